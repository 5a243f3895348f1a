//! Variational inference of a document's topics, given the topics' words.
//!
//! The notation is that of Hoffman, Blei and Bach, "Online Learning for Latent Dirichlet Allocation" (2010). Topic k is
//! a distribution βₖ over words, with the Dirichlet posterior λₖ. A document with the word counts n is a distribution θ
//! over topics, with the prior α and the Dirichlet posterior γ. Inference raises the evidence lower bound (ELBO) by
//! repeating
//!
//! ```text
//! φ[w, k] ∝ exp E[log θₖ] exp E[log β[k, w]]       the share of word w that topic k takes
//! γₖ      = αₖ + Σ n[w] φ[w, k]
//! ```
//!
//! where `E[log θₖ] = ψ(γₖ) - ψ(Σ γ)`, and likewise for β. φ is never stored, since its two factors and its norm
//! suffice. A turn costs the document's distinct words times the topics. Matrices have a row for each word.
//!
//! A document takes dozens of turns, so its words' rows are first copied into *tiles*, which have a word in each SIMD
//! lane. The norms of φ then need no sums across lanes, whatever the number of topics.

use pulp::Simd;
use statrs::function::gamma::{digamma, ln_gamma};

use crate::linalg::VectorRef;
use crate::linalg::kernels::{axpy, dot, exp_of_negative};
use crate::parallel::Split;

/// The registers across a tile. With four, a sum need not wait for the one before.
const REGISTERS: usize = 4;
/// It is added to φ's norm. A word that no topic has would otherwise divide by zero.
const LEAST_NORM: f64 = 1e-100;
/// Inference ends when γ moves by less than this on average.
const LEAST_CHANGE: f64 = 1e-3;
const MOST_TURNS: usize = 10_000;

/// The topics in the form that inference reads.
#[derive(Debug)]
pub(super) struct Topics {
    /// `exp E[log β]`, for each word and topic.
    pub(super) exp_log_beta: Vec<f64>,
    pub(super) alpha: Vec<f64>,
}

/// What inference leaves, in buffers that one thread reuses.
#[derive(Clone, Default)]
pub(super) struct Document {
    pub(super) gamma: Vec<f64>,
    /// `exp E[log θ]`.
    pub(super) exp_log_theta: Vec<f64>,
    /// For each tile, a line of its words' counts, and then one of `exp E[log β]` for each topic.
    tiles: Vec<f64>,
    /// For each topic, a register that adds up to `Σ n φ` without its factor `exp E[log θ]`.
    sums: Vec<f64>,
}

/// Each topic's total, in a matrix with a row for each word.
pub(super) fn totals(matrix: &[f64], topics: usize) -> Vec<f64> {
    let mut totals = vec![0.0; topics];
    for word in matrix.chunks_exact(topics) {
        axpy(1.0, word, &mut totals);
    }
    totals
}

/// `exp ψ(x)`, and 0 unless x is positive. It has no branch and no logarithm, so loops over it vectorize.
///
/// With y = x + 8, the recurrence gives `ψ(x) = ψ(y) - Σ 1 / (x + i)` for i below 8, and the asymptotic series gives
/// `ψ(y) = ln y - 1 / 2y - Σ B₂ₙ / (2n y²ⁿ)`.
#[inline(always)]
fn exp_digamma(x: f64) -> f64 {
    // The terms i and 7 - i of the recurrence add up to (2x + 7) / (u + i (7 - i)). The cap keeps u² finite.
    let capped = if x < 1e50 { x } else { 1e50 };
    let u = capped * (capped + 7.0);
    let outer_terms = (2.0 * u + 12.0) / (u * (u + 12.0));
    let inner_terms = (2.0 * u + 16.0) / ((u + 6.0) * (u + 10.0));
    let recurrence = (2.0 * capped + 7.0) * (outer_terms + inner_terms);
    let y = x + 8.0;
    let r = 1.0 / y;
    let r2 = r * r;
    let high = 1.0 / 240.0 - r2 * (1.0 / 132.0 - r2 * (691.0 / 32760.0 - r2 * (1.0 / 12.0)));
    let series = 0.5 * r + r2 * (1.0 / 12.0 - r2 * (1.0 / 120.0 - r2 * (1.0 / 252.0 - r2 * high)));
    let exponent = recurrence + series;
    let is_above_zero = (x > 0.0) & (exponent < 700.0);
    // Arithmetic on numbers that underflow is slow, even where its result is dropped.
    let value = y * exp_of_negative(if is_above_zero { -exponent } else { 0.0 });
    if is_above_zero { value } else { 0.0 }
}

/// What `exp ψ` of a Dirichlet distribution's parameter is multiplied by to give `exp E[log p]` of its coordinate p.
#[inline(always)]
fn normalizer(total: f64) -> f64 {
    1.0 / exp_digamma(total).max(f64::MIN_POSITIVE)
}

simd_fn! {
    /// `exp E[log β]` of some words.
    fn exp_log_betas<S>(_simd, lambda: &[f64], normalizers: &[f64], out: &mut [f64]) {
        for (out, &parameter) in out.iter_mut().zip(lambda) {
            *out = exp_digamma(parameter);
        }
        for word in out.chunks_exact_mut(normalizers.len()) {
            for (out, normalizer) in word.iter_mut().zip(normalizers) {
                *out *= normalizer;
            }
        }
    }
}

simd_fn! {
    fn infer<S>(simd, topics: &Topics, counts: VectorRef<'_>, document: &mut Document) {
        let k = topics.alpha.len();
        let Document { gamma, exp_log_theta, tiles, sums } = document;
        lay_out(topics, counts, REGISTERS * S::F64_LANES, tiles);
        for buffer in [&mut *gamma, &mut *exp_log_theta] {
            buffer.clear();
            buffer.resize(k, 1.0);
        }
        sums.resize(k * S::F64_LANES, 0.0);
        let sums = S::as_mut_simd_f64s(sums).0;
        let lines = S::as_simd_f64s(tiles).0.as_chunks::<REGISTERS>().0;
        for _ in 0..MOST_TURNS {
            sums.fill(simd.splat_f64s(0.0));
            for tile in lines.chunks_exact(k + 1) {
                add_shares(simd, tile, exp_log_theta, sums);
            }
            let mut change = 0.0;
            let mut total = 0.0;
            for topic in 0..k {
                let next = topics.alpha[topic] + exp_log_theta[topic] * simd.reduce_sum_f64s(sums[topic]);
                change += (next - gamma[topic]).abs();
                total += next;
                gamma[topic] = next;
            }
            let normalizer = normalizer(total);
            for (out, &gamma) in exp_log_theta.iter_mut().zip(&*gamma) {
                *out = exp_digamma(gamma) * normalizer;
            }
            if change <= LEAST_CHANGE * k as f64 || change.is_nan() {
                break;
            }
        }
    }
}

/// Copies a document's words into tiles of `width` words. Zeros fill up the last.
#[inline(always)]
fn lay_out(topics: &Topics, counts: VectorRef<'_>, width: usize, tiles: &mut Vec<f64>) {
    let tile_len = (topics.alpha.len() + 1) * width;
    tiles.clear();
    for (position, (word, count)) in counts.entries().filter(|&(_, count)| count != 0.0).enumerate() {
        let lane = position % width;
        if lane == 0 {
            tiles.resize(tiles.len() + tile_len, 0.0);
        }
        let (first, lines) = tiles[position / width * tile_len..].split_at_mut(width);
        first[lane] = count;
        for (line, &value) in lines.chunks_exact_mut(width).zip(topics.of_word(word)) {
            line[lane] = value;
        }
    }
}

/// Adds `n φ` of a tile's words, without its factor `exp E[log θ]`, to each topic's sums.
#[inline(always)]
fn add_shares<S: Simd>(simd: S, tile: &[[S::f64s; REGISTERS]], exp_log_theta: &[f64], sums: &mut [S::f64s]) {
    let mut norms = [simd.splat_f64s(LEAST_NORM); REGISTERS];
    for (line, &theta) in tile[1..].iter().zip(exp_log_theta) {
        for i in 0..REGISTERS {
            norms[i] = simd.mul_add_e_f64s(simd.splat_f64s(theta), line[i], norms[i]);
        }
    }
    let mut count_over_norm = tile[0];
    for i in 0..REGISTERS {
        count_over_norm[i] = simd.div_f64s(count_over_norm[i], norms[i]);
    }
    for (line, sum) in tile[1..].iter().zip(sums) {
        for i in 0..REGISTERS {
            *sum = simd.mul_add_e_f64s(count_over_norm[i], line[i], *sum);
        }
    }
}

impl Topics {
    pub(super) fn new(lambda: &[f64], alpha: Vec<f64>) -> Self {
        let k = alpha.len();
        let normalizers: Vec<f64> = totals(lambda, k).into_iter().map(normalizer).collect();
        let mut exp_log_beta = vec![0.0; lambda.len()];
        Split::new(lambda.len() / k, 10 * k)
            .fill(&mut exp_log_beta, k, |words, out| exp_log_betas(&lambda[words.start * k..], &normalizers, out));
        Self { exp_log_beta, alpha }
    }

    #[inline]
    fn of_word(&self, word: usize) -> &[f64] {
        &self.exp_log_beta[word * self.alpha.len()..][..self.alpha.len()]
    }

    /// What makes a word's φ sum to 1.
    #[inline]
    fn phi_norm(&self, document: &Document, word: usize) -> f64 {
        dot(self.of_word(word), &document.exp_log_theta)
    }

    /// `n φ` is this times φ's two factors.
    #[inline]
    pub(super) fn count_over_phi_norm(&self, document: &Document, word: usize, count: f64) -> f64 {
        count / (self.phi_norm(document, word) + LEAST_NORM)
    }

    /// Finds the document's γ. It starts from equal shares, so the same counts always give the same answer.
    pub(super) fn infer(&self, counts: VectorRef<'_>, document: &mut Document) {
        infer(self, counts, document);
    }

    /// A document's term of the ELBO: `Σ n ln(φ's norm) - KL(γ ‖ α)`.
    pub(super) fn document_elbo(&self, counts: VectorRef<'_>, document: &mut Document) -> f64 {
        self.infer(counts, document);
        let present = counts.entries().filter(|&(_, count)| count != 0.0);
        let of_words: f64 = present.map(|(word, count)| count * self.phi_norm(document, word).ln()).sum();
        of_words - dirichlet_divergence(document.gamma.iter().copied(), self.alpha.iter().copied())
    }
}

/// The Kullback-Leibler divergence of one Dirichlet distribution from another, given their parameters.
pub(super) fn dirichlet_divergence(
    posterior: impl Iterator<Item = f64> + Clone,
    prior: impl Iterator<Item = f64> + Clone,
) -> f64 {
    let total: f64 = posterior.clone().sum();
    let prior_total: f64 = prior.clone().sum();
    let of_total = digamma(total);
    let term = |(own, prior): (f64, f64)| (own - prior) * (digamma(own) - of_total) - ln_gamma(own) + ln_gamma(prior);
    posterior.zip(prior).map(term).sum::<f64>() - ln_gamma(prior_total) + ln_gamma(total)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::random::Random;

    #[test]
    fn the_exponential_of_digamma_is_accurate_over_its_range() {
        for step in -26..3000 {
            let x = 10f64.powf(f64::from(step) / 10.0);
            assert_relative_eq!(exp_digamma(x), digamma(x).exp(), epsilon = 0.0, max_relative = 1e-12);
        }
        assert_eq!([1e-3, 1e-300, 0.0, -1.0].map(exp_digamma), [0.0; 4]);
    }

    #[test]
    fn gamma_is_a_fixed_point_for_any_number_of_words_and_topics() {
        let mut random = Random::new(1);
        for (words, k) in [(1, 2), (16, 3), (33, 7), (70, 20)] {
            let lambda: Vec<f64> = (0..words * k).map(|_| 0.1 + 5.0 * random.uniform()).collect();
            let topics = Topics::new(&lambda, vec![0.5; k]);
            let counts: Vec<f64> = (0..words).map(|word| ((word + 1) % 4) as f64).collect();
            let mut document = Document::default();
            topics.infer(VectorRef::dense(&counts), &mut document);
            let mut gamma = topics.alpha.clone();
            for (word, &count) in counts.iter().enumerate() {
                let multiple = topics.count_over_phi_norm(&document, word, count);
                for topic in 0..k {
                    gamma[topic] += multiple * document.exp_log_theta[topic] * topics.of_word(word)[topic];
                }
            }
            let change: f64 = gamma.iter().zip(&document.gamma).map(|(a, b)| (a - b).abs()).sum();
            assert!(change < 2.0 * LEAST_CHANGE * k as f64, "{change} for {words} words");
        }
    }
}
