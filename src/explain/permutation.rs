//! How much a model's metric depends on each of its input columns.

use crate::error::{Error, Result};
use crate::frame::{DataFrame, col};
use crate::pipeline::{AnyStage, IntoStage};
use crate::random::Random;
use crate::serving::predictors;

/// How much worse a metric gets when one input column is shuffled among the rows. It works for any model.
///
/// Measure it on rows that the model was not fitted to. Columns that can stand in for each other all look unimportant.
///
/// ```
/// use tindra::explain::PermutationImportance;
/// use tindra::prelude::*;
///
/// let rows = frame! { "x" => [1, 2, 3, 4, 5], "noise" => [3, 1, 4, 1, 5], "label" => [2, 4, 6, 8, 10] }?;
/// let model = RFormula::new().formula("label ~ .");
/// let model = Pipeline::new().stage(model).stage(LinearRegression::new()).fit(&rows)?;
/// let table = PermutationImportance::new(RegressionEvaluator::new()).measure(model, &rows)?;
/// assert_eq!(table.column("column")?.to_vec::<&str>()?, ["x", "noise"]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "permutation_importance")]
pub struct PermutationImportance {
    evaluator: AnyStage,
    columns: Option<Vec<String>>,
    repeats: usize,
    seed: u64,
}

impl PermutationImportance {
    const MOST_REPEATS: usize = 1000;

    /// By this evaluator's metric.
    pub fn new<Kind>(evaluator: impl IntoStage<Kind>) -> Self {
        Self { evaluator: evaluator.into_stage(), columns: None, repeats: 5, seed: 0 }
    }

    /// The columns to shuffle. By default they are those that the predictions are made from.
    #[must_use]
    pub fn columns(self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { columns: Some(names.into_iter().map(|name| name.as_ref().to_owned()).collect()), ..self }
    }

    /// How often each column is shuffled, from 1 to 1,000. Default: 5.
    #[must_use]
    pub fn repeats(self, repeats: usize) -> Self {
        Self { repeats, ..self }
    }

    /// The seed of the shuffles. Default: 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// A row for each `column`, the most important first, with the mean loss in the metric as its `importance`, and the
    /// standard `deviation` of that among the shuffles.
    ///
    /// # Errors
    /// If the model or the evaluator refuses the frame, a column is missing, or `repeats` is out of range.
    pub fn measure<Kind>(&self, model: impl IntoStage<Kind>, frame: &DataFrame) -> Result<DataFrame> {
        if !(1..=Self::MOST_REPEATS).contains(&self.repeats) {
            return Err(Error::param("repeats", self.repeats, format!("from 1 to {}", Self::MOST_REPEATS)));
        }
        let model = model.into_stage();
        let evaluator = self.evaluator.as_evaluator()?;
        let sign = if evaluator.is_larger_better() { 1.0 } else { -1.0 };
        let merit = |frame: &DataFrame| Ok::<_, Error>(sign * evaluator.evaluate(&model.transform(frame)?)?);
        let whole = merit(frame)?;
        let names = match &self.columns {
            Some(names) => names.clone(),
            None => predictors(&model)?.into_iter().filter(|name| frame.column(name).is_ok()).collect(),
        };
        let mut means = Vec::new();
        let mut deviations = Vec::new();
        for name in &names {
            let alone = frame.select([name])?;
            let mut losses = Vec::new();
            for repeat in 0..self.repeats {
                let mut order: Vec<usize> = (0..frame.len()).collect();
                Random::stream(self.seed, repeat as u64).choose_front(&mut order, frame.len());
                let shuffled = alone.take(order)?.columns()[0].clone();
                losses.push(whole - merit(&frame.clone().put(shuffled)?)?);
            }
            let mean = losses.iter().sum::<f64>() / self.repeats as f64;
            means.push(mean);
            deviations
                .push((losses.iter().map(|loss| (loss - mean).powi(2)).sum::<f64>() / self.repeats as f64).sqrt());
        }
        crate::frame! { "column" => names, "importance" => means, "deviation" => deviations }?
            .sort([col("importance").desc()])
    }
}
