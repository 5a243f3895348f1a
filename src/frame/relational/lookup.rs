//! Finding the rows of one side of a join from the keys of the other.
//!
//! The other side is read in order and is never copied. A key costs one visit to memory, which is asked for early, so
//! a table that outgrows the cache slows a lookup little.

use std::ops::Range;

use super::index::{Hashing, Index, is_word, partition_of, same};
use crate::frame::Column;
use crate::frame::cells::Data;
use crate::linalg::kernels::prefetch;
use crate::parallel::{Split, map_each, on_large_pages};

/// What a key matches: `NONE`, or the one row that has it, or `MANY` plus the place of a group.
pub(super) type Match = u64;
pub(super) const NONE: Match = u64::MAX;
const MANY: Match = 1 << 63;

pub(super) struct Lookup<'a> {
    keys: &'a [Column],
    hashing: Hashing,
    /// There are none where the keys are `placed`.
    tables: Vec<Table>,
    placed: Option<Placed>,
}

/// Keys that are distinct integers from a narrow range, as a table's own ids are. Each is its own place.
struct Placed {
    lowest: i64,
    /// For each integer from the lowest on, one more than its row, or 0.
    rows: Vec<u32>,
}

impl Placed {
    fn of<T: Copy + Ord + Into<i64>>(keys: &[T]) -> Option<Self> {
        /// Up to this many places for each key, the table is no larger than one of hashes.
        const MOST_SPREAD: u64 = 8;
        let count = u32::try_from(keys.len()).ok()?;
        let lowest: i64 = keys.iter().copied().min()?.into();
        let range = lowest.abs_diff(keys.iter().copied().max()?.into());
        let mut rows = (range < MOST_SPREAD * u64::from(count)).then(|| on_large_pages(range as usize + 1))?;
        for (&key, row) in keys.iter().zip(1..=count) {
            if std::mem::replace(&mut rows[(key.into() - lowest) as usize], row) != 0 {
                return None;
            }
        }
        Some(Self { lowest, rows })
    }

    fn fill(&self, key: &Column, rows: Range<usize>, out: &mut [Match]) {
        // 0, less one, is `NONE`.
        let find = |key: i64| {
            let place = usize::try_from(key.wrapping_sub(self.lowest) as u64).unwrap_or(usize::MAX);
            Match::from(self.rows.get(place).copied().unwrap_or(0)).wrapping_sub(1)
        };
        if let (Data::Int64(keys), 0) = (&key.cells.data, key.null_count()) {
            for (out, &key) in out.iter_mut().zip(&keys[rows]) {
                *out = find(key);
            }
        } else if let (Data::Int32(keys), 0) = (&key.cells.data, key.null_count()) {
            for (out, &key) in out.iter_mut().zip(&keys[rows]) {
                *out = find(key.into());
            }
        } else {
            for (out, row) in out.iter_mut().zip(rows) {
                *out = key.value(row).as_i64().map_or(NONE, find);
            }
        }
    }
}

/// The keys of one partition of an [`Index`].
struct Table {
    /// Hashes and their matches, each in the first free slot from its home on.
    slots: Vec<Slot>,
    /// For each key that repeats, its number of rows and then those rows.
    groups: Vec<u64>,
}

#[derive(Clone, Copy)]
struct Slot {
    hash: u64,
    /// `NONE` where the slot is free.
    matched: Match,
}

impl Table {
    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        ((u128::from(hash.rotate_right(40)) * self.slots.len() as u128) >> 64) as usize
    }

    /// The first slot from the home of `hash` on that is free, or that is `wanted`.
    #[inline(always)]
    fn seek(&self, hash: u64, wanted: impl Fn(Match) -> bool) -> usize {
        let mut slot = self.home(hash);
        loop {
            let Slot { hash: held, matched } = self.slots[slot];
            if matched == NONE || (held == hash && wanted(matched)) {
                return slot;
            }
            slot = if slot + 1 == self.slots.len() { 0 } else { slot + 1 };
        }
    }
}

impl<'a> Lookup<'a> {
    pub(super) fn new(keys: &'a [Column]) -> Self {
        let placed = match &keys[0].cells.data {
            Data::Int32(ints) if is_word(keys) => Placed::of(ints),
            Data::Int64(ints) if is_word(keys) => Placed::of(ints),
            _ => None,
        };
        if placed.is_some() {
            return Self { keys, hashing: Hashing::default(), tables: Vec::new(), placed };
        }
        let Index { hashing, partitions } = Index::new(keys, keys[0].len());
        let count = partitions.len();
        let tables = map_each(partitions.into_iter().enumerate(), |(number, part)| {
            let mut table =
                Table { slots: vec![Slot { hash: 0, matched: NONE }; 2 * part.heads.len() + 1], groups: Vec::new() };
            for (group, head) in part.heads.iter().enumerate() {
                let rows = part.group(group);
                let slot = table.seek(head.hash, |_| false);
                table.slots[slot] = Slot { hash: head.hash, matched: head.row as u64 };
                if rows.len() > 1 {
                    table.slots[slot].matched = MANY + (table.groups.len() * count + number) as u64;
                    table.groups.extend(std::iter::once(&rows.len()).chain(rows).map(|&number| number as u64));
                }
            }
            table
        });
        Self { keys, hashing, tables, placed }
    }

    /// Whether no key repeats, so that every match is a row or `NONE`.
    pub(super) fn is_unique(&self) -> bool {
        self.tables.iter().all(|table| table.groups.is_empty())
    }

    /// The rows of a match, rising.
    #[inline(always)]
    pub(super) fn rows<'s>(&'s self, matched: &'s Match) -> &'s [u64] {
        match *matched {
            NONE => &[],
            ..MANY => std::slice::from_ref(matched),
            _ => {
                let place = (matched - MANY) as usize;
                let count = self.tables.len();
                let group = &self.tables[place & (count - 1)].groups[place >> count.ilog2()..];
                &group[1..][..group[0] as usize]
            }
        }
    }

    /// The match of each row of `keys`, which have the types of the lookup's own. A null matches nothing.
    pub(super) fn matches(&self, keys: &[Column]) -> Vec<Match> {
        const AHEAD: usize = 24;
        let exact = is_word(keys) && is_word(self.keys);
        let nullable = keys.iter().any(|key| key.null_count() > 0);
        let mut matches = on_large_pages(keys[0].len());
        let table_of = |hash| &self.tables[partition_of(hash, self.tables.len())];
        Split::new(matches.len(), 8).fill(&mut matches, 1, |part, out| {
            if let Some(placed) = &self.placed {
                return placed.fill(&keys[0], part, out);
            }
            // Each hash is replaced by its match.
            self.hashing.fill(keys, part.start, out);
            for (offset, row) in part.enumerate() {
                if let Some(&later) = out.get(offset + AHEAD) {
                    prefetch(&table_of(later).slots, table_of(later).home(later));
                }
                let equal = |matched| exact || same(self.keys, self.rows(&matched)[0] as usize, keys, row);
                let table = table_of(out[offset]);
                out[offset] = match nullable && keys.iter().any(|key| key.value(row).is_null()) {
                    true => NONE,
                    false => table.slots[table.seek(out[offset], equal)].matched,
                };
            }
        });
        matches
    }
}
