//! Running a plan with the frame's operations. Each operation is asked only for the columns that are needed of it.

use arrow_array::UInt64Array;

use super::Planned;
use super::plan::tree::{Answer, Ids, Operation, Plan};
use crate::error::{Error, Result};
use crate::frame::expr::{Bound, Op, Type, in_row};
use crate::frame::relational::{Comparing, Direction, Grouping, Groups, Ordered, Pairs, Side, matched};
use crate::frame::{Column, DataFrame, DataType, Field, Join};
use crate::parallel::try_map_each;

impl Planned {
    /// `tables` are in the order of the environment's.
    pub(crate) fn run(&self, tables: &[&DataFrame]) -> Result<DataFrame> {
        let result = execute(&self.plan, &self.outputs.iter().copied().collect(), tables)?;
        let named = |(&id, field): (&usize, &Field)| Ok(result.column(id)?.clone().renamed(field.name()));
        DataFrame::with_rows(
            result.rows,
            self.outputs.iter().zip(self.schema.fields()).map(named).collect::<Result<_>>()?,
        )
    }
}

/// Columns under their numbers.
#[derive(Clone, Default)]
struct Table {
    rows: usize,
    ids: Vec<usize>,
    columns: Vec<Column>,
}

impl Table {
    fn of_rows(rows: usize) -> Self {
        Self { rows, ..Self::default() }
    }

    fn add(&mut self, id: usize, column: Column) {
        self.ids.push(id);
        self.columns.push(column);
    }

    fn column(&self, id: usize) -> Result<&Column> {
        Ok(&self.columns[position(&self.ids, id)?])
    }

    fn only(&self, needed: &Ids) -> Self {
        let kept = self.ids.iter().zip(&self.columns).filter(|(id, _)| needed.contains(id));
        let (ids, columns) = kept.map(|(&id, column)| (id, column.clone())).unzip();
        Self { rows: self.rows, ids, columns }
    }

    fn take(self, rows: &UInt64Array) -> Result<Self> {
        Ok(Self { rows: rows.len(), columns: try_map_each(&self.columns, |column| column.take(rows))?, ..self })
    }

    fn evaluate(&self, bound: &Bound) -> Result<Column> {
        localized(bound, &self.ids)?.evaluate(&self.columns, self.rows)
    }

    fn filter(&self, condition: &Bound, needed: &Ids) -> Result<Self> {
        let kept = localized(condition, &self.ids)?.holds(&self.columns, self.rows)?;
        let table = self.only(needed);
        Ok(Self { rows: kept.count_set_bits(), columns: Column::filter_all(&table.columns, &kept)?, ..table })
    }

    fn side(&self) -> Side<'_> {
        Side { columns: &self.columns, rows: self.rows }
    }

    fn matched(&self, right: &Self, conditions: &[Bound], how: Join) -> Result<Pairs> {
        let ids = [&self.ids[..], &right.ids].concat();
        let conditions = conditions.iter().map(|condition| localized(condition, &ids)).collect::<Result<_>>()?;
        matched(self.side(), right.side(), conditions, how)
    }
}

fn position(ids: &[usize], id: usize) -> Result<usize> {
    ids.iter()
        .position(|&own| own == id)
        .ok_or_else(|| Error::unsupported("the statement reads a column where it has no value yet"))
}

/// The expression with positions among `ids` for its inputs.
fn localized(bound: &Bound, ids: &[usize]) -> Result<Bound> {
    let (mut local, inputs) = bound.compacted();
    let positions = inputs
        .into_iter()
        .map(|id| position(ids, id))
        .collect::<Result<Vec<_>>>()
        .map_err(|error| bound.blame(error))?;
    local.renumber(&|input| positions[input]);
    Ok(local)
}

// It recurses, so it keeps little on the stack.
fn execute(plan: &Plan, needed: &Ids, tables: &[&DataFrame]) -> Result<Table> {
    if matches!(plan.operation, Operation::Subquery { id, .. } if !needed.contains(&id)) {
        return execute(&plan.inputs[0], needed, tables);
    }
    let read = read_by(&plan.operation, needed);
    let mut inputs = Vec::new();
    for input in &plan.inputs {
        inputs.push(execute(input, &read.intersection(&input.ids).copied().collect(), tables)?);
    }
    apply(&plan.operation, inputs, needed, &read, tables).map_err(|error| {
        let is_known = matches!(&plan.inputs[..], [only] if has_rows_of_table(only));
        in_row(error, |row| row.filter(|_| is_known))
    })
}

/// Whether its rows are those of a table, so that the number of one means something to the user.
fn has_rows_of_table(plan: &Plan) -> bool {
    match plan.operation {
        Operation::Compute(_) | Operation::Subquery { .. } => has_rows_of_table(&plan.inputs[0]),
        _ => matches!(plan.operation, Operation::Scan { .. }),
    }
}

/// The columns that an operation needs, of its inputs and of its own, to give those that are `needed`.
fn read_by(operation: &Operation, needed: &Ids) -> Ids {
    let mut read = needed.clone();
    match operation {
        Operation::Compute(columns) => {
            for (id, bound) in columns.iter().rev() {
                read.extend(if read.contains(id) { bound.inputs() } else { Vec::new() });
            }
        }
        Operation::Group(grouping) => {
            let aggregates = grouping.aggregates.iter().filter(|(id, _)| needed.contains(id));
            read.extend(grouping.keys.iter().chain(aggregates).flat_map(|(_, bound)| bound.inputs()));
        }
        Operation::Stack { columns, comparing } => {
            read.extend(
                columns
                    .iter()
                    .filter(|(id, _)| comparing.is_some() || needed.contains(id))
                    .flat_map(|(_, sources)| *sources),
            );
        }
        other => read.extend(other.bounds().into_iter().flat_map(Bound::inputs)),
    }
    read
}

fn apply(
    operation: &Operation,
    mut inputs: Vec<Table>,
    needed: &Ids,
    read: &Ids,
    tables: &[&DataFrame],
) -> Result<Table> {
    inputs.resize_with(2, Table::default);
    let right = inputs.remove(1);
    let mut input = inputs.remove(0);
    let result = match operation {
        &Operation::Scan { table, first, width } => Table {
            rows: tables[table].len(),
            ids: (first..first + width).collect(),
            columns: tables[table].columns().to_vec(),
        },
        Operation::Values { rows, columns } => {
            let mut table = Table::of_rows(*rows);
            for (id, ty, cells) in columns {
                let cell = |cell| Ok(Table::of_rows(1).evaluate(cell)?.array().clone());
                table.add(*id, Column::concat(ty.field(""), &cells.iter().map(cell).collect::<Result<Vec<_>>>()?)?);
            }
            table
        }
        &Operation::Range { id, start, step, rows } => {
            let numbers = (0..rows as i64).map(|row| start.wrapping_add(row.wrapping_mul(step)));
            Table { rows, ids: vec![id], columns: vec![numbers.collect()] }
        }
        Operation::Compute(columns) => {
            for (id, bound) in columns.iter().filter(|(id, _)| read.contains(id)) {
                let column = input.evaluate(bound)?;
                input.add(*id, column);
            }
            input
        }
        Operation::Filter(conditions) => match Bound::all(conditions.clone()) {
            Some(condition) => input.filter(&condition, needed)?,
            None => input,
        },
        Operation::Group(grouping) => group(&input, grouping, needed)?,
        Operation::Join { how, conditions } => join(input, right, *how, conditions, needed)?,
        Operation::Sort { keys, directions, offset, limit } => sort(&input, keys, directions, *offset, *limit, needed)?,
        Operation::Stack { columns, comparing } => stack([input, right], columns, *comparing, needed)?,
        Operation::Explode { list, outer, position, item } => {
            let lists = input.evaluate(list)?;
            let (rows, items) = lists.exploded(*outer)?;
            let mut table = input.only(needed).take(&rows)?;
            table.add(*item, items);
            if needed.contains(position) {
                let positions = rows.values().chunk_by(|a, b| a == b).flat_map(|run| {
                    let has_items = lists.value(run[0] as usize).as_list().is_some_and(|list| !list.is_empty());
                    (0..run.len() as i32).map(move |position| has_items.then_some(position))
                });
                table.add(*position, positions.collect());
            }
            table
        }
        Operation::Subquery { id, answer, conditions } => {
            let column = answered(&input, &right, answer, conditions)?;
            input.add(*id, column);
            input
        }
    };
    Ok(result.only(needed))
}

fn group(input: &Table, grouping: &Grouping, needed: &Ids) -> Result<Table> {
    let columns = grouping.keys.iter().map(|(_, key)| input.evaluate(key)).collect::<Result<Vec<_>>>()?;
    let groups = Groups::new(&columns, input.rows)?;
    let keys = Table { rows: input.rows, ids: grouping.keys.iter().map(|(id, _)| *id).collect(), columns };
    let mut table = keys.only(needed).take(&groups.firsts.clone().into())?;
    for (id, aggregate) in grouping.aggregates.iter().filter(|(id, _)| needed.contains(id)) {
        table.add(*id, localized(aggregate, &input.ids)?.reduce(&input.columns, &groups)?);
    }
    Ok(table)
}

fn join(mut left: Table, mut right: Table, mut how: Join, conditions: &[Bound], needed: &Ids) -> Result<Table> {
    // The right side is hashed, so it should be the smaller. A small join keeps the order of its left rows.
    const LEAST_SWAPPED: usize = 1 << 16;
    if right.rows > LEAST_SWAPPED.max(2 * left.rows) && !matches!(how, Join::Semi | Join::Anti) {
        std::mem::swap(&mut left, &mut right);
        how = match how {
            Join::Left => Join::Right,
            Join::Right => Join::Left,
            same => same,
        };
    }
    let pairs = left.matched(&right, conditions, how)?;
    let mut table = match &pairs.lefts {
        Some(rows) => left.only(needed).take(rows)?,
        None => left.only(needed),
    };
    if !matches!(how, Join::Semi | Join::Anti) {
        let theirs = right.only(needed).take(&pairs.rights)?;
        table.ids.extend(theirs.ids);
        table.columns.extend(theirs.columns);
    }
    Ok(table)
}

fn sort(
    input: &Table,
    keys: &[Bound],
    directions: &[Direction],
    offset: usize,
    limit: Option<usize>,
    needed: &Ids,
) -> Result<Table> {
    let end = offset.saturating_add(limit.unwrap_or(usize::MAX)).min(input.rows);
    let start = offset.min(end);
    let table = input.only(needed);
    if keys.is_empty() {
        let sliced = table.columns.iter().map(|column| column.with_array(column.array().slice(start, end - start)));
        return Ok(Table { rows: end - start, columns: sliced.collect(), ..table });
    }
    let keys = keys.iter().map(|key| input.evaluate(key)).collect::<Result<Vec<_>>>()?;
    table.take(&UInt64Array::from(Ordered::new(&keys, directions).first(input.rows, end)).slice(start, end - start))
}

fn stack(
    sides: [Table; 2],
    columns: &[(usize, [usize; 2])],
    comparing: Option<Comparing>,
    needed: &Ids,
) -> Result<Table> {
    let mut table = Table::of_rows(sides[0].rows + sides[1].rows);
    crate::error::checked_size("a union", &[table.rows])?;
    for (id, sources) in columns.iter().filter(|(id, _)| comparing.is_some() || needed.contains(id)) {
        let first = sides[0].column(sources[0])?;
        let field = Type::of_field(first.field()).field(first.name());
        table.add(*id, Column::concat(field, &[first.array().clone(), sides[1].column(sources[1])?.array().clone()])?);
    }
    match comparing {
        Some(comparing) => table.only(needed).take(&comparing.rows(&table.columns, sides[0].rows, table.rows)?.into()),
        None => Ok(table),
    }
}

/// A subquery's answer for each row.
fn answered(input: &Table, inner: &Table, answer: &Answer, conditions: &[Bound]) -> Result<Column> {
    let finds = |inner: &Table, conditions: &[Bound]| {
        Ok::<_, Error>(input.matched(inner, conditions, Join::Semi)?.kept(input.rows))
    };
    match answer {
        Answer::Exists => Ok(finds(inner, conditions)?.into()),
        Answer::Scalar(value) => {
            let too_many = || Error::data(format!("the subquery for {} gives more than one row", value.name));
            if conditions.is_empty() && inner.rows > 1 && input.rows > 0 {
                return Err(too_many());
            }
            let rows = input.matched(inner, conditions, Join::Left)?.rights;
            if rows.len() > input.rows { Err(too_many()) } else { inner.evaluate(value)?.take(&rows) }
        }
        Answer::In(equality) => {
            let [wanted, item] = &equality.args[..] else { return input.evaluate(equality)?.cast(DataType::Boolean) };
            let is_present = finds(inner, &[conditions, std::slice::from_ref(equality)].concat())?;
            // Where the value is not found, a null on either side might have been it.
            let wanted = input.evaluate(wanted)?;
            let nulls = inner.filter(
                &Bound::new(Type::Boolean, Op::IsNull, vec![item.clone()]),
                &inner.ids.iter().copied().collect(),
            )?;
            let has_null = if nulls.rows > 0 { finds(&nulls, conditions)? } else { vec![false; input.rows] };
            let has_any = if wanted.null_count() > 0 { finds(inner, conditions)? } else { vec![false; input.rows] };
            let is_unknown = |row: usize| has_null[row] || (has_any[row] && wanted.value(row).is_null());
            Ok((0..input.rows).map(|row| (is_present[row] || !is_unknown(row)).then_some(is_present[row])).collect())
        }
    }
}
