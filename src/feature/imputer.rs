//! Filling in missing values.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;

use super::columns::pairs;
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, DataType, Field, Schema, Value, cast};
use crate::linalg::slots::quantile_rank;
use crate::parallel::map_each;
use crate::param::{InputColumn, Params, Takes};
use crate::persist::{ModelReader, ModelWriter, Spec};
use crate::pipeline::{Estimator, Learned, Monitor, Plan, RowTransformer, Stage, Step};

choice! {
    /// What takes the place of a missing value.
    pub enum ImputeStrategy {
        /// The mean.
        Mean = "mean",
        /// The middle value, or the lower of the middle two.
        Median = "median",
        /// The commonest value, or the least of the commonest. It alone takes text too.
        Mode = "mode",
    }
}

/// Replaces nulls and `missing_value` by a statistic of the column's other values. An output has the type of its input,
/// so in a column of integers the statistic is rounded towards 0, and in one of decimals to their scale. A model that
/// was fitted on floats gives floats for integers too. An output may take the place of its own input.
///
/// ```
/// use tindra::prelude::*;
///
/// let staff = frame! { "pay" => [Some(10.0), None, Some(20.0)] }?;
/// let filled = Imputer::new().input_col("pay").output_col("pay").fit(&staff)?.transform(&staff)?;
/// assert_eq!(filled.column("pay")?.as_slice::<f64>()?, [10.0, 15.0, 20.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "SimpleImputer")]
pub struct Imputer {
    params: Params,
}

/// A fitted [`Imputer`].
#[derive(Clone, Debug)]
pub struct ImputerModel {
    params: Params,
    /// A column of one row for each input, with its name: a float, or text.
    surrogates: Vec<Column>,
}

params! {
    custom Imputer = "org.apache.spark.ml.feature.Imputer";
    model ImputerModel = "org.apache.spark.ml.feature.ImputerModel";
    all {
        input_col, reads_column(Takes::NUMBER);
        output_col, adds_column_like_input();
        input_cols, reads_column(Takes::NUMBER);
        output_cols, adds_column_like_input();
        /// The value that stands for a missing one, beside null.
        missing_value("missingValue"): f64 = f64::NAN;
    }
    fit {
        /// What takes the place of a missing value.
        strategy("strategy"): ImputeStrategy = ImputeStrategy::Mean;
        /// The error in rank that Spark allows the median. Ours is exact, whatever this says.
        relative_error;
    }
}

/// The surrogate as a column of this type holds it, if it can.
fn filler(surrogate: f64, data_type: &DataType) -> Option<Value<'static>> {
    match data_type {
        DataType::Int32 => Some((surrogate as i32).into()),
        DataType::Int64 => Some((surrogate as i64).into()),
        _ => cast::exactly(surrogate.into(), data_type).or_else(|| cast::scalar(surrogate.into(), data_type)),
    }
}

/// `fitted` is the input's type in the fit. The filler is the one of that type, whatever type the input has now, and
/// the output's type is widened where it could not hold that.
fn step(
    input: &Schema,
    (from, to): (String, String),
    missing: f64,
    surrogate: f64,
    fitted: Option<DataType>,
) -> Result<Step> {
    let given = input.numeric(&from)?.data_type();
    let fitted = fitted.filter(DataType::is_numeric).unwrap_or_else(|| given.clone());
    let filler = filler(surrogate, &fitted)
        .ok_or_else(|| Error::data(format!("the surrogate {surrogate} of {from:?} does not fit the type {fitted}")))?;
    let is_exact = |data_type: &DataType| !matches!(data_type, DataType::Float32 | DataType::Float64);
    let keeps_type = is_exact(&fitted) == is_exact(given) && cast::exactly(filler, given).is_some();
    let data_type = if keeps_type || !is_exact(given) { given.clone() } else { DataType::Float64 };
    let step = Step::new([&from], Field::new(&to, data_type), move |row, out| {
        let value = row.get(0);
        let absent = value.as_f64().is_none_or(|number| number == missing || (number.is_nan() && missing.is_nan()));
        out.push(if absent { filler } else { value });
        Ok(())
    });
    Ok(if from == to { step.replacing() } else { step })
}

fn text_step(input: &Schema, (from, to): (String, String), surrogate: &str) -> Result<Step> {
    input.typed(&from, &DataType::Text)?;
    let surrogate: Arc<str> = surrogate.into();
    let step = Step::new([&from], Field::new(&to, DataType::Text), move |row, out| {
        out.push_text(row.get(0).as_text().unwrap_or(&surrogate));
        Ok(())
    });
    Ok(if from == to { step.replacing() } else { step })
}

fn only_missing(column: &Column) -> Error {
    Error::value(column.name(), None, "only missing values", "there is nothing to fill them with")
}

fn commonest_text(column: &Column) -> Result<&str> {
    let mut counts = crate::Map::<&str, usize>::default();
    for text in column.iter().filter_map(|value| value.as_text()) {
        *counts.entry(text).or_default() += 1;
    }
    let commonest = counts.into_iter().max_by_key(|&(text, count)| (count, Reverse(text)));
    commonest.map(|(text, _)| text).ok_or_else(|| only_missing(column))
}

impl Default for Imputer {
    fn default() -> Self {
        Self::new()
    }
}

impl Stage for Imputer {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()? })
    }

    fn from_spec(spec: Spec<'_>) -> Result<Self> {
        Ok(Self { params: spec.params::<Self>()? })
    }

    fn inputs(&self) -> Vec<InputColumn> {
        let takes =
            if self.get_strategy() == ImputeStrategy::Mode { Takes::NUMBER.or(Takes::TEXT) } else { Takes::NUMBER };
        self.params.inputs().iter().map(|input| InputColumn::new(input.name(), takes)).collect()
    }
}

impl Imputer {
    /// The stage with its default parameters.
    #[must_use]
    pub fn new() -> Self {
        Self { params: Params::new::<Self>() }
    }

    fn surrogate(&self, column: &Column) -> Result<f64> {
        let missing = self.get_missing_value();
        let present = |value: Value<'_>| value.as_f64().filter(|&number| number != missing && !number.is_nan());
        let mut values: Vec<f64> = column.iter().filter_map(present).collect();
        let count = values.len();
        if count == 0 {
            return Err(only_missing(column));
        }
        Ok(match self.get_strategy() {
            ImputeStrategy::Mean => {
                match column.iter().position(|value| present(value).is_some_and(f64::is_infinite)) {
                    Some(row) => return Err(Error::value(column.name(), row, "an infinity", "use the median instead")),
                    None => values.iter().sum::<f64>() / count as f64,
                }
            }
            ImputeStrategy::Median => *values.select_nth_unstable_by(quantile_rank(0.5, count), f64::total_cmp).1,
            ImputeStrategy::Mode => {
                values.par_sort_unstable_by(f64::total_cmp);
                values.chunk_by(|a, b| a == b).rev().max_by_key(|run| run.len()).map_or(0.0, |run| run[0])
            }
        })
    }
}

impl Estimator for Imputer {
    type Model = ImputerModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        pairs(&self.params)?
            .into_iter()
            .map(|pair| match (self.get_strategy(), input.typed(&pair.0, &DataType::Text)) {
                (ImputeStrategy::Mode, Ok(_)) => text_step(input, pair, ""),
                _ => step(input, pair, 0.0, 0.0, None),
            })
            .collect::<Result<Plan>>()?
            .output_schema(input)
    }

    fn learn(&self, frame: &DataFrame, _: Monitor<'_>) -> Result<Self::Model> {
        let mut names: Vec<String> = Vec::new();
        for (from, _) in pairs(&self.params)? {
            names.extend((!names.contains(&from)).then_some(from));
        }
        let surrogates: Vec<Result<_>> = map_each(names, |name| match frame.column(&name)? {
            texts if *texts.data_type() == DataType::Text => Ok(Column::new(name, [commonest_text(texts)?])),
            numbers => Ok(Column::new(name, [self.surrogate(numbers)?])),
        });
        Ok(ImputerModel {
            params: self.params.for_model::<Self::Model>(),
            surrogates: surrogates.into_iter().collect::<Result<_>>()?,
        })
    }
}

impl ImputerModel {
    /// What takes the place of a missing value in the numeric input of this name.
    pub fn surrogate(&self, column: &str) -> Option<f64> {
        self.surrogate_value(column)?.as_f64()
    }

    fn surrogate_value(&self, column: &str) -> Option<Value<'_>> {
        self.surrogates.iter().find(|surrogate| surrogate.name() == column)?.get(0)
    }

    fn surrogate_text(&self, column: &str) -> Option<&str> {
        self.surrogate_value(column)?.as_text()
    }

    /// A median or a mode is one of the values, so one with a fraction shows that they were no integers.
    fn learned_type(&self, column: &str) -> Option<DataType> {
        let has_fraction = self.surrogate(column)?.fract() != 0.0;
        (has_fraction && self.get_strategy() != ImputeStrategy::Mean).then_some(DataType::Float64)
    }

    /// One row, with each input's surrogate under its name.
    ///
    /// # Errors
    ///
    /// Two inputs have the same name.
    #[doc(alias("surrogateDF", "statistics_"))]
    pub fn surrogate_df(&self) -> Result<DataFrame> {
        DataFrame::new(self.surrogates.clone())
    }
}

impl RowTransformer for ImputerModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let planned = |pair: (String, String)| {
            if let Some(text) = self.surrogate_text(&pair.0) {
                return text_step(input, pair, text);
            }
            let unknown = || Error::data(format!("it was not fitted on the column {:?}", pair.0));
            let surrogate = self.surrogate(&pair.0).ok_or_else(unknown)?;
            let fitted = self.params.fitted_type(&pair.0).cloned().or_else(|| {
                let is_whole = |field: &Field| matches!(field.data_type(), DataType::Int32 | DataType::Int64);
                self.learned_type(&pair.0).filter(|_| input.field(&pair.0).is_ok_and(is_whole))
            });
            step(input, pair, self.get_missing_value(), surrogate, fitted)
        };
        pairs(&self.params)?.into_iter().map(planned).collect()
    }
}

impl Stage for ImputerModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let params = saved.params::<Self>()?;
        let data = saved.table("data")?;
        let inputs = params.inputs();
        let original = |saved: &str| {
            let mut names = inputs.iter().map(InputColumn::name);
            names.find(|name| params.name_for_spark(name) == saved).unwrap_or(saved).to_owned()
        };
        let surrogates = data.columns().iter().map(|column| match column.data_type() {
            DataType::Text => Ok(Column::new(original(column.name()), [column.read::<&str>(0)?])),
            _ => Ok(Column::new(original(column.name()), [column.read::<f64>(0)?])),
        });
        let surrogates = surrogates.collect::<Result<_>>()?;
        Ok(Self { params, surrogates })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        if self.surrogates.iter().any(|surrogate| *surrogate.data_type() == DataType::Text) {
            saved.hide_from_spark();
        }
        let columns =
            self.surrogates.iter().map(|column| column.clone().renamed(self.params.name_for_spark(column.name())));
        saved.table("data", &DataFrame::new(columns)?)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.surrogate_df().map(|table| ("surrogates", Learned::Table(table))).into_iter().collect()
    }

    fn inputs(&self) -> Vec<InputColumn> {
        let typed = |input: InputColumn| {
            if self.surrogate_text(input.name()).is_some() {
                return InputColumn::new(input.name(), Takes::TEXT);
            }
            let learned = self.learned_type(input.name());
            input.with_learned_type(learned)
        };
        self.params.inputs().into_iter().map(typed).collect()
    }
}
