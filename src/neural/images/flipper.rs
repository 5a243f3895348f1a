//! Mirror images.

use crate::error::Result;
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

choice! {
    /// Which way [`ImageFlipper`] mirrors.
    pub enum FlipDirection {
        /// Left and right change places.
        Horizontal = "horizontal",
        /// Top and bottom do.
        Vertical = "vertical",
    }
}

/// Mirrors each image. Joined to the unflipped rows by `union`, that doubles a small training set.
#[derive(Clone, Debug)]
#[doc(alias = "ImageHFlip")]
pub struct ImageFlipper {
    params: Params,
}

params! {
    stage ImageFlipper = "tindra.neural.ImageFlipper";
    all {
        input_col, reads_column(Takes::IMAGE);
        output_col;
        /// Which way to mirror.
        direction("direction"): FlipDirection = FlipDirection::Horizontal;
    }
}

impl RowTransformer for ImageFlipper {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let direction = self.get_direction();
        super::plan(&self.params, input, move |mut picture| {
            let lines = picture.bytes.chunks_exact(picture.width * picture.channels);
            let flipped: Vec<u8> = match direction {
                FlipDirection::Horizontal => {
                    lines.flat_map(|line| line.rchunks_exact(picture.channels)).flatten().copied().collect()
                }
                FlipDirection::Vertical => lines.rev().flatten().copied().collect(),
            };
            picture.bytes = flipped.into();
            Ok(picture)
        })
    }
}
