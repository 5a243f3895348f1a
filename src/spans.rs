//! Stretches of a text, as the annotators give them.

use std::ops::Range;

use crate::frame::{ColumnBuilder, DataType, Field, FromValue, Value};

/// A stretch of a text. Read a row's with `column.read::<Vec<Span>>(row)`.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Span {
    /// The characters before it, counted as Python and Spark SQL count them. In a list of words, it is the words.
    pub begin: usize,
    /// The same for its end, so that `end - begin` is its length.
    pub end: usize,
    /// What stands there.
    pub text: String,
    /// What it was found to be.
    pub label: String,
    /// How sure that is, from 0 to 1. A rule gives 1.
    pub score: f64,
}

impl FromValue<'_> for Span {
    fn from_value(value: Value<'_>) -> Option<Self> {
        let Value::Struct(span) = value else { return None };
        let place = |name| usize::try_from(span.get(name)?.as_i64()?).ok();
        let text = |name| span.get(name)?.as_text().map(String::from);
        let score = span.get("score")?.as_f64()?;
        Some(Self { begin: place("begin")?, end: place("end")?, text: text("text")?, label: text("label")?, score })
    }
}

/// A column with a list of spans in each row.
pub(crate) fn field(name: impl AsRef<str>) -> Field {
    use DataType::{Float64, Int32, Text};
    let members = [("begin", Int32), ("end", Int32), ("text", Text), ("label", Text), ("score", Float64)];
    Field::new(name, DataType::list(DataType::Struct(members.map(|(name, kind)| (name.into(), kind)).into())))
}

/// Adds a span to the items of such a list.
pub(crate) fn push(items: &mut ColumnBuilder, places: Range<usize>, text: &str, label: &str, score: f64) {
    let values =
        [Value::Int(places.start as i64), Value::Int(places.end as i64), text.into(), label.into(), score.into()];
    for (member, value) in items.push_struct().iter_mut().zip(values) {
        member.push(value);
    }
}

/// Writes the spans of one text, which are given by their bytes.
pub(crate) struct SpanWriter<'a> {
    text: &'a str,
    items: &'a mut ColumnBuilder,
    /// The last place that was counted, in bytes and in characters.
    byte: usize,
    character: usize,
}

impl<'a> SpanWriter<'a> {
    /// Starts a row of `out`.
    pub(crate) fn new(text: &'a str, out: &'a mut ColumnBuilder) -> Self {
        Self { text, items: out.push_list(), byte: 0, character: 0 }
    }

    fn character_at(&mut self, byte: usize) -> usize {
        if byte >= self.byte {
            self.character += self.text[self.byte..byte].chars().count();
        } else {
            self.character -= self.text[byte..self.byte].chars().count();
        }
        self.byte = byte;
        self.character
    }

    pub(crate) fn push(&mut self, bytes: Range<usize>, label: &str, score: f64) {
        let start = self.text.floor_char_boundary(bytes.start);
        let end = self.text.ceil_char_boundary(bytes.end.max(start));
        let places = self.character_at(start)..self.character_at(end);
        push(self.items, places, &self.text[start..end], label, score);
    }
}

/// An entity among tagged words.
pub(crate) struct Entity<'a> {
    pub(crate) words: Range<usize>,
    pub(crate) label: &'a str,
}

/// Joins tags such as `B-PER`, `I-PER` and `O` into entities. `B-` or `S-` starts one, and so does another label.
pub(crate) fn entities<'a>(tags: impl IntoIterator<Item = &'a str>) -> Vec<Entity<'a>> {
    let mut entities = Vec::<Entity<'_>>::new();
    for (word, tag) in tags.into_iter().enumerate().filter(|&(_, tag)| tag != "O") {
        let (starts, label) = match tag.split_once('-') {
            Some(("B" | "S" | "U", label)) => (true, label),
            Some(("I" | "E" | "L", label)) => (false, label),
            _ => (false, tag),
        };
        match entities.last_mut() {
            Some(last) if !starts && last.words.end == word && last.label == label => last.words.end += 1,
            _ => entities.push(Entity { words: word..word + 1, label }),
        }
    }
    entities
}
