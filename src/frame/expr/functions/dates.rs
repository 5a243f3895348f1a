//! Functions of dates, timestamps and intervals. The zone of the session is UTC.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate};

use super::Takes::*;
use super::calendar::{MICROS_PER_SECOND, OUTSIDE, Zone, add_months, civil_date, date_value, timestamp_value};
use super::{Arguments, Bound, Call, Fault, Function, Invocation, Op, Outcome, Rules, Scratch, Type, Units, function};
use crate::clock::since_epoch;
use crate::error::{Error, Result};
use crate::frame::parse::MICROS_PER_DAY;
use crate::frame::pattern::{DAYS, Pattern};
use crate::frame::{Decimal, Timestamp, Value};

const MICROS_PER_MINUTE: i64 = 60 * MICROS_PER_SECOND;
const MICROS_PER_HOUR: i64 = 60 * MICROS_PER_MINUTE;
const USUAL_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";

pub(super) const FUNCTIONS: &[Function] = &[
    function("year", &[Any], |call| date_part(call, |date| date.year().into())),
    function("quarter", &[Any], |call| date_part(call, |date| date.quarter().into())),
    function("month", &[Any], |call| date_part(call, |date| date.month().into())),
    function("day dayofmonth", &[Any], |call| date_part(call, |date| date.day().into())),
    function("dayofyear", &[Any], |call| date_part(call, |date| date.ordinal().into())),
    function("dayofweek", &[Any], |call| date_part(call, |date| date.weekday().number_from_sunday().into())),
    function("weekday", &[Any], |call| date_part(call, |date| date.weekday().num_days_from_monday().into())),
    function("weekofyear", &[Any], |call| date_part(call, |date| date.iso_week().week().into())),
    function("hour", &[Time], |call| time_part(call, MICROS_PER_HOUR, 24)),
    function("minute", &[Time], |call| time_part(call, MICROS_PER_MINUTE, 60)),
    function("second", &[Time], |call| time_part(call, MICROS_PER_SECOND, 60)),
    function("dayname", &[Time], |call| formatted_by(call, "EEE")),
    function("monthname", &[Time], |call| formatted_by(call, "MMM")),
    function("extract date_part datepart", &[Text, Any], extract),
    function("date_add dateadd", &[Date, Int], |call| {
        call.gives(Type::Date, |a, _| date_value(a.int(0).saturating_add(a.int(1))))
    }),
    function("date_sub", &[Date, Int], |call| call.gives(Type::Date, |a, _| date_value(a.int(0) - a.int(1)))),
    function("datediff date_diff", &[Date, Date], |call| {
        call.gives(Type::Int, |a, _| Ok((a.int(0) - a.int(1)).into()))
    }),
    function("add_months", &[Date, Int], |call| {
        call.gives(Type::Date, |a, _| date_value(add_months(a.int(0), a.int(1))?))
    }),
    function("months_between", &[Time, Time, Flag], |call| call.gives(Type::Double, months_between)).optional(1),
    function("last_day", &[Date], |call| {
        call.gives(Type::Date, |a, _| {
            let date = civil_date(a.int(0))?;
            date_value(a.int(0) + i64::from(date.num_days_in_month()) - i64::from(date.day()))
        })
    }),
    function("next_day", &[Date, Text], |call| {
        call.gives(Type::Date, |a, _| {
            let is_named =
                |day: &&str| [*day, &day[..2], &day[..3]].iter().any(|name| name.eq_ignore_ascii_case(a.text(1)));
            let wanted = DAYS.iter().position(is_named).ok_or(Fault::Invalid("{1} is no day of the week"))? as i64;
            date_value(a.int(0) + 1 + (wanted - days_since_monday(a.int(0) + 1)).rem_euclid(7))
        })
    }),
    function("trunc", &[Date, Text], |call| {
        call.gives(Type::Date, |a, _| first_day(a.int(0), a.text(1))?.map_or(Ok(Value::Null), date_value))
    }),
    function("date_trunc", &[Text, Time], |call| call.gives(Type::Timestamp, date_trunc)),
    function("timestampadd", &[Text, Long, Time], |call| {
        let unit = Unit::named(call.constant_text(0)?)?;
        call.gives(Type::Timestamp, move |a, _| unit.add(a.int(2), a.int(1)).map(timestamp_value))
    }),
    function("timestampdiff timediff", &[Text, Time, Time], |call| {
        let unit = Unit::named(call.constant_text(0)?)?;
        call.gives(Type::Long, move |a, _| unit.between(a.int(1), a.int(2)).map(Value::Int))
    }),
    function("to_date try_to_date", &[Any, Text], |call| parsed(call, Type::Date)).optional(1),
    function("to_timestamp try_to_timestamp to_timestamp_ltz to_timestamp_ntz", &[Any, Text], |call| {
        parsed(call, Type::Timestamp)
    })
    .optional(1),
    function("unix_timestamp to_unix_timestamp", &[Any, Text], |mut call| {
        let rules = call.rules;
        if call.args.is_empty() {
            return now(call, Type::Timestamp)?.cast(&Type::Long, rules);
        }
        call.default(1, USUAL_PATTERN.into(), Type::Text)?;
        Bound::call_of("#whole_seconds", vec![parsed(call, Type::Timestamp)?], rules)
    })
    .optional(2),
    // Unlike a cast, it rounds toward 1970.
    function("#whole_seconds", &[Time], |call| {
        call.gives(Type::Long, |a, _| Ok((a.int(0) / MICROS_PER_SECOND).into()))
    }),
    function("date_format", &[Time, Text], formatted),
    function("from_unixtime", &[Long, Text], |mut call| {
        call.cast(0, &Type::Timestamp)?;
        formatted_by(call, USUAL_PATTERN)
    })
    .optional(1),
    function("unix_date", &[Date], |call| call.gives(Type::Int, |a, _| Ok(a.int(0).into()))),
    function("date_from_unix_date", &[Int], |call| call.gives(Type::Date, |a, _| date_value(a.int(0)))),
    function("unix_seconds", &[Time], |call| since_1970(call, MICROS_PER_SECOND)),
    function("unix_millis", &[Time], |call| since_1970(call, 1000)),
    function("unix_micros", &[Time], |call| since_1970(call, 1)),
    function("timestamp_seconds", &[Number], |mut call| call.cast(0, &Type::Timestamp).and_then(|()| call.unchanged())),
    function("timestamp_millis", &[Long], |call| {
        call.gives(Type::Timestamp, |a, _| a.int(0).checked_mul(1000).map(timestamp_value).ok_or(Fault::Overflow))
    }),
    function("timestamp_micros", &[Long], |call| call.gives(Type::Timestamp, |a, _| Ok(timestamp_value(a.int(0))))),
    function("make_date", &[Int, Int, Int], |call| call.gives(Type::Date, |a, _| date_value(made_date(a)?))),
    function("make_timestamp try_make_timestamp", &[Int, Int, Int, Int, Int, Double, Text], make_timestamp).optional(1),
    function("make_dt_interval", &[Int, Int, Int, Double], |call| {
        call.gives(Type::Duration(Units::DAY_TO_SECOND), |a, _| {
            let minutes = (a.int(0) * 24 + a.int(1)) * 60 + a.int(2);
            let whole = minutes.checked_mul(MICROS_PER_MINUTE);
            whole
                .and_then(|whole| whole.checked_add((a.float(3) * 1e6).round() as i64))
                .map(Value::Int)
                .ok_or(Fault::Overflow)
        })
    })
    .optional(4),
    function("make_ym_interval", &[Int, Int], |call| {
        call.gives(Type::Months(Units::YEAR_TO_MONTH), |a, _| {
            i32::try_from(12 * a.int(0) + a.int(1)).map(Value::from).or(Err(Fault::Overflow))
        })
    })
    .optional(2),
    function("from_utc_timestamp", &[Time, Text], |call| zoned(call, Zone::to_local)),
    function("to_utc_timestamp", &[Time, Text], |call| zoned(call, Zone::to_utc)),
    function("convert_timezone", &[Text, Any, Time], |mut call| {
        if call.args.len() == 2 {
            call.args.insert(0, Bound::literal("UTC".into(), Type::Text)?);
        }
        call.take(1, Text)?;
        call.take(2, Time)?;
        let from = call.prepared(0, Zone::new)?;
        let to = call.prepared(1, Zone::new)?;
        call.gives(Type::Timestamp, move |a, _| {
            let instant = from.with(a, |zone| zone.to_utc(a.int(2)))?;
            to.with(a, |zone| zone.to_local(instant)).map(timestamp_value)
        })
    })
    .optional(1),
    function("current_date curdate", &[], |call| now(call, Type::Date)),
    function("current_timestamp now localtimestamp", &[], |call| now(call, Type::Timestamp)),
    function("current_timezone", &[], |_| Bound::literal("UTC".into(), Type::Text)),
];

fn date_part(mut call: Call<'_>, part: fn(NaiveDate) -> i64) -> Result<Bound> {
    if call.rules == Rules::Frame && call.ty(0) == Type::Text {
        call.take(0, Time)?;
    }
    call.take(0, Date)?;
    call.gives(Type::Int, move |a, _| Ok(civil_date(a.int(0)).ok().map(part).into()))
}

fn time_part(call: Call<'_>, unit: i64, cycle: i64) -> Result<Bound> {
    call.gives(Type::Int, move |a, _| Ok(a.int(0).div_euclid(unit).rem_euclid(cycle).into()))
}

fn since_1970(call: Call<'_>, unit: i64) -> Result<Bound> {
    call.gives(Type::Long, move |a, _| Ok(a.int(0).div_euclid(unit).into()))
}

fn extract(mut call: Call<'_>) -> Result<Bound> {
    let field = call.constant_text(0)?.to_ascii_lowercase();
    // The field stays among the arguments, so that calls for different fields are told apart.
    call.args.swap(0, 1);
    let source = call.ty(0);
    let of_interval = |call: Call<'_>, ty: Type, unit: i64, cycle: i64| {
        call.gives(ty, move |a, _| Ok((a.int(0) / unit % cycle).into()))
    };
    let of_time =
        |mut call: Call<'_>, unit: i64, cycle: i64| call.take(0, Time).and_then(|()| time_part(call, unit, cycle));
    match (field.as_str(), &source) {
        ("year" | "y" | "years" | "yr" | "yrs", Type::Months(_)) => of_interval(call, Type::Int, 12, i64::MAX),
        ("month" | "mon" | "mons" | "months", Type::Months(_)) => of_interval(call, Type::Byte, 1, 12),
        ("day" | "d" | "days", Type::Duration(_)) => of_interval(call, Type::Int, MICROS_PER_DAY, i64::MAX),
        ("hour" | "h" | "hours" | "hr" | "hrs", Type::Duration(_)) => {
            of_interval(call, Type::Byte, MICROS_PER_HOUR, 24)
        }
        ("minute" | "m" | "min" | "mins" | "minutes", Type::Duration(_)) => {
            of_interval(call, Type::Byte, MICROS_PER_MINUTE, 60)
        }
        ("year" | "y" | "years" | "yr" | "yrs", _) => date_part(call, |date| date.year().into()),
        ("yearofweek", _) => date_part(call, |date| date.iso_week().year().into()),
        ("quarter" | "qtr", _) => date_part(call, |date| date.quarter().into()),
        ("month" | "mon" | "mons" | "months", _) => date_part(call, |date| date.month().into()),
        ("week" | "w" | "weeks", _) => date_part(call, |date| date.iso_week().week().into()),
        ("day" | "d" | "days", _) => date_part(call, |date| date.day().into()),
        ("dayofweek" | "dow", _) => date_part(call, |date| date.weekday().number_from_sunday().into()),
        ("dayofweek_iso" | "dow_iso", _) => date_part(call, |date| date.weekday().number_from_monday().into()),
        ("doy", _) => date_part(call, |date| date.ordinal().into()),
        ("hour" | "h" | "hours" | "hr" | "hrs", _) => of_time(call, MICROS_PER_HOUR, 24),
        ("minute" | "m" | "min" | "mins" | "minutes", _) => of_time(call, MICROS_PER_MINUTE, 60),
        ("second" | "s" | "sec" | "seconds" | "secs", _) => {
            let is_signed = matches!(source, Type::Duration(_));
            call.take(0, if is_signed { Any } else { Time })?;
            call.gives(Type::Decimal(8, 6), move |a, _| {
                let micros =
                    if is_signed { a.int(0) % MICROS_PER_MINUTE } else { a.int(0).rem_euclid(MICROS_PER_MINUTE) };
                Ok(Decimal::new(micros.into(), 6).into())
            })
        }
        _ => Err(Error::param("the field", format!("{field:?}"), "a part of a time, such as YEAR, DOW or SECOND")),
    }
}

/// Whole months where both are the same or the last day of a month; otherwise a month has 31 days.
fn months_between<'a>(a: &[Value<'a>], _: &'a mut Scratch) -> Outcome<'a> {
    let end = civil_date(a.int(0).div_euclid(MICROS_PER_DAY))?;
    let start = civil_date(a.int(1).div_euclid(MICROS_PER_DAY))?;
    let months = f64::from(12 * (end.year() - start.year()) + end.month() as i32 - start.month() as i32);
    let is_last = |date: NaiveDate| date.day() == u32::from(date.num_days_in_month());
    if end.day() == start.day() || (is_last(end) && is_last(start)) {
        return Ok(months.into());
    }
    let seconds = |date: NaiveDate, micros: i64| {
        i64::from(date.day()) * 86_400 + micros.rem_euclid(MICROS_PER_DAY) / MICROS_PER_SECOND
    };
    let exact = months + (seconds(end, a.int(0)) - seconds(start, a.int(1))) as f64 / (31.0 * 86_400.0);
    Ok(Value::Float64(if a.flag(2) == Some(false) { exact } else { (exact * 1e8 + 0.5).floor() / 1e8 }))
}

fn days_since_monday(days: i64) -> i64 {
    // 1970 began on a Thursday.
    (days + 3).rem_euclid(7)
}

fn is_among(word: &str, names: &str) -> bool {
    names.split(' ').any(|name| name.eq_ignore_ascii_case(word))
}

/// The first day of the year, quarter, month or week, if that is what `unit` names.
fn first_day(days: i64, unit: &str) -> Result<Option<i64>, Fault> {
    let date = civil_date(days)?;
    let month = match unit {
        _ if is_among(unit, "year yyyy yy") => 1,
        _ if is_among(unit, "quarter") => date.quarter() * 3 - 2,
        _ if is_among(unit, "month mm mon") => date.month(),
        _ => return Ok(is_among(unit, "week").then(|| days - days_since_monday(days))),
    };
    Ok(NaiveDate::from_ymd_opt(date.year(), month, 1).map(|first| first.to_epoch_days().into()))
}

fn date_trunc<'a>(a: &[Value<'a>], _: &'a mut Scratch) -> Outcome<'a> {
    let unit = if is_among(a.text(0), "dd") { "day" } else { a.text(0) };
    let start = match first_day(a.int(1).div_euclid(MICROS_PER_DAY), unit)? {
        Some(day) => Some(day * MICROS_PER_DAY),
        None => Unit::micros(unit).map(|unit| a.int(1) - a.int(1).rem_euclid(unit)),
    };
    Ok(start.map_or(Value::Null, timestamp_value))
}

#[derive(Clone, Copy)]
enum Unit {
    Micros(i64),
    Months(i64),
}

impl Unit {
    fn micros(name: &str) -> Option<i64> {
        let units = [
            ("microsecond", 1),
            ("millisecond", 1000),
            ("second", MICROS_PER_SECOND),
            ("minute", MICROS_PER_MINUTE),
            ("hour", MICROS_PER_HOUR),
            ("day dayofyear", MICROS_PER_DAY),
            ("week", 7 * MICROS_PER_DAY),
        ];
        units.into_iter().find(|(names, _)| is_among(name, names)).map(|(_, micros)| micros)
    }

    fn named(name: &str) -> Result<Self> {
        let months = [("month", 1), ("quarter", 3), ("year", 12)].into_iter().find(|(own, _)| is_among(name, own));
        let unit = months.map(|(_, months)| Self::Months(months)).or(Self::micros(name).map(Self::Micros));
        unit.ok_or_else(|| Error::param("the unit", format!("{name:?}"), "one from MICROSECOND to YEAR"))
    }

    fn add(self, micros: i64, count: i64) -> Result<i64, Fault> {
        match self {
            Self::Micros(unit) => {
                count.checked_mul(unit).and_then(|step| micros.checked_add(step)).ok_or(Fault::Overflow)
            }
            Self::Months(unit) => {
                let day = add_months(micros.div_euclid(MICROS_PER_DAY), count.saturating_mul(unit))?;
                Ok(day * MICROS_PER_DAY + micros.rem_euclid(MICROS_PER_DAY))
            }
        }
    }

    /// The number of whole units from `start` to `end`.
    fn between(self, start: i64, end: i64) -> Result<i64, Fault> {
        // A month's number, and the time since its start.
        let split = |micros: i64| {
            let date = civil_date(micros.div_euclid(MICROS_PER_DAY))?;
            let within = i64::from(date.day()) * MICROS_PER_DAY + micros.rem_euclid(MICROS_PER_DAY);
            Ok::<_, Fault>((12 * i64::from(date.year()) + i64::from(date.month()), within))
        };
        match self {
            Self::Micros(unit) => Ok(end.checked_sub(start).ok_or(Fault::Overflow)? / unit),
            Self::Months(unit) => {
                let (first, within_first) = split(start)?;
                let (last, within_last) = split(end)?;
                let direction = (last - first).signum();
                let is_short = (within_last - within_first) * direction < 0;
                Ok((last - first - direction * i64::from(is_short)) / unit)
            }
        }
    }
}

/// Reads text by a pattern. Without one, or where the value is a time already, it is a cast.
fn parsed(mut call: Call<'_>, to: Type) -> Result<Bound> {
    let is_time = matches!(call.ty(0), Type::Date | Type::Timestamp) && call.rules != Rules::Frame;
    if call.args.len() == 1 || is_time {
        if to == Type::Date && !is_time {
            call.take(0, Text)?;
        }
        call.cast_or_null(0, &to, call.is_legacy() || call.is_try())?;
        return call.unchanged();
    }
    call.take(0, Text)?;
    let pattern = call.prepared(1, Pattern::new)?;
    let trims = call.rules == Rules::Frame;
    call.gives(to.clone(), move |a, _| {
        match pattern.with(a, |pattern| Ok(pattern.parse(if trims { a.text(0).trim() } else { a.text(0) })))? {
            Some(moment) if to == Type::Timestamp => Ok(moment.instant().into()),
            Some(moment) if trims => Ok(moment.date.into()),
            Some(moment) => date_value(moment.instant().micros().div_euclid(MICROS_PER_DAY)),
            None => Err(Fault::Invalid("it does not fit {1}; try_to_{type} gives a null instead")),
        }
    })
}

pub(super) fn formatted(call: Call<'_>) -> Result<Bound> {
    let pattern = call.prepared(1, Pattern::new)?;
    call.gives(Type::Text, move |a, out| {
        out.text(|text| {
            pattern.with(a, |pattern| pattern.format(Timestamp::from_micros(a.int(0)), text).ok_or(OUTSIDE))
        })
    })
}

fn formatted_by(mut call: Call<'_>, usual: &str) -> Result<Bound> {
    call.default(1, usual.into(), Type::Text)?;
    formatted(call)
}

fn made_date(a: &[Value<'_>]) -> Result<i64, Fault> {
    let date = NaiveDate::from_ymd_opt(a.int(0) as i32, a.int(1) as u32, a.int(2) as u32);
    Ok(date.ok_or(Fault::Invalid("that year has no such month and day"))?.to_epoch_days().into())
}

fn make_timestamp(mut call: Call<'_>) -> Result<Bound> {
    call.default(6, "UTC".into(), Type::Text)?;
    let zone = call.prepared(6, Zone::new)?;
    call.gives(Type::Timestamp, move |a, _| {
        if !(0..24).contains(&a.int(3)) || !(0..60).contains(&a.int(4)) || !(0.0..=60.0).contains(&a.float(5)) {
            return Err(Fault::Invalid("a day has no such time"));
        }
        let time = a.int(3) * MICROS_PER_HOUR + a.int(4) * MICROS_PER_MINUTE + (a.float(5) * 1e6).round() as i64;
        zone.with(a, |zone| zone.to_utc(made_date(a)? * MICROS_PER_DAY + time)).map(timestamp_value)
    })
}

fn zoned(call: Call<'_>, shift: fn(Zone, i64) -> Result<i64, Fault>) -> Result<Bound> {
    let zone = call.prepared(1, Zone::new)?;
    call.gives(Type::Timestamp, move |a, _| zone.with(a, |&zone| shift(zone, a.int(0))).map(timestamp_value))
}

fn now(call: Call<'_>, ty: Type) -> Result<Bound> {
    let is_date = ty == Type::Date;
    since_epoch().ok_or_else(|| crate::Error::unsupported("there is no clock on this platform"))?;
    let clock = call.invocation(Arc::new(move |_, _| {
        let micros = since_epoch().map_or(0, |elapsed| elapsed.as_micros() as i64);
        if is_date { date_value(micros / MICROS_PER_DAY) } else { Ok(timestamp_value(micros)) }
    }));
    call.op(ty, Op::Call(Invocation { volatile: true, ..clock }))
}
