//! A network with its names resolved and its shapes checked. It holds no weights.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value as Json;

use super::layer::{Common, Kind, Sources};
use super::lowering::Lowering;
use super::ops::Op;
use super::parameters::Declaration;
use super::{Layer, Network};
use crate::error::{Error, Result, checked_size, nearest};
use crate::param::ParamType;
use crate::tensor::Activation;

const MAX_LAYERS: usize = 10_000;

/// One operation. A layer is one node, or a few.
#[derive(Debug)]
pub(super) struct Node {
    /// `None` for an input.
    pub(super) op: Option<Box<dyn Op>>,
    /// Earlier nodes.
    pub(super) from: Vec<usize>,
    pub(super) shape: Vec<usize>,
    pub(super) activation: Activation,
    pub(super) parameters: std::ops::Range<usize>,
    /// The node whose mask applies to the first axis of this one's output.
    pub(super) mask: Option<usize>,
}

impl Node {
    /// The values in one row's output.
    pub(super) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The extent of the last axis.
    pub(super) fn width(&self) -> usize {
        self.shape[self.shape.len() - 1]
    }
}

#[derive(Debug)]
pub(super) struct NamedLayer {
    pub(super) name: String,
    kind: String,
    /// The node that gives its output.
    node: usize,
    pub(super) parameters: std::ops::Range<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) parameters: Vec<Declaration>,
    pub(super) layers: Vec<NamedLayer>,
    /// The nodes that are inputs.
    pub(super) inputs: Vec<usize>,
}

impl Graph {
    /// `width` is that of the features, for a network that declares no input.
    pub(super) fn new(network: &Network, width: Option<usize>) -> Result<Self> {
        if !(1..=MAX_LAYERS).contains(&network.layers.len()) {
            let count = format!("{} layers long", network.layers.len());
            return Err(Error::param("network", count, format!("from 1 to {MAX_LAYERS} layers long")));
        }
        let mut graph = Self::default();
        let mut counts = HashMap::new();
        if !network.has_input() {
            let width = width.ok_or_else(|| Error::data("the network must start with an input, to know its shapes"))?;
            graph.add(&Layer::input([width]), &mut counts)?;
        }
        for layer in &network.layers {
            graph.add(layer, &mut counts)?;
        }
        let mut is_read = vec![false; graph.nodes.len()];
        for &source in graph.nodes.iter().flat_map(|node| &node.from) {
            is_read[source] = true;
        }
        if let Some(loose) = graph.layers.iter().rev().skip(1).find(|layer| !is_read[layer.node]) {
            return Err(Error::data(format!("nothing reads the layer {:?}; merge it, or remove it", loose.name)));
        }
        // A fit holds the weights, their gradient, two moments and two packed copies, in half the bytes of a value.
        checked_size("the network's weights and their optimizer", &[graph.parameter_count(), 3])?;
        Ok(graph)
    }

    /// `counts` holds how many layers there are so far of each type.
    fn add(&mut self, layer: &Layer, counts: &mut HashMap<String, usize>) -> Result<()> {
        let kind = layer.0.get("type").and_then(Json::as_str).unwrap_or("layer").to_owned();
        let count = counts.entry(kind.clone()).or_default();
        *count += 1;
        let name = layer.0.get("name").and_then(Json::as_str).map_or_else(|| format!("{kind}{count}"), String::from);
        let first = self.parameters.len();
        self.lower(layer, &name).map_err(|fault| Error::data(format!("the layer {name:?}: {fault}")))?;
        let parameters = first..self.parameters.len();
        self.layers.push(NamedLayer { name, kind, node: self.nodes.len() - 1, parameters });
        Ok(())
    }

    fn lower(&mut self, layer: &Layer, name: &str) -> Result<()> {
        let common = Common::deserialize(Json::Object(layer.0.clone())).map_err(Error::data)?;
        let own = layer.0.iter().filter(|(key, _)| !Common::KEYS.contains(&key.as_str()));
        let own = Json::Object(own.map(|(key, value)| (key.clone(), value.clone())).collect());
        let kind = Kind::deserialize(own).map_err(Error::data)?;
        if common.name.as_deref() == Some("") || self.layers.iter().any(|layer| layer.name == name) {
            return Err(Error::data("its name is empty, or an earlier layer has it"));
        }
        let activation = match &common.activation {
            None => Activation::Linear,
            Some(given) => {
                Activation::from_json(given).ok_or_else(|| Error::param("activation", given, Activation::expected()))?
            }
        };
        if let Some(penalty) = [common.l1, common.l2].into_iter().flatten().find(|penalty| *penalty < 0.0) {
            return Err(Error::param("a penalty", penalty, "at least 0"));
        }
        let from = match (&common.from, &kind) {
            (None, Kind::Input { .. }) => Vec::new(),
            (Some(_), Kind::Input { .. }) => return Err(Error::data("an input reads no other layer")),
            (None, _) => vec![self.nodes.len() - 1],
            (Some(Sources::One(source)), _) => vec![self.layer(source)?.node],
            (Some(Sources::Several(sources)), _) => {
                sources.iter().map(|source| Ok(self.layer(source)?.node)).collect::<Result<_>>()?
            }
        };
        Lowering::new(self, name, from, &common).lower(kind, activation)
    }

    pub(super) fn layer(&self, name: &str) -> Result<&NamedLayer> {
        self.layers.iter().find(|layer| layer.name == name).ok_or_else(|| {
            let names = self.layers.iter().map(|layer| layer.name.as_str());
            let hint = nearest(name, names).map(|name| format!("; did you mean {name:?}?")).unwrap_or_default();
            Error::data(format!("no earlier layer is named {name:?}{hint}"))
        })
    }

    /// The name of the layer that a node is part of.
    pub(super) fn name_of(&self, node: usize) -> &str {
        &self.layers[self.layers.partition_point(|layer| layer.node < node)].name
    }

    pub(super) fn output(&self) -> &Node {
        &self.nodes[self.nodes.len() - 1]
    }

    /// The values that all the nodes hold for one row.
    pub(super) fn values_per_row(&self) -> usize {
        let of_node = |node: &Node| node.len().saturating_add(node.op.as_ref().map_or(0, |op| op.cost().kept));
        self.nodes.iter().map(of_node).fold(0, usize::saturating_add)
    }

    pub(super) fn parameter_count(&self) -> usize {
        self.parameters.iter().map(Declaration::len).sum()
    }

    /// Whether a node is an input that nothing reads but layers that can take it as sparse rows.
    pub(super) fn may_be_sparse(&self, input: usize) -> bool {
        let mut readers = self.nodes.iter().filter(|node| node.from.contains(&input)).peekable();
        let is_plain = self.nodes[input].shape.len() == 1 && self.nodes[input].activation == Activation::Linear;
        is_plain && readers.peek().is_some() && readers.all(|node| node.op.as_ref().is_some_and(|op| op.takes_sparse()))
    }

    pub(super) fn summary(&self) -> String {
        let mut rows = vec![["Layer", "Type", "Output", "Parameters"].map(String::from)];
        for layer in &self.layers {
            let count: usize = self.parameters[layer.parameters.clone()].iter().map(Declaration::len).sum();
            rows.push([
                layer.name.clone(),
                layer.kind.clone(),
                spelled(&self.nodes[layer.node].shape),
                count.to_string(),
            ]);
        }
        let [a, b, c, d] = [0, 1, 2, 3].map(|column| rows.iter().fold(0, |most, row| most.max(row[column].len())));
        let line =
            |[name, kind, shape, count]: &[String; 4]| format!("{name:a$}  {kind:b$}  {shape:c$}  {count:>d$}\n");
        format!("{}{} parameters", rows.iter().map(line).collect::<String>(), self.parameter_count())
    }
}

/// A shape as in "28 x 28 x 1".
pub(super) fn spelled(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}
