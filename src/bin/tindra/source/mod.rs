//! The flags that say which table to read, and how.

mod for_spark;
mod here;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use tindra::cluster::Table;
use tindra::io::Format;
use tindra::{DataType, Error, Result};

pub use self::here::Opened;

/// What `--data` and the commands' file arguments take.
pub const TABLE_HELP: &str = "The table to read: CSV, JSON, libsvm, Parquet, Arrow, Delta or .xlsx, as a file, a gzipped file, a \
                              folder of parts or a pattern. - is standard input. With --table or --query, a SQLite file, or a postgres:// or \
    mysql:// URL";

#[derive(Args)]
pub struct Source {
    #[arg(long, value_name = "FILE", help = TABLE_HELP)]
    data: PathBuf,
    #[command(flatten)]
    options: ReadOptions,
}

impl Source {
    pub fn open(&self) -> Result<Opened<'_>> {
        self.options.open(std::slice::from_ref(&self.data))
    }

    /// The value of `--columns`, for a command in which it does not limit what is read.
    pub fn take_columns(&mut self) -> Option<Vec<String>> {
        self.options.columns.take()
    }

    /// The same table, for Spark to read.
    pub fn table(&self) -> Result<Table> {
        self.options.table(&self.data)
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Input {
    #[value(alias = "tsv")]
    Csv,
    #[value(alias = "jsonl")]
    Json,
    Libsvm,
    Parquet,
    #[value(alias = "feather", alias = "ipc")]
    Arrow,
    Delta,
    Orc,
    Avro,
    #[value(alias = "excel")]
    Xlsx,
    Conllu,
    /// A row for each line
    Text,
    /// A row for each file of a folder
    Files,
    /// A row for each JPEG or PNG file under a folder
    Images,
    #[value(hide = true)]
    Database,
}

impl Input {
    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    fn format(self) -> Option<Format> {
        if self == Self::Json { Some(Format::JsonLines) } else { self.name().parse().ok() }
    }
}

impl From<Format> for Input {
    fn from(format: Format) -> Self {
        Self::from_str(&format.to_string(), false).unwrap_or(Self::Csv)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Layout {
    Records,
    Columns,
    Index,
    Split,
    Values,
}

#[derive(Clone, Copy, ValueEnum)]
enum OnMalformed {
    #[value(alias = "failfast")]
    Fail,
    #[value(alias = "dropmalformed")]
    Drop,
    Permissive,
}

#[derive(Args)]
pub struct ReadOptions {
    /// The input's format, where its extension and its start do not tell
    #[arg(long, help_heading = HEADING)]
    format: Option<Input>,
    /// The table to read from a database
    #[arg(long, conflicts_with_all = ["query", "format"], value_name = "NAME", help_heading = HEADING)]
    table: Option<String>,
    /// The query to run on a database
    #[arg(long, conflicts_with = "format", value_name = "SQL", help_heading = HEADING)]
    query: Option<String>,
    /// What stands between fields, such as ';', '::' or tab. 'space' means runs of spaces
    #[arg(long, visible_alias = "sep", alias = "delimiter", value_name = "TEXT", help_heading = HEADING)]
    separator: Option<String>,
    /// The first row names the columns
    #[arg(long, help_heading = HEADING)]
    header: bool,
    /// The first row is data
    #[arg(long, conflicts_with = "header", help_heading = HEADING)]
    no_header: bool,
    /// The names of all columns
    #[arg(long, value_delimiter = ',', value_name = "A,B", help_heading = HEADING)]
    names: Option<Vec<String>>,
    /// The types of some columns, such as zip:text,age:int32,price:decimal(10,2)
    #[arg(long, value_parser = typed_names, value_name = "NAME:TYPE", help_heading = HEADING)]
    schema: Vec<TypedNames>,
    /// Read only these columns
    #[arg(long, value_delimiter = ',', value_name = "A,B", help_heading = HEADING)]
    columns: Option<Vec<String>>,
    /// Columns of number lists to read as vectors
    #[arg(long, value_delimiter = ',', value_name = "A,B", help_heading = HEADING)]
    vectors: Vec<String>,
    /// The text's encoding, such as windows-1252, gbk or shift_jis
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    encoding: Option<String>,
    /// The character around fields, or 'none'
    #[arg(long, value_parser = quote, value_name = "CHAR", help_heading = HEADING)]
    quote: Option<Quote>,
    /// The character before a quote inside quotes
    #[arg(long, value_name = "CHAR", help_heading = HEADING)]
    escape: Option<char>,
    /// Skip the lines that start with this
    #[arg(long, value_name = "TEXT", help_heading = HEADING)]
    comment: Option<String>,
    /// The number of lines above the table
    #[arg(long, value_name = "N", help_heading = HEADING)]
    skip_lines: Option<usize>,
    /// The number of lines below the table, such as totals
    #[arg(long, value_name = "N", help_heading = HEADING)]
    skip_footer: Option<usize>,
    /// Keep the spaces around text
    #[arg(long, help_heading = HEADING)]
    no_trim: bool,
    /// The words that mean null, in every column
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, value_name = "A,B", help_heading = HEADING)]
    null_words: Option<Vec<String>>,
    /// How dates are spelled, such as dd/MM/yyyy
    #[arg(long, value_name = "PATTERN", help_heading = HEADING)]
    date_format: Option<String>,
    /// Whether 1,234 is a little over one
    #[arg(long, num_args = 0..=1, default_missing_value = "true", value_name = "BOOL", help_heading = HEADING)]
    decimal_comma: Option<bool>,
    /// Read amounts such as $1,200.50 as numbers
    #[arg(long, help_heading = HEADING)]
    currency: bool,
    /// Read 12% as 0.12
    #[arg(long, help_heading = HEADING)]
    percent: bool,
    /// The sheet of a workbook [default: the first]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    sheet: Option<String>,
    /// How a table is laid out in JSON, under pandas' names
    #[arg(long, help_heading = HEADING)]
    orient: Option<Layout>,
    /// The member of a JSON object that holds the rows, such as data or result.items
    #[arg(long, conflicts_with = "orient", value_name = "NAME", help_heading = HEADING)]
    rows_in: Option<String>,
    /// What to do with a malformed row [default: fail]
    #[arg(long, ignore_case = true, help_heading = HEADING)]
    mode: Option<OnMalformed>,
    /// The number of features in a libsvm file
    #[arg(long, value_name = "N", help_heading = HEADING)]
    width: Option<usize>,
    /// The indices of a libsvm file start at 0
    #[arg(long, help_heading = HEADING)]
    zero_based: bool,
}

const HEADING: &str = "Reading (what is not given is detected)";

#[derive(Clone, Copy)]
struct Quote(Option<char>);

fn quote(text: &str) -> Result<Quote, &'static str> {
    match text {
        "none" | "" => Ok(Quote(None)),
        _ => text.parse().map(|mark| Quote(Some(mark))).map_err(|_| "give one character, or none"),
    }
}

#[derive(Clone)]
struct TypedNames(Vec<(String, DataType)>);

fn typed_names(text: &str) -> Result<TypedNames, String> {
    let mut types = Vec::new();
    let mut pieces = text.split(',');
    while let Some(piece) = pieces.next() {
        let (name, data_type) = piece.rsplit_once(':').ok_or("give a name, a colon and a type")?;
        let mut data_type = data_type.to_owned();
        // The comma of decimal(10,2) ends nothing.
        if data_type.contains('(') && !data_type.contains(')') {
            data_type.extend([",", pieces.next().unwrap_or_default()]);
        }
        types.push((name.trim().into(), data_type.parse().map_err(|fault: Error| fault.to_string())?));
    }
    Ok(TypedNames(types))
}

/// Applies an option to a builder if it was given.
fn with<B, T>(builder: B, option: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match option {
        Some(value) => set(builder, value),
        None => builder,
    }
}

impl ReadOptions {
    fn schema(&self) -> impl Iterator<Item = (String, DataType)> {
        self.schema.iter().flat_map(|types| types.0.clone())
    }

    fn types(&self) -> impl Iterator<Item = (String, DataType)> {
        self.schema().chain(self.vectors.iter().map(|name| (name.clone(), DataType::Vector)))
    }

    fn separator(&self) -> Option<&str> {
        self.separator.as_deref().map(|separator| match separator {
            "tab" | "\\t" => "\t",
            "space" | "spaces" => " ",
            other => other,
        })
    }

    /// Refuses a flag that this format would ignore.
    fn refuse_idle_flags(&self, input: Input, path: &Path) -> Result<()> {
        let csv = input == Input::Csv;
        let cells = csv || input == Input::Xlsx;
        let json = input == Input::Json;
        let libsvm = input == Input::Libsvm;
        let flags = [
            ("separator", self.separator.is_some(), csv),
            ("header", self.header, cells),
            ("no-header", self.no_header, cells),
            ("names", self.names.is_some(), cells),
            ("quote", self.quote.is_some(), csv),
            ("escape", self.escape.is_some(), csv),
            ("comment", self.comment.is_some(), cells),
            ("skip-lines", self.skip_lines.is_some(), cells),
            ("no-trim", self.no_trim, cells),
            ("null-words", self.null_words.is_some(), cells),
            ("date-format", self.date_format.is_some(), cells),
            ("decimal-comma", self.decimal_comma.is_some(), cells),
            ("mode", self.mode.is_some(), cells || json),
            ("skip-footer", self.skip_footer.is_some(), cells),
            ("currency", self.currency, cells),
            ("percent", self.percent, cells),
            ("sheet", self.sheet.is_some(), input == Input::Xlsx),
            ("orient", self.orient.is_some(), json),
            ("rows-in", self.rows_in.is_some(), json),
            ("encoding", self.encoding.is_some(), matches!(input, Input::Csv | Input::Json | Input::Text)),
            ("width", self.width.is_some(), libsvm),
            ("zero-based", self.zero_based, libsvm),
        ];
        let Some((flag, ..)) = flags.into_iter().find(|&(_, given, applies)| given && !applies) else { return Ok(()) };
        let reason =
            format!("--{flag} does not apply to {}, which is read as {}; see --format", path.display(), input.name());
        Err(Error::Unsupported { reason })
    }
}
