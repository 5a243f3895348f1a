//! The crate's one error type.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. Rows are counted from 0, and the lines of a file from 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields' names say what they hold")]
pub enum Error {
    /// A fault inside a stage; `position` counts from 0 within its pipeline.
    #[error("{}: {cause}", stage_label(*.position, .name))]
    Stage { position: Option<usize>, name: String, cause: Box<Error> },
    /// A fault at one place in a SQL statement. `near` is the text from there on, and `column` counts from 1.
    #[error("{cause} (at line {line}, column {column} of the statement: {near})")]
    Statement { line: usize, column: usize, near: String, cause: Box<Error> },
    /// A column that was asked for does not exist.
    #[error("no column {name:?}{}", choices(.name, .available))]
    MissingColumn { name: String, available: Vec<String> },
    /// Two columns would have the same name.
    #[error("the column {name:?} already exists; choose another name")]
    DuplicateColumn { name: String },
    /// A column has a type that cannot be used here.
    #[error("{column:?} has the type {found}, but {expected} is needed")]
    WrongType { column: String, found: String, expected: String },
    /// A column's vectors have the wrong number of slots.
    #[error("{column:?} holds vectors of width {found}, but width {expected} is needed")]
    WrongWidth { column: String, found: usize, expected: usize },
    /// A column is longer or shorter than its frame.
    #[error("{column:?} has {found} rows, but the frame has {expected}")]
    WrongLength { column: String, found: usize, expected: usize },
    /// One value cannot be used.
    #[error("{column:?} has {value}{}; {advice}", .row.map(|row| format!(" in row {row}")).unwrap_or_default())]
    InvalidValue { column: String, row: Option<usize>, value: String, advice: String },
    /// A parameter or an argument is outside what it allows.
    #[error("{} is {value}, but must be {expected}", both_names(.name))]
    InvalidParam { name: String, value: String, expected: String },
    /// A parameter that has no default was not set.
    #[error("{} is not set", both_names(.name))]
    MissingParam { name: String },
    /// The stage has no parameter of this name.
    #[error("no parameter {name:?}{}", choices(.name, .available))]
    UnknownParam { name: String, available: Vec<String> },
    /// A spec or a saved model names a class that the catalog lacks.
    #[error("unknown class {class:?}{}", .nearest.as_ref().map_or_else(
        || "; to use a stage of your own, register it in a Catalog and load through that".to_owned(),
        |name| format!(" (did you mean {name:?}?)"),
    ))]
    UnknownClass { class: String, nearest: Option<String> },
    /// There are no rows to learn from or to measure.
    #[error("the frame is empty; at least one row is needed")]
    EmptyFrame,
    /// Each value is valid, but the data as a whole cannot be used.
    #[error("{reason}")]
    InvalidData { reason: String },
    /// A size is past a stated limit.
    #[error("{what} would be {size}, which is over the limit of {limit}")]
    TooLarge { what: String, size: u128, limit: u128 },
    /// A JSON spec is malformed.
    #[error("invalid spec: {reason}")]
    InvalidSpec { reason: String },
    /// A saved model is incomplete or inconsistent.
    #[error("the model at {} cannot be loaded: {reason}", .path.display())]
    DamagedModel { path: PathBuf, reason: String },
    /// The operation makes no sense for this stage, type or file.
    #[error("{reason}")]
    Unsupported { reason: String },
    /// A file's content is malformed or ambiguous.
    #[error("{}{}: {reason}", .path.display(), .line.map(|line| format!(", line {line}")).unwrap_or_default())]
    Parse { path: PathBuf, line: Option<usize>, reason: String },
    /// A save would replace something.
    #[error("{} already exists; {advice}", .path.display())]
    AlreadyExists { path: PathBuf, advice: String },
    /// The operating system refused.
    #[error("{}: {cause}", .path.display())]
    Io {
        path: PathBuf,
        #[source]
        cause: std::io::Error,
    },
    /// A database could not be reached, or refused. The address holds no password.
    #[error("{address}: {reason}")]
    Database { address: String, reason: String },
    /// Spark could not be started, or its job failed.
    #[error("{reason}{}", .log.as_ref().map(|log| format!("; the full log is {}", log.display())).unwrap_or_default())]
    Cluster { reason: String, log: Option<PathBuf> },
    /// The observer asked the fit to stop.
    #[error("the fit was cancelled")]
    Cancelled,
    /// An error of a user's own stage or closure.
    #[error(transparent)]
    Custom(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Wraps an error or a message of your own.
    pub fn custom(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Custom(cause.into())
    }

    /// The fault itself, without the stages that it passed through or its place in a statement.
    pub fn root(&self) -> &Self {
        match self {
            Self::Stage { cause, .. } | Self::Statement { cause, .. } => cause.root(),
            other => other,
        }
    }

    pub(crate) fn value(
        column: &str,
        row: impl Into<Option<usize>>,
        value: impl Display,
        advice: impl Display,
    ) -> Self {
        Self::InvalidValue {
            column: column.into(),
            row: row.into(),
            value: value.to_string(),
            advice: advice.to_string(),
        }
    }

    pub(crate) fn null(column: &str, row: impl Into<Option<usize>>) -> Self {
        Self::value(column, row, "a null", "drop or fill the nulls first")
    }

    pub(crate) fn param(name: &str, value: impl Display, expected: impl Display) -> Self {
        Self::InvalidParam { name: name.into(), value: value.to_string(), expected: expected.to_string() }
    }

    pub(crate) fn data(reason: impl Display) -> Self {
        Self::InvalidData { reason: reason.to_string() }
    }

    pub(crate) fn spec(reason: impl Display) -> Self {
        Self::InvalidSpec { reason: reason.to_string() }
    }

    pub(crate) fn unsupported(reason: impl Display) -> Self {
        Self::Unsupported { reason: reason.to_string() }
    }

    pub(crate) fn parse(path: &Path, line: impl Into<Option<usize>>, reason: impl Display) -> Self {
        Self::Parse { path: path.into(), line: line.into(), reason: reason.to_string() }
    }

    /// For `map_err` on an operation on `path`.
    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self + '_ {
        move |cause| Self::Io { path: path.into(), cause }
    }

    /// Names the stage in which the fault arose, unless it is named already.
    pub(crate) fn in_stage(self, stage: &str, position: Option<usize>) -> Self {
        match self {
            Self::Cancelled => Self::Cancelled,
            Self::Stage { position: None, name, cause } if name == stage => Self::Stage { position, name, cause },
            // "stage 2 (PCA)" needs no "Pipeline" in front of it.
            Self::Stage { position: Some(_), .. } if position.is_none() && stage.starts_with("Pipeline") => self,
            cause => Self::Stage { position, name: stage.into(), cause: Box::new(cause) },
        }
    }
}

/// The most values that one buffer may hold when a parameter or a file, not the data's own size, sets its length.
pub(crate) const MAX_VALUES: usize = 1 << 30;

/// The product of `factors`, or a refusal if a buffer of that many values should not be allocated.
pub(crate) fn checked_size(what: &str, factors: &[usize]) -> Result<usize> {
    let size = factors.iter().fold(1u128, |size, &factor| size.saturating_mul(factor as u128));
    if size > MAX_VALUES as u128 {
        return Err(Error::TooLarge {
            what: format!("the number of values in {what}"),
            size,
            limit: MAX_VALUES as u128,
        });
    }
    // Asking for address space touches no memory, and fails at once where the machine or a limit would fail later.
    if size > 1 << 24 && std::hint::black_box(Vec::<f64>::new()).try_reserve_exact(size as usize).is_err() {
        return Err(Error::data(format!("there is not enough memory for the {size} values of {what}")));
    }
    Ok(size as usize)
}

pub(crate) fn stage_label(position: Option<usize>, name: &str) -> String {
    position.map_or_else(|| name.into(), |position| format!("stage {position} ({name})"))
}

/// Spark's name of a parameter, with the Rust setter's beside it where the two differ.
fn both_names(spark: &str) -> String {
    let mut snake = String::new();
    let mut after_lower = false;
    for letter in spark.chars() {
        if letter.is_ascii_uppercase() && after_lower {
            snake.push('_');
        }
        after_lower = letter.is_ascii_lowercase();
        snake.push(letter.to_ascii_lowercase());
    }
    if snake == spark { snake } else { format!("{snake} ({spark})") }
}

fn choices(name: &str, available: &[String]) -> String {
    const SHOWN: usize = 20;
    if let Some(nearest) = nearest(name, available.iter().map(String::as_str)) {
        return format!("; did you mean {nearest:?}?");
    }
    let shown: Vec<String> = available.iter().take(SHOWN).map(|name| format!("{name:?}")).collect();
    match available.len() {
        0 => String::new(),
        1..=SHOWN => format!("; there are {}", shown.join(", ")),
        count => format!("; there are {} and {} more", shown.join(", "), count - SHOWN),
    }
}

/// The candidate that `name` most likely misspells.
pub(crate) fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let fold = |text: &str| -> Vec<char> {
        text.chars().take(100).filter(|&c| c != '_').flat_map(char::to_lowercase).collect()
    };
    let wanted = fold(name);
    let scored = candidates.into_iter().map(|candidate| (edit_distance(&wanted, &fold(candidate)), candidate));
    scored
        .filter(|&(distance, _)| distance <= (wanted.len() + 1) / 3)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

fn edit_distance(a: &[char], b: &[char]) -> usize {
    let mut row: Vec<usize> = (0..=b.len()).collect();
    for (i, x) in a.iter().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, y) in b.iter().enumerate() {
            let substitution = if x == y { diagonal } else { diagonal + 1 };
            let best = substitution.min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[b.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typo_gets_a_suggestion_under_its_stage() {
        let error = Error::MissingColumn { name: "incom".into(), available: vec!["age".into(), "income".into()] };
        let error =
            error.in_stage("VectorAssembler", None).in_stage("VectorAssembler", Some(2)).in_stage("Pipeline", None);
        assert_eq!(error.to_string(), r#"stage 2 (VectorAssembler): no column "incom"; did you mean "income"?"#);
    }

    #[test]
    fn a_parameter_is_named_in_both_spellings() {
        assert_eq!(Error::param("minDF", -1, "at least 0").to_string(), "min_df (minDF) is -1, but must be at least 0");
    }

    #[test]
    fn sizes_do_not_overflow() {
        assert_eq!(checked_size("x", &[3, 4]).unwrap(), 12);
        assert!(matches!(checked_size("x", &[usize::MAX; 3]), Err(Error::TooLarge { .. })));
    }
}
