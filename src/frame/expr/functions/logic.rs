//! Comparisons, three-valued logic, choices and casts.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Takes::*;
use super::operators::digits_of;
use super::{Arguments, Bound, Call, Fault, Function, Op, Rules, Type, function};
use crate::error::{Error, Result};
use crate::frame::order::compare;
use crate::frame::{ColumnBuilder, Value};

pub(super) const FUNCTIONS: &[Function] = &[
    function("=", &[Any, Any], |call| comparison(call, Comparison::Equal)),
    function("!=", &[Any, Any], |call| comparison(call, Comparison::NotEqual)),
    function("<", &[Any, Any], |call| comparison(call, Comparison::Less)),
    function("<=", &[Any, Any], |call| comparison(call, Comparison::AtMost)),
    function(">", &[Any, Any], |call| comparison(call, Comparison::Greater)),
    function(">=", &[Any, Any], |call| comparison(call, Comparison::AtLeast)),
    function("<=> equal_null", &[Any, Any], |call| comparison(call, Comparison::Same)),
    function("and", &[Flag, Flag], |call| call.op(Type::Boolean, Op::And)),
    function("or", &[Flag, Flag], |call| call.op(Type::Boolean, Op::Or)),
    function("not", &[Flag], |call| call.op(Type::Boolean, Op::Not)),
    function("isnull", &[Any], |call| call.op(Type::Boolean, Op::IsNull)),
    function("isnotnull", &[Any], |call| Ok(negated(call.op(Type::Boolean, Op::IsNull)?))),
    function("isnan", &[Double], |call| call.always_gives(Type::Boolean, |a, _| Ok(a.float(0).is_nan().into()))),
    function("#in", &[Any, Any], is_in).variadic(),
    function("#among", &[Any, List], among),
    function("#case", &[Any, Any], case).variadic(),
    function("if", &[Flag, Any, Any], case),
    function("coalesce", &[Any], coalesce).variadic(),
    function("nvl ifnull", &[Any, Any], coalesce),
    function("zeroifnull", &[Any], |mut call| call.default(1, 0.into(), Type::Int).and_then(|()| coalesce(call))),
    function("nvl2", &[Any, Any, Any], |mut call| {
        let tested = call.args.remove(0);
        call.args.insert(0, negated(Bound::new(Type::Boolean, Op::IsNull, vec![tested])));
        case(call)
    }),
    function("nullif", &[Any, Any], null_if),
    function("nullifzero", &[Any], |mut call| call.default(1, 0.into(), Type::Int).and_then(|()| null_if(call))),
    function("nanvl", &[Number, Number], |mut call| {
        let ty = if call.args.iter().all(|arg| arg.ty == Type::Float) { Type::Float } else { Type::Double };
        call.cast(0, &ty)?;
        call.cast(1, &ty)?;
        call.always_gives(ty, |a, _| Ok(a[usize::from(a.float(0).is_nan())]))
    }),
    function("greatest", &[Any, Any], |call| extreme(call, Ordering::Greater)).variadic(),
    function("least", &[Any, Any], |call| extreme(call, Ordering::Less)).variadic(),
    function(
        "boolean tinyint smallint int bigint float double decimal string binary date timestamp",
        &[Any],
        |mut call| {
            call.cast(0, &Type::parse(call.function)?)?;
            call.unchanged()
        },
    ),
    function("typeof", &[Any], |call| Bound::literal((&call.ty(0).to_string()).into(), Type::Text)),
    function("raise_error", &[Text], |call| call.always_gives(Type::Null, |_, _| Err(Fault::Refused("it was raised")))),
    function("assert_true", &[Flag, Text], |mut call| {
        call.default(1, "the condition is not true".into(), Type::Text)?;
        call.always_gives(Type::Null, |a, _| {
            if a.flag(0) == Some(true) { Ok(Value::Null) } else { Err(Fault::Refused("{1}")) }
        })
    })
    .optional(1),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    /// Equality in which null equals null.
    Same,
}

impl Comparison {
    #[inline]
    pub(crate) fn values(self, a: Value<'_>, b: Value<'_>) -> Value<'static> {
        if self != Self::Same && (a.is_null() || b.is_null()) {
            return Value::Null;
        }
        Value::Boolean(self.holds(compare(a, b)))
    }

    #[inline(always)]
    pub(crate) fn holds(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Equal | Self::Same => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

fn negated(condition: Bound) -> Bound {
    Bound::new(Type::Boolean, Op::Not, vec![condition]).folded()
}

fn comparable(call: &Call<'_>, other: &Type) -> Result<Type> {
    let advice = || format!("{} (to go with {:?}; cast one of them)", call.ty(0).data_type(), call.args[0].name);
    call.ty(0).comparable(other, call.rules).ok_or_else(|| call.args[1].wrong_type(advice()))
}

fn comparison(mut call: Call<'_>, comparison: Comparison) -> Result<Bound> {
    // An integer literal must not cost a long decimal any of its fraction.
    for (position, other) in [(0, call.ty(1)), (1, call.ty(0))] {
        if other.is_decimal() && call.ty(position).is_integer() && call.rules != Rules::Frame {
            call.cast(position, &Type::bounded(digits_of(&call.args[position]).0, 0))?;
        }
    }
    let ty = comparable(&call, &call.ty(1))?;
    call.cast(0, &ty)?;
    call.cast(1, &ty)?;
    call.op(Type::Boolean, Op::Compare(comparison))
}

fn is_in(mut call: Call<'_>) -> Result<Bound> {
    let ty = call.unify_all()?;
    if call.args[1..].iter().any(|arg| arg.constant().is_none()) {
        return call.always_gives(Type::Boolean, |a, _| {
            let is_present = !a[0].is_null() && a[1..].iter().any(|&value| compare(value, a[0]).is_eq());
            Ok((is_present || !a.iter().any(Value::is_null)).then_some(is_present).into())
        });
    }
    let mut list = ColumnBuilder::new(Type::list(ty.clone()).data_type());
    let items = list.push_list();
    for value in call.args.split_off(1) {
        items.push(value.constant());
    }
    call.args.push(Bound::new(Type::list(ty), Op::Literal(Arc::new(list.finish("")?)), Vec::new()));
    among(call)
}

/// Whether a value is in a constant list, which is sorted once.
fn among(mut call: Call<'_>) -> Result<Bound> {
    let ty = comparable(&call, &call.item(1))?;
    call.cast(0, &ty)?;
    let Op::Literal(list) = &call.args[1].op else { return Err(Error::unsupported("a constant list is needed")) };
    let mut items = ColumnBuilder::new(list.data_type().item().cloned().unwrap_or(ty.data_type()));
    for item in [list.value(0)].list(0).iter() {
        items.push(item);
    }
    let items = items.finish("the values")?.cast(ty.data_type())?;
    let mut order = Vec::from_iter(0..items.len());
    order.sort_unstable_by(|&a, &b| compare(items.value(a), items.value(b)));
    call.gives(Type::Boolean, move |a, _| {
        let is_present = order.binary_search_by(|&item| compare(items.value(item), a[0])).is_ok();
        Ok((is_present || items.null_count() == 0).then_some(is_present).into())
    })
}

fn case(mut call: Call<'_>) -> Result<Bound> {
    let count = call.args.len();
    let is_value = move |position: &usize| position % 2 == 1 || *position == count - 1;
    for position in (0..count).filter(|position| !is_value(position)) {
        call.take(position, Flag)?;
    }
    let ty = call.unify((0..count).filter(is_value))?;
    call.op(ty, Op::Case)
}

fn coalesce(mut call: Call<'_>) -> Result<Bound> {
    let ty = call.unify_all()?;
    call.op(ty, Op::Coalesce)
}

fn null_if(mut call: Call<'_>) -> Result<Bound> {
    let own = call.ty(0);
    let shared = comparable(&call, &call.ty(1))?;
    call.cast(1, &shared)?;
    if shared.is_nested() {
        call.cast(0, &shared)?;
    }
    let rules = call.rules;
    call.always_gives(if shared.is_nested() { shared.clone() } else { own.clone() }, move |a, _| {
        let is_alike = own == shared || shared.is_nested() || a[0].is_null();
        let compared = if is_alike {
            a[0]
        } else {
            super::super::convert::scalar(a[0], &own, &shared, rules).unwrap_or(Value::Null)
        };
        Ok(if !compared.is_null() && compare(compared, a[1]).is_eq() { Value::Null } else { a[0] })
    })
}

fn extreme(mut call: Call<'_>, wanted: Ordering) -> Result<Bound> {
    let ty = call.unify_all()?;
    call.always_gives(ty, move |a, _| {
        let values = a.iter().copied().filter(|value| !value.is_null());
        Ok(values.reduce(|best, value| if compare(value, best) == wanted { value } else { best }).into())
    })
}

/// Oracle's `decode(value, key, result, ..., default)`, in which null equals null.
#[cfg(feature = "sql")]
pub(super) fn search(mut call: Call<'_>) -> Result<Bound> {
    let value = call.args.remove(0);
    // It is copied for each key.
    if value.has(&|node| matches!(node.op, Op::Case)) {
        return Err(Error::unsupported("the value that decode tests cannot itself be a choice; use CASE"));
    }
    for pair in call.args.chunks_exact_mut(2) {
        pair[0] = Bound::call_of("<=>", vec![value.clone(), pair[0].clone()], call.rules)?;
    }
    if call.args.len().is_multiple_of(2) {
        call.args.push(Bound::literal(Value::Null, Type::Text)?);
    }
    case(call)
}
