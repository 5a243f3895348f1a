//! Joins on any condition. Its equalities between the two sides become the keys of a hash join, and the rest is
//! checked on the pairs that those find.

use arrow_array::UInt64Array;

use super::Join;
use super::join::{pair, row_numbers};
use super::lookup::NONE;
use crate::error::{Result, checked_size};
use crate::frame::Column;
use crate::frame::expr::functions::Comparison;
use crate::frame::expr::{Bound, Op};
use crate::parallel::blocks;

/// Without keys, so many pairs are checked at a time.
const PAIRS_AT_A_TIME: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Side<'a> {
    pub(crate) columns: &'a [Column],
    pub(crate) rows: usize,
}

/// The left and the right row of each row of a join, as [`pair`] gives them.
pub(crate) struct Pairs {
    pub(crate) lefts: Option<UInt64Array>,
    pub(crate) rights: UInt64Array,
}

/// The inputs of the `conditions` are positions among the left columns and then the right ones.
pub(crate) fn matched(left: Side<'_>, right: Side<'_>, conditions: Vec<Bound>, how: Join) -> Result<Pairs> {
    let width = left.columns.len();
    let is_left = |side: &Bound| side.inputs().last().is_some_and(|&last| last < width);
    let is_right = |side: &Bound| side.inputs().first().is_some_and(|&first| first >= width);
    let mut left_keys = Vec::new();
    let mut right_keys = Vec::new();
    let mut rest = Vec::new();
    for mut condition in conditions.into_iter().flat_map(Bound::conjuncts) {
        let is_equality = matches!(condition.op, Op::Compare(Comparison::Equal | Comparison::Same));
        if is_equality && is_right(&condition.args[0]) {
            condition.args.swap(0, 1);
        }
        if !(is_equality && is_left(&condition.args[0]) && is_right(&condition.args[1])) {
            rest.push(condition);
            continue;
        }
        condition.args[1].renumber(&|input| input - width);
        for (key, side, keys) in
            [(&condition.args[0], left, &mut left_keys), (&condition.args[1], right, &mut right_keys)]
        {
            let values = key.evaluate(side.columns, side.rows)?;
            // A struct that holds a null is not null, and so finds its like.
            let is_null_safe = matches!(condition.op, Op::Compare(Comparison::Same));
            keys.push(if is_null_safe { Column::structs("", [values])? } else { values });
        }
    }

    let Some(residual) = Bound::all(rest) else {
        if !left_keys.is_empty() {
            return pair(&left_keys, &right_keys, how).map(|(lefts, rights)| Pairs { lefts, rights });
        }
        // With no condition, every row has the same key.
        let alike = |side: Side<'_>| [Column::from(vec![0; side.rows])];
        return pair(&alike(left), &alike(right), how).map(|(lefts, rights)| Pairs { lefts, rights });
    };
    let mut found = Found { left, right, residual: residual.compacted(), lefts: Vec::new(), rights: Vec::new() };
    if left_keys.is_empty() {
        for rows in blocks(0..left.rows, (PAIRS_AT_A_TIME / right.rows.max(1)).max(1)) {
            let lefts = rows.clone().flat_map(|row| std::iter::repeat_n(row as u64, right.rows));
            let rights = rows.flat_map(|_| 0..right.rows as u64);
            found.check(Vec::from_iter(lefts).into(), Vec::from_iter(rights).into(), how)?;
        }
    } else {
        let (lefts, rights) = pair(&left_keys, &right_keys, Join::Inner)?;
        found.check(lefts.unwrap_or_else(|| UInt64Array::from_iter_values(0..left.rows as u64)), rights, how)?;
    }
    Ok(found.finish(how))
}

/// The pairs that meet the whole condition, in the order of the left rows.
struct Found<'a> {
    left: Side<'a>,
    right: Side<'a>,
    residual: (Bound, Vec<usize>),
    lefts: Vec<u64>,
    rights: Vec<u64>,
}

impl Found<'_> {
    fn check(&mut self, lefts: UInt64Array, rights: UInt64Array, how: Join) -> Result<()> {
        let (condition, inputs) = &self.residual;
        let taken = |&input: &usize| match input.checked_sub(self.left.columns.len()) {
            Some(position) => self.right.columns[position].take(&rights),
            None => self.left.columns[input].take(&lefts),
        };
        let holds = condition.holds(&inputs.iter().map(taken).collect::<Result<Vec<_>>>()?, lefts.len())?;
        let wants_one = matches!(how, Join::Semi | Join::Anti);
        for position in holds.set_indices() {
            if !(wants_one && self.lefts.last() == Some(&lefts.value(position))) {
                self.lefts.push(lefts.value(position));
                self.rights.push(rights.value(position));
            }
        }
        checked_size("the row numbers of a join", &[self.lefts.len(), 2]).map(drop)
    }

    fn finish(self, how: Join) -> Pairs {
        let mut lefts = Vec::with_capacity(self.lefts.len());
        let mut rights = Vec::with_capacity(self.lefts.len());
        let mut pairs = self.lefts.iter().zip(&self.rights).peekable();
        for row in 0..self.left.rows as u64 {
            if pairs.peek().is_none_or(|&(&left, _)| left != row) && matches!(how, Join::Left | Join::Full | Join::Anti)
            {
                lefts.push(row);
                rights.push(NONE);
            }
            while let Some((_, &right)) = pairs.next_if(|&(&left, _)| left == row) {
                if how != Join::Anti {
                    lefts.push(row);
                    rights.push(right);
                }
            }
        }
        if matches!(how, Join::Right | Join::Full) {
            let mut is_matched = vec![false; self.right.rows];
            for &right in &self.rights {
                is_matched[right as usize] = true;
            }
            rights.extend((0..self.right.rows as u64).filter(|&row| !is_matched[row as usize]));
            lefts.resize(rights.len(), NONE);
        }
        Pairs { lefts: Some(row_numbers(lefts, true)), rights: row_numbers(rights, true) }
    }
}

impl Pairs {
    /// For each of the left rows, whether a semi join kept it.
    #[cfg(feature = "sql")]
    pub(crate) fn kept(&self, rows: usize) -> Vec<bool> {
        let mut kept = vec![self.lefts.is_none(); rows];
        for &row in self.lefts.iter().flat_map(|lefts| lefts.values()) {
            kept[row as usize] = true;
        }
        kept
    }
}
