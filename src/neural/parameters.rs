//! A network's weights.

use std::sync::OnceLock;

use crate::error::Result;
use crate::random::Random;
use crate::tensor::{Left, Packed, Tensor, Tensors};

/// What a tensor holds before a fit.
#[derive(Clone, Copy, Debug)]
pub(super) enum Initial {
    Constant(f32),
    /// Uniform within this distance of 0.
    Uniform(f64),
    /// An LSTM's biases: 1 for the forget gate, so that it starts by remembering, and otherwise 0.
    OpenForgetGate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// Learned, and penalized.
    Weight,
    /// Learned, and not penalized.
    Offset,
    /// Measured, and not learned.
    Statistic,
}

/// A tensor that a layer needs.
#[derive(Debug)]
pub(super) struct Declaration {
    /// The layer's name, a dot, and the tensor's own.
    pub(super) name: String,
    pub(super) shape: Vec<usize>,
    pub(super) initial: Initial,
    pub(super) role: Role,
    /// The layer's own penalties.
    pub(super) l1: Option<f32>,
    pub(super) l2: Option<f32>,
}

impl Declaration {
    pub(super) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub(super) fn draw(&self, random: &mut Random) -> Parameter {
        let len = self.len();
        let value = |index: usize| match self.initial {
            Initial::Constant(value) => value,
            Initial::Uniform(reach) => (reach * (2.0 * random.uniform() - 1.0)) as f32,
            Initial::OpenForgetGate => f32::from(4 * index / len == 1),
        };
        self.holding((0..len).map(value).collect())
    }

    pub(super) fn read(&self, file: &Tensors<'_>) -> Result<Parameter> {
        Ok(self.holding(file.floats(&self.name, &self.shape)?))
    }

    pub(super) fn holding(&self, values: Vec<f32>) -> Parameter {
        let width = self.shape[self.shape.len() - 1];
        Parameter { values, width, packed: OnceLock::new(), transposed: OnceLock::new() }
    }

    /// `values` as a tensor to be saved, with `prefix` before its name.
    pub(super) fn entry<'a>(&'a self, prefix: &str, values: &'a [f32]) -> (String, Tensor<'a>) {
        (format!("{prefix}{}", self.name), Tensor { shape: &self.shape, values })
    }
}

/// A tensor's values. As a matrix, it has a column for each slot of its last axis.
pub(super) struct Parameter {
    /// Whoever changes them must [`repack`](Self::repack).
    pub(super) values: Vec<f32>,
    width: usize,
    packed: OnceLock<Packed>,
    transposed: OnceLock<Packed>,
}

impl Parameter {
    #[inline]
    pub(super) fn row(&self, index: usize) -> &[f32] {
        &self.values[index * self.width..][..self.width]
    }

    pub(super) fn packed(&self) -> &Packed {
        self.packed.get_or_init(|| Packed::of(Left::rows(&self.values, self.width)))
    }

    pub(super) fn transposed(&self) -> &Packed {
        self.transposed.get_or_init(|| Packed::of(Left::rows(&self.values, self.width).transposed()))
    }

    /// The copies that have been asked for, each with what it must be filled from once the values change.
    pub(super) fn repack(&mut self) -> impl Iterator<Item = (&mut Packed, Left<'_>)> {
        let matrix = Left::rows(&self.values, self.width);
        let packed = self.packed.get_mut().map(|packed| (packed, matrix));
        packed.into_iter().chain(self.transposed.get_mut().map(|packed| (packed, matrix.transposed())))
    }
}

impl std::fmt::Debug for Parameter {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Parameter({} values)", self.values.len())
    }
}

/// What some rows add to a tensor's gradient.
#[derive(Clone, Debug, Default)]
pub(super) struct Gradient {
    /// Whether the tensor is learned.
    pub(super) is_wanted: bool,
    /// A value for each of the tensor's, or none at all.
    pub(super) dense: Vec<f32>,
    /// For a table of which each example touches a few rows: those rows, in the order in which they were touched.
    pub(super) rows: Vec<u32>,
    /// What is added to each of `rows`.
    pub(super) by_row: Vec<f32>,
}

impl Gradient {
    /// The sums to add to, for a tensor of `len` values that is learned.
    pub(super) fn sums(&mut self, len: usize) -> Option<&mut [f32]> {
        self.is_wanted.then(|| crate::tensor::sized(&mut self.dense, len))
    }

    pub(super) fn add_to_row(&mut self, row: usize, scale: f32, values: &[f32]) {
        if self.is_wanted {
            self.rows.push(row as u32);
            self.by_row.extend(values.iter().map(|value| scale * value));
        }
    }

    pub(super) fn clear(&mut self) {
        self.dense.clear();
        self.rows.clear();
        self.by_row.clear();
    }
}
