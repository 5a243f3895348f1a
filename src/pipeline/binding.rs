//! Gives a stage its inputs as plain columns of the types that it takes.
//!
//! A stage looks its inputs up by name, and knows nothing of struct members, back quotes or lists that stand for
//! vectors. For each input of those kinds, a binding shows the stage a column of that very name, and hides it again
//! afterwards. Most bindings are empty.

use std::borrow::Cow;

use super::{Plan, Row, Stage, Step, Stop};
use crate::error::Result;
use crate::frame::expr::same_name;
use crate::frame::path::{self, Path};
use crate::frame::{ColumnBuilder, DataFrame, DataType, Field, Schema, Value};
use crate::param::{FittedInput, InputColumn};

pub(crate) struct Binding {
    aliases: Vec<Alias>,
}

/// An input that the schema does not hold as the stage needs it.
struct Alias {
    path: Path,
    /// The column as the stage sees it.
    field: Field,
    /// What a null in a list becomes in a vector, unless it is refused.
    for_null: Option<f64>,
}

/// The rows from which the widths of vectors can be read, where there are any.
type Sample<'a> = Option<&'a DataFrame>;

impl Binding {
    /// For all the inputs of an estimator or an evaluator.
    pub(crate) fn for_fit(stage: &(impl Stage + ?Sized), schema: &Schema) -> Self {
        Self::new(stage, &stage.inputs(), schema, None)
    }

    /// For the inputs that a transformer reads.
    pub(super) fn for_transform(stage: &(impl Stage + ?Sized), schema: &Schema, sample: Sample<'_>) -> Self {
        let inputs: Vec<InputColumn> = stage.inputs().into_iter().filter(|input| !input.is_fit_only()).collect();
        Self::new(stage, &inputs, schema, sample)
    }

    fn new(stage: &(impl Stage + ?Sized), inputs: &[InputColumn], schema: &Schema, sample: Sample<'_>) -> Self {
        let mut aliases: Vec<Alias> = Vec::new();
        for input in inputs {
            let Some(path) = schema.locate(input.name()) else { continue };
            let Some(mut field) = as_seen(input, &path, schema, sample) else { continue };
            let is_as_held = schema.field(input.name()).is_ok_and(|held| held.data_type() == field.data_type());
            if is_as_held || aliases.iter().any(|alias| alias.field.name() == input.name()) {
                continue;
            }
            if *field.data_type() == DataType::Vector && field.width().is_none() {
                field =
                    Field::vector(input.name(), stage.params().fitted_input(input.name()).and_then(|fit| fit.width));
            }
            aliases.push(Alias { path, field, for_null: stage.params().takes_missing().then_some(f64::NAN) });
        }
        Self { aliases }
    }

    /// The schema as the stage sees it.
    pub(crate) fn schema<'a>(&self, input: &'a Schema) -> Cow<'a, Schema> {
        let mut bound = Cow::Borrowed(input);
        for alias in &self.aliases {
            bound.to_mut().replace(alias.field.clone());
        }
        bound
    }

    /// The frame as the stage sees it.
    pub(crate) fn frame<'a>(&self, frame: &'a DataFrame) -> Result<Cow<'a, DataFrame>> {
        let mut bound = Cow::Borrowed(frame);
        for Alias { field, for_null, .. } in &self.aliases {
            let mut column = frame.locate(field.name())?;
            if *field.data_type() == DataType::Vector && column.data_type().is_number_list() {
                column = column.lists_as_vectors(*for_null)?;
            }
            bound = Cow::Owned(bound.into_owned().put(column)?);
        }
        Ok(bound)
    }

    /// Takes the aliases out of a schema that the stage made from [`schema`](Self::schema).
    pub(super) fn unbind(&self, output: Schema, input: &Schema) -> Result<Schema> {
        if self.aliases.is_empty() {
            return Ok(output);
        }
        Schema::new(output.fields().iter().filter_map(|field| {
            let is_alias = self.aliases.iter().any(|alias| alias.field == *field);
            if is_alias { input.field(field.name()).ok().cloned() } else { Some(field.clone()) }
        }))
    }

    /// Puts hidden steps that make the aliases in front of a plan that reads them.
    pub(super) fn wrap(&self, mut plan: Plan) -> Plan {
        for alias in &self.aliases {
            // Under its own name, the alias would be what later stages read too.
            let name = alias.field.name();
            let private = format!("{name}{PRIVATE}");
            for step in &mut plan.steps {
                for input in step.inputs.iter_mut().filter(|input| *input == name) {
                    input.clone_from(&private);
                }
                if step.output.name() == name {
                    break;
                }
            }
            plan.steps.insert(0, alias.step(private));
        }
        plan
    }
}

/// Ends the name of an alias in a plan. Messages leave it out.
pub(crate) const PRIVATE: char = '\0';

/// The field at `path` as a stage sees it, under the name that the stage knows.
fn as_seen(input: &InputColumn, path: &[String], schema: &Schema, sample: Sample<'_>) -> Option<Field> {
    let field = schema.follow(path)?.renamed(input.name());
    let lacks_width = *field.data_type() == DataType::Vector && field.width().is_none();
    if !lacks_width && !input.takes().wants_vectors_for(field.data_type()) {
        return Some(field);
    }
    let column = sample.and_then(|frame| frame.follow(path).ok());
    let width = column.as_ref().and_then(|column| {
        column.field().width().or_else(|| column.iter().find_map(|value| value.as_list()).map(|list| list.len()))
    });
    Some(Field::vector(input.name(), width))
}

impl Alias {
    fn step(&self, private: String) -> Step {
        let members = self.path[1..].to_vec();
        let lists = Lists { width: self.field.width(), for_null: self.for_null };
        let step = Step::new(&self.path[..1], self.field.clone().renamed(private), move |row, out| {
            push_member(row, row.get(0), &members, lists, out)
        });
        step.hidden(true)
    }
}

/// How lists become vectors.
#[derive(Clone, Copy)]
struct Lists {
    width: Option<usize>,
    for_null: Option<f64>,
}

fn push_member(
    row: &Row<'_>,
    value: Value<'_>,
    members: &[String],
    lists: Lists,
    out: &mut ColumnBuilder,
) -> Result<(), Stop> {
    match (value, members) {
        (Value::Struct(record), [member, deeper @ ..]) => {
            return push_member(row, record.get(member).unwrap_or(Value::Null), deeper, lists, out);
        }
        (Value::List(list), _) if *out.data_type() == DataType::Vector => {
            if let Some(width) = lists.width.filter(|&width| width != list.len()) {
                let advice = format!("it stands for a vector of width {width}");
                return Err(row.refuse(0, format!("a list of {} numbers", list.len()), advice));
            }
            for (slot, item) in out.push_dense(list.len()).iter_mut().zip(list.iter()) {
                let number =
                    members.iter().fold(item, |parent, name| member_of(parent, name)).as_f64().or(lists.for_null);
                *slot = number.ok_or_else(|| row.refuse(0, "a null inside a list", "a vector holds only numbers"))?;
            }
        }
        (Value::List(list), [_, ..]) => {
            let items = out.push_list();
            for item in list.iter() {
                push_member(row, item, members, lists, items)?;
            }
        }
        _ => out.push(value),
    }
    Ok(())
}

fn member_of<'a>(value: Value<'a>, name: &str) -> Value<'a> {
    if let Value::Struct(record) = value { record.get(name).unwrap_or(Value::Null) } else { Value::Null }
}

/// What a stage's inputs are in this schema, for the record of a fit.
pub(crate) fn fitted_inputs(
    stage: &(impl Stage + ?Sized),
    schema: &Schema,
    sample: Sample<'_>,
) -> Vec<(String, FittedInput)> {
    let fitted = |input: InputColumn| {
        // An enclosing stage may have bound a member already, beside the struct that it comes from.
        let member = path::parse(input.name()).filter(|path| schema.follow(path).is_some());
        let in_any_case = || {
            let mut names = schema.fields().iter().map(Field::name);
            names.find(|name| input.ignores_case() && same_name(name, input.name())).map(|name| vec![name.into()])
        };
        let path = member.or_else(|| schema.locate(input.name())).or_else(in_any_case)?;
        let field = as_seen(&input, &path, schema, sample)?;
        let data_type = Some(field.data_type().clone());
        Some((input.name().into(), FittedInput { path, data_type, width: field.width() }))
    };
    stage.inputs().into_iter().filter_map(fitted).collect()
}

/// Warns of the inputs that a transformer passes over because they are absent.
pub(super) fn warn_of_absent_inputs(stage: &(impl Stage + ?Sized), schema: &Schema) {
    let is_absent = |input: &&InputColumn| !input.ignores_case() && schema.locate(input.name()).is_none();
    for input in stage.inputs().iter().filter(|input| input.is_needed()).filter(is_absent) {
        log::warn!("{} does nothing for its input {:?}, which is absent", stage.params().name(), input.name());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::feature::{Binarizer, Normalizer};
    use crate::frame::Column;
    use crate::pipeline::program::Program;

    fn people() -> DataFrame {
        DataFrame::new([Column::structs("person", [Column::new("age", [30.0, 40.0])]).unwrap()]).unwrap()
    }

    #[test]
    fn a_plain_or_an_absent_input_needs_no_alias() {
        let frame = crate::frame! { "x" => [1.0] }.unwrap();
        for name in ["x", "absent"] {
            let binding = Binding::for_fit(&Binarizer::new().input_col(name), &frame.schema());
            assert!(matches!(binding.frame(&frame).unwrap(), Cow::Borrowed(_)));
        }
    }

    #[test]
    fn a_member_is_shown_as_a_column_and_hidden_again() {
        let frame = people();
        let schema = frame.schema();
        let binding = Binding::for_fit(&Binarizer::new().input_col("person.age"), &schema);
        let bound = binding.frame(&frame).unwrap();
        assert_eq!(bound.column("person.age").unwrap().as_slice::<f64>().unwrap(), [30.0, 40.0]);

        let output = binding.schema(&schema).extended([Field::float("old")]).unwrap();
        assert!(output.contains("person.age"));
        assert_eq!(binding.unbind(output, &schema).unwrap(), schema.extended([Field::float("old")]).unwrap());
    }

    #[test]
    fn a_wrapped_plan_reads_the_member_and_adds_only_its_own_column() {
        let frame = people();
        let binding = Binding::for_transform(&Binarizer::new().input_col("person.age"), &frame.schema(), None);
        let step = Step::new(["person.age"], Field::float("months"), |row, out| {
            out.push(row.number(0)? * 12.0);
            Ok(())
        });
        let program = Program::compile(binding.wrap(step.into()), &frame.schema(), &|_| true).unwrap();
        let result = program.run(&frame).unwrap();
        assert_eq!(result.names().collect::<Vec<_>>(), ["person", "months"]);
        assert_eq!(result.column("months").unwrap().as_slice::<f64>().unwrap(), [360.0, 480.0]);
    }

    #[test]
    fn lists_stand_for_vectors_as_wide_as_the_first() {
        let frame = crate::frame! { "x" => [vec![3.0, 4.0], vec![1.0]] }.unwrap();
        let schema = frame.schema();
        let binding = Binding::for_transform(&Normalizer::new().input_col("x"), &schema, Some(&frame));
        let bound = binding.schema(&schema).into_owned();
        assert_eq!(bound.fields(), [Field::vector("x", 2)]);
        assert_eq!(binding.unbind(bound, &schema).unwrap(), schema);

        let step = Step::new(["x"], Field::float("last"), |row, out| {
            out.push(row.vector(0)?.get(1));
            Ok(())
        });
        let plan = binding.wrap(step.into());
        let run = |frame: &DataFrame| Program::compile(plan.clone(), &schema, &|_| true)?.run(frame);
        assert_eq!(run(&frame.limit(1)).unwrap().column("last").unwrap().as_slice::<f64>().unwrap(), [4.0]);
        assert_eq!(
            run(&frame).unwrap_err().to_string(),
            r#""x" has a list of 1 numbers in row 1; it stands for a vector of width 2"#
        );
    }
}
