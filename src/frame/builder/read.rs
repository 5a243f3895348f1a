//! Reading back what was pushed, as the later steps of a program do.

use std::ops::Range;

use super::ColumnBuilder;
use crate::frame::{DataType, Date, Decimal, ListRef, Source, StructRef, Timestamp, Value};
use crate::linalg::VectorRef;

/// The unscaled value of the decimal whose halves start `halves`.
#[inline(always)]
pub(super) fn unscaled(halves: &[i64]) -> i128 {
    i128::from(halves[1]) << 64 | i128::from(halves[0] as u64)
}

impl ColumnBuilder {
    #[inline(always)]
    pub(super) fn span(&self, row: usize, end: usize) -> Range<usize> {
        self.ints[row] as usize..self.ints.get(row + 1).map_or(end, |&next| next as usize)
    }

    #[inline(always)]
    pub(super) fn is_null(&self, row: usize) -> bool {
        !self.nulls.is_empty() && self.nulls.binary_search(&row).is_ok()
    }

    #[inline(always)]
    pub(crate) fn get(&self, row: usize) -> Value<'_> {
        if self.is_null(row) {
            return Value::Null;
        }
        match self.data_type {
            DataType::Boolean => Value::Boolean(self.ints[row] != 0),
            DataType::Int32 | DataType::Int64 => Value::Int(self.ints[row]),
            DataType::Float32 => Value::Float32(self.floats[row] as f32),
            DataType::Float64 => Value::Float64(self.floats[row]),
            DataType::Decimal { scale, .. } => Value::Decimal(Decimal::trusted(unscaled(&self.ints[2 * row..]), scale)),
            DataType::Text => Value::Text(&self.text[self.span(row, self.text.len())]),
            DataType::Binary => Value::Binary(&self.bytes[self.span(row, self.bytes.len())]),
            DataType::Date => Value::Date(Date::from_days(self.ints[row] as i32)),
            DataType::Timestamp => Value::Timestamp(Timestamp::from_micros(self.ints[row])),
            DataType::Vector => {
                let width = self.width.unwrap_or(0);
                if !self.sparse {
                    return Value::Vector(VectorRef::dense(&self.floats[row * width..][..width]));
                }
                let span = self.span(row, self.floats.len());
                Value::Vector(VectorRef::trusted(width, &self.indices[span.clone()], &self.floats[span]))
            }
            DataType::List(_) => {
                let span = self.span(row, self.children[0].len);
                Value::List(ListRef { items: Source::Builder(&self.children[0]), start: span.start, end: span.end })
            }
            DataType::Struct(_) => Value::Struct(StructRef { parent: Source::Builder(self), row }),
        }
    }

    #[inline(always)]
    pub(in crate::frame) fn text(&self, row: usize) -> Option<&str> {
        (matches!(self.data_type, DataType::Text) && !self.is_null(row))
            .then(|| &self.text[self.span(row, self.text.len())])
    }

    /// A measure of what it holds: a byte for each of text, and four for each number.
    pub(in crate::frame) fn weight(&self) -> usize {
        let own = self.text.len() + self.bytes.len() + 4 * (self.ints.len() + self.floats.len());
        own + self.children.iter().map(Self::weight).sum::<usize>()
    }

    pub(crate) fn dense_rows(&self, rows: Range<usize>) -> Option<(&[f64], usize)> {
        let width = self.width.filter(|_| !self.sparse && self.nulls.is_empty())?;
        Some((&self.floats[rows.start * width..rows.end * width], width))
    }

    pub(in crate::frame) fn member_at(&self, position: usize) -> Option<(&str, &Self)> {
        let DataType::Struct(members) = &self.data_type else { return None };
        members.get(position).map(|(name, _)| (name.as_str(), &self.children[position]))
    }
}
