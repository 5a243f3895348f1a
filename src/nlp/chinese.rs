//! Chinese words, by `jieba-rs`.

use std::sync::{Arc, LazyLock};

use jieba_rs::Jieba;

use super::columns::cutting_plan;
use super::dictionary::Dictionary;
use crate::error::Result;
use crate::frame::Schema;
use crate::param::Params;
use crate::persist::held::{Cache, Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer};

/// Far above any word, and any count in a corpus.
const MAX_WORD_BYTES: usize = 1000;
const MAX_FREQUENCY: usize = u32::MAX as usize;

choice! {
    /// Which words [`ChineseSegmenter`] gives.
    pub enum Segmentation {
        /// The likeliest cut, as `jieba.cut` gives.
        Exact = "exact",
        /// That, and the shorter words inside long ones, as `jieba.cut_for_search` gives.
        Search = "search",
        /// Every word of the dictionary that occurs, as `cut_all=True` gives.
        Full = "full",
    }
}

/// Cuts Chinese text into words, as Python's `jieba` does, with its dictionary.
///
/// ```
/// use tindra::prelude::*;
///
/// let titles = frame! { "title" => ["自然堂雪域精粹纯粹滋润霜"] }?;
/// let cut = ChineseSegmenter::new().input_col("title").output_col("words").user_words(["自然堂"]).transform(&titles)?;
/// assert_eq!(cut.column("words")?.read::<Vec<&str>>(0)?[..2], ["自然堂", "雪域"]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("jieba", "WordSegmenterModel"))]
pub struct ChineseSegmenter {
    params: Params,
    held: Held<Dictionary>,
    extended: Cache<Jieba>,
}

params! {
    custom ChineseSegmenter = "tindra.nlp.ChineseSegmenter";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        spans_col;
        /// Which words to give.
        mode("mode"): Segmentation = Segmentation::Exact;
        /// Whether a hidden Markov model finds words that the dictionary lacks.
        hmm("hmm"): bool = true;
        /// Words to add to the dictionary.
        user_words("userWords"): [String];
        /// A file of more words, in jieba's form: on each line a word, perhaps its frequency, and perhaps a tag.
        dictionary("dictionary"): String;
        /// Whether punctuation and symbols are words too.
        keep_punctuation("keepPunctuation"): bool = true;
        /// Whether white space is, as it is in `jieba`.
        keep_whitespace("keepWhitespace"): bool = false;
    }
}

holding_stage!(ChineseSegmenter, extended);

/// A line's word, and its frequency if it has one.
fn entry(line: &str) -> (&str, Option<usize>) {
    let without =
        |line: &'_ str, is_field: fn(&str) -> bool| line.rfind([' ', '\t']).filter(|&gap| is_field(&line[gap + 1..]));
    let line = without(line, |tag| tag.bytes().all(|letter| letter.is_ascii_lowercase()))
        .map_or(line, |gap| line[..gap].trim_end());
    match without(line, |count| count.bytes().all(|digit| digit.is_ascii_digit())) {
        Some(gap) => (line[..gap].trim_end(), Some(line[gap + 1..].parse().unwrap_or(usize::MAX))),
        None => (line, None),
    }
}

fn add(jieba: &mut Jieba, word: &str, frequency: Option<usize>) -> Result<(), String> {
    if word.len() > MAX_WORD_BYTES || word.contains('\0') || frequency > Some(MAX_FREQUENCY) {
        return Err(format!(
            "a word has at most {MAX_WORD_BYTES} bytes and no NUL, and a frequency of at most {MAX_FREQUENCY}"
        ));
    }
    jieba.add_word(word, frequency, None);
    Ok(())
}

impl ChineseSegmenter {
    fn jieba(&self) -> Result<Arc<Jieba>> {
        static STANDARD: LazyLock<Arc<Jieba>> = LazyLock::new(|| Arc::new(Jieba::new()));
        if self.get_user_words().is_none() && self.get_dictionary().is_none() {
            return Ok(STANDARD.clone());
        }
        self.extended.get(&self.params, &["userWords", "dictionary"], || {
            let mut jieba = Jieba::clone(&STANDARD);
            self.held.get(&self.params)?.parse(|line| {
                let (word, frequency) = entry(line);
                add(&mut jieba, word, frequency)
            })?;
            for word in self.get_user_words().unwrap_or_default() {
                add(&mut jieba, &word, None).map_err(|fault| crate::Error::data(format!("in userWords, {fault}")))?;
            }
            Ok(jieba)
        })
    }
}

impl RowTransformer for ChineseSegmenter {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let jieba = self.jieba()?;
        let mode = self.get_mode();
        let hmm = self.get_hmm();
        let keep_punctuation = self.get_keep_punctuation();
        let keep_whitespace = self.get_keep_whitespace();
        cutting_plan(&self.params, input, "word", move |text, each| {
            let words = match mode {
                Segmentation::Exact => jieba.cut(text, hmm),
                Segmentation::Search => jieba.cut_for_search(text, hmm),
                Segmentation::Full => jieba.cut_all(text),
            };
            for token in words {
                let is_kept = match token.word.trim_start() {
                    "" => keep_whitespace,
                    word => keep_punctuation || word.contains(char::is_alphanumeric),
                };
                if is_kept {
                    each(token.byte_start..token.byte_end);
                }
            }
        })
    }
}
