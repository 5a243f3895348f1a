//! How each epoch of a fit went.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::frame::DataFrame;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Epoch {
    /// The means over its batches, each as the network then was, and without the penalty.
    pub(super) loss: f64,
    pub(super) accuracy: Option<f64>,
    /// Those of the held-out rows, at its end.
    pub(super) validation_loss: Option<f64>,
    pub(super) validation_accuracy: Option<f64>,
    /// That of its last step.
    pub(super) learning_rate: f64,
}

impl Epoch {
    pub(super) fn watched_loss(&self) -> f64 {
        self.validation_loss.unwrap_or(self.loss)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct History(pub(super) Vec<Epoch>);

impl History {
    /// For each epoch, how long ago the lowest watched loss so far was. It is 0 for an epoch that set it.
    pub(super) fn staleness(&self) -> impl Iterator<Item = usize> {
        let mut lowest = f64::INFINITY;
        let mut stale = 0;
        self.0.iter().map(move |epoch| {
            stale = if epoch.watched_loss() < lowest { 0 } else { stale + 1 };
            lowest = lowest.min(epoch.watched_loss());
            stale
        })
    }

    /// A row for each epoch. What was not measured has no column.
    pub(super) fn frame(&self) -> Result<DataFrame> {
        let column = |get: fn(&Epoch) -> Option<f64>| self.0.iter().map(get).collect::<Vec<_>>();
        let frame = crate::frame! {
            "epoch" => (1..=self.0.len() as i32).collect::<Vec<_>>(),
            "loss" => column(|epoch| Some(epoch.loss)),
            "accuracy" => column(|epoch| epoch.accuracy),
            "validationLoss" => column(|epoch| epoch.validation_loss),
            "validationAccuracy" => column(|epoch| epoch.validation_accuracy),
            "learningRate" => column(|epoch| Some(epoch.learning_rate)),
        }?;
        DataFrame::new(frame.columns().iter().filter(|column| column.null_count() == 0).cloned())
    }
}
