//! Spreading the values of a column over new columns.

use arrow_array::UInt64Array;

use super::{Agg, GroupBy, Groups};
use crate::error::{Error, Result};
use crate::frame::order::compare;
use crate::frame::{Column, DataFrame};

/// As in Spark, more different values than this are taken for a mistake.
const MOST_VALUES: usize = 10_000;

/// Groups, and the column whose values are to become columns. Made by [`GroupBy::pivot`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Pivot {
    groups: GroupBy,
    column: String,
    values: Option<Column>,
}

impl GroupBy {
    /// Gives each different value of `column` a column of its own, in the order of the values.
    ///
    /// ```
    /// # use tindra::prelude::*;
    /// let sales = frame! { "year" => [2023, 2023, 2024], "town" => ["Rome", "Oslo", "Oslo"], "sold" => [4, 10, 20] }?;
    /// let wide = sales.group_by(["year"]).pivot("town").agg([col("sold").max()])?;
    /// assert_eq!(wide, frame! { "year" => [2023, 2024], "Oslo" => [10, 20], "Rome" => [Some(4), None] }?);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    #[doc(alias = "pivot_table")]
    pub fn pivot(self, column: impl AsRef<str>) -> Pivot {
        Pivot { groups: self, column: column.as_ref().into(), values: None }
    }
}

impl Pivot {
    /// Makes columns for just these values, in this order.
    pub fn values(self, values: impl Into<Column>) -> Self {
        Self { values: Some(values.into()), ..self }
    }

    /// A row for each group: its keys, then each aggregate for each value, or null where the group lacks the value.
    /// A column is named after its value, and where there are several aggregates, `value_aggregate`.
    ///
    /// # Errors
    /// As for [`GroupBy::agg`], and if the column has over 10,000 different values or the given ones have another type.
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Agg>) -> Result<DataFrame> {
        let GroupBy { frame, keys } = &self.groups;
        let cells = frame.group_by(keys.iter().chain([&self.column])).agg(aggregates)?;
        let (key_columns, rest) = cells.columns().split_at(keys.len());
        let (pivoted, results) = rest.split_at(1);
        let values = match &self.values {
            Some(values) => values.clone().renamed("the values").cast(pivoted[0].data_type().clone())?,
            None => cells.select([&self.column])?.distinct()?.sort([self.column.as_str()])?.columns()[0].clone(),
        };
        if values.len() > MOST_VALUES {
            let what = format!("the number of different values of {:?}", self.column);
            return Err(Error::TooLarge { what, size: values.len() as u128, limit: MOST_VALUES as u128 });
        }
        let groups = Groups::new(key_columns, cells.len())?;
        crate::error::checked_size("a pivot", &[groups.len(), values.len(), results.len()])?;
        let mut order = Vec::from_iter(0..values.len());
        order.sort_by(|&a, &b| compare(values.value(a), values.value(b)));
        let mut sources = vec![vec![None; groups.len()]; values.len()];
        for (cell, value) in pivoted[0].iter().enumerate() {
            if let Ok(place) = order.binary_search_by(|&known| compare(values.value(known), value)) {
                sources[order[place]][groups.of(cell)] = Some(cell as u64);
            }
        }
        let firsts = UInt64Array::from(groups.firsts.clone());
        let mut columns = key_columns.iter().map(|key| key.take(&firsts)).collect::<Result<Vec<_>>>()?;
        for (value, rows) in values.iter().zip(sources.into_iter().map(UInt64Array::from)) {
            for result in results {
                let name = if results.len() == 1 { value.to_string() } else { format!("{value}_{}", result.name()) };
                columns.push(result.take(&rows)?.renamed(name));
            }
        }
        DataFrame::with_rows(groups.len(), columns)
    }
}
