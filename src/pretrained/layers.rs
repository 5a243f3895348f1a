//! The small layers of transformers, from tensors in PyTorch's layouts.

use crate::error::{Error, Result};
use crate::tensor::{Activation, Left, Packed, Start, Tensors, maths, multiply, sized};

/// `x ↦ xWᵀ + b`.
pub(super) struct Linear {
    weights: Packed,
    bias: Vec<f32>,
    inputs: usize,
}

impl Linear {
    /// The layer `name`, from `inputs` values to however many it gives.
    pub(super) fn read(file: &Tensors<'_>, name: &str, inputs: usize) -> Result<Self> {
        let [outputs, _] = file.shape(&format!("{name}.weight"))?;
        Self::joined(file, &[name], inputs, outputs)
    }

    /// Several layers of one shape as one, which gives their outputs side by side.
    pub(super) fn joined(file: &Tensors<'_>, names: &[impl AsRef<str>], inputs: usize, outputs: usize) -> Result<Self> {
        let mut weights = Vec::new();
        let mut bias = Vec::new();
        for name in names.iter().map(AsRef::as_ref) {
            weights.extend(file.floats(&format!("{name}.weight"), &[outputs, inputs])?);
            let bias_name = format!("{name}.bias");
            bias.extend(if file.has(&bias_name) { file.floats(&bias_name, &[outputs])? } else { vec![0.0; outputs] });
        }
        Ok(Self { weights: Packed::of(Left::rows(&weights, inputs).transposed()), bias, inputs })
    }

    pub(super) fn outputs(&self) -> usize {
        self.weights.width()
    }

    pub(super) fn apply<'a>(&self, x: &[f32], y: &'a mut Vec<f32>) -> &'a mut [f32] {
        let y = sized(y, x.len() / self.inputs * self.outputs());
        multiply(Left::rows(x, self.inputs), &self.weights, Start::Bias(&self.bias), y, self.outputs());
        y
    }

    /// The same, into new memory.
    pub(super) fn of(&self, x: &[f32]) -> Vec<f32> {
        let mut y = Vec::new();
        self.apply(x, &mut y);
        y
    }

    /// Adds the layer's output to `y`, as a residual connection does.
    pub(super) fn add_to(&self, x: &[f32], y: &mut [f32]) {
        multiply(Left::rows(x, self.inputs), &self.weights, Start::Output, y, self.outputs());
        for row in y.chunks_exact_mut(self.outputs()) {
            maths::add(&self.bias, row);
        }
    }
}

/// Layer normalization; or with no `β`, that of T5, which does not centre.
pub(super) struct Norm {
    gamma: Vec<f32>,
    beta: Option<Vec<f32>>,
    epsilon: f32,
}

impl Norm {
    pub(super) fn centred(file: &Tensors<'_>, name: &str, width: usize, epsilon: f32) -> Result<Self> {
        // The first BERT models keep TensorFlow's names.
        let [gamma, beta] = if file.has(&format!("{name}.gamma")) { ["gamma", "beta"] } else { ["weight", "bias"] };
        let part = |part| file.floats(&format!("{name}.{part}"), &[width]);
        Ok(Self { gamma: part(gamma)?, beta: Some(part(beta)?), epsilon })
    }

    pub(super) fn rms(file: &Tensors<'_>, name: &str, width: usize, epsilon: f32) -> Result<Self> {
        Ok(Self { gamma: file.floats(&format!("{name}.weight"), &[width])?, beta: None, epsilon })
    }

    pub(super) fn apply(&self, rows: &mut [f32]) {
        maths::layer_norm(rows, &self.gamma, self.beta.as_deref(), self.epsilon);
    }

    /// The same, on a copy.
    pub(super) fn of(&self, rows: &[f32]) -> Vec<f32> {
        let mut normalized = rows.to_vec();
        self.apply(&mut normalized);
        normalized
    }
}

/// A vector for each index.
pub(super) struct Table {
    values: Vec<f32>,
    pub(super) width: usize,
}

impl Table {
    pub(super) fn read(file: &Tensors<'_>, name: &str, width: usize) -> Result<Self> {
        let name = format!("{name}.weight");
        let [rows, _] = file.shape(&name)?;
        Ok(Self { values: file.floats(&name, &[rows, width])?, width })
    }

    pub(super) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub(super) fn row(&self, index: usize) -> &[f32] {
        &self.values[index * self.width..][..self.width]
    }
}

/// The function between the two halves of a feed-forward block.
#[derive(Clone, Copy)]
pub(super) enum Nonlinearity {
    Exact(Activation),
    /// `z σ(2 √(2/π) (z + 0.044715 z³))`, the approximation in Hendrycks and Gimpel (2016).
    ApproximateGelu,
}

impl Nonlinearity {
    pub(super) fn named(name: &str) -> Result<Self> {
        match name {
            "gelu" => Ok(Self::Exact(Activation::Gelu)),
            "relu" => Ok(Self::Exact(Activation::Relu)),
            "silu" | "swish" => Ok(Self::Exact(Activation::Silu)),
            "gelu_new" | "gelu_pytorch_tanh" => Ok(Self::ApproximateGelu),
            other => Err(Error::unsupported(format!("its activation {other:?} is not supported"))),
        }
    }

    pub(super) fn apply(self, values: &mut [f32]) {
        simd_fn! {
            fn approximate_gelu<S>(_simd, values: &mut [f32]) {
                for z in values {
                    *z *= maths::sigmoid(1.595_769_2 * (*z + 0.044_715 * *z * *z * *z));
                }
            }
        }
        match self {
            Self::Exact(function) => function.apply(values, 1),
            Self::ApproximateGelu => approximate_gelu(values),
        }
    }
}
