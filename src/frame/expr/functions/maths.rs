//! Functions of real numbers.

use std::f64::consts;

use super::Takes::*;
use super::{Arguments, Bound, Call, Function, Op, Type, function};
use crate::error::Result;
use crate::frame::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    function("pi", &[], |_| Bound::literal(consts::PI.into(), Type::Double)),
    function("e", &[], |_| Bound::literal(consts::E.into(), Type::Double)),
    function("sqrt", &[Double], |call| total(call, f64::sqrt)),
    function("cbrt", &[Double], |call| total(call, f64::cbrt)),
    function("exp", &[Double], |call| total(call, f64::exp)),
    function("expm1", &[Double], |call| total(call, f64::exp_m1)),
    function("ln", &[Double], |call| above(call, 0.0, f64::ln)),
    function("log2", &[Double], |call| above(call, 0.0, f64::log2)),
    function("log10", &[Double], |call| above(call, 0.0, f64::log10)),
    function("log1p", &[Double], |call| above(call, -1.0, f64::ln_1p)),
    function("log", &[Double, Double], |call| match call.args.len() {
        1 => above(call, 0.0, f64::ln),
        _ => call.gives(Type::Double, |a, _| {
            let is_outside = a.float(0) <= 0.0 || a.float(1) <= 0.0;
            Ok((!is_outside).then(|| a.float(1).ln() / a.float(0).ln()).into())
        }),
    })
    .optional(1),
    // Java's power of 1 to NaN or an infinity is NaN, where C's is 1.
    function("pow power", &[Double, Double], |call| {
        binary(call, |base, power| if base.abs() == 1.0 && !power.is_finite() { f64::NAN } else { base.powf(power) })
    }),
    function("sin", &[Double], |call| total(call, f64::sin)),
    function("cos", &[Double], |call| total(call, f64::cos)),
    function("tan", &[Double], |call| total(call, f64::tan)),
    function("cot", &[Double], |call| total(call, |x| 1.0 / x.tan())),
    function("sec", &[Double], |call| total(call, |x| 1.0 / x.cos())),
    function("csc", &[Double], |call| total(call, |x| 1.0 / x.sin())),
    function("asin", &[Double], |call| total(call, f64::asin)),
    function("acos", &[Double], |call| total(call, f64::acos)),
    function("atan", &[Double], |call| total(call, f64::atan)),
    function("atan2", &[Double, Double], |call| binary(call, |y, x| (y + 0.0).atan2(x + 0.0))),
    function("sinh", &[Double], |call| total(call, f64::sinh)),
    function("cosh", &[Double], |call| total(call, f64::cosh)),
    function("tanh", &[Double], |call| total(call, f64::tanh)),
    function("asinh", &[Double], |call| total(call, f64::asinh)),
    function("acosh", &[Double], |call| total(call, f64::acosh)),
    function("atanh", &[Double], |call| total(call, f64::atanh)),
    function("hypot", &[Double, Double], |call| binary(call, f64::hypot)),
    function("degrees", &[Double], |call| total(call, f64::to_degrees)),
    function("radians", &[Double], |call| total(call, f64::to_radians)),
    function("sign signum", &[Double], |call| total(call, |x| if x == 0.0 { x } else { x.signum() })),
    function("rint", &[Double], |call| total(call, f64::round_ties_even)),
    function("factorial", &[Int], |call| {
        call.gives(Type::Long, |a, _| Ok((0..=20).contains(&a.int(0)).then(|| (1..=a.int(0)).product::<i64>()).into()))
    }),
    function("width_bucket", &[Double, Double, Double, Long], |call| {
        call.gives(Type::Long, |a, _| Ok(width_bucket(a.float(0), a.float(1), a.float(2), a.int(3)).into()))
    }),
];

fn total(call: Call<'_>, of: fn(f64) -> f64) -> Result<Bound> {
    // Nothing is at or below NaN.
    above(call, f64::NAN, of)
}

fn above(call: Call<'_>, floor: f64, of: fn(f64) -> f64) -> Result<Bound> {
    let function = call.function;
    call.op(Type::Double, Op::Maths { function, of, floor })
}

fn binary(call: Call<'_>, of: fn(f64, f64) -> f64) -> Result<Bound> {
    call.gives(Type::Double, move |a, _| Ok(Value::Float64(of(a.float(0), a.float(1)))))
}

/// Which of `count` equal buckets from `start` to `end` holds the value, from 1. Before them is 0.
fn width_bucket(value: f64, start: f64, end: f64, count: i64) -> Option<i64> {
    if count <= 0 || count == i64::MAX || value.is_nan() || start == end || !start.is_finite() || !end.is_finite() {
        return None;
    }
    let direction = (end - start).signum();
    Some(match direction * value {
        before if before < direction * start => 0,
        after if after >= direction * end => count + 1,
        _ => ((count as f64 * (value - start) / (end - start)) as i64).saturating_add(1),
    })
}
