//! A short cut through arithmetic, comparisons and logic on one row. It keeps a number in a register as its 64 bits,
//! where [`row`](super::row) passes whole values through memory.
//!
//! Like [`block`](super::block) it is optimistic: at a null, a fault or any other operation it gives up, and the row is
//! then run in the usual way. It runs nothing that has an effect, so that is safe.

use super::Type;
use super::bound::{Bound, Op};
use super::functions::{Comparison, wrapped};
use super::row::Context;
use crate::frame::Value;

#[inline(always)]
fn bits_of(value: Value<'_>) -> Option<u64> {
    match value {
        Value::Float64(number) => Some(number.to_bits()),
        Value::Int(number) => Some(number as u64),
        Value::Boolean(flag) => Some(flag.into()),
        _ => None,
    }
}

impl Bound {
    /// The value for one row, if the short cut finds it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn eval_quickly(&self, context: &Context<'_>) -> Option<Value<'static>> {
        match self.ty {
            Type::Double => self.word(context).map(|bits| Value::Float64(f64::from_bits(bits))),
            Type::Int | Type::Long => self.word(context).map(|bits| Value::Int(bits as i64)),
            Type::Boolean => self.word(context).map(|bits| Value::Boolean(bits == 1)),
            _ => None,
        }
    }

    // Inlined without optimization, it would make each level of a deep expression take kilobytes of stack.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn word(&self, context: &Context<'_>) -> Option<u64> {
        match &self.op {
            Op::Input(input) => bits_of(context.input(*input)),
            Op::Literal(column) => bits_of(column.value(0)),
            _ => self.inner_word(context),
        }
    }

    fn inner_word(&self, context: &Context<'_>) -> Option<u64> {
        let is_double = |node: &Self| matches!(node.ty, Type::Double);
        match (&self.op, &self.args[..]) {
            (Op::Arithmetic(operator, _), [left, right]) => {
                let a = left.word(context)?;
                let b = right.word(context)?;
                if is_double(self) {
                    let [a, b] = [a, b].map(f64::from_bits);
                    return (b != 0.0 || !operator.divides()).then(|| operator.floats(a, b).to_bits());
                }
                let (result, overflowed) = operator.ints(a as i64, b as i64);
                let is_sound =
                    !overflowed && wrapped(result, self.ty.bits()?) == result && (b != 0 || !operator.divides());
                is_sound.then_some(result as u64)
            }
            (Op::Compare(comparison), [left, right]) if is_double(left) == is_double(right) => {
                let a = left.word(context)?;
                let b = right.word(context)?;
                let order = match is_double(left) {
                    true => f64::from_bits(a).partial_cmp(&f64::from_bits(b))?,
                    false => (a as i64).cmp(&(b as i64)),
                };
                Some(Comparison::holds(*comparison, order).into())
            }
            (Op::And | Op::Or, args) => {
                let decisive = u64::from(matches!(self.op, Op::Or));
                for arg in args {
                    if arg.word(context)? == decisive {
                        return Some(decisive);
                    }
                }
                Some(1 - decisive)
            }
            (Op::Not, [arg]) => Some(1 - arg.word(context)?),
            (Op::Widen, [arg]) if arg.ty.is_integer() && is_double(self) => {
                Some((arg.word(context)? as i64 as f64).to_bits())
            }
            (Op::Widen, [arg]) if arg.ty.is_integer() && self.ty.is_integer() => arg.word(context),
            _ => None,
        }
    }
}
