//! Online variational Bayes, in the notation of [`inference`](super::inference).
//!
//! Iteration t infers the topics of a random batch of the documents, and takes a natural-gradient step on the ELBO:
//!
//! ```text
//! λ ← λ + ρ (η + documents / batch × Σ n φ - λ)        ρ = (learningOffset + t) ^ -learningDecay
//! ```
//!
//! where η is the prior on a topic's words. An iteration costs the batch's inference, and a digamma for each entry of
//! λ.

use statrs::function::gamma::digamma;

use super::inference::{Document, Topics};
use crate::clustering::kmeans;
use crate::clustering::points::Points;
use crate::error::Result;
use crate::linalg::Vectors;
use crate::linalg::kernels::{axpy, dot};
use crate::parallel::{Split, zeros};
use crate::pipeline::Monitor;
use crate::random::{Random, keyed, uniform_at};

/// The settings of a fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Online {
    pub(super) eta: f64,
    pub(super) rounds: usize,
    /// Each document's chance of being in a batch.
    pub(super) batch_fraction: f64,
    pub(super) learning_offset: f64,
    pub(super) learning_decay: f64,
    pub(super) learns_alpha: bool,
    pub(super) seed: u64,
}

impl Online {
    /// Returns λ, with a row for each word, and updates `alpha` if that is learned.
    pub(super) fn fit(&self, documents: &Vectors, alpha: &mut [f64], monitor: Monitor<'_>) -> Result<Vec<f64>> {
        let mut random = Random::new(self.seed);
        // The cube of a normal draw is near the gamma distribution: here, that of shape 100 and mean 1.
        let draw = |_| (1.0 - 1.0 / 900.0 + random.normal() / 30.0).powi(3);
        let mut lambda: Vec<f64> = (0..alpha.len() * documents.width()).map(draw).collect();
        lean_towards_clusters(&mut lambda, documents, self.seed)?;
        let corpus_over_batch = documents.len() as f64 / (self.batch_fraction * documents.len() as f64).ceil();
        for round in 1..=self.rounds {
            let is_drawn = |&row: &usize| {
                uniform_at(keyed(self.seed, round as u64), row) < self.batch_fraction
                    && documents.row(row).values().iter().any(|&count| count > 0.0)
            };
            let batch: Vec<usize> = (0..documents.len()).filter(is_drawn).collect();
            if !batch.is_empty() {
                let topics = Topics::new(&lambda, alpha.to_vec());
                let statistics = Statistics::of(&topics, documents, &batch);
                let rho = (self.learning_offset + round as f64).powf(-self.learning_decay);
                for ((lambda, sum), factor) in lambda.iter_mut().zip(&statistics.by_word).zip(&topics.exp_log_beta) {
                    *lambda += rho * (self.eta + corpus_over_batch * sum * factor - *lambda);
                }
                if self.learns_alpha {
                    improve_alpha(alpha, &statistics.mean_log_theta, rho);
                }
            }
            monitor.report(round, self.rounds, None)?;
        }
        Ok(lambda)
    }
}

/// The sufficient statistics of a batch.
struct Statistics {
    /// `Σ n φ` for each word and topic, without the factor `exp E[log β]` that all documents share.
    by_word: Vec<f64>,
    /// The mean of `E[log θ]`.
    mean_log_theta: Vec<f64>,
}

/// What some documents add to the [`Statistics`].
#[derive(Default)]
struct Inferred {
    /// For each document and topic.
    exp_log_theta: Vec<f64>,
    /// For each word of each document, what the document's `exp E[log θ]` is multiplied by.
    multiples: Vec<f64>,
    /// The sum of `E[log θ]`.
    log_theta: Vec<f64>,
}

impl Statistics {
    /// Documents are inferred in parallel, and then added in order, which is a small part of the work. So no thread needs
    /// sums of its own for the whole vocabulary.
    fn of(topics: &Topics, documents: &Vectors, batch: &[usize]) -> Self {
        const WAVE: usize = 4096;
        let k = topics.alpha.len();
        let mut sums = Self { by_word: zeros(topics.exp_log_beta.len()), mean_log_theta: vec![0.0; k] };
        for wave in batch.chunks(WAVE) {
            let split = Split::new(wave.len(), 10 * k * (documents.stored_per_row() + 20));
            let parts = split.map(|part| Inferred::of(topics, documents, &wave[part]));
            for (rows, inferred) in wave.chunks(split.part_len()).zip(parts) {
                let mut multiples = inferred.multiples.iter();
                for (&row, exp_log_theta) in rows.iter().zip(inferred.exp_log_theta.chunks_exact(k)) {
                    for ((word, _), &multiple) in present(documents, row).zip(&mut multiples) {
                        axpy(multiple, exp_log_theta, &mut sums.by_word[word * k..]);
                    }
                }
                axpy(1.0 / batch.len() as f64, &inferred.log_theta, &mut sums.mean_log_theta);
            }
        }
        sums
    }
}

/// A document's words, with their counts.
fn present(documents: &Vectors, row: usize) -> impl Iterator<Item = (usize, f64)> {
    documents.row(row).entries().filter(|&(_, count)| count != 0.0)
}

impl Inferred {
    fn of(topics: &Topics, documents: &Vectors, rows: &[usize]) -> Self {
        let mut inferred = Self { log_theta: vec![0.0; topics.alpha.len()], ..Self::default() };
        let mut document = Document::default();
        for &row in rows {
            topics.infer(documents.row(row), &mut document);
            inferred.exp_log_theta.extend(&document.exp_log_theta);
            let multiple = |(word, count)| topics.count_over_phi_norm(&document, word, count);
            inferred.multiples.extend(present(documents, row).map(multiple));
            let of_total = digamma(document.gamma.iter().sum());
            for (sum, &gamma) in inferred.log_theta.iter_mut().zip(&document.gamma) {
                *sum += digamma(gamma) - of_total;
            }
        }
        inferred
    }
}

/// A Newton step on the ELBO by α, damped by `rho`. It is dropped if it leaves α's range.
///
/// The gradient is `ψ(Σ α) - ψ(αₖ) + E[log θₖ]`. The Hessian is the diagonal `-ψ'(αₖ)` plus `ψ'(Σ α)` in every entry,
/// which the Sherman-Morrison formula inverts in linear time.
fn improve_alpha(alpha: &mut [f64], mean_log_theta: &[f64], rho: f64) {
    let total: f64 = alpha.iter().sum();
    let gradient: Vec<f64> =
        alpha.iter().zip(mean_log_theta).map(|(&alpha, mean)| digamma(total) - digamma(alpha) + mean).collect();
    let inverse_diagonal: Vec<f64> = alpha.iter().map(|&alpha| -1.0 / trigamma(alpha)).collect();
    let common = dot(&gradient, &inverse_diagonal) / (1.0 / trigamma(total) + inverse_diagonal.iter().sum::<f64>());
    let stepped = |topic: usize| alpha[topic] - rho * (gradient[topic] - common) * inverse_diagonal[topic];
    let next: Vec<f64> = (0..alpha.len()).map(stepped).collect();
    if next.iter().all(|&alpha| alpha > 0.0 && alpha.is_finite()) {
        alpha.copy_from_slice(&next);
    }
}

/// ψ', by the recurrence `ψ'(x) = 1/x² + ψ'(x + 1)` up to where the asymptotic series is accurate.
fn trigamma(mut x: f64) -> f64 {
    let mut sum = 0.0;
    while x < 10.0 {
        sum += 1.0 / (x * x);
        x += 1.0;
    }
    let r = 1.0 / x;
    let r2 = 1.0 / (x * x);
    sum + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r2 * (-1.0 / 30.0 + r2 * (1.0 / 42.0 - r2 / 30.0)))))
}

/// Leans each topic towards one cluster of a sample of the documents. From noise alone, two topics often merge for
/// good.
fn lean_towards_clusters(lambda: &mut [f64], documents: &Vectors, seed: u64) -> Result<()> {
    const SAMPLE: usize = 2000;
    // K-means holds several dense vectors for each topic.
    const MOST_CELLS: usize = 1 << 22;
    let words = documents.width();
    let k = lambda.len() / words;
    let is_drawn = |&row: &usize| {
        uniform_at(seed, row) * (documents.len() as f64) < SAMPLE as f64 && documents.row(row).norm() > 0.0
    };
    let rows: Vec<usize> = (0..documents.len()).filter(is_drawn).collect();
    if rows.is_empty() || lambda.len() > MOST_CELLS {
        return Ok(());
    }
    let points = Points::of_directions(Vectors::gather(rows.len(), words, true, |drawn| documents.row(rows[drawn])));
    for (topic, centre) in kmeans::rough(&points, k.min(rows.len()), seed)?.centres.chunks_exact(words).enumerate() {
        // A centre has the length 1, and the noise about √words.
        for (weight, entry) in lambda[topic..].iter_mut().step_by(k).zip(centre) {
            *weight += entry * (words as f64).sqrt();
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;
    use crate::optim::testing::assert_gradient;

    #[test]
    fn trigamma_is_the_derivative_of_digamma() {
        assert_gradient(&[0.3, 1.0, 9.5, 40.0], |point, gradient| {
            for (slope, &x) in gradient.iter_mut().zip(point) {
                *slope = trigamma(x);
            }
            point.iter().map(|&x| digamma(x)).sum()
        });
    }

    #[test]
    fn newton_steps_find_the_alpha_that_has_the_mean_logs() {
        let truth = [0.4, 2.0, 1.1];
        let mean_log_theta = truth.map(|alpha| digamma(alpha) - digamma(3.5));
        let mut alpha = [1.0 / 3.0; 3];
        for _ in 0..12 {
            improve_alpha(&mut alpha, &mean_log_theta, 1.0);
        }
        assert_abs_diff_eq!(alpha[..], truth[..], epsilon = 1e-9);
    }
}
