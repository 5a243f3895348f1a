//! Spells rows as delimited text.
//!
//! A few rows are spelled a column at a time, so that the processor meets a run of cells of one type and foresees its
//! branches. The cells are then copied into the order of the rows.

use std::io::Write;
use std::ops::Range;

use arrow_cast::base64::{BASE64_STANDARD, Engine};

use crate::frame::{DataFrame, DataType, Value, parse};
use crate::io::spell;
use crate::parallel::blocks;

/// About how many cells are spelled before they are put in order. They should stay in the cache.
const BLOCK_CELLS: usize = 2048;
/// Cells are copied in steps of this many bytes, since a copy of a fixed length needs no call.
const STEP: usize = 32;

/// What a byte means for the text that holds it, as bits.
const NEEDS_QUOTES: u8 = 1;
const QUOTE: u8 = 2;
const COLON: u8 = 4;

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
        for (position, name) in frame.names().enumerate() {
            guarded += usize::from(self.cell(Value::Text(name), &mut Vec::new(), out));
            out.extend_from_slice(self.after(position, frame));
        }
        guarded
    }

    /// What follows a column's cells.
    fn after(&self, column: usize, frame: &DataFrame) -> &[u8] {
        if column + 1 == frame.columns().len() { b"\n" } else { self.separator }
    }

    /// Appends some rows, and returns the number of cells that it guarded.
    pub(super) fn rows(&self, frame: &DataFrame, rows: Range<usize>, out: &mut Vec<u8>) -> usize {
        let columns = frame.columns();
        let mut cells = Vec::new();
        let mut bounds = Vec::new();
        let mut scratch = Vec::new();
        let mut guarded = 0;
        for block in blocks(rows, (BLOCK_CELLS / columns.len()).max(4)) {
            cells.clear();
            bounds.clear();
            bounds.push(0);
            for (position, column) in columns.iter().enumerate() {
                let after = self.after(position, frame);
                for row in block.clone() {
                    guarded += usize::from(self.cell(column.value(row), &mut scratch, &mut cells));
                    match *after {
                        [mark] => cells.push(mark),
                        _ => cells.extend_from_slice(after),
                    }
                    bounds.push(cells.len());
                }
            }
            cells.extend_from_slice(&[0; STEP]);
            self.arrange(frame, &cells, &bounds, out);
        }
        guarded
    }

    /// Appends the `cells`, which lie column by column between their `bounds`, row by row.
    fn arrange(&self, frame: &DataFrame, cells: &[u8], bounds: &[usize], out: &mut Vec<u8>) {
        let columns = frame.columns();
        let rows = (bounds.len() - 1) / columns.len();
        let mut end = out.len();
        out.resize(end + cells.len(), 0);
        for row in 0..rows {
            let row_start = end;
            for cell in bounds[row..].windows(2).step_by(rows) {
                let length = cell[1] - cell[0];
                if length <= STEP {
                    // What is copied beyond the cell is overwritten by the next.
                    out[end..][..STEP].copy_from_slice(&cells[cell[0]..][..STEP]);
                } else {
                    out[end..][..length].copy_from_slice(&cells[cell[0]..cell[1]]);
                }
                end += length;
            }
            // A row of bare separators is not read back, so a row of nulls gets one pair of quotes.
            if end - row_start == (columns.len() - 1) * self.separator.len() + 1 {
                let marked = columns.iter().position(|column| *column.data_type() != DataType::Text).unwrap_or(0);
                let place = row_start + marked * self.separator.len();
                out.extend_from_slice(&[0; 2]);
                out.copy_within(place..end, place + 2);
                out[place..][..2].copy_from_slice(b"\"\"");
                end += 2;
            }
        }
        out.truncate(end);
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
