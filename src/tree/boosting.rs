//! Gradient boosting, as Spark does it.
//!
//! The first tree is fitted to the labels themselves, and has the weight 1. Each later one is fitted by least squares
//! to the *pseudo-residuals* `-∂loss/∂F` at the prediction F so far, and has the learning rate as its weight. A leaf
//! predicts the mean of its pseudo-residuals: there is no line search, and no Newton step.
//!
//! | Loss | Value | Pseudo-residual |
//! |---|---|---|
//! | Squared | (y - F)² | 2 (y - F) |
//! | Absolute | abs(y - F) | sign(y - F) |
//! | Logistic, with y = ±1 | 2 ln(1 + exp(-2 y F)) | 4 y / (1 + exp(2 y F)) |

use super::bins::Bins;
use super::criterion::Variance;
use super::grow::{Grower, Workspace};
use super::sample::add_leaves;
use super::settings::Settings;
use super::{Ensemble, LeafValue, Tree};
use crate::error::{Error, Result};
use crate::linalg::kernels::exp_of_negative;
use crate::parallel::Split;
use crate::pipeline::{Examples, Monitor};
use crate::random::keyed;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BoostingLoss {
    Squared,
    Absolute,
    /// For labels 0 and 1, which stand for -1 and 1. The prediction is half the log-odds.
    Logistic,
}

impl BoostingLoss {
    /// The y that a label stands for.
    #[inline(always)]
    fn target(self, label: f64) -> f64 {
        if self == Self::Logistic { 2.0 * label - 1.0 } else { label }
    }

    fn value(self, prediction: f64, label: f64) -> f64 {
        match self {
            Self::Squared => (label - prediction).powi(2),
            Self::Absolute => (label - prediction).abs(),
            Self::Logistic => {
                // ln(1 + exp z) = max(z, 0) + ln(1 + exp(-abs(z))), which cannot overflow.
                let z = -2.0 * self.target(label) * prediction;
                2.0 * (z.max(0.0) + (-z.abs()).exp().ln_1p())
            }
        }
    }

    /// The mean loss of the first tree, of the first two, and so on.
    pub(super) fn after_each_tree(self, ensemble: &Ensemble, examples: &Examples) -> Vec<f64> {
        let mut predictions = Predictions::new(examples);
        let mut losses = Vec::new();
        for (tree, &weight) in ensemble.trees().iter().zip(ensemble.weights()) {
            predictions.add_tree(tree, weight);
            losses.push(predictions.mean_loss(self));
        }
        losses
    }
}

simd_fn! {
    fn pseudo_residuals<S>(_simd, loss: BoostingLoss, predictions: &[f64], labels: &[f64], out: &mut [f64]) {
        let rows = out.iter_mut().zip(predictions.iter().zip(labels));
        match loss {
            BoostingLoss::Squared => {
                for (out, (prediction, label)) in rows {
                    *out = 2.0 * (label - prediction);
                }
            }
            BoostingLoss::Absolute => {
                for (out, (prediction, label)) in rows {
                    *out = if label < prediction { -1.0 } else { 1.0 };
                }
            }
            BoostingLoss::Logistic => {
                for (out, (prediction, label)) in rows {
                    let sign = 2.0 * label - 1.0;
                    let margin = 2.0 * sign * prediction;
                    let tail = exp_of_negative(-margin.abs());
                    *out = 4.0 * sign * if margin > 0.0 { tail } else { 1.0 } / (1.0 + tail);
                }
            }
        }
    }
}

/// The predictions for some rows as trees are added.
struct Predictions<'a> {
    examples: &'a Examples,
    values: Vec<f64>,
}

impl<'a> Predictions<'a> {
    fn new(examples: &'a Examples) -> Self {
        Self { examples, values: vec![0.0; examples.len()] }
    }

    fn add_tree(&mut self, tree: &Tree, weight: f64) {
        let features = &self.examples.features;
        let alone = Ensemble::new(vec![tree.clone()], vec![weight], self.examples.width(), LeafValue::Weighted);
        Split::new(features.len(), 4 * tree.depth() + 1).fill(&mut self.values, 1, |rows, out| {
            if !features.is_sparse() {
                return alone.add_dense_scores(features.stored(rows), out);
            }
            for (row, out) in rows.zip(out) {
                *out += weight * tree.leaf(features.row(row)).prediction();
            }
        });
    }

    fn mean_loss(&self, loss: BoostingLoss) -> f64 {
        let of_row = |row: usize| self.examples.weight(row) * loss.value(self.values[row], self.examples.labels[row]);
        Split::new(self.examples.len(), 20).fold(|rows| rows.map(of_row).sum::<f64>(), |sum, more| *sum += more)
            / self.examples.total_weight()
    }
}

/// The settings of a fit.
#[derive(Clone, Debug)]
pub(super) struct Boosting {
    pub(super) settings: Settings,
    pub(super) loss: BoostingLoss,
    pub(super) rounds: usize,
    pub(super) learning_rate: f64,
    /// It stops early at a tree that lowers the validation loss by less than this share.
    pub(super) validation_tol: f64,
}

impl Boosting {
    fn weight(&self, round: usize) -> f64 {
        if round == 0 { 1.0 } else { self.learning_rate }
    }

    /// With `validation` rows, the trees up to the best loss on those are kept.
    pub(super) fn fit(
        &self,
        train: &Examples,
        validation: Option<&Examples>,
        monitor: Monitor<'_>,
    ) -> Result<Ensemble> {
        let bins = Bins::new(train, &self.settings, false)?;
        let grower = Grower::new(&bins, &self.settings, train.total_weight(), Variance::LONGEST_CELL)?;
        let mut targets: Vec<f64> = train.labels.iter().map(|&label| self.loss.target(label)).collect();
        let mut predictions = Predictions::new(train);
        let mut held_out = validation.map(Predictions::new);
        let mut workspace = Workspace::default();
        let mut trees = Vec::new();
        let mut best_loss = f64::INFINITY;
        let mut best_count = 0;
        for round in 0..self.rounds {
            let seed = keyed(self.settings.seed, round as u64);
            self.settings.sampling.draw(train.len(), None, !seed, &mut workspace.samples);
            let criterion = Variance::new(&targets, train.weights.as_deref());
            let (tree, leaves) = grower.grow(&criterion, seed, &mut workspace);
            if leaves.iter().any(|leaf| !leaf.prediction.is_finite()) {
                let iteration = round + 1;
                return Err(Error::data(format!(
                    "the predictions overflowed in iteration {iteration}; scale the labels down"
                )));
            }
            if workspace.samples.len() == train.len() {
                add_leaves(&workspace.samples, &leaves, self.weight(round), &mut predictions.values);
            } else {
                predictions.add_tree(&tree, self.weight(round));
            }
            let validation_loss = held_out.as_mut().map(|held_out| {
                held_out.add_tree(&tree, self.weight(round));
                held_out.mean_loss(self.loss)
            });
            trees.push(tree);
            monitor.report(round + 1, self.rounds, validation_loss)?;
            match validation_loss {
                Some(loss) if round > 0 && best_loss - loss < self.validation_tol * loss.max(0.01) => break,
                Some(loss) if round > 0 && loss >= best_loss => {}
                _ => {
                    best_loss = validation_loss.unwrap_or(best_loss);
                    best_count = trees.len();
                }
            }
            Split::new(train.len(), 8).fill(&mut targets, 1, |rows, out| {
                pseudo_residuals(self.loss, &predictions.values[rows.clone()], &train.labels[rows], out)
            });
        }
        trees.truncate(best_count);
        let weights = (0..best_count).map(|round| self.weight(round)).collect();
        Ok(Ensemble::new(trees, weights, train.width(), LeafValue::Weighted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::optim::testing::{assert_gradient, random_point};

    #[test]
    fn pseudo_residuals_match_finite_differences() {
        let labels = [0.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0];
        for loss in [BoostingLoss::Squared, BoostingLoss::Absolute, BoostingLoss::Logistic] {
            assert_gradient(&random_point(labels.len()), |predictions, gradient| {
                pseudo_residuals(loss, predictions, &labels, gradient);
                -predictions.iter().zip(labels).map(|(&prediction, label)| loss.value(prediction, label)).sum::<f64>()
            });
        }
    }
}
