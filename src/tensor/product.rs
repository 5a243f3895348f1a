//! The matrix product `C = start + A·B`.
//!
//! It is Goto's scheme (Goto and van de Geijn, 2008) with one change: `A` is never packed. The kernel broadcasts
//! `A[i, p]` from `values[row(i) + depth(p)]`, so `A` may as well be a transpose, or the patches of an image, with no
//! copy. `B` is cut into panels two registers wide, and a tile of 6 rows of `C` stays in registers.
//!
//! Each `C[i, j]` is summed in the order of `p`, so it does not depend on the tile that it falls in.

use pulp::Simd;

const TILE_ROWS: usize = 6;
/// So many rows of a panel stay in the first cache.
const DEPTH_BLOCK: usize = 256;
/// So many rows of `A`, to that depth, stay in the second.
const ROW_BLOCK: usize = 40 * TILE_ROWS;
/// The floats in a cache line.
const LINE: usize = 16;

simd_fn! {
    fn lanes<S>(_simd) -> usize { S::F32_LANES }
}

/// Where the rows of a matrix start, or how far along a row its entries are.
pub(crate) trait Offsets: Copy {
    fn count(self) -> usize;
    fn at(self, index: usize) -> usize;
    /// No offset is above this.
    fn largest(self) -> usize;
}

/// `count` offsets, `step` apart, from 0.
#[derive(Clone, Copy)]
pub(crate) struct Strided {
    pub(crate) count: usize,
    pub(crate) step: usize,
}

impl Offsets for Strided {
    #[inline(always)]
    fn count(self) -> usize {
        self.count
    }
    #[inline(always)]
    fn at(self, index: usize) -> usize {
        index * self.step
    }
    fn largest(self) -> usize {
        self.count.saturating_sub(1).saturating_mul(self.step)
    }
}

impl Offsets for &[u32] {
    #[inline(always)]
    fn count(self) -> usize {
        self.len()
    }
    #[inline(always)]
    fn at(self, index: usize) -> usize {
        self[index] as usize
    }
    fn largest(self) -> usize {
        self.iter().copied().fold(0, u32::max) as usize
    }
}

/// The matrix whose entry `[i, p]` is `values[rows.at(i) + depth.at(p)]`.
#[derive(Clone, Copy)]
pub(crate) struct Left<'a, O = Strided> {
    pub(crate) values: &'a [f32],
    pub(crate) rows: O,
    pub(crate) depth: O,
}

impl<'a> Left<'a> {
    /// Whole rows of `width` values.
    pub(crate) fn rows(values: &'a [f32], width: usize) -> Self {
        Self::columns(values, values.len() / width, width, width)
    }

    /// The first `width` values of `count` rows that start `stride` apart.
    pub(crate) fn columns(values: &'a [f32], count: usize, width: usize, stride: usize) -> Self {
        Self { values, rows: Strided { count, step: stride }, depth: Strided { count: width, step: 1 } }
    }
}

impl<O> Left<'_, O> {
    pub(crate) fn transposed(self) -> Self {
        Self { values: self.values, rows: self.depth, depth: self.rows }
    }
}

/// A right operand, as panels that are padded with zeros to two registers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Packed {
    values: Vec<f32>,
    /// Where the first panel starts, which is on a cache line.
    first: usize,
    depth: usize,
    width: usize,
}

impl Packed {
    pub(crate) fn of(matrix: Left<'_>) -> Self {
        let mut packed = Self::default();
        packed.fill(matrix);
        packed
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// Takes a copy of `matrix`, in the memory that it has.
    pub(crate) fn fill(&mut self, matrix: Left<'_>) -> &Self {
        simd_fn! {
            fn copy<S>(_simd, matrix: Left<'_>, panels: &mut [f32]) {
                let panel_width = 2 * S::F32_LANES;
                let width = matrix.depth.count;
                for (number, panel) in panels.chunks_exact_mut(matrix.rows.count * panel_width).enumerate() {
                    let first = number * panel_width;
                    let filled = panel_width.min(width - first);
                    for (row, out) in panel.chunks_exact_mut(panel_width).enumerate() {
                        let source = &matrix.values[matrix.rows.at(row) + matrix.depth.at(first)..];
                        if matrix.depth.step == 1 && filled == panel_width {
                            out.copy_from_slice(&source[..panel_width]);
                            continue;
                        }
                        for (column, out) in out.iter_mut().enumerate() {
                            *out = if column < filled { source[matrix.depth.at(column)] } else { 0.0 };
                        }
                    }
                }
            }
        }
        self.depth = matrix.rows.count;
        self.width = matrix.depth.count;
        let length = self.depth * self.width.next_multiple_of(2 * lanes());
        if self.values.len() < length + LINE {
            self.values = vec![0.0; length + LINE];
            self.first = self.values.as_ptr().align_offset(LINE * size_of::<f32>()).min(LINE);
        }
        if length > 0 {
            copy(matrix, &mut self.values[self.first..][..length]);
        }
        self
    }
}

/// What the products are added to.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Zero,
    /// The same row, for every row.
    Bias(&'a [f32]),
    /// What `C` holds.
    Output,
}

/// `C = start + A·B`, where the rows of `C` start `stride` apart in `out`. The depth must be at least 1.
pub(crate) fn multiply<O: Offsets>(a: Left<'_, O>, b: &Packed, start: Start<'_>, out: &mut [f32], stride: usize) {
    struct Product<'a, O> {
        a: Left<'a, O>,
        b: &'a Packed,
        start: Start<'a>,
        out: &'a mut [f32],
        stride: usize,
    }
    impl<O: Offsets> pulp::WithSimd for Product<'_, O> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self { a, b, start, out, stride } = self;
            let panel_width = 2 * S::F32_LANES;
            let depth_block = b.depth.div_ceil(b.depth.div_ceil(DEPTH_BLOCK));
            for first_depth in (0..b.depth).step_by(depth_block) {
                let depth = depth_block.min(b.depth - first_depth);
                for first_row in (0..a.rows.count()).step_by(ROW_BLOCK) {
                    let last_row = a.rows.count().min(first_row + ROW_BLOCK);
                    for column in (0..b.width).step_by(panel_width) {
                        let panel = &b.values[b.first + column * b.depth + first_depth * panel_width..];
                        let panel = S::as_simd_f32s(&panel[..depth * panel_width]).0.as_chunks::<2>().0;
                        let width = panel_width.min(b.width - column);
                        let start = match start {
                            _ if first_depth > 0 => Start::Output,
                            Start::Bias(bias) => Start::Bias(&bias[column..column + width]),
                            other => other,
                        };
                        for row in (first_row..last_row).step_by(TILE_ROWS) {
                            let rows = TILE_ROWS.min(last_row - row);
                            let out = &mut out[row * stride + column..];
                            let tile = Tile { a, row, rows, first_depth, panel, start, width, stride };
                            match (rows, width > S::F32_LANES) {
                                (1, _) => tile.run::<1, 2>(simd, out),
                                (2, _) => tile.run::<2, 2>(simd, out),
                                (3 | 4, _) => tile.run::<4, 2>(simd, out),
                                (_, true) => tile.run::<TILE_ROWS, 2>(simd, out),
                                (_, false) => tile.run::<TILE_ROWS, 1>(simd, out),
                            }
                        }
                    }
                }
            }
        }
    }
    if a.rows.count() == 0 {
        return;
    }
    assert!(a.depth.count() == b.depth && b.depth > 0, "the operands' depths differ");
    // The kernel reads `A` unchecked, on the strength of this.
    assert!(a.rows.largest().saturating_add(a.depth.largest()) < a.values.len(), "the left operand is too short");
    crate::linalg::simd::arch().dispatch(Product { a, b, start, out, stride });
}

/// A few rows of `A` against one panel of `B`.
struct Tile<'a, O, S: Simd> {
    a: Left<'a, O>,
    row: usize,
    rows: usize,
    first_depth: usize,
    panel: &'a [[S::f32s; 2]],
    start: Start<'a>,
    width: usize,
    stride: usize,
}

impl<O: Offsets, S: Simd> Tile<'_, O, S> {
    /// `ROWS` may be more than the tile has. The last row is then computed again, and stored once.
    #[inline(always)]
    fn run<const ROWS: usize, const REGISTERS: usize>(self, simd: S, out: &mut [f32]) {
        let lanes = S::F32_LANES;
        let zero = simd.splat_f32s(0.0);
        let is_whole = self.width == REGISTERS * lanes;
        let mut sums = [[zero; REGISTERS]; ROWS];
        let mut sources = [self.a.values.as_ptr(); ROWS];
        for i in 0..ROWS {
            let row = i.min(self.rows - 1);
            sources[i] = sources[i].wrapping_add(self.a.rows.at(self.row + row));
            let start = match self.start {
                Start::Zero => continue,
                Start::Bias(bias) => bias,
                Start::Output => &out[row * self.stride..][..self.width],
            };
            for j in 0..REGISTERS {
                sums[i][j] = match is_whole {
                    true => S::as_simd_f32s(start).0[j],
                    false => simd.partial_load_f32s(&start[self.width.min(j * lanes)..]),
                };
            }
        }
        for (p, b) in self.panel.iter().enumerate() {
            let offset = self.a.depth.at(self.first_depth + p);
            for i in 0..ROWS {
                // SAFETY: `multiply` checked that the largest row offset plus the largest depth offset is in bounds.
                let a = simd.splat_f32s(unsafe { *sources[i].add(offset) });
                for j in 0..REGISTERS {
                    sums[i][j] = simd.mul_add_e_f32s(a, b[j], sums[i][j]);
                }
            }
        }
        for i in 0..ROWS {
            if i < self.rows {
                let out = &mut out[i * self.stride..][..self.width];
                for j in 0..REGISTERS {
                    match is_whole {
                        true => S::as_mut_simd_f32s(out).0[j] = sums[i][j],
                        false => simd.partial_store_f32s(&mut out[self.width.min(j * lanes)..], sums[i][j]),
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Small whole numbers, whose sums are exact in any order.
    fn whole_numbers(count: usize, salt: usize) -> Vec<f32> {
        (0..count).map(|index| ((index * 7 + salt) % 11) as f32 - 5.0).collect()
    }

    #[test]
    fn every_edge_of_a_tile_matches_the_definition() {
        for (m, k, n) in [(1, 1, 1), (2, 3, 9), (3, 5, 16), (5, 300, 17), (7, 2, 33), (13, 4, 8), (250, 3, 5)] {
            let a = whole_numbers(m * k, 1);
            let b = whole_numbers(k * n, 2);
            let bias = whole_numbers(n, 3);
            let stride = n + 2;
            let mut out = vec![99.0; m * stride];
            multiply(Left::rows(&a, k), &Packed::of(Left::rows(&b, n)), Start::Bias(&bias), &mut out, stride);
            for (i, row) in out.chunks(stride).enumerate() {
                let entry = |j: usize| bias[j] + (0..k).map(|p| a[i * k + p] * b[p * n + j]).sum::<f32>();
                assert_eq!(row[..n], (0..n).map(entry).collect::<Vec<_>>(), "{m} by {k} by {n}");
                assert_eq!(row[n..], [99.0; 2]);
            }
        }
    }

    #[test]
    fn either_operand_may_be_a_transpose() {
        let x = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
        let mut gram = [1.0; 4];
        multiply(Left::rows(&x, 2).transposed(), &Packed::of(Left::rows(&x, 2)), Start::Output, &mut gram, 2);
        assert_eq!(gram, [36.0, 45.0, 45.0, 57.0]);
        multiply(Left::rows(&x, 3), &Packed::of(Left::rows(&x, 3).transposed()), Start::Zero, &mut gram, 2);
        assert_eq!(gram, [14.0, 32.0, 32.0, 77.0]);
    }
}
