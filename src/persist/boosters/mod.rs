//! Boosted trees as they are saved: by us, by XGBoost and LightGBM, and by those libraries' stages for Spark.
//!
//! Every reader gives a [`SavedBooster`]. None of them checks that its nodes make trees; the one that builds the model
//! does.

mod export;
mod files;
mod lightgbm;
mod spark;
mod table;
mod ubjson;
mod xgboost;

pub(super) use files::convert_file;
use serde::{Deserialize, Serialize};
pub(super) use spark::convert_stage;

/// The objectives that our own stages take.
pub(crate) const CLASSIFIER_OBJECTIVES: &[&str] = &["binary:logistic", "multi:softprob", "multi:softmax"];
pub(crate) const REGRESSOR_OBJECTIVES: &[&str] = &[
    "reg:squarederror",
    "reg:absoluteerror",
    "reg:quantileerror",
    "count:poisson",
    "reg:tweedie",
    "reg:gamma",
    "reg:logistic",
];

#[derive(Clone, Debug, Default)]
pub(crate) struct SavedBooster {
    pub(crate) description: Description,
    pub(crate) trees: Vec<SavedTree>,
}

/// All of a booster but its trees. It is saved as it stands, under one key of the metadata.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Description {
    #[serde(rename = "numFeatures")]
    pub(crate) width: usize,
    pub(crate) link: Link,
    /// What each output starts from.
    pub(crate) base_margins: Vec<f64>,
    /// One for each slot, or none.
    pub(crate) features: Vec<NamedFeature>,
    /// Whether the entries that a sparse vector does not store are missing.
    pub(crate) absent_is_missing: bool,
    #[serde(skip)]
    pub(crate) validation_history: Vec<f64>,
}

/// A column that a feature was read from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct NamedFeature {
    pub(crate) name: String,
    /// If there are any, the feature is the place of the column's value among them.
    pub(crate) labels: Vec<String>,
}

/// How margins become predictions or probabilities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Link {
    #[default]
    Identity,
    /// Of each margin alone, times this factor.
    Sigmoid(f64),
    Softmax,
    Exp,
    /// `ln(1 + exp m)`.
    Softplus,
    /// `m abs(m)`.
    SignedSquare,
    /// 1 above 0, and otherwise 0.
    Step,
}

#[derive(Clone, Debug)]
pub(crate) struct SavedTree {
    /// The margin that it adds to.
    pub(crate) output: usize,
    /// The root is first. Those that it does not lead to count for nothing.
    pub(crate) nodes: Vec<SavedNode>,
}

#[derive(Clone, Debug)]
pub(crate) struct SavedNode {
    pub(crate) value: f64,
    /// The training weight that reached the node.
    pub(crate) cover: f64,
    pub(crate) split: Option<SavedSplit>,
}

#[derive(Clone, Debug)]
pub(crate) struct SavedSplit {
    pub(crate) slot: usize,
    pub(crate) test: Test,
    pub(crate) missing: MissingRoute,
    pub(crate) children: [usize; 2],
    pub(crate) gain: f64,
}

/// Which values go left.
#[derive(Clone, Debug)]
pub(crate) enum Test {
    AtMost(f64),
    Among(Vec<usize>),
}

/// Where a split sends missing values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MissingRoute {
    pub(crate) goes_left: bool,
    /// Whether zeros go that way too, as under LightGBM's `zero_as_missing`.
    pub(crate) includes_zero: bool,
}

impl MissingRoute {
    /// LightGBM takes whatever is no larger for zero.
    const ZERO: f64 = 1e-35_f32 as f64;

    #[inline(always)]
    pub(crate) fn applies_to(self, value: f64) -> bool {
        value.is_nan() | (self.includes_zero & (value.abs() <= Self::ZERO))
    }
}

/// A booster from another library.
struct Foreign {
    booster: SavedBooster,
    is_classifier: bool,
    /// Where each round starts among the trees, and where the last ends.
    round_starts: Vec<usize>,
    /// The round that early stopping found best, and whether the program that saved the model stops there.
    best_round: Option<(usize, bool)>,
    /// Its objective, if it is one that XGBoost names.
    objective: Option<String>,
}

impl Foreign {
    fn rounds(&self) -> usize {
        self.round_starts.len().saturating_sub(1)
    }

    /// Keeps the rounds from `first` on, and before `end` unless that is 0.
    fn keep_rounds(&mut self, first: usize, end: usize) {
        let end = if end == 0 { self.rounds() } else { end.min(self.rounds()) };
        let starts = self.round_starts[first.min(end)..=end].to_vec();
        self.booster.trees.truncate(starts[starts.len() - 1]);
        self.booster.trees.drain(..starts[0]);
        self.round_starts = starts.iter().map(|start| start - starts[0]).collect();
    }
}

/// The largest number that is below `limit` once it is rounded to 32 bits. XGBoost's test `x < limit`, which is made in
/// 32 bits, is the same as `x <=` this one in 64.
pub(crate) fn threshold_below(limit: f32) -> f64 {
    let middle = f64::from(limit.next_down()).midpoint(f64::from(limit));
    if (middle as f32) < limit { middle } else { middle.next_down() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_in_64_bits_divides_the_numbers_as_the_limit_does_in_32() {
        for limit in [0.0, -0.0, 0.1, -0.1, 1.0, 1.0f32.next_up(), 16_777_216.0, 1e-45, -1e-45, f32::MAX] {
            let threshold = threshold_below(limit);
            assert!((threshold as f32) < limit && threshold.next_up() as f32 >= limit, "{limit}");
        }
    }
}
