//! A saved model in words.

use std::borrow::Borrow;

use ndarray::ArrayView2;

use super::needs::paths_read;
use super::survey::{Survey, schema_of};
use crate::error::Result;
use crate::frame::{Attribute, Column, DataFrame, Schema};
use crate::param::Shared;
use crate::pipeline::{AnyStage, Learned, Pipeline};

/// A table shows at most so many features, and so many classes or clusters.
const MOST_ROWS: usize = 30;
const MOST_COLUMNS: usize = 12;
const MOST_LINES: usize = 100;

/// A model's inputs, its stages with the parameters that were set, and what they learned, by feature name where the
/// pipeline gives its features names. The text is for people, and its layout may change.
///
/// # Errors
/// If the stages disagree about a column's type.
pub fn describe(model: &AnyStage) -> Result<String> {
    if model.as_transformer().is_err() {
        let stages = model.downcast_ref::<Pipeline>().map_or(&[][..], Pipeline::stages);
        let listed: String = stages
            .iter()
            .enumerate()
            .map(|(position, stage)| format!("\nStage {position}: {}", heading(stage)))
            .collect();
        return Ok(format!("Not fitted: {}{listed}", heading(model)));
    }
    let survey = Survey::of(model)?;
    let outputs = survey.default_outputs();
    let mut text =
        format!("{}\n\nInputs:\n{}", model.name(), indented(&schema_of(&survey.needs_for(&outputs).read)?.to_string()));
    text += &format!("Outputs: {}\n", outputs.join(", "));
    for (position, (stage, schema)) in survey.stages.iter().enumerate() {
        let column = paths_read(stage).next().map(|(path, _)| path.join(".")).unwrap_or_default();
        let own = stage.stage().attribution().map(|attribution| attribution.slots).filter(|slots| !slots.is_empty());
        let slots = own.unwrap_or_else(|| slots_of(&column, schema, &survey.stages[..position]));
        let so_far: Vec<&AnyStage> = survey.stages[..=position].iter().map(|&(stage, _)| stage).collect();
        let classes = class_labels(&so_far).unwrap_or_default();
        let features = Features { column: &column, slots: &slots, classes: &classes };
        text += &format!("\nStage {position}: {}", heading(stage));
        if !classes.is_empty() {
            text += &format!(
                "  classes: {}\n",
                listed(classes.iter().enumerate().map(|(index, label)| format!("{index} = {label}")))
            );
        }
        text += &indented(&features.learned_by(stage)?);
    }
    text.extend(tuning_scores(model).map(|scores| format!("\n{scores}\n")));
    Ok(text)
}

/// The score of each candidate of every tuner in a model, as text. `None` if it has no tuner.
pub fn tuning_scores(model: &AnyStage) -> Option<String> {
    let parts = model.as_transformer().ok()?.parts()?;
    let own = model.learned().into_iter().filter_map(|learned| match learned {
        ("scores", Learned::Described(text)) => {
            Some(format!("{} scored its candidates:\n{}", model.name(), indented(&text(&[])).trim_end()))
        }
        _ => None,
    });
    Some(own.chain(parts.iter().filter_map(tuning_scores)).collect::<Vec<_>>().join("\n"))
        .filter(|text| !text.is_empty())
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}").trim_end().to_owned() + "\n").collect()
}

fn heading(stage: &AnyStage) -> String {
    let params = stage.params();
    let line = |name: &str| Some(format!("  {name} = {}\n", crate::param::shorten(params.json(name)?)));
    format!(
        "{} ({})\n{}",
        stage.name(),
        params.uid(),
        params.names().filter(|name| params.is_set(name)).filter_map(line).collect::<String>()
    )
}

/// The features of one stage.
struct Features<'a> {
    column: &'a str,
    slots: &'a [Attribute],
    /// The names of its classes, or none.
    classes: &'a [String],
}

impl Features<'_> {
    /// `values` has a row for each heading. Of many features, those with the largest values are shown.
    fn table(&self, heading: impl Fn(usize) -> String, values: ArrayView2<'_, f64>) -> Result<String> {
        let mut slots = (0..values.ncols()).collect::<Vec<_>>();
        let size = |slot: &usize| values.column(*slot).iter().fold(0.0, |top: f64, x| top.max(x.abs()));
        if slots.len() > MOST_ROWS {
            slots.sort_by(|a, b| size(b).total_cmp(&size(a)));
            slots.truncate(MOST_ROWS);
        }
        let name = |&slot: &usize| {
            self.slots
                .get(slot)
                .filter(|_| self.slots.len() == values.ncols())
                .and_then(Attribute::name)
                .map_or_else(|| format!("{}_{slot}", self.column), String::from)
        };
        let column =
            |row: usize| Column::from_iter(slots.iter().map(|&slot| values[[row, slot]])).renamed(heading(row));
        let names = Column::from_iter(slots.iter().map(name)).renamed("feature");
        let table = format!(
            "{:#.6}",
            DataFrame::new(std::iter::once(names).chain((0..values.nrows().min(MOST_COLUMNS)).map(column)))?
        );
        let cut = values.ncols() > MOST_ROWS || values.nrows() > MOST_COLUMNS;
        let note = if cut {
            format!("(the largest of {} features, and the first of {} columns)\n", values.ncols(), values.nrows())
        } else {
            String::new()
        };
        Ok(format!("{}\n{note}", table.rsplit_once('\n').map_or("", |(body, _)| body)))
    }

    fn list(&self, heading: &str, values: &[f64]) -> Result<String> {
        self.table(|_| heading.into(), ndarray::aview1(values).insert_axis(ndarray::Axis(0)))
    }

    fn show(&self, name: &str, learned: Learned<'_>) -> Result<String> {
        Ok(match learned {
            Learned::Number(number) => format!("{name}: {number}\n"),
            Learned::Numbers(numbers) => format!("{name}: [{}]\n", listed(numbers.iter().map(|x| format!("{x:?}")))),
            Learned::PerFeature(values) => self.list(name, &values)?,
            Learned::PerFeatureByGroup(values) => {
                let heading = |group: usize| {
                    format!("{name} {}", self.classes.get(group).cloned().unwrap_or_else(|| group.to_string()))
                };
                self.table(heading, values.view())?
            }
            Learned::Labels(words) | Learned::Vocabulary(words) => {
                format!("{} {name}: {}\n", words.len(), listed(words.iter().cloned()))
            }
            Learned::Table(table) => format!("{name}:\n{}", indented(&table.to_string())),
            Learned::Models(models) => {
                let part = |(index, model)| Ok(format!("{name} {index}:\n{}", indented(&self.learned_by(model)?)));
                models.iter().enumerate().map(part).collect::<Result<_>>()?
            }
            Learned::Described(describe) => {
                let text = describe(self.slots);
                let shown: String = text.lines().take(MOST_LINES).map(|line| format!("{line}\n")).collect();
                if shown.len() < text.len() { shown + "  ...\n" } else { shown }
            }
        })
    }

    fn learned_by(&self, stage: &AnyStage) -> Result<String> {
        stage.learned().into_iter().map(|(name, learned)| self.show(name, learned)).collect()
    }
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = if items.len() > MOST_ROWS { ", ..." } else { "" };
    items.take(MOST_ROWS).collect::<Vec<_>>().join(", ") + more
}

/// What a column's slots stand for. Spark's scalers drop the names, so those are found at the scaler's input.
pub(crate) fn slots_of(column: &str, schema: &Schema, earlier: &[(&AnyStage, Schema)]) -> Vec<Attribute> {
    for (position, (maker, _)) in earlier.iter().enumerate().rev() {
        let Some(output) = maker.params().outputs().into_iter().find(|output| output.name == column) else { continue };
        if let Some(source) = output.shaped_like {
            return slots_of(&source, schema, &earlier[..position]);
        }
        for (_, learned) in maker.learned() {
            if let Learned::Vocabulary(words) = learned {
                return words.iter().map(|word| Attribute::numeric().named(word)).collect();
            }
        }
        if let Some(slots) = assembled_slots(maker, column, schema, &earlier[..position]) {
            return slots;
        }
        break;
    }
    schema.field(column).ok().and_then(|field| field.slots()).unwrap_or_default().to_vec()
}

/// For a stage that puts its inputs side by side: its output's slots, under better names where the inputs have such.
fn assembled_slots(
    maker: &AnyStage,
    column: &str,
    schema: &Schema,
    earlier: &[(&AnyStage, Schema)],
) -> Option<Vec<Attribute>> {
    let params = maker.params();
    params.kind(Shared::HANDLE_INVALID.name()).filter(|_| params.kind(Shared::OUTPUT_COLS.name()).is_none())?;
    let mut slots = schema.field(column).ok()?.slots()?.to_vec();
    let mut rest = &mut slots[..];
    for input in params.get(Shared::INPUT_COLS)? {
        let field = schema.field(&input).ok()?;
        let own = rest.split_off_mut(..field.width().unwrap_or(1))?;
        if field.width().is_some() && field.slots().is_none_or(|slots| slots.iter().all(|slot| slot.name().is_none())) {
            for (slot, found) in own.iter_mut().zip(slots_of(&input, schema, earlier)) {
                *slot = found.name().map_or_else(|| slot.clone(), |name| slot.clone().named(format!("{input}_{name}")));
            }
        }
    }
    rest.is_empty().then_some(slots)
}

/// The classes of the last of these stages, by the labels that an earlier one indexed.
pub(crate) fn class_labels(stages: &[impl Borrow<AnyStage>]) -> Option<Vec<String>> {
    let (last, earlier) = stages.split_last()?;
    let params = last.borrow().params();
    let label =
        params.column(Shared::LABEL_COL).filter(|_| params.kind(Shared::RAW_PREDICTION_COL.name()).is_some())?;
    earlier.iter().rev().map(Borrow::borrow).find_map(|stage| {
        let place = stage.params().outputs().iter().position(|output| output.name == label)?;
        let labels = |(_, learned)| if let Learned::Labels(labels) = learned { Some(labels.to_vec()) } else { None };
        stage.learned().into_iter().filter_map(labels).nth(place)
    })
}
