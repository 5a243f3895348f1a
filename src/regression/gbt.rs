//! Gradient-boosted regression trees.

use std::sync::Arc;

use super::outputs;
use crate::error::Result;
use crate::frame::{DataFrame, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::tree::{self, BoostingLoss, Ensemble, FeatureSubset, Impurity, LeafValue, Tree};

choice! {
    /// The loss of a boosted regressor.
    pub enum GBTRegressorLoss {
        /// The squared error.
        Squared = "squared",
        /// The absolute error, which resists outliers.
        Absolute = "absolute",
    }
}

impl GBTRegressorLoss {
    fn boosting(self) -> BoostingLoss {
        match self {
            Self::Squared => BoostingLoss::Squared,
            Self::Absolute => BoostingLoss::Absolute,
        }
    }
}

/// Regression trees, each fitted to what the earlier ones get wrong.
///
/// With F the trees' weighted sum, it minimizes the mean of `(y - F)²`, or of `abs(y - F)`. The first tree is fitted to
/// y, and each later one to the negative gradient, both by least squares. As in Spark the squared loss has no factor of
/// a half, so a `step_size` of 0.1 is the learning rate 0.2 of libraries whose loss has one.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[1.0], [2.0], [8.0], [9.0]], "label" => [10.0, 10.0, 30.0, 30.0] }?;
/// let model = GBTRegressor::new().max_iter(3).fit(&rows)?;
/// assert_eq!(model.tree_weights(), [1.0, 0.1, 0.1]);
/// assert_eq!(model.evaluate_each_iteration(&rows, GBTRegressorLoss::Absolute)?, [0.0; 3]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "GradientBoostingRegressor")]
pub struct GBTRegressor {
    params: Params,
}

/// A fitted [`GBTRegressor`].
#[derive(Clone, Debug)]
pub struct GBTRegressionModel {
    params: Params,
    ensemble: Arc<Ensemble>,
}

params! {
    stage GBTRegressor = "org.apache.spark.ml.regression.GBTRegressor";
    model GBTRegressionModel = "org.apache.spark.ml.regression.GBTRegressionModel";
    all { features_col; prediction_col; leaf_col; }
    fit {
        label_col; weight_col; max_depth; max_bins; min_instances_per_node; min_weight_fraction_per_node;
        min_info_gain; seed;
        impurity; subsampling_rate; validation_indicator_col; validation_tol;
        feature_subset_strategy = FeatureSubset::All;
        /// The most trees.
        max_iter = 20, at_least(1.0);
        /// The weight of each tree after the first.
        step_size = 0.1, above_up_to(0.0, 1.0);
        /// The loss that boosting reduces.
        loss_type("lossType"): GBTRegressorLoss = GBTRegressorLoss::Squared;
    }
    cluster { "cacheNodeIds", "checkpointInterval", "maxMemoryInMB" }
}

impl Estimator for GBTRegressor {
    type Model = GBTRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        tree::check_validation_column(&self.params, input)?;
        outputs::output_schema(&self.params, input)?.extended([tree::leaf_field(&self.params, false)])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let examples = Examples::new(&self.params, frame)?;
        let features = self.get_feature_subset_strategy();
        let ensemble = tree::boost(&self.params, frame, &examples, self.get_loss_type().boosting(), features, monitor)?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), ensemble: ensemble.into() })
    }
}

impl GBTRegressionModel {
    /// The trees.
    #[doc(alias = "estimators_")]
    pub fn trees(&self) -> &[Tree] {
        self.ensemble.trees()
    }

    /// What each tree's prediction is multiplied by.
    pub fn tree_weights(&self) -> &[f64] {
        self.ensemble.weights()
    }

    /// The mean loss on labelled rows of the first tree, of the first two, and so on.
    ///
    /// # Errors
    ///
    /// A column is missing or holds a value that a fit would refuse, the features have another width, or there are no
    /// rows.
    #[doc(alias = "evaluateEachIteration")]
    pub fn evaluate_each_iteration(&self, frame: &DataFrame, loss: GBTRegressorLoss) -> Result<Vec<f64>> {
        crate::pipeline::guarded_on(self, frame, |frame| {
            tree::evaluate_each_iteration(&self.params, &self.ensemble, frame, loss.boosting())
        })
    }

    /// Each feature's share of the impurity that the splits remove.
    #[doc(alias("featureImportances", "feature_importances_"))]
    pub fn feature_importances(&self) -> Vec<f64> {
        self.ensemble.importances()
    }
}

impl RowTransformer for GBTRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        Ok(Plan::from_iter([
            outputs::tree_step(&self.params, input, &self.ensemble)?,
            self.ensemble.leaf_step(&self.params, input, false)?,
        ]))
    }
}

impl Stage for GBTRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()?, ensemble: Ensemble::read(saved, LeafValue::Weighted)?.into() })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        self.ensemble.write(&self.params, saved)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.ensemble.learned(self.feature_importances())
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        Some(self.ensemble.attribution())
    }
}
