use serde_json::json;

use super::feature::one;
use crate::case::{Case, case};

pub fn cases() -> Vec<Case> {
    vec![
        one("ChineseSegmenter", "text", json!({"spansCol": "spans"})),
        one("DateMatcher", "text", json!({})),
        case("DependencyParser", "words tags heads", json!({"relationsCol": "tags", "maxIter": 1})),
        one("Lemmatizer", "words", json!({"dictionary": "tests/conformance/cases/lemmas.txt"})),
        one("PatternMatcher", "text", json!({"patterns": ["o+n", "è"]})),
        one("PhraseMatcher", "words", json!({"phrases": ["the goal", "moon"]})),
        one("SentenceSplitter", "text", json!({})),
        one("SpellingCorrector", "text", json!({"minCount": 2})),
        one("Stemmer", "words", json!({"language": "french"})),
        case("Tagger", "words tags", json!({"maxIter": 1, "spansCol": "spans"})),
        one("TextNormalizer", "text", json!({"stripAccents": true})),
        one("WordEmbeddings", "words", json!({"vectors": "tests/conformance/cases/vectors.txt"})),
        one("WordTokenizer", "text", json!({})),
    ]
}
