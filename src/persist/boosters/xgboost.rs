//! XGBoost's model, which has one schema in JSON and in UBJSON.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::{self, IgnoredAny};

use super::{
    Description, Foreign, Link, MissingRoute, NamedFeature, SavedBooster, SavedNode, SavedSplit, SavedTree, Test,
    threshold_below, ubjson,
};
use crate::error::{Error, Result};
use crate::persist::{ensure, quote_non_finite};

#[derive(Deserialize)]
struct Document {
    learner: Learner,
}

#[derive(Deserialize)]
struct Learner {
    #[serde(default)]
    attributes: BTreeMap<String, String>,
    #[serde(default)]
    feature_names: Vec<String>,
    gradient_booster: GradientBooster,
    learner_model_param: Shape,
    objective: Objective,
}

#[derive(Deserialize)]
struct Objective {
    name: String,
}

#[derive(Deserialize)]
struct Shape {
    /// One number, or from XGBoost 3.1 a list in brackets.
    base_score: String,
    num_class: Number,
    num_feature: Number,
    num_target: Option<Number>,
}

#[derive(Deserialize)]
struct GradientBooster {
    name: String,
    #[serde(default)]
    model: Forest,
    /// Under DART, the trees are in here.
    gbtree: Option<Box<GradientBooster>>,
    #[serde(default)]
    weight_drop: Vec<Number>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Forest {
    gbtree_model_param: ForestShape,
    cats: Encoders,
    iteration_indptr: Vec<Number>,
    tree_info: Vec<Number>,
    trees: Vec<Tree>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ForestShape {
    num_parallel_tree: Option<Number>,
    size_leaf_vector: Option<Number>,
}

/// The categories of each column of a data frame, from XGBoost 3.1 on.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Encoders {
    enc: Vec<Encoder>,
}

/// Whole numbers; or with `offsets`, the bytes of texts.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Encoder {
    offsets: Vec<Number>,
    values: Vec<Number>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Tree {
    tree_param: ForestShape,
    left_children: Vec<Number>,
    right_children: Vec<Number>,
    split_indices: Vec<Number>,
    /// A leaf's is its value.
    split_conditions: Vec<Number>,
    default_left: Vec<Number>,
    sum_hessian: Vec<Number>,
    loss_changes: Vec<Number>,
    split_type: Vec<Number>,
    /// For each of `categories_nodes`, a run of `categories` that go right.
    categories: Vec<Number>,
    categories_nodes: Vec<Number>,
    categories_segments: Vec<Number>,
    categories_sizes: Vec<Number>,
}

/// A number, however the versions of XGBoost spell it: as itself, as text, or as a flag.
#[derive(Clone, Copy)]
struct Number(f64);

impl Number {
    fn single(self) -> f64 {
        f64::from(self.0 as f32)
    }

    fn index(self) -> Result<usize> {
        let index = self.0 as u32;
        ensure(f64::from(index) == self.0, format_args!("{} is not a valid index or count", self.0))
            .map(|()| index as usize)
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Number;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("a number")
            }
            fn visit_bool<E>(self, flag: bool) -> Result<Number, E> {
                Ok(Number(flag.into()))
            }
            fn visit_i64<E>(self, number: i64) -> Result<Number, E> {
                Ok(Number(number as f64))
            }
            fn visit_u64<E>(self, number: u64) -> Result<Number, E> {
                Ok(Number(number as f64))
            }
            fn visit_f64<E>(self, number: f64) -> Result<Number, E> {
                Ok(Number(number))
            }
            fn visit_unit<E>(self) -> Result<Number, E> {
                Ok(Number(f64::NAN))
            }
            fn visit_str<E: de::Error>(self, text: &str) -> Result<Number, E> {
                text.parse().map(Number).map_err(E::custom)
            }
            /// That is how `serde_json` gives a number under its feature `arbitrary_precision`.
            fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Number, A::Error> {
                let (IgnoredAny, digits) = map.next_entry::<_, String>()?.unwrap_or_default();
                self.visit_str(&digits)
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

/// `bytes` start with a brace.
pub(super) fn read(bytes: &[u8]) -> Result<Foreign> {
    let document: Document = if b"LlIiU$#".contains(bytes.get(1).unwrap_or(&0)) {
        ubjson::from_bytes(bytes).map_err(|fault| Error::data(format!("it is not XGBoost's UBJSON: {fault}")))?
    } else {
        serde_json::from_str(&quote_non_finite(&String::from_utf8_lossy(bytes)))
            .map_err(|fault| Error::data(format!("it is not XGBoost's JSON: {fault}")))?
    };
    let Learner { attributes, feature_names, gradient_booster, learner_model_param: shape, objective } =
        document.learner;
    let GradientBooster { name, model, gbtree, weight_drop } = gradient_booster;
    ensure(
        name == "gbtree" || name == "dart",
        format_args!("XGBoost's booster {name:?} is not supported, only trees are"),
    )?;
    ensure(
        shape.num_target.is_none_or(|targets| targets.0 <= 1.0),
        "XGBoost models with several targets or quantiles (num_target) are not supported",
    )?;
    let forest = gbtree.map_or(model, |inner| inner.model);
    let count = forest.trees.len();
    ensure(
        forest.tree_info.len() == count && (weight_drop.is_empty() || weight_drop.len() == count),
        "its trees and their classes or weights differ in number",
    )?;
    let convert = |(number, tree): (usize, &Tree)| {
        let weight = weight_drop.get(number).map_or(1.0, |weight| weight.single());
        let nodes = tree.nodes(weight).map_err(|fault| Error::data(format!("in tree {number}, {fault}")))?;
        Ok(SavedTree { output: forest.tree_info[number].index()?, nodes })
    };
    let trees = forest.trees.iter().enumerate().map(convert).collect::<Result<_>>()?;

    let outputs = shape.num_class.index()?.max(1);
    ensure(outputs <= count.max(1), format_args!("it has {outputs} classes, but only {count} trees"))?;
    let (link, is_classifier) = link_of(&objective.name)?;
    let labels = |slot: usize| forest.cats.enc.get(slot).map_or(Ok(Vec::new()), Encoder::labels);
    let feature = |(slot, name)| Ok(NamedFeature { name, labels: labels(slot)? });
    let description = Description {
        width: shape.num_feature.index()?,
        link,
        base_margins: base_margins(&shape.base_score, &objective.name, link, outputs)?,
        features: feature_names.into_iter().enumerate().map(feature).collect::<Result<_>>()?,
        ..Description::default()
    };
    let best_round = attributes.get("best_iteration").and_then(|round| round.parse::<u32>().ok());
    Ok(Foreign {
        booster: SavedBooster { description, trees },
        is_classifier,
        round_starts: forest.round_starts(outputs)?,
        best_round: best_round.map(|round| (round as usize, attributes.contains_key("scikit_learn"))),
        objective: Some(objective.name),
    })
}

/// The objective's link, and whether it is a classifier's.
fn link_of(objective: &str) -> Result<(Link, bool)> {
    Ok(match objective {
        "binary:logistic" | "binary:logitraw" => (Link::Sigmoid(1.0), true),
        "binary:hinge" => (Link::Step, true),
        "multi:softprob" | "multi:softmax" => (Link::Softmax, true),
        "reg:logistic" => (Link::Sigmoid(1.0), false),
        "count:poisson" | "reg:gamma" | "reg:tweedie" | "survival:cox" | "survival:aft" => (Link::Exp, false),
        "reg:squarederror"
        | "reg:linear"
        | "reg:squaredlogerror"
        | "reg:pseudohubererror"
        | "reg:absoluteerror"
        | "reg:quantileerror"
        | "reg:expectileerror"
        | "rank:pairwise"
        | "rank:ndcg"
        | "rank:map" => (Link::Identity, false),
        other => return Err(Error::data(format!("XGBoost's objective {other:?} is not supported"))),
    })
}

/// A base score is a prediction, except with several classes and where the prediction is the margin itself.
fn base_margins(base_score: &str, objective: &str, link: Link, outputs: usize) -> Result<Vec<f64>> {
    let margin = |text: &str| {
        let score = f64::from(text.trim().parse::<f32>().ok()?);
        Some(match link {
            Link::Sigmoid(_) if objective != "binary:logitraw" => (score / (1.0 - score)).ln(),
            Link::Exp => score.ln(),
            _ => score,
        })
    };
    match base_score.trim_matches(['[', ']']).split(',').map(margin).collect::<Option<Vec<_>>>() {
        Some(margins) if margins.len() == outputs => Ok(margins),
        Some(margins) if margins.len() == 1 => Ok(vec![margins[0]; outputs]),
        _ => Err(Error::data(format!("its base_score should be one number, or {outputs}"))),
    }
}

impl Forest {
    fn round_starts(&self, outputs: usize) -> Result<Vec<usize>> {
        let count = self.trees.len();
        if self.iteration_indptr.is_empty() {
            let parallel = self.gbtree_model_param.num_parallel_tree.map_or(Ok(1), Number::index)?;
            return Ok((0..count).step_by(outputs.saturating_mul(parallel.max(1))).chain([count]).collect());
        }
        let starts = self.iteration_indptr.iter().map(|start| start.index()).collect::<Result<Vec<_>>>()?;
        ensure(
            starts.is_sorted() && starts[0] == 0 && starts.last() == Some(&count),
            "its rounds do not match its trees",
        )?;
        Ok(starts)
    }
}

impl Encoder {
    fn labels(&self) -> Result<Vec<String>> {
        if self.offsets.is_empty() {
            return Ok(self.values.iter().map(|value| value.0.to_string()).collect());
        }
        let bytes: Vec<u8> = self.values.iter().map(|byte| byte.0 as i64 as u8).collect();
        // For a pandas column, XGBoost 3.2 counts the offsets in characters, and cuts the bytes short to match.
        if !bytes.is_ascii() {
            log::warn!(
                "XGBoost may garble categories that are not ASCII, so such a column must be given as their indices"
            );
            return Ok(Vec::new());
        }
        let label = |ends: &[Number]| {
            let text = bytes.get(ends[0].index()?..ends[1].index()?).map(String::from_utf8_lossy);
            text.map(String::from).ok_or_else(|| Error::data("the names of its categories are damaged"))
        };
        ensure(self.offsets.is_sorted_by(|a, b| a.0 <= b.0), "the names of its categories are damaged")?;
        self.offsets.windows(2).map(label).collect()
    }
}

impl Tree {
    /// With the leaves' values times `weight`.
    fn nodes(&self, weight: f64) -> Result<Vec<SavedNode>> {
        ensure(
            self.tree_param.size_leaf_vector.is_none_or(|size| size.0 <= 1.0),
            "the leaves hold vectors (multi_output_tree), which is not supported",
        )?;
        let count = self.left_children.len();
        let lists = [
            &self.right_children,
            &self.split_indices,
            &self.split_conditions,
            &self.default_left,
            &self.sum_hessian,
            &self.loss_changes,
        ];
        ensure(lists.iter().all(|list| list.len() == count), "the lists of the nodes differ in length")?;
        let mut sets = self.category_sets()?;
        let mut split = |node: usize| {
            let mut split = SavedSplit {
                slot: self.split_indices[node].index()?,
                test: Test::AtMost(threshold_below(self.split_conditions[node].0 as f32)),
                missing: MissingRoute { goes_left: self.default_left[node].0 != 0.0, includes_zero: false },
                children: [self.left_children[node].index()?, self.right_children[node].index()?],
                gain: self.loss_changes[node].single(),
            };
            if self.split_type.get(node).is_some_and(|kind| kind.0 != 0.0) {
                // The listed categories go right there, and left here.
                let set =
                    sets.remove(&node).ok_or_else(|| Error::data(format!("the node {node} lacks its categories")))?;
                split.test = Test::Among(set);
                split.children.reverse();
                split.missing.goes_left ^= true;
            }
            Ok(split)
        };
        let node = |node: usize| {
            let is_leaf = self.left_children[node].0 == -1.0;
            Ok(SavedNode {
                value: if is_leaf { weight * self.split_conditions[node].single() } else { 0.0 },
                cover: self.sum_hessian[node].single(),
                split: (!is_leaf).then(|| -> Result<_> { split(node) }).transpose()?,
            })
        };
        (0..count).map(node).collect()
    }

    fn category_sets(&self) -> Result<BTreeMap<usize, Vec<usize>>> {
        let damaged = || Error::data("the sets of categories are damaged");
        let mut sets = BTreeMap::new();
        let mut end = 0;
        for (place, node) in self.categories_nodes.iter().enumerate() {
            let start = self.categories_segments.get(place).ok_or_else(damaged)?.index()?;
            let size = self.categories_sizes.get(place).ok_or_else(damaged)?.index()?;
            // Runs that overlapped would let a small file hold many long sets.
            let set =
                self.categories.get(start..start.saturating_add(size)).filter(|_| start >= end).ok_or_else(damaged)?;
            end = start + size;
            sets.insert(node.index()?, set.iter().map(|category| category.index()).collect::<Result<_>>()?);
        }
        Ok(sets)
    }
}
