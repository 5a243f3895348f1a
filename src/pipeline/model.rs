//! The fitted pipeline.

use serde_json::json;

use super::{AnyStage, Plan, Stage, Transformer};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Schema};
use crate::param::{InputColumn, Params};
use crate::persist::{ModelReader, ModelWriter};

/// Transformers that run in order: what fitting a [`Pipeline`](super::Pipeline) yields.
#[derive(Clone, Debug)]
pub struct PipelineModel {
    params: Params,
    stages: Vec<AnyStage>,
}

params! {
    custom PipelineModel = "org.apache.spark.ml.PipelineModel";
}

impl PipelineModel {
    /// Chains transformers and fitted models. An estimator or an evaluator among them is refused.
    ///
    /// # Errors
    /// [`Error::Unsupported`] if a stage is not a transformer.
    pub fn new(stages: impl IntoIterator<Item = AnyStage>) -> Result<Self> {
        Self::checked(Params::new::<Self>(), stages.into_iter().collect())
    }

    fn checked(params: Params, stages: Vec<AnyStage>) -> Result<Self> {
        for stage in &stages {
            stage.as_transformer()?;
        }
        Ok(Self::of_transformers(params, stages))
    }

    pub(super) fn of_transformers(params: Params, stages: Vec<AnyStage>) -> Self {
        Self { params, stages }
    }

    /// The stages in order.
    pub fn stages(&self) -> &[AnyStage] {
        &self.stages
    }

    /// The stage at `position`, which must be a `T`.
    ///
    /// # Errors
    /// If `position` is past the last stage, or that stage is not a `T`.
    pub fn stage<T: Stage>(&self, position: usize) -> Result<&T> {
        let stage = self
            .stages
            .get(position)
            .ok_or_else(|| Error::param("position", position, format!("below {}", self.stages.len())))?;
        stage.downcast_ref().ok_or_else(|| {
            Error::unsupported(format!("stage {position} is a {}, not a {}", stage.name(), T::declared().short_name()))
        })
    }

    /// The last stage that is a `T`.
    ///
    /// # Errors
    /// [`Error::Unsupported`] if none is. The message lists the stages.
    pub fn find<T: Stage>(&self) -> Result<&T> {
        self.stages.iter().rev().find_map(AnyStage::downcast_ref).ok_or_else(|| {
            let names: Vec<_> = self.stages.iter().map(AnyStage::name).collect();
            Error::unsupported(format!(
                "the pipeline has no {}; its stages are {}",
                T::declared().short_name(),
                names.join(", ")
            ))
        })
    }
}

impl Transformer for PipelineModel {
    fn transform_schema(&self, input: &Schema) -> Result<Schema> {
        chain_schemas(&self.stages, input)
    }

    fn transform(&self, frame: &DataFrame) -> Result<DataFrame> {
        self.transform_schema(&frame.schema())?;
        let apply = |frame: DataFrame, (position, stage): (usize, &AnyStage)| {
            stage.transform(&frame).map_err(|error| error.in_stage(stage.name(), Some(position)))
        };
        self.stages.iter().enumerate().try_fold(frame.clone(), apply)
    }

    fn parts(&self) -> Option<&[AnyStage]> {
        Some(&self.stages)
    }
}

impl Stage for PipelineModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Self::checked(saved.params_except::<Self>(&["stageUids", "language"])?, stages_from(saved)?)
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        write_stages(&self.stages, saved)
    }

    fn nested_mut(&mut self) -> Vec<&mut AnyStage> {
        self.stages.iter_mut().collect()
    }

    fn input_columns(&self) -> Option<Vec<String>> {
        None
    }
}

pub(super) fn chain_schemas(stages: &[AnyStage], input: &Schema) -> Result<Schema> {
    let apply = |schema: Schema, (position, stage): (usize, &AnyStage)| {
        stage.transform_schema(&schema).map_err(|error| blame(error, stages, position, input))
    };
    stages.iter().enumerate().try_fold(input.clone(), apply)
}

/// Names the stage at `position` in an error. But a `StringIndexerModel` passes over an input that is absent, so where
/// a column is missing because of that, the absent input is the fault to report.
fn blame(error: Error, stages: &[AnyStage], position: usize, input: &Schema) -> Error {
    if let Error::MissingColumn { name, .. } = error.root() {
        for (earlier, stage) in stages[..position].iter().enumerate() {
            let inputs = stage.inputs();
            let mut pairs = inputs.iter().map(InputColumn::name).zip(stage.params().outputs());
            if let Some((absent, _)) = pairs.find(|(from, to)| to.name == *name && input.locate(from).is_none()) {
                return input.missing(absent).in_stage(stage.name(), Some(earlier));
            }
        }
    }
    error.in_stage(stages[position].name(), Some(position))
}

/// The steps of a transformer and of all its parts, or `None` if one of them is not row-wise. `schema` is advanced
/// past them. Where a part cannot be planned, `on_fault` either passes the error on or lets the part be left out.
pub(super) fn flatten(
    transformer: &dyn Transformer,
    schema: &mut Schema,
    on_fault: &mut dyn FnMut(Error) -> Result<()>,
) -> Result<Option<Plan>> {
    let Some(parts) = transformer.parts() else {
        return match transformer.row_plan(schema) {
            None => Ok(None),
            Some(Err(error)) => {
                on_fault(error)?;
                // A later stage must not read the column that this one would have replaced.
                let made = transformer.made_columns();
                *schema = Schema::new(
                    schema.fields().iter().filter(|old| !made.iter().any(|new| new == old.name())).cloned(),
                )?;
                Ok(Some(Plan::default()))
            }
            Some(Ok(plan)) => {
                *schema = plan.output_schema(schema)?;
                Ok(Some(plan))
            }
        };
    };
    let mut whole = Plan::default();
    let input = schema.clone();
    for (position, part) in parts.iter().enumerate() {
        let mut on_fault = |error: Error| on_fault(blame(error, parts, position, &input));
        let Some(plan) = flatten(part.as_transformer()?, schema, &mut on_fault)? else { return Ok(None) };
        whole.extend(plan.within(part.name(), Some(position)));
    }
    Ok(Some(whole))
}

/// The error for a transformer of which [`flatten`] gives no plan.
pub(super) fn not_row_wise(transformer: &dyn Transformer) -> Error {
    let is_to_blame = |part: &dyn Transformer| part.parts().is_some() || part.needs_whole_frame().is_some();
    for (position, part) in transformer.parts().unwrap_or_default().iter().enumerate() {
        if let Ok(inner) = part.as_transformer()
            && is_to_blame(inner)
            && flatten(inner, &mut Schema::default(), &mut |_| Ok(())).is_ok_and(|plan| plan.is_none())
        {
            return not_row_wise(inner).in_stage(part.name(), Some(position));
        }
    }
    Error::unsupported(match transformer.needs_whole_frame() {
        Some(reason) => format!("a Scorer works a row at a time, but {reason}; use transform"),
        None => "a Scorer needs every stage to work a row at a time, as a RowTransformer does".into(),
    })
}

/// Spark pads a stage's position to the number of digits in the count of stages.
fn stage_folder(position: usize, count: usize, uid: &str) -> String {
    format!("stages/{position:0digits$}_{uid}", digits = count.to_string().len())
}

pub(super) fn write_stages(stages: &[AnyStage], saved: &mut ModelWriter) -> Result<()> {
    saved.param("stageUids", json!(stages.iter().map(|stage| stage.params().uid()).collect::<Vec<_>>()));
    stages.iter().enumerate().try_for_each(|(position, stage)| {
        saved.nested(&stage_folder(position, stages.len(), stage.params().uid()), stage)
    })
}

pub(super) fn stages_from(saved: &ModelReader<'_>) -> Result<Vec<AnyStage>> {
    let uids: Vec<String> = saved.param("stageUids")?;
    uids.iter().enumerate().map(|(position, uid)| saved.nested(&stage_folder(position, uids.len(), uid))).collect()
}
