//! Numbers read and written by a picture such as `$9,999.00S`.
//!
//! `0` is a digit that is always there, and `9` one that may be absent. `G` and `D` stand for the comma and the point.
//! `S` is a sign, `MI` a minus sign or a space, and `PR` angle brackets around a negative number.

use std::fmt::Write;

use super::Takes::*;
use super::dates::formatted;
use super::{Arguments, Fault, Function, Outcome, Scratch, Type, function};
use crate::error::{Error, Result};
use crate::frame::{Decimal, Value};

pub(super) const FUNCTIONS: &[Function] = &[
    function("to_number try_to_number", &[Text, Text], |mut call| {
        let picture = Picture::new(call.constant_text(1)?)?;
        // It raises under the legacy rules too.
        call.rules = super::Rules::Ansi;
        call.gives(picture.ty(), move |a, out| {
            let number = picture.read(a.text(0), &mut out.text);
            number.map(Value::Decimal).ok_or(Fault::Invalid("it does not fit {1}; try_to_number gives a null instead"))
        })
    }),
    function("to_char to_varchar", &[Any, Text], |mut call| {
        if matches!(call.ty(0), Type::Date | Type::Timestamp) {
            return call.take(0, Time).and_then(|()| formatted(call));
        }
        call.take(0, Number)?;
        let (precision, scale) = call.ty(0).digits().unwrap_or((30, 15));
        call.cast(0, &Type::bounded(precision, scale))?;
        let picture = Picture::new(call.constant_text(1)?)?;
        call.gives(Type::Text, move |a, out| picture.write(a[0], out))
    }),
];

/// Each part has one character for each mark: `M` for `MI`, and `P` for `PR`.
struct Picture {
    before: String,
    whole: String,
    /// With the point.
    fraction: String,
    after: String,
}

impl Picture {
    fn new(text: &str) -> Result<Self> {
        let marks = text.to_ascii_uppercase().replace('G', ",").replace('D', ".").replace("MI", "M").replace("PR", "P");
        let is_digit = |mark: char| matches!(mark, '0' | '9' | ',' | '.');
        let (before, rest) = marks.split_at(marks.find(is_digit).unwrap_or(marks.len()));
        let (digits, after) = rest.split_at(rest.find(|mark| !is_digit(mark)).unwrap_or(rest.len()));
        let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
        let picture =
            Self { before: before.into(), whole: whole.into(), fraction: fraction.into(), after: after.into() };
        let is_sound = before.chars().all(|mark| "$SM".contains(mark))
            && after.chars().all(|mark| "$SMP".contains(mark))
            && !fraction.get(1..).is_some_and(|rest| rest.contains(['.', ',']))
            && (1..=38).contains(&digits.matches(['0', '9']).count());
        let expected = "a picture of 1 to 38 digits, of the marks 0 9 , . G D $ S MI and PR";
        is_sound.then_some(picture).ok_or_else(|| Error::param("the format", format!("{text:?}"), expected))
    }

    fn whole_digits(&self) -> usize {
        self.whole.matches(['0', '9']).count()
    }

    fn scale(&self) -> usize {
        self.fraction.len().saturating_sub(1)
    }

    fn ty(&self) -> Type {
        Type::Decimal((self.whole_digits() + self.scale()) as u8, self.scale() as u8)
    }

    fn read(&self, text: &str, digits: &mut String) -> Option<Decimal> {
        digits.clear();
        let mut rest = text.trim();
        let mut is_negative = false;
        if self.after.contains('P')
            && let Some(inside) = rest.strip_prefix('<').and_then(|rest| rest.strip_suffix('>'))
        {
            is_negative = true;
            rest = inside.trim();
        }
        let before = self.before.chars().map(|mark| (mark, true));
        for (mark, leads) in before.chain(self.after.chars().rev().map(|mark| (mark, false))) {
            let stripped = |sign: char| if leads { rest.strip_prefix(sign) } else { rest.strip_suffix(sign) };
            is_negative |= matches!(mark, 'S' | 'M') && stripped('-').is_some();
            rest = match mark {
                '$' => stripped('$')?,
                'S' => stripped('-').or(stripped('+')).unwrap_or(rest),
                'M' => stripped('-').unwrap_or(rest),
                _ => rest,
            };
        }
        let (whole, fraction) =
            rest.trim().split_once('.').filter(|_| !self.fraction.is_empty()).unwrap_or((rest.trim(), ""));
        let fits = |(letter, mark): (char, char)| if mark == ',' { letter == ',' } else { letter.is_ascii_digit() };
        let is_whole =
            if self.whole.starts_with('0') { whole.len() == self.whole.len() } else { whole.len() <= self.whole.len() };
        if !is_whole || !whole.chars().rev().zip(self.whole.chars().rev()).all(fits) || fraction.len() > self.scale() {
            return None;
        }
        digits.extend(is_negative.then_some('-'));
        digits.extend(whole.chars().filter(char::is_ascii_digit).chain(['.']).chain(fraction.chars()));
        let is_plain = fraction.bytes().all(|byte| byte.is_ascii_digit());
        Decimal::of_text(digits, 38, self.scale() as u8).filter(|_| is_plain)
    }

    /// A part that has too few digits for the number is filled with `#`.
    fn write<'a>(&self, value: Value<'_>, out: &'a mut Scratch) -> Outcome<'a> {
        let Value::Decimal(number) = value else { return Ok(Value::Null) };
        let number = number.normalized();
        let is_negative = number.unscaled() < 0;
        let unit = 10u128.pow(number.scale().into());
        let whole = number.unscaled().unsigned_abs() / unit;
        let length = whole.checked_ilog10().map_or(0, |power| power as usize + 1);
        let overflows = length > self.whole_digits() || usize::from(number.scale()) > self.scale();
        let sign = |mark: char| match (mark, is_negative) {
            ('$', _) => "$",
            ('S' | 'M', true) => "-",
            ('S', false) => "+",
            ('P', true) => ">",
            ('P', false) => "  ",
            _ => " ",
        };
        out.text(|text| {
            let mut place = self.whole_digits();
            let pads_with_zeros = self.whole.starts_with('0');
            let shown =
                if overflows || pads_with_zeros { place } else { length.max(usize::from(!self.fraction.is_empty())) };
            let mut has_started = false;
            let mut start = |text: &mut String| {
                if !std::mem::replace(&mut has_started, true) {
                    text.extend((is_negative && self.after.contains('P')).then_some('<'));
                    text.extend(self.before.chars().filter(|&mark| mark != '$').map(sign));
                }
            };
            text.extend(self.before.contains('$').then_some('$'));
            for mark in self.whole.chars() {
                let is_shown = if mark == ',' { place < shown } else { place <= shown };
                place -= usize::from(mark != ',');
                if is_shown {
                    start(text);
                }
                match mark {
                    _ if !is_shown => text.push(' '),
                    ',' => text.push(if overflows { ' ' } else { ',' }),
                    _ if overflows => text.push('#'),
                    _ => write!(text, "{}", whole / 10u128.pow(place as u32) % 10)?,
                }
            }
            start(text);
            let fraction = number.unscaled().unsigned_abs() % unit;
            for (position, _) in self.fraction.char_indices() {
                match u32::from(number.scale()).checked_sub(position as u32) {
                    _ if position == 0 => text.push('.'),
                    _ if overflows => text.push('#'),
                    Some(power) => write!(text, "{}", fraction / 10u128.pow(power) % 10)?,
                    None => text.push('0'),
                }
            }
            text.extend(self.after.chars().map(sign));
            Ok(())
        })
    }
}
