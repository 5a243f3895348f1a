//! Serving a model that you know only as a saved folder: what it needs, what it learned, and scoring JSON with it.
//!
//! Where you know the schema, [`Scorer`](crate::Scorer) is the faster way.

mod assessment;
mod describe;
mod export;
mod json;
mod json_row;
mod needs;
mod shared;
mod spelling;
mod survey;

pub use assessment::Assessment;
pub(crate) use describe::{class_labels, slots_of};
pub use describe::{describe, tuning_scores};
pub use export::{export_xgboost, to_xgboost_json};
pub use json::JsonScorer;
pub use needs::Inputs;
pub(crate) use needs::leaves;
pub use shared::SharedScorer;
#[doc(hidden)]
pub use spelling::in_spec_spelling;
pub use survey::input_schema;
pub(crate) use survey::predictors;
