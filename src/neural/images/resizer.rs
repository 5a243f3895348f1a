//! Pictures at one size.

use super::{Filter, MAX_SIDE};
use crate::error::Result;
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// Stretches each image to `height` by `width`, with a bilinear filter that averages where it shrinks.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let pictures = DataFrame::read_images("pets")?;
/// let small = ImageResizer::new().input_col("image").output_col("small").height(150).width(150).transform(&pictures)?;
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "ImageResize")]
pub struct ImageResizer {
    params: Params,
}

params! {
    stage ImageResizer = "tindra.neural.ImageResizer";
    all {
        input_col, reads_column(Takes::IMAGE);
        output_col;
        /// The new height.
        height("height"): usize, between(1.0, MAX_SIDE);
        /// The new width.
        width("width"): usize, between(1.0, MAX_SIDE);
        /// Whether to keep the proportions: the image then covers the new size, and what sticks out is cut off evenly.
        keep_aspect("keepAspect"): bool = false;
    }
}

impl RowTransformer for ImageResizer {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let height = self.params.require(Self::HEIGHT)?;
        let width = self.params.require(Self::WIDTH)?;
        let keep_aspect = self.get_keep_aspect();
        super::plan(&self.params, input, move |picture| {
            let mut whole = [height, width];
            if keep_aspect {
                whole = [
                    height.max(picture.height * width / picture.width),
                    width.max(picture.width * height / picture.height),
                ];
            }
            let top = (whole[0] - height) / 2;
            let left = (whole[1] - width) / 2;
            Ok(picture.resampled(whole, top..top + height, left..left + width, Filter::Bilinear))
        })
    }
}
