//! Leaves that predict a quantile of their rows' residuals, for the losses that have no curvature.

use super::criterion::Penalties;
use crate::tree::Tree;
use crate::tree::cuts::WeightedValue;

/// The least value with the share `alpha` of the weight at or below it; or if that share is met exactly, halfway to the
/// next. The weights are above 0.
pub(super) fn quantile(mut values: &mut [WeightedValue], alpha: f64) -> f64 {
    let weight_of = |values: &[WeightedValue]| values.iter().map(|entry| entry.weight).sum::<f64>();
    let mut wanted = alpha * weight_of(values);
    // The least value that has been ruled out as too large.
    let mut next = None;
    while values.len() > 1 {
        let half = values.len() / 2;
        values.select_nth_unstable_by(half, |a, b| a.value.total_cmp(&b.value));
        let (lower, upper) = values.split_at_mut(half);
        let below = weight_of(lower);
        if wanted <= below {
            next = Some(upper[0].value);
            values = lower;
        } else {
            wanted -= below;
            values = upper;
        }
    }
    match (&*values, next) {
        ([last], Some(next)) if wanted == last.weight => last.value.midpoint(next),
        ([last], _) => last.value,
        _ => 0.0,
    }
}

/// Gives the leaves, from the left, these values times η, as far as `maxDeltaStep` and the monotone constraints allow.
pub(super) fn set_leaves(tree: &mut Tree, values: Vec<f64>, penalties: &Penalties) {
    let leaves = tree.nodes_mut().iter_mut().filter(|node| node.branch.is_none());
    for (leaf, value) in leaves.zip(values) {
        leaf.prediction = penalties.eta * value.clamp(-penalties.max_delta_step, penalties.max_delta_step);
    }
    let count = tree.nodes().len();
    for index in (0..count).rev() {
        if let Some([left, right]) = tree.children(index).map(|children| children.map(|child| &tree.nodes()[child])) {
            let mean = (left.weight * left.prediction + right.weight * right.prediction) / (left.weight + right.weight);
            tree.nodes_mut()[index].prediction = mean;
        }
    }
    // As in the growing, each side of a constrained split keeps to its side of the middle.
    let mut bounds = vec![[f64::NEG_INFINITY, f64::INFINITY]; count];
    for index in 0..count {
        let [lowest, highest] = bounds[index];
        let node = &mut tree.nodes_mut()[index];
        node.prediction = node.prediction.max(lowest).min(highest);
        let direction = node.split().map_or(0.0, |(slot, _)| penalties.direction(slot));
        let Some([left, right]) = tree.children(index) else { continue };
        let middle = tree.nodes()[left].prediction.midpoint(tree.nodes()[right].prediction).max(lowest).min(highest);
        let (lower, upper) = if direction > 0.0 { (left, right) } else { (right, left) };
        bounds[lower] = [lowest, if direction == 0.0 { highest } else { middle }];
        bounds[upper] = [if direction == 0.0 { lowest } else { middle }, highest];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weight_counts_as_repeats_and_an_even_median_is_halfway() {
        let of = |pairs: &[(f64, f64)], alpha| {
            quantile(
                &mut pairs.iter().map(|&(value, weight)| WeightedValue { value, weight }).collect::<Vec<_>>(),
                alpha,
            )
        };
        let four = [(9.0, 1.0), (1.0, 1.0), (4.0, 1.0), (2.0, 1.0)];
        assert_eq!([0.1, 0.25, 0.5, 0.6, 0.99].map(|alpha| of(&four, alpha)), [1.0, 1.5, 3.0, 4.0, 9.0]);
        assert_eq!(of(&[(9.0, 3.0), (1.0, 1.0), (4.0, 1.0)], 0.5), 9.0);
    }
}
