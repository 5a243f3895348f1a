//! Locality-sensitive hashing: hashes that near vectors tend to share, and the searches that they speed up.

use crate::error::Result;
use crate::feature::columns::input_vector;
use crate::frame::{DataType, Field, Schema};
use crate::linalg::VectorRef;
use crate::param::{Params, Shared};
use crate::pipeline::{Plan, Step};

/// Writes the transform and the searches of a model that has the method `family`.
macro_rules! lsh_model {
    ($model:ident) => {
        impl crate::RowTransformer for $model {
            fn plan(&self, input: &Schema) -> Result<crate::pipeline::Plan> {
                super::plan(&self.params, input, self.family()?)
            }
        }

        impl $model {
            /// The at most `count` rows nearest to `key` among those that share a hash with it, from the nearest on.
            /// They get the output column, and their distances in `dist_col`.
            ///
            /// # Errors
            ///
            /// The model cannot transform `frame` or hash `key`, the output column holds something other than this
            /// model's hashes, or `frame` has `dist_col` already.
            #[doc(alias("approxNearestNeighbors", "kneighbors"))]
            pub fn approx_nearest_neighbors(
                &self,
                frame: &DataFrame,
                key: VectorRef<'_>,
                count: usize,
                dist_col: &str,
            ) -> Result<DataFrame> {
                crate::pipeline::guarded(self, || {
                    super::search::nearest(self, &self.family()?, frame, key, count, dist_col)
                })
            }

            /// The pairs of a row of `a` and a row of `b` that share a hash and are nearer than `threshold`. The
            /// columns are the structs `datasetA` and `datasetB`, and `dist_col`.
            ///
            /// # Errors
            ///
            /// The model cannot transform a frame, the output column holds something other than this model's hashes,
            /// `threshold` is NaN, or `dist_col` is the name of one of the structs.
            #[doc(alias = "approxSimilarityJoin")]
            pub fn approx_similarity_join(
                &self,
                a: &DataFrame,
                b: &DataFrame,
                threshold: f64,
                dist_col: &str,
            ) -> Result<DataFrame> {
                crate::pipeline::guarded(self, || {
                    super::search::join(self, &self.family()?, [a, b], threshold, dist_col)
                })
            }
        }
    };
}

mod min_hash;
mod random_projection;
mod search;

pub use min_hash::{MinHashLSH, MinHashLSHModel};
pub use random_projection::{BucketedRandomProjectionLSH, BucketedRandomProjectionLSHModel};

/// Some hash functions, and the distance that they respect.
trait Family: Clone + Send + Sync + 'static {
    fn tables(&self) -> usize;
    /// The width that vectors must have, if there is one.
    fn width(&self) -> Option<usize>;
    /// What is wrong with a vector that cannot be hashed, and the way out.
    fn fault(vector: VectorRef<'_>) -> Option<(&'static str, &'static str)>;
    fn hash(&self, table: usize, vector: VectorRef<'_>) -> f64;
    fn distance(a: VectorRef<'_>, b: VectorRef<'_>) -> f64;
    /// Whether a glance shows that the distance is over `threshold`.
    fn is_plainly_beyond(_a: VectorRef<'_>, _b: VectorRef<'_>, _threshold: f64) -> bool {
        false
    }
}

fn output_field(params: &Params) -> Result<Field> {
    Ok(Field::new(params.require(Shared::OUTPUT_COL)?, DataType::list(DataType::Vector)))
}

fn output_schema(params: &Params, input: &Schema) -> Result<Schema> {
    input_vector(params, input)?;
    input.extended([output_field(params)?])
}

fn plan<F: Family>(params: &Params, input: &Schema, family: F) -> Result<Plan> {
    let source = input_vector(params, input)?;
    family.width().map(|width| source.expect_width(width)).transpose()?;
    let step = Step::new([source.name()], output_field(params)?, move |row, out| {
        let vector = family.width().map_or_else(|| row.vector(0), |width| row.vector_of(0, width))?;
        if let Some((fault, advice)) = F::fault(vector) {
            return Err(row.refuse(0, fault, advice));
        }
        let hashes = out.push_list();
        for table in 0..family.tables() {
            hashes.push_dense(1)[0] = family.hash(table, vector);
        }
        Ok(())
    });
    Ok(step.into())
}

/// Calls `each` with the two values of every slot that either vector stores.
fn merged(a: VectorRef<'_>, b: VectorRef<'_>, mut each: impl FnMut(f64, f64)) {
    let mut others = b.entries().peekable();
    for (slot, value) in a.entries() {
        while let Some((_, other)) = others.next_if(|&(other_slot, _)| other_slot < slot) {
            each(0.0, other);
        }
        each(value, others.next_if(|&(other_slot, _)| other_slot == slot).map_or(0.0, |(_, other)| other));
    }
    for (_, other) in others {
        each(0.0, other);
    }
}
