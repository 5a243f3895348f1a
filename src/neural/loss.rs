//! What a fit minimizes, for one row.

use crate::linalg::Vectors;

choice! {
    /// The loss of [`NNEstimator`](super::NNEstimator). It is averaged over the outputs; `e` is an output's error.
    pub enum Criterion {
        /// `e²`.
        Mse = "mse",
        /// `|e|`.
        Mae = "mae",
        /// `e² / 2` within 1 of 0, and `|e| − ½` beyond.
        SmoothL1 = "smoothL1",
        /// The log loss of outputs that are probabilities, for labels from 0 to 1. The last activation must be a sigmoid.
        BinaryCrossEntropy = "binaryCrossEntropy",
    }
}

/// The labels of all rows, with the loss that judges an output against them.
pub(super) enum Loss {
    /// `−ln softmax(z)[y]`. A single output is the log-odds of class 1.
    CrossEntropy(Vec<u32>),
    /// Under binary cross-entropy the outputs are log-odds too.
    Regression(Criterion, Vectors),
}

/// Weighted sums over rows.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Totals {
    pub(super) weight: f64,
    pub(super) loss: f64,
    /// The weight of the rows whose class was predicted.
    pub(super) correct: f64,
}

impl Totals {
    pub(super) fn add(&mut self, other: Self) {
        self.weight += other.weight;
        self.loss += other.loss;
        self.correct += other.correct;
    }
}

/// The loss `ln(1 + eᶻ) − y z`, and its derivative `σ(z) − y`.
fn log_loss(z: f64, y: f64) -> (f64, f64) {
    (z.max(0.0) + (-z.abs()).exp().ln_1p() - y * z, crate::linalg::kernels::sigmoid(z) - y)
}

impl Loss {
    pub(super) fn has_classes(&self) -> bool {
        matches!(self, Self::CrossEntropy(_))
    }

    /// Judges a row's outputs `z`, and writes `scale` times the loss's gradient to `dz`.
    pub(super) fn judge(&self, row: usize, weight: f64, z: &[f32], scale: f64, dz: &mut [f32]) -> Totals {
        let mut loss = 0.0;
        let mut is_correct = false;
        match self {
            Self::CrossEntropy(classes) if z.len() == 1 => {
                let derivative;
                (loss, derivative) = log_loss(z[0].into(), classes[row].into());
                dz[0] = (scale * derivative) as f32;
                is_correct = u32::from(z[0] > 0.0) == classes[row];
            }
            Self::CrossEntropy(classes) => {
                let class = classes[row] as usize;
                let top = z.iter().copied().fold(f32::NEG_INFINITY, f32::max);
                let log_sum = z.iter().map(|&z| f64::from(z - top).exp()).sum::<f64>().ln();
                for (other, (dz, &z)) in dz.iter_mut().zip(z).enumerate() {
                    let probability = (f64::from(z - top) - log_sum).exp();
                    // A probability that has all but vanished would bring denormal numbers, which are slow.
                    let probability = if probability < 1e-20 { 0.0 } else { probability };
                    *dz = (scale * (probability - f64::from(other == class))) as f32;
                }
                loss = log_sum - f64::from(z[class] - top);
                is_correct = z.iter().position(|&z| z == top) == Some(class);
            }
            Self::Regression(criterion, labels) => {
                let labels = labels.row(row);
                let share = 1.0 / z.len() as f64;
                for (slot, (dz, &z)) in dz.iter_mut().zip(z).enumerate() {
                    let error = f64::from(z) - labels.get(slot);
                    let (term, derivative) = match criterion {
                        Criterion::Mse => (error * error, 2.0 * error),
                        Criterion::Mae => (error.abs(), f64::from(error > 0.0) - f64::from(error < 0.0)),
                        Criterion::SmoothL1 if error.abs() < 1.0 => (0.5 * error * error, error),
                        Criterion::SmoothL1 => (error.abs() - 0.5, error.signum()),
                        Criterion::BinaryCrossEntropy => log_loss(z.into(), labels.get(slot)),
                    };
                    loss += share * term;
                    *dz = (scale * share * derivative) as f32;
                }
            }
        }
        Totals { weight, loss: weight * loss, correct: weight * f64::from(is_correct) }
    }
}
