//! The Hessian of the logistic loss, estimated from a sample of the rows.
//!
//! In standardized coordinates, with p the predicted probability of a row z and w its share of the weight,
//!
//! ```text
//! H = Σ w p (1 - p) z zᵀ + diag(ridge)
//! ```
//!
//! For n coordinates the sample has about 200 n rows, so an estimate costs 200 n³ however many rows there are. With
//! many rows and few features that is a small part of one pass, and L-BFGS started from it needs far fewer passes.

use super::Standardized;
use crate::linalg::kernels::{dot, sigmoid};
use crate::linalg::matrix::Cholesky;
use crate::linalg::{Scatter, Vectors, Weighted};
use crate::parallel::Split;
use crate::pipeline::Examples;
use crate::random::stratified_rows;

/// The sample has so many rows for each coordinate, which gets the Hessian right to about a tenth.
const ROWS_PER_COORDINATE: usize = 200;
const FEWEST_ROWS: usize = 2000;

pub(super) struct SampledHessian {
    /// The sampled rows in the optimizer's coordinates, with a last slot of 1 for an intercept.
    sample: Vectors,
    /// They add up to 1.
    weights: Vec<f64>,
    /// The L2 penalty on each coordinate.
    ridge: Vec<f64>,
}

impl SampledHessian {
    /// For a binomial model. `None` where the rows are sparse, or too few for it to pay.
    pub(super) fn new(examples: &Examples, space: &Standardized) -> Option<Self> {
        let values = examples.features.as_slice()?;
        let width = examples.width();
        let size = space.coordinate_count();
        let count = (ROWS_PER_COORDINATE * size).max(FEWEST_ROWS);
        if examples.len() < count * (4 + size / 32) {
            return None;
        }
        let drawn = stratified_rows(examples.len(), count);
        let mut sample = vec![0.0; count * size];
        Split::new(count, size).fill(&mut sample, size, |part, sample| {
            for (row, out) in drawn[part].iter().zip(sample.chunks_exact_mut(size)) {
                let row = &values[row * width..][..width];
                for (slot, (out, value)) in out.iter_mut().zip(row).enumerate() {
                    *out = (value - space.centre_of(slot)) * space.inverse_std[slot];
                }
                out[width..].fill(1.0);
            }
        });
        let weights = drawn.iter().map(|&row| examples.weight(row));
        let total: f64 = weights.clone().sum();
        Some(Self {
            sample: Vectors::from_parts(count, size, sample.into(), None),
            weights: weights.map(|weight| weight / total).collect(),
            ridge: (0..size).map(|slot| if slot < width { space.l2(slot) } else { 0.0 }).collect(),
        })
    }

    /// The factorized estimate at `point`, unless it is singular.
    pub(super) fn at(&self, point: &[f64]) -> Option<Cholesky> {
        let size = self.ridge.len();
        let mut weights = self.weights.clone();
        Split::new(weights.len(), size + 20).fill(&mut weights, 1, |rows, weights| {
            for (row, weight) in rows.zip(weights) {
                let probability = sigmoid(dot(self.sample.row(row).values(), point));
                *weight *= probability * (1.0 - probability);
            }
        });
        let rows = Weighted { vectors: &self.sample, weights: Some(&weights) };
        let mut hessian = Scatter::of(rows, None, None).ok()?.matrix;
        // A rare feature may be missing from the sample, but over all the rows its variance is 1 like the others'.
        let typical: f64 = weights.iter().sum();
        for (diagonal, ridge) in hessian.iter_mut().step_by(size + 1).zip(&self.ridge) {
            *diagonal = diagonal.max(0.1 * typical) + 1e-6 * typical + ridge;
        }
        Cholesky::new(&hessian, size)
    }
}
