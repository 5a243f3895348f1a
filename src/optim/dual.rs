//! Dual coordinate ascent, for linear classifiers with an L2 penalty and about as many coefficients as rows, or more.
//!
//! With a row's share a of the weight, and the strength λⱼ of the penalty on slot j, the optimum has
//!
//! ```text
//! wⱼ = -Σ a s xⱼ / λⱼ        Σ a s = 0        s = ∂loss/∂m, at the row's margins m = x·w + b
//! ```
//!
//! The dual variables are the slopes s. A step keeps the first equation, and solves the last for one row. Changing its
//! slopes by Δs moves its margins by `-q Δs`, where `q = a Σ xⱼ² / λⱼ`, so the new slopes are those at the root of
//!
//! ```text
//! u = m - q (∂loss(u) - s)
//! ```
//!
//! A step costs the row's stored values, twice. The rows of text are nearly orthogonal, so a few dozen sweeps in random
//! order reach the optimum, where L-BFGS takes hundreds of passes and as many over all the coefficients.
//!
//! The intercept has no penalty, which is the second equation. It is met by the method of multipliers: within a sweep b
//! is held to its last value by a proximal term, and so acts as one more slot; then that value is renewed.
//!
//! The duality gap `Σ a (loss(m) + loss*(s) - s·m)` bounds how far the objective is above its minimum, and ends the fit.

use std::ops::Range;

use super::margins::add_outer_product;
use super::{Lbfgs, LinearMap, Minimum, Standardized};
use crate::error::Result;
use crate::linalg::kernels::{axpy, dot, exp_of_negative, prefetch, sigmoid};
use crate::linalg::{VectorRef, Vectors};
use crate::parallel::{Split, on_large_pages, zeros};
use crate::pipeline::{Examples, Monitor};
use crate::random::Random;

/// The intercept's share of q. More settles the intercept sooner, and couples the rows more.
const INTERCEPT_SHARE: f64 = 0.1;
/// An iteration is a measurement of the gap, after sweeps that visit this many times as many rows as there are.
const SWEEPS: usize = 2;
const MOST_NEWTON_STEPS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DualLoss {
    Hinge,
    Logistic,
    Softmax,
}

/// Where the ascent ended, in the coordinates of [`Standardized`].
struct Ascent {
    minimum: Minimum,
    /// If not, the point is a start for another optimizer.
    converged: bool,
}

struct Solver<'a> {
    examples: &'a Examples,
    loss: DualLoss,
    margins: usize,
    /// 1 / λⱼ, and 0 for a constant slot.
    freedom: Vec<f64>,
    intercept_freedom: f64,
    /// Each row's a, and its q.
    shares: Vec<f64>,
    reach: Vec<f64>,
    slopes: Vec<f64>,
    map: LinearMap,
}

/// The weighted means of the rows' losses and gaps.
#[derive(Default)]
struct Measurement {
    loss: f64,
    gap: f64,
    /// The rows that the next sweeps visit.
    active: Vec<u32>,
}

/// Minimizes from the model with no coefficients and these `intercepts`, within the `optimizer`'s limits.
/// `primal(optimizer, start)` does that where the dual does not suit, and finishes an ascent that is slow.
///
/// # Errors
///
/// `primal` fails, or `monitor` cancels.
pub(crate) fn minimize(
    examples: &Examples,
    space: &Standardized,
    loss: DualLoss,
    intercepts: &[f64],
    optimizer: Lbfgs,
    monitor: Monitor<'_>,
    primal: &dyn Fn(Lbfgs, Vec<f64>) -> Result<Minimum>,
) -> Result<Minimum> {
    if !suits(examples, space, optimizer.max_iter) {
        return primal(optimizer, space.start(intercepts));
    }
    let Ascent { minimum, converged } = ascend(examples, space, loss, intercepts, &optimizer, monitor)?;
    if converged { Ok(minimum) } else { primal(optimizer.resuming(minimum.history), minimum.point) }
}

/// Whether the dual is the quicker problem. A low `max_iter` asks for the end of L-BFGS's path, and not the optimum.
fn suits(examples: &Examples, space: &Standardized, max_iter: usize) -> bool {
    let width = examples.width();
    let is_large = width >= 1024 && examples.len() * examples.features.stored_per_row() >= 1 << 16;
    let is_wide = 4 * width * space.margins >= examples.len() && u32::try_from(examples.len()).is_ok();
    // A slot that is far from zero makes all the rows nearly parallel.
    let is_near_zero = (0..width).all(|slot| space.centre_of(slot).abs() * space.inverse_std[slot] < 30.0);
    max_iter >= 50 && space.has_only_l2() && is_large && is_wide && is_near_zero
}

fn ascend(
    examples: &Examples,
    space: &Standardized,
    loss: DualLoss,
    intercepts: &[f64],
    &Lbfgs { max_iter, tol, .. }: &Lbfgs,
    monitor: Monitor<'_>,
) -> Result<Ascent> {
    let mut solver = Solver::new(examples, space, loss);
    if space.intercept {
        solver.map.intercepts.copy_from_slice(intercepts);
    }
    let mut measured = solver.measure();
    let mut history = vec![measured.loss];
    let mut random = Random::new(0);
    let mut converged = false;
    // A smooth loss's gap falls as the square of the coefficients' error, but the hinge's only as that error itself. So
    // a wider gap there still pins the coefficients more closely.
    let tol = if loss == DualLoss::Hinge { tol.powf(2.0 / 3.0) } else { tol };
    // Half the iterations are left for the optimizer that takes over if these do not converge.
    while !converged && history.len() <= max_iter / 2 {
        let active = &mut measured.active;
        let mut imbalance = Vec::new();
        for _ in 0..(SWEEPS * examples.len() / active.len().max(1)).min(8 * SWEEPS) {
            let count = active.len();
            random.choose_front(active, count);
            solver.sweep(active);
            imbalance = solver.renew_intercepts();
        }
        measured = solver.measure();
        let value = measured.loss + solver.penalty();
        // The intercepts' error is about their slope over a curvature that is seldom below a hundredth.
        converged = measured.gap + 100.0 * dot(&imbalance, &imbalance) <= tol * value;
        history.push(value);
        monitor.report(history.len() - 1, max_iter, Some(value))?;
    }
    let has_gained = history[history.len() - 1] <= history[0];
    if !converged && !has_gained {
        history.truncate(1);
        return Ok(Ascent { minimum: Minimum { point: space.start(intercepts), history }, converged });
    }
    Ok(Ascent { minimum: Minimum { point: space.point_of(solver.map), history }, converged })
}

impl<'a> Solver<'a> {
    fn new(examples: &'a Examples, space: &Standardized, loss: DualLoss) -> Self {
        let rows = examples.len();
        let margins = space.margins;
        // The penalty on βⱼ = σⱼ wⱼ is one of σⱼ² times that strength on wⱼ.
        let freedom_of = |(slot, &inverse_std): (usize, &f64)| {
            if inverse_std > 0.0 { inverse_std.powi(2) / space.l2(slot) } else { 0.0 }
        };
        let freedom: Vec<f64> = space.inverse_std.iter().enumerate().map(freedom_of).collect();
        let mut reach = vec![0.0; rows];
        Split::new(rows, examples.features.stored_per_row()).fill(&mut reach, 1, |part, reach| {
            for (row, reach) in part.zip(reach) {
                *reach = examples.features.row(row).entries().map(|(slot, value)| value * value * freedom[slot]).sum();
            }
        });
        let mean_reach = reach.iter().sum::<f64>() / rows as f64;
        let intercept_freedom = if space.intercept { INTERCEPT_SHARE * mean_reach } else { 0.0 };
        let total_weight = examples.total_weight();
        let shares: Vec<f64> = (0..rows).map(|row| examples.weight(row) / total_weight).collect();
        for (reach, share) in reach.iter_mut().zip(&shares) {
            *reach = share * (*reach + intercept_freedom);
        }
        let map = LinearMap { coefficients: on_large_pages(freedom.len() * margins), intercepts: vec![0.0; margins] };
        Self { examples, loss, margins, freedom, intercept_freedom, shares, reach, slopes: zeros(rows * margins), map }
    }

    fn sweep(&mut self, order: &[u32]) {
        let features = &self.examples.features;
        let mut margins = vec![0.0; self.margins];
        let mut renewed = vec![0.0; self.margins];
        let mut newton = SoftmaxNewton::new(self.margins);
        for (turn, &row) in order.iter().enumerate() {
            if let Some(&later) = order.get(turn + 2) {
                prefetch_row(features, later as usize);
            }
            let row = row as usize;
            let values = features.row(row);
            let label = self.examples.labels[row];
            let reach = self.reach[row];
            let slopes = &mut self.slopes[row * self.margins..][..self.margins];
            self.map.apply(values, &mut margins);
            match self.loss {
                DualLoss::Hinge => renewed[0] = hinge_step(margins[0], slopes[0], label, reach),
                DualLoss::Logistic => renewed[0] = logistic_step(margins[0], slopes[0], label, reach),
                DualLoss::Softmax => softmax_step(&mut newton, &margins, slopes, label as usize, reach, &mut renewed),
            }
            if renewed == slopes {
                continue;
            }
            // `renewed` becomes -a Δs.
            for (slope, renewed) in slopes.iter_mut().zip(&mut renewed) {
                let change = *renewed - *slope;
                *slope = *renewed;
                *renewed = -self.shares[row] * change;
            }
            axpy(self.intercept_freedom, &renewed, &mut self.map.intercepts);
            if let [change] = renewed[..] {
                add_scaled(values, &self.freedom, change, &mut self.map.coefficients);
            } else {
                add_outer_product(values, Some(&self.freedom), &renewed, &mut self.map.coefficients);
            }
        }
    }

    /// Centres the proximal term on the intercepts as they are, and gives `Σ a s`.
    fn renew_intercepts(&mut self) -> Vec<f64> {
        let mut imbalance = vec![0.0; self.margins];
        if self.intercept_freedom > 0.0 {
            for (slopes, &share) in self.slopes.chunks_exact(self.margins).zip(&self.shares) {
                axpy(share, slopes, &mut imbalance);
            }
            axpy(-self.intercept_freedom, &imbalance, &mut self.map.intercepts);
        }
        imbalance
    }

    fn penalty(&self) -> f64 {
        let of_slot = |slot: usize| {
            let line = &self.map.coefficients[slot * self.margins..][..self.margins];
            if self.freedom[slot] > 0.0 { 0.5 * dot(line, line) / self.freedom[slot] } else { 0.0 }
        };
        Split::new(self.freedom.len(), self.margins + 4)
            .fold(|slots| slots.map(of_slot).sum(), |sum, more| *sum += more)
    }

    fn measure(&self) -> Measurement {
        let of_part = |part: Range<usize>| {
            let mut sums = Measurement::default();
            let mut margins = vec![0.0; self.margins];
            for row in part.filter(|&row| self.shares[row] > 0.0) {
                self.map.apply(self.examples.features.row(row), &mut margins);
                let slopes = &self.slopes[row * self.margins..][..self.margins];
                let label = self.examples.labels[row];
                let loss = self.loss.value(&margins, label);
                let gap = loss + self.loss.conjugate(slopes, label) - dot(slopes, &margins);
                sums.loss += self.shares[row] * loss;
                sums.gap += self.shares[row] * gap;
                if self.loss != DualLoss::Hinge || !is_at_rest(margins[0], slopes[0], label) {
                    sums.active.push(row as u32);
                }
            }
            sums
        };
        let work_per_row = (self.examples.features.stored_per_row() + 20) * self.margins;
        Split::new(self.examples.len(), work_per_row).fold(of_part, |sums, later| {
            sums.loss += later.loss;
            sums.gap += later.gap;
            sums.active.extend(later.active);
        })
    }
}

fn prefetch_row(features: &Vectors, row: usize) {
    let row = features.row(row);
    for offset in (0..row.values().len().min(64)).step_by(8) {
        prefetch(row.values(), offset);
        prefetch(row.indices().unwrap_or_default(), offset);
    }
}

/// `out += scale * freedom * row`.
fn add_scaled(row: VectorRef<'_>, freedom: &[f64], scale: f64, out: &mut [f64]) {
    let freedom = &freedom[..out.len()];
    if let Some(slots) = row.indices() {
        for (&slot, value) in slots.iter().zip(row.values()) {
            out[slot as usize] += scale * value * freedom[slot as usize];
        }
    } else {
        for ((out, value), freedom) in out.iter_mut().zip(row.values()).zip(freedom) {
            *out += scale * value * freedom;
        }
    }
}

impl DualLoss {
    fn value(self, margins: &[f64], label: f64) -> f64 {
        let margin = margins[0];
        match self {
            Self::Hinge => (1.0 - (2.0 * label - 1.0) * margin).max(0.0),
            Self::Logistic => margin.max(0.0) + (-margin.abs()).exp().ln_1p() - label * margin,
            Self::Softmax => {
                let top = margins.iter().copied().fold(f64::MIN, f64::max);
                let sum: f64 = margins.iter().map(|margin| exp_of_negative(margin - top)).sum();
                top + sum.ln() - margins[label as usize]
            }
        }
    }

    /// loss*. For the smooth losses it is the negative entropy of the probabilities `s + y`.
    fn conjugate(self, slopes: &[f64], label: f64) -> f64 {
        let entropy_term = |p: f64| if p > 0.0 { p * p.ln() } else { 0.0 };
        match self {
            Self::Hinge => -slopes[0].abs(),
            Self::Logistic => entropy_term(slopes[0].abs()) + entropy_term(1.0 - slopes[0].abs()),
            Self::Softmax => {
                let probability =
                    |(class, slope): (usize, &f64)| if class == label as usize { slope + 1.0 } else { *slope };
                slopes.iter().enumerate().map(probability).map(entropy_term).sum()
            }
        }
    }
}

/// Shrinking: a row whose slope is at an end of its range, and whose margin is clear of the kink, will likely stay there.
fn is_at_rest(margin: f64, slope: f64, label: f64) -> bool {
    const CLEARANCE: f64 = 0.05;
    let excess = (2.0 * label - 1.0) * margin - 1.0;
    (slope == 0.0 && excess > CLEARANCE) || (slope.abs() == 1.0 && excess < -CLEARANCE)
}

/// The slope that puts the row on the kink, or as near as its range allows.
fn hinge_step(margin: f64, slope: f64, label: f64, reach: f64) -> f64 {
    let sign = 2.0 * label - 1.0;
    -sign * (slope.abs() + (1.0 - sign * margin) / reach.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
}

/// By Newton's method, which bisects where it would leave the bracket.
fn logistic_step(margin: f64, slope: f64, label: f64, reach: f64) -> f64 {
    // The root of u + q sigmoid(u) = target.
    let target = margin + reach * (slope + label);
    let mut low = target - reach;
    let mut high = target;
    let mut root = margin;
    let mut tolerance = None;
    for _ in 0..2 * MOST_NEWTON_STEPS {
        let probability = sigmoid(root);
        let excess = root + reach * probability - target;
        if excess.abs() <= *tolerance.get_or_insert((0.01 * excess.abs()).max(1e-12)) {
            return probability - label;
        }
        *(if excess > 0.0 { &mut high } else { &mut low }) = root;
        let newton = root - excess / (1.0 + reach * probability * (1.0 - probability));
        root = if low < newton && newton < high { newton } else { low.midpoint(high) };
    }
    sigmoid(root) - label
}

/// The buffers of [`softmax_step`], each with a number for every class.
struct SoftmaxNewton {
    target: Vec<f64>,
    root: Vec<f64>,
    step: Vec<f64>,
}

impl SoftmaxNewton {
    fn new(classes: usize) -> Self {
        Self { target: vec![0.0; classes], root: vec![0.0; classes], step: vec![0.0; classes] }
    }

    /// `‖u - target‖² / 2 + q ln Σ exp u`, whose minimum is the root. Leaves the softmax of u in `probabilities`.
    #[inline(always)]
    fn potential(&self, reach: f64, probabilities: &mut [f64]) -> f64 {
        let top = self.root.iter().fold(f64::MIN, |top, &u| if u > top { u } else { top });
        for (probability, u) in probabilities.iter_mut().zip(&self.root) {
            *probability = exp_of_negative(u - top);
        }
        let sum: f64 = probabilities.iter().sum();
        for probability in probabilities {
            *probability /= sum;
        }
        let squares: f64 = self.root.iter().zip(&self.target).map(|(u, target)| (u - target).powi(2)).sum();
        0.5 * squares + reach * (top + sum.ln())
    }
}

simd_fn! {
    /// Writes the new slopes to `out`, by a damped Newton's method on `u + q softmax(u) = target`. Its Jacobian
    /// `I + q (diag p - p pᵀ)` is inverted by the Sherman-Morrison formula.
    fn softmax_step<S>(
        _simd,
        newton: &mut SoftmaxNewton,
        margins: &[f64],
        slopes: &[f64],
        label: usize,
        reach: f64,
        out: &mut [f64],
    ) {
        let classes = margins.len();
        for ((target, margin), slope) in newton.target.iter_mut().zip(margins).zip(slopes) {
            *target = margin + reach * slope;
        }
        newton.target[label] += reach;
        newton.root.copy_from_slice(margins);
        let mut potential = newton.potential(reach, out);
        let mut tolerance = None;
        for _ in 0..MOST_NEWTON_STEPS {
            let mut squared_excess = 0.0;
            let mut along_step = 0.0;
            let mut along_ones = 0.0;
            for class in 0..classes {
                let excess = newton.root[class] + reach * out[class] - newton.target[class];
                let inverse_diagonal = 1.0 / (1.0 + reach * out[class]);
                newton.step[class] = excess * inverse_diagonal;
                squared_excess += excess * excess;
                along_step += out[class] * newton.step[class];
                along_ones += out[class] * inverse_diagonal;
            }
            if squared_excess <= *tolerance.get_or_insert((1e-3 * squared_excess).max(1e-24)) {
                break;
            }
            for class in 0..classes {
                newton.step[class] += reach * out[class] / (1.0 + reach * out[class]) * along_step / along_ones;
                newton.root[class] -= newton.step[class];
            }
            let before = potential;
            potential = newton.potential(reach, out);
            for _ in 0..MOST_NEWTON_STEPS {
                if potential <= before + 1e-12 * before.abs() {
                    break;
                }
                for class in 0..classes {
                    newton.step[class] *= 0.5;
                    newton.root[class] += newton.step[class];
                }
                potential = newton.potential(reach, out);
            }
        }
        out[label] -= 1.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::Field;
    use crate::linalg::Moments;
    use crate::optim::losses::ExampleLoss;
    use crate::optim::{Constraint, Lbfgs, Penalty, hinge_loss, logistic_loss, softmax_loss};

    fn examples(classes: usize) -> Examples {
        const ROWS: usize = 120;
        const WIDTH: usize = 150;
        let mut random = Random::new(3);
        let mut value = |slot: usize| if slot > 0 && random.below(10) == 0 { random.uniform() } else { 0.0 };
        let dense = Vectors::dense(WIDTH, (0..ROWS * WIDTH).map(|cell| value(cell % WIDTH)).collect()).unwrap();
        Examples {
            features: Vectors::gather(ROWS, WIDTH, true, |row| dense.row(row)),
            labels: (0..ROWS).map(|_| random.below(classes + 2).min(classes - 1) as f64).collect(),
            weights: Some((0..ROWS).map(|row| (row % 4) as f64).collect()),
            features_field: Field::vector("features", WIDTH),
            label_field: Field::float("label"),
        }
    }

    #[test]
    fn the_dual_reaches_the_primal_objectives_minimum() {
        let kinds: [(DualLoss, ExampleLoss, usize); 3] = [
            (DualLoss::Hinge, hinge_loss, 1),
            (DualLoss::Logistic, logistic_loss, 1),
            (DualLoss::Softmax, softmax_loss, 4),
        ];
        for (loss, primal_loss, margins) in kinds {
            for (intercept, standardized, strength) in [(true, false, 1e-3), (false, false, 1e-2), (true, true, 0.1)] {
                let examples = examples(margins.max(2));
                let penalty = Penalty::elastic_net(strength, 0.0, standardized);
                let space =
                    Standardized::new(&Moments::of(examples.rows()).unwrap(), margins, intercept, penalty).unwrap();
                let zeros = vec![0.0; margins];
                let dual = ascend(
                    &examples,
                    &space,
                    loss,
                    &zeros,
                    &Lbfgs::new(2000, 1e-11, Constraint::None),
                    Monitor::default(),
                )
                .unwrap();
                assert!(dual.converged, "{loss:?} {intercept} {standardized}");

                let of_rows = |rows, margins: &mut [f64]| primal_loss(&examples, rows, margins);
                let mut objective = |point: &[f64], gradient: &mut [f64]| {
                    space.objective(&examples.features, &of_rows, point, gradient).loss
                };
                let value = objective(&dual.minimum.point, &mut vec![0.0; space.coordinate_count()]);
                approx::assert_relative_eq!(value, *dual.minimum.history.last().unwrap(), max_relative = 1e-9);
                let optimizer = Lbfgs::new(3000, 1e-12, Constraint::None);
                let primal = optimizer.minimize(space.start(&zeros), Monitor::default(), &mut objective).unwrap();
                assert!(
                    value <= primal.history.last().unwrap() * (1.0 + 1e-6),
                    "{loss:?}: {value}, {:?}",
                    primal.history.last()
                );
            }
        }
    }
}
