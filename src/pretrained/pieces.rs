//! Texts as a model's word pieces, by the `tokenizers` crate.

use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Deserialize;
use serde_json::{Value as Json, json};
use tokenizers::{Encoding, PostProcessor, Tokenizer, TruncationDirection};

use super::files::Files;
use crate::error::{Error, Result};
use crate::persist::ensure;

/// `tokenizer_config.json`.
#[derive(Default, Deserialize)]
struct Config {
    do_lower_case: Option<bool>,
    strip_accents: Option<bool>,
    tokenize_chinese_chars: Option<bool>,
    tokenizer_class: Option<String>,
    /// A model with no limit has 10³⁰.
    model_max_length: Option<f64>,
    clean_up_tokenization_spaces: Option<bool>,
}

pub(super) struct Vocabulary {
    tokenizer: Tokenizer,
    /// The pieces that the model has vectors for.
    size: usize,
    /// The special pieces that each text gains.
    added: usize,
    /// The most pieces that the tokenizer's settings allow.
    pub(super) max_length: Option<usize>,
    cleans_spaces: bool,
}

/// One text. There is at least one piece.
pub(super) struct Pieces {
    pub(super) encoding: Encoding,
    pub(super) is_cut: bool,
}

impl Pieces {
    pub(super) fn ids(&self) -> &[u32] {
        self.encoding.get_ids()
    }
}

/// The crate panics on some settings that a stranger's file could hold.
fn guarded<T>(work: impl FnOnce() -> tokenizers::Result<T>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("its settings are inconsistent".into()));
    outcome.map_err(|fault| Error::data(format!("the tokenizer failed: {fault}")))
}

/// What `tokenizer.json` would hold, for a BERT model that has only its list of pieces.
fn word_piece_settings(list: &str, config: &Config) -> Result<Json> {
    if let Some(class) =
        config.tokenizer_class.as_ref().filter(|class| !class.trim_end_matches("Fast").ends_with("BertTokenizer"))
    {
        return Err(Error::unsupported(format!(
            "it has no tokenizer.json, and its tokenizer {class:?} is not supported"
        )));
    }
    let pieces: serde_json::Map<String, Json> =
        list.lines().enumerate().map(|(id, piece)| (piece.into(), id.into())).collect();
    let id = |piece: &str| pieces.get(piece).ok_or_else(|| Error::data(format!("its vocab.txt lacks {piece}")));
    let special = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"].into_iter().filter_map(|piece| {
        Some(json!({
            "id": pieces.get(piece)?, "content": piece, "special": true,
            "single_word": false, "lstrip": false, "rstrip": false, "normalized": false,
        }))
    });
    Ok(json!({
        "added_tokens": special.collect::<Vec<_>>(),
        "normalizer": {
            "type": "BertNormalizer", "clean_text": true, "strip_accents": config.strip_accents,
            "handle_chinese_chars": config.tokenize_chinese_chars.unwrap_or(true),
            "lowercase": config.do_lower_case.unwrap_or(true),
        },
        "pre_tokenizer": { "type": "BertPreTokenizer" },
        "post_processor": { "type": "BertProcessing", "cls": ["[CLS]", id("[CLS]")?], "sep": ["[SEP]", id("[SEP]")?] },
        "model": {
            "type": "WordPiece", "unk_token": "[UNK]", "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100, "vocab": pieces,
        },
    }))
}

impl Vocabulary {
    /// For a model with vectors for `size` pieces.
    pub(super) fn read(files: &mut Files, size: usize) -> Result<Self> {
        let config: Config = files.optional_json("tokenizer_config.json")?.unwrap_or_default();
        let settings = match files.optional("tokenizer.json")? {
            Some(settings) => settings,
            None => {
                let list =
                    files.optional("vocab.txt")?.ok_or_else(|| Error::data("it has no tokenizer.json or vocab.txt"))?;
                word_piece_settings(&String::from_utf8_lossy(&list), &config)?.to_string().into()
            }
        };
        let tokenizer = guarded(|| {
            let mut tokenizer = Tokenizer::from_bytes(&settings)?;
            tokenizer.with_padding(None).with_truncation(None)?;
            Ok(tokenizer)
        })?;
        let added =
            guarded(|| Ok(tokenizer.get_post_processor().map_or(0, |processor| processor.added_tokens(false))))?;
        let max_length = config.model_max_length.filter(|&length| length < 1e9).map(|length| length as usize);
        let cleans_spaces = config.clean_up_tokenization_spaces.unwrap_or(false);
        let vocabulary = Self { tokenizer, size, added, max_length, cleans_spaces };
        vocabulary.encode("", usize::MAX)?;
        Ok(vocabulary)
    }

    /// The pieces of a text, with the special ones. Past `limit` of them in all, its end is left out.
    pub(super) fn encode(&self, text: &str, limit: usize) -> Result<Pieces> {
        /// Cutting a text in the middle of a word changes no piece before these last ones.
        const UNSURE: usize = 128;
        let room = limit.saturating_sub(self.added);
        let pieces = guarded(|| {
            // Of a long text, only as much is tokenized as fills the limit.
            let mut length = room.saturating_add(UNSURE).saturating_mul(8);
            let mut encoding = loop {
                let encoding = self.tokenizer.encode(&text[..text.floor_char_boundary(length)], false)?;
                if length >= text.len() || encoding.len() > room + UNSURE {
                    break encoding;
                }
                length *= 4;
            };
            let is_cut = encoding.len() > room;
            encoding.truncate(room, 0, TruncationDirection::Right);
            encoding.take_overflowing();
            Ok(Pieces { encoding: self.tokenizer.post_process(encoding, None, true)?, is_cut })
        })?;
        ensure(
            (1..=limit).contains(&pieces.ids().len()),
            format_args!("its tokenizer does not give from 1 to {limit} pieces"),
        )?;
        ensure(
            pieces.ids().iter().all(|&id| (id as usize) < self.size),
            "its tokenizer has more pieces than its weights",
        )?;
        Ok(pieces)
    }

    /// The text of some pieces, without the special ones.
    pub(super) fn decode(&self, ids: &[u32]) -> Result<String> {
        let mut text = guarded(|| self.tokenizer.decode(ids, true))?;
        if self.cleans_spaces {
            for spaced in [" .", " ?", " !", " ,", " ' ", " n't", " 'm", " 's", " 've", " 're"] {
                text = text.replace(spaced, spaced.trim());
            }
        }
        Ok(text)
    }
}
