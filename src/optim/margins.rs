//! The margins, loss and gradient of a linear model, in one pass over memory.
//!
//! With the rows X (n by d), the coefficients W (d by k) and the intercepts b:
//!
//! ```text
//! M = X W + b        the margins
//! S = ∂loss / ∂M     the slopes, which a loss writes over the margins
//! ∂loss/∂W = Xᵀ S    ∂loss/∂b = Σ rows of S
//! ```
//!
//! W is row-major, so a feature's k coefficients lie side by side, and a sparse entry reads one run of memory. Both
//! products are taken on one block of rows before the next, so X is fetched once. A pass costs 4 k operations for each
//! stored value.

use std::ops::Range;

use ndarray::ArrayView2;
use pulp::Simd;
use serde::{Deserialize, Serialize};

use super::LossSums;
use crate::linalg::kernels::{axpy, axpy_with, dot_with, prefetch, prefetch_far};
use crate::linalg::matrix::{Mat, add_product};
use crate::linalg::{VectorRef, Vectors};
use crate::parallel::{Split, blocks, zeros};

/// Overwrites the margins of some rows with their weighted slopes, as the [`losses`](super::losses) do.
pub(crate) type Loss<'a> = dyn Fn(Range<usize>, &mut [f64]) -> LossSums + Sync + 'a;

/// An affine map from features to one or more margins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LinearMap {
    /// For each feature, a coefficient for each margin.
    pub(crate) coefficients: Vec<f64>,
    pub(crate) intercepts: Vec<f64>,
}

/// A loss summed over rows, and its derivative by each number of a [`LinearMap`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Gradient {
    pub(crate) sums: LossSums,
    pub(crate) by: LinearMap,
}

impl Gradient {
    pub(super) fn merge(&mut self, later: Self) {
        self.sums += later.sums;
        self.by.add(&later.by);
    }
}

impl LinearMap {
    pub(crate) fn zeros(width: usize, margins: usize) -> Self {
        Self { coefficients: vec![0.0; width * margins], intercepts: vec![0.0; margins] }
    }

    /// A saved model's `coefficients` and `intercept`.
    pub(crate) fn read_single(data: &crate::persist::Record) -> crate::Result<Self> {
        Ok(Self { coefficients: data.dense("coefficients")?, intercepts: vec![data.get("intercept")?] })
    }

    /// The coefficients, and then the intercepts.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = f64> {
        self.coefficients.iter().chain(&self.intercepts).copied()
    }

    /// The coefficients with a row for each margin.
    pub(crate) fn by_margin(&self) -> ArrayView2<'_, f64> {
        let shape = (self.coefficients.len() / self.intercepts.len(), self.intercepts.len());
        ArrayView2::from_shape(shape, &self.coefficients)
            .expect("each feature has a coefficient for each margin")
            .reversed_axes()
    }

    /// The margins of one row.
    #[inline]
    pub(crate) fn apply(&self, row: VectorRef<'_>, out: &mut [f64]) {
        if let [only] = out {
            *only = row.dot(&self.coefficients) + self.intercepts[0];
            return;
        }
        out.copy_from_slice(&self.intercepts);
        add_margins(row, &self.coefficients, out);
    }

    /// The margins of dense rows, row-major.
    pub(crate) fn apply_dense(&self, rows: &[f64], out: &mut [f64]) {
        let margins = self.intercepts.len();
        let width = self.coefficients.len() / margins;
        if margins == 1 && width > 0 {
            return dot_rows(rows, &self.coefficients, self.intercepts[0], out);
        }
        let count = out.len() / margins;
        for out in out.chunks_exact_mut(margins) {
            out.copy_from_slice(&self.intercepts);
        }
        add_product(out, Mat::new(rows, count, width), Mat::new(&self.coefficients, width, margins));
    }

    /// The margins of some rows, row-major.
    pub(crate) fn apply_rows(&self, features: &Vectors, rows: Range<usize>, out: &mut [f64]) {
        if features.is_sparse() {
            for (row, out) in rows.zip(out.chunks_exact_mut(self.intercepts.len())) {
                self.apply(features.row(row), out);
            }
        } else {
            self.apply_dense(features.stored(rows), out);
        }
    }

    /// The margins of every row, row-major.
    pub(crate) fn apply_all(&self, features: &Vectors) -> Vec<f64> {
        let margins = self.intercepts.len();
        let mut all = vec![0.0; features.len() * margins];
        Split::new(features.len(), features.stored_per_row() * margins)
            .fill(&mut all, margins, |rows, out| self.apply_rows(features, rows, out));
        all
    }

    pub(crate) fn add(&mut self, other: &Self) {
        axpy(1.0, &other.coefficients, &mut self.coefficients);
        axpy(1.0, &other.intercepts, &mut self.intercepts);
    }

    /// Adds the gradient of some rows' loss, given their slopes.
    pub(crate) fn add_gradient(&mut self, features: &Vectors, rows: Range<usize>, slopes: &[f64]) {
        if !features.is_sparse() {
            return self.add_dense_gradient(features.stored(rows), slopes);
        }
        let margins = self.intercepts.len();
        for (row, slopes) in rows.zip(slopes.chunks_exact(margins)) {
            axpy(1.0, slopes, &mut self.intercepts);
            match slopes {
                [slope] => features.row(row).add_to(*slope, &mut self.coefficients),
                _ => add_outer_product(features.row(row), None, slopes, &mut self.coefficients),
            }
        }
    }

    /// The same for dense rows, row-major.
    pub(crate) fn add_dense_gradient(&mut self, rows: &[f64], slopes: &[f64]) {
        let margins = self.intercepts.len();
        if margins == 1 {
            self.intercepts[0] += slopes.iter().sum::<f64>();
            if !rows.is_empty() {
                add_rows(rows, slopes, &mut self.coefficients);
            }
            return;
        }
        let count = slopes.len() / margins;
        for slopes in slopes.chunks_exact(margins) {
            axpy(1.0, slopes, &mut self.intercepts);
        }
        add_product(
            &mut self.coefficients,
            Mat::new(rows, count, rows.len() / count).t(),
            Mat::new(slopes, count, margins),
        );
    }

    /// The loss and its gradient over all the rows, in parallel.
    pub(crate) fn gradient(&self, features: &Vectors, loss: &Loss<'_>) -> Gradient {
        let work_per_row = (2 * features.stored_per_row() + 20) * self.intercepts.len();
        Split::with_state(features.len(), work_per_row, self.coefficients.len())
            .fold(|rows| self.gradient_of_part(features, loss, rows), Gradient::merge)
    }

    fn gradient_of_part(&self, features: &Vectors, loss: &Loss<'_>, part: Range<usize>) -> Gradient {
        let margins = self.intercepts.len();
        let mut sums = LossSums::default();
        let mut by = Self { coefficients: zeros(self.coefficients.len()), intercepts: vec![0.0; margins] };
        // Rows are read twice, so a block must still be in the cache the second time. Products want taller blocks.
        let block_len = if margins == 1 {
            (2048 / features.stored_per_row().max(1)).clamp(8, 256).next_multiple_of(8)
        } else {
            256
        };
        let mut buffer = vec![0.0; block_len.min(part.len()) * margins];
        for rows in blocks(part, block_len) {
            let slopes = &mut buffer[..rows.len() * margins];
            self.apply_rows(features, rows.clone(), slopes);
            sums += loss(rows.clone(), slopes);
            by.add_gradient(features, rows, slopes);
        }
        Gradient { sums, by }
    }
}

simd_fn! {
    /// `out += row * coefficients`, which have a line as long as `out` for each slot. The sums stay in registers for
    /// the whole row. Five registers are taken as three and two, so that none is ever left alone.
    fn add_margins<S>(simd, row: VectorRef<'_>, coefficients: &[f64], out: &mut [f64]) {
        let lanes = S::F64_LANES;
        let mut start = 0;
        if out.len() < lanes {
            for (slot, value) in row.entries() {
                axpy_with(simd, value, &coefficients[slot * out.len()..][..out.len()], out);
            }
            return;
        }
        while start < out.len() {
            start += lanes * match (out.len() - start).div_ceil(lanes) {
                1 => add_registers::<S, 1>(simd, row, coefficients, start, out),
                2 => add_registers::<S, 2>(simd, row, coefficients, start, out),
                3 | 6 => add_registers::<S, 3>(simd, row, coefficients, start, out),
                5 => add_registers::<S, 5>(simd, row, coefficients, start, out),
                _ => add_registers::<S, 4>(simd, row, coefficients, start, out),
            };
        }
    }
}

/// [`add_margins`] for `N` registers of margins from `start` on. Returns `N`. A last register that would reach past the
/// end is moved back; `N` is then above 1, so that it overlaps only margins that are summed in the same call.
#[inline(always)]
fn add_registers<S: Simd, const N: usize>(
    simd: S,
    row: VectorRef<'_>,
    coefficients: &[f64],
    start: usize,
    out: &mut [f64],
) -> usize {
    let lanes = S::F64_LANES;
    let margins = out.len();
    let mut starts = [0; N];
    let mut sums = [simd.splat_f64s(0.0); N];
    for i in 0..N {
        starts[i] = (start + i * lanes).min(margins - lanes);
        sums[i] = S::as_simd_f64s(&out[starts[i]..][..lanes]).0[0];
    }
    for (slot, value) in row.entries() {
        let line = &coefficients[slot * margins..][..margins];
        let value = simd.splat_f64s(value);
        for i in 0..N {
            sums[i] = simd.mul_add_e_f64s(value, S::as_simd_f64s(&line[starts[i]..][..lanes]).0[0], sums[i]);
        }
    }
    for i in 0..N {
        S::as_mut_simd_f64s(&mut out[starts[i]..][..lanes]).0[0] = sums[i];
    }
    N
}

simd_fn! {
    /// `out += rowᵀ * slopes`, where each slot of the row is first multiplied by its scale if there are `scales`.
    pub(super) fn add_outer_product<S>(simd, row: VectorRef<'_>, scales: Option<&[f64]>, slopes: &[f64], out: &mut [f64]) {
        let (registers, tail) = S::as_simd_f64s(slopes);
        for (slot, value) in row.entries() {
            let value = scales.map_or(value, |scales| scales[slot] * value);
            let line = &mut out[slot * slopes.len()..][..slopes.len()];
            let (line, line_tail) = S::as_mut_simd_f64s(line);
            // With a known count, the loop over a few classes is unrolled, and their slopes stay in registers.
            match registers.len() {
                2 => add_multiple::<S>(simd, value, &registers[..2], line),
                3 => add_multiple::<S>(simd, value, &registers[..3], line),
                4 => add_multiple::<S>(simd, value, &registers[..4], line),
                5 => add_multiple::<S>(simd, value, &registers[..5], line),
                _ => add_multiple::<S>(simd, value, registers, line),
            }
            for (out, slope) in line_tail.iter_mut().zip(tail) {
                *out += value * slope;
            }
        }
    }
}

#[inline(always)]
fn add_multiple<S: Simd>(simd: S, scale: f64, x: &[S::f64s], y: &mut [S::f64s]) {
    let scale = simd.splat_f64s(scale);
    for (y, &x) in y[..x.len()].iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(scale, x, *y);
    }
}

/// A row cut into whole registers and a rest.
struct Registers<'a, S: Simd> {
    registers: &'a [S::f64s],
    rest: &'a [f64],
}

#[inline(always)]
fn four_rows<S: Simd>(rows: &[f64], width: usize) -> [Registers<'_, S>; 4] {
    let row = |number: usize| {
        let (registers, rest) = S::as_simd_f64s(&rows[number * width..][..width]);
        Registers { registers, rest }
    };
    [row(0), row(1), row(2), row(3)]
}

/// Asks for the values that lie `distance` after those of four short rows, which the processor does not foresee when
/// they are read side by side.
#[inline(always)]
fn prefetch_ahead(rows: &[f64], distance: usize, fetch: impl Fn(&[f64], usize)) {
    const LONGEST: usize = 4 * 256;
    const CACHE_LINE: usize = 8;
    if rows.len() <= LONGEST {
        for offset in (0..rows.len()).step_by(CACHE_LINE) {
            fetch(rows, distance + offset);
        }
    }
}

simd_fn! {
    /// `out = rows * coefficients + intercept`. Four rows share each load of the coefficients.
    fn dot_rows<S>(simd, rows: &[f64], coefficients: &[f64], intercept: f64, out: &mut [f64]) {
        let width = coefficients.len();
        let (head, rest) = S::as_simd_f64s(coefficients);
        let (fours, ones) = out.as_chunks_mut::<4>();
        for (rows, out) in rows.chunks_exact(4 * width).zip(fours.iter_mut()) {
            prefetch_ahead(rows, 512, prefetch);
            let rows = four_rows::<S>(rows, width);
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (i, &coefficient) in head.iter().enumerate() {
                for lane in 0..4 {
                    sums[lane] = simd.mul_add_e_f64s(rows[lane].registers[i], coefficient, sums[lane]);
                }
            }
            for lane in 0..4 {
                let of_registers = simd.reduce_sum_f64s(sums[lane]);
                out[lane] = rest.iter().zip(rows[lane].rest).fold(of_registers, |sum, (a, b)| sum + a * b) + intercept;
            }
        }
        for (row, out) in rows[4 * fours.len() * width..].chunks_exact(width).zip(ones) {
            *out = dot_with(simd, row, coefficients) + intercept;
        }
    }
}

simd_fn! {
    /// `out += rowsᵀ * scales`. Four rows share each load and store of `out`. These rows are in the cache by now, so
    /// the memory is kept busy with the next block.
    fn add_rows<S>(simd, rows: &[f64], scales: &[f64], out: &mut [f64]) {
        let width = out.len();
        let block_len = rows.len();
        let (fours, ones) = scales.as_chunks::<4>();
        for (rows, scales) in rows.chunks_exact(4 * width).zip(fours) {
            prefetch_ahead(rows, block_len, prefetch_far);
            let rows = four_rows::<S>(rows, width);
            let (head, rest) = S::as_mut_simd_f64s(out);
            let wide = [
                simd.splat_f64s(scales[0]),
                simd.splat_f64s(scales[1]),
                simd.splat_f64s(scales[2]),
                simd.splat_f64s(scales[3]),
            ];
            for (i, sum) in head.iter_mut().enumerate() {
                for lane in 0..4 {
                    *sum = simd.mul_add_e_f64s(rows[lane].registers[i], wide[lane], *sum);
                }
            }
            for (i, sum) in rest.iter_mut().enumerate() {
                *sum += (rows[0].rest[i] * scales[0] + rows[1].rest[i] * scales[1])
                    + (rows[2].rest[i] * scales[2] + rows[3].rest[i] * scales[3]);
            }
        }
        for (row, &scale) in rows[4 * fours.len() * width..].chunks_exact(width).zip(ones) {
            axpy_with(simd, scale, row, out);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_margins_matches_a_plain_loop() {
        let row = VectorRef::sparse(5, &[0, 3, 4], &[2.0, -1.0, 0.5]).unwrap();
        for margins in 1..90 {
            let count = |length: usize| (0..length).map(|i| i as f64).collect::<Vec<_>>();
            let map = LinearMap { coefficients: count(5 * margins), intercepts: count(margins) };
            let mut computed = count(margins);
            map.apply(row, &mut computed);
            let plain = |i: usize| row.entries().map(|(slot, value)| value * (slot * margins + i) as f64).sum::<f64>();
            assert_eq!(computed, (0..margins).map(|i| i as f64 + plain(i)).collect::<Vec<_>>());
        }
    }
}
