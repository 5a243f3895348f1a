//! The vectors of a column, as one block.

use std::ops::Range;

use arrow_buffer::{OffsetBuffer, ScalarBuffer};
use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;

use super::{MAX_WIDTH, Vector, VectorRef, kernels};
use crate::error::{Error, Result};
use crate::parallel::{Split, carve};

/// Vectors of one width, stored together: row-major when dense, and as compressed sparse rows otherwise.
///
/// Cloning copies no data.
#[derive(Clone, Debug)]
pub struct Vectors {
    rows: usize,
    width: usize,
    values: ScalarBuffer<f64>,
    csr: Option<Csr>,
}

/// Where each sparse row lies in the values, and the slot of each value.
#[derive(Clone, Debug)]
pub(crate) struct Csr {
    pub(crate) offsets: OffsetBuffer<i64>,
    pub(crate) indices: ScalarBuffer<u32>,
}

impl Vectors {
    /// Dense vectors from `values`, row after row.
    ///
    /// # Errors
    ///
    /// `width` is 0 or over 2^31 - 1, or the number of values is no multiple of it.
    pub fn dense(width: usize, values: Vec<f64>) -> Result<Self> {
        if width == 0 || width > MAX_WIDTH || !values.len().is_multiple_of(width) {
            return Err(Error::data(format!("{} values cannot be cut into vectors of width {width}", values.len())));
        }
        Ok(Self::from_parts(values.len() / width, width, values.into(), None))
    }

    /// Sparse vectors in CSR form: row `i` has the `indices` and `values` at `offsets[i]..offsets[i + 1]`.
    ///
    /// # Errors
    ///
    /// The offsets do not rise from 0 to the number of values, or a row is one that [`VectorRef::sparse`] refuses.
    #[doc(alias = "csr_matrix")]
    pub fn sparse(width: usize, offsets: &[usize], indices: Vec<u32>, values: Vec<f64>) -> Result<Self> {
        if offsets.first() != Some(&0)
            || offsets.last() != Some(&values.len())
            || indices.len() != values.len()
            || !offsets.is_sorted()
        {
            return Err(Error::data(
                "CSR offsets must rise from 0 to the number of values, and each value needs one index",
            ));
        }
        VectorRef::sparse(width, &[], &[])?;
        for (row, ends) in offsets.windows(2).enumerate() {
            VectorRef::sparse(width, &indices[ends[0]..ends[1]], &values[ends[0]..ends[1]])
                .map_err(|fault| Error::data(format!("row {row}: {fault}")))?;
        }
        let csr = Csr {
            offsets: OffsetBuffer::new(offsets.iter().map(|&offset| offset as i64).collect()),
            indices: indices.into(),
        };
        Ok(Self::from_parts(offsets.len() - 1, width, values.into(), Some(csr)))
    }

    /// Copies vectors of one width into a block, which is sparse if any of them is.
    ///
    /// # Errors
    ///
    /// The widths differ.
    pub fn from_rows(rows: &[Vector]) -> Result<Self> {
        let width = rows.first().map_or(0, |row| row.width);
        if let Some(row) = rows.iter().position(|row| row.width != width) {
            return Err(Error::data(format!("row {row} has width {}, but row 0 has width {width}", rows[row].width)));
        }
        Ok(Self::gather(rows.len(), width, rows.iter().any(|row| row.indices.is_some()), |row| rows[row].view()))
    }

    /// Trusts the parts to be consistent.
    pub(crate) fn from_parts(rows: usize, width: usize, values: ScalarBuffer<f64>, csr: Option<Csr>) -> Self {
        Self { rows, width, values, csr }
    }

    /// Copies `rows` vectors, none wider than `width`, into a new block in parallel.
    pub(crate) fn gather<'a>(
        rows: usize,
        width: usize,
        sparse: bool,
        row: impl Fn(usize) -> VectorRef<'a> + Sync,
    ) -> Self {
        if !sparse {
            let mut values = vec![0.0; rows * width];
            Split::new(rows, width).fill(&mut values, width, |part, out| {
                for (index, out) in part.zip(out.chunks_exact_mut(width.max(1))) {
                    row(index).scatter(out);
                }
            });
            return Self::from_parts(rows, width, values.into(), None);
        }
        let stored = |vector: VectorRef<'_>| {
            vector.indices().map_or_else(|| vector.values().iter().filter(|&&value| value != 0.0).count(), <[u32]>::len)
        };
        let offsets = OffsetBuffer::<i64>::from_lengths((0..rows).map(|index| stored(row(index))));
        let total = offsets[rows] as usize;
        let mut indices = vec![0; total];
        let mut values = vec![0.0; total];
        let parts = Split::new(rows, total / rows.max(1) + 4).map(|part| part);
        let lengths = || parts.iter().map(|part| (offsets[part.end] - offsets[part.start]) as usize);
        (&parts, carve(&mut indices, lengths()), carve(&mut values, lengths())).into_par_iter().for_each(
            |(part, indices, values)| {
                let mut next = 0;
                for vector in part.clone().map(&row) {
                    if let Some(slots) = vector.indices() {
                        indices[next..][..slots.len()].copy_from_slice(slots);
                        values[next..][..slots.len()].copy_from_slice(vector.values());
                        next += slots.len();
                        continue;
                    }
                    for (slot, value) in vector.entries().filter(|&(_, value)| value != 0.0) {
                        indices[next] = slot as u32;
                        values[next] = value;
                        next += 1;
                    }
                }
            },
        );
        Self::from_parts(rows, width, values.into(), Some(Csr { offsets, indices: indices.into() }))
    }

    /// The number of vectors.
    #[inline]
    pub fn len(&self) -> usize {
        self.rows
    }

    /// Whether there are no vectors.
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// The number of slots in each vector.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// Whether only some slots are stored.
    #[inline]
    pub fn is_sparse(&self) -> bool {
        self.csr.is_some()
    }

    /// One vector, or `None` past the end.
    pub fn get(&self, row: usize) -> Option<VectorRef<'_>> {
        (row < self.rows).then(|| self.row(row))
    }

    /// The vectors in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = VectorRef<'_>> + Clone {
        (0..self.rows).map(|row| self.row(row))
    }

    /// The row-major values, or `None` where the block is sparse.
    #[inline]
    pub fn as_slice(&self) -> Option<&[f64]> {
        self.csr.is_none().then_some(&self.values)
    }

    /// The block as a matrix with no copy, or `None` where it is sparse.
    pub fn as_array(&self) -> Option<ArrayView2<'_, f64>> {
        ArrayView2::from_shape((self.rows, self.width), self.as_slice()?).ok()
    }

    /// A dense copy of the block.
    ///
    /// # Errors
    ///
    /// The block is sparse, and the copy would pass 2^30 values.
    pub fn to_array(&self) -> Result<Array2<f64>> {
        if self.is_sparse() {
            crate::error::checked_size("a dense copy of the sparse vectors", &[self.rows, self.width])?;
        }
        let mut values = vec![0.0; self.rows * self.width];
        for (row, out) in self.iter().zip(values.chunks_exact_mut(self.width.max(1))) {
            row.scatter(out);
        }
        Array2::from_shape_vec((self.rows, self.width), values).map_err(Error::data)
    }

    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> VectorRef<'_> {
        match &self.csr {
            None => VectorRef::dense(&self.values[row * self.width..][..self.width]),
            Some(csr) => {
                let span = csr.offsets[row] as usize..csr.offsets[row + 1] as usize;
                VectorRef::trusted(self.width, &csr.indices[span.clone()], &self.values[span])
            }
        }
    }

    /// The stored values of some rows: a row-major matrix where the block is dense.
    #[inline]
    pub(crate) fn stored(&self, rows: Range<usize>) -> &[f64] {
        match &self.csr {
            None => &self.values[rows.start * self.width..rows.end * self.width],
            Some(csr) => &self.values[csr.offsets[rows.start] as usize..csr.offsets[rows.end] as usize],
        }
    }

    /// Some rows as a row-major matrix, borrowed where the block is dense and written to `scratch` where it is not.
    pub(crate) fn densify<'a>(&'a self, rows: Range<usize>, scratch: &'a mut Vec<f64>) -> &'a [f64] {
        if !self.is_sparse() {
            return self.stored(rows);
        }
        scratch.clear();
        scratch.resize(rows.len() * self.width, 0.0);
        for (row, out) in rows.zip(scratch.chunks_exact_mut(self.width.max(1))) {
            self.row(row).scatter(out);
        }
        scratch
    }

    /// The mean number of stored values in a row, rounded up.
    pub(crate) fn stored_per_row(&self) -> usize {
        self.stored(0..self.rows).len().div_ceil(self.rows.max(1))
    }

    /// A copy with `origin` taken from each vector. A sparse one gains only the slots where `origin` is not zero.
    pub(crate) fn less(&self, origin: &[f64]) -> Self {
        if !self.is_sparse() {
            let values = self.values.iter().zip(origin.iter().cycle()).map(|(value, origin)| value - origin);
            return Self::from_parts(self.rows, self.width, values.collect(), None);
        }
        let moved_slots: Vec<usize> = (0..self.width).filter(|&slot| origin[slot] != 0.0).collect();
        let mut offsets = vec![0];
        let mut indices = Vec::new();
        let mut values = Vec::new();
        let mut entries = Vec::new();
        for vector in self.iter() {
            entries.extend(vector.entries().filter(|&(slot, _)| origin[slot] == 0.0));
            entries.extend(moved_slots.iter().map(|&slot| (slot, vector.get(slot) - origin[slot])));
            entries.sort_by_key(|&(slot, _)| slot);
            for (slot, value) in entries.drain(..) {
                indices.push(slot as u32);
                values.push(value);
            }
            offsets.push(values.len() as i64);
        }
        let csr = Csr { offsets: OffsetBuffer::new(offsets.into()), indices: indices.into() };
        Self::from_parts(self.rows, self.width, values.into(), Some(csr))
    }

    pub(crate) fn parts(&self) -> (&ScalarBuffer<f64>, Option<&Csr>) {
        (&self.values, self.csr.as_ref())
    }

    /// Multiplies each slot by its factor. The values are copied only if something else shares them.
    pub(crate) fn rescaled(self, factors: &[f64]) -> Self {
        let Self { rows, width, values, csr } = self;
        let mut values = values.into_inner().into_vec().unwrap_or_else(|shared| shared.typed_data::<f64>().to_vec());
        Split::new(values.len(), 1).fill(&mut values, 1, |part, values| match &csr {
            Some(csr) => {
                for (value, &slot) in values.iter_mut().zip(&csr.indices[part]) {
                    *value *= factors[slot as usize];
                }
            }
            None => {
                for (value, factor) in values.iter_mut().zip(factors.iter().cycle().skip(part.start % width.max(1))) {
                    *value *= factor;
                }
            }
        });
        Self::from_parts(rows, width, values.into(), csr)
    }

    /// Refuses the first NaN or infinity, as a value of the column `name`.
    pub(crate) fn check_finite(&self, name: &str) -> Result<()> {
        Split::new(self.rows, self.stored_per_row()).check(|rows| {
            match kernels::all_finite(self.stored(rows.clone())) {
                true => Ok(()),
                false => self.check_rows(name, rows, f64::is_finite, "features must be finite"),
            }
        })
    }

    /// Refuses the first stored value that is not `valid`, as a value of the column `name`.
    pub(crate) fn check_values(&self, name: &str, valid: impl Fn(f64) -> bool + Sync, advice: &str) -> Result<()> {
        Split::new(self.rows, self.stored_per_row()).check(|rows| {
            match self.stored(rows.clone()).iter().fold(true, |all, &value| all & valid(value)) {
                true => Ok(()),
                false => self.check_rows(name, rows, &valid, advice),
            }
        })
    }

    fn check_rows(&self, name: &str, rows: Range<usize>, valid: impl Fn(f64) -> bool, advice: &str) -> Result<()> {
        for row in rows {
            if let Some((slot, value)) = self.row(row).entries().find(|&(_, value)| !valid(value)) {
                return Err(Error::value(name, row, format!("{value} at slot {slot}"), advice));
            }
        }
        Ok(())
    }
}

impl From<Vector> for Vectors {
    fn from(vector: Vector) -> Self {
        let csr = vector
            .indices
            .map(|indices| Csr { offsets: OffsetBuffer::from_lengths([indices.len()]), indices: indices.into() });
        Self::from_parts(1, vector.width, vector.values.into(), csr)
    }
}

/// Takes over the array's memory where it is row-major, and copies it otherwise.
impl From<Array2<f64>> for Vectors {
    fn from(array: Array2<f64>) -> Self {
        if !array.is_standard_layout() {
            return array.view().into();
        }
        let (rows, width) = array.dim();
        let (values, start) = array.into_raw_vec_and_offset();
        Self::from_parts(rows, width, ScalarBuffer::from(values).slice(start.unwrap_or(0), rows * width), None)
    }
}

impl From<ArrayView2<'_, f64>> for Vectors {
    fn from(array: ArrayView2<'_, f64>) -> Self {
        Self::from_parts(array.nrows(), array.ncols(), array.iter().copied().collect(), None)
    }
}

impl<const N: usize> From<Vec<[f64; N]>> for Vectors {
    fn from(rows: Vec<[f64; N]>) -> Self {
        Self::from_parts(rows.len(), N, rows.into_flattened().into(), None)
    }
}

/// Vectors with a weight each, or with none, which counts as 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weighted<'a> {
    pub(crate) vectors: &'a Vectors,
    pub(crate) weights: Option<&'a [f64]>,
}

impl<'a> Weighted<'a> {
    pub(crate) fn unweighted(vectors: &'a Vectors) -> Self {
        Self { vectors, weights: None }
    }

    #[inline(always)]
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }
}
