//! Where each feature may be split in Newton boosting.
//!
//! A numeric feature is cut into bins of about equal weight, and a value that outweighs a bin has one to itself. An
//! unordered feature of three or more categories has a bin for each. Missing values have a bin of their own.

use crate::error::{Error, Result};
use crate::frame::AttributeKind;
use crate::parallel::Split;
use crate::persist::boosters::threshold_below;
use crate::pipeline::Examples;
use crate::tree::cuts::{Cuts, Feature, MissingMarker, WeightedValue, cut_slots, draw_rows, midpoint};

/// The features that vary in the rows that `trains`, by rising slot.
pub(super) fn find(
    examples: &Examples,
    max_bin: usize,
    marker: MissingMarker,
    seed: u64,
    trains: impl Fn(usize) -> bool,
) -> Result<Vec<Feature>> {
    let has_missing = slots_with_missing(examples, marker)?;
    let missing = |slot: usize| (marker.marks(0.0) || has_missing.binary_search(&slot).is_ok()).then_some(marker);
    let mut features = Vec::new();
    for (slot, attribute) in examples.features_field.slots().unwrap_or_default().iter().enumerate() {
        match attribute.levels() {
            _ if attribute.kind() != AttributeKind::Nominal || attribute.is_ordinal() => {}
            Some(..3) => {}
            Some(levels) => features.push(Feature { slot, cuts: Cuts::Ordered(levels), missing: missing(slot) }),
            None => {
                let column = examples.features_field.name();
                return Err(Error::data(format!(
                    "slot {slot} of {column:?} is categorical, but its number of categories is unknown"
                )));
            }
        }
    }
    let numeric = cut_slots(examples, &draw_rows(examples, max_bin.min(512), seed, trains), &|slot, values, _| {
        if features.binary_search_by_key(&slot, |feature| feature.slot).is_ok() {
            return None;
        }
        let present: Vec<WeightedValue> = values.iter().copied().filter(|entry| !marker.marks(entry.value)).collect();
        // With the bin of missing values, 256 bins would no longer fit a byte.
        let bins = if max_bin == 256 && missing(slot).is_some() { 255 } else { max_bin };
        let varies = present.len() + usize::from(missing(slot).is_some()) > 1;
        varies.then(|| Feature { slot, cuts: Cuts::Thresholds(thresholds(&present, bins)), missing: missing(slot) })
    });
    features.extend(numeric);
    features.sort_unstable_by_key(|feature| feature.slot);
    Ok(features)
}

/// The slots in which a stored value is missing, rising. An infinite value that is not missing is refused.
fn slots_with_missing(examples: &Examples, marker: MissingMarker) -> Result<Vec<usize>> {
    let features = &examples.features;
    let of_part = |rows: std::ops::Range<usize>| {
        let mut has_missing = vec![false; features.width()];
        let mut has_infinite = false;
        for row in rows.map(|row| features.row(row)) {
            has_infinite |= row.values().iter().fold(false, |any, value| any | value.is_infinite());
            if row.indices().is_none() {
                for (has_missing, &value) in has_missing.iter_mut().zip(row.values()) {
                    *has_missing |= marker.marks(value);
                }
                continue;
            }
            for (slot, _) in row.entries().filter(|&(_, value)| marker.marks(value)) {
                has_missing[slot] = true;
            }
        }
        (has_missing, has_infinite)
    };
    let split = Split::with_state(features.len(), features.stored_per_row(), features.width());
    let (has_missing, has_infinite) = split.fold(of_part, |(has_missing, has_infinite), (later, later_infinite)| {
        *has_infinite |= later_infinite;
        for (has_missing, later) in has_missing.iter_mut().zip(later) {
            *has_missing |= later;
        }
    });
    if has_infinite {
        let is_usable = |value: f64| value.is_finite() || marker.marks(value);
        features.check_values(
            examples.features_field.name(),
            is_usable,
            "a feature must be finite, or NaN if it is missing",
        )?;
    }
    Ok((0..has_missing.len()).filter(|&slot| has_missing[slot]).collect())
}

/// The thresholds of at most so many `bins` of the distinct `values`.
fn thresholds(values: &[WeightedValue], bins: usize) -> Vec<f64> {
    if values.len() <= bins {
        return values.windows(2).map(separator).collect();
    }
    let total: f64 = values.iter().map(|entry| entry.weight).sum();
    let is_heavy = |entry: &WeightedValue| entry.weight >= total / bins as f64;
    let mut light_weight: f64 = values.iter().filter(|entry| !is_heavy(entry)).map(|entry| entry.weight).sum();
    let mut light_bins = bins.saturating_sub(values.iter().filter(|entry| is_heavy(entry)).count());
    let mut thresholds = Vec::new();
    let mut filled = 0.0;
    for pair in values.windows(2) {
        if !is_heavy(&pair[0]) {
            filled += pair[0].weight;
        }
        // The light values that are left share the bins that are left.
        let share = light_weight / light_bins.max(1) as f64;
        let is_full = filled + 0.5 * pair[1].weight >= share;
        if (is_heavy(&pair[0]) || is_heavy(&pair[1]) && filled >= 0.5 * share || is_full && filled > 0.0)
            && thresholds.len() + 1 < bins
        {
            thresholds.push(separator(pair));
            light_bins = light_bins.saturating_sub(usize::from(!is_heavy(&pair[0])));
            light_weight -= std::mem::take(&mut filled);
        }
    }
    thresholds
}

/// A threshold between two values. Where they differ in 32 bits, it is one that XGBoost's format holds exactly.
fn separator(pair: &[WeightedValue]) -> f64 {
    let middle = midpoint(pair);
    let nearest = middle as f32;
    let separates = |threshold: &f64| (pair[0].value..pair[1].value).contains(threshold);
    [nearest.next_up(), nearest].map(threshold_below).into_iter().find(separates).unwrap_or(middle)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heavy_value_has_its_own_bin_and_the_others_share_the_rest_evenly() {
        let weight = |value: i32| if value == 0 { 9000.0 } else { 1.0 };
        let values: Vec<_> =
            (0..=1000).map(|value| WeightedValue { value: f64::from(value), weight: weight(value) }).collect();
        let cuts: Vec<f64> = thresholds(&values, 5).iter().map(|cut| cut.floor()).collect();
        assert_eq!(cuts, [0.0, 250.0, 500.0, 750.0]);
    }

    #[test]
    fn values_that_are_equal_in_32_bits_are_separated_too() {
        for (low, high) in
            [(0.01, 0.03), (1.7e9, 1.7e9 + 1.0), (1.0, 1.0f64.next_up()), (-1e300, 1e300), (1e200, 1e201)]
        {
            let threshold = separator(&[low, high].map(|value| WeightedValue { value, weight: 1.0 }));
            assert!(low <= threshold && threshold < high);
        }
    }
}
