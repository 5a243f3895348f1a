//! A single regression tree.

use std::sync::Arc;

use super::outputs;
use crate::error::Result;
use crate::frame::Field;
use crate::frame::{DataFrame, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::tree::{self, Ensemble, Impurity, LeafValue, Tree};

/// A regression tree. Slots that the features' attributes call categorical are split by category.
///
/// Each node takes the split that lowers the weighted squared error most, and a leaf predicts its rows' mean. The
/// thresholds tried are up to `max_bins - 1` quantiles of each feature.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[1.0], [2.0], [8.0], [9.0]], "label" => [10.0, 10.0, 30.0, 30.0] }?;
/// let model = DecisionTreeRegressor::new().fit(&rows)?;
/// assert_eq!(model.transform(&rows)?.column("prediction")?.as_slice::<f64>()?, [10.0, 10.0, 30.0, 30.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DecisionTreeRegressor {
    params: Params,
}

/// A fitted [`DecisionTreeRegressor`].
#[derive(Clone, Debug)]
pub struct DecisionTreeRegressionModel {
    params: Params,
    ensemble: Arc<Ensemble>,
}

params! {
    stage DecisionTreeRegressor = "org.apache.spark.ml.regression.DecisionTreeRegressor";
    model DecisionTreeRegressionModel = "org.apache.spark.ml.regression.DecisionTreeRegressionModel";
    all {
        features_col; prediction_col; leaf_col;
        /// The column of the variance of the training labels in each row's leaf.
        variance_col("varianceCol"): String, adds_column();
    }
    fit {
        label_col; weight_col; max_depth; max_bins; min_instances_per_node; min_weight_fraction_per_node;
        min_info_gain; seed; impurity;
    }
    cluster { "cacheNodeIds", "checkpointInterval", "maxMemoryInMB" }
}

impl Estimator for DecisionTreeRegressor {
    type Model = DecisionTreeRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        let variance = Field::float(self.get_variance_col().unwrap_or_default());
        outputs::output_schema(&self.params, input)?.extended([variance, tree::leaf_field(&self.params, true)])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let examples = Examples::new(&self.params, frame)?;
        let ensemble =
            tree::Bagging::single_tree(&self.params, self.get_impurity())?.fit(&examples, LeafValue::Mean, monitor)?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), ensemble: ensemble.into() })
    }
}

impl DecisionTreeRegressionModel {
    /// The tree.
    #[doc(alias("rootNode", "toDebugString"))]
    pub fn tree(&self) -> &Tree {
        &self.ensemble.trees()[0]
    }

    /// Each feature's share of the impurity that the splits remove.
    #[doc(alias("featureImportances", "feature_importances_"))]
    pub fn feature_importances(&self) -> Vec<f64> {
        self.ensemble.importances()
    }
}

impl RowTransformer for DecisionTreeRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let ensemble = self.ensemble.clone();
        let name = self.get_variance_col().unwrap_or_default();
        let variance = outputs::step(&self.params, input, ensemble.takes(), &name, move |features| {
            ensemble.trees()[0].leaf(features).impurity()
        })?;
        Ok(Plan::from_iter([
            outputs::tree_step(&self.params, input, &self.ensemble)?,
            variance,
            self.ensemble.leaf_step(&self.params, input, true)?,
        ]))
    }
}

impl Stage for DecisionTreeRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()?, ensemble: Ensemble::read_single(saved, LeafValue::Mean)?.into() })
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
