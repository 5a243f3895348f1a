//! Scoring, saving and loading a logistic regression.

use ndarray::ArrayView2;

use super::LogisticRegressionModel;
use crate::classification::ClassificationSummary;
use crate::classification::margins::Margins;
use crate::classification::outputs;
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, Schema};
use crate::linalg::Vector;
use crate::optim::LinearMap;
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, ensure, matrix_column};
use crate::pipeline::{Attribution, Examples, Learned, Plan, RowTransformer, Stage};

/// The threshold of a binomial model, after checking that `threshold` and `thresholds` do not contradict each other.
pub(super) fn binary_threshold(params: &Params) -> Result<f64> {
    let threshold = params.require(LogisticRegressionModel::THRESHOLD)?;
    let implied = match params.get(LogisticRegressionModel::THRESHOLDS).as_deref() {
        None => return Ok(threshold),
        Some(&[first, second]) => 1.0 / (1.0 + first / second),
        Some(_) => f64::NAN,
    };
    if params.is_set("threshold") && (implied.is_nan() || (implied - threshold).abs() >= 1e-5) {
        return Err(Error::param("threshold", threshold, "in agreement with thresholds; set only one of the two"));
    }
    Ok(implied)
}

impl LogisticRegressionModel {
    /// A binomial model with one margin, for the trainers that yield this class.
    pub(in crate::classification) fn binomial(params: Params, map: LinearMap) -> Self {
        Self { params, map: map.into(), classes: 2, multinomial: false, summary: None }
    }

    pub(in crate::classification) fn summarized(self, examples: &Examples, history: Vec<f64>) -> Result<Self> {
        Ok(Self {
            summary: Some(ClassificationSummary::new(&self.params, &self.scores()?, examples, history)?.into()),
            ..self
        })
    }

    pub(in crate::classification) fn map(&self) -> &LinearMap {
        &self.map
    }

    fn scores(&self) -> Result<Margins> {
        let threshold = binary_threshold(&self.params)?;
        Ok(Margins {
            map: self.map.clone(),
            cut: (!self.multinomial).then(|| (threshold / (1.0 - threshold)).ln()),
            probabilistic: true,
        })
    }

    /// The coefficients: one row if the model is binomial, and one for each class if it is multinomial.
    #[doc(alias("coefficientMatrix", "coef_"))]
    pub fn coefficients(&self) -> ArrayView2<'_, f64> {
        self.map.by_margin()
    }

    /// The intercept of each row of the coefficients.
    #[doc(alias("interceptVector", "intercept_"))]
    pub fn intercepts(&self) -> &[f64] {
        &self.map.intercepts
    }

    /// The number of classes.
    pub fn num_classes(&self) -> usize {
        self.classes
    }

    /// The number of features.
    pub fn num_features(&self) -> usize {
        self.coefficients().ncols()
    }

    /// The model's record on other labelled rows.
    ///
    /// # Errors
    ///
    /// A column is missing or holds a value that a fit would refuse, the features have another width, or there are no
    /// rows.
    pub fn evaluate(&self, frame: &DataFrame) -> Result<ClassificationSummary> {
        crate::pipeline::guarded_on(self, frame, |frame| outputs::evaluate(&self.params, &self.scores()?, frame))
    }

    /// How the training went. A loaded model has no summary.
    pub fn summary(&self) -> Option<&ClassificationSummary> {
        self.summary.as_deref()
    }
}

impl RowTransformer for LogisticRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        outputs::plan(&self.params, input, self.scores()?)
    }
}

impl Stage for LogisticRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        let coefficients = data.matrix("coefficientMatrix")?;
        let intercepts = data.dense("interceptVector")?;
        let classes: usize = data.get("numClasses")?;
        let multinomial: bool = data.get("isMultinomial")?;
        let margins = if multinomial { classes } else { 1 };
        ensure(
            coefficients.dim() == (margins, data.get("numFeatures")?)
                && intercepts.len() == margins
                && margins > 0
                && (multinomial || classes <= 2),
            "its coefficients and intercepts do not match its numbers of classes and features",
        )?;
        let map = LinearMap { coefficients: coefficients.t().iter().copied().collect(), intercepts };
        Ok(Self { params: saved.params::<Self>()?, map: map.into(), classes, multinomial, summary: None })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        let data = DataFrame::new([
            Column::new("numClasses", [self.classes as i32]),
            Column::new("numFeatures", [self.num_features() as i32]),
            Column::new("interceptVector", Vector::dense(self.intercepts())),
            matrix_column("coefficientMatrix", &[self.coefficients()])?,
            Column::new("isMultinomial", [self.multinomial]),
        ]);
        saved.table("data", &data?)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        let coefficients = match self.intercepts() {
            [_] => ("coefficient", Learned::PerFeature(self.coefficients().into_iter().copied().collect())),
            _ => ("class", Learned::PerFeatureByGroup(self.coefficients().into())),
        };
        vec![("intercepts", Learned::Numbers(self.intercepts().into())), coefficients]
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        Some(Attribution::linear(&self.map().coefficients, self.intercepts()))
    }
}
