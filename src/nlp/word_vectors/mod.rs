//! Pretrained word vectors, pooled for a text.

mod file;

use self::file::WordTable;
use super::columns::{self, text_or_words, words_of};
use crate::error::Result;
use crate::frame::{Field, Schema};
use crate::param::Params;
use crate::persist::held::{Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer};

choice! {
    /// How the vectors of a text's words become one.
    pub enum WordPooling {
        /// Their mean.
        Mean = "mean",
        /// Their sum.
        Sum = "sum",
        /// The largest value of each slot.
        Max = "max",
    }
}

/// Pools the vectors of a text's words, from a file of GloVe, of fastText (`.vec`), or of word2vec as text or binary.
///
/// A word is looked up as it stands, and then in lower case. Words that the file lacks do not count, and a text with no
/// other gives zeros.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let glove = WordEmbeddings::new().vectors("glove.6B.100d.txt").input_col("text").output_col("features");
/// glove.transform(&frame! { "text" => ["What a film!"] }?)?;
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("WordEmbeddingsModel", "SentenceEmbeddings", "GloVe"))]
pub struct WordEmbeddings {
    params: Params,
    held: Held<WordTable>,
}

params! {
    custom WordEmbeddings = "tindra.nlp.WordEmbeddings";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        /// The file of vectors, which may be gzipped. Its content tells its format.
        vectors("vectors"): String;
        /// Only so many of its first words are read, which are the commonest.
        max_words("maxWords"): usize, at_least(1.0);
        /// How the words' vectors become one.
        pooling("pooling"): WordPooling = WordPooling::Mean;
    }
}

holding_stage!(WordEmbeddings);

impl RowTransformer for WordEmbeddings {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = text_or_words(&self.params, input)?;
        let table = self.held.get(&self.params)?;
        let pooling = self.get_pooling();
        let step = columns::step([source], Field::vector(self.get_output_col(), table.width), move |row, out| {
            let pooled = out.push_dense(table.width);
            let mut count = 0.0;
            for vector in
                words_of(row.get(0)).filter_map(|word| table.get(word).or_else(|| table.get(&word.to_lowercase())))
            {
                for (pooled, &value) in pooled.iter_mut().zip(vector) {
                    let value = f64::from(value);
                    *pooled =
                        if pooling == WordPooling::Max && count > 0.0 { pooled.max(value) } else { *pooled + value };
                }
                count += 1.0;
            }
            if pooling == WordPooling::Mean && count > 0.0 {
                crate::linalg::kernels::scale(1.0 / count, pooled);
            }
            Ok(())
        });
        Ok(step.into())
    }
}
