//! The three shapes of annotator: those that cut a text, those that replace its words, and those that find spans.

use std::ops::Range;

use unicode_segmentation::UnicodeSegmentation;

use crate::error::{Error, Result};
use crate::feature::columns::words_field;
use crate::frame::{ColumnBuilder, DataFrame, DataType, Field, Schema, Value};
use crate::param::{Params, Shared};
use crate::pipeline::{Plan, Row, Step, Stop};
use crate::spans::{self, SpanWriter};

/// The input, which holds texts or lists of words.
pub(super) fn text_or_words<'a>(params: &Params, input: &'a Schema) -> Result<&'a Field> {
    let accepted = |given: &DataType| *given.item().unwrap_or(given) == DataType::Text;
    input.matching(&params.require(Shared::INPUT_COL)?, accepted, "text, or a list of words")
}

/// A step whose kernel is not given the rows with a null in their first input. Those give a null.
pub(super) fn step<'a>(
    inputs: impl IntoIterator<Item = &'a Field>,
    output: Field,
    mut kernel: impl FnMut(&Row<'_>, &mut ColumnBuilder) -> Result<(), Stop> + Clone + Send + Sync + 'static,
) -> Step {
    Step::new(inputs.into_iter().map(Field::name), output, move |row, out| {
        if !row.get(0).is_null() {
            return kernel(row, out);
        }
        out.push_null();
        Ok(())
    })
}

/// The words of a list, or of a text by Unicode's rules.
pub(super) fn words_of(cell: Value<'_>) -> impl Iterator<Item = &str> {
    let listed = cell.as_list().into_iter().flat_map(|words| words.texts().flatten());
    listed.chain(cell.as_text().into_iter().flat_map(str::unicode_words))
}

/// The items of a list, with an empty text for a null.
pub(super) fn items(cell: Value<'_>) -> Vec<&str> {
    cell.as_list().into_iter().flat_map(|items| items.texts()).map(Option::unwrap_or_default).collect()
}

/// Each row's list in a column of a fit, which must have an item for each of the row's `words`, if they are given.
pub(super) fn lists<'a, T: crate::frame::FromValue<'a>>(
    frame: &'a DataFrame,
    name: &str,
    words: Option<&[Vec<&str>]>,
) -> Result<Vec<Vec<T>>> {
    let lists: Vec<Vec<T>> = frame.column(name)?.to_vec()?;
    match words.and_then(|words| {
        (0..words.len()).find(|&row| lists[row].len() != words[row].len()).map(|row| (row, words[row].len()))
    }) {
        Some((row, words)) => Err(Error::value(
            name,
            row,
            format!("{} items", lists[row].len()),
            format!("one is needed for each of the {words} words"),
        )),
        None => Ok(lists),
    }
}

/// For a stage that cuts a text into parts: `cut` gives the bytes of each. They go to `outputCol`, and to `spansCol`
/// with this `label`. A list of texts gives all their parts, and has no spans.
pub(super) fn cutting_plan(
    params: &Params,
    input: &Schema,
    label: &'static str,
    cut: impl FnMut(&str, &mut dyn FnMut(Range<usize>)) + Clone + Send + Sync + 'static,
) -> Result<Plan> {
    let source = text_or_words(params, input)?;
    let spans_col = params.require(Shared::SPANS_COL)?;
    if !spans_col.is_empty() && *source.data_type() != DataType::Text {
        return Err(source.wrong_type("text, for spansCol,"));
    }
    let mut for_parts = cut.clone();
    let parts = step([source], words_field(params.require(Shared::OUTPUT_COL)?), move |row, out| {
        let parts = out.push_list();
        let listed = row.get(0).as_list().into_iter().flat_map(|texts| texts.texts().flatten());
        for text in listed.chain(row.get(0).as_text()) {
            for_parts(text, &mut |bytes| parts.push_text(&text[bytes]));
        }
        Ok(())
    });
    let mut for_places = cut;
    let places = step([source], spans::field(spans_col), move |row, out| {
        let text = row.text(0)?;
        let mut spans = SpanWriter::new(text, out);
        for_places(text, &mut |bytes| spans.push(bytes, label, 1.0));
        Ok(())
    });
    Ok(Plan::from_iter([parts, places]))
}

/// For a stage that replaces words: `replace` adds the new word to a text. A list gives a list, and a text gives a text
/// in which all else stays as it was.
pub(super) fn replacing_plan(
    params: &Params,
    input: &Schema,
    mut replace: impl FnMut(&str, &mut String) + Clone + Send + Sync + 'static,
) -> Result<Plan> {
    let source = text_or_words(params, input)?;
    let output = Field::new(params.require(Shared::OUTPUT_COL)?, source.data_type().clone());
    let step = step([source], output, move |row, out| {
        let Some(text) = row.get(0).as_text() else {
            let replaced = out.push_list();
            for word in row.list(0)?.texts() {
                match word {
                    Some(word) => replaced.push_text_with(|new| replace(word, new)),
                    None => replaced.push_null(),
                }
            }
            return Ok(());
        };
        out.push_text_with(|new| {
            let mut copied = 0;
            for (start, word) in text.unicode_word_indices() {
                new.push_str(&text[copied..start]);
                replace(word, new);
                copied = start + word.len();
            }
            new.push_str(&text[copied..]);
        });
        Ok(())
    });
    Ok(step.into())
}

/// What a matcher is told each match by: its bytes, its label and its score.
pub(super) type Found<'a> = &'a mut dyn FnMut(Range<usize>, &str, f64);

/// For a stage that finds spans. A list of words is searched as the words joined by spaces, and its spans count words.
/// The error of `find` is advice on the text.
pub(super) fn matching_plan(
    params: &Params,
    input: &Schema,
    mut find: impl FnMut(&str, Found<'_>) -> Result<(), String> + Clone + Send + Sync + 'static,
) -> Result<Plan> {
    let source = text_or_words(params, input)?;
    let step = step([source], spans::field(params.require(Shared::OUTPUT_COL)?), move |row, out| {
        let outcome = if let Some(text) = row.get(0).as_text() {
            let mut spans = SpanWriter::new(text, out);
            find(text, &mut |bytes, label, score| spans.push(bytes, label, score))
        } else {
            let words = items(row.get(0));
            let text = words.join(" ");
            let starts: Vec<usize> =
                words.iter().scan(0, |next, word| Some(std::mem::replace(next, *next + word.len() + 1))).collect();
            let spans = out.push_list();
            find(&text, &mut |bytes, label, score| {
                let first = starts.partition_point(|&start| start <= bytes.start).saturating_sub(1);
                spans::push(
                    spans,
                    first..starts.partition_point(|&start| start < bytes.end),
                    &text[bytes],
                    label,
                    score,
                );
            })
        };
        outcome.map_err(|advice| row.refuse(0, row.get(0).quoted(), advice))
    });
    Ok(step.into())
}

/// Whether a letter is of a script that puts no spaces between its words: Thai, Lao, Khmer, kana and Han.
pub(super) fn is_unspaced(letter: char) -> bool {
    matches!(letter, '\u{e00}'..='\u{eff}' | '\u{1780}'..='\u{17ff}' | '\u{3040}'..='\u{9fff}' | '\u{f900}'..='\u{faff}' | '\u{20000}'..='\u{3ffff}')
}

/// Whether a place in a text is not inside a word.
pub(super) fn is_word_boundary(text: &str, byte: usize) -> bool {
    let joins = |letter: char| {
        (letter.is_alphanumeric() || unicode_normalization::char::is_combining_mark(letter)) && !is_unspaced(letter)
    };
    !(text[..byte].ends_with(joins) && text[byte..].starts_with(joins))
}

/// Keeps the match that starts first, of those the longest, and so on from its end.
pub(super) fn drop_overlaps<T>(matches: &mut Vec<(Range<usize>, T)>) {
    matches.sort_by_key(|(bytes, _)| (bytes.start, std::cmp::Reverse(bytes.end)));
    matches.dedup_by(|(later, _), (kept, _)| later.start < kept.end);
}
