//! Computing aggregates for groups, and taking them out of the expressions that hold them.

use super::accumulator::Accumulator;
use super::{Analytic, Groups};
use crate::error::{Error, Result};
use crate::frame::cells::Data;
use crate::frame::expr::{Bound, Op, Rules};
use crate::frame::order::float_rank;
use crate::frame::{Column, ColumnBuilder, DataType, Field, Value};
use crate::parallel::{Split, zeros};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Aggregate {
    pub(crate) reduction: Reduction,
    pub(crate) rules: Rules,
    pub(crate) distinct: bool,
    /// Whether the last argument is a condition that picks the rows.
    pub(crate) filtered: bool,
    /// For the reductions that pick a row by its position. The others always skip nulls.
    pub(crate) skips_nulls: bool,
    pub(crate) null_on_overflow: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reduction {
    /// The rows in which no argument is null.
    Count,
    CountIf,
    Sum,
    Mean,
    Min,
    Max,
    /// The first argument where the second is least.
    MinBy,
    MaxBy,
    /// The commonest value, or the least of several.
    Mode,
    First,
    Last,
    /// From 1.
    Nth(usize),
    BitAnd,
    BitOr,
    BitXor,
    Moment(Moment),
    /// Of y and x, in that order.
    Paired(PairMoment),
    Quantiles(Quantiles),
    List,
    Set,
    Join(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Moment {
    Variance,
    SampleVariance,
    Deviation,
    SampleDeviation,
    Skewness,
    Kurtosis,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PairMoment {
    Covariance,
    SampleCovariance,
    Correlation,
    Slope,
    Intercept,
    Determination,
    MeanY,
    MeanX,
    /// These are sums over the deviations from the means.
    SquaresY,
    SquaresX,
    Products,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Quantiles {
    pub(crate) fractions: Vec<f64>,
    pub(crate) as_list: bool,
    /// Otherwise it is the least value that has the fraction at or below it.
    pub(crate) interpolates: bool,
}

/// What SQL may say of an aggregate beside its arguments.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Modifiers {
    pub(crate) distinct: bool,
    pub(crate) skips_nulls: bool,
}

impl Modifiers {
    /// `args` are the aggregate, and perhaps the condition of its `FILTER`.
    pub(crate) fn apply(&self, mut args: Vec<Bound>) -> Result<Bound> {
        let mut call = args.remove(0);
        match &mut call.op {
            Op::Aggregate(aggregate) => {
                aggregate.distinct |= self.distinct;
                aggregate.skips_nulls |= self.skips_nulls;
                if let Some(condition) = args.pop() {
                    let condition = condition.condition(aggregate.rules)?;
                    aggregate.filtered = true;
                    // A row that is left out must not raise an error.
                    for arg in call.args.iter_mut().filter(|arg| !arg.args.is_empty()) {
                        *arg = Bound::new(arg.ty.clone(), Op::Case, vec![condition.clone(), arg.clone()]);
                    }
                    call.args.push(condition);
                }
            }
            Op::Window(windowing) if !self.distinct && args.is_empty() => match &mut windowing.function {
                Analytic::Shift { skips_nulls, .. } => *skips_nulls = self.skips_nulls,
                _ => return Err(Error::unsupported(format!("{} cannot ignore nulls", call.name))),
            },
            _ => {
                return Err(Error::unsupported(format!(
                    "{} is no aggregate, and takes no DISTINCT or FILTER",
                    call.name
                )));
            }
        }
        Ok(call)
    }
}

impl Aggregate {
    pub(crate) fn new(reduction: Reduction, rules: Rules) -> Self {
        Self { reduction, rules, distinct: false, filtered: false, skips_nulls: false, null_on_overflow: false }
    }

    /// A value for each group.
    pub(super) fn run(&self, inputs: &[Column], groups: &Groups, result: &Field) -> Result<Column> {
        if let Some(column) = self.run_on_numbers(inputs, groups, result) {
            return column;
        }
        let members = groups.members(|row| row as u32);
        let pieces = Split::new(groups.len(), 8 * groups.rows.div_ceil(groups.len().max(1))).map(|part| {
            let mut out = ColumnBuilder::new(result.data_type().clone());
            let mut state = Accumulator::new(self, inputs, result);
            for group in part {
                state.reset(members.of(group).iter().map(|&row| row as usize));
                state.finish(&mut out)?;
            }
            out.check(result.name()).map(|()| out.into_array())
        });
        Column::concat(result.clone(), &pieces.into_iter().collect::<Result<Vec<_>>>()?)
    }

    /// The commonest aggregates, in one pass over the rows in their order.
    fn run_on_numbers(&self, inputs: &[Column], groups: &Groups, result: &Field) -> Option<Result<Column>> {
        if self.distinct || self.filtered || inputs.len() > 1 {
            return None;
        }
        let tally = Tally { groups, input: inputs.first(), result };
        if self.reduction == Reduction::Count {
            return Some(tally.run(|_| (), |(), ()| (), |(), count| Ok(count.into())));
        }
        match (&inputs[0].cells.data, &self.reduction) {
            (Data::Int32(ints), _) => self.run_on_integers(tally, ints),
            (Data::Int64(ints), _) => self.run_on_integers(tally, ints),
            (Data::Float64(floats), Reduction::Sum) => Some(tally.sum(|row| floats[row], false)),
            (Data::Float64(floats), Reduction::Mean) => Some(tally.sum(|row| floats[row], true)),
            (Data::Float64(floats), Reduction::Min) => Some(tally.best(floats, |a, b| float_rank(a) < float_rank(b))),
            (Data::Float64(floats), Reduction::Max) => Some(tally.best(floats, |a, b| float_rank(a) > float_rank(b))),
            _ => None,
        }
    }

    fn run_on_integers<T>(&self, tally: Tally<'_>, ints: &[T]) -> Option<Result<Column>>
    where
        T: Copy + Default + Ord + Send + Sync + Into<i64> + Into<Value<'static>>,
    {
        let int = |row: usize| -> i64 { ints[row].into() };
        Some(match self.reduction {
            Reduction::Sum => tally.run(
                |row| i128::from(int(row)),
                |a, b| a + b,
                |sum, count| if count == 0 { Ok(Value::Null) } else { self.integer_sum(sum, tally.result) },
            ),
            Reduction::Mean if *tally.result.data_type() == DataType::Float64 => tally.sum(|row| int(row) as f64, true),
            Reduction::Min => tally.best(ints, |a, b| a < b),
            Reduction::Max => tally.best(ints, |a, b| a > b),
            _ => return None,
        })
    }
}

/// Folds one number of each row that is not null into its group.
#[derive(Clone, Copy)]
struct Tally<'a> {
    groups: &'a Groups,
    input: Option<&'a Column>,
    result: &'a Field,
}

impl Tally<'_> {
    fn run<T: Copy + Default + Send + Sync>(
        self,
        read: impl Fn(usize) -> T + Sync,
        combine: impl Fn(T, T) -> T + Sync,
        finish: impl Fn(T, i64) -> Result<Value<'static>> + Sync,
    ) -> Result<Column> {
        let nulls = self.input.and_then(|input| input.cells.nulls.as_ref());
        let absorb = |(total, count): &mut (T, i64), value: T, more: i64| {
            *total = if *count == 0 { value } else { combine(*total, value) };
            *count += more;
        };
        let states = Split::with_state(self.groups.rows, 1, 2 * self.groups.len()).fold(
            |rows| {
                let mut states: Vec<(T, i64)> = zeros(self.groups.len());
                for row in rows.filter(|&row| nulls.is_none_or(|nulls| nulls.is_valid(row))) {
                    absorb(&mut states[self.groups.of(row)], read(row), 1);
                }
                states
            },
            |earlier, later| {
                for (state, (value, count)) in earlier.iter_mut().zip(later).filter(|(_, (_, count))| *count > 0) {
                    absorb(state, value, count);
                }
            },
        );
        Column::build(self.result.name(), self.result.data_type(), states.len(), |group, out| {
            finish(states[group].0, states[group].1).map(|value| out.push(value))
        })
    }

    fn sum(self, read: impl Fn(usize) -> f64 + Sync, averages: bool) -> Result<Column> {
        let finish = |sum: f64, count: i64| (count > 0).then(|| if averages { sum / count as f64 } else { sum + 0.0 });
        self.run(read, |a, b| a + b, |sum, count| Ok(finish(sum, count).into()))
    }

    fn best<T>(self, values: &[T], is_better: impl Fn(T, T) -> bool + Sync) -> Result<Column>
    where
        T: Copy + Default + Send + Sync + Into<Value<'static>>,
    {
        let better = |best, value| if is_better(value, best) { value } else { best };
        self.run(|row| values[row], better, |best, count| Ok((count > 0).then_some(best).into()))
    }
}

impl Bound {
    /// The values of a node that is an aggregate.
    pub(crate) fn reduce(&self, columns: &[Column], groups: &Groups) -> Result<Column> {
        let Op::Aggregate(aggregate) = &self.op else { return Err(self.misplaced()) };
        let is_idle = |arg: &&Self| {
            aggregate.reduction == Reduction::Count
                && !aggregate.filtered
                && !aggregate.distinct
                && arg.constant().is_some_and(|value| !value.is_null())
        };
        let inputs = self.args.iter().filter(|arg| !is_idle(arg)).map(|arg| arg.evaluate(columns, groups.rows));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        aggregate.run(&inputs, groups, &self.ty.field(&self.name)).map_err(|error| self.blame(error))
    }
}

/// The keys and the aggregates of one grouping, each with the number of the column that it makes.
#[derive(Clone, Default)]
pub(crate) struct Grouping {
    pub(crate) keys: Vec<(usize, Bound)>,
    pub(crate) aggregates: Vec<(usize, Bound)>,
}

impl Grouping {
    /// Makes an expression read the groups' columns in place of its keys and aggregates. `fresh` numbers a new column.
    /// `is_ungrouped` tells the inputs that may not be read outside those.
    pub(crate) fn lift(
        &mut self,
        node: &mut Bound,
        fresh: &mut dyn FnMut() -> usize,
        is_ungrouped: &dyn Fn(usize) -> bool,
    ) -> Result<()> {
        let known = self.keys.iter().chain(&self.aggregates).find(|(_, known)| known.same_as(node));
        let number = match (known, &node.op) {
            (Some(&(number, _)), _) => number,
            (None, Op::Aggregate(_)) if node.args.iter().any(|arg| arg.has_aggregate() || arg.has_window()) => {
                return Err(
                    node.blame(Error::unsupported(format!("{} holds another aggregate or a window", node.name)))
                );
            }
            (None, Op::Aggregate(_)) => {
                let number = fresh();
                self.aggregates.push((number, node.clone()));
                number
            }
            (None, &Op::Input(input)) if is_ungrouped(input) => {
                let reason = format!("{:?} is neither a key of the groups nor inside an aggregate", node.name);
                return Err(node.blame(Error::unsupported(reason)));
            }
            _ => return node.args.iter_mut().try_for_each(|arg| self.lift(arg, fresh, is_ungrouped)),
        };
        node.op = Op::Input(number);
        node.args.clear();
        Ok(())
    }
}
