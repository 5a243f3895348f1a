//! A network with its weights: how it scores rows, and how it is saved.

use std::ops::Range;
use std::sync::Arc;

use ndarray::ArrayViewD;

use super::feed::{Feed, Refusal, feature_fields};
use super::graph::Graph;
use super::parameters::Parameter;
use super::settings::Settings;
use super::start;
use super::workspace::{Batch, Workspace};
use crate::error::{Error, Result};
use crate::frame::{ColumnBuilder, DataFrame, DataType, Field, Schema, Value};
use crate::parallel::{blocks, map_each};
use crate::param::{Params, Shared};
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Learned, Step};
use crate::tensor::{self, Tensors};

/// The file in a saved model's folder `data`.
pub(super) const WEIGHTS: &str = "weights.safetensors";

#[derive(Debug)]
pub(super) struct Fitted {
    pub(super) graph: Graph,
    pub(super) parameters: Vec<Parameter>,
    pub(super) history: DataFrame,
}

/// Checks an estimator's features, weights and network. It gives the graph, unless that needs a width that is unknown.
pub(super) fn check_schema(params: &Params, input: &Schema) -> Result<Option<Graph>> {
    let fields = feature_fields(params, input)?;
    params.column(Shared::WEIGHT_COL).map(|name| input.numeric(&name)).transpose()?;
    params.column(Shared::VALIDATION_INDICATOR_COL).map(|name| input.typed(&name, &DataType::Boolean)).transpose()?;
    let network = params.require(Settings::NETWORK)?;
    let width = fields[0].width();
    if !network.has_input() && width.is_none() && *fields[0].data_type() == DataType::Vector {
        return Ok(None);
    }
    let graph = Graph::new(&network, width)?;
    Feed::new(&graph, &fields)?;
    start::learned_parameters(params, &graph)?;
    Ok(Some(graph))
}

/// The graph to fit to a frame, whose widths are all known.
pub(super) fn graph_for(params: &Params, frame: &DataFrame) -> Result<Graph> {
    check_schema(params, &frame.schema())?.ok_or_else(|| Error::data("the features are all null"))
}

impl Fitted {
    /// `adapt` changes the graph as the estimator did.
    pub(super) fn read(
        saved: &ModelReader<'_>,
        params: &Params,
        adapt: impl FnOnce(&mut Graph) -> Result<()>,
    ) -> Result<Self> {
        let mut graph = Graph::new(&params.require(Settings::NETWORK)?, Some(saved.extra("numFeatures")?))?;
        adapt(&mut graph)?;
        let (_, bytes) = saved.file_in("data", |name| name == WEIGHTS)?;
        let file = Tensors::decode(&bytes)?;
        let parameters = graph.parameters.iter().map(|declared| declared.read(&file)).collect::<Result<_>>()?;
        Ok(Self { graph, parameters, history: saved.table("history")? })
    }

    pub(super) fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra("numFeatures", self.graph.nodes[0].len());
        let tensors = self.graph.parameters.iter().zip(&self.parameters);
        let bytes = tensor::encode(tensors.map(|(declared, parameter)| declared.entry("", &parameter.values)), None)?;
        saved.file("data", WEIGHTS, &bytes)?;
        saved.table("history", &self.history)
    }

    pub(super) fn weights(&self, name: &str) -> Option<ArrayViewD<'_, f32>> {
        let index = self.graph.parameters.iter().position(|declared| declared.name == name)?;
        ArrayViewD::from_shape(&self.graph.parameters[index].shape[..], &self.parameters[index].values).ok()
    }

    pub(super) fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        let layers = Learned::Described(Box::new(|_| self.graph.summary()));
        vec![("layers", layers), ("history", Learned::Table(self.history.clone()))]
    }

    /// Leaves the outputs for `rows` in the workspace.
    fn score<'v>(
        &self,
        feed: &Feed,
        workspace: &mut Workspace,
        rows: Range<usize>,
        cell: impl Fn(usize, usize) -> Value<'v>,
    ) -> Result<(), Refusal> {
        let is_sparse = |column| cell(rows.start, column).as_vector().is_some_and(|vector| vector.indices().is_some());
        feed.fill(&self.graph, workspace, rows.clone(), is_sparse, &cell)?;
        feed.forward(Batch::scoring(&self.graph, &self.parameters), workspace, 0..self.graph.nodes.len(), rows.start)?;
        match workspace.result().iter().all(|output| output.is_finite()) {
            true => Ok(()),
            false => {
                let value = "values that overflow in the network".into();
                Err(Refusal { row: rows.start, column: 0, value, advice: "scale them as those of the fit".into() })
            }
        }
    }

    /// The step that makes `output`, a float or a vector, of the last layer's values.
    pub(super) fn step(self: &Arc<Self>, params: &Params, input: &Schema, output: Field) -> Result<Step> {
        let fields = feature_fields(params, input)?;
        let feed = Feed::new(&self.graph, &fields)?;
        let width = self.graph.output().len();
        let is_vector = *output.data_type() == DataType::Vector;
        let push = move |values: &[f32], out: &mut ColumnBuilder| {
            for row in values.chunks_exact(width) {
                if !is_vector {
                    out.push_float(row[0].into());
                    continue;
                }
                for (out, &value) in out.push_dense(width).iter_mut().zip(row) {
                    *out = value.into();
                }
            }
        };

        let fitted = self.clone();
        let row_feed = feed.clone();
        let mut workspace = Workspace::default();
        let step = Step::new(fields.iter().map(|field| field.name()), output, move |row, out| {
            let outcome = fitted.score(&row_feed, &mut workspace, 0..1, |_, column| row.get(column));
            outcome.map_err(|refusal| row.refuse(refusal.column, refusal.value, refusal.advice))?;
            push(workspace.result(), out);
            Ok(())
        });
        let fitted = self.clone();
        Ok(step.with_run(move |run, out| {
            let shares = map_each(fitted.graph.shards(run.len()), |shard| {
                let mut workspace = Workspace::default();
                let mut values = Vec::new();
                for piece in blocks(shard, fitted.graph.piece_rows()) {
                    fitted.score(&feed, &mut workspace, piece, |row, column| run.row(row).get(column)).ok()?;
                    values.extend_from_slice(workspace.result());
                }
                Some(values)
            });
            shares.iter().all(|values| values.as_ref().map(|values| push(values, out)).is_some())
        }))
    }
}

/// The methods that both kinds of fitted network have.
macro_rules! network_methods {
    ($model:ident) => {
        impl $model {
            /// A table of the layers, with their shapes and their numbers of parameters.
            pub fn summary(&self) -> String {
                self.fitted.graph.summary()
            }

            /// A row for each epoch: `epoch`, `loss` and `learningRate`, and where they were measured `accuracy`,
            /// `validationLoss` and `validationAccuracy`.
            pub fn history(&self) -> &$crate::DataFrame {
                &self.fitted.history
            }

            /// The tensor of this name, such as `dense1.weight`, if there is one. A kernel's last two axes are its
            /// inputs and its outputs.
            pub fn weights(&self, name: &str) -> Option<ndarray::ArrayViewD<'_, f32>> {
                self.fitted.weights(name)
            }
        }
    };
}
pub(super) use network_methods;
