//! Stages that prepare pictures.
//!
//! An image is the bytes of a JPEG or PNG file, or a struct with the members `height`, `width`, `nChannels` and `data`,
//! as Spark's image source gives. The stages give such a struct, so a picture takes a byte for each value.

mod cropper;
mod flipper;
mod normalizer;
mod picture;
mod resample;
mod resizer;

pub use cropper::ImageCropper;
pub use flipper::{FlipDirection, ImageFlipper};
pub use normalizer::ImageNormalizer;
pub(crate) use picture::{Picture, Scaling, is_image};
pub(crate) use resample::Filter;
pub use resizer::ImageResizer;

use crate::error::Result;
use crate::frame::{Field, Schema};
use crate::param::{Params, Shared};
use crate::pipeline::{Plan, Step};

/// The longest side that a stage makes.
pub(crate) const MAX_SIDE: f64 = 16_384.0;

pub(crate) fn input_image<'a>(params: &Params, input: &'a Schema) -> Result<&'a Field> {
    input.matching(&params.require(Shared::INPUT_COL)?, is_image, "an image (DataFrame::read_images gives one)")
}

/// The plan of a stage that makes one picture of another. The error of `change` is advice. A null stays one.
fn plan(
    params: &Params,
    input: &Schema,
    change: impl Fn(Picture<'_>) -> Result<Picture<'_>, String> + Clone + Send + Sync + 'static,
) -> Result<Plan> {
    let source = input_image(params, input)?;
    let output = Field::new(params.require(Shared::OUTPUT_COL)?, Picture::data_type());
    let step = Step::new([source.name()], output, move |row, out| {
        if row.get(0).is_null() {
            out.push_null();
        } else {
            Picture::of(row.get(0))
                .and_then(&change)
                .map_err(|advice| row.refuse(0, "an unusable image", advice))?
                .push(out);
        }
        Ok(())
    });
    Ok(step.into())
}
