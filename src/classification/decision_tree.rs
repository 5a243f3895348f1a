//! A single classification tree.

use std::sync::Arc;

use super::outputs;
use super::votes::{Votes, count_classes};
use crate::error::Result;
use crate::frame::{DataFrame, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::tree::{self, Ensemble, Impurity, LeafValue, Tree};

/// A classification tree. Slots that the features' attributes call categorical are split by category.
///
/// Each node takes the split that lowers the impurity most: its own, less its children's in proportion to their
/// weights. The thresholds tried are up to `max_bins - 1` quantiles of each feature.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[1.0, 5.0], [2.0, 5.0], [8.0, 5.0], [9.0, 5.0]], "label" => [0, 0, 1, 1] }?;
/// let model = DecisionTreeClassifier::new().fit(&rows)?;
/// assert_eq!(model.feature_importances(), [1.0, 0.0]);
/// assert_eq!(model.tree().to_string(), "If (feature 0 <= 5.0)\n  Predict: 0.0\nElse (feature 0 > 5.0)\n  Predict: 1.0\n");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DecisionTreeClassifier {
    params: Params,
}

/// A fitted [`DecisionTreeClassifier`].
#[derive(Clone, Debug)]
pub struct DecisionTreeClassificationModel {
    params: Params,
    ensemble: Arc<Ensemble>,
}

params! {
    stage DecisionTreeClassifier = "org.apache.spark.ml.classification.DecisionTreeClassifier";
    model DecisionTreeClassificationModel = "org.apache.spark.ml.classification.DecisionTreeClassificationModel";
    all { features_col; prediction_col; raw_prediction_col; probability_col; thresholds; leaf_col; }
    fit {
        label_col; weight_col; max_depth; max_bins; min_instances_per_node; min_weight_fraction_per_node;
        min_info_gain; seed;
        impurity = Impurity::Gini, one_of(&["gini", "entropy"]);
        prune_tree;
    }
    cluster { "cacheNodeIds", "checkpointInterval", "maxMemoryInMB" }
}

impl Estimator for DecisionTreeClassifier {
    type Model = DecisionTreeClassificationModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        outputs::output_schema(&self.params, input)?.extended([tree::leaf_field(&self.params, true)])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let examples = Examples::new(&self.params, frame)?;
        let ensemble = tree::Bagging::single_tree(&self.params, self.get_impurity())?.fit(
            &examples,
            LeafValue::Counts(count_classes(&self.params, &examples)?),
            monitor,
        )?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), ensemble: ensemble.into() })
    }
}

impl DecisionTreeClassificationModel {
    /// The tree.
    #[doc(alias("rootNode", "toDebugString"))]
    pub fn tree(&self) -> &Tree {
        &self.ensemble.trees()[0]
    }

    /// The number of classes.
    pub fn num_classes(&self) -> usize {
        self.ensemble.outputs()
    }

    /// Each feature's share of the impurity that the splits remove.
    #[doc(alias("featureImportances", "feature_importances_"))]
    pub fn feature_importances(&self) -> Vec<f64> {
        self.ensemble.importances()
    }
}

impl RowTransformer for DecisionTreeClassificationModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        Votes(self.ensemble.clone()).plan(&self.params, input, true)
    }
}

impl Stage for DecisionTreeClassificationModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self {
            params: saved.params::<Self>()?,
            ensemble: Ensemble::read_single(saved, LeafValue::Counts(saved.extra("numClasses")?))?.into(),
        })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        self.ensemble.write_single(saved)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.ensemble.learned(self.feature_importances())
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        Some(self.ensemble.attribution())
    }
}
