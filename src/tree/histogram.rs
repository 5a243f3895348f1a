//! Histograms: a node's [cell](super::criterion) for each bin of each feature that it may split on.
//!
//! A histogram is one array. Cell 0 holds the whole node, and each candidate feature's cells follow from its start:
//!
//! ```text
//! | whole | feature a: bin 0, bin 1, ... | feature b: bin 0, bin 1, ... |
//! ```
//!
//! Filling it is where a fit spends its time. A sample costs one scattered addition for each candidate; or, in sparse
//! storage, for each of its entries. There the bin of zero is left empty: it holds what the others lack of the whole.
//!
//! Where few cells are [hit](super::hits), the array keeps only those, in the same order.

use super::bins::{Bins, Storage};
use super::dense::{DenseRows, add};
use super::hits::{self, Hit};
use super::ranked::RankedSet;
use super::sample::Sample;
use crate::linalg::kernels::axpy;
use crate::linalg::simd::with_wide_registers;
use crate::parallel::{Split, zeros};
use crate::random::Random;

/// A histogram of more bytes than this overflows the first cache, and is filled a few features at a time.
const FIRST_CACHE: usize = 48 << 10;
/// That does not pay for fewer samples than this.
const LEAST_STAGED: usize = 256;

/// A feature that a node may split on.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    /// An index into [`Bins::features`].
    pub(super) feature: u32,
    /// The cell of its first bin.
    pub(super) start: u32,
}

/// The features that a node may split on, which give its histograms their layout.
pub(super) struct Candidates {
    /// By rising feature.
    pub(super) list: Vec<Candidate>,
    cell_count: usize,
    /// The distance between the starts, if every feature is a candidate and is padded to it.
    stride: Option<usize>,
}

pub(super) struct Histogram {
    /// The whole node's cell, and then the others.
    pub(super) sums: Vec<f64>,
    /// The numbers of those others, rising, unless they are all there.
    pub(super) occupied: Option<Vec<u32>>,
}

impl Histogram {
    /// Takes away the histogram of some of its samples. If this one keeps only its occupied cells, so must that.
    pub(super) fn subtract(&mut self, part: &Self, cell_len: usize) {
        let Some(of_part) = &part.occupied else { return axpy(-1.0, &part.sums, &mut self.sums) };
        axpy(-1.0, &part.sums[..cell_len], &mut self.sums);
        let mut index = 0;
        for (&cell, sums) in of_part.iter().zip(part.sums[cell_len..].chunks_exact(cell_len)) {
            let mut place = cell as usize;
            if let Some(occupied) = &self.occupied {
                while occupied[index] < cell {
                    index += 1;
                }
                place = index + 1;
            }
            axpy(-1.0, sums, &mut self.sums[place * cell_len..]);
        }
    }
}

impl Candidates {
    pub(super) fn new(bins: &Bins, features: impl Iterator<Item = usize>) -> Self {
        Self::padded(bins, features, None)
    }

    /// Every feature. Where it wastes little, each gets the same room, so that a cell is found with no lookup.
    pub(super) fn all(bins: &Bins) -> Self {
        let sizes = || bins.features.iter().map(|feature| feature.bins());
        let stride = sizes().max().unwrap_or(0).next_power_of_two().max(32);
        let pays =
            matches!(bins.storage, Storage::Bytes(_)) && stride * bins.features.len() <= 2 * sizes().sum::<usize>();
        Self::padded(bins, 0..bins.features.len(), pays.then_some(stride))
    }

    fn padded(bins: &Bins, features: impl Iterator<Item = usize>, stride: Option<usize>) -> Self {
        let mut list = Vec::with_capacity(features.size_hint().0.max(16));
        let mut cell_count = 1;
        for feature in features {
            list.push(Candidate { feature: feature as u32, start: cell_count as u32 });
            cell_count += stride.unwrap_or_else(|| bins.features[feature].bins());
        }
        Self { list, cell_count, stride }
    }

    /// A uniform choice of `count` of them, rising.
    pub(super) fn choose(&self, count: usize, seed: u64) -> Vec<Candidate> {
        let mut random = Random::new(seed);
        let mut chosen = Vec::with_capacity(count);
        for (passed, &candidate) in self.list.iter().enumerate() {
            if random.below(self.list.len() - passed) < count - chosen.len() {
                chosen.push(candidate);
            }
        }
        chosen
    }

    /// About how many cells one row adds to.
    pub(super) fn work_per_row(&self, bins: &Bins) -> usize {
        match &bins.storage {
            Storage::Bytes(_) | Storage::Words(_) => self.list.len() + 1,
            Storage::Entries { by_row, .. } => by_row.entries.len() / bins.rows + 1,
        }
    }

    /// The histogram of `samples`. `accumulate` is a criterion's, and `bins` must be what these candidates
    /// were made for.
    pub(super) fn histogram(
        &self,
        bins: &Bins,
        samples: &[Sample],
        cell_len: usize,
        accumulate: &(dyn Fn(Accumulator<'_>) + Sync),
    ) -> Histogram {
        let additions = samples.len() * self.work_per_row(bins);
        let has_few_hits = match bins.storage {
            Storage::Bytes(_) | Storage::Words(_) => additions < self.cell_count,
            Storage::Entries { .. } => additions < self.cell_count || self.list.len() < bins.features.len(),
        };
        if !has_few_hits {
            return Histogram { sums: self.every_cell(bins, samples, cell_len, accumulate), occupied: None };
        }
        // The wider instruction sets count a word's bits in one step.
        let (hits, occupied) = with_wide_registers(
            #[inline(always)]
            || {
                let mut hits = hits::find(bins, self, samples);
                let cells = RankedSet::new(self.cell_count, hits.iter().map(|hit| hit.cell as usize));
                for hit in &mut hits {
                    hit.cell = 1 + cells.rank(hit.cell as usize).unwrap_or_default() as u32;
                }
                (hits, cells.members())
            },
        );
        let mut sums = zeros((1 + occupied.len()) * cell_len);
        accumulate(Accumulator { candidates: self, bins, samples, hits: Some(&hits), sums: &mut sums });
        Histogram { sums, occupied: Some(occupied) }
    }

    /// The sums of a histogram that keeps every cell, in parallel.
    fn every_cell(
        &self,
        bins: &Bins,
        samples: &[Sample],
        cell_len: usize,
        accumulate: &(dyn Fn(Accumulator<'_>) + Sync),
    ) -> Vec<f64> {
        let length = self.cell_count * cell_len;
        let of_part = |part: std::ops::Range<usize>| {
            // The cells start on a cache line, so that none straddles two, unless moving them back would cost more.
            let mut buffer = zeros::<f64>(length + 8);
            let start = if part.len() < 512 { 0 } else { buffer.as_ptr().align_offset(64).min(8) };
            accumulate(Accumulator {
                candidates: self,
                bins,
                samples: &samples[part],
                hits: None,
                sums: &mut buffer[start..][..length],
            });
            buffer.truncate(start + length);
            buffer.drain(..start);
            buffer
        };
        let split = Split::with_state(samples.len(), self.work_per_row(bins), 8 * length.max(2048));
        split.fold(of_part, |sums, later| axpy(1.0, &later, sums))
    }
}

/// Some samples, and the zeroed histogram that they are to be added to.
pub(super) struct Accumulator<'a> {
    candidates: &'a Candidates,
    bins: &'a Bins,
    samples: &'a [Sample],
    /// The additions to make, if they have been listed. Their cells are places in `sums`.
    hits: Option<&'a [Hit]>,
    sums: &'a mut [f64],
}

impl Accumulator<'_> {
    /// Adds every sample. A cell is so many `groups` of `N` sums, and `terms_of(sample)` says which group the sample adds
    /// to, and what. `read` are the columns that it looks up by row, which are prefetched.
    #[inline(always)]
    pub(super) fn add<T, const N: usize, const READ: usize>(
        self,
        groups: usize,
        read: [&[T]; READ],
        terms_of: impl Fn(Sample) -> (usize, [f64; N]),
    ) {
        let Self { candidates, bins, samples, hits, sums } = self;
        let sums = sums.as_chunks_mut::<N>().0;
        if let Some(hits) = hits {
            for &sample in samples {
                let (group, terms) = terms_of(sample);
                add(&mut sums[..groups][group], terms);
            }
            for hit in hits {
                let (group, terms) = terms_of(samples[hit.sample as usize]);
                add(&mut sums[hit.cell as usize * groups + group], terms);
            }
            return;
        }
        assert_eq!(sums.len(), candidates.cell_count * groups);
        match &bins.storage {
            Storage::Words(table) => {
                let rows = DenseRows { table, features: bins.features.len(), read };
                rows.add_by_lookup(&candidates.list, samples, sums, groups, terms_of);
            }
            Storage::Bytes(table) => {
                let rows = DenseRows { table, features: bins.features.len(), read };
                if groups == 1 && size_of_val(sums) > FIRST_CACHE && samples.len() >= LEAST_STAGED {
                    return with_wide_registers(
                        #[inline(always)]
                        || rows.add_staged(&candidates.list, samples, sums, |sample| terms_of(sample).1),
                    );
                }
                let Some(stride) = candidates.stride.filter(|_| groups == 1) else {
                    return rows.add_by_lookup(&candidates.list, samples, sums, groups, terms_of);
                };
                let terms_of = |sample| {
                    let (_, terms) = terms_of(sample);
                    terms
                };
                with_wide_registers(
                    #[inline(always)]
                    || match stride {
                        32 => rows.add_strided::<N, 32>(samples, sums, terms_of),
                        64 => rows.add_strided::<N, 64>(samples, sums, terms_of),
                        128 => rows.add_strided::<N, 128>(samples, sums, terms_of),
                        _ => rows.add_strided::<N, 256>(samples, sums, terms_of),
                    },
                );
            }
            // Every feature is a candidate here, since hits are listed otherwise. Where the cells outnumber the rows, it
            // is quicker to go through them in order and look up the rows, of which those in other nodes add nothing.
            Storage::Entries { by_feature, .. }
                if candidates.cell_count > bins.rows && 3 * samples.len() > bins.rows =>
            {
                let mut by_row = vec![(0, [0.0; N]); bins.rows];
                for &sample in samples {
                    let (group, terms) = terms_of(sample);
                    add(&mut sums[..groups][group], terms);
                    by_row[sample.row()] = (group, terms);
                }
                for candidate in &candidates.list {
                    let cells = &mut sums[candidate.start as usize * groups..];
                    for entry in by_feature.line(candidate.feature as usize) {
                        let (group, terms) = by_row[entry.index as usize];
                        add(&mut cells[entry.bin as usize * groups + group], terms);
                    }
                }
            }
            Storage::Entries { by_row, .. } => {
                for &sample in samples {
                    let (group, terms) = terms_of(sample);
                    add(&mut sums[..groups][group], terms);
                    for entry in by_row.line(sample.row()) {
                        let cell = candidates.list[entry.index as usize].start + entry.bin;
                        add(&mut sums[cell as usize * groups + group], terms);
                    }
                }
            }
        }
    }
}
