//! Serving a model that you know only as a saved folder: what it needs, what it learned, and scoring JSON with it.
//!
//! Where you know the schema, [`Scorer`](crate::Scorer) is the faster way.

mod describe;
mod export;
mod json;
mod json_row;
mod needs;
mod survey;

pub use describe::describe;
pub(crate) use describe::slots_of;
pub use export::{export_xgboost, to_xgboost_json};
pub use json::JsonScorer;
pub use needs::Inputs;
pub(crate) use needs::leaves;
pub use survey::input_schema;
pub(crate) use survey::predictors;
