//! The rows that share each key.
//!
//! Rows are dealt into partitions by their hash, and each partition gets a table of its own. That lets threads work
//! without locks, and keeps each table in cache however many rows there are.

use std::hash::{BuildHasher, Hasher};

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};
use rayon::prelude::*;

use crate::frame::order::{compare, fill_ranks, hash};
use crate::frame::{Column, DataType};
use crate::parallel::{Split, blocks, map_each};

const PARTITION_ROWS: usize = 1 << 13;
const MOST_PARTITIONS: usize = 1 << 10;

pub(in crate::frame) struct Index {
    pub(super) hashing: Hashing,
    pub(super) partitions: Vec<Partition>,
}

/// The number of a row, with the hash of its key.
#[derive(Clone, Copy)]
pub(super) struct HashedRow {
    pub(super) hash: u64,
    pub(super) row: usize,
}

#[derive(Default)]
pub(super) struct Partition {
    /// Each group's first row.
    pub(super) heads: Vec<HashedRow>,
    /// Group `g` has the `rows` from `starts[g]` to `starts[g + 1]`.
    starts: Vec<usize>,
    rows: Vec<usize>,
}

impl Partition {
    pub(super) fn group(&self, group: usize) -> &[usize] {
        &self.rows[self.starts[group]..self.starts[group + 1]]
    }
}

/// Whether the key is one number with no null. Its hash is then one to one, and rows need not be compared.
pub(super) fn is_word(keys: &[Column]) -> bool {
    matches!(keys, [key] if key.null_count() == 0 && has_rank(key))
}

fn has_rank(key: &Column) -> bool {
    use DataType::*;
    matches!(key.data_type(), Boolean | Int32 | Int64 | Float32 | Float64 | Date | Timestamp)
}

#[inline]
pub(super) fn same(a: &[Column], row_a: usize, b: &[Column], row_b: usize) -> bool {
    a.iter().zip(b).all(|(a, b)| compare(a.value(row_a), b.value(row_b)).is_eq())
}

/// Which of `count` partitions a hash falls into. Tables use other bits than these.
#[inline(always)]
pub(super) fn partition_of(hash: u64, count: usize) -> usize {
    (hash >> 40) as usize & (count - 1)
}

/// A hash of keys, with a seed that no input can foresee.
#[derive(Default)]
pub(super) struct Hashing(DefaultHashBuilder);

impl Hashing {
    /// Overwrites `out` with the hashes of the rows from `start` on.
    pub(super) fn fill(&self, keys: &[Column], start: usize, out: &mut [u64]) {
        let seed = self.0.hash_one(0);
        match keys {
            [key] if has_rank(key) => {
                fill_ranks(key, start, out);
                for out in out {
                    // Each step can be undone, so different numbers keep different hashes.
                    let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                    let bits = mix(mix(*out ^ seed));
                    *out = bits ^ bits >> 32;
                }
            }
            _ => {
                for (out, row) in out.iter_mut().zip(start..) {
                    let mut state = self.0.build_hasher();
                    for key in keys {
                        hash(key.value(row), &mut state);
                    }
                    *out = state.finish();
                }
            }
        }
    }

    /// For each run of rows and each of `count` partitions, the hashes and rows that fall into it.
    fn deal(&self, keys: &[Column], rows: usize, count: usize) -> Vec<Vec<Vec<HashedRow>>> {
        Split::with_state(rows, 2, 32 * count).map(|rows| {
            let mut hands: Vec<_> = (0..count).map(|_| Vec::with_capacity(rows.len() / count * 9 / 8 + 8)).collect();
            let mut hashes = [0; 256];
            for rows in blocks(rows, hashes.len()) {
                self.fill(keys, rows.start, &mut hashes[..rows.len()]);
                for (row, hash) in rows.zip(hashes) {
                    hands[partition_of(hash, count)].push(HashedRow { hash, row });
                }
            }
            hands
        })
    }
}

impl Index {
    /// Null equals null here, and NaN equals NaN.
    pub(in crate::frame) fn new(keys: &[Column], rows: usize) -> Self {
        let hashing = Hashing::default();
        let count = (rows / PARTITION_ROWS).next_power_of_two().min(MOST_PARTITIONS);
        let dealt = hashing.deal(keys, rows, count);
        let exact = is_word(keys);
        let build = |partition: usize| {
            let mut part = Partition::default();
            let entries = || dealt.iter().flat_map(|run| &run[partition]);
            let mut groups = Vec::with_capacity(dealt.iter().map(|run| run[partition].len()).sum());
            let mut table = HashTable::with_capacity(groups.capacity().min(2 * PARTITION_ROWS));
            for &HashedRow { hash, row } in entries() {
                let heads = &mut part.heads;
                let equal =
                    |&group: &usize| heads[group].hash == hash && (exact || same(keys, heads[group].row, keys, row));
                let group = match table.entry(hash, equal, |&group| heads[group].hash) {
                    Entry::Occupied(known) => *known.get(),
                    Entry::Vacant(place) => {
                        heads.push(HashedRow { hash, row });
                        part.starts.push(0);
                        *place.insert(heads.len() - 1).get()
                    }
                };
                part.starts[group] += 1;
                groups.push(group);
            }
            // Counts become ends, which then step back to starts as the rows are placed.
            part.starts.push(0);
            for group in 1..part.starts.len() {
                part.starts[group] += part.starts[group - 1];
            }
            part.rows = vec![0; groups.len()];
            for (&HashedRow { row, .. }, &group) in entries().rev().zip(groups.iter().rev()) {
                part.starts[group] -= 1;
                part.rows[part.starts[group]] = row;
            }
            part
        };
        Self { partitions: map_each(0..count, build), hashing }
    }

    /// The rows of each group, in the order in which the groups first appear.
    pub(in crate::frame) fn groups(&self) -> Vec<&[usize]> {
        let mut groups = Vec::with_capacity(self.partitions.iter().map(|part| part.heads.len()).sum());
        for part in &self.partitions {
            groups.extend(part.heads.iter().enumerate().map(|(group, head)| (head.row, part.group(group))));
        }
        groups.par_sort_unstable_by_key(|&(first, _)| first);
        groups.into_iter().map(|(_, rows)| rows).collect()
    }
}
