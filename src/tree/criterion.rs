//! What a tree learns: which sums it keeps of some rows, what a split gains, and what a leaf predicts.
//!
//! The sums of some rows are a *cell*. Cells add and subtract entry by entry, and that is all the grower knows of them.
//!
//! | Criterion | Cell, with no weights | Cell, with weights | Gain of a split | A leaf predicts |
//! |---|---|---|---|---|
//! | [`Classes`] | each class's count | each class's count and weight | the fall in Gini impurity or entropy | the heaviest class |
//! | [`Variance`] | count, Σ y | count, Σ w, Σ w y, 0 | the fall in variance | the mean |
//! | `Newton` | Σ g, Σ h | the same | the fall in the loss, to second order | a Newton step |

use std::borrow::Cow;

use super::histogram::Accumulator;
use super::sample::{AHEAD, Sample};
use super::{Impurity, Node};
use crate::linalg::kernels::prefetch;

/// How much a cell holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Size {
    /// A whole number, which stays exact however cells are added and subtracted.
    pub(super) rows: f64,
    pub(super) weight: f64,
}

/// The rows on one side of a split.
#[derive(Clone, Copy)]
pub(super) struct Side<'a> {
    pub(super) cell: &'a [f64],
    /// It is above 0.
    pub(super) weight: f64,
}

/// The search along one feature's bins in one node.
#[derive(Clone, Copy)]
pub(super) struct Scan<'a> {
    pub(super) slot: usize,
    /// The node's cell.
    pub(super) whole: &'a [f64],
    /// The cell of the rows whose value is missing, if there are any. They may go to either side.
    pub(super) missing: Option<&'a [f64]>,
    /// The fewest rows that a side may have.
    pub(super) least_rows: f64,
}

pub(super) trait Criterion: Sized + Sync {
    /// Whether [`leaf`](Self::leaf) reads its samples. If not, a split into two leaves partitions nothing.
    const LEAF_READS_SAMPLES: bool;
    /// Whether each split says where missing values and unknown categories go.
    const ROUTES_MISSING: bool = false;
    /// Whether [`gain`](Self::gain) costs much more than the [`estimate`](Self::estimate) of one cut.
    const IS_SLOW: bool = false;

    fn cell_len(&self) -> usize;

    /// Tells the accumulator what each sample adds to a cell.
    fn accumulate(&self, accumulator: Accumulator<'_>);

    fn size(&self, cell: &[f64]) -> Size;

    /// Whether the cell shows that no split of its rows can gain.
    fn is_pure(&self, cell: &[f64]) -> bool;

    /// The part of [`gain`](Self::gain) that is the same for every split of a node, from the node's cell.
    fn parent_term(&self, whole: &[f64]) -> f64;

    /// What a split is worth. Only one that is worth more than 0 is made.
    fn gain(&self, parent_term: f64, left: Side<'_>, right: Side<'_>) -> f64;

    /// About the largest gain of the splits that have the first one, two and so on of `cells` on one side, and the rest
    /// of the node on the other. `None` where there is no quicker way than `gain`.
    fn estimate<'c>(&self, scan: Scan<'_>, cells: impl ExactSizeIterator<Item = &'c [f64]>) -> Option<f64>;

    /// Whether a split on this slot may have these cells on its sides.
    #[inline(always)]
    fn allows(&self, _slot: usize, _left: &[f64], _right: &[f64]) -> bool {
        true
    }

    /// The criteria of the children of such a split, where they differ from this one.
    fn narrowed(&self, _slot: usize, _left: &[f64], _right: &[f64]) -> Option<[Self; 2]> {
        None
    }

    /// The key by which the categories of a feature are sorted, before they are cut in two like numbers.
    fn category_key(&self, category: Side<'_>) -> f64;

    fn leaf(&self, cell: &[f64], samples: &[Sample]) -> Node;

    /// The node of both nodes' rows, as a leaf.
    fn join(&self, left: &Node, right: &Node) -> Node;

    /// Whether two sibling leaves with these predictions may as well be one.
    fn predict_alike(&self, left: f64, right: f64) -> bool;
}

impl Impurity {
    /// `-Σ p log₂ p` for entropy, and otherwise `1 - Σ p²`, of classes with these weights.
    #[inline(always)]
    pub(super) fn of_classes(self, weights: impl Iterator<Item = f64>, total: f64) -> f64 {
        let shares = weights.map(|weight| weight / total);
        match self {
            _ if total == 0.0 => 0.0,
            Self::Entropy => shares
                .filter(|&share| share > 0.0)
                .fold(0.0, |sum, share| sum - share * (share.ln() / std::f64::consts::LN_2)),
            _ => shares.fold(1.0, |rest, share| rest - share * share),
        }
    }
}

fn joined(impurity: Impurity, left: &Node, right: &Node) -> Node {
    let stats = left.stats.iter().zip(&right.stats).map(|(left, right)| left + right).collect();
    Node::of_stats(impurity, stats, left.rows + right.rows)
}

/// Classification. The samples carry their classes.
#[derive(Clone, Copy)]
pub(super) struct Classes<'a> {
    pub(super) count: usize,
    pub(super) impurity: Impurity,
    pub(super) weights: Option<&'a [f64]>,
}

impl Classes<'_> {
    /// The number of sums that a cell has for each class. The first is its count, and the last its weight.
    #[inline(always)]
    fn sums_per_class(&self) -> usize {
        if self.weights.is_some() { 2 } else { 1 }
    }

    /// Subtracting cells leaves rounding in the weight of a class that has gone, so its exact count decides.
    #[inline(always)]
    fn class_weights<'c>(&self, cell: &'c [f64]) -> impl Iterator<Item = f64> + use<'c> {
        let step = self.sums_per_class();
        (0..self.count)
            .map(move |class| if cell[class * step] > 0.0 { cell[class * step + step - 1].max(0.0) } else { 0.0 })
    }

    #[inline(always)]
    fn impurity_of(&self, side: Side<'_>) -> f64 {
        self.impurity.of_classes(self.class_weights(side.cell), side.weight)
    }
}

impl Criterion for Classes<'_> {
    const LEAF_READS_SAMPLES: bool = false;
    const IS_SLOW: bool = true;

    #[inline(always)]
    fn cell_len(&self) -> usize {
        self.count * self.sums_per_class()
    }

    fn accumulate(&self, accumulator: Accumulator<'_>) {
        match self.weights {
            None => accumulator.add(self.count, [] as [&[f64]; 0], |sample| (sample.class(), [sample.times()])),
            Some(weights) => accumulator.add(self.count, [weights], |sample| {
                (sample.class(), [sample.times(), sample.times() * weights[sample.row()]])
            }),
        }
    }

    #[inline(always)]
    fn size(&self, cell: &[f64]) -> Size {
        if self.weights.is_some() {
            return Size { rows: cell.iter().step_by(2).sum(), weight: self.class_weights(cell).sum() };
        }
        let rows = cell.iter().sum();
        Size { rows, weight: rows }
    }

    fn is_pure(&self, cell: &[f64]) -> bool {
        self.class_weights(cell).filter(|&weight| weight > 0.0).count() <= 1
    }

    fn parent_term(&self, whole: &[f64]) -> f64 {
        self.impurity_of(Side { cell: whole, weight: self.size(whole).weight })
    }

    #[inline(always)]
    fn gain(&self, parent_impurity: f64, left: Side<'_>, right: Side<'_>) -> f64 {
        let total = left.weight + right.weight;
        parent_impurity - left.weight / total * self.impurity_of(left) - right.weight / total * self.impurity_of(right)
    }

    #[inline(always)]
    fn estimate<'c>(&self, scan: Scan<'_>, cells: impl ExactSizeIterator<Item = &'c [f64]>) -> Option<f64> {
        let Scan { whole, least_rows, .. } = scan;
        if self.weights.is_some() || self.impurity != Impurity::Gini {
            return None;
        }
        // With a length that is known, the counts stay in registers.
        Some(match self.count {
            2 => best_gini_gain(&mut [0.0; 2], whole, cells, least_rows),
            3 => best_gini_gain(&mut [0.0; 3], whole, cells, least_rows),
            4 => best_gini_gain(&mut [0.0; 4], whole, cells, least_rows),
            5 => best_gini_gain(&mut [0.0; 5], whole, cells, least_rows),
            6 => best_gini_gain(&mut [0.0; 6], whole, cells, least_rows),
            7 => best_gini_gain(&mut [0.0; 7], whole, cells, least_rows),
            8 => best_gini_gain(&mut [0.0; 8], whole, cells, least_rows),
            count @ ..=64 => best_gini_gain(&mut [0.0; 64][..count], whole, cells, least_rows),
            count => best_gini_gain(&mut vec![0.0; count], whole, cells, least_rows),
        })
    }

    /// Spark's keys: the weight of class 1, and not its share; or with more than two classes, the impurity.
    fn category_key(&self, category: Side<'_>) -> f64 {
        if self.count <= 2 {
            self.class_weights(category.cell).nth(1).unwrap_or(0.0)
        } else {
            self.impurity_of(category)
        }
    }

    fn leaf(&self, cell: &[f64], _: &[Sample]) -> Node {
        Node::of_stats(self.impurity, self.class_weights(cell).collect(), self.size(cell).rows as u64)
    }

    fn join(&self, left: &Node, right: &Node) -> Node {
        joined(self.impurity, left, right)
    }

    fn predict_alike(&self, left: f64, right: f64) -> bool {
        left == right
    }
}

/// With the counts w of the whole and l of one side, and their totals W and L, the fall in Gini impurity is
/// `Σ (l W - w L)² / (L (W - L) W²)`. The sum is expanded, so that one loop adds a cell to `side` and takes all its terms.
#[inline(always)]
fn best_gini_gain<'c>(side: &mut [f64], whole: &[f64], cells: impl Iterator<Item = &'c [f64]>, least_rows: f64) -> f64 {
    let whole = &whole[..side.len()];
    let mut cells = cells.peekable();
    if cells.peek().is_none() {
        return 0.0;
    }
    let total: f64 = whole.iter().sum();
    let whole_squares: f64 = whole.iter().map(|count| count * count).sum();
    let mut best = 0.0;
    for cell in cells {
        let cell = &cell[..side.len()];
        let mut rows = 0.0;
        let mut squares = 0.0;
        let mut products = 0.0;
        for class in 0..side.len() {
            side[class] += cell[class];
            rows += side[class];
            squares += side[class] * side[class];
            products += side[class] * whole[class];
        }
        let spread = (squares * total - 2.0 * products * rows) * total + whole_squares * rows * rows;
        let gain = spread / (rows * (total - rows));
        let is_allowed = (rows >= least_rows) & (total - rows >= least_rows);
        best = if is_allowed & (gain > best) { gain } else { best };
    }
    best / (total * total)
}

/// Least-squares regression.
pub(super) struct Variance<'a> {
    labels: &'a [f64],
    /// What cells sum: the labels less a constant, which changes no gain.
    summed: Cow<'a, [f64]>,
    weights: Option<&'a [f64]>,
}

impl<'a> Variance<'a> {
    /// The length of a cell with weights. Its last entry pads it to the width of a register.
    pub(super) const LONGEST_CELL: usize = 4;

    pub(super) fn new(labels: &'a [f64], weights: Option<&'a [f64]>) -> Self {
        // Where all labels share their leading digits, sums of them would round away the digits that differ. One label is
        // then taken from all, which is exact for numbers so close.
        let origin = labels.first().copied().unwrap_or(0.0);
        let are_close = labels.iter().all(|label| (label - origin).abs() < 1e-4 * origin.abs());
        let summed =
            if are_close { labels.iter().map(|label| label - origin).collect() } else { Cow::Borrowed(labels) };
        Self { labels, summed, weights }
    }

    #[inline(always)]
    fn mean(side: Side<'_>) -> f64 {
        // Σ w y starts the second half, in both layouts.
        side.cell[side.cell.len() / 2] / side.weight
    }

    #[inline(always)]
    fn weight_of(&self, sample: Sample) -> f64 {
        sample.times() * self.weights.map_or(1.0, |weights| weights[sample.row()])
    }
}

impl Criterion for Variance<'_> {
    const LEAF_READS_SAMPLES: bool = true;

    #[inline(always)]
    fn cell_len(&self) -> usize {
        if self.weights.is_some() { Self::LONGEST_CELL } else { 2 }
    }

    fn accumulate(&self, accumulator: Accumulator<'_>) {
        let labels = &*self.summed;
        match self.weights {
            None => accumulator.add(1, [labels], |sample| (0, [sample.times(), sample.times() * labels[sample.row()]])),
            Some(weights) => accumulator.add(1, [labels, weights], |sample| {
                let weight = sample.times() * weights[sample.row()];
                (0, [sample.times(), weight, weight * labels[sample.row()], 0.0])
            }),
        }
    }

    #[inline(always)]
    fn size(&self, cell: &[f64]) -> Size {
        Size { rows: cell[0], weight: if self.weights.is_some() { cell[1] } else { cell[0] } }
    }

    /// A cell has no sum of squares, so it cannot tell.
    fn is_pure(&self, _: &[f64]) -> bool {
        false
    }

    fn parent_term(&self, _: &[f64]) -> f64 {
        0.0
    }

    /// The variance that a split removes is that between its sides' means, so no squares are needed.
    #[inline(always)]
    fn gain(&self, _: f64, left: Side<'_>, right: Side<'_>) -> f64 {
        let left_mean = Self::mean(left);
        let right_mean = Self::mean(right);
        if self.predict_alike(left_mean, right_mean) {
            return 0.0;
        }
        left.weight * right.weight * ((left_mean - right_mean) / (left.weight + right.weight)).powi(2)
    }

    /// With the sums s and S and the weights w and W of one side and of the whole, the gain is
    /// `(s - w S / W)² / (w (W - w))`.
    #[inline(always)]
    fn estimate<'c>(&self, scan: Scan<'_>, cells: impl ExactSizeIterator<Item = &'c [f64]>) -> Option<f64> {
        let Scan { whole, least_rows, .. } = scan;
        let total = self.size(whole);
        let whole_sum = whole[whole.len() / 2];
        let mean = whole_sum / total.weight;
        let mut rows = 0.0;
        let mut weight = 0.0;
        let mut sum = 0.0;
        let mut best = 0.0;
        for cell in cells {
            let size = self.size(cell);
            rows += size.rows;
            weight += size.weight;
            sum += cell[cell.len() / 2];
            let gain = (sum - weight * mean).powi(2) / (weight * (total.weight - weight));
            let is_allowed = (rows >= least_rows) & (total.rows - rows >= least_rows);
            best = if is_allowed & (gain > best) { gain } else { best };
        }
        Some(best)
    }

    fn category_key(&self, category: Side<'_>) -> f64 {
        Self::mean(category)
    }

    /// From the samples, since a cell has no squares and carries the rounding of its subtractions.
    fn leaf(&self, cell: &[f64], samples: &[Sample]) -> Node {
        let mut total = 0.0;
        let mut sum = 0.0;
        let mut squares = 0.0;
        for (position, &sample) in samples.iter().enumerate() {
            if let Some(later) = samples.get(position + 2 * AHEAD) {
                prefetch(self.labels, later.row());
                prefetch(self.weights.unwrap_or_default(), later.row());
            }
            let weight = self.weight_of(sample);
            let label = self.labels[sample.row()];
            total += weight;
            sum += weight * label;
            squares += weight * label * label;
        }
        let mut node = Node::of_stats(Impurity::Variance, vec![total, sum, squares], self.size(cell).rows as u64);
        if node.variance_has_cancelled() {
            let term =
                |&sample: &Sample| self.weight_of(sample) * (self.labels[sample.row()] - node.prediction).powi(2);
            node.impurity = samples.iter().map(term).sum::<f64>() / total;
        }
        node
    }

    fn join(&self, left: &Node, right: &Node) -> Node {
        let mut node = joined(Impurity::Variance, left, right);
        if node.variance_has_cancelled() {
            let term = |child: &Node| child.weight * (child.impurity + (child.prediction - node.prediction).powi(2));
            node.impurity = (term(left) + term(right)) / node.weight;
        }
        node
    }

    /// Rounding alone can make the means of a constant label differ.
    #[inline(always)]
    fn predict_alike(&self, left: f64, right: f64) -> bool {
        left == right || (left - right).abs() <= 1e-14 * left.abs()
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    fn gain_of(criterion: &impl Criterion, left: &[f64], right: &[f64]) -> f64 {
        let whole: Vec<f64> = left.iter().zip(right).map(|(left, right)| left + right).collect();
        let side = |cell| Side { cell, weight: criterion.size(cell).weight };
        criterion.gain(criterion.parent_term(&whole), side(left), side(right))
    }

    #[test]
    fn a_split_of_classes_gains_the_fall_in_impurity() {
        let gini = Classes { count: 2, impurity: Impurity::Gini, weights: None };
        assert_abs_diff_eq!(gain_of(&gini, &[3.0, 1.0], &[1.0, 3.0]), 0.5 - 0.375);
        let entropy = Classes { impurity: Impurity::Entropy, weights: Some(&[]), ..gini };
        assert_abs_diff_eq!(gain_of(&entropy, &[1.0, 6.0, 0.0, 0.0], &[0.0, 0.0, 3.0, 6.0]), 1.0);
    }

    #[test]
    fn a_class_with_no_rows_has_no_weight_whatever_rounding_left() {
        let criterion = Classes { count: 2, impurity: Impurity::Gini, weights: Some(&[]) };
        let cell = [2.0, 0.7, 0.0, 1e-17];
        assert!(criterion.is_pure(&cell));
        assert_eq!(criterion.size(&cell), Size { rows: 2.0, weight: 0.7 });
    }

    #[test]
    fn a_split_of_numbers_gains_the_fall_in_variance() {
        // The labels 1, 3 and 8 have the variance 26 / 3, of which 2 / 3 stays within the left side.
        assert_abs_diff_eq!(gain_of(&Variance::new(&[], None), &[2.0, 4.0], &[1.0, 8.0]), 8.0);
        let constant = Variance::new(&[], None);
        assert_eq!(gain_of(&constant, &[3.0, 0.1 + 0.1 + 0.1], &[1.0, 0.1]), 0.0);
    }

    #[test]
    fn nodes_know_their_variance_at_any_offset() {
        for offset in [0.0, 1e9] {
            let labels = [offset + 1.0, offset + 3.0, offset + 8.0];
            let criterion = Variance::new(&labels, None);
            let samples = [0, 1, 2].map(|row| Sample::new(row, 0, 1));
            let left = criterion.leaf(&[2.0, 0.0], &samples[..2]);
            let parent = criterion.join(&left, &criterion.leaf(&[1.0, 0.0], &samples[2..]));
            assert_eq!((left.prediction, left.impurity), (offset + 2.0, 1.0));
            assert_abs_diff_eq!(parent.impurity, 26.0 / 3.0, epsilon = 1e-12);
        }
    }
}
