//! What a stage's inputs were when it was fitted.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::Params;
use super::check::Role;
use crate::error::{Error, Result};
use crate::frame::DataType;
use crate::frame::path::{self, Path};
use crate::linalg::MAX_WIDTH;

/// The deepest member that a saved model may name.
const MOST_NESTING: usize = 64;

/// One input in the fit.
#[derive(Clone, Debug)]
pub(crate) struct FittedInput {
    /// The column or the member that its name stood for.
    pub(crate) path: Path,
    /// The type that the stage saw. Spark does not save it.
    pub(crate) data_type: Option<DataType>,
    pub(crate) width: Option<usize>,
}

/// The inputs by their names, as the parameters spell them.
pub(super) type FittedInputs = Arc<BTreeMap<String, FittedInput>>;

#[derive(Serialize, Deserialize)]
struct SavedInput {
    name: String,
    /// Left out for a column that has exactly the name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    path: Path,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    data_type: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    width: Option<usize>,
}

/// A type as `Display` wrote it. Of the structs, it reads those of plain members, such as an image.
fn saved_type(name: &str) -> Option<DataType> {
    let Some(members) = name.strip_prefix("struct<") else { return name.parse().ok() };
    let members = members.strip_suffix('>')?.split(", ").map(|member| {
        let (name, data_type) = member.split_once(": ")?;
        Some((name.to_string(), data_type.parse().ok()?))
    });
    members.collect::<Option<_>>().map(DataType::Struct)
}

impl Params {
    pub(crate) fn record_inputs(&mut self, inputs: impl IntoIterator<Item = (String, FittedInput)>) {
        self.fitted = Arc::new(inputs.into_iter().collect());
    }

    /// Whether a fit recorded the type of any input.
    pub(crate) fn has_fitted_types(&self) -> bool {
        self.fitted.values().any(|input| input.data_type.is_some())
    }

    pub(crate) fn fitted_input(&self, name: &str) -> Option<&FittedInput> {
        self.fitted.get(name)
    }

    /// The type that an input had in the fit, if that was recorded.
    pub(crate) fn fitted_type(&self, name: &str) -> Option<&DataType> {
        self.fitted_input(name)?.data_type.as_ref()
    }

    /// The name by which Spark finds an input. It takes the dot of `Sepal.Length` for a member, unless it is quoted.
    pub(crate) fn name_for_spark(&self, name: &str) -> String {
        match self.fitted_input(name) {
            Some(input) if input.path == [name] => path::spelled(&input.path),
            _ => name.into(),
        }
    }

    /// Changes the names in the parameters that name inputs.
    pub(super) fn respell_inputs(&mut self, respelled: impl Fn(&str) -> String) {
        for spec in self.specs().filter(|spec| matches!(spec.check.role(), Some(Role::Reads { .. }))) {
            let names = match self.values.get_mut(spec.name) {
                Some(Json::Array(names)) => names.as_mut_slice(),
                Some(name) => std::slice::from_mut(name),
                None => continue,
            };
            for name in names {
                if let Json::String(name) = name {
                    *name = respelled(name);
                }
            }
        }
    }

    /// The record as it is saved, if there is one.
    pub(crate) fn fitted_json(&self) -> Option<Json> {
        let saved = |(name, input): (&String, &FittedInput)| SavedInput {
            name: name.clone(),
            path: if input.path == [name.as_str()] { Vec::new() } else { input.path.clone() },
            data_type: input.data_type.as_ref().map(DataType::to_string),
            width: input.width,
        };
        let inputs: Vec<SavedInput> = self.fitted.iter().map(saved).collect();
        serde_json::to_value(&inputs).ok().filter(|_| !inputs.is_empty())
    }

    /// Takes over a saved record, and takes off the quotes that were added for Spark.
    pub(crate) fn restore_fitted(&mut self, saved: &Json) -> Result<()> {
        let malformed = |what: String| Error::data(format!("its record of inputs is malformed: {what}"));
        let saved = Vec::<SavedInput>::deserialize(saved).map_err(|fault| malformed(fault.to_string()))?;
        if let Some(input) = saved.iter().find(|input| input.width > Some(MAX_WIDTH) || input.path.len() > MOST_NESTING)
        {
            return Err(malformed(format!("{:?} is too wide or too deep", input.name)));
        }
        self.record_inputs(saved.into_iter().map(|input| {
            let path = if input.path.is_empty() { vec![input.name.clone()] } else { input.path };
            // A type that cannot be read, such as one of a later version, is as good as none.
            let data_type = input.data_type.and_then(|name| saved_type(&name));
            (input.name, FittedInput { path, data_type, width: input.width })
        }));
        let originals: BTreeMap<String, String> =
            self.fitted.keys().map(|name| (self.name_for_spark(name), name.clone())).collect();
        self.respell_inputs(|name| originals.get(name).map_or(name, String::as_str).into());
        Ok(())
    }

    /// For a stage that Spark saved, in whose names a bare dot always leads to a member.
    pub(crate) fn record_spark_paths(&mut self) {
        let paths = self.inputs().into_iter().filter_map(|input| {
            let path = path::parse(input.name()).filter(|path| path.len() <= MOST_NESTING)?;
            Some((input.name().into(), FittedInput { path, data_type: None, width: None }))
        });
        self.record_inputs(paths);
    }
}
