//! Lloyd's iterations, with Hamerly's bounds.
//!
//! K-means minimizes `Σ w ‖x - c(x)‖²`, where c(x) is the centre nearest to the row x. An iteration assigns each row to
//! its nearest centre, and moves each centre to the mean of its rows. Done plainly, that costs rows × k × width.
//!
//! Hamerly's method keeps an upper bound on a row's distance to its own centre, and a lower bound on its distance to
//! any other. Only their difference is kept here, as the row's [`lead`](Nearest::lead). By the triangle inequality a
//! centre that moves by δ changes any distance to it by at most δ. So an iteration shrinks the lead by at most the move
//! of the row's own centre plus the longest move of another, and while it stays above 0 the row keeps its centre
//! unread. After the first few iterations that is most rows, unless the centres are many: see
//! [`movers`](super::movers).
//!
//! The clusters' sums are kept up to date by the rows that change cluster, so a skipped row costs nothing there either.

use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};

use super::movers::Movers;
use crate::clustering::nearest::{Centres, Nearest, Scratch};
use crate::clustering::points::{ClusterSums, DistanceMeasure, Points};
use crate::error::Result;
use crate::linalg::kernels::{arg_max, squared_distance};
use crate::parallel::{Split, blocks};
use crate::pipeline::{Monitor, Part, Pass, Rows};

/// The outcome of the iterations.
pub(in crate::clustering) struct Clustering {
    /// Row-major.
    pub(in crate::clustering) centres: Vec<f64>,
    /// As in Spark, the cost under the centres with which the last iteration began.
    pub(in crate::clustering) cost: f64,
    pub(super) iterations: usize,
    /// Each row's centre. It is empty for rows that are elsewhere.
    pub(in crate::clustering) assigned: Vec<Nearest>,
    pub(in crate::clustering) sizes: Vec<usize>,
}

/// The settings of the iterations. They stop when no centre moves by more than `tol`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lloyd {
    pub(super) max_iter: usize,
    pub(super) tol: f64,
}

const UNASSIGNED: Nearest = Nearest { centre: u32::MAX, lead: 0.0 };

impl Lloyd {
    /// Iterates from the row-major centres `start`.
    pub(super) fn run(self, points: &Points, start: Vec<f64>, monitor: Monitor<'_>) -> Result<Clustering> {
        let width = points.width();
        let measure = points.measure;
        let mut current = Centres::new(width, start, measure);
        let mut next = current.values().to_vec();
        let mut assigned = vec![UNASSIGNED; points.len()];
        let mut sums = ClusterSums::new(current.len(), width);
        let mut moves = vec![0.0; current.len()];
        let mut previous = None;
        let mut cost = 0.0;
        let mut iterations = 0;
        let mut converged = false;
        while iterations < self.max_iter && !converged {
            sums.merge(&reassign(points, previous.as_ref(), &current, &moves, &mut assigned));
            sums.move_centres(measure, &mut next);
            iterations += 1;
            moves = distances_moved(current.values(), &next, width);
            converged = self.has_converged(&moves, measure);
            if converged || iterations == self.max_iter {
                // The running sums carry the rounding of every row that came and went, so the last centres are made
                // afresh.
                let totals = Totals::of(points, &current, &assigned);
                totals.sums.move_centres(measure, &mut next);
                cost = totals.cost;
                moves = distances_moved(current.values(), &next, width);
            }
            previous = Some(std::mem::replace(&mut current, Centres::new(width, next.clone(), measure)).bare());
            monitor.report(iterations, self.max_iter, None)?;
        }
        self.warn_unless(converged, monitor);
        reassign(points, previous.as_ref(), &current, &moves, &mut assigned);
        Ok(Clustering { centres: next, cost, iterations, sizes: sizes(&assigned, current.len()), assigned })
    }

    /// The same iterations for rows that are elsewhere, and so keep no bounds from pass to pass.
    pub(super) fn run_by_passes(
        self,
        rows: Rows<'_>,
        width: usize,
        measure: DistanceMeasure,
        mut centres: Vec<f64>,
        monitor: Monitor<'_>,
    ) -> Result<Clustering> {
        let mut cost = 0.0;
        let mut iterations = 0;
        let mut converged = false;
        while iterations < self.max_iter && !converged {
            let pass = Assign { centres: centres.clone() };
            let totals = rows.pass(&pass)?.totals;
            totals.sums.move_centres(measure, &mut centres);
            cost = totals.cost;
            converged = self.has_converged(&distances_moved(&pass.centres, &centres, width), measure);
            iterations += 1;
            monitor.report(iterations, self.max_iter, None)?;
        }
        self.warn_unless(converged, monitor);
        let sizes = rows.pass(&Assign { centres: centres.clone() })?.sizes;
        Ok(Clustering { centres, cost, iterations, assigned: Vec::new(), sizes })
    }

    fn has_converged(self, moves: &[f64], measure: DistanceMeasure) -> bool {
        moves.iter().all(|&length| match measure {
            DistanceMeasure::Euclidean => length <= self.tol,
            // Scaling a centre to length 1 again moves it by rounding.
            DistanceMeasure::Cosine => measure.cost(length * length) <= self.tol.max(1e-28),
        })
    }

    fn warn_unless(self, converged: bool, monitor: Monitor<'_>) {
        if !converged {
            monitor.warn_at_max_iter(self.max_iter, "raise maxIter or tol");
        }
    }
}

fn distances_moved(old: &[f64], new: &[f64], width: usize) -> Vec<f64> {
    new.chunks_exact(width).zip(old.chunks_exact(width)).map(|(new, old)| squared_distance(new, old).sqrt()).collect()
}

fn sizes(assigned: &[Nearest], clusters: usize) -> Vec<usize> {
    let mut sizes = vec![0; clusters];
    for nearest in assigned {
        sizes[nearest.centre as usize] += 1;
    }
    sizes
}

/// For the rows of each centre, the most that their leads can have lost to these moves.
fn lead_losses(moves: &[f64]) -> Vec<f64> {
    let farthest = arg_max(moves);
    let others = (0..moves.len()).filter(|&centre| centre != farthest);
    let runner_up = others.map(|centre| moves[centre]).fold(0.0, f64::max);
    (0..moves.len())
        .map(|centre| moves[centre] + if centre == farthest { runner_up } else { moves[farthest] })
        .collect()
}

/// Brings every row's nearest centre up to date after the centres' `moves` from where they were `before`. Returns the
/// change in the clusters' sums.
fn reassign(
    points: &Points,
    before: Option<&Centres>,
    centres: &Centres,
    moves: &[f64],
    assigned: &mut [Nearest],
) -> ClusterSums {
    let losses = lead_losses(moves);
    let movers = before.and_then(|before| Movers::new(points, before, centres, moves));
    let split = Split::with_state(points.len(), centres.work_per_row(points), 32 * centres.values().len());
    let changes = split.map_mut(assigned, 1, |part, assigned| {
        let mut change = ClusterSums::new(centres.len(), points.width());
        let mut scratch = Scratch::default();
        let mut doubtful = Vec::new();
        let mut measured = Vec::new();
        for rows in blocks(part.clone(), 512) {
            doubtful.resize(rows.len(), 0);
            let mut count = 0;
            for (row, nearest) in rows.clone().zip(&mut assigned[rows.start - part.start..]) {
                let lead = nearest.lead - losses.get(nearest.centre as usize).unwrap_or(&0.0);
                // Every row is written, and only a doubtful one kept: a branch here could not be predicted.
                doubtful[count] = row;
                count += usize::from(lead <= 0.0);
                nearest.lead = select_unpredictable(lead <= 0.0, nearest.lead, lead);
            }
            doubtful.truncate(count);
            if let Some(movers) = &movers {
                movers.acquit(points, &mut doubtful, assigned, part.start, &mut scratch);
            }
            centres.nearest_rows(points, &doubtful, &mut scratch, &mut measured);
            for (&row, &new) in doubtful.iter().zip(&measured) {
                let old = std::mem::replace(&mut assigned[row - part.start], new);
                if old.centre != new.centre {
                    change.add(points, row, new.centre as usize);
                    if old.centre != UNASSIGNED.centre {
                        change.remove(points, row, old.centre as usize);
                    }
                }
            }
        }
        change
    });
    let merged = changes.into_iter().reduce(|mut earlier, later| {
        earlier.merge(&later);
        earlier
    });
    merged.unwrap_or_else(|| ClusterSums::new(centres.len(), points.width()))
}

/// The clusters' sums and the cost, from every row.
#[derive(Serialize, Deserialize)]
pub(super) struct Totals {
    pub(super) sums: ClusterSums,
    cost: f64,
}

impl Totals {
    fn of(points: &Points, centres: &Centres, assigned: &[Nearest]) -> Self {
        let cluster_of = |row: usize| assigned[row].centre as usize;
        let cost = |row: usize| {
            points.weight(row) * points.measure.cost(centres.squared_distance(points, row, cluster_of(row)))
        };
        let of_part = |part| {
            let mut totals = Self { sums: ClusterSums::new(centres.len(), points.width()), cost: 0.0 };
            for rows in blocks(part, 64) {
                totals.cost += rows.clone().map(cost).sum::<f64>();
                for row in rows {
                    totals.sums.add(points, row, cluster_of(row));
                }
            }
            totals
        };
        Split::with_state(points.len(), 2 * points.vectors.stored_per_row(), centres.values().len())
            .fold(of_part, Self::merge)
    }

    fn merge(&mut self, later: Self) {
        self.sums.merge(&later.sums);
        self.cost += later.cost;
    }
}

/// Assigns every row to the nearest of these row-major centres.
#[derive(Serialize, Deserialize)]
pub(super) struct Assign {
    pub(super) centres: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Assignment {
    pub(super) totals: Totals,
    sizes: Vec<usize>,
}

impl Pass for Assign {
    type State = Assignment;

    fn run(&self, part: Part<'_>) -> Result<Assignment> {
        let points = super::points_of(part)?;
        let centres = Centres::new(points.width(), self.centres.clone(), points.measure);
        let mut assigned = vec![UNASSIGNED; points.len()];
        reassign(&points, None, &centres, &vec![0.0; centres.len()], &mut assigned);
        Ok(Assignment { totals: Totals::of(&points, &centres, &assigned), sizes: sizes(&assigned, centres.len()) })
    }

    fn merge(earlier: &mut Assignment, later: Assignment) {
        earlier.totals.merge(later.totals);
        for (size, more) in earlier.sizes.iter_mut().zip(later.sizes) {
            *size += more;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn the_bounds_change_nothing() {
        assert_plain_iterations_agree(400, 3, 7);
    }

    #[test]
    fn measuring_only_the_movers_changes_nothing() {
        assert_plain_iterations_agree(1500, 16, 256);
    }

    fn assert_plain_iterations_agree(rows: usize, width: usize, k: usize) {
        let mut random = Random::new(3);
        let values: Vec<f64> = (0..rows * width).map(|_| random.normal()).collect();
        let points = Points::of_values(width, values.clone(), vec![1.0; rows], DistanceMeasure::Euclidean);
        let mut plain = values[..k * width].to_vec();
        let bounded = Lloyd { max_iter: 12, tol: 0.0 }.run(&points, plain.clone(), Monitor::default()).unwrap();
        for _ in 0..bounded.iterations {
            let mut sums = ClusterSums::new(k, width);
            for (row, point) in values.chunks(width).enumerate() {
                let nearness: Vec<f64> = plain.chunks(width).map(|centre| -squared_distance(point, centre)).collect();
                sums.add(&points, row, arg_max(&nearness));
            }
            sums.move_centres(points.measure, &mut plain);
        }
        assert_eq!(bounded.centres, plain);
    }
}
