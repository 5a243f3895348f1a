//! One spelling for text that has many.

use std::borrow::Cow;
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;

use super::columns::{self, text_or_words};
use crate::error::Result;
use crate::frame::{Field, Schema};
use crate::java_regex::{GaveUp, JavaRegex};
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

choice! {
    /// One of Unicode's normalization forms.
    pub enum UnicodeForm {
        /// The text stays as it is.
        None = "none",
        /// A letter and its accents become one character where they can.
        Nfc = "NFC",
        /// That, and full-width forms, ligatures and their kin become plain ones.
        Nfkc = "NFKC",
    }
}

/// Cleans a text, or each word of a list, by the steps that its parameters list, in their order. White space always
/// becomes single spaces, with none at the ends. A word of which nothing is left is dropped.
///
/// ```
/// use tindra::prelude::*;
///
/// let texts = frame! { "text" => ["<b>Ｃａｆé</b>,  OLÉ!"] }?;
/// let clean = TextNormalizer::new().cleanup_patterns(["<[^>]*>"]).strip_accents(true).remove_punctuation(true);
/// assert_eq!(clean.input_col("text").output_col("clean").transform(&texts)?.column("clean")?.read::<&str>(0)?, "cafe ole");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "DocumentNormalizer")]
pub struct TextNormalizer {
    params: Params,
}

params! {
    stage TextNormalizer = "tindra.nlp.TextNormalizer";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        /// The form that characters are brought to.
        unicode_form("unicodeForm"): UnicodeForm = UnicodeForm::Nfkc;
        /// Regular expressions, in Java's syntax, whose matches are replaced.
        cleanup_patterns("cleanupPatterns"): [String];
        /// The plain text that replaces them.
        replacement("replacement"): String = "";
        /// Whether to put it in lower case.
        lowercase("lowercase"): bool = true;
        /// Whether to take the accents off Latin, Greek and Cyrillic letters.
        strip_accents("stripAccents"): bool = false;
        /// Whether to remove all but letters, digits and spaces. In a text, what is not an apostrophe leaves a space.
        remove_punctuation("removePunctuation"): bool = false;
    }
}

struct Cleaning {
    form: UnicodeForm,
    patterns: Vec<JavaRegex>,
    replacement: String,
    lowercase: bool,
    strip_accents: bool,
    remove_punctuation: bool,
}

impl Cleaning {
    fn apply(&self, given: &str, is_word: bool) -> Result<String, GaveUp> {
        let mut text: Cow<'_, str> = match self.form {
            UnicodeForm::Nfc if !given.is_ascii() => given.nfc().collect(),
            UnicodeForm::Nfkc if !given.is_ascii() => given.nfkc().collect(),
            _ => given.into(),
        };
        for pattern in &self.patterns {
            let mut replaced = String::new();
            let mut copied = 0;
            pattern.for_each_match(&text, |bytes| {
                replaced.extend([&text[copied..bytes.start], &self.replacement]);
                copied = bytes.end;
            })?;
            text = (replaced + &text[copied..]).into();
        }
        if self.lowercase {
            text = text.to_lowercase().into();
        }
        if self.strip_accents && !text.is_ascii() {
            text = text.nfd().filter(|mark| !('\u{300}'..='\u{36f}').contains(mark)).nfc().collect();
        }
        if self.remove_punctuation {
            let kept = |letter: char| match letter {
                _ if letter.is_alphanumeric() || letter.is_whitespace() => Some(letter),
                _ if unicode_normalization::char::is_combining_mark(letter) && letter != '\u{fe0f}' => Some(letter),
                '\'' | '’' => None,
                _ => (!is_word).then_some(' '),
            };
            text = text.chars().filter_map(kept).collect();
        }
        Ok(text.split_whitespace().collect::<Vec<_>>().join(" "))
    }
}

impl RowTransformer for TextNormalizer {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = text_or_words(&self.params, input)?;
        let patterns = self.get_cleanup_patterns().unwrap_or_default();
        let cleaning = Arc::new(Cleaning {
            form: self.get_unicode_form(),
            patterns: patterns.iter().map(|pattern| JavaRegex::new(pattern)).collect::<Result<_>>()?,
            replacement: self.get_replacement(),
            lowercase: self.get_lowercase(),
            strip_accents: self.get_strip_accents(),
            remove_punctuation: self.get_remove_punctuation(),
        });
        let output = Field::new(self.get_output_col(), source.data_type().clone());
        let step = columns::step([source], output, move |row, out| {
            let clean = |text, is_word| {
                cleaning.apply(text, is_word).map_err(|fault| row.refuse(0, row.get(0).quoted(), fault))
            };
            if let Some(text) = row.get(0).as_text() {
                out.push_text(&clean(text, false)?);
                return Ok(());
            }
            let cleaned = out.push_list();
            for word in row.list(0)?.texts().flatten() {
                let word = clean(word, true)?;
                if !word.is_empty() {
                    cleaned.push_text(&word);
                }
            }
            Ok(())
        });
        Ok(step.into())
    }
}
