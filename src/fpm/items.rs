//! Items as small numbers, and the limits on a search.

use std::fmt::Write;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Map;
use crate::error::{Error, Result};
use crate::frame::{Column, ColumnBuilder, DataType, Value};

/// Numbers the distinct items in the order in which they come.
#[derive(Clone, Debug)]
pub(super) struct Items {
    values: ColumnBuilder,
    integers: Map<i64, u32>,
    /// The items that are not integers, by their keys.
    others: Map<String, u32>,
}

/// Whether values of this type can be items.
pub(super) fn is_item(data_type: &DataType) -> bool {
    !matches!(data_type, DataType::List(_) | DataType::Struct(_) | DataType::Vector)
}

/// An item's key. A mark in front tells null from the text "null".
fn key<'a>(item: Value<'_>, scratch: &'a mut String) -> &'a str {
    scratch.clear();
    match item {
        Value::Null => {}
        Value::Text(text) => scratch.extend(["=", text]),
        _ => _ = write!(scratch, "={item}"),
    }
    scratch
}

impl Items {
    pub(super) fn new(data_type: &DataType) -> Self {
        Self { values: ColumnBuilder::new(data_type.clone()), integers: Map::default(), others: Map::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    pub(super) fn data_type(&self) -> &DataType {
        self.values.data_type()
    }

    pub(super) fn find(&self, item: Value<'_>, scratch: &mut String) -> Option<u32> {
        match item {
            Value::Int(integer) => self.integers.get(&integer).copied(),
            _ => self.others.get(key(item, scratch)).copied(),
        }
    }

    pub(super) fn add(&mut self, item: Value<'_>, scratch: &mut String) -> u32 {
        self.find(item, scratch).unwrap_or_else(|| {
            let number = self.values.len() as u32;
            self.values.push(item);
            match item {
                Value::Int(integer) => self.integers.insert(integer, number),
                _ => self.others.insert(scratch.clone(), number),
            };
            number
        })
    }

    /// Adds a list of these items to a column of lists.
    pub(super) fn push_list(&self, numbers: &[u32], out: &mut ColumnBuilder) {
        let list = out.push_list();
        for &number in numbers {
            list.push(self.values.get(number as usize));
        }
    }

    pub(super) fn column<'a>(&self, name: &str, lists: impl Iterator<Item = &'a [u32]>) -> Result<Column> {
        let mut out = ColumnBuilder::new(DataType::list(self.data_type().clone()));
        for numbers in lists {
            self.push_list(numbers, &mut out);
        }
        out.finish(name)
    }
}

/// The fewest of `rows` that make a pattern frequent.
pub(super) fn least_count(min_support: f64, rows: usize) -> usize {
    ((min_support * rows as f64).ceil() as usize).max(1)
}

/// Ends a search whose results would fill the memory: there can be exponentially many.
#[derive(Default)]
pub(super) struct Budget(AtomicUsize);

impl Budget {
    const MOST_ITEMS: usize = 200_000_000;
    const LONGEST: usize = 1000;

    /// Accounts for `count` more patterns of this length.
    pub(super) fn spend(&self, count: usize, length: usize) -> Result<()> {
        if self.0.fetch_add(count * (length + 8), Ordering::Relaxed) > Self::MOST_ITEMS || length > Self::LONGEST {
            return Err(Error::data("there are too many frequent patterns to hold; raise min_support"));
        }
        Ok(())
    }
}
