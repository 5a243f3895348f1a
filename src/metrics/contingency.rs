//! Contingency tables of every slot against a class, counted in one pass, where the categories are small integers.

use crate::linalg::Vectors;
use crate::parallel::{Split, zeros};

/// The most counts in all the tables together, and so in each part of the pass.
const MOST_CELLS: usize = 1 << 22;

pub(super) struct Tables {
    /// The counts in one table.
    table_len: usize,
    /// For each slot, category and class. Those of the category 0 lack the zeros that are not stored.
    counts: Vec<u32>,
}

impl Tables {
    /// `None` unless every value is a whole number from 0 to `most_category`, and the tables are small.
    pub(super) fn of(vectors: &Vectors, class_of: &[usize], classes: usize, most_category: usize) -> Option<Self> {
        u32::try_from(vectors.len()).ok()?;
        let largest_of = |rows| largest_integer(vectors.stored(rows));
        let by_part = Split::new(vectors.len(), vectors.stored_per_row()).map(largest_of);
        let largest = by_part.into_iter().try_fold(0, |largest, of_part| Some(of_part?.max(largest)))?;
        let table_len = Some(largest as usize)
            .filter(|&largest| largest <= most_category)
            .map(|largest| (largest + 1) * classes)?;
        let cells = table_len.checked_mul(vectors.width()).filter(|&cells| cells <= MOST_CELLS)?;
        let of_part = |rows: std::ops::Range<usize>| {
            let mut counts = zeros::<u32>(cells);
            for row in rows {
                for (slot, value) in vectors.row(row).entries() {
                    counts[slot * table_len + value as u32 as usize * classes + class_of[row]] += 1;
                }
            }
            counts
        };
        let counts =
            Split::with_state(vectors.len(), vectors.stored_per_row(), cells).fold(of_part, |counts, later| {
                for (count, more) in counts.iter_mut().zip(later) {
                    *count += more;
                }
            });
        Some(Self { table_len, counts })
    }

    /// A slot's counts, for each category and class.
    pub(super) fn of_slot(&self, slot: usize) -> &[u32] {
        &self.counts[slot * self.table_len..][..self.table_len]
    }
}

simd_fn! {
    /// The largest value, if all are whole numbers from 0 to 2^32 - 1.
    fn largest_integer<S>(_simd, values: &[f64]) -> Option<u32> {
        // Adding this rounds to an integer, which then sits in the low bits.
        const ROUNDER: f64 = (1u64 << 52) as f64;
        let mut largest = 0;
        let mut are_integers = true;
        for &value in values {
            are_integers &= (value + ROUNDER - ROUNDER == value) & (0.0..=f64::from(u32::MAX)).contains(&value);
            largest = largest.max((value + ROUNDER).to_bits() as u32);
        }
        are_integers.then_some(largest)
    }
}
