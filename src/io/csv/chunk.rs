//! Reads one stretch of a file into a piece of each column.

use std::ops::Range;

use super::layout::Layout;
use super::reading::{Evidence, Reading, Rules};
use super::records::{Outcome, Records, Span};
use super::regular::Regular;
use super::run::Run;
use super::stop::Stop;
use crate::frame::{ColumnBuilder, DataType, Value};
use crate::io::limits::{self, MAX_COLUMNS, MAX_LINE};
use crate::io::lines;
use crate::io::mode::Mode;
use crate::io::text_file::TextFile;

/// How far a window reaches past its chunk at first, for the row that crosses the border.
const SLACK: usize = 1 << 13;

/// Where a search for regular records finds none, so many are read one by one before the next search.
const RECORDS_BETWEEN_SEARCHES: usize = 16;

const QUOTE_ADVICE: &str = "mend it, or set `quote` to none if quotes are ordinary text in this file";

/// A file of the table that has rows.
pub(super) struct CsvPart {
    pub(super) file: TextFile,
    pub(super) layout: Layout,
    /// Its number among all the files, which include empty ones.
    pub(super) number: usize,
    /// For each column that is read, which of the file's fields holds it.
    pub(super) fields: Vec<Option<usize>>,
}

/// How a column is being read.
pub(super) struct ColumnPlan {
    pub(super) name: String,
    pub(super) declared: Option<DataType>,
    pub(super) readings: Vec<Reading>,
    /// The first of the readings that no cell has ruled out.
    pub(super) rank: usize,
    /// Whether this pass is to read the column.
    pub(super) wanted: bool,
}

impl ColumnPlan {
    pub(super) fn reading(&self) -> Reading {
        self.readings[self.rank]
    }
}

pub(super) struct Piece {
    /// The reading that it needed.
    pub(super) rank: usize,
    pub(super) cells: ColumnBuilder,
    pub(super) evidence: Evidence,
}

pub(super) struct Chunk {
    /// From the start of its first record to the end of its last.
    pub(super) range: Range<usize>,
    pub(super) rows: usize,
    pub(super) malformed: usize,
    /// `None` for a column that is not wanted, or that the file lacks.
    pub(super) pieces: Vec<Option<Piece>>,
}

#[derive(Default)]
pub(super) struct Scratch {
    bytes: Vec<u8>,
    spans: Vec<Span>,
    /// Pieces that have been gathered. Their memory is used again, which spares the system supplying it anew.
    pub(super) spent: Vec<Option<Piece>>,
}

pub(super) struct ChunkReader<'a> {
    pub(super) part: &'a CsvPart,
    pub(super) rules: &'a Rules,
    pub(super) plans: &'a [ColumnPlan],
    pub(super) mode: Mode,
}

/// A fault at an offset of the window. Its line is counted only if it is reported.
enum Fault {
    Cut(usize),
    Quote(usize, &'static str),
    Other(usize, String),
}

/// What splitting a window into fields has found.
struct Fields {
    /// The number of bytes that the rows take.
    length: usize,
    malformed: usize,
}

impl ChunkReader<'_> {
    /// Reads the records that start in `range`, which begins at one.
    pub(super) fn read(&self, range: Range<usize>, scratch: &mut Scratch) -> Result<Chunk, Stop> {
        let file = &self.part.file;
        let mut slack = SLACK;
        loop {
            let text = file.window(range.start..range.end + slack, &mut scratch.bytes)?.ok_or(Stop::NotUtf8)?;
            let error = |offset: usize, reason: String| file.error(range.start + offset, reason);
            return match self.parse(text, range.clone(), &mut scratch.spans, &mut scratch.spent) {
                Ok(chunk) => Ok(chunk),
                Err(Fault::Cut(_)) if slack < MAX_LINE => {
                    slack = (slack * 16).min(MAX_LINE);
                    continue;
                }
                Err(Fault::Cut(offset)) if !text[offset..].contains(['\n', '\r']) => {
                    Err(limits::line_too_long(&file.path, file.line(range.start + offset)).into())
                }
                Err(Fault::Cut(offset)) => {
                    let reason =
                        format!("a quote is not closed within the limit of {} MiB; {QUOTE_ADVICE}", MAX_LINE >> 20);
                    Err(error(offset, reason).into())
                }
                Err(Fault::Quote(offset, what)) => {
                    let error = error(offset, format!("{what}; {QUOTE_ADVICE}"));
                    Err(if text[offset..].contains("\\\"") { Stop::Backslash(error) } else { error.into() })
                }
                Err(Fault::Other(offset, reason)) => Err(error(offset, reason).into()),
            };
        }
    }

    /// Reads the records that start in `range` without knowing where the first does: a line may start inside quotes.
    /// The result counts only if the chunk before turns out to end where this one starts.
    pub(super) fn guess(&self, range: Range<usize>, scratch: &mut Scratch) -> Option<Chunk> {
        let syntax = &self.part.layout.syntax;
        let before = range.start.checked_sub(1)?;
        let bytes = self.part.file.bytes(before..range.end + SLACK, &mut scratch.bytes).ok()?;
        let skipped = lines::first_end(bytes)?.next;
        let text = match simdutf8::compat::from_utf8(&bytes[skipped..]) {
            Ok(text) => text,
            Err(fault) => str::from_utf8(&bytes[skipped..][..fault.valid_up_to()]).ok()?,
        };
        let starts_record = |&(start, _): &(usize, &str)| {
            let mut records = Records::new(text, false, syntax);
            let spans = &mut scratch.spans;
            records.position = start;
            spans.clear();
            let outcome = records.next(spans, MAX_COLUMNS + 1);
            syntax.quote.is_none()
                || outcome == Outcome::Cut
                || (outcome == Outcome::Record && (self.fits(spans) || matches!(spans[..], [only] if only.is_empty())))
        };
        let (start, _) = lines::lines(text).take(64).find(starts_record)?;
        let range = Some(before + skipped + start..range.end).filter(|range| !range.is_empty())?;
        self.parse(&text[start..], range, &mut scratch.spans, &mut scratch.spent).ok()
    }

    fn fits(&self, fields: &[Span]) -> bool {
        let layout = &self.part.layout;
        let extra = fields.get(layout.width..);
        extra.is_some_and(|extra| extra.iter().all(|span| span.is_empty() && layout.trailing_separator))
    }

    /// Leaves as many spans for each row as the table is wide.
    fn split(&self, text: &str, range: &Range<usize>, spans: &mut Vec<Span>) -> Result<Fields, Fault> {
        let CsvPart { file, layout, .. } = self.part;
        let width = layout.width;
        let mut malformed = 0;
        let mut records = Records::new(text, range.start + text.len() >= file.len(), &layout.syntax);
        let quotes_say_nothing = layout.quotes_all && width > 1;
        let regular = Regular::new(&layout.syntax, width);
        let mut until_search = 0usize;
        spans.clear();
        while records.position < range.len() {
            let start = records.position;
            if let Some(regular) = regular.filter(|_| until_search == 0) {
                records.position = regular.split(text.as_bytes(), start, range.len(), spans);
                until_search = if records.position == start { RECORDS_BETWEEN_SEARCHES } else { 1 };
                continue;
            }
            until_search = until_search.saturating_sub(1);
            let first = spans.len();
            let outcome = records.next(spans, MAX_COLUMNS + 1);
            let fields = &spans[first..];
            let fault = match outcome {
                Outcome::End => break,
                Outcome::Cut => return Err(Fault::Cut(start)),
                _ if fields.iter().all(|span| span.is_empty() && (!span.quoted || quotes_say_nothing)) => {
                    spans.truncate(first);
                    continue;
                }
                Outcome::Unclosed(offset) => Fault::Quote(offset, "a quote is never closed"),
                Outcome::Stray(offset) => {
                    Fault::Quote(offset, "a quoted field is not closed, or text follows its closing quote")
                }
                Outcome::Record if self.fits(fields) => {
                    spans.truncate(first + width);
                    continue;
                }
                Outcome::Record => Fault::Other(start, self.describe_ragged(fields)),
            };
            malformed += 1;
            match self.mode {
                Mode::Fail => return Err(fault),
                Mode::Drop => spans.truncate(first),
                Mode::Permissive => spans.resize(first + width, Span::default()),
            }
        }
        Ok(Fields { length: records.position, malformed })
    }

    fn describe_ragged(&self, fields: &[Span]) -> String {
        let Layout { width, syntax, .. } = &self.part.layout;
        if self.part.file.is_sheet() {
            return format!(
                "the row has a cell beyond the table's {width} columns; name its column, or set `mode` to drop or permissive"
            );
        }
        let count = match fields.len() {
            1 => "1 field".into(),
            count if count > MAX_COLUMNS => format!("over {MAX_COLUMNS} fields"),
            count => format!("{count} fields"),
        };
        let advice = "mend the row, set `separator`, `comment`, `skip_lines` or `skip_footer`, or set `mode` to drop or permissive";
        format!("the row has {count} between {:?}, but the table has {width}; {advice}", syntax.separator)
    }

    fn parse(
        &self,
        text: &str,
        range: Range<usize>,
        spans: &mut Vec<Span>,
        spent: &mut [Option<Piece>],
    ) -> Result<Chunk, Fault> {
        let Fields { length, mut malformed } = self.split(text, &range, spans)?;
        let width = self.part.layout.width;
        loop {
            let mut pieces = Vec::with_capacity(self.plans.len());
            let mut unfit = Vec::new();
            for (column, (plan, field)) in self.plans.iter().zip(&self.part.fields).enumerate() {
                // Each pass must drop the same rows, so a declared column is checked in all of them.
                let needed = plan.wanted || (plan.declared.is_some() && self.mode != Mode::Fail);
                let Some(field) = field.filter(|_| needed) else {
                    pieces.push(None);
                    continue;
                };
                let run = Run {
                    text,
                    part: self.part.number,
                    offset: range.start,
                    spans: spans.get(field..).unwrap_or_default(),
                    stride: width,
                    syntax: &self.part.layout.syntax,
                    rules: self.rules,
                    declared: plan.declared.as_ref(),
                };
                let spent = spent.get_mut(column).and_then(Option::take);
                pieces.push(Some(self.column(&run, plan, spent, &mut unfit)?));
            }
            unfit.sort_unstable();
            unfit.dedup();
            malformed += unfit.len();
            if self.mode != Mode::Drop || unfit.is_empty() {
                return Ok(Chunk {
                    range: range.start..range.start + length,
                    rows: spans.len() / width,
                    malformed,
                    pieces,
                });
            }
            let mut indices = 0..;
            spans.retain(|_| indices.next().is_some_and(|index| unfit.binary_search(&(index / width)).is_err()));
        }
    }

    /// Reads a run in the first way that suits it. Rows that suit no reading of a declared type are added to `unfit`.
    fn column(
        &self,
        run: &Run<'_>,
        plan: &ColumnPlan,
        spent: Option<Piece>,
        unfit: &mut Vec<usize>,
    ) -> Result<Piece, Fault> {
        let mut rank = plan.rank;
        let mut scratch = String::new();
        let mut cells = spent.map_or_else(|| ColumnBuilder::new(plan.reading().data_type()), |piece| piece.cells);
        loop {
            let tolerate = |row: usize| {
                let text = run.span(row).raw(run.text).trim();
                let suits = |&other: &Reading| self.rules.value(text, other, run.declared, &mut scratch).is_some();
                let hopeless =
                    run.declared.is_some() && self.mode != Mode::Fail && !plan.readings[rank + 1..].iter().any(suits);
                unfit.extend(hopeless.then_some(row));
                hopeless
            };
            match run.read(plan.readings[rank], &mut cells, tolerate) {
                Ok(evidence) => return Ok(Piece { rank, cells, evidence }),
                Err(_) if rank + 1 < plan.readings.len() => rank += 1,
                Err(row) => {
                    // The cell to blame is the one that the likeliest reading refuses.
                    let span = run.span(run.read(plan.reading(), &mut cells, |_| false).err().unwrap_or(row));
                    let value = Value::Text(span.raw(run.text)).quoted();
                    let declared = run.declared.unwrap_or(&DataType::Text);
                    let advice = "change `schema`, add it to `null_words`, or set `mode` to drop or permissive";
                    let reason = format!("{:?} has {value}, which is not {declared}; {advice}", plan.name);
                    return Err(Fault::Other(span.start as usize, reason));
                }
            }
        }
    }
}
