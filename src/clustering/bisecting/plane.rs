//! Lloyd's iterations for two centres, on dense rows under the Euclidean distance.
//!
//! A row is nearer to c₁ than to c₀ if it lies beyond the plane midway between them. With z the row less the parent's
//! centre, and the centres measured from there too, that is one product:
//!
//! ```text
//! height = z·n - t > 0        n = (c₁ - c₀) / ‖c₁ - c₀‖,   t = n·(c₀ + c₁) / 2
//! ```
//!
//! When the plane moves, a row's height changes by at most `‖z‖ ‖Δn‖ + abs(Δt)`. So a row is not read again until those
//! changes add up to its last height. And the halves' sums are updated only by the rows that cross.

use std::ops::Range;

use crate::clustering::DistanceMeasure;
use crate::clustering::points::Points;
use crate::linalg::kernels::{axpy, dot, norm, prefetch, scale, squared_distance, squared_distance_with};
use crate::parallel::Split;

pub(super) fn applies(points: &Points) -> bool {
    points.measure == DistanceMeasure::Euclidean && !points.vectors.is_sparse()
}

/// What is known of one row.
#[derive(Clone, Copy, Default)]
struct Standing {
    /// ‖z‖.
    radius: f64,
    /// The row stays on its side for at least so much more change of its height.
    leeway: f64,
    /// `None` before the first iteration.
    side: Option<bool>,
}

struct Plane<'a> {
    origin: &'a [f64],
    normal: Vec<f64>,
    offset: f64,
    /// ‖Δn‖ and abs(Δt) since the last iteration.
    turn: f64,
    shift: f64,
}

/// The weighted sums of z on each side, or a change of them.
struct Halves {
    sums: Vec<f64>,
    weights: [f64; 2],
    /// The number of rows that have weight. It tells an empty side, whose weight is left with rounding.
    counts: [i64; 2],
    crossings: usize,
}

impl Halves {
    fn empty(width: usize) -> Self {
        Self { sums: vec![0.0; 2 * width], weights: [0.0; 2], counts: [0; 2], crossings: 0 }
    }

    fn merge(&mut self, later: Self) {
        axpy(1.0, &later.sums, &mut self.sums);
        for side in 0..2 {
            self.weights[side] += later.weights[side];
            self.counts[side] += later.counts[side];
        }
        self.crossings += later.crossings;
    }

    /// A negative weight takes the row away.
    #[inline(always)]
    fn add(&mut self, side: bool, weight: f64, row: &[f64], origin: &[f64]) {
        let side = usize::from(side);
        for ((sum, value), origin) in self.sums[side * row.len()..].iter_mut().zip(row).zip(origin) {
            *sum += weight * (value - origin);
        }
        self.weights[side] += weight;
        if weight != 0.0 {
            self.counts[side] += weight.signum() as i64;
        }
    }
}

/// Moves the two `centres` until no row changes sides, at most `max_iter` times. `origin` is the centre of the rows.
pub(super) fn settle(points: &Points, rows: &[usize], origin: &[f64], centres: &mut [f64], max_iter: usize) {
    let width = origin.len();
    let mut relative: Vec<f64> =
        centres.iter().zip(origin.iter().cycle()).map(|(value, origin)| value - origin).collect();
    let mut standings = vec![Standing::default(); rows.len()];
    let mut plane = Plane { origin, normal: vec![0.0; width], offset: 0.0, turn: 0.0, shift: 0.0 };
    let mut halves = Halves::empty(width);
    for _ in 0..max_iter {
        let (first, second) = relative.split_at(width);
        let mut normal = second.to_vec();
        axpy(-1.0, first, &mut normal);
        scale(1.0 / norm(&normal).max(f64::MIN_POSITIVE), &mut normal);
        let offset = 0.5 * (dot(&normal, first) + dot(&normal, second));
        let turn = squared_distance(&normal, &plane.normal).sqrt();
        plane = Plane { origin, normal, offset, turn, shift: (offset - plane.offset).abs() };

        halves.crossings = 0;
        let of_part = |part: Range<usize>, standings: &mut [Standing]| sweep(points, &rows[part], &plane, standings);
        for change in Split::with_state(rows.len(), width / 2 + 2, 2 * width).map_mut(&mut standings, 1, of_part) {
            halves.merge(change);
        }
        if halves.crossings == 0 {
            break;
        }
        for side in (0..2).filter(|&side| halves.counts[side] > 0) {
            for slot in 0..width {
                relative[side * width + slot] = halves.sums[side * width + slot] / halves.weights[side];
            }
        }
    }
    for ((centre, relative), origin) in centres.iter_mut().zip(relative).zip(origin.iter().cycle()) {
        *centre = origin + relative;
    }
}

simd_fn! {
    /// Puts some rows on their sides of the plane, and gives the change that this makes to the halves.
    fn sweep<S>(simd, points: &Points, rows: &[usize], plane: &Plane<'_>, standings: &mut [Standing]) -> Halves {
        const AHEAD: usize = 16;
        let width = plane.origin.len();
        let values = points.vectors.stored(0..points.len());
        // With no branch, since about half the rows are in doubt at first.
        let mut in_doubt = vec![0; rows.len()];
        let mut count = 0;
        for (position, standing) in standings.iter_mut().enumerate() {
            standing.leeway -= standing.radius * plane.turn + plane.shift;
            in_doubt[count] = position;
            count += usize::from(standing.leeway <= 0.0);
        }
        in_doubt.truncate(count);

        let (origins, origin_rest) = S::as_simd_f64s(plane.origin);
        let (normals, normal_rest) = S::as_simd_f64s(&plane.normal);
        let mut change = Halves::empty(width);
        for (turn, &position) in in_doubt.iter().enumerate() {
            if let Some(&later) = in_doubt.get(turn + AHEAD) {
                // A row need not start a line of the cache, so its end may lie in one more.
                for offset in (0..width.min(32) + 7).step_by(8) {
                    prefetch(values, rows[later] * width + offset.min(width - 1));
                }
            }
            let row = &values[rows[position] * width..][..width];
            let (registers, rest) = S::as_simd_f64s(row);
            let mut sum = simd.splat_f64s(0.0);
            for ((&value, &origin), &normal) in registers.iter().zip(origins).zip(normals) {
                sum = simd.mul_add_e_f64s(simd.sub_f64s(value, origin), normal, sum);
            }
            let mut height = simd.reduce_sum_f64s(sum) - plane.offset;
            for ((value, origin), normal) in rest.iter().zip(origin_rest).zip(normal_rest) {
                height += (value - origin) * normal;
            }
            let standing = &mut standings[position];
            let side = height > 0.0;
            standing.leeway = height.abs();
            if standing.side == Some(side) {
                continue;
            }
            let weight = points.weight(rows[position]);
            match standing.side.replace(side) {
                Some(before) => change.add(before, -weight, row, plane.origin),
                None => standing.radius = squared_distance_with(simd, row, plane.origin).sqrt(),
            }
            change.add(side, weight, row, plane.origin);
            change.crossings += 1;
        }
        change
    }
}
