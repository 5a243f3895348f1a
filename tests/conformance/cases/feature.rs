use serde_json::{Value as Json, json};

use crate::case::{Case, case};

/// A stage that turns the column `input` into the column "out".
pub fn one(class: &'static str, input: &'static str, mut params: Json) -> Case {
    params["inputCol"] = json!(input);
    params["outputCol"] = json!("out");
    case(class, input, params)
}

pub fn cases() -> Vec<Case> {
    vec![
        case("StandardScaler", "features", json!({"inputCol": "features", "outputCol": "out"})),
        case("StandardScaler", "counts", json!({"inputCol": "counts", "outputCol": "out", "withMean": true})),
        case("StringIndexer", "town class", json!({"inputCols": ["town", "class"], "outputCols": ["a", "b"]})),
        case("StringIndexer", "x", json!({"inputCol": "x", "outputCol": "out", "handleInvalid": "skip"})),
        #[cfg(feature = "sql")]
        case("SQLTransformer", "x", json!({"statement": "SELECT *, if(x > 0, log(x), x) AS out FROM __THIS__"})).passes_nan(),
        one("Tokenizer", "text", json!({})),
        one("RegexTokenizer", "text", json!({"pattern": "\\W+", "minTokenLength": 2})),
        one("RegexTokenizer", "text", json!({"pattern": "(?<=o)\\p{L}", "gaps": false})),
        one("StopWordsRemover", "words", json!({})),
        one("HashingTF", "words", json!({"numFeatures": 50})),
        one("HashingTF", "ranked", json!({"numFeatures": 1 << 24, "binary": true})),
        one("IDF", "counts", json!({"minDocFreq": 2})),
        one("IDF", "counts", json!({"smooth": false})),
        one("IndexToString", "level", json!({})),
        one("OneHotEncoder", "class", json!({})),
        one("OneHotEncoder", "level", json!({"handleInvalid": "keep", "dropLast": false})),
        one("StatelessOneHotEncoder", "level", json!({})),
        case("VectorAssembler", "x features", json!({"inputCols": ["x", "features"], "outputCol": "out"})).any_width(),
        one("MinMaxScaler", "features", json!({"min": -1.0})),
        one("MaxAbsScaler", "features", json!({})),
        one("Normalizer", "features", json!({"p": 3.0})).any_width(),
        one("NGram", "words", json!({})),
        one("CountVectorizer", "words", json!({"minDF": 0.1, "minTF": 0.2})),
        one("CountVectorizer", "words", json!({"vocabularyOrder": "alphabetical", "divideByLength": true})),
        one("Word2Vec", "words", json!({"vectorSize": 5, "minCount": 1, "repeatable": true})),
        case(
            "FeatureHasher",
            "x town user",
            json!({"inputCols": ["x", "town", "user"], "categoricalCols": ["user"], "outputCol": "out"}),
        ),
        case(
            "Binarizer",
            "x features",
            json!({"inputCols": ["x", "features"], "outputCols": ["a", "b"], "thresholds": [0.5, -0.5]}),
        )
        .any_width(),
        one("Binarizer", "counts", json!({"threshold": 1})).any_width(),
        one("Bucketizer", "x", json!({"splits": [-9, 0, 1, 9]})),
        one("QuantileDiscretizer", "y", json!({"numBuckets": 4, "handleInvalid": "keep"})),
        case("Imputer", "x user", json!({"inputCols": ["x", "user"], "outputCols": ["a", "b"], "missingValue": 0})),
        one("Imputer", "x", json!({"strategy": "mode"})),
        one("RobustScaler", "features", json!({"withCentering": true})),
        one("ElementwiseProduct", "features", json!({"scalingVec": [1, 0, -2, 0.5]})),
        one("PolynomialExpansion", "features", json!({"degree": 3})).any_width(),
        case("Interaction", "level features x", json!({"inputCols": ["level", "features", "x"], "outputCol": "out"}))
            .any_width(),
        one("DCT", "features", json!({})).any_width(),
        one("PCA", "features", json!({"k": 2})),
        one("VectorIndexer", "counts", json!({"maxCategories": 3, "handleInvalid": "keep"})),
        one("VectorSlicer", "features", json!({"indices": [0]})).any_width(),
        case("VectorSizeHint", "features", json!({"inputCol": "features", "size": 4})),
        case(
            "TargetEncoder",
            "class label",
            json!({"inputCol": "class", "outputCol": "out", "smoothing": 2, "handleInvalid": "keep"}),
        ),
        case(
            "RFormula",
            "y x town counts",
            json!({"formula": "y ~ x*town + counts", "featuresCol": "out", "labelCol": "target", "handleInvalid": "skip"}),
        ),
        case("ColumnPruner", "", json!({"columnsToPrune": ["absent"]})).not_row_wise(),
        case("VectorAttributeRewriter", "features", json!({"vectorCol": "features", "old": ["a"], "new": ["b"]}))
            .any_width(),
        case(
            "ChiSqSelector",
            "counts class",
            json!({"featuresCol": "counts", "labelCol": "class", "numTopFeatures": 1, "outputCol": "out"}),
        )
        .any_width(),
        case(
            "UnivariateFeatureSelector",
            "features y",
            json!({"labelCol": "y", "featureType": "continuous", "labelType": "continuous", "selectionThreshold": 1, "outputCol": "out"}),
        )
        .any_width(),
        case("VarianceThresholdSelector", "features", json!({"varianceThreshold": 1.5, "outputCol": "out"})).any_width(),
        one("MinHashLSH", "flags", json!({"numHashTables": 2})).any_width(),
        one("BucketedRandomProjectionLSH", "features", json!({"bucketLength": 1.5, "numHashTables": 2})),
    ]
}
