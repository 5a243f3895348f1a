//! One borrowed cell.

use std::fmt;
use std::ops::Range;

use super::cells::Cells;
use super::{ColumnBuilder, Date, Decimal, Timestamp};
use crate::linalg::{Vector, VectorRef};

/// The content of one cell, borrowed from its column.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant holds a value of the type that it is named after")]
pub enum Value<'a> {
    Null,
    Boolean(bool),
    /// An integer of either width.
    Int(i64),
    Float32(f32),
    Float64(f64),
    Text(&'a str),
    Binary(&'a [u8]),
    Date(Date),
    Timestamp(Timestamp),
    Vector(VectorRef<'a>),
    List(ListRef<'a>),
    Struct(StructRef<'a>),
    Decimal(Decimal),
}

impl<'a> Value<'a> {
    /// Whether the cell is empty.
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// Any number as a float, and a boolean as 0 or 1.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Float64(number) => Some(number),
            Self::Float32(number) => Some(number.into()),
            Self::Int(number) => Some(number as f64),
            Self::Boolean(flag) => Some(flag.into()),
            Self::Decimal(number) => Some(number.to_f64()),
            _ => None,
        }
    }

    /// An integer, or another number that is a whole number within range.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        match *self {
            Self::Int(number) => Some(number),
            Self::Boolean(_) => None,
            Self::Decimal(number) => number.to_i64(),
            _ => self
                .as_f64()
                .filter(|number| number.fract() == 0.0 && number.abs() < i64::MAX as f64)
                .map(|number| number as i64),
        }
    }

    /// The text, if that is what the cell holds.
    #[inline]
    pub fn as_text(&self) -> Option<&'a str> {
        if let Self::Text(text) = *self { Some(text) } else { None }
    }

    /// The vector, if that is what the cell holds.
    #[inline]
    pub fn as_vector(&self) -> Option<VectorRef<'a>> {
        if let Self::Vector(vector) = *self { Some(vector) } else { None }
    }

    /// The list, if that is what the cell holds.
    #[inline]
    pub fn as_list(&self) -> Option<ListRef<'a>> {
        if let Self::List(list) = *self { Some(list) } else { None }
    }

    /// The value as an error message shows it: text in quotes, and nothing very long.
    pub(crate) fn quoted(&self) -> String {
        let whole = self.as_text().map_or_else(|| self.to_string(), |text| format!("{text:?}"));
        whole.char_indices().nth(80).map_or_else(|| whole.clone(), |(end, _)| format!("{}...", &whole[..end]))
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl<'a> From<$source> for Value<'a> {
            #[inline]
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Boolean, i32 => Int, i64 => Int, f32 => Float32, f64 => Float64, &'a str => Text, Decimal => Decimal, Date => Date, Timestamp => Timestamp, VectorRef<'a> => Vector);

impl<'a> From<&'a String> for Value<'a> {
    fn from(text: &'a String) -> Self {
        Self::Text(text)
    }
}

impl<'a> From<&'a Vector> for Value<'a> {
    fn from(vector: &'a Vector) -> Self {
        Self::Vector(vector.view())
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// The text that Spark gives when it casts the value to a string. A precision applies to floats.
impl fmt::Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => out.write_str("null"),
            Self::Boolean(flag) => write!(out, "{flag}"),
            Self::Int(number) => write!(out, "{number}"),
            Self::Float32(number) => java_float(*number, out),
            Self::Float64(number) => java_float(*number, out),
            Self::Decimal(number) => write!(out, "{number}"),
            Self::Text(text) => out.write_str(text),
            Self::Binary(bytes) => write!(out, "{bytes:02X?}"),
            Self::Date(date) => date.fmt(out),
            Self::Timestamp(instant) => instant.fmt(out),
            Self::Vector(vector) => vector.fmt(out),
            Self::List(list) => enclosed("[", list.iter(), "]", out),
            Self::Struct(record) => enclosed("{", record.iter().map(|(_, value)| value), "}", out),
        }
    }
}

fn enclosed<'a>(
    open: &str,
    items: impl Iterator<Item = Value<'a>>,
    close: &str,
    out: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    out.write_str(open)?;
    for (position, item) in items.enumerate() {
        out.write_str(if position == 0 { "" } else { ", " })?;
        fmt::Display::fmt(&item, out)?;
    }
    out.write_str(close)
}

/// The JVM's spelling: `1.0`, `1.0E7`, `2.5E-4`, `Infinity`.
fn java_float<T: Copy + Into<f64> + fmt::Debug + fmt::UpperExp>(
    number: T,
    out: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let wide: f64 = number.into();
    if wide.is_infinite() {
        return out.write_str(if wide > 0.0 { "Infinity" } else { "-Infinity" });
    }
    if let Some(digits) = out.precision() {
        return write!(out, "{wide:.digits$}");
    }
    if wide == 0.0 || wide.is_nan() || (1e-3..1e7).contains(&wide.abs()) {
        return write!(out, "{number:?}");
    }
    let write = |text: &str| match text.split_once('E') {
        Some((digit, exponent)) if !digit.contains('.') => Some(write!(out, "{digit}.0E{exponent}")),
        _ => Some(out.write_str(text)),
    };
    super::fixed_point::spelled(format_args!("{number:E}"), write).unwrap_or(Err(fmt::Error))
}

/// Cells that are finished, or still being built.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Cells(&'a Cells),
    Builder(&'a ColumnBuilder),
}

impl<'a> Source<'a> {
    #[inline(always)]
    pub(crate) fn get(self, row: usize) -> Value<'a> {
        match self {
            Self::Cells(cells) => cells.get(row),
            Self::Builder(builder) => builder.get(row),
        }
    }

    #[inline(always)]
    pub(crate) fn text(self, row: usize) -> Option<&'a str> {
        match self {
            Self::Cells(cells) => cells.text(row),
            Self::Builder(builder) => builder.text(row),
        }
    }

    /// Some rows as a row-major matrix and its width, if they are dense vectors with no null among them.
    pub(crate) fn dense_rows(self, rows: Range<usize>) -> Option<(&'a [f64], usize)> {
        match self {
            Self::Cells(cells) => cells.dense_rows(rows),
            Self::Builder(builder) => builder.dense_rows(rows),
        }
    }
}

/// A borrowed list.
#[derive(Clone, Copy)]
pub struct ListRef<'a> {
    pub(super) items: Source<'a>,
    pub(super) start: usize,
    pub(super) end: usize,
}

impl<'a> ListRef<'a> {
    /// The number of items.
    #[inline]
    pub fn len(self) -> usize {
        self.end - self.start
    }

    /// Whether there are no items.
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    /// One item, or `None` past the end.
    #[inline]
    pub fn get(self, index: usize) -> Option<Value<'a>> {
        (index < self.len()).then(|| self.items.get(self.start + index))
    }

    /// The items in order.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = Value<'a>> + Clone + 'a {
        (self.start..self.end).map(move |item| self.items.get(item))
    }

    /// The items as text, faster than [`iter`](Self::iter). An item that is null or not text is `None`.
    #[inline]
    pub fn texts(self) -> impl ExactSizeIterator<Item = Option<&'a str>> + Clone + 'a {
        (self.start..self.end).map(move |item| self.items.text(item))
    }
}

impl PartialEq for ListRef<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl fmt::Debug for ListRef<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.iter()).finish()
    }
}

/// A borrowed struct.
#[derive(Clone, Copy)]
pub struct StructRef<'a> {
    pub(super) parent: Source<'a>,
    pub(super) row: usize,
}

impl<'a> StructRef<'a> {
    /// The value of the member with this name.
    pub fn get(self, name: &str) -> Option<Value<'a>> {
        self.iter().find(|&(member, _)| member == name).map(|(_, value)| value)
    }

    /// Each member's name and value, in order.
    pub fn iter(self) -> impl Iterator<Item = (&'a str, Value<'a>)> + 'a {
        (0..).map_while(move |position| match self.parent {
            Source::Cells(cells) => cells.member(position).map(|(name, member)| (name, member.get(self.row))),
            Source::Builder(builder) => builder.member_at(position).map(|(name, member)| (name, member.get(self.row))),
        })
    }
}

impl PartialEq for StructRef<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl fmt::Debug for StructRef<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_map().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_are_spelled_as_on_the_jvm() {
        let spelled = [1.0, -0.0, 0.001, 0.00025, 1e7, 1234567.5, -1.5e20, f64::NAN, f64::INFINITY]
            .map(|x| Value::Float64(x).to_string());
        assert_eq!(spelled, ["1.0", "-0.0", "0.001", "2.5E-4", "1.0E7", "1234567.5", "-1.5E20", "NaN", "Infinity"]);
        assert_eq!(Value::Float32(0.1).to_string(), "0.1");
    }
}
