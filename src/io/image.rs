//! JPEG and PNG files as vectors, and back.

use std::io::{Cursor, Write};
use std::panic::catch_unwind;
use std::path::{Path, PathBuf};

use image::{ExtendedColorType, ImageFormat, RgbImage, imageops};

use super::{atomic, image_files};
use crate::error::{Error, Result, checked_size};
use crate::frame::DataFrame;
use crate::linalg::{VectorRef, Vectors};
use crate::parallel::try_map_each;

/// How an image is brought to another size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resampling {
    /// Each new pixel is a weighted mean of those that it covers.
    #[default]
    Smooth,
    /// Each new pixel is the old one at its centre.
    Nearest,
}

/// Reads every `.jpg`, `.jpeg` and `.png` file under a folder, in parallel and in the order of the paths.
///
/// The columns are `path`; `label`, the name of the folder that a file is in; `width` and `height`; and `features`.
/// That is a vector of values from 0 to 255, row by row, with red, green and blue in turn unless it is grey.
/// Transparency and a photograph's orientation tag are ignored. An image that would take over 512 MiB to decode is
/// refused.
///
/// ```no_run
/// use tindra::io::{Image, ImageReader};
///
/// let faces = ImageReader::new().grey(true).resize(50, 50).read("faces")?;
/// let first: tindra::Vector = faces.column("features")?.read(0)?;
/// Image::from_vector(first.view(), 50, 50)?.save("first.png")?;
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ImageReader {
    grey: bool,
    size: Option<(u32, u32)>,
    resampling: Resampling,
}

impl ImageReader {
    /// In colour, and at the files' own size, which must then be the same for all.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to keep one value for each pixel: 0.299 of red, 0.587 of green and 0.114 of blue.
    #[must_use]
    pub fn grey(self, grey: bool) -> Self {
        Self { grey, ..self }
    }

    /// Stretches each image to this size.
    #[must_use]
    pub fn resize(self, width: u32, height: u32) -> Self {
        Self { size: Some((width, height)), ..self }
    }

    /// How it is stretched.
    #[must_use]
    pub fn resampling(self, resampling: Resampling) -> Self {
        Self { resampling, ..self }
    }

    fn decode(&self, path: &Path) -> Result<RgbImage> {
        let bytes = std::fs::read(path).map_err(Error::io(path))?;
        let unreadable = |fault| Error::parse(path, None, format!("not readable as an image: {fault}"));
        let image = decode_image(&bytes).map_err(unreadable)?.into_rgb8();
        let filter = match self.resampling {
            Resampling::Smooth => imageops::Triangle,
            Resampling::Nearest => imageops::Nearest,
        };
        Ok(self.size.map(|(width, height)| imageops::resize(&image, width, height, filter)).unwrap_or(image))
    }

    /// `path` may also be a single file. The first broken file is an error that names it.
    ///
    /// # Errors
    /// If there is no image, one cannot be decoded, or their sizes differ and none is set.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<DataFrame> {
        let path = path.as_ref();
        let files = image_files::list(path)?;
        let first = &files[0];
        let (width, height) = self.size.map_or_else(|| self.decode(first).map(|image| image.dimensions()), Ok)?;
        let slots = checked_size("an image", &[width as usize, height as usize, if self.grey { 1 } else { 3 }])?;
        if slots == 0 {
            return Err(Error::param("the size", format!("{width} by {height}"), "at least 1 by 1"));
        }
        let mut values = vec![0.0; checked_size("the images, unless they are resized,", &[files.len(), slots])?];
        let fill = |(file, out): (&PathBuf, &mut [f64])| {
            let image = self.decode(file)?;
            if image.dimensions() != (width, height) {
                let (its_width, its_height) = image.dimensions();
                let reason = format!(
                    "it is {its_width} by {its_height}, but {} is {width} by {height}; set `resize`",
                    first.display()
                );
                return Err(Error::parse(file, None, reason));
            }
            if self.grey {
                for (out, pixel) in out.iter_mut().zip(image.pixels()) {
                    *out = crate::linalg::pixels::luma(pixel.0).into();
                }
            } else {
                for (out, &channel) in out.iter_mut().zip(image.as_raw()) {
                    *out = channel.into();
                }
            }
            Ok(())
        };
        try_map_each(files.iter().zip(values.chunks_mut(slots)), fill)?;
        let [paths, labels] = image_files::paths_and_labels(&files);
        crate::frame! {
            "path" => paths,
            "label" => labels,
            "width" => vec![width as i32; files.len()],
            "height" => vec![height as i32; files.len()],
            "features" => Vectors::dense(slots, values)?,
        }
    }
}

/// The picture in a JPEG or PNG file, or what is wrong with it.
pub(crate) fn decode_image(bytes: &[u8]) -> Result<image::DynamicImage, String> {
    match catch_unwind(|| image::load_from_memory(bytes)) {
        Ok(Ok(_)) if is_cut_short(bytes) => Err("the file is cut short".into()),
        Ok(outcome) => outcome.map_err(|fault| fault.to_string().trim().into()),
        Err(_) => Err("its data is damaged".into()),
    }
}

/// Whether a JPEG's scans have no end marker after them. The decoder would fill the rest with grey.
fn is_cut_short(bytes: &[u8]) -> bool {
    // Segments are skipped by their lengths, since one may hold a whole thumbnail.
    let Some(mut rest) = bytes.strip_prefix(&[0xff, 0xd8]) else { return false };
    while let [0xff, marker, high, low, ..] = *rest {
        if marker == 0xda {
            return memchr::memmem::find(rest, &[0xff, 0xd9]).is_none();
        }
        rest = rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default();
    }
    false
}

fn format_of(path: &Path) -> Option<ImageFormat> {
    ImageFormat::from_path(path).ok().filter(|format| matches!(format, ImageFormat::Jpeg | ImageFormat::Png))
}

/// A picture made from a vector in the layout of [`ImageReader`].
#[derive(Clone, Debug)]
pub struct Image {
    width: u32,
    height: u32,
    values: Vec<f64>,
}

impl Image {
    /// It is grey if the vector has one slot for each pixel, and in colour if it has three.
    ///
    /// # Errors
    /// If the vector's width suits neither.
    pub fn from_vector(vector: VectorRef<'_>, width: u32, height: u32) -> Result<Self> {
        crate::linalg::pixels::channels(vector, width as usize, height as usize)?;
        Ok(Self { width, height, values: vector.to_vec() })
    }

    /// Maps the least value to black and the greatest to white, as for a principal component.
    #[must_use]
    pub fn stretched(mut self) -> Self {
        crate::linalg::pixels::stretch(&mut self.values);
        self
    }

    /// Writes a PNG or a JPEG file, by the extension, replacing it atomically. Values are clipped to 0 and 255.
    ///
    /// # Errors
    /// If the extension is another, or the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut encoded = Cursor::new(Vec::new());
        let format =
            format_of(path).ok_or_else(|| Error::parse(path, None, "the extension must be .png, .jpg or .jpeg"))?;
        let bytes: Vec<u8> = self.values.iter().map(|value| value.round() as u8).collect();
        let is_grey = bytes.len() == self.width as usize * self.height as usize;
        let colour = if is_grey { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
        image::write_buffer_with_format(&mut encoded, &bytes, self.width, self.height, colour, format)
            .map_err(|fault| Error::parse(path, None, fault))?;
        atomic::replace_file(path, |out| out.write_all(encoded.get_ref()).map_err(Error::io(path)))
    }
}
