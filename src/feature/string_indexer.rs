//! From labels to indices.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::columns::pairs;
use super::labels::{Labels, label};
use crate::Map;
use crate::error::Result;
use crate::frame::{Attribute, Column, DataFrame, DataType, Field, Schema};
use crate::parallel::Split;
use crate::param::{HandleInvalid, InputColumn, Params};
use crate::persist::{ModelReader, ModelWriter, ensure};
use crate::pipeline::{
    Estimator, InParts, Learned, LearnsByPasses, Monitor, Part, Pass, Plan, Responder, RowTransformer, Rows, Stage,
    Step, Stop,
};

choice! {
    /// The order in which labels get their indices. Equally frequent labels are in alphabetical order.
    pub enum StringOrderType {
        /// The commonest label is 0.
        FrequencyDesc = "frequencyDesc",
        /// The rarest label is 0.
        FrequencyAsc = "frequencyAsc",
        /// The last label of the alphabet is 0.
        AlphabetDesc = "alphabetDesc",
        /// The first label of the alphabet is 0.
        AlphabetAsc = "alphabetAsc",
    }
}

/// Gives each distinct value of a column of text, numbers or booleans an index from 0, and records the labels as attributes.
/// Null and NaN get none. A number finds its label by value, so 3.0 finds the label `3` that integers gave.
///
/// ```
/// use tindra::prelude::*;
///
/// let films = frame! { "genre" => ["horror", "comedy", "comedy"] }?;
/// let model = StringIndexer::new().input_col("genre").output_col("index").fit(&films)?;
/// assert_eq!(model.labels(), ["comedy", "horror"]);
/// assert_eq!(model.transform(&films)?.column("index")?.as_slice::<f64>()?, [1.0, 0.0, 0.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("LabelEncoder", "OrdinalEncoder"))]
pub struct StringIndexer {
    params: Params,
}

/// A fitted [`StringIndexer`]. It passes over an input that the frame lacks, so that a pipeline which indexed its
/// label can score rows that have none.
#[derive(Clone, Debug)]
pub struct StringIndexerModel {
    params: Params,
    columns: Vec<Arc<Labels>>,
}

params! {
    stage StringIndexer = "org.apache.spark.ml.feature.StringIndexer";
    model StringIndexerModel = "org.apache.spark.ml.feature.StringIndexerModel";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::NUMBER).or(Takes::BOOLEAN));
        output_col;
        input_cols, reads_column(Takes::TEXT.or(Takes::NUMBER).or(Takes::BOOLEAN));
        output_cols;
        /// What to do with a null or an unseen value. `Keep` gives it the index after the last label's.
        handle_invalid;
    }
    fit {
        /// The order in which labels get their indices.
        string_order_type("stringOrderType"): StringOrderType = StringOrderType::FrequencyDesc;
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Counts(Map<String, u64>);

impl Counts {
    fn of(column: &Column, rows: Range<usize>) -> Self {
        let mut counts = Self::default();
        counts.update(column, rows);
        counts
    }

    fn update(&mut self, column: &Column, rows: Range<usize>) {
        let mut scratch = String::new();
        for row in rows {
            let Some(label) = label(column.value(row), &mut scratch) else { continue };
            match self.0.get_mut(label) {
                Some(count) => *count += 1,
                None => _ = self.0.insert(label.into(), 1),
            }
        }
    }

    fn merge(&mut self, later: Self) {
        for (label, count) in later.0 {
            *self.0.entry(label).or_default() += count;
        }
    }
}

fn source<'a>(input: &'a Schema, name: &str) -> Result<&'a Field> {
    input.matching(
        name,
        |given| given.is_numeric() || matches!(given, DataType::Text | DataType::Boolean),
        "text, a number or a boolean",
    )
}

/// The counts of the labels of each input.
#[derive(Serialize, Deserialize)]
struct CountLabels;

impl Pass for CountLabels {
    type State = Vec<Counts>;

    fn run(&self, part: Part<'_>) -> Result<Self::State> {
        let split = Split::with_state(part.frame.len(), 32, part.frame.len() / 4);
        let count = |(from, _): (String, String)| {
            part.frame.column(&from).map(|column| split.fold(|rows| Counts::of(column, rows), Counts::merge))
        };
        pairs(part.params)?.into_iter().map(count).collect()
    }

    fn merge(earlier: &mut Self::State, later: Self::State) {
        for (counts, more) in earlier.iter_mut().zip(later) {
            counts.merge(more);
        }
    }
}

impl Estimator for StringIndexer {
    type Model = StringIndexerModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        let output = |(from, to): (String, String)| {
            source(input, &from).map(|_| Field::float(to).with_attribute(Attribute::nominal(None)))
        };
        input.extended(pairs(&self.params)?.into_iter().map(output).collect::<Result<Vec<_>>>()?)
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        self.learn_from(Rows::here(&self.params, frame), monitor)
    }

    fn in_parts(&self) -> Option<InParts<'_>> {
        Some(InParts::of(self))
    }
}

impl LearnsByPasses for StringIndexer {
    fn responders() -> Vec<Responder> {
        vec![Responder::to::<CountLabels>()]
    }

    fn learn_from(&self, rows: Rows<'_>, _: Monitor<'_>) -> Result<Self::Model> {
        let order = self.get_string_order_type();
        let index = |counts: Counts| {
            let mut counts: Vec<(String, u64)> = counts.0.into_iter().collect();
            counts.sort_unstable_by(|(a, a_count), (b, b_count)| match order {
                StringOrderType::FrequencyDesc => b_count.cmp(a_count).then_with(|| a.cmp(b)),
                StringOrderType::FrequencyAsc => a_count.cmp(b_count).then_with(|| a.cmp(b)),
                StringOrderType::AlphabetDesc => b.cmp(a),
                StringOrderType::AlphabetAsc => a.cmp(b),
            });
            Arc::new(Labels::from(counts.into_iter().map(|(label, _)| label).collect::<Vec<_>>()))
        };
        let columns = rows.pass(&CountLabels)?.into_iter().map(index).collect();
        Ok(StringIndexerModel { params: self.params.for_model::<Self::Model>(), columns })
    }
}

impl StringIndexerModel {
    /// A model for one column, whose labels are given and not learned.
    pub fn from_labels(labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            params: Params::new::<Self>(),
            columns: vec![Arc::new(labels.into_iter().map(Into::into).collect::<Vec<_>>().into())],
        }
    }

    /// The labels of the first input, in the order of their indices.
    #[doc(alias = "classes_")]
    pub fn labels(&self) -> &[String] {
        self.labels_array().next().unwrap_or_default()
    }

    /// The labels of each input.
    #[doc(alias("labelsArray", "categories_"))]
    pub fn labels_array(&self) -> impl ExactSizeIterator<Item = &[String]> {
        self.columns.iter().map(|labels| &*labels.ordered)
    }
}

impl RowTransformer for StringIndexerModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let pairs = pairs(&self.params)?;
        let invalid = self.get_handle_invalid();
        ensure(
            pairs.len() == self.columns.len(),
            format!("it has labels for {} columns, but {} inputs", self.columns.len(), pairs.len()),
        )?;
        let step = |((from, to), labels): ((String, String), &Arc<Labels>)| {
            let named = match invalid {
                HandleInvalid::Keep => labels.ordered.iter().cloned().chain(["__unknown".into()]).collect(),
                _ => labels.ordered.clone(),
            };
            let labels = Arc::clone(labels);
            let were_numbers = self.params.fitted_type(&from).is_some_and(DataType::is_numeric);
            let unknown = labels.ordered.len();
            let mut scratch = String::new();
            let step = Step::new(
                [source(input, &from)?.name()],
                Field::float(&to).with_attribute(Attribute::labelled(named).named(&to)),
                move |row, out| {
                    let value = row.get(0);
                    let index = match (labels.index(value, were_numbers, &mut scratch), invalid) {
                        (Some(index), _) => index,
                        (None, HandleInvalid::Keep) => unknown,
                        (None, HandleInvalid::Skip) => return Err(Stop::Skip),
                        (None, HandleInvalid::Error) => {
                            let fault = if value.is_null() {
                                "a null".into()
                            } else {
                                format!("the unseen value {}", value.quoted())
                            };
                            return Err(row.refuse(0, fault, "set handle_invalid to Keep or Skip"));
                        }
                    };
                    out.push_float(index as f64);
                    Ok(())
                },
            );
            Ok(step.skipping(invalid == HandleInvalid::Skip))
        };
        pairs.into_iter().zip(&self.columns).filter(|((from, _), _)| input.contains(from)).map(step).collect()
    }
}

impl Stage for StringIndexerModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        // Spark 2 indexed one column at a time.
        let columns: Vec<Vec<String>> =
            if data.has("labels") { vec![data.get("labels")?] } else { data.get("labelsArray")? };
        Ok(Self {
            params: saved.params::<Self>()?,
            columns: columns.into_iter().map(|labels| Arc::new(labels.into())).collect(),
        })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.table(
            "data",
            &crate::frame! { "labelsArray" => [self.labels_array().map(<[String]>::to_vec).collect::<Vec<_>>()] }?,
        )
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.labels_array().map(|labels| ("labels", Learned::Labels(labels))).collect()
    }

    fn inputs(&self) -> Vec<InputColumn> {
        let is_recorded = self.params.has_fitted_types();
        self.params.inputs_typed(self.columns.iter().filter(|_| !is_recorded).map(|labels| labels.learned_type()))
    }
}
