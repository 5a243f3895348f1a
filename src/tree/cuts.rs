//! Where each feature may be split, by Spark's rules.
//!
//! A numeric feature is cut at up to `maxBins - 1` weighted quantiles of a sample of the rows, or between every two of its
//! values if they are that few. A categorical one has a bin for each category.

use std::hint::select_unpredictable;

use rayon::prelude::*;

use super::ranked::RankedSet;
use crate::error::{Error, Result};
use crate::frame::AttributeKind;
use crate::pipeline::Examples;
use crate::random::uniform_at;

#[derive(Clone, Debug)]
pub(super) enum Cuts {
    /// Rising thresholds. A value's bin is the number of them that it exceeds.
    Thresholds(Vec<f64>),
    /// So many categories, which each node sorts by their labels and then cuts once.
    Ordered(usize),
    /// So few categories that each node tries every subset.
    Unordered(usize),
}

/// The value that stands for a missing one, as NaN always does. It is compared in 32 bits, as in XGBoost.
#[derive(Clone, Copy, Debug)]
pub(super) struct MissingMarker(pub(super) f32);

impl MissingMarker {
    #[inline(always)]
    pub(super) fn marks(self, value: f64) -> bool {
        value.is_nan() | (value as f32 == self.0)
    }
}

/// A slot of the features that can be split at all.
#[derive(Clone, Debug)]
pub(super) struct Feature {
    pub(super) slot: usize,
    pub(super) cuts: Cuts,
    /// It is there if some of the slot's values are missing. They have a bin of their own, which is the last.
    pub(super) missing: Option<MissingMarker>,
}

impl Feature {
    pub(super) fn bins(&self) -> usize {
        let of_values = match &self.cuts {
            Cuts::Thresholds(thresholds) => thresholds.len() + 1,
            Cuts::Ordered(levels) | Cuts::Unordered(levels) => *levels,
        };
        of_values + usize::from(self.missing.is_some())
    }

    /// `None` for a value that is not one of the categories.
    #[inline(always)]
    pub(super) fn bin(&self, value: f64) -> Option<usize> {
        let is_missing = self.missing.is_some_and(|marker| marker.marks(value));
        match &self.cuts {
            Cuts::Thresholds(thresholds) => {
                let bin = thresholds.partition_point(|&threshold| threshold < value);
                Some(select_unpredictable(is_missing, thresholds.len() + 1, bin))
            }
            Cuts::Ordered(levels) | Cuts::Unordered(levels) if is_missing => Some(*levels),
            // Spark drops a fraction here, and would then route the row differently when it predicts.
            Cuts::Ordered(levels) | Cuts::Unordered(levels) => {
                Some(value as usize).filter(|&level| level < *levels && level as f64 == value)
            }
        }
    }

    /// The same for several values. The error is the place of the first that is not one of the categories.
    #[inline(always)]
    pub(super) fn bins_of(&self, values: &[f64; SEARCHES]) -> Result<[usize; SEARCHES], usize> {
        let mut bins = [0; SEARCHES];
        let Cuts::Thresholds(thresholds) = &self.cuts else {
            for lane in 0..SEARCHES {
                bins[lane] = self.bin(values[lane]).ok_or(lane)?;
            }
            return Ok(bins);
        };
        // Binary searches in step. Each value's bin is among the `choices` from its place in `bins` on.
        let mut choices = thresholds.len() + 1;
        while choices > 1 {
            let half = choices / 2;
            let upper = &thresholds[half - 1..];
            for (bin, &value) in bins.iter_mut().zip(values) {
                *bin += select_unpredictable(upper[*bin] < value, half, 0);
            }
            choices -= half;
        }
        if let Some(marker) = self.missing {
            for (bin, &value) in bins.iter_mut().zip(values) {
                *bin = select_unpredictable(marker.marks(value), thresholds.len() + 1, *bin);
            }
        }
        Ok(bins)
    }
}

/// The values that are binned together.
pub(super) const SEARCHES: usize = 32;

/// The features that vary, by rising slot. `max_bins` is at most the number of rows, and `multiclass` says that the label
/// has more than two classes.
pub(super) fn find(examples: &Examples, max_bins: usize, multiclass: bool, seed: u64) -> Result<Vec<Feature>> {
    let mut features = categorical(examples, max_bins, multiclass)?;
    let is_categorical = |slot: usize| features.binary_search_by_key(&slot, |feature| feature.slot).is_ok();
    let sample = draw_rows(examples, max_bins, seed, |_| true);
    let numeric = cut_slots(examples, &sample, &|slot, values, total| {
        let thresholds = thresholds(values, total, max_bins - 1);
        let is_cut = !is_categorical(slot) && !thresholds.is_empty();
        is_cut.then_some(Feature { slot, cuts: Cuts::Thresholds(thresholds), missing: None })
    });
    features.extend(numeric);
    features.sort_unstable_by_key(|feature| feature.slot);
    Ok(features)
}

/// The slots that their attributes give at least two categories, rising.
fn categorical(examples: &Examples, max_bins: usize, multiclass: bool) -> Result<Vec<Feature>> {
    // For two classes or a number, sorting the categories is enough. For more classes every subset is tried, as long as
    // the 2^(levels - 1) - 1 subsets fit in half the bins.
    let most_unordered = if multiclass { (max_bins / 2 + 1).ilog2() as usize + 1 } else { 0 };
    let mut features = Vec::new();
    for (slot, attribute) in examples.features_field.slots().unwrap_or_default().iter().enumerate() {
        let name = || format!("slot {slot} of {:?}", examples.features_field.name());
        match attribute.levels() {
            Some(levels) if levels > max_bins && max_bins == examples.len() => {
                let rows = examples.len();
                return Err(Error::data(format!("{} has {levels} categories, but there are only {rows} rows", name())));
            }
            Some(levels) if levels > max_bins => {
                let expected = format!("at least {levels}, the number of categories in {}", name());
                return Err(Error::param("maxBins", max_bins, expected));
            }
            Some(levels @ 2..) => {
                let cuts = if levels <= most_unordered { Cuts::Unordered(levels) } else { Cuts::Ordered(levels) };
                features.push(Feature { slot, cuts, missing: None });
            }
            None if attribute.kind() == AttributeKind::Nominal => {
                return Err(Error::data(format!("{} is categorical, but its number of categories is unknown", name())));
            }
            _ => {}
        }
    }
    Ok(features)
}

#[derive(Clone, Copy)]
pub(super) struct WeightedValue {
    pub(super) value: f64,
    pub(super) weight: f64,
}

/// The rows whose quantiles stand for those of all that are `eligible`.
pub(super) fn draw_rows(
    examples: &Examples,
    max_bins: usize,
    seed: u64,
    eligible: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let wanted = max_bins.saturating_pow(2).max(10_000) as f64;
    let fraction = wanted / (0..examples.len()).filter(|&row| eligible(row)).count() as f64;
    (0..examples.len()).filter(|&row| eligible(row) && (fraction >= 1.0 || uniform_at(seed, row) < fraction)).collect()
}

/// Makes a feature of a slot, given the slot's distinct values, rising, and their total weight.
type Cutter<'a> = dyn Fn(usize, &[WeightedValue], f64) -> Option<Feature> + Sync + 'a;

/// The features that `cutter` makes of the slots in which the rows of `sample` store a value.
pub(super) fn cut_slots(examples: &Examples, sample: &[usize], cutter: &Cutter<'_>) -> Vec<Feature> {
    let total: f64 = sample.iter().map(|&row| examples.weight(row)).sum();
    let cut = |slot: usize, values: Vec<WeightedValue>| cutter(slot, &distinct(values, sample.len(), total), total);
    let weighted = |row: usize, value: f64| WeightedValue { value, weight: examples.weight(row) };
    if let Some(values) = examples.features.as_slice() {
        let width = examples.width();
        let column = |slot: usize| sample.iter().map(|&row| weighted(row, values[row * width + slot])).collect();
        let slots_per_task = if sample.len() * width < 1 << 13 { usize::MAX } else { 1 };
        return (0..width)
            .into_par_iter()
            .with_min_len(slots_per_task)
            .filter_map(|slot| cut(slot, column(slot)))
            .collect();
    }
    // A counting sort by slot, among the slots that have a stored value.
    let entries = || sample.iter().flat_map(|&row| examples.features.row(row).entries().map(move |entry| (row, entry)));
    let slots = RankedSet::new(examples.width(), entries().map(|(_, (slot, _))| slot));
    let column_of = |slot: usize| slots.rank(slot).unwrap_or_default();
    let mut ends = vec![0; slots.len() + 1];
    for (_, (slot, _)) in entries() {
        ends[column_of(slot) + 1] += 1;
    }
    for column in 0..slots.len() {
        ends[column + 1] += ends[column];
    }
    let mut next = ends.clone();
    let mut values = vec![WeightedValue { value: 0.0, weight: 0.0 }; ends[slots.len()]];
    for (row, (slot, value)) in entries() {
        let place = &mut next[column_of(slot)];
        values[*place] = weighted(row, value);
        *place += 1;
    }
    let cut_column = |(column, slot): (usize, u32)| cut(slot as usize, values[ends[column]..ends[column + 1]].to_vec());
    slots.members().into_par_iter().enumerate().filter_map(cut_column).collect()
}

/// Each value once, rising, with all its weight. Those of the `rows` that are not among the `values` are zeros, and the
/// weights of all add up to `total`.
fn distinct(mut values: Vec<WeightedValue>, rows: usize, total: f64) -> Vec<WeightedValue> {
    values.retain(|entry| entry.value != 0.0);
    let weight_of_zeros = total - values.iter().map(|entry| entry.weight).sum::<f64>();
    if values.len() < rows && weight_of_zeros > 1e-12 * total {
        values.push(WeightedValue { value: 0.0, weight: weight_of_zeros });
    }
    values.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
    values.dedup_by(|later, earlier| {
        let is_same = later.value == earlier.value;
        if is_same {
            earlier.weight += later.weight;
        }
        is_same
    });
    values
}

/// A threshold that separates two neighbouring values.
pub(super) fn midpoint(pair: &[WeightedValue]) -> f64 {
    let middle = pair[0].value.midpoint(pair[1].value);
    // Between adjacent floats the midpoint may round up, and would then separate nothing.
    if middle < pair[1].value { middle } else { pair[0].value }
}

/// At most `wanted` midpoints between the distinct `values`, spread evenly by weight.
fn thresholds(values: &[WeightedValue], total: f64, wanted: usize) -> Vec<f64> {
    if values.len() <= wanted + 1 {
        return values.windows(2).map(midpoint).collect();
    }
    // A cut is made where the weight below it is nearer to the next multiple of the stride than one value later.
    let stride = total / (wanted + 1) as f64;
    let mut thresholds = Vec::new();
    let mut below = 0.0;
    let mut target = stride;
    for pair in values.windows(2) {
        below += pair[0].weight;
        if (below - target).abs() < (below + pair[1].weight - target).abs() && thresholds.len() < wanted {
            thresholds.push(midpoint(pair));
            target += stride;
        }
    }
    thresholds
}
