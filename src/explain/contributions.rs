//! Each feature's contribution to each row's score.

use std::ops::Range;

use super::Explanation;
use crate::error::{Error, Result};
use crate::frame::{Attribute, Column, ColumnBuilder, DataFrame, DataType, Schema};
use crate::linalg::{VectorRef, Vectors};
use crate::parallel::Split;
use crate::param::Shared;
use crate::pipeline::{AnyStage, Attribution, Binding, IntoStage, Margin};
use crate::serving::{class_labels, leaves, slots_of};

/// Wider vectors than this have no attributes, unless their features have.
const MOST_NAMED: usize = 10_000;

/// Divides a model's score for each row among the features.
///
/// | Model | A feature's contribution | With the bias, they add up to |
/// |---|---|---|
/// | Boosted trees, of any kind | Its exact Shapley value (TreeSHAP) | The margin: the class's raw score, or the prediction before its link |
/// | A tree or a forest | The same | The prediction, or the class's probability |
/// | A linear model | Its value times its coefficient | The margin, less any offset |
///
/// With two classes it explains class 1, and with more the one that is predicted, unless it is given a
/// [`class`](Self::class). In a pipeline, the last such model is explained.
#[derive(Clone, Debug)]
#[doc(alias("shap", "TreeExplainer", "pred_contribs"))]
pub struct Explainer {
    stages: Vec<AnyStage>,
    /// The place of the stage that is explained.
    position: usize,
    class: Option<usize>,
    output: String,
}

/// A frame as the explained stage leaves it.
struct Scored<'a> {
    frame: DataFrame,
    attribution: Attribution<'a>,
    features: Column,
    /// What each slot stands for, or none.
    slots: Vec<Attribute>,
    /// Each row's class. A regressor has none.
    classes: Option<Vec<usize>>,
}

impl Explainer {
    /// For a fitted model, pipeline or tuner.
    ///
    /// # Errors
    /// [`Error::Unsupported`] if it is not fitted, or holds neither trees nor a linear model.
    pub fn new<Kind>(model: impl IntoStage<Kind>) -> Result<Self> {
        let model = model.into_stage();
        let stages: Vec<AnyStage> = leaves(&model)?.into_iter().cloned().collect();
        let position = stages.iter().rposition(|stage| stage.stage().attribution().is_some()).ok_or_else(|| {
            let names = stages.iter().map(AnyStage::name).collect::<Vec<_>>().join(", ");
            Error::unsupported(format!(
                "only trees and linear models can be explained row by row, but the model has {names}; \
                 permutation importance works for any model"
            ))
        })?;
        Ok(Self { stages, position, class: None, output: "contributions".into() })
    }

    /// Explains the score of this class in every row.
    #[must_use]
    pub fn class(self, class: usize) -> Self {
        Self { class: Some(class), ..self }
    }

    /// The name of the column to add. Default: `contributions`.
    #[must_use]
    pub fn output_col(self, name: impl Into<String>) -> Self {
        Self { output: name.into(), ..self }
    }

    /// The model's output, and a vector column with each feature's contribution and then the bias. Its slots have the
    /// features' names. It is sparse if the features are.
    ///
    /// # Errors
    /// If the model refuses the frame, the column's name is taken, or the model has no such class.
    pub fn transform(&self, frame: &DataFrame) -> Result<DataFrame> {
        let scored = self.score(frame)?;
        if scored.frame.column(&self.output).is_ok() {
            return Err(Error::DuplicateColumn { name: self.output.clone() });
        }
        let contributions = scored.contributions()?.renamed(&self.output);
        let frame =
            self.run(self.position + 1..self.stages.len(), scored.frame.put(contributions)?, &mut Vec::new())?;
        let others = frame.names().filter(|name| *name != self.output);
        frame.select(others.chain([self.output.as_str()]))
    }

    /// The same for one row, in a form to read.
    ///
    /// # Errors
    /// As for [`transform`](Self::transform), and if the frame has no such row, or a stage leaves it out.
    pub fn explain_row(&self, frame: &DataFrame, row: usize) -> Result<Explanation> {
        if row >= frame.len() {
            return Err(Error::param("row", row, format!("below {}, the number of rows", frame.len())));
        }
        let scored = self.score(&frame.slice(row, 1))?;
        if scored.frame.len() != 1 {
            return Err(Error::data(format!("the stages make {} rows of the row {row}", scored.frame.len())));
        }
        let contributions = scored.contributions()?;
        let class = scored.classes.as_ref().map(|classes| classes[0]);
        let labels = class_labels(&self.stages[..=self.position]);
        let class = class
            .map(|class| labels.and_then(|labels| labels.get(class).cloned()).unwrap_or_else(|| class.to_string()));
        let features = scored.features.vectors()?.row(0);
        Ok(Explanation::new(class, features, contributions.vectors()?.row(0), |slot| scored.slot(slot)))
    }

    /// Runs some of the stages, and notes the schema that each is given.
    fn run<'a>(
        &'a self,
        places: Range<usize>,
        mut frame: DataFrame,
        given: &mut Vec<(&'a AnyStage, Schema)>,
    ) -> Result<DataFrame> {
        for place in places {
            let stage = &self.stages[place];
            given.push((stage, frame.schema()));
            let position = (self.stages.len() > 1).then_some(place);
            frame = stage.transform(&frame).map_err(|error| error.in_stage(stage.name(), position))?;
        }
        Ok(frame)
    }

    fn score(&self, frame: &DataFrame) -> Result<Scored<'_>> {
        let stage = &self.stages[self.position];
        let mut given = Vec::new();
        let before = self.run(0..self.position, frame.clone(), &mut given)?;
        let frame = self.run(self.position..self.position + 1, before.clone(), &mut Vec::new())?;
        let attribution = stage.stage().attribution().expect("the stage was chosen for having one");
        let bound = Binding::for_fit(stage.stage(), &before.schema());
        let bound = bound.frame(&before)?;
        let features = match (attribution.assembly)(&bound.schema())? {
            Some(assembly) => {
                let name = assembly.field.name().to_owned();
                assembly.run(&bound)?.column(&name)?.clone()
            }
            None => bound.column(&stage.params().require(Shared::FEATURES_COL)?)?.clone(),
        };
        let width = if features.is_empty() { features.field().width() } else { Some(features.vectors()?.width()) };
        let candidates = [
            attribution.slots.clone(),
            slots_of(features.name(), &before.schema(), &given),
            features.field().slots().unwrap_or_default().to_vec(),
        ];
        let slots = candidates.into_iter().find(|slots| Some(slots.len()) == width).unwrap_or_default();
        let classes = self.classes(&frame, attribution.margins.len())?;
        Ok(Scored { frame, attribution, features, slots, classes })
    }

    /// The class to explain in each row of the stage's output, where it has so many `margins`.
    fn classes(&self, frame: &DataFrame, margins: usize) -> Result<Option<Vec<usize>>> {
        let params = self.stages[self.position].params();
        let count = if params.kind(Shared::RAW_PREDICTION_COL.name()).is_some() { margins.max(2) } else { 0 };
        match self.class {
            Some(class) if count == 0 => Err(Error::param("class", class, "left out, since the model is a regressor")),
            Some(class) if class >= count => {
                Err(Error::param("class", class, format!("below {count}, the number of classes")))
            }
            None if count == 0 => Ok(None),
            None if count > 2 => {
                let column = params
                    .column(Shared::PREDICTION_COL)
                    .ok_or_else(|| Error::MissingParam { name: "class".into() })?;
                frame.column(&column)?.to_vec().map(Some)
            }
            class => Ok(Some(vec![class.unwrap_or(1); frame.len()])),
        }
    }
}

impl Scored<'_> {
    /// A slot's attribute, with a name.
    fn slot(&self, slot: usize) -> Attribute {
        let known = self.slots.get(slot).cloned().unwrap_or_default();
        if known.name().is_some() { known } else { known.named(format!("{}_{slot}", self.features.name())) }
    }

    /// The margin that explains a row, and the sign that it takes.
    fn margin_of(&self, row: usize) -> (usize, f64) {
        match self.classes.as_ref().map(|classes| classes[row]) {
            Some(class) if self.attribution.margins.len() > 1 => (class, 1.0),
            Some(0) => (0, -1.0),
            _ => (0, 1.0),
        }
    }

    fn contributions(&self) -> Result<Column> {
        let features = self.features.vectors()?;
        let width = if features.is_empty() { self.attribution.takes.least() } else { features.width() };
        let margins = &self.attribution.margins;
        let biases: Vec<f64> = margins.iter().map(|margin| margin.bias()).collect();
        let work = margins.first().map_or(1, |margin| margin.work_per_row());
        // A part sets up as much as it takes to explain a few rows.
        let split = Split::with_state(features.len(), work, work.saturating_mul(4));
        let column = if features.is_sparse() {
            let mut whole = ColumnBuilder::new(DataType::Vector);
            for part in split.map(|rows| self.sparse_part(features, rows, &biases)) {
                whole.append(&part);
            }
            whole.finish("")?
        } else {
            let mut values = vec![0.0; features.len() * (width + 1)];
            split.fill(&mut values, width + 1, |rows, out| {
                self.explain(features, rows, &biases, &mut |row, slot, term| out[row * (width + 1) + slot] = term);
            });
            Column::from(Vectors::dense(width + 1, values)?)
        };
        if width > MOST_NAMED && self.slots.is_empty() {
            return Ok(column);
        }
        let named = |slot: usize| Attribute::numeric().named(self.slot(slot).name().unwrap_or_default());
        column.with_slots((0..width).map(named).chain([Attribute::numeric().named("bias")]).collect::<Vec<_>>())
    }

    fn sparse_part(&self, features: &Vectors, rows: Range<usize>, biases: &[f64]) -> ColumnBuilder {
        let mut entries = vec![Vec::new(); rows.len()];
        self.explain(features, rows, biases, &mut |row, slot, term| {
            if term != 0.0 {
                entries[row].push((slot, term));
            }
        });
        let mut part = ColumnBuilder::new(DataType::Vector);
        for row in entries {
            part.push_sparse(features.width() + 1);
            for (slot, term) in row {
                part.push_entry(slot, term);
            }
        }
        part
    }

    /// As [`Margin::terms`], with each row's bias after its last slot. Rows are counted from the start of `rows`.
    fn explain(&self, features: &Vectors, rows: Range<usize>, biases: &[f64], emit: &mut dyn FnMut(usize, usize, f64)) {
        let mut order: Vec<usize> = rows.clone().collect();
        order.sort_by_key(|&row| self.margin_of(row).0);
        for group in order.chunk_by(|&a, &b| self.margin_of(a).0 == self.margin_of(b).0) {
            let (number, sign) = self.margin_of(group[0]);
            let margin: &dyn Margin = &*self.attribution.margins[number];
            let vectors: Vec<VectorRef<'_>> = group.iter().map(|&row| features.row(row)).collect();
            margin.terms(&vectors, &mut |member, slot, term| emit(group[member] - rows.start, slot, sign * term));
            for &row in group {
                emit(row - rows.start, features.width(), sign * biases[number]);
            }
        }
    }
}
