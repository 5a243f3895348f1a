//! The linear support vector machine.

use std::sync::Arc;

use super::margins::Margins;
use super::{ClassificationSummary, outputs};
use crate::error::Result;
use crate::frame::{DataFrame, Schema};
use crate::linalg::Vector;
use crate::optim::dual::{self, DualLoss};
use crate::optim::{Constraint, Lbfgs, LinearMap, Penalty, Standardized, hinge_loss};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage};

/// A binary classifier that minimizes the hinge loss with an L2 penalty.
///
/// With the labels as y = ±1 and row weights a, it minimizes
///
/// ```text
/// Σ a max(0, 1 - y (w·x + b)) / Σ a  +  reg_param ‖β‖² / 2
/// ```
///
/// where β is w times the features' standard deviations, or w itself with `standardization` off.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[0.0], [1.0], [4.0], [5.0]], "label" => [0, 0, 1, 1] }?;
/// let model = LinearSVC::new().reg_param(0.1).fit(&rows)?;
/// assert_eq!(model.transform(&rows)?.column("prediction")?.as_slice::<f64>()?, [0.0, 0.0, 1.0, 1.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "SVM")]
pub struct LinearSVC {
    params: Params,
}

/// A fitted [`LinearSVC`] or [`SVMWithSGD`](super::SVMWithSGD).
#[derive(Clone, Debug)]
pub struct LinearSVCModel {
    params: Params,
    map: Arc<LinearMap>,
    summary: Option<Arc<ClassificationSummary>>,
}

params! {
    stage LinearSVC = "org.apache.spark.ml.classification.LinearSVC";
    model LinearSVCModel = "org.apache.spark.ml.classification.LinearSVCModel";
    all {
        features_col; prediction_col; raw_prediction_col;
        /// The margin above which class 1 is predicted.
        threshold("threshold"): f64 = 0.0;
    }
    fit { label_col; weight_col; max_iter; tol; reg_param; fit_intercept; standardization; }
    cluster { "aggregationDepth", "maxBlockSizeInMB" }
}

impl Estimator for LinearSVC {
    type Model = LinearSVCModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        outputs::output_schema(&self.params, input)
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let (examples, moments) = Examples::with_moments(&self.params, frame)?;
        Examples::require_features(&self.get_features_col(), examples.width())?;
        examples.check_classes(2)?;
        let penalty = Penalty::elastic_net(self.get_reg_param(), 0.0, self.get_standardization());
        let space = Standardized::new(&moments, 1, self.get_fit_intercept(), penalty)?;
        // OWL-QN's line search copes with the hinge's kink, even with no L1 penalty.
        let no_penalty = Constraint::L1(vec![0.0; space.coordinate_count()]);
        let optimizer = Lbfgs::new(self.get_max_iter(), self.get_tol(), no_penalty);
        let loss = |rows, margins: &mut [f64]| hinge_loss(&examples, rows, margins);
        let primal = |optimizer: Lbfgs, start| {
            optimizer.minimize(start, monitor, &mut |point, gradient| {
                space.objective(&examples.features, &loss, point, gradient).loss
            })
        };
        let minimum = dual::minimize(&examples, &space, DualLoss::Hinge, &[0.0], optimizer, monitor, &primal)?;
        LinearSVCModel::trained(&self.params, space.map(&minimum.point), &examples, minimum.history)
    }
}

impl LinearSVCModel {
    pub(super) fn trained(trainer: &Params, map: LinearMap, examples: &Examples, history: Vec<f64>) -> Result<Self> {
        let model = Self { params: trainer.for_model::<Self>(), map: map.into(), summary: None };
        Ok(Self {
            summary: Some(ClassificationSummary::new(&model.params, &model.scores(), examples, history)?.into()),
            ..model
        })
    }

    fn scores(&self) -> Margins {
        Margins { map: self.map.clone(), cut: Some(self.get_threshold()), probabilistic: false }
    }

    /// The coefficient of each feature.
    #[doc(alias = "coef_")]
    pub fn coefficients(&self) -> &[f64] {
        &self.map.coefficients
    }

    /// The intercept.
    pub fn intercept(&self) -> f64 {
        self.map.intercepts[0]
    }

    /// The model's record on other labelled rows.
    ///
    /// # Errors
    ///
    /// A column is missing or holds a value that a fit would refuse, the features have another width, or there are no
    /// rows.
    pub fn evaluate(&self, frame: &DataFrame) -> Result<ClassificationSummary> {
        crate::pipeline::guarded_on(self, frame, |frame| outputs::evaluate(&self.params, &self.scores(), frame))
    }

    /// How the training went. A loaded model has no summary.
    pub fn summary(&self) -> Option<&ClassificationSummary> {
        self.summary.as_deref()
    }
}

impl RowTransformer for LinearSVCModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        outputs::plan(&self.params, input, self.scores())
    }
}

impl Stage for LinearSVCModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        let map = LinearMap::read_single(&data)?;
        Ok(Self { params: saved.params::<Self>()?, map: map.into(), summary: None })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.table(
            "data",
            &crate::frame! { "coefficients" => Vector::dense(self.coefficients()), "intercept" => [self.intercept()] }?,
        )
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        Learned::linear(self.coefficients(), self.intercept())
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        Some(Attribution::linear(self.coefficients(), &[self.intercept()]))
    }
}
