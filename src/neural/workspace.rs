//! The forward and backward passes of a graph over a few rows, on one thread.

use std::ops::Range;

use super::graph::Graph;
use super::ops::{Backward, BadIndex, Context, Forward, Kept, Output};
use super::parameters::{Gradient, Parameter};
use crate::random::keyed;
use crate::tensor::{Scratch, sized, zeroed};

/// What all the rows of a batch share.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub(super) graph: &'a Graph,
    pub(super) parameters: &'a [Parameter],
    /// The seed of this step of a fit. Outside a fit there is none.
    pub(super) seed: Option<u64>,
    /// For each node that spans the batch, its totals, as far as they are known. Outside a fit these are empty.
    pub(super) input_sums: &'a [Vec<f64>],
    pub(super) gradient_sums: &'a [Vec<f64>],
}

impl<'a> Batch<'a> {
    pub(super) fn scoring(graph: &'a Graph, parameters: &'a [Parameter]) -> Self {
        Self { graph, parameters, seed: None, input_sums: &[], gradient_sums: &[] }
    }

    /// `rows` are places in the batch.
    fn context(self, index: usize, rows: &Range<usize>, earlier: &'a [Output]) -> Context<'a> {
        let node = &self.graph.nodes[index];
        Context {
            rows: rows.len(),
            earlier,
            from: &node.from,
            parameters: &self.parameters[node.parameters.clone()],
            mask: self.graph.nodes[node.from[0]].mask.map(|maker| &earlier[maker].mask[..]),
            draw: self.seed.map(|seed| (keyed(seed, index as u64), rows.start)),
            input_sums: self.input_sums.get(index).map_or(&[], Vec::as_slice),
        }
    }
}

/// A buffer of each kind for each node.
#[derive(Clone, Debug, Default)]
pub(super) struct Workspace {
    /// The places, in their batch, of the rows that it holds.
    rows: Range<usize>,
    pub(super) outputs: Vec<Output>,
    /// The arguments of activations whose derivatives need them.
    arguments: Vec<Vec<f32>>,
    gradients: Vec<Vec<f32>>,
    kept: Vec<Kept>,
    scratch: Scratch,
}

impl Workspace {
    /// Starts on other rows, whose inputs are then to be filled.
    pub(super) fn reset(&mut self, graph: &Graph, rows: Range<usize>) {
        let nodes = graph.nodes.len();
        self.rows = rows;
        self.outputs.resize_with(nodes, Default::default);
        self.arguments.resize_with(nodes, Vec::new);
        self.gradients.resize_with(nodes, Vec::new);
        self.kept.resize_with(nodes, Default::default);
        for gradient in &mut self.gradients {
            gradient.clear();
        }
    }

    /// The last node's output.
    pub(super) fn result(&self) -> &[f32] {
        &self.outputs[self.outputs.len() - 1].values
    }

    /// That output, and zeros in which to write its gradient.
    pub(super) fn result_and_gradient(&mut self) -> (&[f32], &mut [f32]) {
        let last = self.outputs.len() - 1;
        let result = &self.outputs[last].values;
        (result, zeroed(&mut self.gradients[last], result.len()))
    }

    /// Runs these nodes. The error comes with the node that refused.
    pub(super) fn forward(&mut self, batch: Batch<'_>, nodes: Range<usize>) -> Result<(), (usize, BadIndex)> {
        for index in nodes {
            let node = &batch.graph.nodes[index];
            let Some(op) = &node.op else { continue };
            let (earlier, later) = self.outputs.split_at_mut(index);
            let Output { values, mask, .. } = &mut later[0];
            mask.clear();
            let y = sized(values, self.rows.len() * node.len());
            let pass = Forward { y, mask, kept: &mut self.kept[index], scratch: &mut self.scratch };
            op.forward(batch.context(index, &self.rows, earlier), pass).map_err(|bad| (index, bad))?;
            if node.activation.needs_argument() && batch.seed.is_some() {
                self.arguments[index].clone_from(values);
            }
            node.activation.apply(values, node.width());
        }
        Ok(())
    }

    /// Runs these nodes backwards. `is_upstream` tells the nodes at or before which something is learned.
    pub(super) fn backward(
        &mut self,
        batch: Batch<'_>,
        nodes: Range<usize>,
        is_upstream: &[bool],
        into: &mut [Gradient],
    ) {
        for index in nodes.rev().filter(|&index| is_upstream[index]) {
            let node = &batch.graph.nodes[index];
            let Some(op) = &node.op else { continue };
            let (earlier, later) = self.gradients.split_at_mut(index);
            for &source in node.from.iter().filter(|&&source| is_upstream[source]) {
                sized(&mut earlier[source], self.outputs[source].values.len());
            }
            let y = &self.outputs[index].values;
            let dy = &mut later[0];
            node.activation.backward(
                if node.activation.needs_argument() { &self.arguments[index] } else { y },
                dy,
                node.width(),
            );
            let pass = Backward {
                y,
                dy,
                earlier,
                parameters: &mut into[node.parameters.clone()],
                gradient_sums: batch.gradient_sums.get(index).map_or(&[], Vec::as_slice),
                kept: &mut self.kept[index],
                scratch: &mut self.scratch,
            };
            op.backward(batch.context(index, &self.rows, &self.outputs), pass);
        }
    }

    /// These rows' share of the sums that a node needs before it runs forwards, or else backwards.
    pub(super) fn sums(&self, batch: Batch<'_>, index: usize, of_gradients: bool) -> Vec<f64> {
        let Some(op) = &batch.graph.nodes[index].op else { return Vec::new() };
        let context = batch.context(index, &self.rows, &self.outputs);
        if of_gradients { op.sum_gradients(context, &self.gradients[index]) } else { op.sum_inputs(context) }
    }
}
