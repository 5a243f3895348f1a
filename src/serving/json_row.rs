//! One JSON object, read by the types that a model's inputs had in its fit.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::needs::Need;
use crate::error::{Error, Result};
use crate::frame::expr::same_name;
use crate::frame::{DataType, Field, Value, cast, parse};
use crate::persist::quote_non_finite;

pub(super) struct JsonRow<'a> {
    text: Cow<'a, str>,
    pub(super) object: Json,
}

/// How a value is to be given to the model.
struct Reading {
    data_type: DataType,
    /// What stands in for the value, if it cannot be pushed as it is.
    replacement: Option<Json>,
}

impl From<DataType> for Reading {
    fn from(data_type: DataType) -> Self {
        Self { data_type, replacement: None }
    }
}

impl Reading {
    fn of(data_type: DataType, replacement: impl Into<Json>) -> Self {
        Self { data_type, replacement: Some(replacement.into()) }
    }
}

impl<'a> JsonRow<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self> {
        let text = quote_non_finite(text);
        let object: Json =
            serde_json::from_str(&text).map_err(|fault| Error::data(format!("the row is not JSON: {fault}")))?;
        if !object.is_object() {
            return Err(Error::data("the row must be a JSON object"));
        }
        Ok(Self { text, object })
    }

    /// A value as it is written, with digits that a parsed number may have lost. It takes a second parse.
    pub(super) fn written(&self, path: &[impl AsRef<str>]) -> Option<&str> {
        path.iter().try_fold(self.text.as_ref(), |object, name| {
            let members: BTreeMap<String, &RawValue> = serde_json::from_str(object).ok()?;
            members.get(name.as_ref()).map(|member| member.get())
        })
    }

    pub(super) fn missing(&self, name: &str) -> Error {
        let available = self.object.as_object().into_iter().flat_map(|members| members.keys().cloned()).collect();
        Error::MissingColumn { name: name.into(), available }
    }

    /// The field that holds an input in this row, whose value is rewritten to suit it. `usual` is `need.field()`.
    pub(super) fn settle(&mut self, need: &Need, usual: &Field) -> Field {
        if need.ignores_case
            && let Json::Object(members) = &mut self.object
            && !members.contains_key(&need.path[0])
            && let Some((_, value)) = members.iter().find(|(name, _)| same_name(name, &need.path[0]))
        {
            members.insert(need.path[0].clone(), value.clone());
        }
        let value = need.path.iter().fold(&self.object, |object, name| &object[name]);
        let reading = match value {
            Json::Null => return usual.clone(),
            Json::Array(items) if usual.data_type().item().is_some() => list_type(need, usual, items).into(),
            Json::Array(slots) => return Field::vector(usual.name(), slots.len()),
            Json::Object(_) if matches!(usual.data_type(), DataType::Struct(_)) => return usual.clone(),
            Json::Object(_) => {
                let size = value["size"].as_u64().map(|width| width as usize);
                return Field::vector(usual.name(), size.or(value["values"].as_array().map(Vec::len)));
            }
            Json::Bool(flag) if need.known_type() == Some(DataType::Text) => {
                Reading::of(DataType::Text, flag.to_string())
            }
            Json::Bool(_) => DataType::Boolean.into(),
            Json::Number(number) => self.read_number(need, usual.data_type(), number),
            Json::String(text) => read_text(need, usual.data_type(), text),
        };
        if let Some(replacement) = reading.replacement {
            *need.path.iter().fold(&mut self.object, |object, name| &mut object[name]) = replacement;
        }
        if reading.data_type == *usual.data_type() {
            usual.clone()
        } else {
            Field::new(usual.name(), reading.data_type)
        }
    }

    /// A number has the input's usual type where that holds it exactly, and else a type of its own.
    fn read_number(&self, need: &Need, usual: &DataType, number: &serde_json::Number) -> Reading {
        let float = number.as_f64().unwrap_or(f64::NAN);
        let digits = || self.written(&need.path).unwrap_or_default();
        let holds = |data_type: &DataType, value: Value<'_>| cast::exactly(value, data_type).is_some();
        let long_id = DataType::Decimal { precision: 38, scale: 0 };
        match (usual, number.as_i64()) {
            (DataType::Float32 | DataType::Float64, _) => usual.clone().into(),
            (DataType::Text, _) if need.known_type().is_some() => Reading::of(DataType::Text, digits()),
            (DataType::Decimal { .. }, _) if holds(usual, digits().into()) => Reading::of(usual.clone(), digits()),
            (DataType::Int32 | DataType::Int64, whole) if holds(usual, whole.map_or(float.into(), Value::Int)) => {
                usual.clone().into()
            }
            (_, Some(_)) => DataType::Int64.into(),
            _ if float.abs() >= i64::MAX as f64
                && !digits().contains(['.', 'e', 'E'])
                && holds(&long_id, digits().into()) =>
            {
                Reading::of(long_id, digits())
            }
            _ => DataType::Float64.into(),
        }
    }
}

/// Text stays text, unless it spells a number where one was in the fit.
fn read_text(need: &Need, usual: &DataType, text: &str) -> Reading {
    let is_not_finite = ["NaN", "Infinity", "-Infinity"].contains(&text);
    match usual {
        DataType::Date | DataType::Timestamp | DataType::Binary => usual.clone().into(),
        DataType::Float32 if is_not_finite => DataType::Float32.into(),
        _ if !usual.is_numeric() => DataType::Text.into(),
        _ if is_not_finite => DataType::Float64.into(),
        DataType::Decimal { .. } if cast::exactly(text.into(), usual).is_some() => usual.clone().into(),
        _ if need.accepts(&DataType::Text) => DataType::Text.into(),
        _ => match (cast::exactly(text.into(), usual), parse::float(text).filter(|number| number.is_finite())) {
            (Some(Value::Int(whole)), _) => Reading::of(usual.clone(), whole),
            (Some(_), Some(number)) => Reading::of(usual.clone(), number),
            (None, Some(number)) => Reading::of(DataType::Float64, number),
            (_, None) => DataType::Text.into(),
        },
    }
}

/// Where the fit's type is unknown, numbers make a list of numbers.
fn list_type(need: &Need, usual: &Field, items: &[Json]) -> DataType {
    if need.known_type().is_some() || !items.iter().any(Json::is_number) {
        return usual.data_type().clone();
    }
    DataType::list(if items.iter().any(Json::is_f64) { DataType::Float64 } else { DataType::Int64 })
}
