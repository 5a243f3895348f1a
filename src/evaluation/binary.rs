//! Measuring scores against two classes.

use super::BinaryMetrics;
use super::columns::{check_numeric, labels};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, DataType, Schema};
use crate::param::Params;
use crate::pipeline::{Evaluator, guarded_on, weights};

choice! {
    /// What a [`BinaryClassificationEvaluator`] measures.
    pub enum BinaryMetric {
        /// The area under the ROC curve.
        AreaUnderRoc = "areaUnderROC",
        /// The area under the precision-recall curve.
        AreaUnderPr = "areaUnderPR",
    }
}

/// Measures how well a score separates two classes.
///
/// ```
/// use tindra::prelude::*;
///
/// let scored = frame! { "label" => [0, 0, 1, 1], "rawPrediction" => [0.1, 0.4, 0.35, 0.8] }?;
/// assert_eq!(BinaryClassificationEvaluator::new().evaluate(&scored)?, 0.75);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct BinaryClassificationEvaluator {
    params: Params,
}

params! {
    stage BinaryClassificationEvaluator = "org.apache.spark.ml.evaluation.BinaryClassificationEvaluator";
    all {
        label_col, reads_column(Takes::NUMBER);
        weight_col, reads_column(Takes::NUMBER);
        /// The column of scores: numbers, or vectors whose slot 1 is the score.
        raw_prediction_col, reads_column(Takes::NUMBER.or(Takes::VECTOR));
        /// About how many points the curves are thinned to. With 0 they are exact.
        num_bins("numBins"): usize = 1000;
        /// What to measure.
        metric_name("metricName"): BinaryMetric = BinaryMetric::AreaUnderRoc;
    }
}

impl BinaryClassificationEvaluator {
    /// The curves and their areas.
    ///
    /// # Errors
    ///
    /// There are no rows, a column is missing or of another type, a value is null, a label is not finite, a score is
    /// NaN, or a weight is invalid.
    #[doc(alias = "getMetrics")]
    pub fn metrics(&self, frame: &DataFrame) -> Result<BinaryMetrics> {
        guarded_on(self, frame, |frame| {
            self.check_schema(&frame.schema())?;
            let column = frame.column(&self.get_raw_prediction_col())?;
            let scores = match column.data_type() {
                DataType::Vector => column.vectors()?.iter().map(|raw| raw.get(1)).collect(),
                _ => column.numbers()?,
            };
            if let Some(row) = scores.iter().position(|score| score.is_nan()) {
                return Err(Error::value(column.name(), row, "NaN", "a score must be a number"));
            }
            let labels = labels(&self.params, frame)?;
            BinaryMetrics::with_bins(&labels, &scores, weights(&self.params, frame)?.as_deref(), self.get_num_bins())
        })
    }
}

impl Evaluator for BinaryClassificationEvaluator {
    fn check_schema(&self, input: &Schema) -> Result<()> {
        let is_score = |given: &DataType| given.is_numeric() || *given == DataType::Vector;
        let scores = input.matching(&self.get_raw_prediction_col(), is_score, "a number or a vector")?;
        if scores.width().is_some_and(|width| width < 2) {
            scores.expect_width(2)?;
        }
        check_numeric(&self.params, input, [self.get_label_col()])
    }

    fn measure(&self, frame: &DataFrame) -> Result<f64> {
        let metrics = self.metrics(frame)?;
        Ok(match self.get_metric_name() {
            BinaryMetric::AreaUnderRoc => metrics.area_under_roc(),
            BinaryMetric::AreaUnderPr => metrics.area_under_pr(),
        })
    }
}
