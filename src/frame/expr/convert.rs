//! Casts of single values by Spark's rules, in ANSI mode and outside it.

use std::fmt::Write;
use std::sync::Arc;

use super::bound::{Bound, Invocation, Op};
use super::functions::{MICROS_PER_SECOND, read_date, read_timestamp, wrapped};
use super::row::{Fault, Kernel, Outcome, Scratch, member_at};
use super::{Rules, Type, Unit};
use crate::error::Result;
use crate::frame::{ColumnBuilder, Decimal, Value, cast};

const UNCASTABLE: Fault = Fault::Invalid("it cannot be cast to {type}; try_cast gives a null instead");

impl Bound {
    /// A value that has no equivalent is an error, or under the legacy rules a null.
    pub(crate) fn cast(self, to: &Type, rules: Rules) -> Result<Self> {
        self.cast_or_null(to, rules, rules == Rules::Legacy)
    }

    pub(super) fn cast_or_null(self, to: &Type, rules: Rules, lenient: bool) -> Result<Self> {
        let from = self.ty.clone();
        if from == *to {
            return Ok(self);
        }
        ColumnBuilder::new(to.data_type()).check(&self.name)?;
        if from == Type::Null {
            let null = Self { name: self.name.clone(), ..Self::literal(Value::Null, to.clone())? };
            // What has no value may still have an effect, as `raise_error` does.
            let effect = Self::new(Type::Boolean, Op::IsNull, vec![self]);
            return Ok(Self::new(to.clone(), Op::Case, vec![effect.folded(), null]).folded());
        }
        let widens = match to {
            Type::Double => from.is_integer() || from.is_float(),
            _ => from.is_integer() && to.bits() > from.bits(),
        };
        if widens {
            return Ok(Self::new(to.clone(), Op::Widen, vec![self]).folded());
        }
        let is_possible = match rules {
            Rules::Frame => cast::castable(&from.data_type(), &to.data_type()) || from.item() == Some(&Type::Null),
            _ => castable(&from, to, rules),
        };
        if !is_possible {
            return Err(self.wrong_type(format!("a type that can be cast to {}", to.data_type())));
        }
        let target = to.clone();
        let kernel: Arc<Kernel> = match rules {
            Rules::Frame => Arc::new(|args, scratch| {
                scratch.cell.clear();
                cast::push_cast(args[0], &mut Default::default(), &mut scratch.cell).ok_or(UNCASTABLE)?;
                scratch.built().or(Err(UNCASTABLE))
            }),
            _ => Arc::new(move |args, scratch| convert(args[0], &from, &target, rules, lenient, scratch)),
        };
        let call = Invocation { function: "cast", kernel, rules, sees_nulls: false, lenient, volatile: false };
        Ok(Self::new(to.clone(), Op::Call(call), vec![self]).folded())
    }
}

fn castable(from: &Type, to: &Type, rules: Rules) -> bool {
    use Type::*;
    let is_legacy = rules == Rules::Legacy;
    match (from, to) {
        (Null, _) | (_, Text) | (Date, Timestamp) | (Timestamp, Date) => true,
        _ if from == to => true,
        (Text, _) => !to.is_nested() && !to.is_interval() && *to != Null,
        (List(from), List(to)) => castable(from, to, rules),
        (Map(from_key, from), Map(to_key, to)) => castable(from_key, to_key, rules) && castable(from, to, rules),
        (Struct(from), Struct(to)) => {
            from.len() == to.len() && from.iter().zip(to).all(|((_, from), (_, to))| castable(from, to, rules))
        }
        (List(item), Vector) | (Vector, List(item)) => item.is_numeric(),
        (Date | Timestamp, Boolean) => is_legacy,
        (Date, _) => is_legacy && to.is_numeric(),
        (Duration(_), Duration(_)) | (Months(_), Months(_)) => true,
        (Duration(_) | Months(_), _) => to.is_integer() || to.is_decimal(),
        (Boolean | Timestamp, other) | (other, Boolean | Timestamp) => other.is_numeric(),
        _ => from.is_numeric() && to.is_numeric(),
    }
}

fn convert<'a>(
    value: Value<'a>,
    from: &Type,
    to: &Type,
    rules: Rules,
    lenient: bool,
    scratch: &'a mut Scratch,
) -> Outcome<'a> {
    match to {
        Type::Text => scratch.text(|out| match (value, rules) {
            (Value::Decimal(number), Rules::Legacy) => Ok(number.write_as_java(out)?),
            _ => write_text(value, from, out),
        }),
        _ if to.is_nested() => scratch.build(|out| push(value, from, to, rules, lenient, out)),
        _ => scalar(value, from, to, rules),
    }
}

fn push(
    value: Value<'_>,
    from: &Type,
    to: &Type,
    rules: Rules,
    lenient: bool,
    out: &mut ColumnBuilder,
) -> Result<(), Fault> {
    match (value, from, to) {
        _ if value.is_null() || from == to => out.push(value),
        (_, _, Type::Text) => {
            let mut written = Ok(());
            out.push_text_with(|text| written = write_text(value, from, text));
            written?;
        }
        (Value::List(list), _, Type::Vector) => {
            for (slot, item) in out.push_dense(list.len()).iter_mut().zip(list.iter()) {
                *slot = item.as_f64().ok_or(Fault::Refused("a vector holds only numbers, and no null"))?;
            }
        }
        (Value::Vector(vector), _, Type::List(to)) => {
            crate::error::checked_size("a list", &[vector.width()])?;
            let items = out.push_list();
            for slot in 0..vector.width() {
                push(vector.get(slot).into(), &Type::Double, to, rules, lenient, items)?;
            }
        }
        (Value::List(list), Type::List(from), Type::List(to)) => {
            let items = out.push_list();
            for item in list.iter() {
                push(item, from, to, rules, lenient, items)?;
            }
        }
        (Value::List(list), Type::Map(from_key, from), Type::Map(to_key, to)) => {
            let entries = out.push_list();
            for entry in list.iter() {
                let pair = entries.push_struct();
                push(member_at(entry, 0), from_key, to_key, rules, false, &mut pair[0])?;
                push(member_at(entry, 1), from, to, rules, lenient, &mut pair[1])?;
            }
        }
        (Value::Struct(record), Type::Struct(from), Type::Struct(to)) => {
            for (position, ((_, member), out)) in record.iter().zip(out.push_struct()).enumerate() {
                push(member, &from[position].1, &to[position].1, rules, lenient, out)?;
            }
        }
        _ => out.push(scalar(value, from, to, rules).or_else(|fault| lenient.then_some(Value::Null).ok_or(fault))?),
    }
    Ok(())
}

/// The value as Spark casts it to a string.
pub(super) fn write_text(value: Value<'_>, ty: &Type, out: &mut String) -> Result<(), Fault> {
    let separator = |position: usize| if position == 0 { "" } else { ", " };
    match (value, ty) {
        (Value::Binary(bytes), _) => out.push_str(&String::from_utf8_lossy(bytes)),
        (Value::Int(length), Type::Duration(units) | Type::Months(units)) => units.write(length, out)?,
        (Value::List(list), Type::List(item)) => {
            out.push('[');
            for (position, value) in list.iter().enumerate() {
                out.push_str(separator(position));
                write_text(value, item, out)?;
            }
            out.push(']');
        }
        (Value::List(list), Type::Map(key, item)) => {
            out.push('{');
            for (position, entry) in list.iter().enumerate() {
                out.push_str(separator(position));
                write_text(member_at(entry, 0), key, out)?;
                out.push_str(" -> ");
                write_text(member_at(entry, 1), item, out)?;
            }
            out.push('}');
        }
        (Value::Struct(record), Type::Struct(members)) => {
            out.push('{');
            for (position, ((_, value), (_, member))) in record.iter().zip(members).enumerate() {
                out.push_str(separator(position));
                write_text(value, member, out)?;
            }
            out.push('}');
        }
        _ => write!(out, "{value}")?,
    }
    Ok(())
}

/// A value as one of a type that is neither text nor nested.
pub(super) fn scalar<'a>(value: Value<'a>, from: &Type, to: &Type, rules: Rules) -> Outcome<'a> {
    let wraps = rules == Rules::Legacy;
    let converted = match (value, to.bits()) {
        (Value::Text(text), _) if *to != Type::Binary => {
            read(text.trim_matches(|c| c <= ' ' || c == '\x7f'), to, wraps)
        }
        (Value::Int(_), _) if to.is_interval() => Some(value),
        // As a number, an interval counts its last unit.
        (Value::Int(length), _) if matches!(from, Type::Duration(_) | Type::Months(_)) => {
            let count = match from {
                Type::Duration(units) | Type::Months(units) if units.last != Unit::Second => {
                    Some((length / units.last.length()).into())
                }
                _ => Decimal::new(length.into(), 6),
            };
            return scalar(count.into(), &Type::Decimal(19, 6), to, Rules::Ansi);
        }
        (Value::Date(_), _) if *to != Type::Timestamp => Some(Value::Null),
        (Value::Timestamp(instant), _) if *to == Type::Boolean => Some((instant.micros() != 0).into()),
        (Value::Timestamp(instant), Some(bits)) => {
            narrowed(instant.micros().div_euclid(MICROS_PER_SECOND).into(), bits, false)
        }
        (Value::Int(number), Some(bits)) => narrowed(number.into(), bits, wraps),
        (Value::Decimal(number), Some(bits)) => narrowed(number.trunc(), bits, wraps),
        (_, Some(bits)) => value.as_f64().and_then(|number| match bits {
            // Java's casts saturate at 64 and 32 bits, and wrap from there.
            64 if wraps || (i64::MIN as f64..=i64::MAX as f64).contains(&number) => Some(Value::Int(number as i64)),
            _ if wraps => narrowed((number as i32).into(), bits, true),
            _ => narrowed(number as i128, bits, false).filter(|_| !number.is_nan()),
        }),
        (Value::Float32(_) | Value::Float64(_), _)
            if to.is_decimal() && !value.as_f64().is_some_and(f64::is_finite) =>
        {
            Some(Value::Null)
        }
        (Value::Int(number), _) if *to == Type::Float => Some(Value::Float32(number as f32)),
        _ => cast::scalar(value, &to.data_type()),
    };
    match converted.ok_or(UNCASTABLE)? {
        Value::Float64(number) if *to == Type::Float => Ok(Value::Float32(number as f32)),
        other => Ok(other),
    }
}

fn narrowed(number: i128, bits: u32, wraps: bool) -> Option<Value<'static>> {
    let kept = wrapped(number as i64, bits);
    (wraps || i128::from(kept) == number).then_some(Value::Int(kept))
}

/// Reads trimmed text. Outside ANSI mode, an integer may have a fraction, which is dropped.
fn read(text: &str, to: &Type, is_legacy: bool) -> Option<Value<'static>> {
    if let Some(bits) = to.bits() {
        let number: i64 = match text.split_once('.') {
            Some((whole, fraction)) if is_legacy && fraction.bytes().all(|byte| byte.is_ascii_digit()) => {
                if matches!(whole, "" | "-" | "+") { 0 } else { whole.parse().ok()? }
            }
            _ => text.parse().ok()?,
        };
        return narrowed(number.into(), bits, false);
    }
    // Java's parser takes the suffix of a literal.
    let number = text.strip_suffix(['d', 'D', 'f', 'F']);
    let number = number.filter(|digits| digits.ends_with(|c: char| c.is_ascii_digit() || c == '.')).unwrap_or(text);
    match *to {
        Type::Double => number.parse().ok().map(Value::Float64),
        Type::Float => number.parse().ok().map(Value::Float32),
        Type::Decimal(precision, scale) => Decimal::of_text(text, precision, scale).map(Value::Decimal),
        Type::Date => read_date(text).map(Value::Date),
        Type::Timestamp => read_timestamp(text).map(Value::Timestamp),
        _ => Some(Value::Boolean(cast::scalar(text.into(), &to.data_type())? == Value::Boolean(true))),
    }
}
