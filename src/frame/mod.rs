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
mod expr;
mod extract;
mod order;
pub(crate) mod parse;
pub(crate) mod pattern;
pub(crate) mod records;
mod relational;
mod rows;
mod sample;
mod schema;
mod time;
mod value;

pub use attribute::{Attribute, AttributeKind};
pub use builder::ColumnBuilder;
pub use column::Column;
pub use data_frame::{DataFrame, IntoColumn};
pub use element::Element;
pub use expr::{Expr, When, coalesce, col, concat, list, lit, record, when};
pub use extract::{FromValue, Primitive};
pub use relational::{Agg, GroupBy, Join, SortKey, count};
pub use schema::{DataType, Field, Schema};
pub use time::{Date, Timestamp};
pub(crate) use value::Source;
pub use value::{ListRef, StructRef, Value};
