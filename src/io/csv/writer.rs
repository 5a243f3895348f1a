//! Writes delimited text.

use std::path::Path;

use super::speller::Speller;
use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::io::batches::Batches;
use crate::io::output::{self, RowWriter, Written};

/// Writes delimited text as UTF-8, gzipped if the name ends in `.gz`. The target is replaced atomically.
///
/// A null is an empty field, and empty text is `""`. Vectors are in Spark's notation, `[1.0,0.0]` or `(2,[0],[1.0])`;
/// lists and structs are JSON, and bytes are Base64.
#[derive(Clone, Debug)]
#[must_use]
pub struct CsvWriter {
    separator: String,
    header: bool,
    guard_formulas: bool,
}

impl Default for CsvWriter {
    fn default() -> Self {
        Self { separator: ",".into(), header: true, guard_formulas: false }
    }
}

impl CsvWriter {
    /// Commas, a header, and no change to any text.
    pub fn new() -> Self {
        Self::default()
    }

    /// What stands between fields.
    pub fn separator(self, separator: impl Into<String>) -> Self {
        Self { separator: separator.into(), ..self }
    }

    /// Whether to write the names first.
    pub fn header(self, header: bool) -> Self {
        Self { header, ..self }
    }

    /// Puts `'` before text and names that a spreadsheet would run: those that start with `=`, `+`, `-`, `@`, a tab
    /// or a carriage return, and are not just a number.
    pub fn guard_formulas(self, guard: bool) -> Self {
        Self { guard_formulas: guard, ..self }
    }

    /// Writes the table, and returns the number of cells that [`guard_formulas`](Self::guard_formulas) changed.
    /// [`TableWriter`](crate::io::TableWriter) takes batches.
    ///
    /// # Errors
    /// If the frame has no column, the separator could be part of a number, or the file cannot be written.
    pub fn write(&self, frame: &DataFrame, path: impl AsRef<Path>) -> Result<usize> {
        Ok(self.write_batches(frame.into(), path.as_ref())?.guarded)
    }

    /// The same options, with tabs unless another separator than a comma was set.
    pub(in crate::io) fn for_tsv(&self) -> Self {
        if self.separator == "," { self.clone().separator("\t") } else { self.clone() }
    }

    pub(in crate::io) fn write_batches(&self, batches: Batches, path: &Path) -> Result<Written> {
        let is_in_values = |letter: char| letter.is_alphanumeric() || "\"\n\r.+-".contains(letter);
        if self.separator.is_empty() || self.separator.contains(is_in_values) {
            return Err(Error::param(
                "separator",
                format!("{:?}", self.separator),
                "marks that no number or quote holds",
            ));
        }
        let speller = Speller::new(&self.separator, self.guard_formulas);
        output::write_text(batches, path, |batches, out| {
            let mut writer = RowWriter::new(out, path);
            let mut needs_header = self.header;
            batches.drain(|frame| {
                if frame.columns().is_empty() {
                    return Err(Error::unsupported("a CSV file needs at least one column"));
                }
                if std::mem::take(&mut needs_header) {
                    let mut line = Vec::new();
                    writer.written.guarded += speller.header(&frame, &mut line);
                    writer.out.write_all(&line).map_err(Error::io(path))?;
                }
                writer.write(frame.len(), |rows, out| speller.rows(&frame, rows, out))
            })?;
            writer.finish()
        })
    }
}

impl DataFrame {
    /// Writes comma-separated text with a header. [`CsvWriter`] has the options.
    ///
    /// # Errors
    /// If the frame has no column, or the file cannot be written.
    pub fn write_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        CsvWriter::new().write(self, path).map(drop)
    }
}
