//! A model's score as a sum of one term for each feature, which is what [`explain`](crate::explain) shows.

use std::fmt;

use super::program::Program;
use super::{Step, Width};
use crate::error::Result;
use crate::frame::{Attribute, DataFrame, Field, Schema};
use crate::linalg::VectorRef;

/// One score of a model, which is its bias plus its terms.
pub(crate) trait Margin: Sync {
    /// About how many operations the terms of a row take.
    fn work_per_row(&self) -> usize;

    fn bias(&self) -> f64;

    /// Calls `emit(row, slot, term)`, by rising slot within each row. A term that is left out is 0.
    fn terms(&self, rows: &[VectorRef<'_>], emit: &mut dyn FnMut(usize, usize, f64));
}

/// What [`Stage::attribution`](super::Stage::attribution) offers.
pub struct Attribution<'a> {
    pub(crate) takes: Width,
    /// One for each class; or a single one, for a regressor or for the second of two classes.
    pub(crate) margins: Vec<Box<dyn Margin + 'a>>,
    /// The slots as the model itself names them, or none.
    pub(crate) slots: Vec<Attribute>,
    pub(crate) assembly: Box<Assemble<'a>>,
}

/// Says how the model makes its vector of features from a schema, unless it reads `featuresCol`.
type Assemble<'a> = dyn Fn(&Schema) -> Result<Option<Assembly>> + Sync + 'a;

/// A step that makes a vector of features.
pub(crate) struct Assembly {
    pub(crate) step: Step,
    pub(crate) field: Field,
}

impl Assembly {
    /// The frame with the vector added.
    pub(crate) fn run(self, frame: &DataFrame) -> Result<DataFrame> {
        Program::compile(self.step.into(), &frame.schema(), &|_| true)?.run(frame)
    }
}

impl<'a> Attribution<'a> {
    pub(crate) fn new(takes: Width, margins: Vec<Box<dyn Margin + 'a>>) -> Self {
        Self { takes, margins, slots: Vec::new(), assembly: Box::new(|_| Ok(None)) }
    }

    /// For a linear model, in which each feature has a coefficient for each intercept.
    pub(crate) fn linear(coefficients: &'a [f64], intercepts: &[f64]) -> Self {
        let width = coefficients.len() / intercepts.len();
        let margin = |(class, &intercept): (usize, &f64)| -> Box<dyn Margin + 'a> {
            Box::new(Linear { coefficients, class, classes: intercepts.len(), intercept })
        };
        Self::new(width.into(), intercepts.iter().enumerate().map(margin).collect())
    }

    pub(crate) fn with_slots(self, slots: Vec<Attribute>) -> Self {
        Self { slots, ..self }
    }

    pub(crate) fn with_assembly(self, assembly: impl Fn(&Schema) -> Result<Option<Assembly>> + Sync + 'a) -> Self {
        Self { assembly: Box::new(assembly), ..self }
    }
}

impl fmt::Debug for Attribution<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Attribution").finish_non_exhaustive()
    }
}

struct Linear<'a> {
    coefficients: &'a [f64],
    class: usize,
    classes: usize,
    intercept: f64,
}

impl Margin for Linear<'_> {
    fn work_per_row(&self) -> usize {
        self.coefficients.len().min(256)
    }

    fn bias(&self) -> f64 {
        self.intercept
    }

    fn terms(&self, rows: &[VectorRef<'_>], emit: &mut dyn FnMut(usize, usize, f64)) {
        for (row, features) in rows.iter().enumerate() {
            for (slot, value) in features.entries() {
                emit(row, slot, self.coefficients[slot * self.classes + self.class] * value);
            }
        }
    }
}
