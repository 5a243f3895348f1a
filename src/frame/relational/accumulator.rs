//! The state of an aggregate, to which rows are added one by one. Groups and windows share it.
//!
//! Central moments are updated as in Welford (1962) and Pébay (2008), which is also how Spark does it.

use std::cmp::Ordering;

use arrow_buffer::i256;

use super::reduce::{Aggregate, Moment, PairMoment, Quantiles, Reduction};
use crate::error::{Error, Result};
use crate::frame::expr::functions::divided;
use crate::frame::expr::{Rules, Type};
use crate::frame::order::compare;
use crate::frame::{Column, ColumnBuilder, DataType, Field, Value};

pub(super) struct Accumulator<'a> {
    aggregate: &'a Aggregate,
    args: &'a [Column],
    filter: Option<&'a Column>,
    result: &'a Field,
    count: i64,
    exact_sum: i256,
    sum: f64,
    x: Moments,
    y: Moments,
    /// The sum of the products of the two deviations.
    co_moment: f64,
    best: Value<'a>,
    best_key: Value<'a>,
    values: Vec<Value<'a>>,
}

/// The mean, and the sums of the deviations' second to fourth powers.
#[derive(Clone, Copy, Default)]
struct Moments {
    mean: f64,
    m2: f64,
    m3: f64,
    m4: f64,
}

impl Moments {
    /// Adds the `n`th value, and returns its deviation from the mean of those before it.
    fn add(&mut self, value: f64, n: f64) -> f64 {
        let delta = value - self.mean;
        let step = delta / n;
        self.mean += step;
        self.m2 += delta * (delta - step);
        self.m3 += delta * (delta * delta - step * step) - 3.0 * step * self.m2;
        self.m4 += delta * (delta.powi(3) - step.powi(3)) - 4.0 * step * self.m3 - 6.0 * step * step * self.m2;
        delta
    }
}

impl<'a> Accumulator<'a> {
    pub(super) fn new(aggregate: &'a Aggregate, inputs: &'a [Column], result: &'a Field) -> Self {
        let (args, filter) = inputs.split_at(inputs.len() - usize::from(aggregate.filtered));
        Self {
            aggregate,
            args,
            filter: filter.first(),
            result,
            count: 0,
            exact_sum: i256::ZERO,
            sum: 0.0,
            x: Moments::default(),
            y: Moments::default(),
            co_moment: 0.0,
            best: Value::Null,
            best_key: Value::Null,
            values: Vec::new(),
        }
    }

    pub(super) fn clear(&mut self) {
        self.count = 0;
        self.exact_sum = i256::ZERO;
        self.sum = 0.0;
        self.x = Moments::default();
        self.y = Moments::default();
        self.co_moment = 0.0;
        self.best = Value::Null;
        self.values.clear();
    }

    fn admits(&self, row: usize) -> bool {
        self.filter.is_none_or(|filter| matches!(filter.value(row), Value::Boolean(true)))
    }

    /// Starts afresh with these rows.
    pub(super) fn reset(&mut self, rows: impl Iterator<Item = usize>) {
        self.clear();
        if !self.aggregate.distinct {
            for row in rows {
                self.add(row);
            }
            return;
        }
        let args = self.args;
        let order = |a: usize, b: usize| {
            args.iter()
                .map(|arg| compare(arg.value(a), arg.value(b)))
                .find(|order| order.is_ne())
                .unwrap_or(Ordering::Equal)
        };
        let mut rows: Vec<usize> = rows.filter(|&row| self.admits(row)).collect();
        rows.sort_by(|&a, &b| order(a, b));
        rows.dedup_by(|a, b| order(*a, *b).is_eq());
        rows.sort_unstable();
        for row in rows {
            self.add(row);
        }
    }

    #[inline]
    pub(super) fn add(&mut self, row: usize) {
        use Reduction::*;
        let args = self.args;
        let reduction = &self.aggregate.reduction;
        let value = args.first().map_or(Value::Boolean(true), |arg| arg.value(row));
        let takes_null = match reduction {
            First | Last | Nth(_) => !self.aggregate.skips_nulls,
            other => matches!(other, MinBy | MaxBy),
        };
        let has_null = (value.is_null() && !takes_null) || args.iter().skip(1).any(|arg| arg.value(row).is_null());
        if has_null || !self.admits(row) || (matches!(reduction, CountIf) && value != Value::Boolean(true)) {
            return;
        }
        self.count += 1;
        let is_first = self.count == 1;
        let number = || value.as_f64().unwrap_or_default();
        match reduction {
            Count | CountIf => {}
            Sum | Mean => match value {
                Value::Decimal(number) => self.exact_sum += i256::from_i128(number.unscaled()),
                Value::Int(int) => {
                    self.exact_sum += i256::from_i128(int.into());
                    self.sum += int as f64;
                }
                _ => self.sum += number(),
            },
            Min | Max | MinBy | MaxBy => {
                let key = args[args.len() - 1].value(row);
                let is_better = || match reduction {
                    Min => compare(key, self.best_key).is_lt(),
                    Max => compare(key, self.best_key).is_gt(),
                    MinBy => compare(key, self.best_key).is_le(),
                    _ => compare(key, self.best_key).is_ge(),
                };
                if is_first || is_better() {
                    self.best = value;
                    self.best_key = key;
                }
            }
            First if !is_first => {}
            Nth(position) if self.count != *position as i64 => {}
            First | Last | Nth(_) => self.best = value,
            BitAnd | BitOr | BitXor => {
                self.best = match (self.best, value, reduction) {
                    (Value::Int(a), Value::Int(b), BitAnd) => Value::Int(a & b),
                    (Value::Int(a), Value::Int(b), BitOr) => Value::Int(a | b),
                    (Value::Int(a), Value::Int(b), _) => Value::Int(a ^ b),
                    _ => value,
                }
            }
            Moment(_) => _ = self.x.add(number(), self.count as f64),
            Paired(_) => {
                let x = args[1].value(row).as_f64().unwrap_or_default();
                let deviation = self.y.add(number(), self.count as f64);
                self.x.add(x, self.count as f64);
                self.co_moment += deviation * (x - self.x.mean);
            }
            Mode | Quantiles(_) | List | Set | Join(_) => self.values.push(value),
        }
    }

    /// Pushes the aggregate of the rows so far.
    pub(super) fn finish(&mut self, out: &mut ColumnBuilder) -> Result<()> {
        use Reduction::*;
        let reduction = &self.aggregate.reduction;
        if matches!(reduction, Set | Mode) {
            self.values.sort_by(|&a, &b| compare(a, b));
        }
        let runs = || self.values.chunk_by(|&a, &b| compare(a, b).is_eq());
        match reduction {
            Count | CountIf => out.push_int(self.count),
            List | Set => {
                let items = out.push_list();
                for run in self.values.chunk_by(|&a, &b| *reduction == Set && compare(a, b).is_eq()) {
                    items.push(run[0]);
                }
            }
            _ if self.count == 0 => out.push_null(),
            Sum | Mean if *self.result.data_type() == DataType::Float64 => {
                out.push_float(self.sum / self.divisor() as f64)
            }
            Sum | Mean => out.push(self.exact_total()?),
            Moment(moment) => out.push(self.moment(*moment)),
            Paired(moment) => out.push(self.pair_moment(*moment)),
            Mode => out.push(runs().rev().max_by_key(|run| run.len()).map(|run| run[0])),
            Quantiles(quantiles) => push_quantiles(quantiles, &mut self.values, out),
            Join(separator) => out.push_text_with(|text| {
                let parts = self.values.iter().filter_map(Value::as_text);
                text.extend(parts.flat_map(|part| [separator.as_str(), part]).skip(1));
            }),
            _ => out.push(self.best),
        }
        Ok(())
    }

    fn divisor(&self) -> i64 {
        if matches!(self.aggregate.reduction, Reduction::Mean) { self.count } else { 1 }
    }

    fn exact_total(&self) -> Result<Value<'static>> {
        let divisor = self.divisor();
        let scale = || Type::of(self.args[0].data_type()).digits().map_or(0, |(_, scale)| scale);
        let quotient = |ty: &Type| divided(self.exact_sum, i256::from_i128(divisor.into()), scale(), ty);
        match Type::of(self.result.data_type()) {
            ty @ Type::Decimal(..) => self.aggregate.checked(quotient(&ty).map(Value::Decimal), None, self.result),
            _ if divisor == 1 => self.aggregate.integer_sum(self.exact_sum.as_i128(), self.result),
            _ => Ok(quotient(&Type::Decimal(38, 0)).map(|mean| mean.unscaled() as i64).into()),
        }
    }

    fn moment(&self, moment: Moment) -> Option<f64> {
        let n = self.count as f64;
        let Moments { m2, m3, m4, .. } = self.x;
        match moment {
            Moment::Variance => Some(m2 / n),
            Moment::Deviation => Some((m2 / n).sqrt()),
            Moment::SampleVariance => (n > 1.0).then(|| m2 / (n - 1.0)),
            Moment::SampleDeviation => (n > 1.0).then(|| (m2 / (n - 1.0)).sqrt()),
            Moment::Skewness => (m2 != 0.0).then(|| n.sqrt() * m3 / m2.powf(1.5)),
            Moment::Kurtosis => (m2 != 0.0).then(|| n * m4 / (m2 * m2) - 3.0),
        }
    }

    fn pair_moment(&self, moment: PairMoment) -> Option<f64> {
        let n = self.count as f64;
        let slope = (self.x.m2 != 0.0).then(|| self.co_moment / self.x.m2);
        let correlation = slope.filter(|_| self.y.m2 != 0.0).map(|_| self.co_moment / (self.x.m2 * self.y.m2).sqrt());
        match moment {
            PairMoment::Covariance => Some(self.co_moment / n),
            PairMoment::SampleCovariance => (n > 1.0).then(|| self.co_moment / (n - 1.0)),
            PairMoment::Correlation => correlation,
            PairMoment::Slope => slope,
            PairMoment::Intercept => slope.map(|slope| self.y.mean - slope * self.x.mean),
            PairMoment::Determination => slope.map(|_| correlation.map_or(1.0, |r| r * r)),
            PairMoment::SquaresY => Some(self.y.m2),
            PairMoment::SquaresX => Some(self.x.m2),
            PairMoment::Products => Some(self.co_moment),
            PairMoment::MeanY => Some(self.y.mean),
            PairMoment::MeanX => Some(self.x.mean),
        }
    }
}

impl Aggregate {
    pub(super) fn integer_sum(&self, sum: i128, result: &Field) -> Result<Value<'static>> {
        self.checked(i64::try_from(sum).ok().map(Value::Int), Some(sum as i64), result)
    }

    /// What the rules make of a sum that has overflowed, if `exact` is `None`.
    fn checked(&self, exact: Option<Value<'static>>, wrapped: Option<i64>, result: &Field) -> Result<Value<'static>> {
        match exact {
            Some(value) => Ok(value),
            None if self.null_on_overflow => Ok(Value::Null),
            None if self.rules == Rules::Legacy => Ok(wrapped.into()),
            None => {
                let what = format!("an overflow of {}", result.data_type());
                Err(Error::value(result.name(), None, what, "cast the column to floats"))
            }
        }
    }
}

/// There is at least one value.
fn push_quantiles(quantiles: &Quantiles, values: &mut [Value<'_>], out: &mut ColumnBuilder) {
    let out = if quantiles.as_list { out.push_list() } else { out };
    let last = values.len() - 1;
    for &fraction in &quantiles.fractions {
        let nearest_rank = ((fraction * values.len() as f64).ceil() - 1.0).max(0.0);
        let position = if quantiles.interpolates { fraction * last as f64 } else { nearest_rank };
        let (_, &mut low, above) = values.select_nth_unstable_by((position as usize).min(last), |&a, &b| compare(a, b));
        let weight = position.fract();
        let high = above.iter().copied().filter(|_| weight > 0.0).min_by(|&a, &b| compare(a, b));
        match low.as_f64().zip(high.and_then(|high| high.as_f64())) {
            Some((low, high)) if low != high => out.push_float((1.0 - weight) * low + weight * high),
            _ => out.push(low),
        }
    }
}
