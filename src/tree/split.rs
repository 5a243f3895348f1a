//! The best split of a node, from its histogram.
//!
//! | [`Cuts`] of the feature | Splits tried |
//! |---|---|
//! | Thresholds | Each cut of the bins in their order |
//! | Ordered categories | Each cut, once they are sorted by the criterion's key |
//! | Unordered categories | Each subset |
//!
//! Missing values are tried on both sides of each cut, or count as one more category.
//!
//! A scan keeps a running cell of the left side, and the right is the node's less that. So a cut costs one cell's
//! length, whatever the number of rows.
//!
//! Which of two equal splits wins depends on how Spark's formula for the gain rounds, and that formula is slow. So each
//! feature's best gain is first estimated by a quick one, and only the features near the top are scanned with Spark's.

use std::ops::Range;

use super::bins::{Bins, Storage};
use super::criterion::{Criterion, Scan, Side};
use super::cuts::Cuts;
use super::histogram::{Candidate, Histogram};
use crate::parallel::Split;

/// What a split must leave on each side, and must gain.
#[derive(Clone, Copy, Debug)]
pub(super) struct Minimums {
    pub(super) rows: f64,
    pub(super) weight: f64,
    pub(super) gain: f64,
}

/// A way to split a node.
pub(super) struct Choice {
    /// An index into [`Bins::features`].
    pub(super) feature: usize,
    pub(super) gain: f64,
    /// For each of the feature's bins, whether it goes left.
    pub(super) goes_left: Vec<bool>,
    /// The cell of the rows that go left.
    pub(super) left: Vec<f64>,
    /// Whether some of the node's rows are in the feature's bin of missing values.
    pub(super) saw_missing: bool,
}

/// The allowed split with the largest gain above 0. Of equal ones it is the first, as in Spark.
pub(super) fn best<C: Criterion>(
    bins: &Bins,
    minimums: Minimums,
    criterion: &C,
    candidates: &[Candidate],
    histogram: &Histogram,
) -> Option<Choice> {
    let of_part = |part: Range<usize>| Search::new(criterion, minimums, histogram).best(bins, &candidates[part]);
    let gain = |choice: &Option<Choice>| choice.as_ref().map_or(0.0, |choice| choice.gain);
    let count = candidates.len();
    Split::new(count, histogram.sums.len() / count.max(1)).fold(of_part, |best, later| {
        if gain(&later) > gain(best) {
            *best = later;
        }
    })
}

/// The cells that a histogram has of one feature.
#[derive(Clone, Copy)]
struct FeatureCells<'a> {
    /// An index into [`Bins::features`].
    feature: usize,
    sums: &'a [f64],
    /// Their numbers, unless there is one for each bin.
    occupied: Option<&'a [u32]>,
    /// The number of the first bin's cell.
    start: u32,
    /// The bin that sparse storage leaves empty.
    zero_bin: Option<usize>,
}

impl FeatureCells<'_> {
    #[inline(always)]
    fn bin(&self, index: usize) -> usize {
        self.occupied.map_or(index, |cells| (cells[index] - self.start) as usize)
    }
}

/// The cells of each of these rising candidates that has any.
#[inline(always)]
fn cells_by_feature<'a>(
    bins: &'a Bins,
    candidates: &'a [Candidate],
    histogram: &'a Histogram,
    cell_len: usize,
) -> impl Iterator<Item = FeatureCells<'a>> {
    let occupied = histogram.occupied.as_deref();
    let first = candidates.first().map_or(0, |candidate| candidate.start);
    // How many occupied cells belong to earlier candidates.
    let mut passed = occupied.map_or(0, |cells| cells.partition_point(|&cell| cell < first));
    candidates.iter().enumerate().filter_map(
        #[inline(always)]
        move |(position, &Candidate { feature, start })| {
            if let Some(cells) = occupied {
                while *cells.get(passed)? < start {
                    passed += 1;
                }
                let next = cells[passed];
                if candidates.get(position + 1).is_some_and(|later| later.start <= next) {
                    return None;
                }
            }
            let feature = feature as usize;
            let count = bins.features[feature].bins();
            let own = occupied.map(|cells| {
                &cells[passed..][..cells[passed..].iter().take_while(|&&cell| cell < start + count as u32).count()]
            });
            let place = own.map_or(start as usize, |_| 1 + passed);
            let sums = &histogram.sums[place * cell_len..][..own.map_or(count, <[u32]>::len) * cell_len];
            passed += own.map_or(0, <[u32]>::len);
            let zero_bin = match &bins.storage {
                Storage::Entries { zero_bins, .. } => Some(zero_bins[feature] as usize),
                Storage::Bytes(_) | Storage::Words(_) => None,
            };
            Some(FeatureCells { feature, sums, occupied: own, start, zero_bin })
        },
    )
}

/// The state of the search in one node. Each `better_*` method takes one feature's cells, and gives its best split if
/// that beats `best_gain`, which it then raises.
struct Search<'a, C> {
    criterion: &'a C,
    minimums: Minimums,
    histogram: &'a Histogram,
    whole: &'a [f64],
    parent_term: f64,
    left: Vec<f64>,
    right: Vec<f64>,
    /// The cell of the bin of zero, in sparse storage.
    zeros: Vec<f64>,
    /// The cell of the missing values of the feature at hand. It is empty if they have no rows.
    missing: Vec<f64>,
    /// That feature's slot.
    slot: usize,
    /// A cut whose estimate is below this cannot be the best.
    floor: f64,
    best_gain: f64,
    /// The left side of the split that has that gain.
    best_left: Vec<f64>,
}

/// The bins of a feature that go left.
enum LeftBins {
    UpTo { last: usize, with_missing: bool },
    Marked(Vec<bool>),
}

impl<'a, C: Criterion> Search<'a, C> {
    fn new(criterion: &'a C, minimums: Minimums, histogram: &'a Histogram) -> Self {
        let whole = &histogram.sums[..criterion.cell_len()];
        Self {
            criterion,
            minimums,
            histogram,
            whole,
            parent_term: criterion.parent_term(whole),
            left: whole.to_vec(),
            right: whole.to_vec(),
            zeros: Vec::new(),
            floor: 0.0,
            missing: Vec::new(),
            slot: 0,
            best_gain: 0.0,
            best_left: whole.to_vec(),
        }
    }

    fn best(mut self, bins: &'a Bins, candidates: &'a [Candidate]) -> Option<Choice> {
        // An estimate and the gain itself differ by far less than this share.
        const SLACK: f64 = 1e-6;
        let mut top = 0.0;
        let mut contenders = Vec::with_capacity(candidates.len().min(12));
        for cells in cells_by_feature(bins, candidates, self.histogram, self.whole.len()) {
            let estimate = self.estimate(bins, cells);
            if estimate.is_none_or(|estimate| estimate >= top * (1.0 - SLACK)) {
                top = estimate.map_or(top, |estimate| estimate.max(top));
                contenders.push((cells, estimate));
            }
        }
        contenders.retain(|(_, estimate)| estimate.is_none_or(|estimate| estimate >= top * (1.0 - SLACK)));
        self.floor = top * (1.0 - SLACK);
        let choice = self.scan(bins, &mut contenders.into_iter().map(|(cells, _)| cells));
        if self.best_gain >= top * (1.0 - 0.5 * SLACK) {
            return choice;
        }
        // The top estimate was of a split that is not allowed, or was rounding.
        self.floor = 0.0;
        self.best_gain = 0.0;
        self.best_left = self.whole.to_vec();
        self.scan(bins, &mut cells_by_feature(bins, candidates, self.histogram, self.whole.len()))
    }

    /// A gain is the same for a split and its mirror image. So the cuts above the bin of zero are taken from the last
    /// bin down, and that bin's own cell is never needed.
    #[inline(always)]
    fn estimate(&mut self, bins: &Bins, cells: FeatureCells<'a>) -> Option<f64> {
        let feature = &bins.features[cells.feature];
        if !matches!(feature.cuts, Cuts::Thresholds(_)) && feature.bins() > 2 {
            return None;
        }
        let cells = self.set_apart_missing(bins, cells);
        let missing = (C::ROUTES_MISSING && !self.missing.is_empty()).then_some(&self.missing[..]);
        let scan = Scan { slot: feature.slot, whole: self.whole, missing, least_rows: self.minimums.rows };
        let cell_len = self.criterion.cell_len();
        let below_zero = match (cells.zero_bin, cells.occupied) {
            (None, _) => cells.sums.len(),
            (Some(0), _) => 0,
            (Some(bin), None) => bin * cell_len,
            (Some(bin), Some(own)) => own.partition_point(|&cell| cell < cells.start + bin as u32) * cell_len,
        };
        let (below, above) = cells.sums.split_at(below_zero);
        let upwards = self.criterion.estimate(scan, below.chunks_exact(cell_len))?;
        if above.is_empty() {
            return Some(upwards);
        }
        Some(upwards.max(self.criterion.estimate(scan, above.rchunks_exact(cell_len))?))
    }

    /// The cells of a feature's values. That of its missing ones is left in `missing`.
    #[inline(always)]
    fn set_apart_missing(&mut self, bins: &Bins, mut cells: FeatureCells<'a>) -> FeatureCells<'a> {
        let feature = &bins.features[cells.feature];
        self.missing.clear();
        if !C::ROUTES_MISSING || feature.missing.is_none() {
            return cells;
        }
        let missing_bin = feature.bins() - 1;
        let cell_len = self.criterion.cell_len();
        let all = cells.sums;
        let mut missing: &[f64] = &[];
        if let Some(last) = (all.len() / cell_len).checked_sub(1).filter(|&last| cells.bin(last) == missing_bin) {
            (cells.sums, missing) = all.split_at(last * cell_len);
            cells.occupied = cells.occupied.map(|numbers| &numbers[..last]);
        }
        if cells.zero_bin.take_if(|zero_bin| *zero_bin == missing_bin).is_some() {
            self.find_zeros(all);
            missing = &self.zeros;
        }
        if !missing.is_empty() && self.criterion.size(missing).rows > 0.0 {
            self.missing.extend_from_slice(missing);
        }
        cells
    }

    /// The best split on these features, by Spark's formula.
    fn scan(&mut self, bins: &Bins, features: &mut dyn Iterator<Item = FeatureCells<'a>>) -> Option<Choice> {
        let mut by_category = Vec::new();
        let mut best = None;
        for cells in features {
            let count = bins.features[cells.feature].bins();
            if cells.zero_bin.is_some() {
                self.find_zeros(cells.sums);
            }
            self.slot = bins.features[cells.feature].slot;
            let of_values = self.set_apart_missing(bins, cells);
            let saw_missing = !self.missing.is_empty();
            let left_bins = match bins.features[cells.feature].cuts {
                Cuts::Thresholds(_) => {
                    let missing_right = self.better_threshold(of_values, false);
                    saw_missing.then(|| self.better_threshold(of_values, true)).flatten().or(missing_right)
                }
                Cuts::Ordered(_) => {
                    self.spread_out(cells, count, &mut by_category);
                    self.better_cut_of_categories(&by_category).map(LeftBins::Marked)
                }
                Cuts::Unordered(_) => {
                    self.spread_out(cells, count, &mut by_category);
                    self.better_subset(&by_category, count).map(LeftBins::Marked)
                }
            };
            if let Some(LeftBins::Marked(goes_left)) = &left_bins {
                self.sum_left(&by_category, |bin| goes_left[bin]);
                self.best_left.copy_from_slice(&self.left);
            }
            best = left_bins.map(|left_bins| (cells.feature, left_bins, saw_missing)).or(best);
        }
        let (feature, left_bins, saw_missing) = best?;
        let count = bins.features[feature].bins();
        let goes_left = match left_bins {
            LeftBins::UpTo { last, with_missing } => {
                (0..count).map(|bin| bin <= last || (with_missing && bin == count - 1)).collect()
            }
            LeftBins::Marked(goes_left) => goes_left,
        };
        Some(Choice {
            feature,
            gain: self.best_gain,
            goes_left,
            left: std::mem::take(&mut self.best_left),
            saw_missing,
        })
    }

    /// What a feature's other bins lack of the whole node is in the bin of zero.
    #[inline(always)]
    fn find_zeros(&mut self, sums: &[f64]) {
        self.whole.clone_into(&mut self.zeros);
        for cell in sums.chunks_exact(self.whole.len()) {
            for (rest, sum) in self.zeros.iter_mut().zip(cell) {
                *rest -= sum;
            }
        }
    }

    /// Overwrites `out` with a cell for each of the feature's `count` bins.
    fn spread_out(&self, cells: FeatureCells<'_>, count: usize, out: &mut Vec<f64>) {
        let cell_len = self.whole.len();
        out.clear();
        out.resize(count * cell_len, 0.0);
        for (index, cell) in cells.sums.chunks_exact(cell_len).enumerate() {
            out[cells.bin(index) * cell_len..][..cell_len].copy_from_slice(cell);
        }
        if let Some(bin) = cells.zero_bin {
            out[bin * cell_len..][..cell_len].copy_from_slice(&self.zeros);
        }
    }

    #[inline(always)]
    fn move_left(&mut self, cell: &[f64]) {
        for (sum, more) in self.left.iter_mut().zip(cell) {
            *sum += more;
        }
    }

    fn sum_left(&mut self, cells: &[f64], goes_left: impl Fn(usize) -> bool) {
        self.left.fill(0.0);
        for (bin, cell) in cells.chunks_exact(self.whole.len()).enumerate() {
            if goes_left(bin) {
                self.move_left(cell);
            }
        }
    }

    /// The gain if the rows in `left` go left, or 0 if that is not allowed.
    #[inline(always)]
    fn gain(&mut self) -> f64 {
        for (right, (whole, left)) in self.right.iter_mut().zip(self.whole.iter().zip(&self.left)) {
            *right = whole - left;
        }
        let left = self.criterion.size(&self.left);
        let right = self.criterion.size(&self.right);
        let lighter = left.weight.min(right.weight);
        // A side whose rows all have the weight 0 is left with rounding by the subtraction.
        let is_weightless = lighter <= 1e-13 * (left.weight + right.weight);
        if left.rows.min(right.rows) < self.minimums.rows || lighter < self.minimums.weight || is_weightless {
            return 0.0;
        }
        if !self.criterion.allows(self.slot, &self.left, &self.right) {
            return 0.0;
        }
        let left = Side { cell: &self.left, weight: left.weight };
        let right = Side { cell: &self.right, weight: right.weight };
        let gain = self.criterion.gain(self.parent_term, left, right);
        if gain < self.minimums.gain { 0.0 } else { gain }
    }

    /// Moves a cell to the left, and says whether that gives the best split so far. An empty one repeats the last cut.
    #[inline(always)]
    fn improves_with(&mut self, cell: &[f64]) -> bool {
        if self.criterion.size(cell).rows == 0.0 {
            return false;
        }
        self.move_left(cell);
        if self.floor > 0.0 && C::IS_SLOW {
            // Small nodes have many equal splits. One with the same sides as the best has the same gain.
            let scan = Scan { slot: self.slot, whole: self.whole, missing: None, least_rows: self.minimums.rows };
            let estimate = self.criterion.estimate(scan, std::iter::once(&self.left[..]));
            if estimate.is_some_and(|estimate| estimate < self.floor) || self.left == self.best_left {
                return false;
            }
        }
        let gain = self.gain();
        let is_better = gain > self.best_gain;
        if is_better {
            self.best_gain = gain;
            self.best_left.copy_from_slice(&self.left);
        }
        is_better
    }

    /// `with_missing` says that the missing values go left.
    #[inline(always)]
    fn better_threshold(&mut self, cells: FeatureCells<'_>, with_missing: bool) -> Option<LeftBins> {
        let zeros = std::mem::take(&mut self.zeros);
        let mut zero_bin = cells.zero_bin;
        let mut last = None;
        if with_missing {
            self.left.copy_from_slice(&self.missing);
        } else {
            self.left.fill(0.0);
        }
        for (index, cell) in cells.sums.chunks_exact(self.whole.len()).enumerate() {
            let bin = cells.bin(index);
            if let Some(zero_bin) = zero_bin.take_if(|zero_bin| *zero_bin <= bin)
                && self.improves_with(&zeros)
            {
                last = Some(zero_bin);
            }
            if self.improves_with(cell) {
                last = Some(bin);
            }
        }
        // If the zeros come last, only missing values are left to go right of them.
        if zero_bin.is_some() && !self.missing.is_empty() && self.improves_with(&zeros) {
            last = zero_bin;
        }
        self.zeros = zeros;
        last.map(|last| LeftBins::UpTo { last, with_missing })
    }

    /// Moves the bins of `order` to the left one by one, and gives how many go left.
    #[inline(always)]
    fn better_cut(&mut self, cells: &[f64], order: impl Iterator<Item = usize>) -> Option<usize> {
        let cell_len = self.whole.len();
        let mut cut = None;
        self.left.fill(0.0);
        for (position, bin) in order.enumerate() {
            if self.improves_with(&cells[bin * cell_len..][..cell_len]) {
                cut = Some(position + 1);
            }
        }
        cut
    }

    /// Gives whether each category goes left. Those with no weight are sorted last.
    fn better_cut_of_categories(&mut self, cells: &[f64]) -> Option<Vec<bool>> {
        let key = |cell: &[f64]| {
            let size = self.criterion.size(cell);
            let is_empty = size.rows == 0.0 || size.weight <= 0.0;
            if is_empty { f64::MAX } else { self.criterion.category_key(Side { cell, weight: size.weight }) }
        };
        // Two categories are the commonest, as one-hot slots, and need no list.
        if cells.len() == 2 * self.whole.len() {
            let (first, second) = cells.split_at(self.whole.len());
            let lower = if key(first).total_cmp(&key(second)).is_gt() { 1 } else { 0 };
            return self.better_cut(cells, lower..=lower).map(|_| vec![lower == 0, lower == 1]);
        }
        let by_category = cells.chunks_exact(self.whole.len());
        let mut goes_left = vec![false; by_category.len()];
        let present = by_category.enumerate().filter(|(_, cell)| self.criterion.size(cell).rows != 0.0);
        let mut order: Vec<(f64, usize)> = present.map(|(category, cell)| (key(cell), category)).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let cut = self.better_cut(cells, order.split_last()?.1.iter().map(|&(_, category)| category))?;
        // Categories that the node has not seen go right, so that should be the heavier side.
        let weight_of = |cell: &[f64]| self.criterion.size(cell).weight;
        let is_mirrored = C::ROUTES_MISSING && 2.0 * weight_of(&self.best_left) > weight_of(self.whole);
        for &(_, category) in if is_mirrored { &order[cut..] } else { &order[..cut] } {
            goes_left[category] = true;
        }
        Some(goes_left)
    }

    /// Gives whether each category goes left. The last never does, since a split and its mirror image are one.
    fn better_subset(&mut self, cells: &[f64], categories: usize) -> Option<Vec<bool>> {
        let has = |subset: usize, category: usize| subset >> category & 1 == 1;
        let mut best = None;
        for subset in 1..1usize << (categories - 1) {
            self.sum_left(cells, |category| has(subset, category));
            let gain = self.gain();
            if gain > self.best_gain {
                self.best_gain = gain;
                best = Some(subset);
            }
        }
        best.map(|subset| (0..categories).map(|category| has(subset, category)).collect())
    }
}
