//! A table that comes a frame at a time.
//!
//! The types of a text file are known only once all of it has been seen, so an iterator must read it twice. But a
//! consumer that can start over, such as an atomic write, is given *provisional* batches, typed by what has been seen so
//! far. Nearly always those types hold to the end, and the file has been read once.

use std::fmt;
use std::path::{Path, PathBuf};

use super::stack::Stack;
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Field};
use crate::parallel::join;

/// What a reader implements to give [`Batches`].
pub(super) trait Producer: Send {
    /// The next rows. The first call gives a frame even if there are none, so that the columns are known.
    fn next_batch(&mut self) -> Result<Option<DataFrame>>;

    /// Allows provisional batches. If their types prove wrong, `next_batch` fails and `rewind` says to start over.
    fn allow_provisional(&mut self) {}

    /// Called after any failure. If provisional batches were given and were wrong, it goes back to the first row with
    /// the right types, and returns `true`.
    fn rewind(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// All the rows, where the reader has a better way than stacking its batches.
    fn whole(&mut self) -> Option<Result<DataFrame>> {
        None
    }
}

/// What a [`Producer`] fails with to ask for [`Producer::rewind`]. It never reaches a user.
pub(super) fn start_over() -> Error {
    Error::data("the types of the first rows do not suit later ones")
}

/// The rows of a table as a sequence of frames, so that it need not fit in memory.
///
/// All frames have the same columns and types, which are those that the whole table would have. There is at least one
/// frame, though it may have no rows. After an error there are no more.
///
/// ```
/// use tindra::frame::col;
/// use tindra::io::{TableReader, TableWriter};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let [sales, large] = ["sales.csv", "large.parquet"].map(|name| folder.path().join(name));
/// std::fs::write(&sales, "town,units\nOslo,3\nLima,40\n").unwrap();
/// let batches = TableReader::open(&sales)?.batches()?.map_frames(|frame| frame.filter(col("units").gt(10)));
/// assert_eq!(TableWriter::new().write(batches, &large)?.rows(), 1);
/// # Ok::<(), tindra::Error>(())
/// ```
#[must_use]
pub struct Batches {
    producer: Box<dyn Producer>,
    /// What the table is called in messages.
    origin: PathBuf,
    /// The columns of the batches so far, once there has been one.
    fields: Option<Vec<Field>>,
    ended: bool,
}

impl Batches {
    /// Frames of your own, for a writer. They must have the same columns in the same order.
    pub fn new(frames: impl IntoIterator<Item = Result<DataFrame>, IntoIter: Send + 'static>) -> Self {
        Self::of(Frames(frames.into_iter()), Path::new("the batches"))
    }

    pub(super) fn of(producer: impl Producer + 'static, origin: &Path) -> Self {
        Self { producer: Box::new(producer), origin: origin.into(), fields: None, ended: false }
    }

    /// Passes each frame through `change`, such as a model's `transform`. It should depend on nothing but its frame,
    /// since a writer calls it again from the first row if a late cell of a text file changes a column's type.
    pub fn map_frames(self, mut change: impl FnMut(DataFrame) -> Result<DataFrame> + Send + 'static) -> Self {
        self.map_with_offset(move |_, frame| change(frame))
    }

    /// The same, where `change` is also told how many rows came before its frame. That is 0 again if a writer starts
    /// over, so a count that it keeps can start over too.
    pub fn map_with_offset(self, change: impl FnMut(usize, DataFrame) -> Result<DataFrame> + Send + 'static) -> Self {
        let origin = self.origin.clone();
        Self::of(Mapped { input: self, change, rows: 0 }, &origin)
    }

    /// Stacks the remaining frames into one.
    ///
    /// # Errors
    /// The first error among the batches, or if memory runs out.
    pub fn into_frame(mut self) -> Result<DataFrame> {
        if let Some(whole) = self.fields.is_none().then(|| self.producer.whole()).flatten() {
            return whole;
        }
        self.consume(true, |batches| {
            let mut stack = Stack::new(&batches.origin);
            batches.drain(|frame| stack.push(frame))?;
            stack.finish()
        })
    }

    /// Runs `attempt`, which is to take every batch. If it is `repeatable`, it may be run a second time, from the first
    /// row, after it has failed.
    pub(super) fn consume<T>(mut self, repeatable: bool, mut attempt: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        if repeatable {
            self.allow_provisional();
        }
        match attempt(&mut self) {
            Err(_) if self.rewind()? => attempt(&mut self),
            outcome => outcome,
        }
    }

    /// Hands each batch to `take`, while the next is being read.
    pub(super) fn drain(&mut self, take: impl FnMut(DataFrame) -> Result<()> + Send) -> Result<()> {
        self.next().map_or(Ok(()), |first| self.drain_after(first?, take))
    }

    /// The same, starting with one that has been taken already.
    pub(super) fn drain_after(
        &mut self,
        first: DataFrame,
        mut take: impl FnMut(DataFrame) -> Result<()> + Send,
    ) -> Result<()> {
        let mut next = Some(Ok(first));
        while let Some(frame) = next.transpose()? {
            let (taken, following) = join(|| take(frame), || self.next());
            taken?;
            next = following;
        }
        Ok(())
    }

    fn allow_provisional(&mut self) {
        if self.fields.is_none() {
            self.producer.allow_provisional();
        }
    }

    fn rewind(&mut self) -> Result<bool> {
        let rewound = self.producer.rewind()?;
        if rewound {
            self.fields = None;
            self.ended = false;
        }
        Ok(rewound)
    }

    /// Refuses a frame whose columns are not those of the frames before it.
    fn check(&mut self, frame: &DataFrame) -> Result<()> {
        let fields = self.fields.get_or_insert_with(|| frame.schema().fields().to_vec());
        if !frame.names().eq(fields.iter().map(Field::name)) {
            return Err(Error::parse(&self.origin, None, "a batch has other columns than the first"));
        }
        for (field, column) in fields.iter_mut().zip(frame.columns()) {
            if column.data_type() != field.data_type() {
                return Err(column.field().wrong_type(field.data_type()));
            }
            match field.width() {
                Some(width) => _ = column.field().expect_width(width)?,
                None => *field = column.field().clone(),
            }
        }
        Ok(())
    }
}

impl Iterator for Batches {
    type Item = Result<DataFrame>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ended {
            return None;
        }
        let batch = match self.producer.next_batch() {
            Ok(None) if self.fields.is_none() => Some(Ok(DataFrame::default())),
            other => other.transpose(),
        };
        let batch = batch.map(|frame| frame.and_then(|frame| self.check(&frame).map(|()| frame)));
        self.ended = !matches!(batch, Some(Ok(_)));
        batch
    }
}

/// The frame as the only batch.
impl From<DataFrame> for Batches {
    fn from(frame: DataFrame) -> Self {
        Self::new([Ok(frame)])
    }
}

/// The frame as the only batch.
impl From<&DataFrame> for Batches {
    fn from(frame: &DataFrame) -> Self {
        frame.clone().into()
    }
}

impl fmt::Debug for Batches {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Batches").field("origin", &self.origin).finish_non_exhaustive()
    }
}

struct Frames<I>(I);

impl<I: Iterator<Item = Result<DataFrame>> + Send> Producer for Frames<I> {
    fn next_batch(&mut self) -> Result<Option<DataFrame>> {
        self.0.next().transpose()
    }
}

struct Mapped<F> {
    input: Batches,
    change: F,
    /// The rows of the input so far.
    rows: usize,
}

impl<F: FnMut(usize, DataFrame) -> Result<DataFrame> + Send> Producer for Mapped<F> {
    fn next_batch(&mut self) -> Result<Option<DataFrame>> {
        let Some(frame) = self.input.next().transpose()? else { return Ok(None) };
        let rows_before = self.rows;
        self.rows += frame.len();
        (self.change)(rows_before, frame).map(Some).map_err(|error| in_whole_table(error, rows_before))
    }

    fn allow_provisional(&mut self) {
        self.input.allow_provisional();
    }

    fn rewind(&mut self) -> Result<bool> {
        self.rows = 0;
        self.input.rewind()
    }
}

/// Makes an error about a row of a batch name that row of the table.
pub(super) fn in_whole_table(error: Error, rows_before: usize) -> Error {
    match error {
        Error::Statement { line, column, near, cause } => {
            Error::Statement { line, column, near, cause: Box::new(in_whole_table(*cause, rows_before)) }
        }
        Error::Stage { position, name, cause } => {
            Error::Stage { position, name, cause: Box::new(in_whole_table(*cause, rows_before)) }
        }
        Error::InvalidValue { column, row, value, advice } => {
            Error::InvalidValue { column, row: row.map(|row| row + rows_before), value, advice }
        }
        other => other,
    }
}
