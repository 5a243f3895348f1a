//! The built-in functions. Each is declared once: its names in SQL, what it takes, its typing rule and its kernel.

mod aggregates;
mod calendar;
mod dates;
#[cfg(feature = "sql")]
mod digests;
mod format;
mod hashes;
mod json;
mod lambdas;
mod lists;
mod logic;
mod maps;
mod maths;
mod operators;
mod patterns;
mod pictures;
mod rounding;
mod text;
mod urls;

use std::sync::{Arc, LazyLock};

pub(crate) use calendar::{MICROS_PER_SECOND, read_date, read_timestamp};
pub(crate) use logic::Comparison;
pub(crate) use operators::{Arithmetic, divided, wrapped};

use super::bound::{Bound, Invocation, Op, common_type};
use super::row::{Arguments, Fault, Kernel, LONGEST_VALUE, Outcome, Scratch, member_at};
use super::{Expr, Place, Rules, Type, Unit, Units};
use crate::error::{Error, Result, nearest};
use crate::frame::Value;

const FAMILIES: &[&[Function]] = &[
    operators::FUNCTIONS,
    logic::FUNCTIONS,
    maths::FUNCTIONS,
    rounding::FUNCTIONS,
    text::FUNCTIONS,
    patterns::FUNCTIONS,
    format::FUNCTIONS,
    pictures::FUNCTIONS,
    dates::FUNCTIONS,
    lists::FUNCTIONS,
    lambdas::FUNCTIONS,
    maps::FUNCTIONS,
    json::FUNCTIONS,
    urls::FUNCTIONS,
    hashes::FUNCTIONS,
    #[cfg(feature = "sql")]
    digests::FUNCTIONS,
    aggregates::AGGREGATES,
    aggregates::WINDOWS,
];

/// What a parameter takes, and so which implicit cast its argument gets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Takes {
    Any,
    Flag,
    Int,
    Long,
    Double,
    /// An integer of any width, as it is.
    Integer,
    /// Any number as it is, or text as a double.
    Number,
    Text,
    /// Bytes as they are, or else text.
    Bytes,
    Date,
    Time,
    List,
    Map,
}

pub(crate) struct Function {
    /// Its names, between spaces. One that starts with `#` cannot be written in SQL.
    names: &'static str,
    parameters: &'static [Takes],
    /// How many of the last parameters may be left out.
    optional: usize,
    /// Whether the last parameter may be repeated.
    is_variadic: bool,
    takes_lambdas: bool,
    rule: fn(Call<'_>) -> Result<Bound>,
}

const fn function(names: &'static str, parameters: &'static [Takes], rule: fn(Call<'_>) -> Result<Bound>) -> Function {
    Function { names, parameters, optional: 0, is_variadic: false, takes_lambdas: false, rule }
}

impl Function {
    const fn optional(self, optional: usize) -> Self {
        Self { optional, ..self }
    }

    const fn variadic(self) -> Self {
        Self { is_variadic: true, ..self }
    }

    const fn with_lambdas(self) -> Self {
        Self { takes_lambdas: true, ..self }
    }

    /// The names by which SQL can call it.
    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.names.split(' ').filter(|name| name.starts_with(|letter: char| letter.is_ascii_alphabetic()))
    }

    pub(super) fn bind(&self, mut call: Call<'_>) -> Result<Bound> {
        let count = call.args.len();
        let most = self.parameters.len();
        let least = most - self.optional;
        if count < least || (count > most && !self.is_variadic) {
            let expected = match self.optional {
                _ if self.is_variadic => format!("at least {least}"),
                0 => least.to_string(),
                _ => format!("from {least} to {most}"),
            };
            return Err(Error::param(&format!("the number of arguments of {}", call.function), count, expected));
        }
        if self.takes_lambdas == call.lambdas.is_empty() && call.function != "array_sort" {
            let verb = if self.takes_lambdas { "needs a" } else { "takes no" };
            return Err(Error::unsupported(format!("{} {verb} lambda", call.function)));
        }
        for position in 0..count {
            call.take(position, self.parameters[position.min(most - 1)])?;
        }
        (self.rule)(call)
    }
}

/// Every name by which SQL can call a function.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    FAMILIES.iter().copied().flatten().flat_map(Function::names)
}

/// The function that has this name in lower case.
pub(crate) fn find(name: &str) -> Result<(&'static str, &'static Function)> {
    static BY_NAME: LazyLock<crate::Map<&str, &Function>> = LazyLock::new(|| {
        let functions = FAMILIES.iter().copied().flatten();
        functions.flat_map(|function| function.names.split(' ').map(move |name| (name, function))).collect()
    });
    BY_NAME.get_key_value(name).map(|(&name, &function)| (name, function)).ok_or_else(|| {
        let advice = nearest(name, names()).map(|near| format!("; did you mean {near:?}?")).unwrap_or_default();
        Error::unsupported(format!("unknown function {name:?}{advice}"))
    })
}

/// The type that one of a function's `count` arguments most likely has, where the function says.
pub(crate) fn likely_type(name: &str, position: usize, count: usize) -> Option<Type> {
    let parameters = find(name).ok()?.1.parameters;
    let takes = match name {
        "+" | "-" | "*" | "/" | "%" | "negative" | "abs" => Takes::Double,
        "div" | "pmod" => Takes::Long,
        "#case" if position.is_multiple_of(2) && position + 1 < count => Takes::Flag,
        "size" | "cardinality" | "[]" | "get" | "element_at" if position == 0 => Takes::List,
        "year" | "quarter" | "month" | "day" | "dayofmonth" | "dayofweek" | "dayofyear" | "weekofyear" => Takes::Time,
        "vector_to_array" if position == 0 => return Some(Type::Vector),
        _ => *parameters.get(position).or(parameters.last())?,
    };
    match takes {
        Takes::Any | Takes::Map => None,
        Takes::Flag => Some(Type::Boolean),
        Takes::Int | Takes::Long | Takes::Integer => Some(Type::Long),
        Takes::Double | Takes::Number => Some(Type::Double),
        Takes::Text | Takes::Bytes => Some(Type::Text),
        Takes::Date | Takes::Time => Some(Type::Timestamp),
        Takes::List => Some(Type::list(Type::Text)),
    }
}

/// Whether a function of this name is an aggregate, a window function or a draw.
pub(crate) fn needs_other_rows(name: &str) -> bool {
    aggregates::AGGREGATES.iter().chain(aggregates::WINDOWS).flat_map(Function::names).any(|own| own == name)
}

pub(super) trait LambdaBinder {
    /// The lambda's body, where its parameters, of which it has at least `least`, have these types.
    fn bind_lambda(&mut self, lambda: &Expr, types: &[Type], least: usize) -> Result<Bound>;
}

/// A call that is being bound.
pub(super) struct Call<'a> {
    /// The name by which it was called.
    pub(super) function: &'static str,
    /// The name of the result.
    pub(super) name: Arc<str>,
    pub(super) place: Option<Arc<Place>>,
    pub(super) rules: Rules,
    pub(super) args: Vec<Bound>,
    pub(super) lambdas: Vec<&'a Expr>,
    pub(super) binder: Option<&'a mut dyn LambdaBinder>,
}

impl Call<'_> {
    fn ty(&self, position: usize) -> Type {
        self.args.get(position).map_or(Type::Null, |arg| arg.ty.clone())
    }

    /// The type of the items of an argument that is a list.
    fn item(&self, position: usize) -> Type {
        self.args[position].ty.item().cloned().unwrap_or(Type::Null)
    }

    fn is_legacy(&self) -> bool {
        self.rules == Rules::Legacy
    }

    /// Whether it was called as `try_...`, which gives a null for a fault.
    fn is_try(&self) -> bool {
        self.function.starts_with("try_")
    }

    fn wrong_type<T>(&self, position: usize, expected: impl std::fmt::Display) -> Result<T> {
        Err(self.args[position].wrong_type(expected))
    }

    fn cast(&mut self, position: usize, to: &Type) -> Result<()> {
        self.cast_or_null(position, to, self.is_legacy())
    }

    fn cast_or_null(&mut self, position: usize, to: &Type, lenient: bool) -> Result<()> {
        let arg = std::mem::replace(&mut self.args[position], Bound::new(Type::Null, Op::Case, Vec::new()));
        self.args[position] = arg.cast_or_null(to, self.rules, lenient)?;
        Ok(())
    }

    /// Gives an argument its implicit cast.
    fn take(&mut self, position: usize, takes: Takes) -> Result<()> {
        let ty = self.ty(position);
        let is_sql = self.rules != Rules::Frame;
        let is_number = ty.is_numeric() || (is_sql && ty == Type::Text);
        let is_time = matches!(ty, Type::Date | Type::Timestamp | Type::Text);
        let is_whole = ty.is_integer() || (is_sql && is_number);
        let (accepted, to, expected) = match takes {
            Takes::Any => return Ok(()),
            Takes::Integer if ty.is_integer() => return Ok(()),
            Takes::Number if ty.is_numeric() => return Ok(()),
            Takes::Bytes if ty == Type::Binary => return Ok(()),
            Takes::List if ty.item().is_some() => return Ok(()),
            Takes::Map if matches!(ty, Type::Map(..)) => return Ok(()),
            Takes::Flag => (ty == Type::Text && self.rules == Rules::Ansi, Type::Boolean, "boolean"),
            Takes::Int if is_sql => (is_whole, Type::Int, "an integer"),
            Takes::Int | Takes::Long => (is_whole, Type::Long, "an integer"),
            Takes::Integer => (ty == Type::Text && is_sql, Type::Long, "an integer"),
            Takes::Double | Takes::Number => (is_number, Type::Double, "a number"),
            Takes::Text | Takes::Bytes => (is_sql && !ty.is_nested(), Type::Text, "text"),
            Takes::Date => (is_time, Type::Date, "a date or a timestamp"),
            Takes::Time => (is_time, Type::Timestamp, "a date or a timestamp"),
            Takes::List => (false, Type::list(Type::Null), "a list"),
            Takes::Map => (false, Type::map(Type::Null, Type::Null), "a map"),
        };
        if accepted || ty == to || ty == Type::Null {
            self.cast(position, &to)
        } else {
            self.wrong_type(position, expected)
        }
    }

    /// Casts some arguments to the type that they share.
    fn unify(&mut self, positions: impl Iterator<Item = usize> + Clone) -> Result<Type> {
        let shared = common_type(positions.clone().map(|position| &self.args[position]), self.rules)?;
        for position in positions {
            self.cast(position, &shared)?;
        }
        Ok(shared)
    }

    fn unify_all(&mut self) -> Result<Type> {
        self.unify(0..self.args.len())
    }

    /// Casts a list and a value so that the value has the type of the items, and gives that.
    fn unify_item(&mut self, list: usize, value: usize) -> Result<Type> {
        let item = self.item(list);
        let Some(shared) = item.common(&self.ty(value), self.rules) else {
            return self.wrong_type(value, item.data_type());
        };
        self.cast(list, &Type::list(shared.clone()))?;
        self.cast(value, &shared)?;
        Ok(shared)
    }

    /// Fills in an argument that was left out.
    fn default(&mut self, position: usize, value: Value<'_>, ty: Type) -> Result<()> {
        if self.args.len() == position {
            self.args.push(Bound::literal(value, ty)?);
        }
        Ok(())
    }

    fn constant(&self, position: usize) -> Result<Value<'_>> {
        let arg = &self.args[position];
        let refusal = || Error::unsupported(format!("{} needs a constant, and {} is none", self.function, arg.name));
        arg.constant().ok_or_else(refusal)
    }

    fn constant_text(&self, position: usize) -> Result<&str> {
        self.constant(position)?.as_text().ok_or_else(|| self.args[position].wrong_type("text that is not null"))
    }

    /// What `make` makes of an argument that is text: now if it is a constant, and else for each row.
    fn prepared<T>(&self, position: usize, make: fn(&str) -> Result<T>) -> Result<Prepared<T>> {
        let text = self.args.get(position).and_then(Bound::constant).and_then(|value| value.as_text());
        Ok(Prepared { ready: text.map(make).transpose()?, position, make })
    }

    fn op(self, ty: Type, op: Op) -> Result<Bound> {
        Ok(Bound { ty, op, args: self.args, name: self.name, place: self.place }.folded())
    }

    /// The one argument, as the result.
    fn unchanged(mut self) -> Result<Bound> {
        Ok(self.args.swap_remove(0))
    }

    fn invocation(&self, kernel: Arc<Kernel>) -> Invocation {
        let lenient = self.is_legacy() || self.is_try();
        Invocation { function: self.function, kernel, rules: self.rules, sees_nulls: false, lenient, volatile: false }
    }

    /// The result is null where an argument is, and else what the kernel gives.
    fn gives(
        self,
        ty: Type,
        kernel: impl for<'a> Fn(&[Value<'a>], &'a mut Scratch) -> Outcome<'a> + Send + Sync + 'static,
    ) -> Result<Bound> {
        let call = self.invocation(Arc::new(kernel));
        self.op(ty, Op::Call(call))
    }

    /// The same, for a kernel that sees nulls too.
    fn always_gives(
        self,
        ty: Type,
        kernel: impl for<'a> Fn(&[Value<'a>], &'a mut Scratch) -> Outcome<'a> + Send + Sync + 'static,
    ) -> Result<Bound> {
        let call = Invocation { sees_nulls: true, ..self.invocation(Arc::new(kernel)) };
        self.op(ty, Op::Call(call))
    }
}

/// A pattern or a zone, which is costly to read and nearly always a constant.
struct Prepared<T> {
    ready: Option<T>,
    position: usize,
    make: fn(&str) -> Result<T>,
}

impl<T> Prepared<T> {
    fn with<R>(&self, args: &[Value<'_>], then: impl FnOnce(&T) -> Result<R, Fault>) -> Result<R, Fault> {
        match &self.ready {
            Some(ready) => then(ready),
            None => then(&(self.make)(args.text(self.position))?),
        }
    }
}

/// A count or a position, as a result.
fn count(number: usize) -> Outcome<'static> {
    Ok(Value::Int(number as i64))
}
