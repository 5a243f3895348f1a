//! A plan that works a row at a time, as the steps of a pipeline.

use std::sync::Arc;

use super::Planned;
use super::plan::tree::Operation;
use crate::error::{Error, Result};
use crate::frame::expr::{Bound, Context, Shortcut, Type, Workspace, in_row};
use crate::frame::{Field, Schema, Value};
use crate::pipeline::{PRIVATE, Plan, Step, Stop};

impl Planned {
    /// `input` is the schema that it was planned for. A column that passes through unchanged needs no step.
    pub(crate) fn steps(&self, input: &Schema) -> Result<Plan> {
        let mut operations = Vec::new();
        let mut plan = &self.plan;
        while let [below] = &plan.inputs[..] {
            operations.push(&plan.operation);
            plan = below;
        }
        let not_row_wise = || Error::unsupported("the statement does not work a row at a time");
        let Operation::Scan { first, .. } = plan.operation else { return Err(not_row_wise()) };

        // The name under which a later step finds each column.
        let mut names: crate::Map<usize, String> =
            (first..).zip(input.fields()).map(|(id, field)| (id, field.name().into())).collect();
        let private = |id: usize| format!("#{id}{PRIVATE}");
        let outputs = || self.outputs.iter().copied().zip(self.schema.fields());
        let mut steps = Vec::new();
        for operation in operations.into_iter().rev() {
            match operation {
                Operation::Filter(conditions) => {
                    let condition = Bound::all(conditions.clone()).ok_or_else(not_row_wise)?;
                    steps.push(
                        step(&condition, &names, Type::Boolean.field(&format!("WHERE{PRIVATE}")), true)?.filtering(),
                    );
                }
                Operation::Compute(columns) => {
                    for (id, bound) in columns {
                        // Under an input's name it would hide that input from the steps after it.
                        let own = outputs().find(|(output, field)| output == id && !input.contains(field.name()));
                        let field = own.map_or_else(|| bound.ty.field(&private(*id)), |(_, field)| field.clone());
                        steps.push(step(bound, &names, field.clone(), false)?.hidden(own.is_none()));
                        names.insert(*id, field.name().into());
                    }
                }
                _ => return Err(not_row_wise()),
            }
        }

        let copied: Vec<(usize, &Field)> = outputs().filter(|(id, field)| names[id] != field.name()).collect();
        let value = |id: usize, field: &Field| Bound::input(id, Type::of_field(field), field.name());
        for &(id, field) in &copied {
            // As in `SELECT a AS b, b AS a`.
            if copied.iter().any(|(_, other)| other.name() == names[&id]) {
                steps.push(step(&value(id, field), &names, field.clone().renamed(private(id)), false)?.hidden(true));
                names.insert(id, private(id));
            }
        }
        for &(id, field) in &copied {
            steps.push(step(&value(id, field), &names, field.clone(), false)?.replacing());
        }
        Ok(Plan::from_iter(steps).selecting(self.schema.clone()))
    }
}

/// If it `filters`, it skips the rows for which the value is not true.
fn step(bound: &Bound, names: &crate::Map<usize, String>, output: Field, filters: bool) -> Result<Step> {
    let (bound, inputs) = bound.compacted();
    let inputs = inputs.iter().map(|id| names.get(id).ok_or_else(|| bound.misplaced())).collect::<Result<Vec<_>>>()?;
    let mut workspace = Workspace::new(&bound);
    let shortcut = Arc::new(Shortcut::of(&bound));
    let bound = Arc::new(bound);
    Ok(Step::new(inputs, output, move |row, out| {
        match &*shortcut {
            Some(shortcut) if filters && shortcut.holds(row) => out.push(true),
            Some(shortcut) if !filters && shortcut.push(row, out).is_some() => {}
            _ => match bound.eval(&mut workspace, &Context::new(row, 0)) {
                Ok(value) if filters && !matches!(value, Value::Boolean(true)) => return Err(Stop::Skip),
                Ok(value) => out.push(value),
                Err(error) => return Err(in_row(*error, |_| row.position()).into()),
            },
        }
        Ok(())
    }))
}
