//! Dates in running text.

use std::sync::LazyLock;

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};
use regex::{Captures, Regex};

use super::columns::{Found, drop_overlaps, is_word_boundary, matching_plan};
use crate::error::{Error, Result};
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// Finds dates in digits, in English and in Chinese, and gives their [spans](super::Span).
///
/// The label is the date as ISO 8601 has it: `2024-03-05`; `2024-03` with no day; `--03-05` with no year, unless
/// `anchorDate` gives one. Digits that could be read either way, such as `3/5/2024`, have the score 0.5. A year of two
/// digits is from 1969 to 2068.
///
/// ```
/// use tindra::prelude::*;
///
/// let texts = frame! { "text" => ["Sent on 5th March 2024, due tomorrow, 2024年3月9日到"] }?;
/// let found = DateMatcher::new().anchor_date("2024-03-07").input_col("text").output_col("dates").transform(&texts)?;
/// let dates: Vec<Span> = found.column("dates")?.read(0)?;
/// assert!(dates.iter().map(|date| &date.label).eq(["2024-03-05", "2024-03-08", "2024-03-09"]));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "MultiDateMatcher")]
pub struct DateMatcher {
    params: Params,
}

params! {
    stage DateMatcher = "tindra.nlp.DateMatcher";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        /// Whether `3/5/2024` is the third of May. With dots between the numbers, the day always comes first.
        day_first("dayFirst"): bool = false;
        /// Today, as in `2024-03-07`. Only with it are `tomorrow`, `3 weeks ago` and `next Friday` found.
        anchor_date("anchorDate"): String;
    }
}

const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const NEAR_DAYS: [(&str, i64); 8] = [
    ("yesterday", -1),
    ("today", 0),
    ("tomorrow", 1),
    ("前天", -2),
    ("昨天", -1),
    ("今天", 0),
    ("明天", 1),
    ("后天", 2),
];

/// Every way to write a date. `a` and `b` are a day and a month in either order.
static FORMS: LazyLock<Vec<Regex>> = LazyLock::new(|| {
    let month = "(?<name>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t(?:ember)?)?\
        |oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)";
    let day = "(?<day>[0-9]{1,2})(?:st|nd|rd|th)?";
    let year = "(?<year>[12][0-9]{3})";
    let forms = [
        format!("{year}(?<gap>[-/.])(?<month>[0-9]{{1,2}})(?<other_gap>[-/.])(?<day>[0-9]{{1,2}})"),
        "(?<a>[0-9]{1,2})(?<gap>[-/.])(?<b>[0-9]{1,2})(?<other_gap>[-/.])(?<year>[12][0-9]{3}|[0-9]{2})".into(),
        format!(r"{month}\.?\s+{day}\s*,?\s+{year}"),
        format!(r"{day}(?:\s+of\s+|\s+|-){month}\.?(?:\s*,?\s+|-){year}"),
        format!(r"{month}\.?\s+{day}"),
        format!(r"{day}(?:\s+of)?\s+{month}"),
        format!(r"{month}\.?,?\s+{year}"),
        format!(r"{year}\s*年\s*(?<month>[0-9]{{1,2}})\s*月(?:\s*(?<day>[0-9]{{1,2}})\s*[日号])?"),
        r"(?<month>[0-9]{1,2})\s*月\s*(?<day>[0-9]{1,2})\s*[日号]".into(),
        format!("(?<near>{})", NEAR_DAYS.map(|(word, _)| word).join("|")),
        r"in\s+(?<ahead>[0-9]{1,4}|an?)\s+(?<unit>day|week|month|year)s?".into(),
        r"(?<ago>[0-9]{1,4}|an?)\s+(?<unit>day|week|month|year)s?\s+ago".into(),
        r"(?<way>next|last)\s+(?<unit>week|month|year|(?:mon|tues|wednes|thurs|fri|satur|sun)day)".into(),
    ];
    forms.iter().map(|form| Regex::new(&format!("(?i){form}")).expect("the forms are valid")).collect()
});

#[derive(Clone, Copy)]
struct Reading {
    day_first: bool,
    anchor: Option<NaiveDate>,
}

fn moved(date: NaiveDate, count: i64, unit: &str) -> Option<NaiveDate> {
    let months = |each: u64| Months::new((count.unsigned_abs() * each) as u32);
    let days = |each: u64| Days::new(count.unsigned_abs() * each);
    match (unit, count < 0) {
        ("day" | "week", false) => date.checked_add_days(days(if unit == "week" { 7 } else { 1 })),
        ("day" | "week", true) => date.checked_sub_days(days(if unit == "week" { 7 } else { 1 })),
        ("month" | "year", false) => date.checked_add_months(months(if unit == "year" { 12 } else { 1 })),
        ("month" | "year", true) => date.checked_sub_months(months(if unit == "year" { 12 } else { 1 })),
        // The nearest such weekday in that direction.
        (weekday, _) => {
            let weekday: Weekday = weekday.parse().ok()?;
            (1..=7).filter_map(|days| moved(date, days * count, "day")).find(|date| date.weekday() == weekday)
        }
    }
}

impl Reading {
    /// The label and the score of a match, if it is a date that exists.
    fn read(self, parts: &Captures<'_>) -> Option<(String, f64)> {
        let text = |name| parts.name(name).map(|part| part.as_str().to_lowercase());
        let number = |name| text(name)?.parse::<u32>().ok();
        if let Some(word) = text("near") {
            let (_, days) = NEAR_DAYS.into_iter().find(|(known, _)| *known == word)?;
            return Some((moved(self.anchor?, days, "day")?.to_string(), 1.0));
        }
        if let Some(unit) = text("unit") {
            let count = i64::from(number("ahead").or(number("ago")).unwrap_or(1));
            let is_past = text("ago").is_some() || text("way").is_some_and(|way| way == "last");
            return Some((moved(self.anchor?, if is_past { -count } else { count }, &unit)?.to_string(), 1.0));
        }

        let is_dotted = text("gap").is_some_and(|gap| gap == ".");
        let year = match number("year") {
            // That is a version, such as 1.2.10.
            Some(0..100) if is_dotted && parts[0].len() < 8 => return None,
            Some(year @ 0..69) => Some(year as i32 + 2000),
            Some(year @ 69..100) => Some(year as i32 + 1900),
            year => year.map(|year| year as i32),
        };
        // With no year, "may" and "march" are verbs more often than not.
        if text("gap") != text("other_gap")
            || (year.is_none() && parts.name("name").is_some_and(|name| name.as_str().starts_with('m')))
        {
            return None;
        }
        if let Some((a, b)) = number("a").zip(number("b")) {
            let day_first = NaiveDate::from_ymd_opt(year?, b, a);
            let month_first = NaiveDate::from_ymd_opt(year?, a, b).filter(|_| !is_dotted);
            let is_ambiguous = day_first.zip(month_first).is_some_and(|(one, other)| one != other);
            let date = if self.day_first { day_first.or(month_first) } else { month_first.or(day_first) }?;
            return Some((date.to_string(), if is_ambiguous { 0.5 } else { 1.0 }));
        }
        let named = text("name").and_then(|name| MONTHS.iter().position(|month| name.starts_with(month)));
        let month = named.map(|index| index as u32 + 1).or(number("month"))?;
        let label = match (year.or(self.anchor.map(|anchor| anchor.year())), number("day")) {
            (Some(year), Some(day)) => NaiveDate::from_ymd_opt(year, month, day)?.to_string(),
            (Some(year), None) => NaiveDate::from_ymd_opt(year, month, 1).map(|_| format!("{year}-{month:02}"))?,
            (None, day) => {
                NaiveDate::from_ymd_opt(2000, month, day?).map(|date| format!("--{month:02}-{:02}", date.day()))?
            }
        };
        Some((label, 1.0))
    }
}

/// Whether a match is neither part of a word, nor of a longer run of numbers such as an address.
fn stands_alone(text: &str, bytes: &std::ops::Range<usize>) -> bool {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let after = &text[bytes.end..];
    let goes_on = after.strip_prefix(['.', '/', ':']).is_some_and(|rest| rest.starts_with(is_digit));
    let follows_on = text[..bytes.start].strip_suffix(['.', '/']).is_some_and(|rest| rest.ends_with(is_digit));
    let has_time = after.strip_prefix('T').is_some_and(|time| time.starts_with(is_digit));
    is_word_boundary(text, bytes.start) && (is_word_boundary(text, bytes.end) || has_time) && !goes_on && !follows_on
}

impl RowTransformer for DateMatcher {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let parse = |text: String| {
            text.parse().map_err(|_| Error::param("anchorDate", format!("{text:?}"), "a date such as 2024-03-07"))
        };
        let reading =
            Reading { day_first: self.get_day_first(), anchor: self.get_anchor_date().map(parse).transpose()? };
        matching_plan(&self.params, input, move |text, found: Found<'_>| {
            let mut matches = Vec::new();
            for parts in FORMS.iter().flat_map(|form| form.captures_iter(text)) {
                let bytes = parts.get_match().range();
                if stands_alone(text, &bytes) {
                    matches.push((bytes, reading.read(&parts)));
                }
            }
            // "30 February 2024" is no date, and neither is a part of it.
            drop_overlaps(&mut matches);
            for (bytes, (label, score)) in matches.into_iter().filter_map(|(bytes, date)| Some((bytes, date?))) {
                found(bytes, &label, score);
            }
            Ok(())
        })
    }
}
