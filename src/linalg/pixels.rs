//! Vectors that are pictures.

use super::VectorRef;
use crate::error::{Error, Result, checked_size};

/// The values for each pixel, 1 or 3, if the vector is a picture of this size.
pub(crate) fn channels(vector: VectorRef<'_>, width: usize, height: usize) -> Result<usize> {
    let pixels = checked_size("an image", &[width, height, 3])? / 3;
    if pixels == 0 || ![pixels, 3 * pixels].contains(&vector.width()) {
        let slots = vector.width();
        return Err(Error::data(format!(
            "an image of {width} by {height} needs {pixels} or {} values, not {slots}",
            3 * pixels
        )));
    }
    match vector.entries().find(|(_, value)| !value.is_finite()) {
        Some((slot, value)) => Err(Error::data(format!("an image cannot show {value}, which is at slot {slot}"))),
        None => Ok(vector.width() / pixels),
    }
}

/// The grey of a red, a green and a blue, by ITU-R BT.601.
#[cfg(feature = "image")]
pub(crate) fn luma([red, green, blue]: [u8; 3]) -> u8 {
    ((299 * u32::from(red) + 587 * u32::from(green) + 114 * u32::from(blue) + 500) / 1000) as u8
}

/// Maps the least value to 0 and the greatest to 255. A constant becomes the middle.
pub(crate) fn stretch(values: &mut [f64]) {
    let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
    let span = high / 2.0 - low / 2.0;
    for value in values {
        *value = 255.0 * if span > 0.0 { (*value / 2.0 - low / 2.0) / span } else { 0.5 };
    }
}
