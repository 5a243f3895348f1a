//! A text file: unzipped, decoded, and available a window at a time.

use std::fmt::Display;
use std::ops::Range;
use std::path::PathBuf;

use super::blob::{Blob, Shelf};
use super::limits::{self, MAX_LINE};
use super::listing::{Listing, Part};
use super::{encoding, lines, signature};
use crate::error::{Error, Result};
use crate::frame::Value;
use crate::parallel::try_map_each;

#[derive(Clone)]
pub(super) struct TextFile {
    pub(super) path: PathBuf,
    pub(super) encoding: &'static str,
    text: Blob,
    /// Where the encoding is a guess, the offset of the first line that depends on it.
    guessed_at: Option<usize>,
    /// Whether the text spells a sheet, whose rows are counted instead of its lines.
    is_sheet: bool,
}

impl TextFile {
    /// With `trust`, the text may turn out not to be UTF-8: see [`TextFile::window`].
    pub(super) fn open(part: &Part, label: Option<&str>, trust: bool) -> Result<Self> {
        let bytes = part.open()?;
        signature::refuse_binary(&bytes.head(signature::HEAD).map_err(Error::io(&part.path))?, &part.path)?;
        let encoding::Decoded { text, encoding, guessed_at } = encoding::decode(bytes, label, trust, &part.path)?;
        Ok(Self { path: part.path.clone(), encoding, text, guessed_at, is_sheet: false })
    }

    /// Every part of a table, each as `open` gives it.
    pub(super) fn open_all(listing: &Listing, open: impl Fn(&Part) -> Result<Self> + Sync) -> Result<Vec<Self>> {
        let shelf = Shelf::default();
        try_map_each(&listing.parts, |part| {
            let mut file = open(part)?;
            if listing.parts.len() > 1 {
                file.text = shelf.put(file.text, &part.path).map_err(Error::io(&part.path))?;
            }
            Ok(file)
        })
    }

    /// Text that was made from the file at `path`.
    pub(super) fn derived(path: PathBuf, text: Blob, is_sheet: bool) -> Self {
        Self { path, encoding: "UTF-8", text, guessed_at: None, is_sheet }
    }

    pub(super) fn len(&self) -> usize {
        self.text.len()
    }

    pub(super) fn is_sheet(&self) -> bool {
        self.is_sheet
    }

    /// The bytes of `range` that exist.
    pub(super) fn bytes<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        self.text.bytes(range, buffer).map_err(Error::io(&self.path))
    }

    /// The whole characters of `range`, which starts at one. `None` says that a trusted file is not UTF-8 after all.
    pub(super) fn window<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<Option<&'a str>> {
        let last = range.end >= self.len();
        let bytes = self.bytes(range, buffer)?;
        Ok(match simdutf8::compat::from_utf8(bytes) {
            Err(fault) if fault.error_len().is_none() && !last => str::from_utf8(&bytes[..fault.valid_up_to()]).ok(),
            whole => whole.ok(),
        })
    }

    /// [`window`](Self::window), for a file that was not opened on trust.
    pub(super) fn text<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<&'a str> {
        self.window(range, buffer)?.ok_or_else(|| self.changed())
    }

    /// Cuts the text into runs of whole lines of about `size` bytes. There is at least one.
    pub(super) fn line_blocks(&self, size: usize) -> Result<Vec<Range<usize>>> {
        let mut blocks = Vec::new();
        let mut buffer = Vec::new();
        let mut start = 0;
        while start < self.len() || blocks.is_empty() {
            let mut end = start + size;
            let mut step = 1 << 10;
            while end < self.len() {
                // The byte after the step tells a CRLF from a CR.
                match lines::first_end(self.bytes(end..end + step + 1, &mut buffer)?) {
                    Some(line_end) if line_end.length < step => {
                        end += line_end.next;
                        break;
                    }
                    _ => end += step,
                }
                if end.min(self.len()) - (start + size) > MAX_LINE {
                    return Err(limits::line_too_long(&self.path, self.line(start + size)));
                }
                step = (4 * step).min(1 << 18);
            }
            blocks.push(start..end.min(self.len()));
            start = end;
        }
        Ok(blocks)
    }

    /// Leaves out the last `count` lines. Empty lines at the very end are not counted.
    pub(super) fn drop_last_lines(&mut self, count: usize) -> Result<()> {
        let mut buffer = Vec::new();
        let mut left = count;
        let mut end = self.len();
        let mut seen_text = false;
        let mut later = 0;
        while left > 0 && end > 0 {
            for &byte in self.bytes(end.saturating_sub(1 << 16)..end, &mut buffer)?.iter().rev() {
                let ends_line = byte == b'\n' || (byte == b'\r' && later != b'\n');
                if ends_line && seen_text {
                    left -= 1;
                }
                if left == 0 {
                    break;
                }
                seen_text |= byte != b'\n' && byte != b'\r';
                later = byte;
                end -= 1;
            }
        }
        self.text = self.text.slice(0..end);
        Ok(())
    }

    /// The line, from 1, of the byte at `offset`.
    pub(super) fn line(&self, offset: usize) -> usize {
        if !self.is_sheet {
            return encoding::line_of(&self.text, offset);
        }
        let mut buffer = Vec::new();
        let mut row = 1;
        let mut quoted = false;
        for block in crate::parallel::blocks(0..offset, 1 << 18) {
            for &byte in self.bytes(block, &mut buffer).unwrap_or_default() {
                quoted ^= byte == b'"';
                if byte == b'\n' && !quoted {
                    row += 1;
                }
            }
        }
        row
    }

    pub(super) fn error(&self, offset: usize, reason: impl Display) -> Error {
        Error::parse(&self.path, self.line(offset), reason)
    }

    /// For a second pass that does not find what the first did.
    pub(super) fn changed(&self) -> Error {
        Error::parse(&self.path, None, "the file changed while it was being read")
    }

    /// Warns with the file and the line, as an error would name them.
    pub(super) fn warn(&self, offset: usize, reason: impl Display) {
        log::warn!("{}", self.error(offset, reason));
    }

    /// Warns of the first of these files whose encoding is a guess.
    pub(super) fn report_guessed_encoding<'a>(files: impl IntoIterator<Item = &'a Self>) {
        let Some((file, offset)) = files.into_iter().find_map(|file| Some((file, file.guessed_at?))) else { return };
        let mut buffer = Vec::new();
        let text = file.text(offset..offset + (1 << 18), &mut buffer).unwrap_or_default();
        let mut words = text.split(|letter: char| letter.is_ascii() && !letter.is_ascii_alphanumeric());
        let word = Value::Text(words.find(|word| !word.is_ascii()).unwrap_or_default()).quoted();
        let encoding = file.encoding;
        file.warn(
            offset,
            format!("the text is not UTF-8, and is taken for {encoding}; if {word} is wrong, set `encoding`"),
        );
    }
}
