//! A vector for each word piece.

use super::bert::Bert;
use super::files::Pretrained;
use super::pieces::{Pieces, Vocabulary};
use super::texts::{self, Task};
use crate::error::Result;
use crate::frame::{ColumnBuilder, DataType, Field, Schema};
use crate::param::Params;
use crate::persist::held::{Held, holding_stage};
use crate::pipeline::{Plan, RowTransformer, Step};
use crate::spans::{self, SpanWriter};

/// Gives the last state of each of a text's word pieces, `[CLS]` and `[SEP]` included, as a list of lists of floats.
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let encoder = TokenEncoder::new().model("google-bert/bert-base-cased").input_col("text").output_col("states");
/// let encoded = encoder.spans_col("pieces").transform(&frame! { "text" => ["Hello, world"] }?)?;
/// let states: Vec<Vec<f32>> = encoded.column("states")?.read(0)?;
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "BertEmbeddings")]
pub struct TokenEncoder {
    params: Params,
    held: Held<Pretrained<Bert>>,
}

params! {
    custom TokenEncoder = "tindra.pretrained.TokenEncoder";
    all {
        model; input_col, reads_column(Takes::TEXT); output_col; max_length;
        /// The column of each piece's span, with the piece as its label. An empty name means none.
        spans_col;
    }
}

holding_stage!(TokenEncoder);

struct Encode;

impl Task for Encode {
    type Model = Bert;
    type Output = Vec<f32>;

    fn vocabulary(bert: &Bert) -> &Vocabulary {
        &bert.vocabulary
    }

    fn run(&self, bert: &Bert, texts: &[&Pieces]) -> Result<Vec<Vec<f32>>> {
        bert.encode(texts, <[f32]>::to_vec)
    }

    fn push(&self, bert: &Bert, _: &str, _: &Pieces, states: Vec<f32>, out: &mut ColumnBuilder) {
        let pieces = out.push_list();
        for state in states.chunks_exact(bert.width()) {
            let values = pieces.push_list();
            for &value in state {
                values.push_float(value.into());
            }
        }
    }
}

impl RowTransformer for TokenEncoder {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = texts::input_text(&self.params, input)?;
        let pretrained = self.held.get(&self.params)?;
        let limit = pretrained.model.limit(self.get_max_length(), None)?;
        let output = Field::new(self.get_output_col(), DataType::list(DataType::list(DataType::Float32)));
        let states = texts::step(&self.params, source, output, pretrained.clone(), limit, Encode);
        let places = Step::new([source.name()], spans::field(self.get_spans_col()), move |row, out| {
            let Some(text) = row.get(0).as_text() else {
                out.push_null();
                return Ok(());
            };
            let encoding = pretrained.model.vocabulary.encode(text, limit)?.encoding;
            let mut spans = SpanWriter::new(text, out);
            for (&(start, end), piece) in encoding.get_offsets().iter().zip(encoding.get_tokens()) {
                spans.push(start..end, piece, 1.0);
            }
            Ok(())
        });
        Ok(Plan::from_iter([states, places]))
    }
}
