//! Hashing for the Euclidean distance.

use std::sync::Arc;

use ndarray::Array2;

use super::{Family, merged};
use crate::error::{Result, checked_size};
use crate::feature::columns::input_vectors;
use crate::frame::{DataFrame, Schema};
use crate::linalg::{VectorRef, kernels};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, ensure, matrix_column};
use crate::pipeline::{Estimator, Monitor, Stage};
use crate::random::Random;

/// Projects vectors on random lines that are cut into buckets, so that near vectors tend to share a bucket.
///
/// ```
/// use tindra::prelude::*;
///
/// let points = frame! { "point" => [[0.0, 0.0], [0.0, 0.1], [50.0, 50.0]] }?;
/// let lsh = BucketedRandomProjectionLSH::new().input_col("point").output_col("hashes").bucket_length(2.0);
/// let model = lsh.num_hash_tables(4).fit(&points)?;
/// // Each point with itself, and the first two with each other.
/// assert_eq!(model.approx_similarity_join(&points, &points, 1.0, "distance")?.len(), 5);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct BucketedRandomProjectionLSH {
    params: Params,
}

/// A fitted [`BucketedRandomProjectionLSH`].
#[derive(Clone, Debug)]
pub struct BucketedRandomProjectionLSHModel {
    params: Params,
    /// One unit vector in each row.
    lines: Arc<Array2<f64>>,
}

params! {
    stage BucketedRandomProjectionLSH = "org.apache.spark.ml.feature.BucketedRandomProjectionLSH";
    model BucketedRandomProjectionLSHModel = "org.apache.spark.ml.feature.BucketedRandomProjectionLSHModel";
    all {
        input_col, reads_column(Takes::VECTOR);
        output_col;
    }
    fit {
        /// The number of hashes for each row. More find more of the true neighbours, and cost more.
        num_hash_tables("numHashTables"): usize = 1, at_least(1.0);
        /// The length of a bucket. Longer ones miss fewer neighbours, and hold more rows to compare.
        bucket_length("bucketLength"): f64, above(0.0);
    }
    fit_only { seed; }
}

lsh_model!(BucketedRandomProjectionLSHModel);

#[derive(Clone)]
struct Projections {
    lines: Arc<Array2<f64>>,
    bucket_length: f64,
}

impl Family for Projections {
    fn tables(&self) -> usize {
        self.lines.nrows()
    }

    fn width(&self) -> Option<usize> {
        Some(self.lines.ncols())
    }

    fn fault(vector: VectorRef<'_>) -> Option<(&'static str, &'static str)> {
        (!kernels::all_finite(vector.values())).then_some(("NaN or an infinity", "only finite vectors have a bucket"))
    }

    fn hash(&self, table: usize, vector: VectorRef<'_>) -> f64 {
        (vector.dot(self.lines.row(table).to_slice().unwrap_or_default()) / self.bucket_length).floor()
    }

    fn distance(a: VectorRef<'_>, b: VectorRef<'_>) -> f64 {
        if a.indices().is_none() && b.indices().is_none() {
            return kernels::squared_distance(a.values(), b.values()).sqrt();
        }
        let mut sum = 0.0;
        merged(a, b, |a, b| sum += (a - b) * (a - b));
        sum.sqrt()
    }

    /// Most rows of a bucket are far apart, which their first slots show without fetching the rest.
    #[inline]
    fn is_plainly_beyond(a: VectorRef<'_>, b: VectorRef<'_>, threshold: f64) -> bool {
        let head =
            |vector: VectorRef<'_>| vector.values().first_chunk::<8>().copied().filter(|_| vector.indices().is_none());
        let (Some(a), Some(b)) = (head(a), head(b)) else { return false };
        let squares: [f64; 4] = std::array::from_fn(|i| (a[i] - b[i]).powi(2) + (a[i + 4] - b[i + 4]).powi(2));
        // The margin is for rounding.
        (squares[0] + squares[2]) + (squares[1] + squares[3]) > threshold * threshold * (1.0 + 1e-9)
    }
}

impl Estimator for BucketedRandomProjectionLSH {
    type Model = BucketedRandomProjectionLSHModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        self.params.require(Self::BUCKET_LENGTH)?;
        super::output_schema(&self.params, input)
    }

    fn learn(&self, frame: &DataFrame, _: Monitor<'_>) -> Result<Self::Model> {
        let tables = self.get_num_hash_tables();
        let width = input_vectors(&self.params, frame)?.width();
        ensure(width > 0, "the vectors have no slots")?;
        checked_size("the random lines", &[tables, width.max(1024)])?;
        let mut random = Random::new(self.get_seed());
        let mut lines = Array2::from_shape_simple_fn((tables, width), || random.normal());
        for line in lines.rows_mut().into_iter().filter_map(|line| line.into_slice()) {
            kernels::scale(1.0 / kernels::norm(line), line);
        }
        Ok(BucketedRandomProjectionLSHModel { params: self.params.for_model::<Self::Model>(), lines: lines.into() })
    }
}

impl BucketedRandomProjectionLSHModel {
    fn family(&self) -> Result<Projections> {
        Ok(Projections { lines: self.lines.clone(), bucket_length: self.params.require(Self::BUCKET_LENGTH)? })
    }
}

impl Stage for BucketedRandomProjectionLSHModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let lines = saved.record("data")?.matrix("randUnitVectors")?.as_standard_layout().into_owned();
        ensure(!lines.is_empty(), "it has no lines to project on")?;
        Ok(Self { params: saved.params::<Self>()?, lines: lines.into() })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.table("data", &DataFrame::new([matrix_column("randUnitVectors", &[self.lines.view()])?])?)
    }
}
