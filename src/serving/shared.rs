//! Scoring from many threads through one shared reference.

use std::sync::{Mutex, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::JsonScorer;
use crate::error::{Error, Result};
use crate::pipeline::IntoStage;

/// Scores single rows through `&self`, so that one can be put in an `Arc` or a `static` and serve every thread.
///
/// It needs no schema. Each call borrows an idle [`JsonScorer`], so calls do not wait for each other, and rows follow its
/// rules. Where every microsecond counts, give each thread a [`Scorer`](crate::Scorer) instead.
///
/// ```
/// use tindra::prelude::*;
/// use tindra::serde_json::{Value, json};
/// use tindra::serving::SharedScorer;
///
/// let towns = frame! { "town" => ["Oslo", "Lima", "Oslo"] }?;
/// let model = StringIndexer::new().input_col("town").output_col("index").fit(&towns)?;
/// let scorer = std::sync::Arc::new(SharedScorer::new(model)?);
/// let answer = std::thread::spawn(move || scorer.score::<Value>(&json!({ "town": "Lima" }))).join().unwrap()?;
/// assert_eq!(answer, Some(json!({ "index": 1.0 })));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Debug)]
pub struct SharedScorer {
    fresh: JsonScorer,
    idle: Mutex<Vec<JsonScorer>>,
}

impl SharedScorer {
    /// For any fitted model, pipeline or tuner, with the outputs of [`JsonScorer::new`]. For others, convert a
    /// [`JsonScorer::with_outputs`].
    ///
    /// # Errors
    /// If the model is not fitted, or its stages disagree about a column's type.
    pub fn new<Kind>(model: impl IntoStage<Kind>) -> Result<Self> {
        JsonScorer::new(model.into_stage()).map(Self::from)
    }

    /// The outputs for a struct or a map, as another; or `None` where a stage skips the row.
    ///
    /// # Errors
    /// If a stage refuses the row, or the outputs cannot be read as a `T`.
    pub fn score<T: DeserializeOwned>(&self, row: &(impl Serialize + ?Sized)) -> Result<Option<T>> {
        let scored = self.score_json(&serde_json::to_string(row).map_err(Error::custom)?)?;
        scored.map(|text| serde_json::from_str(&text).map_err(Error::custom)).transpose()
    }

    /// The same for a JSON object.
    ///
    /// # Errors
    /// If the text is not a JSON object, or a stage refuses the row.
    pub fn score_json(&self, object: &str) -> Result<Option<String>> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let borrowed = idle().pop();
        let mut scorer = borrowed.unwrap_or_else(|| self.fresh.clone());
        let scored = scorer.score(object).map(|text| text.map(String::from));
        idle().push(scorer);
        scored
    }
}

impl From<JsonScorer> for SharedScorer {
    fn from(fresh: JsonScorer) -> Self {
        Self { fresh, idle: Mutex::default() }
    }
}
