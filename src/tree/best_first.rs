//! Growing one tree under a limit on its leaves, where the order of the splits matters.
//!
//! Every leaf so far has its best split worked out, and waits in a queue. The first in the queue is split, until the
//! limit is reached.

use std::ops::Range;

use super::Tree;
use super::criterion::Criterion;
use super::grow::{Children, Division, Grower, Grown, Parent, Workspace};
use super::histogram::{Candidates, Histogram};
use super::newton::GrowPolicy;
use super::sample::{LeafRun, Sample};
use super::split::Choice;
use crate::parallel::join;
use crate::random::keyed;

/// The waiting leaves' histograms take about this many bytes at most. Past that, children fill their own.
const MOST_KEPT: usize = 32 << 20;

/// A node of the growing tree.
struct Bud<C> {
    criterion: C,
    samples: Range<usize>,
    cell: Vec<f64>,
    depth: usize,
    seed: u64,
    choice: Option<Choice>,
    histogram: Option<Histogram>,
    /// Once it is split, the place of its left child. The right one follows.
    left: Option<usize>,
}

impl<C: Criterion> Bud<C> {
    /// Finds its best split. `samples` are the tree's.
    fn search(&mut self, grower: &Grower<'_>, candidates: &Candidates, samples: &[Sample]) {
        let own = &samples[self.samples.clone()];
        let histogram = self.histogram.take().unwrap_or_else(|| grower.histogram(&self.criterion, candidates, own));
        self.cell = histogram.sums[..self.criterion.cell_len()].to_vec();
        self.choice = grower.choose(&self.criterion, candidates, &histogram, self.depth, self.seed);
        self.histogram = self.choice.is_some().then_some(histogram);
    }

    /// The larger, the sooner it is split.
    fn priority(&self, policy: GrowPolicy) -> (isize, f64) {
        let level = if policy == GrowPolicy::Depthwise { -(self.depth as isize) } else { 0 };
        (level, self.choice.as_ref().map_or(0.0, |choice| choice.gain))
    }
}

impl Grower<'_> {
    /// Grows a tree of at most `max_leaves` on the workspace's samples. `candidates` are the shared features.
    pub(super) fn grow_best_first<C: Criterion + Copy + Send>(
        &self,
        criterion: C,
        candidates: &Candidates,
        (policy, max_leaves): (GrowPolicy, usize),
        seed: u64,
        workspace: &mut Workspace,
    ) -> (Tree, Vec<LeafRun>) {
        let Workspace { samples, scratch } = workspace;
        scratch.resize(samples.len(), Sample::default());
        let span = 0..samples.len();
        let mut root = Bud {
            criterion,
            samples: span,
            cell: Vec::new(),
            depth: 0,
            seed,
            choice: None,
            histogram: None,
            left: None,
        };
        root.search(self, candidates, samples);
        let kept = MOST_KEPT / root.histogram.as_ref().map_or(1, |histogram| size_of_val(&histogram.sums[..]));
        // By rising priority.
        let mut queue = Vec::from_iter(root.choice.as_ref().map(|_| 0));
        let mut buds = vec![root];
        for splits_left in (0..max_leaves - 1).rev() {
            let Some(place) = queue.pop() else { break };
            buds[place].left = Some(buds.len());
            for child in self.split_bud(&mut buds[place], candidates, splits_left > 0, samples, scratch) {
                if child.choice.is_some() {
                    let rank = queue.partition_point(|&other| buds[other].priority(policy) < child.priority(policy));
                    queue.insert(rank, buds.len());
                }
                buds.push(child);
            }
            // A leaf that is further back than the splits that are left will stay a leaf.
            for &waiting in queue.iter().rev().skip(kept.min(splits_left).max(1)) {
                buds[waiting].histogram = None;
            }
        }
        let mut grown = Grown::default();
        self.push_subtree(&buds, 0, samples, &mut grown);
        grown.finish()
    }

    /// The children of a bud that has a choice. They are searched in turn if the tree `goes_on`.
    fn split_bud<C: Criterion + Copy + Send>(
        &self,
        bud: &mut Bud<C>,
        candidates: &Candidates,
        goes_on: bool,
        samples: &mut [Sample],
        scratch: &mut [Sample],
    ) -> [Bud<C>; 2] {
        let choice = bud.choice.as_ref().expect("only buds with a choice are queued");
        let histogram = bud.histogram.take().filter(|_| goes_on);
        let parent = Parent { choice, whole: &bud.cell, depth: bud.depth, histogram };
        let span = bud.samples.clone();
        let Division { cut, cells, may_split, histograms } =
            self.divide(&bud.criterion, parent, &mut samples[span.clone()], &mut scratch[span.clone()]);
        let narrowed = bud.criterion.narrowed(self.bins.features[choice.feature].slot, &cells[0], &cells[1]);
        let spans = [span.start..span.start + cut, span.start + cut..span.end];
        let samples = &*samples;
        let child = |side: usize, histogram: Option<Histogram>| {
            let mut child = Bud {
                criterion: narrowed.map_or(bud.criterion, |both| both[side]),
                samples: spans[side].clone(),
                cell: cells[side].clone(),
                depth: bud.depth + 1,
                seed: keyed(bud.seed, side as u64),
                choice: None,
                histogram: histogram.filter(|_| may_split[side]),
                left: None,
            };
            if goes_on && may_split[side] {
                child.search(self, candidates, samples);
            }
            child
        };
        let [of_left, of_right] = histograms;
        join(|| child(0, of_left), || child(1, of_right)).into()
    }

    fn push_subtree<C: Criterion>(&self, buds: &[Bud<C>], place: usize, samples: &[Sample], grown: &mut Grown) {
        let bud = &buds[place];
        let Some((left, choice)) = bud.left.zip(bud.choice.as_ref()) else {
            return grown.push_leaf(&bud.criterion, &bud.cell, &samples[bud.samples.clone()], bud.samples.start);
        };
        let first_run = grown.runs.len();
        self.push_subtree(buds, left + 1, samples, grown);
        let left_start = grown.nodes.len();
        self.push_subtree(buds, left, samples, grown);
        self.push_branch(&bud.criterion, choice, Children { left_start, first_run }, grown);
    }
}
