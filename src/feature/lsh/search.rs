//! Nearest neighbours and similarity joins.

use rayon::prelude::*;

use super::Family;
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, Field, ListRef};
use crate::linalg::{VectorRef, Vectors};
use crate::metrics::key;
use crate::parallel::Split;
use crate::param::Shared;
use crate::pipeline::Transformer;

/// A frame with the model's output column, and its vectors and their hashes.
struct Hashed {
    frame: DataFrame,
    vectors: Vectors,
    /// For each row, a key for each table.
    keys: Vec<u64>,
}

impl Hashed {
    /// A frame that has the output column already is not hashed again.
    fn new(model: &impl Transformer, tables: usize, frame: &DataFrame) -> Result<Self> {
        let output = super::output_field(model.params())?;
        let frame = if frame.column(output.name()).is_ok() {
            model.transform_schema(&frame.drop([output.name()])?.schema())?;
            frame.clone()
        } else {
            model.transform(frame)?
        };
        let mut keys = Vec::with_capacity(frame.len() * tables);
        for (row, hashes) in frame.column(output.name())?.iter().enumerate() {
            keys.extend(
                hashes
                    .as_list()
                    .into_iter()
                    .flat_map(ListRef::iter)
                    .filter_map(|hash| Some(key(hash.as_vector()?.get(0)))),
            );
            if keys.len() != (row + 1) * tables {
                return Err(Error::value(
                    output.name(),
                    row,
                    "something other than this model's hashes",
                    "drop the column",
                ));
            }
        }
        let input = frame.locate_vectors(&model.params().require(Shared::INPUT_COL)?)?;
        Ok(Self { vectors: input.vectors()?.clone(), frame, keys })
    }
}

pub(super) fn nearest<F: Family>(
    model: &impl Transformer,
    family: &F,
    frame: &DataFrame,
    target: VectorRef<'_>,
    count: usize,
    dist_col: &str,
) -> Result<DataFrame> {
    let rows = Hashed::new(model, family.tables(), frame)?;
    if let Some(width) = family.width().or((!frame.is_empty()).then_some(rows.vectors.width())) {
        Field::vector("key", target.width()).expect_width(width)?;
    }
    if let Some((fault, advice)) = F::fault(target) {
        return Err(Error::value("key", None, fault, advice));
    }
    rows.frame.schema().extended([Field::float(dist_col)])?;
    let wanted: Vec<u64> = (0..family.tables()).map(|table| key(family.hash(table, target))).collect();
    let candidates = rows
        .keys
        .par_chunks(wanted.len())
        .enumerate()
        .filter(|(_, keys)| keys.iter().zip(&wanted).any(|(a, b)| a == b));
    let mut neighbours: Vec<(f64, usize)> =
        candidates.map(|(row, _)| (F::distance(rows.vectors.row(row), target), row)).collect();
    neighbours.par_sort_by(|a, b| a.0.total_cmp(&b.0));
    neighbours.truncate(count);
    let (distances, chosen): (Vec<f64>, Vec<usize>) = neighbours.into_iter().unzip();
    rows.frame.take(chosen)?.with_column(dist_col, distances)
}

#[derive(Clone, Copy)]
struct Pair {
    row_a: usize,
    row_b: usize,
    distance: f64,
}

/// The pairs nearer than `threshold` that share a bucket of this table, and none of an earlier one.
fn first_met_in<F: Family>(table: usize, tables: usize, [a, b]: [&Hashed; 2], threshold: f64) -> Vec<Pair> {
    let by_key = |rows: &Hashed| {
        let mut keyed: Vec<(u64, usize)> = rows.keys.iter().skip(table).step_by(tables).copied().zip(0..).collect();
        keyed.par_sort_unstable();
        keyed
    };
    // In this order, a bucket's vectors are still in the cache from the row before.
    let rows_a = by_key(a);
    let rows_b = by_key(b);
    let parts = Split::new(rows_a.len(), 1024).map(|part| {
        let mut pairs = Vec::new();
        for &(key, row_a) in &rows_a[part] {
            let vector = a.vectors.row(row_a);
            let earlier_keys = &a.keys[row_a * tables..][..table];
            let met_earlier = |row_b: usize| earlier_keys.iter().zip(&b.keys[row_b * tables..]).any(|(a, b)| a == b);
            let start = rows_b.partition_point(|&(other, _)| other < key);
            for &(_, row_b) in rows_b[start..].iter().take_while(|&&(other, _)| other == key) {
                let other = b.vectors.row(row_b);
                if F::is_plainly_beyond(vector, other, threshold) || met_earlier(row_b) {
                    continue;
                }
                let distance = F::distance(vector, other);
                if distance < threshold {
                    pairs.push(Pair { row_a, row_b, distance });
                }
            }
        }
        pairs
    });
    parts.concat()
}

pub(super) fn join<F: Family>(
    model: &impl Transformer,
    family: &F,
    [a, b]: [&DataFrame; 2],
    threshold: f64,
    dist_col: &str,
) -> Result<DataFrame> {
    if threshold.is_nan() {
        return Err(Error::param("threshold", threshold, "a number"));
    }
    let tables = family.tables();
    let a = Hashed::new(model, tables, a)?;
    let b = Hashed::new(model, tables, b)?;
    let mut pairs: Vec<Pair> =
        (0..tables).flat_map(|table| first_met_in::<F>(table, tables, [&a, &b], threshold)).collect();
    pairs.par_sort_unstable_by_key(|pair| (pair.row_a, pair.row_b));
    let side = |name: &str, rows: DataFrame| Column::structs(name, rows.columns().iter().cloned());
    DataFrame::new([
        side("datasetA", a.frame.take(pairs.iter().map(|pair| pair.row_a))?)?,
        side("datasetB", b.frame.take(pairs.iter().map(|pair| pair.row_b))?)?,
        Column::new(dist_col, pairs.iter().map(|pair| pair.distance).collect::<Vec<_>>()),
    ])
}
