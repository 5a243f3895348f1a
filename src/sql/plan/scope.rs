//! What the names in a query stand for.

use super::super::syntax::Outside;
use super::subqueries::Pending;
use super::{Planner, long};
use crate::error::{Error, Result};
use crate::frame::Expr;
use crate::frame::expr::{Bound, Scope, Type, UserFunction, same_name};

/// A column as a query sees it.
#[derive(Clone)]
pub(super) struct Named {
    pub(super) id: usize,
    pub(super) name: String,
    pub(super) ty: Type,
    pub(super) table: Option<String>,
    /// Whether it takes its table's name to reach it, as for the keys of a join with `USING`.
    pub(super) is_hidden: bool,
}

impl Named {
    pub(super) fn new(id: usize, name: &str, ty: Type) -> Self {
        Self { id, name: name.into(), ty, table: None, is_hidden: false }
    }

    pub(super) fn bound(&self) -> Bound {
        Bound::input(self.id, self.ty.clone(), &self.name)
    }

    pub(super) fn is_in(&self, table: &str) -> bool {
        self.table.as_ref().is_some_and(|own| same_name(own, table))
    }
}

/// The one column of this name, in this table if one is given. Where several differ in case, the exact one wins.
pub(super) fn find<'c>(columns: &'c [Named], table: Option<&str>, name: &str) -> Result<Option<&'c Named>> {
    let is_reached = |column: &&Named| table.map_or(!column.is_hidden, |table| column.is_in(table));
    let mut found: Vec<&Named> =
        columns.iter().filter(|column| same_name(&column.name, name)).filter(is_reached).collect();
    if found.iter().any(|column| column.name == name) && found.iter().all(|column| column.table == found[0].table) {
        found.retain(|column| column.name == name);
    }
    match found.iter().all(|column| column.id == found[0].id) {
        true => Ok(found.first().copied()),
        false => Err(Error::data(format!("the name {name:?} is ambiguous; put the name of its table before it"))),
    }
}

pub(super) fn missing(columns: &[Named], name: &str) -> Error {
    Error::MissingColumn { name: name.into(), available: columns.iter().map(|column| column.name.clone()).collect() }
}

fn resolve(columns: &[Named], parts: &[String]) -> Result<Option<Bound>> {
    if let [table, name, members @ ..] = parts
        && let Some(column) = find(columns, Some(table), name)?
    {
        return column.bound().members(members).map(Some);
    }
    find(columns, None, &parts[0])?.map(|column| column.bound().members(&parts[1..])).transpose()
}

/// The keys of a query with grouping sets, and the column that says in bits which of them a row's set leaves out.
pub(super) struct SetKeys {
    pub(super) keys: Vec<Bound>,
    pub(super) absent: Bound,
}

pub(super) struct Names<'p, 'a> {
    pub(super) planner: &'p mut Planner<'a>,
    /// Searched in this order.
    pub(super) layers: [&'p [Named]; 2],
    /// Where subqueries wait to be joined, if any may be used.
    pub(super) pending: Option<&'p mut Vec<Pending>>,
    pub(super) sets: Option<&'p SetKeys>,
}

impl Names<'_, '_> {
    pub(super) fn bind(mut self, expr: &Expr) -> Result<Bound> {
        self.planner.spend(expr.operations() + (self.layers[0].len() + self.layers[1].len()) / 64)?;
        expr.bind(&mut self)
    }

    fn grouping(&self, args: &[Bound], ty: &Type) -> Result<Bound> {
        let sets = self.sets.ok_or_else(|| Error::unsupported("grouping needs a ROLLUP, a CUBE or GROUPING SETS"))?;
        let mut bits = if args.is_empty() { sets.absent.clone() } else { long(0)? };
        for arg in args {
            let from_last = sets.keys.iter().rev().position(|key| key.same_as(arg));
            let from_last =
                from_last.ok_or_else(|| Error::unsupported(format!("{} is no key of the groups", arg.name)))?;
            let bit = self.planner.call("bit_get", [sets.absent.clone(), long(from_last as i64)?])?;
            bits = self.planner.call("+", [self.planner.call("*", [bits, long(2)?])?, bit])?;
            if args.len() > sets.keys.len() {
                return Err(Error::unsupported("grouping_id has more arguments than there are keys"));
            }
        }
        bits.cast(ty, self.planner.rules)
    }
}

impl Scope for Names<'_, '_> {
    fn name(&mut self, parts: &[String]) -> Result<Bound> {
        for columns in self.layers.into_iter().chain(self.planner.outer.iter().rev().map(Vec::as_slice)) {
            if let Some(found) = resolve(columns, parts)? {
                return Ok(found);
            }
        }
        let columns = self.layers.concat();
        let is_qualified = parts.len() > 1 && columns.iter().any(|column| column.is_in(&parts[0]));
        Err(missing(&columns, &parts[usize::from(is_qualified)]))
    }

    fn all(&mut self) -> Vec<Bound> {
        self.layers[0].iter().filter(|column| !column.is_hidden).map(Named::bound).collect()
    }

    fn outside(&mut self, number: usize, args: Vec<Bound>) -> Result<Bound> {
        match &self.planner.statement.outside[number] {
            Outside::Parameter(name) => {
                let value = self.planner.environment.parameters.iter().rfind(|(own, _)| same_name(own, name));
                value.ok_or_else(|| Error::unsupported(format!("the parameter :{name} has no value")))?.1.bind(self)
            }
            Outside::Grouping(ty) => self.grouping(&args, ty),
            subquery => {
                let Some(pending) = &mut self.pending else {
                    return Err(Error::unsupported("a subquery cannot be used here"));
                };
                let (value, waiting) = self.planner.subquery(subquery, args, self.layers[0])?;
                pending.push(waiting);
                Ok(value)
            }
        }
    }

    fn function(&mut self, name: &str) -> Option<UserFunction> {
        self.planner.environment.functions.iter().rfind(|(own, _)| own == name).map(|(_, function)| function.clone())
    }
}

impl Planner<'_> {
    /// Binds an expression that may hold no subquery, aggregate or window.
    pub(super) fn bind_plain(&mut self, expr: &Expr, columns: &[Named]) -> Result<Bound> {
        of_one_row(Names { planner: self, layers: [columns, &[]], pending: None, sets: None }.bind(expr)?)
    }
}

/// Refuses aggregates and windows. A draw is let through.
pub(super) fn of_one_row(bound: Bound) -> Result<Bound> {
    use crate::frame::expr::Op;
    let is_window = |node: &Bound| matches!(&node.op, Op::Window(windowing) if windowing.needs_window());
    if bound.has_aggregate() || bound.has(&is_window) { Err(bound.misplaced()) } else { Ok(bound) }
}
