//! Neural networks as stages: dense, convolutional and recurrent, and the stages that prepare pictures for them.
//!
//! A [`Network`] describes the layers. [`NNClassifier`] and [`NNEstimator`] fit it, in 32-bit floats.

mod checkpoint;
mod classifier;
mod estimator;
mod events;
mod feed;
mod fit;
mod fitted;
mod gradient;
mod graph;
mod history;
pub(crate) mod images;
mod layer;
mod loss;
mod lowering;
mod network;
mod ops;
mod optimizer;
mod parameters;
mod schedule;
mod settings;
mod start;
mod word_indexer;
mod workspace;

pub use crate::tensor::Activation;
pub use classifier::{NNClassifier, NNClassifierModel};
pub use estimator::{NNEstimator, NNModel};
pub use images::{FlipDirection, ImageCropper, ImageFlipper, ImageNormalizer, ImageResizer};
pub use layer::{Layer, Merge};
pub use loss::Criterion;
pub use network::Network;
pub use optimizer::OptimMethod;
pub use schedule::LearningRateSchedule;
pub use word_indexer::{WordIndexer, WordIndexerModel};
