//! Newton boosting for a numeric label.

use std::sync::Arc;

use super::outputs;
use crate::error::Result;
use crate::frame::{DataFrame, Schema};
use crate::param::{InputColumn, Params};
use crate::persist::boosters::REGRESSOR_OBJECTIVES;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::tree::{self, Booster, BoosterScorer, BoostingObjective, GrowPolicy, NewtonBoosting, Tree};

/// Trees boosted by Newton's method, as in XGBoost and LightGBM.
///
/// A feature may be NaN, and each split learns where such missing values go. A slot whose attribute has three or more
/// unordered categories is split by sets of them. The trees add up to a margin. That is the prediction, or its logarithm
/// under the Poisson, Tweedie and gamma losses.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[1.0], [2.0], [3.0], [f64::NAN]], "label" => [10, 20, 30, 5] }?;
/// let model = BoostedTreesRegressor::new().num_round(50).fit(&rows)?;
/// let predictions: Vec<f64> = model.transform(&rows)?.column("prediction")?.to_vec()?;
/// assert!(predictions[..3].is_sorted() && (predictions[3] - 5.0).abs() < 0.1);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias(
    "XGBoostRegressor",
    "XGBRegressor",
    "LightGBMRegressor",
    "LGBMRegressor",
    "HistGradientBoostingRegressor"
))]
pub struct BoostedTreesRegressor {
    params: Params,
}

/// A fitted [`BoostedTreesRegressor`], or a regressor or a ranker that XGBoost or LightGBM saved.
#[derive(Clone, Debug)]
pub struct BoostedTreesRegressionModel {
    params: Params,
    booster: Arc<Booster>,
}

params! {
    stage BoostedTreesRegressor = "tindra.regression.BoostedTreesRegressor";
    model BoostedTreesRegressionModel = "tindra.regression.BoostedTreesRegressionModel";
    all { features_col; features_cols; prediction_col; missing; }
    fit {
        label_col; weight_col; validation_indicator_col; num_early_stopping_rounds; num_round; eta; max_leaves;
        grow_policy; max_bin; min_child_weight; gamma; lambda; alpha; max_delta_step; subsample; colsample_bytree;
        colsample_bynode; scale_pos_weight; monotone_constraints; seed = 0;
        /// The most splits on a path from the root to a leaf. 0 means 128.
        max_depth = 6, between(0.0, 128.0);
        /// The loss.
        objective("objective"): BoostingObjective = BoostingObjective::SquaredError, one_of(REGRESSOR_OBJECTIVES);
        quantile_alpha; tweedie_variance_power;
    }
    cluster_fit_only { "numWorkers", "nthread", "treeMethod" }
}

impl Estimator for BoostedTreesRegressor {
    type Model = BoostedTreesRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        tree::check_validation_column(&self.params, input)?;
        tree::check_features(&self.params, input, outputs::output_schema)
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let (params, frame) = tree::with_features(&self.params, frame)?;
        let boosting = NewtonBoosting::new(&params, self.get_objective(), self.get_grow_policy(), 1)?;
        let booster = boosting.fit(&params, &frame, &Examples::unchecked(&params, &frame)?, monitor)?;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), booster: booster.into() })
    }
}

impl BoostedTreesRegressionModel {
    /// The trees, round by round.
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

    /// The mean loss on the rows that `validationIndicatorCol` held out, after each round that was run. Under the squared
    /// loss, it is the root of that.
    #[doc(alias("evals_result", "validationObjectiveHistory"))]
    pub fn validation_history(&self) -> &[f64] {
        self.booster.validation_history()
    }

    /// What the trees are added to.
    pub fn base_margin(&self) -> f64 {
        self.booster.base_margins()[0]
    }
}

impl Stage for BoostedTreesRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()?, booster: Booster::read(saved, false)?.into() })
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
        Some(self.booster.to_saved().to_xgboost(&self.params, false))
    }
}

impl RowTransformer for BoostedTreesRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let link = self.booster.link();
        let width = self.booster.width();
        self.booster.plan(&self.params, input, |params, input| {
            let mut by_row = BoosterScorer::new(&self.booster, params);
            let mut by_block = by_row.clone();
            let step = outputs::step(params, input, width, &self.get_prediction_col(), move |features| {
                let mut margin = [0.0];
                by_row.margins(features, &mut margin);
                link.apply(&mut margin);
                margin[0]
            })?;
            let step = outputs::with_dense(step, width, move |rows, margins| {
                by_block.margins_of_rows(rows, margins);
                link.apply(margins);
            });
            Ok(step.into())
        })
    }
}
