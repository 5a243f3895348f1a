//! At least one case for each stage, by family.

mod clustering;
mod composition;
mod feature;
mod learners;
#[cfg(feature = "neural")]
mod neural;
#[cfg(feature = "nlp")]
mod nlp;

use crate::case::Case;

pub fn all() -> Vec<Case> {
    let families = [
        feature::cases(),
        learners::cases(),
        clustering::cases(),
        composition::cases(),
        #[cfg(feature = "neural")]
        neural::cases(),
        #[cfg(feature = "nlp")]
        nlp::cases(),
    ];
    families.into_iter().flatten().collect()
}
