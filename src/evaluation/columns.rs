//! The columns that evaluators read.

use arrow_buffer::ScalarBuffer;

use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, Schema, Value};
use crate::metrics::are_finite;
use crate::param::{Params, Shared};

/// Checks that these columns, and the weights if there are any, hold numbers.
pub(super) fn check_numeric<const N: usize>(params: &Params, input: &Schema, names: [String; N]) -> Result<()> {
    for name in names.into_iter().chain(params.column(Shared::WEIGHT_COL)) {
        input.numeric(&name)?;
    }
    Ok(())
}

pub(super) fn labels(params: &Params, frame: &DataFrame) -> Result<ScalarBuffer<f64>> {
    finite_numbers(frame.column(&params.require(Shared::LABEL_COL)?)?, "a label must be finite")
}

pub(super) fn predictions(params: &Params, frame: &DataFrame) -> Result<ScalarBuffer<f64>> {
    let advice = "a prediction must be finite (ALS gives none for unseen ids unless cold_start_strategy is Drop)";
    finite_numbers(frame.column(&params.require(Shared::PREDICTION_COL)?)?, advice)
}

fn finite_numbers(column: &Column, advice: &str) -> Result<ScalarBuffer<f64>> {
    let numbers = column.numbers()?;
    if are_finite(&numbers) { Ok(numbers) } else { column.numbers_where(f64::is_finite, advice) }
}

/// The lists of a column, in one buffer.
pub(super) struct Lists<T> {
    items: Vec<T>,
    bounds: Vec<usize>,
}

impl<T> Lists<T> {
    /// `read` gives `None` for an item that cannot be used.
    pub(super) fn of<'a>(column: &'a Column, read: impl Fn(Value<'a>) -> Option<T>) -> Result<Self> {
        let mut lists = Self { items: Vec::new(), bounds: vec![0] };
        for (row, cell) in column.iter().enumerate() {
            for item in cell.as_list().ok_or_else(|| Error::null(column.name(), row))?.iter() {
                let unusable = || Error::value(column.name(), row, format!("the item {item}"), "remove it first");
                lists.items.push(read(item).ok_or_else(unusable)?);
            }
            lists.bounds.push(lists.items.len());
        }
        Ok(lists)
    }

    pub(super) fn rows(&self) -> Vec<&[T]> {
        self.bounds.windows(2).map(|ends| &self.items[ends[0]..ends[1]]).collect()
    }
}
