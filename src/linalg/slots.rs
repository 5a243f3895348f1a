//! Reading vectors one slot at a time.

use rayon::prelude::*;

use crate::error::{Result, checked_size};
use crate::linalg::Vectors;
use crate::parallel::{Split, blocks, carve, map_each, zeros};

/// Dense slots are gathered up to this many at a time, so that a cache line is seldom read twice.
const MOST_GATHERED: usize = 32;

/// The result of `each(slot, entries)` for every slot, in parallel. The entries are the rows in which the slot is not
/// zero, in order, with their values.
pub(crate) fn map_slots<T: Send>(
    vectors: &Vectors,
    each: impl Fn(usize, &mut [(usize, f64)]) -> T + Sync,
) -> Result<Vec<T>> {
    let width = vectors.width();
    checked_size("the column statistics", &[width, 4])?;
    if !vectors.is_sparse() {
        return Ok(map_dense_slots(vectors, &each));
    }
    // A counting sort by slot. Each column fills from its end, so the rows are taken backwards.
    let non_zeros = |row: usize| vectors.row(row).entries().filter(|&(_, value)| value != 0.0);
    let mut counts = vec![0; width];
    for (slot, _) in (0..vectors.len()).flat_map(non_zeros) {
        counts[slot] += 1;
    }
    let mut entries = vec![(0, 0.0); counts.iter().sum()];
    let mut columns = carve(&mut entries, counts.iter().copied());
    for row in (0..vectors.len()).rev() {
        for (slot, value) in non_zeros(row) {
            counts[slot] -= 1;
            columns[slot][counts[slot]] = (row, value);
        }
    }
    Ok(columns.into_par_iter().enumerate().map(|(slot, column)| each(slot, column)).collect())
}

/// An entry is twice as large as a value, so a quarter of the slots at a time take half the vectors' memory.
fn map_dense_slots<T: Send>(vectors: &Vectors, each: &(impl Fn(usize, &mut [(usize, f64)]) -> T + Sync)) -> Vec<T> {
    let width = vectors.width();
    let group_len = (width / 4).next_multiple_of(2).clamp(2, MOST_GATHERED);
    let split = Split::new(vectors.len(), group_len);
    let mut columns = vec![Vec::new(); group_len.min(width)];
    map_each(&mut columns, |column| *column = zeros(vectors.len()));
    let mut results = Vec::with_capacity(width);
    for slots in blocks(0..width, group_len) {
        let columns = &mut columns[..slots.len()];
        let mut pieces: Vec<_> = columns.iter_mut().map(|column| column.chunks_mut(split.part_len())).collect();
        let with_pieces = |rows| (rows, pieces.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>());
        map_each(blocks(0..vectors.len(), split.part_len()).map(with_pieces), |(rows, mut pieces)| {
            for (position, row) in rows.enumerate() {
                for (piece, &value) in pieces.iter_mut().zip(&vectors.row(row).values()[slots.start..]) {
                    piece[position] = (row, value);
                }
            }
        });
        results.extend(map_each(slots.zip(columns), |(slot, column)| {
            let mut count = 0;
            for row in 0..column.len() {
                // Every entry is written, and only one that is not zero kept: a branch here could not be predicted.
                column[count] = column[row];
                count += usize::from(column[row].1 != 0.0);
            }
            each(slot, &mut column[..count])
        }));
    }
    results
}

/// The place, among `count` sorted values, of the least one that has at least the share `share` at or below it.
pub(crate) fn quantile_rank(share: f64, count: usize) -> usize {
    ((share * count as f64).ceil() as usize).clamp(1, count.max(1)) - 1
}
