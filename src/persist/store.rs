//! Where a saved model's files are: on the disk, or in memory.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::{MAX_DEPTH, ensure};
use crate::error::{Error, Result};

pub(super) enum Store {
    Disk,
    Memory(BTreeMap<PathBuf, Bytes>),
}

impl Store {
    /// The files in and under a folder, in memory. Hidden ones are left out.
    pub(super) fn copy_of(folder: &Path) -> Result<Self> {
        let mut files = BTreeMap::new();
        let mut waiting = vec![(folder.to_owned(), 0)];
        while let Some((folder, depth)) = waiting.pop() {
            // A nested stage is up to three folders down.
            ensure(depth <= 3 * MAX_DEPTH, format_args!("{} is nested too deep", folder.display()))?;
            for entry in std::fs::read_dir(&folder).map_err(Error::io(&folder))? {
                let entry = entry.map_err(Error::io(&folder))?;
                let path = entry.path();
                if entry.file_name().to_string_lossy().starts_with('.') || path.ends_with("lost+found") {
                    continue;
                } else if path.is_dir() {
                    waiting.push((path, depth + 1));
                } else if path.is_file() {
                    files.insert(path.clone(), Self::Disk.read(&path)?);
                }
            }
        }
        Ok(Self::Memory(files))
    }

    pub(super) fn has_file(&self, file: &Path) -> bool {
        match self {
            Self::Disk => file.is_file(),
            Self::Memory(files) => files.contains_key(file),
        }
    }

    /// The data files directly in `folder`, by name, without markers and checksums. A missing folder has none.
    pub(super) fn parts(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let mut files: Vec<PathBuf> = match self {
            Self::Memory(files) => files.keys().filter(|file| file.parent() == Some(folder)).cloned().collect(),
            Self::Disk => match std::fs::read_dir(folder) {
                Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Vec::new(),
                entries => {
                    let paths = entries
                        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
                    paths.map_err(Error::io(folder))?.into_iter().filter(|path| path.is_file()).collect()
                }
            },
        };
        files.retain(|file| file.file_name().is_some_and(|name| !name.to_string_lossy().starts_with(['_', '.'])));
        files.sort();
        Ok(files)
    }

    pub(super) fn read(&self, file: &Path) -> Result<Bytes> {
        match self {
            Self::Disk => std::fs::read(file).map(Bytes::from).map_err(Error::io(file)),
            Self::Memory(files) => files.get(file).cloned().ok_or_else(|| Error::io(file)(ErrorKind::NotFound.into())),
        }
    }

    /// Up to the first `length` bytes of a file.
    pub(super) fn read_start(&self, file: &Path, length: usize) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        match self {
            Self::Disk => {
                std::fs::File::open(file).and_then(|opened| opened.take(length as u64).read_to_end(&mut start))
            }
            Self::Memory(_) => self.read(file)?.take(length as u64).read_to_end(&mut start),
        }
        .map_err(Error::io(file))?;
        Ok(start)
    }

    /// Reads a text file, which a cluster's settings may have compressed.
    pub(super) fn read_text(&self, file: &Path) -> Result<String> {
        const LIMIT: u64 = 256 << 20;
        let bytes = self.read(file)?;
        let source: Box<dyn Read + '_> = match file.extension().and_then(|extension| extension.to_str()) {
            Some("gz") => Box::new(flate2::read::MultiGzDecoder::new(&bytes[..])),
            Some("deflate") => Box::new(flate2::read::ZlibDecoder::new(&bytes[..])),
            Some("snappy") => {
                let plain = unsnap(&bytes, LIMIT as usize)
                    .ok_or_else(|| Error::parse(file, None, "the Snappy data is damaged"))?;
                Box::new(std::io::Cursor::new(plain))
            }
            Some(codec @ ("bz2" | "lz4" | "zst")) => {
                return Err(Error::parse(
                    file,
                    None,
                    format!("metadata compressed as .{codec} is not supported; decompress it first"),
                ));
            }
            _ => Box::new(&bytes[..]),
        };
        let mut text = String::new();
        source.take(LIMIT).read_to_string(&mut text).map_err(|cause| Error::parse(file, None, cause))?;
        Ok(text.strip_prefix('\u{feff}').map_or_else(|| text.clone(), String::from))
    }
}

/// Hadoop's framing: each block gives its plain length, and then chunks that each give their packed length.
fn unsnap(mut packed: &[u8], limit: usize) -> Option<Vec<u8>> {
    let length = |packed: &mut &[u8]| Some(u32::from_be_bytes(packed.split_off(..4)?.try_into().ok()?) as usize);
    let mut plain = Vec::new();
    while !packed.is_empty() {
        let end = Some(plain.len() + length(&mut packed)?).filter(|&end| end <= limit)?;
        while plain.len() < end {
            let chunk = length(&mut packed).and_then(|length| packed.split_off(..length))?;
            snap::raw::decompress_len(chunk).ok().filter(|&length| length <= end - plain.len())?;
            plain.extend(snap::raw::Decoder::new().decompress_vec(chunk).ok()?);
        }
    }
    Some(plain)
}
