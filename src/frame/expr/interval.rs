//! The units of intervals. They are part of the type, and decide how an interval reads as text or as a number.

use std::fmt::{self, Write};

use super::functions::MICROS_PER_SECOND;

/// From the greatest down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unit {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

impl Unit {
    const ALL: [Self; 6] = [Self::Year, Self::Month, Self::Day, Self::Hour, Self::Minute, Self::Second];

    /// In months or in microseconds.
    pub(crate) fn length(self) -> i64 {
        match self {
            Self::Year => 12,
            Self::Month => 1,
            Self::Day => 86_400 * MICROS_PER_SECOND,
            Self::Hour => 3600 * MICROS_PER_SECOND,
            Self::Minute => 60 * MICROS_PER_SECOND,
            Self::Second => MICROS_PER_SECOND,
        }
    }

    fn name(self) -> &'static str {
        ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"][self as usize]
    }
}

/// As in `DAY TO MINUTE`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Units {
    pub(crate) first: Unit,
    pub(crate) last: Unit,
}

impl Units {
    pub(crate) const YEAR_TO_MONTH: Self = Self { first: Unit::Year, last: Unit::Month };
    pub(crate) const DAY_TO_SECOND: Self = Self { first: Unit::Day, last: Unit::Second };

    pub(crate) fn only(unit: Unit) -> Self {
        Self { first: unit, last: unit }
    }

    pub(crate) fn with(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    /// Appends an interval as its literal.
    pub(crate) fn write(self, length: i64, out: &mut String) -> fmt::Result {
        out.push_str(if length < 0 { "INTERVAL '-" } else { "INTERVAL '" });
        let mut rest = length.unsigned_abs();
        for &unit in &Unit::ALL[self.first as usize..=self.last as usize] {
            out.push_str(match unit {
                _ if unit == self.first => "",
                Unit::Month => "-",
                Unit::Hour => " ",
                _ => ":",
            });
            let width = if unit > Unit::Day { 2 } else { 1 };
            write!(out, "{:0width$}", rest / unit.length() as u64)?;
            rest %= unit.length() as u64;
        }
        if self.last == Unit::Second && rest > 0 {
            write!(out, ".{rest:06}")?;
            out.truncate(out.trim_end_matches('0').len());
        }
        write!(out, "' {self}")
    }
}

impl fmt::Display for Units {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.first.name())?;
        if self.first == self.last { Ok(()) } else { write!(out, " TO {}", self.last.name()) }
    }
}
