//! The loop over rounds.

use super::criterion::{Newton, Pair};
use super::loss::{Loss, Rows};
use super::{NewtonBoosting, refit};
use crate::error::{Error, Result};
use crate::linalg::kernels::exp_of_negative;
use crate::linalg::simd::with_wide_registers;
use crate::parallel::{Split, map_each, on_large_pages};
use crate::pipeline::{Examples, Monitor};
use crate::random::{keyed, uniform_at};
use crate::tree::bins::Bins;
use crate::tree::cuts::{Cuts, WeightedValue};
use crate::tree::grow::{Grower, Workspace};
use crate::tree::histogram::Candidates;
use crate::tree::sample::{LeafRun, RowSampling, Sample, add_leaves, partition, partition_by};
use crate::tree::split::Minimums;
use crate::tree::{Rule, Tree};

/// What a fit learns. Tree `i` adds to the output `i % base_margins.len()`.
pub(super) struct Fitted {
    pub(super) base_margins: Vec<f64>,
    pub(super) trees: Vec<Tree>,
    pub(super) validation_history: Vec<f64>,
}

/// The state of a fit.
pub(super) struct Fit<'a> {
    settings: &'a NewtonBoosting,
    examples: &'a Examples,
    /// The weights to learn by, in which a row that is held out has 0.
    weights: Option<&'a [f64]>,
    bins: Bins,
    base_margins: Vec<f64>,
    /// For each output, every row's margin so far.
    margins: Vec<Vec<f64>>,
    /// Under the softmax, each row's `ln Σ exp m` as of the start of the round.
    normalizers: Vec<f64>,
    pairs: Vec<Pair>,
    workspace: Workspace,
}

impl<'a> Fit<'a> {
    pub(super) fn new(
        settings: &'a NewtonBoosting,
        examples: &'a Examples,
        weights: Option<&'a [f64]>,
        bins: Bins,
    ) -> Self {
        let rows = examples.len();
        let loss = settings.loss;
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        let total: f64 = (0..rows).map(weight).sum();
        let mean = |of_label: &dyn Fn(f64) -> f64| {
            (0..rows).map(|row| weight(row) * of_label(examples.labels[row])).sum::<f64>() / total
        };
        let base_margin = |output: usize| match (loss, loss.quantile()) {
            (_, Some(alpha)) => {
                let labels = (0..rows).map(|row| WeightedValue { value: examples.labels[row], weight: weight(row) });
                refit::quantile(&mut labels.filter(|label| label.weight > 0.0).collect::<Vec<_>>(), alpha)
            }
            (Loss::Softmax { .. }, _) => loss.margin_of_mean(mean(&|label| f64::from(label == output as f64))),
            _ => loss.margin_of_mean(mean(&|label| label)),
        };
        let base_margins: Vec<f64> = (0..loss.outputs()).map(base_margin).collect();
        let margins = base_margins.iter().map(|&base| vec![base; rows]).collect();
        let normalizers = vec![0.0; if loss.outputs() > 1 { rows } else { 0 }];
        let pairs = on_large_pages(rows);
        let mut fit = Self {
            settings,
            examples,
            weights,
            bins,
            base_margins,
            margins,
            normalizers,
            pairs,
            workspace: Workspace::default(),
        };
        fit.normalize();
        fit
    }

    /// With rows that are `held_out`, it may stop early, and then keeps the trees up to the least loss on those.
    pub(super) fn run(mut self, held_out: &[usize], monitor: Monitor<'_>) -> Result<Fitted> {
        let NewtonBoosting { rounds, patience, seed, .. } = *self.settings;
        let outputs = self.margins.len();
        let mut trees = Vec::new();
        let mut history: Vec<f64> = Vec::new();
        let mut best_round = 0;
        for round in 0..rounds {
            for output in 0..outputs {
                let magnitudes = self.differentiate(output);
                if !magnitudes.iter().all(|sum| sum.is_finite()) {
                    let round = round + 1;
                    return Err(Error::data(format!(
                        "the gradients overflowed in round {round}; scale the labels or the weights down, or lower eta"
                    )));
                }
                trees.push(self.add_tree(output, magnitudes, keyed(seed, trees.len() as u64)));
            }
            self.normalize();
            history.extend((!held_out.is_empty()).then(|| self.mean_loss(held_out)));
            monitor.report(round + 1, rounds, history.last().copied())?;
            if patience == 0 || history[round] < history[best_round] {
                best_round = round;
            } else if round - best_round >= patience {
                break;
            }
        }
        trees.truncate((best_round + 1) * outputs);
        Ok(Fitted { base_margins: self.base_margins, trees, validation_history: history })
    }

    fn normalize(&mut self) {
        let margins = &self.margins;
        Split::new(self.normalizers.len(), 16 * margins.len()).fill(&mut self.normalizers, 1, |rows, tops| {
            let mut sums = vec![0.0; tops.len()];
            tops.fill(f64::NEG_INFINITY);
            with_wide_registers(
                #[inline(always)]
                || {
                    for of_class in margins {
                        for (top, &margin) in tops.iter_mut().zip(&of_class[rows.clone()]) {
                            *top = top.max(margin);
                        }
                    }
                    for of_class in margins {
                        for ((sum, top), margin) in sums.iter_mut().zip(&*tops).zip(&of_class[rows.clone()]) {
                            *sum += exp_of_negative(margin - top);
                        }
                    }
                },
            );
            for (top, sum) in tops.iter_mut().zip(sums) {
                *top += sum.ln();
            }
        });
    }

    /// Fills `pairs`, and returns the sums of the gradients' absolute values and of the Hessians.
    fn differentiate(&mut self, output: usize) -> [f64; 2] {
        let margins = &self.margins[output];
        let normalizers = if self.normalizers.is_empty() { margins } else { &self.normalizers };
        let parts = Split::new(margins.len(), 8).map_mut(&mut self.pairs, 1, |part, out| {
            let start = part.start;
            let rows = Rows {
                output,
                labels: &self.examples.labels[start..],
                margins: &margins[start..],
                normalizers: &normalizers[start..],
            };
            self.settings.loss.differentiate(rows, self.weights.map(|weights| &weights[part]), out);
            let mut sums = [0.0; 8];
            for values in out.as_flattened().chunks(8) {
                for (sum, value) in sums.iter_mut().zip(values) {
                    *sum += f64::from(value.abs());
                }
            }
            sums
        });
        [0, 1].map(|which| parts.iter().flat_map(|sums| sums[which..].iter().step_by(2)).sum())
    }

    /// Leaves the tree's samples in the workspace, and returns the other rows.
    fn draw_rows(&mut self, seed: u64) -> Vec<Sample> {
        let Workspace { samples, scratch } = &mut self.workspace;
        RowSampling { rate: 1.0, bootstrap: false }.draw(self.bins.rows, None, seed, samples);
        scratch.resize(samples.len(), Sample::default());
        let subsample = self.settings.subsample;
        if self.weights.is_none() && subsample == 1.0 {
            return Vec::new();
        }
        let weights = self.weights;
        let is_drawn = |row: usize| {
            weights.is_none_or(|weights| weights[row] > 0.0) & (subsample == 1.0 || uniform_at(seed, row) < subsample)
        };
        let drawn = partition(samples, scratch, is_drawn);
        samples.split_off(drawn)
    }

    /// Grows a tree on `pairs`, and adds it to every row's margin.
    fn add_tree(&mut self, output: usize, magnitudes: [f64; 2], seed: u64) -> Tree {
        let settings = self.settings;
        let mut others = self.draw_rows(!seed);
        let share_of = |count: usize, share: f64| ((count as f64 * share) as usize).max(1).min(count);
        let mut candidates = Candidates::all(&self.bins);
        if settings.colsample_bytree < 1.0 {
            let drawn = candidates.choose(share_of(candidates.list.len(), settings.colsample_bytree), keyed(seed, 2));
            candidates = Candidates::new(&self.bins, drawn.iter().map(|candidate| candidate.feature as usize));
        }
        let grower = Grower {
            bins: &self.bins,
            max_depth: settings.max_depth,
            minimums: Minimums { rows: 0.0, weight: settings.penalties.min_child_weight, gain: 0.0 },
            prune: false,
            features_per_node: share_of(candidates.list.len(), settings.colsample_bynode),
            shared_features: Some(candidates),
        };
        let criterion = Newton::new(&self.pairs, magnitudes, &settings.penalties);
        let (mut tree, mut leaves) = match (&grower.shared_features, settings.max_leaves) {
            (Some(candidates), most @ 1..) => {
                grower.grow_best_first(criterion, candidates, (settings.policy, most), seed, &mut self.workspace)
            }
            _ => grower.grow(&criterion, seed, &mut self.workspace),
        };
        if let Some(alpha) = settings.loss.quantile() {
            self.refit_leaves(&mut tree, &mut leaves, alpha);
        }
        add_leaves(&self.workspace.samples, &leaves, 1.0, &mut self.margins[output]);
        if !others.is_empty() {
            let leaves = sort_into_leaves(&self.bins, &tree, &mut others);
            add_leaves(&others, &leaves, 1.0, &mut self.margins[output]);
        }
        tree
    }

    fn refit_leaves(&self, tree: &mut Tree, leaves: &mut [LeafRun], alpha: f64) {
        leaves.sort_unstable_by_key(|leaf| leaf.samples.start);
        let residual = |sample: &Sample| WeightedValue {
            value: self.examples.labels[sample.row()] - self.margins[0][sample.row()],
            weight: self.weights.map_or(1.0, |weights| weights[sample.row()]),
        };
        let values = map_each(&*leaves, |leaf| {
            let mut residuals: Vec<_> = self.workspace.samples[leaf.samples.clone()].iter().map(residual).collect();
            refit::quantile(&mut residuals, alpha)
        });
        refit::set_leaves(tree, values, &self.settings.penalties);
        for (leaf, prediction) in leaves.iter_mut().zip(tree.leaf_predictions()) {
            leaf.prediction = prediction;
        }
    }

    /// The weighted mean, or under the squared loss its root.
    fn mean_loss(&self, rows: &[usize]) -> f64 {
        let loss = self.settings.loss;
        let of_row = |row: usize| {
            let label = self.examples.labels[row];
            let margin = match loss {
                Loss::Softmax { .. } => self.margins[label as usize][row] - self.normalizers[row],
                _ => self.margins[0][row],
            };
            self.examples.weight(row) * loss.value(label, margin)
        };
        let of_part = |part: std::ops::Range<usize>| rows[part].iter().map(|&row| of_row(row)).sum::<f64>();
        let total = Split::new(rows.len(), 20).fold(of_part, |sum, more| *sum += more);
        let mean = total / rows.iter().map(|&row| self.examples.weight(row)).sum::<f64>();
        if loss == Loss::Squared { mean.sqrt() } else { mean }
    }
}

/// Sends rows that a tree did not learn from down it, by their bins.
fn sort_into_leaves(bins: &Bins, tree: &Tree, samples: &mut [Sample]) -> Vec<LeafRun> {
    let mut scratch = samples.to_vec();
    let mut leaves = Vec::new();
    let mut waiting = vec![(0, 0..samples.len())];
    while let Some((index, span)) = waiting.pop() {
        let node = &tree.nodes()[index];
        let Some((branch, [left, right])) = node.branch.as_ref().zip(tree.children(index)) else {
            leaves.push(LeafRun { samples: span, prediction: node.prediction });
            continue;
        };
        let number = bins.features.partition_point(|feature| feature.slot < branch.slot);
        let feature = &bins.features[number];
        let mut goes_left = vec![false; feature.bins()];
        if let (Rule::AtMost(threshold), Cuts::Thresholds(thresholds)) = (&branch.rule, &feature.cuts) {
            goes_left[..=thresholds.partition_point(|other| other < threshold)].fill(true);
        }
        for &category in branch.rule.categories().unwrap_or_default() {
            goes_left[category] = true;
        }
        if feature.missing.is_some() {
            goes_left[feature.bins() - 1] = branch.goes_left(f64::NAN);
        }
        let cut =
            span.start + partition_by(bins, number, &goes_left, &mut samples[span.clone()], &mut scratch[span.clone()]);
        waiting
            .extend([(left, span.start..cut), (right, cut..span.end)].into_iter().filter(|(_, span)| !span.is_empty()));
    }
    leaves
}
