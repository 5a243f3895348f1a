//! A text for each text.

use super::files::Pretrained;
use super::pieces::{Pieces, Vocabulary};
use super::t5::T5;
use super::texts::{self, Task};
use crate::error::Result;
use crate::frame::{ColumnBuilder, DataType, Field, Schema};
use crate::param::Params;
use crate::persist::held::{Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer};

/// The length that T5 was trained on, and the most that is allowed: attention takes its square in memory.
const USUAL_LENGTH: usize = 512;
const MAX_LENGTH: usize = 8192;

/// Translates, summarizes or answers each text with a T5 model. It always takes the likeliest next piece.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let german = TextGenerator::new().model("google-t5/t5-small").prefix("translate English to German: ");
/// let made = german.input_col("text").output_col("german").transform(&frame! { "text" => ["The house is small."] }?)?;
/// assert_eq!(made.column("german")?.read::<&str>(0)?, "Das Haus ist klein.");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "T5Transformer")]
pub struct TextGenerator {
    params: Params,
    held: Held<Pretrained<T5>>,
}

params! {
    custom TextGenerator = "tindra.pretrained.TextGenerator";
    all {
        model; input_col, reads_column(Takes::TEXT); output_col; max_length;
        /// What stands before each text to name the task, such as `"summarize: "`.
        prefix("prefix"): String = "";
        /// The most word pieces to write.
        max_new_tokens("maxNewTokens"): usize = 128, between(1.0, MAX_LENGTH as f64);
    }
}

holding_stage!(TextGenerator);

struct Generate {
    prefix: String,
    max_new_tokens: usize,
}

impl Task for Generate {
    type Model = T5;
    type Output = String;

    fn vocabulary(model: &T5) -> &Vocabulary {
        &model.vocabulary
    }

    fn pieces(&self, model: &T5, text: &str, limit: usize) -> Result<Pieces> {
        model.vocabulary.encode(&[&self.prefix, text].concat(), limit)
    }

    fn run(&self, model: &T5, texts: &[&Pieces]) -> Result<Vec<String>> {
        model.generate(texts, self.max_new_tokens)?.iter().map(|pieces| model.vocabulary.decode(pieces)).collect()
    }

    fn push(&self, _: &T5, _: &str, _: &Pieces, text: String, out: &mut ColumnBuilder) {
        out.push_text(&text);
    }
}

impl RowTransformer for TextGenerator {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = texts::input_text(&self.params, input)?;
        let pretrained = self.held.get(&self.params)?;
        let usual = pretrained.model.vocabulary.max_length.unwrap_or(USUAL_LENGTH);
        let limit = texts::limit(self.get_max_length(), usual, MAX_LENGTH)?;
        let task = Generate { prefix: self.get_prefix(), max_new_tokens: self.get_max_new_tokens() };
        let output = Field::new(self.get_output_col(), DataType::Text);
        Ok(texts::step(&self.params, source, output, pretrained, limit, task).into())
    }
}
