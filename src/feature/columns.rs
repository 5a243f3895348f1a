//! The input and output columns of feature stages.

use crate::error::{Error, Result};
use crate::frame::{DataFrame, DataType, Field, Schema};
use crate::linalg::{MAX_WIDTH, Vectors};
use crate::param::check::{Check, one_of};
use crate::param::{Param, ParamType, Params, Shared};
use crate::persist::ensure;

/// The field that `inputCol` names, which must hold vectors.
pub(super) fn input_vector<'a>(params: &Params, input: &'a Schema) -> Result<&'a Field> {
    input.vector(&params.require(Shared::INPUT_COL)?)
}

/// The vectors that `inputCol` names. A null is refused.
pub(super) fn input_vectors<'a>(params: &Params, frame: &'a DataFrame) -> Result<&'a Vectors> {
    frame.column(&params.require(Shared::INPUT_COL)?)?.vectors()
}

/// Each input with its output, for a stage that takes either `inputCol` and `outputCol` or the lists of them.
pub(super) fn pairs(params: &Params) -> Result<Vec<(String, String)>> {
    let Some(inputs) = params.get(Shared::INPUT_COLS) else {
        if let Some(outputs) = params.get(Shared::OUTPUT_COLS) {
            return Err(Error::param("outputCols", format!("{outputs:?}"), "left unset unless inputCols is set"));
        }
        return Ok(vec![(params.require(Shared::INPUT_COL)?, params.require(Shared::OUTPUT_COL)?)]);
    };
    if let Some(single) = ["inputCol", "outputCol"].into_iter().find(|name| params.is_set(name)) {
        return Err(Error::param(single, "set", "left unset when inputCols is set"));
    }
    let outputs = params.require(Shared::OUTPUT_COLS)?;
    if outputs.len() != inputs.len() || inputs.is_empty() {
        return Err(Error::param(
            "outputCols",
            format!("{outputs:?}"),
            format!("one name for each of the inputs {inputs:?}, and at least one"),
        ));
    }
    Ok(inputs.into_iter().zip(outputs).collect())
}

/// The field that `inputCol` names, which must hold lists of text.
pub(crate) fn input_words<'a>(params: &Params, input: &'a Schema) -> Result<&'a Field> {
    words(input, &params.require(Shared::INPUT_COL)?)
}

pub(crate) fn words<'a>(input: &'a Schema, name: &str) -> Result<&'a Field> {
    input.matching(name, |given| given.item() == Some(&DataType::Text), "a list of text (Tokenizer makes one)")
}

pub(crate) fn words_field(name: impl AsRef<str>) -> Field {
    Field::new(name, DataType::list(DataType::Text))
}

/// The field of this name, which must hold numbers, booleans or vectors.
pub(super) fn number_or_vector<'a>(input: &'a Schema, name: &str) -> Result<&'a Field> {
    let accepted = |given: &DataType| given.is_numeric() || matches!(given, DataType::Boolean | DataType::Vector);
    input.matching(name, accepted, "a number, a boolean or a vector (StringIndexer turns text into numbers)")
}

/// The constraint on `handleInvalid` of a stage that cannot skip rows.
pub(super) const ERROR_OR_KEEP: Check = one_of(&["error", "keep"]);

/// The widest vector whose slots are described one by one.
pub(super) const MOST_SLOTS: usize = 1 << 20;

/// Refuses a width that no vector can have.
pub(super) fn checked_width(width: u128) -> Result<usize> {
    match width <= MAX_WIDTH as u128 {
        true => Ok(width as usize),
        false => Err(Error::TooLarge { what: "the output's width".into(), size: width, limit: MAX_WIDTH as u128 }),
    }
}

/// Refuses a model that learned about another number of columns than its parameters name.
pub(super) fn expect_columns(learned: usize, named: usize) -> Result<()> {
    ensure(learned == named, format!("it was fitted on {learned} columns, but has {named} inputs"))
}

/// A setting for each of `count` inputs: those of the list `each`, or else `single` for all of them.
pub(super) fn one_for_each<S, T: ParamType + Clone>(
    params: &Params,
    single: Param<S, T>,
    each: Param<S, Vec<T>>,
    count: usize,
) -> Result<Vec<T>> {
    match params.get(each) {
        None => Ok(vec![params.require(single)?; count]),
        Some(_) if params.is_set(single.name()) || !params.is_set("inputCols") => {
            Err(Error::param(each.name(), "set", format!("used only with inputCols, and without {}", single.name())))
        }
        Some(list) if list.len() == count => Ok(list),
        Some(list) => {
            Err(Error::param(each.name(), format!("{} long", list.len()), format!("{count} long, like inputCols")))
        }
    }
}
