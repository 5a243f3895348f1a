//! Functions of one value, which have no branch so that loops over them vectorize; and functions of one row.

use pulp::Simd;

/// `eˣ` to a few units in the last place, between e⁻⁸⁷ and e⁸⁸. A NaN stays one.
///
/// With `x = n ln 2 + r` and `|r| ≤ ½ ln 2`, it is `2ⁿ` times Taylor's polynomial of `eʳ`.
#[inline(always)]
pub(crate) fn exp(x: f32) -> f32 {
    /// Adding it leaves the nearest whole number in the low bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    /// The first bits of ln 2, so few that `n` times them is exact; and the rest.
    const LN_2_HIGH: f32 = 355.0 / 512.0;
    const LN_2_LOW: f32 = (std::f64::consts::LN_2 - 355.0 / 512.0) as f32;
    let x = x.clamp(-87.0, 88.0);
    let rounded = x * std::f32::consts::LOG2_E + ROUNDER;
    let n = rounded - ROUNDER;
    let r = x - n * LN_2_HIGH - n * LN_2_LOW;
    let high_terms = 1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0 + r * (1.0 / 720.0)));
    let exp_r = 1.0 + r * (1.0 + r * (0.5 + r * high_terms));
    exp_r * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

#[inline(always)]
pub(crate) fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + exp(-x))
}

/// To within 2·10⁻⁷, absolutely.
#[inline(always)]
pub(crate) fn tanh(x: f32) -> f32 {
    1.0 - 2.0 / (1.0 + exp(2.0 * x))
}

/// Φ, the standard normal distribution function, by formula 7.1.26 of Abramowitz and Stegun.
#[inline(always)]
pub(crate) fn normal_cdf(x: f32) -> f32 {
    let z = x.abs() * std::f32::consts::FRAC_1_SQRT_2;
    let t = 1.0 / (1.0 + 0.327_591_1 * z);
    let series = t * (0.254_829_6 + t * (-0.284_496_72 + t * (1.421_413_8 + t * (-1.453_152_1 + t * 1.061_405_4))));
    let tail = 0.5 * series * exp(-z * z);
    if x < 0.0 { tail } else { 1.0 - tail }
}

/// The sum of `term(value)`, in as many partial sums as make it vectorize.
#[inline(always)]
pub(crate) fn sum_of(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    let (blocks, tail) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for block in blocks {
        for lane in 0..16 {
            sums[lane] += term(block[lane]);
        }
    }
    for (sum, &value) in sums.iter_mut().zip(tail) {
        *sum += term(value);
    }
    let quarters: [f32; 4] = std::array::from_fn(|i| (sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12]));
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
}

#[inline(always)]
fn largest<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let (registers, tail) = S::as_simd_f32s(values);
    let mut top = simd.splat_f32s(f32::NEG_INFINITY);
    for &register in registers {
        top = simd.max_f32s(top, register);
    }
    tail.iter().copied().fold(simd.reduce_max_f32s(top), f32::max)
}

simd_fn! {
    /// Adds the start of `x` to `y`.
    pub(crate) fn add<S>(_simd, x: &[f32], y: &mut [f32]) {
        for (y, x) in y.iter_mut().zip(x) {
            *y += x;
        }
    }
}

simd_fn! {
    /// `y += scale · x`, rounded as the matrix product rounds it.
    pub(crate) fn axpy<S>(simd, scale: f32, x: &[f32], y: &mut [f32]) {
        let scale = simd.splat_f32s(scale);
        let (x, x_tail) = S::as_simd_f32s(&x[..y.len()]);
        let (y, y_tail) = S::as_mut_simd_f32s(y);
        for (y, &x) in y.iter_mut().zip(x) {
            *y = simd.mul_add_e_f32s(scale, x, *y);
        }
        if !y_tail.is_empty() {
            let sum = simd.mul_add_e_f32s(scale, simd.partial_load_f32s(x_tail), simd.partial_load_f32s(y_tail));
            simd.partial_store_f32s(y_tail, sum);
        }
    }
}

simd_fn! {
    /// Adds each row of `rows` to `sums`.
    pub(crate) fn add_rows<S>(simd, rows: &[f32], sums: &mut [f32]) {
        for row in rows.chunks_exact(sums.len()) {
            let (row, row_tail) = S::as_simd_f32s(row);
            let (sums, sums_tail) = S::as_mut_simd_f32s(sums);
            for (sum, &value) in sums.iter_mut().zip(row) {
                *sum = simd.add_f32s(*sum, value);
            }
            for (sum, value) in sums_tail.iter_mut().zip(row_tail) {
                *sum += value;
            }
        }
    }
}

simd_fn! {
    /// Replaces each row `z` by `exp(scale · z) / Σ exp(scale · z)`.
    pub(crate) fn softmax<S>(simd, rows: &mut [f32], width: usize, scale: f32) {
        for row in rows.chunks_exact_mut(width) {
            let top = largest(simd, row);
            for z in row.iter_mut() {
                *z = exp(scale * (*z - top));
            }
            let share = 1.0 / sum_of(row, |value| value);
            for z in row {
                *z *= share;
            }
        }
    }
}

simd_fn! {
    /// Replaces each row `z` by `z − ln Σ exp z`.
    pub(crate) fn log_softmax<S>(simd, rows: &mut [f32], width: usize) {
        for row in rows.chunks_exact_mut(width) {
            let top = largest(simd, row);
            let log_sum = sum_of(row, |z| exp(z - top)).ln();
            for z in row {
                *z = *z - top - log_sum;
            }
        }
    }
}

simd_fn! {
    /// Replaces each row `x` by `γ (x − μ) / √(σ² + ε) + β`. With no `β`, it takes `μ` for 0, which is the RMS norm.
    pub(crate) fn layer_norm<S>(_simd, rows: &mut [f32], gamma: &[f32], beta: Option<&[f32]>, epsilon: f32) {
        let width = gamma.len() as f32;
        for row in rows.chunks_exact_mut(gamma.len()) {
            let mean = if beta.is_some() { sum_of(row, |x| x) / width } else { 0.0 };
            let variance = sum_of(row, |x| (x - mean) * (x - mean)) / width;
            let scale = 1.0 / (variance + epsilon).sqrt();
            for (x, gamma) in row.iter_mut().zip(gamma) {
                *x = (*x - mean) * scale * gamma;
            }
            for (x, beta) in row.iter_mut().zip(beta.unwrap_or_default()) {
                *x += beta;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_branchless_functions_are_accurate() {
        for step in -8000..8000 {
            let x = step as f32 / 100.0;
            let exact = f64::from(x);
            assert!((f64::from(exp(x)) / exact.exp() - 1.0).abs() < 4e-7, "exp {x}");
            assert!((f64::from(tanh(x)) - exact.tanh()).abs() < 3e-7, "tanh {x}");
            let phi = 0.5 * statrs::function::erf::erfc(-exact / std::f64::consts::SQRT_2);
            assert!((f64::from(normal_cdf(x)) - phi).abs() < 4e-7, "Φ {x}");
        }
        assert!(exp(f32::NAN).is_nan() && tanh(f32::NAN).is_nan());
        assert_eq!([tanh(1e30), tanh(-1e30), sigmoid(1e30)], [1.0, -1.0, 1.0]);
    }
}
