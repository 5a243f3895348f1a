//! Comparisons, three-valued logic and choices.

use std::ops;

use super::{Expr, Node, Type};
use crate::error::Result;
use crate::frame::{Column, DataFrame, IntoColumn, arrow};

macro_rules! comparisons {
    ($($(#[$doc:meta])* $name:ident $sign:literal;)*) => {$(
        $(#[$doc])*
        pub fn $name(self, other: impl Into<Self>) -> Self {
            self.infix($sign, other.into())
        }
    )*};
}

impl Expr {
    comparisons! {
        /// Whether the two are equal. NaN equals NaN.
        eq "=";
        /// Whether the two differ.
        ne "!=";
        /// Whether this is less. NaN is greater than any number.
        lt "<";
        /// Whether this is less or equal.
        le "<=";
        /// Whether this is greater.
        gt ">";
        /// Whether this is greater or equal.
        ge ">=";
    }

    /// Equality in which null equals null, and which is never null.
    #[doc(alias = "eqNullSafe")]
    pub fn eq_null_safe(self, other: impl Into<Self>) -> Self {
        self.infix("<=>", other.into())
    }

    /// Whether the value lies from `low` to `high`, both included.
    pub fn between(self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.clone().ge(low) & self.le(high)
    }

    /// Whether the value is one of these. Where it is not, a null among them gives null.
    #[doc(alias = "isin")]
    pub fn is_in(self, values: impl Into<Column>) -> Self {
        let values: Column = values.into();
        let item = if values.null_count() == values.len() { Type::Null } else { Type::of(values.data_type()) };
        let lengths = arrow_buffer::OffsetBuffer::from_lengths([values.len()]);
        let field = Type::list(Type::of(values.data_type())).field("");
        let list = Column::from_array(field, arrow::list_array(lengths, values.array().clone(), None));
        self.call_with("is_in", "#among", [Self::new("the values", Node::Literal(list.into(), Type::list(item)), [])])
    }

    /// Whether the value is null.
    #[doc(alias("isNull", "isna"))]
    pub fn is_null(self) -> Self {
        Self::call("is_null", "isnull", [self])
    }

    /// Whether the value is not null.
    #[doc(alias("isNotNull", "notna"))]
    pub fn is_not_null(self) -> Self {
        Self::call("is_not_null", "isnotnull", [self])
    }

    /// Whether the value is NaN. A null is not.
    #[doc(alias("isNaN", "isnan"))]
    pub fn is_nan(self) -> Self {
        Self::call("is_nan", "isnan", [self])
    }

    /// The value, or `other` where it is null.
    #[doc(alias("fillna", "nvl"))]
    pub fn fill_null(self, other: impl Into<Self>) -> Self {
        coalesce([self, other.into()])
    }

    /// The greater of the two, skipping a null.
    pub fn greatest(self, other: impl Into<Self>) -> Self {
        Self::call("greatest", "greatest", [self, other.into()])
    }

    /// The lesser of the two, skipping a null.
    pub fn least(self, other: impl Into<Self>) -> Self {
        Self::call("least", "least", [self, other.into()])
    }
}

/// False and null is false.
impl<T: Into<Self>> ops::BitAnd<T> for Expr {
    type Output = Self;
    fn bitand(self, other: T) -> Self {
        self.infix("AND", other.into())
    }
}

/// True or null is true.
impl<T: Into<Self>> ops::BitOr<T> for Expr {
    type Output = Self;
    fn bitor(self, other: T) -> Self {
        self.infix("OR", other.into())
    }
}

impl ops::Not for Expr {
    type Output = Self;
    fn not(self) -> Self {
        Self::named(&format!("(NOT {self})"), "not", [self])
    }
}

/// In each row, the first of these values that is not null.
pub fn coalesce(exprs: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::call("coalesce", "coalesce", Vec::from_iter(exprs))
}

/// A choice between values, made by [`when`]. Without [`otherwise`](Self::otherwise), the remaining rows are null.
#[derive(Clone, Debug)]
#[must_use]
pub struct When(Vec<[Expr; 2]>);

/// `value` in the rows where `condition` is true. It is computed for those rows only.
///
/// ```
/// # use tindra::prelude::*;
/// let size = when(col("n").lt(10), "small").when(col("n").lt(100), "medium").otherwise("large");
/// let sized = frame! { "n" => [3, 30, 300] }?.with_column("size", size)?;
/// assert_eq!(sized.column("size")?.to_vec::<&str>()?, ["small", "medium", "large"]);
/// # Ok::<(), tindra::Error>(())
/// ```
pub fn when(condition: Expr, value: impl Into<Expr>) -> When {
    When(Vec::new()).when(condition, value)
}

impl When {
    /// A further case, for the rows that no earlier one took.
    pub fn when(mut self, condition: Expr, value: impl Into<Expr>) -> Self {
        self.0.push([condition, value.into()]);
        self
    }

    /// The value for the remaining rows.
    pub fn otherwise(self, value: impl Into<Expr>) -> Expr {
        self.when(true.into(), value).into()
    }
}

impl From<When> for Expr {
    fn from(When(cases): When) -> Self {
        let spelled: Vec<String> =
            cases.iter().map(|[condition, value]| format!("WHEN {condition} THEN {value}")).collect();
        Self::named(&format!("CASE {} END", spelled.join(" ")), "#case", cases.into_flattened())
    }
}

impl IntoColumn for When {
    fn into_column(self, frame: &DataFrame) -> Result<Column> {
        Expr::from(self).into_column(frame)
    }
}
