//! Survival regression.

use std::ops::Range;
use std::sync::Arc;

use super::outputs;
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Field, Schema};
use crate::linalg::Vector;
use crate::optim::{Constraint, Lbfgs, LinearMap, Penalty, Standardized, weibull_loss};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Attribution, Estimator, Examples, Learned, Monitor, Plan, RowTransformer, Stage, Step};

/// The Weibull accelerated-failure-time model: the log of a lifetime is linear in the features. A censored row says
/// only that the lifetime is longer than its label.
///
/// With the scale σ, `r = (ln y - w·x - b) / σ`, and δ = 1 for an event and 0 for a censored row, it minimizes the mean
/// negative log-likelihood `δ (ln σ - r) + exp r` over w, b and σ. There is no penalty.
///
/// ```
/// use tindra::prelude::*;
///
/// let parts = frame! {
///     "features" => [[0.0], [0.0], [1.0], [1.0], [1.0]],
///     "label" => [1.0, 2.0, 5.0, 7.0, 9.0],
///     "censor" => [1, 1, 1, 1, 0],
/// }?;
/// assert!(AFTSurvivalRegression::new().fit(&parts)?.coefficients()[0] > 1.0);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct AFTSurvivalRegression {
    params: Params,
}

/// A fitted [`AFTSurvivalRegression`].
#[derive(Clone, Debug)]
pub struct AFTSurvivalRegressionModel {
    params: Params,
    map: Arc<LinearMap>,
    scale: f64,
}

params! {
    stage AFTSurvivalRegression = "org.apache.spark.ml.regression.AFTSurvivalRegression";
    model AFTSurvivalRegressionModel = "org.apache.spark.ml.regression.AFTSurvivalRegressionModel";
    all {
        features_col; prediction_col;
        /// The column of each row's quantiles of lifetime.
        quantiles_col("quantilesCol"): String, adds_column();
        /// The probabilities of those quantiles.
        quantile_probabilities("quantileProbabilities"): [f64] = vec![0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99], inside(0.0, 1.0);
    }
    fit {
        label_col; max_iter; tol; fit_intercept;
        /// The column that is 1 where the event was seen, and 0 where the row is censored.
        censor_col("censorCol"): String = "censor", fit_reads_column(Takes::NUMBER);
    }
    cluster { "aggregationDepth", "maxBlockSizeInMB" }
}

fn quantiles_field(params: &Params) -> Result<Field> {
    match params.require(AFTSurvivalRegression::QUANTILE_PROBABILITIES)?.len() {
        0 => Err(Error::param("quantileProbabilities", "[]", "at least one probability")),
        count => Ok(Field::vector(params.get(AFTSurvivalRegression::QUANTILES_COL).unwrap_or_default(), count)),
    }
}

impl Estimator for AFTSurvivalRegression {
    type Model = AFTSurvivalRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        input.numeric(&self.get_censor_col())?;
        outputs::output_schema(&self.params, input)?.extended([quantiles_field(&self.params)?])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let (examples, moments) = Examples::with_moments(&self.params, frame)?;
        Examples::require_features(&self.get_features_col(), examples.width())?;
        examples.check_labels(|lifetime| lifetime > 0.0, "a lifetime must be above 0")?;
        let events = frame
            .column(&self.get_censor_col())?
            .numbers_where(|flag| flag == 0.0 || flag == 1.0, "it must be 1 for an event, or 0 for a censored row")?;
        let logs: Vec<f64> = examples.labels.iter().map(|lifetime| lifetime.ln()).collect();
        let space = Standardized::new(&moments, 1, self.get_fit_intercept(), Penalty::NONE)?;
        let log_scale_index = space.coordinate_count();
        let optimizer = Lbfgs::new(self.get_max_iter(), self.get_tol(), Constraint::None);
        let minimum = optimizer.minimize(start(&space, &logs), monitor, &mut |point, gradient| {
            let loss = |rows: Range<usize>, margins: &mut [f64]| {
                weibull_loss(&logs[rows.clone()], &events[rows], margins, point[log_scale_index])
            };
            let means = space.objective(&examples.features, &loss, point, gradient);
            gradient[log_scale_index] = means.by_scale;
            means.loss
        })?;
        Ok(Self::Model {
            params: self.params.for_model::<Self::Model>(),
            map: space.map(&minimum.point).into(),
            scale: minimum.point[log_scale_index].exp(),
        })
    }
}

/// The first point, whose last coordinate is the log of the scale.
///
/// It is zero, as in Spark, for lifetimes up to about 22,000. The loss there is about the mean lifetime, and the test
/// for convergence is relative to it, so longer ones would end the search at once. They start from their own size.
fn start(space: &Standardized, log_lifetimes: &[f64]) -> Vec<f64> {
    let longest = log_lifetimes.iter().copied().fold(f64::MIN, f64::max);
    if longest <= 10.0 {
        return vec![0.0; space.coordinate_count() + 1];
    }
    let mean = log_lifetimes.iter().sum::<f64>() / log_lifetimes.len() as f64;
    let intercept = if space.intercept { mean } else { 0.0 };
    let mut start = space.start(&[intercept]);
    // At this scale no row's cumulative hazard is above e³.
    start.push(((longest - intercept) / 3.0).max(1.0).ln());
    start
}

impl AFTSurvivalRegressionModel {
    /// The coefficient of each feature.
    #[doc(alias = "coef_")]
    pub fn coefficients(&self) -> &[f64] {
        &self.map.coefficients
    }

    /// The intercept.
    pub fn intercept(&self) -> f64 {
        self.map.intercepts[0]
    }

    /// The spread of the log-lifetimes: 1 over the Weibull shape.
    pub fn scale(&self) -> f64 {
        self.scale
    }
}

impl RowTransformer for AFTSurvivalRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let margin = format!("{}__margin", self.params.uid());
        let prediction = Step::new([&margin], Field::float(self.get_prediction_col()), |row, out| {
            out.push_float(row.number(0)?.exp());
            Ok(())
        });
        let factors: Arc<[f64]> =
            self.get_quantile_probabilities().iter().map(|share| (-(-share).ln_1p()).powf(self.scale)).collect();
        let quantiles = Step::new([&margin], quantiles_field(&self.params)?, move |row, out| {
            let typical = row.number(0)?.exp();
            for (out, factor) in out.push_dense(factors.len()).iter_mut().zip(&*factors) {
                *out = typical * factor;
            }
            Ok(())
        });
        Ok(Plan::from_iter([
            outputs::linear_step(&self.params, input, &margin, &self.map)?.hidden(true),
            prediction,
            quantiles,
        ]))
    }
}

impl Stage for AFTSurvivalRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        Ok(Self {
            params: saved.params::<Self>()?,
            map: LinearMap::read_single(&data)?.into(),
            scale: data.get("scale")?,
        })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        let coefficients = Vector::dense(self.coefficients());
        let data = crate::frame! {
            "coefficients" => coefficients,
            "intercept" => [self.intercept()],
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
