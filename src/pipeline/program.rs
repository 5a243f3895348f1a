//! A plan with its columns resolved and its needless steps dropped, and the loop that runs it.

use hashbrown::HashMap;

use super::row::{Inputs, Run, Wire};
use super::{Plan, Row, Step, Stop};
use crate::error::{Error, Result};
use crate::frame::{ColumnBuilder, Schema};

/// Owns its kernels' scratch and a buffer for each step, so each thread needs a clone.
#[derive(Clone, Debug)]
pub(super) struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) wires: Vec<Vec<Wire>>,
    pub(super) buffers: Vec<ColumnBuilder>,
    /// The steps whose columns are wanted.
    pub(super) wanted: Vec<usize>,
    /// For each row of the last run, whether it was skipped. Empty if none was.
    pub(super) skipped: Vec<bool>,
    /// The number of rows that each step has skipped.
    pub(super) skip_counts: Vec<usize>,
}

impl Program {
    pub(super) fn compile(plan: Plan, input: &Schema, wanted: &dyn Fn(&str) -> bool) -> Result<Self> {
        // A name means the last column to have it, since a step may replace one.
        let mut latest: HashMap<&str, Wire> =
            input.fields().iter().enumerate().map(|(column, field)| (field.name(), Wire::Input(column))).collect();
        let mut wires = Vec::new();
        for (position, step) in plan.steps.iter().enumerate() {
            let resolve =
                |name: &String| latest.get(name.as_str()).copied().ok_or_else(|| step.blame(input.missing(name)));
            wires.push(step.inputs.iter().map(resolve).collect::<Result<Vec<_>>>()?);
            latest.insert(step.output.name(), Wire::Step(position));
        }

        drop(latest);

        let is_wanted: Vec<bool> = plan.steps.iter().map(|step| !step.hidden && wanted(step.output.name())).collect();
        // A step is live if it is wanted, skips rows, or feeds a live step. Wires point back, so one sweep finds all.
        let mut live = is_wanted.clone();
        for position in (0..live.len()).rev() {
            live[position] |= plan.steps[position].skips;
            for wire in &wires[position] {
                if live[position]
                    && let Wire::Step(source) = *wire
                {
                    live[source] = true;
                }
            }
        }

        let mut program = Self {
            steps: Vec::new(),
            wires: Vec::new(),
            buffers: Vec::new(),
            wanted: Vec::new(),
            skipped: Vec::new(),
            skip_counts: Vec::new(),
        };
        let mut moved_to = vec![0; live.len()];
        for (position, step) in plan.steps.into_iter().enumerate().filter(|&(position, _)| live[position]) {
            moved_to[position] = program.steps.len();
            program.wanted.extend(is_wanted[position].then_some(moved_to[position]));
            program.wires.push(
                wires[position]
                    .iter()
                    .map(|&wire| if let Wire::Step(source) = wire { Wire::Step(moved_to[source]) } else { wire })
                    .collect(),
            );
            program.buffers.push(ColumnBuilder::new(step.output.data_type().clone()));
            program.skip_counts.push(0);
            program.steps.push(step);
        }
        Ok(program)
    }

    /// Fills every buffer with `rows` rows, one step after another.
    #[inline]
    pub(super) fn run_rows(&mut self, inputs: Inputs<'_>, rows: usize) -> Result<()> {
        self.skipped.clear();
        for (position, (step, wires)) in self.steps.iter_mut().zip(&self.wires).enumerate() {
            let (earlier, rest) = self.buffers.split_at_mut(position);
            let out = &mut rest[0];
            out.clear();
            let mut row = Row { wires, names: &step.inputs, inputs, earlier, offset: 0 };
            if let Some(kernel) = &mut step.run_kernel
                && rows > 1
                && self.skipped.is_empty()
            {
                if kernel.run(Run { first: row, len: rows }, out) {
                    continue;
                }
                out.clear();
            }
            while row.offset < rows {
                let gone = self.skipped.get(row.offset) == Some(&true);
                match if gone { Ok(()) } else { step.kernel.run(&row, out) } {
                    Ok(()) if gone => out.push_null(),
                    Ok(()) => {}
                    Err(Stop::Refuse(error)) => return Err(step.blame(*error)),
                    Err(Stop::Skip) if step.skips => {
                        self.skipped.resize(rows, false);
                        self.skipped[row.offset] = true;
                        self.skip_counts[position] += 1;
                        if out.len() == row.offset {
                            out.push_null();
                        }
                    }
                    Err(Stop::Skip) => {
                        return Err(
                            step.blame(Error::unsupported("a step skipped a row, but is not marked as skipping"))
                        );
                    }
                }
                row.offset += 1;
                if out.len() != row.offset {
                    out.check(step.output.name()).map_err(|error| step.blame(error))?;
                    return Err(step.blame(Error::unsupported("a step must push exactly one value for each row")));
                }
            }
            out.check(step.output.name()).map_err(|error| step.blame(error))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{DataFrame, Field};

    fn times(input: &str, factor: f64, output: &str) -> Step {
        Step::new([input], Field::float(output), move |row, out| {
            out.push(row.number(0)? * factor);
            Ok(())
        })
    }

    fn skip_negatives() -> Step {
        Step::new(["x"], Field::float("checked"), |row, out| {
            if row.number(0)? < 0.0 {
                return Err(Stop::Skip);
            }
            out.push(1.0);
            Ok(())
        })
    }

    fn run(steps: impl IntoIterator<Item = Step>, wanted: &str) -> Result<DataFrame> {
        let frame = crate::frame! { "x" => [1.0, -2.0, 3.0] }?;
        Program::compile(Plan::from_iter(steps), &frame.schema(), &|name| name == wanted)?.run(&frame)
    }

    #[test]
    fn dead_steps_are_dropped_and_the_others_rewired() {
        let plan = Plan::from_iter([times("x", 7.0, "dead"), times("x", 2.0, "a"), times("a", 5.0, "b")]);
        let schema = Schema::new([Field::float("other"), Field::float("x")]).unwrap();
        let program = Program::compile(plan, &schema, &|name| name == "b").unwrap();
        assert_eq!(program.wires, [[Wire::Input(1)], [Wire::Step(0)]]);
        assert_eq!(program.wanted, [1]);
    }

    #[test]
    fn a_name_means_the_last_column_to_have_it() {
        let result = run([times("x", 2.0, "x").replacing(), times("x", 5.0, "y")], "y").unwrap();
        assert_eq!(result, crate::frame! { "x" => [1.0, -2.0, 3.0], "y" => [10.0, -20.0, 30.0] }.unwrap());
    }

    #[test]
    fn a_skipping_step_runs_though_its_column_is_not_wanted() {
        let result = run([skip_negatives().skipping(true), times("x", 2.0, "y")], "y").unwrap();
        assert_eq!(result, crate::frame! { "x" => [1.0, 3.0], "y" => [2.0, 6.0] }.unwrap());
    }

    #[test]
    fn a_step_that_breaks_its_contract_is_an_error() {
        let message = |step: Step, wanted| run([step], wanted).unwrap_err().to_string();
        assert!(message(skip_negatives(), "checked").contains("not marked as skipping"));
        assert!(message(Step::new(["x"], Field::float("y"), |_, _| Ok(())), "y").contains("exactly one value"));
        assert!(message(times("absent", 1.0, "y"), "y").starts_with("no column \"absent\""));
    }
}
