//! What each column is, to judge by its type, its name and its values.

use std::fmt;

use super::Task;
use crate::Map;
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, DataType};

const MOST_CLASSES: usize = 200;
/// Whole numbers are classes if they have at most so many values.
const MOST_NUMBERED_CLASSES: usize = 10;

#[derive(Clone, Debug)]
pub(super) struct Label {
    pub(super) name: String,
    pub(super) data_type: DataType,
    pub(super) task: Task,
    /// The number of distinct values.
    pub(super) classes: usize,
}

fn distinct(column: &Column) -> usize {
    let groups = DataFrame::new([column.clone()]).and_then(|frame| frame.rows_by(column.name()));
    groups.map_or(0, |groups| groups.len()) - usize::from(column.null_count() > 0)
}

fn is_whole(column: &Column) -> bool {
    column.iter().filter_map(|value| value.as_f64()).all(|number| number.fract() == 0.0)
}

impl Label {
    pub(super) fn of(column: &Column, task: Option<Task>) -> Result<Self> {
        let name = column.name();
        let is_number = column.data_type().is_numeric();
        if !is_number
            && (task == Some(Task::Regression) || !matches!(column.data_type(), DataType::Text | DataType::Boolean))
        {
            return Err(column.field().wrong_type(if task == Some(Task::Regression) {
                "a number"
            } else {
                "a number, a boolean or text"
            }));
        }
        if let Some(row) = column.iter().position(|value| value.as_f64().is_some_and(f64::is_infinite)) {
            return Err(Error::value(name, row, "an infinity", "a label must be finite"));
        }
        let classes = distinct(column);
        if classes < 2 {
            return Err(Error::value(name, None, "one value only", "there is nothing to learn"));
        }
        let is_few = classes <= MOST_NUMBERED_CLASSES.min(column.len() / 5) && is_whole(column);
        let task =
            task.unwrap_or(if !is_number || classes == 2 || is_few { Task::Classification } else { Task::Regression });
        let most = MOST_CLASSES.min(column.len() / 3);
        if task == Task::Classification && classes > most {
            let advice = format!(
                "{} rows can teach {most} classes at most; if it is a quantity, make it a number",
                column.len()
            );
            return Err(Error::value(name, None, format!("{classes} different values"), advice));
        }
        Ok(Self { name: name.into(), data_type: column.data_type().clone(), task, classes })
    }
}

/// How a column is used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Number {
        has_infinity: bool,
    },
    Flag,
    Vector,
    Category {
        levels: usize,
    },
    /// `is_spaced` unless it is mostly in a script that puts no spaces between words.
    Words {
        is_spaced: bool,
    },
    Date {
        has_time: bool,
    },
    LeftOut(&'static str),
}

impl Role {
    pub(super) fn of(column: &Column) -> Self {
        let known = column.iter().filter(|value| !value.is_null() && value.as_f64().is_none_or(f64::is_finite)).count();
        // With fewer, a fold might have none to fill the others with.
        if known < 10 {
            return Self::LeftOut(if known == 0 { "empty" } else { "nearly empty" });
        }
        match column.data_type() {
            DataType::Vector => return Self::Vector,
            numbers if numbers.is_number_list() => return Self::Vector,
            DataType::List(_) | DataType::Struct(_) | DataType::Binary => {
                return Self::LeftOut("of a type that is not used");
            }
            _ => {}
        }
        let levels = distinct(column);
        match column.data_type() {
            _ if levels == 1 && known == column.len() => Self::LeftOut("constant"),
            DataType::Boolean => Self::Flag,
            DataType::Date => Self::Date { has_time: false },
            DataType::Timestamp => Self::Date { has_time: true },
            DataType::Text if levels <= (known / 15).max(8).min(known / 2) && levels <= 10_000 => {
                Self::Category { levels }
            }
            DataType::Text => Self::of_text(column, levels),
            _ if levels == known && is_whole(column) && is_identifier(column, known) => Self::LeftOut("an id"),
            _ => Self::Number { has_infinity: column.iter().any(|value| value.as_f64().is_some_and(f64::is_infinite)) },
        }
    }

    /// Text of many values is of use as far as rows share words.
    fn of_text(column: &Column, levels: usize) -> Self {
        let step = column.len().div_ceil(20_000);
        let texts: Vec<&str> = column.iter().step_by(step).map(|value| value.as_text().unwrap_or_default()).collect();
        let is_unspaced = |letter: &char| matches!(letter, '\u{3040}'..='\u{30ff}' | '\u{3400}'..='\u{9fff}');
        let letters = || texts.iter().flat_map(|text| text.chars());
        if 3 * letters().filter(is_unspaced).count() > letters().count() {
            return Self::Words { is_spaced: false };
        }
        let mut rows_with: Map<&str, usize> = Map::default();
        for text in &texts {
            let mut words: Vec<&str> =
                text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
            words.sort_unstable();
            words.dedup();
            for word in words {
                *rows_with.entry(word).or_default() += 1;
            }
        }
        let least = if texts.len() < 100 { 4 } else { 8 };
        match rows_with.values().any(|&rows| rows >= least && rows + least <= texts.len()) {
            true => Self::Words { is_spaced: true },
            // Whether there is any text may matter all the same.
            false if column.null_count() >= least.max(column.len() / 20) => Self::Words { is_spaced: true },
            false if 2 * levels > column.len() - column.null_count() => Self::LeftOut("an id"),
            false => Self::LeftOut("made of values that are all rare"),
        }
    }

    pub(super) fn is_used(self) -> bool {
        !matches!(self, Self::LeftOut(_))
    }
}

/// For distinct whole numbers: whether they count the rows, or their name says that they are ids.
fn is_identifier(column: &Column, known: usize) -> bool {
    let numbers = || column.iter().filter_map(|value| value.as_f64());
    let least = numbers().fold(f64::INFINITY, f64::min);
    let counts_rows = (0.0..=1.0).contains(&least) && numbers().fold(0.0, f64::max) - least < known as f64;
    let name = column.name();
    let last_word = name.rsplit(|letter: char| !letter.is_alphanumeric()).next().unwrap_or_default().to_lowercase();
    let is_named_so =
        name.ends_with("Id") || name.ends_with("ID") || ["id", "key", "index", "no"].contains(&last_word.as_str());
    is_named_so || (counts_rows && known >= 50)
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number { .. } => out.write_str("numbers"),
            Self::Flag => out.write_str("flags"),
            Self::Vector => out.write_str("vectors"),
            Self::Category { .. } => out.write_str("categories"),
            Self::Words { .. } => out.write_str("words"),
            Self::Date { .. } => out.write_str("dates"),
            Self::LeftOut(reason) => out.write_str(reason),
        }
    }
}
