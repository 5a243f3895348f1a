//! A table of learned vectors.

use super::{Backward, BadIndex, Context, Forward, Op};

#[derive(Debug)]
pub(in crate::neural) struct Embedding {
    pub(in crate::neural) vocabulary: usize,
    pub(in crate::neural) units: usize,
    pub(in crate::neural) mask_zero: bool,
}

impl Op for Embedding {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let indices = context.input(0);
        for (position, (&value, y)) in indices.iter().zip(pass.y.chunks_exact_mut(self.units)).enumerate() {
            let index = value as usize;
            if index >= self.vocabulary || index as f32 != value {
                return Err(BadIndex {
                    row: position / (indices.len() / context.rows),
                    value,
                    vocabulary: self.vocabulary,
                });
            }
            y.copy_from_slice(context.parameters[0].row(index));
        }
        pass.mask.extend(indices.iter().filter(|_| self.mask_zero).map(|&index| index != 0.0));
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        for (&index, dy) in context.input(0).iter().zip(pass.dy.chunks_exact(self.units)) {
            pass.parameters[0].add_to_row(index as usize, 1.0, dy);
        }
    }

    fn makes_mask(&self) -> bool {
        self.mask_zero
    }
}
