//! Planning one `SELECT`. Its clauses take effect in the order `FROM`, `LATERAL VIEW`, `WHERE`, `GROUP BY`, `HAVING`,
//! the items with their windows, `QUALIFY`, `DISTINCT`, `ORDER BY`.

use super::super::read::integer;
use super::super::syntax::{Alias, Groups, Item, Outside, Select, Source};
use super::from::rename;
use super::groups::{Keys, at_position};
use super::scope::{Named, Names, missing, of_one_row};
use super::subqueries::Pending;
use super::tree::{Answer, Ids, Operation, Plan};
use super::{Planner, Relation};
use crate::error::{Error, Result};
use crate::frame::Expr;
use crate::frame::expr::{Bound, Node, Op, Place, Type, same_name};
use crate::frame::relational::{Direction, Grouping};

/// One column of the result, with its name.
pub(super) enum Output<'a> {
    Ready(Bound, String),
    Written(&'a Expr, &'a str),
}

impl Output<'_> {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Ready(_, name) => name,
            Self::Written(_, name) => name,
        }
    }
}

/// A `SELECT` whose rows are known, and whose other clauses are being bound.
struct Projection {
    input: Relation,
    keys: Keys,
    pending: Vec<Pending>,
    /// The columns of the result so far.
    columns: Vec<Named>,
    /// Those of them that are computed.
    computed: Vec<(usize, Bound)>,
}

impl<'a> Planner<'a> {
    pub(super) fn select(&mut self, select: &'a Select, order: &'a [(Expr, Direction)]) -> Result<Relation> {
        let mut input = self.rows(select)?;
        let mut outputs = Vec::new();
        for item in &select.items {
            self.expand(item, &mut input, &mut outputs)?;
        }
        let mut pending = Vec::new();
        let keys = select.groups.as_ref().map(|groups| self.keys(groups, &input.columns, &outputs, &mut pending));
        let keys = keys.transpose()?.unwrap_or_default();
        self.project(
            Projection { input, keys, pending, columns: Vec::new(), computed: Vec::new() },
            select,
            outputs,
            order,
        )
    }

    /// Sorts the result of a set operation or of a query in parentheses.
    pub(super) fn sorted(&mut self, input: Relation, order: &'a [(Expr, Direction)]) -> Result<Relation> {
        let outputs = input.columns.iter().map(|column| Output::Ready(column.bound(), column.name.clone())).collect();
        let projection =
            Projection { input, keys: Keys::default(), pending: Vec::new(), columns: Vec::new(), computed: Vec::new() };
        self.project(projection, &Select::default(), outputs, order)
    }

    /// The rows that `FROM`, `LATERAL VIEW` and `WHERE` give.
    fn rows(&mut self, select: &'a Select) -> Result<Relation> {
        let mut plans = Vec::new();
        let mut columns = Vec::new();
        let mut views = Vec::new();
        for relation in &select.from {
            match &relation.source {
                Source::Generator(generator) if !plans.is_empty() => {
                    views.push((generator, relation.alias.clone().unwrap_or_default()))
                }
                _ => {
                    let planned = self.relation(relation)?;
                    plans.push(planned.plan);
                    columns.extend(planned.columns);
                }
            }
        }
        views.extend(select.views.iter().map(|(generator, alias)| (generator, alias.clone())));
        for (generator, alias) in views {
            let crossed = self.crossed(std::mem::take(&mut plans), &[])?;
            let (plan, mut added) = self.generate(crossed, &columns, generator)?;
            self.check(&plan)?;
            rename(&mut added, &alias)?;
            plans.push(plan);
            columns.extend(added);
        }

        let mut pending = Vec::new();
        let mut conditions = Vec::new();
        if let Some(filter) = &select.filter {
            let names = Names { planner: self, layers: [&columns, &[]], pending: Some(&mut pending), sets: None };
            conditions = of_one_row(names.bind(filter)?)?.condition(self.rules)?.conjuncts();
        }
        let waits =
            |condition: &Bound| condition.inputs().iter().any(|id| pending.iter().any(|subquery| subquery.id == *id));
        let (later, now): (Vec<Bound>, Vec<Bound>) = conditions.into_iter().partition(waits);
        let plan = self.crossed(plans, &now)?.filtered(now);
        Ok(Relation { plan: self.answered(plan, pending)?.filtered(later), columns })
    }

    /// Crosses tables in an order in which a condition ties each to those before it, where there is one.
    fn crossed(&mut self, mut plans: Vec<Plan>, conditions: &[Bound]) -> Result<Plan> {
        let mut plan = if plans.is_empty() { Plan::unit() } else { plans.remove(0) };
        let reads: Vec<Vec<usize>> = conditions.iter().map(Bound::inputs).collect();
        while !plans.is_empty() {
            let ties = |next: &Plan, ids: &Vec<usize>| {
                let ours = ids.iter().filter(|id| plan.ids.contains(id)).count();
                ours > 0 && ours < ids.len() && ids.iter().all(|id| plan.ids.contains(id) || next.ids.contains(id))
            };
            let next = plans.iter().position(|next| reads.iter().any(|ids| ties(next, ids))).unwrap_or(0);
            plan = plan.crossed(plans.remove(next));
            self.check(&plan)?;
        }
        Ok(plan)
    }

    /// Adds the outputs that an item stands for.
    fn expand(&mut self, item: &'a Item, input: &mut Relation, outputs: &mut Vec<Output<'a>>) -> Result<()> {
        let ready = |column: &Named| Output::Ready(column.bound(), column.name.clone());
        match item {
            Item::Value(expr, name) => outputs.push(Output::Written(expr, name)),
            Item::Generator(generator, names) => {
                let (plan, mut added) =
                    self.generate(std::mem::replace(&mut input.plan, Plan::unit()), &input.columns, generator)?;
                self.check(&plan)?;
                input.plan = plan;
                rename(&mut added, &Alias { name: String::new(), columns: names.clone() })?;
                outputs.extend(added.iter().map(ready));
            }
            Item::Star { of, except, at } => {
                let blame = |error| Place::blame(at.as_deref(), error);
                let is_taken = |column: &&Named| match &of[..] {
                    [] => !column.is_hidden,
                    [table] => column.is_in(table),
                    _ => false,
                };
                let mut all: Vec<Output<'a>> = input.columns.iter().filter(is_taken).map(ready).collect();
                if all.is_empty() && !of.is_empty() {
                    let parent = self
                        .bind_plain(&Expr::new(&of.join("."), Node::Name(of.clone()), []), &input.columns)
                        .map_err(blame)?;
                    let Type::Struct(members) = &parent.ty else { return Err(blame(parent.wrong_type("a struct"))) };
                    for (name, _) in members {
                        all.push(Output::Ready(parent.clone().members(std::slice::from_ref(name))?, name.clone()));
                    }
                }
                self.spend(all.len() * (1 + except.len() / 16))?;
                if let Some(name) = except.iter().find(|name| !all.iter().any(|output| same_name(output.name(), name)))
                {
                    return Err(blame(missing(&input.columns, name)));
                }
                outputs
                    .extend(all.into_iter().filter(|output| !except.iter().any(|name| same_name(output.name(), name))));
            }
        }
        Ok(())
    }

    fn bind_in(&mut self, projection: &mut Projection, expr: &Expr, aliases_first: bool) -> Result<Bound> {
        let Projection { input, columns, pending, keys, .. } = projection;
        let layers = if aliases_first { [&columns[..], &input.columns] } else { [&input.columns[..], columns] };
        Names { planner: self, layers, pending: Some(pending), sets: keys.sets.as_ref() }.bind(expr)
    }

    /// Binds an expression of a clause that sees both the aliases and the input. Inside an aggregate a name is the
    /// input's, and elsewhere an alias.
    fn bind_late(&mut self, projection: &mut Projection, expr: &Expr, aliases_first: bool) -> Result<Bound> {
        let mut first = self.bind_in(projection, expr, aliases_first);
        let is_alias = |node: &Bound| projection.computed.iter().any(|(id, _)| node.as_input() == Some(*id));
        let aggregates_alias = |node: &Bound| matches!(node.op, Op::Aggregate(_)) && node.has(&is_alias);
        let is_sound = |bound: &Bound| {
            let is_ungrouped = |id| !aliases_first && projection.input.plan.ids.contains(&id);
            !bound.has(&aggregates_alias)
                && projection.keys.grouping.clone().lift(&mut bound.clone(), &mut || 0, &is_ungrouped).is_ok()
        };
        // A faulty subquery is not planned a second time, which would double at each level.
        let outside = &self.statement.outside;
        let has_subquery = |expr: &Expr| {
            expr.has(&|node| matches!(*node, Node::Outside(number) if !matches!(outside[number], Outside::Grouping(_))))
        };
        if !first.as_ref().is_ok_and(is_sound) && (first.is_ok() || !has_subquery(expr)) {
            first = self.bind_in(projection, expr, !aliases_first).or(first);
        }
        first
    }

    fn project(
        &mut self,
        mut projection: Projection,
        select: &Select,
        outputs: Vec<Output<'_>>,
        order: &[(Expr, Direction)],
    ) -> Result<Relation> {
        for output in outputs {
            let name = output.name().to_owned();
            let bound = match output {
                Output::Ready(bound, _) => bound,
                Output::Written(expr, _) => self.bind_in(&mut projection, expr, false)?,
            };
            if matches!(select.groups, Some(Groups::All))
                && !bound.has_aggregate()
                && !bound.has_window()
                && bound.constant().is_none()
            {
                self.add_key(&mut projection.keys.grouping, bound.clone());
            }
            // A column of the input keeps its number, and with that its attributes.
            let kept =
                bound.as_input().filter(|id| projection.input.plan.ids.contains(id) && projection.keys.sets.is_none());
            let column = Named::new(kept.unwrap_or_else(|| self.fresh()), &name, bound.ty.clone());
            projection.computed.extend(kept.is_none().then_some((column.id, bound)));
            projection.columns.push(column);
        }
        let rules = self.rules;
        let having = select.having.iter().map(|expr| self.bind_late(&mut projection, expr, false)?.condition(rules));
        let mut having = having.collect::<Result<Vec<_>>>()?;
        let qualify = select.qualify.iter().map(|expr| self.bind_in(&mut projection, expr, false)?.condition(rules));
        let mut qualify = qualify.collect::<Result<Vec<_>>>()?;
        let (mut keys, directions) = self.sort_keys(&mut projection, order)?;

        let Projection { input, keys: mut groups, mut pending, columns, mut computed } = projection;
        let mut plan = input.plan;
        let results = computed.iter_mut().map(|(_, bound)| bound);
        let mut results: Vec<&mut Bound> = results.chain(&mut having).chain(&mut qualify).chain(&mut keys).collect();
        if select.groups.is_some() || select.having.is_some() || results.iter().any(|bound| bound.has_aggregate()) {
            let ungrouped = plan.ids.clone();
            let is_ungrouped = |id: usize| ungrouped.contains(&id);
            let mut kept: Vec<Bound> = columns.iter().map(Named::bound).collect();
            results.extend(&mut kept);
            self.spend(results.len().saturating_mul(results.len() + groups.grouping.keys.len()) / 64)?;
            for bound in results {
                groups.grouping.lift(bound, &mut || self.fresh(), &is_ungrouped)?;
            }
            // A subquery is answered before the grouping if a key or an aggregate reads it.
            let inside: Ids = groups
                .grouping
                .keys
                .iter()
                .chain(&groups.grouping.aggregates)
                .flat_map(|(_, bound)| bound.inputs())
                .collect();
            let before: Vec<Pending> = pending.extract_if(.., |subquery| inside.contains(&subquery.id)).collect();
            for subquery in &mut pending {
                if let Answer::In(equality) = &mut subquery.answer {
                    groups.grouping.lift(&mut equality.args[0], &mut || self.fresh(), &is_ungrouped)?;
                }
            }
            plan = self.answered(plan, before)?;
            plan = self.grouped(plan, groups)?;
        }
        plan = self.answered(plan, pending)?;

        if select.distinct {
            let items = columns.iter().map(|column| (column.id, column.bound()));
            let mut distinct =
                Grouping { keys: computed.iter().cloned().chain(items).collect(), aggregates: Vec::new() };
            for key in &mut keys {
                let refusal = key
                    .blame(Error::unsupported(format!("with DISTINCT, {} must be selected to be sorted by", key.name)));
                distinct.lift(key, &mut || 0, &|_| true).map_err(|_| refusal)?;
            }
        }
        // What HAVING reads is computed before it, and the rest only for the rows that it keeps.
        let mut early: Ids = having.iter().flat_map(Bound::inputs).collect();
        for (id, bound) in computed.iter().rev() {
            early.extend(if early.contains(id) { bound.inputs() } else { Vec::new() });
        }
        let (first, rest): (Vec<_>, Vec<_>) = computed.into_iter().partition(|(id, _)| early.contains(id));
        let plan = plan.computing(first).filtered(having).computing(rest);
        let mut result = Relation {
            plan: qualify.into_iter().fold(plan, |plan, kept| plan.then(Operation::Filter(vec![kept]))),
            columns,
        };
        if select.distinct {
            result = result.distinct();
        }
        if !keys.is_empty() {
            result.plan = result.plan.then(Operation::Sort { keys, directions, offset: 0, limit: None });
        }
        Ok(result)
    }

    fn sort_keys(
        &mut self,
        projection: &mut Projection,
        order: &[(Expr, Direction)],
    ) -> Result<(Vec<Bound>, Vec<Direction>)> {
        let mut keys = Vec::new();
        let mut directions = Vec::new();
        for (key, direction) in order {
            match (integer(key), &*key.node) {
                (Some(position), _) => {
                    keys.push(projection.columns[at_position(position, projection.columns.len())?].bound())
                }
                (_, Node::Star) => keys.extend(projection.columns.iter().map(Named::bound)),
                _ => keys.push(self.bind_late(projection, key, true)?),
            }
            directions.resize(keys.len(), *direction);
        }
        Ok((keys, directions))
    }
}
