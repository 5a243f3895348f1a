//! A label for each text.

use std::sync::Arc;

use super::bert::{Bert, HeadConfig};
use super::files::{Build, Files, Pretrained};
use super::layers::Linear;
use super::pieces::{Pieces, Vocabulary};
use super::texts::{self, Task};
use crate::error::Result;
use crate::frame::{Attribute, ColumnBuilder, DataType, Field, Schema};
use crate::linalg::kernels::arg_max;
use crate::param::Params;
use crate::persist::held::{Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer, Step};
use crate::tensor::{Activation, Tensors};

/// Gives each text the label that a model for sequence classification finds likeliest.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let sentiment = TextClassifier::new().model("distilbert/distilbert-base-uncased-finetuned-sst-2-english");
/// let judged = sentiment.input_col("text").output_col("mood").transform(&frame! { "text" => ["What a film!"] }?)?;
/// assert_eq!(judged.column("mood")?.read::<&str>(0)?, "POSITIVE");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("BertForSequenceClassification", "ClassifierDLModel", "SentimentDLModel"))]
pub struct TextClassifier {
    params: Params,
    held: Held<Pretrained<Model>>,
}

params! {
    custom TextClassifier = "tindra.pretrained.TextClassifier";
    all {
        model; input_col, reads_column(Takes::TEXT); output_col; max_length;
        /// The column of each label's probability, whose slots bear the labels. An empty name means none.
        probability_col;
    }
}

holding_stage!(TextClassifier);

/// The head reads the first piece's state, through one hidden layer.
struct Model {
    bert: Bert,
    hidden: Linear,
    output: Linear,
    /// What turns its outputs into scores.
    link: Activation,
    labels: Arc<[String]>,
}

impl Build for Model {
    fn build(files: &mut Files) -> Result<Self> {
        let bert = Bert::build(files)?;
        let config = HeadConfig::read(files, "SequenceClassification")?;
        let bytes = files.weights("")?;
        let file = Tensors::decode(&bytes)?;
        let hidden =
            Linear::read(&file, if bert.is_distilled { "pre_classifier" } else { "bert.pooler.dense" }, bert.width())?;
        let output = Linear::read(&file, "classifier", hidden.outputs())?;
        let link = match (config.problem_type.as_deref(), output.outputs()) {
            (Some("regression"), _) => Activation::Linear,
            (Some("multi_label_classification"), _) | (_, 1) => Activation::Sigmoid,
            _ => Activation::Softmax,
        };
        Ok(Self { labels: config.labels(output.outputs()).into(), bert, hidden, output, link })
    }
}

struct Classify;

impl Task for Classify {
    type Model = Model;
    type Output = Vec<f32>;

    fn vocabulary(model: &Model) -> &Vocabulary {
        &model.bert.vocabulary
    }

    fn run(&self, model: &Model, texts: &[&Pieces]) -> Result<Vec<Vec<f32>>> {
        model.bert.encode(texts, |states| {
            let mut hidden = model.hidden.of(&states[..model.bert.width()]);
            if model.bert.is_distilled { Activation::Relu } else { Activation::Tanh }.apply(&mut hidden, 1);
            let mut scores = model.output.of(&hidden);
            model.link.apply(&mut scores, model.labels.len());
            scores
        })
    }

    fn push(&self, _: &Model, _: &str, _: &Pieces, scores: Vec<f32>, out: &mut ColumnBuilder) {
        texts::push_vector(&scores, out);
    }
}

impl RowTransformer for TextClassifier {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = texts::input_text(&self.params, input)?;
        let pretrained = self.held.get(&self.params)?;
        let limit = pretrained.model.bert.limit(self.get_max_length(), None)?;
        let labels = pretrained.model.labels.clone();
        let shown = self.params.column(Self::PROBABILITY_COL);
        let name = shown.clone().unwrap_or_else(|| format!("{}__probability", self.params.uid()));
        let slots: Vec<Attribute> = labels.iter().map(|label| Attribute::numeric().named(label)).collect();
        let probability = Field::vector(&name, labels.len()).with_slots(slots);
        let scores = texts::step(&self.params, source, probability, pretrained, limit, Classify);
        let label = Step::new([name], Field::new(self.get_output_col(), DataType::Text), move |row, out| {
            out.push(row.get(0).as_vector().map(|scores| &labels[arg_max(scores.values())]));
            Ok(())
        });
        Ok(Plan::from_iter([scores.hidden(shown.is_none()), label]))
    }
}
