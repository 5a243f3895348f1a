//! Planning what follows `FROM`: tables, joins, generators and pivots.

use super::super::syntax::{self, Alias, Constraint, Generator, Source};
use super::scope::{Named, Names, find, missing};
use super::tree::{Operation, Plan};
use super::{Planner, Relation};
use crate::error::{Error, Result, checked_size, nearest};
use crate::frame::expr::{Bound, Op, Place, Type, same_name};
use crate::frame::relational::{Grouping, Modifiers};
use crate::frame::{Expr, Join};

/// Gives columns their table's name, and new names of their own if the alias has any.
pub(super) fn rename(columns: &mut Vec<Named>, alias: &Alias) -> Result<()> {
    columns.retain(|column| !column.is_hidden);
    if !alias.columns.is_empty() && alias.columns.len() != columns.len() {
        return Err(Error::data(format!("{} names are given to {} columns", alias.columns.len(), columns.len())));
    }
    for (position, column) in columns.iter_mut().enumerate() {
        column.table = Some(alias.name.clone());
        if let Some(name) = alias.columns.get(position) {
            column.name.clone_from(name);
        }
    }
    Ok(())
}

impl<'a> Planner<'a> {
    pub(super) fn relation(&mut self, relation: &'a syntax::Relation) -> Result<Relation> {
        let mut planned = match &relation.source {
            Source::Table(name, at) => self.table(name).map_err(|error| Place::blame(at.as_deref(), error))?,
            Source::Query(query) => self.query(query)?,
            Source::Range(args) => self.range(args)?,
            Source::Generator(generator) => {
                let (plan, columns) = self.generate(Plan::unit(), &[], generator)?;
                Relation { plan, columns }
            }
            Source::Join { sides, how, on } => {
                let left = self.relation(&sides[0])?;
                let right = self.relation(&sides[1])?;
                self.join(left, right, *how, on)?
            }
            Source::Pivot { input, aggregates, pivoted, values } => {
                let input = self.relation(input)?;
                self.pivot(input, aggregates, pivoted, values)?
            }
            Source::Unpivot { input, name, value, columns, keeps_nulls } => {
                let input = self.relation(input)?;
                self.unpivot(input, [name, value], columns, *keeps_nulls)?
            }
        };
        if let Some(alias) = &relation.alias {
            rename(&mut planned.columns, alias)?;
        }
        self.check(&planned.plan).map(|()| planned)
    }

    fn table(&mut self, name: &str) -> Result<Relation> {
        if let Some(position) = self.definitions.iter().rposition(|(alias, _)| same_name(&alias.name, name)) {
            // A definition sees only those before it.
            let later = self.definitions.split_off(position);
            let (alias, query) = later[0];
            let planned = self.query(query);
            self.definitions.extend(later);
            return planned.and_then(|mut planned| rename(&mut planned.columns, alias).map(|()| planned));
        }
        let tables = &self.environment.tables;
        let exact = tables.iter().rposition(|(own, _)| own == name);
        let Some(table) = exact.or_else(|| tables.iter().rposition(|(own, _)| same_name(own, name))) else {
            let near = nearest(name, tables.iter().map(|(own, _)| own.as_str()));
            let advice = near.map(|near| format!("; did you mean {near:?}?")).unwrap_or_default();
            return Err(Error::unsupported(format!("no table {name:?}{advice}")));
        };
        let fields = tables[table].1.fields();
        let first = self.next_id;
        self.next_id += fields.len();
        self.fields.extend((first..).zip(fields));
        let mut columns =
            (first..).zip(fields).map(|(id, field)| Named::new(id, field.name(), Type::of_field(field))).collect();
        // A file goes by its name without folders and extensions.
        let stem = name.rsplit(['/', '\\']).next().and_then(|file| file.split('.').next()).unwrap_or(name);
        rename(&mut columns, &Alias { name: stem.into(), columns: Vec::new() })?;
        Ok(Relation { plan: Plan::new(Operation::Scan { table, first, width: fields.len() }, Vec::new()), columns })
    }

    fn range(&mut self, args: &[Expr]) -> Result<Relation> {
        let (start, end, step) = match args.iter().map(|arg| self.integer(arg)).collect::<Result<Vec<_>>>()?[..] {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [start, end, step, ..] if step != 0 => (start, end, step),
            _ => return Err(Error::unsupported("the step of a range cannot be 0")),
        };
        let span = if (end > start) == (step > 0) { end.abs_diff(start) } else { 0 };
        let rows = checked_size("a range", &[span.div_ceil(step.unsigned_abs()).try_into().unwrap_or(usize::MAX)])?;
        let id = self.fresh();
        let columns = vec![Named::new(id, "id", Type::Long)];
        Ok(Relation { plan: Plan::new(Operation::Range { id, start, step, rows }, Vec::new()), columns })
    }

    fn join(&mut self, mut left: Relation, mut right: Relation, how: Join, on: &Constraint) -> Result<Relation> {
        let shared = |column: &&Named| {
            !column.is_hidden && find(&right.columns, None, &column.name).is_ok_and(|found| found.is_some())
        };
        let using = match on {
            Constraint::Using(names) => names.clone(),
            Constraint::Natural => left.columns.iter().filter(shared).map(|column| column.name.clone()).collect(),
            _ => Vec::new(),
        };
        let mut conditions = Vec::new();
        if let Constraint::On(condition) = on {
            let both = [&left.columns[..], &right.columns].concat();
            conditions.push(self.bind_plain(condition, &both)?.condition(self.rules)?);
        }
        let mut columns = Vec::new();
        let mut merged = Vec::new();
        for name in &using {
            let key = |side: &mut Relation| {
                let key = find(&side.columns, None, name)?.cloned().ok_or_else(|| missing(&side.columns, name))?;
                for column in side.columns.iter_mut().filter(|column| column.id == key.id && column.name == key.name) {
                    column.is_hidden = true;
                }
                Ok::<_, Error>(Named { table: None, ..key })
            };
            let ours = key(&mut left)?;
            let theirs = key(&mut right)?;
            conditions.push(self.call("=", [ours.bound(), theirs.bound()])?);
            columns.push(match how {
                Join::Right => theirs,
                Join::Full => {
                    let either = self.call("coalesce", [ours.bound(), theirs.bound()])?;
                    let column = Named::new(self.fresh(), &ours.name, either.ty.clone());
                    merged.push((column.id, either));
                    column
                }
                _ => ours,
            });
        }
        columns.extend(left.columns);
        if !matches!(how, Join::Semi | Join::Anti) {
            columns.extend(right.columns);
        }
        Ok(Relation { plan: left.plan.joined(right.plan, how, Bound::all(conditions)).computing(merged), columns })
    }

    /// The plan with a row for each item, and the columns that are added.
    pub(super) fn generate(
        &mut self,
        plan: Plan,
        columns: &[Named],
        generator: &Generator,
    ) -> Result<(Plan, Vec<Named>)> {
        let list = self.bind_plain(&generator.list, columns)?;
        self.explode(plan, list, generator)
    }

    pub(super) fn explode(&mut self, plan: Plan, list: Bound, generator: &Generator) -> Result<(Plan, Vec<Named>)> {
        let (ty, spreads) = match &list.ty {
            Type::List(item) if !generator.spreads || matches!(**item, Type::Struct(_)) => {
                ((**item).clone(), generator.spreads)
            }
            Type::Map(key, value) if !generator.spreads => (Type::entry(key, value), true),
            _ => return Err(list.wrong_type(if generator.spreads { "a list of structs" } else { "a list or a map" })),
        };
        let position = Named::new(self.fresh(), "pos", Type::Int);
        let item = Named::new(self.fresh(), "col", ty);
        let plan = plan.then(Operation::Explode { list, outer: generator.outer, position: position.id, item: item.id });
        let mut added = Vec::from_iter(generator.with_position.then_some(position));
        let mut members = Vec::new();
        match &item.ty {
            Type::Struct(own) if spreads => {
                for (name, ty) in own {
                    added.push(Named::new(self.fresh(), name, ty.clone()));
                    members.push((added[added.len() - 1].id, item.bound().members(std::slice::from_ref(name))?));
                }
            }
            _ => added.push(item),
        }
        Ok((plan.computing(members), added))
    }

    /// Groups by the pivoted value and the columns that nothing else uses, and then picks each value's row.
    fn pivot(&mut self, input: Relation, aggregates: &[Expr], pivoted: &Expr, values: &[Expr]) -> Result<Relation> {
        let pivoted = self.bind_plain(pivoted, &input.columns)?;
        let mut used = pivoted.inputs();
        let mut results = Vec::new();
        for aggregate in aggregates {
            results.push(
                Names { planner: self, layers: [&input.columns, &[]], pending: None, sets: None }.bind(aggregate)?,
            );
            used.extend(results[results.len() - 1].inputs());
        }
        let mut columns: Vec<Named> =
            input.columns.into_iter().filter(|column| !column.is_hidden && !used.contains(&column.id)).collect();
        let keys: Vec<(usize, Bound)> = columns.iter().map(|column| (column.id, column.bound())).collect();
        let key = Named::new(self.fresh(), &pivoted.name, pivoted.ty.clone());
        let mut cells = Grouping::default();
        for result in &mut results {
            cells.lift(result, &mut || self.fresh(), &|_| true)?;
        }
        cells.keys = [keys.clone(), vec![(key.id, pivoted)]].concat();

        let mut rows = Grouping { keys, aggregates: Vec::new() };
        self.spend(values.len().saturating_mul(16 * aggregates.iter().map(Expr::operations).sum::<usize>()))?;
        for value in values {
            let constant = self.bind_plain(value, &[])?.cast(&key.ty, self.rules)?;
            let is_own = self.call("<=>", [key.bound(), constant])?;
            let label = if value.name() == "NULL" { "null" } else { value.name() };
            for (result, aggregate) in results.iter().zip(aggregates) {
                let picked = Modifiers::default().apply(vec![self.call("first", [result.clone()])?, is_own.clone()])?;
                let name = if results.len() == 1 { label.into() } else { format!("{label}_{aggregate}") };
                columns.push(Named::new(self.fresh(), &name, result.ty.clone()));
                rows.aggregates.push((columns[columns.len() - 1].id, picked));
            }
        }
        Ok(Relation { plan: input.plan.then(Operation::Group(cells)).then(Operation::Group(rows)), columns })
    }

    fn unpivot(
        &mut self,
        input: Relation,
        names: [&String; 2],
        stacked: &[Expr],
        keeps_nulls: bool,
    ) -> Result<Relation> {
        let text = |text: &str| Bound::literal(text.into(), Type::Text);
        let mut used = Vec::new();
        let mut pairs = Vec::new();
        for column in stacked {
            let value = self.bind_plain(column, &input.columns)?;
            used.extend(value.inputs());
            pairs.push(self.call("named_struct", [text(names[0])?, text(column.name())?, text(names[1])?, value])?);
        }
        let list = self.call("array", pairs)?;
        let generator = Generator { list: Expr::from(0), outer: false, with_position: false, spreads: true };
        let (mut plan, added) = self.explode(input.plan, list, &generator)?;
        if !keeps_nulls {
            let is_null = Bound::new(Type::Boolean, Op::IsNull, vec![added[1].bound()]);
            plan = plan.filtered([self.call("not", [is_null])?]);
        }
        Ok(Relation {
            plan,
            columns: input.columns.into_iter().filter(|column| !used.contains(&column.id)).chain(added).collect(),
        })
    }
}
