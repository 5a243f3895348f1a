//! A row-wise stage's work, as steps that each make one column.

use std::fmt;
use std::sync::Arc;

use super::row::Run;
use super::{Row, Stop};
use crate::error::{Error, Result, stage_label};
use crate::frame::{ColumnBuilder, Field, Schema};

pub(super) trait Kernel: Send + Sync {
    fn run(&mut self, row: &Row<'_>, out: &mut ColumnBuilder) -> Result<(), Stop>;
    fn duplicate(&self) -> Box<dyn Kernel>;
}

impl<F: FnMut(&Row<'_>, &mut ColumnBuilder) -> Result<(), Stop> + Clone + Send + Sync + 'static> Kernel for F {
    fn run(&mut self, row: &Row<'_>, out: &mut ColumnBuilder) -> Result<(), Stop> {
        self(row, out)
    }
    fn duplicate(&self) -> Box<dyn Kernel> {
        Box::new(self.clone())
    }
}

/// A faster way through many rows at once.
pub(super) trait RunKernel: Send + Sync {
    fn run(&mut self, rows: Run<'_>, out: &mut ColumnBuilder) -> bool;
    fn duplicate(&self) -> Box<dyn RunKernel>;
}

impl<F: FnMut(Run<'_>, &mut ColumnBuilder) -> bool + Clone + Send + Sync + 'static> RunKernel for F {
    fn run(&mut self, rows: Run<'_>, out: &mut ColumnBuilder) -> bool {
        self(rows, out)
    }
    fn duplicate(&self) -> Box<dyn RunKernel> {
        Box::new(self.clone())
    }
}

/// A stage that a step lies within.
#[derive(Clone, Copy)]
struct Enclosing {
    stage: &'static str,
    /// The stage's place in its pipeline, if it is in one.
    position: Option<usize>,
}

/// The making of one column from some others, a row at a time.
pub struct Step {
    pub(super) inputs: Vec<String>,
    pub(super) output: Field,
    pub(super) kernel: Box<dyn Kernel>,
    pub(super) run_kernel: Option<Box<dyn RunKernel>>,
    /// What each slot of its one input is multiplied by, if the step does nothing else.
    pub(super) factors: Option<Arc<[f64]>>,
    pub(super) skips: bool,
    /// Whether it runs even for outputs that do not depend on it.
    filters: bool,
    pub(super) hidden: bool,
    replaces: bool,
    /// The stages around the step, from the inside out.
    context: Vec<Enclosing>,
}

impl Step {
    /// `kernel` reads `inputs` from a row, and pushes exactly one value of `output`'s type.
    ///
    /// Each thread works with its own clone of the kernel. So capture large data in an `Arc`, and capture any scratch
    /// buffer by value: it is then reused from row to row.
    pub fn new(
        inputs: impl IntoIterator<Item = impl AsRef<str>>,
        output: Field,
        kernel: impl FnMut(&Row<'_>, &mut ColumnBuilder) -> Result<(), Stop> + Clone + Send + Sync + 'static,
    ) -> Self {
        Self::boxed(inputs.into_iter().map(|name| name.as_ref().to_owned()).collect(), output, Box::new(kernel))
    }

    fn boxed(inputs: Vec<String>, output: Field, kernel: Box<dyn Kernel>) -> Self {
        Self {
            inputs,
            output,
            kernel,
            run_kernel: None,
            factors: None,
            skips: false,
            filters: false,
            hidden: false,
            replaces: false,
            context: Vec::new(),
        }
    }

    /// Says whether the kernel may return [`Stop::Skip`]. Such a step runs even when its column is not wanted.
    #[must_use]
    pub fn skipping(self, skips: bool) -> Self {
        Self { skips, ..self }
    }

    /// Marks a step whose whole purpose is to skip rows, which a [`Scorer`](super::Scorer) therefore never drops.
    #[cfg(feature = "sql")]
    pub(crate) fn filtering(self) -> Self {
        Self { filters: true, skips: true, hidden: true, ..self }
    }

    /// Keeps the column for later steps alone.
    #[must_use]
    pub fn hidden(self, hidden: bool) -> Self {
        Self { hidden, ..self }
    }

    /// Lets the column take the place of one that has its name.
    #[must_use]
    pub fn replacing(self) -> Self {
        Self { replaces: true, ..self }
    }

    /// Adds a faster kernel for runs of rows. It pushes a value for each; or it returns `false`, and the row kernel
    /// does the run instead, and says what is wrong with it.
    pub(crate) fn with_run(
        self,
        kernel: impl FnMut(Run<'_>, &mut ColumnBuilder) -> bool + Clone + Send + Sync + 'static,
    ) -> Self {
        Self { run_kernel: Some(Box::new(kernel)), ..self }
    }

    /// The same for runs whose one input is dense and `width` wide. The kernel is given them row-major.
    pub(crate) fn with_block(
        self,
        width: usize,
        mut kernel: impl FnMut(&[f64], &mut ColumnBuilder) -> bool + Clone + Send + Sync + 'static,
    ) -> Self {
        self.with_run(move |run, out| run.dense(width).is_some_and(|values| kernel(values, out)))
    }

    /// Declares that the kernel only multiplies each slot by its factor, so that a fit may do that in place.
    pub(crate) fn with_factors(self, factors: Option<Arc<[f64]>>) -> Self {
        Self { factors, ..self }
    }

    /// The stage that the step belongs to, as a message names it.
    pub(super) fn owner(&self) -> String {
        let owner = self.context.iter().find(|outer| outer.position.is_some()).or(self.context.last());
        owner.map_or_else(String::new, |outer| stage_label(outer.position, outer.stage))
    }

    /// Names the stages in which a fault of this step arose.
    pub(super) fn blame(&self, error: Error) -> Error {
        self.context.iter().fold(error, |error, outer| error.in_stage(outer.stage, outer.position))
    }
}

impl Clone for Step {
    fn clone(&self) -> Self {
        Self {
            inputs: self.inputs.clone(),
            output: self.output.clone(),
            kernel: self.kernel.duplicate(),
            run_kernel: self.run_kernel.as_ref().map(|kernel| kernel.duplicate()),
            factors: self.factors.clone(),
            context: self.context.clone(),
            ..*self
        }
    }
}

impl fmt::Debug for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Step({:?} -> {:?})", self.inputs, self.output.name())
    }
}

/// Steps in order; a step may read the columns of earlier ones. Make one from a step, or collect several.
///
/// A step whose column has an empty name is dropped, since that is how a stage is told not to produce a column.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub(super) steps: Vec<Step>,
    /// The columns that remain after the steps, where that is not all of them. Only a stage's own plan has it.
    selection: Option<Schema>,
}

impl Plan {
    /// Says that just these columns remain, in this order.
    #[cfg(feature = "sql")]
    pub(crate) fn selecting(self, selection: Schema) -> Self {
        Self { selection: Some(selection), ..self }
    }

    pub(crate) fn output_schema(&self, input: &Schema) -> Result<Schema> {
        if let Some(selection) = &self.selection {
            return Ok(selection.clone());
        }
        let mut schema = input.clone();
        for step in self.steps.iter().filter(|step| !step.hidden) {
            if !step.replaces && schema.contains(step.output.name()) {
                return Err(Error::DuplicateColumn { name: step.output.name().into() });
            }
            schema.replace(step.output.clone());
        }
        Ok(schema)
    }

    /// The steps that `outputs` depend on.
    pub(crate) fn only_for(mut self, outputs: &[&str]) -> Self {
        let mut open: Vec<String> = outputs.iter().map(|&name| name.into()).collect();
        // From the last step back, `open` holds the columns that are needed and whose maker has not been met.
        self.steps.reverse();
        self.steps.retain(|step| {
            let before = open.len();
            open.retain(|name| name != step.output.name());
            let needed = open.len() < before || step.filters;
            open.extend(step.inputs.iter().filter(|_| needed).cloned());
            needed
        });
        self.steps.reverse();
        self
    }

    /// Whether some step reads this column.
    pub(crate) fn reads(&self, name: &str) -> bool {
        self.steps.iter().any(|step| step.inputs.iter().any(|input| input == name))
    }

    pub(crate) fn within(mut self, stage: &'static str, position: Option<usize>) -> Self {
        for step in &mut self.steps {
            step.context.push(Enclosing { stage, position });
        }
        self
    }
}

impl From<Step> for Plan {
    fn from(step: Step) -> Self {
        Self::from_iter([step])
    }
}

impl FromIterator<Step> for Plan {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        let mut plan = Self::default();
        plan.extend(steps);
        plan
    }
}

impl Extend<Step> for Plan {
    fn extend<I: IntoIterator<Item = Step>>(&mut self, steps: I) {
        self.steps.extend(steps.into_iter().filter(|step| !step.output.name().is_empty()));
    }
}

impl IntoIterator for Plan {
    type Item = Step;
    type IntoIter = std::vec::IntoIter<Step>;

    fn into_iter(self) -> Self::IntoIter {
        self.steps.into_iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::DataType;

    fn step(inputs: &[&str], output: &str) -> Step {
        Step::new(inputs, Field::float(output), |_, out| {
            out.push(0.0);
            Ok(())
        })
    }

    /// Each step as `inputs>output`.
    fn outline(plan: &Plan) -> Vec<String> {
        plan.steps.iter().map(|step| format!("{}>{}", step.inputs.join(","), step.output.name())).collect()
    }

    #[test]
    fn pruning_keeps_the_ancestors_of_the_outputs_in_order() {
        let plan = Plan::from_iter([
            step(&["x"], "a"),
            step(&["label"], "b").skipping(true),
            step(&["a", "y"], "c"),
            step(&["c"], "d"),
        ]);
        let pruned = plan.clone().only_for(&["c"]);
        assert_eq!(outline(&pruned), ["x>a", "a,y>c"]);
        assert!(pruned.reads("y"));
        assert!(!pruned.reads("label"));
        assert_eq!(outline(&plan.clone().only_for(&["b", "a"])), ["x>a", "label>b"]);
        assert!(plan.only_for(&["x"]).steps.is_empty());
    }

    #[test]
    fn pruning_drops_a_replaced_column_unless_its_replacement_reads_it() {
        let overwritten = Plan::from_iter([step(&["x"], "a"), step(&["y"], "a").replacing()]);
        assert_eq!(outline(&overwritten.only_for(&["a"])), ["y>a"]);
        let updated = Plan::from_iter([step(&["x"], "a"), step(&["a"], "a").replacing()]);
        assert_eq!(outline(&updated.only_for(&["a"])), ["x>a", "a>a"]);
    }

    #[test]
    fn the_schema_leaves_out_hidden_and_nameless_steps_and_refuses_a_taken_name() {
        let input = Schema::new([Field::new("x", DataType::Text), Field::float("y")]).unwrap();
        let plan = Plan::from_iter([
            step(&["x"], "scratch").hidden(true),
            step(&["x"], ""),
            step(&["scratch"], "z"),
            step(&["y"], "x").replacing(),
        ]);
        assert_eq!(plan.output_schema(&input).unwrap().fields(), ["x", "y", "z"].map(Field::float));
        let taken = Plan::from(step(&["x"], "y")).output_schema(&input);
        assert!(matches!(taken, Err(Error::DuplicateColumn { name }) if name == "y"));
    }

    #[test]
    fn a_fault_names_the_stage_and_its_position() {
        let plan = Plan::from(step(&["x"], "a")).within("PCA", None).within("PCA", Some(2));
        assert_eq!(plan.steps[0].owner(), "stage 2 (PCA)");
        assert_eq!(plan.steps[0].blame(Error::data("no variance")).to_string(), "stage 2 (PCA): no variance");
    }
}
