//! Spelling correction, by symmetric deletion: two words within `d` edits become the same with at most `d` deletions
//! from each. So the deletions of the known words are indexed, and those of a new word find its candidates.

use std::sync::Arc;

use super::columns::{is_unspaced, replacing_plan, text_or_words, words_of};
use super::weights::hash;
use crate::Map;
use crate::error::Result;
use crate::frame::{DataFrame, Field, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Estimator, Monitor, Plan, RowTransformer, Stage};

/// Only so many of a word's first letters are indexed.
const PREFIX: usize = 7;
/// Words of fewer or more letters are left alone. Those of up to `SHORT` get one edit at most.
const LETTERS: std::ops::RangeInclusive<usize> = 3..=40;
const SHORT: usize = 4;

/// Learns the words of a corpus, and replaces each other word by the nearest of them: the one with the fewest edits,
/// and of those the commonest. An edit adds, drops or changes a letter, or swaps two.
///
/// A first capital is kept. Words with other capitals, with digits, or with fewer than three letters stay as they are.
///
/// ```
/// use tindra::prelude::*;
///
/// let corpus = frame! { "text" => ["the spelling of the word"] }?;
/// let model = SpellingCorrector::new().input_col("text").output_col("mended").fit(&corpus)?;
/// let mended = model.transform(&frame! { "text" => ["Teh speling, 2 wrod"] }?)?;
/// assert_eq!(mended.column("mended")?.read::<&str>(0)?, "The spelling, 2 word");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("SymmetricDeleteApproach", "NorvigSweetingApproach", "SpellChecker"))]
pub struct SpellingCorrector {
    params: Params,
}

/// A fitted [`SpellingCorrector`].
#[derive(Clone, Debug)]
pub struct SpellingCorrectorModel {
    params: Params,
    lexicon: Arc<Lexicon>,
}

params! {
    stage SpellingCorrector = "tindra.nlp.SpellingCorrector";
    model SpellingCorrectorModel = "tindra.nlp.SpellingCorrectorModel";
    all { input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST)); output_col; }
    fit {
        /// The most edits.
        max_edits("maxEdits"): usize = 2, between(1.0, 3.0);
        /// A word that the corpus has fewer times is taken for a misspelling itself.
        min_count("minCount"): usize = 1, at_least(1.0);
    }
}

#[derive(Debug)]
struct Lexicon {
    /// In lower case, the commonest first.
    words: Vec<String>,
    known: hashbrown::HashSet<String>,
    /// The hash of each deletion, with its word's rank, in order.
    deletions: Vec<(u64, u32)>,
}

/// The hashes of a word's start with up to `edits` letters deleted.
fn deletions(word: &str, edits: usize) -> Vec<u64> {
    let letters: Vec<char> = word.chars().take(PREFIX).collect();
    let mut kept = String::new();
    let mut hashes = Vec::new();
    for deleted in (0..1u32 << letters.len()).filter(|deleted| deleted.count_ones() as usize <= edits) {
        kept.clear();
        kept.extend(
            letters.iter().enumerate().filter(|(place, _)| deleted >> place & 1 == 0).map(|(_, letter)| letter),
        );
        hashes.push(hash(&kept));
    }
    hashes
}

fn is_spelled(word: &str) -> bool {
    let is_letter = |letter: char| (letter.is_alphabetic() && !is_unspaced(letter)) || letter == '\'' || letter == '’';
    word.starts_with(char::is_alphabetic) && word.chars().all(is_letter) && word.chars().count() <= *LETTERS.end()
}

impl Lexicon {
    fn new(words: Vec<String>, edits: usize) -> Self {
        let of_word = |(word, rank): (&String, u32)| deletions(word, edits).into_iter().map(move |hash| (hash, rank));
        let mut deletions: Vec<(u64, u32)> = words.iter().zip(0..).flat_map(of_word).collect();
        deletions.sort_unstable();
        deletions.dedup();
        Self { known: words.iter().cloned().collect(), words, deletions }
    }

    fn correction(&self, word: &str, max_edits: usize) -> Option<&str> {
        let letters = word.chars().count();
        if self.known.contains(word) || !LETTERS.contains(&letters) {
            return None;
        }
        let edits = if letters <= SHORT { 1 } else { max_edits };
        let mut ranks = Vec::new();
        for hash in deletions(word, edits) {
            let first = self.deletions.partition_point(|&(own, _)| own < hash);
            ranks.extend(
                self.deletions[first..].iter().take_while(|&&(own, _)| own == hash).map(|&(_, rank)| rank as usize),
            );
        }
        ranks.sort_unstable();
        ranks.dedup();
        let candidates = ranks.into_iter().map(|rank| &self.words[rank][..]);
        let near = candidates.filter(|candidate| candidate.chars().count().abs_diff(letters) <= edits);
        let scored = near.map(|candidate| (strsim::osa_distance(word, candidate), candidate));
        scored.filter(|&(distance, _)| distance <= edits).min_by_key(|&(distance, _)| distance).map(|(_, best)| best)
    }
}

impl Estimator for SpellingCorrector {
    type Model = SpellingCorrectorModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        input.extended([Field::new(self.get_output_col(), text_or_words(&self.params, input)?.data_type().clone())])
    }

    fn learn(&self, frame: &DataFrame, _: Monitor<'_>) -> Result<Self::Model> {
        let mut as_written = Map::<&str, usize>::default();
        for word in frame.column(&self.params.require(Self::INPUT_COL)?)?.iter().flat_map(words_of) {
            *as_written.entry(word).or_default() += 1;
        }
        let mut counts = Map::<String, usize>::default();
        for (word, count) in as_written.into_iter().filter(|(word, _)| is_spelled(word)) {
            *counts.entry(word.to_lowercase()).or_default() += count;
        }
        let min_count = self.get_min_count();
        let mut ranked: Vec<_> = counts
            .into_iter()
            .filter(|&(_, count)| count >= min_count)
            .map(|(word, count)| (std::cmp::Reverse(count), word))
            .collect();
        ranked.sort_unstable();
        let lexicon = Lexicon::new(ranked.into_iter().map(|(_, word)| word).collect(), self.get_max_edits());
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), lexicon: lexicon.into() })
    }
}

impl RowTransformer for SpellingCorrectorModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let lexicon = self.lexicon.clone();
        let max_edits = self.get_max_edits();
        replacing_plan(&self.params, input, move |word, out| {
            let is_plain = is_spelled(word) && !word.chars().skip(1).any(char::is_uppercase);
            let Some(mended) = is_plain.then(|| lexicon.correction(&word.to_lowercase(), max_edits)).flatten() else {
                return out.push_str(word);
            };
            let mut letters = mended.chars();
            if word.starts_with(char::is_uppercase) {
                out.extend(letters.next().into_iter().flat_map(char::to_uppercase));
            }
            out.extend(letters);
        })
    }
}

impl Stage for SpellingCorrectorModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let params = saved.params::<Self>()?;
        let lexicon = Lexicon::new(saved.table("data")?.column("word")?.to_vec()?, params.require(Self::MAX_EDITS)?);
        Ok(Self { params, lexicon: lexicon.into() })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.table("data", &crate::frame! { "word" => self.lexicon.words.clone() }?)
    }
}
