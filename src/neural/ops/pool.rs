//! Pooling, by windows and over whole rows.

use super::{Backward, BadIndex, Context, Forward, Op};
use crate::tensor::{Pooling, Reduction, maths};

impl Op for Pooling {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        Self::forward(*self, context.input(0), pass.y);
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        Self::backward(*self, context.input(0), pass.y, pass.dy, &mut pass.earlier[context.from[0]]);
    }

    fn needs_own_output(&self) -> bool {
        true
    }
}

/// Pools each channel over the steps that are not masked. A row with no such step gives zeros.
#[derive(Debug)]
pub(in crate::neural) struct GlobalPool {
    pub(in crate::neural) reduction: Reduction,
    pub(in crate::neural) steps: usize,
    /// The values in one step.
    pub(in crate::neural) step_len: usize,
    pub(in crate::neural) channels: usize,
}

impl GlobalPool {
    /// Where each cell of a row that counts starts in the input.
    fn cells(&self, context: Context<'_>, row: usize) -> impl Iterator<Item = usize> + Clone {
        let steps =
            (row * self.steps..(row + 1) * self.steps).filter(move |&step| context.mask.is_none_or(|mask| mask[step]));
        steps.flat_map(|step| (step * self.step_len..(step + 1) * self.step_len).step_by(self.channels))
    }
}

impl Op for GlobalPool {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        for (row, y) in pass.y.chunks_exact_mut(self.channels).enumerate() {
            let count = self.cells(context, row).count();
            y.fill(if self.reduction == Reduction::Max && count > 0 { f32::NEG_INFINITY } else { 0.0 });
            for cell in self.cells(context, row) {
                let x = &context.input(0)[cell..][..self.channels];
                if self.reduction == Reduction::Mean {
                    maths::axpy(1.0 / count as f32, x, y);
                    continue;
                }
                for (y, &x) in y.iter_mut().zip(x) {
                    *y = if x > *y { x } else { *y };
                }
            }
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let outputs = pass.y.chunks_exact(self.channels).zip(pass.dy.chunks_exact_mut(self.channels));
        for (row, (y, dy)) in outputs.enumerate() {
            let count = self.cells(context, row).count();
            for cell in self.cells(context, row) {
                let dx = &mut pass.earlier[context.from[0]][cell..][..self.channels];
                if self.reduction == Reduction::Mean {
                    maths::axpy(1.0 / count as f32, dy, dx);
                    continue;
                }
                for ((dx, dy), (x, y)) in dx.iter_mut().zip(&mut *dy).zip(context.input(0)[cell..].iter().zip(y)) {
                    let taken = if x == y { *dy } else { 0.0 };
                    *dx += taken;
                    *dy -= taken;
                }
            }
        }
    }

    fn needs_own_output(&self) -> bool {
        true
    }
}
