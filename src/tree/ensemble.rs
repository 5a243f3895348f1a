//! Spark's trees as one model. A single tree is an ensemble of one.

use std::fmt;
use std::sync::Arc;

use super::layout::{ABREAST, Layout};
use super::shapley::TreeShap;
use super::{Node, Tree};
use crate::frame::{Attribute, Field};
use crate::linalg::VectorRef;
use crate::parallel::{carve, map_each};
use crate::pipeline::{Attribution, Learned, Margin, Step, Width};

/// What a leaf adds to a row's scores.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LeafValue {
    /// The weight of each of so many classes.
    Counts(usize),
    /// The share of each of so many classes.
    Shares(usize),
    /// Its prediction, over the number of trees.
    Mean,
    /// Its prediction, times the tree's weight.
    Weighted,
}

impl LeafValue {
    pub(super) fn classes(self) -> Option<usize> {
        match self {
            Self::Counts(classes) | Self::Shares(classes) => Some(classes),
            Self::Mean | Self::Weighted => None,
        }
    }
}

pub(crate) struct Ensemble {
    trees: Vec<Tree>,
    weights: Vec<f64>,
    width: usize,
    takes: Width,
    leaf_value: LeafValue,
    layout: Layout,
    /// For each leaf's hop, the number of leaves to its left in its tree.
    places: Vec<u32>,
    /// For each leaf's hop, what it adds to the scores.
    values: Vec<f64>,
}

impl Ensemble {
    /// There must be a tree, every slot must be below `width`, and every node must have the statistics that
    /// `leaf_value` needs.
    pub(super) fn new(trees: Vec<Tree>, weights: Vec<f64>, width: usize, leaf_value: LeafValue) -> Self {
        let (layout, order) = Layout::new(&trees, |branch| branch.slot);
        let outputs = leaf_value.classes().unwrap_or(1);
        let mut places = vec![0; layout.len()];
        let mut values = vec![0.0; layout.len() * outputs];
        let of_places = carve(&mut places, order.iter().map(Vec::len));
        let of_values = carve(&mut values, order.iter().map(|order| order.len() * outputs));
        let fill = |(number, (places, values)): (usize, (&mut [u32], &mut [f64]))| {
            let tree: &Tree = &trees[number];
            let leaves_before = leaves_before(tree);
            for (hop, &index) in order[number].iter().enumerate() {
                let node = &tree.nodes()[index as usize];
                if node.branch.is_some() {
                    continue;
                }
                places[hop] = leaves_before[index as usize];
                for (class, value) in values[hop * outputs..][..outputs].iter_mut().enumerate() {
                    *value = match leaf_value {
                        LeafValue::Counts(_) => node.stats[class],
                        LeafValue::Shares(_) => share(node, class),
                        LeafValue::Mean => node.prediction / trees.len() as f64,
                        LeafValue::Weighted => node.prediction * weights[number],
                    };
                }
            }
        };
        let parts = of_places.into_iter().zip(of_values).enumerate();
        if layout.len() < 1 << 14 {
            parts.for_each(fill);
        } else {
            map_each(parts, fill);
        }
        Self { trees, weights, width, takes: Width::Exactly(width), leaf_value, layout, places, values }
    }

    /// For trees that were saved without their number of features. The width is that of the last slot that they test.
    pub(super) fn of_unknown_width(trees: Vec<Tree>, weights: Vec<f64>, leaf_value: LeafValue) -> Self {
        let slots = trees.iter().flat_map(Tree::nodes).filter_map(Node::split).map(|(slot, _)| slot);
        let width = slots.max().unwrap_or(0) + 1;
        Self { takes: Width::AtLeast(width), ..Self::new(trees, weights, width, leaf_value) }
    }

    pub(crate) fn takes(&self) -> Width {
        self.takes
    }

    pub(crate) fn trees(&self) -> &[Tree] {
        &self.trees
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn leaf_value(&self) -> LeafValue {
        self.leaf_value
    }

    /// The number of scores of a row.
    pub(crate) fn outputs(&self) -> usize {
        self.leaf_value.classes().unwrap_or(1)
    }

    /// Calls `each` with the hop of the leaf that the row reaches in each tree, in order.
    #[inline(always)]
    fn visit(&self, features: VectorRef<'_>, mut each: impl FnMut(usize)) {
        match features.indices() {
            None => self.layout.visit_dense(features.values(), |_, leaf| each(leaf)),
            Some(_) => self.layout.visit_sparse(features, each),
        }
    }

    #[inline(always)]
    fn add_leaf(&self, leaf: usize, scores: &mut [f64]) {
        let values = &self.values[leaf * scores.len()..];
        for (score, value) in scores.iter_mut().zip(values) {
            *score += value;
        }
    }

    /// Adds a row's scores to `scores`.
    pub(crate) fn add_scores(&self, features: VectorRef<'_>, scores: &mut [f64]) {
        self.visit(features, |leaf| self.add_leaf(leaf, scores));
    }

    /// The one score of a regression or a boosted model.
    pub(crate) fn predict(&self, features: VectorRef<'_>) -> f64 {
        let mut score = 0.0;
        self.visit(features, |leaf| score += self.values[leaf]);
        score
    }

    /// Adds the scores of dense rows, a tree at a time so that the tree stays in the cache.
    pub(crate) fn add_dense_scores(&self, rows: &[f64], scores: &mut [f64]) {
        let width = self.width;
        let outputs = self.outputs();
        for tree in 0..self.trees.len() {
            for (rows, scores) in rows.chunks_exact(ABREAST * width).zip(scores.chunks_exact_mut(ABREAST * outputs)) {
                let leaves = self.layout.leaves_of_rows(tree, rows);
                if outputs == 1 {
                    for (score, leaf) in scores.iter_mut().zip(leaves) {
                        *score += self.values[leaf as usize];
                    }
                } else {
                    for (scores, leaf) in scores.chunks_exact_mut(outputs).zip(leaves) {
                        self.add_leaf(leaf as usize, scores);
                    }
                }
            }
        }
        let done = rows.len() / width / ABREAST * ABREAST;
        for (row, scores) in rows.chunks_exact(width).zip(scores.chunks_exact_mut(outputs)).skip(done) {
            self.add_scores(VectorRef::dense(row), scores);
        }
    }

    /// The step that fills `field` with each row's leaves: a number for a `single` tree, and otherwise a vector.
    pub(super) fn step_to_leaves(self: &Arc<Self>, features: &Field, field: Field, single: bool) -> Step {
        let ensemble = self.clone();
        let leaves = |tree: &Tree| Attribute::nominal(tree.nodes().len().div_ceil(2));

        let field = if single {
            field.with_attribute(leaves(&self.trees[0]))
        } else {
            field.with_slots(self.trees.iter().map(leaves).collect::<Vec<_>>())
        };
        Step::new([features.name()], field, move |row, out| {
            let features = ensemble.takes.read(row)?;
            let index = |leaf: usize| f64::from(ensemble.places[leaf]);
            if single {
                ensemble.visit(features, |leaf| out.push_float(index(leaf)));
            } else {
                let mut slots = out.push_dense(ensemble.trees.len()).iter_mut();
                ensemble.visit(features, |leaf| {
                    if let Some(slot) = slots.next() {
                        *slot = index(leaf);
                    }
                });
            }
            Ok(())
        })
    }

    /// Each feature's share of the impurity that the splits remove. Bagged trees count equally; boosted ones count by
    /// what they remove.
    pub(crate) fn importances(&self) -> Vec<f64> {
        let mut importances = vec![0.0; self.width];
        let removed = |node: &Node| node.gain * node.weight;
        for tree in &self.trees {
            let total =
                if self.leaf_value == LeafValue::Weighted { 1.0 } else { tree.nodes().iter().map(removed).sum() };
            for node in tree.nodes().iter().filter(|_| total > 0.0) {
                if let Some((slot, _)) = node.split() {
                    importances[slot] += removed(node) / total;
                }
            }
        }
        let total: f64 = importances.iter().sum();
        importances.into_iter().map(|importance| if total > 0.0 { importance / total } else { 0.0 }).collect()
    }

    /// The features' `importances`, and the first tree.
    pub(crate) fn learned(&self, importances: Vec<f64>) -> Vec<(&'static str, Learned<'_>)> {
        let first_tree = move |slots: &[Attribute]| {
            self.trees[0].describe_as_first(self.trees.len(), if slots.len() == self.width { slots } else { &[] })
        };
        vec![
            ("importance", Learned::PerFeature(importances.into())),
            ("tree", Learned::Described(Box::new(first_tree))),
        ]
    }

    /// The prediction, or a boosted classifier's margin. Other classifiers have none, and give each class's probability.
    pub(crate) fn attribution(&self) -> Attribution<'_> {
        let count = self.trees.len() as f64;
        let margin = |class: usize| -> Box<dyn Margin + '_> {
            let value = move |tree: usize, leaf: &Node| match self.leaf_value {
                LeafValue::Counts(_) | LeafValue::Shares(_) => share(leaf, class) / count,
                LeafValue::Mean => leaf.prediction / count,
                LeafValue::Weighted => leaf.prediction * self.weights[tree],
            };
            Box::new(TreeShap::new(self.trees.iter().collect(), value, 0.0, None))
        };
        Attribution::new(self.takes, (0..self.outputs()).map(margin).collect())
    }
}

fn share(node: &Node, class: usize) -> f64 {
    if node.weight > 0.0 { node.stats[class] / node.weight } else { 0.0 }
}

/// For each node, the number of leaves that precede it.
fn leaves_before(tree: &Tree) -> Vec<u32> {
    let mut counts = Vec::with_capacity(tree.nodes().len());
    let mut leaves = 0;
    for node in tree.nodes() {
        counts.push(leaves);
        if node.branch.is_none() {
            leaves += 1;
        }
    }
    counts
}

impl fmt::Debug for Ensemble {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} trees with {} nodes over {} features", self.trees.len(), self.layout.len(), self.width)
    }
}
