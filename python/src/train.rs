//! Training in one step.

use pyo3::prelude::*;
use tindra::param::ParamType;
use tindra::pipeline::IntoStage;
use tindra::train::{Task, Trainer};

use crate::Error;
use crate::frame::Frame;
use crate::running::interruptible;
use crate::stage::Stage;

/// The model; its spec, its report and that as a page; and its leaderboard and importances.
#[pyfunction]
pub fn train(
    py: Python<'_>,
    frame: &Frame,
    label: &str,
    task: Option<&str>,
    budget: Option<usize>,
    for_spark: bool,
    seed: u32,
) -> PyResult<(Stage, String, String, String, Frame, Frame)> {
    let mut trainer = Trainer::new(label).for_spark(for_spark).seed(seed.into());
    if let Some(task) = task {
        let unknown = || Error::new_err(format!("task is {task:?}, but must be {}", Task::expected()));
        trainer = trainer.task(Task::from_json(&task.into()).ok_or_else(unknown)?);
    }
    if let Some(budget) = budget {
        trainer = trainer.budget(budget);
    }
    interruptible(py, |monitor| {
        let trained = trainer.fit_monitored(&frame.0, monitor)?;
        let model = Stage(trained.model().clone().into_stage());
        let importances = Frame(trained.importances().clone());
        Ok((
            model,
            trained.spec().to_string(),
            trained.to_string(),
            trained.to_html()?,
            Frame(trained.leaderboard()),
            importances,
        ))
    })
}
