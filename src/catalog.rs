//! The built-in stages, and loading with them.

use std::path::Path;

use crate::error::Result;
use crate::persist::Catalog;
use crate::pipeline::{Pipeline, Stage};
use crate::{classification, clustering, feature, fpm, recommendation, regression};

/// Adds the stages of a feature. Where it is off, the catalog keeps their names, to say so.
macro_rules! behind {
    ($feature:literal, $catalog:ident: $($role:ident $module:ident::$stage:ident $(=> $model:ident)?,)+) => {
        #[cfg(feature = $feature)]
        let $catalog = $catalog$(.$role::<crate::$module::$stage>())+;
        #[cfg(not(feature = $feature))]
        let $catalog = $catalog.leaving_out($feature, &[$(stringify!($stage), $(stringify!($model),)?)+]);
    };
}

impl Catalog {
    /// Every built-in stage.
    pub fn new() -> Self {
        let catalog = Self::empty();
        behind! { "sql", catalog: transformer feature::SQLTransformer, }
        behind! { "neural", catalog:
            estimator neural::NNClassifier => NNClassifierModel,
            estimator neural::NNEstimator => NNModel,
            estimator neural::WordIndexer => WordIndexerModel,
            transformer neural::ImageCropper,
            transformer neural::ImageFlipper,
            transformer neural::ImageNormalizer,
            transformer neural::ImageResizer,
            transformer pretrained::EntityRecognizer,
            transformer pretrained::ImageEncoder,
            transformer pretrained::SentenceEncoder,
            transformer pretrained::TextClassifier,
            transformer pretrained::TextGenerator,
            transformer pretrained::TokenEncoder,
        }
        behind! { "nlp", catalog:
            transformer nlp::ChineseSegmenter,
            transformer nlp::DateMatcher,
            estimator nlp::DependencyParser => DependencyParserModel,
            transformer nlp::Lemmatizer,
            transformer nlp::PatternMatcher,
            transformer nlp::PhraseMatcher,
            transformer nlp::SentenceSplitter,
            estimator nlp::SpellingCorrector => SpellingCorrectorModel,
            transformer nlp::Stemmer,
            estimator nlp::Tagger => TaggerModel,
            transformer nlp::TextNormalizer,
            transformer nlp::WordEmbeddings,
            transformer nlp::WordTokenizer,
        }
        catalog
            .estimator::<Pipeline>()
            // Tuning and evaluation
            .estimator::<crate::tuning::CrossValidator>()
            .estimator::<crate::tuning::TrainValidationSplit>()
            .evaluator::<crate::evaluation::BinaryClassificationEvaluator>()
            .evaluator::<crate::evaluation::ClusteringEvaluator>()
            .evaluator::<crate::evaluation::MulticlassClassificationEvaluator>()
            .evaluator::<crate::evaluation::MultilabelClassificationEvaluator>()
            .evaluator::<crate::evaluation::RankingEvaluator>()
            .evaluator::<crate::evaluation::RegressionEvaluator>()
            // Features
            .transformer::<feature::Binarizer>()
            .estimator::<feature::BucketedRandomProjectionLSH>()
            .estimator::<feature::ChiSqSelector>()
            .transformer::<feature::ColumnPruner>()
            .estimator::<feature::CountVectorizer>()
            .transformer::<feature::DCT>()
            .transformer::<feature::ElementwiseProduct>()
            .transformer::<feature::FeatureHasher>()
            .transformer::<feature::HashingTF>()
            .estimator::<feature::IDF>()
            .estimator::<feature::Imputer>()
            .transformer::<feature::IndexToString>()
            .transformer::<feature::Interaction>()
            .estimator::<feature::MaxAbsScaler>()
            .estimator::<feature::MinHashLSH>()
            .estimator::<feature::MinMaxScaler>()
            .transformer::<feature::NGram>()
            .transformer::<feature::Normalizer>()
            .estimator::<feature::OneHotEncoder>()
            .estimator::<feature::PCA>()
            .transformer::<feature::PolynomialExpansion>()
            .estimator::<feature::QuantileDiscretizer>()
            .estimator::<feature::RFormula>()
            .transformer::<feature::RegexTokenizer>()
            .estimator::<feature::RobustScaler>()
            .estimator::<feature::StandardScaler>()
            .transformer::<feature::StatelessOneHotEncoder>()
            .transformer::<feature::StopWordsRemover>()
            .estimator::<feature::StringIndexer>()
            .estimator::<feature::TargetEncoder>()
            .transformer::<feature::Tokenizer>()
            .estimator::<feature::UnivariateFeatureSelector>()
            .estimator::<feature::VarianceThresholdSelector>()
            .transformer::<feature::VectorAssembler>()
            .transformer::<feature::VectorAttributeRewriter>()
            .estimator::<feature::VectorIndexer>()
            .transformer::<feature::VectorSizeHint>()
            .transformer::<feature::VectorSlicer>()
            .estimator::<feature::Word2Vec>()
            // Clustering and patterns
            .estimator::<clustering::BisectingKMeans>()
            .estimator::<clustering::GaussianMixture>()
            .estimator::<clustering::LDA>()
            .standalone::<clustering::PowerIterationClustering>()
            .estimator::<fpm::FPGrowth>()
            .standalone::<fpm::PrefixSpan>()
            .estimator::<clustering::KMeans>()
            // Recommendation
            .estimator::<recommendation::ALS>()
            // Regression
            .estimator::<regression::AFTSurvivalRegression>()
            .estimator::<regression::BoostedTreesRegressor>()
            .estimator::<regression::FMRegressor>()
            .estimator::<regression::GeneralizedLinearRegression>()
            .estimator::<regression::IsotonicRegression>()
            .estimator::<regression::DecisionTreeRegressor>()
            .estimator::<regression::GBTRegressor>()
            .estimator::<regression::LinearRegression>()
            .estimator::<regression::LinearRegressionWithSGD>()
            .estimator::<regression::RandomForestRegressor>()
            // Classification
            .estimator::<classification::BoostedTreesClassifier>()
            .estimator::<classification::FMClassifier>()
            .estimator::<classification::OneVsRest>()
            .estimator::<classification::DecisionTreeClassifier>()
            .estimator::<classification::GBTClassifier>()
            .estimator::<classification::LinearSVC>()
            .estimator::<classification::LogisticRegressionWithSGD>()
            .estimator::<classification::MultilayerPerceptronClassifier>()
            .estimator::<classification::NaiveBayes>()
            .estimator::<classification::RandomForestClassifier>()
            .estimator::<classification::SVMWithSGD>()
            .estimator::<classification::LogisticRegression>()
    }
}

impl Default for Catalog {
    fn default() -> Self {
        Self::new()
    }
}

/// Gives every stage `load`, as in `PipelineModel::load(path)`.
pub trait Load: Stage + Clone {
    /// Loads a folder that Spark or tindra saved. If it holds stages of your own, use [`Catalog::load`].
    ///
    /// # Errors
    /// If the folder cannot be read, is damaged or of a later format, or holds another class than this one.
    fn load(path: impl AsRef<Path>) -> Result<Self> {
        Catalog::new().load(path)
    }
}

impl<T: Stage + Clone> Load for T {}
