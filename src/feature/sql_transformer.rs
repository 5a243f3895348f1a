//! A stage that is a SQL statement.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::Result;
use crate::frame::expr::{Rules, Type};
use crate::frame::{DataFrame, Schema};
use crate::param::{InputColumn, Params};
use crate::persist::{ModelReader, ModelWriter, Spec};
use crate::pipeline::{Plan, Stage, Transformer, guarded};
use crate::sql::{Environment, Planned, Statement, THIS};

/// Gives the result of a `SELECT` statement, in which `__THIS__` is the input. It can read no other table or file.
///
/// A statement that only selects and filters works a row at a time. It then runs in a [`Scorer`](crate::Scorer), where
/// `WHERE` skips a row. Any other runs only in `transform`.
///
/// ```
/// use tindra::prelude::*;
///
/// let homes = frame! { "price" => [300.0, 90.0], "rooms" => [4, 0] }?;
/// let stage = SQLTransformer::new().statement("SELECT *, price / rooms AS each FROM __THIS__ WHERE rooms > 0");
/// assert_eq!(stage.transform(&homes)?.column("each")?.as_slice::<f64>()?, [75.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SQLTransformer {
    params: Params,
    last_read: LastRead,
}

params! {
    custom SQLTransformer = "org.apache.spark.ml.feature.SQLTransformer";
    all {
        /// The statement, which reads the table `__THIS__`.
        statement("statement"): String;
    }
    extra {
        /// Whether a bad cast, an overflow or a division by zero is an error, as in Spark 4. Otherwise the rules are
        /// those of Spark 3. A stage that Spark saved has the rules of that version.
        ansi("ansi"): bool = true;
    }
}

/// The statement as it was last read. The parameters may have changed since.
#[derive(Clone, Default)]
struct LastRead(Arc<Mutex<Option<Reading>>>);

struct Reading {
    text: String,
    rules: Rules,
    statement: Arc<Statement>,
}

impl fmt::Debug for LastRead {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("..")
    }
}

impl SQLTransformer {
    /// A stage that has no statement yet.
    pub fn new() -> Self {
        Self::of(Params::new::<Self>())
    }

    fn of(params: Params) -> Self {
        Self { params, last_read: LastRead::default() }
    }

    fn parsed(&self) -> Result<Arc<Statement>> {
        let text = self.params.require(Self::STATEMENT)?;
        let rules = if self.get_ansi() { Rules::Ansi } else { Rules::Legacy };
        let mut last = self.last_read.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(reading) = last.as_ref().filter(|reading| reading.text == text && reading.rules == rules) {
            return Ok(reading.statement.clone());
        }
        let statement = Arc::new(Statement::read(&text, rules)?);
        statement.check_for_stage()?;
        *last = Some(Reading { text, rules, statement: statement.clone() });
        Ok(statement)
    }

    fn planned<T>(&self, input: &Schema, then: impl FnOnce(Planned) -> Result<T>) -> Result<T> {
        guarded(self, || then(self.parsed()?.plan(&Environment::of_table(THIS, input.clone()))?))
    }
}

impl Default for SQLTransformer {
    fn default() -> Self {
        Self::new()
    }
}

impl Transformer for SQLTransformer {
    fn transform_schema(&self, input: &Schema) -> Result<Schema> {
        self.planned(input, |planned| Ok(planned.schema))
    }

    fn transform(&self, frame: &DataFrame) -> Result<DataFrame> {
        self.planned(&frame.schema(), |planned| planned.run(&[frame]))
    }

    fn row_plan(&self, input: &Schema) -> Option<Result<Plan>> {
        let steps = |planned: Planned| Ok(planned.steps(input)?.within(self.params.name(), None));
        self.needs_whole_frame().is_none().then(|| self.planned(input, steps))
    }

    fn needs_whole_frame(&self) -> Option<String> {
        self.parsed().ok()?.needs_other_rows.map(|what| format!("the statement has {what}, which needs the other rows"))
    }

    fn made_columns(&self) -> Vec<String> {
        self.parsed().map(|statement| statement.columns().made).unwrap_or_default()
    }
}

impl Stage for SQLTransformer {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let mut stage = Self::of(saved.params::<Self>()?);
        if saved.spark_version()? < (4, 0) {
            stage = stage.ansi(false);
        }
        if stage.get_statement().is_some() {
            stage.parsed()?;
        }
        Ok(stage)
    }

    fn write(&self, _: &mut ModelWriter) -> Result<()> {
        // A statement that could not be loaded again is not saved.
        self.get_statement().map_or(Ok(()), |_| guarded(self, || self.parsed().map(drop)))
    }

    fn from_spec(spec: Spec<'_>) -> Result<Self> {
        spec.params::<Self>().map(Self::of)
    }

    fn inputs(&self) -> Vec<InputColumn> {
        let read = self.parsed().ok().map(|statement| statement.columns().read);
        read.iter()
            .flatten()
            .map(|(name, likely)| InputColumn::of_statement(name, likely.as_ref().map(Type::data_type)))
            .collect()
    }

    fn input_columns(&self) -> Option<Vec<String>> {
        None
    }
}
