//! The unfitted pipeline.

use super::binding::warn_of_absent_inputs;
use super::model::{flatten, stages_from};
use super::program::Program;
use super::{AnyStage, Cells, Estimator, IntoStage, Monitor, PipelineModel, Plan, Stage};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Field, Schema};
use crate::param::{Params, Shared};
use crate::persist::{ModelReader, ModelWriter, Spec};

/// Stages that run in order. A fit checks every stage's schema first, then fits each estimator on what the stages
/// before it make, computing only the columns that a later stage reads.
///
/// ```
/// use tindra::prelude::*;
///
/// let pets = frame! { "weight" => [[3.0], [4.0], [25.0], [30.0]], "kind" => ["cat", "cat", "dog", "dog"] }?;
/// let model = Pipeline::new()
///     .stage(StringIndexer::new().input_col("kind").output_col("label"))
///     .stage(StandardScaler::new().input_col("weight").output_col("features"))
///     .stage(LogisticRegression::new().reg_param(0.1))
///     .fit(&pets)?;
/// assert_eq!(model.transform(&pets)?.column("prediction")?.as_slice::<f64>()?, [0.0, 0.0, 1.0, 1.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "make_pipeline")]
pub struct Pipeline {
    params: Params,
    stages: Vec<AnyStage>,
}

params! {
    custom Pipeline = "org.apache.spark.ml.Pipeline";
}

impl Pipeline {
    /// A pipeline with no stages.
    pub fn new() -> Self {
        Self { params: Params::new::<Self>(), stages: Vec::new() }
    }

    /// Adds a transformer or an estimator at the end.
    #[must_use]
    #[doc(alias = "setStages")]
    pub fn stage<Kind>(mut self, stage: impl IntoStage<Kind>) -> Self {
        self.stages.push(stage.into_stage());
        self
    }

    /// The stages in order.
    pub fn stages(&self) -> &[AnyStage] {
        &self.stages
    }
}

/// Every column that these stages may read, or `None` if that could be any.
fn columns_read(stages: &[AnyStage]) -> Option<Vec<String>> {
    stages.iter().map(AnyStage::input_columns).collect::<Option<Vec<_>>>().map(|lists| lists.concat())
}

/// The rows of a fit, and the steps of the fitted stages that have not been run on them yet.
struct Pending {
    frame: DataFrame,
    plan: Plan,
    /// What the frame's would be after the plan.
    schema: Schema,
    /// The columns that plans have added. They are dropped once no stage needs them.
    made: Vec<String>,
}

impl Pending {
    fn new(frame: DataFrame) -> Self {
        Self { schema: frame.schema(), frame, plan: Plan::default(), made: Vec::new() }
    }

    /// Runs the plan, for the columns that are `needed`.
    fn settle(&mut self, needed: Option<Vec<String>>) -> Result<&DataFrame> {
        let is_needed = |name: &str| needed.as_ref().is_none_or(|needed| needed.iter().any(|column| column == name));
        let mut made = std::mem::take(&mut self.made);
        let mut plan = std::mem::take(&mut self.plan);
        let outputs = plan.steps.iter().map(|step| step.output.name());
        made.extend(outputs.filter(|name| self.frame.column(name).is_err()).map(String::from));
        let is_spent = |name: &str| !is_needed(name) && made.iter().any(|column| column == name);
        plan.run_in_place(&mut self.frame, &is_spent)?;
        let frame = Program::compile(plan, &self.frame.schema(), &is_needed)?.run(&self.frame)?;
        // A stage may have dropped columns, or put them in another order.
        let present: hashbrown::HashSet<&str> = frame.names().filter(|name| !is_spent(name)).collect();
        let kept = || self.schema.fields().iter().map(Field::name).filter(|name| present.contains(name));
        *self = Self::new(if kept().eq(frame.names()) { frame.clone() } else { frame.select(kept())? });
        self.made = made;
        Ok(&self.frame)
    }

    fn push(&mut self, stage: &AnyStage, position: usize) -> Result<()> {
        let blame = |error: Error| error.in_stage(stage.name(), Some(position));
        let mut after = self.schema.clone();
        if let Some(steps) = flatten(stage.as_transformer()?, &mut after, &mut Err).map_err(blame)? {
            warn_of_absent_inputs(stage.stage(), &self.schema);
            self.schema = after;
            self.plan.extend(steps.within(stage.name(), Some(position)));
        } else {
            *self = Self::new(stage.transform(self.settle(None)?).map_err(blame)?);
        }
        Ok(())
    }

    /// Fits an estimator while the plan computes its input, if it can be and no `later` stage reads that input. The
    /// model's output then joins the frame, and the plan stays pending.
    fn fit_in_passing(&mut self, estimator: &AnyStage, later: &[AnyStage]) -> Option<Result<AnyStage>> {
        let input = estimator.params().get(Shared::INPUT_COL)?;
        let needed = columns_read(later)?;
        let output = estimator.params().get(Shared::OUTPUT_COL).filter(|_| !needed.contains(&input))?;
        // The cells are offered as they are, so the input must need no binding.
        self.schema.field(&input).ok()?;
        let offer = || {
            let program = Program::compile(self.plan.clone(), &self.frame.schema(), &|name| name == input).ok()?;
            Cells::computed(&self.frame, program).filter(|cells| cells.len() > 0)
        };
        let fitted = estimator.fit_in_passing(&offer, needed.contains(&output))?;
        Some(fitted.and_then(|(model, output)| {
            let model = model.recording(&self.schema, None);
            self.schema = model.transform_schema(&self.schema)?;
            self.frame = output.into_iter().try_fold(self.frame.clone(), DataFrame::put)?;
            Ok(model)
        }))
    }
}

/// The transformer at `position`, with whatever it takes from the fitted stages before it.
fn completed(stages: &[AnyStage], position: usize, input: &Schema) -> Result<AnyStage> {
    let stage = &stages[position];
    let completed = stage.as_transformer().and_then(|transformer| transformer.completed(&stages[..position], input));
    Ok(completed.map_err(|error| error.in_stage(stage.name(), Some(position)))?.unwrap_or_else(|| stage.clone()))
}

/// Has the transformers from `first` on, which no fit had to run, record their inputs.
fn record_trailing(stages: &mut [AnyStage], first: usize, frame: &DataFrame) -> Result<()> {
    if first == stages.len() {
        return Ok(());
    }
    let mut schema = super::model::chain_schemas(&stages[..first], &frame.schema())?;
    for position in first..stages.len() {
        stages[position] = completed(stages, position, &schema)?.recording(&schema, Some(frame));
        let stage = &stages[position];
        schema = stage.transform_schema(&schema).map_err(|error| error.in_stage(stage.name(), Some(position)))?;
    }
    Ok(())
}

impl Default for Pipeline {
    fn default() -> Self {
        Self::new()
    }
}

impl Estimator for Pipeline {
    type Model = PipelineModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        super::model::chain_schemas(&self.stages, input)
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<PipelineModel> {
        let learning = self.stages.iter().rposition(AnyStage::is_estimator).map_or(0, |last| last + 1);
        let mut fitted = self.stages.clone();
        let mut rows = Pending::new(frame.clone());
        for (position, stage) in self.stages[..learning].iter().enumerate() {
            if stage.is_estimator() {
                // An error of an earlier stage's step has its position already.
                let blame = |error: Error| match error {
                    Error::Stage { position: Some(_), .. } => error,
                    other => other.in_stage(stage.name(), Some(position)),
                };
                monitor.for_stage(stage.name()).report(0, 1, None)?;
                if let Some(model) = rows.fit_in_passing(stage, &self.stages[position + 1..learning]) {
                    fitted[position] = model.map_err(blame)?;
                    continue;
                }
                let model = stage.fit_monitored(rows.settle(columns_read(&self.stages[position..learning]))?, monitor);
                fitted[position] = model.map_err(|error| error.in_stage(stage.name(), Some(position)))?;
            } else {
                fitted[position] =
                    completed(&fitted, position, &rows.schema)?.recording(&rows.schema, Some(&rows.frame));
            }
            if position + 1 < learning {
                rows.push(&fitted[position], position)?;
            }
        }
        record_trailing(&mut fitted, learning, frame)?;
        Ok(PipelineModel::of_transformers(self.params.for_model::<PipelineModel>(), fitted))
    }
}

impl Stage for Pipeline {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params_except::<Self>(&["stageUids", "language"])?, stages: stages_from(saved)? })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        super::model::write_stages(&self.stages, saved)
    }

    fn from_spec(mut spec: Spec<'_>) -> Result<Self> {
        let serde_json::Value::Array(listed) = spec.take("stages").unwrap_or_default() else {
            return Err(Error::spec("a Pipeline needs the parameter \"stages\", a list of specs"));
        };
        let build = |(position, json)| {
            spec.nested(json).map_err(|error| match error {
                Error::Stage { position: None, name, cause } => Error::Stage { position: Some(position), name, cause },
                other => other,
            })
        };
        Ok(Self {
            stages: listed.iter().enumerate().map(build).collect::<Result<_>>()?,
            params: spec.params::<Self>()?,
        })
    }

    fn nested_mut(&mut self) -> Vec<&mut AnyStage> {
        self.stages.iter_mut().collect()
    }

    fn input_columns(&self) -> Option<Vec<String>> {
        None
    }
}
