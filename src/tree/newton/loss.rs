//! The losses of Newton boosting, in the label y and the margin m.
//!
//! | Loss | Value | Gradient | Hessian |
//! |---|---|---|---|
//! | Squared | (m - y)² / 2 | m - y | 1 |
//! | Quantile α | (y - m) (α - 1\[y < m\]) | 1\[y < m\] - α | 1 |
//! | Poisson | exp m - y m + ln y! | exp m - y | exp(m + maxDeltaStep) |
//! | Tweedie ρ | exp((2 - ρ) m) / (2 - ρ) - y exp((1 - ρ) m) / (1 - ρ) | its derivative | its second |
//! | Gamma | m + y exp(-m) | 1 - y exp(-m) | y exp(-m) |
//! | Logistic, p = σ(m) | ln(1 + exp m) - y m | p - y | p (1 - p) |
//! | Softmax, p = exp(m - z) | z - m of the label, z = ln Σ exp m | p - 1\[y is the class\] | 2 p (1 - p) |
//!
//! The absolute loss is twice that of the median. Those two have no curvature, so their leaves are refitted.

use statrs::function::gamma::ln_gamma;

use super::criterion::Pair;
use crate::linalg::kernels::exp_of_negative;
use crate::persist::boosters::Link;

/// No Hessian is smaller, so that no step divides by zero.
const LEAST_HESSIAN: f64 = 1e-16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Loss {
    Squared,
    Absolute,
    Quantile { alpha: f64 },
    Poisson { max_delta_step: f64 },
    Tweedie { power: f64 },
    Gamma,
    Logistic,
    Softmax { classes: usize },
}

/// Some rows of a fit, for one output.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub(super) output: usize,
    pub(super) labels: &'a [f64],
    pub(super) margins: &'a [f64],
    /// Each row's z under the softmax, and otherwise unread.
    pub(super) normalizers: &'a [f64],
}

impl Loss {
    /// The number of margins of a row.
    pub(super) fn outputs(self) -> usize {
        if let Self::Softmax { classes } = self { classes } else { 1 }
    }

    pub(super) fn link(self) -> Link {
        match self {
            Self::Squared | Self::Absolute | Self::Quantile { .. } => Link::Identity,
            Self::Poisson { .. } | Self::Tweedie { .. } | Self::Gamma => Link::Exp,
            Self::Logistic => Link::Sigmoid(1.0),
            Self::Softmax { .. } => Link::Softmax,
        }
    }

    /// The quantile of the residuals that minimizes the loss, if one does.
    pub(super) fn quantile(self) -> Option<f64> {
        match self {
            Self::Absolute => Some(0.5),
            Self::Quantile { alpha } => Some(alpha),
            _ => None,
        }
    }

    /// The best constant margin, from the mean label or the class's share, under a loss that has no quantile.
    pub(super) fn margin_of_mean(self, mean: f64) -> f64 {
        // A class that never occurs would otherwise start at minus infinity.
        const LEAST: f64 = 1e-6;
        match self.link() {
            Link::Identity => mean,
            Link::Sigmoid(_) => (mean.max(LEAST) / (1.0 - mean).max(LEAST)).ln(),
            Link::Softmax => mean.max(LEAST).ln(),
            _ => if mean > 0.0 { mean } else { LEAST }.ln(),
        }
    }

    /// A row's loss, as a validation history averages it: the squared loss is not halved. Under the softmax, `margin` is
    /// that of the label less z.
    pub(super) fn value(self, label: f64, margin: f64) -> f64 {
        match self {
            Self::Squared => (margin - label).powi(2),
            Self::Absolute => (margin - label).abs(),
            Self::Quantile { alpha } => (label - margin) * if label < margin { alpha - 1.0 } else { alpha },
            Self::Poisson { .. } => margin.exp() - label * margin + ln_gamma(label + 1.0),
            Self::Tweedie { power } => {
                ((2.0 - power) * margin).exp() / (2.0 - power) - label * ((1.0 - power) * margin).exp() / (1.0 - power)
            }
            Self::Gamma => margin + label * (-margin).exp(),
            Self::Logistic => margin.max(0.0) + (-margin.abs()).exp().ln_1p() - label * margin,
            Self::Softmax { .. } => -margin,
        }
    }

    /// Writes each row's gradient and Hessian, times its weight.
    pub(super) fn differentiate(self, rows: Rows<'_>, weights: Option<&[f64]>, out: &mut [Pair]) {
        crate::linalg::simd::with_wide_registers(
            #[inline(always)]
            || match self {
                Self::Squared => rows.fill(weights, out, |y, m, _| [m - y, 1.0]),
                Self::Absolute => rows.fill(weights, out, |y, m, _| [f64::from(y < m) - f64::from(y > m), 1.0]),
                Self::Quantile { alpha } => {
                    rows.fill(weights, out, |y, m, _| {
                        [f64::from(y < m) * (1.0 - alpha) - f64::from(y > m) * alpha, 1.0]
                    });
                }
                Self::Poisson { max_delta_step } => {
                    let damping = max_delta_step.exp();
                    rows.fill(weights, out, |y, m, _| [m.exp() - y, m.exp() * damping]);
                }
                Self::Tweedie { power } => rows.fill(weights, out, |y, m, _| tweedie(power, y, m)),
                Self::Gamma => rows.fill(weights, out, |y, m, _| tweedie(2.0, y, m)),
                Self::Logistic => rows.fill(
                    weights,
                    out,
                    #[inline(always)]
                    |y, m, _| {
                        let tail = exp_of_negative(-m.abs());
                        let p = if m > 0.0 { 1.0 } else { tail } / (1.0 + tail);
                        [p - y, (p * (1.0 - p)).max(LEAST_HESSIAN)]
                    },
                ),
                Self::Softmax { .. } => rows.fill(
                    weights,
                    out,
                    #[inline(always)]
                    |y, m, z| {
                        let p = exp_of_negative(m - z);
                        [p - f64::from(y == rows.output as f64), (2.0 * p * (1.0 - p)).max(LEAST_HESSIAN)]
                    },
                ),
            },
        );
    }
}

fn tweedie(power: f64, y: f64, m: f64) -> [f64; 2] {
    let of_label = y * ((1.0 - power) * m).exp();
    let of_mean = ((2.0 - power) * m).exp();
    [of_mean - of_label, (2.0 - power) * of_mean - (1.0 - power) * of_label]
}

impl Rows<'_> {
    #[inline(always)]
    fn fill(self, weights: Option<&[f64]>, out: &mut [Pair], derivatives: impl Fn(f64, f64, f64) -> [f64; 2]) {
        let count = out.len();
        let labels = &self.labels[..count];
        let margins = &self.margins[..count];
        let normalizers = &self.normalizers[..count];
        let Some(weights) = weights else {
            for row in 0..count {
                let [g, h] = derivatives(labels[row], margins[row], normalizers[row]);
                out[row] = [g as f32, h as f32];
            }
            return;
        };
        for (row, &weight) in weights[..count].iter().enumerate() {
            let [g, h] = derivatives(labels[row], margins[row], normalizers[row]);
            out[row] = if weight > 0.0 { [(weight * g) as f32, (weight * h) as f32] } else { [0.0; 2] };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gradients_and_hessians_match_finite_differences() {
        let losses = [
            (Loss::Squared, 0.5),
            (Loss::Absolute, 1.0),
            (Loss::Quantile { alpha: 0.8 }, 1.0),
            (Loss::Poisson { max_delta_step: 0.0 }, 1.0),
            (Loss::Tweedie { power: 1.3 }, 1.0),
            (Loss::Gamma, 1.0),
            (Loss::Logistic, 1.0),
        ];
        for (loss, factor) in losses {
            for (label, margin) in [(1.0, -0.7), (0.25, 1.2)] {
                let mut pair = [[0.0; 2]];
                let rows = Rows { output: 0, labels: &[label], margins: &[margin], normalizers: &[0.0] };
                loss.differentiate(rows, Some(&[3.0]), &mut pair);
                let [below, middle, above] =
                    [-1e-3, 0.0, 1e-3].map(|step| 3.0 * factor * loss.value(label, margin + step));
                approx::assert_relative_eq!(f64::from(pair[0][0]), (above - below) / 2e-3, max_relative = 1e-5);
                if loss.quantile().is_none() {
                    approx::assert_relative_eq!(
                        f64::from(pair[0][1]),
                        (above - 2.0 * middle + below) / 1e-6,
                        max_relative = 1e-5
                    );
                }
            }
        }
    }
}
