//! Reads every chunk in parallel, and settles each column's type on the whole file.
//!
//! A column is read in the first way that suits it so far. When a later cell rules that way out, the column is *stale*,
//! and it alone is read again in another pass. Chunks are read in waves and appended to the columns, which the caller
//! may take after any wave.

use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

use super::chunk::{Chunk, ChunkReader, ColumnPlan, CsvPart, Piece, Scratch};
use super::reading::{Evidence, Reading, Rules};
use super::settle::{Habits, Ruling};
use super::stop::Stop;
use super::tally::Example;
use crate::frame::{ColumnBuilder, Value};
use crate::io::limits::{self, BATCH_BYTES};
use crate::io::mode::Mode;
use crate::io::partitions::RowsOfPart;
use crate::parallel::blocks;

const CHUNK_BYTES: usize = 1 << 17;
/// The bytes of a wave where the whole table is kept. It is fixed, so that no result depends on the number of threads.
const WAVE_BYTES: usize = 1 << 24;
/// The most columns that are warned of one by one.
const MOST_WARNINGS: usize = 8;

/// What a pass has gathered of a column.
struct Gathered {
    /// The cells that have not been taken yet.
    cells: ColumnBuilder,
    evidence: Evidence,
    /// Whether some cell of this pass had a value.
    is_begun: bool,
    is_stale: bool,
}

impl Gathered {
    fn new(plan: &ColumnPlan) -> Self {
        let cells = ColumnBuilder::new(plan.reading().data_type());
        Self { cells, evidence: Evidence::default(), is_begun: false, is_stale: false }
    }

    fn push_nulls(&mut self, rows: usize) {
        for _ in 0..rows {
            self.cells.push_null();
        }
    }

    /// Adds a chunk's `rows` cells of this column. There is no piece if the file lacks the column.
    fn add(&mut self, plan: &mut ColumnPlan, piece: Option<&Piece>, rows: usize) {
        let Some(piece) = piece.filter(|piece| plan.readings[piece.rank] != Reading::Empty) else {
            if !self.is_stale {
                self.push_nulls(rows);
            }
            return;
        };
        let widths = self.evidence.vector_width.zip(piece.evidence.vector_width);
        // Text follows vectors among the readings.
        let needed = if widths.is_some_and(|(earlier, later)| earlier != later) { piece.rank + 1 } else { piece.rank };
        if needed > plan.rank {
            let nulls = self.cells.len();
            plan.rank = needed;
            *self = Self { is_stale: self.is_stale || self.is_begun, ..Self::new(plan) };
            if !self.is_stale {
                self.push_nulls(nulls);
            }
        }
        self.is_stale |= piece.rank != plan.rank;
        if !self.is_stale {
            self.is_begun |= rows > 0;
            self.cells.append(&piece.cells);
            self.evidence.merge(&piece.evidence);
        }
    }
}

/// Where a pass has got to.
#[derive(Default)]
struct Cursor {
    part: usize,
    /// The start of the next record, once the part has been begun.
    offset: Option<usize>,
    bytes_read: usize,
}

pub(super) struct Table {
    pub(super) parts: Vec<CsvPart>,
    pub(super) plans: Vec<ColumnPlan>,
    rules: Rules,
    mode: Mode,
    columns: Vec<Gathered>,
    cursor: Cursor,
    /// Where the rows that have not been taken yet came from.
    origins: Vec<RowsOfPart>,
    pub(super) malformed: usize,
    /// The pieces of each chunk of the last wave, whose memory the next one uses.
    spent: Vec<Vec<Option<Piece>>>,
}

/// Rows that have been taken from a [`Table`].
pub(super) struct Taken {
    pub(super) columns: Vec<ColumnBuilder>,
    pub(super) origins: Vec<RowsOfPart>,
}

impl Table {
    pub(super) fn new(parts: Vec<CsvPart>, rules: Rules, plans: Vec<ColumnPlan>, mode: Mode) -> Self {
        let columns = plans.iter().map(Gathered::new).collect();
        Self {
            parts,
            plans,
            rules,
            mode,
            columns,
            cursor: Cursor::default(),
            origins: Vec::new(),
            malformed: 0,
            spent: Vec::new(),
        }
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.cursor.part == self.parts.len()
    }

    pub(super) fn is_stale(&self) -> bool {
        self.columns.iter().any(|column| column.is_stale)
    }

    pub(super) fn ranks(&self) -> Vec<usize> {
        self.plans.iter().map(|plan| plan.rank).collect()
    }

    /// Goes on to the end, and passes over the files again until every column has been read in its final way. Unless
    /// the cells are to be kept, only their types are found.
    pub(super) fn read_to_end(&mut self, keep: bool, root: &Path) -> Result<(), Stop> {
        loop {
            while !self.is_at_end() {
                if keep {
                    // A digit and its separator take eight bytes as a number, and buffers grow by doubling.
                    limits::check_room(
                        root,
                        self.origins.iter().map(|origin| origin.rows).sum::<usize>() * self.plans.len() * 8,
                    )?;
                    self.read_wave(WAVE_BYTES)?;
                } else {
                    self.read_wave(BATCH_BYTES)?;
                    self.discard();
                }
            }
            if !self.is_stale() {
                self.settle()?;
            }
            if !self.is_stale() {
                return Ok(());
            }
            // A dropped row may depend on how a declared column is read.
            let mut columns = self.plans.iter().zip(&self.columns);
            let all =
                self.mode == Mode::Drop && columns.any(|(plan, column)| column.is_stale && plan.declared.is_some());
            self.restart(all);
        }
    }

    /// Goes back to the first row, to read `all` columns or else the stale ones.
    pub(super) fn restart(&mut self, all: bool) {
        for (plan, column) in self.plans.iter_mut().zip(&mut self.columns) {
            plan.wanted = column.is_stale || all;
            if plan.wanted {
                *column = Gathered::new(plan);
            }
        }
        self.cursor = Cursor::default();
        self.origins.clear();
        self.malformed = 0;
    }

    /// Reads about a batch's worth of rows, or to the end.
    pub(super) fn read_batch(&mut self) -> Result<(), Stop> {
        let start = self.cursor.bytes_read;
        while !self.is_at_end() && self.cursor.bytes_read - start < BATCH_BYTES {
            self.read_wave(BATCH_BYTES)?;
        }
        Ok(())
    }

    pub(super) fn take(&mut self) -> Taken {
        let is_last = self.is_at_end();
        let take = |column: &mut Gathered| {
            let mut empty = ColumnBuilder::new(column.cells.data_type().clone());
            if !is_last {
                empty.reserve(column.cells.len() + column.cells.len() / 16);
            }
            std::mem::replace(&mut column.cells, empty)
        };
        Taken { columns: self.columns.iter_mut().map(take).collect(), origins: std::mem::take(&mut self.origins) }
    }

    fn discard(&mut self) {
        self.origins.clear();
        for column in &mut self.columns {
            column.cells.clear();
        }
    }

    fn read_wave(&mut self, wave_bytes: usize) -> Result<(), Stop> {
        let part = &self.parts[self.cursor.part];
        let reader = ChunkReader { part, rules: &self.rules, plans: &self.plans, mode: self.mode };
        // A piece has a fixed cost, so the chunks of a wide table are larger.
        let chunk_bytes = CHUNK_BYTES.max(self.plans.len() << 7);
        let start = self.cursor.offset.unwrap_or(part.layout.body);
        // The first chunk goes alone, so that the others start from the readings that it needed.
        let length = if self.cursor.bytes_read == 0 { chunk_bytes } else { wave_bytes.max(2 * chunk_bytes) };
        let ranges: Vec<_> = blocks(start..part.file.len().min(start + length), chunk_bytes).collect();

        let mut spent = std::mem::take(&mut self.spent);
        spent.resize_with(ranges.len(), Vec::new);
        let guess = |scratch: &mut Scratch, (range, spent): (&Range<usize>, _)| {
            scratch.spent = spent;
            reader.guess(range.clone(), scratch)
        };
        let guesses: Vec<_> = ranges.par_iter().zip(spent).map_init(Scratch::default, guess).collect();
        let mut scratch = Scratch::default();
        let mut chunks = Vec::new();
        let mut next = start;
        for (range, guess) in ranges.into_iter().zip(guesses) {
            let chunk = match guess.filter(|chunk| chunk.range.start == next) {
                Some(chunk) => chunk,
                None if next < range.end => reader.read(next..range.end, &mut scratch)?,
                None => continue,
            };
            next = chunk.range.end;
            self.malformed += chunk.malformed;
            chunks.push(chunk);
        }

        self.origins.push(RowsOfPart { part: part.number, rows: chunks.iter().map(|chunk| chunk.rows).sum() });
        self.cursor.bytes_read += next - start;
        self.cursor.offset = Some(next).filter(|&next| next < part.file.len());
        if self.cursor.offset.is_none() {
            self.cursor.part += 1;
        }
        self.gather(&chunks);
        self.spent = chunks.into_iter().map(|chunk| chunk.pieces).collect();
        Ok(())
    }

    fn gather(&mut self, chunks: &[Chunk]) {
        let columns = self.plans.par_iter_mut().zip(&mut self.columns).enumerate();
        columns.filter(|(_, (plan, _))| plan.wanted).for_each(|(position, (plan, column))| {
            for chunk in chunks {
                column.add(plan, chunk.pieces[position].as_ref(), chunk.rows);
            }
        });
    }

    fn separator(&self) -> &str {
        self.parts.first().map_or("", |part| &part.layout.syntax.separator)
    }

    fn habits(&self) -> Habits {
        let columns = self.plans.iter().zip(&self.columns).map(|(plan, column)| (plan.reading(), &column.evidence));
        Habits::of(columns, self.rules.decimal_comma.is_some(), self.separator())
    }

    pub(super) fn has_decimal_comma(&self) -> bool {
        self.rules.decimal_comma.unwrap_or_else(|| self.habits().decimal_comma)
    }

    /// Marks as stale the columns whose reading the rest of the file overrules.
    pub(super) fn settle(&mut self) -> Result<(), Stop> {
        let habits = self.habits();
        for (plan, column) in self.plans.iter_mut().zip(&mut self.columns) {
            match habits.rule(plan.reading(), &plan.readings, &column.evidence, plan.declared.is_none()) {
                Ruling::Keep | Ruling::Warn(..) => {}
                Ruling::Change(better) => {
                    if let Some(rank) = plan.readings.iter().position(|&reading| reading == better) {
                        plan.rank = rank;
                        column.is_stale = true;
                    }
                }
                Ruling::Refuse(cell, question) => {
                    let error = part_of(&self.parts, cell).file.error(cell.offset, about(&plan.name, cell, question));
                    return Err(Stop::Ambiguous(error));
                }
            }
        }
        Ok(())
    }

    /// Warns of the columns whose type is a guess or may surprise. It is for a table that has been read to its end.
    pub(super) fn report_columns(&self) {
        let habits = self.habits();
        let mut warnings = Vec::new();
        for (plan, column) in self.plans.iter().zip(&self.columns).filter(|(plan, _)| plan.declared.is_none()) {
            let evidence = &column.evidence;
            if let Ruling::Warn(cell, remark) = habits.rule(plan.reading(), &plan.readings, evidence, true) {
                warnings.push((cell, about(&plan.name, cell, remark)));
            }
            if let Some(cell) = evidence
                .decimal_comma
                .as_ref()
                .filter(|_| self.separator() == "," && self.rules.decimal_comma.is_none())
            {
                let remark = "whose comma is taken to set off decimals; if it is text, set `decimal_comma` to false";
                warnings.push((cell, about(&plan.name, cell, remark)));
            }
            warnings.extend(evidence.tally.explain(&plan.name));
        }
        for (cell, reason) in warnings.iter().take(MOST_WARNINGS) {
            part_of(&self.parts, cell).file.warn(cell.offset, reason);
        }
        if let Some((cell, _)) = warnings.get(MOST_WARNINGS) {
            let path = part_of(&self.parts, cell).file.path.display();
            log::warn!("{path}: the like holds for {} more columns", warnings.len() - MOST_WARNINGS);
        }
    }
}

fn part_of<'a>(parts: &'a [CsvPart], cell: &Example) -> &'a CsvPart {
    &parts[parts.partition_point(|part| part.number < cell.part)]
}

fn about(column: &str, cell: &Example, remark: &str) -> String {
    format!("{column:?} has {}, {remark}", Value::Text(&cell.text).quoted())
}
