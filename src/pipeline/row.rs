//! What a row kernel sees.

use std::fmt::Display;

use super::binding::PRIVATE;
use crate::error::{Error, Result};
use crate::frame::{Column, ColumnBuilder, ListRef, Source, Value};
use crate::linalg::VectorRef;

/// Why a kernel wrote no value.
#[derive(Debug)]
#[non_exhaustive]
pub enum Stop {
    /// Leave the row out. Only a step marked by [`Step::skipping`](super::Step::skipping) may say so.
    Skip,
    /// Refuse the row, and with it the frame.
    Refuse(Box<Error>),
}

impl From<Error> for Stop {
    #[cold]
    fn from(error: Error) -> Self {
        Self::Refuse(Box::new(error))
    }
}

/// Where one input of a step comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wire {
    Input(usize),
    Step(usize),
}

/// The values that go into a program.
#[derive(Clone, Copy)]
pub(super) enum Inputs<'a> {
    /// A frame's columns, and the row at which the current run of rows starts.
    Frame { columns: &'a [Column], start: usize },
    /// A scorer's single row.
    Single(&'a [ColumnBuilder]),
}

/// The inputs of a step for one row, numbered in the order in which the step named them.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub(super) wires: &'a [Wire],
    pub(super) names: &'a [String],
    pub(super) inputs: Inputs<'a>,
    /// What earlier steps made for the current run of rows.
    pub(super) earlier: &'a [ColumnBuilder],
    /// The row's place within that run.
    pub(super) offset: usize,
}

impl<'a> Row<'a> {
    #[inline(always)]
    pub(super) fn locate(&self, wire: Wire) -> (Source<'a>, usize) {
        match (wire, self.inputs) {
            (Wire::Step(step), _) => (Source::Builder(&self.earlier[step]), self.offset),
            (Wire::Input(column), Inputs::Frame { columns, start }) => (columns[column].source(), start + self.offset),
            (Wire::Input(column), Inputs::Single(cells)) => (Source::Builder(&cells[column]), 0),
        }
    }

    /// An input as it is. One that the step did not name is null.
    #[inline(always)]
    pub fn get(&self, input: usize) -> Value<'a> {
        let Some(&wire) = self.wires.get(input) else { return Value::Null };
        let (source, row) = self.locate(wire);
        source.get(row)
    }

    /// An input that must be a number or a boolean. It may be NaN.
    ///
    /// # Errors
    /// [`Stop::Refuse`] for a null or a value of another type.
    #[inline]
    pub fn number(&self, input: usize) -> Result<f64, Stop> {
        self.get(input).as_f64().ok_or_else(|| self.unusable(input, "a number"))
    }

    /// An input that must be text.
    ///
    /// # Errors
    /// [`Stop::Refuse`] for a null or a value of another type.
    #[inline]
    pub fn text(&self, input: usize) -> Result<&'a str, Stop> {
        self.get(input).as_text().ok_or_else(|| self.unusable(input, "text"))
    }

    /// An input that must be a list.
    ///
    /// # Errors
    /// [`Stop::Refuse`] for a null or a value of another type.
    #[inline]
    pub fn list(&self, input: usize) -> Result<ListRef<'a>, Stop> {
        self.get(input).as_list().ok_or_else(|| self.unusable(input, "a list"))
    }

    /// An input that must be a vector.
    ///
    /// # Errors
    /// [`Stop::Refuse`] for a null or a value of another type.
    #[inline]
    pub fn vector(&self, input: usize) -> Result<VectorRef<'a>, Stop> {
        self.get(input).as_vector().ok_or_else(|| self.unusable(input, "a vector"))
    }

    /// An input that must be a vector of this width.
    ///
    /// # Errors
    /// [`Stop::Refuse`] for a null, a value of another type, or a vector of another width.
    #[inline]
    pub fn vector_of(&self, input: usize, width: usize) -> Result<VectorRef<'a>, Stop> {
        let vector = self.vector(input)?;
        if vector.width() != width {
            return Err(
                Error::WrongWidth { column: self.name(input).into(), found: vector.width(), expected: width }.into()
            );
        }
        Ok(vector)
    }

    /// Refuses the row. The message reads: *column* has `value` in row *n*; `advice`.
    #[cold]
    pub fn refuse(&self, input: usize, value: impl Display, advice: impl Display) -> Stop {
        Error::value(self.name(input), self.position(), value, advice).into()
    }

    /// The row's number, if it is one of a frame.
    pub(crate) fn position(&self) -> Option<usize> {
        if let Inputs::Frame { start, .. } = self.inputs { Some(start + self.offset) } else { None }
    }

    fn name(&self, input: usize) -> &'a str {
        self.names.get(input).map_or("", |name| name.trim_end_matches(PRIVATE))
    }

    #[cold]
    fn unusable(&self, input: usize, expected: &str) -> Stop {
        match self.get(input) {
            Value::Null => self.refuse(input, "a null", "drop or fill the nulls first"),
            other => self.refuse(input, other.quoted(), format!("{expected} is needed")),
        }
    }
}

/// Consecutive rows of a step's inputs.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub(super) first: Row<'a>,
    pub(super) len: usize,
}

impl<'a> Run<'a> {
    #[cfg(feature = "neural")]
    pub(crate) fn len(self) -> usize {
        self.len
    }

    #[cfg(feature = "neural")]
    pub(crate) fn row(self, offset: usize) -> Row<'a> {
        Row { offset, ..self.first }
    }

    /// The first input's values, row-major, if it is dense and this wide.
    pub(super) fn dense(self, width: usize) -> Option<&'a [f64]> {
        let (source, start) = self.first.locate(self.first.wires[0]);
        let (values, found) = source.dense_rows(start..start + self.len)?;
        (found == width && width > 0).then_some(values)
    }
}

impl crate::frame::expr::Inputs for Row<'_> {
    #[inline(always)]
    fn value(&self, input: usize, _: usize) -> Value<'_> {
        self.get(input)
    }
}

impl std::fmt::Debug for Row<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_map().entries(self.names.iter().enumerate().map(|(input, name)| (name, self.get(input)))).finish()
    }
}
