//! Iteratively reweighted least squares (IRLS), which is Fisher scoring for a generalized linear model.
//!
//! With the link g, the variance function V, a row's margin m and its mean `μ = g⁻¹(m + offset)`, each iteration solves
//! a weighted least-squares problem in
//!
//! ```text
//! the working response    z = m + (y - μ) g'(μ)
//! the working weight      w / (g'(μ)² V(μ))
//! ```
//!
//! It stops when no coefficient moves by `tol`. An iteration costs one solution of the normal equations. On
//! many dense rows, cheaper steps first bring the model so [near](super::approach) that one or two iterations are left.

use arrow_buffer::ScalarBuffer;

use super::family::{self, Family, Link};
use super::{GeneralizedLinearRegression as Glm, GlmFamily};
use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::linalg::kernels::all_finite;
use crate::linalg::{Moments, Scatter, Vectors, Weighted};
use crate::optim::{LeastSquares, Penalty, Solution};
use crate::parallel::Split;
use crate::param::Params;
use crate::pipeline::{Examples, Monitor};

#[derive(Clone)]
pub(super) struct Problem {
    pub(super) examples: Examples,
    pub(super) offsets: Option<ScalarBuffer<f64>>,
    pub(super) family: Family,
    pub(super) link: Link,
    pub(super) intercept: bool,
    /// Whether the family fixes the dispersion at 1.
    pub(super) known_dispersion: bool,
    pub(super) max_iter: usize,
    pub(super) tol: f64,
    /// A point near the features' mean under the working weights, if one is known. It spares a pass in each iteration.
    pub(super) near_mean: Option<Vec<f64>>,
}

impl Problem {
    pub(super) fn new(params: &Params, frame: &DataFrame) -> Result<Self> {
        let problem = Self::unchecked(params, frame)?;
        problem.check_features().map(|()| problem)
    }

    pub(super) fn check_features(&self) -> Result<()> {
        self.examples.features.check_finite(self.examples.features_field.name())
    }

    /// The features are for the caller to check.
    pub(super) fn unchecked(params: &Params, frame: &DataFrame) -> Result<Self> {
        let examples = Examples::unchecked(params, frame)?;
        let intercept = params.require(Glm::FIT_INTERCEPT)?;
        if examples.width() == 0 && !intercept {
            return Err(Error::param("fitIntercept", false, "true where there are 0 features"));
        }
        let (family, link) = family::chosen(params)?;
        examples.check_labels(|label| family.allows(label), family.advice())?;
        let offsets = params
            .column(Glm::OFFSET_COL)
            .map(|name| frame.column(&name)?.numbers_where(f64::is_finite, "an offset must be finite"));
        Ok(Self {
            examples,
            offsets: offsets.transpose()?,
            family,
            link,
            intercept,
            known_dispersion: matches!(params.require(Glm::FAMILY)?, GlmFamily::Binomial | GlmFamily::Poisson),
            max_iter: params.require(Glm::MAX_ITER)?,
            tol: params.require(Glm::TOL)?,
            near_mean: None,
        })
    }

    fn offset(&self, row: usize) -> f64 {
        self.offsets.as_ref().map_or(0.0, |offsets| offsets[row])
    }

    /// A row's mean, given its margin without the offset.
    pub(super) fn mean(&self, row: usize, margin: f64) -> f64 {
        self.family.confine(self.link.to_mean(margin + self.offset(row)))
    }

    /// The margin of the model that has no features.
    pub(super) fn null_margin(&self) -> Result<f64> {
        if !self.intercept {
            return Ok(0.0);
        }
        if self.offsets.is_none() {
            let labels = Moments::of_numbers(&self.examples.labels, self.examples.weights.as_deref())?;
            return Ok(self.link.of_mean(labels.mean[0]));
        }
        let no_features = Vectors::from_parts(self.examples.len(), 0, Vec::new().into(), None);
        let (solution, _) = self.solve(&no_features, 0.0, Monitor::default())?;
        Ok(solution.map.intercepts[0])
    }

    pub(super) fn is_least_squares(&self) -> bool {
        self.family == Family::Power(0.0) && self.link == Link::Power(1.0)
    }

    /// The fit, and its number of iterations. As in Spark, only the first guess has its penalty standardized.
    pub(super) fn solve(&self, features: &Vectors, reg_param: f64, monitor: Monitor<'_>) -> Result<(Solution, usize)> {
        let solution = self.least_squares(features, self.first_guess(), Penalty::elastic_net(reg_param, 0.0, true))?;
        if self.is_least_squares() {
            return Ok((solution, 1));
        }
        self.iterate(features, solution, 0, reg_param, monitor)
    }

    /// Goes on from a solution that took so many iterations.
    pub(super) fn iterate(
        &self,
        features: &Vectors,
        mut solution: Solution,
        done: usize,
        reg_param: f64,
        monitor: Monitor<'_>,
    ) -> Result<(Solution, usize)> {
        let penalty = Penalty::elastic_net(reg_param, 0.0, false);
        let mut is_rounding = false;
        for iteration in done + 1..=self.max_iter {
            let working = self.linearized(&solution.map.apply_all(features));
            let before = std::mem::replace(&mut solution, self.least_squares(features, working, penalty)?).map;
            monitor.report(iteration, self.max_iter, None)?;
            let moves = || before.numbers().zip(solution.map.numbers()).map(|(old, new)| ((old - new).abs(), new));
            if moves().all(|(distance, _)| distance < self.tol) {
                return Ok((solution, iteration));
            }
            // Spark's test is absolute, so a large coefficient may never pass it, however well it is known.
            is_rounding = moves().all(|(distance, new)| distance < self.tol * new.abs().max(1.0));
        }
        if !is_rounding {
            monitor.warn_at_max_iter(self.max_iter, "raise maxIter, or set regParam");
        }
        Ok((solution, self.max_iter))
    }

    /// The link of each label, moved inside the link's range.
    fn first_guess(&self) -> Working {
        let weights: Vec<f64> = (0..self.examples.len()).map(|row| self.examples.weight(row)).collect();
        let response = |row: usize| {
            self.link.of_mean(self.family.start(self.examples.labels[row], weights[row])) - self.offset(row)
        };
        Working { responses: (0..weights.len()).map(response).collect(), weights }
    }

    /// A row's working weight, and its working response less its margin.
    #[inline]
    pub(super) fn linearized_row(&self, row: usize, margin: f64) -> WorkingRow {
        let mean = self.mean(row, margin);
        let slope = self.link.slope(mean);
        WorkingRow {
            residual: (self.examples.labels[row] - mean) * slope,
            weight: self.examples.weight(row) / (slope * slope * self.family.variance(mean)),
        }
    }

    pub(super) fn linearized(&self, margins: &[f64]) -> Working {
        let mut responses = vec![0.0; margins.len()];
        let mut weights = vec![0.0; margins.len()];
        Split::new(margins.len(), 100).fill_both((&mut responses, &mut weights), |rows, responses, weights| {
            for ((row, response), weight) in rows.zip(responses).zip(weights) {
                let working = self.linearized_row(row, margins[row]);
                *response = margins[row] + working.residual;
                *weight = working.weight;
            }
        });
        Working { responses, weights }
    }

    fn least_squares(&self, features: &Vectors, working: Working, penalty: Penalty) -> Result<Solution> {
        let responses = ScalarBuffer::from(working.responses);
        let weights = working.weights;
        if !all_finite(&responses) || !all_finite(&weights) || weights.iter().all(|&weight| weight == 0.0) {
            return Err(Error::data(
                "the fit diverged, or a label is outside what the link can give; try another link, or a penalty",
            ));
        }
        let rows = Weighted { vectors: features, weights: Some(&weights) };
        let problem = LeastSquares {
            intercept: self.intercept,
            penalty,
            standardize_label: penalty.standardized,
            max_iter: 200,
            tol: 1e-10,
        };
        let label = Moments::of_numbers(&responses, Some(&weights))?;
        let scatter_about = |origin: Option<&[f64]>| Scatter::of(rows, Some(&responses), origin);
        let Some(near_mean) = &self.near_mean else {
            return problem.solve(&Moments::of(rows)?, &label, scatter_about, Monitor::default());
        };
        let scatter = scatter_about(Some(&[near_mean, &label.mean[..]].concat()))?;
        problem.solve(&scatter.moments(features.width(), &label), &label, |_| Ok(scatter), Monitor::default())
    }
}

/// The labels and the weights of one least-squares problem.
pub(super) struct Working {
    responses: Vec<f64>,
    pub(super) weights: Vec<f64>,
}

pub(super) struct WorkingRow {
    pub(super) residual: f64,
    pub(super) weight: f64,
}
