//! Spark SQL on frames: queries, and expressions from text. The manual's page on SQL has the grammar and the functions.
//!
//! ```
//! use tindra::prelude::*;
//! use tindra::sql::Query;
//!
//! let sales = frame! { "town" => ["Oslo", "Rome", "Oslo"], "price" => [10, 4, 20] }?;
//! let towns = Query::new("SELECT town, sum(price) AS total FROM sales WHERE price > :least GROUP BY town")
//!     .table("sales", &sales)
//!     .bind("least", 5)
//!     .run()?;
//! assert_eq!(towns, frame! { "town" => ["Oslo"], "total" => [30i64] }?);
//! # Ok::<(), tindra::Error>(())
//! ```
//!
//! `read` turns text into the tree of `syntax`, whose expressions are those of the frame. `plan` binds that to schemas,
//! and `execute` runs the plan with the frame's operations. `steps` makes a pipeline's steps of a row-wise plan.

mod execute;
mod plan;
mod read;
mod steps;
mod syntax;
mod usage;

use std::fmt;
use std::sync::Arc;

pub(crate) use plan::{Environment, Planned};
pub(crate) use syntax::{Statement, THIS};

use crate::error::{Error, Result};
use crate::frame::expr::{Node, Rules, Type, UserFunction};
use crate::frame::{Column, DataFrame, Element, Expr, FromValue, lit};

/// A `SELECT` statement, with the tables, parameters and functions that it names. It reads nothing else.
#[derive(Clone)]
#[must_use]
pub struct Query {
    text: String,
    rules: Rules,
    tables: Vec<(String, DataFrame)>,
    parameters: Vec<(String, Expr)>,
    functions: Vec<(String, UserFunction)>,
}

impl Query {
    /// A query that has no tables yet. Its text is read when it is run.
    #[doc(alias = "sql")]
    pub fn new(statement: impl Into<String>) -> Self {
        let text = statement.into();
        Self { text, rules: Rules::Ansi, tables: Vec::new(), parameters: Vec::new(), functions: Vec::new() }
    }

    /// Gives a frame a name for `FROM`, without a copy.
    #[doc(alias = "createOrReplaceTempView")]
    pub fn table(mut self, name: impl Into<String>, frame: &DataFrame) -> Self {
        self.tables.push((name.into(), frame.clone()));
        self
    }

    /// Gives `:name` its value. Each `?` is named by its position, from `"1"`. A value is never read as SQL.
    pub fn bind(mut self, name: impl Into<String>, value: impl Element) -> Self {
        self.parameters.push((name.into(), lit(value)));
        self
    }

    /// Gives each column's name the value in the frame's first row, or null if it has none.
    pub fn bind_row(mut self, values: &DataFrame) -> Self {
        for column in values.limit(1).columns() {
            let ty = if column.null_count() == column.len() { Type::Null } else { Type::of_field(column.field()) };
            let cell = if ty == Type::Null { Column::from([None::<&str>]) } else { column.clone() };
            self.parameters.push((column.name().into(), Expr::new(column.name(), Node::Literal(cell.into(), ty), [])));
        }
        self
    }

    /// Adds a function of one value, on the terms of [`Expr::map`].
    #[doc(alias("register", "udf"))]
    pub fn function<A: for<'a> FromValue<'a>, R: Element + Send>(
        self,
        name: &str,
        function: impl Fn(A) -> R + Send + Sync + 'static,
    ) -> Self {
        let function = Arc::new(function);
        self.function_of(name, move |[argument]| {
            let function = function.clone();
            argument.map(move |value| function(value))
        })
    }

    /// Adds a function of several values, as the expression that `build` makes of them. For a closure on the values
    /// themselves, that is an [`Expr::apply`].
    pub fn function_of<const N: usize>(
        mut self,
        name: &str,
        build: impl Fn([Expr; N]) -> Expr + Send + Sync + 'static,
    ) -> Self {
        let what = format!("the number of arguments of {name}");
        let checked = move |args: Vec<Expr>| match args.try_into() {
            Ok(args) => Ok(build(args)),
            Err(args) => Err(Error::param(&what, Vec::len(&args), N)),
        };
        self.functions.push((name.to_ascii_lowercase(), Arc::new(checked)));
        self
    }

    /// Chooses between Spark 4's rules, which are the default, and those of Spark 3, by which a bad cast or a division
    /// by zero gives null.
    pub fn ansi(self, ansi: bool) -> Self {
        Self { rules: if ansi { Rules::Ansi } else { Rules::Legacy }, ..self }
    }

    /// The tables that the statement reads, each once, as it spells them.
    ///
    /// # Errors
    /// If the statement is malformed or past a limit.
    pub fn tables(&self) -> Result<Vec<String>> {
        Ok(Statement::read(&self.text, self.rules)?.tables.into_iter().map(|(name, _)| name).collect())
    }

    /// Names, in any case, among which is every column that the statement reads; or `None` if it may read them all.
    /// A table need hold no other column.
    ///
    /// # Errors
    /// If the statement is malformed or past a limit.
    pub fn columns(&self) -> Result<Option<Vec<String>>> {
        Ok(Statement::read(&self.text, self.rules)?.names)
    }

    /// The result. Where its columns would share a name, the later gets `_right` added.
    ///
    /// # Errors
    /// If the statement is malformed, names something unknown, mixes types that do not fit, or fails on a value.
    /// The error says where in the statement.
    pub fn run(&self) -> Result<DataFrame> {
        let environment = Environment {
            tables: self.tables.iter().map(|(name, frame)| (name.clone(), frame.schema())).collect(),
            parameters: &self.parameters,
            functions: &self.functions,
        };
        let frames: Vec<&DataFrame> = self.tables.iter().map(|(_, frame)| frame).collect();
        Statement::read(&self.text, self.rules)?.plan(&environment)?.run(&frames)
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Query({:?})", self.text)
    }
}

/// An expression from its text in SQL, with Spark 4's rules. `AS` may name it.
///
/// ```
/// # use tindra::prelude::*;
/// let people = frame! { "name" => ["ada", "bo"] }?;
/// let named = people.with_column("name", tindra::sql::expr("initcap(NAME) || '!'")?)?;
/// assert_eq!(named.column("name")?.to_vec::<&str>()?, ["Ada!", "Bo!"]);
/// # Ok::<(), tindra::Error>(())
/// ```
///
/// # Errors
/// If the text is malformed, names an unknown function, or holds a subquery or a parameter.
pub fn expr(text: &str) -> Result<Expr> {
    read::expression(text)
}

/// The names of the built-in functions, in order.
pub fn functions() -> Vec<&'static str> {
    let mut names: Vec<&str> =
        crate::frame::expr::functions::names().chain(read::SPECIAL_FUNCTIONS.split(' ')).collect();
    names.sort_unstable();
    names
}

impl DataFrame {
    /// The frame that `SELECT` gives for these items, as in `select_expr(["*", "price * sold AS revenue"])`.
    ///
    /// # Errors
    /// As for [`Query::run`].
    #[doc(alias = "selectExpr")]
    pub fn select_expr(&self, items: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let environment = Environment::of_table(THIS, self.schema());
        read::selection(items.into_iter().map(|item| item.as_ref().to_owned()).collect())?
            .plan(&environment)?
            .run(&[self])
    }

    /// The rows for which a condition in SQL is true, as in `filter_expr("age >= 18 AND town IN ('Oslo', 'Rome')")`.
    ///
    /// # Errors
    /// As for [`expr`] and [`filter`](Self::filter).
    #[doc(alias = "where")]
    pub fn filter_expr(&self, condition: &str) -> Result<Self> {
        self.filter(expr(condition)?)
    }
}

/// Runs `work` on a stack that is deep enough for any statement within the limits, whatever the caller's own is.
fn on_deep_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    const STACK_BYTES: usize = 64 << 20;
    std::thread::scope(|scope| match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &work) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => work(),
    })
}

fn too_large(what: &str, size: usize, limit: usize) -> Error {
    Error::TooLarge { what: what.into(), size: size as u128, limit: limit as u128 }
}
