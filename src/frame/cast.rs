//! Changing a column's type, by Spark's rules.

use std::fmt::Write;

use super::parse::{self, DayOrder, MICROS_PER_DAY, Moment};
use super::{Column, ColumnBuilder, DataFrame, DataType, Date, Decimal, Field, Timestamp, Value, records};
use crate::error::{Error, Result};
use crate::parallel::Split;

impl Column {
    /// The values as another type. A value that has no equivalent is an error that names its row.
    ///
    /// Numbers are cut toward zero for an integer and rounded for a decimal, text is trimmed and parsed, and a
    /// timestamp counts as seconds since 1970. A list of numbers and a vector convert into each other. Text becomes a
    /// list or a struct if it is JSON.
    ///
    /// ```
    /// # use tindra::{Column, DataType};
    /// let sizes = Column::new("size", [" 12", "x"]);
    /// assert!(sizes.cast(DataType::Int32).is_err());
    /// assert_eq!(sizes.try_cast(DataType::Int32)?.to_vec::<Option<i32>>()?, [Some(12), None]);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no cast between the two types, or a value has no equivalent.
    #[doc(alias = "astype")]
    pub fn cast(&self, to: DataType) -> Result<Self> {
        self.convert(&to, true)
    }

    /// Like [`cast`](Self::cast), with a null for each value that has no equivalent.
    ///
    /// # Errors
    /// If there is no cast between the two types.
    pub fn try_cast(&self, to: DataType) -> Result<Self> {
        self.convert(&to, false)
    }

    pub(crate) fn convert(&self, to: &DataType, strict: bool) -> Result<Self> {
        if self.data_type() == to {
            return Ok(self.clone());
        }
        ColumnBuilder::new(to.clone()).check(self.name())?;
        if !castable(self.data_type(), to) && self.null_count() < self.len() {
            return Err(self.field().wrong_type(format!("a type that can be cast to {to}")));
        }
        let nested = matches!(to, DataType::List(_) | DataType::Struct(_));
        Self::build_parts(self.name(), to, self.len(), |rows, out| {
            let mut scratch = Default::default();
            let mut trial = ColumnBuilder::new(to.clone());
            for row in rows {
                let value = self.value(row);
                // A nested value can fail halfway, so it is tried aside.
                trial.clear();
                let done = push_cast(value, &mut scratch, if nested { &mut trial } else { out }).is_some();
                match done && trial.check("").is_ok() {
                    true if nested => out.push(trial.get(0)),
                    true => {}
                    false if strict => {
                        let advice = format!("it cannot be cast to {to}; try_cast gives a null instead");
                        return Err(Error::value(self.name(), row, value.quoted(), advice));
                    }
                    false => out.push_null(),
                }
            }
            Ok(())
        })
    }

    /// Lists of numbers as dense vectors, for a stage that takes vectors.
    pub(crate) fn lists_as_vectors(&self, for_null: Option<f64>) -> Result<Self> {
        let width = self.iter().find_map(|value| value.as_list()).map_or(0, |list| list.len());
        Self::build(self.name(), &DataType::Vector, self.len(), |row, out| {
            let Some(list) = self.value(row).as_list() else {
                out.push_null();
                return Ok(());
            };
            if list.len() != width {
                let advice = format!("it stands for a vector of width {width}");
                return Err(Error::value(self.name(), row, format!("a list of {} numbers", list.len()), advice));
            }
            for (slot, item) in out.push_dense(width).iter_mut().zip(list.iter()) {
                let refusal = || Error::value(self.name(), row, "a null inside a list", "a vector holds only numbers");
                *slot = item.as_f64().or(for_null).ok_or_else(refusal)?;
            }
            Ok(())
        })
    }

    /// Builds a column in parallel. `fill` pushes one cell for each row that it is given.
    pub(crate) fn build_parts(
        name: &str,
        data_type: &DataType,
        rows: usize,
        fill: impl Fn(std::ops::Range<usize>, &mut ColumnBuilder) -> Result<()> + Sync,
    ) -> Result<Self> {
        let pieces = Split::new(rows, 16).map(|rows| {
            let mut out = ColumnBuilder::new(data_type.clone());
            fill(rows, &mut out)?;
            out.check(name).map(|()| out.into_array())
        });
        Self::concat(Field::new(name, data_type.clone()), &pieces.into_iter().collect::<Result<Vec<_>>>()?)
    }

    /// [`build_parts`](Self::build_parts), a row at a time.
    pub(crate) fn build(
        name: &str,
        data_type: &DataType,
        rows: usize,
        push: impl Fn(usize, &mut ColumnBuilder) -> Result<()> + Sync,
    ) -> Result<Self> {
        Self::build_parts(name, data_type, rows, |mut rows, out| rows.try_for_each(|row| push(row, out)))
    }
}

impl DataFrame {
    /// [Casts](Column::cast) one column where it stands. `DataType::Vector` turns lists of numbers into vectors.
    ///
    /// # Errors
    /// If the column is missing, there is no cast between the two types, or a value has no equivalent.
    #[doc(alias = "astype")]
    pub fn cast(&self, name: &str, to: DataType) -> Result<Self> {
        self.clone().put(self.column(name)?.cast(to)?)
    }
}

pub(super) fn castable(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    match (from, to) {
        (Text, _) | (_, Text) | (Date, Timestamp) | (Timestamp, Date) => true,
        (List(from), List(to)) => castable(from, to),
        (List(item), Vector) | (Vector, List(item)) => item.is_numeric(),
        (Struct(from), Struct(to)) => {
            from.len() == to.len() && from.iter().zip(to).all(|((_, a), (_, b))| castable(a, b))
        }
        (Boolean | Timestamp, other) | (other, Boolean | Timestamp) if other.is_numeric() => true,
        _ => from == to || (from.is_numeric() && to.is_numeric()),
    }
}

/// The narrowest type to which both can be widened.
pub(crate) fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    match (a, b) {
        _ if a == b => Some(a.clone()),
        (Int32 | Int64, Int32 | Int64) => Some(Int64),
        _ if a.is_numeric() && b.is_numeric() => Some(common_decimal(a, b).unwrap_or(Float64)),
        (Date | Timestamp, Date | Timestamp) => Some(Timestamp),
        (List(a), List(b)) => common_type(a, b).map(DataType::list),
        _ => None,
    }
}

/// The decimal type that holds every value of two exact types, as far as 38 digits allow. A value past that is
/// refused when it is cast, where floats would make two long ids one.
fn common_decimal(a: &DataType, b: &DataType) -> Option<DataType> {
    let whole_digits_and_scale = |data_type: &DataType| match *data_type {
        DataType::Int32 => Some((10, 0)),
        DataType::Int64 => Some((19, 0)),
        DataType::Decimal { precision, scale } => Some((precision.saturating_sub(scale), scale)),
        _ => None,
    };
    let (a_whole, a_scale) = whole_digits_and_scale(a)?;
    let (b_whole, b_scale) = whole_digits_and_scale(b)?;
    let scale = a_scale.max(b_scale);
    DataType::decimal(a_whole.max(b_whole).saturating_add(scale).min(Decimal::MAX_PRECISION), scale).ok()
}

pub(crate) fn push_cast(value: Value<'_>, scratch: &mut (Vec<u32>, Vec<f64>), out: &mut ColumnBuilder) -> Option<()> {
    match (value, out.data_type()) {
        (Value::Null, _) => out.push_null(),
        (Value::Binary(bytes), DataType::Text) => out.push_text(str::from_utf8(bytes).ok()?),
        (_, DataType::Text) => out.push_text_with(|text| write!(text, "{value}").unwrap_or_default()),
        (Value::Text(text), DataType::Vector) => parse::push_vector(text.trim(), scratch, out)?,
        (Value::Text(text), DataType::List(_) | DataType::Struct(_)) => {
            records::push_cell(&serde_json::from_str::<serde_json::Value>(text).ok()?, "", out).ok()?
        }
        (Value::List(list), DataType::Vector) => {
            let (_, numbers) = scratch;
            numbers.clear();
            for item in list.iter() {
                numbers.push(item.as_f64()?);
            }
            out.push_dense(list.len()).copy_from_slice(numbers);
        }
        (Value::Vector(vector), DataType::List(_)) => {
            crate::error::checked_size("a list", &[vector.width(), out.len() + 1]).ok()?;
            let items = out.push_list();
            for slot in 0..vector.width() {
                push_cast(vector.get(slot).into(), scratch, items)?;
            }
        }
        (Value::List(list), DataType::List(_)) => {
            let items = out.push_list();
            for item in list.iter() {
                push_cast(item, scratch, items)?;
            }
        }
        (Value::Struct(record), DataType::Struct(_)) => {
            for ((_, value), out) in record.iter().zip(out.push_struct()) {
                push_cast(value, scratch, out)?;
            }
        }
        (_, to) => {
            let converted = scalar(value, to)?;
            out.push(converted);
        }
    }
    Some(())
}

/// A value as one of a type that is neither text nor nested.
pub(crate) fn scalar<'a>(value: Value<'a>, to: &DataType) -> Option<Value<'a>> {
    let whole = |number: i64| (*to == DataType::Int64 || i32::try_from(number).is_ok()).then_some(Value::Int(number));
    match (value, to) {
        (Value::Text(text), DataType::Binary) => Some(Value::Binary(text.as_bytes())),
        (Value::Text(text), _) => {
            let text = text.trim();
            let moment = || parse::moment(text, DayOrder::Neither);
            let among = |words: [&str; 5]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
            match to {
                DataType::Boolean if among(["true", "t", "yes", "y", "1"]) => Some(true.into()),
                DataType::Boolean if among(["false", "f", "no", "n", "0"]) => Some(false.into()),
                DataType::Int32 | DataType::Int64 => whole(parse::integer(text)?),
                DataType::Float32 | DataType::Float64 => parse::float(text).map(Value::Float64),
                &DataType::Decimal { precision, scale } => Decimal::of_text(text, precision, scale).map(Value::Decimal),
                DataType::Date => Some(moment()?.date.into()),
                DataType::Timestamp => Some(moment()?.instant().into()),
                _ => None,
            }
        }
        (Value::Date(date), DataType::Timestamp) => {
            i64::from(date.days()).checked_mul(MICROS_PER_DAY).map(|_| Moment { date, time: None }.instant().into())
        }
        (Value::Timestamp(instant), DataType::Date) => {
            Some(Date::from_days(instant.micros().div_euclid(MICROS_PER_DAY) as i32).into())
        }
        (Value::Timestamp(instant), DataType::Int32 | DataType::Int64) => whole(instant.micros().div_euclid(1_000_000)),
        (Value::Timestamp(instant), DataType::Float32 | DataType::Float64) => {
            Some((instant.micros() as f64 / 1e6).into())
        }
        (Value::Timestamp(instant), DataType::Decimal { .. }) => {
            scalar(Decimal::new(instant.micros().into(), 6)?.into(), to)
        }
        (Value::Date(_) | Value::Timestamp(_) | Value::Binary(_) | Value::Vector(_), _) => Some(value),
        (Value::Int(number), DataType::Int32 | DataType::Int64) => whole(number),
        (Value::Decimal(number), DataType::Int32 | DataType::Int64) => whole(number.trunc().try_into().ok()?),
        (_, &DataType::Decimal { precision, scale }) => Decimal::of_value(value, precision, scale).map(Value::Decimal),
        (Value::Int(seconds), DataType::Timestamp) => {
            Some(Timestamp::from_micros(seconds.checked_mul(1_000_000)?).into())
        }
        (_, DataType::Timestamp) => {
            Some(Timestamp::from_micros(Value::Float64((value.as_f64()? * 1e6).trunc()).as_i64()?).into())
        }
        (_, DataType::Int32 | DataType::Int64) => whole(Value::Float64(value.as_f64()?.trunc()).as_i64()?),
        (_, DataType::Boolean) => Some((value.as_f64()? != 0.0).into()),
        _ => value.as_f64().map(Value::Float64),
    }
}

/// A value as a number or a boolean of the type `to`, unless that would make it another value. A float only rounds.
pub(crate) fn exactly<'a>(value: Value<'a>, to: &DataType) -> Option<Value<'a>> {
    let value = match (value, to) {
        (Value::Text(_), DataType::Boolean) => return scalar(value, to),
        (Value::Text(text), _) => match Decimal::read(text.trim()) {
            Some(number) => Value::Decimal(number),
            None => Value::Float64(parse::float(text.trim())?),
        },
        _ => value,
    };
    let number = value.as_f64()?;
    let converted = match to {
        DataType::Float32 => return Some(Value::Float32(number as f32)),
        DataType::Boolean => scalar(value, to)?,
        _ if to.is_numeric() => scalar(value, to)?,
        _ => return None,
    };
    let is_same = match (value, converted) {
        (Value::Decimal(before), Value::Decimal(after)) => before == after,
        (_, Value::Int(_)) => value.as_i64().is_some() || matches!(value, Value::Boolean(_)),
        _ => *to == DataType::Float64 || converted.as_f64() == Some(number),
    };
    is_same.then_some(converted)
}

/// Casts columns to the narrowest type that holds them all. A column of nothing but nulls takes any type.
pub(super) fn unify(columns: &[Column]) -> Result<Vec<Column>> {
    let Some(first) = columns.iter().find(|column| column.null_count() < column.len()).or(columns.first()) else {
        return Ok(Vec::new());
    };
    let widen = |shared: DataType, column: &Column| match common_type(&shared, column.data_type()) {
        Some(wider) => Ok(wider),
        None if column.null_count() == column.len() => Ok(shared),
        None => Err(column.field().wrong_type(format!("{shared} (to go with {:?}; cast one of them)", first.name()))),
    };
    let shared = columns.iter().try_fold(first.data_type().clone(), widen)?;
    columns.iter().map(|column| column.convert(&shared, true)).collect()
}
