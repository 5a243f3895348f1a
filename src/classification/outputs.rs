//! The columns that every classifier adds: raw scores, probabilities and the prediction.

use std::sync::Arc;

use super::ClassificationSummary;
use crate::error::{Error, Result};
use crate::frame::{Attribute, DataFrame, Field, Schema};
use crate::linalg::VectorRef;
use crate::linalg::kernels::arg_max;
use crate::param::{Params, Shared};
use crate::pipeline::{Examples, Plan, Step, Width};

/// What a fitted classifier computes. Each thread has its own clone, so it may hold scratch buffers.
pub(crate) trait Scores: Clone + Send + Sync + 'static {
    /// The number of features.
    fn width(&self) -> usize;

    fn classes(&self) -> usize;

    /// The widths of the vectors that can be scored.
    fn takes(&self) -> Width {
        Width::Exactly(self.width())
    }

    /// Each class's raw score, written over zeros. The error is advice on a row that cannot be scored.
    fn raw(&mut self, features: VectorRef<'_>, raw: &mut [f64]) -> Result<(), &'static str>;

    /// The same for dense rows, where that is faster. `false` leaves them to [`raw`](Self::raw).
    fn raw_dense(&mut self, _rows: &[f64], _raw: &mut [f64]) -> bool {
        false
    }

    /// Turns raw scores into probabilities, in place.
    fn probabilities(&self, _raw: &mut [f64]) {}

    /// The class to predict where `thresholds` is not set.
    fn decide(&self, raw: &[f64]) -> usize {
        arg_max(raw)
    }
}

/// Chooses a class from raw scores, honouring `thresholds`.
#[derive(Clone)]
pub(crate) struct Decision {
    thresholds: Option<Arc<[f64]>>,
    scratch: Vec<f64>,
}

impl Decision {
    pub(crate) fn new(params: &Params, classes: usize) -> Result<Self> {
        let thresholds = params.get(Shared::THRESHOLDS);
        if let Some(given) = thresholds
            .as_ref()
            .filter(|given| given.len() != classes || given.iter().filter(|&&x| x == 0.0).count() > 1)
        {
            return Err(Error::param(
                "thresholds",
                format!("{given:?}"),
                format!("{classes} numbers, one for each class, with at most one zero"),
            ));
        }
        Ok(Self { thresholds: thresholds.map(Into::into), scratch: Vec::new() })
    }

    #[inline]
    pub(super) fn class(&mut self, scores: &impl Scores, raw: &[f64]) -> usize {
        let Some(thresholds) = &self.thresholds else { return scores.decide(raw) };
        raw.clone_into(&mut self.scratch);
        scores.probabilities(&mut self.scratch);
        // A zero over a zero threshold must not win.
        for (probability, threshold) in self.scratch.iter_mut().zip(&**thresholds) {
            if *probability != 0.0 {
                *probability /= threshold;
            }
        }
        arg_max(&self.scratch)
    }
}

/// The raw, probability and prediction fields. A column that is not wanted has an empty name.
pub(crate) fn fields(params: &Params, classes: Option<usize>) -> [Field; 3] {
    let name = |key| params.get(key).unwrap_or_default();
    [
        Field::vector(name(Shared::RAW_PREDICTION_COL), classes),
        Field::vector(name(Shared::PROBABILITY_COL), classes),
        Field::float(name(Shared::PREDICTION_COL)).with_attribute(Attribute::nominal(classes)),
    ]
}

/// A classifier's [`output_schema`](crate::Estimator::output_schema).
pub(super) fn output_schema(params: &Params, input: &Schema) -> Result<Schema> {
    Examples::check_schema(params, input)?;
    input.extended(fields(params, None))
}

/// A fitted classifier's [`plan`](crate::RowTransformer::plan).
pub(crate) fn plan(params: &Params, input: &Schema, scores: impl Scores) -> Result<Plan> {
    let width = scores.width();
    let classes = scores.classes();
    let takes = scores.takes();
    let features = takes.expect(input.vector(&params.require(Shared::FEATURES_COL)?)?)?;
    let [raw, probability, prediction] = fields(params, Some(classes));
    let hidden = raw.name().is_empty();
    let raw = if hidden { raw.renamed(format!("{}__raw", params.uid())) } else { raw };

    let mut by_row = scores.clone();
    let mut by_block = scores.clone();
    let converter = scores.clone();
    let raw_step = Step::new([features.name()], raw.clone(), move |row, out| {
        let features = takes.read(row)?;
        by_row
            .raw(features, out.push_dense(classes))
            .map_err(|advice| row.refuse(0, crate::Value::Vector(features).quoted(), advice))
    });
    let raw_step = raw_step
        .with_block(width, move |rows, out| by_block.raw_dense(rows, out.push_dense_rows(rows.len() / width, classes)));
    let probability_step = Step::new([raw.name()], probability, move |row, out| {
        converter.probabilities(out.push_copy(row.vector(0)?));
        Ok(())
    });
    let mut decision = Decision::new(params, classes)?;
    let prediction_step = Step::new([raw.name()], prediction, move |row, out| {
        out.push_float(decision.class(&scores, row.vector(0)?.values()) as f64);
        Ok(())
    });
    Ok(Plan::from_iter([raw_step.hidden(hidden), probability_step, prediction_step]))
}

/// For [`Scores::raw`]: a NaN score would otherwise pass for class 0.
#[inline]
pub(super) fn refuse_nan(raw: &[f64]) -> Result<(), &'static str> {
    if raw.iter().any(|score| score.is_nan()) { Err("its score is NaN; features must be finite") } else { Ok(()) }
}

/// For [`Scores::raw_dense`] with two classes: `fill` writes one margin for each row over zeros, and each becomes the
/// scores `-margin` and `margin`.
pub(super) fn from_margins(raw: &mut [f64], fill: impl FnOnce(&mut [f64])) {
    let count = raw.len() / 2;
    fill(&mut raw[count..]);
    // The margins are in the second half, so a row's scores overwrite none that is still to be read.
    for row in 0..count {
        let margin = raw[count + row];
        raw[2 * row] = -margin;
        raw[2 * row + 1] = margin;
    }
}

/// A fitted classifier's record on labelled rows.
pub(super) fn evaluate(params: &Params, scores: &impl Scores, frame: &DataFrame) -> Result<ClassificationSummary> {
    Examples::check_scorable(params, frame, scores.width())?;
    let examples = Examples::new(params, frame)?;
    examples.check_classes(scores.classes())?;
    ClassificationSummary::new(params, scores, &examples, Vec::new())
}

/// For [`Scores::probabilities`] with two classes, given the log-odds of class 1.
#[inline]
pub(crate) fn from_log_odds(log_odds: f64, probabilities: &mut [f64]) {
    let against = crate::linalg::kernels::sigmoid(-log_odds);
    probabilities.copy_from_slice(&[against, 1.0 - against]);
}
