//! One step of a recurrent layer, once its matrix products are made. `a = xW + b` and `u = hU` hold a run of `units`
//! values for each gate, `∘` multiplies value by value, and a prime marks the new state.
//!
//! The LSTM (Hochreiter and Schmidhuber, 1997) has the gates `i, f, g, o`, of which `g` takes tanh and the others σ:
//! `c′ = f ∘ c + i ∘ g` and `h′ = o ∘ tanh c′`.
//!
//! The GRU (Cho and others, 2014) has `r, z, n`, and a bias in `u` too. As in PyTorch, the reset follows the product:
//! `r = σ(aᵣ + uᵣ)`, `z = σ(a_z + u_z)`, `n = tanh(aₙ + r ∘ uₙ)` and `h′ = (1 − z) ∘ n + z ∘ h`.

use crate::tensor::maths::{sigmoid, tanh};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::neural) enum Cell {
    Lstm,
    Gru,
}

impl Cell {
    pub(in crate::neural) fn gates(self) -> usize {
        match self {
            Self::Lstm => 4,
            Self::Gru => 3,
        }
    }
}

#[inline(always)]
fn split<const GATES: usize>(values: &mut [f32], units: usize) -> [&mut [f32]; GATES] {
    let mut rest = values;
    std::array::from_fn(|_| {
        let (gate, later) = std::mem::take(&mut rest).split_at_mut(units);
        rest = later;
        gate
    })
}

simd_fn! {
    /// Replaces `a + u` by the gates, and writes the new state.
    pub(super) fn lstm_forward<S>(_simd, gates: &mut [f32], c: &[f32], new_c: &mut [f32], new_h: &mut [f32]) {
        let units = c.len();
        let new_c = &mut new_c[..units];
        let new_h = &mut new_h[..units];
        let [i, f, g, o] = split(gates, units);
        for gate in [&mut *i, &mut *f, &mut *o] {
            for z in gate {
                *z = sigmoid(*z);
            }
        }
        for z in g.iter_mut() {
            *z = tanh(*z);
        }
        for k in 0..units {
            new_c[k] = f[k] * c[k] + i[k] * g[k];
        }
        for k in 0..units {
            new_h[k] = o[k] * tanh(new_c[k]);
        }
    }
}

simd_fn! {
    /// Replaces the gates by `∂(a + u)`, and `∂c′` by `∂c`. It spends `∂h′`, and leaves zeros there.
    pub(super) fn lstm_backward<S>(_simd, gates: &mut [f32], c: &[f32], new_c: &[f32], dh: &mut [f32], dc: &mut [f32]) {
        let units = c.len();
        let new_c = &new_c[..units];
        let dh = &mut dh[..units];
        let dc = &mut dc[..units];
        let [i, f, g, o] = split(gates, units);
        for k in 0..units {
            let tanh_c = tanh(new_c[k]);
            dc[k] += dh[k] * o[k] * (1.0 - tanh_c * tanh_c);
            o[k] = dh[k] * tanh_c * o[k] * (1.0 - o[k]);
        }
        for k in 0..units {
            let input = i[k];
            i[k] = dc[k] * g[k] * input * (1.0 - input);
            g[k] = dc[k] * input * (1.0 - g[k] * g[k]);
        }
        for k in 0..units {
            let forget = f[k];
            f[k] = dc[k] * c[k] * forget * (1.0 - forget);
            dc[k] *= forget;
        }
        dh.fill(0.0);
    }
}

simd_fn! {
    /// Replaces `a` by the gates, and writes the new state.
    pub(super) fn gru_forward<S>(_simd, a: &mut [f32], u: &[f32], h: &[f32], new_h: &mut [f32]) {
        let units = h.len();
        let new_h = &mut new_h[..units];
        for (a, u) in a[..2 * units].iter_mut().zip(u) {
            *a = sigmoid(*a + u);
        }
        let [r, z, n] = split(a, units);
        let u_n = &u[2 * units..][..units];
        for k in 0..units {
            n[k] = tanh(n[k] + r[k] * u_n[k]);
        }
        for k in 0..units {
            new_h[k] = (1.0 - z[k]) * n[k] + z[k] * h[k];
        }
    }
}

simd_fn! {
    /// Replaces the gates by `∂a`, `u` by `∂u`, and `∂h′` by the part of `∂h` that does not pass through `u`.
    pub(super) fn gru_backward<S>(_simd, a: &mut [f32], u: &mut [f32], h: &[f32], dh: &mut [f32]) {
        let units = h.len();
        let dh = &mut dh[..units];
        let (u_gates, u_n) = u.split_at_mut(2 * units);
        let u_n = &mut u_n[..units];
        let [r, z, n] = split(a, units);
        for k in 0..units {
            let update = z[k];
            z[k] = dh[k] * (h[k] - n[k]) * update * (1.0 - update);
            n[k] = dh[k] * (1.0 - update) * (1.0 - n[k] * n[k]);
            dh[k] *= update;
        }
        for k in 0..units {
            let reset = r[k];
            r[k] = n[k] * u_n[k] * reset * (1.0 - reset);
            u_n[k] = n[k] * reset;
        }
        u_gates.copy_from_slice(&a[..2 * units]);
    }
}
