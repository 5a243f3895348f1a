//! Mining frequent itemsets by pattern growth (FP-growth), and the rules among them.
//!
//! Items are ranked from the commonest down, and each basket becomes a rising list of ranks. The frequent itemsets
//! whose last rank is r are then r itself, and r joined to each frequent itemset of its *conditional pattern base*:
//! what comes before r in the baskets that hold it. That is the same problem again, on fewer ranks.
//!
//! No FP-tree is built. A base is a list of slices of the sorted baskets, where equal beginnings are neighbours and
//! merge as a prefix tree would merge them. A base costs the sum of its slices' lengths to count, and the bases of
//! different ranks are mined in parallel. A base that is small and dense is handed to [`eclat`](super::eclat).

use std::cmp::Reverse;

use rayon::prelude::*;

use super::eclat;
use super::items::Budget;
use crate::Map;
use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub(super) struct Itemset {
    pub(super) items: Vec<u32>,
    /// How many baskets hold them all.
    pub(super) count: u64,
}

/// The beginning of some baskets.
#[derive(Clone, Copy)]
pub(super) struct Prefix<'a> {
    pub(super) ranks: &'a [u32],
    pub(super) baskets: u64,
}

/// Every itemset in at least `least` of the baskets, whose items are below `items` and do not repeat.
pub(super) fn mine(mut baskets: Vec<Vec<u32>>, items: usize, least: u64) -> Result<Vec<Itemset>> {
    let mut counts = vec![0; items];
    for &item in baskets.iter().flatten() {
        counts[item as usize] += 1;
    }
    // With the commonest items first, baskets share their beginnings, and the rare items' searches are the long ones.
    let mut by_rank: Vec<u32> = (0..items as u32).filter(|&item| counts[item as usize] >= least).collect();
    by_rank.sort_by_key(|&item| Reverse(counts[item as usize]));
    let mut ranks = vec![None; items];
    for (&item, rank) in by_rank.iter().zip(0..) {
        ranks[item as usize] = Some(rank);
    }
    baskets.par_iter_mut().with_min_len(1024).for_each(|basket| {
        basket.retain_mut(|item| ranks[*item as usize].map(|rank| *item = rank).is_some());
        basket.sort_unstable();
    });
    baskets.par_sort_unstable();
    let base: Vec<Prefix<'_>> = baskets.iter().map(|ranks| Prefix { ranks, baskets: 1 }).collect();
    let mut itemsets = grow(&base, by_rank.len(), &[], least, &Budget::default())?;
    for rank in itemsets.iter_mut().flat_map(|itemset| &mut itemset.items) {
        *rank = by_rank[*rank as usize];
    }
    Ok(itemsets)
}

/// The frequent extensions of `suffix` by ranks below `bound`, from its conditional pattern base.
fn grow(base: &[Prefix<'_>], bound: usize, suffix: &[u32], least: u64, budget: &Budget) -> Result<Vec<Itemset>> {
    let mut counts = vec![0; bound];
    for prefix in base {
        for &rank in prefix.ranks {
            counts[rank as usize] += prefix.baskets;
        }
    }
    let frequent: Vec<u32> = (0..bound as u32).filter(|&rank| counts[rank as usize] >= least).collect();
    if frequent.is_empty() {
        return Ok(Vec::new());
    }
    // The rare ranks are dropped here, so that no deeper base reads them again.
    let mut kept = Vec::new();
    let mut bounds = vec![0];
    for prefix in base {
        let mut end = kept.len();
        kept.resize(end + prefix.ranks.len(), 0);
        for &rank in prefix.ranks {
            // Every rank is written, and only a frequent one kept: a branch here could not be predicted.
            kept[end] = rank;
            end += usize::from(counts[rank as usize] >= least);
        }
        kept.truncate(end);
        bounds.push(end);
    }
    let shortened = base.iter().zip(bounds.windows(2));
    let base: Vec<Prefix<'_>> = shortened
        .map(|(prefix, ends)| Prefix { ranks: &kept[ends[0]..ends[1]], baskets: prefix.baskets })
        .filter(|prefix| !prefix.ranks.is_empty())
        .collect();
    if eclat::suits(&base, frequent.len()) {
        return eclat::mine(&base, &frequent, suffix, least, budget);
    }

    let mut bases: Vec<Vec<Prefix<'_>>> = vec![Vec::new(); bound];
    for &Prefix { ranks, baskets } in &base {
        for (length, &rank) in ranks.iter().enumerate().skip(1) {
            match bases[rank as usize].last_mut() {
                Some(last) if last.ranks == &ranks[..length] => last.baskets += baskets,
                _ => bases[rank as usize].push(Prefix { ranks: &ranks[..length], baskets }),
            }
        }
    }
    let extend = |(rank, base): (usize, Vec<Prefix<'_>>)| {
        let items = [suffix, &[rank as u32]].concat();
        budget.spend(1, items.len())?;
        let longer = if base.is_empty() { Vec::new() } else { grow(&base, rank, &items, least, budget)? };
        Ok(std::iter::once(Itemset { items, count: counts[rank] }).chain(longer).collect())
    };
    let frequent: Vec<_> = bases.into_iter().enumerate().filter(|&(rank, _)| counts[rank] >= least).collect();
    let ranks_per_task = if base.len() < 256 { usize::MAX } else { 1 };
    let by_rank: Vec<Vec<Itemset>> =
        frequent.into_par_iter().with_min_len(ranks_per_task).map(extend).collect::<Result<_>>()?;
    Ok(by_rank.into_iter().flatten().collect())
}

/// "Baskets with the antecedent also hold the consequent."
#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub(super) antecedent: Vec<u32>,
    pub(super) consequent: u32,
    /// The share of the baskets with the antecedent for which that is true.
    pub(super) confidence: f64,
    pub(super) baskets_with_both: u64,
    pub(super) baskets_with_consequent: u64,
}

/// Each item of each itemset is tried as the consequent of the others.
pub(super) fn rules(itemsets: &[Itemset], min_confidence: f64) -> Result<Vec<Rule>> {
    let sorted = |items: &[u32]| {
        let mut items = items.to_vec();
        items.sort_unstable();
        items
    };
    let counts: Map<Vec<u32>, u64> = itemsets.iter().map(|itemset| (sorted(&itemset.items), itemset.count)).collect();
    let count_of = |items: &[u32]| {
        counts
            .get(&sorted(items))
            .copied()
            .ok_or_else(|| Error::data("a part of a frequent itemset is not among the itemsets"))
    };
    let of_itemset = |Itemset { items, count }: &Itemset| {
        let mut rules = Vec::new();
        if items.len() < 2 {
            return Ok(rules);
        }
        for (position, &consequent) in items.iter().enumerate() {
            let antecedent = [&items[..position], &items[position + 1..]].concat();
            let confidence = *count as f64 / count_of(&antecedent)? as f64;
            if confidence >= min_confidence {
                let baskets_with_consequent = count_of(&[consequent])?;
                rules.push(Rule {
                    antecedent,
                    consequent,
                    confidence,
                    baskets_with_both: *count,
                    baskets_with_consequent,
                });
            }
        }
        Ok(rules)
    };
    Ok(itemsets.par_iter().with_min_len(256).map(of_itemset).collect::<Result<Vec<_>>>()?.concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn few_baskets_and_many_give_the_counts_of_a_search_through_every_subset() {
        const ITEMS: usize = 9;
        let mut random = Random::new(1);
        for (rows, one_in, least) in [(1, 1, 1), (70, 2, 3), (300, 12, 1), (9000, 2, 200), (9000, 5, 10)] {
            let mut basket = || (0..ITEMS as u32).filter(|_| random.below(one_in) == 0).collect::<Vec<_>>();
            let baskets: Vec<Vec<u32>> = (0..rows).map(|_| basket()).collect();
            let as_bits = |items: &[u32]| items.iter().map(|item| 1 << item).sum::<u32>();
            let sets: Vec<u32> = baskets.iter().map(|basket| as_bits(basket)).collect();
            let counted = |subset: u32| (subset, sets.iter().filter(|&set| set & subset == subset).count() as u64);
            let expected: Vec<_> = (1..1 << ITEMS).map(counted).filter(|&(_, count)| count >= least).collect();
            let itemsets = mine(baskets, ITEMS, least).unwrap();
            let mut mined: Vec<_> = itemsets.iter().map(|itemset| (as_bits(&itemset.items), itemset.count)).collect();
            mined.sort_unstable();
            assert_eq!(mined, expected);
        }
    }
}
