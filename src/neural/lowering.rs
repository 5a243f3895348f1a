//! From a layer's settings and its sources' shapes to nodes and their parameters.

use super::Merge;
use super::graph::{Graph, Node, spelled};
use super::layer::{Common, ConvSettings, Extent, Kind, Padding, PaddingRule, PoolSettings, RecurrentSettings};
use super::ops::{self, Cell, Op};
use super::parameters::{Declaration, Initial, Role};
use crate::error::{Error, Result};
use crate::param::ParamType;
use crate::tensor::{Activation, Convolution, Pooling, Reduction, Sweep, Window};

const MAX_RANK: usize = 8;
/// The most values that a layer may give for one row, and the largest of its settings.
const MAX_LEN: usize = 1 << 26;
/// The most values in one tensor of weights.
const MAX_WEIGHTS: usize = 1 << 28;
/// Whole numbers are exact in 32 bits up to here.
const MAX_VOCABULARY: usize = 1 << 24;

pub(super) struct Lowering<'a> {
    graph: &'a mut Graph,
    name: &'a str,
    common: &'a Common,
    /// What the next node reads.
    from: Vec<usize>,
    /// The first parameter of the next node.
    first_parameter: usize,
}

fn size(name: &str, value: usize) -> Result<usize> {
    match value {
        1..=MAX_LEN => Ok(value),
        _ => Err(Error::param(name, value, format!("from 1 to {MAX_LEN}"))),
    }
}

fn product(what: &str, shape: &[usize], limit: usize) -> Result<usize> {
    let size = shape.iter().fold(1u128, |size, &extent| size.saturating_mul(extent as u128));
    if size > limit as u128 {
        return Err(Error::TooLarge { what: format!("the number of values in {what}"), size, limit: limit as u128 });
    }
    if size == 0 || !(1..=MAX_RANK).contains(&shape.len()) {
        return Err(Error::param(
            "the shape",
            format!("{shape:?}"),
            format!("1 to {MAX_RANK} extents, none of them 0"),
        ));
    }
    Ok(size as usize)
}

/// A shape with another last axis.
fn ending_in(shape: &[usize], width: usize) -> Vec<usize> {
    [&shape[..shape.len() - 1], &[width]].concat()
}

impl Extent {
    /// `[height, width]`. A sequence, which has one axis to slide along, is an image of height 1.
    fn of(self, axes: usize, neutral: usize) -> Result<[usize; 2]> {
        match (self, axes) {
            (Self::Square(extent), 1) => Ok([neutral, extent]),
            (Self::Square(extent), _) => Ok([extent; 2]),
            (Self::Each(_), 1) => Err(Error::data("a window on a sequence has one extent, not two")),
            (Self::Each(extents), _) => Ok(extents),
        }
    }
}

/// The window over `[steps, channels]` or `[height, width, channels]`, and the extents of its positions.
fn window(shape: &[usize], kernel: Extent, stride: Extent, padding: Option<Padding>) -> Result<(Window, Vec<usize>)> {
    let axes = shape.len() - 1;
    let input = if axes == 1 { [1, shape[0]] } else { [shape[0], shape[1]] };
    let kernel = kernel.of(axes, 1)?;
    let stride = stride.of(axes, 1)?;
    let sweep = |axis: usize| {
        let extent = size("the window's size", kernel[axis])?;
        let step = size("stride", stride[axis])?;
        let cells = match padding {
            Some(Padding::Rule(PaddingRule::Same)) => return Ok(Sweep::same(input[axis], extent, step)),
            Some(Padding::Rule(PaddingRule::Valid)) | None => 0,
            Some(Padding::Cells(cells)) => cells.of(axes, 0)?[axis],
        };
        if cells >= extent {
            return Err(Error::param("padding", cells, format!("below the window's size, {extent}")));
        }
        Sweep::padded(input[axis], extent, step, cells)
            .ok_or_else(|| Error::data(format!("a window of {extent} does not fit in its input, {}", spelled(shape))))
    };
    let window = Window { down: sweep(0)?, across: sweep(1)?, channels: shape[axes] };
    product("its padded input", &[window.down.extent(), window.across.extent(), window.channels], MAX_LEN)?;
    Ok((window, [window.down.output, window.across.output][2 - axes..].to_vec()))
}

impl<'a> Lowering<'a> {
    pub(super) fn new(graph: &'a mut Graph, name: &'a str, from: Vec<usize>, common: &'a Common) -> Self {
        Self { first_parameter: graph.parameters.len(), graph, name, common, from }
    }

    fn source(&self) -> &Node {
        &self.graph.nodes[self.from[0]]
    }

    /// The source's shape, which must have one of these numbers of axes.
    fn shape_of(&self, ranks: std::ops::RangeInclusive<usize>, expected: &str) -> Result<Vec<usize>> {
        let shape = &self.source().shape;
        if !ranks.contains(&shape.len()) {
            let source = self.graph.name_of(self.from[0]);
            return Err(Error::data(format!("it needs {expected}, but {source:?} gives {}", spelled(shape))));
        }
        Ok(shape.clone())
    }

    fn declare(&mut self, name: &str, shape: Vec<usize>, initial: Initial, role: Role) -> Result<()> {
        product("its weights", &shape, MAX_WEIGHTS)?;
        let name = format!("{}.{name}", self.name);
        self.graph.parameters.push(Declaration { name, shape, initial, role, l1: self.common.l1, l2: self.common.l2 });
        Ok(())
    }

    /// Glorot and Bengio's (2010) uniform start, for a kernel whose last two axes are its inputs and its outputs.
    fn declare_kernel(&mut self, name: &str, shape: Vec<usize>) -> Result<()> {
        let count = product("its weights", &shape, MAX_WEIGHTS)?;
        let fan_in = count / shape[shape.len() - 1];
        let fan_out = count / shape[shape.len() - 2];
        self.declare(name, shape, Initial::Uniform((6.0 / (fan_in + fan_out) as f64).sqrt()), Role::Weight)
    }

    fn declare_bias(&mut self, units: usize, is_wanted: Option<bool>) -> Result<()> {
        if is_wanted == Some(false) {
            Ok(())
        } else {
            self.declare("bias", vec![units], Initial::Constant(0.0), Role::Offset)
        }
    }

    /// Adds a node, which the next one then reads. With `keeps_steps`, a mask of its sources applies to it too.
    fn push(&mut self, op: Option<Box<dyn Op>>, shape: Vec<usize>, keeps_steps: bool) -> Result<()> {
        product("its output", &shape, MAX_LEN)?;
        let this = self.graph.nodes.len();
        let inherited = self.from.iter().find_map(|&source| self.graph.nodes[source].mask);
        let inherited = inherited.filter(|_| keeps_steps && shape.len() > 1);
        let mask = if op.as_ref().is_some_and(|op| op.makes_mask()) { Some(this) } else { inherited };
        let from = std::mem::replace(&mut self.from, vec![this]);
        let parameters = self.first_parameter..self.graph.parameters.len();
        self.first_parameter = parameters.end;
        self.graph.nodes.push(Node { op, from, shape, activation: Activation::Linear, parameters, mask });
        Ok(())
    }

    fn add(&mut self, op: impl Op + 'static, shape: Vec<usize>, keeps_steps: bool) -> Result<()> {
        self.push(Some(Box::new(op)), shape, keeps_steps)
    }

    pub(super) fn lower(mut self, kind: Kind, activation: Activation) -> Result<()> {
        match kind {
            Kind::Input { shape } => {
                self.graph.inputs.push(self.graph.nodes.len());
                self.push(None, shape, false)?;
            }
            Kind::Merge { mode, axis } => {
                let mode = Merge::from_json(&mode).ok_or_else(|| Error::param("mode", &mode, Merge::expected()))?;
                self.merge(mode, axis)?;
            }
            _ if self.from.len() != 1 => return Err(Error::data("only a merge reads other than one layer")),
            other => self.lower_unary(other)?,
        }
        // These nodes need their outputs as they were: an input's are a row's, and the others' gradients use them.
        let last = self.source();
        if activation != Activation::Linear && last.op.as_ref().is_none_or(|op| op.needs_own_output()) {
            self.add(ops::Identity, last.shape.clone(), true)?;
        }
        self.graph.nodes[self.from[0]].activation = activation;
        Ok(())
    }

    fn lower_unary(&mut self, kind: Kind) -> Result<()> {
        let shape = self.source().shape.clone();
        let len = self.source().len();
        let width = self.source().width();
        match kind {
            Kind::Dense { units, bias } => self.dense(size("units", units)?, bias),
            Kind::Maxout { units, pieces, bias } => {
                let pieces = size("pieces", pieces.unwrap_or(4))?;
                self.dense(product("its pieces", &[size("units", units)?, pieces], MAX_LEN)?, bias)?;
                let across = Sweep::same(len / width * pieces, pieces, pieces);
                let window = Window { down: Sweep::pointwise(1), across, channels: units };
                self.add(Pooling { window, reduction: Reduction::Max }, ending_in(&shape, units), true)
            }
            Kind::Activation {} if self.common.activation.is_none() => Err(Error::data("missing field `activation`")),
            Kind::Activation {} => self.add(ops::Identity, shape, true),
            Kind::Dropout { rate } if (0.0..1.0).contains(&rate) => self.add(ops::Dropout { rate }, shape, true),
            Kind::Dropout { rate } => Err(Error::param("rate", rate, "at least 0 and below 1")),
            Kind::BatchNorm { momentum, epsilon } => self.batch_norm(momentum.unwrap_or(0.1), epsilon.unwrap_or(1e-5)),
            Kind::Embedding { vocabulary, units, mask_zero } => {
                let mask_zero = mask_zero.unwrap_or(false);
                if !(1..=MAX_VOCABULARY).contains(&vocabulary) {
                    return Err(Error::param("vocabulary", vocabulary, format!("from 1 to {MAX_VOCABULARY}")));
                }
                if mask_zero {
                    self.shape_of(1..=1, "one index at each step, to mask")?;
                }
                self.declare("weight", vec![vocabulary, size("units", units)?], Initial::Uniform(0.05), Role::Weight)?;
                self.add(ops::Embedding { vocabulary, units, mask_zero }, [&shape[..], &[units]].concat(), true)
            }
            Kind::Conv1d(settings) => self.convolution(&self.shape_of(2..=2, "[steps, features]")?, &settings),
            Kind::Conv2d(settings) => self.convolution(&self.shape_of(3..=3, "[height, width, channels]")?, &settings),
            Kind::MaxPool(settings) => self.pool(Reduction::Max, &settings),
            Kind::AveragePool(settings) => self.pool(Reduction::Mean, &settings),
            Kind::GlobalMaxPool {} => self.global_pool(Reduction::Max),
            Kind::GlobalAveragePool {} => self.global_pool(Reduction::Mean),
            Kind::Flatten {} => self.add(ops::Identity, vec![len], false),
            Kind::Reshape { shape: new } if product("its output", &new, MAX_LEN)? == len => {
                self.add(ops::Identity, new, false)
            }
            Kind::Reshape { shape: new } => {
                Err(Error::data(format!("{} cannot hold the values of {}", spelled(&new), spelled(&shape))))
            }
            Kind::Permute { order } => {
                if order.len() != shape.len() || !(0..shape.len()).all(|axis| order.contains(&axis)) {
                    let expected = format!("each axis of {} once, counting from 0", spelled(&shape));
                    return Err(Error::param("order", format!("{order:?}"), expected));
                }
                let permuted = order.iter().map(|&axis| shape[axis]).collect();
                self.add(ops::Gather::permuting(&shape, &order), permuted, order[0] == 0)
            }
            Kind::Select { axis, index } => {
                let extent = *shape.get(axis).ok_or_else(|| self.no_axis(axis))?;
                let position = if index < 0 { extent.checked_add_signed(index) } else { Some(index as usize) };
                let outside = || Error::param("index", index, format!("within an axis of {extent}"));
                let position = position.filter(|&position| position < extent).ok_or_else(outside)?;
                let rest = if shape.len() == 1 { vec![1] } else { [&shape[..axis], &shape[axis + 1..]].concat() };
                self.add(ops::Gather::selecting(&shape, axis, position), rest, axis > 0)
            }
            Kind::Masking { value } => {
                self.shape_of(2..=MAX_RANK, "[steps, features]")?;
                self.add(ops::Masking { value: value.unwrap_or(0.0), step_len: len / shape[0] }, shape, true)
            }
            Kind::Lstm(settings) => self.recurrent(Cell::Lstm, false, &settings),
            Kind::Gru(settings) => self.recurrent(Cell::Gru, false, &settings),
            Kind::ConvLstm(settings) => self.recurrent(Cell::Lstm, true, &settings),
            Kind::Input { .. } | Kind::Merge { .. } => unreachable!("`lower` takes these"),
        }
    }

    fn no_axis(&self, axis: usize) -> Error {
        Error::param("axis", axis, format!("an axis of {}, counting from 0", spelled(&self.source().shape)))
    }

    fn dense(&mut self, units: usize, bias: Option<bool>) -> Result<()> {
        let shape = self.source().shape.clone();
        let width = self.source().width();
        self.declare_kernel("weight", vec![width, units])?;
        self.declare_bias(units, bias)?;
        let product = Convolution::new(Window::pointwise(self.source().len() / width, width), units);
        self.add(ops::Affine(product), ending_in(&shape, units), true)
    }

    fn convolution(&mut self, shape: &[usize], settings: &ConvSettings) -> Result<()> {
        let filters = size("filters", settings.filters)?;
        let stride = settings.stride.unwrap_or(Extent::Square(1));
        let (window, positions) = window(shape, settings.kernel, stride, settings.padding)?;
        let kernel = [window.down.size, window.across.size, window.channels, filters];
        self.declare_kernel("weight", kernel[3 - shape.len()..].to_vec())?;
        self.declare_bias(filters, settings.bias)?;
        let keeps_steps = positions == shape[..1];
        self.add(ops::Affine(Convolution::new(window, filters)), [positions, vec![filters]].concat(), keeps_steps)
    }

    fn pool(&mut self, reduction: Reduction, settings: &PoolSettings) -> Result<()> {
        let shape = self.shape_of(2..=3, "[steps, features] or [height, width, channels]")?;
        let (window, positions) =
            window(&shape, settings.size, settings.stride.unwrap_or(settings.size), settings.padding)?;
        self.add(Pooling { window, reduction }, [positions, vec![window.channels]].concat(), false)
    }

    fn global_pool(&mut self, reduction: Reduction) -> Result<()> {
        let steps = self.shape_of(2..=MAX_RANK, "an axis to pool over, before that of the channels")?[0];
        let channels = self.source().width();
        let step_len = self.source().len() / steps;
        self.add(ops::GlobalPool { reduction, steps, step_len, channels }, vec![channels], false)
    }

    fn batch_norm(&mut self, momentum: f64, epsilon: f64) -> Result<()> {
        if !(momentum > 0.0 && momentum <= 1.0) {
            return Err(Error::param("momentum", momentum, "above 0 and at most 1"));
        }
        if epsilon <= 0.0 {
            return Err(Error::param("epsilon", epsilon, "above 0"));
        }
        let channels = self.source().width();
        self.declare("weight", vec![channels], Initial::Constant(1.0), Role::Offset)?;
        self.declare("bias", vec![channels], Initial::Constant(0.0), Role::Offset)?;
        self.declare("running_mean", vec![channels], Initial::Constant(0.0), Role::Statistic)?;
        self.declare("running_var", vec![channels], Initial::Constant(1.0), Role::Statistic)?;
        self.add(ops::BatchNorm { channels, momentum, epsilon }, self.source().shape.clone(), true)
    }

    fn recurrent(&mut self, cell: Cell, is_spatial: bool, settings: &RecurrentSettings) -> Result<()> {
        let shape = match is_spatial {
            true => self.shape_of(4..=4, "[steps, height, width, channels]")?,
            false => self.shape_of(2..=2, "[steps, features]")?,
        };
        let units = size("units", settings.units)?;
        let gates = cell.gates() * units;
        let state = ending_in(&shape[1..], units);
        let mut product_of = |name: &str, input: &[usize]| {
            let (window, kernel) = match (settings.kernel, is_spatial) {
                (None, false) => (Window::pointwise(1, input[0]), vec![input[0], gates]),
                (Some(kernel), true) => {
                    let (window, _) = window(input, kernel, Extent::Square(1), Some(Padding::Rule(PaddingRule::Same)))?;
                    (window, vec![window.down.size, window.across.size, window.channels, gates])
                }
                _ => return Err(Error::data("a convLstm needs a `kernel`, and no other recurrent layer takes one")),
            };
            self.declare_kernel(name, kernel)?;
            Ok(Convolution::new(window, gates))
        };
        let of_input = product_of("weight", &shape[1..])?;
        let of_state = product_of("recurrent_weight", &state)?;
        product("its gates", &[shape[0], of_state.output_len()], 4 * MAX_LEN)?;
        if cell == Cell::Lstm {
            self.declare("bias", vec![gates], Initial::OpenForgetGate, Role::Offset)?;
        } else {
            self.declare("bias", vec![gates], Initial::Constant(0.0), Role::Offset)?;
            self.declare("recurrent_bias", vec![gates], Initial::Constant(0.0), Role::Offset)?;
        }
        let RecurrentSettings { return_sequences, go_backwards, .. } = *settings;
        let op = ops::Recurrent { cell, steps: shape[0], units, of_input, of_state, return_sequences, go_backwards };
        self.add(op, if return_sequences { ending_in(&shape, units) } else { state }, return_sequences)
    }

    fn merge(&mut self, mode: Merge, axis: Option<usize>) -> Result<()> {
        if self.from.len() < 2 || (mode == Merge::Dot && self.from.len() > 2) {
            return Err(Error::data("`from` must name two layers, or more unless the mode is dot"));
        }
        let mut shape = self.source().shape.clone();
        let axis = match axis {
            Some(_) if mode != Merge::Concat => return Err(Error::data("only the mode concat takes an `axis`")),
            Some(axis) if axis >= shape.len() => return Err(self.no_axis(axis)),
            _ => axis.unwrap_or(shape.len() - 1),
        };
        for &source in &self.from {
            let other = &self.graph.nodes[source].shape;
            let agrees = |at: usize| other[at] == shape[at] || (mode == Merge::Concat && at == axis);
            if other.len() != shape.len() || !(0..shape.len()).all(agrees) {
                let [first, second] = [self.from[0], source].map(|node| self.graph.name_of(node));
                let shapes = format!("{first:?} gives {}, and {second:?} gives {}", spelled(&shape), spelled(other));
                return Err(Error::data(format!("its sources' shapes do not match: {shapes}")));
            }
        }
        let shapes = self.from.iter().map(|&source| &self.graph.nodes[source].shape);
        match mode {
            Merge::Concat => {
                let runs = shapes.clone().map(|shape| shape[axis..].iter().product()).collect();
                shape[axis] = shapes.map(|shape| shape[axis]).sum();
                self.add(ops::Concat { runs }, shape, axis > 0)
            }
            Merge::Dot => self.add(ops::Dot { width: shape[axis] }, ending_in(&shape, 1), true),
            _ => self.add(ops::Combine(mode), shape, true),
        }
    }
}
