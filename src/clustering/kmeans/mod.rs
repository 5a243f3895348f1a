//! K-means.

mod candidates;
mod lloyd;
mod movers;
mod seeding;

use std::sync::Arc;

use candidates::{Distances, Question};
use lloyd::Lloyd;
use ndarray::{Array2, ArrayView2};
use seeding::Seeding;
use serde::{Deserialize, Serialize};

use super::nearest::{Centres, Scratch};
use super::points::{DistanceMeasure, Points};
use crate::error::{Error, Result, checked_size};
use crate::frame::{Attribute, Column, DataFrame, DataType, Field, Schema, Value};
use crate::linalg::VectorRef;
use crate::parallel::{Split, blocks};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, ensure};
use crate::pipeline::{
    Estimator, InParts, Learned, LearnsByPasses, Monitor, Part, Pass, Plan, Responder, RowTransformer, Rows, Stage,
    Step, guarded_on,
};

choice! {
    /// How k-means chooses its first centres.
    pub enum KMeansInit {
        /// k-means||: rows that are far apart, found in a few passes.
        Parallel = "k-means||",
        /// Rows at random.
        Random = "random",
    }
}

/// Groups rows around `k` centres, each the mean of its rows. There are fewer where the distinct rows are fewer.
///
/// It minimizes `Σ w ‖x - c‖²` over rows x of weight w, where c is the centre nearest to x, by Lloyd's iterations.
/// Under the cosine distance the term is `1 - cos(x, c)`. The minimum is a local one, and depends on the seed.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[0.0, 0.0], [0.0, 2.0], [9.0, 9.0], [9.0, 11.0]] }?;
/// let model = KMeans::new().k(2).fit(&rows)?;
/// assert_eq!(model.cost(&rows)?, 4.0);
/// assert_eq!(model.summary().unwrap().cluster_sizes(), [2, 2]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct KMeans {
    params: Params,
}

/// A fitted [`KMeans`].
#[derive(Clone, Debug)]
pub struct KMeansModel {
    params: Params,
    centers: Arc<Array2<f64>>,
    centres: Arc<Centres>,
    summary: Option<KMeansSummary>,
}

params! {
    stage KMeans = "org.apache.spark.ml.clustering.KMeans";
    model KMeansModel = "org.apache.spark.ml.clustering.KMeansModel";
    all { features_col; prediction_col; }
    fit {
        weight_col; seed; distance_measure; max_iter = 20;
        /// The distance that every centre must move less than for the iterations to stop.
        tol = 1e-4;
        /// The number of clusters.
        k("k"): usize = 2, at_least(2.0);
        /// How the first centres are chosen.
        init_mode("initMode"): KMeansInit = KMeansInit::Parallel;
        /// The number of rounds in which k-means|| draws candidates.
        init_steps("initSteps"): usize = 2, at_least(1.0);
    }
    cluster { "solver", "maxBlockSizeInMB", "intermediateStorageLevel" }
}

/// How a clustering's training went. It is not saved with the model.
#[derive(Clone, Debug)]
pub struct KMeansSummary {
    pub(super) training_cost: f64,
    pub(super) num_iter: usize,
    pub(super) cluster_sizes: Vec<usize>,
}

impl KMeansSummary {
    /// The weighted sum of the rows' squared distances, or cosine distances, to their centres in the last iteration.
    #[doc(alias("trainingCost", "inertia_"))]
    pub fn training_cost(&self) -> f64 {
        self.training_cost
    }

    /// The number of iterations that ran.
    pub fn num_iter(&self) -> usize {
        self.num_iter
    }

    /// The number of training rows in each cluster.
    pub fn cluster_sizes(&self) -> &[usize] {
        &self.cluster_sizes
    }
}

/// K-means with its default settings, as a part of another algorithm.
pub(super) fn rough(points: &Points, k: usize, seed: u64) -> Result<lloyd::Clustering> {
    let mut distances = Distances::new(points, 0);
    let ask = &mut |question| distances.reply(&question);
    let start = Seeding { rows: points.len(), measure: points.measure, ask }.parallel(k, 2, seed)?;
    Lloyd { max_iter: 20, tol: 0.0 }.run(points, start, Monitor::default())
}

fn points_of(part: Part<'_>) -> Result<Points> {
    Points::new(part.params, part.frame, part.params.require(KMeans::DISTANCE_MEASURE)?)
}

/// Checks the rows, and finds their width.
#[derive(Serialize, Deserialize)]
struct CheckPoints;

impl Pass for CheckPoints {
    type State = usize;

    fn run(&self, part: Part<'_>) -> Result<Self::State> {
        Ok(points_of(part)?.width())
    }

    fn merge(earlier: &mut Self::State, later: Self::State) {
        *earlier = later;
    }
}

impl Estimator for KMeans {
    type Model = KMeansModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        Points::check_schema(&self.params, input)?;
        input.extended([Field::new(self.get_prediction_col(), DataType::Int32)])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        self.learn_from(Rows::here(&self.params, frame), monitor)
    }

    fn in_parts(&self) -> Option<InParts<'_>> {
        Some(InParts::of(self))
    }
}

impl LearnsByPasses for KMeans {
    fn responders() -> Vec<Responder> {
        vec![Responder::to::<CheckPoints>(), Responder::to::<Question>(), Responder::to::<lloyd::Assign>()]
    }

    fn learn_from(&self, rows: Rows<'_>, monitor: Monitor<'_>) -> Result<Self::Model> {
        let points = if let Rows::Here(part) = rows { Some(points_of(part)?) } else { None };
        let width = points.as_ref().map_or_else(|| rows.pass(&CheckPoints), |points| Ok(points.width()))?;
        let k = self.get_k().min(rows.len());
        let measure = self.get_distance_measure();
        checked_size("the centres", &[k, width])?;
        let mut distances = points.as_ref().map(|points| Distances::new(points, 0));
        let ask = &mut |question| distances.as_mut().map_or_else(|| rows.pass(&question), |here| here.reply(&question));
        let mut seeding = Seeding { rows: rows.len(), measure, ask };
        let start = match self.get_init_mode() {
            KMeansInit::Parallel => seeding.parallel(k, self.get_init_steps(), self.get_seed()),
            KMeansInit::Random => seeding.random(k, self.get_seed()),
        }?;
        drop(distances);
        let lloyd = Lloyd { max_iter: self.get_max_iter(), tol: self.get_tol() };
        let clustering = match &points {
            Some(points) => lloyd.run(points, start, monitor),
            None => lloyd.run_by_passes(rows, width, measure, start, monitor),
        }?;
        let centers =
            Array2::from_shape_vec((clustering.sizes.len(), width), clustering.centres).map_err(Error::data)?;
        let summary = KMeansSummary {
            training_cost: clustering.cost,
            num_iter: clustering.iterations,
            cluster_sizes: clustering.sizes,
        };
        Ok(KMeansModel {
            summary: Some(summary),
            ..KMeansModel::with_centers(self.params.for_model::<Self::Model>(), centers)?
        })
    }
}

impl KMeansModel {
    /// `params` must be this class's.
    pub(crate) fn with_centers(params: Params, centers: Array2<f64>) -> Result<Self> {
        ensure(
            !centers.is_empty() && centers.iter().all(|value| value.is_finite()),
            "there must be at least one centre, and each must be finite",
        )?;
        let centres =
            Centres::new(centers.ncols(), centers.iter().copied().collect(), params.require(Self::DISTANCE_MEASURE)?);
        Ok(Self { params, centers: centers.into(), centres: centres.into(), summary: None })
    }

    /// For each centre, the weighted sum of the rows that are nearest to it, row-major, and their weight.
    pub(crate) fn cluster_sums(&self, frame: &DataFrame) -> Result<(Vec<f64>, Vec<f64>)> {
        guarded_on(self, frame, |frame| {
            Points::check_schema(&self.params, &frame.schema())?.expect_width(self.centers.ncols())?;
            let assign = lloyd::Assign { centres: self.centres.values().to_vec() };
            let sums = Rows::here(&self.params, frame).pass(&assign)?.totals.sums;
            Ok((sums.sums, sums.weights))
        })
    }

    /// The centres, one in each row.
    #[doc(alias("clusterCenters", "cluster_centers_"))]
    pub fn cluster_centers(&self) -> ArrayView2<'_, f64> {
        (*self.centers).view()
    }

    /// How the training went. A loaded model has no summary.
    pub fn summary(&self) -> Option<&KMeansSummary> {
        self.summary.as_ref()
    }

    /// The sum over `frame` of each row's squared distance, or cosine distance, to its nearest centre. It is
    /// unweighted.
    ///
    /// # Errors
    ///
    /// The features are missing, of another width or not finite; or under the cosine distance, a row is all zeros.
    #[doc(alias = "computeCost")]
    pub fn cost(&self, frame: &DataFrame) -> Result<f64> {
        Ok(self.costs(frame)?.iter().sum())
    }

    /// Each row's term of [`cost`](Self::cost).
    ///
    /// # Errors
    ///
    /// Those of [`cost`](Self::cost).
    pub fn costs(&self, frame: &DataFrame) -> Result<Vec<f64>> {
        guarded_on(self, frame, |frame| {
            let points = Points::to_measure(&self.params, frame, self.get_distance_measure(), self.centers.ncols())?;
            let mut costs = vec![0.0; frame.len()];
            Split::new(points.len(), self.centres.len() * points.vectors.stored_per_row()).fill(
                &mut costs,
                1,
                |part, costs| {
                    let mut scratch = Scratch::default();
                    let mut assigned = Vec::new();
                    for (rows, costs) in blocks(part, 512).zip(costs.chunks_mut(512)) {
                        self.centres.nearest_rows(
                            &points,
                            &rows.clone().collect::<Vec<_>>(),
                            &mut scratch,
                            &mut assigned,
                        );
                        for ((row, nearest), cost) in rows.zip(&assigned).zip(costs) {
                            *cost = points.measure.cost(self.centres.squared_distance(
                                &points,
                                row,
                                nearest.centre as usize,
                            ));
                        }
                    }
                },
            );
            Ok(costs)
        })
    }
}

impl RowTransformer for KMeansModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let width = self.centers.ncols();
        let measure = self.get_distance_measure();
        let features = input.vector(&self.get_features_col())?.expect_width(width)?;
        let output = Field::new(self.get_prediction_col(), DataType::Int32)
            .with_attribute(Attribute::nominal(self.centres.len()));
        let centres = self.centres.clone();
        let mut scratch = Scratch::default();
        let step = Step::new([features.name()], output, move |row, out| {
            let vector = row.vector_of(0, width)?;
            let scale = measure
                .row_scale(vector)
                .ok_or_else(|| row.refuse(0, Value::Vector(vector).quoted(), DistanceMeasure::ADVICE))?;
            out.push(centres.nearest(vector, scale, &mut scratch).centre as i32);
            Ok(())
        });
        let centres = self.centres.clone();
        let mut scratch = Scratch::default();
        let mut assigned = Vec::new();
        let block = move |values: &[f64], out: &mut crate::ColumnBuilder| {
            let Some(scales) = values
                .chunks_exact(width)
                .map(|row| measure.row_scale(VectorRef::dense(row)))
                .collect::<Option<Vec<_>>>()
            else {
                return false;
            };
            centres.nearest_dense(values, &scales, &(0..scales.len()).collect::<Vec<_>>(), &mut scratch, &mut assigned);
            for nearest in &assigned {
                out.push(nearest.centre as i32);
            }
            true
        };
        Ok(step.with_block(width, block).into())
    }
}

impl Stage for KMeansModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let data = saved.table("data")?;
        let mut order: Vec<(i64, usize)> = data.column("clusterIdx")?.to_vec()?.into_iter().zip(0..).collect();
        order.sort_unstable();
        ensure(
            order.iter().zip(0..).all(|(&(index, _), expected)| index == expected),
            "its centres are not numbered 0, 1, 2 and so on; a part file may be missing",
        )?;
        let sorted = data.take(order.into_iter().map(|(_, row)| row))?;
        Self::with_centers(saved.params::<Self>()?, sorted.column("clusterCenter")?.vectors()?.to_array()?)
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        let indices: Column = (0..self.centres.len() as i32).collect();
        saved.table("data", &crate::frame! { "clusterIdx" => indices, "clusterCenter" => self.cluster_centers() }?)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        vec![("centre", Learned::PerFeatureByGroup(self.cluster_centers().into()))]
    }
}
