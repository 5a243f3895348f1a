//! A vector for each text.

use serde::Deserialize;
use serde_json::Value as Json;

use super::bert::Bert;
use super::files::{Build, Files, Pretrained};
use super::layers::Linear;
use super::pieces::{Pieces, Vocabulary};
use super::texts::{self, Task};
use crate::error::{Error, Result};
use crate::frame::{ColumnBuilder, Field, Schema};
use crate::param::Params;
use crate::persist::ensure;
use crate::persist::held::{Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer};
use crate::tensor::{Activation, Tensors, maths};

/// Gives each text a vector, as the `sentence-transformers` package does: with the model's own pooling, length and
/// normalization. A plain BERT model gives the mean of its pieces' states.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let encoder = SentenceEncoder::new().model("sentence-transformers/all-MiniLM-L6-v2");
/// let posts = frame! { "text" => ["What a film!", "Dull."], "label" => [1, 0] }?;
/// let model = Pipeline::new().stage(encoder.input_col("text").output_col("features")).stage(LogisticRegression::new());
/// model.fit(&posts)?.save("sentiment")?; // with the encoder's weights
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("BertSentenceEmbeddings", "UniversalSentenceEncoder", "SentenceTransformer"))]
pub struct SentenceEncoder {
    params: Params,
    held: Held<Pretrained<Model>>,
}

params! {
    custom SentenceEncoder = "tindra.pretrained.SentenceEncoder";
    all { model; input_col, reads_column(Takes::TEXT); output_col; max_length; }
}

holding_stage!(SentenceEncoder);

/// How the pieces' states become one vector.
#[derive(Clone, Copy)]
enum Pooling {
    First,
    Max,
    Mean,
    /// The sum, over the root of the count.
    RootMean,
    /// The mean in which the `n`th piece weighs `n`.
    Weighted,
    Last,
}

/// In the order in which their results are joined, with their names in older and newer settings.
const POOLINGS: [(Pooling, &str, &str); 6] = [
    (Pooling::First, "cls_token", "cls"),
    (Pooling::Max, "max_tokens", "max"),
    (Pooling::Mean, "mean_tokens", "mean"),
    (Pooling::RootMean, "mean_sqrt_len_tokens", "mean_sqrt_len_tokens"),
    (Pooling::Weighted, "weightedmean_tokens", "weightedmean"),
    (Pooling::Last, "lasttoken", "lasttoken"),
];

impl Pooling {
    fn all_of(config: &Json) -> Result<Vec<Self>> {
        let named = |name: &Json| {
            let known = POOLINGS.iter().find(|(_, _, own)| name == own);
            known
                .map(|&(pooling, ..)| pooling)
                .ok_or_else(|| Error::unsupported(format!("its pooling {name} is not supported")))
        };
        match &config["pooling_mode"] {
            Json::Null => Ok(POOLINGS
                .iter()
                .filter(|(_, flag, _)| config[format!("pooling_mode_{flag}")] == true)
                .map(|known| known.0)
                .collect()),
            Json::Array(names) => names.iter().map(named).collect(),
            name => Ok(vec![named(name)?]),
        }
    }

    fn pool(self, states: &[f32], out: &mut [f32]) {
        let count = states.len() / out.len();
        for (position, state) in states.chunks_exact(out.len()).enumerate() {
            let weight = match self {
                Self::Max => {
                    for (out, &value) in out.iter_mut().zip(state) {
                        *out = if position == 0 { value } else { out.max(value) };
                    }
                    continue;
                }
                Self::First => f32::from(position == 0),
                Self::Last => f32::from(position + 1 == count),
                Self::Mean => 1.0 / count as f32,
                Self::RootMean => 1.0 / (count as f32).sqrt(),
                Self::Weighted => 2.0 * (position + 1) as f32 / (count * (count + 1)) as f32,
            };
            maths::axpy(weight, state, out);
        }
    }
}

/// What follows the pooling.
enum Module {
    Dense(Linear, Activation),
    Normalize,
}

/// An entry of `modules.json`.
#[derive(Deserialize)]
struct Listed {
    path: String,
    #[serde(rename = "type")]
    class: String,
}

/// `sentence_bert_config.json`.
#[derive(Default, Deserialize)]
struct Config {
    max_seq_length: Option<usize>,
    #[serde(default)]
    do_lower_case: bool,
}

struct Model {
    bert: Bert,
    config: Config,
    poolings: Vec<Pooling>,
    modules: Vec<Module>,
    width: usize,
}

impl Build for Model {
    fn build(files: &mut Files) -> Result<Self> {
        let bert = Bert::build(files)?;
        let config = files.optional_json("sentence_bert_config.json")?.unwrap_or_default();
        let mut model = Self { width: bert.width(), bert, config, poolings: vec![Pooling::Mean], modules: Vec::new() };
        for Listed { path, class } in files.optional_json::<Vec<Listed>>("modules.json")?.unwrap_or_default() {
            match class.rsplit('.').next() {
                Some("Transformer") if path.is_empty() => {}
                Some("Pooling") if model.modules.is_empty() => {
                    model.poolings = Pooling::all_of(&files.json(&format!("{path}/config.json"))?)?;
                    ensure(
                        (1..=POOLINGS.len()).contains(&model.poolings.len()),
                        "its pooling has no mode, or too many",
                    )?;
                    model.width = model.poolings.len() * model.bert.width();
                }
                Some("Dense") => {
                    let config: Json = files.json(&format!("{path}/config.json"))?;
                    let activation =
                        match config["activation_function"].as_str().and_then(|name| name.rsplit('.').next()) {
                            Some("Tanh") | None => Activation::Tanh,
                            Some("Identity") => Activation::Linear,
                            Some(other) => {
                                return Err(Error::unsupported(format!("its activation {other:?} is not supported")));
                            }
                        };
                    let linear =
                        Linear::read(&Tensors::decode(&files.weights(&format!("{path}/"))?)?, "linear", model.width)?;
                    model.width = linear.outputs();
                    model.modules.push(Module::Dense(linear, activation));
                }
                Some("Normalize") => model.modules.push(Module::Normalize),
                _ => return Err(Error::unsupported(format!("its module {class:?} in {path:?} is not supported"))),
            }
        }
        Ok(model)
    }
}

impl Model {
    fn vector(&self, states: &[f32]) -> Vec<f32> {
        let mut vector = vec![0.0; self.poolings.len() * self.bert.width()];
        for (pooling, out) in self.poolings.iter().zip(vector.chunks_exact_mut(self.bert.width())) {
            pooling.pool(states, out);
        }
        for module in &self.modules {
            match module {
                Module::Dense(linear, activation) => {
                    vector = linear.of(&vector);
                    activation.apply(&mut vector, 1);
                }
                Module::Normalize => {
                    let norm = maths::sum_of(&vector, |value| value * value).sqrt().max(1e-12);
                    for value in &mut vector {
                        *value /= norm;
                    }
                }
            }
        }
        vector
    }
}

struct Encode;

impl Task for Encode {
    type Model = Model;
    type Output = Vec<f32>;

    fn vocabulary(model: &Model) -> &Vocabulary {
        &model.bert.vocabulary
    }

    fn pieces(&self, model: &Model, text: &str, limit: usize) -> Result<Pieces> {
        let lowered = model.config.do_lower_case.then(|| text.to_lowercase());
        model.bert.vocabulary.encode(lowered.as_deref().unwrap_or(text), limit)
    }

    fn run(&self, model: &Model, texts: &[&Pieces]) -> Result<Vec<Vec<f32>>> {
        model.bert.encode(texts, |states| model.vector(states))
    }

    fn push(&self, _: &Model, _: &str, _: &Pieces, vector: Vec<f32>, out: &mut ColumnBuilder) {
        texts::push_vector(&vector, out);
    }
}

impl RowTransformer for SentenceEncoder {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = texts::input_text(&self.params, input)?;
        let pretrained = self.held.get(&self.params)?;
        let model = &pretrained.model;
        let limit = model.bert.limit(self.get_max_length(), model.config.max_seq_length)?;
        let output = Field::vector(self.get_output_col(), model.width);
        Ok(texts::step(&self.params, source, output, pretrained, limit, Encode).into())
    }
}
