//! A second chance for rows whose lead Hamerly's bound has used up, where there are many centres.
//!
//! Among many centres some always move far, and Hamerly's bound charges every row for the farthest. Here the quarter
//! that moved most, the *movers*, are measured, and the bound covers only the rest. For a row x whose centre went from
//! c to c', and the longest move δ among the rest, each of those is still at least
//!
//! ```text
//! ‖x - c‖ + lead - δ
//! ```
//!
//! away. If that and the distance to any other mover both exceed `‖x - c'‖`, the row keeps its centre, for a quarter of
//! the cost of a search. Once half of the centres stand still, the movers are all the others, and δ is 0.

use crate::clustering::nearest::{Centres, Nearest, Scratch};
use crate::clustering::points::{DistanceMeasure, Points};

/// The test measures three distances exactly, so it pays only where a search is dear.
const FEWEST_CENTRES: usize = 64;
const LEAST_PRODUCTS: usize = 4096;

pub(super) struct Movers<'a> {
    before: &'a Centres,
    after: &'a Centres,
    /// Their numbers among all the centres, and where they are now.
    numbers: Vec<usize>,
    centres: Centres,
    /// δ.
    longest_other_move: f64,
}

impl<'a> Movers<'a> {
    /// `None` where the test would not pay, or no centre moved more than the rest.
    pub(super) fn new(points: &Points, before: &'a Centres, after: &'a Centres, moves: &[f64]) -> Option<Self> {
        if moves.len() < FEWEST_CENTRES || moves.len() * points.vectors.stored_per_row() < LEAST_PRODUCTS {
            return None;
        }
        let is_half_at_rest = 2 * moves.iter().filter(|&&length| length == 0.0).count() >= moves.len();
        let upper_quartile = || *moves.to_vec().select_nth_unstable_by(moves.len() / 4, |a, b| b.total_cmp(a)).1;
        let longest_other_move = if is_half_at_rest { 0.0 } else { upper_quartile() };
        let numbers: Vec<usize> = (0..moves.len()).filter(|&centre| moves[centre] > longest_other_move).collect();
        let width = points.width();
        let values = numbers.iter().flat_map(|&centre| &after.values()[centre * width..][..width]).copied().collect();
        // They are scaled already.
        let centres = Centres::new(width, values, DistanceMeasure::Euclidean);
        (!numbers.is_empty()).then_some(Self { before, after, numbers, centres, longest_other_move })
    }

    /// Renews the leads of the `rows` that keep their centres, and leaves the others in `rows`. `assigned` starts at the
    /// row `first`, and holds these rows' leads from before the moves.
    pub(super) fn acquit(
        &self,
        points: &Points,
        rows: &mut Vec<usize>,
        assigned: &mut [Nearest],
        first: usize,
        scratch: &mut Scratch,
    ) {
        let distance =
            |centres: &Centres, row: usize, centre: usize| centres.squared_distance(points, row, centre).sqrt();
        // Under the cosine measure a squared distance is known only to the last digits of 1.
        let least_rounding = if points.measure == DistanceMeasure::Cosine { 1e-6 } else { 0.0 };
        let mut hopeful = Vec::new();
        let mut reaches = Vec::new();
        for &row in rows.iter() {
            let nearest = &mut assigned[row - first];
            let reach = distance(self.after, row, nearest.centre as usize) * (1.0 + 1e-9) + least_rounding;
            nearest.lead += distance(self.before, row, nearest.centre as usize) - self.longest_other_move - reach;
            if nearest.lead > 0.0 {
                hopeful.push(row);
                reaches.push(reach);
            }
        }
        let mut among_movers = Vec::new();
        self.centres.nearest_rows(points, &hopeful, scratch, &mut among_movers);
        for ((row, reach), mover) in hopeful.into_iter().zip(reaches).zip(among_movers) {
            let nearest = &mut assigned[row - first];
            let rival = self.numbers[mover.centre as usize];
            let is_own = rival == nearest.centre as usize;
            nearest.lead = nearest.lead.min(if is_own { mover.lead } else { distance(self.after, row, rival) - reach });
        }
        rows.retain(|&row| assigned[row - first].lead <= 0.0);
    }
}
