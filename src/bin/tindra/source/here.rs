//! Reading a table in this process.

use std::path::PathBuf;

use tindra::io::{Batches, CsvReader, Database, JsonReader, LibsvmReader, Mode, Orient, Query, TableReader};
use tindra::serving::Inputs;
use tindra::{DataFrame, DataType, Error, Result};

use super::{Input, Layout, OnMalformed, ReadOptions, with};
use crate::database;

/// A table that has been found, and can be read more than once.
#[derive(Clone)]
pub struct Opened<'a> {
    options: &'a ReadOptions,
    origin: Origin,
}

#[derive(Clone)]
enum Origin {
    Files(Box<TableReader>),
    Database(Box<Query>),
    /// What can only be read whole.
    Frame(DataFrame),
}

impl ReadOptions {
    pub fn open(&self, paths: &[PathBuf]) -> Result<Opened<'_>> {
        if let Some(query) = self.database_query(paths)? {
            let query = with(query, self.columns.as_ref(), Query::columns);
            return Ok(Opened { options: self, origin: Origin::Database(Box::new(query)) });
        }
        if self.format == Some(Input::Files) {
            self.refuse_idle_flags(Input::Files, &paths[0])?;
            let frame = DataFrame::concat(&paths.iter().map(DataFrame::read_whole_files).collect::<Result<Vec<_>>>()?)?;
            let frame = self.columns.as_ref().map_or_else(|| Ok(frame.clone()), |columns| frame.select(columns))?;
            return Ok(Opened { options: self, origin: Origin::Frame(frame) });
        }
        let reader = TableReader::open_all(paths, self.format.and_then(Input::format))?;
        self.refuse_idle_flags(reader.format().into(), &paths[0])?;
        let libsvm = with(LibsvmReader::new(), self.width, LibsvmReader::width).zero_based(self.zero_based);
        let mut reader = reader.csv(self.csv()).json(self.json()).libsvm(libsvm).expecting(self.schema());
        reader = with(reader, self.sheet.as_ref(), TableReader::sheet);
        reader = with(reader, self.columns.as_ref(), TableReader::columns);
        Ok(Opened { options: self, origin: Origin::Files(Box::new(reader)) })
    }

    /// `None` where the paths are those of files.
    fn database_query(&self, paths: &[PathBuf]) -> Result<Option<Query>> {
        let refuse = |reason: &str| Err(Error::Unsupported { reason: reason.into() });
        let query = match (&self.table, &self.query, paths) {
            (Some(table), _, [path]) => database::at(path)?.table(table),
            (_, Some(sql), [path]) => database::at(path)?.query(sql),
            (None, None, _) if paths.iter().any(|path| Database::is_url(&path.to_string_lossy())) => {
                return refuse("a database needs --table or --query");
            }
            (None, None, _) => return Ok(None),
            _ => return refuse("--table and --query take one database"),
        };
        self.refuse_idle_flags(Input::Database, &paths[0])?;
        Ok(Some(query))
    }

    fn mode(&self) -> Mode {
        match self.mode {
            None | Some(OnMalformed::Fail) => Mode::Fail,
            Some(OnMalformed::Drop) => Mode::Drop,
            Some(OnMalformed::Permissive) => Mode::Permissive,
        }
    }

    fn csv(&self) -> CsvReader {
        let mut reader = CsvReader::new().schema(self.schema()).trim(!self.no_trim).mode(self.mode());
        reader = reader.currency(self.currency).percent(self.percent);
        reader = with(reader, self.separator(), CsvReader::separator);
        reader = with(reader, (self.header || self.no_header).then_some(self.header), CsvReader::header);
        reader = with(reader, self.names.as_ref(), CsvReader::names);
        reader = with(reader, self.encoding.as_ref(), CsvReader::encoding);
        reader = with(reader, self.quote.map(|quote| quote.0), CsvReader::quote);
        reader = with(reader, self.escape, CsvReader::escape);
        reader = with(reader, self.comment.as_ref(), CsvReader::comment);
        reader = with(reader, self.skip_lines, CsvReader::skip_lines);
        reader = with(reader, self.skip_footer, CsvReader::skip_footer);
        reader = with(reader, self.null_words.as_ref(), CsvReader::null_words);
        reader = with(reader, self.date_format.as_ref(), CsvReader::date_format);
        with(reader, self.decimal_comma, CsvReader::decimal_comma)
    }

    fn json(&self) -> JsonReader {
        let orient = self.orient.map(|layout| match layout {
            Layout::Records => Orient::Records,
            Layout::Columns => Orient::Columns,
            Layout::Index => Orient::Index,
            Layout::Split => Orient::Split,
            Layout::Values => Orient::Values,
        });
        let mut reader = JsonReader::new().schema(self.schema()).mode(self.mode());
        reader = with(reader, self.encoding.as_ref(), JsonReader::encoding);
        reader = with(reader, self.rows_in.as_ref(), JsonReader::rows_in);
        with(reader, orient, JsonReader::orient)
    }

    /// The types to which columns are cast once they have been read.
    fn casts(&self) -> Vec<(String, DataType)> {
        self.types().filter(|(name, _)| self.columns.as_ref().is_none_or(|columns| columns.contains(name))).collect()
    }
}

fn cast(frame: DataFrame, types: &[(String, DataType)]) -> Result<DataFrame> {
    types.iter().try_fold(frame, |frame, (name, data_type)| frame.cast(name, data_type.clone()))
}

impl Opened<'_> {
    /// Leaves out the columns that are not among these, unless the user has chosen some.
    pub fn among(self, mut columns: Vec<String>) -> Self {
        columns.extend(self.options.types().map(|(name, _)| name));
        match self.origin {
            Origin::Files(reader) if self.options.columns.is_none() => {
                Self { origin: Origin::Files(Box::new(reader.columns_among(columns))), ..self }
            }
            Origin::Database(query) if self.options.columns.is_none() => {
                Self { origin: Origin::Database(Box::new(query.columns_among(columns))), ..self }
            }
            _ => self,
        }
    }

    /// The same for names in any case, where the table is in files.
    #[cfg(feature = "sql")]
    pub fn among_any_case(self, columns: &[String]) -> Self {
        match self.origin {
            Origin::Files(reader) if self.options.columns.is_none() => {
                let names = columns.iter().cloned().chain(self.options.types().map(|(name, _)| name));
                Self { origin: Origin::Files(Box::new(reader.columns_in_any_case(names))), ..self }
            }
            _ => self,
        }
    }

    /// Reads from their cells' own text the columns that were text or decimals in a model's fit, so that `0150` and
    /// `1.50` stay what they are. `--schema` outranks that.
    pub fn expecting(self, inputs: &Inputs) -> Self {
        let Origin::Files(reader) = self.origin else { return self };
        let exact =
            inputs.fields().filter(|field| matches!(field.data_type(), DataType::Text | DataType::Decimal { .. }));
        let types =
            exact.map(|field| (field.name().to_owned(), field.data_type().clone())).chain(self.options.schema());
        Self { origin: Origin::Files(Box::new(reader.expecting(types))), ..self }
    }

    pub fn read(&self) -> Result<DataFrame> {
        self.read_described().map(|(frame, _)| frame)
    }

    /// The table, and a description of how it was read.
    pub fn read_described(&self) -> Result<(DataFrame, String)> {
        let (frame, how) = match &self.origin {
            Origin::Files(reader) => {
                let (frame, dialect) = reader.read_with_dialect()?;
                let name = Input::from(reader.format()).name();
                (frame, dialect.map_or_else(|| name.clone(), |dialect| format!("{name}, {dialect}")))
            }
            Origin::Database(query) => (query.read()?, Input::Database.name()),
            Origin::Frame(frame) => (frame.clone(), Input::Files.name()),
        };
        Ok((cast(frame, &self.options.casts())?, how))
    }

    pub fn batches(&self) -> Result<Batches> {
        let batches = match &self.origin {
            Origin::Files(reader) => reader.batches()?,
            Origin::Database(query) => query.batches()?,
            Origin::Frame(frame) => frame.into(),
        };
        let types = self.options.casts();
        Ok(batches.map_frames(move |frame| cast(frame, &types)))
    }
}
