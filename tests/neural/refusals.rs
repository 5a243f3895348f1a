//! Networks and data that cannot be fitted.

use serde_json::{Value as Json, json};
use tindra::prelude::*;

use crate::{assert_refused, quadrants, stage};

#[test]
fn a_fault_in_a_network_names_its_layer() {
    let picture = json!({"type": "input", "shape": [1, 2, 1]});
    let dense = |units: Json| json!({"type": "dense", "units": units});
    let cases = [
        (json!([]), vec!["network", "0 layers"]),
        (json!([{"type": "dence"}]), vec!["dence1", "unknown variant", "dense"]),
        (json!([{"type": "dense", "unit": 2}]), vec!["dense1", "unknown field `unit`"]),
        (json!([dense(json!(0))]), vec!["dense1", "units is 0"]),
        (json!([dense(json!(60_000)), dense(json!(60_000))]), vec!["dense2", "over the limit"]),
        (json!([{"type": "dense", "units": 2, "activation": "rellu"}]), vec!["dense1", "rellu", "relu"]),
        (
            json!([{"type": "conv2d", "filters": 2, "kernel": 3}]),
            vec!["conv2d1", "[height, width, channels]", "gives 2"],
        ),
        (json!([picture, {"type": "conv2d", "filters": 2, "kernel": 3}]), vec!["conv2d1", "does not fit", "1 x 2 x 1"]),
        (json!([picture, {"type": "maxPool", "size": 1, "padding": 1}]), vec!["maxPool1", "padding"]),
        (json!([picture, dense(json!(2))]), vec!["dense1", "flatten"]),
        (json!([{"type": "reshape", "shape": [3]}]), vec!["reshape1", "cannot hold"]),
        (json!([{"type": "permute", "order": [1]}]), vec!["permute1", "order"]),
        (json!([{"type": "select", "axis": 0, "index": -3}]), vec!["select1", "index"]),
        (json!([{"type": "lstm", "units": 2}]), vec!["lstm1", "[steps, features]"]),
        (json!([{"type": "dropout", "rate": 1}]), vec!["dropout1", "rate"]),
        (
            json!([dense(json!(3)), {"type": "merge", "mode": "sum", "from": ["input1", "dense1"]}]),
            vec!["merge1", "do not match"],
        ),
        (json!([dense(json!(3)), {"type": "dense", "units": 2, "from": "input1"}]), vec!["nothing reads", "dense1"]),
        (json!([{"type": "dense", "units": 2, "from": "later"}]), vec!["dense1", "\"later\""]),
        (json!([{"type": "input", "shape": [5]}, dense(json!(2))]), vec!["features", "width 2", "width 5"]),
    ];
    for (network, words) in cases {
        assert_refused(
            stage("NNClassifier", json!({ "network": network })).transform_schema(&quadrants(1).schema()),
            &words,
        );
    }
}

#[test]
fn a_fit_that_diverges_names_its_epoch() {
    let line = NNEstimator::new().network([Layer::dense(1)].into()).optim_method(OptimMethod::Sgd).learning_rate(1e6);
    assert_refused(line.fit(&quadrants(20)), &["NaN", "in epoch 5", "learningRate"]);
}

#[test]
fn labels_must_suit_the_last_layer() {
    let rows = frame! { "features" => [[0.0], [1.0]], "label" => [0, 2] }.unwrap();
    let network = Network::from([Layer::dense(2)]);
    assert_refused(NNClassifier::new().network(network.clone()).fit(&rows), &["label", "row 1", "0 to 1"]);
    assert_refused(NNEstimator::new().network(network.clone()).fit(&rows), &["dense1", "gives 2 values"]);
    assert_refused(
        NNClassifier::new().network(network).early_stopping_epochs(1).fit(&quadrants(9)),
        &["validationFraction"],
    );
}
