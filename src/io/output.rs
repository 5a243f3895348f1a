//! Where a writer's bytes go: a file that is replaced atomically, gzip, or standard output.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::atomic;
use super::batches::Batches;
use super::limits::BATCH_BYTES;
use crate::error::{Error, Result};
use crate::parallel::{Split, join};

/// What a writer has written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Written {
    pub(super) rows: usize,
    pub(super) guarded: usize,
}

impl Written {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of cells that [`CsvWriter::guard_formulas`](super::CsvWriter::guard_formulas) changed.
    pub fn guarded_cells(&self) -> usize {
        self.guarded
    }
}

pub(super) type Out<'a> = dyn Write + Send + 'a;

/// Lets `write` take the batches and fill the file at `path`, which is replaced atomically. `-` is standard output.
pub(super) fn write_bytes(
    batches: Batches,
    path: &Path,
    write: impl Fn(&mut Batches, &mut Out<'_>) -> Result<Written>,
) -> Result<Written> {
    let is_standard_output = path == Path::new("-");
    // What has gone down a pipe cannot be taken back.
    let is_repeatable = !is_standard_output && path.metadata().map_or(true, |target| target.is_file());
    keep_freed_memory();
    batches.consume(is_repeatable, |batches| {
        if is_standard_output {
            let mut out = BufWriter::with_capacity(1 << 16, io::stdout());
            let written = write(batches, &mut out)?;
            return out.flush().map(|()| written).map_err(Error::io(path));
        }
        let mut written = Written::default();
        atomic::replace_file(path, |out| {
            write(batches, &mut EagerFile { out, length: 0, started: 0 }).map(|all| written = all)
        })?;
        Ok(written)
    })
}

/// Each batch frees about what the next needs. glibc hands such memory back to the system, which must then supply and
/// clear it again, unless it has seen a block at least half as large freed. This one's pages are never touched.
fn keep_freed_memory() {
    let mut block = Vec::<u8>::new();
    let _ = block.try_reserve_exact(4 * BATCH_BYTES);
    std::hint::black_box(block);
}

/// The same as [`write_bytes`] through gzip, if the name ends in `.gz`.
pub(super) fn write_text(
    batches: Batches,
    path: &Path,
    write: impl Fn(&mut Batches, &mut Out<'_>) -> Result<Written>,
) -> Result<Written> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
        return write_bytes(batches, path, write);
    }
    write_bytes(batches, path, |batches, out| {
        let mut zipped = BufWriter::new(GzEncoder::new(out, Compression::default()));
        let written = write(batches, &mut zipped)?;
        let zipped = zipped.into_inner().map_err(|fault| Error::io(path)(fault.into_error()))?;
        zipped.finish().map(|_| written).map_err(Error::io(path))
    })
}

/// A file whose bytes start on their way to the disk as they are written. It is synced before it is renamed into
/// place, and would otherwise wait then for all of them.
struct EagerFile<'a> {
    out: &'a mut BufWriter<File>,
    length: u64,
    /// How many of the bytes are on their way.
    started: u64,
}

impl Write for EagerFile<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.length += count as u64;
        if self.length - self.started >= 1 << 22 {
            // Linux answers this advice by starting to write the range's dirty pages, which stay in its cache.
            #[cfg(target_os = "linux")]
            let _ = rustix::fs::fadvise(
                self.out.get_ref(),
                self.started,
                (self.length - self.started).try_into().ok(),
                rustix::fs::Advice::DontNeed,
            );
            self.started = self.length;
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Spells rows in parallel and writes them in order. Each round of rows is written while the next is being spelled.
pub(super) struct RowWriter<'a, 'o> {
    pub(super) out: &'a mut Out<'o>,
    path: &'a Path,
    pub(super) written: Written,
    /// How many rows to spell at once. It grows until they take about [`Self::ROUND_BYTES`].
    round: usize,
    row_bytes: usize,
    /// The last round, which has not been written yet.
    unwritten: Vec<Vec<u8>>,
}

impl<'a, 'o> RowWriter<'a, 'o> {
    const ROUND_BYTES: usize = 8 << 20;

    pub(super) fn new(out: &'a mut Out<'o>, path: &'a Path) -> Self {
        Self { out, path, written: Written::default(), round: 16, row_bytes: 64, unwritten: Vec::new() }
    }

    /// `spell` appends some of the rows, and returns the number of cells that it guarded.
    pub(super) fn write(
        &mut self,
        rows: usize,
        spell: impl Fn(Range<usize>, &mut Vec<u8>) -> usize + Sync,
    ) -> Result<()> {
        let mut start = 0;
        while start < rows {
            let count = self.round.min(rows - start);
            let row_bytes = self.row_bytes;
            let spell_round = || {
                Split::new(count, row_bytes / 2).map(|part| {
                    let mut bytes = Vec::with_capacity(part.len() * (row_bytes + row_bytes / 8));
                    let guarded = spell(start + part.start..start + part.end, &mut bytes);
                    (bytes, guarded)
                })
            };
            let (outcome, parts) = join(|| self.write_round(), spell_round);
            outcome?;
            let mut length = 0;
            for (bytes, guarded) in parts {
                self.written.guarded += guarded;
                length += bytes.len();
                self.unwritten.push(bytes);
            }
            start += count;
            self.row_bytes = length / count + 1;
            self.round = (Self::ROUND_BYTES / self.row_bytes).clamp(1, self.round * 16);
        }
        self.written.rows += rows;
        Ok(())
    }

    fn write_round(&mut self) -> Result<()> {
        for bytes in self.unwritten.drain(..) {
            self.out.write_all(&bytes).map_err(Error::io(self.path))?;
        }
        Ok(())
    }

    /// Writes the last rows.
    pub(super) fn finish(mut self) -> Result<Written> {
        self.write_round().map(|()| self.written)
    }
}
