//! Nodes with several sources.

use super::{Backward, BadIndex, Context, Forward, Op};
use crate::neural::Merge;
use crate::tensor::maths;

/// A merge of equal shapes, value by value.
#[derive(Debug)]
pub(in crate::neural) struct Combine(pub(in crate::neural) Merge);

impl Op for Combine {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let count = context.from.len();
        pass.y.copy_from_slice(context.input(0));
        for source in 1..count {
            for (y, &x) in pass.y.iter_mut().zip(context.input(source)) {
                *y = match self.0 {
                    Merge::Product => *y * x,
                    Merge::Max => y.max(x),
                    _ => *y + x,
                };
            }
        }
        if self.0 == Merge::Mean {
            for y in pass.y {
                *y /= count as f32;
            }
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let count = context.from.len();
        for source in 0..count {
            for (slot, dx) in pass.earlier[context.from[source]].iter_mut().enumerate() {
                let x = |source: usize| context.input(source)[slot];
                let derivative = match self.0 {
                    Merge::Mean => 1.0 / count as f32,
                    Merge::Product => (0..count).filter(|&other| other != source).map(x).product(),
                    Merge::Max => f32::from((0..count).find(|&other| x(other) == pass.y[slot]) == Some(source)),
                    _ => 1.0,
                };
                *dx += derivative * pass.dy[slot];
            }
        }
    }

    fn needs_own_output(&self) -> bool {
        self.0 == Merge::Max
    }
}

/// The output takes a run of values from each source in turn.
#[derive(Debug)]
pub(in crate::neural) struct Concat {
    pub(in crate::neural) runs: Vec<usize>,
}

impl Op for Concat {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let total = self.runs.iter().sum();
        let mut offset = 0;
        for (source, &run) in self.runs.iter().enumerate() {
            for (x, y) in context.input(source).chunks_exact(run).zip(pass.y.chunks_exact_mut(total)) {
                y[offset..][..run].copy_from_slice(x);
            }
            offset += run;
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let total = self.runs.iter().sum();
        let mut offset = 0;
        for (&source, &run) in context.from.iter().zip(&self.runs) {
            for (dx, dy) in pass.earlier[source].chunks_exact_mut(run).zip(pass.dy.chunks_exact(total)) {
                maths::add(&dy[offset..], dx);
            }
            offset += run;
        }
    }
}

/// The dot product of two sources, along a last axis of `width`.
#[derive(Debug)]
pub(in crate::neural) struct Dot {
    pub(in crate::neural) width: usize,
}

impl Op for Dot {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let pairs = context.input(0).chunks_exact(self.width).zip(context.input(1).chunks_exact(self.width));
        for (y, (a, b)) in pass.y.iter_mut().zip(pairs) {
            *y = a.iter().zip(b).map(|(a, b)| a * b).sum();
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        for source in 0..2 {
            let others = context.input(1 - source).chunks_exact(self.width);
            let gradients = pass.earlier[context.from[source]].chunks_exact_mut(self.width);
            for ((dx, other), &dy) in gradients.zip(others).zip(&*pass.dy) {
                maths::axpy(dy, other, dx);
            }
        }
    }
}
