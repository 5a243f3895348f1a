//! The columns that a stage reads and adds, as its parameters declare them.

use serde_json::Value as Json;

use super::check::Role;
use super::{Params, Shared, Takes};
use crate::frame::DataType;

/// A column that a stage reads. See [`Stage::inputs`](crate::Stage::inputs).
#[derive(Clone, Debug, PartialEq)]
pub struct InputColumn {
    name: String,
    takes: Takes,
    fit_only: bool,
    optional: bool,
    learned_type: Option<DataType>,
    /// The type that its use suggests, for want of better evidence.
    likely_type: Option<DataType>,
    ignores_case: bool,
}

impl InputColumn {
    /// A column that both a fit and its model read.
    pub fn new(name: impl Into<String>, takes: Takes) -> Self {
        Self {
            name: name.into(),
            takes,
            fit_only: false,
            optional: false,
            learned_type: None,
            likely_type: None,
            ignores_case: false,
        }
    }

    /// A column that a SQL statement names, in whatever case.
    #[cfg(feature = "sql")]
    pub(crate) fn of_statement(name: &str, likely_type: Option<DataType>) -> Self {
        Self { likely_type, ignores_case: true, ..Self::new(name, Takes::ANY) }
    }

    pub(crate) fn likely_type(&self) -> Option<&DataType> {
        self.likely_type.as_ref()
    }

    pub(crate) fn ignores_case(&self) -> bool {
        self.ignores_case
    }

    /// Says that only a fit reads the column, as with a label.
    #[must_use]
    pub fn fit_only(self) -> Self {
        Self { fit_only: true, ..self }
    }

    /// Says that the stage can do without the column, if it has others.
    pub(crate) fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// Whether a model should be given the column.
    pub(crate) fn is_needed(&self) -> bool {
        !self.fit_only && !self.optional
    }

    /// Gives the type that the column had in the fit, to judge by what the model learned.
    #[must_use]
    pub fn with_learned_type(self, data_type: impl Into<Option<DataType>>) -> Self {
        Self { learned_type: data_type.into(), ..self }
    }

    /// The name as the stage was given it. It may be a struct's member, as in `p.town`, or be in back quotes.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The types that the stage takes.
    pub fn takes(&self) -> Takes {
        self.takes
    }

    /// Whether only a fit reads the column.
    pub fn is_fit_only(&self) -> bool {
        self.fit_only
    }

    /// The type that the column had in the fit, where what the model learned tells it.
    pub fn learned_type(&self) -> Option<&DataType> {
        self.learned_type.as_ref()
    }
}

/// A column that a stage adds.
#[derive(Clone, Debug)]
pub(crate) struct OutputColumn {
    pub(crate) name: String,
    /// The input whose type it has, and whose slots it follows one for one.
    pub(crate) shaped_like: Option<String>,
    pub(crate) is_prediction: bool,
}

impl Params {
    /// Each name that a parameter holds, with the parameter's role and the name's place in its list.
    fn named_columns(&self) -> impl Iterator<Item = (Role, usize, &str)> {
        // `outputCol` has a default, which does not count once `outputCols` is set.
        let is_superseded = |name: &str| !self.is_set(name) && self.is_set(&format!("{name}s"));
        let specs = self.specs().filter_map(|spec| Some((spec.check.role()?, spec.name)));
        specs.filter(move |(_, name)| !is_superseded(name)).flat_map(|(role, name)| {
            let value = self.json(name).unwrap_or(&Json::Null);
            let names = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().enumerate();
            names.filter_map(move |(place, name)| Some((role, place, name.as_str().filter(|name| !name.is_empty())?)))
        })
    }

    /// Whether the declarations name every column that the stage reads. A stage from another crate says so by giving
    /// a parameter one of the column constraints; until then, what the shared parameters declare may not hold for it.
    pub(crate) fn declares_columns(&self) -> bool {
        self.is_built_in() || self.specs().any(|spec| spec.check.is_own_role())
    }

    /// Whether the stage knows of missing features, so that a null among them is one.
    pub(crate) fn takes_missing(&self) -> bool {
        self.is_built_in() && self.kind(Shared::MISSING.name()).is_some()
    }

    /// The columns that the parameters name as inputs: the default of [`Stage::inputs`](crate::Stage::inputs).
    pub fn inputs(&self) -> Vec<InputColumn> {
        let declared = self.declares_columns();
        let input = |(role, _, name): (Role, usize, &str)| {
            let Role::Reads { takes, fit_only } = role else { return None };
            Some(InputColumn { fit_only, ..InputColumn::new(name, if declared { takes } else { Takes::ANY }) })
        };
        self.named_columns().filter_map(input).collect()
    }

    /// The same, with the types that a model learned for the first of them.
    pub(crate) fn inputs_typed(&self, learned: impl IntoIterator<Item = Option<DataType>>) -> Vec<InputColumn> {
        let mut inputs = self.inputs();
        for (input, data_type) in inputs.iter_mut().zip(learned) {
            input.learned_type = data_type;
        }
        inputs
    }

    /// The names of the parameters that name outputs.
    pub(crate) fn output_params(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.specs().filter(|spec| matches!(spec.check.role(), Some(Role::Adds { .. }))).map(|spec| spec.name)
    }

    /// The columns that the parameters name as outputs.
    pub(crate) fn outputs(&self) -> Vec<OutputColumn> {
        let inputs = self.inputs();
        let output = |(role, place, name): (Role, usize, &str)| {
            let Role::Adds { shaped_like_input, is_prediction } = role else { return None };
            let shaped_like = inputs.get(place).filter(|_| shaped_like_input).map(|input| input.name.clone());
            Some(OutputColumn { name: name.into(), shaped_like, is_prediction })
        };
        self.named_columns().filter_map(output).collect()
    }
}
