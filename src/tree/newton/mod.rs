//! Newton boosting, as XGBoost does it.
//!
//! Each round takes the gradient and the Hessian of the [loss] at every row's margin, and grows a tree whose leaves take
//! a penalized [Newton step](criterion), times η. With several classes, a round grows a tree for each.

mod criterion;
mod cuts;
mod fit;
mod loss;
mod refit;

use criterion::Penalties;
use fit::Fit;
use loss::Loss;

use super::bins::Bins;
use super::booster::{Booster, Description};
use super::cuts::{Cuts, Feature, MissingMarker};
use super::from_params::held_out;
use crate::error::{Error, Result, checked_size};
use crate::frame::DataFrame;
use crate::param::{Params, Shared};
use crate::pipeline::{Examples, Monitor};

choice! {
    /// The loss that boosted trees reduce, under XGBoost's names.
    pub enum BoostingObjective {
        /// The squared error, for the mean.
        SquaredError = "reg:squarederror",
        /// The absolute error, for the median.
        AbsoluteError = "reg:absoluteerror",
        /// The pinball loss, for the quantile `quantileAlpha`.
        QuantileError = "reg:quantileerror",
        /// The Poisson likelihood, for counts.
        Poisson = "count:poisson",
        /// The Tweedie likelihood, for amounts that are often zero.
        Tweedie = "reg:tweedie",
        /// The gamma likelihood, for amounts above zero.
        Gamma = "reg:gamma",
        /// The logistic loss, for shares from 0 to 1.
        Share = "reg:logistic",
        /// The logistic loss, for two classes.
        Logistic = "binary:logistic",
        /// The cross-entropy of the softmax, for any number of classes.
        Softprob = "multi:softprob",
        /// The same.
        Softmax = "multi:softmax",
    }
}

choice! {
    /// Which leaf is split next, where `maxLeaves` limits a tree.
    pub enum GrowPolicy {
        /// One that is nearest the root.
        Depthwise = "depthwise",
        /// The one that gains most, as in LightGBM.
        Lossguide = "lossguide",
    }
}

/// The depth at which a tree stops, where `maxDepth` is 0.
const MOST_DEPTH: usize = 128;

/// The settings of a fit.
pub(crate) struct NewtonBoosting {
    loss: Loss,
    penalties: Penalties,
    rounds: usize,
    /// It stops after so many rounds with no lower validation loss; or at 0, never.
    patience: usize,
    policy: GrowPolicy,
    max_depth: usize,
    /// 0 for no limit.
    max_leaves: usize,
    subsample: f64,
    colsample_bytree: f64,
    colsample_bynode: f64,
    seed: u64,
}

impl NewtonBoosting {
    /// `classes` counts only under the softmax.
    pub(crate) fn new(
        params: &Params,
        objective: BoostingObjective,
        policy: GrowPolicy,
        classes: usize,
    ) -> Result<Self> {
        use BoostingObjective::*;
        let max_delta_step = match params.require(Shared::MAX_DELTA_STEP)? {
            0.0 if objective == Poisson => 0.7,
            0.0 => f64::INFINITY,
            given => given,
        };
        let loss = match objective {
            SquaredError => Loss::Squared,
            AbsoluteError => Loss::Absolute,
            QuantileError => Loss::Quantile { alpha: params.require(Shared::QUANTILE_ALPHA)? },
            Poisson => Loss::Poisson { max_delta_step },
            Tweedie => Loss::Tweedie { power: params.require(Shared::TWEEDIE_VARIANCE_POWER)? },
            Gamma => Loss::Gamma,
            Share | Logistic => Loss::Logistic,
            Softprob | Softmax => Loss::Softmax { classes },
        };
        let patience = params.require(Shared::NUM_EARLY_STOPPING_ROUNDS)?;
        if patience > 0 && params.column(Shared::VALIDATION_INDICATOR_COL).is_none() {
            return Err(Error::param("numEarlyStoppingRounds", patience, "0 unless validationIndicatorCol is set"));
        }
        let max_depth = params.require(Shared::MAX_DEPTH)?;
        Ok(Self {
            loss,
            penalties: Penalties {
                lambda: params.require(Shared::LAMBDA)?,
                alpha: params.require(Shared::ALPHA)?,
                gamma: params.require(Shared::GAMMA)?,
                min_child_weight: params.require(Shared::MIN_CHILD_WEIGHT)?,
                max_delta_step,
                eta: params.require(Shared::ETA)?,
                monotone: params.get(Shared::MONOTONE_CONSTRAINTS).unwrap_or_default(),
            },
            rounds: params.require(Shared::NUM_ROUND)?,
            patience,
            policy,
            max_depth: if max_depth == 0 { MOST_DEPTH } else { max_depth },
            max_leaves: params.require(Shared::MAX_LEAVES)?,
            subsample: params.require(Shared::SUBSAMPLE)?,
            colsample_bytree: params.require(Shared::COLSAMPLE_BYTREE)?,
            colsample_bynode: params.require(Shared::COLSAMPLE_BYNODE)?,
            seed: params.require(Shared::SEED)?,
        })
    }

    /// Fits the `examples` of `frame`, whose features are not checked yet. A classifier has checked its labels.
    pub(crate) fn fit(
        &self,
        params: &Params,
        frame: &DataFrame,
        examples: &Examples,
        monitor: Monitor<'_>,
    ) -> Result<Booster> {
        Examples::require_features(examples.features_field.name(), examples.width())?;
        checked_size("the margins of every row and class", &[examples.len(), self.loss.outputs()])?;
        self.check_labels(examples)?;
        let is_held_out = held_out(params, frame, examples)?;
        let positive_weight = if self.loss == Loss::Logistic { params.require(Shared::SCALE_POS_WEIGHT)? } else { 1.0 };
        let weight = |row: usize| match is_held_out.as_ref().map(|flags| flags[row]) {
            Some(true) => 0.0,
            _ => examples.weight(row) * if examples.labels[row] == 1.0 { positive_weight } else { 1.0 },
        };
        let reweighted: Option<Vec<f64>> =
            (is_held_out.is_some() || positive_weight != 1.0).then(|| (0..examples.len()).map(weight).collect());
        let weights = reweighted.as_deref().or(examples.weights.as_deref());

        let marker = MissingMarker(params.require(Shared::MISSING)? as f32);
        let trains = |row: usize| weights.is_none_or(|weights| weights[row] > 0.0);
        let features = cuts::find(examples, params.require(Shared::MAX_BIN)?, marker, self.seed, trains)?;
        self.check_constraints(&features, examples.width())?;
        let bins = Bins::of_features(examples, features)?;
        bins.check_histogram(2)?;
        let validation: Vec<usize> =
            is_held_out.iter().flat_map(|flags| (0..flags.len()).filter(|&row| flags[row])).collect();
        let fitted = Fit::new(self, examples, weights, bins).run(&validation, monitor)?;

        let outputs = (0..fitted.trees.len()).map(|tree| tree % self.loss.outputs()).collect();
        let description = Description {
            width: examples.width(),
            link: self.loss.link(),
            base_margins: fitted.base_margins,
            validation_history: fitted.validation_history,
            ..Description::default()
        };
        Booster::new(description, fitted.trees, outputs)
    }

    fn check_labels(&self, examples: &Examples) -> Result<()> {
        match self.loss {
            Loss::Poisson { .. } | Loss::Tweedie { .. } => {
                examples.check_labels(|label| label >= 0.0, "this objective needs labels of at least 0")
            }
            Loss::Gamma => examples.check_labels(|label| label > 0.0, "this objective needs labels above 0"),
            Loss::Logistic => {
                examples.check_labels(|label| (0.0..=1.0).contains(&label), "this objective needs labels from 0 to 1")
            }
            _ => Ok(()),
        }
    }

    fn check_constraints(&self, features: &[Feature], width: usize) -> Result<()> {
        let refusal = |expected: String| {
            Err(Error::param("monotoneConstraints", format!("{:?}", self.penalties.monotone), expected))
        };
        if self.penalties.monotone.len() > width {
            return refusal(format!("at most {width} numbers, one for each feature"));
        }
        let is_unordered = |feature: &&Feature| !matches!(feature.cuts, Cuts::Thresholds(_));
        match features.iter().filter(is_unordered).find(|feature| self.penalties.direction(feature.slot) != 0.0) {
            Some(feature) => refusal(format!("0 at slot {}, whose categories have no order", feature.slot)),
            None => Ok(()),
        }
    }
}
