//! Binding a statement to the schemas of its tables, and making a tree of operations of it.

mod from;
mod groups;
mod scope;
mod select;
mod subqueries;
pub(super) mod tree;

use self::scope::Named;
use self::tree::{Operation, Plan};
use super::syntax::{Alias, Body, Query, Statement};
use super::{on_deep_stack, too_large};
use crate::error::{Error, Result};
use crate::frame::expr::{Bound, Rules, Type, UserFunction, common_type};
use crate::frame::relational::{Comparing, Grouping};
use crate::frame::{Expr, Field, Schema};

/// Running a plan recurses, so its depth is limited.
const DEEPEST_PLAN: usize = 300;
/// The most operations and columns that are planned. A `WITH` counts again for each use.
const MOST_WORK: usize = 5_000_000;

/// What a statement may name.
pub(crate) struct Environment<'a> {
    pub(super) tables: Vec<(String, Schema)>,
    pub(super) parameters: &'a [(String, Expr)],
    pub(super) functions: &'a [(String, UserFunction)],
}

impl Environment<'_> {
    pub(crate) fn of_table(name: &str, schema: Schema) -> Self {
        Self { tables: vec![(name.into(), schema)], parameters: &[], functions: &[] }
    }
}

/// A statement that is ready to run on frames of the schemas that it was planned for.
pub(crate) struct Planned {
    pub(super) plan: Plan,
    /// The number of each column of the result.
    pub(super) outputs: Vec<usize>,
    pub(crate) schema: Schema,
}

/// A plan, and the names of its columns.
struct Relation {
    plan: Plan,
    columns: Vec<Named>,
}

struct Planner<'a> {
    statement: &'a Statement,
    environment: &'a Environment<'a>,
    rules: Rules,
    next_id: usize,
    /// The fields of the tables' columns, whose attributes pass on.
    fields: crate::Map<usize, &'a Field>,
    /// What the enclosing `WITH`s define.
    definitions: Vec<&'a (Alias, Query)>,
    /// The columns of the queries around this one, from the outside in.
    outer: Vec<Vec<Named>>,
    nesting: usize,
    work: usize,
}

impl Statement {
    pub(crate) fn plan(&self, environment: &Environment<'_>) -> Result<Planned> {
        self.check_functions(|name| environment.functions.iter().any(|(own, _)| own == name))?;
        on_deep_stack(|| {
            let mut planner = Planner {
                statement: self,
                environment,
                rules: self.rules,
                next_id: 0,
                fields: crate::Map::default(),
                definitions: Vec::new(),
                outer: Vec::new(),
                nesting: 0,
                work: 0,
            };
            let Relation { plan, columns } = planner.query(&self.query)?;
            let mut taken = hashbrown::HashSet::new();
            let field = |column: &Named| {
                let mut name = column.name.clone();
                for repeat in 1.. {
                    if taken.insert(name.clone()) {
                        break;
                    }
                    name = if repeat == 1 {
                        name + "_right"
                    } else {
                        format!("{}_right_{}", column.name, taken.len() + repeat)
                    };
                }
                planner
                    .fields
                    .get(&column.id)
                    .map_or_else(|| column.ty.field(&name), |&field| field.clone().renamed(&name))
            };
            let schema = Schema::new(columns.iter().map(field))?;
            Ok(Planned { plan, outputs: columns.iter().map(|column| column.id).collect(), schema })
        })
    }
}

impl<'a> Planner<'a> {
    fn fresh(&mut self) -> usize {
        self.next_id += 1;
        self.next_id - 1
    }

    fn spend(&mut self, work: usize) -> Result<()> {
        self.work = self.work.saturating_add(work);
        if self.work > MOST_WORK {
            Err(too_large("the size of the statement's plan", self.work, MOST_WORK))
        } else {
            Ok(())
        }
    }

    fn check(&mut self, plan: &Plan) -> Result<()> {
        let depth = plan.depth.max(self.nesting);
        if depth > DEEPEST_PLAN {
            return Err(too_large("the depth of the statement's plan", depth, DEEPEST_PLAN));
        }
        self.spend(1 + plan.ids.len())
    }

    fn query(&mut self, query: &'a Query) -> Result<Relation> {
        let known = self.definitions.len();
        self.definitions.extend(&query.definitions);
        self.nesting += 1;
        let relation = self.check(&Plan::unit()).and_then(|()| self.ordered(query));
        self.nesting -= 1;
        self.definitions.truncate(known);
        relation.and_then(|relation| self.check(&relation.plan).map(|()| relation))
    }

    fn ordered(&mut self, query: &'a Query) -> Result<Relation> {
        let Relation { mut plan, columns } = match &query.body {
            Body::Select(select) => self.select(select, &query.order)?,
            other => {
                let relation = self.body(other)?;
                if query.order.is_empty() { relation } else { self.sorted(relation, &query.order)? }
            }
        };
        let mut count = |what: &str, expr: &Option<Expr>| {
            let read = |expr: &Expr| {
                let number = self.integer(expr)?;
                usize::try_from(number).map_err(|_| Error::param(what, number, "at least 0"))
            };
            expr.as_ref().map(read).transpose()
        };
        let first = count("the offset", &query.offset)?.unwrap_or(0);
        let most = count("the limit", &query.limit)?;
        match &mut plan.operation {
            _ if first == 0 && most.is_none() => {}
            Operation::Sort { offset: offset @ 0, limit: limit @ None, .. } => {
                *offset = first;
                *limit = most;
            }
            _ => {
                plan =
                    plan.then(Operation::Sort { keys: Vec::new(), directions: Vec::new(), offset: first, limit: most })
            }
        }
        Ok(Relation { plan, columns })
    }

    /// The value of a constant expression.
    fn integer(&mut self, expr: &Expr) -> Result<i64> {
        let bound = self.bind_plain(expr, &[])?;
        let value = bound.constant().filter(|_| bound.ty.is_integer()).and_then(|value| value.as_i64());
        value.ok_or_else(|| bound.blame(Error::unsupported(format!("{expr} is no constant integer"))))
    }

    fn body(&mut self, body: &'a Body) -> Result<Relation> {
        match body {
            Body::Select(select) => self.select(select, &[]),
            Body::Query(query) => self.query(query),
            Body::Set { sides, comparing, distinct } => {
                let sides = [self.body(&sides[0])?, self.body(&sides[1])?];
                let stacked = self.stack(sides, *comparing)?;
                Ok(if *distinct { stacked.distinct() } else { stacked })
            }
            Body::Values(rows) => self.values(rows),
        }
    }

    fn stack(&mut self, sides: [Relation; 2], comparing: Option<Comparing>) -> Result<Relation> {
        let [ours, theirs] = [&sides[0], &sides[1]].map(|side| side.columns.len());
        if ours != theirs {
            return Err(Error::data(format!(
                "a set operation needs equally many columns, but there are {ours} and {theirs}"
            )));
        }
        let mut casts = [Vec::new(), Vec::new()];
        let mut sources = Vec::new();
        let mut columns = Vec::new();
        for (left, right) in sides[0].columns.iter().zip(&sides[1].columns) {
            let pair = [left.bound(), right.bound()];
            let ty = common_type(&pair, self.rules)?;
            let mut ids = [left.id, right.id];
            for (side, value) in pair.into_iter().enumerate().filter(|(_, value)| value.ty != ty) {
                ids[side] = self.fresh();
                casts[side].push((ids[side], value.cast(&ty, self.rules)?));
            }
            columns.push(Named::new(self.fresh(), &left.name, ty));
            sources.push((columns[columns.len() - 1].id, ids));
        }
        let inputs = sides.into_iter().zip(casts).map(|(side, casts)| side.plan.computing(casts)).collect();
        Ok(Relation { plan: Plan::new(Operation::Stack { columns: sources, comparing }, inputs), columns })
    }

    fn values(&mut self, rows: &[Vec<Expr>]) -> Result<Relation> {
        let width = rows.first().map_or(0, Vec::len);
        if let Some(row) = rows.iter().find(|row| row.len() != width) {
            return Err(Error::data(format!("VALUES has a row of {} values after one of {width}", row.len())));
        }
        let mut cells = Vec::new();
        let mut columns = Vec::new();
        for position in 0..width {
            let values = rows.iter().map(|row| self.bind_plain(&row[position], &[])).collect::<Result<Vec<_>>>()?;
            let ty = common_type(&values, self.rules)?;
            let values = values.into_iter().map(|value| value.cast(&ty, self.rules)).collect::<Result<_>>()?;
            columns.push(Named::new(self.fresh(), &format!("col{}", position + 1), ty.clone()));
            cells.push((columns[position].id, ty, values));
        }
        Ok(Relation { plan: Plan::new(Operation::Values { rows: rows.len(), columns: cells }, Vec::new()), columns })
    }

    fn call(&self, function: &str, args: impl Into<Vec<Bound>>) -> Result<Bound> {
        Bound::call_of(function, args.into(), self.rules)
    }
}

impl Relation {
    fn distinct(self) -> Self {
        let mut keys: Vec<(usize, Bound)> = self.columns.iter().map(|column| (column.id, column.bound())).collect();
        keys.sort_by_key(|(id, _)| *id);
        keys.dedup_by_key(|(id, _)| *id);
        Self { plan: self.plan.then(Operation::Group(Grouping { keys, aggregates: Vec::new() })), ..self }
    }
}

fn long(number: i64) -> Result<Bound> {
    Bound::literal(number.into(), Type::Long)
}
