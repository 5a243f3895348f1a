//! Lists, structs and the slots of vectors.

use super::{Expr, lit};

/// A list of these values in each row.
#[doc(alias = "array")]
pub fn list(exprs: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::call("list", "array", Vec::from_iter(exprs))
}

/// A struct whose members are these values, each under its name.
#[doc(alias = "struct")]
pub fn record(exprs: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::call("record", "struct", Vec::from_iter(exprs))
}

impl Expr {
    /// A member of a struct, under the member's name.
    #[doc(alias = "getField")]
    pub fn member(self, name: &str) -> Self {
        Self::named(name, "#member", [self, lit(name)])
    }

    /// The number of items in a list, or of slots in a vector.
    pub fn size(self) -> Self {
        Self::call("size", "size", [self])
    }

    /// An item of a list, or a slot of a vector, counted from 0. Past the end it is null.
    #[doc(alias = "getItem")]
    pub fn get(self, index: usize) -> Self {
        Self::named(&format!("{self}[{index}]"), "get", [self, lit(i64::try_from(index).unwrap_or(i64::MAX))])
    }

    /// Whether a list holds the value. Where it does not, a null among its items gives null.
    #[doc(alias = "array_contains")]
    pub fn list_contains(self, value: impl Into<Self>) -> Self {
        Self::call("list_contains", "array_contains", [self, value.into()])
    }

    /// Reads JSON text as a type in Spark's spelling, such as `"id INT, tags ARRAY<STRING>"`. A member that is absent
    /// or of another type is null.
    #[doc(alias = "from_json")]
    pub fn parse_json(self, schema: &str) -> Self {
        self.call_with("parse_json", "from_json", [lit(schema)])
    }

    /// A struct or a list as JSON text. Members that are null are left out.
    pub fn to_json(self) -> Self {
        Self::call("to_json", "to_json", [self])
    }
}
