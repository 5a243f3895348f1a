//! T5 (Raffel and others, 2020), with greedy decoding.
//!
//! Each part of a block computes `x ← x + f(norm(x))`. Attention is not scaled, and learns a bias for each head and
//! each bucket of distances, which all the blocks of a stack share. The decoder keeps its keys and values.

use serde::Deserialize;

use super::attention::{Heads, Scratch};
use super::files::{Build, Files, unsupported};
use super::layers::{Linear, Nonlinearity, Norm, Table};
use super::pieces::{Pieces, Vocabulary};
use super::texts;
use crate::error::Result;
use crate::persist::ensure;
use crate::tensor::{Tensors, sized};

#[derive(Deserialize)]
struct Config {
    d_model: usize,
    d_kv: usize,
    num_heads: usize,
    num_layers: usize,
    num_decoder_layers: Option<usize>,
    relative_attention_max_distance: Option<usize>,
    layer_norm_epsilon: Option<f32>,
    feed_forward_proj: Option<String>,
    tie_word_embeddings: Option<bool>,
    decoder_start_token_id: Option<u32>,
    eos_token_id: Option<u32>,
}

struct PositionBias {
    /// A row for each bucket, and a column for each head.
    table: Table,
    max_distance: usize,
    looks_ahead: bool,
}

impl PositionBias {
    /// Half of the buckets hold one distance each, and the others grow geometrically up to `max_distance`.
    fn bucket(&self, query: usize, key: usize) -> usize {
        let buckets = if self.looks_ahead { self.table.len() / 2 } else { self.table.len() };
        let exact = buckets / 2;
        let distance = query.abs_diff(key);
        let mut bucket = distance;
        if distance >= exact {
            let range = (self.max_distance as f64 / exact as f64).ln() as f32;
            let share = (distance as f32 / exact as f32).ln() / range;
            bucket = exact.saturating_add((share * (buckets - exact) as f32) as usize).min(buckets - 1);
        }
        if key > query { buckets + bucket } else { bucket }
    }

    /// The bias of any head's scores, among at most `length` positions.
    fn among(&self, length: usize) -> impl Fn(usize, usize, &mut [f32]) {
        // By the key's position less the query's, plus `length`.
        let last = if self.looks_ahead { 2 * length } else { length };
        let buckets: Vec<usize> = (0..=last).map(|key| self.bucket(length, key)).collect();
        move |head, query, scores| {
            for (score, &bucket) in scores.iter_mut().zip(&buckets[length - query..]) {
                *score += self.table.row(bucket)[head];
            }
        }
    }
}

struct FeedForward {
    norm: Norm,
    expand: Linear,
    /// In the gated kind, what the activations are multiplied by.
    gate: Option<Linear>,
    nonlinearity: Nonlinearity,
    contract: Linear,
}

impl FeedForward {
    fn add_to(&self, x: &mut [f32]) {
        let normalized = self.norm.of(x);
        let mut hidden = self.expand.of(&normalized);
        self.nonlinearity.apply(&mut hidden);
        for (hidden, gate) in hidden.iter_mut().zip(self.gate.iter().flat_map(|gate| gate.of(&normalized))) {
            *hidden *= gate;
        }
        self.contract.add_to(&hidden, x);
    }
}

struct Attention {
    norm: Norm,
    /// The queries; and where it attends to its own stack, the keys and the values after them.
    project: Linear,
    mix: Linear,
}

struct Block {
    own: Attention,
    /// In the decoder, its attention to the source, and what makes the source's keys and values.
    cross: Option<(Attention, Linear)>,
    feed_forward: FeedForward,
}

struct Stack {
    bias: PositionBias,
    blocks: Vec<Block>,
    norm: Norm,
}

impl Stack {
    fn read(file: &Tensors<'_>, config: &Config, stack: &str, count: usize) -> Result<Self> {
        let is_decoder = stack == "decoder";
        let width = config.d_model;
        let inner = config.num_heads.saturating_mul(config.d_kv);
        let norm = |name: &str| Norm::rms(file, name, width, config.layer_norm_epsilon.unwrap_or(1e-6));
        let kind = config.feed_forward_proj.as_deref().unwrap_or("relu");
        let nonlinearity =
            Nonlinearity::named(if kind == "gated-gelu" { "gelu_new" } else { kind.trim_start_matches("gated-") })?;
        let block = |number: usize| {
            let layer = |layer: usize| format!("{stack}.block.{number}.layer.{layer}");
            let projection = |at: usize, kind: &str, parts: &[&str]| {
                let names: Vec<String> = parts.iter().map(|part| format!("{}.{kind}.{part}", layer(at))).collect();
                Linear::joined(file, &names, width, inner)
            };
            let attention = |at: usize, kind: &str, parts: &[&str]| -> Result<Attention> {
                Ok(Attention {
                    norm: norm(&format!("{}.layer_norm", layer(at)))?,
                    project: projection(at, kind, parts)?,
                    mix: Linear::joined(file, &[format!("{}.{kind}.o", layer(at))], inner, width)?,
                })
            };
            let last = layer(1 + usize::from(is_decoder));
            let dense = |part: &str| format!("{last}.DenseReluDense.{part}");
            let is_gated = kind.starts_with("gated-");
            let expand = Linear::read(file, &dense(if is_gated { "wi_0" } else { "wi" }), width)?;
            Ok(Block {
                own: attention(0, "SelfAttention", &["q", "k", "v"])?,
                cross: match is_decoder {
                    true => {
                        Some((attention(1, "EncDecAttention", &["q"])?, projection(1, "EncDecAttention", &["k", "v"])?))
                    }
                    false => None,
                },
                feed_forward: FeedForward {
                    norm: norm(&format!("{last}.layer_norm"))?,
                    gate: is_gated
                        .then(|| Linear::joined(file, &[dense("wi_1")], width, expand.outputs()))
                        .transpose()?,
                    contract: Linear::joined(file, &[dense("wo")], expand.outputs(), width)?,
                    nonlinearity,
                    expand,
                },
            })
        };
        let table = Table::read(
            file,
            &format!("{stack}.block.0.layer.0.SelfAttention.relative_attention_bias"),
            config.num_heads,
        )?;
        ensure(table.len() >= 4, "it has fewer than four buckets of distances")?;
        let max_distance = config.relative_attention_max_distance.unwrap_or(128);
        Ok(Self {
            bias: PositionBias { table, max_distance, looks_ahead: !is_decoder },
            blocks: (0..count).map(block).collect::<Result<_>>()?,
            norm: norm(&format!("{stack}.final_layer_norm"))?,
        })
    }
}

pub(super) struct T5 {
    pub(super) vocabulary: Vocabulary,
    pieces: Table,
    heads: Heads,
    encoder: Stack,
    decoder: Stack,
    /// From a state to each piece's score. A model with tied weights scales those, which changes no greedy choice.
    scores: Linear,
    first_piece: u32,
    last_piece: u32,
}

impl Build for T5 {
    fn build(files: &mut Files) -> Result<Self> {
        let architecture = files.architecture()?;
        if architecture != "t5" {
            return Err(unsupported(&architecture, "t5"));
        }
        let config: Config = files.json("config.json")?;
        ensure(config.d_model > 0 && config.d_kv > 0 && config.num_heads > 0, "its config.json has a size of 0")?;
        let bytes = files.weights("")?;
        let file = Tensors::decode(&bytes)?;
        let pieces = Table::read(&file, "shared", config.d_model)?;
        let is_tied = config.tie_word_embeddings != Some(false) && !file.has("lm_head.weight");
        let first_piece = config.decoder_start_token_id.unwrap_or(0);
        ensure((first_piece as usize) < pieces.len(), "its decoder starts from a piece that it lacks")?;
        Ok(Self {
            vocabulary: Vocabulary::read(files, pieces.len())?,
            heads: Heads { count: config.num_heads, size: config.d_kv, scale: 1.0 },
            encoder: Stack::read(&file, &config, "encoder", config.num_layers)?,
            decoder: Stack::read(&file, &config, "decoder", config.num_decoder_layers.unwrap_or(config.num_layers))?,
            scores: Linear::joined(&file, &[if is_tied { "shared" } else { "lm_head" }], config.d_model, pieces.len())?,
            pieces,
            first_piece,
            last_piece: config.eos_token_id.unwrap_or(1),
        })
    }
}

/// A text that is being written.
struct Draft {
    /// It starts with the decoder's first piece.
    pieces: Vec<u32>,
    /// For each block, the keys and values of the source, and of the pieces so far.
    source: Vec<Vec<f32>>,
    own: Vec<Vec<f32>>,
}

impl T5 {
    fn embed(&self, ids: impl Iterator<Item = u32>) -> Vec<f32> {
        ids.flat_map(|id| self.pieces.row(id as usize)).copied().collect()
    }

    fn encode(&self, texts: &[&Pieces], scratch: &mut Scratch) -> Vec<Draft> {
        let inner = self.heads.width();
        let mut bounds = vec![0];
        for text in texts {
            bounds.push(bounds[bounds.len() - 1] + text.ids().len());
        }
        let bias = self.encoder.bias.among(texts.iter().map(|text| text.ids().len()).fold(0, usize::max));
        let mut x = self.embed(texts.iter().flat_map(|text| text.ids()).copied());
        let mut context = vec![0.0; bounds[texts.len()] * inner];
        for block in &self.encoder.blocks {
            let qkv = block.own.project.of(&block.own.norm.of(&x));
            for &[start, end] in bounds.array_windows() {
                let out = &mut context[start * inner..end * inner];
                self.heads.attend(&qkv[3 * start * inner..3 * end * inner], Some(&bias), out, scratch);
            }
            block.own.mix.add_to(&context, &mut x);
            block.feed_forward.add_to(&mut x);
        }
        self.encoder.norm.apply(&mut x);
        let draft = |&[start, end]: &[usize; 2]| {
            let states = &x[start * self.pieces.width..end * self.pieces.width];
            let projections = self.decoder.blocks.iter().flat_map(|block| &block.cross);
            let source: Vec<Vec<f32>> = projections.map(|(_, keys_and_values)| keys_and_values.of(states)).collect();
            Draft { pieces: vec![self.first_piece], own: vec![Vec::new(); source.len()], source }
        };
        bounds.array_windows().map(draft).collect()
    }

    /// For each text, the likeliest next piece, again and again: up to `most`, or to the piece that ends a text.
    pub(super) fn generate(&self, texts: &[&Pieces], most: usize) -> Result<Vec<Vec<u32>>> {
        let inner = self.heads.width();
        let mut scratch = Scratch::default();
        let mut drafts = self.encode(texts, &mut scratch);
        let bias = self.decoder.bias.among(most);
        let mut open: Vec<&mut Draft> = drafts.iter_mut().collect();
        let mut context = Vec::new();
        for step in 0..most {
            let mut x = self.embed(open.iter().map(|draft| draft.pieces[step]));
            let context = sized(&mut context, open.len() * inner);
            for (number, block) in self.decoder.blocks.iter().enumerate() {
                let qkv = block.own.project.of(&block.own.norm.of(&x));
                for ((draft, qkv), out) in
                    open.iter_mut().zip(qkv.chunks_exact(3 * inner)).zip(context.chunks_exact_mut(inner))
                {
                    draft.own[number].extend_from_slice(&qkv[inner..]);
                    self.heads.attend_one(&qkv[..inner], &draft.own[number], Some(&bias), out, &mut scratch);
                }
                block.own.mix.add_to(context, &mut x);
                if let Some((cross, _)) = &block.cross {
                    let queries = cross.project.of(&cross.norm.of(&x));
                    for ((draft, query), out) in
                        open.iter().zip(queries.chunks_exact(inner)).zip(context.chunks_exact_mut(inner))
                    {
                        self.heads.attend_one(query, &draft.source[number], None, out, &mut scratch);
                    }
                    cross.mix.add_to(context, &mut x);
                }
                block.feed_forward.add_to(&mut x);
            }
            self.decoder.norm.apply(&mut x);
            let scores = texts::finite(self.scores.of(&x))?;
            for (draft, scores) in open.iter_mut().zip(scores.chunks_exact(self.pieces.len())) {
                let best =
                    (0..scores.len()).fold(0, |best, piece| if scores[piece] > scores[best] { piece } else { best });
                draft.pieces.push(best as u32);
            }
            open.retain(|draft| draft.pieces[step + 1] != self.last_piece);
            if open.is_empty() {
                break;
            }
        }
        Ok(drafts.into_iter().map(|mut draft| draft.pieces.split_off(1)).collect())
    }
}
