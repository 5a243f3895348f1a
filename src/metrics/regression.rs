//! How far predicted numbers are from the true ones.

use super::{check_finite, check_length, sums, weigher};
use crate::error::Result;

/// The errors of numeric predictions.
///
/// ```
/// use tindra::evaluation::RegressionMetrics;
///
/// let metrics = RegressionMetrics::new(&[1.0, 3.0], &[2.0, 3.0], None)?;
/// assert_eq!((metrics.mean_squared_error(), metrics.r2()), (0.5, 0.5));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RegressionMetrics {
    weight: f64,
    absolute_error: f64,
    squared_error: f64,
    squared_labels: f64,
    /// The sums of squared distances from the labels' mean.
    label_spread: f64,
    prediction_spread: f64,
}

impl RegressionMetrics {
    /// The metrics of `predictions`.
    ///
    /// # Errors
    ///
    /// The slices are empty or differ in length, a label or a prediction is not finite, a weight is negative or not
    /// finite, or all the weights are 0.
    pub fn new(labels: &[f64], predictions: &[f64], weights: Option<&[f64]>) -> Result<Self> {
        let rows = labels.len();
        check_length("labels", rows, rows)?;
        check_length("predictions", predictions.len(), rows)?;
        let weight_of = weigher(weights, rows)?;
        let [weight, squared_weight, shift] =
            sums(rows, 4, |row| [1.0, weight_of(row), labels[row] - labels[0]].map(|term| weight_of(row) * term));
        let mean = labels[0] + shift / weight;
        let [absolute_error, squared_error, squared_labels, spread, prediction_spread] = sums(rows, 12, |row| {
            let label = labels[row];
            let predicted = predictions[row];
            let error = label - predicted;
            [error.abs(), error * error, label * label, (label - mean).powi(2), (predicted - mean).powi(2)]
                .map(|term| weight_of(row) * term)
        });
        if !absolute_error.is_finite() {
            check_finite("labels", labels, rows)?;
            check_finite("predictions", predictions, rows)?;
        }
        // Spark takes the variance with weights as reliabilities, and multiplies it by their sum less 1.
        let freedom = weight - squared_weight / weight;
        let label_spread = if freedom > 0.0 { spread * ((weight - 1.0) / freedom) } else { 0.0 };
        Ok(Self { weight, absolute_error, squared_error, squared_labels, label_spread, prediction_spread })
    }

    /// The mean of the squared errors.
    #[doc(alias("meanSquaredError", "mse"))]
    pub fn mean_squared_error(&self) -> f64 {
        self.squared_error / self.weight
    }

    /// The square root of the mean squared error.
    #[doc(alias("rootMeanSquaredError", "rmse"))]
    pub fn root_mean_squared_error(&self) -> f64 {
        self.mean_squared_error().sqrt()
    }

    /// The mean of the errors' sizes.
    #[doc(alias("meanAbsoluteError", "mae"))]
    pub fn mean_absolute_error(&self) -> f64 {
        self.absolute_error / self.weight
    }

    /// The coefficient of determination. It is not finite where the labels are constant.
    #[doc(alias = "r2_score")]
    pub fn r2(&self) -> f64 {
        1.0 - self.squared_error / self.label_spread
    }

    /// The coefficient of determination for a model with no intercept, which is compared with predicting 0.
    pub fn r2_through_origin(&self) -> f64 {
        1.0 - self.squared_error / self.squared_labels
    }

    /// The mean squared distance of the predictions from the labels' mean.
    pub fn explained_variance(&self) -> f64 {
        self.prediction_spread / self.weight
    }
}
