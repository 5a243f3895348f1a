//! Arithmetic on numbers, times and intervals, and operations on bits.

use arrow_buffer::i256;

use super::super::bound::Faults;
use super::Takes::*;
use super::calendar::{add_months, date_value, timestamp_value};
use super::{Arguments, Bound, Call, Fault, Function, Op, Outcome, Rules, Type, Unit, Units, function};
use crate::error::Result;
use crate::frame::parse::MICROS_PER_DAY;
use crate::frame::{Decimal, Value};

pub(super) const FUNCTIONS: &[Function] = &[
    function("+ try_add", &[Any, Any], |call| operate(call, Arithmetic::Add)),
    function("- try_subtract", &[Any, Any], |call| operate(call, Arithmetic::Subtract)),
    function("* try_multiply", &[Any, Any], |call| operate(call, Arithmetic::Multiply)),
    function("/ try_divide", &[Any, Any], |call| operate(call, Arithmetic::Divide)),
    function("% mod try_mod", &[Any, Any], |call| operate(call, Arithmetic::Remainder)),
    function("pmod", &[Any, Any], |call| operate(call, Arithmetic::Modulo)),
    function("div", &[Any, Any], |call| operate(call, Arithmetic::Quotient)),
    function("positive", &[Number], |call| call.unchanged()),
    function("negative", &[Any], |call| signed(call, |_| true)),
    function("abs", &[Any], |call| signed(call, f64::is_sign_negative)),
    function("&", &[Integer, Integer], |call| bitwise(call, |a, b| a & b)),
    function("|", &[Integer, Integer], |call| bitwise(call, |a, b| a | b)),
    function("^", &[Integer, Integer], |call| bitwise(call, |a, b| a ^ b)),
    function("~", &[Integer], |call| bitwise(call, |a, _| !a)),
    function("shiftleft", &[Integer, Int], |call| shift(call, |number, by, _| number << by)),
    function("shiftright", &[Integer, Int], |call| shift(call, |number, by, _| number >> by)),
    function("shiftrightunsigned", &[Integer, Int], |call| {
        shift(call, |number, by, bits| ((number as u64) << (64 - bits) >> (64 - bits) >> by) as i64)
    }),
    function("bit_count", &[Integer], |call| {
        call.gives(Type::Int, |a, _| Ok(Value::Int(a.int(0).count_ones().into())))
    }),
    function("bit_get getbit", &[Integer, Int], |call| {
        let bits = i64::from(call.ty(0).bits().unwrap_or(64));
        call.gives(Type::Byte, move |a, _| match a.int(1) {
            bit if (0..bits).contains(&bit) => Ok(Value::Int(a.int(0) >> bit & 1)),
            _ => Err(Fault::Refused("it has no bit {1}")),
        })
    }),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// With the sign of the dividend.
    Remainder,
    /// Not negative, where the divisor is positive.
    Modulo,
    /// The whole part of a division.
    Quotient,
}

/// The low `bits` of a number, with their sign.
#[inline(always)]
pub(crate) fn wrapped(number: i64, bits: u32) -> i64 {
    number << (64 - bits) >> (64 - bits)
}

impl Arithmetic {
    #[inline(always)]
    pub(crate) fn divides(self) -> bool {
        !matches!(self, Self::Add | Self::Subtract | Self::Multiply)
    }

    #[inline(always)]
    pub(crate) fn floats(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide | Self::Quotient => a / b,
            Self::Modulo if a % b < 0.0 => (a % b + b) % b,
            Self::Remainder | Self::Modulo => a % b,
        }
    }

    /// The result, and whether it overflowed. A division by zero gives 0.
    #[inline(always)]
    pub(crate) fn ints(self, a: i64, b: i64) -> (i64, bool) {
        match self {
            Self::Add => a.overflowing_add(b),
            Self::Subtract => a.overflowing_sub(b),
            Self::Multiply => a.overflowing_mul(b),
            _ if b == 0 => (0, false),
            Self::Divide | Self::Quotient => a.overflowing_div(b),
            Self::Modulo if a.wrapping_rem(b) < 0 => (a.wrapping_rem(b).wrapping_add(b).wrapping_rem(b), false),
            Self::Remainder | Self::Modulo => (a.wrapping_rem(b), false),
        }
    }

    #[inline]
    pub(crate) fn values(self, a: Value<'_>, b: Value<'_>, ty: &Type, wraps: bool) -> Outcome<'static> {
        match (a, b) {
            (Value::Float64(a), Value::Float64(b)) if b != 0.0 || !self.divides() => Ok(self.floats(a, b).into()),
            (Value::Float32(a), Value::Float32(b)) if b != 0.0 || !self.divides() => {
                Ok(Value::Float32(self.floats(a.into(), b.into()) as f32))
            }
            (Value::Int(a), Value::Int(b)) if b != 0 || !self.divides() => {
                let (result, overflowed) = self.ints(a, b);
                let kept = wrapped(result, ty.bits().unwrap_or(64));
                if wraps || (!overflowed && kept == result) { Ok(Value::Int(kept)) } else { Err(Fault::Overflow) }
            }
            (_, Value::Null) => Ok(Value::Null),
            _ => Err(Fault::DivisionByZero),
        }
    }
}

fn operate(mut call: Call<'_>, operator: Arithmetic) -> Result<Bound> {
    let is_time = |ty: &Type| matches!(ty, Type::Date | Type::Timestamp) || ty.is_interval();
    if call.rules != Rules::Frame && call.args.iter().any(|arg| is_time(&arg.ty)) {
        return operate_on_times(call, operator);
    }
    for (position, other) in [(0, call.ty(1)), (1, call.ty(0))] {
        match call.ty(position) {
            Type::Null if other.is_numeric() => call.cast(position, &other)?,
            Type::Text if other.is_integer() && call.rules == Rules::Ansi => call.cast(position, &Type::Long)?,
            _ => call.take(position, Number)?,
        }
    }
    let is_exact = call.args.iter().all(|arg| !arg.ty.is_float());
    if is_exact && call.rules != Rules::Frame && call.args.iter().any(|arg| arg.ty.is_decimal()) {
        return operate_on_decimals(call, operator);
    }
    let ty = match (operator, call.ty(0).common(&call.ty(1), call.rules)) {
        (Arithmetic::Quotient, _) if is_exact => Type::Long,
        (Arithmetic::Quotient, _) => return call.wrong_type(usize::from(!call.ty(0).is_float()), "an exact number"),
        (Arithmetic::Divide, _) | (_, None | Some(Type::Decimal(..))) => Type::Double,
        (_, Some(shared)) => shared,
    };
    call.cast(0, &ty)?;
    call.cast(1, &ty)?;
    let faults = match call.rules {
        _ if call.is_try() => Faults::Null,
        Rules::Legacy => Faults::Wrap,
        _ => Faults::Raise,
    };
    call.op(ty, Op::Arithmetic(operator, faults))
}

/// The precision and the scale of an exact operand. An integer literal has just the digits that it is written with.
pub(super) fn digits_of(operand: &Bound) -> (u32, u32) {
    match operand.constant() {
        Some(Value::Int(number)) if operand.ty != Type::Byte => (number.unsigned_abs().max(1).ilog10() + 1, 0),
        _ => operand.ty.digits().unwrap_or((10, 0)),
    }
}

fn operate_on_decimals(call: Call<'_>, operator: Arithmetic) -> Result<Bound> {
    let (precision_a, scale_a) = digits_of(&call.args[0]);
    let (precision_b, scale_b) = digits_of(&call.args[1]);
    let whole_a = precision_a - scale_a;
    let whole_b = precision_b - scale_b;
    let scale = scale_a.max(scale_b);
    let ty = match operator {
        Arithmetic::Add | Arithmetic::Subtract => Type::adjusted(whole_a.max(whole_b) + scale + 1, scale),
        Arithmetic::Multiply => Type::adjusted(precision_a + precision_b + 1, scale_a + scale_b),
        Arithmetic::Divide => {
            let scale = (scale_a + precision_b + 1).max(6);
            Type::adjusted(whole_a + scale_b + scale, scale)
        }
        Arithmetic::Remainder | Arithmetic::Modulo => Type::adjusted(whole_a.min(whole_b) + scale, scale),
        Arithmetic::Quotient => Type::Long,
    };
    call.gives(ty.clone(), move |args, _| {
        let unscaled = |position: usize| match args[position] {
            Value::Decimal(number) => i256::from_i128(number.unscaled()),
            _ => i256::from_i128(args.int(position).into()),
        };
        if operator.divides() && unscaled(1) == i256::ZERO {
            return Err(Fault::DivisionByZero);
        }
        // Two numbers of 38 digits, aligned or multiplied, fit in 256 bits.
        let aligned = |position: usize, own: u32| unscaled(position).wrapping_mul(power_of_ten(scale - own));
        let a = || aligned(0, scale_a);
        let b = || aligned(1, scale_b);
        let (numerator, denominator, scale) = match operator {
            Arithmetic::Add => (a().wrapping_add(b()), i256::ONE, scale),
            Arithmetic::Subtract => (a().wrapping_sub(b()), i256::ONE, scale),
            Arithmetic::Multiply => (unscaled(0).wrapping_mul(unscaled(1)), i256::ONE, scale_a + scale_b),
            Arithmetic::Divide => (a(), b(), 0),
            Arithmetic::Modulo if (a() % b()).is_negative() => ((a() % b() + b()) % b(), i256::ONE, scale),
            Arithmetic::Remainder | Arithmetic::Modulo => (a() % b(), i256::ONE, scale),
            Arithmetic::Quotient => {
                let whole = (a() / b()).to_i128().and_then(|whole| i64::try_from(whole).ok());
                return whole.map(Value::Int).ok_or(Fault::Overflow);
            }
        };
        divided(numerator, denominator, scale, &ty).map(Value::Decimal).ok_or(Fault::Overflow)
    })
}

fn power_of_ten(exponent: u32) -> i256 {
    10i128.checked_pow(exponent).map_or_else(|| i256::from_i128(10).wrapping_pow(exponent), i256::from_i128)
}

/// `numerator / denominator / 10^scale` as a decimal of the type `to`, with halves rounded away from zero.
pub(crate) fn divided(mut numerator: i256, mut denominator: i256, scale: u32, to: &Type) -> Option<Decimal> {
    let &Type::Decimal(precision, wanted) = to else { return None };
    match u32::from(wanted).checked_sub(scale) {
        Some(more) => numerator = numerator.checked_mul(power_of_ten(more))?,
        None => denominator = denominator.checked_mul(power_of_ten(scale - u32::from(wanted)))?,
    }
    if denominator != i256::ONE {
        let rest = numerator.checked_rem(denominator)?.wrapping_abs();
        let away = if numerator.is_negative() == denominator.is_negative() { i256::ONE } else { i256::MINUS_ONE };
        let rounds_away = rest >= denominator.wrapping_abs() - rest;
        numerator = numerator.checked_div(denominator)? + if rounds_away { away } else { i256::ZERO };
    }
    Decimal::new(numerator.to_i128()?, wanted)?.rounded(precision, wanted)
}

fn operate_on_times(mut call: Call<'_>, operator: Arithmetic) -> Result<Bound> {
    use Arithmetic::*;
    use Type::{Date, Duration, Months, Null, Text, Timestamp};
    let rank = |ty: Type| if matches!(ty, Date | Timestamp | Text) { 2 } else { u8::from(ty.is_interval()) };
    if matches!(operator, Add | Multiply) && rank(call.ty(0)) < rank(call.ty(1)) {
        call.args.swap(0, 1);
    }
    let sign = if operator == Subtract { -1 } else { 1 };
    let sum = move |a: &[Value<'_>], unit: i64| {
        a.int(1).checked_mul(sign * unit).and_then(|step| a.int(0).checked_add(step)).ok_or(Fault::Overflow)
    };
    match (operator, call.ty(0), call.ty(1)) {
        (Add | Subtract, Date, days) if days.is_integer() || days == Null => {
            call.gives(Date, move |a, _| date_value(sum(a, 1)?))
        }
        (Add | Subtract, Date, Duration(units)) if units.last == Unit::Day => {
            call.gives(Date, move |a, _| date_value(a.int(0) + sign * (a.int(1) / MICROS_PER_DAY)))
        }
        (Add | Subtract, Date | Timestamp | Text, Duration(_)) | (Add | Subtract, Timestamp, Null) => {
            let is_text = call.ty(0) == Text;
            call.cast(0, &Timestamp)?;
            let rules = call.rules;
            let later = call.gives(Timestamp, move |a, _| Ok(timestamp_value(sum(a, 1)?)))?;
            if is_text { later.cast(&Text, rules) } else { Ok(later) }
        }
        (Add | Subtract, Date, Months(_)) => {
            call.gives(Date, move |a, _| date_value(add_months(a.int(0), sign * a.int(1))?))
        }
        (Add | Subtract, Timestamp, Months(_)) => call.gives(Timestamp, move |a, _| {
            let day = add_months(a.int(0).div_euclid(MICROS_PER_DAY), sign * a.int(1))?;
            Ok(timestamp_value(day * MICROS_PER_DAY + a.int(0).rem_euclid(MICROS_PER_DAY)))
        }),
        (Subtract, Date | Timestamp | Text | Null, Date | Timestamp | Text) => {
            let has_time = call.args.iter().any(|arg| arg.ty == Timestamp);
            let units = if has_time { Units::DAY_TO_SECOND } else { Units::only(Unit::Day) };
            call.cast(0, &Timestamp)?;
            call.cast(1, &Timestamp)?;
            call.gives(Duration(units), move |a, _| sum(a, 1).map(Value::Int))
        }
        (Add | Subtract, Duration(_), Duration(_)) | (Add | Subtract, Months(_), Months(_)) => {
            let ty = call.unify_all()?;
            call.gives(ty, move |a, _| sum(a, 1).map(Value::Int))
        }
        (Divide, Duration(_), Duration(_)) | (Divide, Months(_), Months(_)) => {
            call.gives(Type::Double, |a, _| Divide.values(a.float(0).into(), a.float(1).into(), &Type::Double, false))
        }
        (Multiply | Divide, interval, number) if interval.is_interval() && (number.is_numeric() || number == Text) => {
            call.cast(1, &Type::Double)?;
            let (ty, most) = match interval {
                Months(_) => (Months(Units::YEAR_TO_MONTH), f64::from(i32::MAX)),
                _ => (Duration(Units::DAY_TO_SECOND), i64::MAX as f64),
            };
            call.gives(ty, move |a, _| {
                let length = [operator.values(a.float(0).into(), a[1], &Type::Double, false)?].float(0).round();
                if length.abs() <= most { Ok(Value::Int(length as i64)) } else { Err(Fault::Overflow) }
            })
        }
        (_, Date | Timestamp | Duration(_) | Months(_), _) => {
            call.wrong_type(0, "a number, or a time with an interval,")
        }
        _ => call.wrong_type(1, "a number"),
    }
}

/// Changes the sign of the values that `flips` picks.
fn signed(mut call: Call<'_>, flips: fn(f64) -> bool) -> Result<Bound> {
    if !call.ty(0).is_interval() {
        call.take(0, if call.rules == Rules::Frame && call.ty(0).is_decimal() { Double } else { Number })?;
    }
    let ty = call.ty(0);
    let wraps = call.is_legacy();
    call.gives(ty.clone(), move |a, _| match a[0] {
        kept if !flips(a.float(0)) => Ok(kept),
        Value::Float64(number) => Ok((-number).into()),
        Value::Float32(number) => Ok((-number).into()),
        Value::Decimal(number) => Ok(Decimal::new(-number.unscaled(), number.scale()).into()),
        integer => Arithmetic::Subtract.values(0.into(), integer, &ty, wraps),
    })
}

fn bitwise(mut call: Call<'_>, combine: fn(i64, i64) -> i64) -> Result<Bound> {
    let ty = call.unify_all()?;
    call.gives(ty, move |a, _| Ok(combine(a.int(0), a.int(1)).into()))
}

/// As in Java, the distance is taken modulo the width.
fn shift(call: Call<'_>, shifted: fn(i64, u32, u32) -> i64) -> Result<Bound> {
    let (ty, bits) = if call.ty(0) == Type::Long { (Type::Long, 64) } else { (Type::Int, 32) };
    call.gives(ty, move |a, _| Ok(wrapped(shifted(a.int(0), a.int(1) as u32 % bits, bits), bits).into()))
}
