//! Metrics over predictions and their truths, shared by evaluators and training summaries, and the tests of
//! dependence that statistics and feature selectors share.

mod binary;
mod clustering;
mod contingency;
mod multiclass;
mod multilabel;
mod ranking;
mod regression;
mod thresholds;

pub(crate) mod aligned;
pub(crate) mod dependence;

pub use binary::BinaryMetrics;
pub use clustering::{ClusteringMetrics, SilhouetteDistance};
pub use multiclass::MulticlassMetrics;
pub use multilabel::MultilabelMetrics;
pub use ranking::RankingMetrics;
pub use regression::RegressionMetrics;

use crate::error::{Error, Result};
use crate::linalg::kernels::all_finite;
use crate::parallel::Split;

/// Refuses no rows, and an argument `name` that is not as long as the labels.
fn check_length(name: &str, length: usize, expected: usize) -> Result<()> {
    if length != expected {
        return Err(Error::WrongLength { column: name.into(), found: length, expected });
    }
    if length == 0 { Err(Error::EmptyFrame) } else { Ok(()) }
}

fn check_values(name: &str, values: &[f64], rows: usize, valid: impl Fn(f64) -> bool, advice: &str) -> Result<()> {
    check_length(name, values.len(), rows)?;
    values
        .iter()
        .position(|&value| !valid(value))
        .map_or(Ok(()), |row| Err(Error::value(name, row, values[row], advice)))
}

fn check_finite(name: &str, values: &[f64], rows: usize) -> Result<()> {
    if are_finite(values) {
        return check_length(name, values.len(), rows);
    }
    check_values(name, values, rows, f64::is_finite, "it must be finite")
}

/// Whether no value is NaN or infinite, found in parallel.
pub(crate) fn are_finite(values: &[f64]) -> bool {
    !Split::new(values.len(), 1).map(|part| all_finite(&values[part])).contains(&false)
}

/// Checks the weights, and returns the weight of a row.
fn weigher(weights: Option<&[f64]>, rows: usize) -> Result<impl Fn(usize) -> f64 + Copy + Sync> {
    if let Some(weights) = weights {
        let valid = |weight: f64| weight >= 0.0 && weight.is_finite();
        check_values("weights", weights, rows, valid, "a weight must be finite and not negative")?;
        if weights.iter().all(|&weight| weight == 0.0) {
            return Err(Error::value("weights", None, "only zeros", "at least one weight must be above 0"));
        }
    }
    Ok(move |row: usize| weights.map_or(1.0, |weights| weights[row]))
}

/// A number as the key of a map, with the two zeros made one.
pub(crate) fn key(number: f64) -> u64 {
    (number + 0.0).to_bits()
}

/// A share that is 0 where there is nothing to share.
fn share(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { part / whole }
}

fn f_measure(precision: f64, recall: f64, beta: f64) -> f64 {
    share((1.0 + beta * beta) * precision * recall, beta * beta * precision + recall)
}

/// The sums of `N` terms over the rows, in parallel.
fn sums<const N: usize>(rows: usize, work_per_row: usize, terms: impl Fn(usize) -> [f64; N] + Sync) -> [f64; N] {
    let add = |total: &mut [f64; N], more: [f64; N]| {
        for (sum, term) in total.iter_mut().zip(more) {
            *sum += term;
        }
    };
    let part = |rows: std::ops::Range<usize>| {
        let mut total = [0.0; N];
        for row in rows {
            add(&mut total, terms(row));
        }
        total
    };
    Split::new(rows, work_per_row).fold(part, add)
}
