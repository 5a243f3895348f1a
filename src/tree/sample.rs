//! The rows that a tree learns from: drawing them, and dividing them between a node's children.
//!
//! A tree has one array of samples. Each node owns a run of it, rising by row, and a split rearranges that run so that
//! each child owns a part. No row's features are ever moved.

use std::ops::Range;

use super::bins::{Bins, Storage};
use super::ranked::RankedSet;
use crate::parallel::{Split, carve, map_each};
use crate::random::Random;

/// Deep in a tree a node's rows lie far apart, and must be prefetched this many samples early.
pub(super) const AHEAD: usize = 16;

/// A row that a tree drew.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
pub(super) struct Sample {
    row: u32,
    /// The class, above 8 bits that say how often the row was drawn. A histogram then looks up no label.
    tag: u32,
}

impl Sample {
    pub(super) const MOST_CLASSES: usize = 1 << 24;

    pub(super) fn new(row: usize, class: usize, times: u8) -> Self {
        Self { row: row as u32, tag: (class as u32) << 8 | u32::from(times) }
    }

    #[inline(always)]
    pub(super) fn row(self) -> usize {
        self.row as usize
    }

    #[inline(always)]
    pub(super) fn class(self) -> usize {
        (self.tag >> 8) as usize
    }

    #[inline(always)]
    pub(super) fn times(self) -> f64 {
        f64::from(self.tag as u8)
    }
}

/// How each tree draws its rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct RowSampling {
    /// The number of times that a row is drawn on average, at most 1.
    pub(super) rate: f64,
    /// Whether rows are drawn with replacement.
    pub(super) bootstrap: bool,
}

impl RowSampling {
    /// At a rate of 1, the chance that a row would be drawn more often than this is 6e-11.
    const MOST_TIMES: usize = 12;

    /// Replaces `samples` by a draw among so many `rows`. A classifier gives its labels as `classes`.
    pub(super) fn draw(self, rows: usize, classes: Option<&[f64]>, seed: u64, samples: &mut Vec<Sample>) {
        let sample =
            |row: usize, times: u8| Sample::new(row, classes.map_or(0, |labels| labels[row] as u32 as usize), times);
        samples.resize(rows, Sample::default());
        if !self.bootstrap && self.rate == 1.0 {
            return Split::new(rows, 1).fill(samples, 1, |part, out| {
                for (row, out) in part.zip(out) {
                    *out = sample(row, 1);
                }
            });
        }
        let cumulative = self.cumulative_chances();
        let mut random = Random::new(seed);
        let mut kept = 0;
        for row in 0..rows {
            // The inverse of the distribution function, with no branch: the number of its steps below the draw.
            let draw = (random.bits() >> 32) as u32;
            let times = cumulative.iter().map(|&limit| u32::from(draw > limit)).sum::<u32>() as u8;
            samples[kept] = sample(row, times);
            kept += usize::from(times > 0);
        }
        samples.truncate(kept);
    }

    /// The chance of being drawn at most 0, 1, 2, ... times, in units of 2^-32. The count is Poisson with replacement,
    /// and Bernoulli without.
    fn cumulative_chances(self) -> [u32; Self::MOST_TIMES] {
        let in_units = |chance: f64| (chance * f64::from(u32::MAX)) as u32;
        let mut cumulative = [u32::MAX; Self::MOST_TIMES];
        if !self.bootstrap {
            cumulative[0] = in_units(1.0 - self.rate);
            return cumulative;
        }
        let mut chance = (-self.rate).exp();
        let mut sum = 0.0;
        for (times, limit) in cumulative.iter_mut().enumerate() {
            sum += chance;
            *limit = in_units(sum);
            chance = chance * self.rate / (times + 1) as f64;
        }
        cumulative
    }
}

/// Moves the samples whose rows go left to the front, keeping the order on both sides, and returns their number.
/// `scratch` is as long as `samples`.
pub(super) fn partition(
    samples: &mut [Sample],
    scratch: &mut [Sample],
    goes_left: impl Fn(usize) -> bool + Sync,
) -> usize {
    // Each part deals its samples to the two ends of its scratch, where the right ones land reversed. A branch could
    // not be predicted, so a sample is written at both ends, and only the end that keeps it advances.
    let split = Split::new(samples.len(), 2);
    let left_counts = split.map_mut(scratch, 1, |part, out| {
        let mut left = 0;
        let mut right = out.len();
        // The sides of a block are looked up first, so that no write waits for a read from far away.
        let mut sides = [false; 128];
        for block in samples[part].chunks(sides.len()) {
            for (side, sample) in sides.iter_mut().zip(block) {
                *side = goes_left(sample.row());
            }
            for (&side, &sample) in sides.iter().zip(block) {
                let is_left = usize::from(side);
                out[left] = sample;
                out[right - 1] = sample;
                left += is_left;
                right = right + is_left - 1;
            }
        }
        left
    });
    let cut = left_counts.iter().sum();
    let (front, back) = samples.split_at_mut(cut);
    let gather = |dealt: &[Sample], front: &mut [Sample], back: &mut [Sample]| {
        front.copy_from_slice(&dealt[..front.len()]);
        for (out, &sample) in back.iter_mut().zip(dealt.iter().rev()) {
            *out = sample;
        }
    };
    if left_counts.len() == 1 {
        gather(scratch, front, back);
        return cut;
    }
    let parts: Vec<&[Sample]> = scratch.chunks(split.part_len()).collect();
    let backs = carve(back, parts.iter().zip(&left_counts).map(|(part, left)| part.len() - left));
    let fronts = carve(front, left_counts);
    map_each(parts.into_iter().zip(fronts).zip(backs), |((part, front), back)| gather(part, front, back));
    cut
}

/// Where a leaf's rows ended up.
pub(super) struct LeafRun {
    /// Positions among the tree's samples, within which the rows rise.
    pub(super) samples: Range<usize>,
    pub(super) prediction: f64,
}

/// Adds `weight` times its leaf's prediction to the value of each sample's row.
pub(super) fn add_leaves(samples: &[Sample], leaves: &[LeafRun], weight: f64, values: &mut [f64]) {
    Split::with_state(values.len(), 2, 16 * leaves.len()).fill(values, 1, |rows, out| {
        for leaf in leaves {
            // Rows rise within a leaf, so those of this part are one run.
            let samples = &samples[leaf.samples.clone()];
            let first = samples.partition_point(|sample| sample.row() < rows.start);
            let end = samples.partition_point(|sample| sample.row() < rows.end);
            let increment = weight * leaf.prediction;
            for sample in &samples[first..end] {
                out[sample.row() - rows.start] += increment;
            }
        }
    });
}

/// Moves the samples whose bin of `feature` goes left to the front, and returns their number.
pub(super) fn partition_by(
    bins: &Bins,
    feature: usize,
    goes_left: &[bool],
    samples: &mut [Sample],
    scratch: &mut [Sample],
) -> usize {
    match &bins.storage {
        Storage::Bytes(table) => {
            let column = &table.by_feature[feature * bins.rows..][..bins.rows];
            // A table of every byte needs no check of its index.
            let mut by_byte = [false; 256];
            by_byte[..goes_left.len()].copy_from_slice(goes_left);
            partition(samples, scratch, |row| by_byte[usize::from(column[row])])
        }
        Storage::Words(table) => {
            let column = &table.by_feature[feature * bins.rows..][..bins.rows];
            partition(samples, scratch, |row| goes_left[usize::from(column[row])])
        }
        Storage::Entries { by_row, by_feature, zero_bins } => {
            let zero_bin = zero_bins[feature];
            let column = by_feature.line(feature);
            // A search of each sample's row costs about as much as marking sixteen entries of the column.
            if column.len() + bins.rows / 64 < 16 * samples.len() {
                let zeros_go_left = goes_left[zero_bin as usize];
                let apart = column.iter().filter(|entry| goes_left[entry.bin as usize] != zeros_go_left);
                let apart = RankedSet::new(bins.rows, apart.map(|entry| entry.index as usize));
                return partition(samples, scratch, |row| apart.rank(row).is_some() != zeros_go_left);
            }
            partition(samples, scratch, |row| {
                let entries = by_row.line(row);
                let stored = entries.binary_search_by_key(&feature, |entry| entry.index as usize);
                goes_left[stored.map_or(zero_bin, |index| entries[index].bin) as usize]
            })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partition_keeps_the_order_in_one_part_and_in_many() {
        for rows in [0, 1, 9, 150_000] {
            let mut samples: Vec<Sample> = (0..rows).map(|row| Sample::new(row, 0, 1)).collect();
            let goes_left = |row: usize| row % 7 < 3;
            let cut = partition(&mut samples, &mut vec![Sample::default(); rows], goes_left);
            let (left, right): (Vec<usize>, Vec<usize>) = (0..rows).partition(|&row| goes_left(row));
            assert_eq!(cut, left.len());
            assert!(samples.iter().map(|sample| sample.row()).eq(left.into_iter().chain(right)));
        }
    }

    #[test]
    fn rows_are_drawn_at_their_rate() {
        for (rate, bootstrap, share_seen) in [(1.0, true, 0.632), (0.5, true, 0.393), (0.5, false, 0.5)] {
            let mut samples = Vec::new();
            RowSampling { rate, bootstrap }.draw(40_000, None, 1, &mut samples);
            assert!((samples.len() as f64 / 40_000.0 - share_seen).abs() < 0.01);
            assert!((samples.iter().map(|sample| sample.times()).sum::<f64>() / 40_000.0 - rate).abs() < 0.02);
        }
    }
}
