//! Spark's spelling of a column: `p.town` is a member of the struct `p`, and back quotes keep a dot inside a name.
//!
//! A column that has exactly the name as it is written comes first, so `Sepal.Length` needs no quotes.

use super::{Column, DataFrame, DataType, Field, Schema};
use crate::error::Result;

/// A column's name, and then the names of the members that lead into it.
pub(crate) type Path = Vec<String>;

/// The path that a name spells, if it has dots or quotes and they are well placed.
pub(crate) fn parse(written: &str) -> Option<Path> {
    if !written.contains(['.', '`']) {
        return None;
    }
    let mut path = Vec::new();
    let mut rest = written;
    loop {
        let (part, after) = match rest.strip_prefix('`') {
            Some(inside) => unquoted(inside)?,
            None => {
                let (part, after) = rest.split_at(rest.find(['.', '`']).unwrap_or(rest.len()));
                (Some(part).filter(|part| !part.is_empty())?.to_owned(), after)
            }
        };
        path.push(part);
        if after.is_empty() {
            return Some(path);
        }
        rest = after.strip_prefix('.')?;
    }
}

/// The text up to the closing quote, in which two quotes stand for one, and what follows it.
fn unquoted(mut inside: &str) -> Option<(String, &str)> {
    let mut part = String::new();
    loop {
        let (piece, after) = inside.split_once('`')?;
        part.push_str(piece);
        match after.strip_prefix('`') {
            Some(more) => inside = more,
            None => return Some((part, after)),
        }
        part.push('`');
    }
}

/// A path as Spark reads it.
pub(crate) fn spelled(path: &[String]) -> String {
    let part = |name: &String| {
        if name.contains(['.', '`']) { format!("`{}`", name.replace('`', "``")) } else { name.clone() }
    };
    path.iter().map(part).collect::<Vec<_>>().join(".")
}

/// Every column to which these names may lead.
pub(crate) fn columns_of<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let root = |name: &str| parse(name).map(|mut path| path.swap_remove(0));
    names.flat_map(|name| std::iter::once(name.to_owned()).chain(root(name))).collect()
}

/// The type of a member. Of lists of structs, it is the lists of that member.
fn member_type(parent: &DataType, name: &str) -> Option<DataType> {
    match parent {
        DataType::Struct(members) => members.iter().find(|(member, _)| member == name).map(|(_, kind)| kind.clone()),
        DataType::List(item) if matches!(**item, DataType::Struct(_)) => member_type(item, name).map(DataType::list),
        _ => None,
    }
}

impl Schema {
    /// The field that a path leads to, under the name of the path's column.
    pub(crate) fn follow(&self, path: &[String]) -> Option<Field> {
        let (column, members) = path.split_first()?;
        let root = self.fields().iter().find(|field| field.name() == column)?;
        members
            .iter()
            .try_fold(root.clone(), |field, name| Some(Field::new(column, member_type(field.data_type(), name)?)))
    }

    /// The path of what a name stands for here, if anything.
    pub(crate) fn locate(&self, written: &str) -> Option<Path> {
        if self.contains(written) {
            return Some(vec![written.into()]);
        }
        parse(written).filter(|path| self.follow(path).is_some())
    }
}

impl DataFrame {
    /// The column that a path leads to.
    pub(crate) fn follow(&self, path: &[String]) -> Result<Column> {
        let root = self.column(path.first().map_or("", String::as_str))?;
        path.iter().skip(1).try_fold(root.clone(), |column, name| column.member(name))
    }

    /// The column or the member that a name stands for, under that name.
    pub(crate) fn locate(&self, written: &str) -> Result<Column> {
        self.column(written).cloned().or_else(|missing| {
            let member = parse(written).and_then(|path| self.follow(&path).ok());
            member.map(|column| column.renamed(written)).ok_or(missing)
        })
    }

    /// The same, with lists of numbers turned into vectors.
    pub(crate) fn locate_vectors(&self, written: &str) -> Result<Column> {
        let column = self.locate(written)?;
        if column.data_type().is_number_list() { column.lists_as_vectors(None) } else { Ok(column) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_split_as_spark_splits_them() {
        assert_eq!(parse("p.town").unwrap(), ["p", "town"]);
        assert_eq!(parse("`a.b`.c").unwrap(), ["a.b", "c"]);
        assert_eq!(parse("`it``s`").unwrap(), ["it`s"]);
        for plain_or_malformed in ["age", "a..b", ".a", "a.", "`a", "`a`b", "a`b"] {
            assert_eq!(parse(plain_or_malformed), None, "{plain_or_malformed}");
        }
    }

    #[test]
    fn a_spelled_path_is_read_back() {
        for path in [&["Sepal.Length"][..], &["a`b", "c"], &["p", "x.", "y z"]] {
            let path: Path = path.iter().map(|&name| name.into()).collect();
            assert_eq!(parse(&spelled(&path)), Some(path));
        }
    }
}
