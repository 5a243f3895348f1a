//! Fitting and scoring every candidate, which both tuners share.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Candidate, ParamGrid};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Field, Schema};
use crate::metrics::aligned;
use crate::parallel::map_each;
use crate::pipeline::{AnyStage, Evaluator, IntoStage, Learned, Monitor, Pipeline, Progress, guarded};
use crate::random::Random;

/// What a tuner is given.
#[derive(Clone, Debug, Default)]
pub(super) struct Search {
    pub(super) estimator: Option<AnyStage>,
    pub(super) evaluator: Option<AnyStage>,
    pub(super) grid: ParamGrid,
}

/// What a tuner finds.
#[derive(Clone, Debug)]
pub(super) struct Tuned {
    pub(super) search: Search,
    pub(super) candidates: Vec<Candidate>,
    pub(super) best: AnyStage,
    pub(super) best_index: Option<usize>,
    pub(super) means: Vec<f64>,
    /// Empty where Spark saved none.
    pub(super) deviations: Vec<f64>,
    /// For each fold, each candidate's model. Empty unless they were collected.
    pub(super) sub_models: Vec<Vec<AnyStage>>,
}

/// For each fold, what each candidate gave.
pub(super) struct Scored {
    pub(super) scores: Vec<Vec<f64>>,
    /// Empty unless they were collected.
    sub_models: Vec<Vec<AnyStage>>,
}

/// How rows are held out.
pub(super) struct Folds {
    pub(super) scored: Range<usize>,
    /// The fold that holds each row out. It may be one that is never scored.
    pub(super) fold_of: Vec<usize>,
}

/// Each row's place in a random order.
pub(super) fn shuffled(rows: usize, seed: u64) -> Vec<usize> {
    let mut places: Vec<usize> = (0..rows).collect();
    Random::new(seed).choose_front(&mut places, rows);
    places
}

/// Makes an error that arose in some `rows` of a frame name the frame's own row.
fn renumbered(error: Error, rows: &[usize]) -> Error {
    match error {
        Error::Statement { line, column, near, cause } => {
            Error::Statement { line, column, near, cause: renumbered(*cause, rows).into() }
        }
        Error::Stage { position, name, cause } => {
            Error::Stage { position, name, cause: renumbered(*cause, rows).into() }
        }
        Error::InvalidValue { column, row, value, advice } => {
            Error::InvalidValue { column, row: row.and_then(|row| rows.get(row).copied()), value, advice }
        }
        other => other,
    }
}

/// Makes an error of a pipeline's tail name the stage's position in the whole.
fn shifted(error: Error, skipped: usize) -> Error {
    match error {
        Error::Stage { position: Some(in_tail), name, cause } => {
            Error::Stage { position: Some(in_tail + skipped), name, cause }
        }
        other => other,
    }
}

fn stages_of(estimator: &AnyStage) -> &[AnyStage] {
    estimator.downcast_ref::<Pipeline>().map_or(&[], Pipeline::stages)
}

fn pipeline(stages: &[AnyStage]) -> AnyStage {
    stages.iter().cloned().fold(Pipeline::new(), Pipeline::stage).into_stage()
}

/// The number of stages at the start of a pipeline that no candidate changes. They are fitted once for each fold.
fn common_stages(estimator: &AnyStage, candidates: &[Candidate]) -> usize {
    let is_changed = |stage: &AnyStage| {
        let mut stage = stage.clone();
        candidates.iter().flat_map(|candidate| &candidate.0).any(|setting| setting.apply(&mut stage).unwrap_or(true))
    };
    stages_of(estimator).iter().position(is_changed).unwrap_or(0)
}

impl Search {
    pub(super) fn parts(&self) -> Result<(&AnyStage, &AnyStage)> {
        let missing = |name: &str| Error::MissingParam { name: name.into() };
        let estimator = self.estimator.as_ref().ok_or_else(|| missing("estimator"))?;
        Ok((estimator, self.evaluator.as_ref().ok_or_else(|| missing("evaluator"))?))
    }

    fn evaluator(&self) -> Result<&dyn Evaluator> {
        self.parts()?.1.as_evaluator()
    }

    /// Checks every candidate. Of a column on which they differ, only the name and the type are declared.
    pub(super) fn output_schema(&self, input: &Schema) -> Result<Schema> {
        let estimator = self.parts()?.0;
        let evaluator = self.evaluator()?;
        let mut fields: Option<Vec<Field>> = None;
        for candidate in self.grid.candidates()? {
            let schema = candidate.applied(estimator)?.transform_schema(input)?;
            guarded(evaluator, || evaluator.check_schema(&schema))?;
            for field in fields.get_or_insert_with(|| schema.fields().to_vec()) {
                if schema.field(field.name()).is_ok_and(|other| other != field) {
                    *field = Field::new(field.name(), field.data_type().clone());
                }
            }
        }
        Schema::new(fields.unwrap_or_default())
    }

    /// The first of the best scores. NaN is never the best.
    pub(super) fn best_index(&self, means: &[f64]) -> Result<Option<usize>> {
        let sign = if self.evaluator()?.is_larger_better() { 1.0 } else { -1.0 };
        let scored = (0..means.len()).filter(|&index| !means[index].is_nan());
        Ok(scored.reduce(|best, index| if sign * means[index] > sign * means[best] { index } else { best }))
    }

    /// Scores each candidate on each fold, and fits the best to the whole frame.
    pub(super) fn run(&self, frame: &DataFrame, folds: &Folds, collect: bool, monitor: Monitor<'_>) -> Result<Tuned> {
        let Scored { scores, sub_models } = self.score(frame, folds, &self.grid.candidates()?, collect, monitor)?;
        Ok(Tuned { sub_models, ..self.conclude(frame, &scores, monitor)? })
    }

    /// For each fold, the score of each of these candidates; and their models, if those are to be collected.
    pub(super) fn score(
        &self,
        frame: &DataFrame,
        Folds { scored, fold_of }: &Folds,
        candidates: &[Candidate],
        collect: bool,
        monitor: Monitor<'_>,
    ) -> Result<Scored> {
        let estimator = self.parts()?.0;
        let evaluator = self.evaluator()?;
        let common = if collect || candidates.len() == 1 { 0 } else { common_stages(estimator, candidates) };
        let done = AtomicUsize::new(0);
        let total = scored.len() * candidates.len();
        // The fits inside report the search's progress, not their own, and can be cancelled all the same.
        let relay = |_: &Progress<'_>| match monitor.report(done.load(Ordering::Relaxed), total, None) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        };
        let mut scores = Vec::new();
        let mut sub_models = Vec::new();
        for fold in scored.clone() {
            let (held, kept): (Vec<usize>, Vec<usize>) = (0..frame.len()).partition(|&row| fold_of[row] == fold);
            let in_train = |error| renumbered(error, &kept);
            let in_test = |error| renumbered(error, &held);
            let mut train = frame.take(kept.iter().copied())?;
            let mut test = frame.take(held.iter().copied())?;
            if common > 0 {
                let head = pipeline(&stages_of(estimator)[..common]).fit_monitored(&train, Monitor::new(&relay));
                let head = head.map_err(in_train)?;
                train = head.transform(&train).map_err(in_train)?;
                test = head.transform(&test).map_err(in_test)?;
            }
            let attempt = |candidate: &Candidate| -> Result<(f64, Option<AnyStage>)> {
                monitor.report(done.load(Ordering::Relaxed), total, None)?;
                let whole = candidate.applied(estimator)?;
                let tail = if common > 0 { pipeline(&stages_of(&whole)[common..]) } else { whole };
                let model = tail.fit_monitored(&train, Monitor::new(&relay));
                let model = model.map_err(|error| in_train(shifted(error, common)))?;
                let scored = model.transform(&test).map_err(|error| shifted(error, common));
                let score = scored.and_then(|scored| evaluator.evaluate(&scored)).map_err(in_test)?;
                monitor.report(done.fetch_add(1, Ordering::Relaxed) + 1, total, None)?;
                Ok((score, collect.then_some(model)))
            };
            let outcomes: Vec<_> = map_each(candidates, attempt);
            let (fold_scores, models): (Vec<f64>, Vec<_>) = outcomes.into_iter().collect::<Result<_>>()?;
            scores.push(fold_scores);
            sub_models.extend(models.into_iter().collect::<Option<Vec<_>>>());
        }
        Ok(Scored { scores, sub_models })
    }

    /// Fits the candidate with the best mean of its `scores` to the whole frame.
    pub(super) fn conclude(&self, frame: &DataFrame, scores: &[Vec<f64>], monitor: Monitor<'_>) -> Result<Tuned> {
        let estimator = self.parts()?.0;
        let candidates = self.grid.candidates()?;
        let folds = scores.len();
        let average = |term: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
            let mean = |index: usize| scores.iter().map(|fold| term(index, fold[index])).sum::<f64>() / folds as f64;
            (0..candidates.len()).map(mean).collect()
        };
        let means = average(&|_, score| score);
        let deviations = average(&|index, score| (score - means[index]).powi(2)).into_iter().map(f64::sqrt).collect();
        let best_index = self
            .best_index(&means)?
            .ok_or_else(|| Error::data("the metric is NaN for every candidate, so none can be chosen"))?;
        let best = candidates[best_index].applied(estimator)?.fit_monitored(frame, monitor)?;
        Ok(Tuned {
            search: self.clone(),
            candidates,
            best,
            best_index: Some(best_index),
            means,
            deviations,
            sub_models: Vec::new(),
        })
    }
}

impl Tuned {
    /// Each candidate's score as text, with the best marked.
    pub(super) fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        let metric =
            self.search.evaluator.as_ref().and_then(|evaluator| evaluator.params().json("metricName")?.as_str());
        let line = |(index, (candidate, &mean)): (usize, (&Candidate, &f64))| {
            let mark = if self.best_index == Some(index) { "best" } else { "" };
            vec![mark.into(), candidate.to_string(), aligned::number(mean)]
        };
        let headings = ["", "candidate", metric.unwrap_or("score")].map(String::from).to_vec();
        let rows: Vec<_> =
            std::iter::once(headings).chain(self.candidates.iter().zip(&self.means).enumerate().map(line)).collect();
        vec![("scores", Learned::Described(Box::new(move |_| aligned::text(&rows, 2))))]
    }
}
