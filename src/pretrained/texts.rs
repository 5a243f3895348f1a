//! Runs a model of text over a column. Texts are packed end to end in small groups, so nothing is padded, the memory
//! is bounded, and a row's result does not depend on its neighbours.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::files::Pretrained;
use super::pieces::{Pieces, Vocabulary};
use crate::error::{Error, Result};
use crate::frame::{ColumnBuilder, DataType, Field, Schema};
use crate::parallel::{Split, try_map_each};
use crate::param::{Params, Shared};
use crate::pipeline::{Row, Step};

/// About so many pieces make a group. Each group reads all the weights once.
const GROUP_PIECES: usize = 448;

/// What a stage does with texts.
pub(super) trait Task: Send + Sync + 'static {
    type Model: Send + Sync + 'static;
    type Output: Send;

    fn vocabulary(model: &Self::Model) -> &Vocabulary;

    fn pieces(&self, model: &Self::Model, text: &str, limit: usize) -> Result<Pieces> {
        Self::vocabulary(model).encode(text, limit)
    }

    /// An output for each of a group of texts.
    fn run(&self, model: &Self::Model, texts: &[&Pieces]) -> Result<Vec<Self::Output>>;

    fn push(&self, model: &Self::Model, text: &str, pieces: &Pieces, output: Self::Output, out: &mut ColumnBuilder);
}

pub(super) fn input_text<'a>(params: &Params, input: &'a Schema) -> Result<&'a Field> {
    input.typed(&params.require(Shared::INPUT_COL)?, &DataType::Text)
}

/// `maxLength` if it is set, and otherwise `usual`.
pub(super) fn limit(given: Option<usize>, usual: usize, most: usize) -> Result<usize> {
    match given {
        Some(given) if given > most => Err(Error::param("maxLength", given, format!("at most {most} for this model"))),
        given => Ok(given.unwrap_or(usual.min(most))),
    }
}

struct Runner<T: Task> {
    stage: &'static str,
    pretrained: Arc<Pretrained<T::Model>>,
    task: T,
    limit: usize,
    has_warned: AtomicBool,
}

impl<T: Task> Runner<T> {
    fn run<'a>(&self, count: usize, row: impl Fn(usize) -> Row<'a> + Sync, out: &mut ColumnBuilder) -> Result<()> {
        let model = &self.pretrained.model;
        let text = |offset: usize| row(offset).get(0).as_text();
        let tokenize = |offset: usize| text(offset).map(|text| self.task.pieces(model, text, self.limit)).transpose();
        let pieces = Split::new(count, 1 << 14).map(|part| part.map(tokenize).collect::<Vec<_>>());
        let pieces = pieces.into_iter().flatten().collect::<Result<Vec<Option<Pieces>>>>()?;
        if pieces.iter().flatten().any(|pieces| pieces.is_cut) && !self.has_warned.swap(true, Ordering::Relaxed) {
            log::warn!("{} cut texts that are longer than {} pieces, and left out their ends", self.stage, self.limit);
        }

        let present: Vec<&Pieces> = pieces.iter().flatten().collect();
        let mut filled = 0;
        let groups = present.split_inclusive(|pieces| {
            filled = pieces.ids().len() + if filled < GROUP_PIECES { filled } else { 0 };
            filled >= GROUP_PIECES
        });
        let mut outputs = try_map_each(groups, |group| self.task.run(model, group))?.into_iter().flatten();
        for (offset, pieces) in pieces.iter().enumerate() {
            match text(offset).zip(pieces.as_ref()).and_then(|given| Some((given, outputs.next()?))) {
                Some(((text, pieces), output)) => self.task.push(model, text, pieces, output, out),
                None => out.push_null(),
            }
        }
        Ok(())
    }
}

/// The step that makes `output` of the texts in `source`, each of which is cut to `limit` pieces.
pub(super) fn step<T: Task>(
    params: &Params,
    source: &Field,
    output: Field,
    pretrained: Arc<Pretrained<T::Model>>,
    limit: usize,
    task: T,
) -> Step {
    let by_row = Arc::new(Runner { stage: params.name(), pretrained, task, limit, has_warned: AtomicBool::new(false) });
    let by_run = by_row.clone();
    Step::new([source.name()], output, move |row, out| Ok(by_row.run(1, |_| *row, out)?))
        .with_run(move |run, out| by_run.run(run.len(), |offset| run.row(offset), out).is_ok())
}

/// Adds a vector of these values.
pub(super) fn push_vector(values: &[f32], out: &mut ColumnBuilder) {
    for (out, &value) in out.push_dense(values.len()).iter_mut().zip(values) {
        *out = value.into();
    }
}

/// Refuses the output of a model whose weights make it overflow.
pub(super) fn finite(values: Vec<f32>) -> Result<Vec<f32>> {
    crate::persist::ensure(values.iter().all(|value| value.is_finite()), "the model's values overflow").map(|()| values)
}
