use serde_json::json;

use super::feature::one;
use crate::case::{Case, case};

pub fn cases() -> Vec<Case> {
    let dense =
        |units: usize| json!([{"type": "dense", "units": 5, "activation": "tanh"}, {"type": "dense", "units": units}]);
    let whole_batch =
        json!({"network": dense(3), "labelCol": "class", "maxEpoch": 2, "batchSize": 5000, "learningRate": 0.05});
    let every_layer = json!([
        {"type": "input", "shape": [6]},
        {"type": "embedding", "vocabulary": 5, "units": 2, "maskZero": true},
        {"type": "gru", "units": 2, "name": "sequence"},
        {"type": "input", "shape": [3, 4, 1]},
        {"type": "conv2d", "filters": 2, "kernel": 2},
        {"type": "batchNorm"},
        {"type": "globalMaxPool", "name": "picture"},
        {"type": "merge", "mode": "concat", "from": ["sequence", "picture"]},
        {"type": "dropout", "rate": 0.1},
        {"type": "dense", "units": 1},
    ]);
    let pretrained =
        |class, input, model: &str| one(class, input, json!({"model": format!("tests/neural/models/{model}")}));
    vec![
        case("NNClassifier", "features class", whole_batch).weighted(1e-5),
        case(
            "NNClassifier",
            "counts image label",
            json!({"network": every_layer, "featuresCols": ["counts", "image"], "maxEpoch": 1}),
        ),
        case("NNEstimator", "features y", json!({"network": dense(1), "labelCol": "y", "maxEpoch": 1})),
        case(
            "NNEstimator",
            "features shares",
            json!({"network": dense(3), "labelCol": "shares", "maxEpoch": 1, "criterion": "mae"}),
        ),
        one("WordIndexer", "words", json!({"length": 4, "vocabSize": 8})),
        one("ImageCropper", "image", json!({"height": 2, "width": 2})),
        one("ImageFlipper", "image", json!({})),
        one("ImageNormalizer", "image", json!({})),
        one("ImageResizer", "image", json!({"height": 2, "width": 5})),
        pretrained("EntityRecognizer", "town", "entities"),
        pretrained("ImageEncoder", "image", "resnet"),
        pretrained("SentenceEncoder", "town", "sentences"),
        pretrained("TextClassifier", "text", "distilled-moods"),
        pretrained("TokenEncoder", "town", "distilled-moods"),
        one("TextGenerator", "town", json!({"model": "tests/neural/models/t5", "maxNewTokens": 2})),
    ]
}
