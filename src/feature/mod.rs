//! Stages that extract, encode, scale and select features.

#[macro_use]
mod extended;

mod binarizer;
mod bucketizer;
pub(crate) mod columns;
mod count_vectorizer;
mod dct;
mod elementwise_product;
mod feature_hasher;
mod hashing_tf;
mod idf;
mod imputer;
mod index_to_string;
mod interaction;
mod labels;
mod lsh;
mod max_abs_scaler;
mod min_max_scaler;
mod ngram;
mod normalizer;
mod one_hot_encoder;
mod pca;
mod polynomial_expansion;
mod quantile_discretizer;
mod r_formula;
mod robust_scaler;
mod selector;
mod slot_quantiles;
#[cfg(feature = "sql")]
mod sql_transformer;
mod standard_scaler;
mod stop_words_remover;
mod string_indexer;
mod target_encoder;
mod text;
mod tokenizer;
mod vector_assembler;
mod vector_indexer;
mod vector_size_hint;
mod vector_slicer;
mod word2vec;

pub use binarizer::Binarizer;
pub use bucketizer::Bucketizer;
pub use count_vectorizer::{CountVectorizer, CountVectorizerModel, VocabularyOrder};
pub use dct::DCT;
pub use elementwise_product::ElementwiseProduct;
pub use feature_hasher::FeatureHasher;
pub use hashing_tf::HashingTF;
pub use idf::{IDF, IDFModel};
pub use imputer::{ImputeStrategy, Imputer, ImputerModel};
pub use index_to_string::IndexToString;
pub use interaction::Interaction;
pub use lsh::{BucketedRandomProjectionLSH, BucketedRandomProjectionLSHModel, MinHashLSH, MinHashLSHModel};
pub use max_abs_scaler::{MaxAbsScaler, MaxAbsScalerModel};
pub use min_max_scaler::{MinMaxScaler, MinMaxScalerModel};
pub use ngram::NGram;
pub use normalizer::Normalizer;
pub use one_hot_encoder::{OneHotEncoder, OneHotEncoderModel, StatelessOneHotEncoder};
pub use pca::{PCA, PCAModel};
pub use polynomial_expansion::PolynomialExpansion;
pub use quantile_discretizer::QuantileDiscretizer;
pub use r_formula::{RFormula, RFormulaModel};
pub use robust_scaler::{RobustScaler, RobustScalerModel};
pub use selector::{
    ChiSqSelector, ChiSqSelectorModel, SelectionMode, UnivariateFeatureSelector, UnivariateFeatureSelectorModel,
    VariableType, VarianceThresholdSelector, VarianceThresholdSelectorModel,
};
#[cfg(feature = "sql")]
pub use sql_transformer::SQLTransformer;
pub use standard_scaler::{StandardScaler, StandardScalerModel};
pub use stop_words_remover::{StopWordsLanguage, StopWordsRemover};
pub use string_indexer::{StringIndexer, StringIndexerModel, StringOrderType};
pub use target_encoder::{TargetEncoder, TargetEncoderModel, TargetType};
pub use tokenizer::{RegexTokenizer, Tokenizer};
pub use vector_assembler::VectorAssembler;
pub use vector_indexer::{VectorIndexer, VectorIndexerModel};
pub use vector_size_hint::{SizeCheck, VectorSizeHint};
pub use vector_slicer::VectorSlicer;
pub use word2vec::{Word2Vec, Word2VecModel};

pub(crate) use r_formula::{ColumnPruner, VectorAttributeRewriter};
