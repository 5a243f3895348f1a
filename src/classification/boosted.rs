//! Newton boosting for two or more classes.

use std::sync::Arc;

use super::outputs::{self, Scores};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Schema};
use crate::linalg::VectorRef;
use crate::linalg::kernels::arg_max;
use crate::param::{InputColumn, Params};
use crate::persist::boosters::CLASSIFIER_OBJECTIVES;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::tree::{self, Booster, BoosterScorer, BoostingObjective, GrowPolicy, NewtonBoosting, Tree};

/// A label column that does not say how many classes it has may have so many.
const MOST_INFERRED_CLASSES: usize = 1000;

/// Trees boosted by Newton's method on the logistic or the softmax loss, as in XGBoost and LightGBM.
///
/// A feature may be NaN, and each split learns where such missing values go. A slot whose attribute has three or more
/// unordered categories is split by sets of them. With two classes there is one margin m, the log-odds, and the raw
/// scores are `-m` and `m`. With more, each class has its own.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "age" => [Some(25), Some(31), None, Some(62), None], "label" => [0, 0, 1, 0, 1] }?;
/// let model = BoostedTreesClassifier::new().features_cols(["age"]).min_child_weight(0.0).num_round(5).fit(&rows)?;
/// assert_eq!(model.transform(&rows)?.column("prediction")?.as_slice::<f64>()?, [0.0, 0.0, 1.0, 0.0, 1.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias(
    "XGBoostClassifier",
    "XGBClassifier",
    "LightGBMClassifier",
    "LGBMClassifier",
    "HistGradientBoostingClassifier"
))]
pub struct BoostedTreesClassifier {
    params: Params,
}

/// A fitted [`BoostedTreesClassifier`], or a classifier that XGBoost or LightGBM saved.
#[derive(Clone, Debug)]
pub struct BoostedTreesClassificationModel {
    params: Params,
    booster: Arc<Booster>,
}

params! {
    stage BoostedTreesClassifier = "tindra.classification.BoostedTreesClassifier";
    model BoostedTreesClassificationModel = "tindra.classification.BoostedTreesClassificationModel";
    all { features_col; features_cols; prediction_col; raw_prediction_col; probability_col; thresholds; missing; }
    fit {
        label_col; weight_col; validation_indicator_col; num_early_stopping_rounds; num_round; eta; max_leaves;
        grow_policy; max_bin; min_child_weight; gamma; lambda; alpha; max_delta_step; subsample; colsample_bytree;
        colsample_bynode; scale_pos_weight; monotone_constraints; seed = 0;
        /// The most splits on a path from the root to a leaf. 0 means 128.
        max_depth = 6, between(0.0, 128.0);
        /// The loss. Unless it is set, that is the logistic for two classes, and the softmax for more.
        objective("objective"): BoostingObjective, one_of(CLASSIFIER_OBJECTIVES);
        /// The number of classes, or 0 to take it from the labels.
        num_class("numClass"): usize = 0;
    }
    cluster_fit_only { "numWorkers", "nthread", "treeMethod" }
}

impl Estimator for BoostedTreesClassifier {
    type Model = BoostedTreesClassificationModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        tree::check_validation_column(&self.params, input)?;
        tree::check_features(&self.params, input, outputs::output_schema)
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let (params, frame) = tree::with_features(&self.params, frame)?;
        let examples = Examples::unchecked(&params, &frame)?;
        let classes = match self.get_num_class() {
            0 => examples.count_classes(MOST_INFERRED_CLASSES)?,
            given => examples.check_classes(given).map(|()| given)?,
        };
        let classes = classes.max(2);
        let objective = match self.get_objective() {
            Some(BoostingObjective::Logistic) if classes > 2 => {
                return Err(Error::param(
                    "objective",
                    "binary:logistic",
                    format!("multi:softprob, for {classes} classes"),
                ));
            }
            Some(given) => given,
            None if classes > 2 => BoostingObjective::Softprob,
            None => BoostingObjective::Logistic,
        };
        outputs::Decision::new(&params, classes)?;
        let boosting = NewtonBoosting::new(&params, objective, self.get_grow_policy(), classes)?;
        let booster = boosting.fit(&params, &frame, &examples, monitor)?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), booster: booster.into() })
    }
}

impl BoostedTreesClassificationModel {
    /// The trees, round by round. Under the softmax, a round has one for each class.
    pub fn trees(&self) -> &[Tree] {
        self.booster.trees()
    }

    /// The number of features.
    pub fn num_features(&self) -> usize {
        self.booster.width()
    }

    /// Each feature's share of the splits' total gain.
    #[doc(alias("featureImportances", "feature_importances_", "total_gain"))]
    pub fn feature_importances(&self) -> Vec<f64> {
        self.booster.importances()
    }

    /// The mean log loss on the rows that `validationIndicatorCol` held out, after each round that was run.
    #[doc(alias("evals_result", "validationObjectiveHistory"))]
    pub fn validation_history(&self) -> &[f64] {
        self.booster.validation_history()
    }

    /// The number of classes.
    pub fn num_classes(&self) -> usize {
        self.base_margins().len().max(2)
    }

    /// What the trees are added to: one margin, or under the softmax one for each class.
    pub fn base_margins(&self) -> &[f64] {
        self.booster.base_margins()
    }
}

impl Stage for BoostedTreesClassificationModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()?, booster: Booster::read(saved, true)?.into() })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        self.booster.to_saved().write(saved)
    }

    fn inputs(&self) -> Vec<InputColumn> {
        self.booster.inputs(&self.params)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.booster.learned()
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        Some(self.booster.attribution(&self.params))
    }

    fn xgboost_json(&self) -> Option<Result<String>> {
        Some(self.booster.to_saved().to_xgboost(&self.params, true))
    }
}

impl RowTransformer for BoostedTreesClassificationModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let scores = Margins(BoosterScorer::new(&self.booster, &self.params));
        self.booster.plan(&self.params, input, |params, input| outputs::plan(params, input, scores.clone()))
    }
}

#[derive(Clone)]
struct Margins(BoosterScorer);

impl Margins {
    fn is_single(&self) -> bool {
        self.0.booster().base_margins().len() == 1
    }
}

impl Scores for Margins {
    fn width(&self) -> usize {
        self.0.booster().width()
    }

    fn classes(&self) -> usize {
        self.0.booster().base_margins().len().max(2)
    }

    fn raw(&mut self, features: VectorRef<'_>, raw: &mut [f64]) -> Result<(), &'static str> {
        if self.is_single() {
            outputs::from_margins(raw, |margin| self.0.margins(features, margin));
        } else {
            self.0.margins(features, raw);
        }
        Ok(())
    }

    fn raw_dense(&mut self, rows: &[f64], raw: &mut [f64]) -> bool {
        if self.is_single() {
            outputs::from_margins(raw, |margins| self.0.margins_of_rows(rows, margins));
        } else {
            self.0.margins_of_rows(rows, raw);
        }
        true
    }

    fn probabilities(&self, raw: &mut [f64]) {
        let link = self.0.booster().link();
        if !self.is_single() {
            return link.apply(raw);
        }
        link.apply(&mut raw[1..]);
        raw[0] = 1.0 - raw[1];
    }

    fn decide(&self, raw: &[f64]) -> usize {
        if !self.is_single() || self.0.booster().link().divides_at_zero() {
            return arg_max(raw);
        }
        let mut probabilities = [raw[0], raw[1]];
        self.probabilities(&mut probabilities);
        arg_max(&probabilities)
    }
}
