//! Dense and sparse vectors, alone and as the rows of a column.

#[macro_use]
pub(crate) mod simd;

pub(crate) mod distance;
mod gram;
mod intrinsics;
pub(crate) mod kernels;
mod krylov;
pub(crate) mod matrix;
mod moments;
mod panels;
#[cfg(any(feature = "image", feature = "plot"))]
pub(crate) mod pixels;
mod scatter;
pub(crate) mod slots;
pub(crate) mod sorting;
pub(crate) mod spectrum;
mod vector;
mod vectors;

pub(crate) use moments::{Extremes, Moments};
pub(crate) use scatter::Scatter;
pub(crate) use vector::MAX_WIDTH;
pub use vector::{Vector, VectorRef};
pub use vectors::Vectors;
pub(crate) use vectors::{Csr, Weighted};
