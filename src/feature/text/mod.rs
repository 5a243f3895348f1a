//! What the text stages share: splitting, Spark's hash, and counting terms.

mod census;
mod counter;
mod splitter;
mod vocabulary;
mod word_table;

pub(super) use census::{Census, Keep};
pub(super) use counter::Counter;
pub(super) use splitter::Splitter;
pub(super) use vocabulary::Vocabulary;

/// `text` in lower case, written to `scratch`.
pub(super) fn lowercase<'a>(text: &str, scratch: &'a mut String) -> &'a str {
    scratch.clear();
    let mut done = 0;
    if !text.is_ascii() {
        for (offset, letter) in text.char_indices().filter(|(_, letter)| !letter.is_ascii()) {
            scratch.push_str(&text[done..offset]);
            done = offset + letter.len_utf8();
            // The one letter whose lower case depends on its neighbours: it has a form of its own at the end of a word.
            if letter == 'Σ' && meets_cased(text[..offset].chars().rev()) && !meets_cased(text[done..].chars()) {
                scratch.push('ς');
            } else {
                scratch.extend(letter.to_lowercase());
            }
        }
    }
    scratch.push_str(&text[done..]);
    scratch.make_ascii_lowercase();
    scratch
}

/// Whether the next letter of the same word has a case. Accents, an apostrophe or a full stop may come between.
fn meets_cased(mut letters: impl Iterator<Item = char>) -> bool {
    let next = letters.find(|letter| !matches!(letter, '\'' | '.' | '\u{300}'..='\u{36F}'));
    next.is_some_and(|letter| letter.is_lowercase() || letter.is_uppercase())
}
