//! Words as the indices that an embedding takes.

use std::sync::Arc;

use crate::Map;
use crate::error::Result;
use crate::feature::columns::input_words;
use crate::frame::{DataFrame, Field, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Estimator, Learned, Monitor, Plan, RowTransformer, Stage, Step};

/// The index of a word that the vocabulary lacks. 0 is the padding.
const UNKNOWN: usize = 1;

/// Turns a list of words into a vector of `length` indices below `vocabSize`, for an embedding.
///
/// 0 pads a short list at its end, 1 stands for an unknown word, and the commonest words follow. A long list is cut.
///
/// ```
/// use tindra::prelude::*;
///
/// let lines = frame! { "words" => [vec!["to", "be", "or", "not", "to", "be"], vec!["be"]] }?;
/// let model = WordIndexer::new().input_col("words").output_col("indices").vocab_size(4).length(3).fit(&lines)?;
/// assert_eq!(model.transform(&lines)?.column("indices")?.read::<Vector>(0)?, Vector::from([3.0, 2.0, 1.0]));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("pad_sequences", "TextVectorization"))]
pub struct WordIndexer {
    params: Params,
}

/// A fitted [`WordIndexer`].
#[derive(Clone, Debug)]
pub struct WordIndexerModel {
    params: Params,
    words: Arc<[String]>,
    indices: Arc<Map<String, usize>>,
}

params! {
    stage WordIndexer = "tindra.neural.WordIndexer";
    model WordIndexerModel = "tindra.neural.WordIndexerModel";
    all {
        input_col, reads_column(Takes::TEXT_LIST);
        output_col;
        /// The number of indices in a row.
        length("length"): usize = 100, between(1.0, 1e6);
    }
    fit {
        /// The most indices that there are, with those of the padding and of unknown words.
        vocab_size("vocabSize"): usize = 20_000, between(3.0, 16_777_216.0);
    }
}

impl Estimator for WordIndexer {
    type Model = WordIndexerModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        input_words(&self.params, input)?;
        input.extended([Field::vector(self.get_output_col(), self.get_length())])
    }

    fn learn(&self, frame: &DataFrame, _: Monitor<'_>) -> Result<Self::Model> {
        let column = frame.column(&self.params.require(Self::INPUT_COL)?)?;
        column.check_no_nulls()?;
        let mut counts = Map::<&str, usize>::default();
        for word in column.iter().filter_map(|cell| cell.as_list()).flat_map(|words| words.texts()).flatten() {
            *counts.entry(word).or_default() += 1;
        }
        let mut ranked: Vec<(&str, usize)> = counts.into_iter().collect();
        ranked.sort_unstable_by_key(|&(word, count)| (std::cmp::Reverse(count), word));
        let words = ranked.iter().take(self.get_vocab_size() - UNKNOWN - 1).map(|&(word, _)| word.to_owned());
        Ok(WordIndexerModel::of(self.params.for_model::<Self::Model>(), words.collect()))
    }
}

impl WordIndexerModel {
    fn of(params: Params, words: Vec<String>) -> Self {
        let indices = words.iter().cloned().zip(UNKNOWN + 1..).collect();
        Self { params, words: words.into(), indices: Arc::new(indices) }
    }

    /// The words of the indices from 2 on.
    pub fn vocabulary(&self) -> &[String] {
        &self.words
    }
}

impl RowTransformer for WordIndexerModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = input_words(&self.params, input)?;
        let length = self.get_length();
        let indices = self.indices.clone();
        let step = Step::new([source.name()], Field::vector(self.get_output_col(), length), move |row, out| {
            let words = row.list(0)?;
            for (out, word) in out.push_dense(length).iter_mut().zip(words.texts()) {
                *out = word.and_then(|word| indices.get(word).copied()).unwrap_or(UNKNOWN) as f64;
            }
            Ok(())
        });
        Ok(step.into())
    }
}

impl Stage for WordIndexerModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self::of(saved.params::<Self>()?, saved.record("data")?.get("vocabulary")?))
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.table("data", &crate::frame! { "vocabulary" => [self.words.to_vec()] }?)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        vec![("vocabulary", Learned::Labels(&self.words))]
    }
}
