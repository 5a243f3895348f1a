//! Networks and pretrained models.

#![cfg(feature = "neural")]

mod fits;
mod images;
mod pretrained;
#[cfg(feature = "cli")]
mod pull;
mod pytorch;
mod refusals;

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use tindra::prelude::*;
use tindra::{AnyStage, Result};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/neural").join(name)
}

fn stage(class: &str, params: Json) -> AnyStage {
    Catalog::new().build(&json!({ "class": class, "params": params }).to_string()).unwrap()
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, words: &[&str]) {
    let message = outcome.err().expect("it should be refused").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

/// Every number in some JSON, in order.
fn numbers(json: &Json) -> Vec<f64> {
    json.as_array().map_or_else(|| vec![json.as_f64().unwrap()], |items| items.iter().flat_map(numbers).collect())
}

#[track_caller]
fn assert_near(what: &str, found: impl IntoIterator<Item = f64>, expected: &Json, tolerance: f64) {
    let found = Vec::from_iter(found);
    let expected = numbers(expected);
    assert_eq!(found.len(), expected.len(), "{what}");
    for (at, (a, b)) in found.iter().zip(&expected).enumerate() {
        assert!((a - b).abs() <= tolerance * (1.0 + b.abs()), "{what}, at {at}: {a} and {b}");
    }
}

fn vectors(frame: &DataFrame, name: &str) -> Vec<f64> {
    frame.column(name).unwrap().iter().flat_map(|cell| cell.as_vector().map(|row| row.to_vec())).flatten().collect()
}

/// Points in the plane, whose class is whether their coordinates have the same sign.
fn quadrants(count: usize) -> DataFrame {
    let points: Vec<[f64; 2]> = (0..count).map(|row| [(row as f64 * 1.7).sin(), (row as f64 * 2.9).cos()]).collect();
    let labels: Vec<f64> = points.iter().map(|[x, y]| f64::from(x * y > 0.0)).collect();
    frame! { "features" => points, "label" => labels }.unwrap()
}
