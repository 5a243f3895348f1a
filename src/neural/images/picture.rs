//! One image, in and out of a cell.

use std::borrow::Cow;

use crate::frame::{ColumnBuilder, DataType, Value};

/// What a network sees of a byte `b` in red, green or blue: `(b / 255 − mean) / std`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scaling {
    pub(crate) mean: [f32; 3],
    pub(crate) std: [f32; 3],
}

impl Scaling {
    const NONE: Self = Self { mean: [0.0; 3], std: [1.0; 3] };

    /// Each list has one number for all channels, or one for each.
    pub(crate) fn new(mean: &[f64], std: &[f64]) -> Option<Self> {
        let of_channels = |numbers: &[f64]| match *numbers {
            [all] => Some([all as f32; 3]),
            [red, green, blue] => Some([red as f32, green as f32, blue as f32]),
            _ => None,
        };
        let scaling = Self { mean: of_channels(mean)?, std: of_channels(std)? };
        let is_sound = |channel: usize| scaling.mean[channel].is_finite() && scaling.std[channel] >= 1e-12;
        (0..3).all(is_sound).then_some(scaling)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Picture<'a> {
    pub(crate) height: usize,
    pub(crate) width: usize,
    /// 1 for grey; 3 for blue, green and red, in Spark's order; 4 with an opacity after those, which is ignored.
    pub(super) channels: usize,
    pub(super) bytes: Cow<'a, [u8]>,
    pub(crate) scaling: Option<Scaling>,
}

pub(crate) fn is_image(given: &DataType) -> bool {
    let DataType::Struct(members) = given else { return *given == DataType::Binary };
    ["height", "width", "nChannels", "data"].iter().all(|wanted| members.iter().any(|(name, _)| name == wanted))
}

impl<'a> Picture<'a> {
    pub(super) fn data_type() -> DataType {
        let sizes = ["height", "width", "nChannels"].map(|name| (name.to_owned(), DataType::Int32));
        let scaling = ["mean", "std"].map(|name| (name.to_owned(), DataType::list(DataType::Float32)));
        DataType::Struct([&sizes[..], &[("data".into(), DataType::Binary)], &scaling].concat())
    }

    /// The error says why the cell is no image.
    pub(crate) fn of(cell: Value<'a>) -> Result<Self, String> {
        let image = match cell {
            Value::Binary(file) => return Self::decoded(file),
            Value::Struct(image) => image,
            _ => return Err("it is neither a file's bytes nor a struct".into()),
        };
        let size =
            |name| image.get(name)?.as_i64().and_then(|size| usize::try_from(size).ok()).filter(|&size| size > 0);
        let (Some(height), Some(width), Some(channels @ (1 | 3 | 4)), Some(Value::Binary(bytes))) =
            (size("height"), size("width"), size("nChannels"), image.get("data"))
        else {
            return Err("it needs a height, a width, 1, 3 or 4 channels, and data".into());
        };
        if height.checked_mul(width).and_then(|pixels| pixels.checked_mul(channels)) != Some(bytes.len()) {
            return Err(format!("its {} bytes are not {height} x {width} x {channels}", bytes.len()));
        }
        let numbers = |name| image.get(name)?.as_list()?.iter().map(|item| item.as_f64()).collect::<Option<Vec<_>>>();
        let scaling = numbers("mean").zip(numbers("std")).map(|(mean, std)| Scaling::new(&mean, &std));
        let scaling = scaling.map(|scaling| scaling.ok_or("its mean or its std is invalid")).transpose()?;
        Ok(Self { height, width, channels, bytes: bytes.into(), scaling })
    }

    fn decoded(file: &[u8]) -> Result<Self, String> {
        let image = crate::io::decode_image(file)?;
        let height = image.height() as usize;
        let width = image.width() as usize;
        if height == 0 || width == 0 {
            return Err("it has no pixels".into());
        }
        if !image.color().has_color() {
            return Ok(Self { height, width, channels: 1, bytes: image.into_luma8().into_raw().into(), scaling: None });
        }
        let mut bytes = image.into_rgb8().into_raw();
        for pixel in bytes.as_chunks_mut::<3>().0 {
            pixel.reverse();
        }
        Ok(Self { height, width, channels: 3, bytes: bytes.into(), scaling: None })
    }

    pub(super) fn push(&self, out: &mut ColumnBuilder) {
        let members = out.push_struct();
        for (member, size) in members.iter_mut().zip([self.height, self.width, self.channels]) {
            member.push(size as i64);
        }
        members[3].push(Value::Binary(&self.bytes));
        let lists = [self.scaling.map(|scaling| scaling.mean), self.scaling.map(|scaling| scaling.std)];
        for (member, numbers) in members[4..].iter_mut().zip(lists) {
            let Some(numbers) = numbers else {
                member.push_null();
                continue;
            };
            let items = member.push_list();
            for number in numbers {
                items.push(number);
            }
        }
    }

    /// Adds its scaled values to `out`: grey for 1 channel, and red, green and blue for 3.
    pub(crate) fn push_floats(&self, channels: usize, out: &mut Vec<f32>) {
        let Scaling { mean, std } = self.scaling.unwrap_or(Scaling::NONE);
        let tables: [[f32; 256]; 3] = std::array::from_fn(|channel| {
            std::array::from_fn(|byte| (byte as f32 / 255.0 - mean[channel]) / std[channel])
        });
        let start = out.len();
        out.resize(start + self.height * self.width * channels, 0.0);
        for (pixel, out) in self.bytes.chunks_exact(self.channels).zip(out[start..].chunks_exact_mut(channels)) {
            let colours = if let [blue, green, red, ..] = *pixel { [red, green, blue] } else { [pixel[0]; 3] };
            if let [grey] = out {
                *grey = tables[0][usize::from(crate::linalg::pixels::luma(colours))];
                continue;
            }
            for channel in 0..3 {
                out[channel] = tables[channel][usize::from(colours[channel])];
            }
        }
    }

    /// The part of this size whose first pixel is at `top` and `left`. It must lie within the picture.
    pub(crate) fn cropped(&self, top: usize, left: usize, height: usize, width: usize) -> Picture<'static> {
        let mut bytes = Vec::with_capacity(height * width * self.channels);
        for line in self.bytes.chunks_exact(self.width * self.channels).skip(top).take(height) {
            bytes.extend_from_slice(&line[left * self.channels..][..width * self.channels]);
        }
        Picture { height, width, channels: self.channels, bytes: bytes.into(), scaling: self.scaling }
    }
}
