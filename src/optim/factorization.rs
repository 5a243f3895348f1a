//! Factorization machines: a linear model plus every pair of features, weighted by the dot product of their factors.
//!
//! With the factors vᵢ of feature i, and their sum `q = Σ xᵢ vᵢ`, the margin and its derivatives are
//!
//! ```text
//! m = b + w·x + Σ_{i<j} (vᵢ·vⱼ) xᵢ xⱼ  =  b + w·x + (‖q‖² - Σ xᵢ² ‖vᵢ‖²) / 2
//! ∂m/∂vᵢ = xᵢ (q - xᵢ vᵢ)     ∂m/∂wᵢ = xᵢ     ∂m/∂b = 1
//! ```
//!
//! The second form visits no pairs, so a row costs its stored values times the rank. The fit minimizes the mean loss
//! plus `regParam / 2` times the squares of all the weights, the intercept among them.
//!
//! Over many rows X, with the slopes s of the loss, these are the products of three [`LinearMap`]s:
//!
//! ```text
//! Q = X V        m = b + X w + X² h + ‖q‖² / 2        where hᵢ = -‖vᵢ‖² / 2, and X² is squared entry by entry
//! ∂loss/∂V = Xᵀ (s Q) - (X²ᵀ s) V
//! ```

use std::ops::Range;

use ndarray::ArrayView2;

use super::descent::MiniBatches;
use super::losses::ExampleLoss;
use super::{Descent, LinearMap};
use crate::error::{Error, Result, checked_size};
use crate::frame::{Column, DataFrame};
use crate::linalg::kernels::{all_finite, axpy, dot, scale};
use crate::linalg::{Vector, VectorRef, Vectors};
use crate::parallel::{Split, blocks};
use crate::persist::{ModelReader, ModelWriter, ensure, matrix_column};
use crate::pipeline::{Examples, Monitor};
use crate::random::Random;

choice! {
    /// How a factorization machine is trained.
    pub enum FMSolver {
        /// Adam, with the penalty as a decay of the weights.
        AdamW = "adamW",
        /// Gradient descent.
        Gd = "gd",
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Machine {
    width: usize,
    rank: usize,
    /// Each feature's factors, then each feature's linear weight, then the intercept.
    weights: Vec<f64>,
}

impl Machine {
    pub(crate) fn factors(&self) -> ArrayView2<'_, f64> {
        ArrayView2::from_shape((self.width, self.rank), &self.weights[..self.width * self.rank])
            .expect("the slice has that shape")
    }

    pub(crate) fn linear(&self) -> &[f64] {
        &self.weights[self.width * self.rank..][..self.width]
    }

    pub(crate) fn intercept(&self) -> f64 {
        self.weights[self.weights.len() - 1]
    }

    /// A row's margin. Leaves q in `factor_sum`.
    #[inline]
    pub(crate) fn margin(&self, row: VectorRef<'_>, factor_sum: &mut Vec<f64>) -> f64 {
        factor_sum.clear();
        factor_sum.resize(self.rank, 0.0);
        let mut self_pairs = 0.0;
        for (slot, value) in row.entries() {
            let factors = &self.weights[slot * self.rank..][..self.rank];
            axpy(value, factors, factor_sum);
            self_pairs += value * value * dot(factors, factors);
        }
        self.intercept() + row.dot(self.linear()) + 0.5 * (dot(factor_sum, factor_sum) - self_pairs)
    }

    fn has_finite_margins(&self, features: &Vectors) -> bool {
        let are_finite = |mut rows: Range<usize>| {
            let mut factor_sum = Vec::new();
            rows.all(|row| self.margin(features.row(row), &mut factor_sum).is_finite())
        };
        !Split::new(features.len(), 2 * self.rank * features.stored_per_row()).map(are_finite).contains(&false)
    }

    fn gradient(&self, examples: &Examples, loss: ExampleLoss) -> Gradient {
        let factors = &self.weights[..self.width * self.rank];
        let halved_squares = factors.chunks_exact(self.rank).map(|factors| -0.5 * dot(factors, factors)).collect();
        let maps = Maps {
            factors: LinearMap { coefficients: factors.to_vec(), intercepts: vec![0.0; self.rank] },
            linear: LinearMap { coefficients: self.linear().to_vec(), intercepts: vec![self.intercept()] },
            of_squares: LinearMap { coefficients: halved_squares, intercepts: vec![0.0] },
        };
        let work_per_row = (self.rank + 2) * examples.features.stored_per_row();
        let (loss, by) = Split::with_state(examples.len(), work_per_row, self.weights.len()).fold(
            |rows| maps.gradient(examples, loss, rows),
            |(loss, by), (more, later)| {
                *loss += more;
                by.factors.add(&later.factors);
                by.linear.add(&later.linear);
                by.of_squares.add(&later.of_squares);
            },
        );
        let mut by_weight = by.factors.coefficients;
        for (slot, by_factor) in by_weight.chunks_exact_mut(self.rank).enumerate() {
            axpy(-by.of_squares.coefficients[slot], &factors[slot * self.rank..][..self.rank], by_factor);
        }
        by_weight.extend(by.linear.numbers());
        Gradient { loss, by_weight }
    }

    pub(crate) fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        let factors = data.matrix("factors")?;
        let linear = data.dense("linear")?;
        ensure(
            factors.nrows() == linear.len(),
            format!("it has factors for {} features, but {} linear weights", factors.nrows(), linear.len()),
        )?;
        let weights = factors.iter().copied().chain(linear).chain([data.get("intercept")?]).collect();
        Ok(Self { width: factors.nrows(), rank: factors.ncols(), weights })
    }

    pub(crate) fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        let intercept = Column::new("intercept", [self.intercept()]);
        let linear = Column::new("linear", Vector::dense(self.linear()));
        saved.table("data", &DataFrame::new([intercept, linear, matrix_column("factors", &[self.factors()])?])?)
    }
}

/// V; w and b; and h. The derivatives by them have the same shape.
struct Maps {
    factors: LinearMap,
    linear: LinearMap,
    of_squares: LinearMap,
}

impl Maps {
    /// The summed loss of some rows, and its derivatives.
    fn gradient(&self, examples: &Examples, loss: ExampleLoss, part: Range<usize>) -> (f64, Self) {
        let features = &examples.features;
        let rank = self.factors.intercepts.len();
        let zeros = |margins: usize| LinearMap::zeros(features.width(), margins);
        let mut by = Self { factors: zeros(rank), linear: zeros(1), of_squares: zeros(1) };
        let mut total = 0.0;
        let mut factor_sums = Vec::new();
        let mut margins = Vec::new();
        let mut self_pairs = Vec::new();
        let mut squares = Vec::new();
        // A block's rows, and the factors of a sparse block's slots, should still be in the cache on the way back.
        for rows in blocks(part, (4096 / features.stored_per_row().max(1)).clamp(16, 96)) {
            factor_sums.resize(rows.len() * rank, 0.0);
            margins.resize(rows.len(), 0.0);
            self_pairs.resize(rows.len(), 0.0);
            self.factors.apply_rows(features, rows.clone(), &mut factor_sums);
            self.linear.apply_rows(features, rows.clone(), &mut margins);
            if features.is_sparse() {
                let term = |(slot, value): (usize, f64)| value * value * self.of_squares.coefficients[slot];
                for (row, sum) in rows.clone().zip(&mut self_pairs) {
                    *sum = features.row(row).entries().map(term).sum();
                }
            } else {
                squares.clear();
                squares.extend(features.stored(rows.clone()).iter().map(|value| value * value));
                self.of_squares.apply_dense(&squares, &mut self_pairs);
            }
            for ((margin, self_pairs), q) in margins.iter_mut().zip(&self_pairs).zip(factor_sums.chunks_exact(rank)) {
                *margin += 0.5 * dot(q, q) + self_pairs;
            }

            total += loss(examples, rows.clone(), &mut margins).loss;
            let slopes = &margins;
            for (q, &slope) in factor_sums.chunks_exact_mut(rank).zip(slopes) {
                scale(slope, q);
            }
            by.factors.add_gradient(features, rows.clone(), &factor_sums);
            by.linear.add_gradient(features, rows.clone(), slopes);
            if features.is_sparse() {
                for (row, slope) in rows.zip(slopes) {
                    for (slot, value) in features.row(row).entries() {
                        by.of_squares.coefficients[slot] += slope * value * value;
                    }
                }
            } else {
                by.of_squares.add_dense_gradient(&squares, slopes);
            }
        }
        (total, by)
    }
}

/// The summed loss of some rows, and its derivative by each weight.
struct Gradient {
    loss: f64,
    by_weight: Vec<f64>,
}

/// The settings of a fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MachineTraining {
    pub(super) descent: Descent,
    /// Their seed also draws the first factors.
    pub(super) batches: MiniBatches,
    pub(super) rank: usize,
    pub(super) initial_std: f64,
    pub(super) fit_linear: bool,
    pub(super) fit_intercept: bool,
}

impl MachineTraining {
    /// The machine, and the loss before each step.
    pub(crate) fn fit(
        &self,
        examples: &Examples,
        loss: ExampleLoss,
        monitor: Monitor<'_>,
    ) -> Result<(Machine, Vec<f64>)> {
        let width = examples.width();
        let rank = self.rank;
        // The optimizer keeps several copies of the weights.
        checked_size("the factors and their optimizer", &[width.max(1), rank, 8])?;
        let factor_count = width * rank;
        let mut random = Random::new(self.batches.seed);
        let mut start: Vec<f64> = (0..factor_count).map(|_| self.initial_std * random.normal()).collect();
        start.resize(factor_count + width + 1, 0.0);
        let minimum = self.descent.minimize(start, monitor, &mut |iteration, point, gradient| {
            let batch = self.batches.draw(examples, iteration)?;
            let weight = Some(batch.total_weight()).filter(|&weight| weight > 0.0)?;
            let summed = Machine { width, rank, weights: point.to_vec() }.gradient(&batch, loss);
            for (g, sum) in gradient.iter_mut().zip(summed.by_weight) {
                *g = sum / weight;
            }
            // A weight that is not fitted starts at 0, and stays there with no gradient.
            if !self.fit_linear {
                gradient[factor_count..][..width].fill(0.0);
            }
            if !self.fit_intercept {
                gradient[factor_count + width] = 0.0;
            }
            Some(summed.loss / weight)
        })?;
        let machine = Machine { width, rank, weights: minimum.point };
        // The history ends before the last step, which may be the one that overflows.
        if !all_finite(&minimum.history) || !machine.has_finite_margins(&examples.features) {
            return Err(Error::data("the loss overflowed; lower step_size, or scale the features"));
        }
        Ok((machine, minimum.history))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::optim::logistic_loss;
    use crate::optim::testing::{assert_gradient, examples_in_every_form, random_point};

    #[test]
    fn the_gradient_matches_finite_differences() {
        for examples in examples_in_every_form(4, 2) {
            assert_gradient(&random_point(4 * 3 + 4 + 1), |point, gradient| {
                let summed = Machine { width: 4, rank: 3, weights: point.to_vec() }.gradient(&examples, logistic_loss);
                gradient.copy_from_slice(&summed.by_weight);
                summed.loss
            });
        }
    }
}
