//! Values as the text writers spell them. Writing to memory cannot fail, so no function here can.

use std::io::Write;

use chrono::{Datelike, NaiveDate};

use crate::frame::parse::MICROS_PER_DAY;
use crate::frame::{Date, Timestamp, Value};

/// Appends the shortest spelling that reads back as the same number.
#[inline(always)]
pub(super) fn number(value: Value<'_>, out: &mut Vec<u8>) {
    match value {
        Value::Int(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        Value::Float32(number) if number.is_finite() => finite(number, out),
        Value::Float64(number) if number.is_finite() => finite(number, out),
        // A cast to text would give a small decimal an exponent.
        Value::Decimal(number) => _ = write!(out, "{number}"),
        _ => _ = write!(out, "{value}"),
    }
}

#[inline(always)]
fn finite(number: impl zmij::Float, out: &mut Vec<u8>) {
    out.extend_from_slice(zmij::Buffer::new().format_finite(number).as_bytes());
}

#[inline]
fn two_digits(number: u32) -> [u8; 2] {
    [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8]
}

/// The day as ISO 8601, if its year has four digits.
#[inline]
fn iso_day(days: i64) -> Option<[u8; 10]> {
    let day = NaiveDate::from_epoch_days(days.try_into().ok()?)?;
    let year = u32::try_from(day.year()).ok().filter(|&year| year <= 9999)?;
    let mut text = *b"0000-00-00";
    for (start, number) in [(0, year / 100), (2, year % 100), (5, day.month()), (8, day.day())] {
        text[start..start + 2].copy_from_slice(&two_digits(number));
    }
    Some(text)
}

/// Appends what `Display` gives, several times as fast.
#[inline]
pub(super) fn date(date: Date, out: &mut Vec<u8>) {
    match iso_day(date.days().into()) {
        Some(text) => out.extend_from_slice(&text),
        None => _ = write!(out, "{date}"),
    }
}

/// The same for a timestamp.
#[inline]
pub(super) fn timestamp(instant: Timestamp, out: &mut Vec<u8>) {
    let Some(day) = iso_day(instant.micros().div_euclid(MICROS_PER_DAY)) else {
        let _ = write!(out, "{instant}");
        return;
    };
    let of_day = instant.micros().rem_euclid(MICROS_PER_DAY);
    let seconds = (of_day / 1_000_000) as u32;
    let micros = (of_day % 1_000_000) as u32;
    let mut time = *b" 00:00:00.000000";
    let parts = [
        (1, seconds / 3600),
        (4, seconds / 60 % 60),
        (7, seconds % 60),
        (10, micros / 10_000),
        (12, micros / 100 % 100),
        (14, micros % 100),
    ];
    for (start, number) in parts {
        time[start..start + 2].copy_from_slice(&two_digits(number));
    }
    let length = if micros == 0 { 9 } else { time.iter().rposition(|&digit| digit != b'0').map_or(9, |last| last + 1) };
    out.extend_from_slice(&day);
    out.extend_from_slice(&time[..length]);
}

/// Appends what `Serialize` gives, but a decimal with all its digits, for which `serde` has no room.
pub(super) fn json(value: Value<'_>, out: &mut Vec<u8>) {
    match value {
        Value::Decimal(_) => number(value, out),
        Value::Date(day) => {
            out.push(b'"');
            date(day, out);
            out.push(b'"');
        }
        Value::List(list) => {
            out.push(b'[');
            for (position, item) in list.iter().enumerate() {
                out.extend((position > 0).then_some(b','));
                json(item, out);
            }
            out.push(b']');
        }
        Value::Struct(record) => {
            out.push(b'{');
            for (position, (name, member)) in record.iter().enumerate() {
                out.extend((position > 0).then_some(b','));
                json(Value::Text(name), out);
                out.push(b':');
                json(member, out);
            }
            out.push(b'}');
        }
        _ => _ = serde_json::to_writer(out, &value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_spelled_as_they_are_displayed() {
        let spelled = |write: &dyn Fn(&mut Vec<u8>)| {
            let mut out = Vec::new();
            write(&mut out);
            String::from_utf8(out).unwrap()
        };
        for days in (-800_000..3_100_000).step_by(9973).chain([i32::MIN, i32::MAX]) {
            let day = Date::from_days(days);
            assert_eq!(spelled(&|out| date(day, out)), day.to_string());
            for of_day in [0, 1, 600_000_000, 45_296_120_000, MICROS_PER_DAY - 1] {
                let instant =
                    Timestamp::from_micros(i64::from(days).saturating_mul(MICROS_PER_DAY).saturating_add(of_day));
                assert_eq!(spelled(&|out| timestamp(instant, out)), instant.to_string());
            }
        }
    }
}
