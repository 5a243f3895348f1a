//! Stages that run models from Hugging Face: BERT, DistilBERT and T5 on text, and ResNet on images.
//!
//! The parameter `model` is a folder, or the name of a model that `tindra pull` or Python has downloaded. Nothing here
//! uses the network. A saved stage holds the model's files. A null gives a null.

mod attention;
mod bert;
mod entity_recognizer;
mod files;
mod hub;
mod image_encoder;
mod layers;
mod pieces;
mod resnet;
mod sentence_encoder;
mod t5;
mod text_classifier;
mod text_generator;
mod texts;
mod token_encoder;

pub use crate::spans::Span;
pub use entity_recognizer::{Aggregation, EntityRecognizer};
#[doc(hidden)]
pub use hub::cache_folder;
pub use image_encoder::ImageEncoder;
pub use sentence_encoder::SentenceEncoder;
pub use text_classifier::TextClassifier;
pub use text_generator::TextGenerator;
pub use token_encoder::TokenEncoder;
