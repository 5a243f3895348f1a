//! The features, each value replaced by its bin. They are binned once, and every tree of a fit reads only the bins.
//!
//! Rows that store most of their features take two bytes for each row and feature, or four if a feature has over 256
//! bins. Sparse rows take sixteen bytes for each value outside the bin of zero.

use rayon::prelude::*;

use super::cuts::{self, Feature, SEARCHES};
use super::ranked::RankedSet;
use super::settings::Settings;
use crate::error::{Error, Result, checked_size};
use crate::linalg::kernels::prefetch;
use crate::parallel::{Split, blocks, on_large_pages};
use crate::pipeline::Examples;

pub(super) struct Bins {
    pub(super) rows: usize,
    /// The number of slots, whether they can be split or not.
    pub(super) width: usize,
    pub(super) features: Vec<Feature>,
    pub(super) storage: Storage,
}

/// Every stored bin is below its feature's number of bins.
pub(super) enum Storage {
    Bytes(Table<u8>),
    Words(Table<u16>),
    /// The values that are outside the bin of zero: by row, and again by feature.
    Entries {
        by_row: Lines,
        by_feature: Lines,
        zero_bins: Vec<u32>,
    },
}

/// A bin for each row and feature: by row for histograms, and again by feature for partitions.
pub(super) struct Table<B> {
    /// It ends in [`PADDING`] spare bins, so that any row can be read in whole words.
    pub(super) by_row: Vec<B>,
    pub(super) by_feature: Vec<B>,
}

pub(super) const PADDING: usize = 8;

/// An integer that holds a bin.
pub(super) trait Bin: Copy + Default + Into<usize> + TryFrom<usize> + Send + Sync {}

impl Bin for u8 {}
impl Bin for u16 {}

/// The rows or the columns of a sparse matrix of bins.
pub(super) struct Lines {
    offsets: Vec<usize>,
    pub(super) entries: Vec<Entry>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    /// In a row, an index into [`Bins::features`]; in a column, a row. It rises along a line.
    pub(super) index: u32,
    pub(super) bin: u32,
}

impl Lines {
    #[inline(always)]
    pub(super) fn line(&self, line: usize) -> &[Entry] {
        &self.entries[self.offsets[line]..self.offsets[line + 1]]
    }

    /// By a counting sort. Every index is below `count`.
    fn transposed(&self, count: usize) -> Self {
        let mut offsets = vec![0; count + 1];
        for entry in &self.entries {
            offsets[entry.index as usize + 1] += 1;
        }
        for line in 0..count {
            offsets[line + 1] += offsets[line];
        }
        let mut next = offsets.clone();
        let mut entries = vec![Entry::default(); self.entries.len()];
        for line in 0..self.offsets.len() - 1 {
            for entry in self.line(line) {
                let place = &mut next[entry.index as usize];
                entries[*place] = Entry { index: line as u32, bin: entry.bin };
                *place += 1;
            }
        }
        Self { offsets, entries }
    }
}

impl Bins {
    /// `multiclass` says that the label has more than two classes.
    pub(super) fn new(examples: &Examples, settings: &Settings, multiclass: bool) -> Result<Self> {
        let max_bins = settings.max_bins.min(examples.len());
        Self::of_features(examples, cuts::find(examples, max_bins, multiclass, settings.seed)?)
    }

    /// The `features` rise by slot.
    pub(super) fn of_features(examples: &Examples, features: Vec<Feature>) -> Result<Self> {
        let rows = examples.len();
        if rows > u32::MAX as usize {
            return Err(Error::TooLarge {
                what: "the number of rows under a tree".into(),
                size: rows as u128,
                limit: u32::MAX.into(),
            });
        }
        let is_dense = features.len() <= 4 * examples.features.stored_per_row() + 16;
        let storage = match features.iter().map(Feature::bins).max().unwrap_or(0) {
            ..=0x100 if is_dense => Storage::Bytes(table(examples, &features)?),
            ..=0x1_0000 if is_dense => Storage::Words(table(examples, &features)?),
            _ => entries(examples, &features)?,
        };
        Ok(Self { rows, width: examples.width(), features, storage })
    }

    /// Refuses bins whose histogram, with cells of this length, would be too large.
    pub(super) fn check_histogram(&self, cell_len: usize) -> Result<()> {
        checked_size("a histogram; use fewer bins", &[self.features.iter().map(Feature::bins).sum(), cell_len])
            .map(drop)
    }
}

#[cold]
fn not_a_category(examples: &Examples, row: usize, feature: &Feature) -> Error {
    let value = format!("{} at slot {}", examples.features.row(row).get(feature.slot), feature.slot);
    Error::value(
        examples.features_field.name(),
        row,
        value,
        format!(
            "that slot's categories are the whole numbers below {}",
            feature.bins() - usize::from(feature.missing.is_some())
        ),
    )
}

fn table<B: Bin>(examples: &Examples, features: &[Feature]) -> Result<Table<B>> {
    let rows = examples.len();
    let count = features.len();
    let mut by_row = on_large_pages(rows * count + PADDING);
    let mut by_feature = on_large_pages(rows * count);
    let outcomes = Split::new(rows, 8 * count).map_mut(&mut by_row[..rows * count], count, |part, out| {
        // A feature at a time within a block, so that the searches of one table go side by side.
        let mut values = [0.0; SEARCHES];
        for (block, out) in blocks(part, SEARCHES).zip(out.chunks_mut(SEARCHES * count.max(1))) {
            let rows: [_; SEARCHES] =
                std::array::from_fn(|lane| examples.features.row((block.start + lane).min(block.end - 1)));
            let next = examples.features.stored(block.end..examples.len().min(block.end + SEARCHES));
            for (index, feature) in features.iter().enumerate() {
                // Read down its columns, the next block would not be foreseen.
                for line in (0..SEARCHES).step_by(8) {
                    prefetch(next, index * SEARCHES + line);
                }
                for (value, row) in values.iter_mut().zip(&rows) {
                    *value = row.get(feature.slot);
                }
                let bins =
                    feature.bins_of(&values).map_err(|lane| not_a_category(examples, block.start + lane, feature))?;
                for (out, bin) in out[index..].iter_mut().step_by(count).zip(bins) {
                    *out = bin.try_into().unwrap_or_default();
                }
            }
        }
        Ok(())
    });
    outcomes.into_iter().collect::<Result<()>>()?;
    // The transpose, a block of rows at a time so that those stay in the cache.
    Split::new(count, rows / 16).fill(&mut by_feature, rows, |part, out| {
        for block in blocks(0..rows, 1024) {
            for (index, column) in part.clone().zip(out.chunks_exact_mut(rows)) {
                let bins = by_row[block.start * count + index..].iter().step_by(count);
                for (out, &bin) in column[block.clone()].iter_mut().zip(bins) {
                    *out = bin;
                }
            }
        }
    });
    Ok(Table { by_row, by_feature })
}

fn entries(examples: &Examples, features: &[Feature]) -> Result<Storage> {
    let slots = RankedSet::new(examples.width(), features.iter().map(|feature| feature.slot));
    let zero_bins: Vec<u32> =
        features.par_iter().with_min_len(1024).map(|feature| feature.bin(0.0).unwrap_or(0) as u32).collect();
    let parts = Split::new(examples.len(), 16 * examples.features.stored_per_row()).map(|part| {
        let mut lengths = Vec::new();
        let mut entries = Vec::new();
        for row in part {
            let before = entries.len();
            for (slot, value) in examples.features.row(row).entries() {
                let Some(index) = slots.rank(slot) else { continue };
                let bin =
                    features[index].bin(value).ok_or_else(|| not_a_category(examples, row, &features[index]))? as u32;
                if bin != zero_bins[index] {
                    entries.push(Entry { index: index as u32, bin });
                }
            }
            lengths.push(entries.len() - before);
        }
        Ok((lengths, entries))
    });
    let mut offsets = vec![0];
    let mut entries = Vec::new();
    for part in parts {
        let (lengths, more): (Vec<usize>, Vec<_>) = part?;
        for length in lengths {
            offsets.push(offsets[offsets.len() - 1] + length);
        }
        entries.extend(more);
    }
    let by_row = Lines { offsets, entries };
    let by_feature = by_row.transposed(features.len());
    Ok(Storage::Entries { by_row, by_feature, zero_bins })
}
