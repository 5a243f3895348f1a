//! Running a bound expression on a block of rows, a node at a time, in loops that the compiler vectorizes.
//!
//! It serves nodes whose values are integers, floats or booleans; below any other node, rows are run one by one. It is
//! optimistic: it computes both sides of every choice, and gives up on a block at any sign of a fault. That block is
//! then run row by row, which tells whether the fault is real.

use std::ops::Range;

use super::Type;
use super::bound::{Bound, Faults, Op};
use super::functions::{Arithmetic, Comparison, wrapped};
use super::row::{Arguments, Context, Workspace};
use crate::error::Result;
use crate::frame::cells::Data;
use crate::frame::{Column, Value};
use crate::linalg::simd::with_wide_registers;

pub(super) const BLOCK: usize = 1024;

/// Which of a lane's buffers holds the values of a type.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Ints,
    Floats,
    Flags,
}

impl Class {
    pub(super) fn of(ty: &Type) -> Option<Self> {
        match ty {
            Type::Boolean => Some(Self::Flags),
            Type::Date | Type::Timestamp | Type::Duration(_) | Type::Months(_) => Some(Self::Ints),
            _ if ty.is_integer() => Some(Self::Ints),
            _ => ty.is_float().then_some(Self::Floats),
        }
    }
}

/// One node's values for a block. What stands in the place of a null is arbitrary.
#[derive(Default)]
pub(super) struct Lane {
    pub(super) ints: Vec<i64>,
    pub(super) floats: Vec<f64>,
    pub(super) flags: Vec<bool>,
    /// Empty if there is none.
    pub(super) nulls: Vec<bool>,
    /// The number of rows for which a literal is filled in.
    filled: usize,
    /// Empty for a leaf, and for a node that is run row by row.
    children: Vec<Lane>,
}

/// A child's values, as its parent reads them. Those of a column that has the lane's own type are read where they are.
#[derive(Clone, Copy)]
struct Operand<'a> {
    ints: &'a [i64],
    floats: &'a [f64],
    flags: &'a [bool],
    nulls: &'a [bool],
}

impl Operand<'_> {
    #[inline(always)]
    fn is_null(self, offset: usize) -> bool {
        self.nulls.get(offset) == Some(&true)
    }
}

/// `extend` would be compiled apart from its caller, and so for the baseline processor.
#[inline(always)]
fn refill<T: Copy + Default>(out: &mut Vec<T>, values: impl ExactSizeIterator<Item = T>) {
    out.resize(values.len(), T::default());
    for (out, value) in out.iter_mut().zip(values) {
        *out = value;
    }
}

#[inline(always)]
fn zip_with<A: Copy, T: Copy + Default>(out: &mut Vec<T>, a: &[A], b: &[A], mut each: impl FnMut(A, A) -> T) {
    refill(out, a.iter().zip(b).map(|(&a, &b)| each(a, b)));
}

fn has_loop(bound: &Bound) -> bool {
    let is_plain = || Class::of(&bound.ty).is_some() && bound.args.iter().all(|arg| Class::of(&arg.ty).is_some());
    match bound.op {
        Op::Compare(Comparison::Same) => false,
        Op::Arithmetic(..) | Op::Compare(_) | Op::And | Op::Or | Op::Not | Op::IsNull => is_plain(),
        Op::Widen | Op::Maths { .. } => is_plain(),
        // A branch may be costly, or a closure that must see only its own rows.
        Op::Case | Op::Coalesce => is_plain() && !bound.has(&|node| matches!(node.op, Op::Call(_) | Op::Higher { .. })),
        _ => false,
    }
}

impl Lane {
    pub(super) fn new(bound: &Bound) -> Self {
        let children = if has_loop(bound) { bound.args.iter().map(Self::new).collect() } else { Vec::new() };
        Self { children, ..Self::default() }
    }

    /// Computes the values of `bound`, which is no bare input and whose type has a [`Class`].
    /// An error's row is counted in `columns`.
    pub(super) fn compute(
        &mut self,
        bound: &Bound,
        workspace: &mut Workspace,
        columns: &[Column],
        rows: Range<usize>,
    ) -> Result<()> {
        match self.run(bound, workspace, columns, rows.clone()) {
            Some(()) => Ok(()),
            None => self.row_by_row(bound, workspace, columns, rows),
        }
    }

    fn run(&mut self, bound: &Bound, workspace: &mut Workspace, columns: &[Column], rows: Range<usize>) -> Option<()> {
        match bound.op {
            Op::Input(input) => self.load(&columns[input], rows),
            Op::Literal(_) if self.filled == rows.len() => Some(()),
            Op::Literal(_) => {
                self.filled = rows.len();
                self.row_by_row(bound, workspace, columns, rows.start..rows.start + 1).ok()?;
                self.ints = self.ints.repeat(self.filled);
                self.floats = self.floats.repeat(self.filled);
                self.flags = self.flags.repeat(self.filled);
                self.nulls = self.nulls.repeat(self.filled);
                Some(())
            }
            _ if self.children.is_empty() => self.row_by_row(bound, workspace, columns, rows).ok(),
            _ => {
                for (position, arg) in bound.args.iter().enumerate() {
                    self.children[position].run(arg, &mut workspace.children[position], columns, rows.clone())?;
                }
                self.combine_children(bound, columns, rows)
            }
        }
    }

    /// Kept out of line, since its frame is too large to stand at each level of a deep expression.
    #[inline(never)]
    fn combine_children(&mut self, bound: &Bound, columns: &[Column], rows: Range<usize>) -> Option<()> {
        let children = std::mem::take(&mut self.children);
        let operand = |position: usize| children[position].operand(&bound.args[position], columns, &rows);
        let outcome = with_wide_registers(
            #[inline(always)]
            || self.combine(bound, &operand, rows.len()),
        );
        self.children = children;
        outcome
    }

    fn load(&mut self, column: &Column, rows: Range<usize>) -> Option<()> {
        self.nulls.clear();
        if let Some(nulls) = &column.cells.nulls {
            self.nulls.extend(rows.clone().map(|row| nulls.is_null(row)));
        }
        match &column.cells.data {
            Data::Boolean(flags) => refill(&mut self.flags, rows.map(|row| flags.value(row))),
            Data::Int32(ints) | Data::Date(ints) => refill(&mut self.ints, ints[rows].iter().map(|&int| int.into())),
            Data::Float32(floats) => refill(&mut self.floats, floats[rows].iter().map(|&float| float.into())),
            Data::Int64(_) | Data::Timestamp(_) | Data::Float64(_) => {}
            _ => return None,
        }
        Some(())
    }

    /// The values of `bound` for the `rows` that were just run.
    fn operand<'a>(&'a self, bound: &Bound, columns: &'a [Column], rows: &Range<usize>) -> Operand<'a> {
        let own = Operand { ints: &self.ints, floats: &self.floats, flags: &self.flags, nulls: &self.nulls };
        let Op::Input(input) = bound.op else { return own };
        match &columns[input].cells.data {
            Data::Int64(ints) | Data::Timestamp(ints) => Operand { ints: &ints[rows.clone()], ..own },
            Data::Float64(floats) => Operand { floats: &floats[rows.clone()], ..own },
            _ => own,
        }
    }

    fn row_by_row(
        &mut self,
        bound: &Bound,
        workspace: &mut Workspace,
        columns: &[Column],
        rows: Range<usize>,
    ) -> Result<()> {
        self.ints.clear();
        self.floats.clear();
        self.flags.clear();
        self.nulls.clear();
        let class = Class::of(&bound.ty);
        for (offset, row) in rows.clone().enumerate() {
            let value = bound.eval(workspace, &Context::new(&columns, row));
            let value = value.map_err(|error| super::in_row(*error, |_| Some(row)))?;
            if value.is_null() {
                self.nulls.resize(rows.len(), false);
                self.nulls[offset] = true;
            }
            match class {
                Some(Class::Flags) => self.flags.push(matches!(value, Value::Boolean(true))),
                Some(Class::Floats) => self.floats.push([value].float(0)),
                _ => self.ints.push([value].int(0)),
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn is_null(&self, offset: usize) -> bool {
        self.nulls.get(offset) == Some(&true)
    }

    fn add_nulls(&mut self, length: usize, more: impl Iterator<Item = bool>) {
        self.nulls.resize(length, false);
        for (null, more) in self.nulls.iter_mut().zip(more) {
            *null |= more;
        }
    }

    #[inline(always)]
    fn combine<'a>(&mut self, bound: &Bound, operand: &dyn Fn(usize) -> Operand<'a>, length: usize) -> Option<()> {
        self.nulls.clear();
        if matches!(bound.op, Op::Case | Op::Coalesce) {
            self.choose(bound, operand, length);
            return Some(());
        }
        for child in (0..bound.args.len()).map(operand).filter(|child| !child.nulls.is_empty()) {
            self.add_nulls(length, child.nulls.iter().copied());
        }
        let a = operand(0);
        let b = operand(bound.args.len() - 1);
        let class = Class::of(&bound.args[0].ty)?;
        match bound.op {
            Op::Arithmetic(operator, faults) => return self.arithmetic(operator, faults, &bound.ty, a, b),
            Op::Compare(comparison) => match class {
                Class::Ints => compare(comparison, &mut self.flags, a.ints, b.ints, |a, b| a < b),
                Class::Flags => compare(comparison, &mut self.flags, a.flags, b.flags, |a, b| !a & b),
                Class::Floats => compare(comparison, &mut self.flags, a.floats, b.floats, |a, b| {
                    (a < b) | (b.is_nan() & !a.is_nan())
                }),
            },
            Op::And if self.nulls.is_empty() => zip_with(&mut self.flags, a.flags, b.flags, |a, b| a & b),
            Op::Or if self.nulls.is_empty() => zip_with(&mut self.flags, a.flags, b.flags, |a, b| a | b),
            Op::And | Op::Or => {
                let decisive = matches!(bound.op, Op::Or);
                let decides =
                    |side: Operand<'_>, offset: usize| !side.is_null(offset) & (side.flags[offset] == decisive);
                self.flags.clear();
                for (offset, null) in self.nulls.iter_mut().enumerate() {
                    let is_decided = decides(a, offset) | decides(b, offset);
                    self.flags.push(is_decided == decisive);
                    *null &= !is_decided;
                }
            }
            Op::Not => refill(&mut self.flags, a.flags.iter().map(|flag| !flag)),
            Op::IsNull => {
                self.nulls.clear();
                refill(&mut self.flags, (0..length).map(|offset| a.is_null(offset)));
            }
            Op::Widen if class == Class::Floats => a.floats.clone_into(&mut self.floats),
            Op::Widen if bound.ty == Type::Double => refill(&mut self.floats, a.ints.iter().map(|&int| int as f64)),
            Op::Widen => a.ints.clone_into(&mut self.ints),
            Op::Maths { of, floor, .. } => {
                refill(&mut self.floats, a.floats.iter().map(|&x| of(x)));
                if a.floats.iter().any(|&x| x <= floor) {
                    self.add_nulls(length, a.floats.iter().map(|&x| x <= floor));
                }
            }
            _ => return None,
        }
        Some(())
    }

    #[inline(always)]
    fn arithmetic(
        &mut self,
        operator: Arithmetic,
        faults: Faults,
        ty: &Type,
        a: Operand<'_>,
        b: Operand<'_>,
    ) -> Option<()> {
        let length = a.ints.len().max(a.floats.len());
        if operator.divides() {
            let is_zero = |offset: usize| if ty.is_float() { b.floats[offset] == 0.0 } else { b.ints[offset] == 0 };
            if b.floats.iter().fold(b.ints.contains(&0), |any, &divisor| any | (divisor == 0.0)) {
                if faults == Faults::Raise && (0..length).any(|offset| is_zero(offset) && !self.is_null(offset)) {
                    return None;
                }
                self.add_nulls(length, (0..length).map(is_zero));
            }
        }
        // Each arm is compiled for its own operator.
        macro_rules! for_operator {
            ($each:ident => $body:expr; $($name:ident),*) => {
                match operator { $(Arithmetic::$name => { let $each = Arithmetic::$name; $body })* }
            };
            ($each:ident => $body:expr) => {
                for_operator!($each => $body; Add, Subtract, Multiply, Divide, Remainder, Modulo, Quotient)
            };
        }
        let Some(bits) = ty.bits() else {
            for_operator!(each => zip_with(&mut self.floats, a.floats, b.floats, |a, b| each.floats(a, b)));
            if *ty == Type::Float {
                for float in &mut self.floats {
                    *float = f64::from(*float as f32);
                }
            }
            return Some(());
        };
        let mut overflows = false;
        for_operator!(each => zip_with(&mut self.ints, a.ints, b.ints, |a, b| {
            let (result, overflowed) = each.ints(a, b);
            overflows |= overflowed | (wrapped(result, bits) != result);
            wrapped(result, bits)
        }));
        (!overflows || faults == Faults::Wrap).then_some(())
    }

    /// Starts from null, and lets each earlier branch overwrite the later ones.
    fn choose<'a>(&mut self, bound: &Bound, operand: &dyn Fn(usize) -> Operand<'a>, length: usize) {
        fn overwrite<T: Copy + Default>(out: &mut Vec<T>, values: &[T], taken: impl Fn(usize) -> bool) {
            out.resize(values.len(), T::default());
            for (offset, (out, &value)) in out.iter_mut().zip(values).enumerate() {
                *out = if taken(offset) { value } else { *out };
            }
        }
        self.nulls.resize(length, true);
        let width = if matches!(bound.op, Op::Case) { 2 } else { 1 };
        for first in (0..bound.args.len()).step_by(width).rev() {
            let last = (first + width).min(bound.args.len()) - 1;
            let test = operand(first);
            let value = operand(last);
            let taken = |offset: usize| !test.is_null(offset) && (first == last || test.flags[offset]);
            overwrite(&mut self.ints, value.ints, taken);
            overwrite(&mut self.floats, value.floats, taken);
            overwrite(&mut self.flags, value.flags, taken);
            for (offset, null) in self.nulls.iter_mut().enumerate() {
                *null = if taken(offset) { value.is_null(offset) } else { *null };
            }
        }
        if !self.nulls.contains(&true) {
            self.nulls.clear();
        }
    }
}

#[inline(always)]
fn compare<T: Copy>(comparison: Comparison, out: &mut Vec<bool>, a: &[T], b: &[T], less: impl Fn(T, T) -> bool) {
    match comparison {
        Comparison::Equal | Comparison::Same => zip_with(out, a, b, |a, b| !less(a, b) & !less(b, a)),
        Comparison::NotEqual => zip_with(out, a, b, |a, b| less(a, b) | less(b, a)),
        Comparison::Less => zip_with(out, a, b, less),
        Comparison::Greater => zip_with(out, b, a, less),
        Comparison::AtMost => zip_with(out, a, b, |a, b| !less(b, a)),
        Comparison::AtLeast => zip_with(out, a, b, |a, b| !less(a, b)),
    }
}
