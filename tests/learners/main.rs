//! The learners against values and models that Spark recorded (see `scripts/record_learners.py`), and on hard input.

mod als;
mod boosted;
mod explained;
mod foreign;
mod hard_input;
mod names;
mod old_saves;
mod recorded;
mod saved;
mod warnings;

use std::path::PathBuf;

use serde_json::Value as Json;
use tindra::DataFrame;

fn spark(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/learners/spark", name].iter().collect()
}

fn table() -> DataFrame {
    DataFrame::read_parquet(spark("table.parquet")).unwrap()
}

fn recorded() -> Json {
    serde_json::from_slice(&std::fs::read(spark("recorded.json")).unwrap()).unwrap()
}

fn numbers(json: &Json) -> Vec<f64> {
    serde_json::from_value(json.clone()).unwrap()
}

/// The numbers in a column of numbers or vectors, row after row.
fn flat(frame: &DataFrame, name: &str) -> Vec<f64> {
    frame
        .column(name)
        .unwrap()
        .iter()
        .flat_map(|cell| cell.as_vector().map_or_else(|| vec![cell.as_f64().unwrap()], |vector| vector.to_vec()))
        .collect()
}

fn is_close(found: &[f64], expected: &[f64], tolerance: f64) -> bool {
    found.len() == expected.len()
        && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs()))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(is_close(found, expected, tolerance), "{found:?}, expected {expected:?}");
}
