//! Expressions: recipes for a column, with Spark's rules for types and nulls.
//!
//! An [`Expr`] is a tree of names and calls. `bind` turns it into a `Bound` tree for one schema, through the typing
//! rules in `functions`. `row` runs that on one row, and `columns` on a frame.
#![cfg_attr(not(feature = "sql"), allow(dead_code, unused_imports, reason = "some of it is reached only through SQL"))]

mod arithmetic;
mod bind;
mod block;
mod bound;
mod columns;
mod convert;
mod dates;
pub(crate) mod functions;
mod interval;
mod logic;
mod nested;
mod row;
mod text;
mod types;
#[cfg(feature = "sql")]
mod word;

use std::fmt;
use std::sync::Arc;

pub use arithmetic::{rand, randn, row_index};
pub(crate) use bind::{Scope, UserFunction, same_name};
pub(crate) use bound::{Bound, Op, common_type};
pub(crate) use interval::{Unit, Units};
pub use logic::{When, coalesce, when};
pub use nested::{list, record};
pub(crate) use row::{Context, Inputs, Workspace, in_row};
pub use text::concat;
pub(crate) use types::{Rules, Type};
#[cfg(feature = "sql")]
pub(crate) use word::Shortcut;

use self::row::{Fault, Kernel};
use super::relational::{Layout, Modifiers};
use super::{Column, ColumnBuilder, DataFrame, DataType, Element, FromValue, IntoColumn, Schema, Value};
use crate::error::{Error, Result};

/// Evaluation recurses, so depth is limited.
pub(crate) const MAX_DEPTH: usize = 400;
/// An operand that is used twice counts twice.
const MAX_SIZE: usize = 1_000_000;
const LONGEST_NAME: usize = 200;
const LONGEST_SQL_NAME: usize = 2000;

/// A recipe for a column, which [`with_column`](DataFrame::with_column), [`filter`](DataFrame::filter) and
/// [`compute`](DataFrame::compute) follow.
///
/// A null operand gives a null, unless a method says otherwise. As in Spark 4, overflow, division by zero and text that
/// cannot be parsed are errors, which the `try_` methods turn into nulls. A plain Rust value stands for [`lit`] of it.
///
/// ```
/// # use tindra::prelude::*;
/// let people = frame! { "name" => ["Ada", "Bo", "Cy"], "age" => [Some(36), Some(17), None] }?;
/// let adults = people.filter(col("age").ge(18) & col("name").ne("Cy"))?.with_column("months", col("age") * 12)?;
/// assert_eq!(adults.column("months")?.to_vec::<i32>()?, [432]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Expr {
    name: Arc<str>,
    pub(crate) node: Arc<Node>,
    pub(crate) args: Arc<[Expr]>,
    pub(crate) place: Option<Arc<Place>>,
    depth: usize,
    size: usize,
}

/// What an expression does with its arguments.
pub(crate) enum Node {
    /// A column by its exact name.
    Column(String),
    /// A name of SQL, in its parts between dots.
    Name(Vec<String>),
    Literal(Arc<Column>, Type),
    Call {
        function: String,
        rules: Rules,
    },
    Cast {
        to: Type,
        rules: Rules,
        lenient: bool,
    },
    Closure {
        ty: Type,
        kernel: Arc<Kernel>,
    },
    /// Its parameters. The one argument is its body.
    Lambda(Vec<String>),
    /// Every column, as arguments.
    Star,
    /// An aggregate with `DISTINCT`, `FILTER` or `IGNORE NULLS`.
    Modified(Modifiers),
    /// A function over a window, whose keys are the further arguments.
    Over(Layout),
    /// A subquery or a parameter, by its number in its statement.
    Outside(usize),
    /// An argument of a user's function.
    Given(usize),
    /// Stands for an expression that is past a limit.
    TooLarge,
}

/// Where something stands in a SQL statement.
#[derive(Debug)]
pub(crate) struct Place {
    pub(crate) line: usize,
    pub(crate) column: usize,
    pub(crate) near: String,
}

impl Place {
    /// Adds the place to an error that has none.
    pub(crate) fn blame(place: Option<&Self>, error: Error) -> Error {
        match place {
            Some(place) if !matches!(error, Error::Statement { .. }) => Error::Statement {
                line: place.line,
                column: place.column,
                near: place.near.clone(),
                cause: error.into(),
            },
            _ => error,
        }
    }
}

/// The column of this name.
pub fn col(name: impl AsRef<str>) -> Expr {
    Expr::new("", Node::Column(name.as_ref().into()), []).alias(name)
}

/// A function of Spark SQL by its name, with Spark 4's rules, as in `function("initcap", [col("name")])`.
/// An unknown name is refused when the expression is used.
#[doc(alias = "call_function")]
pub fn function(name: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
    let args = Vec::from_iter(args);
    Expr::new(&called(name, &args), Node::Call { function: name.to_ascii_lowercase(), rules: Rules::Ansi }, args)
}

/// The name `function(a, b)`.
pub(crate) fn called(function: &str, args: &[Expr]) -> String {
    format!("{function}({})", args.iter().map(Expr::name).collect::<Vec<_>>().join(", "))
}

/// The same value in every row. `lit(None::<f64>)` is a null.
pub fn lit(value: impl Element) -> Expr {
    let column = Column::from(vec![value]);
    let ty = Type::of(column.data_type());
    Expr::new(&column.value(0).to_string(), Node::Literal(column.into(), ty), [])
}

impl<T: Element> From<T> for Expr {
    fn from(value: T) -> Self {
        lit(value)
    }
}

impl From<&Self> for Expr {
    fn from(expr: &Self) -> Self {
        expr.clone()
    }
}

impl Expr {
    pub(crate) fn new(name: &str, node: Node, args: impl Into<Vec<Self>>) -> Self {
        let args = args.into();
        let is_sql = args.iter().any(|arg| arg.place.is_some());
        let longest = if is_sql { LONGEST_SQL_NAME } else { LONGEST_NAME };
        let name = name.char_indices().nth(longest).map_or(name, |(end, _)| &name[..end]).into();
        let depth = args.iter().map(|arg| arg.depth + 1).max().unwrap_or(0);
        let size = args.iter().fold(1usize, |size, arg| size.saturating_add(arg.size));
        let (node, args) =
            if depth > MAX_DEPTH || size > MAX_SIZE { (Node::TooLarge, Vec::new()) } else { (node, args) };
        Self { name, node: node.into(), args: args.into(), place: None, depth, size }
    }

    /// The number of its operations.
    pub(crate) fn operations(&self) -> usize {
        self.size
    }

    /// Whether some node passes the test.
    pub(crate) fn has(&self, test: &dyn Fn(&Node) -> bool) -> bool {
        test(&self.node) || self.args.iter().any(|arg| arg.has(test))
    }

    /// A built-in function under the rules of these methods.
    pub(super) fn named(name: &str, function: &str, args: impl Into<Vec<Self>>) -> Self {
        Self::new(name, Node::Call { function: function.into(), rules: Rules::Frame }, args)
    }

    /// The same, named `method(a, b)`.
    pub(super) fn call(method: &str, function: &str, args: impl Into<Vec<Self>>) -> Self {
        let args = args.into();
        Self::named(&called(method, &args), function, args)
    }

    /// The same, named `method(a)`, where the `settings` are further arguments.
    pub(super) fn call_with(self, method: &str, function: &str, settings: impl IntoIterator<Item = Self>) -> Self {
        Self::named(&format!("{method}({self})"), function, Vec::from_iter([self].into_iter().chain(settings)))
    }

    /// An operator, named `(a sign b)`.
    fn infix(self, sign: &str, other: Self) -> Self {
        Self::named(&format!("({self} {sign} {other})"), &sign.to_ascii_lowercase(), [self, other])
    }

    /// The type that it has on frames of this schema. No row is needed to tell.
    ///
    /// # Errors
    /// If it names a missing column or an unknown function, or an operand has a type that cannot be used.
    pub fn data_type(&self, schema: &Schema) -> Result<DataType> {
        Ok(self.bind_to_schema(schema)?.ty.data_type())
    }

    /// The name of the column that it gives.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same values under another name.
    pub fn alias(self, name: impl AsRef<str>) -> Self {
        Self { name: name.as_ref().into(), ..self }
    }

    /// The values as another type; see [`Column::cast`]. The name stays.
    #[doc(alias = "astype")]
    pub fn cast(self, to: DataType) -> Self {
        Self::new(&self.to_string(), Node::Cast { to: Type::of(&to), rules: Rules::Frame, lenient: false }, [self])
    }

    /// Like [`cast`](Self::cast), with a null for each value that has no equivalent.
    pub fn try_cast(self, to: DataType) -> Self {
        Self::new(&self.to_string(), Node::Cast { to: Type::of(&to), rules: Rules::Frame, lenient: true }, [self])
    }

    /// Runs a closure on each value, in parallel. Nulls stay null, unless the closure takes an `Option`.
    ///
    /// ```
    /// # use tindra::prelude::*;
    /// let films = frame! { "title" => ["Heat (1995)", "Alien (1979)"] }?;
    /// let year = col("title").map(|title: String| title[title.len() - 5..][..4].parse::<i32>().ok());
    /// assert_eq!(films.with_column("year", year)?.column("year")?.to_vec::<i32>()?, [1995, 1979]);
    /// # Ok::<(), tindra::Error>(())
    /// ```
    #[doc(alias = "udf")]
    pub fn map<A: for<'a> FromValue<'a>, R: Element + Send>(
        self,
        function: impl Fn(A) -> R + Send + Sync + 'static,
    ) -> Self {
        let operand = self.name.clone();
        let push = move |values: &[Value<'_>], out: &mut ColumnBuilder| {
            match A::from_value(values[0]) {
                Some(value) => super::element::push(&function(value), out),
                None if values[0].is_null() => out.push_null(),
                None => {
                    let advice = format!("that cannot be read as {}", std::any::type_name::<A>());
                    return Err(Error::value(&operand, None, values[0].quoted(), advice));
                }
            }
            Ok(())
        };
        let name = format!("map({self})");
        Self::apply([self], super::element::data_type::<R>(), push).alias(name)
    }

    /// Runs a closure on each row of several operands, in parallel. It sees nulls too, borrows its values, and must
    /// push exactly one cell of the type `to`, which may be a vector or a struct.
    #[doc(alias = "udf")]
    pub fn apply(
        operands: impl IntoIterator<Item = Self>,
        to: DataType,
        function: impl Fn(&[Value<'_>], &mut ColumnBuilder) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let kernel: Arc<Kernel> = Arc::new(move |values, scratch| {
            scratch.build(|out| {
                function(values, out)?;
                out.check("")?;
                let advice = "the closure must push exactly one";
                (out.len() == 1)
                    .then_some(())
                    .ok_or_else(|| Fault::from(Error::value("", None, "no cell, or several", advice)))
            })
        });
        let operands = Vec::from_iter(operands);
        Self::new(&called("apply", &operands), Node::Closure { ty: Type::of(&to), kernel }, operands)
    }
}

impl IntoColumn for &Expr {
    fn into_column(self, frame: &DataFrame) -> Result<Column> {
        let bound = self.bind_to_frame(frame)?;
        if bound.has_aggregate() {
            return Err(Error::unsupported(format!(
                "{self} holds an aggregate; use agg, or give it a window with over"
            )));
        }
        bound.evaluate(frame.columns(), frame.len())
    }
}

impl IntoColumn for Expr {
    fn into_column(self, frame: &DataFrame) -> Result<Column> {
        (&self).into_column(frame)
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.name)
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Expr({self})")
    }
}

impl DataFrame {
    /// A frame of just these expressions' values, each under its [name](Expr::alias).
    ///
    /// # Errors
    /// If an expression names a missing column or refuses a type or a value, or two have one name.
    #[doc(alias = "select")]
    pub fn compute(&self, exprs: impl IntoIterator<Item = Expr>) -> Result<Self> {
        Self::with_rows(self.len(), exprs.into_iter().map(|expr| expr.into_column(self)).collect::<Result<_>>()?)
    }
}
