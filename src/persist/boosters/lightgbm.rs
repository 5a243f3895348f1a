//! LightGBM's text model: a header, and a block for each tree, all of `key=value` lines.
//!
//! A tree lists its splits and its leaves apart. A child `c` is the split c, or if it is negative, the leaf `-c - 1`.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde_json::Value as Json;

use super::{
    Description, Foreign, Link, MissingRoute, NamedFeature, SavedBooster, SavedNode, SavedSplit, SavedTree, Test,
};
use crate::error::{Error, Result};
use crate::persist::ensure;

/// The lines of the header or of a tree, by key.
#[derive(Default)]
struct Block<'a>(BTreeMap<&'a str, &'a str>);

impl Block<'_> {
    fn text(&self, key: &str) -> &str {
        self.0.get(key).copied().unwrap_or_default()
    }

    fn list<T: FromStr>(&self, key: &str, count: usize) -> Result<Vec<T>> {
        let list: Option<Vec<T>> = self.text(key).split_ascii_whitespace().map(|item| item.parse().ok()).collect();
        list.filter(|list| list.len() == count)
            .ok_or_else(|| Error::data(format!("{key} should be {count} valid numbers")))
    }

    fn count(&self, key: &str) -> Result<usize> {
        Ok(self.list::<u32>(key, 1)?[0] as usize)
    }
}

pub(super) fn read(text: &str) -> Result<Foreign> {
    let (body, tail) = text.split_once("\nend of trees").ok_or_else(|| Error::data("LightGBM's model is cut short"))?;
    let mut blocks = vec![Block::default()];
    for line in body.lines() {
        match (line.split_once('=').unwrap_or((line, "")), blocks.last_mut()) {
            (("Tree", _), _) => blocks.push(Block::default()),
            ((key, value), Some(block)) => drop(block.0.insert(key.trim_end(), value)),
            _ => {}
        }
    }
    let header = blocks.remove(0);
    let outputs = header.count("num_tree_per_iteration")?;
    let count = blocks.len();
    ensure(
        count > 0 && outputs > 0 && count % outputs == 0,
        format_args!("its {count} trees are no whole rounds of {outputs}"),
    )?;
    let sizes = header.text("tree_sizes").split_ascii_whitespace().count();
    ensure(sizes == 0 || sizes == count, format_args!("it should have {sizes} trees, but has {count}"))?;
    // A random forest takes the mean of its rounds.
    let weight = if header.0.contains_key("average_output") { outputs as f64 / count as f64 } else { 1.0 };
    let convert = |(number, block): (usize, &Block<'_>)| {
        let nodes = nodes(block, weight).map_err(|fault| Error::data(format!("in tree {number}, {fault}")))?;
        Ok(SavedTree { output: number % outputs, nodes })
    };
    let trees = blocks.iter().enumerate().map(convert).collect::<Result<_>>()?;
    let (link, is_classifier) = link_of(header.text("objective"))?;
    let description = Description {
        width: header.count("max_feature_idx")?.saturating_add(1),
        link,
        base_margins: vec![0.0; outputs],
        features: features(&header, tail),
        ..Description::default()
    };
    Ok(Foreign {
        booster: SavedBooster { description, trees },
        is_classifier,
        round_starts: (0..=count).step_by(outputs).collect(),
        best_round: None,
        objective: None,
    })
}

/// The objective's link, and whether it is a classifier's. The line has its name, and then its options.
fn link_of(objective: &str) -> Result<(Link, bool)> {
    let mut words = objective.split_ascii_whitespace();
    let name = words.next().unwrap_or("custom");
    let sigmoid = || {
        let factor = words.clone().find_map(|word| word.strip_prefix("sigmoid:")?.parse().ok());
        factor.map(Link::Sigmoid).ok_or_else(|| Error::data("its objective lacks the factor of the sigmoid"))
    };
    Ok(match name {
        "binary" | "multiclassova" => (sigmoid()?, true),
        "multiclass" => (Link::Softmax, true),
        "cross_entropy" | "xentropy" => (Link::Sigmoid(1.0), false),
        "cross_entropy_lambda" | "xentlambda" => (Link::Softplus, false),
        "poisson" | "gamma" | "tweedie" => (Link::Exp, false),
        "regression" | "regression_l1" | "huber" | "fair" | "quantile" | "mape" | "lambdarank" | "rank_xendcg"
        | "custom" => (if words.any(|word| word == "sqrt") { Link::SignedSquare } else { Link::Identity }, false),
        other => return Err(Error::data(format!("LightGBM's objective {other:?} is not supported"))),
    })
}

/// The features' names, unless LightGBM made them up; and the categories that pandas gave some of them.
fn features(header: &Block<'_>, tail: &str) -> Vec<NamedFeature> {
    let named = |name: &str| NamedFeature { name: name.into(), labels: Vec::new() };
    let mut features: Vec<NamedFeature> = header.text("feature_names").split(' ').map(named).collect();
    if features
        .iter()
        .enumerate()
        .all(|(slot, feature)| feature.name.is_empty() || feature.name == format!("Column_{slot}"))
    {
        return Vec::new();
    }
    let listed =
        tail.lines().rev().find_map(|line| serde_json::from_str(line.strip_prefix("pandas_categorical:")?).ok());
    let lists: Vec<Vec<Json>> = listed.unwrap_or_default();
    if lists.is_empty() {
        return features;
    }
    // The file does not say whose each list is. A numeric feature has a range in brackets, and a constant one "none".
    let infos: Vec<&str> = header.text("feature_infos").split(' ').take(features.len()).collect();
    let slots = |with_constant: bool| -> Vec<usize> {
        (0..infos.len())
            .filter(|&slot| !infos[slot].starts_with('[') && (with_constant || infos[slot] != "none"))
            .collect()
    };
    let Some(slots) = [slots(false), slots(true)].into_iter().find(|slots| slots.len() == lists.len()) else {
        log::warn!(
            "the model does not say which columns had pandas' categories, so it reads only a vector of features"
        );
        return Vec::new();
    };
    for (slot, list) in slots.into_iter().zip(lists) {
        features[slot].labels =
            list.iter().map(|label| label.as_str().map_or_else(|| label.to_string(), String::from)).collect();
    }
    features
}

/// The splits, and then the leaves, with their values times `weight`.
fn nodes(tree: &Block<'_>, weight: f64) -> Result<Vec<SavedNode>> {
    ensure(
        ["", "0"].contains(&tree.text("is_linear").trim()),
        "the leaves are linear (linear_tree), which is not supported",
    )?;
    let leaves = tree.count("num_leaves")?;
    let values: Vec<f64> = tree.list("leaf_value", leaves)?;
    if leaves <= 1 {
        return Ok(values.iter().map(|value| SavedNode { value: weight * value, cover: 1.0, split: None }).collect());
    }
    let splits = leaves - 1;
    let slots: Vec<usize> = tree.list("split_feature", splits)?;
    let gains: Vec<f64> = tree.list("split_gain", splits)?;
    let thresholds: Vec<f64> = tree.list("threshold", splits)?;
    let decisions: Vec<u8> = tree.list("decision_type", splits)?;
    let children: [Vec<i32>; 2] = [tree.list("left_child", splits)?, tree.list("right_child", splits)?];
    let covers: [Vec<f64>; 2] = [tree.list("internal_count", splits)?, tree.list("leaf_count", leaves)?];
    let mut sets = category_sets(tree)?;
    let mut nodes = Vec::with_capacity(splits + leaves);
    for split in 0..splits {
        // The bits are, from the lowest: categorical, missing values go left, and two for what counts as missing.
        let decision = decisions[split];
        let threshold = thresholds[split];
        let (test, missing) = if decision & 1 == 1 {
            let set = sets.get_mut(threshold as usize).and_then(Option::take);
            let set = set.ok_or_else(|| Error::data(format!("the split {split} lacks its categories")))?;
            (Test::Among(set), MissingRoute { goes_left: false, includes_zero: false })
        } else {
            // Where nothing counts as missing, NaN is read as zero.
            let kind = decision >> 2 & 3;
            let goes_left = if kind == 0 { 0.0 <= threshold } else { decision & 2 != 0 };
            (Test::AtMost(threshold), MissingRoute { goes_left, includes_zero: kind == 1 })
        };
        let place = |child: i32| match usize::try_from(child) {
            Ok(split) if split < splits => split,
            Ok(_) => usize::MAX,
            Err(_) => splits + !child as usize,
        };
        let children = [place(children[0][split]), place(children[1][split])];
        let saved = SavedSplit { slot: slots[split], test, missing, children, gain: gains[split] };
        nodes.push(SavedNode { value: 0.0, cover: covers[0][split], split: Some(saved) });
    }
    nodes.extend(values.iter().zip(&covers[1]).map(|(value, &cover)| SavedNode {
        value: weight * value,
        cover,
        split: None,
    }));
    Ok(nodes)
}

/// The categories that go left, from a run of 32-bit words for each set.
fn category_sets(tree: &Block<'_>) -> Result<Vec<Option<Vec<usize>>>> {
    let count = tree.count("num_cat")?;
    if count == 0 {
        return Ok(Vec::new());
    }
    let ends: Vec<usize> = tree.list("cat_boundaries", count.saturating_add(1))?;
    let words: Vec<u32> = tree.list("cat_threshold", ends[count])?;
    ensure(ends.is_sorted(), "cat_boundaries should rise")?;
    let members = |words: &[u32]| (0..32 * words.len()).filter(|bit| words[bit / 32] >> (bit % 32) & 1 == 1).collect();
    Ok(ends.windows(2).map(|ends| Some(members(&words[ends[0]..ends[1]]))).collect())
}
