//! Spells rows as delimited text.

use std::io::Write;
use std::ops::Range;

use arrow_cast::base64::{BASE64_STANDARD, Engine};

use crate::frame::{Column, DataFrame, DataType, Value, parse};
use crate::io::spell;

/// What a byte means for the text that holds it, as bits.
const NEEDS_QUOTES: u8 = 1;
const QUOTE: u8 = 2;
const COLON: u8 = 4;

/// A column's cells. Numbers with no nulls are read as they lie.
enum Cells<'a> {
    Floats(&'a [f64]),
    Integers(&'a [i64]),
    Any(&'a Column),
}

impl<'a> Cells<'a> {
    fn of(column: &'a Column) -> Self {
        let plain = match column.data_type() {
            _ if column.null_count() > 0 => None,
            DataType::Float64 => column.as_slice().ok().map(Self::Floats),
            DataType::Int64 => column.as_slice().ok().map(Self::Integers),
            _ => None,
        };
        plain.unwrap_or(Self::Any(column))
    }
}

pub(super) struct Speller<'a> {
    separator: &'a [u8],
    guard_formulas: bool,
    meanings: [u8; 256],
    /// Whether dates and timestamps never need quotes.
    times_are_plain: bool,
}

impl<'a> Speller<'a> {
    /// Any usual separator is quoted, so that the file's own is the only one that a reader can detect.
    const SPECIAL: &'static [u8] = b"\",;|\t\n\r\x01";

    pub(super) fn new(separator: &'a str, guard_formulas: bool) -> Self {
        let times_are_plain = !separator.contains([' ', ':']);
        let mut meanings = [0; 256];
        for &byte in Self::SPECIAL.iter().chain(separator.as_bytes()) {
            meanings[usize::from(byte)] = NEEDS_QUOTES;
        }
        meanings[usize::from(b'"')] |= QUOTE;
        meanings[usize::from(b':')] = if times_are_plain { COLON } else { NEEDS_QUOTES };
        Self { separator: separator.as_bytes(), guard_formulas, meanings, times_are_plain }
    }

    /// Appends the names, and returns the number that it guarded.
    pub(super) fn header(&self, frame: &DataFrame, out: &mut Vec<u8>) -> usize {
        let mut guarded = 0;
        for name in frame.names() {
            guarded += usize::from(self.cell(Value::Text(name), &mut Vec::new(), out));
            out.extend_from_slice(self.separator);
        }
        self.end_row(out);
        guarded
    }

    /// Replaces the last separator by a line end.
    fn end_row(&self, out: &mut Vec<u8>) {
        out.truncate(out.len() - self.separator.len());
        out.push(b'\n');
    }

    /// Appends some rows, and returns the number of cells that it guarded.
    pub(super) fn rows(&self, frame: &DataFrame, rows: Range<usize>, out: &mut Vec<u8>) -> usize {
        let columns: Vec<Cells<'_>> = frame.columns().iter().map(Cells::of).collect();
        let mut scratch = Vec::new();
        let mut guarded = 0;
        for row in rows {
            let start = out.len();
            for cells in &columns {
                match cells {
                    Cells::Floats(numbers) => spell::number(Value::Float64(numbers[row]), out),
                    Cells::Integers(numbers) => spell::number(Value::Int(numbers[row]), out),
                    Cells::Any(column) => guarded += usize::from(self.cell(column.value(row), &mut scratch, out)),
                }
                match *self.separator {
                    [mark] => out.push(mark),
                    _ => out.extend_from_slice(self.separator),
                }
            }
            // A row of bare separators is not read back, so a row of nulls gets one pair of quotes.
            if out.len() - start == columns.len() * self.separator.len() {
                let marked = frame.columns().iter().position(|column| *column.data_type() != DataType::Text);
                let place = start + marked.unwrap_or(0) * self.separator.len();
                out.splice(place..place, *b"\"\"");
            }
            self.end_row(out);
        }
        guarded
    }

    /// Appends a value, and returns whether it was guarded.
    #[inline(always)]
    fn cell(&self, value: Value<'_>, scratch: &mut Vec<u8>, out: &mut Vec<u8>) -> bool {
        match value {
            Value::Null => {}
            Value::Int(_) | Value::Float32(_) | Value::Float64(_) | Value::Decimal(_) => spell::number(value, out),
            Value::Boolean(flag) => out.extend_from_slice(if flag { b"true" } else { b"false" }),
            Value::Date(date) if self.times_are_plain => spell::date(date, out),
            Value::Timestamp(instant) if self.times_are_plain => spell::timestamp(instant, out),
            Value::Text(text) if self.guard_formulas && is_formula(text) => {
                self.field(format!("'{text}").as_bytes(), out);
                return true;
            }
            Value::Text(text) => self.field(text.as_bytes(), out),
            Value::Binary(bytes) => self.field(BASE64_STANDARD.encode(bytes).as_bytes(), out),
            _ => {
                scratch.clear();
                match value {
                    Value::List(_) | Value::Struct(_) => spell::json(value, scratch),
                    // Writing to memory cannot fail.
                    _ => _ = write!(scratch, "{value}"),
                }
                self.field(scratch, out);
            }
        }
        false
    }

    fn field(&self, text: &[u8], out: &mut Vec<u8>) {
        let held = text.iter().fold(0, |held, &byte| held | self.meanings[usize::from(byte)]);
        let is_padded = [text.first(), text.last()].iter().any(|end| matches!(end, None | Some(b' ')));
        let is_quoted = (held & NEEDS_QUOTES != 0)
            | is_padded
            | text.starts_with("\u{feff}".as_bytes())
            | (held & COLON != 0 && text.windows(2).any(|pair| pair == b"::"));
        // Which texts need quotes is as good as random, so each gets them, and may lose them again with no branch.
        let quote = |out: &mut Vec<u8>| {
            out.push(b'"');
            out.truncate(out.len() - usize::from(!is_quoted));
        };
        quote(out);
        let mut rest = text;
        while held & QUOTE != 0
            && let Some(position) = memchr::memchr(b'"', rest)
        {
            out.extend_from_slice(&rest[..=position]);
            out.push(b'"');
            rest = &rest[position + 1..];
        }
        out.extend_from_slice(rest);
        quote(out);
    }
}

#[inline]
fn is_formula(text: &str) -> bool {
    if text.as_bytes().first().is_some_and(u8::is_ascii_alphanumeric) {
        return false;
    }
    let is_number = || parse::float(text.trim()).is_some_and(f64::is_finite);
    text.starts_with(['\t', '\r']) || (text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number())
}
