//! Every usual metric of a model on labelled rows, beside those of a constant guess.

use std::fmt;

use super::describe::class_labels;
use super::needs::leaves;
use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::metrics::{BinaryMetrics, MulticlassMetrics, RegressionMetrics, aligned};
use crate::param::Shared;
use crate::pipeline::AnyStage;

/// How well a classifier or a regressor does. It prints as a report.
///
/// The constant guess is the best one for these rows: their mean or median, or their classes' shares.
#[derive(Clone, Debug)]
pub struct Assessment {
    rows: usize,
    metrics: Vec<(&'static str, f64, f64)>,
    pub(crate) classes: Option<(MulticlassMetrics, Vec<String>)>,
    pub(crate) binary: Option<BinaryMetrics>,
    /// The columns `label` and `prediction`.
    #[cfg_attr(not(all(feature = "plot", feature = "sql")), expect(dead_code, reason = "only the report draws them"))]
    pub(crate) outcomes: DataFrame,
}

impl Assessment {
    /// Runs a model on `frame`, and measures its last stage that predicts a label.
    ///
    /// # Errors
    /// If no stage predicts a label, the model refuses the frame, or the labels are missing or not those of the fit.
    pub fn of(model: &AnyStage, frame: &DataFrame) -> Result<Self> {
        let stages = leaves(model)?;
        let predicts = |stage: &&AnyStage| {
            [Shared::LABEL_COL, Shared::PREDICTION_COL].iter().all(|&key| stage.params().column(key).is_some())
        };
        let position = stages.iter().rposition(predicts).ok_or_else(|| {
            Error::unsupported("no stage of the model predicts a label; measure its output with an evaluator")
        })?;
        let params = stages[position].params();
        let label = params.require(Shared::LABEL_COL)?;
        let scored = model.transform(frame)?;
        if scored.is_empty() {
            return Err(Error::EmptyFrame);
        }
        let labels = scored.locate(&label)?.numbers_where(f64::is_finite, "a label must be finite")?;
        let predicted = scored.column(&params.require(Shared::PREDICTION_COL)?)?;
        let predictions = predicted.numbers_where(f64::is_finite, "a prediction must be finite")?;
        let outcomes = crate::frame! { "label" => &labels[..], "prediction" => &predictions[..] }?;
        let mut assessment = Self { rows: scored.len(), metrics: Vec::new(), classes: None, binary: None, outcomes };
        let Some(count) = predicted.field().attribute().and_then(|attribute| attribute.levels()) else {
            assessment.add_regression(&labels, &predictions)?;
            return Ok(assessment);
        };
        if let Some(row) = labels.iter().position(|&label| label >= count as f64) {
            return Err(Error::value(
                &label,
                row,
                "a class that the model does not know",
                "spell the labels as they were in the fit",
            ));
        }
        let vectors = |key| params.column(key).map(|name| scored.column(&name)?.vectors()).transpose();
        let classes = MulticlassMetrics::new(&labels, &predictions, None)?;
        let mut shares = vec![0.0; count];
        for &label in labels.iter() {
            shares[label as usize] += 1.0 / labels.len() as f64;
        }
        let commonest = shares.iter().copied().fold(0.0, f64::max);
        assessment.metrics.push(("accuracy", classes.accuracy(), commonest));
        assessment.metrics.push((
            "weighted F1",
            classes.weighted_f_measure(1.0),
            2.0 * commonest * commonest / (1.0 + commonest),
        ));
        if let Some(probabilities) = vectors(Shared::PROBABILITY_COL)? {
            let entropy = shares.iter().filter(|&&share| share > 0.0).map(|share| -share * share.ln()).sum();
            assessment.metrics.push((
                "log loss",
                MulticlassMetrics::log_loss(&labels, probabilities, None, 1e-15)?,
                entropy,
            ));
        }
        if let Some(scores) =
            vectors(Shared::PROBABILITY_COL)?.or(vectors(Shared::RAW_PREDICTION_COL)?).filter(|_| count == 2)
        {
            let binary =
                BinaryMetrics::new(&labels, &scores.iter().map(|scores| scores.get(1)).collect::<Vec<_>>(), None)?;
            assessment.metrics.extend([
                ("area under ROC", binary.area_under_roc(), 0.5),
                ("area under PR", binary.area_under_pr(), shares[1]),
            ]);
            assessment.binary = Some(binary);
        }
        assessment.classes = Some((classes, class_labels(&stages[..=position]).unwrap_or_default()));
        Ok(assessment)
    }

    fn add_regression(&mut self, labels: &[f64], predictions: &[f64]) -> Result<()> {
        let count = labels.len();
        let constant = |guess: f64| RegressionMetrics::new(labels, &vec![guess; count], None);
        let of_mean = constant(labels.iter().sum::<f64>() / count as f64)?;
        let of_median = constant(*labels.to_vec().select_nth_unstable_by(count / 2, f64::total_cmp).1)?;
        let model = RegressionMetrics::new(labels, predictions, None)?;
        self.metrics = vec![
            ("RMSE", model.root_mean_squared_error(), of_mean.root_mean_squared_error()),
            ("MAE", model.mean_absolute_error(), of_median.mean_absolute_error()),
            ("R²", model.r2(), 0.0),
        ];
        Ok(())
    }

    /// The number of rows that were measured.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Each metric's name, its value for the model, and its value for a constant guess.
    pub fn metrics(&self) -> &[(&'static str, f64, f64)] {
        &self.metrics
    }

    /// The metrics as text, after a row of headings.
    pub(crate) fn table(&self) -> Vec<Vec<String>> {
        let line = |&(name, model, constant): &(&str, f64, f64)| {
            vec![name.into(), aligned::number(model), aligned::number(constant)]
        };
        std::iter::once(["", "model", "constant guess"].map(String::from).into())
            .chain(self.metrics.iter().map(line))
            .collect()
    }
}

impl fmt::Display for Assessment {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&aligned::text(&self.table(), 1))?;
        match &self.classes {
            Some((classes, names)) => write!(out, "\n\n{}", classes.report(names)),
            None => Ok(()),
        }
    }
}
