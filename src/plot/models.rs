//! Charts of what models learned, and of how well.

use super::chart::Chart;
use super::marks::{Bar, Marks, Series};
use crate::error::{Error, Result};
use crate::evaluation::{BinaryMetrics, MulticlassMetrics};
use crate::explain::Explanation;
use crate::frame::{DataFrame, Field};
use crate::tuning::Candidate;

/// The true positive rate against the false positive rate, beside the diagonal of chance.
pub fn roc_curve(metrics: &BinaryMetrics) -> Chart {
    let curve = Series { name: format!("area {:.4}", metrics.area_under_roc()), points: metrics.roc() };
    let diagonal = (0..=50).map(|step| f64::from(step) / 50.0).map(|rate| (rate, rate));
    let chance = Series { name: "chance".into(), points: diagonal.collect() };
    Chart::new(Marks::Lines(vec![curve, chance]), "ROC curve", "false positive rate", "true positive rate")
        .size(640, 520)
}

/// Precision against recall.
pub fn pr_curve(metrics: &BinaryMetrics) -> Chart {
    let curve = Series { name: format!("area {:.4}", metrics.area_under_pr()), points: metrics.pr() };
    Chart::new(Marks::Lines(vec![curve]), "Precision and recall", "recall", "precision").size(640, 520)
}

/// How often each label got each prediction. `names` are those of the labels 0, 1 and so on; where they run out,
/// numbers are shown.
///
/// # Errors
///
/// There are more than 200 labels.
pub fn confusion_matrix(metrics: &MulticlassMetrics, names: impl IntoIterator<Item = impl ToString>) -> Result<Chart> {
    const MOST: usize = 200;
    if metrics.labels().len() > MOST {
        return Err(Error::TooLarge {
            what: "the number of labels on a chart".into(),
            size: metrics.labels().len() as u128,
            limit: MOST as u128,
        });
    }
    let names: Vec<String> = names.into_iter().map(|name| name.to_string()).collect();
    let name = |&label: &f64| {
        names
            .get(label as usize)
            .filter(|_| label == label as usize as f64)
            .cloned()
            .unwrap_or_else(|| label.to_string())
    };
    let marks =
        Marks::Matrix { labels: metrics.labels().iter().map(name).collect(), counts: metrics.confusion_matrix()? };
    Ok(Chart::new(marks, format!("Confusion matrix, accuracy {:.4}", metrics.accuracy()), "predicted", "actual"))
}

/// The 25 largest of a model's importances or coefficients, under the names of the slots of the column `features`.
///
/// # Errors
///
/// The column has another width than there are importances.
pub fn feature_importances(importances: &[f64], features: &Field) -> Result<Chart> {
    const MOST: usize = 25;
    features.expect_width(importances.len())?;
    let mut slots: Vec<usize> = (0..importances.len()).collect();
    slots.sort_by(|&a, &b| importances[b].abs().total_cmp(&importances[a].abs()));
    let name = |slot: usize| {
        let given = features.slots().and_then(|slots| slots.get(slot)?.name());
        given.map_or_else(|| format!("{}[{slot}]", features.name()), String::from)
    };
    let bars = slots.iter().take(MOST).map(|&slot| Bar { label: name(slot), value: importances[slot] }).collect();
    let title = if slots.len() > MOST {
        format!("The {MOST} most important of {} features", slots.len())
    } else {
        "Feature importances".into()
    };
    Ok(Chart::new(Marks::Bars(bars), title, "importance", "feature"))
}

/// The 15 leading contributions to one row's score, and the sum of the others.
pub fn contributions(explanation: &Explanation) -> Chart {
    let bars = explanation.leading(15).into_iter().map(|(label, value)| Bar { label, value }).collect();
    let of_class = explanation.class().map(|class| format!(" of class {class}")).unwrap_or_default();
    let title = format!("The score{of_class} is {:.3}, from a bias of {:.3}", explanation.score(), explanation.bias());
    Chart::new(Marks::Bars(bars), title, "contribution", "feature")
}

/// The first 25 columns in the table that [`PermutationImportance`](crate::explain::PermutationImportance) gives.
///
/// # Errors
///
/// The table lacks the text `column` or the number `importance`.
pub fn permutation_importances(table: &DataFrame) -> Result<Chart> {
    let leading = table.limit(25);
    let names: Vec<String> = leading.column("column")?.to_vec()?;
    let bars =
        names.into_iter().zip(leading.column("importance")?.to_vec()?).map(|(label, value)| Bar { label, value });
    Ok(Chart::new(Marks::Bars(bars.collect()), "Permutation importance", "loss in the metric when shuffled", "column"))
}

/// A training summary's objective at each iteration.
pub fn loss_history(losses: &[f64]) -> Chart {
    let points = losses.iter().enumerate().map(|(iteration, &loss)| (iteration as f64, loss)).collect();
    Chart::new(Marks::Lines(vec![Series { name: String::new(), points }]), "Training loss", "iteration", "loss")
}

/// The score of each of a tuner's candidates, on an axis that spans only the scores. [`Chart::winner`] marks the best.
///
/// # Errors
///
/// There is not one score for each candidate.
pub fn tuning_results(candidates: &[Candidate], scores: &[f64]) -> Result<Chart> {
    if candidates.len() != scores.len() {
        return Err(Error::param(
            "the number of scores",
            scores.len(),
            format!("{}, one for each candidate", candidates.len()),
        ));
    }
    let bars =
        candidates.iter().zip(scores).map(|(candidate, &value)| Bar { label: candidate.to_string(), value }).collect();
    Ok(Chart::new(Marks::Scores { rows: bars, winner: None }, "Tuning results", "score", "candidate"))
}
