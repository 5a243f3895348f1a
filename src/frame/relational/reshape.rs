//! Stacking frames, and spreading lists over rows.

use arrow_array::UInt64Array;
use arrow_array::cast::AsArray;

use crate::error::{Error, Result};
use crate::frame::cast::unify;
use crate::frame::{Column, DataFrame, Field};

impl DataFrame {
    /// These rows, then `other`'s. Columns are paired by position and widened to a shared type, and duplicates stay.
    /// The same names in another order are refused; [`union_by_name`](Self::union_by_name) takes them.
    ///
    /// # Errors
    /// If the frames have different numbers of columns or the same names in another order, or a pair of columns has no
    /// type or no width in common.
    #[doc(alias = "unionAll")]
    pub fn union(&self, other: &Self) -> Result<Self> {
        let ours = self.columns().len();
        let theirs = other.columns().len();
        if ours != theirs {
            return Err(Error::data(format!("a union needs equally many columns, but there are {ours} and {theirs}")));
        }
        if !self.names().eq(other.names()) && other.names().all(|name| self.column(name).is_ok()) {
            return Err(Error::data("the frames have the same columns in different orders; use union_by_name"));
        }
        let stack = |(first, second): (&Column, &Column)| {
            let both = unify(&[first.clone(), second.clone()])?;
            // Labels that only one side has would give the other's numbers a false meaning.
            let agreed = both[1].field().clone().renamed(first.name()) == *both[0].field();
            let field =
                if agreed { both[0].field().clone() } else { Field::new(first.name(), both[0].data_type().clone()) };
            Column::concat(field, &[both[0].array().clone(), both[1].array().clone()])
        };
        Self::with_rows(
            self.len() + other.len(),
            self.columns().iter().zip(other.columns()).map(stack).collect::<Result<_>>()?,
        )
    }

    /// Like [`union`](Self::union), with columns paired by name.
    ///
    /// # Errors
    /// If either frame lacks a column of the other, or a pair of columns has no type or no width in common.
    #[doc(alias = "unionByName")]
    pub fn union_by_name(&self, other: &Self) -> Result<Self> {
        for name in other.names() {
            self.column(name)?;
        }
        self.union(&other.select(self.names())?)
    }

    /// A row for each item of the lists in this column, which then holds the item. An empty or null list gives no row.
    ///
    /// # Errors
    /// If the column is missing or does not hold lists.
    pub fn explode(&self, name: &str) -> Result<Self> {
        self.spread(name, false)
    }

    /// Like [`explode`](Self::explode), but an empty or null list gives one row with a null.
    ///
    /// # Errors
    /// If the column is missing or does not hold lists.
    pub fn explode_outer(&self, name: &str) -> Result<Self> {
        self.spread(name, true)
    }

    fn spread(&self, name: &str, outer: bool) -> Result<Self> {
        let column = self.column(name)?;
        let (rows, items) = column.exploded(outer)?;
        self.drop([name])?.take_indices(&rows)?.put(items)?.select(self.names())
    }
}

impl Column {
    /// The items of all the lists, and the row that each comes from. If `outer`, a row without items gives a null.
    pub(crate) fn exploded(&self, outer: bool) -> Result<(UInt64Array, Self)> {
        let item = self.data_type().item().ok_or_else(|| self.field().wrong_type("a list"))?;
        let lists = self.array().as_list::<i64>();
        let mut rows = Vec::new();
        let mut items = Vec::new();
        for (row, ends) in lists.offsets().windows(2).enumerate() {
            let span = if self.value(row).is_null() { 0..0 } else { ends[0] as u64..ends[1] as u64 };
            items.extend((outer && span.is_empty()).then_some(None).into_iter().chain(span.map(Some)));
            rows.resize(items.len(), row as u64);
        }
        let field = Field::new(self.name(), item.clone()).with_stored(self.field().stored().item().clone());
        Ok((rows.into(), Self::from_array(field, lists.values().clone()).take(&items.into())?))
    }
}
