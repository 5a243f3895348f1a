//! Scoring JSON objects with no schema given.

use std::sync::Arc;

use serde_json::Value as Json;

use super::json_row::JsonRow;
use super::needs::{Need, insert, leaves};
use super::survey::{Needs, Survey};
use crate::error::{Error, Result, nearest};
use crate::frame::{Field, Schema};
use crate::pipeline::{AnyStage, Outcome, Scorer};

/// Scores one JSON object at a time. Each input is read as the type that it had in the fit, or where that cannot hold
/// the value or is unknown, as the value's own type.
///
/// Give each thread a clone. Clones share the model, and take no lock.
///
/// ```
/// use tindra::pipeline::IntoStage;
/// use tindra::prelude::*;
/// use tindra::serving::JsonScorer;
///
/// let towns = frame! { "town" => ["Oslo", "Lima", "Oslo"] }?;
/// let model = StringIndexer::new().input_col("town").output_col("index").fit(&towns)?;
/// let mut scorer = JsonScorer::with_outputs(model.into_stage(), ["id", "index"])?;
/// assert_eq!(scorer.score(r#"{"id": 7, "town": "Lima"}"#)?, Some(r#"{"id":7,"index":1.0}"#));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct JsonScorer {
    model: Arc<AnyStage>,
    /// Each input of the wanted columns, with its usual field.
    inputs: Vec<(Need, Field)>,
    /// The model's other inputs. A stage checks all its own, even where only some of its outputs are wanted.
    unread: Vec<Need>,
    /// Each wanted column, and whether the model makes it. The others are copied from the input.
    outputs: Vec<(String, bool)>,
    /// A scorer for each combination of types that was met lately.
    scorers: Vec<(Vec<Field>, Scorer)>,
    text: Vec<u8>,
}

const MOST_SCORERS: usize = 32;

impl JsonScorer {
    /// Gives the columns of the last stage that predicts and of the stages after it. If no stage predicts, it gives
    /// every column that the model makes.
    ///
    /// # Errors
    /// If the model is not fitted, or its stages disagree about a column's type.
    pub fn new(model: AnyStage) -> Result<Self> {
        let outputs = survey(&model)?.default_outputs();
        Self::with_outputs(model, outputs)
    }

    /// Gives these columns. One that the model does not make, such as an id, is copied from each input.
    ///
    /// # Errors
    /// As for [`new`](Self::new), and if the model makes none of the columns, or one seems to be misspelled.
    pub fn with_outputs(model: AnyStage, outputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let survey = survey(&model)?;
        let names = outputs.into_iter().map(|name| name.as_ref().to_owned()).collect::<Vec<_>>();
        let made = || survey.output.fields().iter().map(Field::name).filter(|name| survey.makes(name));
        let is_typo =
            |name: &&String| !survey.output.contains(name) && name.len() > 4 && nearest(name, made()).is_some();
        if let Some(name) =
            names.iter().find(is_typo).or(names.first().filter(|_| !names.iter().any(|name| survey.makes(name))))
        {
            return Err(Error::MissingColumn { name: name.clone(), available: made().map(String::from).collect() });
        }
        let Needs { read: needs, unread } = survey.needs_for(&names);
        let inputs = needs.into_iter().map(|need| (need.clone(), need.field())).collect();
        let outputs = names.iter().map(|name| (name.clone(), survey.makes(name))).collect();
        Ok(Self { model: model.into(), inputs, unread, outputs, scorers: Vec::new(), text: Vec::new() })
    }

    /// The outputs for one JSON object, as another; or `None` where a stage skips the row. A missing member is null.
    ///
    /// A vector is an array of numbers. A sparse one of more than 32 slots is `{"size", "indices", "values"}`, and
    /// that form is accepted too.
    ///
    /// # Errors
    /// If the text is not a JSON object, or a stage refuses the row. The scorer can go on with the next row.
    pub fn score(&mut self, object: &str) -> Result<Option<&str>> {
        let mut row = JsonRow::parse(object)?;
        // They are taken before an input's value is rewritten for the model.
        let copies: Vec<Option<String>> =
            self.outputs.iter().filter(|(_, made)| !made).map(|(name, _)| copied(&row, name)).collect();
        let place = self.scorer_for(&mut row)?;
        let (_, scorer) = &mut self.scorers[place];
        let is_absent =
            |name: &String| row.object.get(name).is_none() && self.inputs.iter().any(|(need, _)| need.path[0] == *name);
        let outcome = scorer.set_row(&row.object).and_then(|()| scorer.run()).map_err(|error| match error.root() {
            Error::InvalidValue { column, .. } if is_absent(column) => row.missing(column),
            _ => error,
        });
        if outcome? == Outcome::Skipped {
            return Ok(None);
        }
        self.text.clear();
        let mut handles = scorer.outputs();
        let mut copies = copies.into_iter();
        for (name, made) in &self.outputs {
            self.text.push(if self.text.is_empty() { b'{' } else { b',' });
            serde_json::to_writer(&mut self.text, name).map_err(Error::custom)?;
            self.text.push(b':');
            match made.then(|| handles.next()).flatten() {
                Some((handle, _)) => {
                    serde_json::to_writer(&mut self.text, &scorer.get(handle)).map_err(Error::custom)?
                }
                None => self.text.extend(copies.next().flatten().ok_or_else(|| row.missing(name))?.bytes()),
            }
        }
        self.text.extend_from_slice(if self.text.is_empty() { b"{}" } else { b"}" });
        std::str::from_utf8(&self.text).map(Some).map_err(Error::custom)
    }

    /// The place of the scorer for the types in this row.
    fn scorer_for(&mut self, row: &mut JsonRow<'_>) -> Result<usize> {
        let leaves: Vec<Field> = self.inputs.iter().map(|(need, usual)| row.settle(need, usual)).collect();
        if let Some(place) = self.scorers.iter().position(|(known, _)| *known == leaves) {
            return Ok(place);
        }
        let mut fields = Vec::new();
        for ((need, _), leaf) in self.inputs.iter().zip(&leaves) {
            insert(&mut fields, &need.path, leaf.clone());
        }
        let made = self.outputs.iter().filter(|(_, made)| *made).map(|(name, _)| name);
        let build = |fields: Vec<Field>| Scorer::new(self.model.as_transformer()?, &Schema::new(fields)?, made.clone());
        let scorer = build(fields.clone()).or_else(|error| {
            for need in &self.unread {
                insert(&mut fields, &need.path, row.settle(need, &need.field()));
            }
            build(fields).map_err(|_| error)
        })?;
        self.scorers.truncate(MOST_SCORERS - 1);
        self.scorers.insert(0, (leaves, scorer));
        Ok(0)
    }
}

/// The model's survey, unless a stage says that it cannot work a row at a time.
fn survey(model: &AnyStage) -> Result<Survey<'_>> {
    let needs_others =
        |stage: &&AnyStage| stage.as_transformer().is_ok_and(|stage| stage.needs_whole_frame().is_some());
    if leaves(model)?.iter().any(needs_others) {
        Scorer::new(model.as_transformer()?, &Schema::default(), [""; 0])?;
    }
    Survey::of(model)
}

/// A member as JSON. A number keeps the digits that it was written with, so that no long id is rounded.
fn copied(row: &JsonRow<'_>, name: &str) -> Option<String> {
    match row.object.get(name)? {
        Json::Number(number) if number.is_f64() => row.written(&[name]).map(String::from),
        other => Some(other.to_string()),
    }
}
