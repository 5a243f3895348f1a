//! Telling an observer how a fit is going.

use std::fmt;
use std::ops::ControlFlow;

use crate::error::{Error, Result};

/// A report from a running fit, as given to the observer of
/// [`Estimator::fit_observed`](super::Estimator::fit_observed).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The name of the stage that is being fitted.
    pub stage: &'a str,
    /// The iterations, trees or candidates that are finished.
    pub done: usize,
    /// The most that there will be. A fit that converges ends sooner.
    pub total: usize,
    /// The objective's latest value, where the stage has one.
    pub loss: Option<f64>,
}

type Observer<'a> = dyn Fn(&Progress<'_>) -> ControlFlow<()> + Sync + 'a;

/// Where an estimator sends its reports. The default has no observer.
#[derive(Clone, Copy, Default)]
pub struct Monitor<'a> {
    observer: Option<&'a Observer<'a>>,
    stage: &'a str,
    is_quiet: bool,
}

impl<'a> Monitor<'a> {
    /// Sends reports to `observer`, which cancels the fit by returning `Break`.
    pub fn new(observer: &'a (impl Fn(&Progress<'_>) -> ControlFlow<()> + Sync)) -> Self {
        Self { observer: Some(observer), stage: "", is_quiet: false }
    }

    pub(crate) fn for_stage(self, stage: &'a str) -> Self {
        Self { stage, ..self }
    }

    /// For trial fits, whose troubles show in their scores.
    #[cfg(feature = "sql")]
    pub(crate) fn without_warnings(self) -> Self {
        Self { is_quiet: true, ..self }
    }

    /// Logs a warning that starts with the stage's name. A monitor that names no stage serves a helper inside a fit, or
    /// one batch of a stream, and says nothing.
    pub(crate) fn warn(&self, message: fmt::Arguments<'_>) {
        if !self.stage.is_empty() && !self.is_quiet {
            log::warn!("{} {message}", self.stage);
        }
    }

    /// Warns that `maxIter` ended the fit. A `maxIter` of 0 asks for the starting model, and is no fault.
    pub(crate) fn warn_at_max_iter(&self, max_iter: usize, advice: &str) {
        if max_iter > 0 {
            self.warn(format_args!("did not converge within maxIter = {max_iter}; {advice}"));
        }
    }

    /// Reports that `done` of at most `total` steps are finished. The error, to be passed up, means "cancelled".
    ///
    /// # Errors
    /// [`Error::Cancelled`] if the observer breaks.
    pub fn report(&self, done: usize, total: usize, loss: Option<f64>) -> Result<()> {
        let progress = Progress { stage: self.stage, done, total, loss };
        if self.observer.is_some_and(|observer| observer(&progress).is_break()) {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }
}

impl fmt::Debug for Monitor<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Monitor").field("stage", &self.stage).finish_non_exhaustive()
    }
}
