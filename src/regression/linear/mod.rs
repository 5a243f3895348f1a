//! Linear regression.

mod iterative;
mod summary;

use std::sync::Arc;

pub use summary::LinearRegressionSummary;

use super::outputs;
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Schema};
use crate::linalg::{Moments, Vector};
use crate::optim::{Labelled, LeastSquares, LinearMap, MOST_NORMAL_FEATURES, Penalty, Solution};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{
    Attribution, Estimator, Examples, InParts, Learned, LearnsByPasses, Monitor, Plan, Responder, RowTransformer, Rows,
    Stage,
};

choice! {
    /// How a linear regression is solved.
    pub enum LinearSolver {
        /// The normal equations for squared error on at most 4,096 features, and otherwise L-BFGS.
        Auto = "auto",
        /// The normal equations: one pass over the data, and standard errors in the summary.
        Normal = "normal",
        /// Limited-memory BFGS, or OWL-QN under an L1 penalty.
        LBfgs = "l-bfgs",
    }
}

choice! {
    /// What a linear regression minimizes.
    pub enum LinearLoss {
        /// The squared error.
        SquaredError = "squaredError",
        /// Squared for small errors and linear for large ones, with a fitted scale. It resists outliers.
        Huber = "huber",
    }
}

/// Least squares with an elastic-net penalty, or Huber regression with an L2 penalty.
///
/// With the errors `e = y - w·x - b`, row weights a, λ = `reg_param` and α = `elastic_net_param`, it minimizes
///
/// ```text
/// squared error    Σ a e² / (2 Σ a)  +  λ α ‖β‖₁  +  λ (1 - α) ‖β‖² / (2 s)
/// Huber            Σ a σ (1 + H(e / σ)) / (2 Σ a)  +  λ ‖β‖² / 2
/// ```
///
/// where β is w times the features' standard deviations, or w itself with `standardization` off. As in Spark, the L2
/// term of least squares is divided by the label's standard deviation s. H(z) is z² up to `abs(z) = epsilon` and goes
/// on in a straight line, and the scale σ is fitted too.
///
/// ```
/// use tindra::prelude::*;
///
/// let pay = frame! { "features" => [[20.0], [30.0], [40.0], [50.0]], "label" => [5, 10, 15, 22] }?;
/// let model = LinearRegression::new().fit(&pay)?;
/// assert!((model.coefficients()[0] - 0.56).abs() < 1e-12 && (model.intercept() + 6.6).abs() < 1e-12);
/// println!("{}", model.summary().unwrap());
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("Ridge", "Lasso", "ElasticNet", "HuberRegressor", "OLS"))]
pub struct LinearRegression {
    params: Params,
}

/// A fitted [`LinearRegression`] or [`LinearRegressionWithSGD`](super::LinearRegressionWithSGD).
#[derive(Clone, Debug)]
pub struct LinearRegressionModel {
    params: Params,
    map: Arc<LinearMap>,
    scale: f64,
    summary: Option<Arc<LinearRegressionSummary>>,
}

params! {
    stage LinearRegression = "org.apache.spark.ml.regression.LinearRegression";
    model LinearRegressionModel = "org.apache.spark.ml.regression.LinearRegressionModel";
    all { features_col; prediction_col; }
    fit {
        label_col; weight_col; max_iter; tol; reg_param; elastic_net_param; fit_intercept; standardization;
        /// The solver.
        solver("solver"): LinearSolver = LinearSolver::Auto;
        /// The loss.
        loss("loss"): LinearLoss = LinearLoss::SquaredError;
        /// The error, in units of the fitted scale, past which the Huber loss is linear.
        epsilon("epsilon"): f64 = 1.35, above(1.0);
    }
    cluster { "aggregationDepth", "maxBlockSizeInMB" }
}

impl Estimator for LinearRegression {
    type Model = LinearRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        if self.get_loss() == LinearLoss::Huber && self.get_solver() == LinearSolver::Normal {
            return Err(Error::param("solver", "normal", "auto or l-bfgs for the huber loss"));
        }
        if self.get_loss() == LinearLoss::Huber && self.get_elastic_net_param() != 0.0 {
            return Err(Error::param("elasticNetParam", self.get_elastic_net_param(), "0 for the huber loss"));
        }
        outputs::output_schema(&self.params, input)
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        self.learn_from(Rows::here(&self.params, frame), monitor)
    }

    fn in_parts(&self) -> Option<InParts<'_>> {
        Some(InParts::of(self))
    }
}

impl LearnsByPasses for LinearRegression {
    fn responders() -> Vec<Responder> {
        Labelled::responders()
    }

    fn learn_from(&self, rows: Rows<'_>, monitor: Monitor<'_>) -> Result<Self::Model> {
        let data = Labelled::new(rows)?;
        let label = data.label_moments()?;
        let is_narrow = data.width() <= MOST_NORMAL_FEATURES;
        let is_direct = match self.get_solver() {
            LinearSolver::Auto => is_narrow && self.get_loss() == LinearLoss::SquaredError,
            LinearSolver::LBfgs => false,
            LinearSolver::Normal if is_narrow => true,
            LinearSolver::Normal => {
                let width = data.width();
                let expected = format!("auto or l-bfgs for {width} features, which is over {MOST_NORMAL_FEATURES}");
                return Err(Error::param("solver", "normal", expected));
            }
        };
        // As in Spark, only the normal equations fit an intercept alone.
        if !is_direct {
            Examples::require_features(&self.get_features_col(), data.width())?;
        }
        let (solution, scale) = match self.get_loss() {
            LinearLoss::Huber => self.huber(&data, &label, monitor)?,
            LinearLoss::SquaredError if is_direct => (self.normal_equations(&data, &label, monitor)?, 1.0),
            LinearLoss::SquaredError => (self.squared(&data, &label, monitor)?, 1.0),
        };
        Ok(LinearRegressionModel::trained(&self.params, data.examples.as_ref(), solution, scale))
    }
}

impl LinearRegression {
    fn penalty(&self) -> Penalty {
        Penalty::elastic_net(self.get_reg_param(), self.get_elastic_net_param(), self.get_standardization())
    }

    fn normal_equations(&self, data: &Labelled<'_>, label: &Moments, monitor: Monitor<'_>) -> Result<Solution> {
        let problem = LeastSquares {
            intercept: self.get_fit_intercept(),
            penalty: self.penalty(),
            standardize_label: true,
            max_iter: self.get_max_iter(),
            tol: self.get_tol(),
        };
        problem.solve(&data.moments, label, |mean| data.scatter(mean), monitor)
    }
}

impl LinearRegressionModel {
    pub(super) fn trained(trainer: &Params, examples: Option<&Examples>, solution: Solution, scale: f64) -> Self {
        let mut model = Self { params: trainer.for_model::<Self>(), map: solution.map.into(), scale, summary: None };
        model.summary = examples.map(|examples| {
            LinearRegressionSummary::new(&model, examples, solution.inverse_diagonal, solution.history).into()
        });
        model
    }

    pub(super) fn map(&self) -> &LinearMap {
        &self.map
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

    /// The scale of the errors that Huber regression fitted. It is 1 for least squares.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// How the training went. A loaded model has no summary.
    pub fn summary(&self) -> Option<&LinearRegressionSummary> {
        self.summary.as_deref()
    }

    /// The model's residuals and metrics on other labelled rows.
    ///
    /// # Errors
    ///
    /// A column is missing or holds a value that a fit would refuse, the features have another width, or there are no
    /// rows.
    pub fn evaluate(&self, frame: &DataFrame) -> Result<LinearRegressionSummary> {
        crate::pipeline::guarded_on(self, frame, |frame| {
            Examples::check_scorable(&self.params, frame, self.coefficients().len())?;
            Ok(LinearRegressionSummary::new(self, &Examples::of_any_width(&self.params, frame)?, None, Vec::new()))
        })
    }
}

impl RowTransformer for LinearRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        outputs::linear_step(&self.params, input, &self.get_prediction_col(), &self.map).map(Plan::from)
    }
}

impl Stage for LinearRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        let map = LinearMap::read_single(&data)?;
        let scale = if data.has("scale") { data.get("scale")? } else { 1.0 };
        Ok(Self { params: saved.params::<Self>()?, map: map.into(), scale, summary: None })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        let coefficients = Vector::dense(self.coefficients());
        let data = crate::frame! {
            "intercept" => [self.intercept()],
            "coefficients" => coefficients,
            "scale" => [self.scale],
        };
        saved.table("data", &data?)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        Learned::linear(self.coefficients(), self.intercept())
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        Some(Attribution::linear(self.coefficients(), &[self.intercept()]))
    }
}
