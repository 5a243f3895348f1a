//! Operations on whole rows: grouping, joining, sorting, reshaping and the handling of nulls.

mod accumulator;
mod aggregate;
mod analytic;
mod group;
mod groups;
mod index;
mod join;
mod lookup;
mod matching;
mod missing;
mod order_by;
mod pivot;
mod reduce;
mod reshape;
mod sets;
mod sort;
mod window;

pub(super) use aggregate::nearest_rank;
pub use aggregate::{Agg, count};
pub(crate) use analytic::{Analytic, Edge, Layout, Windowing, bind_window};
pub use group::GroupBy;
pub(crate) use groups::Groups;
pub(super) use index::Index;
pub use join::Join;
#[cfg(feature = "sql")]
pub(crate) use matching::Pairs;
pub(crate) use matching::{Side, matched};
pub(crate) use order_by::{Direction, Ordered};
pub use pivot::Pivot;
pub(crate) use reduce::{Aggregate, Grouping, Modifiers, Moment, PairMoment, Quantiles, Reduction};
#[cfg(feature = "sql")]
pub(crate) use sets::Comparing;
pub use sort::SortKey;
pub use window::{Window, cume_dist, dense_rank, ntile, percent_rank, rank, row_number};
