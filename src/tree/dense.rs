//! The loops that add dense rows to a [histogram](super::histogram).

use super::bins::{Bin, PADDING, Table};
use super::histogram::Candidate;
use super::sample::{AHEAD, Sample};
use crate::linalg::kernels::{prefetch, prefetch_for_later};
use crate::parallel::blocks;

/// The samples that are staged at a time.
const BLOCK: usize = 512;
/// The bins that are copied as one.
const WORD: usize = PADDING;
/// The features whose cells are filled in one pass over a block.
const TOGETHER: usize = 4;

#[inline(always)]
pub(super) fn add<const N: usize>(sums: &mut [f64; N], terms: [f64; N]) {
    *sums = std::array::from_fn(|i| sums[i] + terms[i]);
}

/// Rows with a bin for each feature, and the columns that are read beside them.
pub(super) struct DenseRows<'a, B, T, const READ: usize> {
    pub(super) table: &'a Table<B>,
    pub(super) features: usize,
    pub(super) read: [&'a [T]; READ],
}

impl<B: Bin, T, const READ: usize> DenseRows<'_, B, T, READ> {
    #[inline(always)]
    fn of(&self, sample: Sample) -> &[B] {
        &self.table.by_row[sample.row() * self.features..][..self.features]
    }

    /// Asks for the first and the last bin of a sample's row, and for its entry in each column.
    #[inline(always)]
    fn prefetch(&self, sample: Option<&Sample>) {
        if let Some(sample) = sample {
            prefetch(&self.table.by_row, sample.row() * self.features);
            prefetch(&self.table.by_row, (sample.row() + 1) * self.features - self.features.min(1));
            for column in self.read {
                prefetch(column, sample.row());
            }
        }
    }

    /// For any candidates. `sums` must have `groups` entries for each of their cells.
    #[inline(always)]
    pub(super) fn add_by_lookup<const N: usize>(
        &self,
        candidates: &[Candidate],
        samples: &[Sample],
        sums: &mut [[f64; N]],
        groups: usize,
        terms_of: impl Fn(Sample) -> (usize, [f64; N]),
    ) {
        let starts: Vec<u32> = candidates.iter().map(|candidate| candidate.start).collect();
        for (position, &sample) in samples.iter().enumerate() {
            let (group, terms) = terms_of(sample);
            add(&mut sums[..groups][group], terms);
            self.prefetch(samples.get(position + AHEAD));
            let row = self.of(sample);
            let mut add_at = |start: u32, bin: B| {
                let index = (start as usize + bin.into()) * groups + group;
                // SAFETY: a stored bin is below its feature's number of bins, so with the feature's start it is below
                // the number of cells; `group` was just used as an index below `groups`; the caller asserts the length.
                add(unsafe { sums.get_unchecked_mut(index) }, terms);
            };
            if starts.len() == self.features {
                let (start_fours, start_ones) = starts.as_chunks::<4>();
                let (bin_fours, bin_ones) = row.as_chunks::<4>();
                for (starts, bins) in start_fours.iter().zip(bin_fours) {
                    for i in 0..4 {
                        add_at(starts[i], bins[i]);
                    }
                }
                for (&start, &bin) in start_ones.iter().zip(bin_ones) {
                    add_at(start, bin);
                }
            } else {
                for candidate in candidates {
                    add_at(candidate.start, row[candidate.feature as usize]);
                }
            }
        }
    }
}

impl<T, const READ: usize> DenseRows<'_, u8, T, READ> {
    /// For all the features, where each has room for `STRIDE` cells of one group.
    #[inline(always)]
    pub(super) fn add_strided<const N: usize, const STRIDE: usize>(
        &self,
        samples: &[Sample],
        sums: &mut [[f64; N]],
        terms_of: impl Fn(Sample) -> [f64; N],
    ) {
        let mut whole = [0.0; N];
        let by_feature = sums[1..].as_chunks_mut::<STRIDE>().0;
        let (fours, ones) = by_feature.as_chunks_mut::<4>();
        for (position, &sample) in samples.iter().enumerate() {
            self.prefetch(samples.get(position + AHEAD));
            let terms = terms_of(sample);
            let (bin_fours, bin_ones) = self.of(sample).as_chunks::<4>();
            let add_at = |cells: &mut [[f64; N]; STRIDE], bin: u8| {
                // SAFETY: a stored bin is below its feature's number of bins, and that is at most the stride.
                add(unsafe { cells.get_unchecked_mut(usize::from(bin)) }, terms);
            };
            for (cells, bins) in fours.iter_mut().zip(bin_fours) {
                for i in 0..4 {
                    add_at(&mut cells[i], bins[i]);
                }
            }
            for (cells, &bin) in ones.iter_mut().zip(bin_ones) {
                add_at(cells, bin);
            }
            add(&mut whole, terms);
        }
        sums[0] = whole;
    }

    /// For any candidates and one group, where the histogram is too large for the first cache.
    ///
    /// A block of samples is copied out with its terms, and then added to [`TOGETHER`] features at a time, whose cells
    /// do fit. Consecutive rows need no copy, since the table has them by feature. The first passes over a block also
    /// ask for the rows of the next, so that waiting for memory and adding overlap.
    #[inline(always)]
    pub(super) fn add_staged<const N: usize>(
        &self,
        candidates: &[Candidate],
        samples: &[Sample],
        sums: &mut [[f64; N]],
        terms_of: impl Fn(Sample) -> [f64; N],
    ) {
        let rows = self.table.by_feature.len() / self.features;
        let words = self.features.div_ceil(WORD);
        // The copy holds the first word of every row, then the second, and so on. Lines that were a power of two apart
        // would evict each other.
        let line = samples.len().min(BLOCK) + 8;
        let mut staged: Vec<[u8; WORD]> = Vec::new();
        let mut terms = Vec::with_capacity(line);
        let of_columns = self.read.map(|column| Line { start: column.as_ptr().cast(), step: size_of::<T>() });
        let offsets = (0..self.features - 1).step_by(64).chain([self.features - 1]);
        let of_row = offsets.map(|offset| Line { start: self.table.by_row[offset..].as_ptr(), step: self.features });
        let lines: Vec<Line> = of_columns.into_iter().chain(of_row).collect();
        for block in blocks(0..samples.len(), BLOCK) {
            let first_row = samples[block.start].row();
            let next = &samples[samples.len().min(block.end + BLOCK) - block.len()..][..block.len()];
            terms.clear();
            if samples[block.end - 1].row() - first_row + 1 == block.len() {
                terms.extend(samples[block].iter().map(|&sample| terms_of(sample)));
                let column = |feature: usize| &self.table.by_feature[feature * rows + first_row..];
                add_columns::<N, 1>(candidates, column, &terms, sums, (&[], next));
            } else {
                staged.resize(words * line, [0; WORD]);
                for (place, position) in block.enumerate() {
                    if position < BLOCK {
                        self.prefetch(samples.get(position + AHEAD));
                    }
                    let sample = samples[position];
                    terms.push(terms_of(sample));
                    let row = &self.table.by_row[sample.row() * self.features..][..words * WORD];
                    for (word, bins) in row.as_chunks::<WORD>().0.iter().enumerate() {
                        staged[word * line + place] = *bins;
                    }
                }
                let column = |feature: usize| &staged[feature / WORD * line..].as_flattened()[feature % WORD..];
                add_columns::<N, WORD>(candidates, column, &terms, sums, (&lines, next));
            }
            let mut whole = sums[0];
            for &terms in &terms {
                add(&mut whole, terms);
            }
            sums[0] = whole;
        }
    }
}

/// Where one of the cache lines of each row is.
#[derive(Clone, Copy)]
struct Line {
    start: *const u8,
    step: usize,
}

/// Adds each of the `terms` to one cell of every candidate. `column(feature)` has the bins, `STEP` bytes apart. Each
/// pass asks for one of the `lines` of the `next` samples, which are as many as the terms.
#[inline(always)]
fn add_columns<'a, const N: usize, const STEP: usize>(
    candidates: &[Candidate],
    column: impl Fn(usize) -> &'a [u8],
    terms: &[[f64; N]],
    sums: &mut [[f64; N]],
    (lines, next): (&[Line], &[Sample]),
) {
    let next = &next[..terms.len()];
    let (groups, rest) = candidates.as_chunks::<TOGETHER>();
    for (pass, group) in groups.iter().enumerate() {
        // With passes to spare, every other one asks, so that the answers are spread out.
        let spacing = if groups.len() >= 2 * lines.len() { 2 } else { 1 };
        match lines.get(pass / spacing).filter(|_| pass % spacing == 0) {
            Some(&Line { start, step }) => add_group::<N, STEP, TOGETHER>(group, &column, terms, sums, |place| {
                prefetch_for_later(start.wrapping_add(next[place].row() * step));
            }),
            None => add_group::<N, STEP, TOGETHER>(group, &column, terms, sums, drop),
        }
    }
    match *rest {
        [a] => add_group::<N, STEP, 1>(&[a], &column, terms, sums, drop),
        [a, b] => add_group::<N, STEP, 2>(&[a, b], &column, terms, sums, drop),
        [a, b, c] => add_group::<N, STEP, 3>(&[a, b, c], &column, terms, sums, drop),
        _ => {}
    }
}

#[inline(always)]
fn add_group<'a, const N: usize, const STEP: usize, const COUNT: usize>(
    group: &[Candidate; COUNT],
    column: impl Fn(usize) -> &'a [u8],
    terms: &[[f64; N]],
    sums: &mut [[f64; N]],
    meanwhile: impl Fn(usize),
) {
    let columns = group.map(|candidate| &column(candidate.feature as usize)[..STEP * (terms.len() - 1) + 1]);
    let origin = sums.as_mut_ptr();
    let cells = group.map(|candidate| origin.wrapping_add(candidate.start as usize));
    for (place, &terms) in terms.iter().enumerate() {
        meanwhile(place);
        for i in 0..COUNT {
            // SAFETY: each column was cut to hold every place. A stored bin is below its feature's number of bins, so
            // with the feature's start it is below the number of cells, which the caller asserts `sums` to have.
            unsafe { add(&mut *cells[i].add(usize::from(*columns[i].get_unchecked(STEP * place))), terms) };
        }
    }
}
