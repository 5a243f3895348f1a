//! Many phrases at once, by Aho and Corasick's automaton.

use aho_corasick::AhoCorasick;

use super::columns::{Found, drop_overlaps, is_word_boundary, matching_plan};
use super::dictionary::{Dictionary, unquoted};
use crate::error::{Error, Result};
use crate::frame::Schema;
use crate::param::Params;
use crate::persist::held::{Cache, Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer};

/// Finds phrases, and gives their [spans](super::Span). A text costs the same however many phrases there are. Any run
/// of white space matches any other.
///
/// ```
/// use tindra::prelude::*;
///
/// let places = PhraseMatcher::new().phrases(["new york", "york"]).labels(["city", "town"]);
/// let found = places.input_col("text").output_col("places").transform(&frame! { "text" => ["In New  York"] }?)?;
/// let spans: Vec<Span> = found.column("places")?.read(0)?;
/// assert_eq!((spans.len(), spans[0].begin, spans[0].end, &*spans[0].label), (1, 3, 12, "city"));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("TextMatcher", "BigTextMatcher"))]
pub struct PhraseMatcher {
    params: Params,
    held: Held<Dictionary>,
    automaton: Cache<Automaton>,
}

params! {
    custom PhraseMatcher = "tindra.nlp.PhraseMatcher";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        /// The phrases to find.
        phrases("phrases"): [String];
        /// A label for each of them, or one for all. By default a phrase is its own label.
        labels("labels"): [String];
        /// A file of more phrases: one on each line, and perhaps a tab and its label.
        dictionary("dictionary"): String;
        /// Whether case matters.
        case_sensitive("caseSensitive"): bool = false;
        /// Whether a match may neither start nor end inside a word. Chinese, Japanese and Thai match anywhere.
        whole_words("wholeWords"): bool = true;
        /// Whether to give every match. Otherwise, of those that overlap, the first and then the longest is kept.
        overlapping("overlapping"): bool = false;
    }
}

holding_stage!(PhraseMatcher, automaton);

struct Automaton {
    searcher: AhoCorasick,
    labels: Vec<String>,
}

/// A text as it is searched.
#[derive(Clone, Default)]
struct Folded {
    text: String,
    /// For each of its bytes and for its end, where in the original that character starts.
    origins: Vec<usize>,
}

impl Folded {
    fn fill(&mut self, original: &str, case_sensitive: bool) {
        self.text.clear();
        self.origins.clear();
        for (origin, letter) in original.char_indices() {
            match letter {
                _ if letter.is_whitespace() => self.text.extend((!self.text.ends_with(' ')).then_some(' ')),
                _ if case_sensitive => self.text.push(letter),
                // A final sigma is the same letter, and a dotted capital I would become two.
                'ς' => self.text.push('σ'),
                _ => self.text.extend(letter.to_lowercase().take(1)),
            }
            self.origins.resize(self.text.len(), origin);
        }
        self.origins.push(original.len());
    }
}

impl PhraseMatcher {
    fn build(&self) -> Result<Automaton> {
        let phrases = self.get_phrases().unwrap_or_default();
        let labels = super::pattern_matcher::labels_of(&phrases, self.get_labels())?;
        let mut entries: Vec<(&str, &str)> =
            phrases.iter().zip(&labels).map(|(phrase, label)| (phrase.trim(), &label[..])).collect();
        let dictionary = self.held.get(&self.params)?;
        dictionary.parse(|line| {
            let (phrase, label) = line.split_once('\t').unwrap_or((line, line));
            entries.push((unquoted(phrase), unquoted(label)));
            Ok(())
        })?;
        dictionary.warn_unless_tabbed();
        if entries.is_empty() || entries.iter().any(|(phrase, _)| phrase.is_empty()) {
            return Err(Error::data("there must be phrases, in `phrases` or in `dictionary`, and none may be empty"));
        }
        let case_sensitive = self.get_case_sensitive();
        let mut folded = Folded::default();
        let patterns = entries.iter().map(|(phrase, _)| {
            folded.fill(phrase, case_sensitive);
            folded.text.clone()
        });
        let searcher = AhoCorasick::new(patterns).map_err(Error::data)?;
        Ok(Automaton { searcher, labels: entries.iter().map(|&(_, label)| label.into()).collect() })
    }
}

impl RowTransformer for PhraseMatcher {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let automaton =
            self.automaton.get(&self.params, &["phrases", "labels", "dictionary", "caseSensitive"], || self.build())?;
        let case_sensitive = self.get_case_sensitive();
        let whole_words = self.get_whole_words();
        let overlapping = self.get_overlapping();
        let mut folded = Folded::default();
        let mut matches = Vec::new();
        matching_plan(&self.params, input, move |text, found: Found<'_>| {
            folded.fill(text, case_sensitive);
            for hit in automaton.searcher.find_overlapping_iter(&folded.text) {
                let bytes = folded.origins[hit.start()]..folded.origins[hit.end()];
                if !whole_words || (is_word_boundary(text, bytes.start) && is_word_boundary(text, bytes.end)) {
                    matches.push((bytes, hit.pattern().as_usize()));
                }
            }
            matches.sort_by_key(|(bytes, phrase)| (bytes.start, bytes.end, *phrase));
            if !overlapping {
                drop_overlaps(&mut matches);
            }
            for (bytes, phrase) in matches.drain(..) {
                found(bytes, &automaton.labels[phrase], 1.0);
            }
            Ok(())
        })
    }
}
