//! Training on many threads with no lock.
//!
//! The vectors are shared as relaxed atomics. A worker copies the rows that a batch needs, trains its copies with plain
//! SIMD, and adds its changes back. A change may now and then be lost to another worker's, which does no harm.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use rayon::prelude::*;

use super::Word2Vec;
use super::huffman::Tree;
use super::kernel::{self, Batch};
use crate::error::{Result, checked_size};
use crate::feature::text::Vocabulary;
use crate::frame::Column;
use crate::linalg::kernels::prefetch_to_write;
use crate::parallel::Split;
use crate::pipeline::Monitor;
use crate::random::{Random, uniform_at};

/// The words in a batch. More would spill a worker's copies from its cache, and let them grow stale.
const BATCH: usize = 512;
/// A worker is not worth starting for fewer words.
const LEAST_WORDS: usize = 50_000;
/// About how far one visit moves a row towards the best value for its batch, for each unit of the step size.
const PULL: f64 = 2.0;
/// The trust in a row that another worker seldom holds at the same time. A worker's copy simply replaces it.
const ALONE: f32 = f32::INFINITY;
/// How many rows early a worker asks for one.
const AHEAD: usize = 4;

/// The known words of a column, by number.
pub(super) struct Corpus {
    words: Vec<u32>,
    /// Where each sentence starts, and then the number of words.
    bounds: Vec<usize>,
}

impl Corpus {
    pub(super) fn new(column: &Column, vocabulary: &Vocabulary, longest: usize) -> Self {
        let parts = Split::new(column.len(), 1024).map(|rows| {
            let (mut words, mut starts, mut scratch) = (Vec::new(), Vec::new(), Vec::new());
            for list in rows.filter_map(|row| column.value(row).as_list()) {
                let start = words.len();
                words.extend(vocabulary.numbers(list, &mut scratch));
                starts.extend((start..words.len()).step_by(longest));
            }
            (words, starts)
        });
        let (mut words, mut bounds) = (Vec::with_capacity(parts.iter().map(|part| part.0.len()).sum()), Vec::new());
        for (more, starts) in parts {
            bounds.extend(starts.into_iter().map(|start| words.len() + start));
            words.extend(more);
        }
        bounds.push(words.len());
        Self { words, bounds }
    }
}

/// What the workers share. The rows are the words' vectors, and after them those of the tree's nodes.
struct Job<'a> {
    corpus: &'a Corpus,
    tree: Tree,
    vocabulary: usize,
    window: usize,
    stride: usize,
    /// Two values in each. Rows start on a cache line, so that workers share no line by accident.
    cells: &'a [AtomicU64],
    /// The share of a worker's change to each row that is kept.
    trust: Vec<f32>,
}

impl Job<'_> {
    fn row(&self, row: usize) -> &[AtomicU64] {
        &self.cells[row * self.stride / 2..][..self.stride / 2]
    }

    /// Most rows are in no cache, or in that of another worker.
    #[inline(always)]
    fn ask_for(&self, row: Option<&u32>) {
        let cells = row.map_or(&[][..], |&row| self.row(row as usize));
        (0..cells.len()).step_by(8).for_each(|at| prefetch_to_write(cells, at));
    }
}

#[inline(always)]
fn load(cell: &AtomicU64) -> [f32; 2] {
    bytemuck::cast(cell.load(Relaxed))
}

#[inline(always)]
fn store(cell: &AtomicU64, values: [f32; 2]) {
    cell.store(bytemuck::cast(values), Relaxed);
}

struct Worker<'a> {
    job: &'a Job<'a>,
    batch: Batch,
    /// The shared rows that the batch uses, and for each shared row its place among them.
    borrowed: Vec<u32>,
    places: Vec<u32>,
    copies: Vec<f32>,
    /// What the rows that are not [`ALONE`] held when they were copied.
    originals: Vec<f32>,
}

impl<'a> Worker<'a> {
    const ABSENT: u32 = u32::MAX;

    fn new(job: &'a Job<'a>) -> Self {
        let places = vec![Self::ABSENT; job.trust.len()];
        Self { job, batch: Batch::default(), borrowed: Vec::new(), places, copies: Vec::new(), originals: Vec::new() }
    }

    fn gather(&mut self, words: Range<usize>, random: &mut Random) {
        let Self { job: Job { corpus, tree, vocabulary, window, .. }, batch, borrowed, places, .. } = self;
        let mut place = |row: u32| {
            let place = &mut places[row as usize];
            if *place == Self::ABSENT {
                *place = borrowed.len() as u32;
                borrowed.push(row);
            }
            *place
        };
        batch.contexts.clear();
        batch.paths.clear();
        batch.ends.clear();
        let mut sentence = corpus.bounds.partition_point(|&start| start <= words.start) - 1;
        for at in words {
            sentence += usize::from(corpus.bounds[sentence + 1] == at);
            let reach = 1 + random.below(*window);
            let (first, end) = (
                at.saturating_sub(reach).max(corpus.bounds[sentence]),
                corpus.bounds[sentence + 1].min(at + reach + 1),
            );
            batch
                .contexts
                .extend(corpus.words[first..at].iter().chain(&corpus.words[at + 1..end]).map(|&word| place(word)));
            batch.paths.extend(
                tree.path(corpus.words[at]).iter().map(|step| 2 * place(*vocabulary as u32 + step / 2) + step % 2),
            );
            batch.ends.push((batch.contexts.len(), batch.paths.len()));
        }
    }

    fn train(&mut self, rate: f32) {
        let (job, length) = (self.job, self.borrowed.len() * self.job.stride);
        // The copies start on a cache line, so that no register straddles two.
        self.copies.resize(self.copies.len().max(length + 16), 0.0);
        let start = self.copies.as_ptr().align_offset(64).min(16);
        let copies = &mut self.copies[start..][..length];
        self.originals.clear();
        for ((at, &row), copy) in self.borrowed.iter().enumerate().zip(copies.chunks_exact_mut(job.stride)) {
            job.ask_for(self.borrowed.get(at + AHEAD));
            copy.as_chunks_mut().0.iter_mut().zip(job.row(row as usize)).for_each(|(copy, cell)| *copy = load(cell));
            if job.trust[row as usize] != ALONE {
                self.originals.extend_from_slice(copy);
            }
        }

        kernel::train(&self.batch, copies, job.stride, rate);

        let mut originals = self.originals.chunks_exact(job.stride);
        for ((at, &row), copy) in self.borrowed.iter().enumerate().zip(copies.chunks_exact_mut(job.stride)) {
            job.ask_for(self.borrowed.get(at + AHEAD));
            let (cells, trust) = (job.row(row as usize), job.trust[row as usize]);
            self.places[row as usize] = Self::ABSENT;
            let Some(original) = (trust != ALONE).then(|| originals.next()).flatten() else {
                cells.iter().zip(copy.as_chunks().0).for_each(|(cell, &pair)| store(cell, pair));
                continue;
            };
            copy.iter_mut().zip(original).for_each(|(value, old)| *value = (*value - old) * trust);
            for (cell, change) in cells.iter().zip(copy.as_chunks::<2>().0) {
                let now = load(cell);
                store(cell, [now[0] + change[0], now[1] + change[1]]);
            }
        }
        self.borrowed.clear();
    }
}

/// Each worker pulls a much used row most of the way to the same place, so the sum of their changes would overshoot.
/// This share of each change moves the row as far as the workers would have one after another.
fn trust(visits: f64, step_size: f64, workers: usize) -> f32 {
    if visits * ((workers - 1) as f64) < 0.02 {
        return ALONE;
    }
    let covered = |batches: usize| -(-PULL * step_size * visits * batches as f64).exp_m1();
    (covered(workers) / (workers as f64 * covered(1))).min(1.0) as f32
}

/// The vector of each word, in rows. `counts` says how often each occurs, from the commonest down.
pub(super) fn train(stage: &Word2Vec, corpus: Corpus, counts: &[u64], monitor: Monitor<'_>) -> Result<Arc<[f32]>> {
    let (size, seed, step_size, words) =
        (stage.get_vector_size(), stage.get_seed(), stage.get_step_size(), corpus.words.len());
    let stride = size.next_multiple_of(kernel::lanes().max(2));
    let values = checked_size("the word vectors", &[2, counts.len(), stride])?;
    let threads = if stage.get_repeatable() { 1 } else { rayon::current_num_threads() };
    let (workers, tree) = ((words / LEAST_WORDS).clamp(1, threads), Tree::new(counts));
    let initial = |at: usize| match (at / stride, at % stride) {
        (word, slot) if word < counts.len() && slot < size => {
            ((uniform_at(seed, word * size + slot) - 0.5) / size as f64) as f32
        }
        _ => 0.0,
    };
    let trust = |&count: &u64| trust(count as f64 / words as f64 * BATCH as f64, step_size, workers);
    let mut cells = vec![0; values / 2 + 8];
    let start = cells.as_ptr().align_offset(64).min(8);
    Split::new(values / 2, 8).fill(&mut cells[start..][..values / 2], 1, |part, out| {
        part.zip(out).for_each(|(at, out)| *out = bytemuck::cast([initial(2 * at), initial(2 * at + 1)]));
    });
    let cells: Vec<AtomicU64> = cells.into_iter().map(AtomicU64::new).collect();
    let job = Job {
        corpus: &corpus,
        vocabulary: counts.len(),
        window: stage.get_window_size(),
        stride,
        cells: &cells[start..],
        trust: counts.iter().chain(&tree.traffic).map(trust).collect(),
        tree,
    };

    // Batches come in random order, so that a corpus sorted by topic does not end on one topic alone.
    let mut order: Vec<Range<usize>> = crate::parallel::blocks(0..words, BATCH).collect();
    Random::new(seed).choose_front(&mut order, usize::MAX);
    let (next, total) = (AtomicUsize::new(0), order.len().saturating_mul(stage.get_max_iter()));
    let work = |_| {
        let mut worker = Worker::new(&job);
        loop {
            let turn = next.fetch_add(1, Relaxed);
            if turn >= total {
                return Ok(());
            }
            if turn % 64 == 0 {
                monitor.report(turn, total, None).inspect_err(|_| next.store(total, Relaxed))?;
            }
            worker.gather(order[turn % order.len()].clone(), &mut Random::stream(seed, turn as u64));
            worker.train((step_size * (1.0 - turn as f64 / total as f64).max(1e-4)) as f32);
        }
    };
    (0..workers).into_par_iter().try_for_each(work)?;
    drop(job);
    drop(corpus);
    let mut vectors: Arc<[f32]> = std::iter::repeat_n(0.0, counts.len() * size).collect();
    let cells: Vec<u64> = cells.into_iter().map(AtomicU64::into_inner).collect();
    let rows = bytemuck::cast_slice(&cells[start..]).chunks_exact(stride);
    Arc::make_mut(&mut vectors)
        .chunks_exact_mut(size)
        .zip(rows)
        .for_each(|(out, row)| out.copy_from_slice(&row[..size]));
    Ok(vectors)
}
