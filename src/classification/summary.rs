//! How a classifier's training went.

use std::sync::OnceLock;

use arrow_buffer::ScalarBuffer;

use super::outputs::{Decision, Scores};
use crate::error::{Error, Result};
use crate::metrics::{BinaryMetrics, MulticlassMetrics};
use crate::parallel::{Split, blocks};
use crate::param::Params;
use crate::pipeline::Examples;

/// The course of a fit, and the model's record on its training rows. It is not saved with the model.
#[derive(Clone)]
#[doc(alias("LogisticRegressionSummary", "LogisticRegressionTrainingSummary"))]
pub struct ClassificationSummary {
    objective_history: Vec<f64>,
    labels: ScalarBuffer<f64>,
    weights: Option<ScalarBuffer<f64>>,
    predictions: ScalarBuffer<f64>,
    /// With two classes: the probability of class 1, or its raw score where the model has no probabilities.
    scores: Option<ScalarBuffer<f64>>,
    metrics: OnceLock<MulticlassMetrics>,
    curves: OnceLock<BinaryMetrics>,
}

impl ClassificationSummary {
    pub(super) fn new(
        params: &Params,
        model: &impl Scores,
        examples: &Examples,
        objective_history: Vec<f64>,
    ) -> Result<Self> {
        let features = &examples.features;
        let classes = model.classes();
        let decision = Decision::new(params, classes)?;
        let split = Split::new(examples.len(), (features.stored_per_row() + 20) * classes);
        let mut predictions = vec![0.0; examples.len()];
        let mut scores = vec![0.0; if classes == 2 { examples.len() } else { 0 }];
        split.fill_both((&mut predictions, &mut scores), |part, predictions, scores| {
            let mut model = model.clone();
            let mut decision = decision.clone();
            let mut raw = Vec::new();
            let first = part.start;
            for rows in blocks(part, 256) {
                raw.clear();
                raw.resize(rows.len() * classes, 0.0);
                let done = !features.is_sparse() && model.raw_dense(features.stored(rows.clone()), &mut raw);
                for (row, raw) in rows.zip(raw.chunks_exact_mut(classes)) {
                    if !done {
                        // The fit has accepted every row.
                        let _ = model.raw(features.row(row), raw);
                    }
                    predictions[row - first] = decision.class(&model, raw) as f64;
                    if classes == 2 {
                        model.probabilities(raw);
                        scores[row - first] = raw[1];
                    }
                }
            }
        });
        Ok(Self {
            objective_history,
            labels: examples.labels.clone(),
            weights: examples.weights.clone(),
            predictions: predictions.into(),
            scores: (classes == 2).then(|| scores.into()),
            metrics: OnceLock::new(),
            curves: OnceLock::new(),
        })
    }

    /// The objective before the first iteration and after each.
    #[doc(alias = "objectiveHistory")]
    pub fn objective_history(&self) -> &[f64] {
        &self.objective_history
    }

    /// The number of iterations that ran.
    #[doc(alias("totalIterations", "n_iter_"))]
    pub fn total_iterations(&self) -> usize {
        self.objective_history.len().saturating_sub(1)
    }

    /// The confusion matrix of the training rows, with precision, recall and the rest, by label and weighted.
    #[allow(clippy::missing_panics_doc, reason = "the fit has refused whatever would make this fail")]
    pub fn metrics(&self) -> &MulticlassMetrics {
        if let Some(metrics) = self.metrics.get() {
            return metrics;
        }
        // Not inside `get_or_init`: a thread that waits for rayon takes other tasks, and one of those may call this.
        let metrics = MulticlassMetrics::new(&self.labels, &self.predictions, self.weights.as_deref())
            .expect("the fit has checked the labels and the weights");
        self.metrics.get_or_init(|| metrics)
    }

    /// The share of the training rows that are predicted rightly.
    pub fn accuracy(&self) -> f64 {
        self.metrics().accuracy()
    }

    /// The ROC and precision-recall curves of the training rows, thinned as in Spark.
    ///
    /// # Errors
    ///
    /// The model has more than two classes.
    #[doc(alias = "binarySummary")]
    pub fn binary_metrics(&self) -> Result<&BinaryMetrics> {
        const BINS: usize = 1000;
        if let Some(curves) = self.curves.get() {
            return Ok(curves);
        }
        let scores =
            self.scores.as_ref().ok_or_else(|| Error::unsupported("only a model of two classes has curves"))?;
        let curves = BinaryMetrics::with_bins(&self.labels, scores, self.weights.as_deref(), BINS)?;
        Ok(self.curves.get_or_init(|| curves))
    }

    /// The area under the ROC curve of the training rows.
    ///
    /// # Errors
    ///
    /// The model has more than two classes.
    #[doc(alias = "areaUnderROC")]
    pub fn area_under_roc(&self) -> Result<f64> {
        self.binary_metrics().map(BinaryMetrics::area_under_roc)
    }
}

impl std::fmt::Debug for ClassificationSummary {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("ClassificationSummary")
            .field("total_iterations", &self.total_iterations())
            .finish_non_exhaustive()
    }
}
