//! Numbers, dates and intervals, as Spark reads them.

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::lexer::{Text, is_word};
use crate::error::{Error, Result};
use crate::frame::expr::functions::{MICROS_PER_SECOND, read_date, read_timestamp, wrapped};
use crate::frame::expr::{Node, Type, Unit, Units};
use crate::frame::{ColumnBuilder, Decimal, Expr, Value};

pub(super) fn literal(name: &str, value: Value<'_>, ty: Type) -> Result<Expr> {
    let mut cell = ColumnBuilder::new(ty.data_type());
    cell.push(value);
    Ok(Expr::new(name, Node::Literal(cell.finish(name)?.into(), ty), []))
}

pub(super) fn text(text: &str) -> Result<Expr> {
    literal(text, text.into(), Type::Text)
}

/// An integer is the narrowest of int, bigint and decimal. A point makes a decimal, and an exponent a double.
pub(super) fn number(spelling: &str) -> Result<Expr> {
    let digits = spelling.trim_end_matches(char::is_alphabetic);
    let integer = |ty: Type| {
        let number: i64 = digits.parse().ok()?;
        (wrapped(number, ty.bits()?) == number).then_some((Value::Int(number), ty))
    };
    let decimal = || {
        let number = Decimal::read(digits)?;
        let precision = number.unscaled().unsigned_abs().max(1).ilog10() + 1;
        Some((Value::Decimal(number), Type::bounded(precision.max(number.scale().into()), number.scale().into())))
    };
    let double =
        || Some((Value::Float64(digits.parse().ok().filter(|number: &f64| number.is_finite())?), Type::Double));
    let read = match &spelling[digits.len()..] {
        "" if digits.contains(['e', 'E']) => double(),
        "" => integer(Type::Int).or_else(|| integer(Type::Long)).or_else(decimal),
        "L" => integer(Type::Long),
        "S" => integer(Type::Short),
        "Y" => integer(Type::Byte),
        "D" => double(),
        "F" => digits.parse().ok().filter(|number: &f32| number.is_finite()).map(|number| (number.into(), Type::Float)),
        "BD" => decimal(),
        _ => None,
    };
    let (value, ty) =
        read.ok_or_else(|| Error::unsupported(format!("{spelling} is no number within the range of its type")))?;
    let mut name = String::new();
    match value {
        Value::Decimal(number) => number.write_as_java(&mut name).map_err(Error::custom)?,
        other => name = other.to_string(),
    }
    literal(&name, value, ty)
}

/// The words for units from the greatest down. Each is a multiple or a part of one of the type's units.
const UNITS: [(&str, Unit, Ratio); 9] = [
    ("YEAR", Unit::Year, Ratio::Times(1)),
    ("MONTH", Unit::Month, Ratio::Times(1)),
    ("WEEK", Unit::Day, Ratio::Times(7)),
    ("DAY", Unit::Day, Ratio::Times(1)),
    ("HOUR", Unit::Hour, Ratio::Times(1)),
    ("MINUTE", Unit::Minute, Ratio::Times(1)),
    ("SECOND", Unit::Second, Ratio::Times(1)),
    ("MILLISECOND", Unit::Second, Ratio::Part(1000)),
    ("MICROSECOND", Unit::Second, Ratio::Part(MICROS_PER_SECOND)),
];

enum Ratio {
    Times(i64),
    Part(i64),
}

/// A word's place among the [`UNITS`].
fn unit(word: &str) -> Option<usize> {
    UNITS.iter().position(|(name, ..)| name.eq_ignore_ascii_case(word.trim_end_matches(['s', 'S'])))
}

/// The interval that is the sum of these amounts of units. Months and days do not mix.
fn interval(terms: &[(String, usize)]) -> Option<Expr> {
    let mut units = Units::only(UNITS[terms.first()?.1].1);
    let mut length = 0i64;
    for (amount, place) in terms {
        let (word, unit, ratio) = &UNITS[*place];
        let size = match ratio {
            Ratio::Times(times) => unit.length() * times,
            Ratio::Part(parts) => unit.length() / parts,
        };
        let number = Decimal::read(amount.trim()).filter(|number| number.scale() == 0 || *word == "SECOND")?;
        let part = number.unscaled().checked_mul(size.into())? / 10i128.pow(number.scale().into());
        length = length.checked_add(part.try_into().ok()?)?;
        units = units.with(Units::only(*unit));
    }
    let ty = if units.last < Unit::Day { Type::Months(units) } else { Type::Duration(units) };
    let mut name = String::new();
    units.write(length, &mut name).ok().filter(|()| (units.first < Unit::Day) == (units.last < Unit::Day))?;
    literal(&name, length.into(), ty).ok()
}

/// Reads what follows `INTERVAL`, and returns the number of tokens that it took.
fn interval_at(tokens: &[TokenWithSpan]) -> Option<(Option<Expr>, usize)> {
    let unit_at = |position: usize| match &tokens.get(position)?.token {
        Token::Word(word) if word.quote_style.is_none() => unit(&word.value),
        _ => None,
    };
    let mut terms = Vec::new();
    let mut taken = 0;
    loop {
        let sign =
            tokens.get(taken).map(|token| &token.token).filter(|token| matches!(token, Token::Minus | Token::Plus));
        let position = taken + usize::from(sign.is_some());
        let amount = match tokens.get(position).map(|token| &token.token) {
            Some(Token::Number(amount, _) | Token::SingleQuotedString(amount)) => amount,
            _ => break,
        };
        let is_negative = (sign == Some(&Token::Minus)) != amount.trim().starts_with('-');
        let signed = |part: &str| {
            format!("{}{}", if is_negative { "-" } else { "" }, part.trim().trim_start_matches(['-', '+']))
        };
        match unit_at(position + 1) {
            // As in `'1 02:30' DAY TO MINUTE`.
            Some(first) if is_word(tokens.get(position + 2), "TO") => {
                let parts: Vec<&str> = amount.trim().trim_start_matches(['-', '+']).split([' ', ':', '-']).collect();
                let fits = unit_at(position + 3) == Some(first + parts.len() - 1);
                let terms: Vec<_> = parts.into_iter().map(signed).zip(first..).collect();
                return Some((if fits { interval(&terms) } else { None }, position + 4));
            }
            Some(unit) => terms.push((signed(amount), unit)),
            // As in `'1 day 2 hours'`.
            None if taken == 0 && matches!(tokens[0].token, Token::SingleQuotedString(_)) => {
                let words: Vec<&str> =
                    amount.split_whitespace().filter(|word| !word.eq_ignore_ascii_case("interval")).collect();
                let terms: Option<Vec<_>> =
                    words.chunks(2).map(|pair| Some((pair[0].into(), unit(pair.get(1)?)?))).collect();
                return Some((terms.and_then(|terms| interval(&terms)), 1));
            }
            None => break,
        }
        taken = position + 2;
    }
    (taken > 0).then(|| (interval(&terms), taken))
}

/// Replaces each date, timestamp and interval by the placeholder `#n`, where `n` is its place in `literals`.
pub(super) fn set_aside(
    tokens: &[TokenWithSpan],
    source: &Text,
    literals: &mut Vec<Expr>,
) -> Result<Vec<TokenWithSpan>> {
    let mut kept = Vec::with_capacity(tokens.len());
    let mut rest = tokens;
    while let [first, after @ ..] = rest {
        let named = |kind: &str, value: Value<'_>, ty| literal(&format!("{kind} '{value}'"), value, ty).ok();
        let found = match after.first().map(|next| &next.token) {
            _ if is_word(Some(first), "INTERVAL") => interval_at(after),
            Some(Token::SingleQuotedString(text)) if is_word(Some(first), "DATE") => {
                Some((read_date(text.trim()).and_then(|date| named("DATE", date.into(), Type::Date)), 1))
            }
            Some(Token::SingleQuotedString(text)) if is_word(Some(first), "TIMESTAMP TIMESTAMP_LTZ TIMESTAMP_NTZ") => {
                Some((read_timestamp(text.trim()).and_then(|time| named("TIMESTAMP", time.into(), Type::Timestamp)), 1))
            }
            _ => None,
        };
        let Some((value, taken)) = found else {
            kept.push(first.clone());
            rest = after;
            continue;
        };
        let reason = format!("this is no valid {}", first.token.to_string().to_lowercase());
        let value = value.ok_or_else(|| source.fault(first.span.start.column as usize - 1, reason))?;
        kept.push(TokenWithSpan::new(Token::Placeholder(format!("#{}", literals.len())), first.span));
        literals.push(value);
        rest = &after[taken..];
    }
    Ok(kept)
}
