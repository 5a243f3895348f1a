//! A vector for each picture.

use serde_json::Value as Json;

use super::files::{Build, Files, Pretrained, unsupported};
use super::resnet::{self, ResNet};
use super::texts::{finite, push_vector};
use crate::error::{Error, Result};
use crate::frame::{ColumnBuilder, Field, Schema, Value};
use crate::neural::images::{Filter, Picture, Scaling, input_image};
use crate::parallel::map_each;
use crate::param::{ParamType, Params};
use crate::persist::ensure;
use crate::persist::held::{Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer, Step};

/// Gives each image the features that a pretrained ResNet has before its classifier, so that a linear model on top of
/// them learns from a few pictures. It resizes, crops and normalizes an image as the model's settings say.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let model = Pipeline::new()
///     .stage(StringIndexer::new().input_col("label").output_col("class"))
///     .stage(ImageEncoder::new().model("timm/resnet18.a1_in1k").input_col("image").output_col("features"))
///     .stage(LogisticRegression::new().label_col("class").reg_param(0.01))
///     .fit(&DataFrame::read_images("pets")?)?;
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("DeepImageFeaturizer", "ResNet"))]
pub struct ImageEncoder {
    params: Params,
    held: Held<Pretrained<Model>>,
}

params! {
    custom ImageEncoder = "tindra.pretrained.ImageEncoder";
    all {
        model; input_col, reads_column(Takes::IMAGE); output_col;
        /// Whether to resize and crop. If not, each image must have the model's size already.
        resize("resize"): bool = true;
    }
}

holding_stage!(ImageEncoder);

/// How a model wants its pictures.
struct Preparation {
    side: usize,
    /// The shorter side before the crop. With none, the picture is stretched.
    shorter_side: Option<usize>,
    filter: Filter,
    scaling: Scaling,
    /// Whether an odd margin is halved to the nearest even number, as `timm` does, and not downwards.
    rounds_to_even: bool,
}

impl Preparation {
    fn read(files: &mut Files) -> Result<Self> {
        let architecture = files.architecture()?;
        let is_timm = resnet::is_of_timm(&architecture);
        let config: Json = match architecture.as_str() {
            _ if is_timm => files.json::<Json>("config.json")?["pretrained_cfg"].clone(),
            "resnet" => files.optional_json("preprocessor_config.json")?.unwrap_or_default(),
            other => return Err(unsupported(other, "resnet")),
        };
        let sizes = [&config["input_size"][2], &config["size"], &config["size"]["shortest_edge"]];
        let side = sizes.into_iter().find_map(usize::from_json).unwrap_or(224);
        let share = config["crop_pct"].as_f64().unwrap_or(0.875);
        ensure(
            (8..=2048).contains(&side) && (0.1..=1.0).contains(&share),
            "its picture's size or crop is out of range",
        )?;
        let filter = match (config["interpolation"].as_str(), config["resample"].as_u64()) {
            (Some("bilinear"), _) | (None, Some(2)) => Filter::Bilinear,
            (Some("bicubic"), _) | (None, Some(3) | None) => Filter::Bicubic,
            _ => return Err(Error::unsupported("it resizes by a filter that is neither bilinear nor bicubic")),
        };
        let numbers = |keys: [&str; 2], usual: [f64; 3]| {
            keys.iter().find_map(|key| Vec::from_json(&config[key])).unwrap_or(usual.into())
        };
        let scaling = match config["do_normalize"] == false {
            true => Scaling::new(&[0.0], &[1.0]),
            false => Scaling::new(
                &numbers(["mean", "image_mean"], [0.485, 0.456, 0.406]),
                &numbers(["std", "image_std"], [0.229, 0.224, 0.225]),
            ),
        };
        Ok(Self {
            side,
            shorter_side: (is_timm || side < 384).then_some((side as f64 / share) as usize),
            filter,
            scaling: scaling.ok_or_else(|| Error::data("its picture's mean or standard deviation is invalid"))?,
            rounds_to_even: is_timm,
        })
    }

    fn fitted(&self, picture: &Picture<'_>) -> Picture<'static> {
        let shorter = picture.height.min(picture.width);
        let scaled = |extent: usize| self.shorter_side.map_or(self.side, |side| extent * side / shorter);
        let whole = [picture.height, picture.width].map(scaled);
        let [lines, columns] = whole.map(|extent| {
            let margin = (extent - self.side) as f64 / 2.0;
            let first = if self.rounds_to_even { margin.round_ties_even() } else { margin } as usize;
            first..first + self.side
        });
        picture.resampled(whole, lines, columns, self.filter)
    }
}

struct Model {
    preparation: Preparation,
    network: ResNet,
}

impl Build for Model {
    fn build(files: &mut Files) -> Result<Self> {
        let preparation = Preparation::read(files)?;
        Ok(Self { network: ResNet::read(files, preparation.side)?, preparation })
    }
}

impl Model {
    /// The error is advice on the cell.
    fn encode(&self, cell: Value<'_>, resize: bool) -> Result<Option<Vec<f32>>, String> {
        if cell.is_null() {
            return Ok(None);
        }
        let side = self.preparation.side;
        let mut picture = Picture::of(cell)?;
        if resize {
            picture = self.preparation.fitted(&picture);
        } else if [picture.height, picture.width] != [side; 2] {
            return Err(format!(
                "it is {} high and {} wide, and the model takes {side} by {side}",
                picture.height, picture.width
            ));
        }
        picture.scaling = Some(self.preparation.scaling);
        let mut values = Vec::new();
        picture.push_floats(3, &mut values);
        finite(self.network.features(&values)).map(Some).map_err(|fault| fault.to_string())
    }
}

fn push(features: Option<Vec<f32>>, out: &mut ColumnBuilder) {
    match features {
        Some(features) => push_vector(&features, out),
        None => out.push_null(),
    }
}

impl RowTransformer for ImageEncoder {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = input_image(&self.params, input)?;
        let by_row = self.held.get(&self.params)?;
        let by_run = by_row.clone();
        let resize = self.get_resize();
        let output = Field::vector(self.get_output_col(), by_row.model.network.width());
        let step = Step::new([source.name()], output, move |row, out| {
            push(
                by_row.model.encode(row.get(0), resize).map_err(|advice| row.refuse(0, "an unusable image", advice))?,
                out,
            );
            Ok(())
        });
        let step = step.with_run(move |run, out| {
            let encoded = map_each(0..run.len(), |offset| by_run.model.encode(run.row(offset).get(0), resize));
            encoded.into_iter().all(|features| features.map(|features| push(features, out)).is_ok())
        });
        Ok(step.into())
    }
}
