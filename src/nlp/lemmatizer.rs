//! Lemmas, from a dictionary.

use super::columns::replacing_plan;
use super::dictionary::Dictionary;
use crate::Map;
use crate::error::Result;
use crate::frame::Schema;
use crate::param::Params;
use crate::persist::held::{Cache, Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer};

/// Replaces each word that a dictionary has, as it stands or else in lower case, by its lemma.
///
/// A line of the dictionary is `lemma -> form form ...`, as in Spark NLP; or a form and its lemma, with a tab, a comma
/// or a space between them, as in WordNet's exception lists. The first lemma of a form counts. A line that starts with
/// `#` or `;` is a comment.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let lemmas = Lemmatizer::new().dictionary("lemmas.txt").input_col("text").output_col("lemmas");
/// lemmas.transform(&frame! { "text" => ["The mice ran"] }?)?;
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lemmatizer {
    params: Params,
    held: Held<Dictionary>,
    lemmas: Cache<Map<String, String>>,
}

params! {
    custom Lemmatizer = "tindra.nlp.Lemmatizer";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        /// The file of lemmas.
        dictionary("dictionary"): String;
        /// Whether a line without `->` has the lemma before the form.
        lemma_first("lemmaFirst"): bool = false;
    }
}

holding_stage!(Lemmatizer, lemmas);

fn parse(dictionary: &Dictionary, lemma_first: bool) -> Result<Map<String, String>> {
    let mut lemmas = Map::default();
    dictionary.parse(|line| {
        if line.starts_with(['#', ';']) {
            return Ok(());
        }
        let (forms, lemma): (Vec<&str>, &str) = if let Some((lemma, forms)) = line.split_once("->") {
            // Some lists give a lemma's frequency after a slash.
            let counted = lemma.trim().rsplit_once('/').filter(|(_, count)| count.parse::<u64>().is_ok());
            (
                forms.split(|letter: char| letter == ',' || letter.is_whitespace()).collect(),
                counted.map_or(lemma, |(lemma, _)| lemma),
            )
        } else {
            let separator = ['\t', ',', ';'].into_iter().find(|&separator| line.contains(separator)).unwrap_or(' ');
            let mut fields =
                line.split(separator).map(|field| field.trim().trim_matches('"')).filter(|field| !field.is_empty());
            let (Some(first), Some(second)) = (fields.next(), fields.next()) else {
                return Err("a line must be `lemma -> forms`, or a form and its lemma".into());
            };
            if lemma_first { (vec![second], first) } else { (vec![first], second) }
        };
        if lemma.trim().is_empty() {
            return Err("there is no lemma before `->`".into());
        }
        for form in forms.into_iter().filter(|form| !form.is_empty()) {
            lemmas.entry(form.to_owned()).or_insert_with(|| lemma.trim().to_owned());
        }
        Ok(())
    })?;
    Ok(lemmas)
}

impl RowTransformer for Lemmatizer {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        self.params.require(Self::DICTIONARY)?;
        let read = || parse(&*self.held.get(&self.params)?, self.get_lemma_first());
        let lemmas = self.lemmas.get(&self.params, &["dictionary", "lemmaFirst"], read)?;
        replacing_plan(&self.params, input, move |word, out| {
            let lowered = || word.contains(char::is_uppercase).then(|| lemmas.get(&word.to_lowercase())).flatten();
            out.push_str(lemmas.get(word).or_else(lowered).map_or(word, String::as_str));
        })
    }
}
