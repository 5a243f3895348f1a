//! Subqueries, as joins.
//!
//! One that reads columns of the query around it is run once for all the different values of those columns together:
//! they are crossed with its tables, and carried up through its operations as further keys (Neumann and Kemper,
//! "Unnesting Arbitrary Queries", 2015). An equality on them then makes the crossing a hash join.

use super::super::syntax::Outside;
use super::scope::Named;
use super::tree::{Answer, Ids, Operation, Plan};
use super::{Planner, Relation, long};
use crate::error::{Error, Result};
use crate::frame::Join;
use crate::frame::expr::{Bound, Op, Type};
use crate::frame::relational::{Aggregate, Analytic, Edge, Grouping, Layout, Reduction, Windowing};

/// A subquery that is planned, and whose answer is yet to be added to the rows around it as the column `id`.
pub(super) struct Pending {
    pub(super) id: usize,
    pub(super) answer: Answer,
    plan: Plan,
    /// The columns of the query around it that it reads.
    pub(super) correlated: Vec<Named>,
}

impl<'a> Planner<'a> {
    pub(super) fn subquery(
        &mut self,
        kind: &'a Outside,
        args: Vec<Bound>,
        around: &[Named],
    ) -> Result<(Bound, Pending)> {
        let (Outside::Scalar(query) | Outside::Exists(query) | Outside::In(query)) = kind else {
            return Err(Error::unsupported("this is no subquery"));
        };
        self.outer.push(around.to_vec());
        let planned = self.query(query);
        self.outer.pop();
        let Relation { plan, columns } = planned?;
        let wanted = args.len().max(1);
        if columns.len() != wanted && !matches!(kind, Outside::Exists(_)) {
            return Err(Error::data(format!("the subquery gives {} columns, but must give {wanted}", columns.len())));
        }
        let (answer, ty) = match kind {
            Outside::Scalar(_) => (Answer::Scalar(columns[0].bound()), columns[0].ty.clone()),
            Outside::In(_) => {
                let mut sides = [self.tuple(args)?, self.tuple(columns.iter().map(Named::bound).collect())?];
                let ty = crate::frame::expr::common_type(&sides, self.rules)?;
                for side in &mut sides {
                    *side = side.clone().cast(&ty, self.rules)?;
                }
                (Answer::In(self.call("=", sides)?), Type::Boolean)
            }
            _ => (Answer::Exists, Type::Boolean),
        };
        let outer = plan.outer_ids();
        let mut correlated: Vec<Named> = around.iter().filter(|column| outer.contains(&column.id)).cloned().collect();
        correlated.sort_by_key(|column| column.id);
        correlated.dedup_by_key(|column| column.id);
        if correlated.len() < outer.len() {
            return Err(Error::unsupported("a subquery can read only the columns of the query right around it"));
        }
        let id = self.fresh();
        Ok((Bound::input(id, ty, ""), Pending { id, answer, plan, correlated }))
    }

    /// The one value, or a struct of several that is null if one of them is.
    fn tuple(&self, mut values: Vec<Bound>) -> Result<Bound> {
        if values.len() == 1 {
            return Ok(values.remove(0));
        }
        let filled = values.iter().map(|value| self.call("isnotnull", [value.clone()])).collect::<Result<_>>()?;
        let mut members = Vec::new();
        for (position, value) in values.into_iter().enumerate() {
            members.extend([Bound::literal((&position.to_string()).into(), Type::Text)?, value]);
        }
        self.call("#case", Vec::from_iter(Bound::all(filled).into_iter().chain([self.call("named_struct", members)?])))
    }

    /// Adds the answers to the rows.
    pub(super) fn answered(&mut self, mut plan: Plan, pending: impl IntoIterator<Item = Pending>) -> Result<Plan> {
        for Pending { id, answer, plan: mut inner, correlated } in pending {
            let mut conditions = Vec::new();
            if !correlated.is_empty() {
                if let Some(column) = correlated.iter().find(|column| !plan.ids.contains(&column.id)) {
                    return Err(Error::unsupported(format!(
                        "a subquery reads {:?}, which is no key of the groups",
                        column.name
                    )));
                }
                let domain = self.domain(&plan, &correlated)?;
                let new = |id| {
                    correlated.iter().position(|old| old.id == id).map_or(id, |position| domain.columns[position].id)
                };
                renumber(&mut inner, &new);
                inner = self.for_each_value(inner, &domain)?;
                conditions = self.same_values(&correlated, &domain.columns)?;
            }
            plan = Plan::new(Operation::Subquery { id, answer, conditions }, vec![plan, inner]);
            self.check(&plan)?;
        }
        Ok(plan)
    }

    /// The different values of some columns, under new numbers.
    fn domain(&mut self, plan: &Plan, of: &[Named]) -> Result<Relation> {
        self.spend(plan.size)?;
        let columns: Vec<Named> = of.iter().map(|column| Named { id: self.fresh(), ..column.clone() }).collect();
        let keys = columns.iter().zip(of).map(|(new, old)| (new.id, old.bound())).collect();
        Ok(Relation { plan: plan.clone().then(Operation::Group(Grouping { keys, aggregates: Vec::new() })), columns })
    }

    fn same_values(&self, ours: &[Named], theirs: &[Named]) -> Result<Vec<Bound>> {
        ours.iter().zip(theirs).map(|(a, b)| self.call("<=>", [a.bound(), b.bound()])).collect()
    }

    /// The rows that `plan` gives for each row of the domain, beside that row.
    fn for_each_value(&mut self, plan: Plan, domain: &Relation) -> Result<Plan> {
        let ids: Ids = domain.columns.iter().map(|column| column.id).collect();
        let is_correlated = |plan: &Plan| !plan.outer_ids().is_disjoint(&ids);
        if !is_correlated(&plan) {
            self.spend(domain.plan.size)?;
            return Ok(plan.crossed(domain.plan.clone()));
        }
        let refusal = || Error::unsupported("a subquery cannot read the columns of the query around it in this place");
        let Plan { operation, mut inputs, .. } = plan;
        let side = match (&operation, inputs.get(1).is_some_and(is_correlated)) {
            (
                Operation::Values { .. }
                | Operation::Stack { .. }
                | Operation::Join { how: Join::Right | Join::Full, .. },
                _,
            ) => {
                return Err(refusal());
            }
            (Operation::Join { how: Join::Inner, .. }, true) if !is_correlated(&inputs[0]) => 1,
            (_, true) => return Err(refusal()),
            (_, false) => 0,
        };
        let input = inputs.remove(side);
        inputs.insert(side, self.for_each_value(input, domain)?);
        let keys = || domain.columns.iter().map(Named::bound);
        match operation {
            Operation::Filter(conditions) => Ok(inputs.remove(0).filtered(conditions)),
            Operation::Compute(columns) if columns.iter().any(|(_, bound)| bound.has_window()) => Err(refusal()),
            Operation::Group(grouping) => self.groups_for_each_value(inputs.remove(0), grouping, domain),
            Operation::Sort { keys: order, directions, offset, limit } => {
                let layout = Layout {
                    partition_keys: ids.len(),
                    order: directions,
                    start: Edge::Unbounded,
                    end: Edge::Unbounded,
                };
                let windowing = Windowing { function: Analytic::RowNumber, arguments: 0, layout: Some(layout) };
                let number = Named::new(self.fresh(), "", Type::Int);
                let numbering = Bound::new(Type::Int, Op::Window(windowing.into()), keys().chain(order).collect());
                let last = offset.saturating_add(limit.unwrap_or(usize::MAX)).min(i64::MAX as usize);
                let after = self.call(">", [number.bound(), long(offset as i64)?])?;
                let before = self.call("<=", [number.bound(), long(last as i64)?])?;
                Ok(inputs.remove(0).computing(vec![(number.id, numbering)]).filtered([after, before]))
            }
            other => Ok(Plan::new(other, inputs)),
        }
    }

    /// Without keys of its own, an aggregate has a row even for a value that nothing matches.
    fn groups_for_each_value(&mut self, input: Plan, mut grouping: Grouping, domain: &Relation) -> Result<Plan> {
        if !grouping.keys.is_empty() {
            grouping.keys.extend(domain.columns.iter().map(|column| (column.id, column.bound())));
            return Ok(input.then(Operation::Group(grouping)));
        }
        let keys: Vec<Named> =
            domain.columns.iter().map(|column| Named { id: self.fresh(), ..column.clone() }).collect();
        grouping.keys.extend(keys.iter().zip(&domain.columns).map(|(key, column)| (key.id, column.bound())));
        let mut filled = Vec::new();
        for (id, aggregate) in &mut grouping.aggregates {
            let of_nothing = match aggregate.op {
                Op::Aggregate(Aggregate { reduction: Reduction::Count | Reduction::CountIf, .. }) => long(0)?,
                Op::Aggregate(Aggregate { reduction: Reduction::List | Reduction::Set, .. }) => {
                    self.call("array", [])?
                }
                _ => continue,
            };
            let found = Bound::input(self.fresh(), aggregate.ty.clone(), &aggregate.name);
            let outer = std::mem::replace(id, found.as_input().unwrap_or(*id));
            filled.push((outer, self.call("coalesce", [found, of_nothing])?));
        }
        self.spend(domain.plan.size)?;
        let condition = Bound::all(self.same_values(&domain.columns, &keys)?);
        Ok(domain.plan.clone().joined(input.then(Operation::Group(grouping)), Join::Left, condition).computing(filled))
    }
}

fn renumber(plan: &mut Plan, new: &dyn Fn(usize) -> usize) {
    plan.operation.renumber(new);
    for input in &mut plan.inputs {
        renumber(input, new);
    }
}
