//! The nearest of some centres, and by how much it is nearest.
//!
//! Since `‖x - c‖² = ‖x‖² + 2 (‖c‖² / 2 - x·c)`, the nearest centre has the least *score* `‖c‖² / 2 - x·c`, and finding
//! it is a matrix product: k multiply-adds for each stored value. That form is fast but rounds badly, so it is only a
//! first look, which comes with a bound on its error. Where the best two centres are within that bound, the row is
//! measured again by differences. The answer is then the same as if every row had been.
//!
//! | Rows | First look |
//! |---|---|
//! | Dense, many at a time | The *screen*: single precision, about the centres' mean, with a row in each SIMD lane |
//! | Sparse | Double precision, with each slot's k values side by side |

use std::hint::select_unpredictable;
use std::sync::OnceLock;

use pulp::Simd;

use super::points::{DistanceMeasure, Points};
use crate::linalg::VectorRef;
use crate::linalg::distance::{SquaredLength, squared_distance_to};
use crate::linalg::kernels::{axpy, dot, prefetch, squared_distance, transposed};
use crate::optim::LinearMap;

/// A row's nearest centre.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Nearest {
    pub(super) centre: u32,
    /// Every other centre is at least this much farther away. At 0 or below, it promises nothing.
    pub(super) lead: f64,
}

/// The screen compares this many centres at a time, which fills twelve registers.
const GROUP: usize = 6;

#[derive(Debug)]
pub(super) struct Centres {
    width: usize,
    /// Row-major, and of length 1 under the cosine measure.
    values: Vec<f64>,
    lengths: Vec<SquaredLength>,
    /// Each form is made when a row first needs it.
    screen: OnceLock<Screen>,
    by_slot: OnceLock<LinearMap>,
}

/// The centres about their mean, scaled into the unit ball.
#[derive(Debug)]
struct Screen {
    origin: Vec<f64>,
    scale: f64,
    /// For each group and slot, the centres' negated values.
    negated: Vec<[f32; GROUP]>,
    /// For each group, half the centres' squared lengths; and infinity where the last group is short.
    offsets: Vec<[f32; GROUP]>,
}

/// Buffers that one thread reuses.
#[derive(Clone, Default)]
pub(super) struct Scratch {
    tile: Vec<f32>,
    distances: Vec<f64>,
}

impl Centres {
    /// From row-major `values`.
    pub(super) fn new(width: usize, mut values: Vec<f64>, measure: DistanceMeasure) -> Self {
        for centre in values.chunks_exact_mut(width) {
            measure.normalize(centre);
        }
        let lengths: Vec<SquaredLength> = values.chunks_exact(width).map(SquaredLength::of).collect();
        Self { width, values, lengths, screen: OnceLock::new(), by_slot: OnceLock::new() }
    }

    /// The centres without the forms that speed up a search.
    pub(super) fn bare(self) -> Self {
        Self { screen: OnceLock::new(), by_slot: OnceLock::new(), ..self }
    }

    pub(super) fn len(&self) -> usize {
        self.lengths.len()
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.values
    }

    /// About the cost of finding one row's nearest centre, for a [`Split`](crate::parallel::Split).
    pub(super) fn work_per_row(&self, points: &Points) -> usize {
        points.vectors.stored_per_row() * (self.len() / 8 + 1)
    }

    #[inline]
    pub(super) fn squared_distance(&self, points: &Points, row: usize, centre: usize) -> f64 {
        self.measure(points.vectors.row(row), points.scale(row), centre)
    }

    #[inline]
    fn measure(&self, row: VectorRef<'_>, scale: f64, centre: usize) -> f64 {
        squared_distance_to(row, scale, &self.values[centre * self.width..][..self.width], &self.lengths[centre])
    }

    /// The first nearest centre to `scale * row`, in double precision.
    pub(super) fn nearest(&self, row: VectorRef<'_>, scale: f64, scratch: &mut Scratch) -> Nearest {
        let distances = &mut scratch.distances;
        distances.resize(self.len(), 0.0);
        // Under the cosine measure every term is near 1, however small the distance.
        let mut rounding = if scale == 1.0 { 0.0 } else { 1e-14 };
        if row.indices().is_some() {
            self.by_slot.get_or_init(|| self.slot_major()).apply(row, distances);
            let own = scale * scale * dot(row.values(), row.values());
            for (product, length) in distances.iter_mut().zip(&self.lengths) {
                *product = length.value + own - 2.0 * scale * *product;
            }
            rounding += 1e-13 * own;
            let first_look = least(distances, rounding);
            if first_look.lead > 0.0 {
                return first_look;
            }
        }
        for (centre, distance) in distances.iter_mut().enumerate() {
            *distance = self.measure(row, scale, centre);
        }
        least(distances, rounding)
    }

    /// The nearest centre to each of some rows of `points`.
    pub(super) fn nearest_rows(&self, points: &Points, rows: &[usize], scratch: &mut Scratch, out: &mut Vec<Nearest>) {
        match points.vectors.as_slice() {
            Some(values) => self.nearest_dense(values, &points.scales, rows, scratch, out),
            None => {
                out.clear();
                out.extend(rows.iter().map(|&row| self.nearest(points.vectors.row(row), points.scale(row), scratch)));
            }
        }
    }

    /// The same for rows of a row-major matrix. `scales` is empty, or has an entry for each of its rows.
    pub(super) fn nearest_dense(
        &self,
        values: &[f64],
        scales: &[f64],
        rows: &[usize],
        scratch: &mut Scratch,
        out: &mut Vec<Nearest>,
    ) {
        out.clear();
        screen(self.screen.get_or_init(|| self.screened()), values, scales, rows, scratch, out);
        for (nearest, &row) in out.iter_mut().zip(rows) {
            if nearest.lead <= 0.0 || nearest.lead.is_nan() {
                let vector = VectorRef::dense(&values[row * self.width..][..self.width]);
                *nearest = self.nearest(vector, scales.get(row).copied().unwrap_or(1.0), scratch);
            }
        }
    }

    /// The map from a row to its dot product with each centre.
    fn slot_major(&self) -> LinearMap {
        let mut map = LinearMap::zeros(self.width, self.len());
        for (centre, values) in self.values.chunks_exact(self.width).enumerate() {
            for (out, value) in map.coefficients[centre..].iter_mut().step_by(self.len()).zip(values) {
                *out = *value;
            }
        }
        map
    }

    fn screened(&self) -> Screen {
        let centres = self.values.chunks_exact(self.width);
        let mut origin = vec![0.0; self.width];
        for centre in centres.clone() {
            axpy(1.0 / self.len() as f64, centre, &mut origin);
        }
        let radius = centres.clone().map(|centre| squared_distance(centre, &origin)).fold(0.0, f64::max).sqrt();
        let scale = if radius > 0.0 { 1.0 / radius } else { 1.0 };
        let groups = self.len().div_ceil(GROUP);
        let mut negated = vec![[0.0; GROUP]; groups * self.width];
        let mut offsets = vec![[f32::INFINITY; GROUP]; groups];
        for (number, centre) in centres.enumerate() {
            let group = number / GROUP;
            let member = number % GROUP;
            offsets[group][member] = (0.5 * scale * scale * squared_distance(centre, &origin)) as f32;
            for (slot, (value, origin)) in centre.iter().zip(&origin).enumerate() {
                negated[group * self.width + slot][member] = ((origin - value) * scale) as f32;
            }
        }
        Screen { origin, scale, negated, offsets }
    }
}

/// The first least of some squared distances, which are each known to within `rounding` and their own last digits.
#[inline(always)]
fn least(distances: &[f64], rounding: f64) -> Nearest {
    let mut centre = 0;
    let mut best = f64::INFINITY;
    let mut second = f64::INFINITY;
    for (candidate, &distance) in distances.iter().enumerate() {
        let farther = if distance < best { best } else { distance };
        second = if farther < second { farther } else { second };
        (centre, best) = select_unpredictable(distance < best, (candidate as u32, distance), (centre, best));
    }
    Nearest { centre, lead: lead(best, second, rounding + 1e-13 * best.abs()) }
}

/// The least gap between two distances whose squares are each known to within `rounding`.
#[inline(always)]
fn lead(best: f64, second: f64, rounding: f64) -> f64 {
    (second - rounding).max(0.0).sqrt() - (best + rounding).max(0.0).sqrt()
}

simd_fn! {
    /// Appends each row's nearest centre, as far as single precision can tell.
    ///
    /// A *tile* holds two registers of rows, slot by slot. Each lane is a row, so the running best of the centres needs
    /// no work across lanes.
    fn screen<S>(
        simd,
        centres: &Screen,
        values: &[f64],
        scales: &[f64],
        rows: &[usize],
        scratch: &mut Scratch,
        out: &mut Vec<Nearest>,
    ) {
        let width = centres.origin.len();
        let height = 2 * S::F32_LANES;
        scratch.tile.resize(width * height, 0.0);
        for (run, tile_rows) in rows.chunks(height).enumerate() {
            for (quartet, four) in tile_rows.chunks(4).enumerate() {
                // The rows may be scattered, so those of the next tile are asked for now.
                for &later in rows.iter().skip((run + 1) * height + 4 * quartet).take(4) {
                    for slot in (0..width.min(64) + 7).step_by(8) {
                        prefetch(values, later * width + slot.min(width - 1));
                    }
                }
                lay_out(centres, values, scales, four, &mut scratch.tile[4 * quartet..], height);
            }
            let tile = S::as_simd_f32s(&scratch.tile).0.as_chunks::<2>().0;
            let scored = best_two(simd, centres, tile);
            let lanes = |registers| -> &[f32] { bytemuck::cast_slice::<S::f32s, f32>(registers) };
            let lengths = lanes(&scored.lengths);
            let best = lanes(&scored.best);
            let second = lanes(&scored.second);
            let winners = lanes(&scored.winners);
            let unit = 1.0 / centres.scale;
            // A sum of `width` products, with its inputs rounded too, errs by at most this times its terms' sizes.
            // Centres lie in the unit ball, so those sizes are bounded by the row's squared length plus 1.
            let epsilon = (width + 8) as f64 * f64::from(f32::EPSILON);
            // A loop of its own over all the lanes, so that the roots are taken a register at a time.
            let mut leads = [0.0; 32];
            for lane in 0..height {
                let length = f64::from(lengths[lane]);
                let best = f64::from(best[lane]);
                let second = f64::from(second[lane]);
                leads[lane] = unit * lead(length + 2.0 * best, length + 2.0 * second, 2.0 * epsilon * (length + 1.0));
            }
            let results = winners.iter().zip(leads).take(tile_rows.len());
            out.extend(results.map(|(winner, lead)| Nearest { centre: winner.to_bits(), lead }));
        }
    }
}

/// Writes up to four rows, as the screen sees them, down the first columns of a tile whose lines are `height` long.
#[inline(always)]
fn lay_out(centres: &Screen, values: &[f64], scales: &[f64], rows: &[usize], tile: &mut [f32], height: usize) {
    let width = centres.origin.len();
    let with_scale = |row: usize| (&values[row * width..][..width], scales.get(row).copied().unwrap_or(1.0));
    let seen = |value: f64, scale: f64, origin: f64| ((value * scale - origin) * centres.scale) as f32;
    let (&[a, b, c, d], 4..) = (rows, width) else {
        for (lane, (values, scale)) in rows.iter().map(|&row| with_scale(row)).enumerate() {
            for slot in 0..width {
                tile[slot * height + lane] = seen(values[slot], scale, centres.origin[slot]);
            }
        }
        return;
    };
    // Four slots of four rows are converted as they lie, and then transposed in registers.
    let rows = [with_scale(a), with_scale(b), with_scale(c), with_scale(d)];
    for slot in (0..width).step_by(4) {
        // The last square overlaps the one before it.
        let slot = slot.min(width - 4);
        let mut square = [[0.0; 4]; 4];
        let origin = &centres.origin[slot..][..4];
        for lane in 0..4 {
            let (values, scale) = rows[lane];
            let values = &values[slot..][..4];
            for i in 0..4 {
                square[lane][i] = seen(values[i], scale, origin[i]);
            }
        }
        let square = transposed(square);
        let out = &mut tile[slot * height..][..3 * height + 4];
        for i in 0..4 {
            out[i * height..][..4].copy_from_slice(&square[i]);
        }
    }
}

/// What the screen finds for a tile, with a row in each lane.
struct Scored<S: Simd> {
    /// The rows' squared lengths.
    lengths: [S::f32s; 2],
    /// The least score, and the next.
    best: [S::f32s; 2],
    second: [S::f32s; 2],
    /// The index of the centre with the least score, as the bits of a float.
    winners: [S::f32s; 2],
}

#[inline(always)]
fn best_two<S: Simd>(simd: S, centres: &Screen, tile: &[[S::f32s; 2]]) -> Scored<S> {
    let mut lengths = [simd.splat_f32s(0.0); 2];
    for x in tile {
        lengths = [simd.mul_add_e_f32s(x[0], x[0], lengths[0]), simd.mul_add_e_f32s(x[1], x[1], lengths[1])];
    }
    let mut best = [simd.splat_f32s(f32::INFINITY); 2];
    let mut winners = [simd.splat_f32s(0.0); 2];
    let mut second = best;
    for (group, (negated, offsets)) in centres.negated.chunks_exact(tile.len()).zip(&centres.offsets).enumerate() {
        let mut scores = [[simd.splat_f32s(0.0); 2]; GROUP];
        for member in 0..GROUP {
            scores[member] = [simd.splat_f32s(offsets[member]); 2];
        }
        for (x, negated) in tile.iter().zip(negated) {
            for member in 0..GROUP {
                let value = simd.splat_f32s(negated[member]);
                scores[member] = [
                    simd.mul_add_e_f32s(x[0], value, scores[member][0]),
                    simd.mul_add_e_f32s(x[1], value, scores[member][1]),
                ];
            }
        }
        for (member, scores) in scores.into_iter().enumerate() {
            let index = simd.splat_f32s(f32::from_bits((group * GROUP + member) as u32));
            for half in 0..2 {
                second[half] = simd.min_f32s(second[half], simd.max_f32s(best[half], scores[half]));
                winners[half] = simd.select_f32s(simd.less_than_f32s(scores[half], best[half]), index, winners[half]);
                best[half] = simd.min_f32s(best[half], scores[half]);
            }
        }
    }
    Scored { lengths, best, second, winners }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn the_screen_is_exact_even_for_near_ties_far_from_the_origin() {
        let mut random = Random::new(1);
        for (width, count) in [(1, 1), (3, 2), (7, 5), (33, 13)] {
            let mut draw = |rows: usize, jitter: f64| -> Vec<f64> {
                (0..rows * width).map(|_| 1e6 + random.below(3) as f64 + jitter * random.normal()).collect()
            };
            let centres = Centres::new(width, draw(count, 0.0), DistanceMeasure::Euclidean);
            let values = draw(200, 1e-8);
            let mut scratch = Scratch::default();
            let mut screened = Vec::new();
            centres.nearest_dense(&values, &[], &(0..200).collect::<Vec<_>>(), &mut scratch, &mut screened);
            for (row, screened) in values.chunks(width).zip(screened) {
                let exact = centres.nearest(VectorRef::dense(row), 1.0, &mut scratch);
                assert_eq!(screened.centre, exact.centre);
                assert!(screened.lead <= exact.lead);
            }
        }
    }
}
