//! One layer of a network, as a user describes it.

use serde::Deserialize;
use serde_json::{Map, Value as Json, json};

use crate::tensor::Activation;

/// A layer of a [`Network`](super::Network). Its settings are checked when the network is, so no method here fails.
///
/// Shapes leave out the batch. An image is `[height, width, channels]`, and a sequence `[steps, features]`.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Layer(pub(super) Map<String, Json>);

choice! {
    /// How [`Layer::merge`] joins its sources.
    pub enum Merge {
        /// Their sum.
        Sum = "sum",
        /// Their product, value by value.
        Product = "mul",
        /// Their mean.
        Mean = "ave",
        /// The largest of each value.
        Max = "max",
        /// One after another, along the last axis or [`Layer::axis`].
        Concat = "concat",
        /// The dot product of two, along the last axis.
        Dot = "dot",
    }
}

impl Layer {
    fn of(kind: &str) -> Self {
        Self(Map::new()).with("type", kind)
    }

    fn with(mut self, key: &str, value: impl Into<Json>) -> Self {
        self.0.insert(key.into(), value.into());
        self
    }

    /// Takes a row's values, in this shape. A network with no input takes the features as one flat vector.
    pub fn input(shape: impl IntoIterator<Item = usize>) -> Self {
        Self::of("input").with("shape", Json::from_iter(shape))
    }

    /// `xW + b`, along the last axis. Straight after a flat input, its cost follows a sparse row's entries.
    #[doc(alias("Linear", "SparseDense"))]
    pub fn dense(units: usize) -> Self {
        Self::of("dense").with("units", units)
    }

    /// Each unit is the largest of `pieces` dense ones.
    #[doc(alias = "MaxoutDense")]
    pub fn maxout(units: usize, pieces: usize) -> Self {
        Self::of("maxout").with("units", units).with("pieces", pieces)
    }

    /// An activation alone. Any other layer can take [`activation`](Self::activation) itself.
    pub fn apply(function: Activation) -> Self {
        Self::of("activation").activation(function)
    }

    /// In a fit, sets this share of the values to 0, and scales the others up to match.
    pub fn dropout(rate: f64) -> Self {
        Self::of("dropout").with("rate", rate)
    }

    /// Standardizes each slot of the last axis, over the batch in a fit and by running means after it.
    pub fn batch_norm() -> Self {
        Self::of("batchNorm")
    }

    /// Replaces each whole number below `vocabulary` by a vector that is learned.
    pub fn embedding(vocabulary: usize, units: usize) -> Self {
        Self::of("embedding").with("vocabulary", vocabulary).with("units", units)
    }

    /// A convolution along a sequence.
    pub fn conv1d(filters: usize, kernel: usize) -> Self {
        Self::of("conv1d").with("filters", filters).with("kernel", kernel)
    }

    /// A convolution over an image, with a kernel of `[height, width]`.
    pub fn conv2d(filters: usize, kernel: [usize; 2]) -> Self {
        Self::of("conv2d").with("filters", filters).with("kernel", kernel)
    }

    /// The largest value in each window of a sequence or an image. The stride is `size` unless it is set.
    pub fn max_pool(size: usize) -> Self {
        Self::of("maxPool").with("size", size)
    }

    /// The mean of each such window, without its padding.
    pub fn average_pool(size: usize) -> Self {
        Self::of("averagePool").with("size", size)
    }

    /// The largest value of each channel, over all the other axes.
    pub fn global_max_pool() -> Self {
        Self::of("globalMaxPool")
    }

    /// The mean of each channel, over all the other axes.
    pub fn global_average_pool() -> Self {
        Self::of("globalAveragePool")
    }

    /// The same values, on one axis.
    pub fn flatten() -> Self {
        Self::of("flatten")
    }

    /// The same values, in another shape.
    pub fn reshape(shape: impl IntoIterator<Item = usize>) -> Self {
        Self::of("reshape").with("shape", Json::from_iter(shape))
    }

    /// Puts the axes, which count from 0, in this order. `[1, 2, 0]` moves channels from first to last.
    pub fn permute(order: impl IntoIterator<Item = usize>) -> Self {
        Self::of("permute").with("order", Json::from_iter(order))
    }

    /// Keeps one position of an axis, which is dropped. A negative `index` counts from the end.
    pub fn select(axis: usize, index: isize) -> Self {
        Self::of("select").axis(axis).with("index", index)
    }

    /// Marks the steps of a sequence whose features all equal `value`. Recurrent layers and global pools skip them.
    pub fn masking(value: f64) -> Self {
        Self::of("masking").with("value", value)
    }

    /// A long short-term memory. It gives its last state.
    pub fn lstm(units: usize) -> Self {
        Self::of("lstm").with("units", units)
    }

    /// A gated recurrent unit. It gives its last state.
    pub fn gru(units: usize) -> Self {
        Self::of("gru").with("units", units)
    }

    /// An LSTM over `[steps, height, width, channels]`, whose products are convolutions that keep the size.
    #[doc(alias = "ConvLSTM2D")]
    pub fn conv_lstm(filters: usize, kernel: [usize; 2]) -> Self {
        Self::of("convLstm").with("filters", filters).with("kernel", kernel)
    }

    /// Joins the outputs of the layers with these names.
    pub fn merge(mode: Merge, sources: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let names = sources.into_iter().map(|name| json!(name.as_ref()));
        Self::of("merge").with("mode", mode.name()).with("from", Json::from_iter(names))
    }

    /// Names the layer. By default it is its type and a count, as in `dense2`.
    pub fn name(self, name: &str) -> Self {
        self.with("name", name)
    }

    /// Reads the earlier layer of this name, and not the one just before.
    pub fn after(self, source: &str) -> Self {
        self.with("from", [source])
    }

    /// Applies a function to the layer's output.
    pub fn activation(self, function: Activation) -> Self {
        self.with("activation", function.name())
    }

    /// Whether a dense layer or a convolution adds a bias. It does by default.
    pub fn bias(self, bias: bool) -> Self {
        self.with("bias", bias)
    }

    /// How far the window of a convolution or a pool moves.
    pub fn stride(self, stride: usize) -> Self {
        self.with("stride", stride)
    }

    /// Pads each side of a convolution's or a pool's input by this many cells.
    pub fn padding(self, cells: usize) -> Self {
        self.with("padding", cells)
    }

    /// Pads so that the output has the input's size, over the stride.
    pub fn same_padding(self) -> Self {
        self.with("padding", "same")
    }

    /// The axis of a concatenation, from 0.
    pub fn axis(self, axis: usize) -> Self {
        self.with("axis", axis)
    }

    /// Makes a recurrent layer give its state at every step.
    pub fn return_sequences(self) -> Self {
        self.with("returnSequences", true)
    }

    /// Makes a recurrent layer read from the last step to the first. Each state still stands at its own step.
    pub fn go_backwards(self) -> Self {
        self.with("goBackwards", true)
    }

    /// Makes an embedding mark the steps that hold 0, as [`masking`](Self::masking) does.
    pub fn mask_zero(self) -> Self {
        self.with("maskZero", true)
    }

    /// The share of batch normalization's running means that each batch replaces. By default it is 0.1.
    pub fn momentum(self, momentum: f64) -> Self {
        self.with("momentum", momentum)
    }

    /// What batch normalization adds to a variance. By default it is 10⁻⁵.
    pub fn epsilon(self, epsilon: f64) -> Self {
        self.with("epsilon", epsilon)
    }

    /// Penalizes this layer's weights by these amounts, in place of the estimator's `l1` and `l2`.
    pub fn regularized(self, l1: f64, l2: f64) -> Self {
        self.with("l1", l1).with("l2", l2)
    }
}

/// The settings that any layer may have.
#[derive(Deserialize)]
pub(super) struct Common {
    pub(super) name: Option<String>,
    pub(super) from: Option<Sources>,
    pub(super) activation: Option<Json>,
    pub(super) l1: Option<f32>,
    pub(super) l2: Option<f32>,
}

impl Common {
    pub(super) const KEYS: [&str; 5] = ["name", "from", "activation", "l1", "l2"];
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "`from` must be a layer's name, or a list of them")]
pub(super) enum Sources {
    One(String),
    Several(Vec<String>),
}

/// The size of a window, or its stride.
#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "a size must be a whole number, or [height, width]")]
pub(super) enum Extent {
    Square(usize),
    Each([usize; 2]),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "`padding` must be \"valid\", \"same\", a whole number, or [height, width]")]
pub(super) enum Padding {
    Rule(PaddingRule),
    Cells(Extent),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum PaddingRule {
    Valid,
    Same,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ConvSettings {
    pub(super) filters: usize,
    pub(super) kernel: Extent,
    pub(super) stride: Option<Extent>,
    pub(super) padding: Option<Padding>,
    pub(super) bias: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PoolSettings {
    pub(super) size: Extent,
    pub(super) stride: Option<Extent>,
    pub(super) padding: Option<Padding>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct RecurrentSettings {
    #[serde(alias = "filters")]
    pub(super) units: usize,
    pub(super) kernel: Option<Extent>,
    #[serde(default)]
    pub(super) return_sequences: bool,
    #[serde(default)]
    pub(super) go_backwards: bool,
}

/// A layer's type, with the settings of that type.
#[derive(Deserialize)]
#[serde(tag = "type", deny_unknown_fields, rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(super) enum Kind {
    Input { shape: Vec<usize> },
    Dense { units: usize, bias: Option<bool> },
    Maxout { units: usize, pieces: Option<usize>, bias: Option<bool> },
    Activation {},
    Dropout { rate: f64 },
    BatchNorm { momentum: Option<f64>, epsilon: Option<f64> },
    Embedding { vocabulary: usize, units: usize, mask_zero: Option<bool> },
    Conv1d(ConvSettings),
    Conv2d(ConvSettings),
    MaxPool(PoolSettings),
    AveragePool(PoolSettings),
    GlobalMaxPool {},
    GlobalAveragePool {},
    Flatten {},
    Reshape { shape: Vec<usize> },
    Permute { order: Vec<usize> },
    Select { axis: usize, index: isize },
    Masking { value: Option<f32> },
    Lstm(RecurrentSettings),
    Gru(RecurrentSettings),
    ConvLstm(RecurrentSettings),
    Merge { mode: Json, axis: Option<usize> },
}
