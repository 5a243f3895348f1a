//! A column that grows a cell at a time.

mod bulk;
mod finish;
mod read;

use super::{DataType, Decimal, Value};
use crate::error::{Error, Result};
use crate::linalg::{MAX_WIDTH, VectorRef};

/// Builds a column cell by cell. It is also where a row kernel writes its result.
///
/// Pushing cannot fail. A value that does not suit the type is remembered, and [`finish`](Self::finish) reports it.
///
/// ```
/// # use tindra::{ColumnBuilder, DataType};
/// let mut words = ColumnBuilder::new(DataType::list(DataType::Text));
/// let items = words.push_list();
/// items.push_text("to");
/// items.push_text("be");
/// assert_eq!(words.finish("words")?.to_vec::<Vec<String>>()?, [["to", "be"]]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ColumnBuilder {
    data_type: DataType,
    len: usize,
    /// The rows that are null, in order.
    nulls: Vec<usize>,
    /// Booleans, integers, dates and timestamps; or where each row starts, for text, bytes, lists and sparse vectors.
    /// A decimal takes two: the low half of its unscaled value, then the high half.
    ints: Vec<i64>,
    /// Floats, or the stored values of vectors.
    floats: Vec<f64>,
    text: String,
    bytes: Vec<u8>,
    indices: Vec<u32>,
    width: Option<usize>,
    sparse: bool,
    /// A list's items, or a struct's members.
    children: Vec<ColumnBuilder>,
    fault: Option<String>,
}

impl ColumnBuilder {
    /// An empty column of this type.
    pub fn new(data_type: DataType) -> Self {
        let children = match &data_type {
            DataType::List(item) => vec![Self::new((**item).clone())],
            DataType::Struct(members) => members.iter().map(|(_, member)| Self::new(member.clone())).collect(),
            _ => Vec::new(),
        };
        let fault = match data_type {
            DataType::Decimal { precision, scale } if DataType::decimal(precision, scale).is_err() => {
                Some(format!("the impossible type {data_type}"))
            }
            _ => None,
        };
        Self {
            data_type,
            len: 0,
            nulls: Vec::new(),
            ints: Vec::new(),
            floats: Vec::new(),
            text: String::new(),
            bytes: Vec::new(),
            indices: Vec::new(),
            width: None,
            sparse: false,
            children,
            fault,
        }
    }

    /// The type of the column.
    #[inline]
    pub fn data_type(&self) -> &DataType {
        &self.data_type
    }

    /// The number of cells so far.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no cells yet.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds a null.
    pub fn push_null(&mut self) {
        match &self.data_type {
            DataType::Float32 | DataType::Float64 => self.floats.push(0.0),
            DataType::Text => self.ints.push(self.text.len() as i64),
            DataType::Binary => self.ints.push(self.bytes.len() as i64),
            DataType::List(_) => self.ints.push(self.children[0].len as i64),
            DataType::Struct(_) => {
                for member in &mut self.children {
                    member.push_null();
                }
            }
            DataType::Vector if self.sparse => self.ints.push(self.floats.len() as i64),
            DataType::Vector => self.floats.resize((self.len + 1) * self.width.unwrap_or(0), 0.0),
            DataType::Decimal { .. } => self.ints.extend([0, 0]),
            _ => self.ints.push(0),
        }
        self.nulls.push(self.len);
        self.len += 1;
    }

    /// Adds any value. A number is converted to the column's numeric type, if that keeps a whole number whole.
    /// A column of decimals rounds it to its scale.
    #[inline]
    pub fn push<'v>(&mut self, value: impl Into<Value<'v>>) {
        self.push_value(value.into());
    }

    fn push_value(&mut self, value: Value<'_>) {
        let int = match (&self.data_type, value) {
            (_, Value::Null) => return self.push_null(),
            (_, Value::Text(text)) => return self.push_text(text),
            (_, Value::Vector(vector)) => return self.push_vector(vector),
            (DataType::Float32 | DataType::Float64, _) => match value.as_f64() {
                Some(number) => return self.push_float(number),
                None => None,
            },
            (&DataType::Decimal { precision, scale }, _) => return self.push_decimal(value, precision, scale),
            (DataType::List(_), Value::List(list)) => {
                let items = self.push_list();
                for item in list.iter() {
                    items.push_value(item);
                }
                return;
            }
            (DataType::Struct(members), Value::Struct(record)) if record.iter().count() == members.len() => {
                for (member, (_, value)) in self.push_struct().iter_mut().zip(record.iter()) {
                    member.push_value(value);
                }
                return;
            }
            (DataType::Binary, Value::Binary(bytes)) => {
                let start = self.bytes.len() as i64;
                self.bytes.extend_from_slice(bytes);
                Some(start)
            }
            (DataType::Boolean, Value::Boolean(flag)) => Some(flag.into()),
            (DataType::Int32, _) => value.as_i64().filter(|&number| i32::try_from(number).is_ok()),
            (DataType::Int64, _) => value.as_i64(),
            (DataType::Date, Value::Date(date)) => Some(date.days().into()),
            (DataType::Timestamp, Value::Timestamp(instant)) => Some(instant.micros()),
            _ => None,
        };
        let Some(int) = int else { return self.reject(value) };
        self.ints.push(int);
        self.len += 1;
    }

    #[inline(never)]
    fn push_decimal(&mut self, value: Value<'_>, precision: u8, scale: u8) {
        let Some(number) = Decimal::of_value(value, precision, scale) else { return self.reject(value) };
        self.ints.extend([number.unscaled() as i64, (number.unscaled() >> 64) as i64]);
        self.len += 1;
    }

    /// Adds a boolean, an integer or an unscaled decimal as it is stored. It must suit the column's type.
    #[cfg(feature = "sql")]
    #[inline]
    pub(crate) fn push_stored(&mut self, int: i64) {
        self.ints.push(int);
        if matches!(self.data_type, DataType::Decimal { .. }) {
            self.ints.push(int >> 63);
        }
        self.len += 1;
    }

    /// Adds a number to a column of floats.
    #[inline]
    pub fn push_float(&mut self, number: f64) {
        if !matches!(self.data_type, DataType::Float64 | DataType::Float32) {
            return self.push_value(Value::Float64(number));
        }
        self.floats.push(number);
        self.len += 1;
    }

    /// Adds text to a column of text.
    #[inline]
    pub fn push_text(&mut self, text: &str) {
        self.push_text_with(|out| out.push_str(text));
    }

    /// Adds the text that `write` appends. It must not touch what the string already holds.
    #[inline]
    pub(crate) fn push_text_with(&mut self, write: impl FnOnce(&mut String)) {
        let start = self.text.len();
        write(&mut self.text);
        if !matches!(self.data_type, DataType::Text) {
            let text = self.text.split_off(start);
            return self.reject(Value::Text(&text));
        }
        self.ints.push(start as i64);
        self.len += 1;
    }

    /// Adds an empty list, and returns the builder to which its items are pushed.
    #[inline]
    pub fn push_list(&mut self) -> &mut Self {
        if !matches!(self.data_type, DataType::List(_)) {
            self.fail(format!("a list, where the type is {}", self.data_type));
            return self;
        }
        self.ints.push(self.children[0].len as i64);
        self.len += 1;
        &mut self.children[0]
    }

    /// Adds a struct, and returns the builders of its members, each of which must then be given one value.
    pub fn push_struct(&mut self) -> &mut [Self] {
        if !matches!(self.data_type, DataType::Struct(_)) {
            self.fail(format!("a struct, where the type is {}", self.data_type));
            return &mut [];
        }
        self.len += 1;
        &mut self.children
    }

    /// Adds a dense vector of zeros, and returns its slots to be filled.
    #[inline]
    pub fn push_dense(&mut self, width: usize) -> &mut [f64] {
        self.push_dense_rows(1, width)
    }

    /// Adds `rows` dense vectors of zeros, and returns them as a row-major matrix to be filled.
    #[inline]
    pub(crate) fn push_dense_rows(&mut self, rows: usize, width: usize) -> &mut [f64] {
        if self.width != Some(width) {
            self.settle_width(width, false);
        }
        let start = self.floats.len();
        if self.sparse {
            self.ints.extend((0..rows).map(|row| (start + row * width) as i64));
            for _ in 0..rows {
                self.indices.extend(0..width as u32);
            }
        }
        self.floats.resize(start + rows * width, 0.0);
        self.len += rows;
        &mut self.floats[start..]
    }

    /// Adds a sparse vector of zeros, to be filled by [`push_entry`](Self::push_entry).
    #[inline]
    pub fn push_sparse(&mut self, width: usize) {
        if self.width != Some(width) || !self.sparse {
            self.settle_width(width, true);
        }
        self.ints.push(self.floats.len() as i64);
        self.len += 1;
    }

    /// Sets a slot of the last sparse vector. Slots must be set in rising order.
    #[inline]
    pub fn push_entry(&mut self, slot: usize, value: f64) {
        let first = self.ints.last().is_some_and(|&start| start as usize == self.indices.len());
        let rising = first || self.indices.last().is_some_and(|&last| (last as usize) < slot);
        if !(self.sparse && rising && self.width.is_some_and(|width| slot < width)) {
            return self.fail(format!("a sparse entry at slot {slot}, which is out of order or out of range"));
        }
        self.indices.push(slot as u32);
        self.floats.push(value);
    }

    /// Adds a copy of a vector.
    #[inline]
    pub fn push_vector(&mut self, vector: VectorRef<'_>) {
        self.push_copy(vector);
    }

    /// Adds a copy of a vector, and returns its stored values to be changed.
    #[inline]
    pub(crate) fn push_copy(&mut self, vector: VectorRef<'_>) -> &mut [f64] {
        let Some(indices) = vector.indices() else {
            let out = self.push_dense(vector.width());
            out.copy_from_slice(vector.values());
            return out;
        };
        self.push_sparse(vector.width());
        let start = self.floats.len();
        self.indices.extend_from_slice(indices);
        self.floats.extend_from_slice(vector.values());
        &mut self.floats[start..]
    }

    /// Takes the width from the first vector, and turns the rows so far sparse when the first sparse one comes.
    fn settle_width(&mut self, width: usize, sparse: bool) {
        match self.width {
            _ if self.data_type != DataType::Vector => {
                return self.fail(format!("a vector, where the type is {}", self.data_type));
            }
            _ if width > MAX_WIDTH => {
                return self.fail(format!("a vector of width {width}, where the limit is {MAX_WIDTH}"));
            }
            Some(earlier) if earlier != width => {
                return self.fail(format!("a vector of width {width} after vectors of width {earlier}"));
            }
            None if !sparse => self.floats.resize(self.len * width, 0.0),
            _ => {}
        }
        if sparse && !self.sparse {
            let stored = self.width.unwrap_or(0);
            self.ints.extend((0..self.len).map(|row| (row * stored) as i64));
            for _ in 0..self.len {
                self.indices.extend(0..stored as u32);
            }
            self.sparse = true;
        }
        self.width = Some(width);
    }

    #[cold]
    fn reject(&mut self, value: Value<'_>) {
        self.fail(format!("{}, where the type is {}", value.quoted(), self.data_type));
        self.push_null();
    }

    #[cold]
    fn fail(&mut self, what: String) {
        self.fault.get_or_insert(what);
    }

    /// Reports the first unsuitable value, as one of the column `name`. Cells may be read only after this has passed.
    #[inline]
    pub(crate) fn check(&self, name: &str) -> Result<()> {
        if self.fault.is_none() && self.children.is_empty() { Ok(()) } else { self.check_nested(name) }
    }

    fn check_nested(&self, name: &str) -> Result<()> {
        if let Some(what) = &self.fault {
            return Err(Error::value(name, None, what, "a column holds values of one type and one width"));
        }
        if matches!(self.data_type, DataType::Struct(_)) && self.children.iter().any(|member| member.len != self.len) {
            return Err(Error::value(name, None, "an incomplete struct", "give each member exactly one value"));
        }
        self.children.iter().try_for_each(|child| child.check(name))
    }

    /// Forgets every cell, and keeps the memory.
    #[inline]
    pub(crate) fn clear(&mut self) {
        self.len = 0;
        self.width = None;
        self.sparse = false;
        self.nulls.clear();
        self.ints.clear();
        self.floats.clear();
        self.text.clear();
        self.bytes.clear();
        self.indices.clear();
        self.fault = None;
        for child in &mut self.children {
            child.clear();
        }
    }
}
