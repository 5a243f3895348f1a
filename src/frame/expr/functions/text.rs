//! Functions of text. Positions count characters, from 1.

use std::fmt::Write;

use super::Takes::*;
use super::{Arguments, Bound, Call, Fault, Function, LONGEST_VALUE, Outcome, Rules, Scratch, Type, count, function};
use crate::error::Result;
use crate::frame::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    function("length len char_length character_length", &[Bytes], |call| {
        call.gives(Type::Int, |a, _| count(a[0].as_text().map_or(a.bytes(0).len(), |text| text.chars().count())))
    }),
    function("octet_length", &[Bytes], |call| call.gives(Type::Int, |a, _| count(a.bytes(0).len()))),
    function("bit_length", &[Bytes], |call| call.gives(Type::Int, |a, _| count(8 * a.bytes(0).len()))),
    function("lower lcase", &[Text], |call| {
        call.gives(Type::Text, |a, out| match a.text(0) {
            ascii if ascii.is_ascii() => recased(ascii, str::make_ascii_lowercase, out),
            other => out.collect(lower(other)),
        })
    }),
    function("upper ucase", &[Text], |call| {
        call.gives(Type::Text, |a, out| match a.text(0) {
            ascii if ascii.is_ascii() => recased(ascii, str::make_ascii_uppercase, out),
            other => out.collect(other.chars().flat_map(char::to_uppercase)),
        })
    }),
    function("initcap", &[Text], |call| {
        let expands = !call.is_legacy();
        call.gives(Type::Text, move |a, out| initcap(a.text(0), expands, out))
    }),
    function("trim", &[Text, Text], |call| trim(call, true, true)).optional(1),
    function("ltrim", &[Text, Text], |call| trim(call, true, false)).optional(1),
    function("rtrim", &[Text, Text], |call| trim(call, false, true)).optional(1),
    function("btrim", &[Text, Text], |mut call| {
        call.args.reverse();
        trim(call, true, true)
    })
    .optional(1),
    function("lpad", &[Text, Int, Text], |call| pad(call, true)).optional(1),
    function("rpad", &[Text, Int, Text], |call| pad(call, false)).optional(1),
    function("substring substr", &[Text, Int, Int], |call| {
        call.gives(Type::Text, |a, _| Ok(substring(a.text(0), a.int(1), a.at(2).as_i64().unwrap_or(i64::MAX)).into()))
    })
    .optional(1),
    function("left", &[Text, Int], |call| call.gives(Type::Text, |a, _| Ok(substring(a.text(0), 1, a.int(1)).into()))),
    function("right", &[Text, Int], |call| {
        call.gives(Type::Text, |a, _| Ok(substring(a.text(0), -a.int(1), a.int(1)).into()))
    }),
    function("substring_index", &[Text, Text, Int], |call| call.gives(Type::Text, substring_index)),
    function("split_part", &[Text, Text, Int], |call| call.gives(Type::Text, split_part)),
    function("overlay", &[Text, Text, Int, Int], |call| {
        call.gives(Type::Text, |a, out| {
            let length = a.at(3).as_i64().filter(|&length| length >= 0).unwrap_or(a.text(1).chars().count() as i64);
            let after = substring(a.text(0), a.int(2) + length, i64::MAX);
            out.collect([substring(a.text(0), 1, a.int(2) - 1), a.text(1), after])
        })
    })
    .optional(1),
    function("contains", &[Text, Text], |call| test(call, |text, part| text.contains(part))),
    function("startswith", &[Text, Text], |call| test(call, |text, part| text.starts_with(part))),
    function("endswith", &[Text, Text], |call| test(call, |text, part| text.ends_with(part))),
    function("instr", &[Text, Text], |call| call.gives(Type::Int, |a, _| count(locate(a.text(1), a.text(0), 1)))),
    function("locate position", &[Text, Text, Int], |mut call| {
        call.default(2, 1.into(), Type::Int)?;
        call.always_gives(Type::Int, |a, _| match a {
            [_, _, Value::Null] => count(0),
            [Value::Text(part), Value::Text(text), _] => count(locate(part, text, a.int(2))),
            _ => Ok(Value::Null),
        })
    })
    .optional(1),
    function("find_in_set", &[Text, Text], |call| {
        call.gives(Type::Int, |a, _| {
            count(a.text(1).split(',').position(|item| item == a.text(0)).map_or(0, |at| at + 1))
        })
    }),
    function("replace", &[Text, Text, Text], |call| {
        call.gives(Type::Text, |a, out| match a.text(1) {
            "" => Ok(a[0]),
            from => out.collect(joined(a.text(0).split(from), a.text(2))),
        })
    })
    .optional(1),
    function("translate", &[Text, Text, Text], |call| {
        call.gives(Type::Text, |a, out| {
            let position = |letter: char| a.text(1).chars().position(|from| from == letter);
            let translated = |letter| position(letter).map_or(Some(letter), |position| a.text(2).chars().nth(position));
            out.collect(a.text(0).chars().filter_map(translated))
        })
    }),
    function("repeat", &[Text, Int], |call| call.gives(Type::Text, |a, out| repeat(a.text(0), a.int(1), out))),
    function("space", &[Int], |call| call.gives(Type::Text, |a, out| repeat(" ", a.int(0), out))),
    function("concat ||", &[Any], concat).optional(1).variadic(),
    function("concat_ws", &[Text, Any], concat_ws).optional(1).variadic(),
    function("elt", &[Int, Text], |call| {
        call.always_gives(Type::Text, |a, _| match usize::try_from(a.int(0)) {
            _ if a[0].is_null() => Ok(Value::Null),
            Ok(position) if (1..a.len()).contains(&position) => Ok(a[position]),
            _ => Err(Fault::Invalid("there is no such argument")),
        })
    })
    .variadic(),
    function("ascii", &[Text], |call| {
        call.gives(Type::Int, |a, _| count(a.text(0).chars().next().map_or(0, |letter| letter as usize)))
    }),
    function("char chr", &[Long], |call| {
        call.gives(Type::Text, |a, out| out.collect((a.int(0) >= 0).then(|| char::from(a.int(0) as u8))))
    }),
    function("levenshtein", &[Text, Text, Int], |call| call.gives(Type::Int, levenshtein)).optional(1),
    function("soundex", &[Text], |call| call.gives(Type::Text, soundex)),
    function("mask", &[Text, Text, Text, Text, Text], |call| call.always_gives(Type::Text, mask)).optional(4),
];

fn recased<'a>(ascii: &str, change: fn(&mut str), out: &'a mut Scratch) -> Outcome<'a> {
    out.text(|text| {
        text.push_str(ascii);
        change(text);
        Ok(())
    })
}

/// A capital sigma has a form of its own at the end of a word.
pub(super) fn lower(text: &str) -> impl Iterator<Item = char> {
    let is_cased = |letter: Option<char>| letter.is_some_and(|letter| letter.is_lowercase() || letter.is_uppercase());
    text.char_indices().flat_map(move |(start, letter)| {
        let ends_word = || is_cased(text[..start].chars().next_back()) && !is_cased(text[start..].chars().nth(1));
        if letter == 'Σ' && ends_word() { 'ς' } else { letter }.to_lowercase()
    })
}

/// Spark 3 leaves alone a letter whose capital is several, and Spark 4 `expands` it.
fn initcap<'a>(words: &str, expands: bool, out: &'a mut Scratch) -> Outcome<'a> {
    out.text(|text| {
        let mut starts_word = true;
        for letter in lower(words) {
            if starts_word && (expands || letter.to_uppercase().len() == 1) {
                // Of the capitals that a letter such as ß becomes, only the first stays one.
                let mut capitals = letter.to_uppercase();
                text.extend(capitals.next());
                text.extend(capitals.flat_map(char::to_lowercase));
            } else {
                text.push(letter);
            }
            starts_word = letter == ' ';
        }
        Ok(())
    })
}

/// With two arguments, the first holds the characters to take off.
fn trim(call: Call<'_>, start: bool, end: bool) -> Result<Bound> {
    call.gives(Type::Text, move |a, _| {
        let unwanted = |letter: char| if a.len() == 1 { letter == ' ' } else { a.text(0).contains(letter) };
        let text = a.text(a.len() - 1);
        let text = if start { text.trim_start_matches(unwanted) } else { text };
        Ok(if end { text.trim_end_matches(unwanted) } else { text }.into())
    })
}

fn pad(mut call: Call<'_>, before: bool) -> Result<Bound> {
    call.default(2, " ".into(), Type::Text)?;
    call.gives(Type::Text, move |a, out| {
        let kept = substring(a.text(0), 1, a.int(1)).chars();
        let missing = (a.int(1).max(0) as usize).saturating_sub(kept.clone().count());
        if missing > LONGEST_VALUE {
            return Err(Fault::TOO_LONG);
        }
        let padding = a.text(2).chars().cycle().take(missing);
        if before { out.collect(padding.chain(kept)) } else { out.collect(kept.chain(padding)) }
    })
}

/// A negative position counts from the end, and 0 is as 1.
pub(super) fn substring(text: &str, position: i64, length: i64) -> &str {
    let start = if position < 0 { text.chars().count() as i64 + position } else { position.max(1) - 1 };
    let skip =
        |text: &str, letters: i64| text.char_indices().nth(letters.max(0) as usize).map_or(text.len(), |(at, _)| at);
    let rest = &text[skip(text, start)..];
    &rest[..skip(rest, length.saturating_add(start.min(0)))]
}

fn substring_index<'a>(a: &[Value<'a>], _: &'a mut Scratch) -> Outcome<'a> {
    let text = a.text(0);
    let mark = a.text(1);
    // Occurrences may overlap.
    let mut starts = text.char_indices().map(|(start, _)| start).filter(|&start| text[start..].starts_with(mark));
    Ok(Value::Text(match a.int(2) {
        nth if nth == 0 || mark.is_empty() => "",
        nth @ 1.. => starts.nth(nth as usize - 1).map_or(text, |end| &text[..end]),
        nth => starts.nth_back(nth.unsigned_abs() as usize - 1).map_or(text, |start| &text[start + mark.len()..]),
    }))
}

fn split_part<'a>(a: &[Value<'a>], _: &'a mut Scratch) -> Outcome<'a> {
    let parts = || a.text(0).splitn(if a.text(1).is_empty() { 1 } else { usize::MAX }, a.text(1));
    let position = match a.int(2) {
        0 => return Err(Fault::Refused("its parts are counted from 1, or back from -1")),
        nth @ 1.. => nth - 1,
        nth => parts().count() as i64 + nth,
    };
    Ok(usize::try_from(position).ok().and_then(|position| parts().nth(position)).unwrap_or_default().into())
}

fn test(call: Call<'_>, holds: fn(&str, &str) -> bool) -> Result<Bound> {
    call.gives(Type::Boolean, move |a, _| Ok(holds(a.text(0), a.text(1)).into()))
}

/// The position of `part` in `text` from `start` on, or 0.
fn locate(part: &str, text: &str, start: i64) -> usize {
    if start < 1 || part.is_empty() {
        return usize::from(start >= 1);
    }
    let rest = substring(text, start, i64::MAX);
    rest.find(part).map_or(0, |offset| start as usize + rest[..offset].chars().count())
}

/// The parts, with the separator between them.
pub(super) fn joined<'a>(parts: impl Iterator<Item = &'a str>, separator: &'a str) -> impl Iterator<Item = &'a str> {
    parts.flat_map(move |part| [separator, part]).skip(1)
}

fn repeat<'a>(text: &str, times: i64, out: &'a mut Scratch) -> Outcome<'a> {
    let times = if text.is_empty() { 0 } else { times.max(0) as usize };
    if text.len().saturating_mul(times) > LONGEST_VALUE {
        return Err(Fault::TOO_LONG);
    }
    out.collect(std::iter::repeat_n(text, times))
}

fn concat(mut call: Call<'_>) -> Result<Bound> {
    if call.rules == Rules::Frame {
        return call.gives(Type::Text, |a, out| {
            out.text(|text| Ok(a.iter().try_for_each(|value| write!(text, "{value}"))?))
        });
    }
    if call.args.iter().any(|arg| arg.ty.item().is_some()) {
        let ty = call.unify_all()?;
        return call.gives(ty, |a, out| out.list((0..a.len()).flat_map(|position| a.list(position).iter())));
    }
    if !call.args.is_empty() && call.args.iter().all(|arg| arg.ty == Type::Binary) {
        return call.gives(Type::Binary, |a, out| {
            out.bytes.clear();
            out.bytes.extend((0..a.len()).flat_map(|position| a.bytes(position)).take(LONGEST_VALUE + 1));
            if out.bytes.len() > LONGEST_VALUE { Err(Fault::TOO_LONG) } else { Ok(Value::Binary(&out.bytes)) }
        });
    }
    for position in 0..call.args.len() {
        call.take(position, Text)?;
    }
    call.gives(Type::Text, |a, out| out.collect(a.iter().filter_map(Value::as_text)))
}

fn concat_ws(mut call: Call<'_>) -> Result<Bound> {
    for position in 1..call.args.len() {
        match call.ty(position) {
            Type::List(_) => call.cast(position, &Type::list(Type::Text))?,
            _ => call.take(position, Text)?,
        }
    }
    call.always_gives(Type::Text, |a, out| {
        let Some(separator) = a[0].as_text() else { return Ok(Value::Null) };
        let parts = (1..a.len()).flat_map(|position| a.list(position).texts().chain([a[position].as_text()]));
        out.collect(joined(parts.flatten(), separator))
    })
}

/// With a third argument, a distance above it is -1.
fn levenshtein<'a>(a: &[Value<'a>], out: &'a mut Scratch) -> Outcome<'a> {
    const MOST_CELLS: usize = 1 << 30;
    if a.text(0).len().saturating_mul(a.text(1).len()) > MOST_CELLS {
        return Err(Fault::Refused("the product of the two lengths is over the limit of 2^30"));
    }
    let distances = &mut out.positions;
    distances.clear();
    distances.extend(0..=a.text(1).chars().count());
    for (i, x) in a.text(0).chars().enumerate() {
        let mut diagonal = std::mem::replace(&mut distances[0], i + 1);
        for (j, y) in a.text(1).chars().enumerate() {
            let best = (diagonal + usize::from(x != y)).min(distances[j] + 1).min(distances[j + 1] + 1);
            diagonal = std::mem::replace(&mut distances[j + 1], best);
        }
    }
    let distance = distances[distances.len() - 1] as i64;
    Ok(Value::Int(if a.len() > 2 && distance > a.int(2) { -1 } else { distance }))
}

/// American Soundex. Text that does not start with a Latin letter stays as it is.
fn soundex<'a>(a: &[Value<'a>], out: &'a mut Scratch) -> Outcome<'a> {
    const GROUPS: [&str; 6] = ["BFPV", "CGJKQSXZ", "DT", "L", "MN", "R"];
    let code = |letter: char| GROUPS.iter().zip('1'..).find(|(group, _)| group.contains(letter)).map(|(_, code)| code);
    let mut letters = a.text(0).chars().map(|letter| letter.to_ascii_uppercase());
    let Some(first) = letters.next().filter(char::is_ascii_alphabetic) else { return Ok(a[0]) };
    let mut last = code(first);
    let codes = letters.filter(|letter| !matches!(letter, 'H' | 'W')).filter_map(|letter| {
        let previous = std::mem::replace(&mut last, code(letter));
        last.filter(|_| last != previous)
    });
    out.collect([first].into_iter().chain(codes).chain(['0'; 3]).take(4))
}

/// The further arguments stand for capitals, small letters, digits and the rest. A null keeps its kind as it is.
fn mask<'a>(a: &[Value<'a>], out: &'a mut Scratch) -> Outcome<'a> {
    let Some(text) = a[0].as_text() else { return Ok(Value::Null) };
    out.collect(text.chars().map(|letter| {
        let (position, usual) = match letter {
            _ if letter.is_uppercase() => (1, 'X'),
            _ if letter.is_lowercase() => (2, 'x'),
            _ if letter.is_ascii_digit() => (3, 'n'),
            _ => (4, letter),
        };
        if position < a.len() { a.text(position).chars().next().unwrap_or(letter) } else { usual }
    }))
}
