//! Batch normalization (Ioffe and Szegedy, 2015): `y = γ x̂ + β`, where `x̂ = (x − μ) / √(σ² + ε)` in each channel.
//!
//! In a fit, `μ` and `σ²` are those of the batch's `n` values, and
//! `∂x = γ (∂y − Σ ∂y / n − x̂ Σ x̂ ∂y / n) / √(σ² + ε)`.
//! After it, and in a frozen layer, they are running means, and the two sums drop out.

use super::{Backward, BadIndex, Context, Forward, Op};
use crate::neural::parameters::Parameter;
use crate::tensor::sized;

/// Its parameters are `γ`, `β`, and the running means of `μ` and of the unbiased `σ²`.
#[derive(Debug)]
pub(in crate::neural) struct BatchNorm {
    pub(in crate::neural) channels: usize,
    pub(in crate::neural) momentum: f64,
    pub(in crate::neural) epsilon: f64,
}

impl BatchNorm {
    /// `μ` and `σ²`, from sums that are laid out as `Σx` of each channel, `Σx²` of each, and `n`.
    fn moments(&self, sums: &[f64], channel: usize) -> (f64, f64) {
        let n = sums[2 * self.channels];
        let mean = sums[channel] / n;
        (mean, (sums[self.channels + channel] / n - mean * mean).max(0.0))
    }

    /// Writes each channel's `μ` and `1 / √(σ² + ε)`.
    fn standardizer(&self, context: Context<'_>, means: &mut [f32], scales: &mut [f32]) {
        for channel in 0..self.channels {
            let running = |parameter: usize| f64::from(context.parameters[parameter].values[channel]);
            let (mean, variance) = match context.input_sums {
                [] => (running(2), running(3).max(0.0)),
                sums => self.moments(sums, channel),
            };
            means[channel] = mean as f32;
            scales[channel] = (variance + self.epsilon).sqrt().recip() as f32;
        }
    }
}

impl Op for BatchNorm {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let channels = self.channels;
        let [means, scales, ..] = pass.kept;
        let means = sized(means, channels);
        let scales = sized(scales, channels);
        self.standardizer(context, means, scales);
        let gamma = &context.parameters[0].values[..channels];
        let beta = &context.parameters[1].values[..channels];
        for (x, y) in context.input(0).chunks_exact(channels).zip(pass.y.chunks_exact_mut(channels)) {
            for c in 0..channels {
                y[c] = (x[c] - means[c]) * scales[c] * gamma[c] + beta[c];
            }
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let channels = self.channels;
        let means = &pass.kept[0][..channels];
        let scales = &pass.kept[1][..channels];
        let gamma = &context.parameters[0].values[..channels];
        let mut mean_dy = vec![0.0; 2 * channels];
        if let Some(n) = context.input_sums.last() {
            for (mean, sum) in mean_dy.iter_mut().zip(pass.gradient_sums) {
                *mean = (sum / n) as f32;
            }
        }
        let (mean_dy, mean_x_hat_dy) = mean_dy.split_at(channels);
        let cells = context.input(0).chunks_exact(channels).zip(pass.dy.chunks_exact(channels));
        for ((x, dy), dx) in cells.zip(pass.earlier[context.from[0]].chunks_exact_mut(channels)) {
            for c in 0..channels {
                let x_hat = (x[c] - means[c]) * scales[c];
                dx[c] += gamma[c] * scales[c] * (dy[c] - mean_dy[c] - x_hat * mean_x_hat_dy[c]);
            }
        }
        // The batch's two sums are ∂β and ∂γ, so its first rows bring them whole.
        if !pass.gradient_sums.is_empty() && context.draw.is_some_and(|(_, first_row)| first_row == 0) {
            for (gradient, sums) in pass.parameters.iter_mut().zip(pass.gradient_sums.chunks(channels).rev()) {
                for (gradient, &sum) in gradient.sums(channels).into_iter().flatten().zip(sums) {
                    *gradient += sum as f32;
                }
            }
        }
    }

    fn needs_own_output(&self) -> bool {
        true
    }

    fn spans_batch(&self) -> bool {
        true
    }

    fn sum_inputs(&self, context: Context<'_>) -> Vec<f64> {
        let mut totals = vec![0.0; 2 * self.channels];
        let (sums, squares) = totals.split_at_mut(self.channels);
        for x in context.input(0).chunks_exact(self.channels) {
            for ((sum, square), &x) in sums.iter_mut().zip(&mut *squares).zip(x) {
                *sum += f64::from(x);
                *square += f64::from(x) * f64::from(x);
            }
        }
        totals.push((context.input(0).len() / self.channels) as f64);
        totals
    }

    /// `Σ ∂y` of each channel, and then `Σ x̂ ∂y` of each.
    fn sum_gradients(&self, context: Context<'_>, dy: &[f32]) -> Vec<f64> {
        let channels = self.channels;
        let mut means = vec![0.0; channels];
        let mut scales = vec![0.0; channels];
        self.standardizer(context, &mut means, &mut scales);
        let mut totals = vec![0.0; 2 * channels];
        let (sums, products) = totals.split_at_mut(channels);
        for (x, dy) in context.input(0).chunks_exact(channels).zip(dy.chunks_exact(channels)) {
            for c in 0..channels {
                sums[c] += f64::from(dy[c]);
                products[c] += f64::from((x[c] - means[c]) * scales[c] * dy[c]);
            }
        }
        totals
    }

    fn observe(&self, input_sums: &[f64], parameters: &mut [Parameter]) {
        let n = input_sums[2 * self.channels];
        // One value has no variance to learn from.
        if n < 2.0 {
            return;
        }
        for channel in 0..self.channels {
            let (mean, variance) = self.moments(input_sums, channel);
            for (running, seen) in parameters[2..].iter_mut().zip([mean, variance * n / (n - 1.0)]) {
                let running = &mut running.values[channel];
                *running += (self.momentum * (seen - f64::from(*running))) as f32;
            }
        }
    }
}
