//! The table, and the operations that rearrange it.

use arrow_array::cast::AsArray;
use arrow_array::{Array, UInt64Array};
use rayon::prelude::*;

use super::schema::{check_unique, missing};
use super::{Column, DataType, Schema};
use crate::error::{Error, Result};
use crate::parallel::map_each;

/// An immutable table of named columns. Cloning it, or adding a column, copies no data.
///
/// ```
/// # use tindra::frame;
/// let people = frame! { "name" => ["Ada", "Bo", "Cy"], "age" => [36, 17, 52] }?;
/// let adult: Vec<bool> = people.column("age")?.as_slice::<i32>()?.iter().map(|&age| age >= 18).collect();
/// let adults = people.filter(adult)?.select(["name"])?;
/// assert_eq!(adults.column("name")?.to_vec::<&str>()?, ["Ada", "Cy"]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Default, PartialEq)]
pub struct DataFrame {
    rows: usize,
    columns: Vec<Column>,
}

/// Builds a [`DataFrame`] from `name => values` pairs, where the values are anything that [`Column::new`] takes.
#[macro_export]
macro_rules! frame {
    ($($name:expr => $values:expr),* $(,)?) => {
        $crate::DataFrame::new([$($crate::Column::new($name, $values)),*])
    };
}

/// Something that gives a value for each row of a frame.
pub trait IntoColumn {
    /// The values for `frame`'s rows.
    ///
    /// # Errors
    /// If an expression names a missing column, or refuses a type or a value.
    fn into_column(self, frame: &DataFrame) -> Result<Column>;
}

impl<T: Into<Column>> IntoColumn for T {
    fn into_column(self, _: &DataFrame) -> Result<Column> {
        Ok(self.into())
    }
}

impl DataFrame {
    /// Columns must have one length and different names.
    ///
    /// # Errors
    /// [`Error::WrongLength`] if the lengths differ, and [`Error::DuplicateColumn`] if a name is repeated.
    #[doc(alias = "createDataFrame")]
    pub fn new(columns: impl IntoIterator<Item = Column>) -> Result<Self> {
        let columns: Vec<Column> = columns.into_iter().collect();
        Self::with_rows(columns.first().map_or(0, Column::len), columns)
    }

    /// Keeps the number of rows even where there is no column.
    pub(crate) fn with_rows(rows: usize, columns: Vec<Column>) -> Result<Self> {
        check_unique(columns.iter().map(Column::name))?;
        for column in &columns {
            column.expect_len(rows)?;
        }
        Ok(Self { rows, columns })
    }

    /// The number of rows.
    #[doc(alias("count", "shape", "height"))]
    pub fn len(&self) -> usize {
        self.rows
    }

    /// Whether there are no rows.
    #[doc(alias("isEmpty", "empty"))]
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// The columns in order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The names of the columns in order.
    #[doc(alias = "columns")]
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.columns.iter().map(Column::name)
    }

    /// The column of this name, or an error that suggests the nearest.
    ///
    /// # Errors
    /// [`Error::MissingColumn`] if there is none.
    pub fn column(&self, name: &str) -> Result<&Column> {
        self.columns.iter().find(|column| column.name() == name).ok_or_else(|| missing(name, self.names()))
    }

    /// The names, types and attributes of the columns.
    #[doc(alias("printSchema", "dtypes"))]
    pub fn schema(&self) -> Schema {
        Schema::of_unique(self.columns.iter().map(|column| column.field().clone()).collect())
    }

    /// These columns, in this order.
    ///
    /// # Errors
    /// If a column is missing or is named twice.
    pub fn select(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        Self::with_rows(
            self.rows,
            names.into_iter().map(|name| self.column(name.as_ref()).cloned()).collect::<Result<_>>()?,
        )
    }

    /// Every column but these, which must exist.
    ///
    /// # Errors
    /// [`Error::MissingColumn`] if one does not.
    pub fn drop(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let dropped =
            names.into_iter().map(|name| self.column(name.as_ref()).map(Column::name)).collect::<Result<Vec<_>>>()?;
        Ok(self.keep_columns(|name| !dropped.contains(&name)))
    }

    pub(crate) fn keep_columns(&self, keep: impl Fn(&str) -> bool) -> Self {
        Self { rows: self.rows, columns: self.columns.iter().filter(|column| keep(column.name())).cloned().collect() }
    }

    /// Gives one column another name.
    ///
    /// # Errors
    /// If `old` is missing, or another column is named `new`.
    #[doc(alias = "withColumnRenamed")]
    pub fn rename(&self, old: &str, new: &str) -> Result<Self> {
        self.column(old)?;
        let columns = self
            .columns
            .iter()
            .map(|column| if column.name() == old { column.clone().renamed(new) } else { column.clone() });
        Self::with_rows(self.rows, columns.collect())
    }

    /// Adds a column at the end, or replaces the one of the same name where it stands.
    ///
    /// # Errors
    /// If an expression cannot be evaluated, or the values are more or fewer than the rows.
    #[doc(alias("withColumn", "assign"))]
    pub fn with_column(&self, name: impl AsRef<str>, values: impl IntoColumn) -> Result<Self> {
        self.clone().put(values.into_column(self)?.renamed(name))
    }

    /// [`with_column`](Self::with_column) for a column that has its name.
    pub(crate) fn put(mut self, column: Column) -> Result<Self> {
        if self.columns.is_empty() && self.rows == 0 {
            self.rows = column.len();
        }
        column.expect_len(self.rows)?;
        match self.columns.iter_mut().find(|old| old.name() == column.name()) {
            Some(old) => *old = column,
            None => self.columns.push(column),
        }
        Ok(self)
    }

    /// The rows where `condition` is true. A null counts as false.
    ///
    /// # Errors
    /// If the condition cannot be evaluated, is not boolean, or has another length than the frame.
    #[doc(alias("where", "query"))]
    pub fn filter(&self, condition: impl IntoColumn) -> Result<Self> {
        let mut condition = condition.into_column(self)?;
        if condition.name().is_empty() {
            condition = condition.renamed("the condition");
        }
        condition.expect_len(self.rows)?;
        let flags =
            condition.array().as_boolean_opt().ok_or_else(|| condition.field().wrong_type(DataType::Boolean))?;
        let kept = flags.nulls().map_or_else(|| flags.values().clone(), |nulls| flags.values() & nulls.inner());
        Ok(Self { rows: kept.count_set_bits(), columns: Column::filter_all(&self.columns, &kept)? })
    }

    /// The rows for which `keep(row)` holds.
    pub(crate) fn keep_rows(&self, keep: impl Fn(usize) -> bool) -> Result<Self> {
        self.take((0..self.rows).filter(|&row| keep(row)))
    }

    /// The rows at these positions, in this order. A position may be repeated.
    ///
    /// # Errors
    /// If a position is past the last row.
    #[doc(alias = "iloc")]
    pub fn take(&self, rows: impl IntoIterator<Item = usize>) -> Result<Self> {
        let indices: Vec<u64> = rows.into_iter().map(|row| row as u64).collect();
        match indices.iter().find(|&&row| row >= self.rows as u64) {
            Some(row) => Err(Error::param("row", row, format!("below the frame's length of {}", self.rows))),
            None => self.take_indices(&indices.into()),
        }
    }

    /// `indices` must be in range. A null index gives a row of nulls.
    pub(crate) fn take_indices(&self, indices: &UInt64Array) -> Result<Self> {
        let per_task = if indices.len() < 4096 { usize::MAX } else { 1 };
        let columns = self.columns.par_iter().with_min_len(per_task).map(|column| column.take(indices));
        Ok(Self { rows: indices.len(), columns: columns.collect::<Result<_>>()? })
    }

    /// At most `length` rows, from `start` on, with no copy.
    #[must_use]
    pub fn slice(&self, start: usize, length: usize) -> Self {
        let start = start.min(self.rows);
        let rows = length.min(self.rows - start);
        Self {
            rows,
            columns: self.columns.iter().map(|column| column.with_array(column.array().slice(start, rows))).collect(),
        }
    }

    /// At most the first `rows` rows, with no copy.
    #[must_use]
    #[doc(alias = "head")]
    pub fn limit(&self, rows: usize) -> Self {
        self.slice(0, rows)
    }

    /// Stacks frames that have the same columns, matched by name. Order and attributes are those of the first.
    ///
    /// # Errors
    /// If a frame lacks a column of another, or has it with another type or another width of vectors.
    #[doc(alias = "vstack")]
    pub fn concat(frames: &[Self]) -> Result<Self> {
        let Some(first) = frames.first() else { return Ok(Self::default()) };
        if let Some(wider) = frames.iter().find(|frame| frame.columns.len() > first.columns.len()) {
            for name in wider.names() {
                first.column(name)?;
            }
        }
        let stack = |(position, model): (usize, &Column)| {
            let piece = |frame: &Self| {
                let in_place = frame.columns.get(position).filter(|column| column.name() == model.name());
                let column = in_place.map_or_else(|| frame.column(model.name()), Ok)?;
                if column.data_type() == model.data_type() {
                    Ok(column.array().clone())
                } else {
                    Err(column.field().wrong_type(model.data_type()))
                }
            };
            Column::concat(model.field().clone(), &frames.iter().map(piece).collect::<Result<Vec<_>>>()?)
        };
        let columns: Vec<_> = map_each(first.columns.iter().enumerate(), stack);
        Ok(Self { rows: frames.iter().map(Self::len).sum(), columns: columns.into_iter().collect::<Result<_>>()? })
    }
}
