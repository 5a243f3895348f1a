//! Groups of rows with equal keys.

use super::{Agg, Grouping, Groups, count};
use crate::error::Result;
use crate::frame::{DataFrame, Expr, col};

/// A frame and the columns to group it by. Made by [`DataFrame::group_by`].
#[derive(Clone, Debug)]
#[must_use]
pub struct GroupBy {
    pub(super) frame: DataFrame,
    pub(super) keys: Vec<String>,
}

impl GroupBy {
    /// A row for each group, in the order in which the groups first appear: its keys, then the aggregates.
    ///
    /// # Errors
    /// If a key is missing, an aggregate refuses its input, or two columns of the result would have one name.
    #[doc(alias = "aggregate")]
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Agg>) -> Result<DataFrame> {
        let keys = self.frame.select(&self.keys)?;
        let groups = Groups::new(keys.columns(), keys.len())?;
        let mut grouped = keys.take_indices(&groups.firsts.clone().into())?.columns().to_vec();
        let mut columns = grouped.clone();

        // The groups' columns are numbered after the frame's own.
        let width = self.frame.columns().len();
        let mut grouping = Grouping::default();
        for key in &self.keys {
            grouping.keys.push((width + grouping.keys.len(), col(key).bind_to_frame(&self.frame)?));
        }
        let mut numbers = width + grouped.len()..;
        for aggregate in aggregates {
            let mut bound = Expr::from(aggregate).bind_to_frame(&self.frame)?;
            grouping.lift(&mut bound, &mut || numbers.next().unwrap_or_default(), &|_| true)?;
            for (_, added) in &grouping.aggregates[grouped.len() - self.keys.len()..] {
                grouped.push(added.reduce(self.frame.columns(), &groups)?);
            }
            bound.renumber(&|number| number - width);
            columns.push(bound.evaluate(&grouped, groups.len())?);
        }
        DataFrame::with_rows(groups.len(), columns)
    }

    /// The keys and the number of rows of each group.
    ///
    /// # Errors
    /// If a key is missing, repeated or itself named `count`.
    pub fn count(&self) -> Result<DataFrame> {
        self.agg([count()])
    }
}

impl DataFrame {
    /// Groups the rows whose values in these columns are equal. Nulls form a group, and so do NaNs.
    ///
    /// ```
    /// # use tindra::prelude::*;
    /// let sales = frame! { "town" => ["Oslo", "Rome", "Oslo"], "price" => [10, 4, 20] }?;
    /// let towns = sales.group_by(["town"]).agg([count(), col("price").mean().alias("price")])?;
    /// assert_eq!(towns, frame! { "town" => ["Oslo", "Rome"], "count" => [2i64, 1], "price" => [15.0, 4.0] }?);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    #[doc(alias("groupBy", "groupby"))]
    pub fn group_by(&self, keys: impl IntoIterator<Item = impl AsRef<str>>) -> GroupBy {
        GroupBy { frame: self.clone(), keys: keys.into_iter().map(|key| key.as_ref().to_owned()).collect() }
    }

    /// One row of aggregates over the whole frame.
    ///
    /// # Errors
    /// If an aggregate refuses its input, or two have one name.
    #[doc(alias = "aggregate")]
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Agg>) -> Result<Self> {
        self.group_by([""; 0]).agg(aggregates)
    }

    /// The first of each set of equal rows, in their order.
    ///
    /// # Errors
    /// If the frame has 2^32 rows or more.
    #[doc(alias = "unique")]
    pub fn distinct(&self) -> Result<Self> {
        self.drop_duplicates(self.names())
    }

    /// The first of each set of rows that are equal in these columns, in their order.
    ///
    /// # Errors
    /// If a key is missing or is named twice.
    #[doc(alias = "dropDuplicates")]
    pub fn drop_duplicates(&self, keys: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut firsts = Groups::new(self.select(keys)?.columns(), self.len())?.firsts;
        firsts.truncate(self.len());
        self.take_indices(&firsts.into())
    }
}
