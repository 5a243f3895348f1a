//! Dense layers and convolutions: `y = xW + b`.

use super::{Backward, BadIndex, Context, Cost, Forward, Op};
use crate::tensor::{Convolution, Start, maths};

/// Its parameters are `W`, and perhaps `b`.
#[derive(Debug)]
pub(in crate::neural) struct Affine(pub(in crate::neural) Convolution);

impl Op for Affine {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let weights = &context.parameters[0];
        let bias = context.parameters.get(1).map(|bias| &bias.values[..]);
        let Some(sparse) = &context.earlier[context.from[0]].sparse else {
            let start = bias.map_or(Start::Zero, Start::Bias);
            self.0.forward(context.input(0), weights.packed(), start, pass.y, pass.scratch);
            return Ok(());
        };
        for (entries, y) in sparse.rows().zip(pass.y.chunks_exact_mut(self.0.output_len())) {
            match bias {
                Some(bias) => y.copy_from_slice(bias),
                None => y.fill(0.0),
            }
            for &(slot, x) in entries {
                maths::axpy(x, weights.row(slot as usize), y);
            }
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let weights = &context.parameters[0];
        if let Some(sparse) = &context.earlier[context.from[0]].sparse {
            for (entries, dy) in sparse.rows().zip(pass.dy.chunks_exact(self.0.output_len())) {
                for &(slot, x) in entries {
                    pass.parameters[0].add_to_row(slot as usize, x, dy);
                }
            }
        } else if let Some(dw) = pass.parameters[0].sums(weights.values.len()) {
            self.0.weight_gradient(context.input(0), pass.dy, dw, pass.scratch);
        }
        if let Some(db) = context.parameters.get(1).and_then(|bias| pass.parameters[1].sums(bias.values.len())) {
            maths::add_rows(pass.dy, db);
        }
        let dx = &mut pass.earlier[context.from[0]];
        if !dx.is_empty() {
            self.0.input_gradient(pass.dy, weights.transposed(), dx, pass.scratch);
        }
    }

    fn cost(&self) -> Cost {
        Cost { work: self.0.work(), traffic: self.0.work() / self.0.window().positions(), kept: 0 }
    }

    fn takes_sparse(&self) -> bool {
        true
    }
}
