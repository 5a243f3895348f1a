//! How well predicted classes match the true ones.

use std::fmt;

use ndarray::Array2;

use super::{check_finite, check_length, check_values, f_measure, key, share, sums, weigher};
use crate::Map;
use crate::error::{Error, Result, checked_size};
use crate::linalg::Vectors;
use crate::parallel::Split;

/// The confusion matrix, and what follows from it. `Display` prints the matrix.
///
/// The classes are the distinct true labels. A metric of any other label is refused.
///
/// ```
/// use tindra::evaluation::MulticlassMetrics;
///
/// let metrics = MulticlassMetrics::new(&[0.0, 0.0, 1.0, 2.0], &[0.0, 1.0, 1.0, 2.0], None)?;
/// assert_eq!((metrics.accuracy(), metrics.precision(1.0)?), (0.75, 0.5));
/// assert_eq!(metrics.confusion_matrix()?.row(0).to_vec(), [1.0, 1.0, 0.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MulticlassMetrics {
    labels: Vec<f64>,
    classes: Vec<Class>,
    cells: Vec<Cell>,
    total: f64,
}

/// An entry of the confusion matrix that some row has. The classes are positions among the labels.
#[derive(Clone, Copy, Debug)]
struct Cell {
    truth: usize,
    predicted: usize,
    weight: f64,
}

/// The weight of a class's rows, of those predicted rightly, and of other rows taken for it.
#[derive(Clone, Copy, Debug, Default)]
struct Class {
    weight: f64,
    hits: f64,
    false_alarms: f64,
}

impl Class {
    fn precision(&self) -> f64 {
        share(self.hits, self.hits + self.false_alarms)
    }

    fn recall(&self) -> f64 {
        share(self.hits, self.weight)
    }

    fn f_measure(&self, beta: f64) -> f64 {
        f_measure(self.precision(), self.recall(), beta)
    }

    fn false_positive_rate(&self, total: f64) -> f64 {
        self.false_alarms / (total - self.weight)
    }
}

fn position(labels: &[f64], label: f64) -> Option<usize> {
    labels.binary_search_by(|known| known.total_cmp(&(label + 0.0))).ok()
}

impl MulticlassMetrics {
    /// The metrics of `predictions`.
    ///
    /// # Errors
    ///
    /// The slices are empty or differ in length, a label or a prediction is not finite, a weight is negative or not
    /// finite, or all the weights are 0.
    pub fn new(labels: &[f64], predictions: &[f64], weights: Option<&[f64]>) -> Result<Self> {
        check_finite("labels", labels, labels.len())?;
        check_finite("predictions", predictions, labels.len())?;
        let weight = weigher(weights, labels.len())?;
        let pairs = Split::new(labels.len(), 16).fold(
            |rows| {
                let mut pairs: Map<(u64, u64), f64> = Map::default();
                for row in rows {
                    *pairs.entry((key(labels[row]), key(predictions[row]))).or_default() += weight(row);
                }
                pairs
            },
            |pairs, later| {
                for (pair, weight) in later {
                    *pairs.entry(pair).or_default() += weight;
                }
            },
        );
        let mut pairs: Vec<_> = pairs.into_iter().collect();
        pairs.sort_unstable_by_key(|&(pair, _)| pair);
        let mut labels: Vec<f64> = pairs.iter().map(|&((label, _), _)| f64::from_bits(label)).collect();
        labels.sort_unstable_by(f64::total_cmp);
        labels.dedup();

        let mut classes = vec![Class::default(); labels.len()];
        let mut cells = Vec::new();
        for ((label, prediction), weight) in pairs {
            let [Some(truth), predicted] = [label, prediction].map(|bits| position(&labels, f64::from_bits(bits)))
            else {
                continue;
            };
            classes[truth].weight += weight;
            let Some(predicted) = predicted else { continue };
            if predicted == truth {
                classes[truth].hits += weight;
            } else {
                classes[predicted].false_alarms += weight;
            }
            cells.push(Cell { truth, predicted, weight });
        }
        Ok(Self { total: classes.iter().map(|class| class.weight).sum(), labels, classes, cells })
    }

    /// The mean of `-ln p`, where `p` is the probability of the true class, kept between `eps` and `1 - eps`.
    ///
    /// # Errors
    ///
    /// `eps` is not between 0 and 0.5, the inputs are empty or differ in length, a label is not the index of a
    /// probability, a probability is not finite, a weight is negative or not finite, or all the weights are 0.
    #[doc(alias = "logLoss")]
    pub fn log_loss(labels: &[f64], probabilities: &Vectors, weights: Option<&[f64]>, eps: f64) -> Result<f64> {
        if !(eps > 0.0 && eps < 0.5) {
            return Err(Error::param("eps", eps, "above 0 and below 0.5"));
        }
        check_length("probabilities", probabilities.len(), labels.len())?;
        let (is_class, advice) = Self::class_rule(probabilities.width());
        check_values("labels", labels, labels.len(), is_class, &advice)?;
        probabilities.check_finite("probabilities")?;
        let weight = weigher(weights, labels.len())?;
        let [loss, total] = sums(labels.len(), 32, |row| {
            let loss = match probabilities.row(row).get(labels[row] as usize) {
                chance if chance > 1.0 - eps => -(-eps).ln_1p(),
                chance => -chance.max(eps).ln(),
            };
            [weight(row) * loss, weight(row)]
        });
        Ok(loss / total)
    }

    /// The test that a label names one of `classes` probabilities, and the advice for one that does not.
    pub(crate) fn class_rule(classes: usize) -> (impl Fn(f64) -> bool, String) {
        let advice = format!("there are {classes} probabilities, so a label must be a whole number below that");
        (move |label| label < classes as f64 && f64::from(label as u32) == label, advice)
    }

    /// The classes in rising order.
    pub fn labels(&self) -> &[f64] {
        &self.labels
    }

    /// The weight of each true class (a row) predicted as each class (a column), in the order of
    /// [`labels`](Self::labels).
    ///
    /// # Errors
    ///
    /// There are too many classes for a matrix of them to be held.
    #[doc(alias = "confusionMatrix")]
    pub fn confusion_matrix(&self) -> Result<Array2<f64>> {
        checked_size("the confusion matrix", &[self.labels.len(); 2])?;
        let mut matrix = Array2::zeros([self.labels.len(); 2]);
        for cell in &self.cells {
            matrix[[cell.truth, cell.predicted]] = cell.weight;
        }
        Ok(matrix)
    }

    fn class(&self, label: f64) -> Result<&Class> {
        let unknown = || Error::param("metricLabel", label, "a label that some row has");
        position(&self.labels, label).map(|class| &self.classes[class]).ok_or_else(unknown)
    }

    /// The weight of the rows that have this label.
    pub(super) fn weight_of(&self, label: f64) -> f64 {
        self.class(label).map_or(0.0, |class| class.weight)
    }

    fn weighted(&self, metric: impl Fn(&Class) -> f64) -> f64 {
        self.classes.iter().map(|class| metric(class) * class.weight / self.total).sum()
    }

    /// The share of the rows that are predicted rightly.
    #[doc(alias = "accuracy_score")]
    pub fn accuracy(&self) -> f64 {
        self.classes.iter().map(|class| class.hits).sum::<f64>() / self.total
    }

    /// The share of the rows that are predicted wrongly.
    pub fn hamming_loss(&self) -> f64 {
        self.classes.iter().map(|class| class.weight - class.hits).sum::<f64>() / self.total
    }

    /// The share of the rows predicted as `label` that have it.
    ///
    /// # Errors
    ///
    /// No row has this label.
    #[doc(alias = "precision_score")]
    pub fn precision(&self, label: f64) -> Result<f64> {
        self.class(label).map(Class::precision)
    }

    /// The share of the rows of `label` that are predicted as it: the true positive rate.
    ///
    /// # Errors
    ///
    /// No row has this label.
    #[doc(alias("recall_score", "truePositiveRate"))]
    pub fn recall(&self, label: f64) -> Result<f64> {
        self.class(label).map(Class::recall)
    }

    /// The share of the other rows that are predicted as `label`. It is NaN where there are no others.
    ///
    /// # Errors
    ///
    /// No row has this label.
    pub fn false_positive_rate(&self, label: f64) -> Result<f64> {
        self.class(label).map(|class| class.false_positive_rate(self.total))
    }

    /// The F-measure of `label`, in which recall counts `beta` times as much as precision.
    ///
    /// # Errors
    ///
    /// No row has this label.
    #[doc(alias("fMeasure", "f1_score", "fbeta_score"))]
    pub fn f_measure(&self, label: f64, beta: f64) -> Result<f64> {
        self.class(label).map(|class| class.f_measure(beta))
    }

    /// The mean precision of the classes, each weighted by its size.
    pub fn weighted_precision(&self) -> f64 {
        self.weighted(Class::precision)
    }

    /// The mean recall of the classes, each weighted by its size.
    pub fn weighted_recall(&self) -> f64 {
        self.weighted(Class::recall)
    }

    /// The mean false positive rate of the classes, each weighted by its size.
    pub fn weighted_false_positive_rate(&self) -> f64 {
        self.weighted(|class| class.false_positive_rate(self.total))
    }

    /// The mean F-measure of the classes, each weighted by its size.
    pub fn weighted_f_measure(&self, beta: f64) -> f64 {
        self.weighted(|class| class.f_measure(beta))
    }
}

impl fmt::Display for MulticlassMetrics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const CORNER: &str = "true \\ predicted";
        let Ok(matrix) = self.confusion_matrix() else { return write!(out, "{} classes", self.labels.len()) };
        let text = |number: &f64| ((number * 1e4).round() / 1e4).to_string();
        let width = matrix.iter().chain(&self.labels).map(|number| text(number).len()).max().unwrap_or(0) + 2;
        write!(out, "{CORNER}")?;
        for label in &self.labels {
            write!(out, "{:>width$}", text(label))?;
        }
        for (label, row) in self.labels.iter().zip(matrix.rows()) {
            write!(out, "\n{:>1$}", text(label), CORNER.len())?;
            for weight in row {
                write!(out, "{:>width$}", text(weight))?;
            }
        }
        Ok(())
    }
}
