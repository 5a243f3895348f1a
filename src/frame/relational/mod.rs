//! Operations on whole rows: grouping, joining, sorting, reshaping and the handling of nulls.

mod aggregate;
mod group;
mod index;
mod join;
mod lookup;
mod missing;
mod reshape;
mod sort;

pub(super) use aggregate::nearest_rank;
pub use aggregate::{Agg, count};
pub use group::GroupBy;
pub(super) use index::Index;
pub use join::Join;
pub use sort::SortKey;
