//! A random forest of classification trees.

use std::sync::Arc;

use super::votes::{Votes, count_classes};
use super::{ClassificationSummary, outputs};
use crate::error::Result;
use crate::frame::{DataFrame, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::tree::{self, Ensemble, FeatureSubset, Impurity, LeafValue, Tree};

/// Classification trees grown on samples of the rows and features, whose probabilities are averaged.
///
/// Each tree splits as a [`DecisionTreeClassifier`](super::DecisionTreeClassifier) does, among the features that the
/// node draws.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[1.0, 5.0], [2.0, 5.0], [8.0, 5.0], [9.0, 5.0]], "label" => [0, 0, 1, 1] }?;
/// let model = RandomForestClassifier::new().num_trees(50).seed(1).fit(&rows)?;
/// assert_eq!(model.transform(&rows)?.column("prediction")?.as_slice::<f64>()?, [0.0, 0.0, 1.0, 1.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RandomForestClassifier {
    params: Params,
}

/// A fitted [`RandomForestClassifier`].
#[derive(Clone, Debug)]
pub struct RandomForestClassificationModel {
    params: Params,
    ensemble: Arc<Ensemble>,
}

params! {
    stage RandomForestClassifier = "org.apache.spark.ml.classification.RandomForestClassifier";
    model RandomForestClassificationModel = "org.apache.spark.ml.classification.RandomForestClassificationModel";
    all { features_col; prediction_col; raw_prediction_col; probability_col; thresholds; leaf_col; }
    fit {
        label_col; weight_col; max_depth; max_bins; min_instances_per_node; min_weight_fraction_per_node;
        min_info_gain; seed;
        impurity = Impurity::Gini, one_of(&["gini", "entropy"]);
        prune_tree;
        num_trees; subsampling_rate; bootstrap; feature_subset_strategy;
    }
    cluster { "cacheNodeIds", "checkpointInterval", "maxMemoryInMB" }
}

impl Estimator for RandomForestClassifier {
    type Model = RandomForestClassificationModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        outputs::output_schema(&self.params, input)?.extended([tree::leaf_field(&self.params, false)])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let examples = Examples::new(&self.params, frame)?;
        let forest = tree::Bagging::forest(&self.params, self.get_impurity(), self.get_feature_subset_strategy())?;
        let ensemble = forest.fit(&examples, LeafValue::Shares(count_classes(&self.params, &examples)?), monitor)?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), ensemble: ensemble.into() })
    }
}

impl RandomForestClassificationModel {
    /// The trees.
    #[doc(alias = "estimators_")]
    pub fn trees(&self) -> &[Tree] {
        self.ensemble.trees()
    }

    /// The number of classes.
    pub fn num_classes(&self) -> usize {
        self.ensemble.outputs()
    }

    /// The model's record on labelled rows. On the training rows, this is what Spark calls the summary.
    ///
    /// # Errors
    ///
    /// A column is missing or holds a value that a fit would refuse, the features have another width, or there are no
    /// rows.
    pub fn evaluate(&self, frame: &DataFrame) -> Result<ClassificationSummary> {
        crate::pipeline::guarded_on(self, frame, |frame| {
            outputs::evaluate(&self.params, &Votes(self.ensemble.clone()), frame)
        })
    }

    /// Each feature's share of the impurity that the splits remove.
    #[doc(alias("featureImportances", "feature_importances_"))]
    pub fn feature_importances(&self) -> Vec<f64> {
        self.ensemble.importances()
    }
}

impl RowTransformer for RandomForestClassificationModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        Votes(self.ensemble.clone()).plan(&self.params, input, false)
    }
}

impl Stage for RandomForestClassificationModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self {
            params: saved.params::<Self>()?,
            ensemble: Ensemble::read(saved, LeafValue::Shares(saved.extra("numClasses")?))?.into(),
        })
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
