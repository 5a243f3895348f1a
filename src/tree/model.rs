//! A grown tree.

use std::fmt;

use super::Impurity;
use crate::frame::{Attribute, Value};
use crate::linalg::VectorRef;
use crate::linalg::kernels::arg_max;
use crate::persist::boosters::MissingRoute;

/// Which values of a feature go to the left child.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// Those that are at most this threshold.
    AtMost(f64),
    /// Some of the categories. A value that is no category goes to the side that has more of them.
    OneOf {
        /// The categories that go left, rising.
        categories: Vec<usize>,
        /// The number of categories that the feature has.
        levels: usize,
    },
    /// The categories in this rising list. Any other goes right, and a value's fraction is dropped.
    Among(Vec<usize>),
}

impl Rule {
    /// Whether a row with this value goes left.
    #[inline]
    pub fn goes_left(&self, value: f64) -> bool {
        match self {
            Self::AtMost(threshold) => value <= *threshold,
            Self::OneOf { categories, levels } => match value as usize {
                level if level < *levels && level as f64 == value => categories.binary_search(&level).is_ok(),
                _ => categories.len() > levels / 2,
            },
            Self::Among(categories) => value >= 0.0 && categories.binary_search(&(value as usize)).is_ok(),
        }
    }

    /// The categories that go left, unless the rule is a threshold.
    pub(super) fn categories(&self) -> Option<&[usize]> {
        match self {
            Self::AtMost(_) => None,
            Self::OneOf { categories, .. } | Self::Among(categories) => Some(categories),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Branch {
    pub(super) slot: usize,
    pub(super) rule: Rule,
    /// The number of nodes in the left subtree, which follows its parent and precedes the right one.
    pub(super) left_len: usize,
    /// Spark's trees have none, and leave NaN to the rule.
    pub(super) missing: Option<MissingRoute>,
}

impl Branch {
    #[inline(always)]
    pub(super) fn goes_left(&self, value: f64) -> bool {
        match self.missing {
            Some(route) if route.applies_to(value) => route.goes_left,
            _ => self.rule.goes_left(value),
        }
    }
}

/// A node of a [`Tree`].
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub(super) prediction: f64,
    pub(super) impurity: f64,
    pub(super) stats: Vec<f64>,
    pub(super) weight: f64,
    pub(super) rows: u64,
    pub(super) gain: f64,
    pub(super) branch: Option<Branch>,
}

impl Node {
    /// A leaf with these statistics: each class's weight; or for the variance, the weight, sum and sum of squares.
    pub(super) fn of_stats(measure: Impurity, stats: Vec<f64>, rows: u64) -> Self {
        let (weight, prediction, impurity) = match (measure, &stats[..]) {
            (Impurity::Variance, &[0.0, _, _]) => (0.0, 0.0, 0.0),
            (Impurity::Variance, &[weight, sum, squares]) => {
                (weight, sum / weight, ((squares - sum * sum / weight) / weight).max(0.0))
            }
            _ => {
                let weight = stats.iter().sum();
                (weight, arg_max(&stats) as f64, measure.of_classes(stats.iter().copied(), weight))
            }
        };
        Self { prediction, impurity, stats, weight, rows, gain: 0.0, branch: None }
    }

    /// A leaf of a booster, which keeps no statistics. Its `cover` is its weight.
    pub(super) fn of_value(prediction: f64, cover: f64) -> Self {
        Self { prediction, impurity: 0.0, stats: Vec::new(), weight: cover, rows: 0, gain: 0.0, branch: None }
    }

    /// For a regression: whether the variance is so small beside the squared mean that the statistics lost its digits.
    pub(super) fn variance_has_cancelled(&self) -> bool {
        self.impurity < 1e-6 * self.prediction * self.prediction
    }

    /// The commonest class, or the mean label, of the training rows that reached the node. In boosted trees, it is
    /// what a leaf adds to the margin.
    pub fn prediction(&self) -> f64 {
        self.prediction
    }

    /// The impurity of those rows.
    pub fn impurity(&self) -> f64 {
        self.impurity
    }

    /// The total weight of those rows. In Newton boosting it is their cover: the sum of their Hessians.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// The fall in impurity that the node's split brings. It is 0 for a leaf.
    pub fn gain(&self) -> f64 {
        self.gain
    }

    /// The slot that the node tests, and how. A leaf has none.
    pub fn split(&self) -> Option<(usize, &Rule)> {
        self.branch.as_ref().map(|branch| (branch.slot, &branch.rule))
    }

    /// Whether a missing value goes left, in a split that has learned that.
    pub fn missing_goes_left(&self) -> Option<bool> {
        Some(self.branch.as_ref()?.missing?.goes_left)
    }
}

/// A binary decision tree. It prints as nested conditions.
#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    nodes: Vec<Node>,
    depth: usize,
}

impl Tree {
    /// `nodes` must be a whole tree in preorder.
    pub(super) fn new(nodes: Vec<Node>) -> Self {
        let mut tree = Self { depth: 0, nodes };
        let mut depths = vec![0; tree.nodes.len()];
        for parent in 0..depths.len() {
            for child in tree.children(parent).into_iter().flatten() {
                depths[child] = depths[parent] + 1;
            }
        }
        tree.depth = depths.into_iter().max().unwrap_or(0);
        tree
    }

    /// The nodes, each before its left subtree and then its right one. The root is first.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The positions of a node's left and right child. A leaf has none.
    pub fn children(&self, node: usize) -> Option<[usize; 2]> {
        self.nodes.get(node)?.branch.as_ref().map(|branch| [node + 1, node + 1 + branch.left_len])
    }

    /// The most splits on a path from the root to a leaf.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The leaf that a row reaches.
    pub fn leaf(&self, features: VectorRef<'_>) -> &Node {
        let mut node = 0;
        while let Some(branch) = &self.nodes[node].branch {
            // In preorder the left child is next, and the right one follows the left subtree.
            node += 1 + if branch.goes_left(features.get(branch.slot)) { 0 } else { branch.left_len };
        }
        &self.nodes[node]
    }

    /// The tree as nested conditions, with the names and the categories' labels that `slots` gives.
    pub fn describe(&self, slots: &[Attribute]) -> String {
        let mut text = String::new();
        self.describe_from(0, 0, slots, &mut text);
        text
    }

    /// This tree as the first of `count`, for [`Stage::learned`](crate::Stage::learned).
    pub(super) fn describe_as_first(&self, count: usize, slots: &[Attribute]) -> String {
        let lines: String = self.describe(slots).lines().map(|line| format!("  {line}\n")).collect();
        format!("tree 1 of {count}, of depth {} with {} nodes:\n{lines}", self.depth, self.nodes.len())
    }

    /// The leaves' predictions, from the left.
    pub(super) fn leaf_predictions(&self) -> impl Iterator<Item = f64> {
        self.nodes.iter().filter(|node| node.branch.is_none()).map(|leaf| leaf.prediction)
    }

    /// For changes that keep the tree's shape.
    pub(super) fn nodes_mut(&mut self) -> &mut [Node] {
        &mut self.nodes
    }

    fn describe_from(&self, node: usize, depth: usize, slots: &[Attribute], text: &mut String) {
        let indent = "  ".repeat(depth);
        let (Some((slot, rule)), Some(children)) = (self.nodes[node].split(), self.children(node)) else {
            return text.push_str(&format!("{indent}Predict: {}\n", Value::Float64(self.nodes[node].prediction)));
        };
        let name = slots.get(slot).and_then(Attribute::name).map_or_else(|| format!("feature {slot}"), String::from);
        let (tests, operand) = match rule {
            Rule::AtMost(threshold) => (["<=", ">"], Value::Float64(*threshold).to_string()),
            Rule::OneOf { categories, .. } | Rule::Among(categories) => {
                let labels = slots.get(slot).and_then(Attribute::labels).unwrap_or_default();
                let listed: Vec<String> = categories
                    .iter()
                    .map(|&level| labels.get(level).cloned().unwrap_or_else(|| format!("{level}.0")))
                    .collect();
                (["in", "not in"], format!("{{{}}}", listed.join(",")))
            }
        };
        for (side, keyword) in ["If", "Else"].into_iter().enumerate() {
            let missing = if self.nodes[node].missing_goes_left() == Some(side == 0) { " or missing" } else { "" };
            text.push_str(&format!("{indent}{keyword} ({name} {} {operand}{missing})\n", tests[side]));
            self.describe_from(children[side], depth + 1, slots, text);
        }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.describe(&[]))
    }
}
