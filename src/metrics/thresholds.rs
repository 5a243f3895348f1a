//! The confusion matrix of two classes at every threshold of a score.
//!
//! Each class is sorted by falling score, and the two are walked together. The running weights of the positives and of
//! the negatives, taken after each distinct score, are then the matrix at that threshold.

use crate::linalg::sorting::{FEWEST_PARALLEL, from_sort_key, sort, sort_key};
use crate::parallel::join;

/// The weight of the rows that score at least `threshold`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Point {
    pub(super) threshold: f64,
    pub(super) positives: f64,
    pub(super) negatives: f64,
}

/// A row of one class.
trait Scored: Copy + Default + Ord + Send {
    fn rank(self) -> u64;
    fn weight(self) -> f64;
}

impl Scored for u64 {
    fn rank(self) -> u64 {
        self
    }

    fn weight(self) -> f64 {
        1.0
    }
}

/// The rank, above the bits of the weight. Sorting by those too fixes the order of the sums.
impl Scored for u128 {
    fn rank(self) -> u64 {
        (self >> 64) as u64
    }

    fn weight(self) -> f64 {
        f64::from_bits(self as u64)
    }
}

/// How many thresholds become one, if `count` are thinned to about `bins`.
pub(super) fn group_len(count: usize, bins: usize) -> usize {
    count.checked_div(bins).unwrap_or(1).max(1)
}

/// The points from the highest threshold down, thinned to about `bins` unless that is 0. No score may be NaN.
pub(super) fn points(labels: &[f64], scores: &[f64], weights: Option<&[f64]>, bins: usize) -> Vec<Point> {
    // It rises as the score falls, and is below `u64::MAX`.
    let rank = |row: usize| !sort_key(scores[row]);
    match weights {
        None => thinned(labels, rank, bins),
        Some(weights) => thinned(labels, |row| u128::from(rank(row)) << 64 | u128::from(weights[row].to_bits()), bins),
    }
}

fn thinned<T: Scored>(labels: &[f64], scored: impl Fn(usize) -> T, bins: usize) -> Vec<Point> {
    // Positives fill it from the front, and negatives from the back. Each row is written to both, with no branch.
    let mut rows = vec![T::default(); labels.len()];
    let mut front = 0;
    for (row, &label) in labels.iter().enumerate() {
        let back = labels.len() - 1 - (row - front);
        rows[front] = scored(row);
        rows[back] = scored(row);
        front += usize::from(label > 0.5);
    }
    let (positives, negatives) = rows.split_at_mut(front);
    if labels.len() < FEWEST_PARALLEL {
        sort(positives);
        sort(negatives);
    } else {
        join(|| sort(positives), || sort(negatives));
    }

    let mut count = 0;
    if bins > 0 {
        walk(positives, negatives, |_| count += 1);
    }
    let group_len = group_len(count, bins);
    let mut points = Vec::new();
    let mut last = Point::default();
    let mut in_group = 0;
    walk(positives, negatives, |point| {
        last = point;
        in_group += 1;
        if in_group == group_len {
            points.push(point);
            in_group = 0;
        }
    });
    points.extend((in_group > 0).then_some(last));
    points
}

/// Calls `each` with the point of every distinct score.
fn walk<T: Scored>(positives: &[T], negatives: &[T], mut each: impl FnMut(Point)) {
    let head = |rows: &[T], next: usize| rows.get(next).map_or((u64::MAX, 0.0), |row| (row.rank(), row.weight()));
    let mut point = Point::default();
    let mut previous = head(positives, 0).0.min(head(negatives, 0).0);
    let mut next_positive = 0;
    for taken in 0..=positives.len() + negatives.len() {
        let (positive_rank, positive_weight) = head(positives, next_positive);
        let (negative_rank, negative_weight) = head(negatives, taken - next_positive);
        let rank = positive_rank.min(negative_rank);
        if rank != previous {
            each(Point { threshold: from_sort_key(!previous), ..point });
        }
        previous = rank;
        // The classes may come in any order, so the choice is made by arithmetic and not by a branch.
        let is_positive = u8::from(positive_rank < negative_rank);
        point.positives += f64::from(is_positive) * positive_weight;
        point.negatives += f64::from(1 - is_positive) * negative_weight;
        next_positive += usize::from(is_positive);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn points_are_the_sums_above_each_threshold_and_thinning_keeps_the_last_of_each_group() {
        const SCORES: [f64; 8] = [f64::INFINITY, 3.0, 1e-310, 0.0, -0.0, -1e-310, -2.5, f64::NEG_INFINITY];
        let mut random = Random::new(1);
        for (rows, one_in) in [(1, 1), (1, 1000), (40, 2), (3 * FEWEST_PARALLEL, 2)] {
            let labels: Vec<f64> = (0..rows).map(|_| f64::from(random.below(one_in) == 0)).collect();
            let scores: Vec<f64> = (0..rows).map(|_| SCORES[random.below(SCORES.len())]).collect();
            let weights: Vec<f64> = (0..rows).map(|_| random.below(4) as f64).collect();
            for weights in [None, Some(&weights[..])] {
                let point_at = |threshold: f64| {
                    let above = |label: f64| {
                        let rows = (0..rows).filter(|&row| labels[row] == label && scores[row] >= threshold);
                        rows.map(|row| weights.map_or(1.0, |weights| weights[row])).sum()
                    };
                    Point { threshold, positives: above(1.0), negatives: above(0.0) }
                };
                let mut expected: Vec<Point> =
                    SCORES.into_iter().filter(|score| scores.contains(score)).map(point_at).collect();
                expected.dedup();
                assert_eq!(points(&labels, &scores, weights, 0), expected);
                if expected.len() == 7 {
                    assert_eq!(points(&labels, &scores, weights, 2), [expected[2], expected[5], expected[6]]);
                }
            }
        }
    }
}
