//! Treebanks in CoNLL-U: a line of ten fields for each word, and an empty line after each sentence.

use std::path::Path;

use super::listing::Listing;
use super::{Format, TableReader, text};
use crate::error::{Error, Result};
use crate::frame::DataFrame;

impl DataFrame {
    /// Reads a treebank, with a row for each sentence. The columns are its `text`, and the lists `words`, `lemmas`,
    /// `tags` (the universal parts of speech), `xtags`, `heads`, `relations` and `entities`.
    ///
    /// A head is a word's position from 1, or 0 for the root. An entity label is the `NE` or `NER` of the last field,
    /// or else `O`. Multiword tokens and empty nodes are left out.
    ///
    /// # Errors
    /// If a file cannot be read, a line does not have ten fields, or a word's number or head is wrong.
    pub fn read_conllu(path: impl AsRef<Path>) -> Result<Self> {
        TableReader::open_all([path.as_ref()], Format::Conllu)?.read()
    }
}

#[derive(Default)]
struct Sentence<'a> {
    text: Option<&'a str>,
    words: Vec<[&'a str; 10]>,
    heads: Vec<Option<i32>>,
}

impl<'a> Sentence<'a> {
    fn add(&mut self, line: &'a str) -> Result<(), String> {
        if let Some(comment) = line.strip_prefix('#') {
            let text = comment.split_once('=').filter(|(key, _)| key.trim() == "text");
            self.text = text.map(|(_, text)| text.trim()).or(self.text);
            return Ok(());
        }
        let fields: Vec<&str> =
            if line.contains('\t') { line.split('\t').collect() } else { line.split_whitespace().collect() };
        let fields: [&str; 10] =
            fields.try_into().map_err(|fields: Vec<_>| format!("it has {} fields, not 10", fields.len()))?;
        if fields[0]
            .split_once(['-', '.'])
            .is_some_and(|(first, last)| first.parse::<u32>().and(last.parse::<u32>()).is_ok())
        {
            return Ok(());
        }
        if fields[0].parse() != Ok(self.words.len() + 1) {
            return Err(format!(
                "the word's number is {:?}, not {}; an empty line must end each sentence",
                fields[0],
                self.words.len() + 1
            ));
        }
        let head = fields[6].parse().ok().filter(|&head| head >= 0);
        if head.is_none() && fields[6] != "_" {
            return Err(format!("the head {:?} is not a word's number", fields[6]));
        }
        self.heads.push(head);
        self.words.push(fields);
        Ok(())
    }
}

fn entity(miscellany: &str) -> &str {
    miscellany.split('|').find_map(|item| item.strip_prefix("NE=").or(item.strip_prefix("NER="))).unwrap_or("O")
}

pub(super) fn read(listing: &Listing) -> Result<DataFrame> {
    let mut frames = Vec::new();
    for part in &listing.parts {
        let lines =
            text::batches(&Listing { root: part.path.clone(), parts: vec![part.clone()] }, None)?.into_frame()?;
        let mut sentences = Vec::new();
        let mut open = Sentence::default();
        for (index, line) in lines.column("value")?.to_vec::<&str>()?.into_iter().chain([""]).enumerate() {
            if !line.trim().is_empty() {
                open.add(line.trim()).map_err(|fault| Error::parse(&part.path, index + 1, fault))?;
            } else if open.heads.iter().flatten().any(|&head| head as usize > open.words.len()) {
                return Err(Error::parse(&part.path, index, "a head lies beyond the sentence that ends here"));
            } else if !open.words.is_empty() {
                sentences.push(std::mem::take(&mut open));
            }
        }
        let lists = |get: for<'w> fn(&[&'w str; 10]) -> &'w str| -> Vec<Vec<&str>> {
            sentences.iter().map(|sentence| sentence.words.iter().map(get).collect()).collect()
        };
        frames.push(crate::frame! {
            "text" => sentences.iter().map(|sentence| sentence.text).collect::<Vec<_>>(),
            "words" => lists(|word| word[1]),
            "lemmas" => lists(|word| word[2]),
            "tags" => lists(|word| word[3]),
            "xtags" => lists(|word| word[4]),
            "heads" => sentences.iter().map(|sentence| sentence.heads.clone()).collect::<Vec<_>>(),
            "relations" => lists(|word| word[7]),
            "entities" => lists(|word| entity(word[9])),
        }?);
    }
    DataFrame::concat(&frames)
}
