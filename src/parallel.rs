//! Parallel work whose results do not depend on the number of threads.
//!
//! Floating-point sums depend on their order. So a [`Split`] cuts the rows into parts by the size of the job alone, and
//! [`Split::fold`] merges the parts' states along a fixed binary tree. Threads decide only when each part runs.
//!
//! `fold` is the one way to sum over rows in this process. A fit that must also run on partitions elsewhere wraps such
//! a sum in a [`Pass`](crate::pipeline::Pass).

use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::Result;

/// How the rows of a job are cut into parts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Split {
    rows: usize,
    parts: usize,
}

impl Split {
    /// Below this many arithmetic operations, handing a part to another thread costs more than it saves.
    const LEAST_WORK: usize = 1 << 16;
    const MOST_PARTS: usize = 128;

    /// For `rows` rows that cost about `work_per_row` arithmetic operations each.
    pub(crate) fn new(rows: usize, work_per_row: usize) -> Self {
        Self::with_state(rows, work_per_row, 0)
    }

    /// The same, where each part must also create and merge a state of `state` values.
    pub(crate) fn with_state(rows: usize, work_per_row: usize, state: usize) -> Self {
        let work = rows.saturating_mul(work_per_row.max(1));
        // A part should do sixteen times the work of its state, but a job worth two states gets two parts. A power of
        // two shares out evenly among the usual numbers of threads.
        let least = if work >= 2 * Self::LEAST_WORK.max(state) { 2 } else { 1 };
        let parts =
            (work / Self::LEAST_WORK.max(state.saturating_mul(16))).clamp(least, Self::MOST_PARTS).min(rows.max(1));
        Self { rows, parts: 1 << parts.ilog2() }
    }

    /// The number of rows in each part but the last.
    pub(crate) fn part_len(self) -> usize {
        self.rows.div_ceil(self.parts).max(1)
    }

    fn part(self, index: usize) -> Range<usize> {
        (index * self.part_len()).min(self.rows)..((index + 1) * self.part_len()).min(self.rows)
    }

    fn part_count(self) -> usize {
        self.rows.div_ceil(self.part_len()).max(1)
    }

    /// Each part's result, in order.
    pub(crate) fn map<T: Send>(self, each: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
        match self.part_count() {
            1 => vec![each(0..self.rows)],
            parts => map_each(0..parts, |index| each(self.part(index))),
        }
    }

    /// Merges the parts' results pairwise, an earlier one absorbing a later one.
    pub(crate) fn fold<T: Send>(self, each: impl Fn(Range<usize>) -> T + Sync, merge: impl Fn(&mut T, T) + Sync) -> T {
        self.fold_parts(0..self.part_count(), &each, &merge)
    }

    fn fold_parts<T: Send>(
        self,
        parts: Range<usize>,
        each: &(dyn Fn(Range<usize>) -> T + Sync),
        merge: &(dyn Fn(&mut T, T) + Sync),
    ) -> T {
        if parts.len() == 1 {
            return each(self.part(parts.start));
        }
        let middle = parts.start + parts.len() / 2;
        let (mut earlier, later) = join(
            || self.fold_parts(parts.start..middle, each, merge),
            || self.fold_parts(middle..parts.end, each, merge),
        );
        merge(&mut earlier, later);
        earlier
    }

    /// The error of the earliest part that has one.
    pub(crate) fn check(self, each: impl Fn(Range<usize>) -> Result<()> + Sync) -> Result<()> {
        self.map(each).into_iter().collect()
    }

    /// Hands each part its own rows of `out`, which holds `width` values a row.
    pub(crate) fn fill<T: Send>(self, out: &mut [T], width: usize, each: impl Fn(Range<usize>, &mut [T]) + Sync) {
        self.map_mut(out, width, each);
    }

    /// Like [`Split::fill`], keeping each part's result.
    pub(crate) fn map_mut<T: Send, R: Send>(
        self,
        out: &mut [T],
        width: usize,
        each: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        if self.part_count() == 1 || width == 0 {
            return vec![each(0..self.rows, out)];
        }
        map_each(out.chunks_mut(self.part_len() * width).enumerate(), |(index, out)| each(self.part(index), out))
    }

    /// Like [`Split::fill`], for two outputs of one value a row. The second may be empty.
    pub(crate) fn fill_both<T: Send>(
        self,
        (first, second): (&mut [T], &mut [T]),
        each: impl Fn(Range<usize>, &mut [T], &mut [T]) + Sync,
    ) {
        if self.part_count() == 1 {
            return each(0..self.rows, first, second);
        }
        let mut seconds = second.chunks_mut(self.part_len());
        let parts = first.chunks_mut(self.part_len()).map(|first| (first, seconds.next().unwrap_or_default()));
        map_each(parts.enumerate(), |(index, (first, second))| each(self.part(index), first, second));
    }
}

/// The result for each item, in order, each as a task of its own. It is for items that are few and costly.
///
/// Here and in [`join`], rayon is reached through functions that are not generic. Its machinery is then compiled once
/// instead of for every closure, which shortens the build.
pub(crate) fn map_each<I: Send, T: Send>(items: impl IntoIterator<Item = I>, each: impl Fn(I) -> T + Sync) -> Vec<T> {
    fn run(count: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..count).into_par_iter().with_max_len(1).for_each(task);
    }
    struct Task<I, T> {
        item: Option<I>,
        result: Option<T>,
    }
    // Each lock is taken once, by the one thread that runs its task.
    let tasks: Vec<_> = items.into_iter().map(|item| Mutex::new(Task { item: Some(item), result: None })).collect();
    run(tasks.len(), &|index| {
        let mut task = tasks[index].lock().unwrap_or_else(PoisonError::into_inner);
        task.result = task.item.take().map(&each);
    });
    tasks.into_iter().filter_map(|task| task.into_inner().ok()?.result).collect()
}

/// The same, with the error of the earliest item that has one.
pub(crate) fn try_map_each<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    each: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    map_each(items, each).into_iter().collect()
}

/// Runs two closures, side by side if a thread is free.
pub(crate) fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    fn run(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        rayon::join(first, second);
    }
    let mut first = Some(first);
    let mut second = Some(second);
    let mut a = None;
    let mut b = None;
    run(&mut || a = first.take().map(|first| first()), &mut || b = second.take().map(|second| second()));
    a.zip(b).expect("both closures have run")
}

/// `rows` in runs of at most `length`.
pub(crate) fn blocks(rows: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(length).map(move |start| start..end.min(start + length))
}

/// Cuts `values` into consecutive slices of the given lengths.
pub(crate) fn carve<T>(mut values: &mut [T], lengths: impl IntoIterator<Item = usize>) -> Vec<&mut [T]> {
    let mut next = |length| {
        let (head, tail) = std::mem::take(&mut values).split_at_mut(length);
        values = tail;
        head
    };
    lengths.into_iter().map(&mut next).collect()
}

/// Zeros to add to. Those of `vec!` may be pages that the system has yet to supply. Reading such a page before writing
/// it costs two faults, and the second interrupts every other thread.
pub(crate) fn zeros<T: Copy + Default>(length: usize) -> Vec<T> {
    let mut values = Vec::with_capacity(length);
    // The compiler would otherwise turn the two steps back into `vec!`.
    std::hint::black_box(&mut values).resize(length, T::default());
    values
}

/// Default values, which Linux is asked to put on large pages. Those are supplied faster, and fewer reads from them wait
/// for their address to be translated.
pub(crate) fn on_large_pages<T: Copy + Default>(length: usize) -> Vec<T> {
    let mut values = vec![T::default(); length];
    advise_large_pages(&mut values);
    values
}

/// The same advice for all of a vector's room. It serves the pages that have not been written yet.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables, clippy::ptr_arg))]
pub(crate) fn advise_large_pages<T>(values: &mut Vec<T>) {
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 2 << 20;
        let start = values.as_mut_ptr().cast::<u8>();
        let before = start.addr().next_multiple_of(PAGE) - start.addr();
        let whole_pages = (values.capacity() * size_of::<T>()).saturating_sub(before) / PAGE * PAGE;
        if whole_pages > 0 {
            // SAFETY: the range lies within the vector's allocation, and this advice changes none of its content.
            let _ = unsafe {
                rustix::mm::madvise(start.add(before).cast(), whole_pages, rustix::mm::Advice::LinuxHugepage)
            };
        }
    }
}

/// Copies the pieces to the end of `out` in parallel, and lets `adjust` change each copy, given the piece's number. If
/// `out` must grow, it gets `room` times what it needs.
pub(crate) fn append_all<T: Copy + Send + Sync>(
    out: &mut Vec<T>,
    pieces: &[&[T]],
    room: f64,
    adjust: impl Fn(usize, &mut [T]) + Sync,
) {
    let lengths = || pieces.iter().map(|piece| piece.len());
    let before = out.len();
    let added: usize = lengths().sum();
    if before + added > out.capacity() {
        // The guess may be more than there is memory for.
        let _ = out.try_reserve((((before + added) as f64 * room) as usize).saturating_sub(before));
        out.reserve(added);
    }
    let places = carve(out.spare_capacity_mut(), lengths()).into_iter().enumerate();
    let copy = |(piece, place): (usize, &mut [MaybeUninit<T>])| adjust(piece, place.write_copy_of_slice(pieces[piece]));
    if pieces.len() == 1 || added < Split::LEAST_WORK {
        for place in places {
            copy(place);
        }
    } else {
        map_each(places, copy);
    }
    // SAFETY: the places are the first `added` spare values, and each has been written.
    unsafe { out.set_len(before + added) };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_cover_every_row_once_and_merge_in_order() {
        for rows in [0, 1, 5, 129, 1000] {
            let split = Split::new(rows, 1 << 20);
            let seen = split.fold(Iterator::collect::<Vec<_>>, |earlier, later| earlier.extend(later));
            assert_eq!(seen, (0..rows).collect::<Vec<_>>());
            let mut filled = vec![0; rows];
            split.fill(&mut filled, 1, |part, out| out.copy_from_slice(&Vec::from_iter(part)));
            assert_eq!(filled, seen);
        }
    }
}
