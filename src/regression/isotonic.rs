//! Isotonic regression, by pooling adjacent violators (PAVA).
//!
//! It minimizes `Σ w (y - f(x))²` over rising functions f. The best one is constant on runs of the sorted points, at
//! each run's mean. So each point starts a pool, which absorbs the pools before it for as long as their means are no
//! lower. After the sort that takes linear time, since a pool is absorbed only once. A falling function is a rising one
//! of -y.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::frame::{DataFrame, DataType, Field, Schema, Value};
use crate::linalg::kernels::prefetch;
use crate::linalg::sorting::{from_sort_key, sort, sort_key};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, ensure};
use crate::pipeline::{Estimator, Learned, Monitor, Plan, RowTransformer, Stage, Step, weights};

/// The rising, or falling, function of one feature that is nearest to the labels in squared error.
///
/// The feature is a column of numbers, or one slot of a vector. Between training points the model interpolates, and
/// beyond them it is flat.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [1.0, 2.0, 3.0], "label" => [9, 14, 10] }?;
/// let model = IsotonicRegression::new().fit(&rows)?;
/// assert_eq!(model.predictions(), [9.0, 12.0, 12.0]);
/// assert_eq!(model.predict(1.5), 10.5);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct IsotonicRegression {
    params: Params,
}

/// A fitted [`IsotonicRegression`].
#[derive(Clone, Debug)]
pub struct IsotonicRegressionModel {
    params: Params,
    boundaries: Arc<[f64]>,
    predictions: Arc<[f64]>,
}

params! {
    stage IsotonicRegression = "org.apache.spark.ml.regression.IsotonicRegression";
    model IsotonicRegressionModel = "org.apache.spark.ml.regression.IsotonicRegressionModel";
    all {
        features_col, reads_column(Takes::NUMBER.or(Takes::VECTOR));
        prediction_col;
        /// The slot to read, where the features are vectors.
        feature_index("featureIndex"): usize = 0;
    }
    fit {
        label_col; weight_col;
        /// Whether the function rises. If not, it falls.
        isotonic("isotonic"): bool = true;
    }
}

/// The field of the feature, and the slot to read if it is a vector.
fn feature<'a>(params: &Params, input: &'a Schema) -> Result<(&'a Field, usize)> {
    let name = params.require(IsotonicRegression::FEATURES_COL)?;
    let field =
        input.matching(&name, |given| given.is_numeric() || *given == DataType::Vector, "a number or a vector")?;
    match (params.require(IsotonicRegression::FEATURE_INDEX)?, field.width()) {
        (slot, Some(width)) if slot >= width => {
            Err(Error::param("featureIndex", slot, format!("below {width}, the width of {name:?}")))
        }
        (slot, _) => Ok((field, slot)),
    }
}

fn read(value: Value<'_>, slot: usize) -> Option<f64> {
    value.as_vector().map_or_else(|| value.as_f64(), |vector| (slot < vector.width()).then(|| vector.get(slot)))
}

/// Neighbouring points that share one prediction.
#[derive(Clone, Copy)]
struct Pool {
    /// The least and the greatest feature.
    first: f64,
    last: f64,
    /// `Σ w y`.
    sum: f64,
    weight: f64,
}

impl Pool {
    fn mean(&self) -> f64 {
        self.sum / self.weight
    }

    fn followed_by(self, later: Self) -> Self {
        Self { first: self.first, last: later.last, sum: self.sum + later.sum, weight: self.weight + later.weight }
    }
}

/// A feature's [`sort_key`], above the number of its row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Point(u128);

impl Point {
    fn new(feature: f64, row: usize) -> Self {
        Self(u128::from(sort_key(feature)) << 64 | row as u128)
    }

    fn feature(self) -> f64 {
        from_sort_key((self.0 >> 64) as u64)
    }

    fn row(self) -> usize {
        self.0 as u64 as usize
    }
}

/// Pools whose means of `sign * label` rise. Points with equal features are never parted.
fn pool_adjacent_violators(mut points: Vec<Point>, labels: &[f64], weights: Option<&[f64]>, sign: f64) -> Vec<Pool> {
    const AHEAD: usize = 16;
    sort(&mut points);
    let mut later_points = points.iter().skip(AHEAD);
    let mut pools: Vec<Pool> = Vec::new();
    for equal in points.chunk_by(|a, b| a.feature() == b.feature()) {
        let mut pool = Pool { first: equal[0].feature(), last: equal[0].feature(), sum: 0.0, weight: 0.0 };
        for point in equal {
            if let Some(later) = later_points.next() {
                prefetch(labels, later.row());
                prefetch(weights.unwrap_or_default(), later.row());
            }
            let weight = weights.map_or(1.0, |weights| weights[point.row()]);
            pool.sum += sign * weight * labels[point.row()];
            pool.weight += weight;
        }
        while let Some(before) = pools.pop_if(|before| before.mean() >= pool.mean()) {
            pool = before.followed_by(pool);
        }
        pools.push(pool);
    }
    pools
}

impl Estimator for IsotonicRegression {
    type Model = IsotonicRegressionModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        feature(&self.params, input)?;
        input.numeric(&self.get_label_col())?;
        if let Some(name) = self.params.column(Self::WEIGHT_COL) {
            input.numeric(&name)?;
        }
        input.extended([Field::float(self.get_prediction_col())])
    }

    fn learn(&self, frame: &DataFrame, _: Monitor<'_>) -> Result<Self::Model> {
        let column = frame.column(&self.get_features_col())?;
        let slot = self.get_feature_index();
        let sign = if self.get_isotonic() { 1.0 } else { -1.0 };
        let labels = frame.column(&self.get_label_col())?.numbers_where(f64::is_finite, "a label must be finite")?;
        let weights = weights(&self.params, frame)?;
        let mut points = Vec::with_capacity(frame.len());
        for (row, value) in column.iter().enumerate() {
            let feature = read(value, slot)
                .filter(|feature| feature.is_finite())
                .ok_or_else(|| Error::value(column.name(), row, value.quoted(), "the feature must be finite"))?;
            if weights.as_ref().is_none_or(|weights| weights[row] > 0.0) {
                points.push(Point::new(feature, row));
            }
        }
        let mut boundaries = Vec::new();
        let mut predictions = Vec::new();
        for pool in pool_adjacent_violators(points, &labels, weights.as_deref(), sign) {
            boundaries.push(pool.first);
            if pool.last > pool.first {
                boundaries.push(pool.last);
            }
            predictions.resize(boundaries.len(), sign * pool.mean());
        }
        Ok(Self::Model {
            params: self.params.for_model::<Self::Model>(),
            boundaries: boundaries.into(),
            predictions: predictions.into(),
        })
    }
}

impl IsotonicRegressionModel {
    /// The features at which the function bends, rising.
    pub fn boundaries(&self) -> &[f64] {
        &self.boundaries
    }

    /// The function's value at each boundary.
    pub fn predictions(&self) -> &[f64] {
        &self.predictions
    }

    /// The function's value. As in Spark, NaN counts as beyond the last boundary.
    pub fn predict(&self, feature: f64) -> f64 {
        let boundaries = &self.boundaries;
        let values = &self.predictions;
        match boundaries.partition_point(|&boundary| boundary < feature) {
            above if above == boundaries.len() || feature.is_nan() => values[boundaries.len() - 1],
            above if boundaries[above] == feature => values[bisect(boundaries, feature)],
            0 => values[0],
            above => {
                values[above - 1]
                    + (values[above] - values[above - 1]) * (feature - boundaries[above - 1])
                        / (boundaries[above] - boundaries[above - 1])
            }
        }
    }
}

/// The place of a boundary that equals the feature. Models of older Sparks repeat boundaries, with different values,
/// and Spark answers with the first that a bisection meets.
fn bisect(boundaries: &[f64], feature: f64) -> usize {
    let mut low = 0;
    let mut high = boundaries.len() - 1;
    while low < high {
        let middle = low.midpoint(high);
        match boundaries[middle] {
            boundary if boundary < feature => low = middle + 1,
            boundary if boundary > feature => high = middle - 1,
            _ => return middle,
        }
    }
    low
}

impl RowTransformer for IsotonicRegressionModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let (field, slot) = feature(&self.params, input)?;
        let model = Arc::new(self.clone());
        Ok(Plan::from(Step::new([field.name()], Field::float(self.get_prediction_col()), move |row, out| {
            let feature = read(row.get(0), slot).ok_or_else(|| {
                row.refuse(0, row.get(0).quoted(), format!("a number, or a vector with a slot {slot}, is needed"))
            })?;
            out.push_float(model.predict(feature));
            Ok(())
        })))
    }
}

impl Stage for IsotonicRegressionModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.record("data")?;
        let boundaries: Vec<f64> = data.get("boundaries")?;
        let predictions: Vec<f64> = data.get("predictions")?;
        ensure(
            !boundaries.is_empty() && boundaries.len() == predictions.len() && boundaries.is_sorted(),
            "its boundaries must rise, and each needs a prediction",
        )?;
        Ok(Self { params: saved.params::<Self>()?, boundaries: boundaries.into(), predictions: predictions.into() })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        let data = crate::frame! {
            "boundaries" => [self.boundaries.to_vec()],
            "predictions" => [self.predictions.to_vec()],
            "isotonic" => [self.get_isotonic()],
        };
        saved.table("data", &data?)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        vec![
            ("boundaries", Learned::Numbers(self.boundaries().into())),
            ("predictions", Learned::Numbers(self.predictions().into())),
        ]
    }
}
