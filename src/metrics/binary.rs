//! How well scores separate two classes.

use super::thresholds::{self, Point};
use super::{check_finite, check_values, f_measure, share, weigher};
use crate::error::Result;

/// The ROC and precision-recall curves of a score. A label above 0.5 is positive, and each distinct score is a
/// threshold at or above which rows are called positive.
///
/// ```
/// use tindra::evaluation::BinaryMetrics;
///
/// let metrics = BinaryMetrics::new(&[0.0, 0.0, 1.0, 1.0], &[0.1, 0.4, 0.35, 0.8], None)?;
/// assert_eq!(metrics.area_under_roc(), 0.75);
/// assert_eq!(metrics.precision_by_threshold()[..2], [(0.8, 1.0), (0.4, 0.5)]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "BinaryClassificationMetrics")]
pub struct BinaryMetrics {
    /// From the highest threshold down. There is at least one.
    points: Vec<Point>,
}

impl Point {
    fn precision(&self) -> f64 {
        let called = self.positives + self.negatives;
        if called == 0.0 { 1.0 } else { self.positives / called }
    }
}

/// By the trapezoidal rule.
fn area(curve: &[(f64, f64)]) -> f64 {
    curve.iter().zip(&curve[1..]).map(|((x0, y0), (x1, y1))| (x1 - x0) * (y1 + y0) / 2.0).sum()
}

impl BinaryMetrics {
    /// The metrics of `scores`, with a threshold for each distinct one.
    ///
    /// # Errors
    ///
    /// The slices are empty or differ in length, a label is not finite, a score is NaN, a weight is negative or not
    /// finite, or all the weights are 0.
    pub fn new(labels: &[f64], scores: &[f64], weights: Option<&[f64]>) -> Result<Self> {
        Self::with_bins(labels, scores, weights, 0)
    }

    /// What [`new`](Self::new) and then [`binned`](Self::binned) give, without holding every threshold.
    pub(crate) fn with_bins(labels: &[f64], scores: &[f64], weights: Option<&[f64]>, bins: usize) -> Result<Self> {
        check_finite("labels", labels, labels.len())?;
        check_values("scores", scores, labels.len(), |score| !score.is_nan(), "a score must be a number")?;
        let _ = weigher(weights, labels.len())?;
        Ok(Self { points: thresholds::points(labels, scores, weights, bins) })
    }

    /// Thins the curves to about `bins` thresholds, as Spark does with one partition. With 0, or with fewer than twice
    /// that many thresholds, they stay as they are.
    #[must_use]
    pub fn binned(self, bins: usize) -> Self {
        let groups = self.points.chunks(thresholds::group_len(self.points.len(), bins));
        Self { points: groups.map(|group| group[group.len() - 1]).collect() }
    }

    fn all(&self) -> &Point {
        &self.points[self.points.len() - 1]
    }

    fn recall(&self, point: &Point) -> f64 {
        share(point.positives, self.all().positives)
    }

    fn by_threshold(&self, metric: impl Fn(&Point) -> f64) -> Vec<(f64, f64)> {
        self.points.iter().map(|point| (point.threshold, metric(point))).collect()
    }

    /// The thresholds, from the highest down.
    pub fn thresholds(&self) -> Vec<f64> {
        self.points.iter().map(|point| point.threshold).collect()
    }

    /// The ROC curve as (false positive rate, true positive rate), from (0, 0) to (1, 1).
    #[doc(alias = "roc_curve")]
    pub fn roc(&self) -> Vec<(f64, f64)> {
        let rates = self.points.iter().map(|point| (share(point.negatives, self.all().negatives), self.recall(point)));
        [(0.0, 0.0)].into_iter().chain(rates).chain([(1.0, 1.0)]).collect()
    }

    /// The area under [`roc`](Self::roc).
    #[doc(alias("areaUnderROC", "roc_auc_score", "auc"))]
    pub fn area_under_roc(&self) -> f64 {
        area(&self.roc())
    }

    /// The curve of (recall, precision). It starts at recall 0, with the precision of the highest threshold.
    #[doc(alias = "precision_recall_curve")]
    pub fn pr(&self) -> Vec<(f64, f64)> {
        let curve = self.points.iter().map(|point| (self.recall(point), point.precision()));
        [(0.0, self.points[0].precision())].into_iter().chain(curve).collect()
    }

    /// The area under [`pr`](Self::pr).
    #[doc(alias = "areaUnderPR")]
    pub fn area_under_pr(&self) -> f64 {
        area(&self.pr())
    }

    /// Each threshold with its precision.
    pub fn precision_by_threshold(&self) -> Vec<(f64, f64)> {
        self.by_threshold(Point::precision)
    }

    /// Each threshold with its recall.
    pub fn recall_by_threshold(&self) -> Vec<(f64, f64)> {
        self.by_threshold(|point| self.recall(point))
    }

    /// Each threshold with its F-measure, in which recall counts `beta` times as much as precision.
    pub fn f_measure_by_threshold(&self, beta: f64) -> Vec<(f64, f64)> {
        self.by_threshold(|point| f_measure(point.precision(), self.recall(point), beta))
    }
}
