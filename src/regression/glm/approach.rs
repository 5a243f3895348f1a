//! A cheap approach to the optimum on many dense rows, before the exact iterations.
//!
//! A sample of the rows is fitted first. Its Fisher information, scaled to the weight of all the rows, then serves for
//! every step of a chord method. With the working weights w and residuals r, and the sample's weighted mean c:
//!
//! ```text
//! Δβ = (S / Σ_sample w + λ I)⁻¹ (Σ w r (x - c) / Σ w - λ β)        Δb = Σ w r / Σ w - c·Δβ
//! ```
//!
//! where S is the sample's scatter about c. A step is one pass of 4 d operations a row, where an exact iteration takes d².
//! It leaves about `2 √(d / sampled rows)` of the error. The steps end at the same equations as the exact ones do.

use super::reweighting::Problem;
use crate::error::Result;
use crate::linalg::kernels::{axpy, dot, scale};
use crate::linalg::matrix::Cholesky;
use crate::linalg::{Moments, Scatter, Vectors, Weighted};
use crate::optim::{LinearMap, LossSums, Solution};
use crate::pipeline::{Examples, Monitor};
use crate::random::stratified_rows;

const ROWS_PER_SLOT: usize = 250;
const FEWEST_ROWS: usize = 10_000;
const MOST_STEPS: usize = 10;

/// The fit, and its number of iterations. It is that of [`Problem::solve`], within the tolerance. The features
/// need not have been checked.
pub(super) fn fit(problem: &Problem, reg_param: f64, monitor: Monitor<'_>) -> Result<(Solution, usize)> {
    let features = &problem.examples.features;
    // An approach that ends has multiplied every feature into finite sums, which shows that they are finite.
    let Some(Approached { start, steps, near_mean }) = approach(problem, reg_param) else {
        problem.check_features()?;
        return problem.solve(features, reg_param, monitor);
    };
    Problem { near_mean, ..problem.clone() }.iterate(features, start, steps, reg_param, monitor)
}

struct Approached {
    start: Solution,
    steps: usize,
    /// c, if there is an intercept.
    near_mean: Option<Vec<f64>>,
}

/// `None` where it would not pay, or where the sample turns out unlike the rows, as it does if it lacks a rare feature.
fn approach(problem: &Problem, reg_param: f64) -> Option<Approached> {
    let examples = &problem.examples;
    let count = (ROWS_PER_SLOT * examples.width()).max(FEWEST_ROWS);
    // A low `maxIter` asks for the end of Spark's path.
    let is_large = examples.len() >= 8 * count && examples.width() > 0 && !examples.features.is_sparse();
    if !is_large || problem.max_iter < 2 * MOST_STEPS || problem.is_least_squares() {
        return None;
    }
    let sample = sampled(problem, count);
    sample.check_features().ok()?;
    let (mut solution, _) = sample.solve(&sample.examples.features, reg_param, Monitor::default()).ok()?;
    let information = Information::of(&sample, &solution.map, reg_param)?;
    let mut last_move = f64::INFINITY;
    for steps in 1..=MOST_STEPS {
        let moved = information.step(problem, &mut solution.map);
        // The next move is about as much shorter as this one was, and the exact iteration must find it below `tol`.
        let contraction = moved / last_move;
        if contraction.is_nan() || contraction > 0.7 {
            return None;
        }
        if steps == MOST_STEPS || (steps > 1 && moved * contraction < 0.7 * problem.tol) {
            return Some(Approached {
                start: solution,
                steps,
                near_mean: problem.intercept.then_some(information.centre),
            });
        }
        last_move = moved;
    }
    None
}

/// The problem on `count` of its rows. It need not be fitted closely.
fn sampled(problem: &Problem, count: usize) -> Problem {
    let examples = &problem.examples;
    let drawn = stratified_rows(examples.len(), count);
    let of_column = |values: &[f64]| drawn.iter().map(|&row| values[row]).collect();
    let examples = Examples {
        features: Vectors::gather(count, examples.width(), false, |draw| examples.features.row(drawn[draw])),
        labels: of_column(&examples.labels),
        weights: examples.weights.as_deref().map(of_column),
        ..examples.clone()
    };
    Problem { examples, offsets: problem.offsets.as_deref().map(of_column), tol: 1e-2, ..problem.clone() }
}

struct Information {
    /// Of `S / Σ w + λ I`.
    cholesky: Cholesky,
    /// c, or zero if there is no intercept.
    centre: Vec<f64>,
    reg_param: f64,
}

impl Information {
    fn of(sample: &Problem, map: &LinearMap, reg_param: f64) -> Option<Self> {
        let features = &sample.examples.features;
        let width = features.width();
        let weights = sample.linearized(&map.apply_all(features)).weights;
        let rows = Weighted { vectors: features, weights: Some(&weights) };
        let moments = Moments::of(rows).ok().filter(|moments| moments.spread.iter().all(|&spread| spread > 0.0))?;
        let mut matrix = Scatter::of(rows, None, sample.intercept.then_some(&moments.mean[..])).ok()?.matrix;
        scale(1.0 / moments.weight, &mut matrix);
        for diagonal in matrix.iter_mut().step_by(width + 1) {
            *diagonal += reg_param;
        }
        let centre = if sample.intercept { moments.mean } else { vec![0.0; width] };
        Some(Self { cholesky: Cholesky::new(&matrix, width)?, centre, reg_param })
    }

    /// Moves the model, and gives the largest move of any of its numbers.
    fn step(&self, problem: &Problem, map: &mut LinearMap) -> f64 {
        // In the place of slopes the pass takes w r, and in the place of the loss w.
        let weighted_residuals = |rows: std::ops::Range<usize>, margins: &mut [f64]| {
            let mut sums = LossSums::default();
            for (row, margin) in rows.zip(margins) {
                let working = problem.linearized_row(row, *margin);
                sums.loss += working.weight;
                *margin = working.weight * working.residual;
            }
            sums
        };
        let summed = map.gradient(&problem.examples.features, &weighted_residuals);
        let total_weight = summed.sums.loss;
        let mean_residual = summed.by.intercepts[0] / total_weight;
        let mut step = summed.by.coefficients;
        scale(1.0 / total_weight, &mut step);
        axpy(-mean_residual, &self.centre, &mut step);
        axpy(-self.reg_param, &map.coefficients, &mut step);
        self.cholesky.solve(&mut step);
        let of_intercept = if problem.intercept { mean_residual - dot(&self.centre, &step) } else { 0.0 };
        axpy(1.0, &step, &mut map.coefficients);
        map.intercepts[0] += of_intercept;
        step.iter().map(|part| part.abs()).fold(of_intercept.abs(), |a, b| std::cmp::max_by(a, b, f64::total_cmp))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{Column, DataFrame};
    use crate::param::HasParams;
    use crate::random::Random;
    use crate::regression::{GeneralizedLinearRegression, GlmFamily, GlmLink};

    #[test]
    fn it_ends_where_the_exact_iterations_do() {
        const ROWS: usize = 8 * FEWEST_ROWS;
        let mut random = Random::new(4);
        let values: Vec<f64> = (0..2 * ROWS).map(|_| 1.0 + random.uniform()).collect();
        let labels: Vec<f64> =
            values.chunks(2).map(|row| (row[0] - 0.5 * row[1]).exp() * (0.5 + random.uniform())).collect();
        let features = Column::from(Vectors::dense(2, values).unwrap()).renamed("features");
        let frame = DataFrame::new([features, Column::new("label", labels)]).unwrap();
        for (family, intercept, reg_param) in [(GlmFamily::Poisson, true, 0.0), (GlmFamily::Gamma, false, 0.01)] {
            let learner = GeneralizedLinearRegression::new().family(family).link(GlmLink::Log).fit_intercept(intercept);
            let problem = Problem::new(learner.params(), &frame).unwrap();
            assert!(approach(&problem, reg_param).is_some());
            let (ours, _) = fit(&problem, reg_param, Monitor::default()).unwrap();
            let (exact, _) = problem.solve(&problem.examples.features, reg_param, Monitor::default()).unwrap();
            for (ours, exact) in ours.map.numbers().zip(exact.map.numbers()) {
                approx::assert_abs_diff_eq!(ours, exact, epsilon = 1e-6);
            }
            let errors = [ours, exact].map(|solution| solution.inverse_diagonal.unwrap());
            approx::assert_relative_eq!(errors[0][..], errors[1][..], max_relative = 1e-5);
        }
    }

    #[test]
    fn a_feature_that_is_not_finite_is_named_though_the_sample_lacks_it() {
        const ROWS: usize = 8 * FEWEST_ROWS;
        let drawn = stratified_rows(ROWS, FEWEST_ROWS);
        let missed = (0..ROWS).rev().find(|row| !drawn.contains(row)).unwrap();
        for (flaw, weight) in [(f64::NAN, 1.0), (f64::INFINITY, 1.0), (f64::NEG_INFINITY, 0.0)] {
            let mut random = Random::new(4);
            let mut values: Vec<f64> = (0..ROWS).map(|_| random.uniform()).collect();
            let labels: Vec<f64> = values.iter().map(|value| value + random.uniform()).collect();
            let mut weights = vec![1.0; ROWS];
            values[missed] = flaw;
            weights[missed] = weight;
            let features = Column::new("features", Vectors::dense(1, values).unwrap());
            let frame = DataFrame::new([features, Column::new("label", labels), Column::new("w", weights)]).unwrap();
            let learner = GeneralizedLinearRegression::new().family(GlmFamily::Poisson).weight_col("w");
            let problem = Problem::unchecked(learner.params(), &frame).unwrap();
            let message = fit(&problem, 0.0, Monitor::default()).unwrap_err().to_string();
            assert!(message.contains("must be finite") && message.contains(&missed.to_string()), "{message}");
        }
    }
}
