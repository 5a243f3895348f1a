//! Functions from a group of rows to one value.

use std::ops;

use super::Modifiers;
use crate::frame::expr::Node;
use crate::frame::order::float_rank;
use crate::frame::{Expr, lit};

/// One value for each group, for [`GroupBy::agg`](super::GroupBy::agg) and
/// [`DataFrame::agg`](crate::DataFrame::agg).
///
/// Nulls are skipped. A group with no value gives null, or 0 for a count, or an empty list.
///
/// Arithmetic on aggregates gives an aggregate. Any other expression over them is one too, by `into`:
///
/// ```
/// # use tindra::prelude::*;
/// let sales = frame! { "price" => [10.0, 4.0], "sold" => [1, 2] }?;
/// let mean_price = (col("price") * col("sold")).sum() / col("sold").sum();
/// let spread = Expr::from(col("price").stddev()).round(1);
/// let totals = sales.agg([mean_price.alias("mean"), spread.alias("spread").into()])?;
/// assert_eq!(totals, frame! { "mean" => [6.0], "spread" => [4.2] }?);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Agg(Expr);

/// The number of rows in each group, named `count`.
pub fn count() -> Agg {
    Agg(Expr::named("count", "count", []))
}

macro_rules! aggregates {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(self) -> Agg {
            Agg(Expr::call(stringify!($name), stringify!($name), [self]))
        }
    )*};
}

/// Aggregates. Each is named after its method, as in `mean(age)`.
impl Expr {
    aggregates! {
        /// The number of values that are not null.
        count;
        /// The sum, as a 64-bit integer or float.
        sum;
        /// The mean.
        #[doc(alias = "avg")]
        mean;
        /// The least value.
        min;
        /// The greatest value. NaN is greater than any number.
        max;
        /// The value of the first row, even if it is null.
        first;
        /// The value of the last row, even if it is null.
        last;
        /// The sample variance, which is null for a single value.
        #[doc(alias("var", "var_samp"))]
        variance;
        /// The sample standard deviation, which is null for a single value.
        #[doc(alias("std", "stddev_samp"))]
        stddev;
        /// The population skewness, which is null where all values are equal.
        skewness;
        /// The population excess kurtosis, which is null where all values are equal.
        kurtosis;
        /// The middle value, or the mean of the middle two.
        median;
        /// The list of the values, in row order.
        collect_list;
        /// The sorted list of the different values.
        collect_set;
    }

    /// The exact quantile at a `fraction` from 0 to 1, interpolated between its neighbours.
    #[doc(alias = "quantile")]
    pub fn percentile(self, fraction: f64) -> Agg {
        Agg(Self::named(&format!("percentile({self}, {fraction})"), "percentile", [self, lit(fraction)]))
    }

    /// The number of different values.
    #[doc(alias("countDistinct", "nunique"))]
    pub fn count_distinct(self) -> Agg {
        let distinct = Node::Modified(Modifiers { distinct: true, ..Modifiers::default() });
        Agg(Self::new(&format!("count_distinct({self})"), distinct, [self.count().0]))
    }
}

impl Agg {
    /// Names the result.
    pub fn alias(self, name: impl AsRef<str>) -> Self {
        Self(self.0.alias(name))
    }
}

impl From<Agg> for Expr {
    fn from(aggregate: Agg) -> Self {
        aggregate.0
    }
}

/// The expression may read columns only inside aggregates, but for the keys of the groups.
impl From<Expr> for Agg {
    fn from(expr: Expr) -> Self {
        Self(expr)
    }
}

macro_rules! operators {
    ($($kind:ident::$method:ident),*) => {$(
        impl<T: Into<Expr>> ops::$kind<T> for Agg {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                Self(ops::$kind::$method(self.0, other))
            }
        }
    )*};
}
operators!(Add::add, Sub::sub, Mul::mul, Div::div, Rem::rem);

/// The least of the numbers that has at least `fraction` of them at or below it.
pub(in crate::frame) fn nearest_rank(numbers: &mut [f64], fraction: f64) -> Option<f64> {
    let rank = ((fraction * numbers.len() as f64).ceil() as usize).saturating_sub(1).min(numbers.len().checked_sub(1)?);
    Some(*numbers.select_nth_unstable_by_key(rank, |&number| float_rank(number)).1)
}
