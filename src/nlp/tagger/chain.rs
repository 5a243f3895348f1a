//! A linear-chain conditional random field (Lafferty, McCallum and Pereira, 2001).
//!
//! Tags `y` have the probability `exp Σₜ (emission[t, yₜ] + transition[yₜ₋₁, yₜ]) / Z`. Both tables are row-major.

use crate::linalg::kernels::{arg_max, softmax};

/// The likeliest tags, by Viterbi's algorithm.
pub(super) fn best_path(emissions: &[f64], transitions: &[f64], tags: usize) -> Vec<usize> {
    let Some(mut best) = emissions.get(..tags).map(<[f64]>::to_vec) else { return Vec::new() };
    let mut came_from = Vec::new();
    for emission in emissions.chunks_exact(tags).skip(1) {
        let mut next = vec![f64::NEG_INFINITY; tags];
        let mut sources = vec![0; tags];
        for (from, transition) in transitions.chunks_exact(tags).enumerate() {
            for to in 0..tags {
                let score = best[from] + transition[to] + emission[to];
                if score > next[to] {
                    next[to] = score;
                    sources[to] = from;
                }
            }
        }
        best = next;
        came_from.push(sources);
    }
    let mut path = vec![arg_max(&best)];
    for sources in came_from.iter().rev() {
        path.push(sources[path[path.len() - 1]]);
    }
    path.reverse();
    path
}

pub(super) struct Marginals {
    /// `p(yₜ = j)`.
    pub(super) tags: Vec<f64>,
    /// `Σₜ p(yₜ₋₁ = i, yₜ = j)`.
    pub(super) pairs: Vec<f64>,
}

fn normalize(values: &mut [f64]) -> f64 {
    let sum = values.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    for value in values {
        *value /= sum;
    }
    sum
}

/// By the forward-backward algorithm, with `α` scaled to sum to 1 at each step (Rabiner, 1989).
pub(super) fn marginals(emissions: &[f64], transitions: &[f64], tags: usize) -> Marginals {
    let steps = emissions.len() / tags;
    let mut potentials = emissions.to_vec();
    for potential in potentials.chunks_exact_mut(tags) {
        softmax(potential);
    }
    let mut links = transitions.to_vec();
    softmax(&mut links);

    let mut alpha = potentials.clone();
    let mut scales = vec![1.0; steps];
    for t in 1..steps {
        let (earlier, current) = alpha[(t - 1) * tags..][..2 * tags].split_at_mut(tags);
        let mut reached = vec![0.0; tags];
        for (&from, link) in earlier.iter().zip(links.chunks_exact(tags)) {
            crate::linalg::kernels::axpy(from, link, &mut reached);
        }
        for (alpha, reached) in current.iter_mut().zip(reached) {
            *alpha *= reached;
        }
        scales[t] = normalize(current);
    }

    let mut pairs = vec![0.0; tags * tags];
    let mut beta = vec![1.0; tags];
    for t in (1..steps).rev() {
        let ahead: Vec<f64> = (0..tags).map(|to| potentials[t * tags + to] * beta[to] / scales[t]).collect();
        for (from, (link, pairs)) in links.chunks_exact(tags).zip(pairs.chunks_exact_mut(tags)).enumerate() {
            let earlier = &mut alpha[(t - 1) * tags + from];
            beta[from] = 0.0;
            for to in 0..tags {
                beta[from] += link[to] * ahead[to];
                pairs[to] += *earlier * link[to] * ahead[to];
            }
            *earlier *= beta[from];
        }
    }
    Marginals { tags: alpha, pairs }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_marginals_and_the_best_path_are_those_of_all_paths() {
        let emissions = [0.3, -0.2, 1.0, 0.1, -0.5, 0.4];
        let transitions = [0.2, -1.0, 0.7, 0.0];
        let paths: Vec<[usize; 3]> = (0..8).map(|bits| [bits & 1, bits >> 1 & 1, bits >> 2]).collect();
        let score = |&[a, b, c]: &[usize; 3]| {
            emissions[a] + emissions[2 + b] + emissions[4 + c] + transitions[2 * a + b] + transitions[2 * b + c]
        };
        let mut probabilities: Vec<f64> = paths.iter().map(score).collect();
        softmax(&mut probabilities);
        let expected = |count: &dyn Fn(&[usize; 3]) -> usize| -> f64 {
            paths.iter().zip(&probabilities).map(|(path, probability)| count(path) as f64 * probability).sum()
        };
        let found = marginals(&emissions, &transitions, 2);
        for slot in 0..6 {
            assert!((found.tags[slot] - expected(&|path| usize::from(path[slot / 2] == slot % 2))).abs() < 1e-12);
        }
        for slot in 0..4 {
            let count = |path: &[usize; 3]| path.windows(2).filter(|pair| **pair == [slot / 2, slot % 2]).count();
            assert!((found.pairs[slot] - expected(&count)).abs() < 1e-12);
        }
        assert_eq!(best_path(&emissions, &transitions, 2), paths[arg_max(&probabilities)]);
    }
}
