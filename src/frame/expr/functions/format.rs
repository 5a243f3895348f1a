//! Numbers as text: Java's `printf`, groups of thousands, and other bases.

use std::fmt::Write;

use super::Takes::*;
use super::rounding::{Mode, shortened, shortest_digits};
use super::{Arguments, Fault, Function, LONGEST_VALUE, Outcome, Scratch, Type, function};
use crate::frame::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    function("format_string printf", &[Text, Any], |call| {
        let widths: Vec<u32> = call.args.iter().map(|arg| arg.ty.bits().unwrap_or(64)).collect();
        call.always_gives(Type::Text, move |a, out| match a[0] {
            Value::Text(_) => out.text(|text| printf(a, &widths, text)),
            _ => Ok(Value::Null),
        })
    })
    .optional(1)
    .variadic(),
    function("format_number", &[Number, Any], |mut call| {
        if call.ty(1) != Type::Text {
            call.take(1, Int)?;
        }
        call.gives(Type::Text, format_number)
    }),
    function("bin", &[Long], |call| {
        call.gives(Type::Text, |a, out| out.text(|text| Ok(write!(text, "{:b}", a.int(0))?)))
    }),
    function("hex", &[Any], |mut call| {
        call.take(0, if call.ty(0).is_numeric() { Long } else { Bytes })?;
        call.gives(Type::Text, |a, out| {
            out.text(|text| match a[0] {
                Value::Int(number) => Ok(write!(text, "{number:X}")?),
                _ => Ok(a.bytes(0).iter().try_for_each(|byte| write!(text, "{byte:02X}"))?),
            })
        })
    }),
    function("unhex", &[Text], |call| {
        call.gives(Type::Binary, |a, out| {
            out.bytes.clear();
            for digits in a.bytes(0).rchunks(2).rev() {
                let add = |byte: u32, &digit: &u8| Some(byte * 16 + char::from(digit).to_digit(16)?);
                let Some(byte) = digits.iter().try_fold(0, add) else { return Ok(Value::Null) };
                out.bytes.push(byte as u8);
            }
            Ok(Value::Binary(&out.bytes))
        })
    }),
    function("conv", &[Text, Int, Int], |call| call.gives(Type::Text, convert_base)),
];

const MISFIT: Fault = Fault::Refused("the format does not fit its arguments");
const MOST_DECIMALS: usize = 340;

/// One `%[flags][width][.precision]letter`.
struct Specifier<'a> {
    flags: &'a str,
    width: usize,
    precision: Option<usize>,
    letter: char,
}

fn take_while<'a>(text: &mut &'a str, wanted: impl Fn(char) -> bool) -> &'a str {
    let (taken, rest) = text.split_at(text.find(|letter| !wanted(letter)).unwrap_or(text.len()));
    *text = rest;
    taken
}

fn printf(a: &[Value<'_>], widths: &[u32], out: &mut String) -> Result<(), Fault> {
    let mut rest = a.text(0);
    let mut next = 0;
    while let Some((plain, after)) = rest.split_once('%') {
        out.push_str(plain);
        rest = after;
        let numbered = rest.split_once('$').and_then(|(number, after)| Some((number.parse::<usize>().ok()?, after)));
        rest = numbered.map_or(rest, |(_, after)| after);
        let flags = take_while(&mut rest, |letter| "-+ 0,(#".contains(letter));
        let width = take_while(&mut rest, |letter| letter.is_ascii_digit()).parse().unwrap_or(0);
        let precision = take_while(&mut rest, |letter| letter == '.' || letter.is_ascii_digit());
        let precision = precision.strip_prefix('.').and_then(|digits| digits.parse().ok());
        let letter = rest.chars().next().filter(char::is_ascii).ok_or(MISFIT)?;
        rest = &rest[1..];
        if width.max(out.len()).max(precision.unwrap_or(0)) > LONGEST_VALUE {
            return Err(Fault::TOO_LONG);
        }
        if matches!(letter, '%' | 'n') {
            out.push(if letter == 'n' { '\n' } else { '%' });
            continue;
        }
        next += usize::from(numbered.is_none());
        let position = numbered.map_or(next, |(number, _)| number);
        let value = *a.get(position).filter(|_| position > 0).ok_or(MISFIT)?;
        Specifier { flags, width, precision, letter }.write(value, widths[position], out)?;
    }
    out.push_str(rest);
    Ok(())
}

impl Specifier<'_> {
    fn write(&self, value: Value<'_>, bits: u32, out: &mut String) -> Result<(), Fault> {
        let start = out.len();
        let number = value.as_f64().unwrap_or_default();
        let is_signed = "dfe".contains(self.letter.to_ascii_lowercase()) && !value.is_null() && !number.is_nan();
        let is_enclosed = is_signed && number.is_sign_negative() && self.flags.contains('(');
        if is_signed && number.is_sign_negative() {
            out.push(if is_enclosed { '(' } else { '-' });
        } else if is_signed {
            out.extend(self.flags.chars().find(|flag| matches!(flag, '+' | ' ')));
        }
        let digits_start = out.len();
        let unsigned = |number: i64| (number as u64) << (64 - bits) >> (64 - bits);
        let decimals = self.precision.unwrap_or(6).min(MOST_DECIMALS);
        match (self.letter.to_ascii_lowercase(), value) {
            ('b', _) => write!(out, "{}", !matches!(value, Value::Null | Value::Boolean(false)))?,
            ('s', _) | (_, Value::Null) => {
                write!(out, "{value}")?;
                let end = self.precision.and_then(|most| out[start..].char_indices().nth(most));
                out.truncate(end.map_or(out.len(), |(end, _)| start + end));
            }
            ('c', Value::Int(code)) => out.push(char::from_u32(code as u32).ok_or(MISFIT)?),
            ('d', Value::Int(number)) => write!(out, "{}", number.unsigned_abs())?,
            ('x', Value::Int(number)) => write!(out, "{:x}", unsigned(number))?,
            ('o', Value::Int(number)) => write!(out, "{:o}", unsigned(number))?,
            ('f' | 'e', _) if !number.is_finite() => write!(out, "{}", Value::Float64(number.abs()))?,
            ('f', Value::Float32(_) | Value::Float64(_) | Value::Decimal(_)) => {
                fixed(value, decimals, Mode::HalfUp, out)?
            }
            ('e', Value::Float32(_) | Value::Float64(_) | Value::Decimal(_)) => scientific(number, decimals, out)?,
            _ => return Err(MISFIT),
        }
        if self.flags.contains(',') {
            group_thousands(out, digits_start);
        }
        out.extend(is_enclosed.then_some(')'));
        if self.letter.is_ascii_uppercase() {
            out[start..].make_ascii_uppercase();
        }
        let missing = self.width.saturating_sub(out[start..].chars().count());
        match () {
            () if self.flags.contains('-') => insert(out, out.len(), b' ', missing),
            () if self.flags.contains('0') && !value.is_null() && number.is_finite() => {
                insert(out, digits_start, b'0', missing)
            }
            () => insert(out, start, b' ', missing),
        }
        Ok(())
    }
}

/// Inserts copies of an ASCII character.
fn insert(text: &mut String, position: usize, filler: u8, copies: usize) {
    let mut bytes = std::mem::take(text).into_bytes();
    bytes.resize(bytes.len() + copies, filler);
    bytes[position..].rotate_right(copies);
    *text = String::from_utf8(bytes).unwrap_or_default();
}

fn group_thousands(text: &mut String, start: usize) {
    let digits = text[start..].bytes().take_while(u8::is_ascii_digit).count();
    for before in (1..digits).rev().filter(|before| (digits - before) % 3 == 0) {
        text.insert(start + before, ',');
    }
}

/// The magnitude of a finite number, with so many decimals.
fn fixed(value: Value<'_>, decimals: usize, mode: Mode, out: &mut String) -> Result<(), Fault> {
    let (digits, exponent) = match value {
        Value::Int(number) => (number.into(), 0),
        Value::Decimal(number) => (number.unscaled(), -i32::from(number.scale())),
        _ => shortest_digits(value.as_f64().unwrap_or_default()).ok_or(MISFIT)?,
    };
    let surplus = -exponent - decimals as i32;
    let start = out.len();
    write!(out, "{}", shortened(digits.abs(), surplus.max(0) as u32, mode))?;
    if digits != 0 {
        out.extend(std::iter::repeat_n('0', surplus.min(0).unsigned_abs() as usize));
    }
    insert(out, start, b'0', (decimals + 1).saturating_sub(out.len() - start));
    if decimals > 0 {
        out.insert(out.len() - decimals, '.');
    }
    Ok(())
}

fn scientific(number: f64, decimals: usize, out: &mut String) -> Result<(), Fault> {
    let (digits, exponent) = shortest_digits(number.abs()).ok_or(MISFIT)?;
    let after_first = |digits: i128| digits.checked_ilog10().unwrap_or(0);
    let dropped = after_first(digits).saturating_sub(decimals as u32);
    let kept = shortened(digits, dropped, Mode::HalfUp);
    let mantissa = crate::frame::Decimal::new(kept, after_first(kept) as u8).ok_or(MISFIT)?;
    fixed(mantissa.into(), decimals, Mode::HalfUp, out)?;
    Ok(write!(out, "e{:+03}", exponent + (dropped + after_first(kept)) as i32)?)
}

/// The second argument is a number of decimals, or a pattern such as `#,##0.0#`.
fn format_number<'a>(a: &[Value<'a>], out: &'a mut Scratch) -> Outcome<'a> {
    let (is_grouped, has_zero, least, most) = match a[1] {
        Value::Text(pattern) if pattern.contains(|mark| !"#0,.".contains(mark)) => {
            return Err(Fault::Refused("the pattern {1} may hold only # 0 , and ."));
        }
        Value::Text(pattern) => {
            let (whole, fraction) = pattern.split_once('.').unwrap_or((pattern, ""));
            let zeros = fraction.matches('0').count();
            (whole.contains(',') || pattern.is_empty(), whole.contains('0') || zeros == 0, zeros, fraction.len())
        }
        _ if a.int(1) < 0 => return Ok(Value::Null),
        _ => (true, true, a.int(1) as usize, a.int(1) as usize),
    };
    let most = most.min(MOST_DECIMALS);
    let number = a.float(0);
    out.text(|text| {
        text.extend((number.is_sign_negative() && !number.is_nan()).then_some('-'));
        let start = text.len();
        match a[0] {
            _ if !number.is_finite() => return Ok(text.write_str(if number.is_nan() { "NaN" } else { "∞" })?),
            // Java rounds the exact value of a float here, and not its shortest digits.
            Value::Float32(_) | Value::Float64(_)
                if shortest_digits(number).is_some_and(|(_, at)| -at > most as i32) =>
            {
                write!(text, "{:.most$}", number.abs())?
            }
            exact => fixed(exact, most, Mode::HalfEven, text)?,
        }
        let spare = text.bytes().rev().take(most.saturating_sub(least)).take_while(|&digit| digit == b'0').count();
        text.truncate(text.len() - spare - usize::from(spare == most && most > 0));
        if !has_zero && text[start..].starts_with("0.") {
            text.remove(start);
        }
        if is_grouped {
            group_thousands(text, start);
        }
        Ok(())
    })
}

/// Reads the leading digits as an unsigned 64-bit number. A negative base for the result asks for a sign.
fn convert_base<'a>(a: &[Value<'a>], out: &'a mut Scratch) -> Outcome<'a> {
    let text = a.text(0).trim_matches(' ');
    if text.is_empty() || !(2..=36).contains(&a.int(1)) || !(2..=36).contains(&a.int(2).abs()) {
        return Ok(Value::Null);
    }
    let from = a.int(1) as u32;
    let to = a.int(2).unsigned_abs();
    let mut digits = text.strip_prefix('-').unwrap_or(text).chars().map_while(|digit| digit.to_digit(from));
    let magnitude = digits.try_fold(0u64, |sum, digit| sum.checked_mul(from.into())?.checked_add(digit.into()));
    let magnitude = magnitude.ok_or(Fault::Overflow)?;
    let (is_negative, mut rest) = match (text.starts_with('-'), a.int(2) < 0) {
        (true, false) if magnitude >> 63 == 1 => (false, u64::MAX),
        (true, false) => (false, magnitude.wrapping_neg()),
        (is_negative, true) => (is_negative || magnitude >> 63 == 1, (magnitude as i64).unsigned_abs()),
        (false, false) => (false, magnitude),
    };
    out.text(|text| {
        while text.is_empty() || rest > 0 {
            text.insert(0, char::from_digit((rest % to) as u32, 36).unwrap_or('0').to_ascii_uppercase());
            rest /= to;
        }
        if is_negative {
            text.insert(0, '-');
        }
        Ok(())
    })
}
