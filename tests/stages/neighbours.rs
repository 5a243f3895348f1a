//! Searches by hash, against brute force.

use tindra::prelude::*;

use crate::{assert_near, assert_refused, flat, noise, sparse};

const ROWS: usize = 60;

fn points(value: impl Fn(usize) -> f64) -> (Vectors, DataFrame) {
    let vectors = Vectors::dense(8, (0..8 * ROWS).map(value).collect()).unwrap();
    (vectors.clone(), frame! { "id" => (0..ROWS as i32).collect::<Column>(), "x" => vectors }.unwrap())
}

/// The pairs that share a hash, with their distances.
fn brute_force(hashed: &DataFrame, distance: impl Fn(&[f64], &[f64]) -> f64) -> Vec<(usize, usize, f64)> {
    let hashes = hashed.column("h").unwrap().to_vec::<Vec<Vector>>().unwrap();
    let x = flat(hashed.column("x").unwrap());
    let pairs = (0..ROWS * ROWS).map(|at| (at / ROWS, at % ROWS));
    let sharing = pairs.filter(|&(a, b)| hashes[a].iter().zip(&hashes[b]).any(|(a, b)| a == b));
    sharing.map(|(a, b)| (a, b, distance(&x[8 * a..][..8], &x[8 * b..][..8]))).collect()
}

fn check(pairs: &[(usize, usize, f64)], threshold: f64, joined: &DataFrame, nearest_to_first: &DataFrame) {
    let close: Vec<_> = pairs.iter().filter(|pair| pair.2 < threshold).collect();
    assert!(ROWS < close.len() && close.len() < pairs.len() && pairs.len() < ROWS * ROWS);
    let ids = |side: &str| joined.column(side).unwrap().member("id").unwrap().to_vec::<usize>().unwrap();
    assert_eq!((ids("datasetA"), ids("datasetB")), close.iter().map(|pair| (pair.0, pair.1)).unzip());
    assert_near(&flat(joined.column("d").unwrap()), &close.iter().map(|pair| pair.2).collect::<Vec<_>>(), 1e-14);
    let mut distances: Vec<f64> = pairs.iter().filter(|pair| pair.0 == 0).map(|pair| pair.2).collect();
    distances.sort_by(f64::total_cmp);
    assert_near(&flat(nearest_to_first.column("d").unwrap()), &distances[..4], 1e-14);
}

#[test]
fn random_projections() {
    let (vectors, rows) = points(|at| (noise(at) - 0.3).max(0.0));
    let lsh = BucketedRandomProjectionLSH::new().input_col("x").output_col("h").bucket_length(0.2).num_hash_tables(3);
    let model = lsh.fit(&rows).unwrap();
    let hashed = model.transform(&rows).unwrap();
    let pairs = brute_force(&hashed, |a, b| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt());
    let joined = model.approx_similarity_join(&hashed, &rows.with_column("x", sparse(&vectors)).unwrap(), 0.7, "d");
    check(
        &pairs,
        0.7,
        &joined.unwrap(),
        &model.approx_nearest_neighbors(&rows, vectors.get(0).unwrap(), 4, "d").unwrap(),
    );
    let of_dense = model.approx_similarity_join(&rows, &rows, 0.7, "d").unwrap();
    check(&pairs, 0.7, &of_dense, &model.approx_nearest_neighbors(&rows, vectors.get(0).unwrap(), 4, "d").unwrap());
    assert_refused(model.approx_nearest_neighbors(&rows, Vector::from([1.0]).view(), 1, "d"), &["key", "width 8"]);
}

#[test]
fn min_hashes() {
    let (vectors, rows) = points(|at| f64::from(noise(at) < 0.3 || at % 8 == at / 8 % 8));
    let model = MinHashLSH::new().input_col("x").output_col("h").num_hash_tables(3).fit(&rows).unwrap();
    let count =
        |a: &[f64], b: &[f64], pick: fn(f64, f64) -> f64| a.iter().zip(b).map(|(&a, &b)| pick(a, b)).sum::<f64>();
    let pairs =
        brute_force(&model.transform(&rows).unwrap(), |a, b| 1.0 - count(a, b, f64::min) / count(a, b, f64::max));
    let joined = model.approx_similarity_join(&rows, &rows.with_column("x", sparse(&vectors)).unwrap(), 0.5, "d");
    check(
        &pairs,
        0.5,
        &joined.unwrap(),
        &model.approx_nearest_neighbors(&rows, vectors.get(0).unwrap(), 4, "d").unwrap(),
    );
    assert!(model.approx_similarity_join(&rows, &rows.limit(0), 0.5, "d").unwrap().is_empty());
    assert_refused(model.transform(&frame! { "x" => [[0.0; 8]] }.unwrap()), &["row 0", "empty set"]);
}
