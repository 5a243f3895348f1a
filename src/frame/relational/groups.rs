//! Numbering the groups of rows that have equal keys.
//!
//! Each thread numbers the keys of its own rows, and the threads' keys are then matched with each other. Groups are
//! numbered as they first appear, so the result does not depend on how the rows were shared out.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use rayon::prelude::*;

use super::index::{Hashing, Index, is_word, same};
use crate::error::{Error, Result};
use crate::frame::Column;
use crate::frame::cells::Data;
use crate::parallel::{Split, advise_large_pages, blocks, carve, map_each, on_large_pages};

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
                let digest = |rows: Rows<'_>, start: usize, out: &mut [u128]| {
                    for (offset, out) in out.iter_mut().enumerate() {
                        let row = rows.at(start + offset);
                        let long = || LONG | u128::from(state.hash_one(texts.value(row)));
                        *out =
                            short_text(texts.value_data(), &texts.value_offsets()[row..row + 2]).unwrap_or_else(long);
                    }
                };
                let equal = |digest: u128, a: usize, b: usize| digest < LONG || texts.value(a) == texts.value(b);
                Self::in_shares(rows, &|rows, ids| by_hash(rows, ids, digest, |digest| state.hash_one(digest), equal))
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
                let equal = |_, a: usize, b: usize| exact || same(keys, a, keys, b);
                Self::in_shares(rows, &|rows, ids| by_hash(rows, ids, hash, |hash| hash, equal))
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
        let mut ids = on_large_pages(rows);
        if rows <= share {
            return number(Rows::From(0), &mut ids).map(|firsts| Self { rows, ids, firsts });
        }
        let own_firsts =
            map_each(ids.chunks_mut(share).enumerate(), |(part, ids)| number(Rows::From(part * share), ids));
        let own_firsts = own_firsts.into_iter().collect::<Option<Vec<_>>>()?;
        let candidates = own_firsts.concat();
        let mut shared = vec![0; candidates.len()];
        let firsts = number(Rows::Listed(&candidates), &mut shared)?;
        let renumberings = carve(&mut shared, own_firsts.iter().map(Vec::len));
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
    pub(super) fn members<T: Copy + Default + Send>(&self, item: impl Fn(usize) -> T + Sync) -> Members<T> {
        // A counting sort, in which each share of the rows has its own stretch of each group.
        let share = Split::with_state(self.rows, 1, 16 * self.len()).part_len();
        let shares: Vec<_> =
            blocks(0..self.rows, share.max(self.rows.div_ceil(rayon::current_num_threads()))).collect();
        let counts = map_each(shares.clone(), |rows| {
            let mut counts = vec![0; self.len()];
            for row in rows {
                counts[self.of(row)] += 1;
            }
            counts
        });
        let mut items = Vec::with_capacity(self.rows);
        advise_large_pages(&mut items);
        items.par_extend(rayon::iter::repeat_n(T::default(), self.rows).with_min_len(1 << 16));
        let mut starts = vec![0];
        let mut places: Vec<Vec<_>> = shares.iter().map(|_| Vec::with_capacity(self.len())).collect();
        let mut rest = &mut items[..];
        for group in 0..self.len() {
            for (places, counts) in places.iter_mut().zip(&counts) {
                places.push(rest.split_off_mut(..counts[group]).unwrap_or_default().iter_mut());
            }
            starts.push(self.rows - rest.len());
        }
        map_each(shares.into_iter().zip(places), |(rows, mut places)| {
            for row in rows {
                if let Some(place) = places[self.of(row)].next() {
                    *place = item(row);
                }
            }
        });
        Members { starts, items }
    }
}

impl<T> Members<T> {
    pub(super) fn of(&self, group: usize) -> &[T] {
        &self.items[self.starts[group]..self.starts[group + 1]]
    }
}

/// The mark of a text's digest that is only its hash.
const LONG: u128 = 1 << 127;

/// The text between two offsets as one number that holds its bytes and its length, if it has under 16 bytes.
#[inline(always)]
fn short_text(bytes: &[u8], offsets: &[i64]) -> Option<u128> {
    let rest = &bytes[offsets[0] as usize..];
    let length = Some((offsets[1] - offsets[0]) as usize).filter(|&length| length < 16)?;
    let word = match rest.first_chunk() {
        Some(&sixteen) => u128::from_le_bytes(sixteen),
        None => rest.iter().rfold(0, |word, &byte| word << 8 | u128::from(byte)),
    };
    Some(word & ((1 << (8 * length)) - 1) | (length as u128) << 120)
}

/// Numbers rows by a `digest` of their keys. Two rows of the same digest share a number if they are `equal`.
#[inline(always)]
fn by_hash<D: Copy + Default + Eq>(
    rows: Rows<'_>,
    ids: &mut [u32],
    digest: impl Fn(Rows<'_>, usize, &mut [D]),
    hash: impl Fn(D) -> u64,
    equal: impl Fn(D, usize, usize) -> bool,
) -> Option<Vec<u64>> {
    const RUN: usize = 256;
    let mut table: HashTable<(D, u32)> = HashTable::new();
    let mut firsts: Vec<u64> = Vec::new();
    let mut digests = [D::default(); RUN];
    for (run, ids) in ids.chunks_mut(RUN).enumerate() {
        digest(rows, run * RUN, &mut digests[..ids.len()]);
        for (offset, (id, &digest)) in ids.iter_mut().zip(&digests).enumerate() {
            let row = rows.at(run * RUN + offset);
            let is_own = |&(held, id): &(D, u32)| held == digest && equal(digest, firsts[id as usize] as usize, row);
            *id = match table.find(hash(digest), is_own) {
                Some(&(_, known)) => known,
                None => {
                    firsts.push(row as u64);
                    table
                        .insert_unique(hash(digest), (digest, firsts.len() as u32 - 1), |&(held, _)| hash(held))
                        .get()
                        .1
                }
            };
        }
        if firsts.len() > MOST_HASHED && matches!(rows, Rows::From(_)) {
            return None;
        }
    }
    Some(firsts)
}
