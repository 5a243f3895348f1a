//! Tuners in specs and in saved folders.

use serde_json::{Value as Json, json};

use super::Candidate;
use super::ParamGrid;
use super::grid::{Choice, Setting};
use super::search::{Search, Tuned};
use crate::error::{Error, Result};
use crate::param::ParamType;
use crate::persist::{ModelReader, ModelWriter, Spec, ensure, quote_non_finite, spark_text};

pub(super) const GRID: &str = "estimatorParamMaps";

/// Where a tuner's model keeps its scores and its sub-models.
pub(super) struct Layout {
    pub(super) scores: &'static str,
    /// The folder of a candidate's model, given the fold and the candidate.
    pub(super) sub_model: fn(usize, usize) -> String,
}

fn read_setting(saved: &ModelReader<'_>, entry: &Json) -> Result<Setting> {
    let (Some(uid), Some(name), Some(value)) = (entry["parent"].as_str(), entry["name"].as_str(), entry.get("value"))
    else {
        return Err(Error::data("an entry of its grid lacks a parent, a name or a value"));
    };
    // Scala writes both the flag and the value as JSON inside a string. Python writes the flag plain, and has
    // written the value either way.
    let value = match value.as_str() {
        Some(folder) if entry["isJson"] == false || entry["isJson"] == "false" => {
            Choice::Stage(saved.nested(folder.trim_matches('"'))?)
        }
        text => Choice::Value(
            text.and_then(|text| serde_json::from_str(&quote_non_finite(text)).ok()).unwrap_or_else(|| value.clone()),
        ),
    };
    Ok(Setting { uid: uid.into(), name: name.into(), value })
}

impl Search {
    pub(super) fn from_spec(spec: &mut Spec<'_>) -> Result<Self> {
        let mut stage = |name| spec.take(name).map(|json| spec.nested(&json)).transpose();
        let mut search = Self { estimator: stage("estimator")?, evaluator: stage("evaluator")?, ..Self::default() };
        let Some(grid) = spec.take(GRID) else { return Ok(search) };
        let malformed = || {
            Error::spec(format!(
                r#"{GRID} must be an object such as {{"lr.regParam": [0.1, 1]}}, or a list of objects such as {{"lr.regParam": 0.1}}, where lr is a uid"#
            ))
        };
        let setting = |(key, value): (&String, &Json)| {
            let (uid, name) = key.rsplit_once('.')?;
            Some(Setting { uid: uid.into(), name: name.into(), value: Choice::Value(value.clone()) })
        };
        let candidate = |json: &Json| json.as_object()?.iter().map(setting).collect::<Option<_>>().map(Candidate);
        let axis =
            |(key, values): (&String, &Json)| values.as_array()?.iter().map(|value| setting((key, value))).collect();
        search.grid = match &grid {
            Json::Object(axes) => axes.iter().map(axis).collect::<Option<_>>().map(ParamGrid::of_axes),
            _ => grid.as_array().and_then(|list| list.iter().map(candidate).collect()),
        }
        .ok_or_else(malformed)?;
        Ok(search)
    }

    pub(super) fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let malformed = || Error::data(format!("its metadata needs {GRID:?}, which must be a list of lists"));
        let candidate = |json: &Json| {
            let entries = json.as_array().ok_or_else(malformed)?;
            entries.iter().map(|entry| read_setting(saved, entry)).collect::<Result<_>>().map(Candidate)
        };
        let grid = saved.metadata()["paramMap"][GRID].as_array().ok_or_else(malformed)?;
        let estimator = saved.nested("estimator")?;
        let evaluator = saved.nested("evaluator")?;
        evaluator.as_evaluator()?;
        let grid = grid.iter().map(candidate).collect::<Result<_>>()?;
        Ok(Self { estimator: Some(estimator), evaluator: Some(evaluator), grid })
    }

    pub(super) fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        let (estimator, evaluator) = self.parts()?;
        let mut grid = Vec::new();
        let mut stages = 0;
        for candidate in self.grid.candidates()? {
            let mut entries = Vec::new();
            for setting @ Setting { uid, name, value } in &candidate.0 {
                let (value, is_json) = match value {
                    Choice::Value(value) => {
                        // Spark reads only the canonical form, such as 1.0 for 1, which the stage itself knows.
                        let mut applied = Candidate(vec![setting.clone()]).applied(estimator)?;
                        (
                            spark_text(
                                applied.nested_params(uid).and_then(|params| params.json(name)).unwrap_or(value),
                            ),
                            "true",
                        )
                    }
                    Choice::Stage(stage) => {
                        let folder = format!("epm_stage{stages}");
                        stages += 1;
                        saved.nested(&folder, stage)?;
                        (json!(folder).to_string(), "false")
                    }
                };
                entries.push(json!({ "parent": uid, "name": name, "value": value, "isJson": is_json }));
            }
            grid.push(entries);
        }
        saved.param(GRID, json!(grid));
        saved.nested("estimator", estimator)?;
        saved.nested("evaluator", evaluator)
    }
}

impl Tuned {
    pub(super) fn read(saved: &ModelReader<'_>, layout: &Layout, folds: usize) -> Result<Self> {
        let search = Search::read(saved)?;
        let best = saved.nested("bestModel")?;
        best.as_transformer()?;
        let candidates = search.grid.candidates()?;
        let means: Vec<f64> = saved.extra(layout.scores)?;
        let deviations: Vec<f64> = saved.extra("stdMetrics").unwrap_or_default();
        let count = candidates.len();
        // A model that was put together by hand has no scores.
        ensure(
            [&means, &deviations].iter().all(|scores| scores.is_empty() || scores.len() == count),
            format!("it has {count} candidates, but another number of scores"),
        )?;
        let folds = if saved.metadata()["persistSubModels"] == true { folds } else { 0 };
        let models_of = |fold| (0..count).map(|candidate| saved.nested(&(layout.sub_model)(fold, candidate))).collect();
        let sub_models = (0..folds).map(models_of).collect::<Result<_>>()?;
        let best_index = search.best_index(&means)?;
        Ok(Self { search, candidates, best, best_index, means, deviations, sub_models })
    }

    pub(super) fn write(&self, saved: &mut ModelWriter, layout: &Layout) -> Result<()> {
        self.search.write(saved)?;
        saved.extra(layout.scores, self.means.to_json());
        saved.extra("stdMetrics", self.deviations.to_json());
        saved.extra("persistSubModels", !self.sub_models.is_empty());
        for (fold, models) in self.sub_models.iter().enumerate() {
            models
                .iter()
                .enumerate()
                .try_for_each(|(candidate, model)| saved.nested(&(layout.sub_model)(fold, candidate), model))?;
        }
        saved.nested("bestModel", &self.best)
    }
}
