//! Mining a small, dense pattern base by intersecting sets of baskets (Eclat).
//!
//! Each frequent rank gets a bit for each basket that holds it. An itemset's baskets are the AND of its ranks' bits, and
//! its count is their population count. So a candidate costs a word for 64 baskets, however long those are.

use super::items::Budget;
use super::itemsets::{Itemset, Prefix};
use crate::error::Result;
use crate::parallel::try_map_each;

/// Sets of bits do not shrink as the itemsets grow, so with more baskets than this it pays to project them first.
const MOST_BASKETS: u64 = 4096;
/// From this many ranks on, their extensions are mined in parallel.
const FEWEST_PARALLEL: usize = 16;

/// Whether counting the pairs among so many `ranks` costs less by bits than by reading each prefix's pairs.
pub(super) fn suits(base: &[Prefix<'_>], ranks: usize) -> bool {
    let baskets: u64 = base.iter().map(|prefix| prefix.baskets).sum();
    let by_prefixes: usize = base.iter().map(|prefix| prefix.ranks.len().pow(2)).sum();
    baskets <= MOST_BASKETS && ranks.pow(2) * (baskets.div_ceil(64) as usize + 4) <= 8 * by_prefixes
}

/// The frequent extensions of an itemset by one rank.
#[derive(Default)]
struct Level {
    /// Rising.
    ranks: Vec<u32>,
    counts: Vec<u64>,
    /// For each rank, the words of its set of baskets.
    bits: Vec<u64>,
}

/// The frequent extensions of `suffix`, in the order of pattern growth. The base holds only the `frequent` ranks.
pub(super) fn mine(
    base: &[Prefix<'_>],
    frequent: &[u32],
    suffix: &[u32],
    least: u64,
    budget: &Budget,
) -> Result<Vec<Itemset>> {
    let words = base.iter().map(|prefix| prefix.baskets).sum::<u64>().div_ceil(64) as usize;
    let mut places = vec![0; frequent.last().map_or(0, |&last| last as usize + 1)];
    for (place, &rank) in frequent.iter().enumerate() {
        places[rank as usize] = place;
    }
    let mut top =
        Level { ranks: frequent.to_vec(), counts: vec![0; frequent.len()], bits: vec![0; frequent.len() * words] };
    let baskets = base.iter().flat_map(|prefix| std::iter::repeat_n(prefix.ranks, prefix.baskets as usize));
    for (basket, ranks) in baskets.enumerate() {
        for &rank in ranks {
            top.counts[places[rank as usize]] += 1;
            top.bits[places[rank as usize] * words + basket / 64] |= 1 << (basket % 64);
        }
    }
    budget.spend(frequent.len(), suffix.len() + 1)?;
    let extend = |places: std::ops::Range<usize>| {
        let mut search = Search { least, budget, items: suffix.to_vec(), spare: Vec::new(), itemsets: Vec::new() };
        for place in places {
            search.extend(&top, place)?;
        }
        Ok(search.itemsets)
    };
    if frequent.len() < FEWEST_PARALLEL {
        return extend(0..frequent.len());
    }
    Ok(try_map_each(0..frequent.len(), |place| extend(place..place + 1))?.into_iter().flatten().collect())
}

struct Search<'a> {
    least: u64,
    budget: &'a Budget,
    /// The itemset that is being extended.
    items: Vec<u32>,
    /// Levels whose memory can be used again.
    spare: Vec<Level>,
    itemsets: Vec<Itemset>,
}

impl Search<'_> {
    /// Adds the itemset with the rank at `place`, and then its frequent extensions by the ranks before that.
    fn extend(&mut self, level: &Level, place: usize) -> Result<()> {
        self.items.push(level.ranks[place]);
        self.itemsets.push(Itemset { items: self.items.clone(), count: level.counts[place] });
        let mut next = self.spare.pop().unwrap_or_default();
        intersect(level, place, self.least, &mut next);
        if !next.ranks.is_empty() {
            self.budget.spend(next.ranks.len(), self.items.len() + 1)?;
        }
        for place in 0..next.ranks.len() {
            self.extend(&next, place)?;
        }
        self.spare.push(next);
        self.items.pop();
        Ok(())
    }
}

simd_fn! {
    /// Makes `out` the ranks before `place` that share at least `least` baskets with the rank there. Only the wider
    /// instruction sets are sure to have a population count.
    fn intersect<S>(_simd, level: &Level, place: usize, least: u64, out: &mut Level) {
        let words = level.bits.len() / level.ranks.len();
        let own = &level.bits[place * words..][..words];
        out.ranks.clear();
        out.counts.clear();
        out.bits.clear();
        for (&rank, other) in level.ranks[..place].iter().zip(level.bits.chunks_exact(words)) {
            let mut count = 0;
            for (a, b) in own.iter().zip(other) {
                count += u64::from((a & b).count_ones());
            }
            if count >= least {
                out.ranks.push(rank);
                out.counts.push(count);
                out.bits.extend(own.iter().zip(other).map(|(a, b)| a & b));
            }
        }
    }
}
