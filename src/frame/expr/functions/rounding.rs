//! Rounding to a number of decimals. A float stands for the shortest digits that spell it, so 2.675 rounds up.

use super::Takes::*;
use super::{Arguments, Bound, Call, Fault, Function, Rules, Type, function, wrapped};
use crate::error::Result;
use crate::frame::fixed_point::spelled;
use crate::frame::{Decimal, Value};

pub(super) const FUNCTIONS: &[Function] = &[
    function("round", &[Number, Int], |call| round(call, Mode::HalfUp)).optional(1),
    function("bround", &[Number, Int], |call| round(call, Mode::HalfEven)).optional(1),
    function("floor", &[Number, Int], |call| cut(call, Mode::Floor)).optional(1),
    function("ceil ceiling", &[Number, Int], |call| cut(call, Mode::Ceiling)).optional(1),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    HalfUp,
    HalfEven,
    Floor,
    Ceiling,
}

/// The number without its last `dropped` digits.
pub(super) fn shortened(number: i128, dropped: u32, mode: Mode) -> i128 {
    let Some(unit) = 10i128.checked_pow(dropped) else {
        return i128::from(mode == Mode::Ceiling && number > 0) - i128::from(mode == Mode::Floor && number < 0);
    };
    let kept = number / unit;
    let rest = (number % unit).abs();
    let goes_away = match mode {
        Mode::HalfUp => rest >= unit - rest,
        Mode::HalfEven => rest > unit - rest || (rest == unit - rest && kept % 2 != 0),
        Mode::Floor => rest > 0 && number < 0,
        Mode::Ceiling => rest > 0 && number > 0,
    };
    kept + if goes_away { number.signum() } else { 0 }
}

/// A finite float as `digits * 10^exponent`, with the fewest digits that spell it.
pub(super) fn shortest_digits(number: f64) -> Option<(i128, i32)> {
    spelled(format_args!("{:e}", number.abs()), |text| {
        let (mantissa, exponent) = text.split_once('e')?;
        let digits = || mantissa.bytes().filter(u8::is_ascii_digit);
        let magnitude = digits().fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0'));
        let exponent = exponent.parse::<i32>().ok()? + 1 - digits().count() as i32;
        Some((if number < 0.0 { -magnitude } else { magnitude }, exponent))
    })
}

fn round_float(number: f64, decimals: i32, mode: Mode) -> f64 {
    let scale = 10f64.powi(decimals.abs());
    let scaled = if decimals < 0 { number / scale } else { number * scale };
    if decimals.abs() <= 22 && scaled.abs() < 1e9 && (scaled.fract().abs() - 0.5).abs() > 1e-5 {
        return if decimals < 0 { scaled.round() * scale } else { scaled.round() / scale } + 0.0;
    }
    // Near a half, only the digits tell.
    let exact = shortest_digits(number).and_then(|(digits, exponent)| {
        let kept = shortened(digits, u32::try_from(-exponent - decimals).ok()?, mode);
        spelled(format_args!("{kept}e{}", -decimals), |text| text.parse::<f64>().ok())
    });
    exact.unwrap_or(number) + 0.0
}

fn round(mut call: Call<'_>, mode: Mode) -> Result<Bound> {
    if call.rules == Rules::Frame && call.ty(0).is_decimal() {
        call.cast(0, &Type::Double)?;
    }
    call.default(1, 0.into(), Type::Int)?;
    let decimals = [call.constant(1)?].int(0).clamp(-400, 400) as i32;
    let tens = decimals.min(0).unsigned_abs();
    let rescaled = move |kept: i128| if kept == 0 { Some(0) } else { kept.checked_mul(10i128.checked_pow(tens)?) };
    let wraps = call.is_legacy();
    match call.ty(0) {
        Type::Double => call.gives(Type::Double, move |a, _| Ok(round_float(a.float(0), decimals, mode).into())),
        Type::Float => call.gives(Type::Float, move |a, _| Ok((round_float(a.float(0), decimals, mode) as f32).into())),
        Type::Decimal(precision, scale) => {
            let kept = decimals.clamp(0, scale.into()) as u32;
            let whole = u32::from(precision - scale) + 1;
            let dropped = u32::from(scale) - kept + tens;
            call.gives(Type::bounded(whole.max(tens + 1) + kept, kept), move |a, _| {
                let Value::Decimal(number) = a[0] else { return Ok(Value::Null) };
                let rounded = rescaled(shortened(number.unscaled(), dropped, mode));
                rounded.and_then(|digits| Decimal::new(digits, kept as u8)).map(Value::Decimal).ok_or(Fault::Overflow)
            })
        }
        integer => call.gives(integer.clone(), move |a, _| {
            let rounded = rescaled(shortened(a.int(0).into(), tens, mode)).ok_or(Fault::Overflow)?;
            let kept = wrapped(rounded as i64, integer.bits().unwrap_or(64));
            if wraps || i128::from(kept) == rounded { Ok(kept.into()) } else { Err(Fault::Overflow) }
        }),
    }
}

/// To a long; or where the number is a decimal or the decimals are given, to a decimal.
fn cut(mut call: Call<'_>, mode: Mode) -> Result<Bound> {
    let ty = call.ty(0);
    if call.args.len() == 2 {
        let (precision, scale) = ty.digits().unwrap_or(if ty == Type::Float { (14, 7) } else { (30, 15) });
        call.cast(0, &Type::bounded(precision, scale))?;
        return round(call, mode);
    }
    let saturates = call.rules != Rules::Ansi;
    match ty {
        Type::Decimal(_, 0) if call.rules != Rules::Frame => call.unchanged(),
        Type::Decimal(..) if call.rules != Rules::Frame => round(call, mode),
        _ => call.gives(Type::Long, move |a, _| {
            let whole = if mode == Mode::Floor { a.float(0).floor() } else { a.float(0).ceil() };
            if whole.abs() > i64::MAX as f64 && !saturates {
                return Err(Fault::Overflow);
            }
            Ok(a[0].as_i64().unwrap_or(whole as i64).into())
        }),
    }
}
