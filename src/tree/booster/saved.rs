//! A booster to and from its saved nodes, which are not to be trusted.

use super::Booster;
use crate::error::{Error, Result};
use crate::persist::boosters::{Link, MissingRoute, SavedBooster, SavedNode, SavedSplit, SavedTree, Test};
use crate::persist::{ModelReader, ensure};
use crate::tree::model::Branch;
use crate::tree::{Node, Rule, Tree};

/// A tree that is grown by leaf can be deep, but none comes near this.
const MOST_DEPTH: usize = 500;

impl Booster {
    /// Only a classifier may have several outputs.
    pub(crate) fn read(saved: &ModelReader<'_>, is_classifier: bool) -> Result<Self> {
        let SavedBooster { description, trees } = SavedBooster::read(saved)?;
        let count = description.base_margins.len();
        ensure(
            is_classifier || count == 1,
            format_args!("it has {count} outputs, but only a classifier may have several"),
        )?;
        ensure(count > 1 || description.link != Link::Softmax, "its softmax has only one class")?;
        let outputs = trees.iter().map(|tree| tree.output).collect();
        let build = |(number, tree): (usize, SavedTree)| {
            let mut nodes = Vec::with_capacity(tree.nodes.len());
            push_subtree(0, 0, &mut tree.nodes.into_iter().map(Some).collect::<Vec<_>>(), &mut nodes)
                .map_err(|fault| Error::data(format!("in tree {number}, {fault}")))?;
            Ok(Tree::new(nodes))
        };
        Self::new(description, trees.into_iter().enumerate().map(build).collect::<Result<_>>()?, outputs)
    }

    pub(crate) fn to_saved(&self) -> SavedBooster {
        let save = |(tree, &output): (&Tree, &usize)| {
            let split = |index: usize, node: &Node| {
                let branch = node.branch.as_ref()?;
                let test = match &branch.rule {
                    Rule::AtMost(threshold) => Test::AtMost(*threshold),
                    Rule::OneOf { categories, .. } | Rule::Among(categories) => Test::Among(categories.clone()),
                };
                let missing = branch.missing.unwrap_or(MissingRoute { goes_left: false, includes_zero: false });
                Some(SavedSplit { slot: branch.slot, test, missing, children: tree.children(index)?, gain: node.gain })
            };
            let node = |(index, node): (usize, &Node)| SavedNode {
                value: node.prediction,
                cover: node.weight,
                split: split(index, node),
            };
            SavedTree { output, nodes: tree.nodes().iter().enumerate().map(node).collect() }
        };
        SavedBooster {
            description: self.description.clone(),
            trees: self.trees.iter().zip(&self.outputs).map(save).collect(),
        }
    }
}

/// Moves the node `id` and its descendants from `unvisited` to `nodes`, in preorder.
fn push_subtree(id: usize, depth: usize, unvisited: &mut [Option<SavedNode>], nodes: &mut Vec<Node>) -> Result<()> {
    ensure(depth <= MOST_DEPTH, format_args!("a path is more than {MOST_DEPTH} deep"))?;
    let saved = unvisited.get_mut(id).and_then(Option::take);
    let saved = saved.ok_or_else(|| Error::data("a child is missing, or has two parents"))?;
    ensure(saved.cover >= 0.0 && saved.cover.is_finite(), format_args!("the node {id} has the cover {}", saved.cover))?;
    let index = nodes.len();
    nodes.push(Node::of_value(saved.value, saved.cover));
    let Some(SavedSplit { slot, test, missing, children, gain }) = saved.split else { return Ok(()) };
    let rule = match test {
        Test::AtMost(threshold) if threshold.is_nan() => {
            return Err(Error::data(format!("the node {id} has the threshold NaN")));
        }
        Test::AtMost(threshold) => Rule::AtMost(threshold),
        Test::Among(mut categories) => {
            categories.sort_unstable();
            categories.dedup();
            Rule::Among(categories)
        }
    };
    push_subtree(children[0], depth + 1, unvisited, nodes)?;
    nodes[index].gain = if gain.is_finite() { gain } else { 0.0 };
    nodes[index].branch = Some(Branch { slot, rule, left_len: nodes.len() - index - 1, missing: Some(missing) });
    push_subtree(children[1], depth + 1, unvisited, nodes)
}
