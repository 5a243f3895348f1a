//! Spark's hashes of values. Each value is hashed with the hash of those before it as the seed.

use super::Takes::*;
use super::{Bound, Call, Function, Type, function, member_at};
use crate::error::Result;
use crate::frame::Value;
use crate::murmur;

pub(super) const FUNCTIONS: &[Function] = &[function("hash", &[Any], |call| {
    hashed(call, Type::Int, |bytes, seed| murmur::spark_sql_hash(bytes, seed as u32) as i32 as i64)
})
.variadic()];

type Hasher = fn(&[u8], i64) -> i64;

pub(super) fn hashed(call: Call<'_>, ty: Type, hasher: Hasher) -> Result<Bound> {
    let types: Vec<Type> = call.args.iter().map(|arg| arg.ty.clone()).collect();
    call.always_gives(ty, move |a, _| {
        let start = i64::from(murmur::SEED);
        Ok(a.iter().zip(&types).fold(start, |seed, (&value, ty)| hash(value, ty, seed, hasher)).into())
    })
}

fn hash(value: Value<'_>, ty: &Type, seed: i64, hasher: Hasher) -> i64 {
    let int = |number: i32, seed| hasher(&number.to_le_bytes(), seed);
    let long = |number: i64, seed| hasher(&number.to_le_bytes(), seed);
    let double = |number: f64, seed| long(if number.is_nan() { f64::NAN } else { number + 0.0 }.to_bits() as i64, seed);
    match (value, ty) {
        (Value::Boolean(flag), _) => int(flag.into(), seed),
        (Value::Int(number), Type::Long | Type::Duration(_)) => long(number, seed),
        (Value::Int(number), _) => int(number as i32, seed),
        (Value::Float32(number), _) => {
            int(if number.is_nan() { f32::NAN } else { number + 0.0 }.to_bits() as i32, seed)
        }
        (Value::Float64(number), _) => double(number, seed),
        (Value::Date(date), _) => int(date.days(), seed),
        (Value::Timestamp(instant), _) => long(instant.micros(), seed),
        (Value::Text(text), _) => hasher(text.as_bytes(), seed),
        (Value::Binary(bytes), _) => hasher(bytes, seed),
        (Value::Decimal(number), Type::Decimal(..=18, _)) => long(number.unscaled() as i64, seed),
        (Value::Decimal(number), _) => {
            // The fewest bytes of two's complement, as Java's `BigInteger` has them.
            let digits = number.unscaled();
            let spare = (if digits < 0 { !digits } else { digits }.leading_zeros() - 1) / 8;
            hasher(&digits.to_be_bytes()[spare as usize..], seed)
        }
        (Value::List(list), Type::List(item)) => list.iter().fold(seed, |seed, value| hash(value, item, seed, hasher)),
        (Value::List(list), Type::Map(key, item)) => list.iter().fold(seed, |seed, entry| {
            hash(member_at(entry, 1), item, hash(member_at(entry, 0), key, seed, hasher), hasher)
        }),
        (Value::Struct(record), Type::Struct(members)) => {
            record.iter().zip(members).fold(seed, |seed, ((_, value), (_, member))| hash(value, member, seed, hasher))
        }
        // As the struct of a kind, a size, indices and values that Spark holds it in.
        (Value::Vector(vector), _) => {
            let layout = match vector.indices() {
                Some(indices) => {
                    let sized = int(vector.width() as i32, int(0, seed));
                    indices.iter().fold(sized, |seed, &index| int(index as i32, seed))
                }
                None => int(1, seed),
            };
            vector.values().iter().fold(layout, |seed, &number| double(number, seed))
        }
        _ => seed,
    }
}
