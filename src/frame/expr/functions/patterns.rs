//! `LIKE`, and Java's regular expressions.

use super::Takes::*;
use super::text::{lower, substring};
use super::{Arguments, Bound, Call, Fault, Function, Outcome, Rules, Scratch, Type, count, function};
use crate::error::{Error, Result};
use crate::frame::Value;
use crate::java_regex::{GaveUp, JavaRegex, Replacement};

pub(super) const FUNCTIONS: &[Function] = &[
    function("like", &[Text, Text, Text], |call| call.gives(Type::Boolean, |a, _| like(a.text(0), a.text(1), a.at(2))))
        .optional(1),
    function("ilike", &[Text, Text, Text], |call| {
        call.gives(Type::Boolean, |a, out| {
            out.text.clear();
            out.text.extend(lower(a.text(0)));
            let length = out.text.len();
            out.text.extend(lower(a.text(1)));
            like(&out.text[..length], &out.text[length..], a.at(2))
        })
    })
    .optional(1),
    function("rlike regexp regexp_like", &[Text, Text], |call| {
        matching(call, Type::Boolean, |regex, a, _| Ok(regex.is_match(a.text(0))?.into()))
    }),
    function("regexp_extract", &[Text, Text, Int], |mut call| {
        check_group(&mut call)?;
        matching(call, Type::Text, |regex, a, _| {
            Ok(regex.extract(a.text(0), group(regex, a)?)?.unwrap_or_default().into())
        })
    })
    .optional(1),
    function("regexp_extract_all", &[Text, Text, Int], |mut call| {
        check_group(&mut call)?;
        matching(call, Type::list(Type::Text), |regex, a, out| {
            out.build(|cell| {
                let items = cell.push_list();
                Ok(regex.for_each_group(a.text(0), group(regex, a)?, |part| items.push_text(part))?)
            })
        })
    })
    .optional(1),
    function("regexp_substr", &[Text, Text], |call| {
        matching(call, Type::Text, |regex, a, _| {
            Ok(regex.extract(a.text(0), 0)?.filter(|part| !part.is_empty()).into())
        })
    }),
    function("regexp_count", &[Text, Text], |call| {
        matching(call, Type::Int, |regex, a, _| {
            let mut matches = 0;
            regex.for_each_match(a.text(0), |_| matches += 1)?;
            count(matches)
        })
    }),
    function("regexp_instr", &[Text, Text, Int], |call| {
        matching(call, Type::Int, |regex, a, _| {
            let mut first = None;
            regex.for_each_match(a.text(0), |place| first = first.or(Some(place.start)))?;
            count(first.map_or(0, |start| a.text(0)[..start].chars().count() + 1))
        })
    })
    .optional(1),
    function("regexp_replace", &[Text, Text, Text, Int], replace).optional(1),
    function("split", &[Text, Text, Int], |call| matching(call, Type::list(Type::Text), split)).optional(1),
    function("str_to_map", &[Text, Text, Text], str_to_map).optional(2),
];

impl From<GaveUp> for Fault {
    fn from(_: GaveUp) -> Self {
        Self::Refused("the pattern {1} failed on it: it needs too much backtracking")
    }
}

/// Matches from left to right, and on a mismatch lets the last `%` take one character more.
fn like(text: &str, pattern: &str, escape: Value<'_>) -> Outcome<'static> {
    let escape = escape.as_text().and_then(|escape| escape.chars().next()).unwrap_or('\\');
    let mut marks = pattern.chars();
    while let Some(mark) = marks.next() {
        if mark == escape && !marks.next().is_some_and(|next| next == escape || matches!(next, '%' | '_')) {
            return Err(Fault::Refused("in the pattern {1}, an escape must stand before %, _ or itself"));
        }
    }
    let mut letters = text.chars();
    let mut marks = pattern.chars();
    let mut fallback = None;
    loop {
        let fits = match marks.next() {
            Some(mark) if mark == escape => letters.next() == marks.next(),
            Some('%') => {
                fallback = Some((letters.clone(), marks.clone()));
                true
            }
            Some('_') => letters.next().is_some(),
            Some(mark) => letters.next() == Some(mark),
            None if letters.as_str().is_empty() => return Ok(true.into()),
            None => false,
        };
        if !fits {
            let Some((rest, after_percent)) = &mut fallback else { return Ok(false.into()) };
            if rest.next().is_none() {
                return Ok(false.into());
            }
            letters = rest.clone();
            marks = after_percent.clone();
        }
    }
}

/// A function whose second argument is a regular expression.
fn matching(
    call: Call<'_>,
    ty: Type,
    kernel: impl for<'a> Fn(&JavaRegex, &[Value<'a>], &'a mut Scratch) -> Outcome<'a> + Send + Sync + 'static,
) -> Result<Bound> {
    let regex = call.prepared(1, JavaRegex::new)?;
    call.gives(ty, move |a, out| regex.with(a, |regex| kernel(regex, a, out)))
}

fn group(regex: &JavaRegex, a: &[Value<'_>]) -> Result<usize> {
    let has_no_match = || a[0].as_text().is_some_and(|text| regex.is_match(text).is_ok_and(|matches| !matches));
    let most = regex.group_count();
    let refusal = || Error::param("the group", a.int(2), format!("at most {most}, the number that the pattern has"));
    usize::try_from(a.int(2))
        .ok()
        .filter(|&group| group <= most)
        .or_else(|| has_no_match().then_some(0))
        .ok_or_else(refusal)
}

fn check_group(call: &mut Call<'_>) -> Result<()> {
    call.default(2, 1.into(), Type::Int)?;
    // Spark refuses a group that the pattern lacks only where there is a match.
    if let (Some(Value::Text(pattern)), Some(number), Rules::Frame) =
        (call.args[1].constant(), call.args[2].constant(), call.rules)
    {
        group(&JavaRegex::new(pattern)?, &[Value::Null, Value::Null, number])?;
    }
    Ok(())
}

fn replace(mut call: Call<'_>) -> Result<Bound> {
    call.default(3, 1.into(), Type::Int)?;
    let ready = match (call.args[1].constant(), call.args[2].constant()) {
        (Some(Value::Text(pattern)), Some(Value::Text(text))) => {
            Some(Replacement::new(text, &JavaRegex::new(pattern)?)?)
        }
        _ => None,
    };
    let is_limited = call.rules != Rules::Frame;
    matching(call, Type::Text, move |regex, a, out| {
        let replacement = match &ready {
            Some(ready) => ready,
            None => &Replacement::new(a.text(2), regex)?,
        };
        let (kept, rest) = a.text(0).split_at(substring(a.text(0), 1, a.int(3) - 1).len());
        let most_matches = rest.len() + 1;
        if is_limited && most_matches.saturating_mul(a.text(2).len()) > 16 * super::LONGEST_VALUE {
            return Err(Fault::TOO_LONG);
        }
        out.text(|text| {
            text.push_str(kept);
            Ok(regex.replace_all(rest, replacement, text)?)
        })
    })
}

/// Calls `each` with at most `limit` parts, of which the last is all the rest.
fn parts<'t>(
    regex: &JavaRegex,
    text: &'t str,
    limit: usize,
    to_end: bool,
    mut each: impl FnMut(&'t str),
) -> Result<(), GaveUp> {
    let mut start = 0;
    let mut made = 1;
    regex.for_each_match(text, |place| {
        if place.end > 0 && made < limit && (to_end || place.end < text.len()) {
            each(&text[start..place.start]);
            start = place.end;
            made += 1;
        }
    })?;
    each(&text[start..]);
    Ok(())
}

fn split<'a>(regex: &JavaRegex, a: &[Value<'a>], out: &'a mut Scratch) -> Outcome<'a> {
    let limit = usize::try_from(a.int(2)).ok().filter(|&limit| limit > 0).unwrap_or(usize::MAX);
    out.build(|cell| {
        let items = cell.push_list();
        // An empty pattern gives the characters, with no empty text after them.
        Ok(parts(regex, a.text(0), limit, !a.text(1).is_empty(), |part| items.push_text(part))?)
    })
}

fn str_to_map(mut call: Call<'_>) -> Result<Bound> {
    call.default(1, ",".into(), Type::Text)?;
    call.default(2, ":".into(), Type::Text)?;
    let within = JavaRegex::new(call.constant_text(2)?)?;
    matching(call, Type::map(Type::Text, Type::Text), move |between, a, out| {
        let mut entries = Vec::new();
        let mut outcome = Ok(());
        parts(between, a.text(0), usize::MAX, true, |entry| {
            let mut pair = Vec::new();
            if let Err(fault) = parts(&within, entry, 2, true, |part| pair.push(Value::Text(part))) {
                outcome = Err(fault);
            }
            entries.push((pair.at(0), pair.at(1)));
        })?;
        outcome?;
        out.map(entries.iter().copied())
    })
}
