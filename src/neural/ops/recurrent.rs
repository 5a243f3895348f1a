//! A recurrent layer, and backpropagation through time. An LSTM is a ConvLSTM on a single pixel.
//!
//! Its buffers are ordered by time, then by row, then by pixel. So the products with the input, and the gradients of
//! the weights, are each one product over all the steps; only `hU` is made step by step. A masked step leaves the state
//! as it was.

use super::cells::{self, Cell};
use super::{Backward, BadIndex, Context, Cost, Forward, Op};
use crate::tensor::{Convolution, Start, maths, sized, zeroed};

/// Its parameters are `W`, `U` and `b`, and for a GRU the bias of `hU`.
#[derive(Debug)]
pub(in crate::neural) struct Recurrent {
    pub(in crate::neural) cell: Cell,
    pub(in crate::neural) steps: usize,
    pub(in crate::neural) units: usize,
    /// `x ↦ xW` and `h ↦ hU`, for one step of one row.
    pub(in crate::neural) of_input: Convolution,
    pub(in crate::neural) of_state: Convolution,
    pub(in crate::neural) return_sequences: bool,
    pub(in crate::neural) go_backwards: bool,
}

impl Recurrent {
    /// The place of a row's step at `time`, among steps that are ordered by row, as inputs and outputs are.
    fn place(&self, row: usize, time: usize) -> usize {
        row * self.steps + if self.go_backwards { self.steps - 1 - time } else { time }
    }

    fn is_masked(&self, context: Context<'_>, row: usize, time: usize) -> bool {
        context.mask.is_some_and(|mask| !mask[self.place(row, time)])
    }

    /// Where a row's state after `time` goes in the output, if it does.
    fn output_place(&self, row: usize, time: usize) -> Option<usize> {
        if self.return_sequences { Some(self.place(row, time)) } else { (time + 1 == self.steps).then_some(row) }
    }
}

impl Op for Recurrent {
    fn forward(&self, context: Context<'_>, pass: Forward<'_>) -> Result<(), BadIndex> {
        let Self { cell, steps, units, .. } = *self;
        let rows = context.rows;
        let input_len = self.of_input.window().input_len();
        let state_len = self.of_state.window().input_len();
        let pixels = state_len / units;
        let gates_len = cell.gates() * units;
        let states_len = rows * state_len;
        let [x, a, states, memory, _] = pass.kept;

        x.clear();
        for time in 0..steps {
            for row in 0..rows {
                x.extend_from_slice(&context.input(0)[self.place(row, time) * input_len..][..input_len]);
            }
        }
        let a = sized(a, steps * cell.gates() * states_len);
        let bias = Start::Bias(&context.parameters[2].values);
        self.of_input.forward(x, context.parameters[0].packed(), bias, a, pass.scratch);

        // The states start with the zeros before the first step. `memory` is an LSTM's `c`, or a GRU's `u`.
        let states = sized(states, (steps + 1) * states_len);
        let memory = sized(memory, if cell == Cell::Lstm { states.len() } else { a.len() });
        states[..states_len].fill(0.0);
        memory[..states_len].fill(0.0);
        let recurrent_weights = context.parameters[1].packed();
        for (time, a) in a.chunks_exact_mut(cell.gates() * states_len).enumerate() {
            let (h, new_h) = states[time * states_len..].split_at_mut(states_len);
            let (c_or_u, new_c) = match cell {
                Cell::Lstm => memory[time * states_len..].split_at_mut(states_len),
                Cell::Gru => memory[time * a.len()..].split_at_mut(a.len()),
            };
            if cell == Cell::Lstm {
                self.of_state.forward(h, recurrent_weights, Start::Output, a, pass.scratch);
            } else {
                let bias = Start::Bias(&context.parameters[3].values);
                self.of_state.forward(h, recurrent_weights, bias, c_or_u, pass.scratch);
            }
            for (pixel, a) in a.chunks_exact_mut(gates_len).enumerate() {
                let own = || pixel * units..(pixel + 1) * units;
                let new_h = &mut new_h[own()];
                match (cell, self.is_masked(context, pixel / pixels, time)) {
                    (Cell::Lstm, false) => cells::lstm_forward(a, &c_or_u[own()], &mut new_c[own()], new_h),
                    (Cell::Gru, false) => cells::gru_forward(a, &c_or_u[pixel * gates_len..], &h[own()], new_h),
                    (Cell::Lstm, true) => {
                        new_c[own()].copy_from_slice(&c_or_u[own()]);
                        new_h.copy_from_slice(&h[own()]);
                    }
                    (Cell::Gru, true) => new_h.copy_from_slice(&h[own()]),
                }
            }
            for (row, state) in new_h[..states_len].chunks_exact(state_len).enumerate() {
                if let Some(place) = self.output_place(row, time) {
                    pass.y[place * state_len..][..state_len].copy_from_slice(state);
                }
            }
        }
        Ok(())
    }

    fn backward(&self, context: Context<'_>, pass: Backward<'_>) {
        let Self { cell, steps, units, .. } = *self;
        let rows = context.rows;
        let state_len = self.of_state.window().input_len();
        let pixels = state_len / units;
        let gates_len = cell.gates() * units;
        let states_len = rows * state_len;
        let [x, a, states, memory, carried] = pass.kept;

        let (dh, dc) = zeroed(carried, 2 * states_len).split_at_mut(states_len);
        for (time, a) in a.chunks_exact_mut(cell.gates() * states_len).enumerate().rev() {
            for (row, dh) in dh.chunks_exact_mut(state_len).enumerate() {
                if let Some(place) = self.output_place(row, time) {
                    maths::add(&pass.dy[place * state_len..], dh);
                }
            }
            let first_u = time * a.len();
            for (pixel, a) in a.chunks_exact_mut(gates_len).enumerate() {
                let at = |time: usize| time * states_len + pixel * units..time * states_len + (pixel + 1) * units;
                let u = first_u + pixel * gates_len..first_u + (pixel + 1) * gates_len;
                let dh = &mut dh[at(0)];
                match (cell, self.is_masked(context, pixel / pixels, time)) {
                    (Cell::Lstm, false) => {
                        cells::lstm_backward(a, &memory[at(time)], &memory[at(time + 1)], dh, &mut dc[at(0)]);
                    }
                    (Cell::Gru, false) => cells::gru_backward(a, &mut memory[u], &states[at(time)], dh),
                    (Cell::Lstm, true) => a.fill(0.0),
                    (Cell::Gru, true) => {
                        a.fill(0.0);
                        memory[u].fill(0.0);
                    }
                }
            }
            // A gradient that has all but vanished would go on through denormal numbers, which are slow.
            for gradient in dh.iter_mut().chain(&mut *dc) {
                *gradient = if gradient.abs() < 1e-25 { 0.0 } else { *gradient };
            }
            let du = if cell == Cell::Lstm { &*a } else { &memory[first_u..][..a.len()] };
            self.of_state.input_gradient(du, context.parameters[1].transposed(), dh, pass.scratch);
        }

        let da = &a[..];
        let du = if cell == Cell::Lstm { da } else { memory };
        for (number, (gradient, parameter)) in pass.parameters.iter_mut().zip(context.parameters).enumerate() {
            match (number, gradient.sums(parameter.values.len())) {
                (_, None) => {}
                (0, Some(dw)) => self.of_input.weight_gradient(x, da, dw, pass.scratch),
                (1, Some(dw)) => self.of_state.weight_gradient(&states[..steps * states_len], du, dw, pass.scratch),
                (2, Some(db)) => maths::add_rows(da, db),
                (_, Some(db)) => maths::add_rows(du, db),
            }
        }
        let dx = &mut pass.earlier[context.from[0]];
        if !dx.is_empty() {
            let input_len = self.of_input.window().input_len();
            x.fill(0.0);
            self.of_input.input_gradient(da, context.parameters[0].transposed(), x, pass.scratch);
            for (index, by_time) in x.chunks_exact(input_len).enumerate() {
                maths::add(by_time, &mut dx[self.place(index % rows, index / rows) * input_len..][..input_len]);
            }
        }
    }

    fn cost(&self) -> Cost {
        let work = self.steps.saturating_mul(self.of_input.work().saturating_add(self.of_state.work()));
        let kept = self.steps * (self.of_input.window().input_len() + 2 * self.of_state.output_len());
        Cost { work, traffic: work / self.of_state.window().positions(), kept }
    }
}
