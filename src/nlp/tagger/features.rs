//! What a tagger sees of a word and its neighbours.

use crate::nlp::weights::{hash, push_features};

/// A word, as hashes. One beyond the sentence has zeros.
#[derive(Clone, Copy, Default)]
struct Word {
    written: u64,
    lowered: u64,
    shape: u64,
    /// Its first and its last 1 to 5 letters, in lower case.
    prefixes: [u64; 5],
    suffixes: [u64; 5],
    length: u64,
}

/// The kinds of a word's characters, each run of a kind once: `Xx-d` for `Covid-19`.
fn shape(word: &str) -> String {
    let kind = |letter: char| match letter {
        _ if letter.is_uppercase() => 'X',
        _ if letter.is_alphabetic() => 'x',
        _ if letter.is_numeric() => 'd',
        other => other,
    };
    let mut kinds: Vec<char> = word.chars().map(kind).collect();
    kinds.dedup();
    kinds.into_iter().take(6).collect()
}

impl Word {
    fn new(written: &str) -> Self {
        let lowered = written.to_lowercase().replace('’', "'");
        let starts: Vec<usize> = lowered.char_indices().map(|(start, _)| start).collect();
        let start = |letter: usize| starts.get(letter).copied().unwrap_or(lowered.len());
        Self {
            written: hash(written),
            lowered: hash(&lowered),
            shape: hash(&shape(written)),
            prefixes: std::array::from_fn(|index| hash(&lowered[..start(index + 1)])),
            suffixes: std::array::from_fn(|index| hash(&lowered[start(starts.len().saturating_sub(index + 1))..])),
            length: starts.len().min(10) as u64,
        }
    }
}

/// The number of features of each word.
pub(super) const COUNT: usize = 31;

/// The features of each word in turn.
pub(super) fn of_sentence(words: &[&str]) -> Vec<u64> {
    let is_capital = |word: &&&str| word.starts_with(char::is_uppercase);
    // A capital means less in a headline, and its absence means less where nothing has one.
    let capitals = match words.iter().filter(is_capital).count() {
        0 => 0,
        count => 1 + u64::from(2 * count > words.len()),
    };
    let words: Vec<Word> = words.iter().map(|word| Word::new(word)).collect();
    let mut features = Vec::with_capacity(words.len() * COUNT);
    for (position, word) in words.iter().enumerate() {
        let at = |offset: isize| {
            position.checked_add_signed(offset).and_then(|other| words.get(other)).copied().unwrap_or_default()
        };
        let [second_before, before, after, second_after] = [-2, -1, 1, 2].map(at);
        let templates: [&[u64]; COUNT] = [
            &[],
            &[word.written],
            &[word.lowered],
            &[word.lowered],
            &[word.shape],
            &[word.shape, u64::from(position == 0), capitals],
            &[word.shape, word.length],
            &[word.prefixes[0]],
            &[word.prefixes[1]],
            &[word.prefixes[2]],
            &[word.prefixes[3]],
            &[word.prefixes[4]],
            &[word.suffixes[0]],
            &[word.suffixes[1]],
            &[word.suffixes[2]],
            &[word.suffixes[3]],
            &[word.suffixes[4]],
            &[word.suffixes[1], word.shape],
            &[before.lowered],
            &[after.lowered],
            &[second_before.lowered],
            &[second_after.lowered],
            &[before.lowered, word.lowered],
            &[word.lowered, after.lowered],
            &[before.suffixes[1]],
            &[after.suffixes[1]],
            &[before.shape, word.shape],
            &[word.shape, after.shape],
            &[before.lowered, word.suffixes[0]],
            &[word.lowered, after.suffixes[0], after.shape],
            &[before.shape, word.shape, after.shape],
        ];
        push_features(&templates, &mut features);
    }
    features
}
