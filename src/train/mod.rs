//! From a table to a good model in one step. It needs the feature `sql`.
//!
//! ```
//! use tindra::prelude::*;
//!
//! let flowers = DataFrame::read_csv("data/iris.csv")?;
//! let trained = Trainer::new("species").budget(3).fit(&flowers)?;
//! println!("{trained}");
//! let scored = trained.model().transform(&flowers.drop(["species"])?)?;
//! assert_eq!(scored.column("predictedLabel")?.read::<&str>(0)?, flowers.column("species")?.read::<&str>(0)?);
//! # Ok::<(), tindra::Error>(())
//! ```

// columns    what each column is, by its values
// leaks      whether one gives the label away
// recipe     the specs of the stages that prepare them
// learners   the candidates
// search     their validation losses
// trained    the result, and its text
// page       the same as HTML

mod columns;
mod leaks;
mod learners;
#[cfg(feature = "plot")]
mod page;
mod recipe;
mod search;
mod trained;

use columns::{Label, Role};
use recipe::Recipe;
pub use trained::Trained;

use crate::error::{Error, Result};
use crate::evaluation::{MulticlassClassificationEvaluator, MulticlassMetric, RegressionEvaluator};
use crate::explain::PermutationImportance;
use crate::frame::DataFrame;
use crate::pipeline::{AnyStage, IntoStage, Monitor, PipelineModel};
use crate::serving::Assessment;

choice! {
    /// What kind of label there is.
    pub enum Task {
        /// One of a few classes.
        Classification = "classification",
        /// A quantity.
        Regression = "regression",
    }
}

const LEAST_ROWS: usize = 20;
/// Candidates are compared on no more rows than this.
const MOST_SEARCHED: usize = 200_000;

/// Builds a pipeline from a table's columns, tries linear models, a forest and boosted trees in it, and fits the best.
///
/// A fifth of the rows are held out from the choice, and measure it. The model is then fitted to all of them. The same
/// table and seed give the same model.
#[derive(Clone, Debug)]
#[doc(alias("AutoML", "train"))]
pub struct Trainer {
    label: String,
    task: Option<Task>,
    budget: usize,
    for_spark: bool,
    seed: u64,
}

impl Trainer {
    /// To predict this column from all the others.
    pub fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), task: None, budget: 8, for_spark: false, seed: 0 }
    }

    /// By default text, booleans, two values and up to ten whole numbers are classes, and other numbers a quantity.
    #[must_use]
    pub fn task(self, task: Task) -> Self {
        Self { task: Some(task), ..self }
    }

    /// The most candidates to try. Default: 8. It counts fits and not seconds, so that a run can be repeated.
    #[must_use]
    pub fn budget(self, candidates: usize) -> Self {
        Self { budget: candidates, ..self }
    }

    /// Keeps to stages that Spark loads.
    #[must_use]
    pub fn for_spark(self, for_spark: bool) -> Self {
        Self { for_spark, ..self }
    }

    /// The seed of the splits and the fits. Default: 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Trains. Rows with no label are left out, and that, like a column that gives the label away, is logged as a warning.
    ///
    /// # Errors
    /// If the label is missing, constant or of no use for the task; there are under 20 rows or no usable column; or
    /// every candidate fails.
    pub fn fit(&self, frame: &DataFrame) -> Result<Trained> {
        self.fit_monitored(frame, Monitor::default())
    }

    /// The same, under a monitor that is told of each fit.
    ///
    /// # Errors
    /// As for [`fit`](Self::fit), and [`Error::Cancelled`] if the monitor's observer breaks.
    pub fn fit_monitored(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Trained> {
        if self.budget == 0 {
            return Err(Error::param("budget", 0, "at least 1"));
        }
        let (frame, mut warnings) = self.labelled_rows(frame)?;
        let label = Label::of(frame.column(&self.label)?, self.task)?;
        let others = frame.columns().iter().filter(|column| column.name() != self.label);
        let roles: Vec<(String, Role)> =
            crate::parallel::map_each(others, |column| (column.name().into(), Role::of(column)));
        let used: Vec<&str> = roles.iter().filter(|(_, role)| role.is_used()).map(|(name, _)| name.as_str()).collect();
        if used.is_empty() {
            let reasons: Vec<String> =
                roles.iter().take(10).map(|(name, role)| format!("; {name:?} is {role}")).collect();
            return Err(Error::data(format!("no column can predict {:?}{}", self.label, reasons.concat())));
        }
        let recipe = Recipe::new(&frame, &label, &roles);
        let indexer = recipe.index_label(&frame)?;
        let indexed = indexer.transform(&frame)?;
        warnings.extend(leaks::find(&indexed, &used, &recipe.target, &label)?);

        let split = |frame: &DataFrame, weights: [f64; 2]| match label.task {
            Task::Classification => frame.stratified_split(&recipe.target, weights, self.seed),
            Task::Regression => search::exact_split(frame, weights, self.seed),
        };
        let [train, held_out] = split(&indexed, [0.8, 0.2])?;
        let share = (MOST_SEARCHED as f64 / train.len() as f64).min(1.0);
        let [searched, _] = split(&train, [share, 1.0 - share])?;
        let candidates = learners::candidates(&recipe, searched.len(), self);
        let leaderboard = search::run(&recipe, candidates, &searched, self.seed, monitor)?;

        let winner = &leaderboard[0].candidate;
        let trial = recipe::build(recipe.predictor(winner))?.fit_monitored(&train, monitor)?;
        let trial = PipelineModel::new([indexer, trial])?.into_stage();
        let held_out = held_out.select(frame.names())?;
        let assessment = Assessment::of(&trial, &held_out)?;
        let importances = self.importances(&recipe, trial, &held_out, &used)?;
        if warnings.iter().all(|warning| !warning.contains(leaks::GIVES_AWAY)) {
            warnings.extend(leaks::find_together(&assessment, &importances)?);
        }
        for warning in &warnings {
            log::warn!("{warning}");
        }
        let spec = recipe.whole(winner);
        let model = recipe.tolerant(recipe::build(spec.clone())?.fit_monitored(&frame, monitor)?)?;
        Ok(Trained {
            model,
            spec: recipe::pipeline(spec),
            label,
            rows: frame.len(),
            roles,
            leaderboard,
            assessment,
            importances,
            warnings,
        })
    }

    /// The rows that have a label, and a warning of any others.
    fn labelled_rows(&self, frame: &DataFrame) -> Result<(DataFrame, Vec<String>)> {
        let labels = frame.column(&self.label)?;
        let is_known = |row: usize| {
            !labels.value(row).is_null() && labels.value(row).as_f64().is_none_or(|number| !number.is_nan())
        };
        let labelled = frame.keep_rows(is_known)?;
        if labelled.len() < LEAST_ROWS {
            return Err(Error::data(format!(
                "{} rows have a label in {:?}, and at least {LEAST_ROWS} must",
                labelled.len(),
                self.label
            )));
        }
        let unlabelled = frame.len() - labelled.len();
        Ok((
            labelled,
            Vec::from_iter(
                (unlabelled > 0).then(|| format!("{unlabelled} rows have no {:?}, and are left out", self.label)),
            ),
        ))
    }

    fn importances(
        &self,
        recipe: &Recipe<'_>,
        model: AnyStage,
        held_out: &DataFrame,
        used: &[&str],
    ) -> Result<DataFrame> {
        let evaluator = match recipe.label.task {
            Task::Classification => MulticlassClassificationEvaluator::new()
                .metric_name(MulticlassMetric::LogLoss)
                .label_col(&recipe.target)
                .prediction_col(&recipe.prediction)
                .probability_col(&recipe.probability)
                .into_stage(),
            Task::Regression => {
                RegressionEvaluator::new().label_col(&recipe.target).prediction_col(&recipe.prediction).into_stage()
            }
        };
        // Every column costs a run of the model, so many columns get few rows.
        let share = ((60_000 / used.len()).max(200) as f64 / held_out.len() as f64).min(1.0);
        let [rows, _] = search::exact_split(held_out, [share, 1.0 - share], self.seed)?;
        let repeats = (60_000 / (used.len() * rows.len())).clamp(1, 5);
        PermutationImportance::new(evaluator).columns(used).repeats(repeats).seed(self.seed).measure(model, &rows)
    }
}
