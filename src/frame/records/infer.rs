//! A frame from `serde` values, with the types that they turn out to have.

use serde::Serialize;

use super::push::{RowSink, not_a_row, row_error};
use super::sink::{Mismatch, Parts, Positional, Sent, Sink, send};
use crate::error::{Error, Result};
use crate::frame::cast::common_type;
use crate::frame::{ColumnBuilder, DataFrame, DataType, Value};

/// A type, of which parts may still be unknown.
#[derive(Default)]
enum Shape {
    #[default]
    Unknown,
    Plain(DataType),
    List(Box<Shape>),
    Record(Vec<(String, Shape)>),
}

impl Shape {
    fn data_type(&self) -> DataType {
        match self {
            Self::Unknown => DataType::Text,
            Self::Plain(plain) => plain.clone(),
            Self::List(item) => DataType::list(item.data_type()),
            Self::Record(members) => {
                DataType::Struct(members.iter().map(|(name, shape)| (name.clone(), shape.data_type())).collect())
            }
        }
    }

    fn conflict(&self, found: impl std::fmt::Display) -> Mismatch {
        Mismatch::new(format!("{found} after values of the type {}", self.data_type()))
    }

    fn widen(&mut self, seen: DataType) -> Sent {
        let shared = match self {
            Self::Unknown => Some(seen.clone()),
            Self::Plain(known) => common_type(known, &seen),
            _ => None,
        };
        *self = Self::Plain(shared.ok_or_else(|| self.conflict(seen))?);
        Ok(())
    }
}

struct Observer<'a> {
    shape: &'a mut Shape,
    announced: Option<DataType>,
}

impl<'a> Observer<'a> {
    fn of(shape: &'a mut Shape) -> Self {
        Self { shape, announced: None }
    }

    fn open(self, empty: Shape, what: &str) -> Sent<&'a mut Shape> {
        match (self.announced, &*self.shape, &empty) {
            (Some(announced), ..) => self.shape.widen(announced)?,
            (None, Shape::Unknown, _) => *self.shape = empty,
            (None, Shape::List(_), Shape::List(_)) | (None, Shape::Record(_), Shape::Record(_)) => {}
            _ => return Err(self.shape.conflict(what)),
        }
        Ok(self.shape)
    }
}

impl<'a> Sink for Observer<'a> {
    type Parts = &'a mut Shape;

    fn announce(&mut self, data_type: DataType) {
        self.announced = Some(data_type);
    }

    fn scalar(self, value: Value<'_>) -> Sent {
        let seen = match value {
            Value::Null => return Ok(()),
            Value::Boolean(_) => DataType::Boolean,
            Value::Int(_) => DataType::Int64,
            Value::Float32(_) => DataType::Float32,
            Value::Float64(_) => DataType::Float64,
            Value::Binary(_) => DataType::Binary,
            _ => DataType::Text,
        };
        self.shape.widen(self.announced.unwrap_or(seen))
    }

    fn list(self, _: Option<usize>) -> Sent<Self::Parts> {
        self.open(Shape::List(Box::default()), "a list")
    }

    fn record(self) -> Sent<Self::Parts> {
        self.open(Shape::Record(Vec::new()), "an object")
    }
}

impl Parts for &mut Shape {
    fn part<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Sent {
        match self {
            Shape::List(item) => send(value, Observer::of(item)),
            Shape::Record(members) => {
                let position = members.iter().position(|(known, _)| known == name).unwrap_or(members.len());
                if position == members.len() {
                    members.push((name.into(), Shape::Unknown));
                }
                send(value, Observer::of(&mut members[position].1)).map_err(|fault| fault.within(name))
            }
            _ => Ok(()),
        }
    }
}

impl DataFrame {
    /// A row for each struct or map, and a column for each member.
    ///
    /// `Option` gives nulls, `Vec` a list, a nested struct a struct, and an enum without data text. [`Vector`],
    /// [`Date`] and [`Timestamp`] keep their types. A member that is `None` in every row is text.
    ///
    /// [`Vector`]: crate::Vector
    /// [`Date`]: crate::frame::Date
    /// [`Timestamp`]: crate::frame::Timestamp
    ///
    /// ```
    /// # use tindra::DataFrame;
    /// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
    /// struct Person {
    ///     name: String,
    ///     age: Option<u8>,
    /// }
    /// let people = [Person { name: "Ada".into(), age: Some(36) }, Person { name: "Bo".into(), age: None }];
    /// assert_eq!(DataFrame::from_rows(&people)?.to_rows::<Person>()?, people);
    /// // The columns of tuples are `_1`, `_2` and so on, until they are named.
    /// assert_eq!(DataFrame::from_rows([("Ada", 36)])?.with_names(["name", "age"])?.column("age")?.read::<i32>(0)?, 36);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a row is not a struct, a map or a tuple, or a member's values have no one type that a column can hold.
    #[doc(alias("createDataFrame", "from_records"))]
    pub fn from_rows<T: Serialize>(rows: impl IntoIterator<Item = T>) -> Result<Self> {
        let rows = Vec::from_iter(rows);
        let mut shape = Shape::Record(Vec::new());
        for (row_number, row) in rows.iter().enumerate() {
            let observed = send(row, Positional { inner: Observer::of(&mut shape), names: None })
                .or_else(|fault| if fault.member.is_some() { Err(fault) } else { not_a_row() });
            observed.map_err(|fault| row_error(fault, Some(row_number)))?;
        }
        let DataType::Struct(members) = shape.data_type() else { return Ok(Self::default()) };
        Self::from_members(&rows, members)
    }

    /// Like [`from_rows`](Self::from_rows), with the columns of `schema`, such as a training frame's. Use it where the
    /// rows may be too few to show their types: a member that is `None` in every row would be taken for text. A member
    /// that the schema lacks is passed over, and a column that a row lacks is null.
    ///
    /// ```
    /// # use tindra::{DataFrame, DataType, frame};
    /// #[derive(serde::Serialize)]
    /// struct Query {
    ///     age: Option<u8>,
    /// }
    /// let train = frame! { "age" => [36, 51] }?;
    /// let asked = DataFrame::from_rows_with_schema([Query { age: None }], &train.schema())?;
    /// assert_eq!(asked, frame! { "age" => [None::<i32>] }?);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a row is not a struct, a map or a tuple, or a value does not suit its column's type.
    pub fn from_rows_with_schema<T: Serialize>(
        rows: impl IntoIterator<Item = T>,
        schema: &crate::frame::Schema,
    ) -> Result<Self> {
        let members = schema.fields().iter().map(|field| (field.name().to_owned(), field.data_type().clone()));
        Self::from_members(&Vec::from_iter(rows), members.collect())
    }

    /// The same columns under these names, in order.
    ///
    /// # Errors
    /// If there is not one name for each column, or one is repeated.
    #[doc(alias = "toDF")]
    pub fn with_names(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let names = Vec::from_iter(names);
        if names.len() != self.columns().len() {
            return Err(Error::param(
                "the number of names",
                names.len(),
                format!("{}, one for each column", self.columns().len()),
            ));
        }
        Self::with_rows(
            self.len(),
            self.columns().iter().zip(names).map(|(column, name)| column.clone().renamed(name)).collect(),
        )
    }

    fn from_members<T: Serialize>(rows: &[T], members: Vec<(String, DataType)>) -> Result<Self> {
        let positions: crate::Map<&str, usize> =
            members.iter().enumerate().map(|(position, (name, _))| (name.as_str(), position)).collect();
        let names: Vec<&str> = members.iter().map(|(name, _)| name.as_str()).collect();
        let mut builders: Vec<_> = members.iter().map(|(_, data_type)| ColumnBuilder::new(data_type.clone())).collect();
        for (row_number, row) in rows.iter().enumerate() {
            let inner = RowSink { builders: &mut builders, find: |name: &str| positions.get(name).copied() };
            send(row, Positional { inner, names: Some(&names) }).map_err(|fault| row_error(fault, Some(row_number)))?;
            for (builder, (name, _)) in builders.iter_mut().zip(&members) {
                builder.check(name)?;
                match builder.len() - row_number {
                    0 => builder.push_null(),
                    1 => {}
                    _ => return Err(Error::DuplicateColumn { name: name.clone() }),
                }
            }
        }
        Self::with_rows(
            rows.len(),
            builders
                .into_iter()
                .zip(&members)
                .map(|(builder, (name, _))| builder.finish(name))
                .collect::<Result<_>>()?,
        )
    }
}
