//! Functions of structs and maps.

use super::super::same_name;
use super::Takes::*;
use super::lists::same;
use super::{Arguments, Bound, Call, Fault, Function, Outcome, Rules, Scratch, Type, function, member_at};
use crate::error::{Error, Result};
use crate::frame::{Value, schema};

pub(super) const FUNCTIONS: &[Function] = &[
    function("struct", &[Any], |call| {
        let name = |(position, arg): (usize, &Bound)| {
            let is_named = call.rules == Rules::Frame || arg.place.is_none() || arg.as_input().is_some();
            if is_named { arg.name.to_string() } else { format!("col{}", position + 1) }
        };
        let names = call.args.iter().enumerate().map(name).collect();
        record(call, names)
    })
    .optional(1)
    .variadic(),
    function("named_struct", &[Any, Any], |mut call| {
        check_pairs(&call)?;
        let names = (0..call.args.len()).step_by(2).map(|position| call.constant_text(position).map(String::from));
        let names = names.collect::<Result<_>>()?;
        call.args = call.args.into_iter().skip(1).step_by(2).collect();
        record(call, names)
    })
    .variadic(),
    function("#member", &[Any, Text], member),
    function("map", &[Any], |mut call| {
        check_pairs(&call)?;
        let key = call.unify((0..call.args.len()).step_by(2))?;
        let value = call.unify((1..call.args.len()).step_by(2))?;
        call.always_gives(Type::map(key, value), |a, out| out.map(a.chunks(2).map(|pair| (pair[0], pair[1]))))
    })
    .optional(1)
    .variadic(),
    function("map_from_arrays", &[List, List], |call| {
        let ty = Type::map(call.item(0), call.item(1));
        call.gives(ty, |a, out| match a.list(0).len() == a.list(1).len() {
            true => out.map(a.list(0).iter().zip(a.list(1).iter())),
            false => Err(Fault::Refused("it is not as long as {1}")),
        })
    }),
    function("map_from_entries", &[List], |call| match call.item(0) {
        Type::Struct(pair) if pair.len() == 2 => {
            call.gives(Type::map(pair[0].1.clone(), pair[1].1.clone()), |a, out| out.map(entries(a[0])))
        }
        _ => call.wrong_type(0, "a list of pairs"),
    }),
    function("map_concat", &[Map], |mut call| {
        let ty = call.unify_all()?;
        call.gives(ty, |a, out| out.map(a.iter().flat_map(|&map| entries(map))))
    })
    .variadic(),
    function("map_keys", &[Map], |call| column_of(call, 0)),
    function("map_values", &[Map], |call| column_of(call, 1)),
    function("map_entries", &[Map], |call| {
        let [key, value] = call.key_and_value(0);
        call.gives(Type::list(Type::entry(&key, &value)), |a, _| Ok(a[0]))
    }),
    function("map_contains_key", &[Map, Any], |mut call| {
        call.unify_key()?;
        call.gives(Type::Boolean, |a, _| Ok(value_at(a[0], a[1]).is_some().into()))
    }),
];

impl Call<'_> {
    pub(super) fn key_and_value(&self, position: usize) -> [Type; 2] {
        if let Type::Map(key, value) = self.ty(position) { [*key, *value] } else { [Type::Null, Type::Null] }
    }

    /// Casts a map and a key to agree, and gives the type of the map's values.
    fn unify_key(&mut self) -> Result<Type> {
        let [key, value] = self.key_and_value(0);
        let Some(shared) = key.common(&self.ty(1), self.rules) else { return self.wrong_type(1, key.data_type()) };
        self.cast(0, &Type::map(shared.clone(), value.clone()))?;
        self.cast(1, &shared)?;
        Ok(value)
    }
}

impl Scratch {
    pub(super) fn map<'v>(&mut self, entries: impl Iterator<Item = (Value<'v>, Value<'v>)>) -> Outcome<'_> {
        check_keys(self.build(|cell| {
            let list = cell.push_list();
            for (key, value) in entries {
                let pair = list.push_struct();
                pair[0].push(key);
                pair[1].push(value);
            }
            Ok(())
        })?)
    }
}

fn entries(map: Value<'_>) -> impl Iterator<Item = (Value<'_>, Value<'_>)> {
    [map].list(0).iter().map(|entry| (member_at(entry, 0), member_at(entry, 1)))
}

pub(super) fn value_at<'a>(map: Value<'a>, wanted: Value<'_>) -> Option<Value<'a>> {
    entries(map).find(|&(key, _)| same(key, wanted)).map(|(_, value)| value)
}

pub(super) fn check_keys(map: Value<'_>) -> Outcome<'_> {
    // Longer maps are searched for repeats in order, at the cost of an allocation.
    const MOST_SCANNED: usize = 64;
    let keys = || entries(map).map(|(key, _)| key);
    let repeats = if [map].list(0).len() <= MOST_SCANNED {
        keys().enumerate().any(|(position, key)| keys().take(position).any(|earlier| same(earlier, key)))
    } else {
        let mut sorted = Vec::from_iter(keys());
        sorted.sort_unstable_by(|&a, &b| crate::frame::order::compare(a, b));
        sorted.windows(2).any(|pair| same(pair[0], pair[1]))
    };
    if repeats || keys().any(|key| key.is_null()) {
        return Err(Fault::Refused("the keys of a map must differ, and none may be null"));
    }
    Ok(map)
}

fn check_pairs(call: &Call<'_>) -> Result<()> {
    match call.args.len() {
        odd if odd % 2 == 1 => Err(Error::param(&format!("the number of arguments of {}", call.function), odd, "even")),
        _ => Ok(()),
    }
}

fn record(call: Call<'_>, names: Vec<String>) -> Result<Bound> {
    schema::check_unique(names.iter().map(String::as_str))?;
    let ty = Type::Struct(names.into_iter().zip(call.args.iter().map(|arg| arg.ty.clone())).collect());
    call.always_gives(ty, |a, out| {
        out.build(|cell| {
            for (member, &value) in cell.push_struct().iter_mut().zip(a) {
                member.push(value);
            }
            Ok(())
        })
    })
}

/// A struct's member; or of a list of structs, the list of that member.
pub(super) fn member(call: Call<'_>) -> Result<Bound> {
    let parent = call.ty(0);
    let Type::Struct(members) = parent.item().unwrap_or(&parent) else { return call.wrong_type(0, "a struct") };
    let name = call.constant_text(1)?;
    let names = || members.iter().map(|(own, _)| own.as_str());
    let in_any_case = || names().position(|own| call.rules != Rules::Frame && same_name(own, name));
    let position =
        names().position(|own| own == name).or_else(in_any_case).ok_or_else(|| schema::missing(name, names()))?;
    let ty = members[position].1.clone();
    match parent {
        Type::List(_) => {
            call.gives(Type::list(ty), move |a, out| out.list(a.list(0).iter().map(|item| member_at(item, position))))
        }
        _ => call.gives(ty, move |a, _| Ok(member_at(a[0], position))),
    }
}

pub(super) fn look_up(mut call: Call<'_>) -> Result<Bound> {
    let ty = call.unify_key()?;
    call.gives(ty, |a, _| Ok(value_at(a[0], a[1]).into()))
}

fn column_of(call: Call<'_>, position: usize) -> Result<Bound> {
    let ty = Type::list(call.key_and_value(0)[position].clone());
    call.gives(ty, move |a, out| out.list(a.list(0).iter().map(|entry| member_at(entry, position))))
}
