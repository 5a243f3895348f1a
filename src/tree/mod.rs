//! Decision trees, as the tree and ensemble models hold them.
//!
//! One grower serves them all. It cuts each feature into bins once, and finds each node's split from histograms.

// A fit goes through these in order:
//
// from_params          a stage's parameters become `Bagging` or `Boosting`, which own the loop over trees
// cuts, bins           each feature's thresholds, and each value's bin
// sample               the rows that a tree draws
// grow                 the recursion over nodes: histogram, then split, then a partition of the samples
// best_first           the same steps, in the order of their gains, under a limit on leaves
// criterion            what those steps sum and compare; a new kind of tree is a new criterion
// model, ensemble      the grown trees
// layout, shapley      scoring them, and explaining a score
//
// `newton` is the loop and the criterion of Newton boosting, and `booster` its model.

mod bagging;
mod best_first;
mod bins;
mod booster;
mod boosting;
mod criterion;
mod cuts;
mod dense;
mod ensemble;
mod from_params;
mod grow;
mod histogram;
mod hits;
mod layout;
mod model;
mod newton;
mod ranked;
mod sample;
mod saved;
mod settings;
mod shapley;
mod split;

pub(crate) use bagging::Bagging;
pub(crate) use booster::{Booster, BoosterScorer, check_features, with_features};
pub(crate) use boosting::BoostingLoss;
pub(crate) use ensemble::{Ensemble, LeafValue};
pub(crate) use from_params::{boost, check_validation_column, evaluate_each_iteration, leaf_field};
pub use model::{Node, Rule, Tree};
pub(crate) use newton::NewtonBoosting;
pub use newton::{BoostingObjective, GrowPolicy};
pub use settings::{FeatureSubset, Impurity};
