//! Dates and timestamps.

use std::fmt;

use chrono::{DateTime, NaiveDate, Timelike};

/// A day of the proleptic Gregorian calendar.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(i32);

impl Date {
    /// The day with this year, month and day of the month, if there is one.
    pub fn from_ymd(year: i32, month: u32, day: u32) -> Option<Self> {
        NaiveDate::from_ymd_opt(year, month, day).map(|date| Self(date.to_epoch_days()))
    }

    /// The day that is `days` after 1970-01-01.
    pub fn from_days(days: i32) -> Self {
        Self(days)
    }

    /// The number of days since 1970-01-01.
    pub fn days(self) -> i32 {
        self.0
    }
}

impl fmt::Display for Date {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NaiveDate::from_epoch_days(self.0) {
            Some(date) => write!(out, "{date}"),
            None => write!(out, "day {}", self.0),
        }
    }
}

/// An instant in UTC, to the microsecond.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The instant that is `micros` microseconds after the start of 1970.
    pub fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// The number of microseconds since the start of 1970.
    pub fn micros(self) -> i64 {
        self.0
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(instant) = DateTime::from_timestamp_micros(self.0) else {
            return write!(out, "microsecond {}", self.0);
        };
        let time = instant.time();
        write!(out, "{} {:02}:{:02}:{:02}", instant.date_naive(), time.hour(), time.minute(), time.second())?;
        let mut fraction = instant.timestamp_subsec_micros();
        let mut digits = 6;
        while digits > 0 && fraction.is_multiple_of(10) {
            fraction /= 10;
            digits -= 1;
        }
        if digits == 0 { Ok(()) } else { write!(out, ".{fraction:0digits$}") }
    }
}
