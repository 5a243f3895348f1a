//! Putting rows in the order of their keys.
//!
//! Each row gets a rank, a number that never contradicts the order of its first key. Ranks decide most pairs without a
//! look at the columns.

use std::cmp::Ordering;

use rayon::prelude::*;

use super::index::is_word;
use crate::frame::order::{compare, fill_ranks};
use crate::frame::{Column, Value};
use crate::parallel::{Split, blocks, on_large_pages};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Direction {
    pub(crate) descending: bool,
    pub(crate) nulls_first: bool,
}

impl Direction {
    /// Nulls count as the least.
    pub(crate) fn new(descending: bool) -> Self {
        Self { descending, nulls_first: !descending }
    }

    pub(super) fn compare(self, a: Value<'_>, b: Value<'_>) -> Ordering {
        let reversed = if a.is_null() || b.is_null() { !self.nulls_first } else { self.descending };
        if reversed { compare(b, a) } else { compare(a, b) }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Ranked {
    pub(super) rank: u64,
    pub(super) row: usize,
}

pub(crate) struct Ordered<'a> {
    pub(super) keys: &'a [Column],
    directions: &'a [Direction],
    /// How many of the keys a rank decides by itself.
    settled: usize,
}

impl<'a> Ordered<'a> {
    pub(crate) fn new(keys: &'a [Column], directions: &'a [Direction]) -> Self {
        Self { keys, directions, settled: usize::from(is_word(&keys[..keys.len().min(1)])) }
    }

    fn fill(&self, start: usize, ranks: &mut [u64]) {
        let (Some(key), Some(direction)) = (self.keys.first(), self.directions.first()) else { return };
        fill_ranks(key, start, ranks);
        if direction.descending {
            for rank in ranks.iter_mut() {
                *rank = !*rank;
            }
        }
        if let Some(nulls) = &key.cells.nulls {
            for (rank, _) in ranks.iter_mut().zip(start..).filter(|&(_, row)| nulls.is_null(row)) {
                *rank = if direction.nulls_first { 0 } else { u64::MAX };
            }
        }
    }

    pub(super) fn ranks(&self, rows: usize) -> Vec<u64> {
        let mut ranks = on_large_pages(rows);
        Split::new(rows, 2).fill(&mut ranks, 1, |part, out| self.fill(part.start, out));
        ranks
    }

    /// The order of two rows of equal rank.
    #[inline]
    fn break_tie(&self, a: usize, b: usize) -> Ordering {
        let keys = self.keys.iter().zip(self.directions).skip(self.settled);
        let mut orders = keys.map(|(key, direction)| direction.compare(key.value(a), key.value(b)));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    #[inline]
    pub(super) fn ties(&self, a: &Ranked, b: &Ranked) -> bool {
        a.rank == b.rank && self.break_tie(a.row, b.row).is_eq()
    }

    /// Rows that tie keep the order of their numbers.
    pub(super) fn sort(&self, rows: &mut [Ranked]) {
        const LEAST_SHARED: usize = 1 << 15;
        let fully = |a: &Ranked, b: &Ranked| self.break_tie(a.row, b.row).then(a.row.cmp(&b.row));
        if rows.len() < LEAST_SHARED {
            rows.sort_unstable_by_key(|ranked| ranked.rank);
            for tied in rows.chunk_by_mut(|a, b| a.rank == b.rank).filter(|tied| tied.len() > 1) {
                tied.sort_unstable_by(fully);
            }
        } else {
            rows.par_sort_unstable_by_key(|ranked| ranked.rank);
            let runs = rows.par_chunk_by_mut(|a, b| a.rank == b.rank).filter(|tied| tied.len() > 1);
            runs.for_each(|tied| tied.par_sort_unstable_by(fully));
        }
    }

    /// The first `wanted` of the rows, in order.
    pub(crate) fn first(&self, rows: usize, wanted: usize) -> Vec<u64> {
        let mut ranked = match wanted {
            0 => Vec::new(),
            _ if wanted < rows / 16 => {
                let parts = Split::with_state(rows, 1, 64 * wanted).map(|part| self.candidates(part, wanted));
                parts.concat()
            }
            _ => self.ranks(rows).into_par_iter().enumerate().map(|(row, rank)| Ranked { rank, row }).collect(),
        };
        self.sort(&mut ranked);
        ranked.par_iter().with_min_len(1 << 15).take(wanted).map(|ranked| ranked.row as u64).collect()
    }

    /// Some of the rows, among which are their first `wanted`.
    fn candidates(&self, rows: std::ops::Range<usize>, wanted: usize) -> Vec<Ranked> {
        let mut kept = Vec::new();
        let mut worst = u64::MAX;
        let mut ranks = [0; 1024];
        for block in blocks(rows, ranks.len()) {
            self.fill(block.start, &mut ranks[..block.len()]);
            for (row, &rank) in block.zip(&ranks) {
                if rank <= worst {
                    kept.push(Ranked { rank, row });
                }
            }
            if kept.len() > 2 * wanted {
                let order = |a: &Ranked, b: &Ranked| {
                    a.rank.cmp(&b.rank).then_with(|| self.break_tie(a.row, b.row)).then(a.row.cmp(&b.row))
                };
                worst = kept.select_nth_unstable_by(wanted - 1, order).1.rank;
                kept.truncate(wanted);
            }
        }
        kept
    }
}
