//! How the cells of a row reach a network's inputs.

use std::ops::Range;

use super::graph::{Graph, spelled};
use super::images::{self, Picture};
use super::ops::BadIndex;
use super::workspace::{Batch, Workspace};
use crate::error::{Error, Result};
use crate::frame::{DataType, Field, Schema, Value};
use crate::linalg::VectorRef;
use crate::param::{Params, Shared};

/// A cell that cannot be used.
pub(super) struct Refusal {
    /// Its place among the rows that were given, and among the feed's columns.
    pub(super) row: usize,
    pub(super) column: usize,
    pub(super) value: String,
    pub(super) advice: String,
}

/// The columns that `featuresCols` names, or else `featuresCol`.
pub(super) fn feature_fields<'a>(params: &Params, input: &'a Schema) -> Result<Vec<&'a Field>> {
    let is_one = |given: &DataType| *given == DataType::Vector || images::is_image(given);
    let Some(names) = params.get(Shared::FEATURES_COLS) else {
        return Ok(vec![input.matching(&params.require(Shared::FEATURES_COL)?, is_one, "a vector or an image")?]);
    };
    if names.is_empty() {
        return Err(Error::param("featuresCols", "empty", "a column for each input"));
    }
    let is_among_several = |given: &DataType| is_one(given) || given.is_numeric();
    names.iter().map(|name| input.matching(name, is_among_several, "a vector, a number or an image")).collect()
}

#[derive(Clone, Debug)]
pub(super) struct Feed {
    /// For each column, the graph's inputs that it fills, one after another.
    inputs: Vec<Range<usize>>,
    /// For each input, whether its readers can take sparse rows.
    may_be_sparse: Vec<bool>,
}

impl Feed {
    pub(super) fn new(graph: &Graph, fields: &[&Field]) -> Result<Self> {
        let count = graph.inputs.len();
        let inputs: Vec<Range<usize>> = match fields.len() {
            1 => std::iter::once(0..count).collect(),
            columns if columns == count => (0..count).map(|input| input..input + 1).collect(),
            columns => {
                return Err(Error::param(
                    "featuresCols",
                    format!("{columns} columns"),
                    format!("{count}, one for each input"),
                ));
            }
        };
        for (field, inputs) in fields.iter().zip(&inputs) {
            let nodes = || graph.inputs[inputs.clone()].iter().map(|&node| &graph.nodes[node]);
            let width: usize = nodes().map(|node| node.len()).sum();
            let suits = match field.data_type() {
                DataType::Vector => field.expect_width(width).map(|_| true)?,
                number if number.is_numeric() => width == 1,
                _ => inputs.len() == 1 && nodes().all(|node| matches!(node.shape[..], [_, _, 1 | 3])),
            };
            if !suits {
                let shapes: Vec<String> = nodes().map(|node| spelled(&node.shape)).collect();
                let expected = format!("a vector for an input of {}", shapes.join(" and "));
                return Err(field.wrong_type(expected + " (an image needs height x width x 1 or 3)"));
            }
        }
        Ok(Self { inputs, may_be_sparse: graph.inputs.iter().map(|&input| graph.may_be_sparse(input)).collect() })
    }

    /// Fills the inputs with `cell(row, column)` for each of `rows`, which are places in their batch. A column that
    /// `is_sparse` goes in as sparse rows where that can be.
    pub(super) fn fill<'v>(
        &self,
        graph: &Graph,
        workspace: &mut Workspace,
        rows: Range<usize>,
        is_sparse: impl Fn(usize) -> bool,
        cell: impl Fn(usize, usize) -> Value<'v>,
    ) -> Result<(), Refusal> {
        workspace.reset(graph, rows.clone());
        for (column, inputs) in self.inputs.iter().enumerate() {
            let nodes = &graph.inputs[inputs.clone()];
            for (&node, &may_be_sparse) in nodes.iter().zip(&self.may_be_sparse[inputs.clone()]) {
                let output = &mut workspace.outputs[node];
                output.values.clear();
                if may_be_sparse && is_sparse(column) {
                    let sparse = output.sparse.get_or_insert_default();
                    sparse.ends.clear();
                    sparse.entries.clear();
                } else {
                    output.sparse = None;
                }
            }
            for row in rows.clone() {
                let refusal = |(value, advice)| Refusal { row, column, value, advice };
                push_cell(graph, workspace, nodes, cell(row, column)).map_err(refusal)?;
            }
        }
        Ok(())
    }

    /// Runs some nodes on the rows that were filled in, of which `first_row` is the first.
    pub(super) fn forward(
        &self,
        batch: Batch<'_>,
        workspace: &mut Workspace,
        nodes: Range<usize>,
        first_row: usize,
    ) -> Result<(), Refusal> {
        workspace.forward(batch, nodes).map_err(|(node, BadIndex { row, value, vocabulary })| {
            let graph = batch.graph;
            let origin = std::iter::successors(Some(node), |&node| graph.nodes[node].from.first().copied()).last();
            let feeds_it =
                |inputs: &Range<usize>| graph.inputs[inputs.clone()].iter().any(|&input| Some(input) == origin);
            Refusal {
                row: first_row + row,
                column: self.inputs.iter().position(feeds_it).unwrap_or(0),
                value: value.to_string(),
                advice: format!("the layer {:?} takes whole numbers from 0 to {}", graph.name_of(node), vocabulary - 1),
            }
        })
    }
}

/// The error is the value and the advice of a refusal.
fn push_cell(
    graph: &Graph,
    workspace: &mut Workspace,
    nodes: &[usize],
    cell: Value<'_>,
) -> Result<(), (String, String)> {
    let number;
    let vector = match (cell, cell.as_f64()) {
        (Value::Null, _) => return Err(("a null".into(), "drop or fill the nulls first".into())),
        (Value::Vector(vector), _) => vector,
        (_, Some(value)) => {
            number = [value];
            VectorRef::dense(&number)
        }
        _ => {
            let picture = Picture::of(cell).map_err(|fault| ("an unusable image".to_owned(), fault))?;
            let shape = &graph.nodes[nodes[0]].shape;
            if shape[..2] != [picture.height, picture.width] {
                let advice =
                    format!("the network takes {} high and {} wide, which ImageResizer makes", shape[0], shape[1]);
                return Err((format!("an image {} high and {} wide", picture.height, picture.width), advice));
            }
            picture.push_floats(shape[2], &mut workspace.outputs[nodes[0]].values);
            return Ok(());
        }
    };
    let width: usize = nodes.iter().map(|&node| graph.nodes[node].len()).sum();
    if vector.width() != width {
        return Err((format!("a vector of width {}", vector.width()), format!("the network takes width {width}")));
    }
    if !vector.values().iter().fold(true, |all, &value| all & (value as f32).is_finite()) {
        let (slot, value) = vector.entries().find(|&(_, value)| !(value as f32).is_finite()).unwrap_or_default();
        return Err((format!("{value:e} at slot {slot}"), "a feature must be finite in 32 bits".into()));
    }
    let mut first = 0;
    for &node in nodes {
        let slots = first..first + graph.nodes[node].len();
        first = slots.end;
        let output = &mut workspace.outputs[node];
        let entries = vector.entries().filter(|&(slot, value)| value != 0.0 && slots.contains(&slot));
        if let Some(sparse) = &mut output.sparse {
            sparse.entries.extend(entries.map(|(slot, value)| ((slot - slots.start) as u32, value as f32)));
            sparse.ends.push(sparse.entries.len());
        } else if vector.indices().is_none() {
            output.values.extend(vector.values()[slots].iter().map(|&value| value as f32));
        } else {
            let start = output.values.len();
            output.values.resize(start + slots.len(), 0.0);
            for (slot, value) in entries {
                output.values[start + slot - slots.start] = value as f32;
            }
        }
    }
    Ok(())
}
