//! Joins of frames, and the pairs of rows that have equal keys.

use arrow_array::{Array, UInt64Array};
use arrow_buffer::{BooleanBuffer, NullBuffer};

use super::lookup::{Lookup, NONE};
use super::{Side, matched};
use crate::error::{Error, Result, checked_size};
use crate::frame::cast::unify;
use crate::frame::expr::Rules;
use crate::frame::{Column, DataFrame, Expr};
use crate::parallel::{Split, carve, map_each, on_large_pages};

/// Which rows a join keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Join {
    /// Each pair of rows that match.
    Inner,
    /// The pairs, and the left rows that match nothing.
    Left,
    /// The pairs, and the right rows that match nothing.
    Right,
    /// The pairs, and the rows of either side that match nothing.
    Full,
    /// The left rows that match something, each once, with the left columns only.
    Semi,
    /// The left rows that match nothing, with the left columns only.
    Anti,
}

impl DataFrame {
    /// Joins on the columns that have these names on both sides. A null key matches nothing.
    ///
    /// The keys come first, then the other left columns, then the other right ones; `_right` is added to a name that is
    /// taken. Rows keep the left frame's order, and right rows that match nothing come last.
    ///
    /// ```
    /// # use tindra::prelude::*;
    /// let ratings = frame! { "film" => [2, 1, 9], "stars" => [5, 3, 4] }?;
    /// let films = frame! { "film" => [1, 2], "title" => ["Heat", "Alien"] }?;
    /// let titled = ratings.join(&films, ["film"], Join::Left)?;
    /// assert_eq!(titled.column("title")?.to_vec::<Option<&str>>()?, [Some("Alien"), Some("Heat"), None]);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `on` is empty, a key is missing, its two sides have no type in common, or repeated keys would make too many
    /// rows.
    #[doc(alias = "merge")]
    pub fn join(&self, right: &Self, on: impl IntoIterator<Item = impl AsRef<str>>, how: Join) -> Result<Self> {
        let on: Vec<String> = on.into_iter().map(|name| name.as_ref().to_owned()).collect();
        let (left_keys, right_keys) = keys(self, right, on.iter().map(|name| (name, name)))?;
        let (left_rows, right_rows) = pair(&left_keys, &right_keys, how)?;
        let mut columns = Vec::new();
        if matches!(how, Join::Right | Join::Full) {
            let either = |(row, right): (usize, &u64)| match &left_rows {
                Some(lefts) if lefts.is_null(row) => right + self.len() as u64,
                Some(lefts) => lefts.value(row),
                None => row as u64,
            };
            let rows = UInt64Array::from_iter_values(right_rows.values().iter().enumerate().map(either));
            for (left, right) in left_keys.iter().zip(&right_keys) {
                let field = crate::Field::new(left.name(), left.data_type().clone());
                columns.push(Column::concat(field, &[left.array().clone(), right.array().clone()])?.take(&rows)?);
            }
        } else {
            columns.extend_from_slice(taken(&self.select(&on)?, &left_rows)?.columns());
        }
        columns.extend_from_slice(taken(&self.drop(&on)?, &left_rows)?.columns());
        beside(Self::new(columns)?, &right.drop(&on)?, &right_rows, how)
    }

    /// Like [`join`](Self::join), on pairs of a left and a right name. All columns of both sides are kept.
    ///
    /// # Errors
    /// If `on` is empty, a key is missing, its two sides have no type in common, or repeated keys would make too many
    /// rows.
    #[doc(alias = "merge")]
    pub fn join_on(
        &self,
        right: &Self,
        on: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        how: Join,
    ) -> Result<Self> {
        let (left_keys, right_keys) = keys(self, right, on)?;
        let (left_rows, right_rows) = pair(&left_keys, &right_keys, how)?;
        beside(taken(self, &left_rows)?, right, &right_rows, how)
    }

    /// Joins the pairs of rows for which `condition` is true. All columns of both sides are kept. In the condition as
    /// in the result, a right column whose name is taken has `_right` added.
    ///
    /// Equalities between the two sides make it a hash join. Without one, every pair is tried.
    ///
    /// ```
    /// # use tindra::prelude::*;
    /// let people = frame! { "age" => [9, 40] }?;
    /// let fares = frame! { "from" => [0, 18], "to" => [17, 120], "fare" => [1, 3] }?;
    /// let priced = people.join_where(&fares, col("age").between(col("from"), col("to")), Join::Left)?;
    /// assert_eq!(priced.column("fare")?.to_vec::<i32>()?, [1, 3]);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the condition cannot be evaluated or is not boolean, or there would be too many rows.
    #[doc(alias = "crossJoin")]
    pub fn join_where(&self, right: &Self, condition: impl Into<Expr>, how: Join) -> Result<Self> {
        let names = beside(self.limit(0), right, &UInt64Array::new_null(0), Join::Inner)?;
        let condition = condition.into().bind_to_frame(&names)?.condition(Rules::Frame)?;
        let [left_side, right_side] = [self, right].map(|frame| Side { columns: frame.columns(), rows: frame.len() });
        let pairs = matched(left_side, right_side, vec![condition], how)?;
        beside(taken(self, &pairs.lefts)?, right, &pairs.rights, how)
    }
}

/// The key columns of each side, in the types that they share.
fn keys(
    left: &DataFrame,
    right: &DataFrame,
    on: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
) -> Result<(Vec<Column>, Vec<Column>)> {
    let mut left_keys = Vec::new();
    let mut right_keys = Vec::new();
    for (a, b) in on {
        let mut both = unify(&[left.column(a.as_ref())?.clone(), right.column(b.as_ref())?.clone()])?;
        right_keys.extend(both.pop());
        left_keys.extend(both.pop());
    }
    if left_keys.is_empty() {
        Err(Error::param("on", "empty", "at least one key"))
    } else {
        Ok((left_keys, right_keys))
    }
}

/// The left and the right row of each row of the result. Where a side has none, it is null. The left rows are left out
/// where each is there once, as when a table of facts looks up its labels.
pub(super) fn pair(left: &[Column], right: &[Column], how: Join) -> Result<(Option<UInt64Array>, UInt64Array)> {
    let lookup = Lookup::new(right);
    let matches = lookup.matches(left);
    if matches!(how, Join::Semi | Join::Anti) {
        let kept = (0u64..).zip(&matches).filter(|&(_, &matched)| (matched == NONE) == (how == Join::Anti));
        return Ok((Some(UInt64Array::from_iter_values(kept.map(|(row, _)| row))), UInt64Array::new_null(0)));
    }
    let mut unmatched = vec![true; if matches!(how, Join::Right | Join::Full) { right[0].len() } else { 0 }];
    if !unmatched.is_empty() {
        for rows in matches.iter().map(|matched| lookup.rows(matched)) {
            if rows.first().is_some_and(|&first| unmatched[first as usize]) {
                for &row in rows {
                    unmatched[row as usize] = false;
                }
            }
        }
    }
    let unmatched: Vec<u64> = (0..).zip(unmatched).filter_map(|(row, unmatched)| unmatched.then_some(row)).collect();

    let keeps_left = matches!(how, Join::Left | Join::Full);
    let partners = |row: usize| if keeps_left && matches[row] == NONE { &[NONE] } else { lookup.rows(&matches[row]) };
    let parts = Split::new(matches.len(), 4)
        .map(|part| (part.clone(), part.fold(0usize, |total, row| total.saturating_add(partners(row).len()))));
    let total = parts.iter().fold(0usize, |total, &(_, pairs)| total.saturating_add(pairs));
    if total > matches.len() {
        checked_size("the row numbers of a join whose keys repeat on both sides", &[total, 2])?;
    } else if total == matches.len() && unmatched.is_empty() && lookup.is_unique() {
        return Ok((None, row_numbers(matches, keeps_left)));
    }
    let mut lefts = on_large_pages(total + unmatched.len());
    let mut rights = on_large_pages(total + unmatched.len());
    let lengths = || parts.iter().map(|&(_, pairs)| pairs);
    let places = carve(&mut lefts, lengths()).into_iter().zip(carve(&mut rights, lengths()));
    map_each(parts.iter().zip(places), |((part, _), (lefts, rights))| {
        let mut places = lefts.iter_mut().zip(rights);
        for row in part.clone() {
            for (&partner, (left, right)) in partners(row).iter().zip(&mut places) {
                *left = row as u64;
                *right = partner;
            }
        }
    });
    lefts[total..].fill(NONE);
    rights[total..].copy_from_slice(&unmatched);
    Ok((Some(row_numbers(lefts, !unmatched.is_empty())), row_numbers(rights, keeps_left)))
}

/// Where there may be `gaps`, each `NONE` becomes a null.
pub(super) fn row_numbers(mut rows: Vec<u64>, gaps: bool) -> UInt64Array {
    let count = rows.len();
    let nulls = (gaps && rows.contains(&NONE)).then(|| {
        let is_row = |position: usize| {
            let row = rows[position];
            rows[position] = if row == NONE { 0 } else { row };
            row != NONE
        };
        NullBuffer::new(BooleanBuffer::collect_bool(count, is_row))
    });
    UInt64Array::new(rows.into(), nulls)
}

fn taken(frame: &DataFrame, rows: &Option<UInt64Array>) -> Result<DataFrame> {
    rows.as_ref().map_or_else(|| Ok(frame.clone()), |rows| frame.take_indices(rows))
}

/// Adds the right side's columns.
fn beside(mut joined: DataFrame, right: &DataFrame, rows: &UInt64Array, how: Join) -> Result<DataFrame> {
    if matches!(how, Join::Semi | Join::Anti) {
        return Ok(joined);
    }
    for column in right.take_indices(rows)?.columns() {
        let mut name = column.name().to_owned();
        while joined.names().any(|taken| taken == name)
            || (name != column.name() && right.names().any(|own| own == name))
        {
            name.push_str("_right");
        }
        joined = joined.put(column.clone().renamed(name))?;
    }
    Ok(joined)
}
