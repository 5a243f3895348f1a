//! A network, as a user describes it.

use serde_json::Value as Json;

use super::Layer;
use super::graph::Graph;
use crate::error::Result;
use crate::param::ParamType;

/// Layers in order. Each reads the one before it unless it names its sources, and the last gives the output.
///
/// In a spec it is a list of objects, such as `[{"type": "dense", "units": 8, "activation": "relu"}]`.
///
/// ```
/// use tindra::neural::{Activation, Layer, Merge, Network};
///
/// let network = Network::new()
///     .layer(Layer::input([20]))
///     .layer(Layer::embedding(1000, 16).mask_zero())
///     .layer(Layer::lstm(32).name("text"))
///     .layer(Layer::input([3]).name("numbers"))
///     .layer(Layer::merge(Merge::Concat, ["text", "numbers"]))
///     .layer(Layer::dense(2).activation(Activation::Softmax));
/// assert!(network.summary()?.ends_with("22344 parameters"));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[doc(alias("Sequential", "Model"))]
pub struct Network {
    pub(super) layers: Vec<Layer>,
}

impl Network {
    /// A network with no layers yet.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a layer.
    #[must_use]
    #[doc(alias = "add")]
    pub fn layer(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }

    /// A table of the layers, with their shapes and their numbers of parameters.
    ///
    /// # Errors
    /// If the network starts with no input, a setting is invalid, or the shapes do not fit. The error names the layer.
    pub fn summary(&self) -> Result<String> {
        Ok(Graph::new(self, None)?.summary())
    }

    /// Whether its first layer is an input.
    pub(super) fn has_input(&self) -> bool {
        self.layers.first().is_some_and(|layer| layer.0.get("type").is_some_and(|kind| kind == "input"))
    }
}

impl FromIterator<Layer> for Network {
    fn from_iter<I: IntoIterator<Item = Layer>>(layers: I) -> Self {
        Self { layers: layers.into_iter().collect() }
    }
}

impl<const N: usize> From<[Layer; N]> for Network {
    fn from(layers: [Layer; N]) -> Self {
        Self::from_iter(layers)
    }
}

impl ParamType for Network {
    fn expected() -> String {
        r#"a list of layers, such as [{"type": "dense", "units": 2}]"#.into()
    }
    fn to_json(&self) -> Json {
        self.layers.iter().map(|layer| Json::Object(layer.0.clone())).collect()
    }
    fn from_json(json: &Json) -> Option<Self> {
        json.as_array()?.iter().map(|layer| layer.as_object().cloned().map(Layer)).collect()
    }
}
