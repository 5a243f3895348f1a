//! Annotators of text: rules, dictionaries and small learners.
//!
//! They read a column of text or of lists of words, and a null gives a null. Where places matter they give a list of
//! [`Span`]s. What a stage reads from a file is saved with it.

mod chinese;
mod columns;
mod date_matcher;
mod dictionary;
mod lemmatizer;
mod normalizer;
mod parser;
mod pattern_matcher;
mod phrase_matcher;
mod sentences;
mod spelling;
mod stemmer;
mod tagger;
mod weights;
mod word_vectors;
mod words;

pub use crate::spans::Span;
pub use chinese::{ChineseSegmenter, Segmentation};
pub use date_matcher::DateMatcher;
pub use lemmatizer::Lemmatizer;
pub use normalizer::{TextNormalizer, UnicodeForm};
pub use parser::{DependencyParser, DependencyParserModel};
pub use pattern_matcher::PatternMatcher;
pub use phrase_matcher::PhraseMatcher;
pub use sentences::SentenceSplitter;
pub use spelling::{SpellingCorrector, SpellingCorrectorModel};
pub use stemmer::Stemmer;
pub use tagger::{Tagger, TaggerModel};
pub use word_vectors::{WordEmbeddings, WordPooling};
pub use words::WordTokenizer;
