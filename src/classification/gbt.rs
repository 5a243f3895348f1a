//! Gradient-boosted trees for two classes.

use std::sync::Arc;

use super::outputs::{self, Scores};
use crate::error::Result;
use crate::frame::{DataFrame, Schema};
use crate::linalg::VectorRef;
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage, Width};
use crate::tree::{self, BoostingLoss, Ensemble, FeatureSubset, Impurity, LeafValue, Tree};

choice! {
    /// The loss of a boosted classifier.
    pub enum GBTClassifierLoss {
        /// Twice the negative log-likelihood.
        Logistic = "logistic",
    }
}

/// Regression trees boosted on the logistic loss, for labels 0 and 1.
///
/// With the labels as y = ±1, and F the trees' weighted sum, it minimizes the mean of `2 ln(1 + exp(-2 y F))`. So F is
/// half the log-odds. The first tree is fitted to y, and each later one to the negative gradient, both by least
/// squares.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[1.0, 5.0], [2.0, 5.0], [8.0, 5.0], [9.0, 5.0]], "label" => [0, 0, 1, 1] }?;
/// let model = GBTClassifier::new().max_iter(5).fit(&rows)?;
/// let losses = model.evaluate_each_iteration(&rows)?;
/// assert!(losses[4] < losses[0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "GradientBoostingClassifier")]
pub struct GBTClassifier {
    params: Params,
}

/// A fitted [`GBTClassifier`].
#[derive(Clone, Debug)]
pub struct GBTClassificationModel {
    params: Params,
    ensemble: Arc<Ensemble>,
}

params! {
    stage GBTClassifier = "org.apache.spark.ml.classification.GBTClassifier";
    model GBTClassificationModel = "org.apache.spark.ml.classification.GBTClassificationModel";
    all { features_col; prediction_col; raw_prediction_col; probability_col; thresholds; leaf_col; }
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
        loss_type("lossType"): GBTClassifierLoss = GBTClassifierLoss::Logistic;
    }
    cluster { "cacheNodeIds", "checkpointInterval", "maxMemoryInMB" }
}

impl Estimator for GBTClassifier {
    type Model = GBTClassificationModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        tree::check_validation_column(&self.params, input)?;
        outputs::output_schema(&self.params, input)?.extended([tree::leaf_field(&self.params, false)])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let examples = Examples::new(&self.params, frame)?;
        examples.check_classes(2)?;
        outputs::Decision::new(&self.params, 2)?;
        let features = self.get_feature_subset_strategy();
        let ensemble = tree::boost(&self.params, frame, &examples, BoostingLoss::Logistic, features, monitor)?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), ensemble: ensemble.into() })
    }
}

impl GBTClassificationModel {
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
    pub fn evaluate_each_iteration(&self, frame: &DataFrame) -> Result<Vec<f64>> {
        crate::pipeline::guarded_on(self, frame, |frame| {
            tree::evaluate_each_iteration(&self.params, &self.ensemble, frame, BoostingLoss::Logistic)
        })
    }

    /// Each feature's share of the impurity that the splits remove.
    #[doc(alias("featureImportances", "feature_importances_"))]
    pub fn feature_importances(&self) -> Vec<f64> {
        self.ensemble.importances()
    }
}

impl RowTransformer for GBTClassificationModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let mut plan = outputs::plan(&self.params, input, HalfLogOdds(self.ensemble.clone()))?;
        plan.extend([self.ensemble.leaf_step(&self.params, input, false)?]);
        Ok(plan)
    }
}

impl Stage for GBTClassificationModel {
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

#[derive(Clone)]
struct HalfLogOdds(Arc<Ensemble>);

impl Scores for HalfLogOdds {
    fn width(&self) -> usize {
        self.0.width()
    }

    fn classes(&self) -> usize {
        2
    }

    fn takes(&self) -> Width {
        self.0.takes()
    }

    fn raw(&mut self, features: VectorRef<'_>, raw: &mut [f64]) -> Result<(), &'static str> {
        let margin = self.0.predict(features);
        raw.copy_from_slice(&[-margin, margin]);
        Ok(())
    }

    fn raw_dense(&mut self, rows: &[f64], raw: &mut [f64]) -> bool {
        outputs::from_margins(raw, |margins| self.0.add_dense_scores(rows, margins));
        true
    }

    fn probabilities(&self, raw: &mut [f64]) {
        outputs::from_log_odds(2.0 * raw[1], raw);
    }
}
