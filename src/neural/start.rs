//! What a fit of a network starts from: its table, its first weights, and a name that tells it from other fits.

use std::path::{Path, PathBuf};

use super::feed::{Feed, feature_fields};
use super::fitted::WEIGHTS;
use super::gradient::Table;
use super::graph::Graph;
use super::loss::Loss;
use super::parameters::{Parameter, Role};
use super::settings::Settings;
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, Value};
use crate::param::{Params, Shared};
use crate::random::Random;
use crate::tensor::Tensors;

/// What a seed's streams are for. Each has a stream of its own for each parameter, epoch or step.
#[derive(Clone, Copy)]
pub(super) enum Draw {
    Weights,
    HoldOut,
    Shuffle,
    Dropout,
}

impl Draw {
    pub(super) fn stream(self, seed: u64, index: usize) -> Random {
        Random::stream(crate::random::keyed(seed, self as u64), index as u64)
    }
}

/// The rows to learn from, and those held out.
pub(super) fn split_rows(params: &Params, frame: &DataFrame) -> Result<[Vec<u32>; 2]> {
    let count = u32::try_from(frame.len()).map_err(|_| Error::data("a network learns from at most 2³² rows"))?;
    let mut is_held_out = vec![false; frame.len()];
    if let Some(name) = params.column(Shared::VALIDATION_INDICATOR_COL) {
        is_held_out = frame.column(&name)?.to_vec()?;
    } else {
        let held = (params.require(Settings::VALIDATION_FRACTION)? * frame.len() as f64).ceil() as usize;
        let mut rows: Vec<u32> = (0..count).collect();
        Draw::HoldOut.stream(params.require(Shared::SEED)?, 0).choose_front(&mut rows, held);
        for &row in &rows[..held] {
            is_held_out[row as usize] = true;
        }
    }
    let (held_out, training): (Vec<u32>, Vec<u32>) = (0..count).partition(|&row| is_held_out[row as usize]);
    if training.is_empty() {
        return Err(Error::data("every row is held out for validation; some must be left to learn from"));
    }
    if held_out.is_empty() && params.require(Settings::EARLY_STOPPING_EPOCHS)? > 0 {
        return Err(Error::data(
            "early stopping needs held-out rows; set validationFraction or validationIndicatorCol",
        ));
    }
    Ok([training, held_out])
}

pub(super) fn table<'a>(
    params: &Params,
    graph: &Graph,
    frame: &'a DataFrame,
    loss: Loss,
    rows: &[Vec<u32>; 2],
) -> Result<Table<'a>> {
    let schema = frame.schema();
    let fields = feature_fields(params, &schema)?;
    let columns = fields.iter().map(|field| frame.column(field.name())).collect::<Result<Vec<_>>>()?;
    let mut weights = crate::pipeline::weights(params, frame)?.map(|weights| weights.to_vec());
    if let Some(weights) = &mut weights {
        let total = |rows: &[u32]| rows.iter().map(|&row| weights[row as usize]).sum::<f64>();
        if rows.iter().any(|rows| !rows.is_empty() && total(rows) == 0.0) {
            return Err(Error::data("the training rows, or the held-out ones, all have the weight 0"));
        }
        let mean = total(&rows[0]) / rows[0].len() as f64;
        for weight in weights {
            *weight /= mean;
        }
    }
    let is_sparse = columns.iter().map(|column| is_mostly_zero(column)).collect();
    Ok(Table { feed: Feed::new(graph, &fields)?, columns, is_sparse, loss, weights })
}

/// It goes by the values, so that the sums' order does not depend on how they are stored.
fn is_mostly_zero(column: &Column) -> bool {
    column.vectors().is_ok_and(|vectors| {
        let filled = vectors.stored(0..vectors.len()).iter().filter(|&&value| value != 0.0).count();
        filled.saturating_mul(16) < vectors.len().saturating_mul(vectors.width())
    })
}

/// For each parameter, whether a gradient changes it.
pub(super) fn learned_parameters(params: &Params, graph: &Graph) -> Result<Vec<bool>> {
    let mut is_learned: Vec<bool> = graph.parameters.iter().map(|declared| declared.role != Role::Statistic).collect();
    for name in params.get(Settings::FREEZE).unwrap_or_default() {
        let layer = graph.layer(&name).map_err(|fault| Error::data(format!("in freeze, {fault}")))?;
        is_learned[layer.parameters.clone()].fill(false);
    }
    Ok(is_learned)
}

pub(super) fn first_parameters(params: &Params, graph: &Graph) -> Result<Vec<Parameter>> {
    let seed = params.require(Shared::SEED)?;
    let draws = graph.parameters.iter().enumerate();
    let mut parameters: Vec<Parameter> =
        draws.map(|(index, declared)| declared.draw(&mut Draw::Weights.stream(seed, index))).collect();
    let Some(path) = params.column(Settings::INITIAL_MODEL) else { return Ok(parameters) };
    let path = weights_file(path.as_ref())?;
    let bytes = std::fs::read(&path).map_err(Error::io(&path))?;
    let file = Tensors::decode(&bytes).map_err(|fault| Error::parse(&path, None, fault))?;
    if !graph.parameters.iter().any(|declared| file.has(&declared.name)) {
        return Err(Error::parse(&path, None, "it has no weights for any layer of this network; layers match by name"));
    }
    for (parameter, declared) in
        parameters.iter_mut().zip(&graph.parameters).filter(|(_, declared)| file.has(&declared.name))
    {
        let unusable = |fault| Error::parse(&path, None, format!("{fault}; to start that layer afresh, rename it"));
        *parameter = declared.read(&file).map_err(unusable)?;
    }
    Ok(parameters)
}

fn weights_file(path: &Path) -> Result<PathBuf> {
    if !path.is_dir() {
        return Ok(path.into());
    }
    let mut files = crate::io::all_files(path)?;
    files.retain(|file| file.ends_with(WEIGHTS));
    match files.len() {
        1 => Ok(files.remove(0)),
        count => Err(Error::parse(path, None, format!("it holds {count} networks; name the folder of one"))),
    }
}

/// A name that differs between fits, unless they have the same parameters, first weights and rows.
///
/// Checkpoints are found by it, so it must stay the same from version to version. That is why it covers only the
/// parameters that were set.
pub(super) fn run_name(params: &Params, frame: &DataFrame, first: &[Parameter]) -> Result<String> {
    let is_of_output = |name: &&str| name.starts_with("checkpoint") || *name == "trainSummary";
    let mut names: Vec<&str> = params.names().filter(|name| params.is_set(name) && !is_of_output(name)).collect();
    names.sort_unstable();
    let mut of_settings = crc32c::crc32c(params.name().as_bytes());
    for name in names {
        let setting = format!("{name}={};", params.json(name).unwrap_or(&serde_json::Value::Null));
        of_settings = crc32c::crc32c_append(of_settings, setting.as_bytes());
    }
    for parameter in first {
        of_settings = crc32c::crc32c_append(of_settings, bytemuck::cast_slice(&parameter.values));
    }
    let mut of_rows = 0;
    let mut bytes = Vec::new();
    let mut inputs: Vec<String> = params.inputs().iter().map(|input| input.name().to_owned()).collect();
    inputs.sort_unstable();
    for name in inputs {
        for cell in frame.column(&name)?.iter() {
            bytes.clear();
            spell(cell, &mut bytes);
            of_rows = crc32c::crc32c_append(of_rows, &bytes);
        }
    }
    Ok(format!("run-{of_settings:08x}{of_rows:08x}"))
}

/// What a network sees of a cell, as bytes.
fn spell(cell: Value<'_>, out: &mut Vec<u8>) {
    match cell {
        Value::Binary(bytes) => out.extend(bytes),
        Value::Vector(vector) => {
            for (slot, value) in vector.entries().filter(|&(_, value)| value != 0.0) {
                out.extend((slot as u32).to_le_bytes());
                out.extend(value.to_le_bytes());
            }
        }
        Value::Struct(members) => members.iter().for_each(|(_, member)| spell(member, out)),
        Value::List(items) => items.iter().for_each(|item| spell(item, out)),
        other => out.extend(other.as_f64().unwrap_or_default().to_le_bytes()),
    }
    out.push(0);
}
