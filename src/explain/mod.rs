//! Why a model gave a row its score, and which columns it depends on.
//!
//! ```
//! use tindra::explain::Explainer;
//! use tindra::prelude::*;
//!
//! let flats = frame! { "rooms" => [1, 1, 3, 3], "floor" => [0, 5, 0, 5], "label" => [100, 100, 300, 300] }?;
//! let model = Pipeline::new()
//!     .stage(VectorAssembler::new().input_cols(["rooms", "floor"]).output_col("features"))
//!     .stage(DecisionTreeRegressor::new())
//!     .fit(&flats)?;
//! let explanation = Explainer::new(model)?.explain_row(&flats, 2)?;
//! assert_eq!(explanation.bias(), 200.0);
//! assert_eq!(explanation.terms().collect::<Vec<_>>(), [("rooms", 3.0, 100.0)]);
//! # Ok::<(), tindra::Error>(())
//! ```

mod contributions;
mod explanation;
mod permutation;

pub use contributions::Explainer;
pub use explanation::Explanation;
pub use permutation::PermutationImportance;
