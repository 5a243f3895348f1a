//! A folder of JPEG and PNG files as a table of their bytes.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::LargeBinaryArray;
use arrow_buffer::OffsetBuffer;

use super::batches::{Batches, Producer};
use super::listing::{Listing, Part};
use super::{Format, TableReader, folder, limits};
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, DataType, Field};
use crate::parallel::{carve, try_map_each};

/// The files in one batch.
const BATCH_FILES: usize = 256;

impl DataFrame {
    /// Reads each `.jpg`, `.jpeg` and `.png` file under a folder, in the order of the paths. The columns are `path`;
    /// `label`, the name of the folder that the file is in; and `image`, its bytes, which the image stages decode.
    ///
    /// # Errors
    /// If there is no such file, or one cannot be read.
    pub fn read_images(folder: impl AsRef<Path>) -> Result<Self> {
        TableReader::open_all([folder.as_ref()], Format::Images)?.read()
    }
}

fn is_image(file: &Path) -> bool {
    file.extension().is_some_and(|own| ["jpg", "jpeg", "png"].iter().any(|known| own.eq_ignore_ascii_case(known)))
}

/// Whether a folder holds images, and no file that is named like a table.
pub(super) fn fill(path: &Path) -> bool {
    let is_table = |file: &Path| Format::of_extension(file).is_ok() || file.ends_with("part-00000");
    // A table is told by its top folder, so that a deep one is not walked twice.
    let is_of_table = |name: &std::ffi::OsString| is_table(name.as_ref()) || name.to_string_lossy().contains('=');
    let has_images = |files: Vec<PathBuf>| {
        2 * files.iter().filter(|file| is_image(file)).count() > files.len() && !files.iter().any(|file| is_table(file))
    };
    folder::names(path).is_ok_and(|names| !names.iter().any(is_of_table))
        && folder::all_files(path).is_ok_and(has_images)
}

/// The images at or under a path. There is at least one.
pub(super) fn list(path: &Path) -> Result<Vec<PathBuf>> {
    path.metadata().map_err(Error::io(path))?;
    let mut files = folder::all_files(path)?;
    files.retain(|file| is_image(file));
    if files.is_empty() {
        Err(Error::parse(path, None, "there is no .jpg, .jpeg or .png file here"))
    } else {
        Ok(files)
    }
}

pub(super) fn listing(paths: &[&Path]) -> Result<Listing> {
    let root = paths.first().ok_or_else(|| Error::data("no folder of images is given"))?;
    let files = paths.iter().map(|path| list(path)).collect::<Result<Vec<_>>>()?.concat();
    Ok(Listing { root: root.into(), parts: files.into_iter().map(|file| Part::new(file, Vec::new())).collect() })
}

pub(super) fn paths_and_labels(files: &[PathBuf]) -> [Column; 2] {
    let label =
        |file: &PathBuf| Some(std::path::absolute(file).ok()?.parent()?.file_name()?.to_string_lossy().into_owned());
    let paths: Column = files.iter().map(|file| file.to_string_lossy().into_owned()).collect();
    [paths.renamed("path"), files.iter().map(label).collect::<Column>().renamed("label")]
}

/// The files go straight into one block, so that they are never held twice.
fn read(files: &[PathBuf]) -> Result<DataFrame> {
    let length = |file: &PathBuf| Ok(file.metadata().map_err(Error::io(file))?.len() as usize);
    let lengths = files.iter().map(length).collect::<Result<Vec<_>>>()?;
    let total = lengths.iter().sum();
    limits::check_room(&files[0], total)?;
    let mut bytes = vec![0; total];
    try_map_each(files.iter().zip(carve(&mut bytes, lengths.iter().copied())), |(file, out)| {
        std::fs::File::open(file).and_then(|mut opened| opened.read_exact(out)).map_err(Error::io(file))
    })?;
    let images = LargeBinaryArray::new(OffsetBuffer::from_lengths(lengths), bytes.into(), None);
    let images = Column::from_array(Field::new("image", DataType::Binary), Arc::new(images));
    DataFrame::new(paths_and_labels(files).into_iter().chain([images]))
}

pub(super) fn batches(listing: &Listing) -> Batches {
    Batches::of(Unread(listing.parts.iter().map(|part| part.path.clone()).collect()), &listing.root)
}

struct Unread(Vec<PathBuf>);

impl Producer for Unread {
    fn next_batch(&mut self) -> Result<Option<DataFrame>> {
        let files: Vec<PathBuf> = self.0.drain(..self.0.len().min(BATCH_FILES)).collect();
        (!files.is_empty()).then(|| read(&files)).transpose()
    }

    fn whole(&mut self) -> Option<Result<DataFrame>> {
        (!self.0.is_empty()).then(|| read(&std::mem::take(&mut self.0)))
    }
}
