//! The names in a text.

use super::bert::{Bert, HeadConfig};
use super::files::{Build, Files, Pretrained};
use super::layers::Linear;
use super::pieces::{Pieces, Vocabulary};
use super::texts::{self, Task};
use crate::error::Result;
use crate::frame::{ColumnBuilder, Schema};
use crate::linalg::kernels::arg_max;
use crate::param::Params;
use crate::persist::held::{Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer};
use crate::spans::{self, SpanWriter};
use crate::tensor::{Tensors, maths};

choice! {
    /// How the word pieces' tags become a word's. These are the `aggregation_strategy` of the `transformers` package.
    pub enum Aggregation {
        /// Each piece keeps its own, so an entity may be part of a word.
        Simple = "simple",
        /// A word has its first piece's.
        First = "first",
        /// A word has the tag that its pieces find likeliest on average.
        Average = "average",
        /// A word has that of its surest piece.
        Max = "max",
    }
}

/// Finds entities with a model for token classification, and gives their [spans](super::Span). A span's score is the
/// mean probability of its tags.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let names = EntityRecognizer::new().model("dslim/bert-base-NER").input_col("text").output_col("entities");
/// let found = names.transform(&frame! { "text" => ["She moved to Lisbon."] }?)?;
/// assert_eq!(found.column("entities")?.read::<Vec<Span>>(0)?[0].label, "LOC");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("BertForTokenClassification", "NerDLModel", "NerConverter"))]
pub struct EntityRecognizer {
    params: Params,
    held: Held<Pretrained<Model>>,
}

params! {
    custom EntityRecognizer = "tindra.pretrained.EntityRecognizer";
    all {
        model; input_col, reads_column(Takes::TEXT); output_col; max_length;
        /// How the tags of a word's pieces are joined.
        aggregation("aggregation"): Aggregation = Aggregation::Simple;
    }
}

holding_stage!(EntityRecognizer);

struct Model {
    bert: Bert,
    head: Linear,
    tags: Vec<String>,
}

impl Build for Model {
    fn build(files: &mut Files) -> Result<Self> {
        let bert = Bert::build(files)?;
        let config = HeadConfig::read(files, "TokenClassification")?;
        let head = Linear::read(&Tensors::decode(&files.weights("")?)?, "classifier", bert.width())?;
        Ok(Self { tags: config.labels(head.outputs()), bert, head })
    }
}

/// A word, or under [`Aggregation::Simple`] a piece.
struct Tagged {
    bytes: std::ops::Range<usize>,
    tag: usize,
    score: f64,
}

struct Recognize(Aggregation);

impl Task for Recognize {
    type Model = Model;
    /// Each piece's probability of each tag.
    type Output = Vec<f32>;

    fn vocabulary(model: &Model) -> &Vocabulary {
        &model.bert.vocabulary
    }

    fn run(&self, model: &Model, texts: &[&Pieces]) -> Result<Vec<Vec<f32>>> {
        model.bert.encode(texts, |states| {
            let mut probabilities = model.head.of(states);
            maths::softmax(&mut probabilities, model.tags.len(), 1.0);
            probabilities
        })
    }

    fn push(&self, model: &Model, text: &str, pieces: &Pieces, probabilities: Vec<f32>, out: &mut ColumnBuilder) {
        let tags = model.tags.len();
        let encoding = &pieces.encoding;
        let words = encoding.get_word_ids();
        let ordinary: Vec<usize> =
            (0..encoding.len()).filter(|&piece| encoding.get_special_tokens_mask()[piece] == 0).collect();
        let mut tagged = Vec::new();
        for word in ordinary.chunk_by(|&a, &b| self.0 != Aggregation::Simple && words[a] == words[b]) {
            let score = |tag: usize| {
                let of_pieces = word.iter().map(|piece| f64::from(probabilities[piece * tags + tag]));
                match self.0 {
                    Aggregation::Simple | Aggregation::First => f64::from(probabilities[word[0] * tags + tag]),
                    Aggregation::Average => of_pieces.sum::<f64>() / word.len() as f64,
                    Aggregation::Max => of_pieces.fold(0.0, f64::max),
                }
            };
            let tag = arg_max(&(0..tags).map(score).collect::<Vec<_>>());
            let bytes = encoding.get_offsets()[word[0]].0..encoding.get_offsets()[word[word.len() - 1]].1;
            tagged.push(Tagged { bytes, tag, score: score(tag) });
        }
        let mut writer = SpanWriter::new(text, out);
        for entity in spans::entities(tagged.iter().map(|word| model.tags[word.tag].as_str())) {
            let words = &tagged[entity.words];
            let score = words.iter().map(|word| word.score).sum::<f64>() / words.len() as f64;
            writer.push(words[0].bytes.start..words[words.len() - 1].bytes.end, entity.label, score);
        }
    }
}

impl RowTransformer for EntityRecognizer {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = texts::input_text(&self.params, input)?;
        let pretrained = self.held.get(&self.params)?;
        let limit = pretrained.model.bert.limit(self.get_max_length(), None)?;
        let output = spans::field(self.get_output_col());
        Ok(texts::step(&self.params, source, output, pretrained, limit, Recognize(self.get_aggregation())).into())
    }
}
