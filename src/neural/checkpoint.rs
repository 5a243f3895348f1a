//! The state of a fit, saved so that it can resume.
//!
//! It is one safetensors file. The tensors are the parameters, and those with `first/`, `second/` and `best/` before
//! their names. The header's note `tindraCheckpoint` holds the rest as JSON. Shuffles and dropout are functions of the
//! seed and the step, so no generator has to be saved.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::graph::Graph;
use super::history::History;
use super::loss::Totals;
use super::optimizer::Optimizer;
use super::parameters::Parameter;
use crate::error::{Error, Result};
use crate::io::atomic;
use crate::persist::ensure;
use crate::tensor::{self, Tensor, Tensors};

const NOTE: &str = "tindraCheckpoint";
const FORMAT: u64 = 1;

/// How far a fit has come.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Position {
    pub(super) history: History,
    /// The batches that are done of the epoch after those, and their sums.
    pub(super) batches: usize,
    pub(super) totals: Totals,
}

pub(super) struct State {
    pub(super) position: Position,
    pub(super) parameters: Vec<Parameter>,
    pub(super) optimizer: Optimizer,
    /// For early stopping, the parameters after the best epoch so far. Otherwise it is empty.
    pub(super) best: Vec<Vec<f32>>,
}

#[derive(Serialize, Deserialize)]
struct Note {
    format: u64,
    /// The CRC-32C of the tensors, in the order of [`State::tensors`].
    checksum: u32,
    position: Position,
}

impl State {
    fn tensors<'a>(&'a self, graph: &'a Graph) -> Vec<(String, Tensor<'a>)> {
        let mut tensors = Vec::new();
        for (index, declared) in graph.parameters.iter().enumerate() {
            let moments = &self.optimizer.moments[index];
            tensors.push(declared.entry("", &self.parameters[index].values));
            tensors.extend([declared.entry("first/", &moments.first), declared.entry("second/", &moments.second)]);
            tensors.extend(self.best.get(index).map(|best| declared.entry("best/", best)));
        }
        tensors.retain(|(_, tensor)| !tensor.values.is_empty());
        tensors
    }

    fn checksum(&self, graph: &Graph) -> u32 {
        let tensors = self.tensors(graph);
        tensors.iter().fold(0, |sum, (_, tensor)| crc32c::crc32c_append(sum, bytemuck::cast_slice(tensor.values)))
    }
}

pub(super) struct Checkpoint {
    file: PathBuf,
}

impl Checkpoint {
    /// `run` tells this fit from others, so that they can share the folder.
    pub(super) fn new(folder: &Path, run: &str) -> Result<Self> {
        atomic::create_folders(folder).map_err(Error::io(folder))?;
        Ok(Self { file: folder.join(format!("{run}.safetensors")) })
    }

    pub(super) fn save(&self, graph: &Graph, state: &State) -> Result<()> {
        let note = Note { format: FORMAT, checksum: state.checksum(graph), position: state.position.clone() };
        let bytes =
            tensor::encode(state.tensors(graph), Some((NOTE, serde_json::to_string(&note).map_err(Error::data)?)))?;
        atomic::replace_file(&self.file, |out| out.write_all(&bytes).map_err(Error::io(&self.file)))
    }

    /// Replaces a fresh `state` by the saved one, if there is any.
    pub(super) fn restore(&self, graph: &Graph, state: &mut State) -> Result<()> {
        let bytes = match std::fs::read(&self.file) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(()),
            other => other.map_err(Error::io(&self.file))?,
        };
        let unusable =
            |fault| Error::parse(&self.file, None, format!("{fault}; delete this checkpoint to start again"));
        read(&bytes, graph, state).map_err(unusable)
    }
}

fn read(bytes: &[u8], graph: &Graph, state: &mut State) -> Result<()> {
    let file = Tensors::decode(bytes)?;
    let note: serde_json::Value = serde_json::from_str(file.note(NOTE).unwrap_or_default()).map_err(Error::data)?;
    let format = &note["format"];
    ensure(*format == FORMAT, format_args!("it has the format {format}, and this version of tindra reads {FORMAT}"))?;
    let note = Note::deserialize(note).map_err(Error::data)?;
    for (index, declared) in graph.parameters.iter().enumerate() {
        let part = |prefix: &str| file.floats(&format!("{prefix}{}", declared.name), &declared.shape);
        state.parameters[index] = declared.read(&file)?;
        let moments = &mut state.optimizer.moments[index];
        if !moments.first.is_empty() {
            moments.first = part("first/")?;
            moments.second = part("second/")?;
        }
        if file.has(&format!("best/{}", graph.parameters[0].name)) {
            state.best.push(part("best/")?);
        }
    }
    state.position = note.position;
    ensure(state.checksum(graph) == note.checksum, "its weights do not match their checksum")
}
