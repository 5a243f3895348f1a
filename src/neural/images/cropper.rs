//! A part of each picture.

use super::MAX_SIDE;
use crate::error::Result;
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// Cuts `height` by `width` out of each image: from its middle, unless `top` or `left` is set. A smaller one is refused.
#[derive(Clone, Debug)]
#[doc(alias("ImageCenterCrop", "ImageFixedCrop"))]
pub struct ImageCropper {
    params: Params,
}

params! {
    stage ImageCropper = "tindra.neural.ImageCropper";
    all {
        input_col, reads_column(Takes::IMAGE);
        output_col;
        /// The height of the part.
        height("height"): usize, between(1.0, MAX_SIDE);
        /// Its width.
        width("width"): usize, between(1.0, MAX_SIDE);
        /// The lines above it.
        top("top"): usize;
        /// The columns to its left.
        left("left"): usize;
    }
}

impl RowTransformer for ImageCropper {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let height = self.params.require(Self::HEIGHT)?;
        let width = self.params.require(Self::WIDTH)?;
        let top = self.get_top();
        let left = self.get_left();
        super::plan(&self.params, input, move |picture| {
            let top = top.unwrap_or(picture.height.saturating_sub(height) / 2);
            let left = left.unwrap_or(picture.width.saturating_sub(width) / 2);
            if top + height > picture.height || left + width > picture.width {
                let needed = format!("{} and {}", top + height, left + width);
                return Err(format!(
                    "it is {} high and {} wide, and the crop needs {needed}",
                    picture.height, picture.width
                ));
            }
            Ok(picture.cropped(top, left, height, width))
        })
    }
}
