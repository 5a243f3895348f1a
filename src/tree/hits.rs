//! The cells that a node's samples fall into, where those are few beside all the cells that there are.
//!
//! That is so in a small node, and in any node of sparse rows that draws its features. Its histogram then keeps the
//! occupied cells alone, and so costs in proportion to the hits, whatever the number of features and bins.

use super::bins::{Bin, Bins, Storage};
use super::histogram::{Candidate, Candidates};
use super::ranked::RankedSet;
use super::sample::Sample;

/// One sample in one cell.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    /// Its position among the node's samples.
    pub(super) sample: u32,
    pub(super) cell: u32,
}

/// Each candidate's hits are in the order of the samples. Sparse storage has none in the bin of zero.
#[inline(always)]
pub(super) fn find(bins: &Bins, candidates: &Candidates, samples: &[Sample]) -> Vec<Hit> {
    let list = &candidates.list;
    let mut hits = Vec::with_capacity(samples.len() * candidates.work_per_row(bins).min(list.len()).min(256));
    match &bins.storage {
        Storage::Bytes(table) => push_of_rows(&table.by_row, bins.features.len(), list, samples, &mut hits),
        Storage::Words(table) => push_of_rows(&table.by_row, bins.features.len(), list, samples, &mut hits),
        Storage::Entries { by_row, .. } if list.len() == bins.features.len() => {
            for (position, sample) in samples.iter().enumerate() {
                let entries = by_row.line(sample.row()).iter();
                hits.extend(
                    entries.map(|entry| Hit {
                        sample: position as u32,
                        cell: list[entry.index as usize].start + entry.bin,
                    }),
                );
            }
        }
        Storage::Entries { by_row, by_feature, .. } => {
            let in_columns: usize =
                list.iter().map(|candidate| by_feature.line(candidate.feature as usize).len()).sum();
            if in_columns + bins.rows / 64 < samples.len() * candidates.work_per_row(bins) {
                // Samples rise by row, so a row's rank is its sample's position.
                let rows = RankedSet::new(bins.rows, samples.iter().map(|sample| sample.row()));
                for candidate in list {
                    for entry in by_feature.line(candidate.feature as usize) {
                        if let Some(position) = rows.rank(entry.index as usize) {
                            hits.push(Hit { sample: position as u32, cell: candidate.start + entry.bin });
                        }
                    }
                }
            } else {
                let drawn =
                    RankedSet::new(bins.features.len(), list.iter().map(|candidate| candidate.feature as usize));
                for (position, sample) in samples.iter().enumerate() {
                    for entry in by_row.line(sample.row()) {
                        if let Some(candidate) = drawn.rank(entry.index as usize) {
                            hits.push(Hit { sample: position as u32, cell: list[candidate].start + entry.bin });
                        }
                    }
                }
            }
        }
    }
    hits
}

#[inline(always)]
fn push_of_rows<B: Bin>(by_row: &[B], features: usize, list: &[Candidate], samples: &[Sample], hits: &mut Vec<Hit>) {
    for (position, sample) in samples.iter().enumerate() {
        let row = &by_row[sample.row() * features..][..features];
        hits.extend(list.iter().map(|candidate| Hit {
            sample: position as u32,
            cell: candidate.start + row[candidate.feature as usize].into() as u32,
        }));
    }
}
