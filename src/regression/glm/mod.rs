//! Generalized linear regression.

mod approach;
mod family;
mod reweighting;
mod summary;

use std::sync::Arc;

use reweighting::Problem;
pub use summary::{GeneralizedLinearRegressionSummary, ResidualKind};

use super::outputs;
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Field, Schema};
use crate::linalg::Vector;
use crate::optim::{LinearMap, MOST_NORMAL_FEATURES};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{
    Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage, Step, guarded_on,
};

choice! {
    /// The distribution of a generalized linear model's label.
    pub enum GlmFamily {
        /// Any number. Its links are identity, log and inverse.
        Gaussian = "gaussian",
        /// A share from 0 to 1. Its links are logit, probit and cloglog.
        Binomial = "binomial",
        /// A count. Its links are log, identity and sqrt.
        Poisson = "poisson",
        /// A positive amount. Its links are inverse, identity and log.
        Gamma = "gamma",
        /// A variance that is a power of the mean. See `variance_power` and `link_power`.
        Tweedie = "tweedie",
    }
}

choice! {
    /// The function of the mean that is linear in the features.
    pub enum GlmLink {
        /// The mean itself.
        Identity = "identity",
        /// Its logarithm.
        Log = "log",
        /// Its reciprocal.
        Inverse = "inverse",
        /// Its log-odds.
        Logit = "logit",
        /// Its quantile in the standard normal distribution.
        Probit = "probit",
        /// `ln(-ln(1 - mean))`.
        CLogLog = "cloglog",
        /// Its square root.
        Sqrt = "sqrt",
    }
}

choice! {
    /// How a generalized linear model is fitted.
    pub enum GlmSolver {
        /// Iteratively reweighted least squares.
        Irls = "irls",
    }
}

/// A linear model of a function of the label's mean, with an L2 penalty, for at most 4,096 features.
///
/// It minimizes the family's deviance, by iteratively reweighted least squares. As in Spark, each iteration adds
/// `reg_param ‖w‖² / 2` to half its *mean* squared error under the working weights, so the penalty's strength against
/// the deviance is `reg_param` times the sum of those weights. The Gaussian family with the identity link is penalized
/// as [`LinearRegression`](super::LinearRegression) is.
///
/// ```
/// use tindra::prelude::*;
///
/// let calls = frame! { "features" => [[0.0], [1.0], [2.0], [3.0]], "label" => [1, 2, 4, 8] }?;
/// let model = GeneralizedLinearRegression::new().family(GlmFamily::Poisson).fit(&calls)?;
/// assert!((model.coefficients()[0].exp() - 2.0).abs() < 1e-9);
/// println!("{}", model.summary().unwrap());
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("GLM", "PoissonRegressor", "GammaRegressor", "TweedieRegressor"))]
pub struct GeneralizedLinearRegression {
    params: Params,
}

/// A fitted [`GeneralizedLinearRegression`].
#[derive(Clone, Debug)]
pub struct GeneralizedLinearRegressionModel {
    params: Params,
    map: Arc<LinearMap>,
    summary: Option<Arc<GeneralizedLinearRegressionSummary>>,
}

params! {
    stage GeneralizedLinearRegression = "org.apache.spark.ml.regression.GeneralizedLinearRegression";
    model GeneralizedLinearRegressionModel = "org.apache.spark.ml.regression.GeneralizedLinearRegressionModel";
    all {
        features_col; prediction_col;
        /// The column of predictions before the link is undone.
        link_prediction_col("linkPredictionCol"): String, adds_column();
        /// A column that is added to each row's margin as it is, such as the log of an exposure.
        offset_col("offsetCol"): String, reads_column(Takes::NUMBER);
    }
    fit {
        label_col; weight_col; max_iter = 25; tol; reg_param; fit_intercept;
        /// The distribution of the label.
        family("family"): GlmFamily = GlmFamily::Gaussian;
        /// The link. With none, it is the first that the family lists. The Tweedie family ignores it.
        link("link"): GlmLink;
        /// For the Tweedie family, the power of the mean that the variance is proportional to.
        variance_power("variancePower"): f64 = 0.0, custom("0, or at least 1", |json| json.as_f64().is_some_and(|power| power == 0.0 || power >= 1.0));
        /// For the Tweedie family, the power of the mean that is the link; 0 is the log. With none, 1 less
        /// `variance_power`.
        link_power("linkPower"): f64, finite();
        /// The solver.
        solver("solver"): GlmSolver = GlmSolver::Irls;
    }
    cluster { "aggregationDepth" }
}

fn check_offset(params: &Params, input: &Schema) -> Result<Option<String>> {
    params.column(GeneralizedLinearRegression::OFFSET_COL).map(|name| input.numeric(&name).map(|_| name)).transpose()
}

impl Estimator for GeneralizedLinearRegression {
    type Model = GeneralizedLinearRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        family::chosen(&self.params)?;
        check_offset(&self.params, input)?;
        Examples::check_schema(&self.params, input)?;
        input.extended([
            Field::float(self.get_link_prediction_col().unwrap_or_default()),
            Field::float(self.get_prediction_col()),
        ])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let problem = Problem::unchecked(&self.params, frame)?;
        if problem.examples.width() > MOST_NORMAL_FEATURES {
            return Err(Error::TooLarge {
                what: "the number of features".into(),
                size: problem.examples.width() as u128,
                limit: MOST_NORMAL_FEATURES as u128,
            });
        }
        let (solution, iterations) = approach::fit(&problem, self.get_reg_param(), monitor)?;
        let summary =
            GeneralizedLinearRegressionSummary::new(problem, &solution.map, solution.inverse_diagonal, iterations)?;
        Ok(Self::Model {
            params: self.params.for_model::<Self::Model>(),
            map: solution.map.into(),
            summary: Some(summary.into()),
        })
    }
}

impl GeneralizedLinearRegressionModel {
    /// The coefficient of each feature.
    #[doc(alias = "coef_")]
    pub fn coefficients(&self) -> &[f64] {
        &self.map.coefficients
    }

    /// The intercept.
    pub fn intercept(&self) -> f64 {
        self.map.intercepts[0]
    }

    /// How the training went. A loaded model has no summary.
    pub fn summary(&self) -> Option<&GeneralizedLinearRegressionSummary> {
        self.summary.as_deref()
    }

    /// The model's residuals and deviance on other labelled rows.
    ///
    /// # Errors
    ///
    /// A column is missing or holds a value that a fit would refuse, the features have another width, or there are no
    /// rows.
    pub fn evaluate(&self, frame: &DataFrame) -> Result<GeneralizedLinearRegressionSummary> {
        guarded_on(self, frame, |frame| {
            Examples::check_scorable(&self.params, frame, self.coefficients().len())?;
            GeneralizedLinearRegressionSummary::new(Problem::new(&self.params, frame)?, &self.map, None, 0)
        })
    }
}

impl RowTransformer for GeneralizedLinearRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let (family, link) = family::chosen(&self.params)?;
        let offset = check_offset(&self.params, input)?;
        let margin = format!("{}__margin", self.params.uid());
        let has_offset = offset.is_some();
        let step = |output: String, to_mean: bool| {
            Step::new([&margin].into_iter().chain(&offset), Field::float(output), move |row, out| {
                let margin = row.number(0)? + if has_offset { row.number(1)? } else { 0.0 };
                out.push_float(if to_mean { family.confine(link.to_mean(margin)) } else { margin });
                Ok(())
            })
        };
        let first = outputs::linear_step(&self.params, input, &margin, &self.map)?.hidden(true);
        Ok(Plan::from_iter([
            first,
            step(self.get_link_prediction_col().unwrap_or_default(), false),
            step(self.get_prediction_col(), true),
        ]))
    }
}

impl Stage for GeneralizedLinearRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self {
            params: saved.params::<Self>()?,
            map: LinearMap::read_single(&saved.record("data")?)?.into(),
            summary: None,
        })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.table(
            "data",
            &crate::frame! { "intercept" => [self.intercept()], "coefficients" => Vector::dense(self.coefficients()) }?,
        )
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        Learned::linear(self.coefficients(), self.intercept())
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        Some(Attribution::linear(self.coefficients(), &[self.intercept()]))
    }
}
