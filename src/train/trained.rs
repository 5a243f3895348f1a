//! What training found.

use std::fmt;

use serde_json::Value as Json;

use super::Task;
use super::columns::{Label, Role};
use super::search::Entry;
use crate::frame::{Column, DataFrame};
use crate::metrics::aligned;
use crate::pipeline::PipelineModel;
use crate::serving::Assessment;

/// A model, and how it was chosen. It prints as a report.
#[derive(Clone, Debug)]
pub struct Trained {
    pub(super) model: PipelineModel,
    pub(super) spec: Json,
    pub(super) label: Label,
    pub(super) rows: usize,
    pub(super) roles: Vec<(String, Role)>,
    pub(super) leaderboard: Vec<Entry>,
    pub(super) assessment: Assessment,
    pub(super) importances: DataFrame,
    pub(super) warnings: Vec<String>,
}

impl Trained {
    /// The pipeline, fitted to all the rows. It adds `prediction`; and for classes, `probability` and `predictedLabel`,
    /// which has the label's own type. A name that the table has already gets an underscore.
    pub fn model(&self) -> &PipelineModel {
        &self.model
    }

    /// The pipeline's spec, for [`Catalog::build`](crate::Catalog::build) and `tindra fit`.
    pub fn spec(&self) -> &Json {
        &self.spec
    }

    /// The task that was given or found.
    pub fn task(&self) -> Task {
        self.label.task
    }

    /// Each candidate's `learner`, its `settings` and its validation `loss`, the best first. That is the log loss or the RMSE.
    pub fn leaderboard(&self) -> DataFrame {
        let entries = || self.leaderboard.iter();
        let columns = [
            Column::from_iter(entries().map(|entry| entry.candidate.class)).renamed("learner"),
            Column::from_iter(entries().map(|entry| entry.candidate.settings())).renamed("settings"),
            Column::from_iter(entries().map(|entry| entry.loss)).renamed("loss"),
        ];
        DataFrame::new(columns).expect("the columns have one length and three names")
    }

    /// The best candidate's metrics on the rows that were held out, after a fit to the others.
    pub fn assessment(&self) -> &Assessment {
        &self.assessment
    }

    /// Its [permutation importances](crate::explain::PermutationImportance::measure) on those rows, in units of the loss.
    pub fn importances(&self) -> &DataFrame {
        &self.importances
    }

    /// What was logged of rows with no label, and of columns that give the label away.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(super) fn loss_name(&self) -> &'static str {
        if self.task() == Task::Classification { "log loss" } else { "RMSE" }
    }

    pub(super) fn headline(&self) -> String {
        let kind = match self.task() {
            Task::Classification => format!("one of {} classes", self.label.classes),
            Task::Regression => "a quantity".into(),
        };
        format!("Predicting {:?}, {kind}, from {} rows", self.label.name, self.rows)
    }

    /// A row for each use that columns are put to, with their names.
    pub(super) fn uses(&self) -> Vec<Vec<String>> {
        const MOST: usize = 12;
        let mut uses: Vec<(String, Vec<&str>)> = Vec::new();
        for (name, role) in &self.roles {
            let how = if role.is_used() { format!("as {role}") } else { format!("left out, {role}") };
            match uses.iter_mut().find(|(other, _)| *other == how) {
                Some((_, names)) => names.push(name),
                None => uses.push((how, vec![name])),
            }
        }
        uses.sort_by(|a, b| a.0.cmp(&b.0));
        let line = |(how, names): (String, Vec<&str>)| {
            let more = if names.len() > MOST { format!(" and {} more", names.len() - MOST) } else { String::new() };
            vec![how, names[..names.len().min(MOST)].join(", ") + &more]
        };
        uses.into_iter().map(line).collect()
    }

    pub(super) fn ranking(&self) -> Vec<Vec<String>> {
        let line =
            |entry: &Entry| vec![entry.candidate.class.into(), entry.candidate.settings(), aligned::number(entry.loss)];
        let headings = ["learner", "settings", self.loss_name()].map(String::from).to_vec();
        std::iter::once(headings).chain(self.leaderboard.iter().map(line)).collect()
    }
}

impl fmt::Display for Trained {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indented = |text: String| {
            text.lines().map(|line| format!("  {line}").trim_end().to_owned() + "\n").collect::<String>()
        };
        let leading = self.importances.limit(10);
        let cells = leading.columns()[0].iter().zip(leading.columns()[1].iter());
        let leading: Vec<_> =
            cells.map(|(name, size)| vec![name.to_string(), aligned::number(size.as_f64().unwrap_or(0.0))]).collect();
        writeln!(out, "{}. The columns:\n{}", self.headline(), indented(aligned::text(&self.uses(), 2)))?;
        writeln!(out, "Leaderboard, by validation:\n{}", indented(aligned::text(&self.ranking(), 2)))?;
        writeln!(
            out,
            "The best, on {} held-out rows:\n{}",
            self.assessment.rows(),
            indented(self.assessment.to_string())
        )?;
        let importances = indented(aligned::text(&leading, 1));
        write!(
            out,
            "The columns that matter, by the rise in {} when each is shuffled:\n{}",
            self.loss_name(),
            importances.trim_end()
        )
    }
}
