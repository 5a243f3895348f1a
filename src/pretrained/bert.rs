//! BERT (Devlin and others, 2019), which MiniLM is a small one of, and DistilBERT, which differs in its names.
//!
//! A piece starts as the normalized sum of its own vector and its position's. Each block then computes
//! `x ← norm(x + attention(x))` and `x ← norm(x + W₂ f(W₁ x))`.

use std::collections::HashMap;

use serde::Deserialize;

use super::attention::{Heads, Scratch};
use super::files::{Build, Files, unsupported};
use super::layers::{Linear, Nonlinearity, Norm, Table};
use super::pieces::{Pieces, Vocabulary};
use super::texts;
use crate::error::{Error, Result};
use crate::persist::ensure;
use crate::tensor::{Tensors, maths, sized};

#[derive(Deserialize)]
struct Config {
    #[serde(alias = "dim")]
    hidden_size: usize,
    #[serde(alias = "n_heads")]
    num_attention_heads: usize,
    #[serde(alias = "n_layers")]
    num_hidden_layers: usize,
    hidden_act: Option<String>,
    activation: Option<String>,
    layer_norm_eps: Option<f32>,
    position_embedding_type: Option<String>,
    is_decoder: Option<bool>,
}

/// What a model's head is for.
#[derive(Deserialize)]
pub(super) struct HeadConfig {
    #[serde(default)]
    architectures: Vec<String>,
    #[serde(default)]
    id2label: HashMap<usize, String>,
    pub(super) problem_type: Option<String>,
}

impl HeadConfig {
    /// Refuses a model that was not trained for a task such as `TokenClassification`.
    pub(super) fn read(files: &mut Files, task: &str) -> Result<Self> {
        let config: Self = files.json("config.json")?;
        match config.architectures.first().filter(|_| !config.architectures.iter().any(|name| name.ends_with(task))) {
            Some(other) => Err(unsupported(other, &format!("BertFor{task} and DistilBertFor{task}"))),
            None => Ok(config),
        }
    }

    pub(super) fn labels(&self, count: usize) -> Vec<String> {
        (0..count).map(|index| self.id2label.get(&index).cloned().unwrap_or_else(|| format!("LABEL_{index}"))).collect()
    }
}

/// The names of a block's tensors.
struct Names {
    blocks: &'static str,
    query_key_value: [&'static str; 3],
    mix: &'static str,
    attention_norm: &'static str,
    expand: &'static str,
    contract: &'static str,
    output_norm: &'static str,
}

const BERT: Names = Names {
    blocks: "encoder.layer",
    query_key_value: ["attention.self.query", "attention.self.key", "attention.self.value"],
    mix: "attention.output.dense",
    attention_norm: "attention.output.LayerNorm",
    expand: "intermediate.dense",
    contract: "output.dense",
    output_norm: "output.LayerNorm",
};

const DISTILBERT: Names = Names {
    blocks: "transformer.layer",
    query_key_value: ["attention.q_lin", "attention.k_lin", "attention.v_lin"],
    mix: "attention.out_lin",
    attention_norm: "sa_layer_norm",
    expand: "ffn.lin1",
    contract: "ffn.lin2",
    output_norm: "output_layer_norm",
};

struct Block {
    query_key_value: Linear,
    mix: Linear,
    attention_norm: Norm,
    expand: Linear,
    contract: Linear,
    output_norm: Norm,
}

pub(super) struct Bert {
    pub(super) vocabulary: Vocabulary,
    pub(super) is_distilled: bool,
    pieces: Table,
    positions: Table,
    /// The vector of the first segment, which is the only one here.
    segment: Vec<f32>,
    norm: Norm,
    heads: Heads,
    nonlinearity: Nonlinearity,
    blocks: Vec<Block>,
}

impl Build for Bert {
    fn build(files: &mut Files) -> Result<Self> {
        let architecture = files.architecture()?;
        let names = match architecture.as_str() {
            "bert" => BERT,
            "distilbert" => DISTILBERT,
            other => return Err(unsupported(other, "bert, as MiniLM is, and distilbert")),
        };
        let config: Config = files.json("config.json")?;
        if let Some(other) = config.position_embedding_type.filter(|kind| kind != "absolute") {
            return Err(Error::unsupported(format!(
                "its positions are {other:?}, and only absolute ones are supported"
            )));
        }
        ensure(config.is_decoder != Some(true), "it is a decoder, and only encoders are supported")?;
        let width = config.hidden_size;
        let count = config.num_attention_heads;
        ensure(width > 0 && width.is_multiple_of(count), "its width is not a multiple of its number of heads")?;
        let epsilon = config.layer_norm_eps.unwrap_or(1e-12);

        let bytes = files.weights("")?;
        let file = Tensors::decode(&bytes)?;
        let root =
            if file.has("embeddings.word_embeddings.weight") { String::new() } else { format!("{architecture}.") };
        let table = |name: &str| Table::read(&file, &format!("{root}embeddings.{name}_embeddings"), width);
        let block = |number: usize| {
            let name = |part: &str| format!("{root}{}.{number}.{part}", names.blocks);
            let expand = Linear::read(&file, &name(names.expand), width)?;
            Ok(Block {
                query_key_value: Linear::joined(&file, &names.query_key_value.map(name), width, width)?,
                mix: Linear::joined(&file, &[name(names.mix)], width, width)?,
                attention_norm: Norm::centred(&file, &name(names.attention_norm), width, epsilon)?,
                contract: Linear::joined(&file, &[name(names.contract)], expand.outputs(), width)?,
                output_norm: Norm::centred(&file, &name(names.output_norm), width, epsilon)?,
                expand,
            })
        };
        let is_distilled = architecture == "distilbert";
        let pieces = table("word")?;
        Ok(Self {
            vocabulary: Vocabulary::read(files, pieces.len())?,
            is_distilled,
            pieces,
            positions: table("position")?,
            segment: if is_distilled { Vec::new() } else { table("token_type")?.row(0).to_vec() },
            norm: Norm::centred(&file, &format!("{root}embeddings.LayerNorm"), width, epsilon)?,
            heads: Heads { count, size: width / count, scale: ((width / count) as f32).sqrt().recip() },
            nonlinearity: Nonlinearity::named(config.hidden_act.or(config.activation).as_deref().unwrap_or("gelu"))?,
            blocks: (0..config.num_hidden_layers).map(block).collect::<Result<_>>()?,
        })
    }
}

impl Bert {
    pub(super) fn width(&self) -> usize {
        self.pieces.width
    }

    /// The most pieces to read of a text: `given`, or else the model's `own` choice or its tokenizer's.
    pub(super) fn limit(&self, given: Option<usize>, own: Option<usize>) -> Result<usize> {
        texts::limit(given, own.or(self.vocabulary.max_length).unwrap_or(usize::MAX), self.positions.len())
    }

    /// For each text, `each` of its last states, which are a row for each piece.
    pub(super) fn encode(&self, texts: &[&Pieces], each: impl Fn(&[f32]) -> Vec<f32>) -> Result<Vec<Vec<f32>>> {
        let mut x = Vec::new();
        let mut bounds = vec![0];
        for text in texts {
            for (position, &id) in text.ids().iter().enumerate() {
                let start = x.len();
                x.extend_from_slice(self.pieces.row(id as usize));
                maths::add(&self.segment, &mut x[start..]);
                maths::add(self.positions.row(position), &mut x[start..]);
            }
            bounds.push(x.len());
        }
        self.norm.apply(&mut x);

        let mut wide = Vec::new();
        let mut context = Vec::new();
        let context = sized(&mut context, x.len());
        let mut scratch = Scratch::default();
        for block in &self.blocks {
            let qkv = block.query_key_value.apply(&x, &mut wide);
            for &[start, end] in bounds.array_windows() {
                self.heads.attend(&qkv[3 * start..3 * end], None, &mut context[start..end], &mut scratch);
            }
            block.mix.add_to(context, &mut x);
            block.attention_norm.apply(&mut x);
            let hidden = block.expand.apply(&x, &mut wide);
            self.nonlinearity.apply(hidden);
            block.contract.add_to(hidden, &mut x);
            block.output_norm.apply(&mut x);
        }
        bounds.array_windows().map(|&[start, end]| texts::finite(each(&x[start..end]))).collect()
    }
}
