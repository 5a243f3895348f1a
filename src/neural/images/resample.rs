//! Brings a picture to another size: across, and then down.
//!
//! A new pixel is a weighted mean of the old ones around its centre, under a filter that widens as the picture shrinks.
//! The weights have 22 bits and each pass rounds to bytes, because then the result is Pillow's to the byte, and
//! pretrained models are used with Pillow. The `image` crate's differs from it in the last bit.

use std::ops::Range;

use super::Picture;

const FRACTION_BITS: u32 = 22;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Filter {
    Bilinear,
    /// Keys' (1981) cubic, with `a = −½`.
    Bicubic,
}

impl Filter {
    fn support(self) -> f64 {
        match self {
            Self::Bilinear => 1.0,
            Self::Bicubic => 2.0,
        }
    }

    fn at(self, distance: f64) -> f64 {
        let x = distance.abs();
        match self {
            _ if x >= self.support() => 0.0,
            Self::Bilinear => 1.0 - x,
            Self::Bicubic if x < 1.0 => (1.5 * x - 2.5) * x * x + 1.0,
            Self::Bicubic => ((-0.5 * x + 2.5) * x - 4.0) * x + 2.0,
        }
    }

    /// For each `wanted` one of `new` positions, the first of the `old` ones that it covers, and the weights from there.
    fn taps(self, old: usize, new: usize, wanted: Range<usize>) -> Vec<(usize, Vec<i32>)> {
        let scale = old as f64 / new as f64;
        let widening = scale.max(1.0);
        let reach = self.support() * widening;
        let of_position = |position: usize| {
            let centre = (position as f64 + 0.5) * scale;
            let covered = (centre - reach + 0.5) as usize..old.min((centre + reach + 0.5) as usize);
            let weights = covered.clone().map(|pixel| self.at((pixel as f64 + 0.5 - centre) / widening));
            let total: f64 = weights.clone().sum();
            (
                covered.start,
                weights.map(|weight| (weight / total * f64::from(1 << FRACTION_BITS)).round() as i32).collect(),
            )
        };
        wanted.map(of_position).collect()
    }
}

fn rounded(sum: i32) -> u8 {
    ((sum + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS).clamp(0, 255) as u8
}

impl Picture<'_> {
    /// The `lines` and `columns` of what this picture would be at `[height, width]`.
    pub(crate) fn resampled(
        &self,
        [height, width]: [usize; 2],
        lines: Range<usize>,
        columns: Range<usize>,
        filter: Filter,
    ) -> Picture<'static> {
        let channels = self.channels;
        let across = filter.taps(self.width, width, columns);
        let down = filter.taps(self.height, height, lines);
        let first_line = down[0].0;
        let last_line = down.iter().map(|(first, weights)| first + weights.len()).fold(0, usize::max);
        let line_len = across.len() * channels;

        let mut narrowed = Vec::with_capacity((last_line - first_line) * line_len);
        for line in self.bytes.chunks_exact(self.width * channels).take(last_line).skip(first_line) {
            for (first, weights) in &across {
                for channel in 0..channels {
                    let values = line[first * channels + channel..].iter().step_by(channels);
                    narrowed.push(rounded(
                        weights.iter().zip(values).map(|(weight, &byte)| weight * i32::from(byte)).sum(),
                    ));
                }
            }
        }

        let mut bytes = Vec::with_capacity(down.len() * line_len);
        let mut sums = vec![0; line_len];
        for (first, weights) in &down {
            sums.fill(0);
            for (weight, line) in weights.iter().zip(narrowed.chunks_exact(line_len).skip(first - first_line)) {
                for (sum, &byte) in sums.iter_mut().zip(line) {
                    *sum += weight * i32::from(byte);
                }
            }
            bytes.extend(sums.iter().map(|&sum| rounded(sum)));
        }
        Picture { height: down.len(), width: across.len(), channels, bytes: bytes.into(), scaling: self.scaling }
    }
}
