//! Running a bound expression on one row. This is the definition of every operation; `block` is a faster way to the
//! same values.
//!
//! Each node has scratch of its own, in which it builds text and lists, and which its value borrows. So once the
//! buffers have grown, a row costs no allocation.

use std::sync::LazyLock;

use super::bound::{Bound, Faults, Invocation, Op};
use super::functions::{Arithmetic, Comparison};
use super::{Rules, Type};
use crate::error::Error;
use crate::frame::{Column, ColumnBuilder, DataType, ListRef, Source, Value};

/// The most bytes of text, and a quarter of the most items of a list, that a function makes of less.
pub(super) const LONGEST_VALUE: usize = 1 << 26;

pub(super) type Outcome<'a> = Result<Value<'a>, Fault>;
pub(super) type Kernel = dyn for<'a> Fn(&[Value<'a>], &'a mut Scratch) -> Outcome<'a> + Send + Sync;
pub(super) type LambdaKernel =
    dyn for<'a> Fn(&[Value<'a>], &mut Lambdas<'_>, &'a mut Scratch) -> Outcome<'a> + Send + Sync;
type Evaluated<'a> = Result<Value<'a>, Box<Error>>;

/// Why a kernel has no value. Only `Error` allocates, since the others may well be turned into nulls.
#[derive(Debug)]
pub(crate) enum Fault {
    Overflow,
    DivisionByZero,
    /// Advice on the first argument, in which `{1}` stands for the second and `{type}` for the result's type.
    Invalid(&'static str),
    /// The same, for a fault that no rules turn into a null.
    Refused(&'static str),
    Error(Box<Error>),
}

impl Fault {
    pub(super) const TOO_LONG: Self = Self::Refused("the result would be over the limit of 64 MiB or 16Mi items");
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Error(Box::new(error))
    }
}

impl From<std::fmt::Error> for Fault {
    fn from(_: std::fmt::Error) -> Self {
        Self::Refused("it cannot be written as text")
    }
}

/// The columns of a row.
pub(crate) trait Inputs {
    fn value(&self, input: usize, row: usize) -> Value<'_>;
}

impl Inputs for &[Column] {
    fn value(&self, input: usize, row: usize) -> Value<'_> {
        self[input].value(row)
    }
}

pub(super) struct NoInputs;

impl Inputs for NoInputs {
    fn value(&self, _: usize, _: usize) -> Value<'_> {
        Value::Null
    }
}

/// What the leaves of an expression read.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    inputs: &'a dyn Inputs,
    row: usize,
    /// The arguments of the innermost lambda, and the context around it.
    variables: &'a [Value<'a>],
    outer: Option<&'a Context<'a>>,
}

impl<'a> Context<'a> {
    #[inline]
    pub(crate) fn new(inputs: &'a dyn Inputs, row: usize) -> Self {
        Self { inputs, row, variables: &[], outer: None }
    }

    fn variable(&self, outward: usize, index: usize) -> Value<'a> {
        match self.outer {
            Some(outer) if outward > 0 => outer.variable(outward - 1, index),
            _ => self.variables.get(index).copied().unwrap_or(Value::Null),
        }
    }
}

/// Where a kernel builds its value.
#[derive(Clone)]
pub(crate) struct Scratch {
    /// Of the type of the result.
    pub(super) cell: ColumnBuilder,
    pub(super) text: String,
    pub(super) bytes: Vec<u8>,
    pub(super) positions: Vec<usize>,
    /// The longest value that may be made. Only SQL, which may be untrusted, has a limit.
    longest: usize,
    /// A second cell, for a kernel that reads its last value while it makes the next.
    pub(super) spare: Option<Box<ColumnBuilder>>,
}

impl Scratch {
    pub(super) fn text(&mut self, write: impl FnOnce(&mut String) -> Result<(), Fault>) -> Outcome<'_> {
        self.text.clear();
        write(&mut self.text)?;
        if self.text.len() > self.longest { Err(Fault::TOO_LONG) } else { Ok(Value::Text(&self.text)) }
    }

    /// Text of these characters or pieces.
    pub(super) fn collect<T>(&mut self, pieces: impl IntoIterator<Item = T>) -> Outcome<'_>
    where
        String: Extend<T>,
    {
        self.text.clear();
        for piece in pieces {
            self.text.extend([piece]);
            if self.text.len() > self.longest {
                return Err(Fault::TOO_LONG);
            }
        }
        Ok(Value::Text(&self.text))
    }

    /// The one value that `push` gives the cell.
    pub(super) fn build(&mut self, push: impl FnOnce(&mut ColumnBuilder) -> Result<(), Fault>) -> Outcome<'_> {
        self.cell.clear();
        push(&mut self.cell)?;
        self.built()
    }

    pub(super) fn built(&self) -> Outcome<'_> {
        self.cell.check("")?;
        Ok(self.cell.get(0))
    }

    pub(super) fn list<'v>(&mut self, items: impl IntoIterator<Item = Value<'v>>) -> Outcome<'_> {
        let longest = self.longest;
        self.build(|cell| {
            let list = cell.push_list();
            for item in items {
                list.push(item);
                if list.weight() > longest {
                    return Err(Fault::TOO_LONG);
                }
            }
            Ok(())
        })
    }
}

/// The scratch of a node and of those below it.
#[derive(Clone)]
pub(crate) struct Workspace {
    scratch: Scratch,
    pub(super) children: Vec<Workspace>,
    /// Empty, but with room for the arguments of a call that has many.
    spill: Vec<Value<'static>>,
}

impl Workspace {
    pub(crate) fn new(bound: &Bound) -> Self {
        let cell = ColumnBuilder::new(bound.ty.data_type());
        let is_trusted = matches!(&bound.op, Op::Call(call) if call.rules == Rules::Frame);
        let longest = if is_trusted { usize::MAX } else { LONGEST_VALUE };
        let scratch =
            Scratch { cell, longest, text: String::new(), bytes: Vec::new(), positions: Vec::new(), spare: None };
        let mut children = Vec::with_capacity(bound.args.len());
        for arg in &bound.args {
            children.push(Self::new(arg));
        }
        Self { scratch, children, spill: Vec::new() }
    }
}

/// An empty list with the memory of another, whose values lived for another time.
pub(crate) fn recycled<'b>(mut values: Vec<Value<'_>>) -> Vec<Value<'b>> {
    values.clear();
    values.into_iter().map(|_| Value::Null).collect()
}

/// The lambdas of a call, ready to be run.
pub(crate) struct Lambdas<'a> {
    bodies: &'a [Bound],
    workspaces: &'a mut [Workspace],
    context: Context<'a>,
}

impl Lambdas<'_> {
    pub(super) fn call<'s>(&'s mut self, which: usize, variables: &'s [Value<'s>]) -> Outcome<'s> {
        let inner = Context { variables, outer: Some(&self.context), ..self.context };
        self.bodies[which].eval(&mut self.workspaces[which], &inner).map_err(Fault::Error)
    }

    pub(super) fn len(&self) -> usize {
        self.bodies.len()
    }
}

impl Bound {
    /// The value for one row. An error does not say which row.
    #[inline]
    pub(crate) fn eval<'a>(&'a self, workspace: &'a mut Workspace, context: &Context<'a>) -> Evaluated<'a> {
        // Half of all nodes are leaves, which so cost no call.
        match &self.op {
            Op::Input(input) => Ok(context.inputs.value(*input, context.row)),
            Op::Literal(column) => Ok(first_value(column)),
            _ => self.eval_inner(workspace, context),
        }
    }

    fn eval_inner<'a>(&'a self, workspace: &'a mut Workspace, context: &Context<'a>) -> Evaluated<'a> {
        match &self.op {
            &Op::Arithmetic(operator, faults) => self.arithmetic(operator, faults, &mut workspace.children, context),
            &Op::Compare(comparison) => self.compare(comparison, &mut workspace.children, context),
            Op::And => self.connect(false, &mut workspace.children, context),
            Op::Or => self.connect(true, &mut workspace.children, context),
            Op::Case => self.choose(&mut workspace.children, context),
            Op::Coalesce => self.coalesce(&mut workspace.children, context),
            Op::Not | Op::IsNull | Op::Widen | Op::Maths { .. } => {
                self.args[0].eval(&mut workspace.children[0], context).map(|value| self.unary(value))
            }
            &Op::Variable { outward, index } => Ok(context.variable(outward, index)),
            Op::Call(call) => self.call(call, workspace, context),
            Op::Higher { kernel, lambdas, .. } => self.call_higher(&**kernel, *lambdas, workspace, context),
            Op::Input(_) | Op::Literal(_) => self.eval(workspace, context),
            Op::Aggregate(_) | Op::Window(_) => Err(self.misplaced().into()),
        }
    }

    /// The error for an aggregate or a window where one row's value is needed.
    pub(crate) fn misplaced(&self) -> Error {
        self.blame(Error::unsupported(format!("{} depends on other rows, and cannot be used here", self.name)))
    }

    #[inline]
    fn unary<'a>(&self, value: Value<'a>) -> Value<'a> {
        match (&self.op, value) {
            (Op::IsNull, _) => value.is_null().into(),
            (_, Value::Null) => value,
            (Op::Not, _) => matches!(value, Value::Boolean(false)).into(),
            (&Op::Maths { of, floor, .. }, Value::Float64(x)) => {
                if x <= floor {
                    Value::Null
                } else {
                    of(x).into()
                }
            }
            _ if matches!(self.ty, Type::Double) => value.as_f64().into(),
            _ => value,
        }
    }

    #[inline]
    fn arithmetic<'a>(
        &'a self,
        operator: Arithmetic,
        faults: Faults,
        children: &'a mut [Workspace],
        context: &Context<'a>,
    ) -> Evaluated<'a> {
        let (left, right) = children.split_at_mut(1);
        let a = self.args[0].eval(&mut left[0], context)?;
        if a.is_null() {
            return Ok(a);
        }
        let b = self.args[1].eval(&mut right[0], context)?;
        match operator.values(a, b, &self.ty, faults == Faults::Wrap) {
            Ok(value) => Ok(value),
            Err(fault) if faults == Faults::Raise => Err(self.report(fault, &[])),
            Err(_) => Ok(Value::Null),
        }
    }

    #[inline]
    fn compare<'a>(&'a self, by: Comparison, children: &'a mut [Workspace], context: &Context<'a>) -> Evaluated<'a> {
        let (left, right) = children.split_at_mut(1);
        let a = self.args[0].eval(&mut left[0], context)?;
        if a.is_null() && by != Comparison::Same {
            return Ok(a);
        }
        Ok(by.values(a, self.args[1].eval(&mut right[0], context)?))
    }

    /// `AND` where `decisive` is false, and `OR` where it is true.
    fn connect<'a>(&'a self, decisive: bool, children: &'a mut [Workspace], context: &Context<'a>) -> Evaluated<'a> {
        let mut result = Value::Boolean(!decisive);
        for (arg, workspace) in self.args.iter().zip(children) {
            match arg.eval(workspace, context)? {
                Value::Boolean(flag) if flag == decisive => return Ok(Value::Boolean(decisive)),
                Value::Null => result = Value::Null,
                _ => {}
            }
        }
        Ok(result)
    }

    fn choose<'a>(&'a self, children: &'a mut [Workspace], context: &Context<'a>) -> Evaluated<'a> {
        let mut nodes = self.args.iter().zip(children);
        while let Some((first, workspace)) = nodes.next() {
            let value = first.eval(workspace, context)?;
            let Some((then, workspace)) = nodes.next() else { return Ok(value) };
            if matches!(value, Value::Boolean(true)) {
                return then.eval(workspace, context);
            }
        }
        Ok(Value::Null)
    }

    fn coalesce<'a>(&'a self, children: &'a mut [Workspace], context: &Context<'a>) -> Evaluated<'a> {
        for (arg, workspace) in self.args.iter().zip(children) {
            let value = arg.eval(workspace, context)?;
            if !value.is_null() {
                return Ok(value);
            }
        }
        Ok(Value::Null)
    }

    fn call<'a>(&'a self, call: &Invocation, workspace: &'a mut Workspace, context: &Context<'a>) -> Evaluated<'a> {
        let Workspace { scratch, children, spill } = workspace;
        let mut values = recycled(std::mem::take(spill));
        let mut has_null = false;
        for (arg, workspace) in self.args.iter().zip(children) {
            let value = arg.eval(workspace, context)?;
            has_null = value.is_null() && !call.sees_nulls;
            if has_null {
                break;
            }
            values.push(value);
        }
        let result = match if has_null { Ok(Value::Null) } else { (call.kernel)(&values, scratch) } {
            Ok(value) => Ok(value),
            Err(Fault::Overflow | Fault::DivisionByZero | Fault::Invalid(_)) if call.lenient => Ok(Value::Null),
            Err(fault) => Err(self.report(fault, &values)),
        };
        *spill = recycled(values);
        result
    }

    fn call_higher<'a>(
        &'a self,
        kernel: &LambdaKernel,
        lambdas: usize,
        workspace: &'a mut Workspace,
        context: &Context<'a>,
    ) -> Evaluated<'a> {
        let (args, bodies) = self.args.split_at(self.args.len() - lambdas);
        let (children, workspaces) = workspace.children.split_at_mut(args.len());
        let mut values = [Value::Null; 2];
        for ((arg, workspace), value) in args.iter().zip(children).zip(&mut values) {
            *value = arg.eval(workspace, context)?;
        }
        if values[0].is_null() {
            return Ok(Value::Null);
        }
        kernel(&values, &mut Lambdas { bodies, workspaces, context: *context }, &mut workspace.scratch)
            .map_err(|fault| self.report(fault, &values))
    }

    #[cold]
    fn report(&self, fault: Fault, values: &[Value<'_>]) -> Box<Error> {
        let is_sql = self.place.is_some() || matches!(&self.op, Op::Call(call) if call.rules != Rules::Frame);
        let ty = if is_sql { self.ty.to_string() } else { self.ty.data_type().to_string() };
        let quoted = |position: usize| values.get(position).map_or_else(|| "a fault".into(), Value::quoted);
        let (value, advice) = match fault {
            Fault::Overflow => (format!("an overflow of {ty}"), "cast an operand to a wider type".into()),
            Fault::DivisionByZero if is_sql => ("a division by zero".into(), "try_divide gives a null instead".into()),
            Fault::DivisionByZero => ("a division by zero".into(), "use try_div, or test the divisor with when".into()),
            Fault::Invalid(advice) | Fault::Refused(advice) => {
                (quoted(0), advice.replace("{type}", &ty).replace("{1}", &quoted(1)))
            }
            Fault::Error(mut error) => {
                if let Error::InvalidValue { column, .. } = &mut *error
                    && column.is_empty()
                {
                    *column = self.name.to_string();
                }
                return error;
            }
        };
        Box::new(self.blame(Error::value(&self.name, None, value, advice)))
    }
}

#[inline]
fn first_value(column: &Column) -> Value<'_> {
    column.value(0)
}

/// Says in which row a fault of a value arose, or that this is not known.
pub(crate) fn in_row(mut error: Error, number: impl Fn(Option<usize>) -> Option<usize>) -> Error {
    let mut cause = &mut error;
    while let Error::Statement { cause: inner, .. } = cause {
        cause = inner;
    }
    if let Error::InvalidValue { row, .. } = cause {
        *row = number(*row);
    }
    error
}

/// A kernel's arguments, as the types that its signature has cast them to. One that is absent reads as zero or empty.
pub(super) trait Arguments<'a> {
    fn at(&self, position: usize) -> Value<'a>;

    fn text(&self, position: usize) -> &'a str {
        self.at(position).as_text().unwrap_or_default()
    }

    /// An integer or an interval; or the days of a date, or the microseconds of a timestamp.
    fn int(&self, position: usize) -> i64 {
        match self.at(position) {
            Value::Int(number) => number,
            Value::Date(date) => date.days().into(),
            Value::Timestamp(instant) => instant.micros(),
            _ => 0,
        }
    }

    fn float(&self, position: usize) -> f64 {
        self.at(position).as_f64().unwrap_or_default()
    }

    fn flag(&self, position: usize) -> Option<bool> {
        if let Value::Boolean(flag) = self.at(position) { Some(flag) } else { None }
    }

    fn bytes(&self, position: usize) -> &'a [u8] {
        if let Value::Binary(bytes) = self.at(position) { bytes } else { self.text(position).as_bytes() }
    }

    fn list(&self, position: usize) -> ListRef<'a> {
        static NO_ITEMS: LazyLock<ColumnBuilder> = LazyLock::new(|| ColumnBuilder::new(DataType::Boolean));
        self.at(position).as_list().unwrap_or_else(|| ListRef { items: Source::Builder(&NO_ITEMS), start: 0, end: 0 })
    }
}

impl<'a> Arguments<'a> for [Value<'a>] {
    #[inline]
    fn at(&self, position: usize) -> Value<'a> {
        self.get(position).copied().unwrap_or(Value::Null)
    }
}

/// A struct's member by its position.
pub(crate) fn member_at(record: Value<'_>, position: usize) -> Value<'_> {
    match record {
        Value::Struct(record) => record.iter().nth(position).map_or(Value::Null, |(_, value)| value),
        _ => Value::Null,
    }
}
