//! SIMD kernels on slices. Those named `*_with` are for use inside another `simd_fn!`.

use pulp::Simd;

pub(crate) use super::intrinsics::{
    positions_of, prefetch, prefetch_far, prefetch_for_later, prefetch_to_write, transposed,
};

/// Below this length, a plain loop beats the cost of choosing an instruction set.
const SHORT: usize = 16;

/// The sum of `term(a[i], b[i])`, where `step(x, y, sum)` adds a register of terms to `sum`.
#[inline(always)]
fn reduce_with<S: Simd>(
    simd: S,
    a: &[f64],
    b: &[f64],
    step: impl Fn(S::f64s, S::f64s, S::f64s) -> S::f64s,
    term: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (b, b_rest) = S::as_simd_f64s(&b[..a.len()]);
    let (a, a_rest) = S::as_simd_f64s(a);
    let (a_fours, a_ones) = a.as_chunks::<4>();
    let (b_fours, b_ones) = b.as_chunks::<4>();
    // Four sums, so that an addition need not wait for the one before.
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (x, y) in a_fours.iter().zip(b_fours) {
        sums = [
            step(x[0], y[0], sums[0]),
            step(x[1], y[1], sums[1]),
            step(x[2], y[2], sums[2]),
            step(x[3], y[3], sums[3]),
        ];
    }
    for (&x, &y) in a_ones.iter().zip(b_ones) {
        sums[0] = step(x, y, sums[0]);
    }
    let mut sum = simd.reduce_sum_f64s(simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3])));
    for (&x, &y) in a_rest.iter().zip(b_rest) {
        sum += term(x, y);
    }
    sum
}

#[inline(always)]
pub(crate) fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    reduce_with(
        simd,
        a,
        b,
        #[inline(always)]
        |x, y, sum| simd.mul_add_e_f64s(x, y, sum),
        |x, y| x * y,
    )
}

#[inline(always)]
pub(crate) fn squared_distance_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    reduce_with(
        simd,
        a,
        b,
        #[inline(always)]
        |x, y, sum| {
            let gap = simd.sub_f64s(x, y);
            simd.mul_add_e_f64s(gap, gap, sum)
        },
        |x, y| (x - y) * (x - y),
    )
}

#[inline(always)]
pub(crate) fn axpy_with<S: Simd>(simd: S, scale: f64, x: &[f64], y: &mut [f64]) {
    let (y, y_rest) = S::as_mut_simd_f64s(&mut y[..x.len()]);
    let (x, x_rest) = S::as_simd_f64s(x);
    let scales = simd.splat_f64s(scale);
    for (y, &x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(scales, x, *y);
    }
    for (y, x) in y_rest.iter_mut().zip(x_rest) {
        *y += scale * x;
    }
}

/// The dot product of `a` with the start of `b`.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    simd_fn! { fn long<S>(simd, a: &[f64], b: &[f64]) -> f64 { dot_with(simd, a, b) } }
    if a.len() < SHORT { a.iter().zip(b).fold(0.0, |sum, (x, y)| sum + x * y) } else { long(a, b) }
}

#[inline]
pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    simd_fn! { fn long<S>(simd, a: &[f64], b: &[f64]) -> f64 { squared_distance_with(simd, a, b) } }
    if a.len() < SHORT { a.iter().zip(b).fold(0.0, |sum, (x, y)| sum + (x - y) * (x - y)) } else { long(a, b) }
}

/// `y += scale * x`.
#[inline]
pub(crate) fn axpy(scale: f64, x: &[f64], y: &mut [f64]) {
    simd_fn! { fn long<S>(simd, scale: f64, x: &[f64], y: &mut [f64]) { axpy_with(simd, scale, x, y) } }
    if x.len() >= SHORT {
        return long(scale, x, y);
    }
    for (y, x) in y.iter_mut().zip(x) {
        *y += scale * x;
    }
}

pub(crate) fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

pub(crate) fn scale(factor: f64, values: &mut [f64]) {
    for value in values {
        *value *= factor;
    }
}

/// The place of the first largest value.
#[inline]
pub(crate) fn arg_max(values: &[f64]) -> usize {
    (1..values.len()).fold(0, |best, i| if values[i] > values[best] { i } else { best })
}

#[inline]
pub(crate) fn sigmoid(margin: f64) -> f64 {
    1.0 / (1.0 + (-margin).exp())
}

/// Replaces scores by probabilities in proportion to their exponentials, and returns the log of the exponentials' sum.
#[inline]
pub(crate) fn softmax(scores: &mut [f64]) -> f64 {
    let top = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    for score in scores.iter_mut() {
        *score = if *score == top { 1.0 } else { (*score - top).exp() };
        total += *score;
    }
    for score in scores {
        *score /= total;
    }
    top + total.ln()
}

simd_fn! {
    /// Whether no value is NaN or infinite.
    pub(crate) fn all_finite<S>(_simd, values: &[f64]) -> bool {
        // With no early exit the loop vectorizes.
        values.iter().fold(true, |finite, value| finite & value.is_finite())
    }
}

/// `e^x` to within two units in the last place, for `x` at most 0. It has no branch, so loops over it vectorize.
#[inline(always)]
pub(crate) fn exp_of_negative(x: f64) -> f64 {
    // Adding this rounds to an integer, which then sits in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    const LN2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    let x = if x < -708.0 { -708.0 } else { x };
    // With x = k ln 2 + r, e^x = 2^k e^r. The high part of ln 2 ends in zeros, so its product with k is exact.
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let twos = shifted - ROUNDER;
    let r = (x - twos * LN2_HIGH) - twos * LN2_LOW;
    // The Taylor series to r^12, grouped in powers of r^2 to shorten the chain of dependent operations.
    let r2 = r * r;
    let r4 = r * r * (r * r);
    let low = (1.0 + r) + r2 * (1.0 / 2.0 + r * (1.0 / 6.0));
    let middle = (1.0 / 24.0 + r * (1.0 / 120.0)) + r2 * (1.0 / 720.0 + r * (1.0 / 5040.0));
    let high = (1.0 / 40320.0 + r * (1.0 / 362_880.0)) + r2 * (1.0 / 3_628_800.0 + r * (1.0 / 39_916_800.0));
    let series = low + r4 * (middle + r4 * (high + r4 * (1.0 / 479_001_600.0)));
    // 2^k is made by writing k into the bits of an exponent.
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn kernels_match_plain_loops_at_every_length() {
        for length in 0..80 {
            let a: Vec<f64> = (0..length).map(|i| f64::from(i).sin()).collect();
            let mut b: Vec<f64> = (0..length).map(|i| f64::from(i).cos() + 2.0).collect();
            let pairs = || a.iter().zip(&b);
            assert_relative_eq!(dot(&a, &b), pairs().map(|(x, y)| x * y).sum::<f64>(), epsilon = 1e-12);
            assert_relative_eq!(
                squared_distance(&a, &b),
                pairs().map(|(x, y)| (x - y).powi(2)).sum::<f64>(),
                epsilon = 1e-11
            );
            let expected: Vec<f64> = pairs().map(|(x, y)| 0.5 * x + y).collect();
            axpy(0.5, &a, &mut b);
            assert_eq!(b, expected);
        }
    }

    #[test]
    fn the_branchless_exponential_is_accurate() {
        for step in 0..70_000 {
            let x = -f64::from(step) * 0.010_1;
            assert_relative_eq!(exp_of_negative(x), x.exp(), epsilon = 0.0, max_relative = 1e-15);
        }
        assert!(exp_of_negative(f64::NEG_INFINITY) < 1e-300 && exp_of_negative(f64::NAN).is_nan());
    }
}
