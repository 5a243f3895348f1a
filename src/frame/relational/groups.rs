//! Numbering the groups of rows that have equal keys.
//!
//! Each thread numbers the keys of its own rows, and the threads' keys are then matched with each other. Groups are
//! numbered as they first appear, so the result does not depend on how the rows were shared out.

use std::hash::BuildHasher;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

use super::index::{Hashing, Index, is_word, same};
use crate::error::{Error, Result};
use crate::frame::Column;
use crate::frame::cells::Data;
use crate::parallel::{Split, map_each};

/// Past this many keys a thread's table outgrows the cache, and an [`Index`] is faster.
const MOST_HASHED: usize = 1 << 18;
/// Integers within a range of this size are their own places in a table.
const WIDEST_RANGE: u64 = 1 << 22;
const LEAST_SHARE: usize = 1 << 15;
const UNSEEN: u32 = u32::MAX;

pub(crate) struct Groups {
    pub(super) rows: usize,
    /// The group of each row. It is empty where there is no key, and so one group.
    pub(super) ids: Vec<u32>,
    /// The first row of each group.
    pub(crate) firsts: Vec<u64>,
}

/// Something for each row, group after group.
pub(super) struct Members<T> {
    /// Group `g` has the items from `starts[g]` to `starts[g + 1]`.
    pub(super) starts: Vec<usize>,
    pub(super) items: Vec<T>,
}

/// Gives rows their numbers, or gives up. It is told the rows, and returns the first row of each number.
type Numbering<'a> = dyn Fn(Rows<'_>, &mut [u32]) -> Option<Vec<u64>> + Sync + 'a;

#[derive(Clone, Copy)]
enum Rows<'a> {
    From(usize),
    Listed(&'a [u64]),
}

impl Rows<'_> {
    #[inline(always)]
    fn at(self, offset: usize) -> usize {
        match self {
            Self::From(start) => start + offset,
            Self::Listed(rows) => rows[offset] as usize,
        }
    }
}

impl Groups {
    /// Null equals null here, and NaN equals NaN.
    pub(crate) fn new(keys: &[Column], rows: usize) -> Result<Self> {
        if rows >= UNSEEN as usize {
            return Err(Error::TooLarge { what: "the rows to group".into(), size: rows as u128, limit: UNSEEN.into() });
        }
        let data = match keys {
            [] => return Ok(Self { rows, ids: Vec::new(), firsts: vec![0] }),
            [key] if key.null_count() == 0 => Some(&key.cells.data),
            _ => None,
        };
        let direct = match data {
            Some(Data::Int32(ints) | Data::Date(ints)) => Self::of_integers(ints),
            Some(Data::Int64(ints)) => Self::of_integers(ints),
            _ => None,
        };
        let hashed = || match data {
            Some(Data::Text(texts)) => {
                let state = DefaultHashBuilder::default();
                let hash = |rows: Rows<'_>, start: usize, out: &mut [u64]| {
                    for (offset, out) in out.iter_mut().enumerate() {
                        *out = state.hash_one(texts.value(rows.at(start + offset)).as_bytes());
                    }
                };
                Self::in_shares(rows, &|rows, ids| by_hash(rows, ids, hash, |a, b| texts.value(a) == texts.value(b)))
            }
            _ => {
                let hashing = Hashing::default();
                let exact = is_word(keys);
                let hash = |rows: Rows<'_>, start: usize, out: &mut [u64]| match rows {
                    Rows::From(first) => hashing.fill(keys, first + start, out),
                    Rows::Listed(_) => {
                        for (offset, out) in out.chunks_mut(1).enumerate() {
                            hashing.fill(keys, rows.at(start + offset), out);
                        }
                    }
                };
                Self::in_shares(rows, &|rows, ids| by_hash(rows, ids, hash, |a, b| exact || same(keys, a, keys, b)))
            }
        };
        Ok(direct.or_else(hashed).unwrap_or_else(|| Self::of_index(keys, rows)))
    }

    fn of_integers<T: Copy + Ord + Into<i64> + Send + Sync>(keys: &[T]) -> Option<Self> {
        let first = *keys.first()?;
        let ends = |(low, high): (T, T), key: T| (low.min(key), high.max(key));
        let (low, high) = Split::new(keys.len(), 1).fold(
            |part| keys[part].iter().copied().fold((first, first), ends),
            |range, (low, high)| *range = ends(ends(*range, low), high),
        );
        let low: i64 = low.into();
        let range = Some(low.abs_diff(high.into())).filter(|&range| range < WIDEST_RANGE.min(4 * keys.len() as u64))?;
        Self::in_shares(keys.len(), &|rows, ids| {
            let mut numbers = vec![UNSEEN; range as usize + 1];
            let mut firsts = Vec::new();
            for (offset, id) in ids.iter_mut().enumerate() {
                let number = &mut numbers[(keys[rows.at(offset)].into() - low) as usize];
                if *number == UNSEEN {
                    *number = firsts.len() as u32;
                    firsts.push(rows.at(offset) as u64);
                }
                *id = *number;
            }
            Some(firsts)
        })
    }

    fn in_shares(rows: usize, number: &Numbering<'_>) -> Option<Self> {
        let share = rows.div_ceil(rayon::current_num_threads()).max(LEAST_SHARE);
        let mut ids = vec![0; rows];
        if rows <= share {
            return number(Rows::From(0), &mut ids).map(|firsts| Self { rows, ids, firsts });
        }
        let own_firsts =
            map_each(ids.chunks_mut(share).enumerate(), |(part, ids)| number(Rows::From(part * share), ids));
        let own_firsts = own_firsts.into_iter().collect::<Option<Vec<_>>>()?;
        let candidates = own_firsts.concat();
        let mut shared = vec![0; candidates.len()];
        let firsts = number(Rows::Listed(&candidates), &mut shared)?;
        let renumberings = crate::parallel::carve(&mut shared, own_firsts.iter().map(Vec::len));
        // The first share's numbers are right already.
        let later = ids.chunks_mut(share).zip(&renumberings).skip(1);
        map_each(later.flat_map(|(ids, new)| ids.chunks_mut(1 << 18).map(move |ids| (ids, new))), |(ids, new)| {
            for id in ids {
                *id = new[*id as usize];
            }
        });
        Some(Self { rows, ids, firsts })
    }

    fn of_index(keys: &[Column], rows: usize) -> Self {
        let index = Index::new(keys, rows);
        let mut ids = vec![0; rows];
        let mut firsts = Vec::new();
        for members in index.groups() {
            for &row in members {
                ids[row] = firsts.len() as u32;
            }
            firsts.push(members[0] as u64);
        }
        Self { rows, ids, firsts }
    }

    pub(crate) fn len(&self) -> usize {
        self.firsts.len()
    }

    #[inline(always)]
    pub(super) fn of(&self, row: usize) -> usize {
        self.ids.get(row).map_or(0, |&id| id as usize)
    }

    /// `item` of each row, by groups, and within each in the order of the rows.
    pub(super) fn members<T: Copy + Default>(&self, item: impl Fn(usize) -> T) -> Members<T> {
        let mut starts = vec![0; self.len() + 1];
        for row in 0..self.rows {
            starts[self.of(row) + 1] += 1;
        }
        for group in 0..self.len() {
            starts[group + 1] += starts[group];
        }
        let mut next = starts.clone();
        let mut items = vec![T::default(); self.rows];
        for row in 0..self.rows {
            let place = &mut next[self.of(row)];
            items[*place] = item(row);
            *place += 1;
        }
        Members { starts, items }
    }
}

impl<T> Members<T> {
    pub(super) fn of(&self, group: usize) -> &[T] {
        &self.items[self.starts[group]..self.starts[group + 1]]
    }
}

#[inline(always)]
fn by_hash(
    rows: Rows<'_>,
    ids: &mut [u32],
    hash: impl Fn(Rows<'_>, usize, &mut [u64]),
    equal: impl Fn(usize, usize) -> bool,
) -> Option<Vec<u64>> {
    const RUN: usize = 256;
    let mut table: HashTable<(u64, u32)> = HashTable::new();
    let mut firsts: Vec<u64> = Vec::new();
    let mut hashes = [0; RUN];
    for (run, ids) in ids.chunks_mut(RUN).enumerate() {
        hash(rows, run * RUN, &mut hashes[..ids.len()]);
        for (offset, (id, hash)) in ids.iter_mut().zip(hashes).enumerate() {
            let row = rows.at(run * RUN + offset);
            let is_own = |&(held, id): &(u64, u32)| held == hash && equal(firsts[id as usize] as usize, row);
            *id = match table.entry(hash, is_own, |&(held, _)| held) {
                Entry::Occupied(known) => known.get().1,
                Entry::Vacant(place) => {
                    firsts.push(row as u64);
                    place.insert((hash, firsts.len() as u32 - 1)).get().1
                }
            };
        }
        if firsts.len() > MOST_HASHED && matches!(rows, Rows::From(_)) {
            return None;
        }
    }
    Some(firsts)
}
