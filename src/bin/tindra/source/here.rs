//! Reading a table in this process.

use std::path::Path;

use tindra::io::{CsvReader, Format, JsonReader, LibsvmReader, Mode};
use tindra::{DataFrame, Error, Result};

use super::{Input, OnMalformed, ReadOptions, with};
use crate::note;

impl ReadOptions {
    /// The table, and a description of how it was read.
    pub fn read(&self, path: &Path) -> Result<(DataFrame, String)> {
        let (frame, how) = self.read_as_stored(path).map_err(|error| match error {
            Error::Parse { path, line, reason } => Error::Parse { path, line, reason: name_flags(reason) },
            other => other,
        })?;
        Ok((self.types().try_fold(frame, |frame, (name, data_type)| frame.cast(&name, data_type))?, how))
    }

    fn read_as_stored(&self, path: &Path) -> Result<(DataFrame, String)> {
        let input = self.format.map_or_else(|| Format::detect(path).map(Input::from), Ok)?;
        self.refuse_idle_flags(input, path)?;
        let name = input.name();
        let mode = match self.mode {
            None | Some(OnMalformed::Fail) => Mode::Fail,
            Some(OnMalformed::Drop) => Mode::Drop,
            Some(OnMalformed::Permissive) => Mode::Permissive,
        };
        let frame = match input {
            Input::Csv => {
                let (frame, dialect) = self.csv().mode(mode).read_with_dialect(path)?;
                if dialect.malformed_rows() > 0 {
                    let fate = if mode == Mode::Drop { "dropped" } else { "patched" };
                    note(format!("malformed rows {fate}: {}", dialect.malformed_rows()));
                }
                return Ok((frame, format!("{name}, {dialect}")));
            }
            Input::Json => {
                let reader = JsonReader::new().schema(self.schema.clone()).mode(mode);
                with(reader, self.encoding.as_ref(), JsonReader::encoding).read(path)
            }
            Input::Libsvm => {
                with(LibsvmReader::new(), self.width, LibsvmReader::width).zero_based(self.zero_based).read(path)
            }
            Input::Parquet => DataFrame::read_parquet(path),
            Input::Text => match &self.encoding {
                Some(encoding) => DataFrame::read_text_encoded(path, encoding),
                None => DataFrame::read_text(path),
            },
            Input::Files => DataFrame::read_whole_files(path),
        };
        Ok((frame?, name))
    }

    fn csv(&self) -> CsvReader {
        let mut reader = CsvReader::new().schema(self.schema.clone()).trim(!self.no_trim);
        reader = with(reader, self.separator(), CsvReader::separator);
        reader = with(reader, (self.header || self.no_header).then_some(self.header), CsvReader::header);
        reader = with(reader, self.names.as_ref(), CsvReader::names);
        reader = with(reader, self.encoding.as_ref(), CsvReader::encoding);
        reader = with(reader, self.quote.map(|quote| quote.0), CsvReader::quote);
        reader = with(reader, self.escape, CsvReader::escape);
        reader = with(reader, self.comment.as_ref(), CsvReader::comment);
        reader = with(reader, self.skip_lines, CsvReader::skip_lines);
        reader = with(reader, self.null_words.as_ref(), CsvReader::null_words);
        reader = with(reader, self.date_format.as_ref(), CsvReader::date_format);
        with(reader, self.decimal_comma, CsvReader::decimal_comma)
    }
}

/// The library's messages name its options; here they are flags.
fn name_flags(reason: String) -> String {
    let options = "separator names schema encoding quote comment null_words date_format decimal_comma mode zero_based";
    let reason = reason.replace("set `header` to false", "pass --no-header");
    options
        .split(' ')
        .fold(reason, |reason, name| reason.replace(&format!("`{name}`"), &format!("--{}", name.replace('_', "-"))))
}
