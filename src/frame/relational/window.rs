//! Windows, and the functions that need one.

use std::ops::{Bound, RangeBounds};

use super::{Agg, Edge, Layout, SortKey};
use crate::frame::expr::Node;
use crate::frame::{Expr, col, lit};

/// The rows that a function sees from each row: those of its partition, in an order, and perhaps only some near it.
///
/// Without an order, an aggregate covers the whole partition. With one, it covers the rows up to the current one and
/// those that tie with it, unless [`rows`](Self::rows) or [`range`](Self::range) says otherwise.
///
/// ```
/// use tindra::frame::{Window, rank};
/// use tindra::prelude::*;
///
/// let sales = frame! { "shop" => ["a", "b", "a", "a"], "day" => [1, 1, 2, 3], "sold" => [5, 7, 1, 6] }?;
/// let by_day = Window::new().partition_by(["shop"]).order_by(["day"]);
/// let sales = sales
///     .with_column("before", col("sold").lag(1).over(&by_day))?
///     .with_column("two_days", col("sold").sum().over(&by_day.rows(-1..=0)))?
///     .with_column("place", rank().over(&Window::new().order_by([col("sold").desc()])))?;
/// assert_eq!(sales.column("before")?.to_vec::<Option<i32>>()?, [None, None, Some(5), Some(1)]);
/// assert_eq!(sales.column("two_days")?.to_vec::<i64>()?, [5, 7, 6, 7]);
/// assert_eq!(sales.column("place")?.to_vec::<i32>()?, [3, 1, 4, 2]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
#[doc(alias("WindowSpec", "rolling"))]
pub struct Window {
    partition: Vec<Expr>,
    order: Vec<SortKey>,
    frame: Option<Frame>,
}

/// The offsets of the first and the last row, where there are any.
#[derive(Clone, Copy, Debug)]
struct Frame {
    by_value: bool,
    offsets: [Option<i64>; 2],
}

impl Window {
    /// All rows as one partition, in no order.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps apart the rows that differ in these columns.
    #[doc(alias = "partitionBy")]
    pub fn partition_by(self, keys: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { partition: keys.into_iter().map(col).collect(), ..self }
    }

    /// Orders each partition, as [`DataFrame::sort`](crate::DataFrame::sort) does.
    #[doc(alias = "orderBy")]
    pub fn order_by(self, keys: impl IntoIterator<Item = impl Into<SortKey>>) -> Self {
        Self { order: keys.into_iter().map(Into::into).collect(), ..self }
    }

    /// Limits an aggregate to the rows at these offsets from the current one, such as `-2..=0` or `1..`.
    #[doc(alias = "rowsBetween")]
    pub fn rows(self, offsets: impl RangeBounds<i64>) -> Self {
        self.framed(false, offsets)
    }

    /// Limits an aggregate to the rows whose key lies at these offsets from the current one's, along the order.
    /// There must be one key: a number, or a date, which counts in days.
    #[doc(alias = "rangeBetween")]
    pub fn range(self, offsets: impl RangeBounds<i64>) -> Self {
        self.framed(true, offsets)
    }

    fn framed(self, by_value: bool, offsets: impl RangeBounds<i64>) -> Self {
        let included = |bound: Bound<&i64>, inward: i64| match bound {
            Bound::Included(&offset) => Some(offset),
            Bound::Excluded(offset) => Some(offset.saturating_add(inward)),
            Bound::Unbounded => None,
        };
        let offsets = [included(offsets.start_bound(), 1), included(offsets.end_bound(), -1)];
        Self { frame: Some(Frame { by_value, offsets }), ..self }
    }
}

impl Expr {
    /// The values of a window function, such as [`rank`] or [`lag`](Self::lag), over this window.
    pub fn over(self, window: &Window) -> Self {
        let name = self.to_string();
        let mut args = vec![self];
        args.extend(window.partition.iter().cloned());
        args.extend(window.order.iter().map(|key| key.expr.clone()));
        let usual = Frame { by_value: true, offsets: [None, (!window.order.is_empty()).then_some(0)] };
        let frame = window.frame.unwrap_or(usual);
        let [start, end] = frame.offsets.map(|offset| match offset {
            None => Edge::Unbounded,
            Some(offset) if !frame.by_value => Edge::Rows(offset),
            Some(0) => Edge::Peers,
            Some(offset) => {
                let moved = |key: &SortKey| {
                    crate::frame::function(
                        if key.direction.descending { "-" } else { "+" },
                        [key.expr.clone(), lit(offset)],
                    )
                };
                args.extend(window.order.first().map(moved));
                Edge::Value
            }
        });
        let order = window.order.iter().map(|key| key.direction).collect();
        Self::new(&name, Node::Over(Layout { partition_keys: window.partition.len(), order, start, end }), args)
    }

    /// The value so many rows earlier in a window, or null. It needs [`over`](Self::over).
    #[doc(alias = "shift")]
    pub fn lag(self, rows: i64) -> Self {
        Self::call("lag", "lag", [self, lit(rows)])
    }

    /// The value so many rows later in a window, or null. It needs [`over`](Self::over).
    pub fn lead(self, rows: i64) -> Self {
        Self::call("lead", "lead", [self, lit(rows)])
    }
}

impl Agg {
    /// For each row, the aggregate of the rows of its window.
    pub fn over(self, window: &Window) -> Expr {
        Expr::from(self).over(window)
    }
}

macro_rules! rankings {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        /// It needs [`over`](Expr::over).
        pub fn $name() -> Expr {
            Expr::call(stringify!($name), stringify!($name), [])
        }
    )*};
}

rankings! {
    /// Each row's position in its partition, from 1.
    row_number;
    /// One more than the number of earlier rows, so that rows which tie share a rank and leave a gap.
    rank;
    /// A rank that leaves no gaps.
    dense_rank;
    /// The rank, scaled to run from 0 to 1.
    percent_rank;
    /// The share of the partition's rows that are not later.
    cume_dist;
}

/// Which of so many runs of nearly equal length a row falls in, from 1. It needs [`over`](Expr::over).
pub fn ntile(tiles: i32) -> Expr {
    Expr::call("ntile", "ntile", [lit(tiles)])
}
