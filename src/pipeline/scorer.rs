//! Scoring one row at a time.

use super::Transformer;
use super::model::{flatten, not_row_wise};
use super::program::Program;
use super::row::{Inputs, Wire};
use crate::error::{Error, Result};
use crate::frame::records::push_members;
use crate::frame::{ColumnBuilder, Field, Schema, Value};

/// The handle of one of a [`Scorer`]'s inputs. It serves that scorer and its clones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input(usize);

/// The handle of one of a [`Scorer`]'s outputs. It serves that scorer and its clones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Output(usize);

/// What became of a row that was not refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "a skipped row has no outputs"]
#[non_exhaustive]
pub enum Outcome {
    /// The outputs are ready.
    Scored,
    /// A stage left the row out, as `transform` would have.
    Skipped,
}

/// Scores single rows with a fitted model, with no allocation once its buffers have grown.
///
/// Give each thread a clone. Clones share what the model learned, and take no lock.
///
/// ```
/// use tindra::pipeline::Outcome;
/// use tindra::prelude::*;
///
/// let towns = frame! { "town" => ["Oslo", "Lima", "Oslo"] }?;
/// let model = StringIndexer::new().input_col("town").output_col("index").fit(&towns)?;
///
/// let mut scorer = Scorer::new(&model, &towns.schema(), ["index"])?;
/// let town = scorer.input("town")?;
/// let index = scorer.output("index")?;
/// scorer.set(town, "Lima");
/// assert_eq!(scorer.run()?, Outcome::Scored);
/// assert_eq!(scorer.get(index).as_f64(), Some(1.0));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "predict")]
pub struct Scorer {
    program: Program,
    schema: Schema,
    /// A cell for each column of the schema.
    cells: Vec<ColumnBuilder>,
    /// Whether each cell was set since the last run.
    fresh: Vec<bool>,
    /// The columns of the schema that are read.
    needed: Vec<usize>,
    outputs: Vec<(Field, Wire)>,
    scored: bool,
}

impl Scorer {
    /// Prepares `model` for rows of `schema`. Stages that none of the `outputs` needs are dropped, with their checks
    /// and their skipping, so the schema may lack their columns, such as a label. The `WHERE` of a statement
    /// is always applied.
    ///
    /// [`serving::input_schema`](crate::serving::input_schema) gives the schema of the fit. Where this one has other
    /// types, such as floats for integers, each stage still reads a value as it did in the fit.
    ///
    /// # Errors
    /// If a stage refuses the schema or does not work a row at a time, or an output is not made.
    pub fn new(
        model: &dyn Transformer,
        schema: &Schema,
        outputs: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self> {
        let mut after = schema.clone();
        let mut first_fault = None;
        let mut on_fault = |error: Error| match error.root() {
            Error::MissingColumn { .. } => {
                first_fault.get_or_insert(error);
                Ok(())
            }
            _ => Err(error),
        };
        let plan = flatten(model, &mut after, &mut on_fault)?;
        let plan = plan.ok_or_else(|| not_row_wise(model))?;
        let fields = outputs.into_iter().map(|name| after.field(name.as_ref()).cloned()).collect::<Result<Vec<_>>>();
        let fields = fields.map_err(|unknown| first_fault.unwrap_or(unknown))?;

        let names: Vec<&str> = fields.iter().map(Field::name).collect();
        let program = Program::compile(plan.only_for(&names), schema, &|name| names.contains(&name))?;
        let wire = |field: Field| {
            let step = program
                .wanted
                .iter()
                .rfind(|&&step| program.steps[step].output.name() == field.name())
                .map(|&step| Wire::Step(step));
            let wire = step.map_or_else(|| position(schema, field.name()).map(Wire::Input), Ok)?;
            Ok((field, wire))
        };
        let outputs = fields.into_iter().map(wire).collect::<Result<Vec<_>>>()?;
        let is_read = |&column: &usize| {
            program
                .wires
                .iter()
                .flatten()
                .chain(outputs.iter().map(|(_, wire)| wire))
                .any(|&wire| wire == Wire::Input(column))
        };
        Ok(Self {
            needed: (0..schema.fields().len()).filter(is_read).collect(),
            cells: schema.fields().iter().map(|field| ColumnBuilder::new(field.data_type().clone())).collect(),
            fresh: vec![false; schema.fields().len()],
            schema: schema.clone(),
            program,
            outputs,
            scored: false,
        })
    }

    /// The columns that must be set for each row, with their handles.
    pub fn inputs(&self) -> impl ExactSizeIterator<Item = (Input, &Field)> {
        self.needed.iter().map(|&column| (Input(column), &self.schema.fields()[column]))
    }

    /// The outputs in the order in which they were asked for, with their handles.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = (Output, &Field)> {
        self.outputs.iter().enumerate().map(|(position, (field, _))| (Output(position), field))
    }

    /// The handle of a column of the schema.
    ///
    /// # Errors
    /// [`Error::MissingColumn`] if the schema has no such column.
    pub fn input(&self, name: &str) -> Result<Input> {
        position(&self.schema, name).map(Input)
    }

    /// The handle of an output that was asked for.
    ///
    /// # Errors
    /// [`Error::MissingColumn`] if it was not asked for.
    pub fn output(&self, name: &str) -> Result<Output> {
        let missing = || Error::MissingColumn {
            name: name.into(),
            available: self.outputs().map(|(_, field)| field.name().into()).collect(),
        };
        self.outputs().find(|(_, field)| field.name() == name).map(|(handle, _)| handle).ok_or_else(missing)
    }

    /// Sets an input for the next run. A value of the wrong type is reported by [`run`](Self::run).
    #[inline]
    pub fn set<'v>(&mut self, input: Input, value: impl Into<Value<'v>>) {
        if let Some(cell) = self.cell(input) {
            cell.push(value);
        }
    }

    /// Sets an input that is a list.
    pub fn set_list<'v>(&mut self, input: Input, items: impl IntoIterator<Item = impl Into<Value<'v>>>) {
        if let Some(cell) = self.cell(input) {
            let list = cell.push_list();
            for item in items {
                list.push(item);
            }
        }
    }

    /// Sets every input from the members of a `serde` struct, a map or a `serde_json` object. Other members are
    /// ignored, and a missing one is null, as when Spark reads JSON.
    ///
    /// # Errors
    /// If the row is not a struct or a map, repeats a member, or has one that does not suit its column's type.
    pub fn set_row(&mut self, row: &(impl serde::Serialize + ?Sized)) -> Result<()> {
        self.scored = false;
        for &column in &self.needed {
            self.cells[column].clear();
        }
        let find = |name: &str| self.needed.iter().copied().find(|&column| self.schema.fields()[column].name() == name);
        let pushed = push_members(row, &mut self.cells, find).and_then(|()| {
            let repeated = self.needed.iter().find(|&&column| self.cells[column].len() > 1);
            repeated.map_or(Ok(()), |&column| {
                Err(Error::DuplicateColumn { name: self.schema.fields()[column].name().into() })
            })
        });
        for &column in &self.needed {
            if self.cells[column].is_empty() {
                self.cells[column].push_null();
            }
            self.fresh[column] = pushed.is_ok();
        }
        pushed
    }

    /// An input's cell, emptied to take its next value.
    #[inline]
    fn cell(&mut self, input: Input) -> Option<&mut ColumnBuilder> {
        let cell = self.cells.get_mut(input.0)?;
        cell.clear();
        self.fresh[input.0] = true;
        self.scored = false;
        Some(cell)
    }

    /// Scores the row. Every needed input must have been set since the last run, so that no value of one row can
    /// leak into the next.
    ///
    /// # Errors
    /// If an input was not set or has the wrong type, or a stage refuses the row.
    pub fn run(&mut self) -> Result<Outcome> {
        self.scored = false;
        let complete = self.needed.iter().try_for_each(|&column| {
            let name = self.schema.fields()[column].name();
            if self.fresh[column] {
                self.cells[column].check(name)
            } else {
                Err(Error::value(name, None, "no value", "set every input before each run"))
            }
        });
        self.fresh.fill(false);
        complete?;
        self.program.run_rows(Inputs::Single(&self.cells), 1)?;
        self.scored = self.program.skipped.is_empty();
        Ok(if self.scored { Outcome::Scored } else { Outcome::Skipped })
    }

    /// An output of the last run. It is null unless that run scored its row and no input was set since.
    #[inline]
    pub fn get(&self, output: Output) -> Value<'_> {
        match self.outputs.get(output.0).filter(|_| self.scored) {
            Some(&(_, Wire::Step(step))) => self.program.buffers[step].get(0),
            Some(&(_, Wire::Input(column))) => self.cells[column].get(0),
            None => Value::Null,
        }
    }
}

fn position(schema: &Schema, name: &str) -> Result<usize> {
    schema.fields().iter().position(|field| field.name() == name).ok_or_else(|| schema.missing(name))
}
