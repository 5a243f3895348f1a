//! The leading eigenvectors of the scatter matrix `XᵀX` of some vectors, centred or not, for PCA and the SVD.
//!
//! For n rows of width d, and k directions:
//!
//! | Shape | Method | Cost |
//! |---|---|---|
//! | k is a large share of d | Form the matrix, and decompose it whole | n d² + d³ |
//! | k is small, and d at most 1,024 | Form it, and iterate by [`krylov`] | n d², and d² a product |
//! | k is small, and d larger | Iterate with `Xᵀ(X v)`, and never form it | The stored values, a product |
//!
//! Where the rows are far fewer than the slots, the same is done with the Gram matrix `X Xᵀ`, and n in the place of d. It
//! has the same eigenvalues, and its eigenvector u gives the direction `Xᵀ u`.

use std::borrow::Cow;

use arrow_buffer::OffsetBuffer;

use super::gram::add_gram;
use super::krylov;
use super::panels::{Centred, by_panels};
use crate::error::{Error, Result, checked_size};
use crate::linalg::matrix::{Eigen, Mat, mirror, product, symmetric_eigen};
use crate::linalg::{Csr, Moments, Scatter, Vectors, Weighted, kernels};
use crate::parallel::{Split, zeros};
use crate::random::Random;

/// A larger matrix is not formed, unless many of its eigenvectors are wanted.
const LARGEST_FORMED: usize = 1024;
/// Up to this size, it is formed after all from dense rows on which the iteration is slow, as it is on noise.
const LARGEST_FALLBACK: usize = 8192;

/// Whether so few eigenvectors are wanted that iterating beats a whole decomposition.
fn are_few(count: usize, size: usize) -> bool {
    3 * krylov::basis_size(count) <= 2 * size
}

/// A point near the mean, from a few rows. It is exact in a constant slot.
fn rough_mean(vectors: &Vectors) -> Vec<f64> {
    let first = vectors.row(0).to_vec();
    let mut scratch = Vec::new();
    let sample = (0..vectors.len()).step_by(vectors.len().div_ceil(64));
    let mut mean = first.clone();
    let count = sample.len() as f64;
    for row in sample {
        let values = vectors.row(row).densify(&mut scratch).iter().zip(&first);
        for (mean, (value, first)) in mean.iter_mut().zip(values) {
            *mean += (value - first) / count;
        }
    }
    mean
}

/// `vectors` with the rising `slots` centred, in a copy if there are any. Their means become 0.
fn with_slots_centred<'a>(vectors: &'a Vectors, slots: &[usize], mean: &mut [f64]) -> Cow<'a, Vectors> {
    if slots.is_empty() {
        return Cow::Borrowed(vectors);
    }
    let mut indices = Vec::new();
    let mut values = Vec::new();
    let mut lengths = Vec::new();
    let mut entries = Vec::new();
    for row in vectors.iter() {
        if row.indices().is_none() {
            let start = values.len();
            values.extend(row.values());
            for &slot in slots {
                values[start + slot] -= mean[slot];
            }
            continue;
        }
        entries.clear();
        entries.extend(row.entries().filter(|(slot, _)| slots.binary_search(slot).is_err()));
        entries.extend(slots.iter().map(|&slot| (slot, row.get(slot) - mean[slot])));
        entries.sort_by_key(|&(slot, _)| slot);
        indices.extend(entries.iter().map(|&(slot, _)| slot as u32));
        values.extend(entries.iter().map(|&(_, value)| value));
        lengths.push(entries.len());
    }
    for &slot in slots {
        mean[slot] = 0.0;
    }
    let csr =
        vectors.is_sparse().then(|| Csr { offsets: OffsetBuffer::from_lengths(lengths), indices: indices.into() });
    Cow::Owned(Vectors::from_parts(vectors.len(), vectors.width(), values.into(), csr))
}

fn refuse_overflow<T>(vectors: &Vectors, name: &str) -> Result<T> {
    vectors.check_finite(name)?;
    Err(Error::value(name, None, "values whose squares overflow", "scale them down first"))
}

/// The sum of the outer products of the rows of the column `name`, about their mean if `centred`. It takes one pass.
pub(crate) fn scatter(vectors: &Vectors, name: &str, centred: bool) -> Result<Scatter> {
    checked_size("the matrix of every pair of slots", &[vectors.width(); 2])?;
    let scatter = Scatter::of(Weighted::unweighted(vectors), None, centred.then(|| rough_mean(vectors)).as_deref())?;
    if kernels::all_finite(&scatter.matrix) { Ok(scatter) } else { refuse_overflow(vectors, name) }
}

/// The leading eigenvalues of a scatter matrix, and their directions.
pub(crate) struct Spectrum {
    /// From the largest down, and not negative.
    pub(crate) values: Vec<f64>,
    /// One unit vector in each row, whose entry of the largest size is positive.
    pub(crate) directions: Vec<f64>,
    /// The sum of all the eigenvalues.
    pub(crate) total: f64,
}

impl Spectrum {
    /// The `count` leading directions of the column `name`, which has at least one row.
    pub(crate) fn of(vectors: &Vectors, name: &str, centred: bool, count: usize) -> Result<Self> {
        let width = vectors.width();
        Self::check_count(name, count, width)?;
        let is_wide = width > (2 * vectors.len()).max(256);
        if is_wide || (are_few(count, width) && width > LARGEST_FORMED) {
            let (eigen, total) = Self::unformed(vectors, name, centred, count, is_wide)?;
            if eigen.is_some() || is_wide || width > LARGEST_FALLBACK {
                return Self::tidied(eigen, total, name, count, width);
            }
        }
        Self::of_matrix(&scatter(vectors, name, centred)?.matrix, name, count)
    }

    /// The same, from the column's scatter matrix.
    pub(crate) fn of_matrix(matrix: &[f64], name: &str, count: usize) -> Result<Self> {
        let width = matrix.len().isqrt();
        Self::check_count(name, count, width)?;
        Self::tidied(leading_of(matrix, count), matrix.iter().step_by(width + 1).sum(), name, count, width)
    }

    fn check_count(name: &str, count: usize, width: usize) -> Result<()> {
        if count == 0 || count > width {
            return Err(Error::param("k", count, format!("from 1 to {width}, the width of {name:?}")));
        }
        Ok(())
    }

    fn tidied(eigen: Option<Eigen>, total: f64, name: &str, count: usize, width: usize) -> Result<Self> {
        let Eigen { mut values, vectors: mut directions } = eigen.ok_or_else(|| {
            Error::data(format!("the leading directions of {name:?} did not settle; scale the column, or change k"))
        })?;
        values.truncate(count);
        for value in &mut values {
            *value = value.max(0.0);
        }
        directions.truncate(count * width);
        for direction in directions.chunks_exact_mut(width) {
            // Of entries that are equal but for rounding, the first decides.
            let top = direction.iter().fold(0.0f64, |top, &x| if x.abs() > top.abs() * (1.0 + 1e-9) { x } else { top });
            kernels::scale(top.signum(), direction);
        }
        Ok(Self { values, directions, total })
    }

    /// Multiplies by the matrix through the rows themselves; by the Gram matrix, if it `is_wide`.
    fn unformed(
        vectors: &Vectors,
        name: &str,
        centred: bool,
        count: usize,
        is_wide: bool,
    ) -> Result<(Option<Eigen>, f64)> {
        let width = vectors.width();
        let rows = vectors.len() as f64;
        let held = if is_wide { count + 32 } else { 2 * krylov::basis_size(count) };
        checked_size("the search for the leading directions", &[width, held])?;
        let Moments { mut mean, spread, .. } = Moments::of(Weighted::unweighted(vectors))?;
        let total = spread.iter().sum::<f64>() + if centred { 0.0 } else { rows * kernels::dot(&mean, &mean) };
        if !total.is_finite() {
            return refuse_overflow(vectors, name);
        }
        // The mean is taken off after each product, which would cancel most digits of a slot that is far from zero.
        let is_far = |slot: usize| centred && rows * mean[slot].powi(2) > 1e4 * spread[slot];
        let far: Vec<usize> = (0..width).filter(|&slot| is_far(slot)).collect();
        let vectors = &*with_slots_centred(vectors, &far, &mut mean);
        if !centred {
            mean.fill(0.0);
        }
        let rows = Centred { vectors, mean: &mean };
        if is_wide {
            return Ok((through_gram(rows, count)?, total));
        }
        let apply = |block: &[f64], out: &mut [f64]| by_panels(block, width, out, &|panel| rows.scatter_times(panel));
        Ok((krylov::leading(width, count, most_products(vectors, width, count), &apply), total))
    }
}

/// How long to iterate on a matrix of this size that is not formed: for dense rows, about as long as forming it takes.
fn most_products(vectors: &Vectors, size: usize, count: usize) -> usize {
    let may_be_formed = !vectors.is_sparse() && size <= LARGEST_FALLBACK;
    if may_be_formed { (size / 8).max(2 * krylov::basis_size(count)) } else { 300 * krylov::basis_size(count) }
}

/// At least the `count` leading eigenpairs of a matrix.
fn leading_of(matrix: &[f64], count: usize) -> Option<Eigen> {
    let size = matrix.len().isqrt();
    let apply = |block: &[f64], out: &mut [f64]| {
        // The matrix is symmetric, so its rows can be shared out in the place of its columns.
        let vectors = Mat::new(block, block.len() / size, size).t();
        let count = block.len() / size;
        let mut transposed = vec![0.0; block.len()];
        Split::new(size, size * count / 64).fill(&mut transposed, count, |lines, out| {
            product(out, Mat::new(&matrix[lines.start * size..], lines.len(), size), vectors);
        });
        for (cell, out) in out.iter_mut().enumerate() {
            *out = transposed[cell % size * count + cell / size];
        }
    };
    let iterated = are_few(count, size).then(|| krylov::leading(size, count, size.max(512), &apply)).flatten();
    iterated.or_else(|| symmetric_eigen(matrix, size))
}

/// The leading eigenpairs of `XᵀX`, from those of `X Xᵀ`. Beyond its rank, any orthonormal directions will do.
fn through_gram(rows: Centred<'_>, count: usize) -> Result<Option<Eigen>> {
    let size = rows.vectors.len();
    let width = rows.vectors.width();
    let wanted = count.min(size);
    let apply = |block: &[f64], out: &mut [f64]| {
        by_panels(block, size, out, &|panel| rows.times(&rows.transposed_times(panel)))
    };
    let iterates = are_few(wanted, size) && (size > LARGEST_FORMED / 2 || rows.vectors.is_sparse());
    let mut eigen =
        iterates.then(|| krylov::leading(size, wanted, most_products(rows.vectors, size, wanted), &apply)).flatten();
    if eigen.is_none() && (!iterates || size <= LARGEST_FALLBACK) {
        let mut gram = zeros(checked_size("the matrix of every pair of rows", &[size, size])?);
        if let Some(values) = rows.vectors.as_slice() {
            gram = dense_gram(values, rows.mean);
        } else {
            let identity: Vec<f64> =
                (0..gram.len()).map(|cell| if cell % (size + 1) == 0 { 1.0 } else { 0.0 }).collect();
            apply(&identity, &mut gram);
        }
        eigen = leading_of(&gram, wanted);
    }
    let Some(Eigen { mut values, vectors: by_row }) = eigen else { return Ok(None) };
    values.truncate(wanted);
    values.resize(count, 0.0);
    let mut directions = vec![0.0; count * width];
    by_panels(&by_row[..wanted * size], size, &mut directions[..wanted * width], &|panel| rows.transposed_times(panel));
    krylov::orthonormalize(&mut directions, width, 0, &mut Random::new(0));
    Ok(Some(Eigen { values, vectors: directions }))
}

/// `X Xᵀ` of dense rows less their `mean`: the sum of the outer products of their columns.
fn dense_gram(values: &[f64], mean: &[f64]) -> Vec<f64> {
    let width = mean.len();
    let size = values.len() / width;
    let of_part = |part: std::ops::Range<usize>| {
        let mut lower = zeros(size * size);
        add_gram(&mut lower, part, &mut |slots, out| {
            for (row, values) in values.chunks_exact(width).enumerate() {
                for (column, slot) in slots.clone().enumerate() {
                    out[column * size + row] = values[slot] - mean[slot];
                }
            }
        });
        lower
    };
    let split = Split::with_state(width, size * size / 512 + size, size * size);
    let mut gram = split.fold(of_part, |sums, later| kernels::axpy(1.0, &later, sums));
    mirror(&mut gram, size);
    gram
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn the_unformed_matrix_has_the_formed_ones_eigenpairs_though_a_slot_is_far_from_zero() {
        // Tall rows, few wide ones whose Gram matrix is formed, and enough wide ones to iterate.
        for (rows, width) in [(150, 100), (30, 100), (101, 210)] {
            let mut random = Random::new(1);
            let mut value = |slot: usize| match slot {
                3 => 1.7e9 + random.normal(),
                _ if random.below(10) == 0 => random.normal() * 30.0 / (3 + slot) as f64,
                _ => 0.0,
            };
            let dense = Vectors::dense(width, (0..rows * width).map(|cell| value(cell % width)).collect()).unwrap();
            let formed = Spectrum::of(&dense, "x", true, 2).unwrap();
            for vectors in [Vectors::gather(rows, width, true, |row| dense.row(row)), dense.clone()] {
                let (eigen, total) = Spectrum::unformed(&vectors, "x", true, 2, width > rows).unwrap();
                let unformed = Spectrum::tidied(eigen, total, "x", 2, width).unwrap();
                approx::assert_relative_eq!(unformed.values[..], formed.values[..], max_relative = 1e-9);
                approx::assert_abs_diff_eq!(unformed.directions[..], formed.directions[..], epsilon = 1e-8);
            }
        }
    }

    #[test]
    fn more_directions_than_rows_are_still_orthonormal() {
        let mut random = Random::new(2);
        let vectors = Vectors::dense(300, (0..900).map(|_| random.normal()).collect()).unwrap();
        let Spectrum { values, directions, total } = Spectrum::of(&vectors, "x", true, 5).unwrap();
        approx::assert_relative_eq!(values[0] + values[1], total, max_relative = 1e-12);
        for (i, first) in directions.chunks(300).enumerate() {
            for (j, second) in directions.chunks(300).enumerate() {
                approx::assert_abs_diff_eq!(
                    kernels::dot(first, second),
                    if i == j { 1.0 } else { 0.0 },
                    epsilon = 1e-12
                );
            }
        }
    }
}
