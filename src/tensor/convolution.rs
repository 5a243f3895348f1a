//! A convolution and its two gradients, as matrix products. A dense layer is the case of a pointwise window.
//!
//! Let `P` have a row for each position of the window, which holds the patch under it. With weights `W` of
//! `patch × filters`, the output is `Y = P·W`. So `∂W = Pᵀ·∂Y`, and `∂P = ∂Y·Wᵀ`, whose rows are added back to where
//! they came from. `P` is never formed: the product reads it from the image through two tables of offsets.

use super::{Left, Packed, Start, Sweep, Window, maths, multiply, sized, zeroed};

/// The positions whose gradients are held at once.
const POSITION_BLOCK: usize = 240;

/// Memory that one thread reuses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scratch {
    padded: Vec<f32>,
    patches: Vec<f32>,
    packed: Packed,
}

#[derive(Debug)]
pub(crate) struct Convolution {
    window: Window,
    filters: usize,
    /// Where each position's patch starts in the padded image. It is empty if the window is pointwise.
    corners: Vec<u32>,
    /// Where each value of a patch is, from its corner.
    taps: Vec<u32>,
}

impl Convolution {
    /// The padded image must have fewer than 2³² values.
    pub(crate) fn new(window: Window, filters: usize) -> Self {
        let Window { down, across, channels } = window;
        let mut convolution = Self { window, filters, corners: Vec::new(), taps: Vec::new() };
        if down == Sweep::pointwise(down.input) && across == Sweep::pointwise(across.input) {
            return convolution;
        }
        let line = across.extent() * channels;
        for y in 0..down.output {
            let corner = |x| (y * down.stride * line + x * across.stride * channels) as u32;
            convolution.corners.extend((0..across.output).map(corner));
        }
        for y in 0..down.size {
            convolution.taps.extend((0..across.size * channels).map(|offset| (y * line + offset) as u32));
        }
        convolution
    }

    pub(crate) fn window(&self) -> Window {
        self.window
    }

    /// The values in one image's output.
    pub(crate) fn output_len(&self) -> usize {
        self.window.positions() * self.filters
    }

    /// The multiplications for one image.
    pub(crate) fn work(&self) -> usize {
        self.output_len().saturating_mul(self.window.patch_len())
    }

    fn padded_len(&self) -> usize {
        self.window.down.extent() * self.window.across.extent() * self.window.channels
    }

    /// Where each line of the image starts in the padded one.
    fn padded_lines(&self) -> impl Iterator<Item = usize> {
        let Window { down, across, channels } = self.window;
        (0..down.input).map(move |y| ((y + down.before) * across.extent() + across.before) * channels)
    }

    fn patches<'a>(&'a self, image: &'a [f32], padded: &'a mut Vec<f32>) -> Left<'a, &'a [u32]> {
        let mut values = image;
        if self.padded_len() > image.len() {
            let padded = zeroed(padded, self.padded_len());
            for (line, start) in image.chunks_exact(image.len() / self.window.down.input).zip(self.padded_lines()) {
                padded[start..][..line.len()].copy_from_slice(line);
            }
            values = padded;
        }
        Left { values, rows: &self.corners, depth: &self.taps }
    }

    /// `Y = start + P·W`, for any number of images.
    pub(crate) fn forward(&self, x: &[f32], weights: &Packed, start: Start<'_>, y: &mut [f32], scratch: &mut Scratch) {
        if self.corners.is_empty() {
            return multiply(Left::rows(x, self.window.channels), weights, start, y, self.filters);
        }
        for (image, y) in x.chunks_exact(self.window.input_len()).zip(y.chunks_exact_mut(self.output_len())) {
            multiply(self.patches(image, &mut scratch.padded), weights, start, y, self.filters);
        }
    }

    /// Adds `Pᵀ·∂Y` to `dw`.
    pub(crate) fn weight_gradient(&self, x: &[f32], dy: &[f32], dw: &mut [f32], scratch: &mut Scratch) {
        let Scratch { padded, packed, .. } = scratch;
        let block = POSITION_BLOCK * self.filters;
        if self.corners.is_empty() {
            let channels = self.window.channels;
            for (x, dy) in x.chunks(POSITION_BLOCK * channels).zip(dy.chunks(block)) {
                let dy = packed.fill(Left::rows(dy, self.filters));
                multiply(Left::rows(x, channels).transposed(), dy, Start::Output, dw, self.filters);
            }
            return;
        }
        for (image, dy) in x.chunks_exact(self.window.input_len()).zip(dy.chunks_exact(self.output_len())) {
            let patches = self.patches(image, padded);
            for (rows, dy) in self.corners.chunks(POSITION_BLOCK).zip(dy.chunks(block)) {
                let dy = packed.fill(Left::rows(dy, self.filters));
                multiply(Left { rows, ..patches }.transposed(), dy, Start::Output, dw, self.filters);
            }
        }
    }

    /// Adds the gradient of the images to `dx`, given `Wᵀ`.
    pub(crate) fn input_gradient(&self, dy: &[f32], transposed: &Packed, dx: &mut [f32], scratch: &mut Scratch) {
        let Window { down, across, channels } = self.window;
        if self.corners.is_empty() {
            return multiply(Left::rows(dy, self.filters), transposed, Start::Output, dx, channels);
        }
        for (dy, dx) in dy.chunks_exact(self.output_len()).zip(dx.chunks_exact_mut(self.window.input_len())) {
            let padded = zeroed(&mut scratch.padded, self.padded_len());
            for (corners, dy) in self.corners.chunks(POSITION_BLOCK).zip(dy.chunks(POSITION_BLOCK * self.filters)) {
                let patches = sized(&mut scratch.patches, corners.len() * self.taps.len());
                multiply(Left::rows(dy, self.filters), transposed, Start::Zero, patches, self.taps.len());
                add_patches(patches, corners, &self.taps, across.size * channels, padded);
            }
            for (line, start) in dx.chunks_exact_mut(dx.len() / down.input).zip(self.padded_lines()) {
                maths::add(&padded[start..], line);
            }
        }
    }
}

simd_fn! {
    /// A patch lies in the image as runs of `run` values, one for each of its lines.
    fn add_patches<S>(_simd, patches: &[f32], corners: &[u32], taps: &[u32], run: usize, image: &mut [f32]) {
        for (patch, &corner) in patches.chunks_exact(taps.len()).zip(corners) {
            for (line, &tap) in patch.chunks_exact(run).zip(taps.iter().step_by(run)) {
                for (sum, value) in image[(corner + tap) as usize..][..run].iter_mut().zip(line) {
                    *sum += value;
                }
            }
        }
    }
}
