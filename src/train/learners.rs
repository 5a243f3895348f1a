//! The learners to try, the likeliest to win first.

use serde_json::{Value as Json, json};

use super::columns::Role;
use super::recipe::Recipe;
use super::{Task, Trainer};

/// Learners of one family take the same features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    Linear,
    /// Spark's trees, which know no missing values.
    Trees,
    Boosted,
}

#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub(super) family: Family,
    pub(super) class: &'static str,
    pub(super) params: Json,
}

impl Candidate {
    /// The parameters that are worth showing.
    pub(super) fn settings(&self) -> String {
        let shown = [
            "regParam",
            "numTrees",
            "numRound",
            "maxIter",
            "eta",
            "maxDepth",
            "maxLeaves",
            "minChildWeight",
            "colsampleBynode",
        ];
        let is_shown = |name: &&&str| **name != "maxIter" || self.family == Family::Trees;
        let value = |name: &&str| {
            self.params.get(name).filter(|value| value.as_f64() != Some(0.0)).map(|value| format!("{name}={value}"))
        };
        shown.iter().filter(is_shown).filter_map(value).collect::<Vec<_>>().join(", ")
    }
}

/// For a search on so many `rows`.
pub(super) fn candidates(recipe: &Recipe<'_>, rows: usize, trainer: &Trainer) -> Vec<Candidate> {
    let is_classifier = recipe.label.task == Task::Classification;
    let is_multiclass = is_classifier && recipe.label.classes > 2;
    let has_words = recipe.roles.iter().any(|(_, role)| matches!(role, Role::Words { .. }));
    let levels = recipe.roles.iter().map(|(_, role)| if let Role::Category { levels } = role { levels + 1 } else { 0 });
    let max_bins = levels.max().unwrap_or(0).max(64);
    let seed = trainer.seed;
    let candidate = |family, [classifier, regressor]: [&'static str; 2], params| Candidate {
        family,
        class: if is_classifier { classifier } else { regressor },
        params,
    };
    // The penalty is on the sum of the losses, as scikit-learn's 1 / C is.
    let linear = |strength: f64| {
        let penalty: f64 = format!("{:.0e}", strength / rows as f64).parse().unwrap_or(0.0);
        let params = json!({ "regParam": penalty, "standardization": false, "maxIter": 300 });
        candidate(Family::Linear, ["LogisticRegression", "LinearRegression"], params)
    };
    let forest = |least: usize| {
        let mut params = json!({ "numTrees": if rows < 10_000 { 100 } else { 50 }, "maxDepth": 16, "minInstancesPerNode": least, "maxBins": max_bins, "seed": seed });
        if is_classifier {
            params["impurity"] = "entropy".into();
        }
        candidate(Family::Trees, ["RandomForestClassifier", "RandomForestRegressor"], params)
    };
    let boosted = |leaves: usize, depth: usize, least_rows: f64, colsample: f64| {
        if trainer.for_spark {
            let depth = if depth == 0 { leaves.ilog2() as usize + 1 } else { depth };
            let params = json!({ "maxIter": if rows < 2000 { 60 } else { 200 }, "maxDepth": depth, "minInstancesPerNode": least_rows as usize, "maxBins": max_bins.max(128), "subsamplingRate": 0.8, "seed": seed });
            return (!is_multiclass).then(|| candidate(Family::Trees, ["GBTClassifier", "GBTRegressor"], params));
        }
        // A row's Hessian is 1 in a regression, and at most a quarter or a half in a classification. The softmax's steps
        // are halved.
        let least_rows = least_rows.min((rows / 40).max(1) as f64);
        let params = json!({
            "numRound": if is_multiclass { 400 } else { 1000 },
            "eta": if is_multiclass { 0.2 } else { 0.07 },
            "growPolicy": "lossguide",
            "maxLeaves": leaves,
            "maxDepth": depth,
            "minChildWeight": if is_classifier { least_rows / 20.0 } else { least_rows },
            "colsampleBynode": colsample,
            "seed": seed,
        });
        Some(candidate(Family::Boosted, ["BoostedTreesClassifier", "BoostedTreesRegressor"], params))
    };
    let strengths = if has_words { [0.1, 0.01, 1.0, 10.0] } else { [1.0, 0.03, 30.0, 300.0] };
    let all = [
        boosted(31, 0, 20.0, 0.6),
        Some(linear(strengths[0])),
        Some(forest(if rows < 10_000 { 2 } else { 5 })),
        boosted(0, 3, 10.0, 1.0),
        Some(linear(strengths[1])),
        if rows < 5000 { boosted(0, 5, 3.0, 0.3) } else { boosted(100, 0, 20.0, 0.4) },
        Some(linear(strengths[2])),
        boosted(15, 0, 20.0, 0.3),
        boosted(0, 2, 5.0, 0.6),
        boosted(63, 0, 5.0, 1.0),
        Some(forest(20)),
        Some(linear(strengths[3])),
        boosted(0, 6, 50.0, 0.6),
        boosted(255, 0, 50.0, 0.6),
    ];
    all.into_iter().flatten().take(trainer.budget).collect()
}
