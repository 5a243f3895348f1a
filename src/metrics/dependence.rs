//! Tests of whether each slot of a vector tells anything about a label.
//!
//! | Test | Feature; label | Statistic |
//! |---|---|---|
//! | χ² | categories; categories | Σ (observed - expected)² / expected, over their contingency table |
//! | ANOVA | numbers; categories | F, of the variance between the classes' means against that within the classes |
//! | F value | numbers; numbers | F, of the variance that a straight line explains against that which it leaves |
//!
//! Where the sums of every slot fit in a small table, they are gathered by a pass over the rows. Otherwise slots are
//! tested in parallel, each from its `(row, value)` entries that are not zero. The zeros are accounted for by subtraction,
//! so a sparse slot costs only what it stores.

use std::ops::Range;

use statrs::function::{beta, gamma};

use super::contingency::Tables;
use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::linalg::kernels::axpy;
use crate::linalg::slots::map_slots;
use crate::linalg::{Moments, Vectors, Weighted};
use crate::parallel::{Split, zeros};

/// A column with more distinct values than this is not categorical. The limit is Spark's.
const MOST_CATEGORIES: usize = 10_000;

/// The outcome of a test on one feature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TestResult {
    statistic: f64,
    degrees_of_freedom: usize,
    p_value: f64,
}

impl TestResult {
    /// The value of the test's statistic.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// The degrees of freedom, as Spark reports them.
    pub fn degrees_of_freedom(&self) -> usize {
        self.degrees_of_freedom
    }

    /// The chance of a statistic this large if the feature and the label are unrelated. In an F test it is NaN for a
    /// constant feature.
    pub fn p_value(&self) -> f64 {
        self.p_value
    }
}

/// The features, which are for the caller to check, and the labels. Adding 0 makes the two zeros one class.
fn inputs(frame: &DataFrame, features: &str, label: &str) -> Result<(Vectors, Vec<f64>)> {
    let vectors = frame.locate_vectors(features)?.vectors()?.clone();
    let labels = frame.locate(label)?.numbers_where(f64::is_finite, "a label must be finite")?;
    if frame.is_empty() {
        Err(Error::EmptyFrame)
    } else {
        Ok((vectors, labels.iter().map(|label| label + 0.0).collect()))
    }
}

/// Each row's class, and the number of rows in each class.
fn classes(labels: &[f64], name: &str) -> Result<(Vec<usize>, Vec<f64>)> {
    let mut distinct = labels.to_vec();
    distinct.sort_unstable_by(f64::total_cmp);
    let sizes: Vec<f64> = distinct.chunk_by(|a, b| a == b).map(|run| run.len() as f64).collect();
    if sizes.len() > MOST_CATEGORIES {
        return Err(too_many(name, format!("{} distinct values", sizes.len())));
    }
    distinct.dedup();
    Ok((labels.iter().map(|label| distinct.partition_point(|other| other < label)).collect(), sizes))
}

fn too_many(column: &str, fault: String) -> Error {
    Error::value(column, None, fault, format!("the test needs categories, at most {MOST_CATEGORIES} of them"))
}

/// Pearson's statistic of one slot, summed a category at a time.
struct Pearson<'a> {
    /// The number of rows in each class.
    sizes: &'a [f64],
    rows: f64,
    /// For each class, the rows that no category has had yet. Those left at the end are the category 0.
    left: Vec<f64>,
    terms: Vec<f64>,
}

impl<'a> Pearson<'a> {
    fn new(sizes: &'a [f64]) -> Self {
        Self { sizes, rows: sizes.iter().sum(), left: sizes.to_vec(), terms: Vec::new() }
    }

    /// Adds a category, given how many of its rows each class has.
    fn add(&mut self, observed: &[f64]) {
        let share = observed.iter().sum::<f64>() / self.rows;
        let term = |(observed, size): (&f64, &f64)| (observed - share * size).powi(2) / (share * size);
        if share > 0.0 {
            self.terms.push(observed.iter().zip(self.sizes).map(term).sum());
            axpy(-1.0, observed, &mut self.left);
        }
    }

    /// `None` if there are too many categories.
    fn finish(mut self) -> Option<TestResult> {
        self.add(&self.left.clone());
        // In this order, features with the same table tie exactly.
        self.terms.sort_unstable_by(f64::total_cmp);
        let degrees_of_freedom = (self.terms.len() - 1) * (self.sizes.len() - 1);
        let statistic = if degrees_of_freedom == 0 { 0.0 } else { self.terms.iter().sum() };
        let p_value = gamma::checked_gamma_ur(degrees_of_freedom as f64 / 2.0, statistic / 2.0).unwrap_or(1.0);
        (self.terms.len() <= MOST_CATEGORIES).then_some(TestResult { statistic, degrees_of_freedom, p_value })
    }
}

/// Pearson's test of independence between categorical features and a categorical label.
pub(crate) fn chi_square(frame: &DataFrame, features: &str, label: &str) -> Result<Vec<TestResult>> {
    let (vectors, labels) = inputs(frame, features, label)?;
    let (class_of, sizes) = classes(&labels, label)?;
    let results = if let Some(tables) = Tables::of(&vectors, &class_of, sizes.len(), MOST_CATEGORIES) {
        let test = |slot: usize| {
            let mut pearson = Pearson::new(&sizes);
            let counts: Vec<f64> = tables.of_slot(slot).iter().map(|&count| count.into()).collect();
            for observed in counts.chunks_exact(sizes.len()).skip(1) {
                pearson.add(observed);
            }
            pearson.finish()
        };
        Split::new(vectors.width(), 500).map(|slots| slots.map(test).collect::<Vec<_>>()).concat()
    } else {
        vectors.check_finite(features)?;
        map_slots(&vectors, |_, entries| {
            entries.sort_unstable_by(|(_, a), (_, b)| a.total_cmp(b));
            let mut pearson = Pearson::new(&sizes);
            let mut observed = vec![0.0; sizes.len()];
            for category in entries.chunk_by(|(_, a), (_, b)| a == b).take(MOST_CATEGORIES + 1) {
                observed.fill(0.0);
                for &(row, _) in category {
                    observed[class_of[row]] += 1.0;
                }
                pearson.add(&observed);
            }
            pearson.finish()
        })?
    };
    let refusal = |slot: usize| too_many(features, format!("too many distinct values at slot {slot}"));
    results.into_iter().enumerate().map(|(slot, result)| result.ok_or_else(|| refusal(slot))).collect()
}

/// A sum of squares, and its degrees of freedom.
struct Squares {
    sum: f64,
    freedom: usize,
}

/// Compares what a model explains with what it leaves. The tail of the F distribution is an incomplete beta function.
fn f_test(explained: Squares, residual: Squares, degrees_of_freedom: usize) -> TestResult {
    let statistic = (explained.sum / explained.freedom as f64) / (residual.sum / residual.freedom as f64);
    let unexplained_share = residual.sum / (residual.sum + explained.sum);
    let p_value =
        beta::checked_beta_reg(residual.freedom as f64 / 2.0, explained.freedom as f64 / 2.0, unexplained_share)
            .unwrap_or(f64::NAN);
    TestResult { statistic, degrees_of_freedom, p_value }
}

/// What to subtract from a slot's values so that a constant one has no spread at all. Zeros must stay zeros.
fn origin(entries: &[(usize, f64)], rows: usize) -> f64 {
    match entries {
        [(_, first), ..] if entries.len() == rows => *first,
        _ => 0.0,
    }
}

/// The one-way analysis of variance of continuous features by a categorical label.
pub(crate) fn anova(frame: &DataFrame, features: &str, label: &str) -> Result<Vec<TestResult>> {
    let (vectors, labels) = inputs(frame, features, label)?;
    vectors.check_finite(features)?;
    let (class_of, sizes) = classes(&labels, label)?;
    let rows = labels.len();
    if sizes.len() < 2 || sizes.len() == rows {
        let fault = format!("{} classes in {rows} rows", sizes.len());
        return Err(Error::value(
            label,
            None,
            fault,
            "the test needs at least two classes, and more rows than classes",
        ));
    }
    // From each class's mean, and the sum of squares about those.
    let test = |means: &[f64], within: f64| {
        let mean = means.iter().zip(&sizes).map(|(own, size)| size * own).sum::<f64>() / rows as f64;
        let between = means.iter().zip(&sizes).map(|(own, size)| size * (own - mean).powi(2)).sum();
        f_test(
            Squares { sum: between, freedom: sizes.len() - 1 },
            Squares { sum: within, freedom: rows - sizes.len() },
            rows - 1,
        )
    };
    if !vectors.is_sparse() && 16 * sizes.len() <= rows {
        let width = vectors.width();
        let ClassMeans { means, within } = ClassMeans::of_dense(&vectors, &class_of, &sizes);
        let of_slot = |slot: usize| means[slot..].iter().step_by(width).copied().collect::<Vec<f64>>();
        return Ok((0..width).map(|slot| test(&of_slot(slot), within[slot])).collect());
    }
    map_slots(&vectors, |_, entries| {
        let origin = origin(entries, rows);
        let mut means = vec![0.0; sizes.len()];
        let mut zeros = sizes.clone();
        for &(row, value) in &*entries {
            means[class_of[row]] += value - origin;
            zeros[class_of[row]] -= 1.0;
        }
        for (sum, size) in means.iter_mut().zip(&sizes) {
            *sum /= size;
        }
        let within = entries.iter().map(|&(row, value)| (value - origin - means[class_of[row]]).powi(2)).sum::<f64>()
            + means.iter().zip(&zeros).map(|(own, zeros)| zeros * own * own).sum::<f64>();
        test(&means, within)
    })
}

/// The `length` sums to which `add` adds each row's terms.
fn sum_over_rows(vectors: &Vectors, length: usize, add: impl Fn(usize, &mut [f64]) + Sync) -> Vec<f64> {
    let of_part = |rows: Range<usize>| {
        let mut sums = zeros(length);
        for row in rows {
            add(row, &mut sums);
        }
        sums
    };
    Split::with_state(vectors.len(), vectors.stored_per_row(), length)
        .fold(of_part, |sums, later| axpy(1.0, &later, sums))
}

struct ClassMeans {
    /// For each class and slot, less the first row.
    means: Vec<f64>,
    /// For each slot, the sum of squares about them.
    within: Vec<f64>,
}

impl ClassMeans {
    fn of_dense(vectors: &Vectors, class_of: &[usize], sizes: &[f64]) -> Self {
        let width = vectors.width();
        let shifted =
            |row: usize| vectors.row(row).values().iter().zip(vectors.row(0).values()).map(|(x, first)| x - first);
        let mut means = sum_over_rows(vectors, sizes.len() * width, |row, sums| {
            for (sum, value) in sums[class_of[row] * width..].iter_mut().zip(shifted(row)) {
                *sum += value;
            }
        });
        for (cell, sum) in means.iter_mut().enumerate() {
            *sum /= sizes[cell / width];
        }
        let within = sum_over_rows(vectors, width, |row, sums| {
            for ((sum, value), mean) in sums.iter_mut().zip(shifted(row)).zip(&means[class_of[row] * width..]) {
                *sum += (value - mean).powi(2);
            }
        });
        Self { means, within }
    }
}

/// The F test of a straight line from each continuous feature to a continuous label.
pub(crate) fn f_value(frame: &DataFrame, features: &str, label: &str) -> Result<Vec<TestResult>> {
    let (vectors, mut labels) = inputs(frame, features, label)?;
    let moments = Moments::of(Weighted::unweighted(&vectors))?;
    if !moments.is_finite() {
        vectors.check_finite(features)?;
    }
    let rows = labels.len();
    let first = labels[0];
    let mean = labels.iter().map(|label| label - first).sum::<f64>() / rows as f64;
    for label in &mut labels {
        *label = *label - first - mean;
    }
    let total: f64 = labels.iter().map(|label| label * label).sum();
    if rows < 3 || total == 0.0 {
        return Err(Error::value(
            label,
            None,
            "too little variety",
            "the test needs three rows, and labels that differ",
        ));
    }
    // A slot that is far from zero is centred, lest its products cancel. One zero would give it a spread of its mean's
    // square, so such a slot is stored in every row.
    let origin = |(&mean, &spread): (&f64, &f64)| if 2.0 * spread < mean * mean { mean } else { 0.0 };
    let origins: Vec<f64> = moments.mean.iter().zip(&moments.spread).map(origin).collect();
    let products = sum_over_rows(&vectors, vectors.width(), |row, sums| {
        let label = labels[row];
        if vectors.is_sparse() {
            for (slot, value) in vectors.row(row).entries() {
                sums[slot] += (value - origins[slot]) * label;
            }
        } else {
            for ((sum, value), origin) in sums.iter_mut().zip(vectors.row(row).values()).zip(&origins) {
                *sum += (value - origin) * label;
            }
        }
    });
    let test = |(product, spread): (&f64, &f64)| {
        let explained = product * product / spread;
        let residual = Squares { sum: (total - explained).max(0.0), freedom: rows - 2 };
        f_test(Squares { sum: explained, freedom: 1 }, residual, rows - 2)
    };
    Ok(products.iter().zip(&moments.spread).map(test).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::Column;
    use crate::random::Random;

    #[test]
    fn no_test_depends_on_storage_or_on_a_shift_of_the_features() {
        const ROWS: usize = 200;
        let mut random = Random::new(1);
        let labels: Vec<f64> = (0..ROWS).map(|_| random.below(3) as f64).collect();
        let values: Vec<f64> =
            labels.iter().flat_map(|label| [random.below(4) as f64, label + random.below(2) as f64]).collect();
        let table = |shift: f64, sparse: bool| {
            let dense = Vectors::dense(2, values.iter().map(|value| value + shift).collect()).unwrap();
            let vectors = Vectors::gather(ROWS, 2, sparse, |row| dense.row(row));
            DataFrame::new([Column::new("x", vectors), Column::new("y", labels.clone())]).unwrap()
        };
        for test in [chi_square, anova, f_value] {
            let expected = test(&table(0.0, false), "x", "y").unwrap();
            for (shift, sparse) in [(0.0, true), (-1.0, false), (0.5, true), (1.7e9, false), (1.7e9, true)] {
                for (result, expected) in test(&table(shift, sparse), "x", "y").unwrap().iter().zip(&expected) {
                    approx::assert_relative_eq!(result.statistic, expected.statistic, max_relative = 1e-7);
                    assert_eq!(result.degrees_of_freedom, expected.degrees_of_freedom);
                }
            }
            let message = test(&table(f64::NAN, false), "x", "y").unwrap_err().to_string();
            assert!(message.contains("must be finite"), "{message}");
        }
    }
}
