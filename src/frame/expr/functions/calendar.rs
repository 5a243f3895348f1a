//! Days, instants and zones: how Spark reads and moves them.

use chrono::{DateTime, Months, NaiveDate, NaiveDateTime, Offset, TimeDelta, TimeZone};

use super::{Fault, Outcome};
use crate::error::{Error, Result};
use crate::frame::parse::{MICROS_PER_DAY, Scan, time_of_day};
use crate::frame::{Date, Timestamp, Value};

pub(crate) const MICROS_PER_SECOND: i64 = 1_000_000;
pub(super) const OUTSIDE: Fault = Fault::Invalid("it lies outside the calendar");

pub(super) fn date_value(days: i64) -> Outcome<'static> {
    Ok(Date::from_days(days.try_into().or(Err(Fault::Overflow))?).into())
}

pub(super) fn timestamp_value(micros: i64) -> Value<'static> {
    Timestamp::from_micros(micros).into()
}

pub(super) fn civil_date(days: i64) -> Result<NaiveDate, Fault> {
    days.try_into().ok().and_then(NaiveDate::from_epoch_days).ok_or(OUTSIDE)
}

pub(super) fn civil_time(micros: i64) -> Result<NaiveDateTime, Fault> {
    Ok(DateTime::from_timestamp_micros(micros).ok_or(OUTSIDE)?.naive_utc())
}

/// The same day of a later month, or the last day that it has.
pub(super) fn add_months(days: i64, months: i64) -> Result<i64, Fault> {
    let date = civil_date(days)?;
    let step = Months::new(months.unsigned_abs().try_into().or(Err(OUTSIDE))?);
    let moved = if months < 0 { date.checked_sub_months(step) } else { date.checked_add_months(step) };
    Ok(moved.ok_or(OUTSIDE)?.to_epoch_days().into())
}

/// `yyyy`, `yyyy-m` or `yyyy-m-d`, and whether the day was there.
fn leading_date(scan: &mut Scan<'_>) -> Option<(Date, bool)> {
    let sign = if !scan.eat("+") && scan.eat("-") { -1 } else { 1 };
    let year = sign * scan.digits(4, 6)? as i32;
    let mut part = || if scan.eat("-") { scan.digits(1, 2).map(Some) } else { Some(None) };
    let month = part()?;
    let day = part()?;
    Some((Date::from_ymd(year, month.unwrap_or(1), day.unwrap_or(1))?, day.is_some()))
}

/// Text as a cast reads it. After a whole date, a space or a `T` may lead to anything.
pub(crate) fn read_date(text: &str) -> Option<Date> {
    let mut scan = Scan(text);
    let (date, is_whole) = leading_date(&mut scan)?;
    (scan.0.is_empty() || (is_whole && scan.0.starts_with([' ', 'T']))).then_some(date)
}

/// A date, and then perhaps `h`, `h:m` or `h:m:s.f` and a zone.
pub(crate) fn read_timestamp(text: &str) -> Option<Timestamp> {
    let mut scan = Scan(text);
    let (date, is_whole) = leading_date(&mut scan)?;
    let mut micros = i64::from(date.days()) * MICROS_PER_DAY;
    if !scan.0.is_empty() {
        scan.0 = scan.0.strip_prefix([' ', 'T']).filter(|_| is_whole)?;
        let hour = scan.digits(1, 2)?;
        let mut part = || if scan.eat(":") { scan.digits(1, 2).map(Some) } else { Some(None) };
        let minute = part()?;
        let second = part()?;
        micros += time_of_day(hour, minute.unwrap_or(0), second.unwrap_or(0))?;
        if second.is_some() && scan.eat(".") {
            micros += scan.fraction().unwrap_or(0);
            scan.0 = scan.0.trim_start_matches(|digit: char| digit.is_ascii_digit());
        }
        if !scan.0.is_empty() {
            micros = Zone::read(scan.0.trim()).filter(|_| second.is_some())?.to_utc(micros).ok()?;
        }
    }
    Some(Timestamp::from_micros(micros))
}

#[derive(Clone, Copy)]
pub(super) enum Zone {
    Region(chrono_tz::Tz),
    /// Seconds ahead of UTC.
    Offset(i64),
}

/// The short names that Java knows and the zone database lacks.
const SHORT_ZONES: [(&str, &str); 12] = [
    ("PST", "America/Los_Angeles"),
    ("CST", "America/Chicago"),
    ("AST", "America/Anchorage"),
    ("BET", "America/Sao_Paulo"),
    ("ECT", "Europe/Paris"),
    ("EAT", "Africa/Addis_Ababa"),
    ("CAT", "Africa/Harare"),
    ("IST", "Asia/Kolkata"),
    ("BST", "Asia/Dhaka"),
    ("CTT", "Asia/Shanghai"),
    ("JST", "Asia/Tokyo"),
    ("AET", "Australia/Sydney"),
];

impl Zone {
    pub(super) fn new(name: &str) -> Result<Self> {
        let expected = "a name such as \"Europe/Oslo\", or an offset such as \"+05:30\"";
        Self::read(name).ok_or_else(|| Error::param("the time zone", format!("{name:?}"), expected))
    }

    fn read(name: &str) -> Option<Self> {
        let mut scan = Scan(name);
        let is_named = ["Z", "UTC", "GMT", "UT"].iter().any(|name| scan.eat(name));
        let Some((_, sign)) = [("+", 1), ("-", -1)].into_iter().find(|(mark, _)| scan.eat(mark)) else {
            let region = SHORT_ZONES.iter().find(|(short, _)| *short == name).map_or(name, |(_, region)| region);
            return if is_named && scan.0.is_empty() {
                Some(Self::Offset(0))
            } else {
                region.parse().ok().map(Self::Region)
            };
        };
        let hours = scan.digits(1, 2).filter(|&hours| hours <= 18)?;
        let minutes = if scan.eat(":") { scan.digits(1, 2)? } else { scan.digits(2, 2).unwrap_or(0) };
        (minutes < 60 && scan.0.is_empty()).then(|| Self::Offset(sign * i64::from(hours * 3600 + minutes * 60)))
    }

    fn offset_at(self, instant: NaiveDateTime) -> i64 {
        let seconds = match self {
            Self::Region(region) => region.offset_from_utc_datetime(&instant).fix().local_minus_utc().into(),
            Self::Offset(seconds) => seconds,
        };
        seconds * MICROS_PER_SECOND
    }

    pub(super) fn to_local(self, micros: i64) -> Result<i64, Fault> {
        Ok(micros + self.offset_at(civil_time(micros)?))
    }

    /// A time that comes twice is the earlier, and one that is skipped keeps the offset from before the gap.
    pub(super) fn to_utc(self, micros: i64) -> Result<i64, Fault> {
        let local = civil_time(micros)?;
        let day_before = local.checked_sub_signed(TimeDelta::days(1)).ok_or(OUTSIDE)?;
        if let Self::Region(region) = self
            && let Some(offset) = region.offset_from_local_datetime(&local).earliest()
        {
            return Ok(micros - i64::from(offset.fix().local_minus_utc()) * MICROS_PER_SECOND);
        }
        Ok(micros - self.offset_at(day_before))
    }
}
