//! The scatter matrix: the weighted sums of products of every pair of slots.
//!
//! One pass sums the products about an origin o, and the result is then moved to the mean:
//!
//! ```text
//! Σ w (x - μ)(x - μ)ᵀ = Σ w (x - o)(x - o)ᵀ - s sᵀ / Σ w        where s = Σ w (x - o)
//! ```
//!
//! The subtraction cancels unless o is near the mean, so dense rows are shifted there first. They cost d² each, for d
//! slots. Sparse rows cannot be shifted, and cost the square of their stored values; where that loses too many digits,
//! the pass is taken again as if they were dense.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::gram::add_gram;
use super::kernels::axpy;
use super::matrix::mirror;
use super::{Moments, Weighted};
use crate::error::{Result, checked_size};
use crate::parallel::{Split, zeros};

/// `Σ w (x - centre)(x - centre)ᵀ`, where the centre is the rows' weighted mean, or else zero.
#[derive(Serialize, Deserialize)]
pub(crate) struct Scatter {
    weight: f64,
    centre: Vec<f64>,
    /// Row-major.
    pub(crate) matrix: Vec<f64>,
}

struct Input<'a> {
    rows: Weighted<'a>,
    last: Option<&'a [f64]>,
    /// The number of slots, with the last.
    size: usize,
}

/// The lower triangle of the weighted sum of the rows' outer products, and the weighted sum of the rows.
struct Products {
    lower: Vec<f64>,
    sums: Vec<f64>,
}

impl Scatter {
    /// Takes one pass. `last`, if given, is one more slot of each row. With a point `near_mean`, the centre is the
    /// mean.
    pub(crate) fn of(rows: Weighted<'_>, last: Option<&[f64]>, near_mean: Option<&[f64]>) -> Result<Self> {
        let size = rows.vectors.width() + if last.is_some() { 1 } else { 0 };
        checked_size("the matrix of every pair of slots", &[size, size])?;
        let weight = rows.weights.map_or(rows.vectors.len() as f64, |weights| weights.iter().sum());
        let centred = near_mean.is_some() && weight > 0.0;
        let input = Input { rows, last, size };
        let is_sparse = rows.vectors.is_sparse() && 6 * rows.vectors.stored_per_row() < size;
        let unshifted =
            is_sparse.then(|| input.sparse_products()).filter(|sums| !(centred && sums.would_cancel(weight)));
        let mut centre = near_mean.filter(|_| unshifted.is_none()).map_or_else(|| vec![0.0; size], <[f64]>::to_vec);
        let Products { mut lower, sums } = unshifted.unwrap_or_else(|| input.dense_products(&centre));
        if centred {
            add_outer(&mut lower, -1.0 / weight, &sums);
            axpy(1.0 / weight, &sums, &mut centre);
        }
        mirror(&mut lower, size);
        Ok(Self { weight, centre, matrix: lower })
    }

    /// The moments of the first `width` slots, from a scatter about the mean. `like` is of the same weights.
    pub(crate) fn moments(&self, width: usize, like: &Moments) -> Moments {
        let mut moments = like.clone();
        moments.mean = self.centre[..width].to_vec();
        moments.spread = self.matrix.iter().step_by(self.centre.len() + 1).take(width).copied().collect();
        moments
    }

    /// Becomes the scatter of both sets of rows.
    pub(crate) fn merge(&mut self, later: Self) {
        let total = self.weight + later.weight;
        let gap: Vec<f64> = later.centre.iter().zip(&self.centre).map(|(theirs, ours)| theirs - ours).collect();
        axpy(1.0, &later.matrix, &mut self.matrix);
        add_outer(&mut self.matrix, self.weight * later.weight / total, &gap);
        axpy(later.weight / total, &gap, &mut self.centre);
        self.weight = total;
    }
}

/// `matrix += scale * vector * vectorᵀ`.
fn add_outer(matrix: &mut [f64], scale: f64, vector: &[f64]) {
    for (line, value) in matrix.chunks_exact_mut(vector.len().max(1)).zip(vector) {
        axpy(scale * value, vector, line);
    }
}

impl Products {
    fn zeros(size: usize) -> Self {
        Self { lower: zeros(size * size), sums: vec![0.0; size] }
    }

    fn merge(&mut self, later: Self) {
        axpy(1.0, &later.lower, &mut self.lower);
        axpy(1.0, &later.sums, &mut self.sums);
    }

    /// Whether moving to the mean would take over four digits from some slot's sum of squares.
    fn would_cancel(&self, weight: f64) -> bool {
        let squares = self.lower.iter().step_by(self.sums.len() + 1);
        squares.zip(&self.sums).any(|(squares, sum)| squares - sum * sum / weight < 1e-4 * squares)
    }
}

impl Input<'_> {
    /// The products about zero, of the stored values alone.
    fn sparse_products(&self) -> Products {
        let Self { rows: Weighted { vectors, .. }, last, size } = *self;
        let of_part = |part: Range<usize>| {
            let mut products = Products::zeros(size);
            for row in part {
                let entries = vectors.row(row).entries().chain(last.map(|last| (size - 1, last[row])));
                for (earlier, (slot, value)) in entries.clone().enumerate() {
                    let line = &mut products.lower[slot * size..];
                    let scaled = self.rows.weight(row) * value;
                    // A chain is walked faster from within than by a `for` loop.
                    entries.clone().take(earlier + 1).for_each(|(other, value)| line[other] += scaled * value);
                    products.sums[slot] += scaled;
                }
            }
            products
        };
        Split::with_state(vectors.len(), vectors.stored_per_row().pow(2), size * size).fold(of_part, Products::merge)
    }

    fn dense_products(&self, origin: &[f64]) -> Products {
        let Self { rows: Weighted { vectors, .. }, size, .. } = *self;
        let of_part = |part: Range<usize>| {
            let mut products = Products::zeros(size);
            let mut scratch = Vec::new();
            if size > 0 {
                add_gram(&mut products.lower, part, &mut |rows, out| {
                    let values = vectors.densify(rows.clone(), &mut scratch);
                    shift_rows(self, rows, values, origin, out, &mut products.sums);
                });
            }
            products
        };
        // A product runs at many operations a cycle, so a part's own matrix is dear beside it.
        Split::with_state(vectors.len(), size * size / 512 + size, size * size).fold(of_part, Products::merge)
    }
}

simd_fn! {
    /// Writes each row less the origin, times the root of its weight. `values` holds the rows densely.
    fn shift_rows<S>(
        _simd,
        input: &Input<'_>,
        rows: Range<usize>,
        values: &[f64],
        origin: &[f64],
        out: &mut [f64],
        sums: &mut [f64],
    ) {
        let width = input.rows.vectors.width();
        for (line, (row, out)) in rows.zip(out.chunks_exact_mut(origin.len())).enumerate() {
            let root = input.rows.weight(row).sqrt();
            let values = &values[line * width..][..width];
            for (((out, value), origin), sum) in out.iter_mut().zip(values).zip(origin).zip(sums.iter_mut()) {
                *out = root * (value - origin);
                *sum += root * *out;
            }
            if let Some(last) = input.last {
                out[width] = root * (last[row] - origin[width]);
                sums[width] += root * out[width];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Vectors;

    #[test]
    fn sparse_rows_keep_their_variance_where_only_those_with_weight_are_far_from_zero() {
        let vectors = Vectors::sparse(20, &[0, 0, 1, 2], vec![4, 4], vec![1.7e9 - 1.0, 1.7e9 + 1.0]).unwrap();
        let mut mean = [0.0; 20];
        mean[4] = 1.7e9;
        let scatter = Scatter::of(Weighted { vectors: &vectors, weights: Some(&[0.0, 1.0, 1.0]) }, None, Some(&mean));
        assert_eq!(scatter.unwrap().matrix[4 * 20 + 4], 2.0);
    }
}
