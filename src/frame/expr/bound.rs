//! An expression whose names are resolved, whose casts are spelled out, and each of whose nodes has a type.

use std::sync::Arc;

use super::functions::{Arithmetic, Comparison};
use super::row::{Context, Kernel, LambdaKernel, NoInputs, Workspace};
use super::{Place, Rules, Type};
use crate::error::{Error, Result};
use crate::frame::relational::{Aggregate, Windowing};
use crate::frame::{Column, ColumnBuilder, Value};

#[derive(Clone)]
pub(crate) struct Bound {
    pub(crate) ty: Type,
    pub(crate) op: Op,
    pub(crate) args: Vec<Bound>,
    /// What messages call it.
    pub(crate) name: Arc<str>,
    pub(crate) place: Option<Arc<Place>>,
}

#[derive(Clone)]
pub(crate) enum Op {
    /// A column, by a number that the scope gave it.
    Input(usize),
    /// A column of one row.
    Literal(Arc<Column>),
    /// A parameter of the lambda that is `outward` lambdas further out.
    Variable {
        outward: usize,
        index: usize,
    },
    /// On two integers or two floats of the node's type.
    Arithmetic(Arithmetic, Faults),
    Compare(Comparison),
    And,
    Or,
    Not,
    IsNull,
    /// Conditions and values in turn, and then perhaps a value for the remaining rows.
    Case,
    Coalesce,
    /// A cast of an integer or a float to a wider integer or to a double.
    Widen,
    /// A function of a double, which is null at and below `floor`.
    Maths {
        function: &'static str,
        of: fn(f64) -> f64,
        floor: f64,
    },
    Call(Invocation),
    /// A function whose last `lambdas` arguments are run by its kernel.
    Higher {
        function: &'static str,
        kernel: Arc<LambdaKernel>,
        lambdas: usize,
    },
    Aggregate(Aggregate),
    /// A value that depends on other rows.
    Window(Box<Windowing>),
}

/// What an overflow and a division by zero give.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Faults {
    Raise,
    /// Integers wrap around, and a division by zero is null.
    Wrap,
    Null,
}

#[derive(Clone)]
pub(crate) struct Invocation {
    pub(super) function: &'static str,
    pub(super) kernel: Arc<Kernel>,
    pub(super) rules: Rules,
    /// Whether the kernel runs where an argument is null. Otherwise the result is null.
    pub(super) sees_nulls: bool,
    /// Whether a fault gives null.
    pub(super) lenient: bool,
    /// Whether the result may differ between calls with the same arguments, as that of a clock or a closure does.
    pub(super) volatile: bool,
}

/// A constant that is longer than this is computed for each row, so that binding takes little memory.
const LONGEST_FOLDED: usize = 1 << 16;

impl Bound {
    pub(crate) fn new(ty: Type, op: Op, args: Vec<Self>) -> Self {
        let name = args.first().map_or_else(|| "".into(), |first| first.name.clone());
        Self { ty, op, name, place: args.first().and_then(|first| first.place.clone()), args }
    }

    pub(crate) fn input(number: usize, ty: Type, name: &str) -> Self {
        Self { ty, op: Op::Input(number), args: Vec::new(), name: name.into(), place: None }
    }

    pub(crate) fn literal(value: Value<'_>, ty: Type) -> Result<Self> {
        let mut cell = ColumnBuilder::new(ty.data_type());
        cell.push(value);
        Ok(Self { name: value.quoted().into(), ..Self::new(ty, Op::Literal(cell.finish("")?.into()), Vec::new()) })
    }

    pub(crate) fn constant(&self) -> Option<Value<'_>> {
        if let Op::Literal(column) = &self.op { Some(column.value(0)) } else { None }
    }

    pub(crate) fn as_input(&self) -> Option<usize> {
        if let Op::Input(number) = self.op { Some(number) } else { None }
    }

    /// Computes a node of constants now. If that fails, the fault is left for a row that reaches it.
    pub(super) fn folded(self) -> Self {
        let is_fixed = match &self.op {
            Op::Input(_) | Op::Literal(_) | Op::Variable { .. } | Op::Aggregate(_) | Op::Window(_) => false,
            Op::Call(call) => !call.volatile,
            _ => true,
        };
        if is_fixed && self.args.iter().all(|arg| arg.constant().is_some()) { self.computed_once() } else { self }
    }

    pub(super) fn computed_once(self) -> Self {
        let is_small = |value: &Value<'_>| match value {
            Value::Text(text) => text.len() <= LONGEST_FOLDED,
            Value::Binary(bytes) => bytes.len() <= LONGEST_FOLDED,
            Value::List(list) => list.len() <= LONGEST_FOLDED,
            _ => true,
        };
        let mut workspace = Workspace::new(&self);
        let value = self.eval(&mut workspace, &Context::new(&NoInputs, 0)).ok().filter(is_small);
        match value.and_then(|value| Self::literal(value, self.ty.clone()).ok()) {
            Some(literal) => Self { name: self.name, place: self.place, ..literal },
            None => self,
        }
    }

    /// Whether some node passes the test.
    pub(crate) fn has(&self, test: &dyn Fn(&Self) -> bool) -> bool {
        test(self) || self.args.iter().any(|arg| arg.has(test))
    }

    pub(crate) fn has_aggregate(&self) -> bool {
        self.has(&|node| matches!(node.op, Op::Aggregate(_)))
    }

    pub(crate) fn has_window(&self) -> bool {
        self.has(&|node| matches!(node.op, Op::Window(_)))
    }

    /// The numbers of the columns that it reads, each once.
    pub(crate) fn inputs(&self) -> Vec<usize> {
        fn gather(node: &Bound, numbers: &mut Vec<usize>) {
            numbers.extend(node.as_input());
            for arg in &node.args {
                gather(arg, numbers);
            }
        }
        let mut numbers = Vec::new();
        gather(self, &mut numbers);
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    pub(crate) fn renumber(&mut self, new: &dyn Fn(usize) -> usize) {
        if let Op::Input(number) = &mut self.op {
            *number = new(*number);
        }
        for arg in &mut self.args {
            arg.renumber(new);
        }
    }

    /// The same expression over just its own inputs, numbered from 0, and the numbers that those had.
    pub(crate) fn compacted(&self) -> (Self, Vec<usize>) {
        let inputs = self.inputs();
        let mut compact = self.clone();
        compact.renumber(&|number| inputs.partition_point(|&input| input < number));
        (compact, inputs)
    }

    /// The operands of its `AND`s, in order.
    pub(crate) fn conjuncts(self) -> Vec<Self> {
        if matches!(self.op, Op::And) { self.args.into_iter().flat_map(Self::conjuncts).collect() } else { vec![self] }
    }

    /// True where all the conditions are. The tree is balanced, so that it stays shallow.
    pub(crate) fn all(mut conditions: Vec<Self>) -> Option<Self> {
        if conditions.len() <= 1 {
            return conditions.pop();
        }
        let later = conditions.split_off(conditions.len() / 2);
        Some(Self::new(Type::Boolean, Op::And, vec![Self::all(conditions)?, Self::all(later)?]))
    }

    /// Whether the two always have the same value, to judge by their form.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        let same_op = match (&self.op, &other.op) {
            (Op::Input(a), Op::Input(b)) => a == b,
            (Op::Literal(a), Op::Literal(b)) => a.value(0) == b.value(0),
            (Op::Variable { outward, index }, Op::Variable { outward: other_outward, index: other_index }) => {
                outward == other_outward && index == other_index
            }
            (Op::Arithmetic(a, faults_a), Op::Arithmetic(b, faults_b)) => a == b && faults_a == faults_b,
            (Op::Compare(a), Op::Compare(b)) => a == b,
            (Op::Maths { function: a, .. }, Op::Maths { function: b, .. }) => a == b,
            (Op::Higher { function: a, .. }, Op::Higher { function: b, .. }) => a == b,
            (Op::Call(a), Op::Call(b)) if a.function.is_empty() => Arc::ptr_eq(&a.kernel, &b.kernel),
            (Op::Call(a), Op::Call(b)) => a.function == b.function && a.rules == b.rules && a.lenient == b.lenient,
            (Op::Aggregate(a), Op::Aggregate(b)) => a == b,
            (Op::Window(a), Op::Window(b)) => a == b,
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        };
        same_op
            && self.ty == other.ty
            && self.args.len() == other.args.len()
            && self.args.iter().zip(&other.args).all(|(a, b)| a.same_as(b))
    }

    /// Gives an error this node's place in its statement.
    pub(crate) fn blame(&self, error: Error) -> Error {
        Place::blame(self.place.as_deref(), error)
    }

    pub(crate) fn wrong_type(&self, expected: impl std::fmt::Display) -> Error {
        let is_own_type = Type::of(&self.ty.data_type()) == self.ty;
        let found = if is_own_type { self.ty.data_type().to_string() } else { self.ty.to_string() };
        self.blame(Error::WrongType { column: self.name.to_string(), found, expected: expected.to_string() })
    }

    /// The same, as a condition.
    pub(crate) fn condition(self, rules: Rules) -> Result<Self> {
        match self.ty {
            Type::Boolean | Type::Null => self.cast(&Type::Boolean, rules),
            Type::Text if rules == Rules::Ansi => self.cast(&Type::Boolean, rules),
            _ => Err(self.wrong_type("boolean")),
        }
    }
}

/// The type to which all of these are widened.
pub(crate) fn common_type<'a>(values: impl IntoIterator<Item = &'a Bound>, rules: Rules) -> Result<Type> {
    let mut values: Vec<&Bound> = values.into_iter().collect();
    // Where text wins, it must come first: a number and a date have nothing in common but text.
    values.sort_by_key(|value| rules == Rules::Legacy && value.ty != Type::Text);
    values.iter().try_fold(Type::Null, |shared, value| {
        let advice = || format!("{} (to go with {:?}; cast one of them)", shared.data_type(), values[0].name);
        shared.common(&value.ty, rules).ok_or_else(|| value.wrong_type(advice()))
    })
}
