//! The columnar [`DataFrame`], its columns and its schema.

pub(crate) mod arrow;
mod attribute;
mod builder;
pub(crate) mod cast;
mod cells;
mod column;
mod data_frame;
mod decimal;
mod describe;
mod display;
mod element;
pub(crate) mod expr;
mod extract;
mod fixed_point;
mod order;
pub(crate) mod parse;
pub(crate) mod path;
pub(crate) mod pattern;
pub(crate) mod records;
pub(crate) mod relational;
mod rows;
mod sample;
mod schema;
mod splits;
mod stored;
mod time;
mod value;

pub use attribute::{Attribute, AttributeKind};
pub use builder::ColumnBuilder;
pub use column::Column;
pub use data_frame::{DataFrame, IntoColumn};
pub use element::Element;
pub use expr::{Expr, When, coalesce, col, concat, function, list, lit, rand, randn, record, row_index, when};
pub use extract::{FromValue, Primitive};
pub use fixed_point::Decimal;
pub use relational::{
    Agg, GroupBy, Join, Pivot, SortKey, Window, count, cume_dist, dense_rank, ntile, percent_rank, rank, row_number,
};
pub use schema::{DataType, Field, Schema};
pub(crate) use stored::Stored;
pub use time::{Date, Timestamp};
pub(crate) use value::Source;
pub use value::{ListRef, StructRef, Value};
