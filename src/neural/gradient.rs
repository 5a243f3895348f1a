//! The loss of a batch and its gradient, on all threads.
//!
//! A batch is cut into shards by its size and the network's cost alone. Each shard has its own gradient, and those are
//! added in order, so the sum does not depend on the number of threads. A shard runs a piece at a time, to stay in the
//! cache. Where batch normalization ties the rows together, the shards instead run whole, and meet at each such node to
//! add up their sums.

use std::ops::Range;

use super::feed::{Feed, Refusal};
use super::graph::Graph;
use super::loss::{Loss, Totals};
use super::parameters::{Gradient, Parameter};
use super::workspace::{Batch, Workspace};
use crate::error::{Error, Result, checked_size};
use crate::frame::Column;
use crate::parallel::{Split, blocks, map_each};

const MOST_SHARDS: usize = 16;

/// The table that a network learns from.
pub(super) struct Table<'a> {
    pub(super) feed: Feed,
    pub(super) columns: Vec<&'a Column>,
    /// For each column, whether so few of its values are other than 0 that sparse rows are faster.
    pub(super) is_sparse: Vec<bool>,
    pub(super) loss: Loss,
    /// They average 1 over the training rows.
    pub(super) weights: Option<Vec<f64>>,
}

#[derive(Default)]
struct Shard {
    workspace: Workspace,
    gradients: Vec<Gradient>,
    totals: Totals,
}

pub(super) struct Backpropagation<'a> {
    graph: &'a Graph,
    table: &'a Table<'a>,
    /// For each parameter, whether the fit changes it.
    is_learned: &'a [bool],
    /// For each node, whether something is learned at or before it.
    is_upstream: Vec<bool>,
    /// The nodes that span the batch, and are not frozen.
    meetings: Vec<usize>,
    shards: Vec<Shard>,
    /// How many of them the last batch used.
    used: usize,
}

impl Table<'_> {
    fn fill(
        &self,
        graph: &Graph,
        workspace: &mut Workspace,
        rows: &[u32],
        places: Range<usize>,
    ) -> Result<(), Refusal> {
        let cell = |place: usize, column: usize| self.columns[column].value(rows[place] as usize);
        self.feed.fill(graph, workspace, places, |column| self.is_sparse[column], cell)
    }

    /// Judges the outputs for some `places` of the batch `rows`, and starts the gradient of the batch's mean loss.
    fn judge(&self, workspace: &mut Workspace, rows: &[u32], places: Range<usize>) -> Totals {
        let (outputs, gradients) = workspace.result_and_gradient();
        let width = outputs.len() / places.len();
        let mut totals = Totals::default();
        for ((&row, z), dz) in
            rows[places].iter().zip(outputs.chunks_exact(width)).zip(gradients.chunks_exact_mut(width))
        {
            let weight = self.weights.as_ref().map_or(1.0, |weights| weights[row as usize]);
            totals.add(self.loss.judge(row as usize, weight, z, weight / rows.len() as f64, dz));
        }
        totals
    }

    fn refuse(&self, rows: &[u32], refusal: Refusal) -> Error {
        Error::value(self.columns[refusal.column].name(), rows[refusal.row] as usize, refusal.value, refusal.advice)
    }

    /// The loss on some rows, of the network as it scores.
    pub(super) fn measure(&self, graph: &Graph, parameters: &[Parameter], rows: &[u32]) -> Result<Totals> {
        let batch = Batch::scoring(graph, parameters);
        let of_shard = |shard: Range<usize>| {
            let mut workspace = Workspace::default();
            let mut totals = Totals::default();
            for piece in blocks(shard, graph.piece_rows()) {
                self.fill(graph, &mut workspace, rows, piece.clone())?;
                self.feed.forward(batch, &mut workspace, 0..graph.nodes.len(), piece.start)?;
                totals.add(self.judge(&mut workspace, rows, piece));
            }
            Ok(totals)
        };
        let mut totals = Totals::default();
        for outcome in map_each(graph.shards(rows.len()), of_shard) {
            totals.add(outcome.map_err(|refusal| self.refuse(rows, refusal))?);
        }
        Ok(totals)
    }
}

impl Graph {
    /// The multiplications for one row, and the weights that are read however few the rows are.
    fn cost(&self) -> (usize, usize) {
        let costs = || self.nodes.iter().filter_map(|node| node.op.as_ref()).map(|op| op.cost());
        let work = costs().map(|cost| cost.work).fold(self.values_per_row(), usize::saturating_add);
        (work, costs().map(|cost| cost.traffic).fold(0, usize::saturating_add))
    }

    /// How many rows to run at once: as many as the cache holds, and enough to be worth reading the weights for.
    pub(super) fn piece_rows(&self) -> usize {
        const CACHED_VALUES: usize = 1 << 17;
        let (work, traffic) = self.cost();
        (CACHED_VALUES / self.values_per_row()).max(traffic.saturating_mul(48) / work).max(1)
    }

    pub(super) fn shards(&self, rows: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let (work, traffic) = self.cost();
        let length = Split::with_state(rows, work, traffic.saturating_mul(4)).part_len();
        blocks(0..rows, length.max(rows.div_ceil(MOST_SHARDS)))
    }
}

impl<'a> Backpropagation<'a> {
    pub(super) fn new(
        graph: &'a Graph,
        table: &'a Table<'a>,
        is_learned: &'a [bool],
        batch_rows: usize,
    ) -> Result<Self> {
        let mut is_upstream = Vec::<bool>::new();
        let mut meetings = Vec::new();
        for (index, node) in graph.nodes.iter().enumerate() {
            let learns = is_learned[node.parameters.clone()].contains(&true);
            is_upstream.push(learns || node.from.iter().any(|&source| is_upstream[source]));
            if learns && node.op.as_ref().is_some_and(|op| op.spans_batch()) {
                meetings.push(index);
            }
        }
        let shards = graph.shards(batch_rows).count();
        let held_rows = if meetings.is_empty() { batch_rows.min(shards * graph.piece_rows()) } else { batch_rows };
        checked_size("the layers' outputs for one batch", &[held_rows, graph.values_per_row()])?;
        Ok(Self { graph, table, is_learned, is_upstream, meetings, shards: Vec::new(), used: 0 })
    }

    /// Each shard's gradients from the last batch, in order.
    pub(super) fn gradients(&self) -> Vec<&[Gradient]> {
        self.shards[..self.used].iter().map(|shard| &shard.gradients[..]).collect()
    }

    /// Finds the gradient of the mean loss of `rows`, and updates the parameters that are measured.
    pub(super) fn run(&mut self, parameters: &mut [Parameter], rows: &[u32], seed: u64) -> Result<Totals> {
        let places: Vec<Range<usize>> = self.graph.shards(rows.len()).collect();
        self.used = places.len();
        while self.shards.len() < self.used {
            let gradients = self.is_learned.iter().map(|&is_wanted| Gradient { is_wanted, ..Gradient::default() });
            self.shards.push(Shard { gradients: gradients.collect(), ..Shard::default() });
        }
        for shard in &mut self.shards {
            shard.totals = Totals::default();
            for gradient in &mut shard.gradients {
                gradient.clear();
            }
        }
        let outcome = match self.meetings.is_empty() {
            true => self.run_apart(parameters, rows, seed, &places),
            false => self.run_together(parameters, rows, seed, &places),
        };
        outcome.map_err(|refusal| self.table.refuse(rows, refusal))?;
        let mut totals = Totals::default();
        for shard in &self.shards {
            totals.add(shard.totals);
        }
        Ok(totals)
    }

    fn run_apart(
        &mut self,
        parameters: &[Parameter],
        rows: &[u32],
        seed: u64,
        places: &[Range<usize>],
    ) -> Result<(), Refusal> {
        let Self { graph, table, ref is_upstream, .. } = *self;
        let batch = Batch { seed: Some(seed), ..Batch::scoring(graph, parameters) };
        let outcomes = map_each(self.shards.iter_mut().zip(places), |(shard, places)| {
            let pieces = places.len().div_ceil(graph.piece_rows());
            for piece in blocks(places.clone(), places.len().div_ceil(pieces)) {
                table.fill(graph, &mut shard.workspace, rows, piece.clone())?;
                table.feed.forward(batch, &mut shard.workspace, 0..graph.nodes.len(), piece.start)?;
                shard.totals.add(table.judge(&mut shard.workspace, rows, piece));
                shard.workspace.backward(batch, 0..graph.nodes.len(), is_upstream, &mut shard.gradients);
            }
            Ok(())
        });
        outcomes.into_iter().collect()
    }

    fn run_together(
        &mut self,
        parameters: &mut [Parameter],
        rows: &[u32],
        seed: u64,
        places: &[Range<usize>],
    ) -> Result<(), Refusal> {
        let Self { graph, table, ref is_upstream, ref meetings, .. } = *self;
        let nodes = graph.nodes.len();
        let mut input_sums = vec![Vec::new(); nodes];
        let mut gradient_sums = vec![Vec::new(); nodes];
        let base = Batch { seed: Some(seed), ..Batch::scoring(graph, parameters) };

        let mut start = 0;
        for &end in meetings.iter().chain([&nodes]) {
            let batch = Batch { input_sums: &input_sums, ..base };
            let shares = map_each(self.shards.iter_mut().zip(places), |(shard, places)| {
                if start == 0 {
                    table.fill(graph, &mut shard.workspace, rows, places.clone())?;
                }
                table.feed.forward(batch, &mut shard.workspace, start..end, places.start)?;
                if end < nodes {
                    return Ok(shard.workspace.sums(batch, end, false));
                }
                shard.totals = table.judge(&mut shard.workspace, rows, places.clone());
                Ok(Vec::new())
            });
            let total = summed(shares.into_iter().collect::<Result<_, Refusal>>()?);
            if end < nodes {
                input_sums[end] = total;
            }
            start = end;
        }

        // Each stretch stops just short of a meeting, or of the first node, which is an input.
        let mut end = nodes;
        for &meeting in meetings.iter().rev().chain([&0]) {
            let batch = Batch { input_sums: &input_sums, gradient_sums: &gradient_sums, ..base };
            let shares = map_each(&mut self.shards[..places.len()], |shard| {
                shard.workspace.backward(batch, meeting + 1..end, is_upstream, &mut shard.gradients);
                shard.workspace.sums(batch, meeting, true)
            });
            gradient_sums[meeting] = summed(shares);
            end = meeting + 1;
        }

        for &meeting in meetings {
            let node = &graph.nodes[meeting];
            if let Some(op) = &node.op {
                op.observe(&input_sums[meeting], &mut parameters[node.parameters.clone()]);
            }
        }
        Ok(())
    }
}

fn summed(shares: Vec<Vec<f64>>) -> Vec<f64> {
    let add = |total: Vec<f64>, share: Vec<f64>| total.iter().zip(share).map(|(total, share)| total + share).collect();
    shares.into_iter().reduce(add).unwrap_or_default()
}
