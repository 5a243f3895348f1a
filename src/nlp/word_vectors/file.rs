//! Files of word vectors.
//!
//! As text, a line has a word and its numbers; word2vec's first line has the counts of the words and of the numbers.
//! Its binary form has that line too, and then each word, a space, and its numbers as little-endian 32-bit floats.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::WordEmbeddings;
use crate::Map;
use crate::error::{Error, Result, checked_size};
use crate::param::Params;
use crate::persist::held::Content;
use crate::persist::{ModelReader, ModelWriter, ensure};

const MAX_WIDTH: usize = 1 << 16;
const MAX_LINE: u64 = 32 * MAX_WIDTH as u64;
const VALUES: &str = "vectors.f32";

#[derive(Default)]
pub(super) struct WordTable {
    pub(super) width: usize,
    words: Vec<String>,
    rows: Map<String, usize>,
    values: Vec<f32>,
}

fn floats(bytes: &[u8]) -> impl Iterator<Item = f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes))
}

fn number(field: &str) -> Option<f32> {
    lexical_core::parse(field.as_bytes()).ok()
}

impl WordTable {
    pub(super) fn get(&self, word: &str) -> Option<&[f32]> {
        self.rows.get(word).map(|row| &self.values[row * self.width..][..self.width])
    }

    /// Of a word that comes twice, the first vector counts.
    fn add(&mut self, word: &str, vector: impl Iterator<Item = f32>) -> Result<()> {
        if self.words.len().is_multiple_of(1 << 16) {
            checked_size("the word vectors, unless maxWords is set,", &[self.words.len(), self.width])?;
        }
        let start = self.values.len();
        self.values.extend(vector);
        ensure(
            self.values[start..].iter().all(|value| value.is_finite()),
            format_args!("the vector of {word:?} is not finite"),
        )?;
        self.rows.entry(word.into()).or_insert(self.words.len());
        self.words.push(word.into());
        Ok(())
    }

    fn add_line(&mut self, line: &str) -> Result<()> {
        let fields: Vec<&str> = line.split_ascii_whitespace().collect();
        if self.width == 0 {
            self.width = fields.iter().skip(1).rev().take_while(|field| number(field).is_some()).count();
            ensure(
                (1..=MAX_WIDTH).contains(&self.width),
                format_args!("a word and 1 to {MAX_WIDTH} numbers are needed, with spaces between"),
            )?;
        }
        // A few words of the larger GloVe files hold spaces, but none of those ends in a number with a point.
        let (word, numbers) = fields.split_at(fields.len().saturating_sub(self.width));
        let has_more = word.iter().skip(1).any(|field| field.contains('.') && number(field).is_some());
        let vector = numbers.iter().map(|field| number(field)).collect::<Option<Vec<f32>>>();
        let vector = vector.filter(|vector| vector.len() == self.width && !word.is_empty() && !has_more);
        let vector = vector.ok_or_else(|| Error::data(format!("a word and {} numbers are needed", self.width)))?;
        self.add(&word.join(" "), vector.into_iter())
    }

    fn parse(path: &Path, max_words: usize) -> Result<Self> {
        let mut input = BufReader::new(crate::io::open(path)?);
        let mut table = Self::default();
        let mut promised = None;
        let mut is_binary = false;
        let mut bytes = Vec::new();
        for line in 1.. {
            let at_line = |fault: Error| Error::parse(path, Some(line).filter(|_| !is_binary), fault);
            bytes.clear();
            (&mut input)
                .take(MAX_LINE)
                .read_until(if is_binary { b' ' } else { b'\n' }, &mut bytes)
                .map_err(Error::io(path))?;
            if bytes.is_empty() || table.words.len() == max_words {
                break;
            }
            ensure((bytes.len() as u64) < MAX_LINE, "a line is too long for a file of word vectors")
                .map_err(at_line)?;
            let text = String::from_utf8_lossy(&bytes).into_owned();
            let text = text.trim_start_matches('\u{feff}').trim_ascii();
            let counts =
                || text.split_ascii_whitespace().map(|count| count.parse().ok()).collect::<Option<Vec<usize>>>();
            if is_binary && !text.is_empty() {
                bytes.resize(table.width * size_of::<f32>(), 0);
                input.read_exact(&mut bytes).map_err(|_| at_line(Error::data("the file is cut short")))?;
                table.add(text, floats(&bytes)).map_err(at_line)?;
            } else if let Some(&[words, width @ 1..=MAX_WIDTH]) = (line == 1).then(counts).flatten().as_deref() {
                promised = Some(words);
                table.width = width;
                // Text has only numbers and spaces after its first word.
                let mut head = Vec::new();
                (&mut input).take(MAX_LINE).read_to_end(&mut head).map_err(Error::io(path))?;
                let first_vector =
                    head.trim_ascii_start().iter().skip_while(|byte| !byte.is_ascii_whitespace()).take(2 * width);
                is_binary =
                    !first_vector.copied().all(|byte| byte.is_ascii_whitespace() || b"0123456789+-.eE".contains(&byte));
                input = BufReader::new(Box::new(std::io::Cursor::new(head).chain(input)));
            } else if !text.is_empty() {
                table.add_line(text).map_err(at_line)?;
            }
        }
        match (table.words.len(), promised) {
            (0, _) => Err(Error::parse(path, None, "it holds no word vectors")),
            (found, Some(promised)) if found != promised.min(max_words) => {
                Err(Error::parse(path, None, format!("it has {found} words, but its first line says {promised}")))
            }
            _ => Ok(table),
        }
    }
}

impl Content for WordTable {
    const PARAMS: &[&str] = &["vectors", "maxWords"];

    fn load(params: &Params) -> Result<Self> {
        Self::parse(
            params.require(WordEmbeddings::VECTORS)?.as_ref(),
            params.get(WordEmbeddings::MAX_WORDS).unwrap_or(usize::MAX),
        )
    }

    fn read(saved: &ModelReader<'_>, _: &Params) -> Result<Self> {
        let words = saved.table("data")?;
        let words: Vec<&str> = words.column("word")?.to_vec()?;
        let mut table = Self { width: saved.extra("width")?, ..Self::default() };
        let (_, bytes) = saved.file_in("vectors", |name| name == VALUES)?;
        let row_bytes = table.width.min(MAX_WIDTH + 1) * size_of::<f32>();
        let is_whole =
            (1..=MAX_WIDTH).contains(&table.width) && words.len().checked_mul(row_bytes) == Some(bytes.len());
        ensure(is_whole, "it does not have a vector for each word")?;
        for (word, vector) in words.iter().zip(bytes.chunks_exact(row_bytes)) {
            table.add(word, floats(vector))?;
        }
        Ok(table)
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra("width", self.width);
        saved.table("data", &crate::frame! { "word" => self.words.clone() }?)?;
        saved.file("vectors", VALUES, &self.values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())
    }
}
