//! Nodes that keep, move or drop values.

use super::{Backward, BadIndex, Context, Forward, Op};
use crate::random::uniform_at;
use crate::tensor::{maths, sized};

/// For a change of shape, or to carry an activation.
#[derive(Debug)]
pub(in crate::neural) struct Identity;

impl Op for Identity {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        pass.y.copy_from_slice(context.input(0));
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        maths::add(pass.dy, &mut pass.earlier[context.from[0]]);
    }
}

/// `y[i] = x[sources[i]]`, in each row.
#[derive(Debug)]
pub(in crate::neural) struct Gather {
    sources: Vec<u32>,
    input_len: usize,
}

impl Gather {
    /// Runs through `axes` of `shape`, the last fastest, from `first`.
    fn walking(shape: &[usize], axes: impl Iterator<Item = usize>, first: usize) -> Self {
        let mut sources = vec![first as u32];
        for axis in axes {
            let stride: usize = shape[axis + 1..].iter().product();
            let along = |&start: &u32| (0..shape[axis]).map(move |position| start + (position * stride) as u32);
            sources = sources.iter().flat_map(along).collect();
        }
        Self { sources, input_len: shape.iter().product() }
    }

    pub(in crate::neural) fn permuting(shape: &[usize], order: &[usize]) -> Self {
        Self::walking(shape, order.iter().copied(), 0)
    }

    pub(in crate::neural) fn selecting(shape: &[usize], axis: usize, position: usize) -> Self {
        let stride: usize = shape[axis + 1..].iter().product();
        Self::walking(shape, (0..shape.len()).filter(|&other| other != axis), position * stride)
    }
}

impl Op for Gather {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        for (x, y) in context.input(0).chunks_exact(self.input_len).zip(pass.y.chunks_exact_mut(self.sources.len())) {
            for (y, &source) in y.iter_mut().zip(&self.sources) {
                *y = x[source as usize];
            }
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let gradients = pass.earlier[context.from[0]].chunks_exact_mut(self.input_len);
        for (dx, dy) in gradients.zip(pass.dy.chunks_exact(self.sources.len())) {
            for (dy, &source) in dy.iter().zip(&self.sources) {
                dx[source as usize] += dy;
            }
        }
    }
}

/// Inverted dropout (Srivastava and others, 2014). A value's fate depends on its place in the batch, and not on a thread.
#[derive(Debug)]
pub(in crate::neural) struct Dropout {
    pub(in crate::neural) rate: f64,
}

impl Op for Dropout {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let Some((seed, first_row)) = context.draw else { return Identity.forward(context, pass) };
        let first = first_row * (pass.y.len() / context.rows);
        let scale = (1.0 - self.rate).recip() as f32;
        let factors = sized(&mut pass.kept[0], pass.y.len());
        for (slot, ((y, x), factor)) in pass.y.iter_mut().zip(context.input(0)).zip(factors).enumerate() {
            *factor = scale * f32::from(uniform_at(seed, first + slot) >= self.rate);
            *y = *factor * x;
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        for ((dx, dy), factor) in pass.earlier[context.from[0]].iter_mut().zip(&*pass.dy).zip(&pass.kept[0]) {
            *dx += factor * dy;
        }
    }
}

/// Masks the steps whose values all equal `value`, and sets them to 0.
#[derive(Debug)]
pub(in crate::neural) struct Masking {
    pub(in crate::neural) value: f32,
    pub(in crate::neural) step_len: usize,
}

impl Masking {
    fn counts(&self, step: &[f32]) -> bool {
        step.iter().any(|&x| x != self.value)
    }
}

impl Op for Masking {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        for (x, y) in context.input(0).chunks_exact(self.step_len).zip(pass.y.chunks_exact_mut(self.step_len)) {
            let counts = self.counts(x);
            pass.mask.push(counts);
            if counts { y.copy_from_slice(x) } else { y.fill(0.0) }
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let steps = context.input(0).chunks_exact(self.step_len).zip(pass.dy.chunks_exact(self.step_len));
        for ((x, dy), dx) in steps.zip(pass.earlier[context.from[0]].chunks_exact_mut(self.step_len)) {
            if self.counts(x) {
                maths::add(dy, dx);
            }
        }
    }

    fn makes_mask(&self) -> bool {
        true
    }
}
