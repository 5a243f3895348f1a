//! Spark's order of values, and a hash that agrees with its equality.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use super::cells::Data;
use super::{Column, Value};

/// Orders two values of one type. Null comes first and NaN last; NaN equals NaN, and -0.0 equals 0.0.
#[inline]
pub(super) fn compare(a: Value<'_>, b: Value<'_>) -> Ordering {
    match (a, b) {
        (Value::Int(a), Value::Int(b)) => a.cmp(&b),
        (Value::Float64(a), Value::Float64(b)) => float_rank(a).cmp(&float_rank(b)),
        (Value::Text(a), Value::Text(b)) => a.cmp(b),
        _ => compare_rarer(a, b),
    }
}

fn compare_rarer(a: Value<'_>, b: Value<'_>) -> Ordering {
    fn first_difference(mut orders: impl Iterator<Item = Ordering>) -> Ordering {
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }
    match (a, b) {
        (Value::Null, _) | (_, Value::Null) => b.is_null().cmp(&a.is_null()),
        (Value::Decimal(a), Value::Decimal(b)) => a.cmp(&b),
        (Value::Binary(a), Value::Binary(b)) => a.cmp(b),
        (Value::List(a), Value::List(b)) => {
            first_difference(a.iter().zip(b.iter()).map(|(a, b)| compare(a, b))).then(a.len().cmp(&b.len()))
        }
        (Value::Struct(a), Value::Struct(b)) => {
            first_difference(a.iter().zip(b.iter()).map(|((_, a), (_, b))| compare(a, b)))
        }
        (Value::Vector(a), Value::Vector(b)) => {
            let order = |slot: usize| float_rank(a.get(slot)).cmp(&float_rank(b.get(slot)));
            let differing =
                |vector: crate::VectorRef<'_>| vector.entries().map(|(slot, _)| slot).find(|&slot| order(slot).is_ne());
            let slot = differing(a).into_iter().chain(differing(b)).min();
            a.width().cmp(&b.width()).then(slot.map_or(Ordering::Equal, order))
        }
        _ => rank(a).cmp(&rank(b)),
    }
}

#[inline]
pub(super) fn float_rank(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    match number.is_nan() {
        true => u64::MAX,
        false if bits >> 63 == 1 => !bits,
        false => bits | 1 << 63,
    }
}

/// A number that never contradicts [`compare`]. For booleans, integers, floats and times, it tells all values apart.
#[inline(always)]
pub(super) fn rank(value: Value<'_>) -> u64 {
    let signed = |number: i64| number as u64 ^ 1 << 63;
    match value {
        Value::Boolean(flag) => flag.into(),
        Value::Int(number) => signed(number),
        Value::Float32(number) => float_rank(number.into()),
        Value::Float64(number) => float_rank(number),
        Value::Decimal(number) => float_rank(number.to_f64()),
        Value::Date(date) => signed(date.days().into()),
        Value::Timestamp(instant) => signed(instant.micros()),
        Value::Text(text) => {
            text.bytes().take(8).enumerate().fold(0, |rank, (place, byte)| rank | u64::from(byte) << (56 - 8 * place))
        }
        _ => 0,
    }
}

/// Overwrites `out` with the [`rank`]s of the rows from `start` on.
pub(super) fn fill_ranks(column: &Column, start: usize, out: &mut [u64]) {
    fn fill<T: Copy>(values: &[T], out: &mut [u64], value: impl Fn(T) -> Value<'static>) {
        for (out, &number) in out.iter_mut().zip(values) {
            *out = rank(value(number));
        }
    }
    match (&column.cells.data, column.null_count()) {
        (Data::Int32(ints) | Data::Date(ints), 0) => fill(&ints[start..], out, Value::from),
        (Data::Int64(ints) | Data::Timestamp(ints), 0) => fill(&ints[start..], out, Value::Int),
        (Data::Float64(floats), 0) => fill(&floats[start..], out, Value::Float64),
        _ => {
            for (out, row) in out.iter_mut().zip(start..) {
                *out = rank(column.value(row));
            }
        }
    }
}

#[inline]
pub(super) fn hash(value: Value<'_>, state: &mut impl Hasher) {
    match value {
        Value::Null => state.write_u64(0x6e75_6c6c),
        Value::Text(text) => text.hash(state),
        Value::Binary(bytes) => bytes.hash(state),
        Value::Decimal(number) => number.hash(state),
        Value::List(list) => {
            state.write_usize(list.len());
            for item in list.iter() {
                hash(item, state);
            }
        }
        Value::Struct(record) => {
            for (_, member) in record.iter() {
                hash(member, state);
            }
        }
        Value::Vector(vector) => {
            for (slot, value) in vector.entries().filter(|&(_, value)| value != 0.0) {
                (slot, float_rank(value)).hash(state);
            }
        }
        _ => state.write_u64(rank(value)),
    }
}

/// Null or NaN, which Spark's `na` functions treat alike.
#[inline]
pub(super) fn is_missing(value: Value<'_>) -> bool {
    value.is_null() || value.as_f64().is_some_and(f64::is_nan)
}
