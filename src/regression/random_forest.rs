//! A random forest of regression trees.

use std::sync::Arc;

use super::outputs;
use crate::error::Result;
use crate::frame::{DataFrame, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::tree::{self, Ensemble, FeatureSubset, Impurity, LeafValue, Tree};

/// Regression trees grown on samples of the rows and features, whose predictions are averaged.
///
/// Each tree splits as a [`DecisionTreeRegressor`](super::DecisionTreeRegressor) does, among the features that the
/// node draws.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[1.0], [2.0], [8.0], [9.0]], "label" => [10.0, 10.0, 30.0, 30.0] }?;
/// let predicted = RandomForestRegressor::new().seed(1).fit(&rows)?.transform(&rows)?;
/// let predictions = predicted.column("prediction")?.as_slice::<f64>()?;
/// assert!(predictions[0] < 20.0 && predictions[3] > 20.0);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RandomForestRegressor {
    params: Params,
}

/// A fitted [`RandomForestRegressor`].
#[derive(Clone, Debug)]
pub struct RandomForestRegressionModel {
    params: Params,
    ensemble: Arc<Ensemble>,
}

params! {
    stage RandomForestRegressor = "org.apache.spark.ml.regression.RandomForestRegressor";
    model RandomForestRegressionModel = "org.apache.spark.ml.regression.RandomForestRegressionModel";
    all { features_col; prediction_col; leaf_col; }
    fit {
        label_col; weight_col; max_depth; max_bins; min_instances_per_node; min_weight_fraction_per_node;
        min_info_gain; seed; impurity;
        num_trees; subsampling_rate; bootstrap; feature_subset_strategy;
    }
    cluster { "cacheNodeIds", "checkpointInterval", "maxMemoryInMB" }
}

impl Estimator for RandomForestRegressor {
    type Model = RandomForestRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        outputs::output_schema(&self.params, input)?.extended([tree::leaf_field(&self.params, false)])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let examples = Examples::new(&self.params, frame)?;
        let forest = tree::Bagging::forest(&self.params, self.get_impurity(), self.get_feature_subset_strategy())?;
        let ensemble = forest.fit(&examples, LeafValue::Mean, monitor)?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), ensemble: ensemble.into() })
    }
}

impl RandomForestRegressionModel {
    /// The trees.
    #[doc(alias = "estimators_")]
    pub fn trees(&self) -> &[Tree] {
        self.ensemble.trees()
    }

    /// Each feature's share of the impurity that the splits remove.
    #[doc(alias("featureImportances", "feature_importances_"))]
    pub fn feature_importances(&self) -> Vec<f64> {
        self.ensemble.importances()
    }
}

impl RowTransformer for RandomForestRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        Ok(Plan::from_iter([
            outputs::tree_step(&self.params, input, &self.ensemble)?,
            self.ensemble.leaf_step(&self.params, input, false)?,
        ]))
    }
}

impl Stage for RandomForestRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()?, ensemble: Ensemble::read(saved, LeafValue::Mean)?.into() })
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
