//! The columns that a statement reads and makes, as far as its text tells. A model is served by them.

use super::syntax::{Body, Item, Query, Source, Statement, THIS};
use crate::frame::Expr;
use crate::frame::expr::{Node, Type, functions, same_name};

impl Statement {
    /// It is exact for a statement that works a row at a time.
    pub(crate) fn columns(&self) -> Columns {
        let mut columns = Columns::default();
        columns.made = columns.of_query(&self.query, &mut Vec::new());
        columns
    }
}

#[derive(Default)]
pub(crate) struct Columns {
    /// Each with the type that its use suggests.
    pub(crate) read: Vec<(String, Option<Type>)>,
    pub(crate) made: Vec<String>,
    /// The place in `read` of each name in lower case.
    places: crate::Map<String, usize>,
}

impl Columns {
    /// Notes what a chain of selections reads of its input, and returns the names that it gives a new meaning.
    fn of_query(&mut self, query: &Query, defined: &mut Vec<(String, Vec<String>)>) -> Vec<String> {
        for (alias, definition) in &query.definitions {
            let made = self.of_query(definition, defined);
            defined.push((alias.name.clone(), [made, alias.columns.clone()].concat()));
        }
        let select = match &query.body {
            Body::Select(select) => select,
            Body::Query(inner) => return self.of_query(inner, defined),
            _ => return Vec::new(),
        };
        let mut made = Vec::new();
        let mut tables = vec![THIS.to_owned()];
        for relation in &select.from {
            match &relation.source {
                Source::Query(inner) => made.extend(self.of_query(inner, defined)),
                Source::Table(name, _) => {
                    made.extend(
                        defined
                            .iter()
                            .rfind(|(own, _)| same_name(own, name))
                            .into_iter()
                            .flat_map(|(_, made)| made.clone()),
                    );
                    tables.push(name.clone());
                }
                _ => {}
            }
            tables.extend(relation.alias.iter().map(|alias| alias.name.clone()));
            made.extend(relation.alias.iter().flat_map(|alias| alias.columns.clone()));
        }
        let mut own = Names { tables, made: made.iter().map(|name| name.to_lowercase()).collect() };
        if let Some(filter) = &select.filter {
            self.of_expr(filter, Some(Type::Boolean), &mut own);
        }
        for item in &select.items {
            match item {
                Item::Value(expr, name) => {
                    self.of_expr(expr, None, &mut own);
                    if !matches!(&*expr.node, Node::Name(parts) if parts.len() == 1 && parts[0] == *name) {
                        made.push(name.clone());
                        // An alias hides no column of the input that is read anyway.
                        own.made.insert(name.to_lowercase());
                    }
                }
                Item::Star { except, .. } => {
                    for name in except {
                        self.note(name, None, &own);
                    }
                }
                Item::Generator(..) => {}
            }
        }
        made.sort_unstable();
        made.dedup();
        made
    }

    fn of_expr(&mut self, expr: &Expr, likely: Option<Type>, names: &mut Names) {
        match &*expr.node {
            Node::Name(parts) => {
                let is_qualified = parts.len() > 1 && names.tables.iter().any(|table| same_name(table, &parts[0]));
                let (column, members) = parts.split_at(1 + usize::from(is_qualified));
                let nested = |inner: Option<Type>, name: &String| {
                    Some(Type::Struct(vec![(name.clone(), inner.unwrap_or(Type::Text))]))
                };
                self.note(&column[column.len() - 1], members.iter().rev().fold(likely, nested), names);
            }
            Node::Lambda(parameters) => {
                let added: Vec<String> = parameters
                    .iter()
                    .map(|name| name.to_lowercase())
                    .filter(|name| names.made.insert(name.clone()))
                    .collect();
                self.of_expr(&expr.args[0], None, names);
                names.made.retain(|name| !added.contains(name));
            }
            node => {
                // Otherwise a value is taken to be like a literal beside it.
                let beside = expr.args.iter().rev().find_map(|arg| match &*arg.node {
                    Node::Literal(_, ty) if ty.is_numeric() => Some(Type::Double),
                    Node::Literal(_, ty) if ty.is_interval() => Some(Type::Timestamp),
                    _ => None,
                });
                for (position, arg) in expr.args.iter().enumerate() {
                    let declared = match node {
                        Node::Call { function, .. } => functions::likely_type(function, position, expr.args.len()),
                        _ => None,
                    };
                    self.of_expr(arg, declared.or(beside.clone()), names);
                }
            }
        }
    }

    fn note(&mut self, name: &str, likely: Option<Type>, names: &Names) {
        let key = name.to_lowercase();
        if !self.places.contains_key(&key) && !names.made.contains(&key) {
            self.places.insert(key.clone(), self.read.len());
            self.read.push((name.into(), None));
        }
        let Some(&place) = self.places.get(&key) else { return };
        match (&mut self.read[place].1, likely) {
            (Some(Type::Struct(known)), Some(Type::Struct(more))) => {
                let is_new = |(name, _): &(String, Type)| known.iter().all(|(own, _)| !same_name(own, name));
                let more: Vec<_> = more.into_iter().filter(is_new).collect();
                known.extend(more);
            }
            (unknown @ None, likely) => *unknown = likely,
            _ => {}
        }
    }
}

/// The names in one selection that are not columns of the input.
struct Names {
    tables: Vec<String>,
    /// In lower case.
    made: hashbrown::HashSet<String>,
}
