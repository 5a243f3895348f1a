//! Exact Shapley values of a sum of trees: the path-dependent TreeSHAP, as XGBoost and LightGBM compute it.
//!
//! A feature that is left out sends a row down both sides of its splits, in proportion to their training weights. On
//! the path to a leaf of value v, let `z_j` be the product of the shares of feature j's edges, and `s_j` be 1 if the row
//! takes all those edges, and otherwise 0. The Shapley weights are Beta integrals, so the leaf adds to feature i
//!
//! ```text
//! v (s_i - z_i) ∫ Π_{j ≠ i} f_j(t) dt  =  ∫ v Π_j f_j(t) · (s_i - z_i) / f_i(t) dt,     f_j(t) = z_j + (s_j - z_j) t
//! ```
//!
//! over t from 0 to 1. The integrand is a polynomial of a degree below the depth D, so Gauss-Legendre quadrature with
//! D / 2 points is exact. One walk carries the product `Π f_j` down the tree, and the sum of `v Π f_j` over the leaves back
//! up. An edge credits its feature with that sum times its *ratio* `(s - z) / f`, less the ratio that the feature had
//! higher up. A tree costs its nodes times D / 2, and since every row visits every node, rows go side by side.

use super::cuts::MissingMarker;
use super::ranked::RankedSet;
use super::{Node, Tree};
use crate::linalg::VectorRef;
use crate::pipeline::Margin;

const LANES: usize = 16;
/// A number for each of the rows that are explained together.
type Lanes = [f64; LANES];

/// Which entries of a row are missing, in a model that knows of such.
#[derive(Clone, Copy, Debug)]
pub(super) struct Missing {
    pub(super) marker: MissingMarker,
    /// Whether the entries that a sparse vector does not store are.
    pub(super) absent: bool,
}

pub(super) struct TreeShap<'a, V> {
    trees: Vec<&'a Tree>,
    /// What a leaf of the tree with this number adds to the margin.
    value: V,
    base: f64,
    missing: Option<Missing>,
}

/// A point of the quadrature.
#[derive(Clone, Copy)]
struct Point {
    t: f64,
    weight: f64,
}

/// What the path so far has made of one feature.
#[derive(Clone, Copy)]
struct Passage {
    z: f64,
    s: Lanes,
}

/// The walk of some rows through one tree. Features are numbered by their rank among the `tested` slots.
struct Walk<'w> {
    tree: &'w Tree,
    value: &'w dyn Fn(&Node) -> f64,
    points: &'w [Point],
    tested: &'w RankedSet,
    columns: &'w [Lanes],
    passages: &'w mut [Passage],
    shapley: &'w mut [Lanes],
}

impl<'a, V: Fn(usize, &Node) -> f64 + Sync> TreeShap<'a, V> {
    pub(super) fn new(trees: Vec<&'a Tree>, value: V, base: f64, missing: Option<Missing>) -> Self {
        Self { trees, value, base, missing }
    }

    fn tested_slots(&self) -> impl Iterator<Item = usize> {
        self.trees.iter().flat_map(|tree| tree.nodes()).filter_map(Node::split).map(|(slot, _)| slot)
    }

    /// Writes a row's tested values into one lane of `columns`.
    fn gather(&self, row: VectorRef<'_>, lane: usize, (tested, bound): (&RankedSet, usize), columns: &mut [Lanes]) {
        let read =
            |value: f64| if self.missing.is_some_and(|missing| missing.marker.marks(value)) { f64::NAN } else { value };
        if row.indices().is_some() {
            let absent = if self.missing.is_some_and(|missing| missing.absent) { f64::NAN } else { read(0.0) };
            for column in columns.iter_mut() {
                column[lane] = absent;
            }
        }
        for (slot, value) in row.entries().take_while(|&(slot, _)| slot < bound) {
            if let Some(feature) = tested.rank(slot) {
                columns[feature][lane] = read(value);
            }
        }
    }
}

impl<V: Fn(usize, &Node) -> f64 + Sync> Margin for TreeShap<'_, V> {
    fn work_per_row(&self) -> usize {
        self.trees.iter().map(|tree| tree.nodes().len() * tree.depth()).sum()
    }

    /// The margin with every feature left out.
    fn bias(&self) -> f64 {
        let mut bias = self.base;
        for (number, tree) in self.trees.iter().enumerate() {
            let mut reach = vec![1.0; tree.nodes().len()];
            for (index, node) in tree.nodes().iter().enumerate() {
                let Some(children) = tree.children(index) else {
                    bias += reach[index] * (self.value)(number, node);
                    continue;
                };
                for (child, share) in children.into_iter().zip(shares(tree, children)) {
                    reach[child] = reach[index] * share;
                }
            }
        }
        bias
    }

    fn terms(&self, rows: &[VectorRef<'_>], emit: &mut dyn FnMut(usize, usize, f64)) {
        let bound = self.tested_slots().max().map_or(0, |last| last + 1);
        let tested = RankedSet::new(bound, self.tested_slots());
        let slots = tested.members();
        let points_for = |tree: &Tree| tree.depth().min(slots.len()).div_ceil(2).max(1);
        let most_points = self.trees.iter().map(|tree| points_for(tree)).max().unwrap_or(1);
        let most_depth = self.trees.iter().map(|tree| tree.depth()).max().unwrap_or(0);
        let rules: Vec<Vec<Point>> = (0..=most_points).map(gauss_legendre).collect();
        let mut stack = vec![[0.0; LANES]; 2 * most_points * (most_depth + 1)];
        let mut columns = vec![[0.0; LANES]; slots.len()];
        let mut shapley = columns.clone();
        let mut passages = vec![Passage { z: 1.0, s: [1.0; LANES] }; slots.len()];
        for (block, rows) in rows.chunks(LANES).enumerate() {
            for (lane, &row) in rows.iter().enumerate() {
                self.gather(row, lane, (&tested, bound), &mut columns);
            }
            shapley.fill([0.0; LANES]);
            for (number, tree) in self.trees.iter().enumerate() {
                let points = &rules[points_for(tree)];
                stack[..points.len()].fill([1.0; LANES]);
                let value = |leaf: &Node| (self.value)(number, leaf);
                let mut walk = Walk {
                    tree,
                    value: &value,
                    points,
                    tested: &tested,
                    columns: &columns,
                    passages: &mut passages,
                    shapley: &mut shapley,
                };
                walk.visit(0, &mut stack);
            }
            for lane in 0..rows.len() {
                for (&slot, values) in slots.iter().zip(&shapley) {
                    emit(block * LANES + lane, slot as usize, values[lane]);
                }
            }
        }
    }
}

impl Walk<'_> {
    /// `stack` starts with `Π f_j` at each point, which becomes the sum of `v Π f_j` over the subtree's leaves.
    fn visit(&mut self, index: usize, stack: &mut [Lanes]) {
        let count = self.points.len();
        let (products, stack) = stack.split_at_mut(count);
        let node = &self.tree.nodes()[index];
        let Some((branch, children)) = node.branch.as_ref().zip(self.tree.children(index)) else {
            let value = (self.value)(node);
            for product in products.as_flattened_mut() {
                *product *= value;
            }
            return;
        };
        let (sums, stack) = stack.split_at_mut(count);
        sums.fill([0.0; LANES]);
        let feature = self.tested.rank(branch.slot).unwrap_or_default();
        let before = self.passages[feature];
        let goes_left = self.columns[feature].map(|value| f64::from(u8::from(branch.goes_left(value))));
        let to_left: Lanes = std::array::from_fn(|lane| before.s[lane] * goes_left[lane]);
        let to_right: Lanes = std::array::from_fn(|lane| before.s[lane] - to_left[lane]);
        for (side, share) in shares(self.tree, children).into_iter().enumerate() {
            // A row stays on the path, leaves it at this edge, or has left it at an earlier edge of this feature.
            let (stays, leaves) = if side == 0 { (&to_left, &to_right) } else { (&to_right, &to_left) };
            let z = before.z * share;
            for (q, &Point { t, .. }) in self.points.iter().enumerate() {
                let f_before = before.z + (1.0 - before.z) * t;
                let if_stays = (z + (1.0 - z) * t) / f_before;
                let if_leaves = z * (1.0 - t) / f_before;
                for lane in 0..LANES {
                    let factor = stays[lane] * if_stays + leaves[lane] * if_leaves + (1.0 - before.s[lane]) * share;
                    stack[q][lane] = products[q][lane] * factor;
                }
            }
            self.passages[feature] = Passage { z, s: *stays };
            self.visit(children[side], stack);
            let shapley = &mut self.shapley[feature];
            for (q, &Point { t, weight }) in self.points.iter().enumerate() {
                let ratio_before = (1.0 - before.z) / (before.z + (1.0 - before.z) * t);
                let if_stays = weight * ((1.0 - z) / (z + (1.0 - z) * t) - ratio_before);
                let if_leaves = weight * (-1.0 / (1.0 - t) - ratio_before);
                for lane in 0..LANES {
                    shapley[lane] += stack[q][lane] * (stays[lane] * if_stays + leaves[lane] * if_leaves);
                    sums[q][lane] += stack[q][lane];
                }
            }
        }
        self.passages[feature] = before;
        products.copy_from_slice(sums);
    }
}

/// Each child's share of the training weight.
fn shares(tree: &Tree, children: [usize; 2]) -> [f64; 2] {
    let [left, right] = children.map(|child| tree.nodes()[child].weight);
    if left + right > 0.0 { [left / (left + right), right / (left + right)] } else { [0.5; 2] }
}

/// The rule of `n` points on the interval from 0 to 1, by Newton's method on the Legendre polynomial P of degree n.
fn gauss_legendre(n: usize) -> Vec<Point> {
    let degree = n as f64;
    // P(x) and P'(x), by Bonnet's recursion.
    let legendre = |x: f64| {
        let mut lower = 1.0;
        let mut value = x;
        for k in 2..=n {
            let k = k as f64;
            let next = ((2.0 * k - 1.0) * x * value - (k - 1.0) * lower) / k;
            lower = std::mem::replace(&mut value, next);
        }
        (value, degree * (x * value - lower) / (x * x - 1.0))
    };
    let point = |root: usize| {
        let mut x = (std::f64::consts::PI * (root as f64 + 0.75) / (degree + 0.5)).cos();
        for _ in 0..6 {
            let (value, slope) = legendre(x);
            x -= value / slope;
        }
        let (_, slope) = legendre(x);
        Point { t: 0.5 * (1.0 + x), weight: 1.0 / ((1.0 - x * x) * slope * slope) }
    };
    (0..n).map(point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_of_n_points_integrates_every_power_below_2n() {
        for n in [1, 2, 3, 8, 40] {
            for power in 0..2 * n as i32 {
                let integral: f64 = gauss_legendre(n).iter().map(|point| point.weight * point.t.powi(power)).sum();
                approx::assert_relative_eq!(integral, 1.0 / f64::from(power + 1), max_relative = 1e-12);
            }
        }
    }
}
