//! Activation functions, and their derivatives.

use super::maths::{self, exp, normal_cdf, sigmoid, tanh};

const LEAK: f32 = 0.01;

choice! {
    /// A function that a layer applies to its output `z`.
    pub enum Activation {
        /// `z` itself.
        Linear = "linear",
        /// `max(z, 0)`.
        Relu = "relu",
        /// `z` above 0, and `0.01 z` below.
        LeakyRelu = "leakyRelu",
        /// `z` above 0, and `exp z − 1` below.
        Elu = "elu",
        /// `z Φ(z)`, with the normal distribution's `Φ`.
        Gelu = "gelu",
        /// `z σ(z)`, also called swish.
        Silu = "silu",
        /// `σ(z) = 1 / (1 + exp −z)`.
        Sigmoid = "sigmoid",
        /// The hyperbolic tangent.
        Tanh = "tanh",
        /// `ln(1 + exp z)`.
        Softplus = "softplus",
        /// `exp z / Σ exp z`, along the last axis.
        Softmax = "softmax",
        /// The logarithm of that.
        LogSoftmax = "logSoftmax",
    }
}

impl Activation {
    /// Replaces each `z` by `f(z)`, in rows of `width`.
    pub(crate) fn apply(self, values: &mut [f32], width: usize) {
        apply(self, values, width);
    }

    /// Whether [`backward`](Self::backward) must be given `z`, and not `f(z)`.
    pub(crate) fn needs_argument(self) -> bool {
        matches!(self, Self::Gelu | Self::Silu)
    }

    /// Turns the gradient of `y = f(z)` into that of `z`.
    pub(crate) fn backward(self, y_or_z: &[f32], gradient: &mut [f32], width: usize) {
        backward(self, y_or_z, gradient, width);
    }
}

simd_fn! {
    fn apply<S>(_simd, function: Activation, values: &mut [f32], width: usize) {
        macro_rules! each {
            ($z:ident => $y:expr) => {
                for value in values {
                    let $z = *value;
                    *value = $y;
                }
            };
        }
        // The comparisons are written so that a NaN stays one.
        match function {
            Activation::Linear => {}
            Activation::Relu => each!(z => if z < 0.0 { 0.0 } else { z }),
            Activation::LeakyRelu => each!(z => if z < 0.0 { LEAK * z } else { z }),
            Activation::Elu => each!(z => if z < 0.0 { exp(z) - 1.0 } else { z }),
            Activation::Gelu => each!(z => z * normal_cdf(z)),
            Activation::Silu => each!(z => z * sigmoid(z)),
            Activation::Sigmoid => each!(z => sigmoid(z)),
            Activation::Tanh => each!(z => tanh(z)),
            Activation::Softplus => each!(z => z.max(0.0) + exp(-z.abs()).ln_1p()),
            Activation::Softmax => maths::softmax(values, width, 1.0),
            Activation::LogSoftmax => maths::log_softmax(values, width),
        }
    }
}

simd_fn! {
    fn backward<S>(_simd, function: Activation, values: &[f32], gradient: &mut [f32], width: usize) {
        /// 1 / √(2π).
        const DENSITY_AT_0: f32 = 0.398_942_3;
        macro_rules! times {
            ($value:ident => $derivative:expr) => {
                for (gradient, &$value) in gradient.iter_mut().zip(values) {
                    *gradient *= $derivative;
                }
            };
        }
        match function {
            Activation::Linear => {}
            Activation::Relu => times!(y => if y > 0.0 { 1.0 } else { 0.0 }),
            Activation::LeakyRelu => times!(y => if y > 0.0 { 1.0 } else { LEAK }),
            Activation::Elu => times!(y => if y > 0.0 { 1.0 } else { y + 1.0 }),
            Activation::Gelu => times!(z => normal_cdf(z) + z * DENSITY_AT_0 * exp(-0.5 * z * z)),
            Activation::Silu => times!(z => sigmoid(z) * (1.0 + z * sigmoid(-z))),
            Activation::Sigmoid => times!(y => y * (1.0 - y)),
            Activation::Tanh => times!(y => 1.0 - y * y),
            Activation::Softplus => times!(y => 1.0 - exp(-y)),
            // ∂z = y (∂y − y·∂y)
            Activation::Softmax => {
                for (dy, y) in gradient.chunks_exact_mut(width).zip(values.chunks_exact(width)) {
                    let mean: f32 = dy.iter().zip(y).map(|(dy, y)| dy * y).sum();
                    for (dy, y) in dy.iter_mut().zip(y) {
                        *dy = y * (*dy - mean);
                    }
                }
            }
            // ∂z = ∂y − exp y Σ ∂y
            Activation::LogSoftmax => {
                for (dy, y) in gradient.chunks_exact_mut(width).zip(values.chunks_exact(width)) {
                    let total: f32 = dy.iter().sum();
                    for (dy, &y) in dy.iter_mut().zip(y) {
                        *dy -= exp(y) * total;
                    }
                }
            }
        }
    }
}
