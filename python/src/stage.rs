//! Any stage, fitted or not.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use tindra::pipeline::{IntoStage, Learned};
use tindra::serde_json::{self, Value as Json};
use tindra::serving::Inputs;
use tindra::tuning::Trials;
use tindra::{AnyStage, Catalog, Column, DataFrame, DataType, Error, Pipeline, PipelineModel, cluster};

use crate::frame::Frame;
use crate::raised;
use crate::running::{detached, interruptible};

#[pyclass(frozen, module = "tindra._native")]
pub struct Stage(pub AnyStage);

impl Stage {
    /// The frame, with this model's inputs read by the types that they had in its fit.
    fn conformed(&self, frame: &Frame) -> tindra::Result<DataFrame> {
        Inputs::of(&self.0)?.conform(&frame.0)
    }
}

/// The stages, with pipelines and tuned models opened up.
fn leaves(stage: &AnyStage) -> Vec<&AnyStage> {
    let unfitted = stage.downcast_ref::<Pipeline>().map(Pipeline::stages);
    let parts = unfitted.or_else(|| stage.as_transformer().ok()?.parts());
    parts.map_or_else(|| vec![stage], |parts| parts.iter().flat_map(leaves).collect())
}

/// Turns lists into vectors where this stage, or one inside it, says that it takes vectors.
fn with_vectors(stage: &AnyStage, mut frame: DataFrame) -> tindra::Result<DataFrame> {
    let unfitted = stage.downcast_ref::<Pipeline>().map(Pipeline::stages);
    for part in unfitted.or_else(|| stage.as_transformer().ok()?.parts()).unwrap_or_default() {
        frame = with_vectors(part, frame)?;
    }
    for input in stage.inputs().iter().filter(|input| input.takes().accepts(&DataType::Vector)) {
        let is_numbers = |column: &Column| column.data_type().item().is_some_and(DataType::is_numeric);
        if frame.column(input.name()).is_ok_and(is_numbers) {
            frame = frame.cast(input.name(), DataType::Vector)?;
        }
    }
    Ok(frame)
}

#[pymethods]
impl Stage {
    #[staticmethod]
    fn from_spec(py: Python<'_>, spec: &str) -> PyResult<Self> {
        detached(py, || Catalog::new().build(spec).map(Self))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        detached(py, || Catalog::new().load_any(path).map(Self))
    }

    #[staticmethod]
    fn from_files(py: Python<'_>, files: Vec<(String, Bound<'_, PyBytes>)>) -> PyResult<Self> {
        let files: Vec<(&String, &[u8])> = files.iter().map(|(path, bytes)| (path, bytes.as_bytes())).collect();
        detached(py, || Catalog::new().load_any_from_files(files).map(Self))
    }

    /// The pipeline model of these transformers.
    #[staticmethod]
    fn chain(py: Python<'_>, stages: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let stages: Vec<AnyStage> = stages.iter().map(|stage| stage.0.clone()).collect();
        detached(py, || PipelineModel::new(stages).map(|model| Self(model.into_stage())))
    }

    /// The pipeline of these stages, fitted or not.
    #[staticmethod]
    fn pipeline(stages: Vec<PyRef<'_, Self>>) -> Self {
        Self(stages.iter().fold(Pipeline::new(), |pipeline, stage| pipeline.stage(stage.0.clone())).into_stage())
    }

    fn uid(&self) -> &str {
        self.0.params().uid()
    }

    /// A JSON object of the parameters that are set.
    fn values(&self) -> String {
        let params = self.0.params();
        let set = params.names().filter(|name| params.is_set(name));
        Json::Object(set.filter_map(|name| Some((name.to_owned(), params.json(name)?.clone()))).collect()).to_string()
    }

    /// A copy with the parameters of a JSON object set.
    fn with_values(&self, values: &str) -> PyResult<Self> {
        let mut stage = self.0.clone();
        let values: Json = serde_json::from_str(values).map_err(|fault| raised(Error::custom(fault)))?;
        for (name, value) in values.as_object().into_iter().flatten() {
            stage.set_param(name, value.clone()).map_err(raised)?;
        }
        Ok(Self(stage))
    }

    fn explain_params(&self) -> String {
        self.0.params().explain()
    }

    /// Those of a fitted pipeline, or a tuner's best model.
    fn parts(&self) -> Option<Vec<Self>> {
        Some(self.0.as_transformer().ok()?.parts()?.iter().cloned().map(Self).collect())
    }

    /// What was learned under this name, as rows of numbers.
    fn learned(&self, wanted: &str) -> Option<Vec<Vec<f64>>> {
        match self.0.learned().into_iter().find(|(name, _)| *name == wanted)?.1 {
            Learned::Numbers(numbers) | Learned::PerFeature(numbers) => Some(vec![numbers.into_owned()]),
            Learned::PerFeatureByGroup(table) => Some(table.rows().into_iter().map(|row| row.to_vec()).collect()),
            _ => None,
        }
    }

    fn evaluate(&self, py: Python<'_>, frame: &Frame) -> PyResult<f64> {
        detached(py, || self.0.as_evaluator()?.evaluate(&frame.0))
    }

    fn is_larger_better(&self) -> PyResult<bool> {
        Ok(self.0.as_evaluator().map_err(raised)?.is_larger_better())
    }

    fn to_files(&self, py: Python<'_>) -> PyResult<Vec<(String, Vec<u8>)>> {
        detached(py, || self.0.to_files())
    }

    fn save(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        detached(py, || if overwrite { self.0.save_overwrite(path) } else { self.0.save(path) })
    }

    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn class_name(&self) -> &'static str {
        self.0.params().class()
    }

    fn is_estimator(&self) -> bool {
        self.0.is_estimator()
    }

    fn input_columns(&self) -> Option<Vec<String>> {
        self.0.input_columns()
    }

    /// Those of an unfitted pipeline.
    fn stages(&self) -> Option<Vec<Self>> {
        Some(self.0.downcast_ref::<Pipeline>()?.stages().iter().cloned().map(Self).collect())
    }

    fn describe(&self, py: Python<'_>) -> PyResult<String> {
        detached(py, || tindra::serving::describe(&self.0))
    }

    fn fit(&self, py: Python<'_>, frame: &Frame) -> PyResult<Self> {
        interruptible(py, |monitor| self.0.fit_monitored(&frame.0, monitor).map(Self))
    }

    fn transform(&self, py: Python<'_>, frame: &Frame) -> PyResult<Frame> {
        detached(py, || self.0.transform(&self.conformed(frame)?).map(Frame))
    }

    /// Whether the result is a table of its own, and not the input with columns added.
    fn selects(&self) -> bool {
        leaves(&self.0).iter().any(|leaf| leaf.downcast_ref::<tindra::feature::SQLTransformer>().is_some())
    }

    /// Why the stage cannot run on each partition alone, if it cannot.
    fn needs_whole_table(&self) -> Option<String> {
        leaves(&self.0).iter().find_map(|leaf| leaf.as_transformer().ok()?.needs_whole_frame())
    }

    /// The names of the result's columns; those of them that are new or changed; and, if rows were skipped, a frame of
    /// the places of the others. So the caller can keep its own columns in their own types.
    fn additions(&self, py: Python<'_>, frame: &Frame) -> PyResult<(Vec<String>, Frame, Option<Frame>)> {
        const PLACE: &str = "\0place";
        detached(py, || {
            let before = self.conformed(frame)?;
            if self.selects() {
                let after = self.0.transform(&before)?;
                return Ok((after.names().map(String::from).collect(), Frame(after), None));
            }
            let after = self.0.transform(&before.with_column(PLACE, Column::from_iter(0..before.len() as i64))?)?;
            let places =
                (after.len() < before.len()).then(|| after.select([PLACE])?.rename(PLACE, "place")).transpose()?;
            let before = match &places {
                Some(places) => before.take(places.columns()[0].to_vec::<usize>()?)?,
                None => before,
            };
            let after = after.drop([PLACE])?;
            let changed =
                after.columns().iter().filter(|column| !before.column(column.name()).is_ok_and(|old| old == *column));
            Ok((
                after.names().map(String::from).collect(),
                Frame(after.select(changed.map(Column::name))?),
                places.map(Frame),
            ))
        })
    }

    fn fits_in_parts(&self) -> bool {
        cluster::fits_in_parts(&self.0)
    }

    /// `exchange(request)` returns an iterable of the partitions' answers.
    fn fit_in_parts(&self, py: Python<'_>, sample: &Frame, exchange: Py<PyAny>) -> PyResult<Self> {
        let exchange = |request: Vec<u8>| {
            let answers = Python::attach(|py| PyResult::Ok(exchange.bind(py).call1((request,))?.try_iter()?.unbind()));
            let answers = answers.map_err(Error::custom)?;
            let next = move |py: Python<'_>| {
                let answer = answers.bind(py).clone().next()?;
                Some(
                    answer
                        .and_then(|answer| Ok(answer.cast_into::<PyBytes>()?.as_bytes().to_vec()))
                        .map_err(Error::custom),
                )
            };
            Ok(std::iter::from_fn(move || Python::attach(&next)))
        };
        detached(py, || cluster::fit_in_parts(&self.0, &sample.0.schema(), exchange).map(Self))
    }

    /// `None` unless this is a tuner whose trials can run apart.
    fn trial_count(&self) -> Option<usize> {
        Trials::new(&self.0).ok().map(|trials| trials.count())
    }

    fn score_trial(&self, py: Python<'_>, trial: usize, frame: &Frame) -> PyResult<f64> {
        detached(py, || Trials::new(&self.0)?.score(trial, &frame.0))
    }

    fn conclude_trials(&self, py: Python<'_>, scores: Vec<f64>, frame: &Frame) -> PyResult<Self> {
        detached(py, || Trials::new(&self.0)?.conclude(&scores, &frame.0).map(Self))
    }

    /// A frame with no rows, which keeps the widths of the vectors that this stage would read in the sample.
    fn outline(&self, py: Python<'_>, sample: &Frame) -> PyResult<Frame> {
        detached(py, || Ok(Frame(with_vectors(&self.0, sample.0.clone())?.limit(0))))
    }

    /// Refuses a frame whose columns do not suit this stage.
    fn check(&self, py: Python<'_>, frame: &Frame) -> PyResult<()> {
        detached(py, || self.0.transform_schema(&frame.0.schema()).map(drop))
    }
}
