//! Spark's date patterns, such as `MMM d, yyyy hh:mm:ss a`.

use std::fmt::Write;
use std::iter::Peekable;
use std::str::Chars;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, Timelike};

use super::parse::{MONTHS, Moment, Scan, time_of_day};
use super::{Date, Timestamp};
use crate::error::{Error, Result};

pub(super) const DAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const QUARTERS: [&str; 4] = ["1st quarter", "2nd quarter", "3rd quarter", "4th quarter"];
const DATE_LETTERS: &str = "yMLdDEQq";
const TIME_LETTERS: &str = "HkhKmsSaXxZ";
const MOST_REPEATS: usize = 9;
const MOST_NESTED: usize = 16;

#[derive(Clone, Debug)]
enum Piece {
    Literal(String),
    Field {
        letter: char,
        repeats: usize,
    },
    /// What stands between `[` and `]`. It is always written, and read if it is there.
    Optional(Vec<Piece>),
}

#[derive(Clone, Debug)]
pub(crate) struct Pattern(Vec<Piece>);

impl Pattern {
    pub(crate) fn new(pattern: &str) -> Result<Self> {
        pieces(&mut pattern.chars().peekable(), 0).filter(|pieces| !pieces.is_empty()).map(Self).ok_or_else(|| {
            let expected = "a pattern of the letters y M L d D E Q q H k h K m s S a X x Z, with other letters in \
                single quotes, such as \"dd/MM/yyyy HH:mm\"";
            Error::param("the date format", format!("{pattern:?}"), expected)
        })
    }

    pub(crate) fn parse(&self, text: &str) -> Option<Moment> {
        let mut scan = Scan(text);
        let mut fields = Fields::default();
        fields.read(&self.0, &mut scan)?;
        fields.moment().filter(|_| scan.0.is_empty())
    }

    /// Appends the instant, unless it lies outside the calendar.
    pub(crate) fn format(&self, instant: Timestamp, out: &mut String) -> Option<()> {
        write_pieces(&self.0, DateTime::from_timestamp_micros(instant.micros())?.naive_utc(), out).ok()
    }
}

/// The pieces up to the end of the pattern, or of the optional part at this `depth`.
fn pieces(letters: &mut Peekable<Chars<'_>>, depth: usize) -> Option<Vec<Piece>> {
    let mut all = Vec::new();
    while let Some(letter) = letters.next() {
        all.push(match letter {
            '\'' => Piece::Literal(quoted(letters)?),
            '[' if depth < MOST_NESTED => Piece::Optional(pieces(letters, depth + 1)?),
            ']' if depth > 0 => break,
            _ if DATE_LETTERS.contains(letter) || TIME_LETTERS.contains(letter) => {
                let repeats = 1 + std::iter::from_fn(|| letters.next_if_eq(&letter)).count();
                (repeats <= MOST_REPEATS).then_some(Piece::Field { letter, repeats })?
            }
            // `%Y-%m-%d` is C's kind of pattern, which must not be taken for percent signs and minutes.
            'a'..='z' | 'A'..='Z' | '%' | '[' | ']' => return None,
            _ => Piece::Literal(letter.into()),
        });
    }
    Some(all)
}

/// The text up to the closing quote. Two quotes in a row stand for one, inside quotes or outside.
fn quoted(letters: &mut Peekable<Chars<'_>>) -> Option<String> {
    let mut text = String::new();
    loop {
        let letter = letters.next()?;
        if letter == '\'' && letters.next_if_eq(&'\'').is_none() {
            return Some(if text.is_empty() { "'".into() } else { text });
        }
        text.push(letter);
    }
}

/// What has been read of a text.
#[derive(Clone, Copy, Default)]
struct Fields {
    year: Option<u32>,
    month: Option<u32>,
    day: Option<u32>,
    day_of_year: Option<u32>,
    quarter: Option<u32>,
    hour: u32,
    afternoon: Option<bool>,
    minute: u32,
    second: u32,
    micros: i64,
    offset_seconds: i64,
    has_time: bool,
}

impl Fields {
    fn read(&mut self, pieces: &[Piece], scan: &mut Scan<'_>) -> Option<()> {
        for piece in pieces {
            match piece {
                Piece::Literal(word) => scan.eat(word).then_some(())?,
                Piece::Field { letter, repeats } => self.read_field(*letter, *repeats, scan)?,
                Piece::Optional(inner) => {
                    let mut attempt = *self;
                    let mut rest = Scan(scan.0);
                    if attempt.read(inner, &mut rest).is_some() {
                        *self = attempt;
                        scan.0 = rest.0;
                    }
                }
            }
        }
        Some(())
    }

    fn read_field(&mut self, letter: char, repeats: usize, scan: &mut Scan<'_>) -> Option<()> {
        self.has_time |= TIME_LETTERS.contains(letter);
        match letter {
            'y' if repeats == 2 => self.year = Some(2000 + scan.digits(2, 2)?),
            'y' => self.year = Some(scan.digits(repeats, repeats.max(4)).filter(|&year| year <= 9999)?),
            'M' | 'L' if repeats > 2 => self.month = Some(scan.name(&MONTHS)?),
            'M' | 'L' => self.month = Some(scan.digits(repeats, 2)?),
            'd' => self.day = Some(scan.digits(repeats, 2)?),
            'D' => self.day_of_year = Some(scan.digits(repeats, 3)?),
            'E' => _ = scan.name(&DAYS)?,
            'Q' | 'q' if repeats > 3 => self.quarter = Some(scan.name(&QUARTERS)?),
            'Q' | 'q' if repeats == 3 => self.quarter = Some(scan.eat("Q").then(|| scan.digits(1, 1))??),
            'Q' | 'q' => self.quarter = Some(scan.digits(repeats, 2)?),
            'H' => self.hour = scan.digits(repeats, 2)?,
            'k' => self.hour = scan.digits(repeats, 2).filter(|hour| (1..=24).contains(hour))? % 24,
            'h' => self.hour = scan.digits(repeats, 2).filter(|hour| (1..=12).contains(hour))? % 12,
            'K' => self.hour = scan.digits(repeats, 2).filter(|&hour| hour < 12)?,
            'm' => self.minute = scan.digits(repeats, 2)?,
            's' => self.second = scan.digits(repeats, 2)?,
            'S' => self.micros = scan.fraction()?,
            'a' => self.afternoon = Some(["AM", "PM"].iter().position(|word| scan.eat(word))? == 1),
            _ => self.offset_seconds = scan.zone()?,
        }
        Some(())
    }

    /// The moment, unless a field is out of its range or contradicts another. What is missing is as on 1970-01-01.
    fn moment(&self) -> Option<Moment> {
        let year = self.year.unwrap_or(1970) as i32;
        let month = self.month.or(self.quarter.map(|quarter| (3 * quarter).saturating_sub(2))).unwrap_or(1);
        let date = match self.day_of_year {
            Some(day_of_year) => NaiveDate::from_yo_opt(year, day_of_year)?,
            None => NaiveDate::from_ymd_opt(year, month, self.day.unwrap_or(1))?,
        };
        let is_consistent = self.month.is_none_or(|month| month == date.month())
            && self.day.is_none_or(|day| day == date.day())
            && self.quarter.is_none_or(|quarter| quarter == date.quarter());
        let hour = match self.afternoon {
            Some(true) if self.hour < 12 => self.hour + 12,
            Some(false) if self.hour > 12 => return None,
            _ => self.hour,
        };
        let time = time_of_day(hour, self.minute, self.second)? + self.micros - self.offset_seconds * 1_000_000;
        is_consistent
            .then(|| Moment { date: Date::from_days(date.to_epoch_days()), time: self.has_time.then_some(time) })
    }
}

fn write_pieces(pieces: &[Piece], moment: NaiveDateTime, out: &mut String) -> std::fmt::Result {
    for piece in pieces {
        match piece {
            Piece::Literal(word) => out.push_str(word),
            Piece::Field { letter, repeats } => write_field(*letter, *repeats, moment, out)?,
            Piece::Optional(inner) => write_pieces(inner, moment, out)?,
        }
    }
    Ok(())
}

fn write_field(letter: char, repeats: usize, moment: NaiveDateTime, out: &mut String) -> std::fmt::Result {
    let name = |name: &'static str| if repeats > 3 { name } else { &name[..3] };
    let (afternoon, clock_hour) = moment.hour12();
    let number = match (letter, repeats) {
        ('M' | 'L', 3..) => return out.write_str(name(MONTHS[moment.month0() as usize])),
        ('E', _) => return out.write_str(name(DAYS[moment.weekday() as usize])),
        ('Q' | 'q', 3) => return write!(out, "Q{}", moment.quarter()),
        ('Q' | 'q', 4..) => return out.write_str(QUARTERS[moment.quarter() as usize - 1]),
        ('a', _) => return out.write_str(if afternoon { "PM" } else { "AM" }),
        ('X', _) | ('Z', 5..) => return out.write_str("Z"),
        ('Z', 4) => return out.write_str("GMT"),
        ('x', 1) => return out.write_str("+00"),
        ('x', 3 | 5) => return out.write_str("+00:00"),
        ('x' | 'Z', _) => return out.write_str("+0000"),
        ('y', 2) => moment.year().unsigned_abs() % 100,
        ('y', _) => {
            // Java marks a year that is wider than four or more letters allow.
            let is_wide = repeats >= 4 && i64::from(moment.year()) >= 10i64.pow(repeats as u32);
            out.extend((moment.year() < 0).then_some('-').or(is_wide.then_some('+')));
            moment.year().unsigned_abs()
        }
        ('M' | 'L', _) => moment.month(),
        ('Q' | 'q', _) => moment.quarter(),
        ('d', _) => moment.day(),
        ('D', _) => moment.ordinal(),
        ('H', _) => moment.hour(),
        ('k', _) => (moment.hour() + 23) % 24 + 1,
        ('h', _) => clock_hour,
        ('K', _) => clock_hour % 12,
        ('m', _) => moment.minute(),
        ('s', _) => moment.second(),
        _ => moment.nanosecond() / 10u32.pow((MOST_REPEATS - repeats) as u32),
    };
    write!(out, "{number:0repeats$}")
}
