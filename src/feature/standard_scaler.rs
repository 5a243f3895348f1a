//! Scaling to unit variance.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::columns::{input_vector, input_vectors};
use crate::error::Result;
use crate::frame::{DataFrame, Field, Schema};
use crate::linalg::{Moments, Vector, Weighted};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, ensure};
use crate::pipeline::{
    Estimator, InParts, Learned, LearnsByPasses, Monitor, Part, Pass, Plan, Responder, RowTransformer, Rows, Stage,
    Step,
};

/// Scales each slot to unit sample variance, and optionally to zero mean. A constant slot becomes 0.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "raw" => [[1.0], [3.0], [5.0]] }?;
/// let model = StandardScaler::new().input_col("raw").output_col("scaled").with_mean(true).fit(&rows)?;
/// assert_eq!(model.transform(&rows)?.column("scaled")?.vectors()?.as_slice(), Some(&[-1.0, 0.0, 1.0][..]));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct StandardScaler {
    params: Params,
}

/// A fitted [`StandardScaler`].
#[derive(Clone, Debug)]
pub struct StandardScalerModel {
    params: Params,
    mean: Arc<[f64]>,
    std: Arc<[f64]>,
}

params! {
    stage StandardScaler = "org.apache.spark.ml.feature.StandardScaler";
    model StandardScalerModel = "org.apache.spark.ml.feature.StandardScalerModel";
    all {
        input_col, reads_column(Takes::VECTOR);
        output_col, adds_column_like_input();
        /// Whether to subtract the mean, which makes sparse vectors dense.
        with_mean("withMean"): bool = false;
        /// Whether to divide by the standard deviation.
        with_std("withStd"): bool = true;
    }
}

/// The moments of the input, which must be finite.
#[derive(Serialize, Deserialize)]
struct InputMoments;

impl Pass for InputMoments {
    type State = Moments;

    fn run(&self, part: Part<'_>) -> Result<Self::State> {
        let vectors = input_vectors(part.params, part.frame)?;
        let moments = Moments::of(Weighted::unweighted(vectors))?;
        if !moments.is_finite() {
            vectors.check_finite(&part.params.require(StandardScaler::INPUT_COL)?)?;
        }
        Ok(moments)
    }

    fn merge(earlier: &mut Self::State, later: Self::State) {
        earlier.merge(&later);
    }
}

impl Estimator for StandardScaler {
    type Model = StandardScalerModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        input.extended([Field::vector(self.get_output_col(), input_vector(&self.params, input)?.width())])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        self.learn_from(Rows::here(&self.params, frame), monitor)
    }

    fn in_parts(&self) -> Option<InParts<'_>> {
        Some(InParts::of(self))
    }
}

impl LearnsByPasses for StandardScaler {
    fn responders() -> Vec<Responder> {
        vec![Responder::to::<InputMoments>()]
    }

    fn learn_from(&self, rows: Rows<'_>, _: Monitor<'_>) -> Result<Self::Model> {
        let moments = rows.pass(&InputMoments)?;
        Ok(StandardScalerModel {
            params: self.params.for_model::<Self::Model>(),
            std: moments.std().into(),
            mean: moments.mean.into(),
        })
    }
}

impl StandardScalerModel {
    /// Each slot's mean.
    #[doc(alias = "mean_")]
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// Each slot's sample standard deviation.
    #[doc(alias = "scale_")]
    pub fn std(&self) -> &[f64] {
        &self.std
    }
}

impl RowTransformer for StandardScalerModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let width = self.mean.len();
        let source = input_vector(&self.params, input)?.expect_width(width)?;
        let scale = match self.get_with_std() {
            true => self.std.iter().map(|&std| if std == 0.0 { 0.0 } else { 1.0 / std }).collect(),
            false => vec![1.0; width].into(),
        };
        Ok(affine_step(source, self.get_output_col(), self.get_with_mean().then(|| self.mean.clone()), scale).into())
    }
}

/// `(x - shift) * scale` for each slot. Without a shift, sparse stays sparse.
pub(super) fn affine_step(source: &Field, output: String, shift: Option<Arc<[f64]>>, scale: Arc<[f64]>) -> Step {
    let width = scale.len();
    let factors = shift.is_none().then(|| scale.clone());
    Step::new([source.name()], Field::vector(output, width), move |row, out| {
        let vector = row.vector_of(0, width)?;
        match (&shift, vector.indices()) {
            (Some(shift), _) => {
                let values = out.push_dense(width);
                vector.scatter(values);
                for (value, (shift, scale)) in values.iter_mut().zip(shift.iter().zip(&*scale)) {
                    *value = (*value - shift) * scale;
                }
            }
            (None, None) => {
                for (value, scale) in out.push_copy(vector).iter_mut().zip(&*scale) {
                    *value *= scale;
                }
            }
            (None, Some(slots)) => {
                for (value, &slot) in out.push_copy(vector).iter_mut().zip(slots) {
                    *value *= scale[slot as usize];
                }
            }
        }
        Ok(())
    })
    .with_factors(factors)
}

impl Stage for StandardScalerModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        let std = data.dense("std")?;
        let mean = data.dense("mean")?;
        ensure(std.len() == mean.len(), format!("it has {} deviations but {} means", std.len(), mean.len()))?;
        Ok(Self { params: saved.params::<Self>()?, mean: mean.into(), std: std.into() })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved
            .table("data", &crate::frame! { "std" => Vector::dense(self.std()), "mean" => Vector::dense(self.mean()) }?)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        vec![("mean", Learned::PerFeature(self.mean().into())), ("std", Learned::PerFeature(self.std().into()))]
    }
}
