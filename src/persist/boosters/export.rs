//! Writing XGBoost's JSON, in the schema that its versions from 1.7 on all read.

use serde_json::{Value as Json, json};

use super::{Link, SavedBooster, SavedNode, SavedSplit, SavedTree, Test, threshold_below};
use crate::error::{Error, Result};
use crate::param::{Params, Shared};

impl SavedBooster {
    /// The nodes of each tree must all be reached from its root. `params` are the model's.
    pub(crate) fn to_xgboost(&self, params: &Params, is_classifier: bool) -> Result<String> {
        let width = self.description.width;
        let outputs = self.description.base_margins.len();
        let splits = || self.trees.iter().flat_map(|tree| &tree.nodes).filter_map(|node| node.split.as_ref());
        if splits().any(|split| split.missing.includes_zero) {
            return Err(Error::unsupported("XGBoost's format cannot hold a model with zero_as_missing"));
        }
        let inexact = splits().filter(|split| !is_exact(split)).count();
        if inexact > 0 {
            log::warn!(
                "XGBoost compares in 32 bits, so a value very near one of {inexact} thresholds may go the other way"
            );
        }
        if let Some(missing) = params.get(Shared::MISSING).filter(|missing| !missing.is_nan()) {
            log::warn!("the file cannot say that {missing} is missing; tell XGBoost's DMatrix");
        }
        let (objective, base_score) = self.objective(params, is_classifier)?;
        // The base score stands for a margin of 0, and each output's first tree carries its base margin.
        let mut bases = self.description.base_margins.clone();
        let trees = self
            .trees
            .iter()
            .enumerate()
            .map(|(id, tree)| tree.to_xgboost(id, width, std::mem::take(&mut bases[tree.output])));
        let trees = trees.collect::<Result<Vec<_>>>()?;
        let mut types = vec!["q"; width];
        for split in splits().filter(|split| matches!(split.test, Test::Among(_))) {
            types[split.slot] = "c";
        }
        if !types.contains(&"c") {
            types.clear();
        }
        let document = json!({
            "learner": {
                "attributes": {},
                "feature_names": self.description.features.iter().map(|feature| &feature.name).collect::<Vec<_>>(),
                "feature_types": types,
                "gradient_booster": {
                    "name": "gbtree",
                    "model": {
                        "gbtree_model_param": { "num_parallel_tree": "1", "num_trees": trees.len().to_string() },
                        "iteration_indptr": (0..=trees.len()).step_by(outputs).collect::<Vec<_>>(),
                        "tree_info": self.trees.iter().map(|tree| tree.output).collect::<Vec<_>>(),
                        "trees": trees,
                    },
                },
                "learner_model_param": {
                    "base_score": base_score,
                    "boost_from_average": "0",
                    "num_class": if outputs > 1 { outputs } else { 0 }.to_string(),
                    "num_feature": width.to_string(),
                    "num_target": "1",
                },
                "objective": objective,
            },
            "version": [2, 1, 0],
        });
        Ok(document.to_string())
    }

    /// The objective with its options, and the base score that is a margin of 0 under it.
    fn objective(&self, params: &Params, is_classifier: bool) -> Result<(Json, &'static str)> {
        let option = |name: &str, group: &str, key: &str, value: String| json!({ "name": name, group: { key: value } });
        let plain = |name: &str| option(name, "reg_loss_param", "scale_pos_weight", "1".into());
        let outputs = self.description.base_margins.len();
        let given = params.json("objective").and_then(Json::as_str).unwrap_or_default();
        Ok(match (self.description.link, given) {
            (Link::Softmax, _) => {
                (option("multi:softprob", "softmax_multiclass_param", "num_class", outputs.to_string()), "0")
            }
            (Link::Sigmoid(1.0), _) if outputs == 1 => {
                (plain(if is_classifier { "binary:logistic" } else { "reg:logistic" }), "0.5")
            }
            (Link::Step, _) => (json!({ "name": "binary:hinge" }), "0"),
            (Link::Exp, "reg:gamma") => (plain(given), "1"),
            (Link::Exp, "reg:tweedie") => {
                let power = params.require(Shared::TWEEDIE_VARIANCE_POWER)?.to_string();
                (option(given, "tweedie_regression_param", "tweedie_variance_power", power), "1")
            }
            (Link::Exp, _) => {
                (option("count:poisson", "poisson_regression_param", "max_delta_step", "0.7".into()), "1")
            }
            (Link::Identity, "reg:absoluteerror") => (json!({ "name": given }), "0"),
            (Link::Identity, "reg:quantileerror") => {
                let alpha = format!("[{:?}]", params.require(Shared::QUANTILE_ALPHA)?);
                (option(given, "quantile_loss_param", "quantile_alpha", alpha), "0")
            }
            (Link::Identity, _) => (plain("reg:squarederror"), "0"),
            (link, _) => return Err(Error::unsupported(format!("XGBoost has no objective with the link {link:?}"))),
        })
    }
}

/// XGBoost's limit for a threshold of ours.
fn limit_above(threshold: f64) -> f32 {
    (threshold as f32).next_up().clamp(f32::MIN, f32::MAX)
}

fn is_exact(split: &SavedSplit) -> bool {
    match split.test {
        Test::AtMost(threshold) => threshold == f64::INFINITY || threshold_below(limit_above(threshold)) == threshold,
        Test::Among(_) => true,
    }
}

/// The float with the fewest digits that rounds to this one.
fn short(number: f32) -> f64 {
    number.to_string().parse().unwrap_or(f64::NAN)
}

impl SavedTree {
    /// With `base` added to every leaf.
    fn to_xgboost(&self, id: usize, width: usize, base: f64) -> Result<Json> {
        // XGBoost takes a right child to follow the left one, so the nodes are listed breadth first.
        let mut nodes: Vec<&SavedNode> = vec![&self.nodes[0]];
        let mut parents = vec![i32::MAX];
        let mut lefts = Vec::new();
        let mut conditions = Vec::new();
        let mut default_left = Vec::new();
        let mut categories: Vec<usize> = Vec::new();
        let mut category_nodes = Vec::new();
        let mut segments = Vec::new();
        let mut sizes = Vec::new();
        while let Some(node) = nodes.get(lefts.len()) {
            let place = lefts.len();
            let Some(split) = &node.split else {
                conditions.push(short((base + node.value) as f32));
                lefts.push(-1);
                default_left.push(0);
                continue;
            };
            let mut children = split.children;
            let mut missing_left = split.missing.goes_left;
            match &split.test {
                Test::AtMost(threshold) => conditions.push(short(limit_above(*threshold))),
                Test::Among(set) => {
                    // The listed categories go right there.
                    children.reverse();
                    missing_left ^= true;
                    conditions.push(0.0);
                    category_nodes.push(place);
                    segments.push(categories.len());
                    sizes.push(set.len());
                    categories.extend(set);
                }
            }
            lefts.push(nodes.len() as i32);
            default_left.push(u8::from(missing_left));
            nodes.extend(children.map(|child| &self.nodes[child]));
            parents.extend([place as i32; 2]);
        }
        if !conditions.iter().all(|condition| condition.is_finite()) {
            return Err(Error::unsupported("the model has leaves too large for XGBoost's 32 bits"));
        }
        let floats = |read: &dyn Fn(&SavedNode) -> f64| -> Vec<f64> {
            nodes.iter().map(|node| short((read(node) as f32).clamp(f32::MIN, f32::MAX))).collect()
        };
        let of_splits = |read: &dyn Fn(&SavedSplit) -> usize| -> Vec<usize> {
            nodes.iter().map(|node| node.split.as_ref().map_or(0, read)).collect()
        };
        Ok(json!({
            "id": id,
            "tree_param": {
                "num_deleted": "0",
                "num_feature": width.to_string(),
                "num_nodes": nodes.len().to_string(),
                "size_leaf_vector": "1",
            },
            "parents": parents,
            "right_children": lefts.iter().map(|&left| if left < 0 { -1 } else { left + 1 }).collect::<Vec<_>>(),
            "left_children": lefts,
            "split_indices": of_splits(&|split| split.slot),
            "split_type": of_splits(&|split| matches!(split.test, Test::Among(_)).into()),
            "split_conditions": conditions,
            "default_left": default_left,
            "base_weights": floats(&|node| base + node.value),
            "sum_hessian": floats(&|node| node.cover),
            "loss_changes": floats(&|node| node.split.as_ref().map_or(0.0, |split| split.gain)),
            "categories": categories,
            "categories_nodes": category_nodes,
            "categories_segments": segments,
            "categories_sizes": sizes,
        }))
    }
}
