//! The epochs of a fit.

use super::checkpoint::{Checkpoint, Position, State};
use super::events::Events;
use super::fitted::Fitted;
use super::gradient::{Backpropagation, Table};
use super::graph::Graph;
use super::history::Epoch;
use super::loss::{Loss, Totals};
use super::optimizer::Optimizer;
use super::schedule::Schedule;
use super::settings::Settings;
use super::start::{self, Draw};
use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::param::{Params, Shared};
use crate::pipeline::Monitor;

struct Fit<'a> {
    graph: &'a Graph,
    table: &'a Table<'a>,
    training: &'a [u32],
    held_out: &'a [u32],
    seed: u64,
    batch_size: usize,
    max_epoch: usize,
    /// 0 for never.
    stop_after: usize,
    schedule: Schedule,
    checkpoint: Option<Checkpoint>,
    /// 0 for never.
    checkpoint_steps: usize,
    monitor: Monitor<'a>,
}

/// Fits `graph`, whose output `loss` judges.
pub(super) fn fit(
    params: &Params,
    graph: Graph,
    frame: &DataFrame,
    loss: Loss,
    monitor: Monitor<'_>,
) -> Result<Fitted> {
    let rows = start::split_rows(params, frame)?;
    let table = start::table(params, &graph, frame, loss, &rows)?;
    let [training, held_out] = &rows;
    let is_learned = start::learned_parameters(params, &graph)?;
    let batch_size = params.require(Settings::BATCH_SIZE)?.min(training.len());
    let max_epoch = params.require(Settings::MAX_EPOCH)?;
    let mut backpropagation = Backpropagation::new(&graph, &table, &is_learned, batch_size)?;
    let mut state = State {
        position: Position::default(),
        parameters: start::first_parameters(params, &graph)?,
        optimizer: Optimizer::new(params, &graph, &is_learned)?,
        best: Vec::new(),
    };

    let checkpoints = params.column(Settings::CHECKPOINT_PATH);
    let summaries = params.column(Settings::TRAIN_SUMMARY);
    let is_named = checkpoints.is_some() || summaries.is_some();
    let run = if is_named { start::run_name(params, frame, &state.parameters)? } else { String::new() };
    let checkpoint = checkpoints.map(|folder| Checkpoint::new(folder.as_ref(), &run)).transpose()?;
    if let Some(checkpoint) = &checkpoint {
        checkpoint.restore(&graph, &mut state)?;
    }
    let mut events =
        summaries.map(|folder| Events::create(folder.as_ref(), &run, &state.position.history.0)).transpose()?;

    let fit = Fit {
        graph: &graph,
        table: &table,
        training,
        held_out,
        seed: params.require(Shared::SEED)?,
        batch_size,
        max_epoch,
        stop_after: params.require(Settings::EARLY_STOPPING_EPOCHS)?,
        schedule: Schedule::new(params, max_epoch * training.len().div_ceil(batch_size))?,
        checkpoint,
        checkpoint_steps: params.require(Settings::CHECKPOINT_STEPS)?,
        monitor,
    };
    // On one of the pool's threads, a step hands out its shards without having to wake a thread and wait for it.
    rayon::scope(|_| -> Result<()> {
        while !fit.is_over(&state) {
            let epoch = fit.run_epoch(&mut state, &mut backpropagation)?;
            if let Some(events) = &mut events {
                events.add(state.position.history.0.len(), &epoch)?;
            }
        }
        Ok(())
    })?;

    let last = state.parameters.into_iter().map(|parameter| parameter.values);
    let kept: Vec<Vec<f32>> = if state.best.is_empty() { last.collect() } else { state.best };
    let parameters = graph.parameters.iter().zip(kept).map(|(declared, values)| declared.holding(values)).collect();
    Ok(Fitted { history: state.position.history.frame()?, graph, parameters })
}

impl Fit<'_> {
    fn is_over(&self, state: &State) -> bool {
        let history = &state.position.history;
        history.0.len() >= self.max_epoch
            || (self.stop_after > 0 && history.staleness().last() >= Some(self.stop_after))
    }

    /// Runs the rest of the current epoch, and adds it to the history.
    fn run_epoch(&self, state: &mut State, backpropagation: &mut Backpropagation<'_>) -> Result<Epoch> {
        let done = state.position.history.0.len();
        let diverged = || {
            let advice = "lower learningRate, clip the gradient, or scale the features and labels";
            Error::data(format!("the loss or its gradient became NaN or infinite in epoch {}; {advice}", done + 1))
        };
        let steps_per_epoch = self.training.len().div_ceil(self.batch_size);
        let plateaus = self.schedule.plateaus(&state.position.history);
        let mut order = self.training.to_vec();
        Draw::Shuffle.stream(self.seed, done).choose_front(&mut order, self.training.len());

        for (batch, rows) in order.chunks(self.batch_size).enumerate().skip(state.position.batches) {
            let taken = done * steps_per_epoch + batch;
            let totals =
                backpropagation.run(&mut state.parameters, rows, Draw::Dropout.stream(self.seed, taken).bits())?;
            let rate = self.schedule.rate(taken, plateaus);
            let is_finite =
                state.optimizer.step(&mut state.parameters, &backpropagation.gradients(), taken as u64 + 1, rate);
            if !is_finite || !totals.loss.is_finite() {
                return Err(diverged());
            }
            state.position.batches = batch + 1;
            state.position.totals.add(totals);
            if (taken + 1).is_multiple_of(self.checkpoint_steps) {
                self.save(state)?;
            }
            let so_far = state.position.totals;
            let loss = (so_far.weight > 0.0).then(|| so_far.loss / so_far.weight);
            self.monitor.report(taken + 1, self.max_epoch * steps_per_epoch, loss)?;
        }

        let validation = match self.held_out {
            [] => None,
            rows => Some(self.table.measure(self.graph, &state.parameters, rows)?),
        };
        let totals = std::mem::take(&mut state.position.totals);
        let accuracy = |totals: Totals| self.table.loss.has_classes().then_some(totals.correct / totals.weight);
        let epoch = Epoch {
            loss: totals.loss / totals.weight,
            accuracy: accuracy(totals),
            validation_loss: validation.map(|totals| totals.loss / totals.weight),
            validation_accuracy: validation.and_then(accuracy),
            learning_rate: self.schedule.rate((done + 1) * steps_per_epoch - 1, plateaus),
        };
        let weights = state.parameters.iter().flat_map(|parameter| &parameter.values);
        if !weights.fold(epoch.watched_loss().is_finite(), |all, weight| all & weight.is_finite()) {
            return Err(diverged());
        }
        state.position.batches = 0;
        state.position.history.0.push(epoch);
        if self.stop_after > 0 && state.position.history.staleness().last() == Some(0) {
            state.best = state.parameters.iter().map(|parameter| parameter.values.clone()).collect();
        }
        self.save(state)?;
        Ok(epoch)
    }

    fn save(&self, state: &State) -> Result<()> {
        self.checkpoint.as_ref().map_or(Ok(()), |checkpoint| checkpoint.save(self.graph, state))
    }
}
