//! Saved stages, in Spark's directory format, and JSON specs.
//!
//! A stage is a folder with one line of JSON in `metadata/part-00000`, and with Parquet tables and nested stages in
//! folders beside it.

pub(crate) mod boosters;
mod catalog;
mod converted;
#[cfg(any(feature = "neural", feature = "nlp"))]
pub(crate) mod held;
mod json;
mod maps;
mod mlflow;
mod old_layouts;
mod rdd;
mod reader;
mod record;
mod spec;
mod steady;
mod store;
pub(crate) mod wire;
mod writer;

pub use catalog::Catalog;
pub(crate) use json::{quote_non_finite, spark_text};
pub(crate) use maps::{Entries, map_type};
pub use reader::ModelReader;
pub use record::Record;
pub(crate) use record::{ensure, matrix_column};
pub use spec::Spec;
pub use writer::ModelWriter;
pub(crate) use writer::{metadata_of, save, to_files};

/// The folder of a stage's metadata.
const METADATA: &str = "metadata";
/// The version of whatever we add to Spark's format. A newer one is refused.
const FORMAT: u64 = 1;
/// The keys of the metadata that Spark ignores.
const FORMAT_KEY: &str = "tindraFormat";
const EXTRA_PARAMS_KEY: &str = "tindraParamMap";
const INPUTS_KEY: &str = "tindraInputs";
/// Nesting deeper than this is a loop of links or an attack.
const MAX_DEPTH: usize = 32;
