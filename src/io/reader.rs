//! One reader for every format.

use std::path::Path;

use super::batches::Batches;
use super::csv::{CsvDialect, CsvReader, CsvScan};
use super::format::Format;
use super::json::{JsonReader, JsonScan};
use super::libsvm::LibsvmReader;
use super::listing::Listing;
use super::request::Request;
use super::{columnar, conllu, delta, image_files, ipc, parquet, text};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, DataType};

/// Reads a table in any [`Format`]: whole or in [`Batches`], with all its columns or only some.
///
/// ```
/// use tindra::io::{CsvReader, TableReader};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("sales.csv");
/// std::fs::write(&path, "town,units,price\nOslo,3,$1.50\nLima,4,$2\n").unwrap();
/// let prices = TableReader::open(&path)?.csv(CsvReader::new().currency(true)).columns(["price"]).read()?;
/// assert_eq!(prices.column("price")?.as_slice::<f64>()?, [1.5, 2.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TableReader {
    listing: Listing,
    format: Format,
    request: Request,
    csv: CsvReader,
    json: JsonReader,
    libsvm: LibsvmReader,
    sheet: Option<String>,
}

impl TableReader {
    /// Finds the files of a table and detects their format. The path is a file, a folder of parts, a Delta table, a
    /// pattern with `*`, `?` or `[...]`, a pipe, or `-` for standard input. A pipe is read to its end now.
    ///
    /// # Errors
    /// If there is no such file, or the folder holds no table.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_all([path], None)
    }

    /// The same for several paths as one table, and in a `format` that is given, if it is.
    ///
    /// # Errors
    /// As [`open`](Self::open).
    pub fn open_all(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        format: impl Into<Option<Format>>,
    ) -> Result<Self> {
        let paths: Vec<_> = paths.into_iter().collect();
        Self::of_paths(&paths.iter().map(AsRef::as_ref).collect::<Vec<_>>(), format.into())
    }

    fn of_paths(paths: &[&Path], format: Option<Format>) -> Result<Self> {
        let format = format.or_else(|| matches!(paths, [path] if image_files::fill(path)).then_some(Format::Images));
        let listing = match (paths, format) {
            (_, Some(Format::Images)) => image_files::listing(paths)?,
            (&[path], Some(Format::Text)) => Listing::of_text(path)?,
            (&[path], None | Some(Format::Delta | Format::Parquet)) => Listing::of_table(path)?,
            _ => Listing::of_all(paths)?,
        };
        // The Parquet files of a Delta table hold its deleted rows too, so its log is followed in any case.
        let format = match format.filter(|_| !listing.parts.is_empty()) {
            Some(given) => given,
            None => listing.format()?,
        };
        Ok(Self {
            listing: if matches!(format, Format::Text | Format::Images) {
                listing
            } else {
                listing.without_strays(format)?
            },
            format,
            request: Request::default(),
            csv: CsvReader::new(),
            json: JsonReader::new(),
            libsvm: LibsvmReader::new(),
            sheet: None,
        })
    }

    /// The format that was given or detected.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The options for delimited text. Those that are not about its syntax apply to a sheet too, and its encoding to
    /// plain text.
    pub fn csv(self, options: CsvReader) -> Self {
        Self { csv: options, ..self }
    }

    /// The options for JSON.
    pub fn json(self, options: JsonReader) -> Self {
        Self { json: options, ..self }
    }

    /// The options for libsvm.
    pub fn libsvm(self, options: LibsvmReader) -> Self {
        Self { libsvm: options, ..self }
    }

    /// The sheet of a workbook. The default is the first that is visible.
    #[doc(alias = "sheet_name")]
    pub fn sheet(self, name: impl Into<String>) -> Self {
        Self { sheet: Some(name.into()), ..self }
    }

    /// Reads only these columns, in this order. Each must exist.
    #[doc(alias = "usecols", alias = "select")]
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.request.choose(names.into_iter().map(Into::into).collect());
        self
    }

    /// Reads only those of these columns that the table has, in the table's order.
    pub fn columns_among(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.request.choose_among(names.into_iter().map(Into::into).collect());
        self
    }

    /// Like [`columns_among`](Self::columns_among), for names in any case, as SQL has them.
    pub fn columns_in_any_case(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.request.choose_in_any_case(names.into_iter().map(Into::into));
        self
    }

    /// The types of columns that the table may have, where it stores none itself: in text, and in `key=value` folders.
    /// Unlike a `schema`, which outranks it, it may name columns that the table lacks.
    pub fn expecting(mut self, types: impl IntoIterator<Item = (impl Into<String>, DataType)>) -> Self {
        self.request.expected = types.into_iter().map(|(name, data_type)| (name.into(), data_type)).collect();
        self
    }

    /// Reads the whole table.
    ///
    /// # Errors
    /// If a file cannot be read, is damaged or ambiguous, needs a feature that is off, or does not fit in memory.
    pub fn read(&self) -> Result<DataFrame> {
        self.batches()?.into_frame()
    }

    /// Reads the whole table, and tells what was detected if it is delimited text.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn read_with_dialect(&self) -> Result<(DataFrame, Option<CsvDialect>)> {
        if self.format.family() != Format::Csv {
            return Ok((self.read()?, None));
        }
        let (frame, dialect) = CsvScan::open(&self.csv, self.listing.clone(), self.request.clone())?.read_whole()?;
        Ok((frame, Some(dialect)))
    }

    /// Reads the table a few megabytes at a time.
    ///
    /// # Errors
    /// As [`read`](Self::read), though most errors come with a batch.
    pub fn batches(&self) -> Result<Batches> {
        let listing = &self.listing;
        let request = self.request.clone();
        let selected = |batches: Batches, request: Request| batches.map_frames(move |frame| request.select(frame));
        match self.format {
            Format::Csv | Format::Tsv => {
                Ok(Batches::of(CsvScan::open(&self.csv, listing.clone(), request)?, &listing.root))
            }
            Format::Json | Format::JsonLines => {
                Ok(Batches::of(JsonScan::open(&self.json, listing, request)?, &listing.root))
            }
            Format::Libsvm if request.wants_all() => self.libsvm.batches(listing),
            Format::Libsvm => Ok(selected(self.libsvm.batches(listing)?, request)),
            Format::Text => Ok(selected(text::batches(listing, self.csv.encoding_label())?, request)),
            Format::Images => Ok(selected(image_files::batches(listing), request)),
            Format::Conllu => Ok(selected(conllu::read(listing)?.into(), request)),
            Format::Parquet => columnar::batches(listing, parquet::CODEC, request),
            Format::Arrow => columnar::batches(listing, ipc::CODEC, request),
            Format::Delta => delta::batches(&listing.root, request),
            #[cfg(feature = "avro")]
            Format::Avro => columnar::batches(listing, super::avro::CODEC, request),
            #[cfg(feature = "orc")]
            Format::Orc => columnar::batches(listing, super::orc::CODEC, request),
            #[cfg(feature = "xlsx")]
            Format::Xlsx => {
                let spell =
                    |part: &_, decimal_comma| super::xlsx::spell_sheet(part, self.sheet.as_deref(), decimal_comma);
                Ok(Batches::of(CsvScan::of_sheets(&self.csv, listing.clone(), spell, request)?, &listing.root))
            }
            #[allow(unreachable_patterns, reason = "it is reached only where a feature is off")]
            format => {
                let sheet = self.sheet.as_ref().map(|name| format!(" (the sheet {name:?})")).unwrap_or_default();
                let reason =
                    format!("reading {}{sheet} needs tindra built with the feature `{format}`", format.described());
                Err(Error::parse(&listing.root, None, reason))
            }
        }
    }
}

impl Format {
    /// The format of a file or a folder: by the signature of a binary format, then by extension, then by how it starts.
    /// A pipe is not looked into, since what is read from it is gone.
    ///
    /// # Errors
    /// If the name has no known extension and the file cannot be read, or the folder holds no table.
    pub fn detect(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let metadata = path.metadata();
        let is_pipe = path == Path::new("-") || metadata.as_ref().is_ok_and(|own| !own.is_file() && !own.is_dir());
        match Self::of_extension(path) {
            Ok(named) if is_pipe || metadata.is_err() => Ok(named),
            Err(_) if is_pipe => Ok(Self::Csv),
            _ => Listing::of_table(path)?.format(),
        }
    }

    /// Reads a file or a folder of parts in this format, with no options.
    ///
    /// # Errors
    /// As [`TableReader::read`].
    pub fn read(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        TableReader::open_all([&path], self)?.read()
    }
}

impl DataFrame {
    /// Reads a file, a folder of parts or what a pattern matches, in the format that [`TableReader::open`] detects.
    ///
    /// # Errors
    /// As [`TableReader::read`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        TableReader::open(&path)?.read()
    }

    /// Reads a Parquet file, or a folder of them. A struct in the shape of Spark's vectors becomes a vector column.
    ///
    /// # Errors
    /// If a file cannot be read, is damaged, or has a column of a type that a frame cannot hold.
    pub fn read_parquet(path: impl AsRef<Path>) -> Result<Self> {
        Format::Parquet.read(path)
    }
}
