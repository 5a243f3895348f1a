//! The contract that stages keep, and the machinery that runs them.

mod any_stage;
mod attribution;
mod batch;
mod binding;
mod cells;
mod examples;
mod fit;
mod in_parts;
mod in_place;
mod learned;
mod model;
mod passes;
mod plan;
mod program;
mod progress;
mod row;
mod scorer;
mod traits;
mod width;

pub use any_stage::{AnyStage, IntoStage};
pub(crate) use attribution::{Assembly, Attribution, Margin};
#[cfg(feature = "sql")]
pub(crate) use binding::PRIVATE;
pub(crate) use binding::{Binding, fitted_inputs};
pub(crate) use cells::{Cells, Offer};
pub(crate) use examples::{Examples, weights, weights_in};
pub use fit::Pipeline;
pub(crate) use in_parts::InParts;
pub use learned::Learned;
pub use model::PipelineModel;
pub(crate) use passes::{Elsewhere, LearnsByPasses, Part, Pass, Responder, Rows};
pub use plan::{Plan, Step};
pub use progress::{Monitor, Progress};
pub use row::{Row, Stop};
pub use scorer::{Input, Outcome, Output, Scorer};
pub use traits::{Estimator, Evaluator, RowTransformer, Stage, Transformer};
pub(crate) use traits::{guarded, guarded_on};
pub(crate) use width::Width;
