//! Functions that run a lambda on the items of an array or the entries of a map.

use std::sync::Arc;

use super::super::row::Lambdas;
use super::Takes::*;
use super::lists::sorted;
use super::maps::{check_keys, value_at};
use super::{Arguments, Bound, Call, Fault, Function, LONGEST_VALUE, Op, Outcome, Scratch, Type, function, member_at};
use crate::error::{Error, Result};
use crate::frame::order::compare;
use crate::frame::{ColumnBuilder, Value};

pub(super) const FUNCTIONS: &[Function] = &[
    function("transform", &[List], |mut call| {
        let item = call.lambda(&[call.item(0), Type::Int], 1)?;
        call.higher(Type::list(item), |a, lambdas, out| {
            each_item(a.list(0).len(), out, |index, items| {
                items.push(lambdas.call(0, &[a.list(0).get(index).into(), Value::Int(index as i64)])?);
                Ok(())
            })
        })
    })
    .with_lambdas(),
    function("filter", &[List], |mut call| {
        call.predicate(&[call.item(0), Type::Int], 1)?;
        keep_where(call, |item, index| [item, Value::Int(index as i64)])
    })
    .with_lambdas(),
    function("exists", &[List], |call| quantify(call, true)).with_lambdas(),
    function("forall", &[List], |call| quantify(call, false)).with_lambdas(),
    function("aggregate reduce", &[List, Any], aggregate).with_lambdas(),
    function("zip_with", &[List, List], |mut call| {
        let item = call.lambda(&[call.item(0), call.item(1)], 2)?;
        call.higher(Type::list(item), |a, lambdas, out| {
            if a[1].is_null() {
                return Ok(Value::Null);
            }
            each_item(a.list(0).len().max(a.list(1).len()), out, |index, items| {
                items.push(lambdas.call(0, &[a.list(0).get(index).into(), a.list(1).get(index).into()])?);
                Ok(())
            })
        })
    })
    .with_lambdas(),
    function("array_sort", &[List], array_sort).with_lambdas(),
    function("map_filter", &[Map], |mut call| {
        call.predicate(&call.key_and_value(0), 2)?;
        keep_where(call, |entry, _| pair(entry))
    })
    .with_lambdas(),
    function("map_zip_with", &[Map, Map], zip_maps).with_lambdas(),
    function("transform_keys", &[Map], |call| transform_entries(call, 0)).with_lambdas(),
    function("transform_values", &[Map], |call| transform_entries(call, 1)).with_lambdas(),
];

impl Call<'_> {
    /// Binds the next lambda, which becomes the last argument, and gives its type.
    fn lambda(&mut self, parameters: &[Type], least: usize) -> Result<Type> {
        let (Some(binder), false) = (&mut self.binder, self.lambdas.is_empty()) else {
            return Err(Error::unsupported(format!("{} needs a lambda", self.function)));
        };
        self.args.push(binder.bind_lambda(self.lambdas.remove(0), parameters, least)?);
        Ok(self.ty(self.args.len() - 1))
    }

    fn predicate(&mut self, parameters: &[Type], least: usize) -> Result<()> {
        self.lambda(parameters, least)?;
        self.take(self.args.len() - 1, Flag)
    }

    fn higher(
        self,
        ty: Type,
        kernel: impl for<'a> Fn(&[Value<'a>], &mut Lambdas<'_>, &'a mut Scratch) -> Outcome<'a> + Send + Sync + 'static,
    ) -> Result<Bound> {
        if !self.lambdas.is_empty() {
            return Err(Error::unsupported(format!("{} has a lambda too many", self.function)));
        }
        let function = self.function;
        let lambdas = self.args.len() - super::find(function)?.1.parameters.len();
        self.op(ty, Op::Higher { function, kernel: Arc::new(kernel), lambdas })
    }
}

fn pair(entry: Value<'_>) -> [Value<'_>; 2] {
    [member_at(entry, 0), member_at(entry, 1)]
}

fn is_true(value: Value<'_>) -> bool {
    matches!(value, Value::Boolean(true))
}

/// A list to which `push` adds what it likes for each index.
fn each_item(
    length: usize,
    out: &mut Scratch,
    mut push: impl FnMut(usize, &mut ColumnBuilder) -> Result<(), Fault>,
) -> Outcome<'_> {
    out.build(|cell| {
        let items = cell.push_list();
        for index in 0..length {
            push(index, items)?;
            if items.weight() > LONGEST_VALUE {
                return Err(Fault::TOO_LONG);
            }
        }
        Ok(())
    })
}

fn keep_where(call: Call<'_>, arguments: fn(Value<'_>, usize) -> [Value<'_>; 2]) -> Result<Bound> {
    let ty = call.ty(0);
    call.higher(ty, move |a, lambdas, out| {
        each_item(a.list(0).len(), out, |index, items| {
            let item = Value::from(a.list(0).get(index));
            if is_true(lambdas.call(0, &arguments(item, index))?) {
                items.push(item);
            }
            Ok(())
        })
    })
}

/// `exists` where `decisive` is true, and `forall` where it is false.
fn quantify(mut call: Call<'_>, decisive: bool) -> Result<Bound> {
    call.predicate(&[call.item(0)], 1)?;
    call.higher(Type::Boolean, move |a, lambdas, _| {
        let mut result = Some(!decisive);
        for item in a.list(0).iter() {
            match lambdas.call(0, &[item])? {
                Value::Boolean(flag) if flag == decisive => return Ok(decisive.into()),
                Value::Null => result = None,
                _ => {}
            }
        }
        Ok(result.into())
    })
}

fn aggregate(mut call: Call<'_>) -> Result<Bound> {
    let state = call.ty(1);
    let merged = call.lambda(&[state.clone(), call.item(0)], 2)?;
    if state.common(&merged, call.rules).is_none_or(|shared| shared.data_type() != state.data_type()) {
        return call.wrong_type(2, format!("{}, the type of the start,", state.data_type()));
    }
    call.cast(2, &state)?;
    let ty = if call.lambdas.is_empty() { state.clone() } else { call.lambda(std::slice::from_ref(&state), 1)? };
    call.higher(ty, move |a, lambdas, out| {
        // The two members take turns to hold the state.
        let both = || Type::Struct(vec![("a".into(), state.clone()), ("b".into(), state.clone())]).data_type();
        let spare = out.spare.get_or_insert_with(|| ColumnBuilder::new(both()).into());
        spare.clear();
        let [current, next] = spare.push_struct() else { return Ok(Value::Null) };
        current.push(a[1]);
        for item in a.list(0).iter() {
            current.check("")?;
            next.clear();
            next.push(lambdas.call(0, &[current.get(0), item])?);
            std::mem::swap(current, next);
        }
        current.check("")?;
        let last = [current.get(0)];
        out.cell.clear();
        out.cell.push(if lambdas.len() > 1 { lambdas.call(1, &last)? } else { last[0] });
        out.built()
    })
}

fn array_sort(mut call: Call<'_>) -> Result<Bound> {
    let ty = call.ty(0);
    if call.lambdas.is_empty() {
        return call
            .gives(ty, |a, out| sorted(a.list(0), out, |x, y| x.is_null().cmp(&y.is_null()).then(compare(x, y))));
    }
    call.lambda(&[call.item(0), call.item(0)], 2)?;
    call.take(1, Int)?;
    call.higher(ty, |a, lambdas, out| {
        // A binary insertion sort is stable, and takes any answers that a comparator gives.
        let item = |position: usize| Value::from(a.list(0).get(position));
        let mut order = std::mem::take(&mut out.positions);
        order.clear();
        for position in 0..a.list(0).len() {
            let mut open = 0..order.len();
            while !open.is_empty() {
                let middle = open.start.midpoint(open.end);
                match lambdas.call(0, &[item(position), item(order[middle])])? {
                    Value::Int(..0) => open.end = middle,
                    Value::Int(_) => open.start = middle + 1,
                    _ => return Err(Fault::Refused("the comparator gave null for two of its items")),
                }
            }
            order.insert(open.start, position);
        }
        out.list(order.iter().map(|&position| item(position)))?;
        out.positions = order;
        out.built()
    })
}

/// Replaces the key of each entry, where `changed` is 0, or else its value.
fn transform_entries(mut call: Call<'_>, changed: usize) -> Result<Bound> {
    let mut types = call.key_and_value(0);
    types[changed] = call.lambda(&types, 2)?;
    let [key, value] = types;
    call.higher(Type::map(key, value), move |a, lambdas, out| {
        check_keys(each_item(a.list(0).len(), out, |index, entries| {
            let old = pair(a.list(0).get(index).into());
            let new = lambdas.call(0, &old)?;
            let members = entries.push_struct();
            members[changed].push(new);
            members[1 - changed].push(old[1 - changed]);
            Ok(())
        })?)
    })
}

/// For each key of either map, what the lambda makes of it and its two values.
fn zip_maps(mut call: Call<'_>) -> Result<Bound> {
    let [first_key, first] = call.key_and_value(0);
    let [second_key, second] = call.key_and_value(1);
    let Some(key) = first_key.common(&second_key, call.rules) else { return call.wrong_type(1, call.ty(0)) };
    call.cast(0, &Type::map(key.clone(), first.clone()))?;
    call.cast(1, &Type::map(key.clone(), second.clone()))?;
    let value = call.lambda(&[key.clone(), first, second], 3)?;
    call.higher(Type::map(key, value), |a, lambdas, out| {
        if a[1].is_null() {
            return Ok(Value::Null);
        }
        let count = a.list(0).len();
        each_item(count + a.list(1).len(), out, |index, entries| {
            let key = member_at(a.list(0).get(index).or_else(|| a.list(1).get(index - count)).into(), 0);
            if index < count || value_at(a[0], key).is_none() {
                let members = entries.push_struct();
                members[0].push(key);
                members[1].push(lambdas.call(0, &[key, value_at(a[0], key).into(), value_at(a[1], key).into()])?);
            }
            Ok(())
        })
    })
}
