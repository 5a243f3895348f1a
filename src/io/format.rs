//! The formats of tables, and their names.

use std::fmt;
use std::path::Path;

use crate::error::{Error, Result};

/// A format of tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Delimited text, written with commas.
    Csv,
    /// Delimited text, written with tabs.
    Tsv,
    /// JSON objects, written as one array.
    Json,
    /// JSON objects, written one to a line.
    JsonLines,
    /// A label and sparse features on each line.
    Libsvm,
    /// Apache Parquet.
    Parquet,
    /// Arrow IPC, also known as Feather. Both its file form and its stream form are read, and the first is written.
    #[doc(alias = "Feather", alias = "Ipc")]
    Arrow,
    /// A Delta Lake table at its current version. It is only read.
    Delta,
    /// Apache ORC. It is only read, and needs the feature `orc`.
    Orc,
    /// Apache Avro. It is only read, and needs the feature `avro`.
    Avro,
    /// A sheet of an Excel workbook. It is only read, and needs the feature `xlsx`.
    #[doc(alias = "Excel")]
    Xlsx,
    /// Each line of a file as a row of the column `value`. It is only read, and only when asked for.
    Text,
    /// A folder of JPEG and PNG files, as [`DataFrame::read_images`](crate::DataFrame::read_images) gives it.
    Images,
    /// A treebank, as [`DataFrame::read_conllu`](crate::DataFrame::read_conllu) gives it. It is only read.
    Conllu,
}

/// The first name of each format is its usual one.
const NAMES: [(&str, Format); 23] = [
    ("csv", Format::Csv),
    ("tsv", Format::Tsv),
    ("tab", Format::Tsv),
    ("json", Format::Json),
    ("jsonl", Format::JsonLines),
    ("ndjson", Format::JsonLines),
    ("libsvm", Format::Libsvm),
    ("svm", Format::Libsvm),
    ("svmlight", Format::Libsvm),
    ("parquet", Format::Parquet),
    ("pq", Format::Parquet),
    ("arrow", Format::Arrow),
    ("arrows", Format::Arrow),
    ("feather", Format::Arrow),
    ("ipc", Format::Arrow),
    ("delta", Format::Delta),
    ("orc", Format::Orc),
    ("avro", Format::Avro),
    ("xlsx", Format::Xlsx),
    ("xlsm", Format::Xlsx),
    ("text", Format::Text),
    ("images", Format::Images),
    ("conllu", Format::Conllu),
];

pub(super) const WRITABLE: &str = ".csv, .tsv, .json, .jsonl, .libsvm, .parquet or .arrow";

impl Format {
    /// The format that a path's extension names, looking past `.gz`.
    ///
    /// # Errors
    /// If the extension names none.
    pub fn of_extension(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let extension = name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, extension)| extension);
        let format = extension.parse().ok().filter(|format| !matches!(format, Self::Text | Self::Delta | Self::Images));
        format
            .ok_or_else(|| Error::parse(path.as_ref(), None, format!("the extension names no format; use {WRITABLE}")))
    }

    /// One format for all that have the same reader.
    pub(super) fn family(self) -> Self {
        match self {
            Self::Tsv => Self::Csv,
            Self::Json => Self::JsonLines,
            other => other,
        }
    }

    pub(super) fn described(self) -> &'static str {
        match self {
            Self::Csv | Self::Tsv => "delimited text",
            Self::Json | Self::JsonLines => "JSON",
            Self::Libsvm => "libsvm text",
            Self::Parquet => "a Parquet file",
            Self::Arrow => "an Arrow file",
            Self::Delta => "a Delta table",
            Self::Orc => "an ORC file",
            Self::Avro => "an Avro file",
            Self::Xlsx => "an Excel workbook",
            Self::Text => "plain text",
            Self::Conllu => "a CoNLL-U treebank",
            Self::Images => "a folder of images",
        }
    }
}

/// Reads an extension without its dot.
impl std::str::FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = NAMES.iter().find(|(known, _)| name.eq_ignore_ascii_case(known));
        let expected = "csv, tsv, json, jsonl, libsvm, parquet, arrow, delta, orc, avro, xlsx, conllu, text or images";
        known.map(|&(_, format)| format).ok_or_else(|| Error::param("format", format!("{name:?}"), expected))
    }
}

/// The usual extension.
impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(NAMES.iter().find(|(_, format)| format == self).map_or("", |(name, _)| name))
    }
}
