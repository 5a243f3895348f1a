//! Values that depend on the other rows of a window.
//!
//! The rows are sorted within their partitions, the function is computed in that order, and the values are put back.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{ArrayRef, Float64Array, Int64Array, UInt64Array};
use arrow_buffer::Buffer;
use rayon::prelude::*;

use super::accumulator::Accumulator;
use super::order_by::{Direction, Ordered, Ranked};
use super::{Aggregate, Groups, Reduction};
use crate::error::{Error, Result};
use crate::frame::expr::{Bound, Op, Rules, common_type};
use crate::frame::{Column, ColumnBuilder, DataType, Field};
use crate::parallel::{Split, carve, map_each, on_large_pages};
use crate::random::XorShift;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Analytic {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumulativeShare,
    Tile(usize),
    /// The value so many rows later, or else the second argument.
    Shift {
        offset: i64,
        skips_nulls: bool,
    },
    Aggregate(Aggregate),
    /// These three take no window. The draws have a seed.
    Uniform(i64),
    Normal(i64),
    RowIndex,
}

/// Where a frame starts or ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Edge {
    Unbounded,
    /// So many rows after the current one.
    Rows(i64),
    /// At the rows that tie with the current one.
    Peers,
    /// At a value of the key, which an argument gives for each row.
    Value,
}

/// A window. Its arguments are the keys of the partitions, those of the order, and the value of each [`Edge::Value`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    pub(crate) partition_keys: usize,
    pub(crate) order: Vec<Direction>,
    pub(crate) start: Edge,
    pub(crate) end: Edge,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Windowing {
    pub(crate) function: Analytic,
    /// The number of the function's own arguments, which come before the window's.
    pub(crate) arguments: usize,
    pub(crate) layout: Option<Layout>,
}

/// `args` are a call, and then the window's arguments.
pub(crate) fn bind_window(layout: &Layout, mut args: Vec<Bound>) -> Result<Bound> {
    let call = args.remove(0);
    let function = match call.op {
        Op::Aggregate(aggregate) => Analytic::Aggregate(aggregate),
        Op::Window(windowing) if windowing.layout.is_none() && windowing.needs_window() => {
            if layout.order.is_empty() {
                return Err(Error::unsupported(format!("the window of {} needs an order", call.name)));
            }
            windowing.function
        }
        _ => return Err(Error::unsupported(format!("{} is no aggregate and no window function", call.name))),
    };
    if [layout.start, layout.end].contains(&Edge::Value) {
        if layout.order.len() != 1 {
            return Err(Error::unsupported("a frame of a range of values needs exactly one key to order by"));
        }
        let ty = common_type(&args[layout.partition_keys..], Rules::Ansi)?;
        let compared = args.split_off(layout.partition_keys).into_iter().map(|arg| arg.cast(&ty, Rules::Ansi));
        args.extend(compared.collect::<Result<Vec<_>>>()?);
    }
    let windowing = Windowing { function, arguments: call.args.len(), layout: Some(layout.clone()) };
    Ok(Bound::new(call.ty, Op::Window(windowing.into()), call.args.into_iter().chain(args).collect()))
}

impl Windowing {
    pub(crate) fn needs_window(&self) -> bool {
        !matches!(self.function, Analytic::Uniform(_) | Analytic::Normal(_) | Analytic::RowIndex)
    }

    pub(crate) fn run(&self, columns: &[Column], rows: usize, result: &Field) -> Result<Column> {
        let Some(layout) = &self.layout else { return self.generate(rows, result.name()) };
        let (args, rest) = columns.split_at(self.arguments);
        let (partition_keys, rest) = rest.split_at(layout.partition_keys);
        let (order_keys, edges) = rest.split_at(layout.order.len());
        let groups = Groups::new(partition_keys, rows)?;
        if let (Analytic::Aggregate(aggregate), Edge::Unbounded, Edge::Unbounded, []) =
            (&self.function, layout.start, layout.end, order_keys)
        {
            let totals = aggregate.run(args, &groups, result)?;
            return totals.take(&UInt64Array::from_iter_values((0..rows).map(|row| groups.of(row) as u64)));
        }

        let order = Ordered::new(order_keys, &layout.order);
        let ranks = order.ranks(rows);
        let mut members = groups.members(|row| Ranked { rank: ranks[row], row });
        let lengths = members.starts.windows(2).map(|ends| ends[1] - ends[0]);
        carve(&mut members.items, lengths).into_par_iter().for_each(|partition| order.sort(partition));

        // The arguments are brought into that order in one go, since fetching them row by row would wait on memory.
        let mut sources = ranks;
        let needed = if args.is_empty() { 0 } else { rows };
        Split::new(needed, 2).fill(&mut sources[..needed], 1, |part, out| {
            for (out, member) in out.iter_mut().zip(&members.items[part]) {
                *out = member.row as u64;
            }
        });
        let sources = UInt64Array::from(sources);
        let args = &args.iter().map(|arg| arg.take(&sources)).collect::<Result<Vec<_>>>()?;
        let spare = sources.into_parts().1.into_inner().into_vec().unwrap_or_else(|_| on_large_pages(rows));

        let pieces = Split::new(groups.len(), 8 * rows.div_ceil(groups.len().max(1))).map(|part| {
            let mut out = ColumnBuilder::new(result.data_type().clone());
            for group in part {
                Partition { rows: members.of(group), first: members.starts[group], order: &order, layout, args, edges }
                    .push(self, result, &mut out)?;
            }
            out.check(result.name()).map(|()| out.into_array())
        });
        put_back(result, &pieces.into_iter().collect::<Result<Vec<_>>>()?, &members.items, spare)
    }

    fn generate(&self, rows: usize, name: &str) -> Result<Column> {
        let draws = |seed: i64, draw: fn(&mut XorShift) -> f64| {
            let mut random = XorShift::new(seed);
            (0..rows).map(|_| draw(&mut random)).collect::<Column>()
        };
        let column = match self.function {
            Analytic::Uniform(seed) => draws(seed, XorShift::uniform),
            Analytic::Normal(seed) => draws(seed, XorShift::normal),
            Analytic::RowIndex => (0..rows as i64).collect(),
            _ => return Err(Error::unsupported(format!("{name} needs a window; give it one with OVER"))),
        };
        Ok(column.renamed(name))
    }
}

/// The column whose row `sorted[i].row` has the `i`th value of the `pieces`. `spare` is memory for a word in each row.
fn put_back(result: &Field, pieces: &[ArrayRef], sorted: &[Ranked], spare: Vec<u64>) -> Result<Column> {
    let slots: Vec<AtomicU64> = spare.into_iter().map(AtomicU64::new).collect();
    let filled =
        |slots: Vec<AtomicU64>| Buffer::from_vec(slots.into_iter().map(AtomicU64::into_inner).collect::<Vec<_>>());
    let is_word = matches!(result.data_type(), DataType::Float64 | DataType::Int64);
    if !is_word || pieces.iter().any(|piece| piece.null_count() > 0) {
        Split::new(sorted.len(), 4).map(|part| {
            for place in part {
                slots[sorted[place].row].store(place as u64, Relaxed);
            }
        });
        return Column::concat(result.clone(), pieces)?.take(&UInt64Array::new(filled(slots).into(), None));
    }
    // Plain numbers go straight to their rows.
    let starts = pieces.iter().scan(0, |next, piece| Some(std::mem::replace(next, *next + piece.len())));
    map_each(pieces.iter().zip(starts), |(piece, start)| {
        let data = piece.to_data();
        for (&bits, member) in data.buffer::<u64>(0)[..piece.len()].iter().zip(&sorted[start..]) {
            slots[member.row].store(bits, Relaxed);
        }
    });
    let array: ArrayRef = match result.data_type() {
        DataType::Float64 => Arc::new(Float64Array::new(filled(slots).into(), None)),
        _ => Arc::new(Int64Array::new(filled(slots).into(), None)),
    };
    Ok(Column::from_array(result.clone(), array))
}

/// The rows of one partition, in order.
struct Partition<'a> {
    rows: &'a [Ranked],
    /// Where they start in `args`, which are in the same order.
    first: usize,
    order: &'a Ordered<'a>,
    layout: &'a Layout,
    args: &'a [Column],
    edges: &'a [Column],
}

impl Partition<'_> {
    /// Each position, with the positions of the rows that tie with it.
    fn with_peers(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut start = 0;
        self.rows.chunk_by(|a, b| self.order.ties(a, b)).flat_map(move |tied| {
            let peers = start..start + tied.len();
            start = peers.end;
            peers.clone().map(move |position| (position, peers.clone()))
        })
    }

    fn push(&self, windowing: &Windowing, result: &Field, out: &mut ColumnBuilder) -> Result<()> {
        let count = self.rows.len();
        match &windowing.function {
            Analytic::Aggregate(aggregate) => return self.push_aggregates(aggregate, result, out),
            &Analytic::Shift { offset, skips_nulls } => self.push_shifted(offset, skips_nulls && offset != 0, out),
            Analytic::RowNumber => {
                for number in 1..=count {
                    out.push_int(number as i64);
                }
            }
            &Analytic::Tile(tiles) => {
                // The first tiles have one row more than the others.
                let small = count / tiles;
                let in_large = count % tiles * (small + 1);
                for position in 0..count {
                    let tile =
                        if position < in_large { position / (small + 1) } else { (position - count % tiles) / small };
                    out.push_int(tile as i64 + 1);
                }
            }
            function => {
                let mut dense_rank = 0;
                for (position, peers) in self.with_peers() {
                    dense_rank += i64::from(position == peers.start);
                    match function {
                        Analytic::Rank => out.push_int(peers.start as i64 + 1),
                        Analytic::DenseRank => out.push_int(dense_rank),
                        Analytic::PercentRank => out.push_float(peers.start as f64 / (count - 1).max(1) as f64),
                        _ => out.push_float(peers.end as f64 / count as f64),
                    }
                }
            }
        }
        Ok(())
    }

    fn push_shifted(&self, offset: i64, skips_nulls: bool, out: &mut ColumnBuilder) {
        let value = |position: usize| self.args[0].value(self.first + position);
        let filled: Vec<usize> =
            (0..self.rows.len()).filter(|&position| skips_nulls && !value(position).is_null()).collect();
        for position in 0..self.rows.len() {
            let moved = |from: usize, by: i64| usize::try_from((from as i64).saturating_add(by)).ok();
            let source = match (skips_nulls, offset) {
                (false, _) => moved(position, offset).filter(|&source| source < self.rows.len()),
                (true, ..0) => moved(filled.partition_point(|&other| other < position), offset).map(|at| filled[at]),
                (true, _) => moved(filled.partition_point(|&other| other <= position), offset - 1)
                    .and_then(|at| filled.get(at).copied()),
            };
            out.push(
                source.map(value).or_else(|| self.args.get(1).map(|default| default.value(self.first + position))),
            );
        }
    }

    /// The position at which the frame of the row at `position` starts, or before which it ends.
    #[inline(always)]
    fn edge(&self, is_end: bool, position: usize, peers: &Range<usize>) -> usize {
        let count = self.rows.len();
        match if is_end { self.layout.end } else { self.layout.start } {
            Edge::Unbounded => usize::from(is_end) * count,
            Edge::Rows(offset) => {
                (position as i64 + i64::from(is_end)).saturating_add(offset).clamp(0, count as i64) as usize
            }
            Edge::Peers if is_end => peers.end,
            Edge::Peers => peers.start,
            Edge::Value => {
                let limit = self.edges[if is_end { self.edges.len() - 1 } else { 0 }].value(self.rows[position].row);
                self.rows.partition_point(|other| {
                    let order = self.layout.order[0].compare(self.order.keys[0].value(other.row), limit);
                    order.is_lt() || (is_end && order.is_eq())
                })
            }
        }
    }

    /// A frame that only grows is extended. Any other is summed afresh, as in Spark, so that no rounding is carried.
    fn push_aggregates(&self, aggregate: &Aggregate, result: &Field, out: &mut ColumnBuilder) -> Result<()> {
        let frames = self.with_peers().map(|(position, peers)| {
            let start = self.edge(false, position, &peers);
            start..self.edge(true, position, &peers).max(start)
        });
        let mut state = Accumulator::new(aggregate, self.args, result);
        let ignores_order = matches!(
            aggregate.reduction,
            Reduction::Count | Reduction::Sum | Reduction::Mean | Reduction::Min | Reduction::Max
        );
        if self.layout.end == Edge::Unbounded
            && self.layout.start != Edge::Unbounded
            && ignores_order
            && !aggregate.distinct
        {
            // Read from the last row back, such a frame grows too.
            let mut reversed = ColumnBuilder::new(result.data_type().clone());
            let mut held = self.rows.len();
            for frame in Vec::from_iter(frames).into_iter().rev() {
                for position in frame.start.min(held)..held {
                    state.add(self.first + position);
                }
                held = frame.start.min(held);
                state.finish(&mut reversed)?;
            }
            reversed.check(result.name())?;
            for position in (0..reversed.len()).rev() {
                out.push(reversed.get(position));
            }
            return Ok(());
        }
        let mut held = 0..0;
        let mut last = ColumnBuilder::new(result.data_type().clone());
        // Such a result is costly, and is kept for the next row that has the same frame.
        let is_costly = matches!(aggregate.reduction, Reduction::Quantiles(_) | Reduction::Mode | Reduction::Set);
        for frame in frames {
            if frame != held {
                last.clear();
                if frame.start == held.start && frame.end > held.end && !aggregate.distinct {
                    for position in held.end..frame.end {
                        state.add(self.first + position);
                    }
                } else {
                    state.reset(self.first + frame.start..self.first + frame.end);
                }
                held = frame;
            }
            if !is_costly {
                state.finish(out)?;
                continue;
            }
            if last.is_empty() {
                state.finish(&mut last)?;
                last.check(result.name())?;
            }
            out.push(last.get(0));
        }
        Ok(())
    }
}
