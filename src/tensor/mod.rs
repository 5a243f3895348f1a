//! The arithmetic of neural networks, on row-major blocks of 32-bit floats. Images are `height × width × channels`.
//!
//! Every function here runs on the calling thread, and gives a row the same bits whatever rows stand beside it.

mod activation;
mod convolution;
mod file;
pub(crate) mod maths;
mod pooling;
mod product;
mod window;

pub use activation::Activation;
pub(crate) use convolution::{Convolution, Scratch};
pub(crate) use file::{Tensor, Tensors, encode};
pub(crate) use pooling::{Pooling, Reduction};
pub(crate) use product::{Left, Packed, Start, multiply};
pub(crate) use window::{Sweep, Window};

/// Gives a buffer this length, for a caller that writes all of it.
pub(crate) fn sized(buffer: &mut Vec<f32>, length: usize) -> &mut [f32] {
    buffer.resize(length, 0.0);
    buffer
}

/// Fills a buffer with this many zeros.
pub(crate) fn zeroed(buffer: &mut Vec<f32>, length: usize) -> &mut [f32] {
    buffer.clear();
    sized(buffer, length)
}
