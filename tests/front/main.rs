//! Streams, fits in parts, charts, images, and the program under strain.

#[cfg(feature = "plot")]
mod charts;
mod checkpoints;
#[path = "../../fuzz/src/lib.rs"]
#[allow(dead_code, reason = "the fuzzers use the rest")]
mod fuzz;
#[cfg(feature = "image")]
mod images;
mod learners;
mod mutations;
mod parts;
#[cfg(all(feature = "cli", unix))]
mod program;
mod saves;
mod sources;
#[cfg(all(feature = "cli", unix))]
mod submit;
#[path = "../conformance/table.rs"]
#[allow(dead_code, reason = "the conformance suite uses the rest")]
mod table;
#[cfg(all(feature = "plot", feature = "sql"))]
mod training;

use std::path::{Path, PathBuf};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/front").join(name)
}

#[track_caller]
fn assert_says(message: impl ToString, words: &[&str]) {
    let message = message.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

#[track_caller]
fn assert_near(found: impl IntoIterator<Item = f64>, expected: impl IntoIterator<Item = f64>, tolerance: f64) {
    let found = Vec::from_iter(found);
    let expected = Vec::from_iter(expected);
    assert_eq!(found.len(), expected.len());
    for (at, (a, b)) in found.iter().zip(&expected).enumerate() {
        assert!((a - b).abs() <= tolerance * (1.0 + b.abs()), "at {at}: {a} and {b}");
    }
}

/// Every number in a frame, column by column.
fn numbers(frame: &tindra::DataFrame) -> Vec<f64> {
    let cells = frame.columns().iter().flat_map(|column| column.iter());
    cells
        .flat_map(|cell| cell.as_vector().map_or_else(|| Vec::from_iter(cell.as_f64()), |vector| vector.to_vec()))
        .collect()
}
