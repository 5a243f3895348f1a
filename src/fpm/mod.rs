//! Frequent itemsets, association rules and sequential patterns.

mod eclat;
mod fp_growth;
mod items;
mod itemsets;
mod prefix_span;

pub use fp_growth::{FPGrowth, FPGrowthModel};
pub use prefix_span::PrefixSpan;
