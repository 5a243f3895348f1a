//! Sentences.

use std::ops::Range;
use std::sync::Arc;

use unicode_segmentation::UnicodeSegmentation;

use super::columns::cutting_plan;
use crate::error::Result;
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// English abbreviations that seldom end a sentence.
const ABBREVIATIONS: &str = "mr mrs ms dr prof st mt sr rev hon gen col lt sgt capt gov sen rep pres vs fig figs vol \
    approx dept cf e.g i.e u.s u.k u.n jan feb apr aug sep sept oct nov dec";

/// Cuts a text into sentences by Unicode's rules (UAX 29), but not after an abbreviation or an initial.
///
/// ```
/// use tindra::prelude::*;
///
/// let texts = frame! { "text" => ["Dr. Okafor left. 她回来了。Why?"] }?;
/// let cut = SentenceSplitter::new().input_col("text").output_col("sentences").transform(&texts)?;
/// assert_eq!(cut.column("sentences")?.read::<Vec<&str>>(0)?, ["Dr. Okafor left.", "她回来了。", "Why?"]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("SentenceDetector", "sent_tokenize"))]
pub struct SentenceSplitter {
    params: Params,
}

params! {
    stage SentenceSplitter = "tindra.nlp.SentenceSplitter";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        spans_col;
        /// More words whose full stop ends no sentence, beside the common English ones. Case does not matter.
        abbreviations("abbreviations"): [String];
        /// Whether every line break ends a sentence. Otherwise only an empty line does.
        split_lines("splitLines"): bool = false;
    }
}

#[derive(Clone)]
struct Splitter {
    abbreviations: Arc<hashbrown::HashSet<String>>,
    split_lines: bool,
    /// The text with a space for each byte of a line break that ends nothing.
    unwrapped: String,
}

impl Splitter {
    fn is_unfinished(&self, sentence: &str) -> bool {
        let Some(before_stop) = sentence.trim_end_matches([' ', '\t', '\u{a0}']).strip_suffix('.') else {
            return false;
        };
        let word =
            before_stop.rsplit(|letter: char| !letter.is_alphanumeric() && letter != '.').next().unwrap_or_default();
        let is_initial = |part: &str| part.chars().count() == 1 && part.starts_with(char::is_uppercase);
        (word != "I" && word.split('.').all(is_initial)) || self.abbreviations.contains(&word.to_lowercase())
    }

    fn cut(&mut self, text: &str, each: &mut dyn FnMut(Range<usize>)) {
        self.unwrapped.clear();
        let mut lines = text.split_inclusive('\n').peekable();
        while let Some(line) = lines.next() {
            let wraps = !self.split_lines
                && !line.trim().is_empty()
                && lines.peek().is_some_and(|next| !next.trim().is_empty());
            let kept = if wraps { line.trim_end_matches(['\r', '\n']) } else { line };
            self.unwrapped.push_str(kept);
            self.unwrapped.extend(std::iter::repeat_n(' ', line.len() - kept.len()));
        }
        let mut start = 0;
        for (offset, part) in self.unwrapped.split_sentence_bound_indices() {
            let end = offset + part.len();
            let is_quoted_within = part.trim_end_matches(' ').ends_with(['"', '”', '’', '»', ')'])
                && text[end..].starts_with(char::is_lowercase);
            if is_quoted_within || (end < text.len() && self.is_unfinished(part)) {
                continue;
            }
            let sentence = text[start..end].trim_start();
            if !sentence.is_empty() {
                each(end - sentence.len()..end - sentence.len() + sentence.trim_end().len());
            }
            start = end;
        }
    }
}

impl RowTransformer for SentenceSplitter {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let own = self.get_abbreviations().unwrap_or_default();
        let all = ABBREVIATIONS.split_whitespace().chain(own.iter().map(|word| word.trim_end_matches('.')));
        let abbreviations = Arc::new(all.map(str::to_lowercase).collect());
        let mut splitter = Splitter { abbreviations, split_lines: self.get_split_lines(), unwrapped: String::new() };
        cutting_plan(&self.params, input, "sentence", move |text, each| splitter.cut(text, each))
    }
}
