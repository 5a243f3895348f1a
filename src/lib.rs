//! Spark MLlib's DataFrames and pipelines, inside your own program. Stages have Spark's names, parameters and defaults,
//! and give Spark's numbers but for rounding, an optimizer's tolerance and random draws. Saved models are Spark's saved
//! models.
//!
//! ```
//! use tindra::prelude::*;
//!
//! let posts = frame! { "text" => ["cheap pills now", "see you at lunch"], "label" => [1, 0] }?;
//! let model = Pipeline::new()
//!     .stage(Tokenizer::new().input_col("text").output_col("words"))
//!     .stage(HashingTF::new().input_col("words").output_col("features").num_features(1024))
//!     .stage(NaiveBayes::new())
//!     .fit(&posts)?;
//! let scored = model.transform(&frame! { "text" => ["cheap cheap lunch"] }?)?;
//! assert_eq!(scored.column("prediction")?.as_slice::<f64>()?, [1.0]);
//! # Ok::<(), tindra::Error>(())
//! ```
//!
//! - Data goes in a [`DataFrame`], from a file ([`io`]), from Rust values ([`frame!`]) or from `serde` structs.
//! - An [`Estimator`] is fitted to give a model, and a [`Transformer`] adds columns. A [`Pipeline`] chains them.
//! - [`Stage::save`] and [`Load::load`] write and read Spark's format.
//! - A [`Scorer`] runs a fitted model on one row at a time.
//! - The module `sql` runs Spark SQL on frames.
//! - The modules `neural` and `pretrained` have networks, and `nlp` has annotators. Each is behind a feature.
//! - [`streaming`] runs frames and models on micro-batches, and [`cluster`] on Spark.
//! - For a stage of your own, see [`RowTransformer`] and [`params!`].

#[macro_use]
pub mod linalg;
#[macro_use]
pub mod param;

mod catalog;
mod clock;
mod error;
mod java_regex;
mod metrics;
mod murmur;
mod optim;
mod parallel;
mod random;
#[cfg(any(feature = "neural", feature = "nlp"))]
mod spans;
#[cfg(feature = "neural")]
mod tensor;

pub mod arrays;
pub mod classification;
pub mod cluster;
pub mod clustering;
pub mod evaluation;
pub mod explain;
pub mod feature;
pub mod fpm;
pub mod frame;
pub mod io;
#[cfg(feature = "neural")]
pub mod neural;
#[cfg(feature = "nlp")]
pub mod nlp;
pub mod persist;
pub mod pipeline;
#[cfg(feature = "plot")]
pub mod plot;
#[cfg(feature = "neural")]
pub mod pretrained;
pub mod recommendation;
pub mod regression;
pub mod serving;
#[cfg(feature = "sql")]
pub mod sql;
pub mod stat;
pub mod streaming;
#[cfg(feature = "sql")]
pub mod train;
pub mod tree;
pub mod tuning;

pub use {ndarray, serde_json};

pub use catalog::Load;
pub use error::{Error, Result};
pub use frame::{Column, ColumnBuilder, DataFrame, DataType, Field, Schema, Value};
pub use linalg::{Vector, VectorRef, Vectors};
pub use param::Params;
pub use persist::Catalog;
pub use pipeline::{
    AnyStage, Estimator, Evaluator, Pipeline, PipelineModel, RowTransformer, Scorer, Stage, Transformer,
};

/// A hash map with a fast hasher, for keys that come from data.
pub(crate) type Map<K, V> = std::collections::HashMap<K, V, hashbrown::DefaultHashBuilder>;

/// The frame, the traits and every stage, for `use tindra::prelude::*`.
pub mod prelude {
    pub use crate::arrays::FitXY;
    pub use crate::classification::*;
    pub use crate::clustering::*;
    pub use crate::evaluation::*;
    pub use crate::feature::*;
    pub use crate::fpm::*;
    pub use crate::frame::{Expr, Join, col, count, lit, when};
    pub use crate::io::{CsvReader, CsvWriter, JsonReader, LibsvmReader};
    #[cfg(feature = "neural")]
    pub use crate::neural::*;
    #[cfg(feature = "nlp")]
    pub use crate::nlp::*;
    pub use crate::param::{HandleInvalid, HasParams};
    #[cfg(feature = "neural")]
    pub use crate::pretrained::*;
    pub use crate::recommendation::*;
    pub use crate::regression::*;
    pub use crate::stat::*;
    #[cfg(feature = "sql")]
    pub use crate::train::Trainer;
    pub use crate::tree::{BoostingObjective, FeatureSubset, GrowPolicy, Impurity};
    pub use crate::tuning::*;
    pub use crate::{
        Catalog, Column, DataFrame, DataType, Estimator, Evaluator, Load, Pipeline, PipelineModel, Scorer, Stage,
        Transformer, Vector, Vectors, frame,
    };
}

#[doc(hidden)]
pub mod __private {
    pub use pastey::paste;
    pub use serde_json::Value as Json;
}

/// Compiles the manual's code.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/boosting.md")]
#[doc = include_str!("../docs/data-files.md")]
#[doc = include_str!("../docs/databases.md")]
#[doc = include_str!("../docs/explaining.md")]
#[doc = include_str!("../docs/frames.md")]
#[doc = include_str!("../docs/from-spark.md")]
#[doc = include_str!("../docs/guide.md")]
#[cfg_attr(feature = "nlp", doc = include_str!("../docs/language.md"))]
#[cfg_attr(feature = "neural", doc = include_str!("../docs/networks.md"))]
#[cfg_attr(feature = "neural", doc = include_str!("../docs/pretrained.md"))]
#[doc = include_str!("../docs/scaling.md")]
#[doc = include_str!("../docs/serving.md")]
#[cfg_attr(feature = "sql", doc = include_str!("../docs/sql.md"))]
#[doc = include_str!("../docs/streaming.md")]
#[doc = include_str!("../docs/training.md")]
struct Manual;
