//! The scale on which a network sees a picture.

use super::{Picture, Scaling};
use crate::error::{Error, Result};
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// Makes a network see `(byte / 255 − mean) / std` of each image. Without it, a network sees values from 0 to 1.
///
/// The image keeps its bytes and carries the numbers, so it takes no more memory. They replace any that it had.
#[derive(Clone, Debug)]
#[doc(alias = "ImageChannelNormalize")]
pub struct ImageNormalizer {
    params: Params,
}

params! {
    stage ImageNormalizer = "tindra.neural.ImageNormalizer";
    all {
        input_col, reads_column(Takes::IMAGE);
        output_col;
        /// One mean for all channels, or those of red, green and blue.
        mean("mean"): [f64] = vec![0.5], between(-1.0, 1.0);
        /// The standard deviations, likewise.
        std("std"): [f64] = vec![0.5], between(1e-6, 1.0);
    }
}

impl RowTransformer for ImageNormalizer {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let scaling = Scaling::new(&self.get_mean(), &self.get_std())
            .ok_or_else(|| Error::data("mean and std must each be one number, or three for red, green and blue"))?;
        super::plan(&self.params, input, move |picture| Ok(Picture { scaling: Some(scaling), ..picture }))
    }
}
