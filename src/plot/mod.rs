//! Charts as SVG. Each function here makes a [`Chart`], with titles that can be changed before it is saved.
//!
//! ```
//! use tindra::plot;
//! use tindra::prelude::*;
//!
//! let people = frame! { "age" => [21, 25, 25, 34, 47] }?;
//! let svg = plot::histogram(&people, "age", 4)?.title("Ages <& counts>").to_svg()?;
//! assert!(svg.contains("Ages &lt;&amp; counts&gt;"));
//! # Ok::<(), tindra::Error>(())
//! ```
//!
//! Points that are not finite, or not above zero on a log axis, are left out. Long labels are shortened.

mod axis;
mod canvas;
mod cartesian;
mod chart;
mod data;
mod grids;
mod marks;
mod models;

pub use chart::Chart;
pub use data::{bars, histogram, image_grid, lines, scatter};
pub use models::{
    confusion_matrix, contributions, feature_importances, loss_history, permutation_importances, pr_curve, roc_curve,
    tuning_results,
};
