//! Seeded samples and splits. A row's fate depends on the seed and its position alone.

use std::ops::Range;

use super::DataFrame;
use crate::error::{Error, Result};
use crate::random::uniform_at;

impl DataFrame {
    /// Keeps each row with the probability `fraction`, in order.
    ///
    /// # Errors
    /// [`Error::InvalidParam`] unless `fraction` is from 0 to 1.
    pub fn sample(&self, fraction: f64, seed: u64) -> Result<Self> {
        if !(0.0..=1.0).contains(&fraction) {
            return Err(Error::param("fraction", fraction, "from 0 to 1"));
        }
        self.keep_rows(|row| uniform_at(seed, row) < fraction)
    }

    /// Deals each row to one of `N` frames, with chances in proportion to `weights`. Rows keep their order.
    ///
    /// ```
    /// # use tindra::frame;
    /// let numbers = frame! { "n" => (0..1000).collect::<Vec<i32>>() }?;
    /// let [train, test] = numbers.random_split([0.8, 0.2], 42)?;
    /// assert_eq!(train.len() + test.len(), 1000);
    /// assert!((750..850).contains(&train.len()));
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::InvalidParam`] if a weight is negative or not finite, or all are zero.
    #[doc(alias("randomSplit", "train_test_split"))]
    pub fn random_split<const N: usize>(&self, weights: [f64; N], seed: u64) -> Result<[Self; N]> {
        let mut parts = std::array::from_fn(|_| Self::default());
        for (part, share) in parts.iter_mut().zip(shares(weights)?) {
            *part = self.keep_rows(|row| share.contains(&uniform_at(seed, row)))?;
        }
        Ok(parts)
    }
}

/// Consecutive spans from 0 to 1, in proportion to `weights`.
pub(super) fn shares<const N: usize>(weights: [f64; N]) -> Result<[Range<f64>; N]> {
    let total: f64 = weights.iter().sum();
    if weights.iter().any(|&weight| weight < 0.0) || !total.is_finite() || total <= 0.0 {
        return Err(Error::param("weights", format!("{weights:?}"), "finite, not negative, and not all zero"));
    }
    let mut sum = 0.0;
    Ok(weights.map(|weight| {
        let start = sum / total;
        sum += weight;
        start..sum / total
    }))
}
