//! A model's stages, run on the schema of its inputs: which columns it makes, and from which.

use super::needs::{Need, insert, leaves, needs, paths_read};
use crate::error::{Error, Result};
use crate::frame::expr::same_name;
use crate::frame::{DataType, Field, Schema};
use crate::param::Takes;
use crate::pipeline::{AnyStage, Plan, Step};

pub(super) struct Survey<'a> {
    /// Every column or member that some stage reads and none makes.
    pub(super) needs: Vec<Need>,
    /// The stages in order, with pipelines and tuners opened up, each with the schema that it is given.
    pub(super) stages: Vec<(&'a AnyStage, Schema)>,
    pub(super) output: Schema,
    plan: Plan,
}

/// The columns that hold these inputs.
pub(super) fn schema_of<'a>(needs: impl IntoIterator<Item = &'a Need>) -> Result<Schema> {
    let mut fields = Vec::new();
    for need in needs {
        insert(&mut fields, &need.path, need.field());
    }
    Schema::new(fields)
}

/// A model's inputs, divided by whether some outputs are made from them.
pub(super) struct Needs {
    pub(super) read: Vec<Need>,
    pub(super) unread: Vec<Need>,
}

impl<'a> Survey<'a> {
    pub(super) fn of(model: &'a AnyStage) -> Result<Self> {
        let stages = leaves(model)?;
        let mut unmet = needs(&stages);
        let mut survey =
            Self { needs: Vec::new(), stages: Vec::new(), output: Schema::default(), plan: Plan::default() };
        for stage in stages {
            for (path, input) in paths_read(stage) {
                let is_named = |field: &Field| input.ignores_case() && same_name(field.name(), &path[0]);
                if survey.output.follow(&path).is_none() && !survey.output.fields().iter().any(is_named) {
                    survey.add(unmet.remove(&path).unwrap_or_else(|| Need::new(path)));
                }
            }
            if stage.input_columns().is_none() {
                survey.try_types(stage)?;
            }
            survey.run(stage)?;
        }
        Ok(survey)
    }

    /// Adds an input, in place of any that has its path.
    fn add(&mut self, need: Need) {
        let mut column: Vec<Field> = self.output.field(&need.path[0]).cloned().into_iter().collect();
        insert(&mut column, &need.path, need.field());
        self.output.replace(column.remove(0));
        match self.needs.iter_mut().find(|old| old.path == need.path) {
            Some(old) => *old = need,
            None => self.needs.push(need),
        }
    }

    /// Finds the inputs of a user's stage that does not declare them, by offering it one type after another.
    fn try_types(&mut self, stage: &AnyStage) -> Result<()> {
        let mut offered: Vec<(String, DataType)> = Vec::new();
        while let Err(error) = stage.transform_schema(&self.output) {
            let name = match error.root() {
                Error::MissingColumn { name, .. } if !self.output.contains(name) => name,
                Error::WrongType { column, .. } if self.is_input(column) => column,
                _ => break,
            };
            let is_new = |data_type: &DataType| !offered.contains(&(name.clone(), data_type.clone()));
            let Some(data_type) = Takes::typical_types().find(is_new) else { return Err(error) };
            offered.push((name.clone(), data_type.clone()));
            self.add(Need::tried(vec![name.clone()], data_type));
        }
        Ok(())
    }

    fn run(&mut self, stage: &'a AnyStage) -> Result<()> {
        let mut outcome = stage.transform_schema(&self.output);
        // An input that was taken for a number is a vector, so the widths that follow from it are unknown.
        if let Err(Error::WrongWidth { column, .. }) = outcome.as_ref().map_err(Error::root) {
            self.output.replace(Field::vector(column, None));
            outcome = stage.transform_schema(&self.output);
        }
        // A statement's column has the type of its inputs, which may have been guessed.
        let mut tries = 0..stage.inputs().len();
        while let Err(Error::WrongType { column, .. }) = outcome.as_ref().map_err(Error::root)
            && self.is_made_by_statement(column)
            && tries.next().is_some()
            && let Some(data_type) = Takes::typical_types().find(|data_type| {
                stage.inputs().iter().any(|input| input.name() == column && input.takes().accepts(data_type))
            })
        {
            self.output.replace(Field::new(column, data_type));
            outcome = stage.transform_schema(&self.output);
        }
        let after = match outcome {
            Ok(after) => {
                self.plan.extend(stage.as_transformer()?.row_plan(&self.output).transpose()?.unwrap_or_default());
                after
            }
            Err(error) if matches!(error.root(), Error::WrongType { .. } | Error::MissingColumn { .. }) => {
                return Err(error);
            }
            Err(_) => self.assume(stage),
        };
        self.stages.push((stage, std::mem::replace(&mut self.output, after)));
        Ok(())
    }

    /// For a stage that needs attributes or widths which only real data has: takes it to make vectors.
    fn assume(&mut self, stage: &AnyStage) -> Schema {
        let inputs: Vec<String> = paths_read(stage).map(|(mut path, _)| path.swap_remove(0)).collect();
        let mut after = self.output.clone();
        for output in stage.params().outputs() {
            let field = Field::vector(output.name, None);
            after.replace(field.clone());
            self.plan.extend([Step::new(&inputs, field, |_, _| Ok(()))]);
        }
        after
    }

    fn is_input(&self, name: &str) -> bool {
        self.needs.iter().any(|need| need.path[0] == name)
    }

    pub(super) fn makes(&self, name: &str) -> bool {
        self.output.contains(name) && (!self.is_input(name) || self.is_made_by_statement(name))
    }

    fn is_made_by_statement(&self, name: &str) -> bool {
        let made = self.stages.iter().filter_map(|(stage, _)| stage.as_transformer().ok());
        made.flat_map(|stage| stage.made_columns()).any(|made| made == name)
    }

    /// The columns of the last stage that predicts and of those after it; or with no such stage, all that are made.
    /// A `label` made beside other things is for training, and is left out.
    pub(super) fn default_outputs(&self) -> Vec<String> {
        let predicts = |stage: &AnyStage| stage.params().outputs().iter().any(|output| output.is_prediction);
        let predictor = self.stages.iter().rfind(|(stage, _)| predicts(stage));
        let is_label = |name: &str| name == "label" && self.stages.len() + self.needs.len() > 2;
        let is_output = |name: &&str| {
            self.makes(name) && !is_label(name) && predictor.is_none_or(|(_, before)| !before.contains(name))
        };
        self.output.fields().iter().map(Field::name).filter(is_output).map(String::from).collect()
    }

    /// Divides the inputs by whether `outputs` are made from them.
    pub(super) fn needs_for(&self, outputs: &[impl AsRef<str>]) -> Needs {
        let plan = self.plan.clone().only_for(&outputs.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        let (read, unread) = self.needs.iter().cloned().partition(|need| plan.reads(&need.path[0]));
        Needs { read, unread }
    }
}

/// The names of the columns that a model's predictions are made from. A label is not among them.
pub(crate) fn predictors(model: &AnyStage) -> Result<Vec<String>> {
    let survey = Survey::of(model)?;
    let needs = survey.needs_for(&survey.default_outputs()).read;
    Ok(schema_of(&needs)?.fields().iter().map(|field| field.name().to_owned()).collect())
}

/// The columns that a fitted model needs in order to make `outputs`, ready for [`Scorer::new`](crate::Scorer::new).
///
/// They have the types that they had in the fit, but a number that the stages only compute with is `Float64`. A model
/// that Spark saved records no types, so each is then the likeliest, given what the stages take and what they learned.
/// In particular, a column that only a `VectorAssembler` reads is taken for a number, though it may be a vector.
///
/// # Errors
/// If the model is not fitted, or does not make one of the `outputs`.
pub fn input_schema(model: &AnyStage, outputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Schema> {
    let survey = Survey::of(model)?;
    let outputs = outputs.into_iter().collect::<Vec<_>>();
    for name in &outputs {
        survey.output.field(name.as_ref())?;
    }
    let widened = |needs: Vec<Need>| schema_of(&needs.into_iter().map(Need::widened).collect::<Vec<_>>());
    let needed = widened(survey.needs_for(&outputs).read)?;
    // A stage checks all its inputs, even where only some of its outputs are wanted.
    match crate::Scorer::new(model.as_transformer()?, &needed, &outputs) {
        Err(error) if matches!(error.root(), Error::MissingColumn { .. }) => widened(survey.needs.clone()),
        _ => Ok(needed),
    }
}
