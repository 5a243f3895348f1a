//! The learning rate at each step.

use super::history::History;
use super::settings::Settings;
use crate::error::Result;
use crate::param::Params;

choice! {
    /// What `learningRate` is multiplied by, after `n` of the fit's `N` batches.
    pub enum LearningRateSchedule {
        /// `1 / (1 + n · learningRateDecay)`, which by default is 1.
        Default = "default",
        /// `(1 − n / N) ^ power`.
        Poly = "poly",
        /// `decayRate ^ (n / decayStep)`.
        Exponential = "exponential",
        /// `factor`, each time that `patience` epochs have brought no lower loss: on the validation rows, if there are any.
        Plateau = "plateau",
    }
}

pub(super) struct Schedule {
    kind: LearningRateSchedule,
    start: f64,
    decay: f64,
    power: f64,
    decay_rate: f64,
    decay_step: f64,
    factor: f64,
    patience: usize,
    total_steps: f64,
}

impl Schedule {
    pub(super) fn new(params: &Params, total_steps: usize) -> Result<Self> {
        Ok(Self {
            kind: params.require(Settings::LEARNING_RATE_SCHEDULE)?,
            start: params.require(Settings::LEARNING_RATE)?,
            decay: params.require(Settings::LEARNING_RATE_DECAY)?,
            power: params.require(Settings::POWER)?,
            decay_rate: params.require(Settings::DECAY_RATE)?,
            decay_step: params.require(Settings::DECAY_STEP)? as f64,
            factor: params.require(Settings::FACTOR)?,
            patience: params.require(Settings::PATIENCE)?,
            total_steps: total_steps as f64,
        })
    }

    /// How many plateaus the epochs so far have had.
    pub(super) fn plateaus(&self, history: &History) -> usize {
        history.staleness().filter(|&stale| stale > 0 && stale % self.patience == 0).count()
    }

    pub(super) fn rate(&self, steps_taken: usize, plateaus: usize) -> f64 {
        let n = steps_taken as f64;
        self.start
            * match self.kind {
                LearningRateSchedule::Default => 1.0 / (1.0 + n * self.decay),
                LearningRateSchedule::Poly => (1.0 - n / self.total_steps).powf(self.power),
                LearningRateSchedule::Exponential => self.decay_rate.powf(n / self.decay_step),
                LearningRateSchedule::Plateau => self.factor.powf(plateaus as f64),
            }
    }
}
