//! ResNet (He and others, 2016), as the `timm` and `transformers` packages save it, up to its pooled features.
//!
//! The tensors tell the depths and the widths. Each batch normalization is folded into the convolution before it.

use serde_json::Value as Json;

use super::files::{Files, unsupported};
use crate::error::{Error, Result, checked_size};
use crate::persist::ensure;
use crate::tensor::{
    Activation, Convolution, Left, Packed, Pooling, Reduction, Scratch, Start, Sweep, Tensors, Window, maths,
};

const EPSILON: f32 = 1e-5;

/// The side and the channels of a square image.
#[derive(Clone, Copy, PartialEq)]
struct Shape {
    side: usize,
    channels: usize,
}

fn window(input: Shape, size: usize, stride: usize) -> Result<Window> {
    let sweep = Sweep::padded(input.side, size, stride, size / 2)
        .ok_or_else(|| Error::data("a kernel is larger than its input"))?;
    checked_size("a layer's input", &[sweep.extent(), sweep.extent(), input.channels, 8])?;
    Ok(Window { down: sweep, across: sweep, channels: input.channels })
}

/// A convolution with its normalization.
struct Unit {
    convolution: Convolution,
    weights: Packed,
    bias: Vec<f32>,
    output: Shape,
}

impl Unit {
    fn read(file: &Tensors<'_>, [convolution, norm]: [String; 2], input: Shape, stride: usize) -> Result<Self> {
        let name = format!("{convolution}.weight");
        let [filters, _, size, _] = file.shape(&name)?;
        let kernel = file.floats(&name, &[filters, input.channels, size, size])?;
        let [gamma, beta, mean, variance] = ["weight", "bias", "running_mean", "running_var"]
            .map(|part| file.floats(&format!("{norm}.{part}"), &[filters]));
        let scales: Vec<f32> =
            gamma?.iter().zip(variance?).map(|(gamma, variance)| gamma / (variance + EPSILON).sqrt()).collect();
        let bias = beta?.iter().zip(mean?).zip(&scales).map(|((beta, mean), scale)| beta - mean * scale).collect();

        // From filter, channel, line, column to filter, line, column, channel.
        let taps = size * size;
        let mut reordered = Vec::with_capacity(kernel.len());
        for (filter, scale) in kernel.chunks_exact(input.channels * taps).zip(scales) {
            reordered.extend(
                (0..filter.len()).map(|slot| scale * filter[slot % input.channels * taps + slot / input.channels]),
            );
        }
        let window = window(input, size, stride)?;
        checked_size("a layer's output", &[window.positions(), filters, 8])?;
        Ok(Self {
            convolution: Convolution::new(window, filters),
            weights: Packed::of(Left::rows(&reordered, window.patch_len()).transposed()),
            bias,
            output: Shape { side: window.down.output, channels: filters },
        })
    }

    fn of(&self, x: &[f32], scratch: &mut Scratch) -> Vec<f32> {
        let mut y = vec![0.0; self.convolution.output_len()];
        self.convolution.forward(x, &self.weights, Start::Bias(&self.bias), &mut y, scratch);
        y
    }
}

/// `relu(units(x) + shortcut(x))`, with a ReLU between the units.
struct Block {
    units: Vec<Unit>,
    shortcut: Option<Unit>,
}

/// How a package names a unit's convolution and its normalization. Stages, blocks and units count from 0.
enum Naming {
    Timm,
    /// With what stands before each name.
    Transformers(&'static str),
}

impl Naming {
    fn paired(unit: &str) -> [String; 2] {
        ["convolution", "normalization"].map(|part| format!("{unit}.{part}"))
    }

    fn stem(&self) -> [String; 2] {
        match self {
            Self::Timm => ["conv1", "bn1"].map(String::from),
            Self::Transformers(root) => Self::paired(&format!("{root}embedder.embedder")),
        }
    }

    /// No `unit` means the shortcut.
    fn unit(&self, stage: usize, block: usize, unit: Option<usize>) -> [String; 2] {
        match (self, unit) {
            (Self::Timm, Some(unit)) => {
                ["conv", "bn"].map(|part| format!("layer{}.{block}.{part}{}", stage + 1, unit + 1))
            }
            (Self::Timm, None) => [0, 1].map(|part| format!("layer{}.{block}.downsample.{part}", stage + 1)),
            (Self::Transformers(root), unit) => {
                let unit = unit.map_or("shortcut".into(), |unit| format!("layer.{unit}"));
                Self::paired(&format!("{root}encoder.stages.{stage}.layers.{block}.{unit}"))
            }
        }
    }
}

pub(super) struct ResNet {
    stem: Unit,
    pool: Pooling,
    blocks: Vec<Block>,
    output: Shape,
}

/// Whether this is the name of one of `timm`'s plain ResNets. Those with a letter after the depth are built otherwise.
pub(super) fn is_of_timm(architecture: &str) -> bool {
    let depth = architecture.trim_start_matches("wide_").trim_end_matches("_2").strip_prefix("resnet");
    depth.is_some_and(|depth| depth.parse::<u32>().is_ok())
}

impl ResNet {
    /// For colour pictures of this side.
    pub(super) fn read(files: &mut Files, side: usize) -> Result<Self> {
        let architecture = files.architecture()?;
        let config: Json = files.json("config.json")?;
        if let Some(other) = config["hidden_act"].as_str().filter(|&name| name != "relu") {
            return Err(unsupported(&format!("resnet with {other}"), "resnet with relu"));
        }
        let bytes = files.weights("")?;
        let file = Tensors::decode(&bytes)?;
        let has = |[convolution, _]: &[String; 2]| file.has(&format!("{convolution}.weight"));
        let naming = match Naming::Transformers("resnet.") {
            _ if is_of_timm(&architecture) => Naming::Timm,
            rooted if has(&rooted.stem()) => rooted,
            _ => Naming::Transformers(""),
        };

        let stem = Unit::read(&file, naming.stem(), Shape { side, channels: 3 }, 2)?;
        let pool = Pooling { window: window(stem.output, 3, 2)?, reduction: Reduction::Max };
        let mut shape = Shape { side: pool.window.down.output, ..stem.output };
        let mut blocks = Vec::new();
        for stage in (0..).take_while(|&stage| has(&naming.unit(stage, 0, Some(0)))) {
            for block in (0..).take_while(|&block| has(&naming.unit(stage, block, Some(0)))) {
                let names: Vec<_> = (0..).map(|unit| naming.unit(stage, block, Some(unit))).take_while(has).collect();
                let stride =
                    if block == 0 && (stage > 0 || config["downsample_in_first_stage"] == true) { 2 } else { 1 };
                // A bottleneck strides in its middle unit, unless it says otherwise.
                let striding = usize::from(names.len() == 3 && config["downsample_in_bottleneck"] != true);
                let shortcut = Some(naming.unit(stage, block, None)).filter(has);
                let shortcut = shortcut.map(|names| Unit::read(&file, names, shape, stride)).transpose()?;
                let passed = shortcut.as_ref().map_or(shape, |shortcut| shortcut.output);
                let mut units = Vec::new();
                for (number, names) in names.into_iter().enumerate() {
                    units.push(Unit::read(&file, names, shape, if number == striding { stride } else { 1 })?);
                    shape = units[number].output;
                }
                ensure(shape == passed, format_args!("block {block} of stage {stage} does not match its shortcut"))?;
                blocks.push(Block { units, shortcut });
            }
        }
        ensure(!blocks.is_empty(), "its weights hold no residual block")?;
        Ok(Self { stem, pool, blocks, output: shape })
    }

    pub(super) fn width(&self) -> usize {
        self.output.channels
    }

    /// The mean of each of the last block's channels.
    pub(super) fn features(&self, image: &[f32]) -> Vec<f32> {
        let relu = |values: &mut [f32]| Activation::Relu.apply(values, 1);
        let mut scratch = Scratch::default();
        let mut stemmed = self.stem.of(image, &mut scratch);
        relu(&mut stemmed);
        let mut x = vec![0.0; self.pool.output_len()];
        self.pool.forward(&stemmed, &mut x);
        for block in &self.blocks {
            let mut y = block.units[0].of(&x, &mut scratch);
            for unit in &block.units[1..] {
                relu(&mut y);
                y = unit.of(&y, &mut scratch);
            }
            let passed = block.shortcut.as_ref().map(|shortcut| shortcut.of(&x, &mut scratch));
            maths::add(passed.as_deref().unwrap_or(&x), &mut y);
            relu(&mut y);
            x = y;
        }
        let mut means = vec![0.0; self.width()];
        maths::add_rows(&x, &mut means);
        let cells = self.output.side.pow(2) as f32;
        means.into_iter().map(|sum| sum / cells).collect()
    }
}
