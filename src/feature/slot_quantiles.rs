//! Three exact quantiles of each slot of the input.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::columns::input_vectors;
use crate::error::Result;
use crate::linalg::slots::{map_slots, quantile_rank};
use crate::linalg::sorting::{from_sort_key, sort_key};
use crate::pipeline::{Part, Pass, Rows};

/// A slot that holds nothing but NaN has none.
pub(super) fn slot_quantiles(rows: Rows<'_>, shares: [f64; 3]) -> Result<Vec<Option<[f64; 3]>>> {
    if let Rows::Here(Part { params, frame, .. }) = rows {
        return map_slots(input_vectors(params, frame)?, |_, entries| select(entries, frame.len(), shares));
    }
    // Each pass settles one more byte of each quantile, from the top.
    let mut pass = CountBytes { settled: 0, prefixes: Vec::new() };
    let mut ranks = Vec::new();
    while pass.settled < 8 {
        let counts = rows.pass(&pass)?;
        if pass.settled == 0 {
            let totals = counts.iter().map(|counts| counts[0].values().sum::<usize>());
            ranks = totals.map(|total| (total > 0).then(|| shares.map(|share| quantile_rank(share, total)))).collect();
            pass.prefixes = vec![[0; 3]; counts.len()];
        }
        for ((counts, prefixes), ranks) in counts.iter().zip(&mut pass.prefixes).zip(&mut ranks) {
            for ((counts, prefix), rank) in counts.iter().zip(prefixes).zip(ranks.iter_mut().flatten()) {
                // The next byte is the one whose values hold the rank, which is then counted among those alone.
                *prefix <<= 8;
                for (&byte, &count) in counts {
                    if *rank < count {
                        *prefix |= u64::from(byte);
                        break;
                    }
                    *rank -= count;
                }
            }
        }
        pass.settled += 1;
    }
    Ok(pass.prefixes.into_iter().zip(ranks).map(|(keys, ranks)| ranks.map(|_| keys.map(from_sort_key))).collect())
}

/// For a slot that has these entries, and zeros in the rest of its rows.
fn select(entries: &mut [(usize, f64)], rows: usize, shares: [f64; 3]) -> Option<[f64; 3]> {
    let zeros = rows - entries.len();
    let mut values: Vec<f64> = entries.iter().map(|entry| entry.1).filter(|value| !value.is_nan()).collect();
    let count = values.len() + zeros;
    let negatives = values.iter().filter(|&&value| value < 0.0).count();
    (count > 0).then(|| {
        shares.map(|share| match quantile_rank(share, count) {
            rank if (negatives..negatives + zeros).contains(&rank) => 0.0,
            rank => {
                *values.select_nth_unstable_by(if rank < negatives { rank } else { rank - zeros }, f64::total_cmp).1
            }
        })
    })
}

/// Among the keys that start with each slot's prefixes, how often each byte comes next.
#[derive(Serialize, Deserialize)]
pub(super) struct CountBytes {
    settled: u32,
    prefixes: Vec<[u64; 3]>,
}

impl Pass for CountBytes {
    type State = Vec<[BTreeMap<u8, usize>; 3]>;

    fn run(&self, Part { params, frame, .. }: Part<'_>) -> Result<Self::State> {
        map_slots(input_vectors(params, frame)?, |slot, entries| {
            self.prefixes.get(slot).unwrap_or(&[0; 3]).map(|prefix| {
                let mut counts = [0; 256];
                let stored = entries.iter().filter(|(_, value)| !value.is_nan()).map(|&(_, value)| (value, 1));
                for (value, times) in stored.chain([(0.0, frame.len() - entries.len())]) {
                    let top = sort_key(value) >> (56 - 8 * self.settled);
                    counts[top as usize & 255] += if top >> 8 == prefix { times } else { 0 };
                }
                (0..=255).zip(counts).filter(|&(_, count)| count > 0).collect()
            })
        })
    }

    fn merge(earlier: &mut Self::State, later: Self::State) {
        for (counts, more) in earlier.iter_mut().flatten().zip(later.into_iter().flatten()) {
            for (byte, count) in more {
                *counts.entry(byte).or_default() += count;
            }
        }
    }
}
