//! Reading and writing JSON text.

use std::fmt::Write;

use serde_json::Value as Json;

use super::super::convert::{scalar, write_text};
use super::Takes::*;
use super::calendar::timestamp_value;
use super::{Arguments, Fault, Function, MICROS_PER_SECOND, Rules, Type, count, function, member_at};
use crate::error::Error;
use crate::frame::{ColumnBuilder, Value};

pub(super) const FUNCTIONS: &[Function] = &[
    function("from_json", &[Text, Text], |call| {
        let ty = Type::parse(call.constant_text(1)?)?;
        if !matches!(ty, Type::Struct(_) | Type::List(_) | Type::Map(..)) {
            return Err(Error::param("the type", ty, "a struct, an array or a map"));
        }
        call.gives(ty.clone(), move |a, out| {
            let json = match (parsed(a.text(0)), &ty) {
                _ if a.text(0).trim().is_empty() => Json::Null,
                (object @ Json::Object(_), Type::List(_)) => Json::Array(vec![object]),
                (object @ Json::Object(_), _) => object,
                // A malformed record has all its members, and each is null.
                (_, Type::Struct(_)) => Json::Object(Default::default()),
                (other, _) => other,
            };
            out.build(|cell| {
                push(&json, &ty, cell);
                Ok(())
            })
        })
    }),
    function("to_json", &[Any], |call| match call.ty(0) {
        ty if ty.is_nested() => call.gives(Type::Text, move |a, out| out.text(|text| write(a[0], &ty, text))),
        _ => call.wrong_type(0, "a struct, a list or a map"),
    }),
    function("get_json_object", &[Text, Text], |call| {
        call.gives(Type::Text, |a, out| {
            match a.text(1).strip_prefix('$').and_then(|path| follow(&parsed(a.text(0)), path, 0)) {
                None | Some(Json::Null) => Ok(Value::Null),
                Some(found) => out.collect([unquoted(&found)]),
            }
        })
    }),
    function("json_array_length", &[Text], |call| {
        call.gives(Type::Int, |a, _| parsed(a.text(0)).as_array().map_or(Ok(Value::Null), |items| count(items.len())))
    }),
    function("json_object_keys", &[Text], |call| {
        call.gives(Type::list(Type::Text), |a, out| match parsed(a.text(0)) {
            Json::Object(members) => out.list(members.keys().map(Value::from)),
            _ => Ok(Value::Null),
        })
    }),
];

/// The first value of the text, or null. As in Spark, strings may stand in single quotes.
fn parsed(text: &str) -> Json {
    let first = |text: &str| serde_json::Deserializer::from_str(text).into_iter().next()?.ok();
    first(text).or_else(|| first(&text.replace('\'', "\"")).filter(|_| !text.contains('"'))).unwrap_or(Json::Null)
}

fn unquoted(json: &Json) -> String {
    match json {
        Json::String(text) => text.clone(),
        Json::Number(number) if number.is_f64() => Value::from(number.as_f64()).to_string(),
        other => other.to_string(),
    }
}

/// Follows `.name`, `['name']`, `[0]` and `[*]`.
fn follow(json: &Json, path: &str, depth: usize) -> Option<Json> {
    const MOST_STEPS: usize = 128;
    if path.is_empty() || depth > MOST_STEPS {
        return path.is_empty().then(|| json.clone());
    }
    if let Some(rest) = path.strip_prefix("[*]") {
        let mut found: Vec<Json> = json.as_array()?.iter().filter_map(|item| follow(item, rest, depth + 1)).collect();
        return if found.len() > 1 { Some(Json::Array(found)) } else { found.pop() };
    }
    let (child, rest) = if let Some(rest) = path.strip_prefix("['") {
        rest.split_once("']").and_then(|(name, rest)| Some((json.get(name)?, rest)))?
    } else if let Some(rest) = path.strip_prefix('[') {
        rest.split_once(']').and_then(|(index, rest)| Some((json.get(index.parse::<usize>().ok()?)?, rest)))?
    } else {
        let rest = path.strip_prefix('.')?;
        let (name, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
        (json.get(name)?, rest)
    };
    follow(child, rest, depth + 1)
}

/// What does not suit the type is null.
fn push(json: &Json, ty: &Type, out: &mut ColumnBuilder) {
    let cast = |value, from: &Type| scalar(value, from, ty, Rules::Ansi).unwrap_or(Value::Null);
    match (json, ty) {
        (Json::Null, _) => out.push_null(),
        (_, Type::Text) => out.push_text(&unquoted(json)),
        (Json::Object(object), Type::Struct(members)) => {
            for ((name, member), out) in members.iter().zip(out.push_struct()) {
                push(object.get(name).unwrap_or(&Json::Null), member, out);
            }
        }
        (Json::Object(object), Type::Map(key, value)) => {
            let entries = out.push_list();
            for (name, member) in object {
                let pair = entries.push_struct();
                push(&Json::String(name.clone()), key, &mut pair[0]);
                push(member, value, &mut pair[1]);
            }
        }
        (Json::Array(items), Type::List(item)) => {
            let list = out.push_list();
            for json in items {
                push(json, item, list);
            }
        }
        (&Json::Bool(flag), Type::Boolean) => out.push(flag),
        (Json::Number(number), Type::Timestamp) => {
            out.push(number.as_i64().and_then(|seconds| seconds.checked_mul(MICROS_PER_SECOND)).map(timestamp_value))
        }
        (Json::Number(number), _) if ty.is_integer() => {
            out.push(number.as_i64().map(|int| cast(int.into(), &Type::Long)))
        }
        (Json::Number(number), _) if ty.is_numeric() => out.push(cast((&number.to_string()).into(), &Type::Text)),
        (Json::String(text), Type::Date | Type::Timestamp | Type::Decimal(..)) => {
            out.push(cast(text.into(), &Type::Text))
        }
        (Json::String(text), Type::Float | Type::Double) => {
            out.push(text.parse::<f64>().ok().filter(|number| !number.is_finite()))
        }
        _ => out.push_null(),
    }
}

fn write_string(text: &str, out: &mut String) -> std::fmt::Result {
    out.push('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' => out.extend(['\\', letter]),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            '\u{8}' => out.push_str("\\b"),
            '\u{c}' => out.push_str("\\f"),
            ..' ' => write!(out, "\\u{:04X}", u32::from(letter))?,
            _ => out.push(letter),
        }
    }
    out.write_char('"')
}

/// Writes each item and a comma between `open` and `close`.
fn enclosed<T>(
    [open, close]: [char; 2],
    items: impl Iterator<Item = T>,
    out: &mut String,
    write: impl Fn(T, &mut String) -> Result<(), Fault>,
) -> Result<(), Fault> {
    out.push(open);
    for (position, item) in items.enumerate() {
        out.extend((position > 0).then_some(','));
        write(item, out)?;
    }
    Ok(out.write_char(close)?)
}

fn write(value: Value<'_>, ty: &Type, out: &mut String) -> Result<(), Fault> {
    match (value, ty) {
        (Value::Text(text), _) => Ok(write_string(text, out)?),
        (Value::Struct(record), Type::Struct(members)) => {
            let filled = record.iter().zip(members).filter(|((_, value), _)| !value.is_null());
            enclosed(['{', '}'], filled, out, |((_, value), (name, member)), out| {
                write_string(name, out)?;
                out.push(':');
                write(value, member, out)
            })
        }
        (Value::List(list), Type::Map(_, item)) => enclosed(['{', '}'], list.iter(), out, |entry, out| {
            match member_at(entry, 0) {
                Value::Text(key) => write_string(key, out)?,
                key => write_string(&key.to_string(), out)?,
            }
            out.push(':');
            write(member_at(entry, 1), item, out)
        }),
        (Value::List(list), Type::List(item)) => {
            enclosed(['[', ']'], list.iter(), out, |value, out| write(value, item, out))
        }
        (Value::Vector(vector), _) => {
            match vector.indices() {
                Some(indices) => {
                    write!(out, r#"{{"type":0,"size":{},"indices":"#, vector.width())?;
                    enclosed(['[', ']'], indices.iter(), out, |index, out| Ok(write!(out, "{index}")?))?;
                }
                None => out.push_str(r#"{"type":1"#),
            }
            out.push_str(r#","values":"#);
            enclosed(['[', ']'], vector.values().iter(), out, |&number, out| write(number.into(), &Type::Double, out))?;
            Ok(out.write_char('}')?)
        }
        (Value::Timestamp(instant), _) => {
            let moment = super::calendar::civil_time(instant.micros())?;
            let seconds = instant.micros().div_euclid(MICROS_PER_SECOND).rem_euclid(86_400);
            let millis = instant.micros().rem_euclid(MICROS_PER_SECOND) / 1000;
            let [hour, minute, second] = [seconds / 3600, seconds / 60 % 60, seconds % 60];
            Ok(write!(out, "\"{}T{hour:02}:{minute:02}:{second:02}.{millis:03}Z\"", moment.date())?)
        }
        (Value::Binary(_), _) => Err(Fault::Refused("bytes have no form in JSON here; apply base64 first")),
        _ => {
            let is_bare = value.is_null() || (!ty.is_interval() && value.as_f64().is_some_and(f64::is_finite));
            out.extend((!is_bare).then_some('"'));
            write_text(value, ty, out)?;
            out.extend((!is_bare).then_some('"'));
            Ok(())
        }
    }
}
