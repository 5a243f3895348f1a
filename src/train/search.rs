//! Each candidate's loss on rows that it was not fitted to.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Task;
use super::learners::{Candidate, Family};
use super::recipe::{Recipe, build};
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame};
use crate::metrics::{MulticlassMetrics, RegressionMetrics};
use crate::parallel::map_each;
use crate::pipeline::{Learned, Monitor, Progress};

/// Boosting stops after so many rounds with no gain.
const PATIENCE: usize = 30;
const HELD_OUT: &str = "\u{1}held out";

/// A candidate, with its number of rounds settled, and its mean log loss or RMSE.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) candidate: Candidate,
    pub(super) loss: f64,
}

/// A random split into parts of exact size.
pub(super) fn exact_split(frame: &DataFrame, weights: [f64; 2], seed: u64) -> Result<[DataFrame; 2]> {
    let [first, second] = as_one_class(frame)?.stratified_split(HELD_OUT, weights, seed)?;
    Ok([first.drop([HELD_OUT])?, second.drop([HELD_OUT])?])
}

fn as_one_class(frame: &DataFrame) -> Result<DataFrame> {
    frame.clone().put(Column::new(HELD_OUT, vec![false; frame.len()]))
}

/// The leaderboard, best first. It is not empty.
pub(super) fn run(
    recipe: &Recipe<'_>,
    candidates: Vec<Candidate>,
    frame: &DataFrame,
    seed: u64,
    monitor: Monitor<'_>,
) -> Result<Vec<Entry>> {
    let folds = match recipe.label.task {
        Task::Classification => frame.stratified_folds(&recipe.target, 5, seed)?,
        Task::Regression => as_one_class(frame)?.stratified_folds(HELD_OUT, 5, seed)?,
    };
    let folds: Vec<usize> = folds.to_vec()?;
    // A small table needs all five to tell candidates apart.
    let scored_folds = (3000usize.div_ceil(frame.len() / 5)).min(5);
    let total = scored_folds * candidates.len();
    let done = AtomicUsize::new(0);
    let report = || monitor.for_stage("Candidates").report(done.load(Ordering::Relaxed), total, None);
    let relay = |_: &Progress<'_>| if report().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let quiet = Monitor::new(&relay).without_warnings();
    // For each candidate and fold, its loss after each round.
    let mut curves: Vec<Result<Vec<Vec<f64>>>> = candidates.iter().map(|_| Ok(Vec::new())).collect();
    for fold in 0..scored_folds {
        let marked =
            frame.clone().put(Column::new(HELD_OUT, folds.iter().map(|&own| own == fold).collect::<Vec<_>>()))?;
        let train = marked.keep_rows(|row| folds[row] != fold)?;
        let families = [Family::Linear, Family::Trees, Family::Boosted];
        let prepared = map_each(families, |family| {
            let stages =
                candidates.iter().any(|candidate| candidate.family == family).then(|| recipe.preparation(family))?;
            let prepare = || {
                build(stages)?.fit_monitored(&train, quiet)?.transform(&marked)?.select([
                    &recipe.features,
                    &recipe.target,
                    HELD_OUT,
                ])
            };
            Some(prepare().map_err(|fault| fault.to_string()))
        });
        let outcomes = map_each(&candidates, |candidate| {
            let rows = families
                .iter()
                .zip(&prepared)
                .find_map(|(&family, rows)| rows.as_ref().filter(|_| family == candidate.family));
            let rows = rows.ok_or(Error::EmptyFrame)?.as_ref().map_err(Error::data)?;
            let curve = validate(recipe, candidate, rows, quiet);
            done.fetch_add(1, Ordering::Relaxed);
            curve
        });
        report()?;
        for (curves, outcome) in curves.iter_mut().zip(outcomes) {
            match (curves.as_mut(), outcome) {
                (Ok(curves), Ok(curve)) => curves.push(curve),
                (Ok(_), Err(fault)) => *curves = Err(fault),
                (Err(_), _) => {}
            }
        }
    }
    let mut leaderboard = Vec::new();
    let mut faults = Vec::new();
    for (candidate, curves) in candidates.into_iter().zip(curves) {
        match curves {
            Ok(curves) => leaderboard.push(conclude(candidate, &curves)),
            Err(fault) => faults.push((candidate.class, fault)),
        }
    }
    if leaderboard.is_empty() {
        return Err(faults.swap_remove(0).1);
    }
    for (class, fault) in faults {
        log::warn!("{class} is left out: {fault}");
    }
    leaderboard.sort_by(|a, b| a.loss.total_cmp(&b.loss));
    Ok(leaderboard)
}

/// The loss on the held-out `rows`: after each round of boosting, or else once.
fn validate(recipe: &Recipe<'_>, candidate: &Candidate, rows: &DataFrame, monitor: Monitor<'_>) -> Result<Vec<f64>> {
    let mut spec = recipe.learner(candidate);
    if candidate.family == Family::Boosted {
        spec["params"]["validationIndicatorCol"] = HELD_OUT.into();
        spec["params"]["numEarlyStoppingRounds"] = PATIENCE.into();
        let model = crate::Catalog::new().build(&spec.to_string())?.fit_monitored(rows, monitor)?;
        let history = model.learned().into_iter().find_map(|learned| match learned {
            ("validation loss", Learned::Numbers(losses)) => Some(losses.into_owned()),
            _ => None,
        });
        return history.ok_or(Error::EmptyFrame);
    }
    let is_held_out: Vec<bool> = rows.column(HELD_OUT)?.to_vec()?;
    let model = build(vec![spec])?.fit_monitored(&rows.keep_rows(|row| !is_held_out[row])?, monitor)?;
    let scored = model.transform(&rows.keep_rows(|row| is_held_out[row])?)?;
    let labels = scored.column(&recipe.target)?.numbers_where(f64::is_finite, "a label must be finite")?;
    Ok(vec![match recipe.label.task {
        Task::Classification => {
            MulticlassMetrics::log_loss(&labels, scored.column(&recipe.probability)?.vectors()?, None, 1e-15)?
        }
        Task::Regression => RegressionMetrics::new(&labels, scored.column(&recipe.prediction)?.as_slice()?, None)?
            .root_mean_squared_error(),
    }])
}

/// Takes the round with the least mean loss over the folds. A fold that stopped sooner keeps its last loss.
fn conclude(mut candidate: Candidate, curves: &[Vec<f64>]) -> Entry {
    let mean_at =
        |round: usize| curves.iter().map(|curve| curve[round.min(curve.len() - 1)]).sum::<f64>() / curves.len() as f64;
    let longest = curves.iter().map(Vec::len).max().unwrap_or(1);
    let best = (0..longest).min_by(|&a, &b| mean_at(a).total_cmp(&mean_at(b))).unwrap_or(0);
    if candidate.family == Family::Boosted {
        // The final fit has more rows, which bear a few more rounds.
        candidate.params["numRound"] = (best + 1 + best / 8).into();
    }
    Entry { candidate, loss: mean_at(best) }
}
