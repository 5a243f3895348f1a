//! Sorting floats as integers, which is several times as fast as sorting by a comparison.

use crate::parallel::join;

/// Shorter slices are sorted on the calling thread.
pub(crate) const FEWEST_PARALLEL: usize = 1 << 16;

/// Bits that sort as the number does. The two zeros get the same, and only NaN can get 0.
#[inline]
pub(crate) fn sort_key(value: f64) -> u64 {
    if value < 0.0 { !value.to_bits() } else { value.to_bits() | 1 << 63 }
}

/// The inverse of [`sort_key`].
#[inline]
pub(crate) fn from_sort_key(key: u64) -> f64 {
    f64::from_bits(if key >> 63 == 0 { !key } else { key ^ 1 << 63 })
}

/// The standard library's sort, in parallel and in place.
pub(crate) fn sort<T: Ord + Send>(keys: &mut [T]) {
    if keys.len() < FEWEST_PARALLEL {
        return keys.sort_unstable();
    }
    let (lower, _, higher) = keys.select_nth_unstable(keys.len() / 2);
    join(|| sort(lower), || sort(higher));
}
