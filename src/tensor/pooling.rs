//! The largest or the mean value of each channel under a window. Padding takes no part in either.

use super::Window;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reduction {
    Max,
    Mean,
}

/// Every position of the window must cover some of the image.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pooling {
    pub(crate) window: Window,
    pub(crate) reduction: Reduction,
}

impl Pooling {
    pub(crate) fn output_len(self) -> usize {
        self.window.positions() * self.window.channels
    }

    pub(crate) fn forward(self, x: &[f32], y: &mut [f32]) {
        for (x, y) in x.chunks_exact(self.window.input_len()).zip(y.chunks_exact_mut(self.output_len())) {
            pool(self, x, y);
        }
    }

    /// Adds the gradient of the images to `dx`, and spoils `dy`. Of equal maxima, the first gets the gradient.
    pub(crate) fn backward(self, x: &[f32], y: &[f32], dy: &mut [f32], dx: &mut [f32]) {
        let inputs = x.chunks_exact(self.window.input_len()).zip(dx.chunks_exact_mut(self.window.input_len()));
        let outputs = y.chunks_exact(self.output_len()).zip(dy.chunks_exact_mut(self.output_len()));
        for ((x, dx), (y, dy)) in inputs.zip(outputs) {
            spread(self, x, y, dy, dx);
        }
    }
}

simd_fn! {
    fn pool<S>(simd, pooling: Pooling, x: &[f32], y: &mut [f32]) {
        let Window { down, across, channels } = pooling.window;
        let is_max = pooling.reduction == Reduction::Max;
        for (line, y) in y.chunks_exact_mut(across.output * channels).enumerate() {
            for (column, y) in y.chunks_exact_mut(channels).enumerate() {
                let share = 1.0 / (down.covered(line).len() * across.covered(column).len()) as f32;
                let (y, y_tail) = S::as_mut_simd_f32s(y);
                let mut is_first = true;
                for i in down.covered(line) {
                    for j in across.covered(column) {
                        let (x, x_tail) = S::as_simd_f32s(&x[(i * across.input + j) * channels..][..channels]);
                        for (y, &x) in y.iter_mut().zip(x) {
                            let x = if is_max { x } else { simd.mul_f32s(x, simd.splat_f32s(share)) };
                            *y = if is_first { x } else if is_max { simd.max_f32s(*y, x) } else { simd.add_f32s(*y, x) };
                        }
                        for (y, &x) in y_tail.iter_mut().zip(x_tail) {
                            let x = if is_max { x } else { x * share };
                            *y = if is_first { x } else if is_max { y.max(x) } else { *y + x };
                        }
                        is_first = false;
                    }
                }
            }
        }
    }
}

simd_fn! {
    fn spread<S>(simd, pooling: Pooling, x: &[f32], y: &[f32], dy: &mut [f32], dx: &mut [f32]) {
        let Window { down, across, channels } = pooling.window;
        let zero = simd.splat_f32s(0.0);
        for line in 0..down.output {
            for column in 0..across.output {
                let position = (line * across.output + column) * channels;
                let share = 1.0 / (down.covered(line).len() * across.covered(column).len()) as f32;
                let dy = &mut dy[position..][..channels];
                let (y, y_tail) = S::as_simd_f32s(&y[position..][..channels]);
                for i in down.covered(line) {
                    for j in across.covered(column) {
                        let cell = (i * across.input + j) * channels;
                        let dx = &mut dx[cell..][..channels];
                        if pooling.reduction == Reduction::Mean {
                            for (dx, dy) in dx.iter_mut().zip(&*dy) {
                                *dx += share * dy;
                            }
                            continue;
                        }
                        // A maximum takes the gradient away, so that an equal one finds none.
                        let (x, x_tail) = S::as_simd_f32s(&x[cell..][..channels]);
                        let (dx, dx_tail) = S::as_mut_simd_f32s(dx);
                        let (dy, dy_tail) = S::as_mut_simd_f32s(dy);
                        for ((dx, dy), (&x, &y)) in dx.iter_mut().zip(dy).zip(x.iter().zip(y)) {
                            let is_largest = simd.equal_f32s(x, y);
                            *dx = simd.add_f32s(*dx, simd.select_f32s(is_largest, *dy, zero));
                            *dy = simd.select_f32s(is_largest, zero, *dy);
                        }
                        for ((dx, dy), (x, y)) in dx_tail.iter_mut().zip(dy_tail).zip(x_tail.iter().zip(y_tail)) {
                            *dx += if x == y { std::mem::take(dy) } else { 0.0 };
                        }
                    }
                }
            }
        }
    }
}
