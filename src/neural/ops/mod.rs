//! What each node computes, and its gradients. `∂v` is the gradient of the loss with respect to `v`.

mod affine;
mod batch_norm;
mod cells;
mod embedding;
mod merge;
mod pool;
mod recurrent;
mod selection;

pub(super) use affine::Affine;
pub(super) use batch_norm::BatchNorm;
pub(super) use cells::Cell;
pub(super) use embedding::Embedding;
pub(super) use merge::{Combine, Concat, Dot};
pub(super) use pool::GlobalPool;
pub(super) use recurrent::Recurrent;
pub(super) use selection::{Dropout, Gather, Identity, Masking};

use super::parameters::{Gradient, Parameter};
use crate::tensor::Scratch;

/// A node's output for some rows.
#[derive(Clone, Debug, Default)]
pub(super) struct Output {
    pub(super) values: Vec<f32>,
    /// For each row and step, whether it counts. Only a node that makes a mask fills it.
    pub(super) mask: Vec<bool>,
    /// An input's rows, in place of `values`, where they are given as sparse.
    pub(super) sparse: Option<SparseRows>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct SparseRows {
    /// Where each row's entries end.
    pub(super) ends: Vec<usize>,
    pub(super) entries: Vec<(u32, f32)>,
}

impl SparseRows {
    fn rows(&self) -> impl Iterator<Item = &[(u32, f32)]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.entries[start..end])
    }
}

/// What a node reads, in both directions.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) rows: usize,
    /// The outputs of the earlier nodes.
    pub(super) earlier: &'a [Output],
    pub(super) from: &'a [usize],
    pub(super) parameters: &'a [Parameter],
    /// The mask of the first source.
    pub(super) mask: Option<&'a [bool]>,
    /// In a fit: the seed of this node at this step, and the place of the first row in its batch.
    pub(super) draw: Option<(u64, usize)>,
    /// The totals of [`Op::sum_inputs`] over the whole batch, if they were taken.
    pub(super) input_sums: &'a [f64],
}

impl<'a> Context<'a> {
    fn input(&self, source: usize) -> &'a [f32] {
        &self.earlier[self.from[source]].values
    }
}

/// Buffers in which a node keeps what its gradients need.
pub(super) type Kept = [Vec<f32>; 5];

pub(super) struct Forward<'a> {
    /// It has its length, and all of it must be written.
    pub(super) y: &'a mut [f32],
    pub(super) mask: &'a mut Vec<bool>,
    pub(super) kept: &'a mut Kept,
    pub(super) scratch: &'a mut Scratch,
}

pub(super) struct Backward<'a> {
    pub(super) y: &'a [f32],
    /// It may be spoilt.
    pub(super) dy: &'a mut [f32],
    /// The gradients of the earlier nodes, to add to. One that is not needed is empty.
    pub(super) earlier: &'a mut [Vec<f32>],
    pub(super) parameters: &'a mut [Gradient],
    /// The totals of [`Op::sum_gradients`] over the whole batch, if they were taken.
    pub(super) gradient_sums: &'a [f64],
    pub(super) kept: &'a mut Kept,
    pub(super) scratch: &'a mut Scratch,
}

/// A value that is no index into an embedding.
pub(super) struct BadIndex {
    pub(super) row: usize,
    pub(super) value: f32,
    pub(super) vocabulary: usize,
}

#[derive(Default)]
pub(super) struct Cost {
    /// The multiplications for one row.
    pub(super) work: usize,
    /// The weights that are read, however few the rows are.
    pub(super) traffic: usize,
    /// The values that one row needs beside its output.
    pub(super) kept: usize,
}

pub(super) trait Op: std::fmt::Debug + Send + Sync {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex>;

    /// Adds to the gradients of the sources and of the parameters.
    fn backward(&self, context: Context<'_>, pass: Backward<'_>);

    fn cost(&self) -> Cost {
        Cost::default()
    }

    fn takes_sparse(&self) -> bool {
        false
    }

    fn makes_mask(&self) -> bool {
        false
    }

    /// Whether an activation must not be applied to its output in place.
    fn needs_own_output(&self) -> bool {
        false
    }

    /// Whether, in a fit, a row's output depends on the other rows of its batch. It may do so only through sums.
    fn spans_batch(&self) -> bool {
        false
    }

    /// These rows' share of the sums that `forward` needs.
    fn sum_inputs(&self, _context: Context<'_>) -> Vec<f64> {
        Vec::new()
    }

    /// These rows' share of the sums that `backward` needs.
    fn sum_gradients(&self, _context: Context<'_>, _dy: &[f32]) -> Vec<f64> {
        Vec::new()
    }

    /// Updates the parameters that are measured, from a batch's totals of `sum_inputs`.
    fn observe(&self, _input_sums: &[f64], _parameters: &mut [Parameter]) {}
}
