//! Text and regular expressions.

use super::{Expr, lit};

/// The values as text, one after another. A null among them gives null.
pub fn concat(exprs: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::call("concat", "concat", Vec::from_iter(exprs))
}

impl Expr {
    /// The text in lower case.
    pub fn lower(self) -> Self {
        Self::call("lower", "lower", [self])
    }

    /// The text in upper case.
    pub fn upper(self) -> Self {
        Self::call("upper", "upper", [self])
    }

    /// The text without spaces at either end.
    #[doc(alias = "strip")]
    pub fn trim(self) -> Self {
        Self::call("trim", "trim", [self])
    }

    /// The number of characters.
    pub fn length(self) -> Self {
        Self::call("length", "length", [self])
    }

    /// Whether the text holds `part`.
    pub fn contains(self, part: impl Into<Self>) -> Self {
        Self::call("contains", "contains", [self, part.into()])
    }

    /// Whether the text starts with `part`.
    #[doc(alias = "startswith")]
    pub fn starts_with(self, part: impl Into<Self>) -> Self {
        Self::call("starts_with", "startswith", [self, part.into()])
    }

    /// Whether the text ends with `part`.
    #[doc(alias = "endswith")]
    pub fn ends_with(self, part: impl Into<Self>) -> Self {
        Self::call("ends_with", "endswith", [self, part.into()])
    }

    /// The text with `to` in the place of each `from`.
    pub fn replace(self, from: impl Into<Self>, to: impl Into<Self>) -> Self {
        Self::call("replace", "replace", [self, from.into(), to.into()])
    }

    /// At most `length` characters from `position` on. As in Spark, the first character is 1, and the last is -1.
    #[doc(alias = "substr")]
    pub fn substring(self, position: i32, length: usize) -> Self {
        self.call_with("substring", "substring", [lit(position), lit(i64::try_from(length).unwrap_or(i64::MAX))])
    }

    /// Whether a regular expression matches anywhere in the text. As in Spark, the dialect is Java's.
    pub fn rlike(self, pattern: &str) -> Self {
        self.call_with("rlike", "rlike", [lit(pattern)])
    }

    /// A group of the first match, where 0 is the whole match. No match gives empty text.
    pub fn regexp_extract(self, pattern: &str, group: usize) -> Self {
        let group = lit(i64::try_from(group).unwrap_or(i64::MAX));
        self.call_with("regexp_extract", "regexp_extract", [lit(pattern), group])
    }

    /// Replaces every match. In `replacement`, `$1` is the first group, `${name}` a named one, and `\$` a dollar sign.
    pub fn regexp_replace(self, pattern: &str, replacement: &str) -> Self {
        self.call_with("regexp_replace", "regexp_replace", [lit(pattern), lit(replacement)])
    }

    /// The list of the parts between the matches of a regular expression. An empty one gives the characters.
    pub fn split(self, pattern: &str) -> Self {
        self.call_with("split", "split", [lit(pattern)])
    }
}
