//! Words by Unicode's rules.

use unicode_segmentation::UnicodeSegmentation;

use super::columns::cutting_plan;
use crate::error::Result;
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// Cuts a text into words by Unicode's rules (UAX 29), which keep `can't` and `3.14` whole. Case is kept. Chinese comes
/// out a character at a time; [`ChineseSegmenter`](super::ChineseSegmenter) finds its words.
///
/// ```
/// use tindra::prelude::*;
///
/// let texts = frame! { "text" => ["Zoë can't pay 3.50!"] }?;
/// let words = WordTokenizer::new().input_col("text").output_col("words");
/// assert_eq!(words.transform(&texts)?.column("words")?.read::<Vec<&str>>(0)?, ["Zoë", "can't", "pay", "3.50"]);
/// let for_tagging = words.keep_punctuation(true).split_clitics(true).transform(&texts)?;
/// assert_eq!(for_tagging.column("words")?.read::<Vec<&str>>(0)?, ["Zoë", "ca", "n't", "pay", "3.50", "!"]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "word_tokenize")]
pub struct WordTokenizer {
    params: Params,
}

params! {
    stage WordTokenizer = "tindra.nlp.WordTokenizer";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        spans_col;
        /// Whether punctuation, symbols and emoji are words too.
        keep_punctuation("keepPunctuation"): bool = false;
        /// Whether English `n't`, `'s`, `'ll` and their kin are words of their own, as in treebanks.
        split_clitics("splitClitics"): bool = false;
    }
}

/// Where the word's clitic starts, if it has one.
fn clitic_start(word: &str) -> Option<usize> {
    let (stem, ending) = word.rsplit_once(['\'', '’'])?;
    let is = |known: &str| ending.eq_ignore_ascii_case(known);
    if is("t") && stem.len() > 1 && stem.ends_with(['n', 'N']) {
        return Some(stem.len() - 1);
    }
    (!stem.is_empty() && ["s", "m", "d", "re", "ve", "ll"].into_iter().any(is)).then_some(stem.len())
}

impl RowTransformer for WordTokenizer {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let keep_punctuation = self.get_keep_punctuation();
        let split_clitics = self.get_split_clitics();
        cutting_plan(&self.params, input, "word", move |text, each| {
            for (start, word) in text.split_word_bound_indices() {
                let end = start + word.len();
                if let Some(clitic) = split_clitics.then(|| clitic_start(word)).flatten() {
                    each(start..start + clitic);
                    each(start + clitic..end);
                } else if word.contains(char::is_alphanumeric) || (keep_punctuation && !word.trim().is_empty()) {
                    each(start..end);
                }
            }
        })
    }
}
