//! Multi-head attention (Vaswani and others, 2017): in each head, `softmax(scale · (QKᵀ + bias)) V`.

use pulp::Simd;

use crate::tensor::{Left, Packed, Start, maths, multiply, sized};

#[derive(Clone, Copy)]
pub(super) struct Heads {
    pub(super) count: usize,
    /// The width of one head's queries, keys and values.
    pub(super) size: usize,
    pub(super) scale: f32,
}

/// Adds to the scores of one head's query at one position.
pub(super) type Bias<'a> = &'a dyn Fn(usize, usize, &mut [f32]);

#[derive(Default)]
pub(super) struct Scratch {
    scores: Vec<f32>,
    packed: Packed,
}

impl Heads {
    pub(super) fn width(self) -> usize {
        self.count * self.size
    }

    /// Each piece of a text attends to all of it. A row of `qkv` has a piece's queries, then its keys, then its values.
    pub(super) fn attend(self, qkv: &[f32], bias: Option<Bias<'_>>, out: &mut [f32], scratch: &mut Scratch) {
        let width = self.width();
        let length = out.len() / width;
        let scores = sized(&mut scratch.scores, length * length);
        for head in 0..self.count {
            let part =
                |part: usize| Left::columns(&qkv[part * width + head * self.size..], length, self.size, 3 * width);
            multiply(part(0), scratch.packed.fill(part(1).transposed()), Start::Zero, scores, length);
            if let Some(bias) = bias {
                for (position, scores) in scores.chunks_exact_mut(length).enumerate() {
                    bias(head, position, scores);
                }
            }
            maths::softmax(scores, length, self.scale);
            let out = &mut out[head * self.size..];
            multiply(Left::rows(scores, length), scratch.packed.fill(part(2)), Start::Zero, out, width);
        }
    }

    /// One piece attends to a `memory`, each row of which has a piece's keys and then its values. For a bias, the
    /// piece is the memory's last.
    pub(super) fn attend_one(
        self,
        query: &[f32],
        memory: &[f32],
        bias: Option<Bias<'_>>,
        out: &mut [f32],
        scratch: &mut Scratch,
    ) {
        simd_fn! {
            fn score<S>(simd, query: &[f32], keys: &[f32], stride: usize, scores: &mut [f32]) {
                for (score, key) in scores.iter_mut().zip(keys.chunks(stride)) {
                    *score = dot(simd, query, &key[..query.len()]);
                }
            }
        }
        let width = self.width();
        let length = memory.len() / (2 * width);
        let scores = sized(&mut scratch.scores, length);
        out.fill(0.0);
        for (head, (query, out)) in query.chunks_exact(self.size).zip(out.chunks_exact_mut(self.size)).enumerate() {
            score(query, &memory[head * self.size..], 2 * width, scores);
            if let Some(bias) = bias {
                bias(head, length - 1, scores);
            }
            maths::softmax(scores, length, self.scale);
            for (&share, value) in scores.iter().zip(memory[width + head * self.size..].chunks(2 * width)) {
                maths::axpy(share, value, out);
            }
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let (a, a_tail) = S::as_simd_f32s(a);
    let (b, b_tail) = S::as_simd_f32s(b);
    let mut sum = simd.splat_f32s(0.0);
    for (&a, &b) in a.iter().zip(b) {
        sum = simd.mul_add_e_f32s(a, b, sum);
    }
    a_tail.iter().zip(b_tail).fold(simd.reduce_sum_f32s(sum), |sum, (a, b)| sum + a * b)
}
