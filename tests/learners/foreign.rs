//! Models that XGBoost and LightGBM saved, against their own outputs (see `scripts/record_boosters.py`).

use std::path::PathBuf;

use serde_json::{Value as Json, json};
use tindra::explain::Explainer;
use tindra::prelude::*;
use tindra::serving::{JsonScorer, to_xgboost_json};
use tindra::{AnyStage, Result};

use crate::{assert_close, flat, numbers};

/// XGBoost adds in 32 bits.
const TOLERANCE: f64 = 2e-6;
const MODELS: [&str; 8] =
    ["logistic.json", "softprob.ubj", "dart.json", "frame.ubj", "binary.txt", "ova.txt", "sqrt.txt", "frame.txt"];

fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/learners/boosters", name].iter().collect()
}

fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

fn load(name: &str) -> AnyStage {
    Catalog::new().load_any(path(name)).unwrap()
}

fn from_bytes(content: impl AsRef<[u8]>) -> Result<AnyStage> {
    Catalog::new().load_any_from_files([("model", content)])
}

fn table() -> DataFrame {
    DataFrame::read(path("table.parquet")).unwrap()
}

fn sparse_table() -> DataFrame {
    let sparse = |row: Vec<Option<f64>>| {
        let row = row.into_iter().map(|value| value.unwrap_or(f64::NAN));
        let (slots, values): (Vec<u32>, Vec<f64>) = (0..).zip(row).filter(|&(_, value)| value != 0.0).unzip();
        Vector::sparse(4, slots, values).unwrap()
    };
    let rows: Vec<Vector> = table().column("features").unwrap().to_vec().unwrap().into_iter().map(sparse).collect();
    frame! { "features" => Vectors::from_rows(&rows).unwrap() }.unwrap()
}

fn recorded() -> Json {
    serde_json::from_slice(&bytes("recorded.json")).unwrap()
}

/// What the peers' `predict` gives.
fn output(model: &AnyStage, table: &DataFrame) -> Vec<f64> {
    let scored = model.transform(table).unwrap();
    match scored.column("probability").map(|column| column.field().width()) {
        Ok(Some(2)) => flat(&scored, "probability").into_iter().skip(1).step_by(2).collect(),
        Ok(_) => flat(&scored, "probability"),
        Err(_) => flat(&scored, "prediction"),
    }
}

#[test]
fn each_model_gives_its_peers_output_dense_sparse_and_saved_again() {
    for name in MODELS {
        let expected = numbers(&recorded()[name]["output"]);
        let saved_again = Catalog::new().load_any_from_files(load(name).to_files().unwrap()).unwrap();
        for model in [load(name), saved_again] {
            assert_close(&output(&model, &table()), &expected, TOLERANCE);
            assert_close(&output(&model, &sparse_table()), &expected, TOLERANCE);
        }
    }
}

#[test]
fn contributions_are_the_peers_shapley_values() {
    for name in MODELS {
        let expected = numbers(&recorded()[name]["contributions"]);
        let classes = expected.len() / (5 * table().len());
        for (class, rows) in (0..classes).flat_map(|class| [(class, table()), (class, sparse_table())]) {
            let explainer = Explainer::new(load(name)).unwrap();
            let explainer = if classes > 1 { explainer.class(class) } else { explainer };
            let of_class: Vec<f64> = expected.chunks(5).skip(class).step_by(classes).flatten().copied().collect();
            assert_close(&flat(&explainer.transform(&rows).unwrap(), "contributions"), &of_class, TOLERANCE);
        }
    }
}

#[test]
fn a_model_with_names_reads_those_columns_and_pandas_categories() {
    let columns = table().drop(["features"]).unwrap();
    for name in ["frame.ubj", "frame.txt"] {
        assert_close(&output(&load(name), &columns), &numbers(&recorded()[name]["output"]), TOLERANCE);
        let message = load(name).transform(&columns.drop(["debt"]).unwrap()).unwrap_err().to_string();
        assert!(message.contains("\"debt\""), "{message}");
        let explanation = Explainer::new(load(name)).unwrap().explain_row(&columns, 1).unwrap().to_string();
        assert!(
            explanation.contains(&format!("town = {}", columns.column("town").unwrap().read::<&str>(1).unwrap())),
            "{explanation}"
        );
    }
    let mut scorer = JsonScorer::new(load("frame.ubj")).unwrap();
    let by_vector = scorer.score(r#"{"features": [1, 2, "NaN", 3]}"#).unwrap().unwrap().to_owned();
    assert_eq!(scorer.score(r#"{"age": 1, "net income": 2, "town": "Mainz"}"#).unwrap().unwrap(), by_vector);
    assert!(scorer.score(r#"{"Age": 1}"#).is_err());
}

#[test]
fn an_export_loads_again_with_the_same_outputs() {
    for name in ["logistic.json", "softprob.ubj", "dart.json", "frame.ubj", "frame.txt"] {
        let exported = from_bytes(to_xgboost_json(&load(name)).unwrap()).unwrap();
        let features = table().select(["features"]).unwrap();
        assert_close(&output(&exported, &features), &numbers(&recorded()[name]["output"]), TOLERANCE);
    }
    assert!(to_xgboost_json(&load("binary.txt")).unwrap_err().to_string().contains("zero_as_missing"));
}

#[test]
fn what_cannot_be_run_exactly_is_refused_by_name() {
    let old_binary = [&b"\0\0\0\x3f\x04\0\0\0"[..], &[0; 128], b"reg:linear\x06\0\0\0\0\0\0\0gbtree"].concat();
    for (content, word) in [
        (bytes("linear.txt"), "linear_tree"),
        (bytes("gblinear.json"), "gblinear"),
        (bytes("vectors.json"), "multi_output_tree"),
        (old_binary, "old binary format"),
        (b"\x80\x04\x95".to_vec(), "pickle"),
        (bytes("frame.txt")[..900].to_vec(), "cut short"),
        (bytes("frame.ubj")[..900].to_vec(), "cut short"),
    ] {
        let message = from_bytes(content).unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}

#[test]
fn an_index_out_of_place_is_refused() {
    for (list, value) in [
        ("left_children", 0),
        ("left_children", 2),
        ("right_children", 99),
        ("right_children", -1),
        ("split_indices", 4),
    ] {
        let mut model: Json = serde_json::from_slice(&bytes("logistic.json")).unwrap();
        model["learner"]["gradient_booster"]["model"]["trees"][1][list][0] = value.into();
        assert!(matches!(from_bytes(model.to_string()), Err(tindra::Error::DamagedModel { .. })), "{list} {value}");
    }
}

fn stage(class: &str, params: Json, (path, content): (&str, Vec<u8>)) -> Result<AnyStage> {
    let metadata = json!({ "class": class, "uid": "xgbc_1", "sparkVersion": "3.5.0", "paramMap": params });
    Catalog::new().load_any_from_files([("metadata/part-00000", metadata.to_string().into_bytes()), (path, content)])
}

#[test]
fn each_librarys_stage_for_spark_keeps_its_rounds_and_its_missing_values() {
    const PYTHON: &str = "xgboost.spark.estimator.SparkXGBClassifierModel";
    const JVM: &str = "ml.dmlc.xgboost4j.scala.spark.XGBoostClassificationModel";
    let all = recorded()["logistic.json"]["output"].clone();
    let lines = || ("model/part-00000", bytes("logistic.json").chunks(100).collect::<Vec<_>>().join(&b'\n'));
    for (model, expected) in [
        (stage(PYTHON, json!({"missing": "NaN"}), lines()), &all),
        (stage(PYTHON, json!({"missing": 0.0}), lines()), &recorded()["zero is missing"]),
        (stage(PYTHON, json!({"iteration_range": [0, 2]}), lines()), &recorded()["first two rounds"]),
        (stage(JVM, json!({}), ("data/model", bytes("logistic.json"))), &all),
        (
            stage(JVM, json!({}), ("data/XGBoostClassificationModel", bytes("logistic.json"))),
            &recorded()["zero is missing"],
        ),
    ] {
        assert_close(&output(&model.unwrap(), &sparse_table()), &numbers(expected), TOLERANCE);
    }
    let refusal = stage(PYTHON, json!({"base_margin_col": "prior"}), lines()).unwrap_err().to_string();
    assert!(refusal.contains("base_margin_col"), "{refusal}");

    let text = bytes("binary.txt");
    let object = [&b"\xac\xed\0\x05sr...t"[..], &(text.len() as u16).to_be_bytes(), &text, b"sr"].concat();
    let class = "com.microsoft.azure.synapse.ml.lightgbm.LightGBMClassificationModel";
    let synapse = stage(class, json!({"numIterations": -1}), ("complexParams/lightGBMBooster", object)).unwrap();
    assert_close(&output(&synapse, &table()), &numbers(&recorded()["binary.txt"]["output"]), TOLERANCE);
}

#[test]
fn their_unfitted_stages_become_ours_with_the_same_settings() {
    let params =
        json!({"max_depth": 3, "n_estimators": 7, "learning_rate": 0.05, "reg_lambda": null, "features_cols": ["age"]});
    let estimator = stage("xgboost.spark.estimator.SparkXGBRegressor", params, ("_SUCCESS", Vec::new())).unwrap();
    let ours = estimator.downcast_ref::<BoostedTreesRegressor>().unwrap();
    assert_eq!((ours.get_max_depth(), ours.get_num_round(), ours.get_eta(), ours.get_lambda()), (3, 7, 0.05, 1.0));
    assert_eq!(ours.get_features_cols().unwrap(), ["age"]);
}
