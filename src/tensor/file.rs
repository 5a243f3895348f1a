//! Named tensors in the safetensors format.

use std::borrow::Cow;
use std::collections::HashMap;

use safetensors::{Dtype, SafeTensors, View};

use crate::error::{Error, Result};

/// The tensors of a file, which is not trusted.
pub(crate) struct Tensors<'a> {
    file: SafeTensors<'a>,
    notes: HashMap<String, String>,
}

impl<'a> Tensors<'a> {
    pub(crate) fn decode(bytes: &'a [u8]) -> Result<Self> {
        let damaged = |fault| Error::data(format!("the weights are not a whole safetensors file: {fault}"));
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let notes = header.metadata().clone().unwrap_or_default();
        Ok(Self { file: SafeTensors::deserialize(bytes).map_err(damaged)?, notes })
    }

    /// An entry of the header's free text.
    pub(crate) fn note(&self, key: &str) -> Option<&str> {
        self.notes.get(key).map(String::as_str)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.file.tensor(name).is_ok()
    }

    fn view(&self, name: &str) -> Result<safetensors::tensor::TensorView<'a>> {
        self.file.tensor(name).map_err(|_| Error::data(format!("the weights lack the tensor {name:?}")))
    }

    /// The extents of a tensor, which must have `RANK` of them, and none of 0.
    pub(crate) fn shape<const RANK: usize>(&self, name: &str) -> Result<[usize; RANK]> {
        let view = self.view(name)?;
        let shape = view.shape();
        let usable = <[usize; RANK]>::try_from(shape).ok().filter(|shape| !shape.contains(&0));
        usable.ok_or_else(|| Error::data(format!("the tensor {name:?} has the shape {shape:?}, but needs {RANK} axes")))
    }

    /// The values of a tensor, which must have this shape and be finite.
    pub(crate) fn floats(&self, name: &str, shape: &[usize]) -> Result<Vec<f32>> {
        let view = self.view(name)?;
        if view.shape() != shape {
            return Err(Error::data(format!("the tensor {name:?} has the shape {:?}, not {shape:?}", view.shape())));
        }
        let bytes = view.data();
        let values: Vec<f32> = match view.dtype() {
            Dtype::F32 => bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect(),
            Dtype::F64 => bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes) as f32).collect(),
            Dtype::F16 => bytes.as_chunks().0.iter().map(|&bytes| half::f16::from_le_bytes(bytes).into()).collect(),
            Dtype::BF16 => bytes.as_chunks().0.iter().map(|&bytes| half::bf16::from_le_bytes(bytes).into()).collect(),
            other => return Err(Error::data(format!("the tensor {name:?} holds {other:?}; only floats are read"))),
        };
        match values.iter().fold(true, |all, value| all & value.is_finite()) {
            true => Ok(values),
            false => Err(Error::data(format!("the tensor {name:?} holds a NaN or an infinity"))),
        }
    }
}

/// A tensor to be written.
pub(crate) struct Tensor<'a> {
    pub(crate) shape: &'a [usize],
    pub(crate) values: &'a [f32],
}

impl View for Tensor<'_> {
    fn dtype(&self) -> Dtype {
        Dtype::F32
    }
    fn shape(&self) -> &[usize] {
        self.shape
    }
    fn data(&self) -> Cow<'_, [u8]> {
        self.values.iter().flat_map(|value| value.to_le_bytes()).collect()
    }
    fn data_len(&self) -> usize {
        size_of_val(self.values)
    }
}

/// The bytes of a file with these tensors, and perhaps a key and its text.
pub(crate) fn encode<'a>(
    tensors: impl IntoIterator<Item = (String, Tensor<'a>)>,
    note: Option<(&str, String)>,
) -> Result<Vec<u8>> {
    let notes = note.map(|(key, text)| HashMap::from([(key.to_owned(), text)]));
    safetensors::serialize(tensors, notes).map_err(|fault| Error::data(format!("the weights cannot be saved: {fault}")))
}
