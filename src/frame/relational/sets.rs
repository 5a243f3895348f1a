//! The rows of one frame that are, or are not, in another.

use super::Groups;
use crate::error::Result;
use crate::frame::{Column, DataFrame};

/// Which rows of the left side are kept.
#[derive(Clone, Copy)]
pub(crate) struct Comparing {
    /// Those that the right side has too, or else those that it lacks.
    pub(crate) keeps_shared: bool,
    /// Whether repeats count, so that each right row answers for one left row.
    pub(crate) counts_repeats: bool,
}

impl Comparing {
    /// `stacked` holds the left rows, and then the right ones.
    pub(crate) fn rows(self, stacked: &[Column], left_rows: usize, all_rows: usize) -> Result<Vec<u64>> {
        let groups = Groups::new(stacked, all_rows)?;
        let mut on_right = vec![0u32; groups.len()];
        for row in left_rows..all_rows {
            on_right[groups.of(row)] += 1;
        }
        let mut is_kept = |row: usize| {
            let group = groups.of(row);
            let is_shared = on_right[group] > 0;
            on_right[group] -= u32::from(is_shared);
            is_shared == self.keeps_shared && (self.counts_repeats || groups.firsts[group] == row as u64)
        };
        Ok((0..left_rows).filter(|&row| is_kept(row)).map(|row| row as u64).collect())
    }
}

macro_rules! set_operations {
    ($($(#[$doc:meta])* $name:ident: $keeps_shared:literal, $counts_repeats:literal;)*) => {$(
        $(#[$doc])*
        /// Columns are paired as by [`union`](Self::union), null equals null, and the rows keep their order.
        ///
        /// # Errors
        /// As for [`union`](Self::union).
        pub fn $name(&self, other: &Self) -> Result<Self> {
            let both = self.union(other)?;
            let comparing = Comparing { keeps_shared: $keeps_shared, counts_repeats: $counts_repeats };
            both.take_indices(&comparing.rows(both.columns(), self.len(), both.len())?.into())
        }
    )*};
}

impl DataFrame {
    set_operations! {
        /// The different rows that `other` lacks.
        #[doc(alias = "subtract")]
        except: false, false;
        /// These rows, less one for each equal row of `other`.
        #[doc(alias = "exceptAll")]
        except_all: false, true;
        /// The different rows that `other` has too.
        intersect: true, false;
        /// Each row as often as both frames have it.
        #[doc(alias = "intersectAll")]
        intersect_all: true, true;
    }
}
