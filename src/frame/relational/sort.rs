//! Stable sorting.

use super::{Direction, Ordered};
use crate::error::Result;
use crate::frame::{DataFrame, Expr, IntoColumn, col};

/// What to sort by, and in which direction. A name or an expression by itself is ascending.
#[derive(Clone, Debug)]
#[must_use]
pub struct SortKey {
    pub(super) expr: Expr,
    pub(super) direction: Direction,
}

impl SortKey {
    /// Puts nulls before all values.
    #[doc(alias("asc_nulls_first", "desc_nulls_first"))]
    pub fn nulls_first(self) -> Self {
        Self { direction: Direction { nulls_first: true, ..self.direction }, ..self }
    }

    /// Puts nulls after all values.
    #[doc(alias("asc_nulls_last", "desc_nulls_last"))]
    pub fn nulls_last(self) -> Self {
        Self { direction: Direction { nulls_first: false, ..self.direction }, ..self }
    }
}

impl Expr {
    /// Sorts upward, with nulls first and NaN last.
    pub fn asc(self) -> SortKey {
        SortKey { expr: self, direction: Direction::new(false) }
    }

    /// Sorts downward, with NaN first and nulls last.
    pub fn desc(self) -> SortKey {
        SortKey { expr: self, direction: Direction::new(true) }
    }
}

impl From<Expr> for SortKey {
    fn from(expr: Expr) -> Self {
        expr.asc()
    }
}

impl From<&str> for SortKey {
    fn from(name: &str) -> Self {
        col(name).asc()
    }
}

impl From<String> for SortKey {
    fn from(name: String) -> Self {
        col(name).asc()
    }
}

impl DataFrame {
    /// The rows in the order of the keys, as in `sort(["town"])` or `sort([col("age").desc(), col("name").asc()])`.
    /// Rows that tie keep their order.
    ///
    /// # Errors
    /// If a key names a missing column, or its expression cannot be evaluated.
    #[doc(alias("orderBy", "sort_values"))]
    pub fn sort(&self, keys: impl IntoIterator<Item = impl Into<SortKey>>) -> Result<Self> {
        self.top(keys, self.len())
    }

    /// The first rows that [`sort`](Self::sort) would give, found without sorting the others.
    ///
    /// # Errors
    /// As for [`sort`](Self::sort).
    #[doc(alias("nlargest", "top_k"))]
    pub fn top(&self, keys: impl IntoIterator<Item = impl Into<SortKey>>, rows: usize) -> Result<Self> {
        let keys: Vec<SortKey> = keys.into_iter().map(Into::into).collect();
        if keys.is_empty() {
            return Ok(self.limit(rows));
        }
        let columns = keys.iter().map(|key| (&key.expr).into_column(self)).collect::<Result<Vec<_>>>()?;
        let directions: Vec<Direction> = keys.iter().map(|key| key.direction).collect();
        self.take_indices(&Ordered::new(&columns, &directions).first(self.len(), rows).into())
    }
}
