//! Functions of arrays and vectors.

use std::cmp::Ordering;

use super::Takes::*;
use super::calendar::{add_months, date_value, timestamp_value};
use super::maps::{look_up, member};
use super::text::joined;
use super::{Arguments, Bound, Call, Fault, Function, LONGEST_VALUE, Outcome, Scratch, Type, count, function};
use crate::error::Result;
use crate::frame::order::compare;
use crate::frame::parse::MICROS_PER_DAY;
use crate::frame::{ListRef, Value};

pub(super) const FUNCTIONS: &[Function] = &[
    function("array", &[Any], |mut call| {
        let item = call.unify_all()?;
        call.always_gives(Type::list(item), |a, out| out.list(a.iter().copied()))
    })
    .optional(1)
    .variadic(),
    function("size cardinality array_size", &[Any], size),
    function("[]", &[Any, Any], |call| match call.ty(0) {
        Type::Map(..) => look_up(call),
        Type::Struct(_) => member(call),
        Type::List(item) if matches!(*item, Type::Struct(_)) && call.ty(1) == Type::Text => member(call),
        _ => item_at(call, |index, _| Ok(index), true),
    }),
    function("get", &[Any, Any], |call| item_at(call, |index, _| Ok(index), false)),
    function("element_at try_element_at", &[Any, Any], |call| match call.ty(0) {
        Type::Map(..) => look_up(call),
        _ => item_at(call, from_one, true),
    }),
    function("array_contains", &[List, Any], |mut call| {
        call.unify_item(0, 1)?;
        call.gives(Type::Boolean, |a, _| {
            let is_present = holds(a.list(0), a[1]);
            Ok((is_present || !holds(a.list(0), Value::Null)).then_some(is_present).into())
        })
    }),
    function("array_position", &[List, Any], |mut call| {
        call.unify_item(0, 1)?;
        call.gives(Type::Long, |a, _| count(a.list(0).iter().position(|item| same(item, a[1])).map_or(0, |at| at + 1)))
    }),
    function("arrays_overlap", &[List, List], |mut call| {
        call.unify_all()?;
        call.gives(Type::Boolean, |a, _| {
            let is_shared = a.list(0).iter().any(|item| !item.is_null() && holds(a.list(1), item));
            let has_null = holds(a.list(0), Value::Null) || holds(a.list(1), Value::Null);
            Ok((is_shared || !has_null || a.list(0).is_empty() || a.list(1).is_empty()).then_some(is_shared).into())
        })
    }),
    function("array_min", &[List], |call| extreme(call, Ordering::Less)),
    function("array_max", &[List], |call| extreme(call, Ordering::Greater)),
    function("array_distinct", &[List], |call| set(call, |_, _| true)),
    function("array_union", &[List, List], |call| set(call, |_, _| true)),
    function("array_intersect", &[List, List], |call| set(call, |in_first, in_second| in_first && in_second)),
    function("array_except", &[List, List], |call| set(call, |_, in_second| !in_second)),
    function("array_remove", &[List, Any], |mut call| {
        let item = call.unify_item(0, 1)?;
        call.gives(Type::list(item), |a, out| out.list(a.list(0).iter().filter(|&item| !same(item, a[1]))))
    }),
    function("array_compact", &[List], |call| {
        let ty = call.ty(0);
        call.gives(ty, |a, out| out.list(a.list(0).iter().filter(|item| !item.is_null())))
    }),
    function("array_append", &[List, Any], |mut call| {
        call.default(2, (-1).into(), Type::Int).and_then(|()| insert(call))
    }),
    function("array_prepend", &[List, Any], |mut call| {
        call.default(2, 1.into(), Type::Int).and_then(|()| insert(call))
    }),
    function("array_insert", &[List, Int, Any], |mut call| {
        call.args.swap(1, 2);
        insert(call)
    }),
    function("array_repeat", &[Any, Int], |call| {
        let ty = Type::list(call.ty(0));
        call.always_gives(ty, |a, out| match a[1] {
            Value::Int(times) if times > LONGEST_VALUE as i64 / 4 => Err(Fault::TOO_LONG),
            Value::Int(times) => out.list(std::iter::repeat_n(a[0], times.max(0) as usize)),
            _ => Ok(Value::Null),
        })
    }),
    function("array_join", &[List, Text, Text], |mut call| {
        call.cast(0, &Type::list(Type::Text))?;
        call.gives(Type::Text, |a, out| {
            out.collect(joined(a.list(0).texts().filter_map(|item| item.or(a.at(2).as_text())), a.text(1)))
        })
    })
    .optional(1),
    function("sort_array", &[List, Flag], |call| {
        let ty = call.ty(0);
        call.gives(ty, |a, out| {
            sorted(a.list(0), out, |x, y| if a.flag(1) == Some(false) { compare(y, x) } else { compare(x, y) })
        })
    })
    .optional(1),
    function("reverse", &[Any], |mut call| match call.ty(0) {
        ty @ Type::List(_) => {
            call.gives(ty, |a, out| out.list((0..a.list(0).len()).rev().filter_map(|at| a.list(0).get(at))))
        }
        _ => call.take(0, Text).and_then(|()| call.gives(Type::Text, |a, out| out.collect(a.text(0).chars().rev()))),
    }),
    function("slice", &[List, Int, Int], |call| {
        let ty = call.ty(0);
        call.gives(ty, |a, out| {
            let length =
                usize::try_from(a.int(2)).or(Err(Fault::Refused("the length of a slice cannot be negative")))?;
            let start = usize::try_from(from_one(a.int(1), a.list(0).len())?).unwrap_or(usize::MAX);
            out.list(a.list(0).iter().skip(start).take(length))
        })
    }),
    function("flatten", &[List], |call| match call.item(0) {
        ty @ Type::List(_) => call.gives(ty, |a, out| match holds(a.list(0), Value::Null) {
            true => Ok(Value::Null),
            false => out.list(a.list(0).iter().filter_map(|list| list.as_list()).flat_map(ListRef::iter)),
        }),
        _ => call.wrong_type(0, "a list of lists"),
    }),
    function("arrays_zip", &[List], zip).variadic(),
    function("sequence", &[Any, Any, Any], sequence).optional(1),
    function("vector_to_array", &[Any, Text], |mut call| {
        let is_single = call.args.len() > 1 && call.constant_text(1)? == "float32";
        if call.ty(0) != Type::Vector {
            return call.wrong_type(0, "a vector");
        }
        call.cast(0, &Type::list(if is_single { Type::Float } else { Type::Double }))?;
        call.unchanged()
    })
    .optional(1),
    function("array_to_vector", &[List], |mut call| call.cast(0, &Type::Vector).and_then(|()| call.unchanged())),
    function("vector_norm", &[Any, Double], |call| {
        of_floats(call, 1, |a| {
            let magnitudes = floats(a[0]).map(f64::abs);
            match a.at(1).as_f64().unwrap_or(2.0) {
                f64::INFINITY => magnitudes.fold(0.0, f64::max),
                degree => magnitudes.map(|magnitude| magnitude.powf(degree)).sum::<f64>().powf(1.0 / degree),
            }
        })
    })
    .optional(1),
    function("vector_inner_product", &[Any, Any], |call| of_floats(call, 2, |a| dot(a[0], a[1]))),
    function("vector_cosine_similarity", &[Any, Any], |call| {
        of_floats(call, 2, |a| dot(a[0], a[1]) / (dot(a[0], a[0]) * dot(a[1], a[1])).sqrt())
    }),
    function("vector_l2_distance", &[Any, Any], |call| {
        of_floats(call, 2, |a| floats(a[0]).zip(floats(a[1])).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt())
    }),
];

pub(super) fn same(a: Value<'_>, b: Value<'_>) -> bool {
    compare(a, b).is_eq()
}

fn holds(list: ListRef<'_>, value: Value<'_>) -> bool {
    list.iter().any(|item| same(item, value))
}

fn length(value: Value<'_>) -> usize {
    value.as_vector().map_or_else(|| [value].list(0).len(), |vector| vector.width())
}

fn size(call: Call<'_>) -> Result<Bound> {
    if !matches!(call.ty(0), Type::List(_) | Type::Map(..) | Type::Vector | Type::Null) {
        return call.wrong_type(0, "a list or a vector");
    }
    let of_null = (call.is_legacy() && call.function != "array_size").then_some(-1);
    call.always_gives(Type::Int, move |a, _| if a[0].is_null() { Ok(of_null.into()) } else { count(length(a[0])) })
}

/// The index from 0 of a position that counts from 1, or back from -1.
fn from_one(position: i64, length: usize) -> Result<i64, Fault> {
    match position {
        0 => Err(Fault::Refused("its positions are counted from 1, or back from -1")),
        1.. => Ok(position - 1),
        _ => Ok(length as i64 + position),
    }
}

fn item_at(mut call: Call<'_>, index: fn(i64, usize) -> Result<i64, Fault>, raises: bool) -> Result<Bound> {
    let ty = match call.ty(0) {
        Type::List(item) => *item,
        Type::Vector => Type::Double,
        Type::Null => Type::Null,
        _ => return call.wrong_type(0, "a list or a vector"),
    };
    call.take(1, Long)?;
    call.gives(ty, move |a, _| {
        let index = usize::try_from(index(a.int(1), length(a[0]))?).ok().filter(|&index| index < length(a[0]));
        match (index, a[0]) {
            (Some(index), Value::Vector(vector)) => Ok(vector.get(index).into()),
            (Some(index), _) => Ok(a.list(0).get(index).into()),
            (None, _) if raises => {
                Err(Fault::Invalid("it has no item at {1}; get and try_element_at give a null instead"))
            }
            (None, _) => Ok(Value::Null),
        }
    })
}

fn extreme(call: Call<'_>, wanted: Ordering) -> Result<Bound> {
    let item = call.item(0);
    call.gives(item, move |a, _| {
        let items = a.list(0).iter().filter(|item| !item.is_null());
        Ok(items.reduce(|best, item| if compare(item, best) == wanted { item } else { best }).into())
    })
}

/// Each different item of one or two lists, in the order of first appearance, if `keeps` takes it for the lists that
/// it is in.
fn set(mut call: Call<'_>, keeps: fn(bool, bool) -> bool) -> Result<Bound> {
    let ty = call.unify_all()?;
    call.gives(ty, move |a, out| {
        let first = a.list(0).len();
        let item = |position: usize| Value::from(a.list(0).get(position).or_else(|| a.list(1).get(position - first)));
        let mut order = std::mem::take(&mut out.positions);
        order.clear();
        order.extend(0..first + a.list(1).len());
        order.sort_unstable_by(|&x, &y| compare(item(x), item(y)).then(x.cmp(&y)));
        for equal in order.chunk_by_mut(|&x, &y| same(item(x), item(y))) {
            let kept = usize::from(keeps(equal[0] < first, equal[equal.len() - 1] >= first));
            equal[kept..].fill(usize::MAX);
        }
        order.retain(|&position| position != usize::MAX);
        order.sort_unstable();
        out.list(order.iter().map(|&position| item(position)))?;
        out.positions = order;
        out.built()
    })
}

pub(super) fn sorted<'a>(
    list: ListRef<'_>,
    out: &'a mut Scratch,
    order: impl Fn(Value<'_>, Value<'_>) -> Ordering,
) -> Outcome<'a> {
    let item = |position: usize| Value::from(list.get(position));
    let mut positions = std::mem::take(&mut out.positions);
    positions.clear();
    positions.extend(0..list.len());
    positions.sort_unstable_by(|&x, &y| order(item(x), item(y)).then(x.cmp(&y)));
    out.list(positions.iter().map(|&position| item(position)))?;
    out.positions = positions;
    out.built()
}

/// Of a list, a value and the position that it is to have. Nulls fill a gap.
fn insert(mut call: Call<'_>) -> Result<Bound> {
    let item = call.unify_item(0, 1)?;
    call.always_gives(Type::list(item), |a, out| {
        if a[0].is_null() || a[2].is_null() {
            return Ok(Value::Null);
        }
        let list = a.list(0);
        let index = from_one(a.int(2), list.len() + 1)?;
        if index.abs() > LONGEST_VALUE as i64 / 4 {
            return Err(Fault::TOO_LONG);
        }
        let old = |position: i64| Value::from(usize::try_from(position).ok().and_then(|position| list.get(position)));
        out.list((index.min(0)..index).map(old).chain([a[1]]).chain((index..list.len() as i64).map(old)))
    })
}

/// A member is named after the column that it comes from, or else after its position.
fn zip(call: Call<'_>) -> Result<Bound> {
    let is_column =
        |arg: &Bound| arg.as_input().is_some() && call.args.iter().filter(|own| own.name == arg.name).count() == 1;
    let member = |(position, arg): (usize, &Bound)| {
        (if is_column(arg) { arg.name.to_string() } else { position.to_string() }, call.item(position))
    };
    let ty = Type::list(Type::Struct(call.args.iter().enumerate().map(member).collect()));
    call.gives(ty, |a, out| {
        out.build(|cell| {
            let items = cell.push_list();
            for index in 0..a.iter().map(|&list| length(list)).max().unwrap_or(0) {
                for (position, member) in items.push_struct().iter_mut().enumerate() {
                    member.push(a.list(position).get(index));
                }
            }
            Ok(())
        })
    })
}

fn sequence(mut call: Call<'_>) -> Result<Bound> {
    let ty = if call.ty(0).is_integer() { call.unify_all()? } else { call.unify(0..2)? };
    let is_time = matches!(ty, Type::Date | Type::Timestamp);
    if !ty.is_integer() && !is_time {
        return call.wrong_type(0, "an integer, a date or a timestamp");
    }
    if is_time && call.args.len() > 2 && !call.ty(2).is_interval() {
        return call.wrong_type(2, "an interval");
    }
    let by_months = matches!(call.ty(2), Type::Months(_));
    let unit = i128::from(if ty == Type::Date { MICROS_PER_DAY } else { 1 });
    call.gives(Type::list(ty.clone()), move |a, out| {
        let start = i128::from(a.int(0)) * unit;
        let stop = i128::from(a.int(1)) * unit;
        let usual = if is_time { MICROS_PER_DAY } else { 1 } * if stop < start { -1 } else { 1 };
        let step = i128::from(a.at(2).as_i64().unwrap_or(usual));
        if start != stop && step.signum() != (stop - start).signum() {
            return Err(Fault::Refused("the step of the sequence does not lead to {1}"));
        }
        if !by_months && step != 0 && (stop - start) / step > LONGEST_VALUE as i128 / 4 {
            return Err(Fault::TOO_LONG);
        }
        let day = i128::from(MICROS_PER_DAY);
        let term = |index: i128| match by_months {
            true => add_months(start.div_euclid(day) as i64, (index * step) as i64)
                .ok()
                .map(|later| i128::from(later) * day + start.rem_euclid(day)),
            false => Some(start + index * step),
        };
        let terms = (0..if step == 0 { 1 } else { i128::MAX }).map_while(term);
        out.list(terms.take_while(|term| (stop - term) * step.signum() >= 0).map(|term| match ty {
            Type::Date => date_value(term.div_euclid(unit) as i64).unwrap_or(Value::Null),
            Type::Timestamp => timestamp_value(term as i64),
            _ => Value::Int(term as i64),
        }))
    })
}

fn floats(value: Value<'_>) -> impl Iterator<Item = f64> {
    (0..length(value)).map(move |slot| match value {
        Value::Vector(vector) => vector.get(slot),
        _ => [value].list(0).get(slot).and_then(|item| item.as_f64()).unwrap_or(f64::NAN),
    })
}

fn dot(a: Value<'_>, b: Value<'_>) -> f64 {
    floats(a).zip(floats(b)).map(|(x, y)| x * y).sum()
}

/// A measure of `operands` vectors or lists of numbers. As in Spark, that of lists of floats is a float.
fn of_floats(call: Call<'_>, operands: usize, measure: fn(&[Value<'_>]) -> f64) -> Result<Bound> {
    let is_vector = |position: &usize| call.ty(*position) == Type::Vector || call.item(*position).is_numeric();
    if let Some(position) = (0..operands).find(|position| !is_vector(position)) {
        return call.wrong_type(position, "a vector or a list of numbers");
    }
    let is_single = (0..operands).all(|position| call.item(position) == Type::Float);
    call.gives(if is_single { Type::Float } else { Type::Double }, move |a, _| {
        if length(a[0]) != length(a[operands - 1]) {
            return Err(Fault::Refused("it is not as long as {1}"));
        }
        let result = Some(measure(a)).filter(|result| !result.is_nan());
        Ok(if is_single { result.map(|result| result as f32).into() } else { result.into() })
    })
}
