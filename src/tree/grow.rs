//! Growing one tree, depth first, under any [`Criterion`].
//!
//! A node fills its [histogram](super::histogram), finds its best [split](super::split), and
//! [partitions](super::sample) its samples between its children. Where all nodes have the same candidate features, only
//! the smaller child's histogram is filled: the larger one's is the parent's less that. A level of the tree then reads
//! at most half the rows.
//!
//! Large siblings grow in parallel. A node's random choices depend on its path alone, so threads do not change them.

use super::bins::Bins;
use super::criterion::Criterion;
use super::cuts::Cuts;
use super::histogram::{Candidates, Histogram};
use super::model::Branch;
use super::ranked::RankedSet;
use super::sample::{LeafRun, Sample, partition_by};
use super::settings::Settings;
use super::split::{self, Choice, Minimums};
use super::{Node, Rule, Tree};
use crate::error::Result;
use crate::parallel::join;
use crate::persist::boosters::MissingRoute;
use crate::random::{Random, keyed};

/// Siblings grow in parallel if the smaller one's histogram takes more additions than this.
const LEAST_PARALLEL_WORK: usize = 1 << 13;

/// What all the nodes of a tree share.
pub(super) struct Grower<'a> {
    pub(super) bins: &'a Bins,
    pub(super) max_depth: usize,
    pub(super) minimums: Minimums,
    pub(super) prune: bool,
    /// How many features a node chooses its split among.
    pub(super) features_per_node: usize,
    /// The features that every node's histogram has. With none, each has only those that its node draws.
    pub(super) shared_features: Option<Candidates>,
}

/// The buffers of one tree's samples, which the next tree reuses.
#[derive(Default)]
pub(super) struct Workspace {
    /// The rows to learn from, rising. Under a criterion whose leaves read them, growing leaves them ordered by leaf.
    pub(super) samples: Vec<Sample>,
    pub(super) scratch: Vec<Sample>,
}

/// The subtrees that are grown so far.
#[derive(Default)]
pub(super) struct Grown {
    /// In reverse preorder, so that a node is pushed after both its subtrees, and nothing is moved.
    pub(super) nodes: Vec<Node>,
    /// Those of the leaves, under a criterion whose leaves read their samples.
    pub(super) runs: Vec<LeafRun>,
}

/// A node that is yet to be grown.
struct Pending<'s> {
    samples: &'s mut [Sample],
    scratch: &'s mut [Sample],
    /// Where the samples start among the tree's.
    start: usize,
    depth: usize,
    seed: u64,
    /// It is there if the parent has worked it out.
    histogram: Option<Histogram>,
}

/// The two sides of a split, left and right.
pub(super) struct Division {
    /// The number of samples that go left, unless neither side needs its samples.
    pub(super) cut: usize,
    pub(super) cells: [Vec<f64>; 2],
    pub(super) may_split: [bool; 2],
    /// They are there if it paid to subtract.
    pub(super) histograms: [Option<Histogram>; 2],
}

/// A node whose split is chosen.
pub(super) struct Parent<'s> {
    pub(super) choice: &'s Choice,
    pub(super) whole: &'s [f64],
    pub(super) depth: usize,
    /// It is there if it has the shared features, and was kept.
    pub(super) histogram: Option<Histogram>,
}

impl<'a> Grower<'a> {
    /// For rows of this `total_weight`, under criteria whose cells have at most `longest_cell` sums.
    pub(super) fn new(bins: &'a Bins, settings: &Settings, total_weight: f64, longest_cell: usize) -> Result<Self> {
        bins.check_histogram(longest_cell)?;
        let features_per_node = settings.features.count(bins.width);
        Ok(Self {
            bins,
            max_depth: settings.max_depth,
            minimums: Minimums {
                rows: settings.min_rows as f64,
                weight: settings.min_weight_fraction * total_weight,
                gain: settings.min_gain,
            },
            prune: settings.prune,
            features_per_node,
            shared_features: (features_per_node == bins.width).then(|| Candidates::all(bins)),
        })
    }

    /// Grows a tree on the workspace's samples.
    pub(super) fn grow(
        &self,
        criterion: &impl Criterion,
        seed: u64,
        workspace: &mut Workspace,
    ) -> (Tree, Vec<LeafRun>) {
        let Workspace { samples, scratch } = workspace;
        scratch.resize(samples.len(), Sample::default());
        let mut grown = Grown::default();
        self.node(criterion, Pending { samples, scratch, start: 0, depth: 0, seed, histogram: None }, &mut grown);
        grown.finish()
    }

    /// Selection sampling: each slot is taken with the chance of those still wanted among those still to come. The draw
    /// is among all the slots, of which the constant ones count as the last. So a node may get few features, or none.
    fn draw_features(&self, seed: u64) -> Candidates {
        let mut random = Random::new(seed);
        let mut wanted = self.features_per_node;
        if self.bins.features.len() > 16 * wanted {
            return self.draw_few_features(random);
        }
        let is_drawn = |&feature: &usize| {
            let drawn = random.below(self.bins.width - feature) < wanted;
            if drawn {
                wanted -= 1;
            }
            drawn
        };
        Candidates::new(self.bins, (0..self.bins.features.len()).filter(is_drawn))
    }

    /// The same in time that follows the number drawn: first how many of the draws are features that vary, and then which.
    fn draw_few_features(&self, mut random: Random) -> Candidates {
        let features = self.bins.features.len();
        let mut varying = 0;
        for drawn in 0..self.features_per_node {
            if random.below(self.bins.width - drawn) < features - varying {
                varying += 1;
            }
        }
        // A feature that comes up again is drawn anew.
        let mut drawn = Vec::new();
        while drawn.len() < varying {
            let more = (drawn.len()..varying).map(|_| random.below(features));
            drawn = RankedSet::new(features, drawn.iter().map(|&feature| feature as usize).chain(more)).members();
        }
        Candidates::new(self.bins, drawn.into_iter().map(|feature| feature as usize))
    }

    /// Pushes a node's subtree.
    fn node<C: Criterion>(&self, criterion: &C, node: Pending<'_>, grown: &mut Grown) {
        let Pending { samples, scratch, start, depth, seed, histogram } = node;
        let drawn;
        let candidates = match &self.shared_features {
            Some(shared) => shared,
            None => {
                drawn = self.draw_features(seed);
                &drawn
            }
        };
        let histogram = histogram.unwrap_or_else(|| self.histogram(criterion, candidates, samples));
        let whole = &histogram.sums[..criterion.cell_len()];
        let Some(choice) = self.choose(criterion, candidates, &histogram, depth, seed) else {
            return grown.push_leaf(criterion, whole, samples, start);
        };
        let whole = whole.to_vec();
        let parent = Parent { choice: &choice, whole: &whole, depth, histogram: Some(histogram) };
        let Division { cut, cells, may_split, histograms } = self.divide(criterion, parent, samples, scratch);
        let narrowed = criterion.narrowed(self.bins.features[choice.feature].slot, &cells[0], &cells[1]);
        let least_work = cut.min(samples.len() - cut) * candidates.work_per_row(self.bins);

        let child = |side: usize, samples: &mut [Sample], scratch: &mut [Sample], histogram, grown: &mut Grown| {
            let start = start + side * cut;
            let criterion = narrowed.as_ref().map_or(criterion, |both| &both[side]);
            if !may_split[side] {
                return grown.push_leaf(criterion, &cells[side], samples, start);
            }
            let seed = keyed(seed, side as u64);
            self.node(criterion, Pending { samples, scratch, start, depth: depth + 1, seed, histogram }, grown)
        };
        let (left_samples, right_samples) = samples.split_at_mut(cut);
        let (left_scratch, right_scratch) = scratch.split_at_mut(cut);
        let [left_histogram, right_histogram] = histograms;
        let first_run = grown.runs.len();
        let left = |grown: &mut Grown| child(0, left_samples, left_scratch, left_histogram, grown);
        let right = |grown: &mut Grown| child(1, right_samples, right_scratch, right_histogram, grown);
        let left_start;
        if least_work > LEAST_PARALLEL_WORK {
            let mut apart = Grown::default();
            join(|| left(&mut apart), || right(grown));
            left_start = grown.nodes.len();
            grown.nodes.append(&mut apart.nodes);
            grown.runs.append(&mut apart.runs);
        } else {
            right(grown);
            left_start = grown.nodes.len();
            left(grown);
        }
        self.push_branch(criterion, &choice, Children { left_start, first_run }, grown);
    }

    pub(super) fn histogram(
        &self,
        criterion: &impl Criterion,
        candidates: &Candidates,
        samples: &[Sample],
    ) -> Histogram {
        candidates.histogram(self.bins, samples, criterion.cell_len(), &|sums| criterion.accumulate(sums))
    }

    /// The split of the node that has this histogram, unless it is a leaf.
    pub(super) fn choose(
        &self,
        criterion: &impl Criterion,
        candidates: &Candidates,
        histogram: &Histogram,
        depth: usize,
        seed: u64,
    ) -> Option<Choice> {
        if !self.may_split(criterion, &histogram.sums[..criterion.cell_len()], depth) {
            return None;
        }
        let drawn =
            (self.features_per_node < candidates.list.len()).then(|| candidates.choose(self.features_per_node, seed));
        split::best(self.bins, self.minimums, criterion, drawn.as_ref().unwrap_or(&candidates.list), histogram)
    }

    /// Partitions a node's samples, and works out what its children inherit.
    pub(super) fn divide<C: Criterion>(
        &self,
        criterion: &C,
        parent: Parent<'_>,
        samples: &mut [Sample],
        scratch: &mut [Sample],
    ) -> Division {
        let Parent { choice, whole, depth, histogram } = parent;
        let right_cell = whole.iter().zip(&choice.left).map(|(whole, left)| whole - left).collect();
        let cells = [choice.left.clone(), right_cell];
        let may_split = cells.each_ref().map(|cell| self.may_split(criterion, cell, depth + 1));
        let needs_samples = C::LEAF_READS_SAMPLES || may_split.contains(&true);
        let cut = if needs_samples {
            partition_by(self.bins, choice.feature, &choice.goes_left, samples, scratch)
        } else {
            0
        };
        let sides = [&samples[..cut], &samples[cut..]];
        let smaller = if sides[0].len() <= sides[1].len() { 0 } else { 1 };
        let larger = 1 - smaller;
        let mut histograms = [None, None];
        if let Some((candidates, mut histogram)) = self.shared_features.as_ref().zip(histogram) {
            let cell_count = histogram.sums.len() / criterion.cell_len();
            if may_split[larger] && sides[larger].len() * candidates.work_per_row(self.bins) > cell_count {
                let of_smaller = self.histogram(criterion, candidates, sides[smaller]);
                histogram.subtract(&of_smaller, criterion.cell_len());
                histograms[smaller] = Some(of_smaller);
                histograms[larger] = Some(histogram);
            }
        }
        Division { cut, cells, may_split, histograms }
    }

    fn may_split(&self, criterion: &impl Criterion, cell: &[f64], depth: usize) -> bool {
        depth < self.max_depth && !criterion.is_pure(cell) && criterion.size(cell).rows >= 2.0 * self.minimums.rows
    }

    /// Pushes the node of a split; or one leaf in the place of its two, where pruning finds that they predict alike.
    pub(super) fn push_branch<C: Criterion>(
        &self,
        criterion: &C,
        choice: &Choice,
        children: Children,
        grown: &mut Grown,
    ) {
        let left = &grown.nodes[grown.nodes.len() - 1];
        let right = &grown.nodes[children.left_start - 1];
        let mut node = criterion.join(left, right);
        let are_leaves = left.branch.is_none() && right.branch.is_none();
        if self.prune && are_leaves && criterion.predict_alike(left.prediction, right.prediction) {
            node.prediction = left.prediction;
            for run in &mut grown.runs[children.first_run..] {
                run.prediction = node.prediction;
            }
            grown.nodes.truncate(children.left_start - 1);
            return grown.nodes.push(node);
        }
        let feature = &self.bins.features[choice.feature];
        let (of_values, of_missing) =
            choice.goes_left.split_at(feature.bins() - usize::from(feature.missing.is_some()));
        let bins_left = (0..of_values.len()).filter(|&bin| of_values[bin]);
        let rule = match &feature.cuts {
            // Past the last threshold, only missing values go right.
            Cuts::Thresholds(thresholds) => {
                Rule::AtMost(*thresholds.get(bins_left.count() - 1).unwrap_or(&f64::INFINITY))
            }
            Cuts::Ordered(_) if C::ROUTES_MISSING => Rule::Among(bins_left.collect()),
            Cuts::Ordered(levels) | Cuts::Unordered(levels) => {
                Rule::OneOf { categories: bins_left.collect(), levels: *levels }
            }
        };
        // A node that has seen no missing value sends them where most of its weight goes.
        let goes_left = if choice.saw_missing { of_missing[0] } else { left.weight > right.weight };
        let missing = C::ROUTES_MISSING.then_some(MissingRoute { goes_left, includes_zero: false });
        let left_len = grown.nodes.len() - children.left_start;
        node.gain = choice.gain;
        node.branch = Some(Branch { slot: feature.slot, rule, left_len, missing });
        grown.nodes.push(node);
    }
}

/// Where the two subtrees of a split are in [`Grown`]: they come last, the right before the left.
pub(super) struct Children {
    pub(super) left_start: usize,
    pub(super) first_run: usize,
}

impl Grown {
    pub(super) fn finish(mut self) -> (Tree, Vec<LeafRun>) {
        self.nodes.reverse();
        (Tree::new(self.nodes), self.runs)
    }

    pub(super) fn push_leaf<C: Criterion>(&mut self, criterion: &C, cell: &[f64], samples: &[Sample], start: usize) {
        let node = criterion.leaf(cell, samples);
        if C::LEAF_READS_SAMPLES {
            self.runs.push(LeafRun { samples: start..start + samples.len(), prediction: node.prediction });
        }
        self.nodes.push(node);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::frame::{Attribute, Field};
    use crate::linalg::Vectors;
    use crate::pipeline::{Examples, Monitor};
    use crate::tree::sample::RowSampling;
    use crate::tree::{Bagging, FeatureSubset, Impurity, LeafValue};

    const ROWS: usize = 300;
    const MAX_DEPTH: usize = 4;
    const MIN_ROWS: usize = 3;

    /// Slot 0 has four categories. The others are 0, or one of `levels` numbers with the chance `density`.
    fn examples(width: usize, levels: usize, density: f64, weighted: bool) -> Examples {
        let mut random = Random::new(width as u64);
        let mut value = |slot: usize| match slot {
            0 => random.below(4) as f64,
            _ if random.uniform() < density => random.below(levels) as f64 - 2.5,
            _ => 0.0,
        };
        let dense = Vectors::dense(width, (0..ROWS * width).map(|cell| value(cell % width)).collect()).unwrap();
        let label = |row: usize| ((dense.row(row).get(0) as usize + random.below(2)) % 3) as f64;
        let labels: Vec<f64> = (0..ROWS).map(label).collect();
        let slots: Vec<_> =
            (0..width).map(|slot| if slot == 0 { Attribute::nominal(4) } else { Attribute::numeric() }).collect();
        Examples {
            features: Vectors::gather(ROWS, width, density < 0.5, |row| dense.row(row)),
            labels: labels.into(),
            weights: weighted.then(|| (0..ROWS).map(|_| 0.5 + random.uniform()).collect()),
            features_field: Field::vector("features", width).with_slots(slots),
            label_field: Field::float("label"),
        }
    }

    /// Everything from its definition, with no bins and no histograms.
    struct BruteForce<'a> {
        examples: &'a Examples,
        impurity: Impurity,
    }

    impl BruteForce<'_> {
        /// The rows' weight times their impurity.
        fn disorder(&self, rows: &[usize]) -> f64 {
            let mut by_label = BTreeMap::<u8, f64>::new();
            for &row in rows {
                *by_label.entry(self.examples.labels[row] as u8).or_default() += self.examples.weight(row);
            }
            let total: f64 = by_label.values().sum();
            let mean: f64 = by_label.iter().map(|(&label, weight)| f64::from(label) * weight / total).sum();
            let term = |(&label, weight): (&u8, &f64)| match self.impurity {
                Impurity::Gini => weight * (1.0 - weight / total),
                Impurity::Entropy => -weight * (weight / total).log2(),
                Impurity::Variance => weight * (f64::from(label) - mean).powi(2),
            };
            by_label.iter().map(term).sum()
        }

        fn sides(&self, rows: &[usize], slot: usize, rule: &Rule) -> (Vec<usize>, Vec<usize>) {
            rows.iter().partition(|&&row| rule.goes_left(self.examples.features.row(row).get(slot)))
        }

        fn gain(&self, rows: &[usize], slot: usize, rule: &Rule) -> f64 {
            let (left, right) = self.sides(rows, slot, rule);
            if left.len().min(right.len()) < MIN_ROWS {
                return 0.0;
            }
            let weight: f64 = rows.iter().map(|&row| self.examples.weight(row)).sum();
            (self.disorder(rows) - self.disorder(&left) - self.disorder(&right)) / weight
        }

        fn best_gain(&self, rows: &[usize]) -> f64 {
            let mut best: f64 = 0.0;
            for subset in 1..8 {
                let categories = (0..4).filter(|category| subset >> category & 1 == 1).collect();
                best = best.max(self.gain(rows, 0, &Rule::OneOf { categories, levels: 4 }));
            }
            for slot in 1..self.examples.width() {
                let mut values: Vec<f64> = rows.iter().map(|&row| self.examples.features.row(row).get(slot)).collect();
                values.sort_by(f64::total_cmp);
                values.dedup();
                for value in values {
                    best = best.max(self.gain(rows, slot, &Rule::AtMost(value)));
                }
            }
            best
        }

        fn check(&self, tree: &Tree, index: usize, depth: usize, rows: &[usize]) {
            let node = &tree.nodes()[index];
            assert_eq!(node.rows, rows.len() as u64);
            approx::assert_abs_diff_eq!(node.impurity * node.weight, self.disorder(rows), epsilon = 1e-9);
            let best = if depth < MAX_DEPTH { self.best_gain(rows) } else { 0.0 };
            approx::assert_abs_diff_eq!(node.gain, best, epsilon = 1e-12);
            if let (Some((slot, rule)), Some([left, right])) = (node.split(), tree.children(index)) {
                approx::assert_abs_diff_eq!(self.gain(rows, slot, rule), best, epsilon = 1e-12);
                let (left_rows, right_rows) = self.sides(rows, slot, rule);
                self.check(tree, left, depth + 1, &left_rows);
                self.check(tree, right, depth + 1, &right_rows);
            }
        }
    }

    #[test]
    fn hits_by_column_and_by_row_give_the_cells_of_the_drawn_features() {
        let examples = examples(900, 5, 0.02, false);
        let settings = Settings { features: FeatureSubset::Sqrt, ..settings() };
        let bins = Bins::new(&examples, &settings, true).unwrap();
        let grower = Grower::new(&bins, &settings, ROWS as f64, 3).unwrap();
        let candidates = grower.draw_features(7);
        assert!((20..=30).contains(&candidates.list.len()));
        // Few samples are read by row, and many by column.
        for step in [100, 2] {
            let samples: Vec<Sample> = (0..ROWS).step_by(step).map(|row| Sample::new(row, 0, 1)).collect();
            let hits = crate::tree::hits::find(&bins, &candidates, &samples);
            let mut ours: Vec<(u32, u32)> = hits.iter().map(|hit| (hit.sample, hit.cell)).collect();
            ours.sort_unstable();
            let mut expected = Vec::new();
            for (position, sample) in samples.iter().enumerate() {
                for candidate in &candidates.list {
                    let feature = &bins.features[candidate.feature as usize];
                    let bin = feature.bin(examples.features.row(sample.row()).get(feature.slot));
                    if bin != feature.bin(0.0) {
                        expected.push((position as u32, candidate.start + bin.unwrap() as u32));
                    }
                }
            }
            assert_eq!(ours, expected);
        }
    }

    fn settings() -> Settings {
        Settings {
            max_depth: MAX_DEPTH,
            max_bins: 64,
            min_rows: MIN_ROWS,
            min_weight_fraction: 0.0,
            min_gain: 0.0,
            prune: false,
            features: FeatureSubset::All,
            sampling: RowSampling { rate: 1.0, bootstrap: false },
            seed: 0,
        }
    }

    #[test]
    fn every_node_has_the_best_split_that_brute_force_finds() {
        let settings = settings();
        // The shapes take the ways to fill a histogram: by lookup, by stride, and from the entries of rows and of
        // columns. Their small nodes list their hits.
        for (width, levels, density) in [(6, 5, 0.8), (6, 28, 1.0), (40, 3, 0.03), (150, 3, 0.03)] {
            for weighted in [false, true] {
                let examples = examples(width, levels, density, weighted);
                for impurity in [Impurity::Gini, Impurity::Entropy, Impurity::Variance] {
                    let leaf_value =
                        if impurity == Impurity::Variance { LeafValue::Mean } else { LeafValue::Counts(3) };
                    let bagging = Bagging { settings: settings.clone(), impurity, trees: 1 };
                    let ensemble = bagging.fit(&examples, leaf_value, Monitor::default()).unwrap();
                    let rows: Vec<usize> = (0..ROWS).collect();
                    BruteForce { examples: &examples, impurity }.check(&ensemble.trees()[0], 0, 0, &rows);
                }
            }
        }
    }
}
