//! A short cut through arithmetic, comparisons and logic on one row. It keeps a number in a register as its 64 bits,
//! where [`row`](super::row) passes whole values through memory.
//!
//! Like [`block`](super::block) it is optimistic: at a null or a fault it gives up, and the row is then run in the usual
//! way. It runs nothing that has an effect, so that is safe.

use super::Type;
use super::bound::{Bound, Op};
use super::functions::{Arithmetic, Comparison, wrapped};
use super::row::Inputs;
use crate::frame::{ColumnBuilder, Value};

/// An expression whose every value is a double, an integer, a boolean, or a constant decimal without its point.
pub(crate) struct Shortcut {
    root: Word,
    ty: Type,
}

enum Word {
    Input(usize),
    Constant(u64),
    Inner(Operation, Vec<Word>),
}

#[derive(Clone, Copy)]
enum Operation {
    Floats(Arithmetic),
    Ints {
        operator: Arithmetic,
        bits: u32,
    },
    CompareFloats(Comparison),
    CompareInts(Comparison),
    /// `AND` or `OR`, by the value that settles it.
    Junction {
        decisive: u64,
    },
    Not,
    ToFloat,
    Case,
}

impl Shortcut {
    pub(crate) fn of(bound: &Bound) -> Option<Self> {
        Some(Self { root: Word::of(bound)?, ty: bound.ty.clone() })
    }

    #[inline]
    pub(crate) fn holds(&self, row: &impl Inputs) -> bool {
        self.root.eval(row) == Some(1)
    }

    /// Adds the row's value to a column of the expression's type, unless it gives up.
    #[inline]
    pub(crate) fn push(&self, row: &impl Inputs, out: &mut ColumnBuilder) -> Option<()> {
        let bits = self.root.eval(row)?;
        match self.ty {
            Type::Double => out.push_float(f64::from_bits(bits)),
            _ => out.push_stored(bits as i64),
        }
        Some(())
    }
}

#[inline(always)]
fn bits_of(value: Value<'_>) -> Option<u64> {
    match value {
        Value::Float64(number) => Some(number.to_bits()),
        Value::Int(number) => Some(number as u64),
        Value::Boolean(flag) => Some(flag.into()),
        _ => None,
    }
}

#[inline(never)]
fn input_bits(row: &impl Inputs, input: usize) -> Option<u64> {
    bits_of(row.value(input, 0))
}

fn is_plain(ty: &Type) -> bool {
    ty.is_integer() || matches!(ty, Type::Double | Type::Boolean)
}

impl Operation {
    fn of(bound: &Bound) -> Option<Self> {
        let all = |test: &dyn Fn(&Type) -> bool| bound.args.iter().all(|arg| test(&arg.ty));
        let on_doubles = all(&|ty| *ty == Type::Double);
        let on_integers = all(&|ty| ty.is_integer());
        Some(match bound.op {
            Op::Arithmetic(operator, _) if on_doubles && bound.ty == Type::Double => Self::Floats(operator),
            Op::Arithmetic(operator, _) if on_integers => Self::Ints { operator, bits: bound.ty.bits()? },
            Op::Compare(comparison) if on_doubles => Self::CompareFloats(comparison),
            Op::Compare(comparison) if on_integers => Self::CompareInts(comparison),
            Op::And => Self::Junction { decisive: 0 },
            Op::Or => Self::Junction { decisive: 1 },
            Op::Not => Self::Not,
            Op::Widen if on_integers && bound.ty == Type::Double => Self::ToFloat,
            Op::Case if bound.args.chunks(2).all(|branch| branch[branch.len() - 1].ty == bound.ty) => Self::Case,
            _ => return None,
        })
    }
}

impl Word {
    fn of(bound: &Bound) -> Option<Self> {
        match (&bound.op, &bound.args[..]) {
            (Op::Input(input), _) => is_plain(&bound.ty).then_some(Self::Input(*input)),
            (Op::Literal(column), _) => match column.value(0) {
                Value::Decimal(number) => Some(Self::Constant(i64::try_from(number.unscaled()).ok()? as u64)),
                value => bits_of(value).filter(|_| is_plain(&bound.ty)).map(Self::Constant),
            },
            (Op::Widen, [arg]) if arg.ty.is_integer() && bound.ty.is_integer() => Self::of(arg),
            (_, args) => {
                let operation = Operation::of(bound)?;
                let mut words = Vec::new();
                for arg in args {
                    words.push(Self::of(arg)?);
                }
                Some(Self::Inner(operation, words))
            }
        }
    }

    #[inline(always)]
    fn eval(&self, row: &impl Inputs) -> Option<u64> {
        match self {
            Self::Input(input) => input_bits(row, *input),
            Self::Constant(bits) => Some(*bits),
            Self::Inner(operation, args) => apply(*operation, args, row),
        }
    }
}

fn apply(operation: Operation, args: &[Word], row: &impl Inputs) -> Option<u64> {
    let a = args.first()?.eval(row)?;
    let second = || args.get(1)?.eval(row);
    match operation {
        Operation::Floats(operator) => {
            let b = f64::from_bits(second()?);
            (b != 0.0 || !operator.divides()).then(|| operator.floats(f64::from_bits(a), b).to_bits())
        }
        Operation::Ints { operator, bits } => {
            let b = second()? as i64;
            let (result, overflowed) = operator.ints(a as i64, b);
            let is_sound = !overflowed && wrapped(result, bits) == result && (b != 0 || !operator.divides());
            is_sound.then_some(result as u64)
        }
        Operation::CompareFloats(comparison) => {
            let order = f64::from_bits(a).partial_cmp(&f64::from_bits(second()?))?;
            Some(comparison.holds(order).into())
        }
        Operation::CompareInts(comparison) => Some(comparison.holds((a as i64).cmp(&(second()? as i64))).into()),
        Operation::Junction { decisive } => {
            let mut value = a;
            for arg in &args[1..] {
                if value != decisive {
                    value = arg.eval(row)?;
                }
            }
            Some(value)
        }
        Operation::Not => Some(1 - a),
        Operation::ToFloat => Some((a as i64 as f64).to_bits()),
        Operation::Case => {
            let mut test = a;
            let mut rest = &args[1..];
            // After the last condition, what is read as the next one is the value of `ELSE`.
            while let [then, later @ ..] = rest {
                if test == 1 {
                    return then.eval(row);
                }
                test = later.first()?.eval(row)?;
                rest = &later[1..];
            }
            Some(test)
        }
    }
}
