//! Columns that give the label away. Most often they were filled in after it was known.

use super::Task;
use super::columns::Label;
use crate::Map;
use crate::error::Result;
use crate::frame::DataFrame;
use crate::parallel::try_map_each;
use crate::serving::Assessment;

pub(super) const GIVES_AWAY: &str = "gives the label away";
/// A column is suspect if it leaves less than this share of a constant guess's error.
const SUSPECT: f64 = 0.02;
const MOST_ROWS: usize = 20_000;

/// A warning for each of the `used` columns that predicts the numbers in `target` almost exactly, all by itself.
pub(super) fn find(frame: &DataFrame, used: &[&str], target: &str, label: &Label) -> Result<Vec<String>> {
    let frame = frame.take((0..frame.len()).step_by(frame.len().div_ceil(MOST_ROWS)))?;
    let labels: Vec<f64> = frame.column(target)?.iter().filter_map(|value| value.as_f64()).collect();
    let error = |groups: &[Vec<usize>]| groups.iter().map(|rows| error_within(rows, &labels, label.task)).sum::<f64>();
    let of_constant = error(&[(0..frame.len()).collect()]);
    let warning = |&name: &&str| {
        let mut groups = frame.rows_by(name)?;
        let column = frame.column(name)?;
        // A number is cut into runs of neighbouring values. A group of one row would predict itself.
        let least = (frame.len() / 100).max(5);
        if column.data_type().is_numeric() {
            let value = |rows: &Vec<usize>| column.value(rows[0]).as_f64().unwrap_or(f64::NAN);
            groups.sort_by(|a, b| value(a).total_cmp(&value(b)));
            groups = joined(groups, least);
        } else {
            let (large, small): (Vec<_>, Vec<_>) = groups.into_iter().partition(|rows| rows.len() >= 5);
            groups = large.into_iter().chain([small.concat()]).collect();
        }
        let is_suspect = error(&groups) < SUSPECT * of_constant;
        Ok(is_suspect.then(|| {
            format!("{name:?} {GIVES_AWAY}: it alone predicts {:?} almost exactly. Leave it out unless it is known beforehand", label.name)
        }))
    };
    Ok(try_map_each(used, warning)?.into_iter().flatten().collect())
}

/// Joins neighbouring groups until each has `least` rows. One that has so many by itself stays apart.
fn joined(groups: Vec<Vec<usize>>, least: usize) -> Vec<Vec<usize>> {
    let mut runs: Vec<Vec<usize>> = Vec::new();
    for rows in groups {
        match runs.last_mut().filter(|run| run.len() < least && rows.len() < least) {
            Some(run) => run.extend(rows),
            None => runs.push(rows),
        }
    }
    runs
}

/// The squared error of the rows' mean, or the number of rows outside their commonest class.
fn error_within(rows: &[usize], labels: &[f64], task: Task) -> f64 {
    if task == Task::Regression {
        let mean = rows.iter().map(|&row| labels[row]).sum::<f64>() / rows.len() as f64;
        return rows.iter().map(|&row| (labels[row] - mean).powi(2)).sum();
    }
    let mut counts: Map<u64, usize> = Map::default();
    for &row in rows {
        *counts.entry(labels[row].to_bits()).or_default() += 1;
    }
    (rows.len() - counts.into_values().max().unwrap_or(0)) as f64
}

/// A warning if the held-out rows are predicted too well, which names the columns that matter most.
pub(super) fn find_together(assessment: &Assessment, importances: &DataFrame) -> Result<Option<String>> {
    let is_exact = |&(name, model, constant): &(&str, f64, f64)| {
        ["RMSE", "log loss"].contains(&name) && model < SUSPECT * constant
    };
    if assessment.rows() < 100 || !assessment.metrics().iter().any(is_exact) {
        return Ok(None);
    }
    let sizes: Vec<f64> = importances.column("importance")?.to_vec()?;
    let names: Vec<&str> = importances.column("column")?.to_vec()?;
    let leading = names.iter().zip(&sizes).take(3).filter(|(_, size)| **size >= 0.1 * sizes[0]);
    let leading: Vec<String> = leading.map(|(name, _)| format!("{name:?}")).collect();
    Ok(Some(format!("the predictions are almost exact, so {} may give the label away together", leading.join(" and "))))
}
