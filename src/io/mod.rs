//! Reading and writing tables.
//!
//! [`DataFrame::read`](crate::DataFrame::read) and [`write`](crate::DataFrame::write) choose the format by extension.
//! [`TableReader`] and [`TableWriter`] do the same with options, with only some columns, or in [`Batches`]. Every
//! reader takes gzip, a folder of part files, a pattern such as `sales/2024-*.csv`, and `-` for standard input. A
//! [`Database`] gives and takes the same batches.

#[cfg(any(feature = "arrow-60", test))]
pub mod arrow_60;
pub(crate) mod atomic;
#[cfg(feature = "avro")]
mod avro;
mod batches;
mod blob;
mod columnar;
mod conllu;
mod csv;
mod database;
mod delta;
mod encoding;
mod folder;
mod format;
mod from_arrow;
#[cfg(feature = "image")]
mod image;
mod image_files;
mod ipc;
mod json;
mod julian;
mod libsvm;
mod limits;
mod line_blocks;
mod lines;
mod listing;
mod mode;
#[cfg(feature = "orc")]
mod orc;
mod output;
pub(crate) mod parquet;
mod partitions;
mod reader;
mod request;
mod signature;
pub(crate) mod spark_schema;
mod spell;
mod stack;
mod text;
mod text_file;
mod to_arrow;
mod widen;
mod writer;
#[cfg(feature = "xlsx")]
mod xlsx;

pub use self::csv::{CsvDialect, CsvReader, CsvWriter};
#[cfg(feature = "image")]
pub use self::image::{Image, ImageReader, Resampling};
#[cfg(feature = "neural")]
pub(crate) use self::{folder::all_files, image::decode_image};
pub use batches::Batches;
pub(crate) use blob::open;
pub use database::{Database, IfExists, Query};
pub use format::Format;
pub(crate) use json::push_line as push_json_line;
pub use json::{JsonReader, Orient};
pub use libsvm::LibsvmReader;
pub(crate) use lines::LineCutter;
pub use mode::Mode;
pub use output::Written;
pub use reader::TableReader;
pub use writer::TableWriter;
