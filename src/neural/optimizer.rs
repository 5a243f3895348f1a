//! One step of the weights `w`, from the gradient `g` of a batch, at the learning rate `η`.
//!
//! `g` first gains the penalty's `l1 sign w + l2 w`, and is then clipped. With moments `m` and `v` that start at 0:
//!
//! - SGD: `m ← μ m + g`, and `w ← w − η m`; or after Nesterov, `w ← w − η (g + μ m)`.
//! - Adagrad (Duchi, Hazan and Singer, 2011): `v ← v + g²`, and `w ← w − η g / (√v + ε)`.
//! - Adam (Kingma and Ba, 2015): `m ← β₁ m + (1 − β₁) g`, `v ← β₂ v + (1 − β₂) g²`, and `w ← w − η m̂ / (√v̂ + ε)`,
//!   where `m̂ = m / (1 − β₁ᵗ)` and `v̂ = v / (1 − β₂ᵗ)` at step `t`.

use super::graph::Graph;
use super::parameters::{Gradient, Parameter, Role};
use super::settings::Settings;
use crate::error::{Error, Result};
use crate::parallel::map_each;
use crate::param::Params;
use crate::tensor::maths;

/// The weights that one task steps.
const BLOCK: usize = 1 << 14;

choice! {
    /// How a network's weights follow their gradient.
    pub enum OptimMethod {
        /// Stochastic gradient descent, with `momentum`.
        Sgd = "sgd",
        /// Adam, with `beta1` and `beta2`.
        Adam = "adam",
        /// Adagrad.
        Adagrad = "adagrad",
    }
}

#[derive(Clone, Copy)]
struct Rule {
    method: OptimMethod,
    momentum: f32,
    nesterov: bool,
    beta1: f64,
    beta2: f64,
    epsilon: f32,
}

/// What the optimizer holds for one tensor. All of it is empty if the tensor is not learned.
#[derive(Default)]
pub(super) struct Moments {
    pub(super) first: Vec<f32>,
    pub(super) second: Vec<f32>,
    /// Zeros between steps.
    gradient: Vec<f32>,
    l1: f32,
    l2: f32,
}

pub(super) struct Optimizer {
    rule: Rule,
    bounds: [f32; 2],
    max_norm: Option<f64>,
    pub(super) moments: Vec<Moments>,
}

/// A stretch of one tensor.
struct Block<'a> {
    parameter: usize,
    offset: usize,
    l1: f32,
    l2: f32,
    w: &'a mut [f32],
    g: &'a mut [f32],
    m: &'a mut [f32],
    v: &'a mut [f32],
}

/// On all threads, if there are enough weights for that to pay.
fn each<I: Send, T: Send>(weights: usize, items: impl IntoIterator<Item = I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
    if weights > 2 * BLOCK { map_each(items, work) } else { items.into_iter().map(work).collect() }
}

impl Optimizer {
    pub(super) fn new(params: &Params, graph: &Graph, is_learned: &[bool]) -> Result<Self> {
        let rule = Rule {
            method: params.require(Settings::OPTIM_METHOD)?,
            momentum: params.require(Settings::MOMENTUM)? as f32,
            nesterov: params.require(Settings::NESTEROV)?,
            beta1: params.require(Settings::BETA1)?,
            beta2: params.require(Settings::BETA2)?,
            epsilon: params.require(Settings::EPSILON)? as f32,
        };
        let bounds = match params.get(Settings::CONSTANT_GRADIENT_CLIPPING).as_deref() {
            None => [f32::NEG_INFINITY, f32::INFINITY],
            Some(&[low, high]) if low <= 0.0 && 0.0 <= high => [low as f32, high as f32],
            Some(other) => {
                return Err(Error::param("constantGradientClipping", format!("{other:?}"), "[low, high], around 0"));
            }
        };
        let l1 = params.require(Settings::L1)? as f32;
        let l2 = params.require(Settings::L2)? as f32;
        let mut moments = Vec::new();
        for (declared, &is_learned) in graph.parameters.iter().zip(is_learned) {
            let zeros = vec![0.0; if is_learned { declared.len() } else { 0 }];
            let penalized = f32::from(declared.role == Role::Weight);
            let l1 = penalized * declared.l1.unwrap_or(l1);
            let l2 = penalized * declared.l2.unwrap_or(l2);
            moments.push(Moments { first: zeros.clone(), second: zeros.clone(), gradient: zeros, l1, l2 });
        }
        Ok(Self { rule, bounds, max_norm: params.get(Settings::GRADIENT_CLIPPING_BY_L2_NORM), moments })
    }

    /// Takes the `step`th step, counting from 1, and says whether the gradient was finite.
    pub(super) fn step(&mut self, parameters: &mut [Parameter], shards: &[&[Gradient]], step: u64, rate: f64) -> bool {
        let Self { rule, bounds, max_norm, .. } = *self;
        let mut blocks = Vec::new();
        for (index, (parameter, moments)) in parameters.iter_mut().zip(&mut self.moments).enumerate() {
            let Moments { first, second, gradient, l1, l2 } = moments;
            for share in shards.iter().map(|shard| &shard[index]).filter(|share| !share.rows.is_empty()) {
                let width = share.by_row.len() / share.rows.len();
                for (&row, values) in share.rows.iter().zip(share.by_row.chunks_exact(width)) {
                    maths::add(values, &mut gradient[row as usize * width..][..width]);
                }
            }
            let tensors = parameter.values.chunks_mut(BLOCK).zip(gradient.chunks_mut(BLOCK));
            for (number, ((w, g), (m, v))) in
                tensors.zip(first.chunks_mut(BLOCK).zip(second.chunks_mut(BLOCK))).enumerate()
            {
                blocks.push(Block { parameter: index, offset: number * BLOCK, l1: *l1, l2: *l2, w, g, m, v });
            }
        }
        let count = blocks.iter().map(|block| block.w.len()).sum();
        let squares = each(count, &mut blocks, |block| {
            for shard in shards {
                maths::add(shard[block.parameter].dense.get(block.offset..).unwrap_or_default(), block.g);
            }
            let square = penalize_and_clip(block, bounds);
            if max_norm.is_none() {
                descend(block, rule, step, rate, 1.0);
            }
            f64::from(square)
        });
        let norm = squares.iter().sum::<f64>().sqrt();
        if let Some(max_norm) = max_norm {
            each(count, &mut blocks, |block| descend(block, rule, step, rate, (max_norm / norm).min(1.0) as f32));
        }
        let learned = parameters.iter_mut().zip(&self.moments).filter(|(_, moments)| !moments.gradient.is_empty());
        each(count, learned.flat_map(|(parameter, _)| parameter.repack()), |(packed, matrix)| _ = packed.fill(matrix));
        norm.is_finite()
    }
}

simd_fn! {
    /// Returns `Σ g²`.
    fn penalize_and_clip<S>(_simd, block: &mut Block<'_>, bounds: [f32; 2]) -> f32 {
        let Block { l1, l2, .. } = *block;
        let [low, high] = bounds;
        for (g, &w) in block.g.iter_mut().zip(&*block.w) {
            *g = (*g + l1 * (f32::from(w > 0.0) - f32::from(w < 0.0)) + l2 * w).clamp(low, high);
        }
        maths::sum_of(block.g, |g| g * g)
    }
}

/// The moments of a weight that gets no gradient would decay through denormal numbers, which are slow.
#[inline(always)]
fn flushed(moment: f32) -> f32 {
    if moment.abs() < 1e-30 { 0.0 } else { moment }
}

simd_fn! {
    /// Steps along `scale · g`, and sets `g` to 0.
    fn descend<S>(_simd, block: &mut Block<'_>, rule: Rule, step: u64, rate: f64, scale: f32) {
        let Rule { momentum, epsilon, .. } = rule;
        let eta = rate as f32;
        let weights = block.w.iter_mut().zip(block.g.iter().map(|g| scale * g));
        match rule.method {
            OptimMethod::Sgd => {
                for ((w, g), m) in weights.zip(&mut *block.m) {
                    *m = flushed(momentum * *m + g);
                    *w -= eta * if rule.nesterov { g + momentum * *m } else { *m };
                }
            }
            OptimMethod::Adagrad => {
                for ((w, g), v) in weights.zip(&mut *block.v) {
                    *v += g * g;
                    *w -= eta * g / (v.sqrt() + epsilon);
                }
            }
            OptimMethod::Adam => {
                let first_share = (1.0 - rule.beta1) as f32;
                let second_share = (1.0 - rule.beta2) as f32;
                let corrected_eta = (rate / (1.0 - rule.beta1.powf(step as f64))) as f32;
                let second_correction = (1.0 - rule.beta2.powf(step as f64)).recip() as f32;
                for ((w, g), (m, v)) in weights.zip(block.m.iter_mut().zip(&mut *block.v)) {
                    *m = flushed(*m + first_share * (g - *m));
                    *v = flushed(*v + second_share * (g * g - *v));
                    *w -= corrected_eta * *m / ((second_correction * *v).sqrt() + epsilon);
                }
            }
        }
        block.g.fill(0.0);
    }
}
