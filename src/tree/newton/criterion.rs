//! The second-order objective of one tree.
//!
//! Rows with the summed gradient G and Hessian H, in a leaf of the value w, change the penalized loss by about
//! `G w + (H + λ) w² / 2 + α abs(w)`. That is least at `w = -T(G) / (H + λ)`, where T shrinks G towards 0 by α. A leaf's
//! *score* is twice the fall there, and a split gains its sides' scores less its parent's.
//!
//! `maxDeltaStep` and monotone constraints confine w to an interval. Under a constrained split, each side's interval
//! ends halfway between the two sides' values, so that no later split can undo their order.

use crate::linalg::simd::with_wide_registers;
use crate::tree::Node;
use crate::tree::criterion::{Criterion, Scan, Side, Size};
use crate::tree::histogram::Accumulator;
use crate::tree::sample::Sample;

/// A row's weighted gradient and Hessian.
pub(super) type Pair = [f32; 2];

#[derive(Clone, Debug)]
pub(super) struct Penalties {
    pub(super) lambda: f64,
    pub(super) alpha: f64,
    pub(super) gamma: f64,
    pub(super) min_child_weight: f64,
    /// Infinite for none.
    pub(super) max_delta_step: f64,
    pub(super) eta: f64,
    /// For the first slots, 1 where the margin may only rise with the feature, -1 where it may only fall, or 0.
    pub(super) monotone: Vec<f64>,
}

impl Penalties {
    pub(super) fn direction(&self, slot: usize) -> f64 {
        self.monotone.get(slot).copied().unwrap_or(0.0)
    }
}

/// The criterion of one node. A cell is `[G, H]`.
#[derive(Clone, Copy)]
pub(super) struct Newton<'a> {
    pairs: &'a [Pair],
    penalties: &'a Penalties,
    /// Adding and then subtracting these rounds a gradient and a Hessian to a grid on which every sum is exact. So a
    /// histogram is the same however its rows are stored or shared out, and an empty cell is exactly zero.
    rounders: [f64; 2],
    lowest: f64,
    highest: f64,
}

impl<'a> Newton<'a> {
    /// The root's. `magnitudes` are the sums of the gradients' absolute values and of the Hessians.
    pub(super) fn new(pairs: &'a [Pair], magnitudes: [f64; 2], penalties: &'a Penalties) -> Self {
        // Floats from 2^e to 2^(e + 1) are 2^(e - 52) apart, and their middle is over twice any sum.
        let rounders = magnitudes.map(|sum| 1.5 * f64::from_bits((8.0 * sum.max(1e-300)).to_bits() >> 52 << 52));
        Self { pairs, penalties, rounders, lowest: -penalties.max_delta_step, highest: penalties.max_delta_step }
    }

    #[inline(always)]
    fn value(&self, g: f64, h: f64) -> f64 {
        let alpha = self.penalties.alpha;
        let shrunk = g - larger(smaller(g, alpha), -alpha);
        larger(smaller(-shrunk / (h + self.penalties.lambda), self.highest), self.lowest)
    }

    #[inline(always)]
    fn score(&self, g: f64, h: f64) -> f64 {
        let w = self.value(g, h);
        -(2.0 * g * w + (h + self.penalties.lambda) * w * w + 2.0 * self.penalties.alpha * w.abs())
    }

    /// A gain must be above this. Rounding alone can make the scores of a constant gradient differ.
    fn least_gain(&self, parent_score: f64) -> f64 {
        self.penalties.gamma.max(1e-13 * parent_score.abs())
    }

    /// The largest sum of both sides' scores, where one side has `start` and one of the running `sums`.
    #[inline(always)]
    fn top_score<const N: usize>(&self, whole: &[f64], start: [f64; 2], sums: &Running<N>) -> f64 {
        let Penalties { lambda, alpha, min_child_weight, .. } = *self.penalties;
        let least = min_child_weight.max(f64::MIN_POSITIVE);
        let total = [whole[0], whole[1]];
        if alpha == 0.0 && self.lowest == f64::NEG_INFINITY && self.highest == f64::INFINITY {
            // A score is then G² / (H + λ), and two of them take one division.
            return sums.top(start, total, least, |[g, h], [rest_g, rest_h]| {
                (g * g * (rest_h + lambda) + rest_g * rest_g * (h + lambda)) / ((h + lambda) * (rest_h + lambda))
            });
        }
        sums.top(start, total, least, |[g, h], [rest_g, rest_h]| self.score(g, h) + self.score(rest_g, rest_h))
    }

    /// The same over all the cuts of `cells`, which are summed `N` at a time.
    #[inline(always)]
    fn scan<'c, const N: usize>(&self, scan: Scan<'_>, mut cells: impl ExactSizeIterator<Item = &'c [f64]>) -> f64 {
        let mut top = f64::NEG_INFINITY;
        let mut sum = [0.0; 2];
        let mut sums = Running::<N> { g: [0.0; N], h: [0.0; N] };
        while cells.len() > 0 {
            let count = cells.len().min(N);
            for (place, cell) in (0..count).zip(&mut cells) {
                sum = [sum[0] + cell[0], sum[1] + cell[1]];
                sums.g[place] = sum[0];
                sums.h[place] = sum[1];
            }
            // Past the end, the last cut is repeated.
            sums.g[count..].fill(sum[0]);
            sums.h[count..].fill(sum[1]);
            top = larger(self.top_score(scan.whole, [0.0; 2], &sums), top);
            if let Some(missing) = scan.missing {
                top = larger(self.top_score(scan.whole, [missing[0], missing[1]], &sums), top);
            }
        }
        top
    }
}

/// The sums of one side at `N` consecutive cuts.
struct Running<const N: usize> {
    g: [f64; N],
    h: [f64; N],
}

impl<const N: usize> Running<N> {
    /// The largest `score` of a side and the rest, among the cuts that leave the `least` Hessian on both.
    #[inline(always)]
    fn top(&self, start: [f64; 2], total: [f64; 2], least: f64, score: impl Fn([f64; 2], [f64; 2]) -> f64) -> f64 {
        let mut scores = [0.0; N];
        for cut in 0..N {
            let side = [start[0] + self.g[cut], start[1] + self.h[cut]];
            let rest = [total[0] - side[0], total[1] - side[1]];
            let score = score(side, rest);
            scores[cut] = if smaller(side[1], rest[1]) >= least { score } else { f64::NEG_INFINITY };
        }
        // Halves are compared side by side, which a single running maximum would not allow.
        let mut length = N;
        while length > 1 {
            length /= 2;
            for cut in 0..length {
                scores[cut] = larger(scores[cut], scores[cut + length]);
            }
        }
        scores[0]
    }
}

/// Unlike `f64::max`, these are single instructions.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl Criterion for Newton<'_> {
    const LEAF_READS_SAMPLES: bool = true;
    const ROUTES_MISSING: bool = true;

    #[inline(always)]
    fn cell_len(&self) -> usize {
        2
    }

    fn accumulate(&self, accumulator: Accumulator<'_>) {
        let Self { pairs, rounders, .. } = *self;
        // Every row has a Hessian of at least one step of the grid, so that no cell with rows passes for empty.
        let floors = [f64::NEG_INFINITY, rounders[1].next_up() - rounders[1]];
        accumulator.add(1, [pairs], |sample| {
            let pair = pairs[sample.row()];
            (0, std::array::from_fn::<_, 2, _>(|i| larger(f64::from(pair[i]) + rounders[i] - rounders[i], floors[i])))
        });
    }

    /// A cell does not count its rows, but its Hessian is 0 only if it has none.
    #[inline(always)]
    fn size(&self, cell: &[f64]) -> Size {
        Size { rows: cell[1], weight: cell[1] }
    }

    fn is_pure(&self, cell: &[f64]) -> bool {
        cell[1] < 2.0 * self.penalties.min_child_weight || cell[1] == 0.0
    }

    fn parent_term(&self, whole: &[f64]) -> f64 {
        self.score(whole[0], whole[1])
    }

    #[inline(always)]
    fn gain(&self, parent_score: f64, left: Side<'_>, right: Side<'_>) -> f64 {
        let gain = self.score(left.cell[0], left.weight) + self.score(right.cell[0], right.weight) - parent_score;
        if gain > self.least_gain(parent_score) { gain } else { 0.0 }
    }

    #[inline(always)]
    fn estimate<'c>(&self, scan: Scan<'_>, cells: impl ExactSizeIterator<Item = &'c [f64]>) -> Option<f64> {
        if self.penalties.direction(scan.slot) != 0.0 {
            return None;
        }
        let mut top = match cells.len() {
            0 => f64::NEG_INFINITY,
            1..8 => self.scan::<1>(scan, cells),
            _ => with_wide_registers(
                #[inline(always)]
                || self.scan::<32>(scan, cells),
            ),
        };
        // In sparse storage no cut has all the values on one side, since the bin of zero is never added.
        if let Some(missing) = scan.missing {
            top = larger(self.top_score(scan.whole, [0.0; 2], &Running { g: [missing[0]], h: [missing[1]] }), top);
        }
        if top == f64::NEG_INFINITY {
            return Some(top);
        }
        let parent_score = self.parent_term(scan.whole);
        Some(if top - parent_score > self.least_gain(parent_score) { top - parent_score } else { f64::NEG_INFINITY })
    }

    #[inline(always)]
    fn allows(&self, slot: usize, left: &[f64], right: &[f64]) -> bool {
        let direction = self.penalties.direction(slot);
        direction == 0.0 || direction * (self.value(right[0], right[1]) - self.value(left[0], left[1])) >= 0.0
    }

    fn narrowed(&self, slot: usize, left: &[f64], right: &[f64]) -> Option<[Self; 2]> {
        let direction = self.penalties.direction(slot);
        let middle = self.value(left[0], left[1]).midpoint(self.value(right[0], right[1]));
        let below = Self { highest: middle, ..*self };
        let above = Self { lowest: middle, ..*self };
        (direction != 0.0).then_some(if direction > 0.0 { [below, above] } else { [above, below] })
    }

    fn category_key(&self, category: Side<'_>) -> f64 {
        category.cell[0] / (category.weight + self.penalties.lambda)
    }

    fn leaf(&self, cell: &[f64], _: &[Sample]) -> Node {
        let value = if cell[1] > 0.0 { self.value(cell[0], cell[1]) } else { 0.0 };
        Node::of_value(self.penalties.eta * value, cell[1])
    }

    fn join(&self, left: &Node, right: &Node) -> Node {
        let cover = left.weight + right.weight;
        Node::of_value((left.weight * left.prediction + right.weight * right.prediction) / cover, cover)
    }

    fn predict_alike(&self, left: f64, right: f64) -> bool {
        left == right
    }
}
