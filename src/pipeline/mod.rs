//! The contract that stages keep, and the machinery that runs them.

mod any_stage;
mod batch;
mod cells;
mod examples;
mod fit;
mod model;
mod passes;
mod plan;
mod program;
mod progress;
mod row;
mod scorer;
mod traits;

pub use any_stage::{AnyStage, IntoStage};
pub(crate) use cells::{Cells, Offer};
pub(crate) use examples::{Examples, weights};
pub use fit::Pipeline;
pub use model::PipelineModel;
pub(crate) use passes::{Elsewhere, LearnsByPasses, Part, Pass, Responder, Rows};
pub use plan::{Plan, Step};
pub use progress::{Monitor, Progress};
pub use row::{Row, Stop};
pub use scorer::{Input, Outcome, Output, Scorer};
pub(crate) use traits::guarded;
pub use traits::{Estimator, Evaluator, RowTransformer, Stage, Transformer};
