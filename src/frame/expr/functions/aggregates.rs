//! The names and typing rules of the functions of many rows. `relational` computes them.

use super::Takes::*;
use super::{Arguments, Bound, Call, Function, Op, Rules, Type, Units, function};
use crate::error::{Error, Result};
use crate::frame::Value;
use crate::frame::relational::{Aggregate, Analytic, Moment, PairMoment, Quantiles, Reduction, Windowing};

pub(super) const AGGREGATES: &[Function] = &[
    function("count", &[Any], |call| reduce(call, Type::Long, Reduction::Count)).optional(1).variadic(),
    function("count_if", &[Flag], |call| reduce(call, Type::Long, Reduction::CountIf)),
    function("approx_count_distinct", &[Any, Double], |mut call| {
        call.args.truncate(1);
        let distinct = Aggregate { distinct: true, ..Aggregate::new(Reduction::Count, call.rules) };
        call.op(Type::Long, Op::Aggregate(distinct))
    })
    .optional(1),
    function("sum try_sum", &[Any], |mut call| {
        let ty = match summable(&mut call)? {
            Type::Decimal(precision, scale) => Type::bounded(u32::from(precision) + 10, scale.into()),
            integer if integer.is_integer() => Type::Long,
            other => other,
        };
        reduce(call, ty, Reduction::Sum)
    }),
    function("avg mean try_avg", &[Any], |mut call| {
        let ty = match summable(&mut call)? {
            Type::Decimal(precision, scale) => Type::bounded(u32::from(precision) + 4, u32::from(scale) + 4),
            Type::Duration(_) => Type::Duration(Units::DAY_TO_SECOND),
            Type::Months(_) => Type::Months(Units::YEAR_TO_MONTH),
            _ => Type::Double,
        };
        reduce(call, ty, Reduction::Mean)
    }),
    function("min", &[Any], |call| pick(call, Reduction::Min)),
    function("max", &[Any], |call| pick(call, Reduction::Max)),
    function("min_by", &[Any, Any], |call| pick(call, Reduction::MinBy)),
    function("max_by", &[Any, Any], |call| pick(call, Reduction::MaxBy)),
    function("mode", &[Any, Flag], |mut call| {
        call.args.truncate(1);
        pick(call, Reduction::Mode)
    })
    .optional(1),
    function("first first_value any_value", &[Any, Flag], |call| at_end(call, Reduction::First)).optional(1),
    function("last last_value", &[Any, Flag], |call| at_end(call, Reduction::Last)).optional(1),
    function("bool_and every", &[Flag], |call| pick(call, Reduction::Min)),
    function("bool_or any some", &[Flag], |call| pick(call, Reduction::Max)),
    function("bit_and", &[Integer], |call| pick(call, Reduction::BitAnd)),
    function("bit_or", &[Integer], |call| pick(call, Reduction::BitOr)),
    function("bit_xor", &[Integer], |call| pick(call, Reduction::BitXor)),
    function("variance var_samp", &[Double], |call| moment(call, Moment::SampleVariance)),
    function("var_pop", &[Double], |call| moment(call, Moment::Variance)),
    function("stddev std stddev_samp", &[Double], |call| moment(call, Moment::SampleDeviation)),
    function("stddev_pop", &[Double], |call| moment(call, Moment::Deviation)),
    function("skewness", &[Double], |call| moment(call, Moment::Skewness)),
    function("kurtosis", &[Double], |call| moment(call, Moment::Kurtosis)),
    function("covar_samp", &[Double, Double], |call| paired(call, PairMoment::SampleCovariance)),
    function("covar_pop", &[Double, Double], |call| paired(call, PairMoment::Covariance)),
    function("corr", &[Double, Double], |call| paired(call, PairMoment::Correlation)),
    function("regr_slope", &[Double, Double], |call| paired(call, PairMoment::Slope)),
    function("regr_intercept", &[Double, Double], |call| paired(call, PairMoment::Intercept)),
    function("regr_r2", &[Double, Double], |call| paired(call, PairMoment::Determination)),
    function("regr_avgy", &[Double, Double], |call| paired(call, PairMoment::MeanY)),
    function("regr_avgx", &[Double, Double], |call| paired(call, PairMoment::MeanX)),
    function("regr_syy", &[Double, Double], |call| paired(call, PairMoment::SquaresY)),
    function("regr_sxx", &[Double, Double], |call| paired(call, PairMoment::SquaresX)),
    function("regr_sxy", &[Double, Double], |call| paired(call, PairMoment::Products)),
    function("regr_count", &[Double, Double], |call| reduce(call, Type::Long, Reduction::Count)),
    function("median", &[Double], |mut call| {
        call.default(1, 0.5.into(), Type::Double)?;
        quantiles(call, true)
    }),
    function("percentile percentile_cont", &[Double, Any], |call| quantiles(call, true)),
    function("percentile_disc", &[Double, Any], |call| quantiles(call, false)),
    function("percentile_approx approx_percentile", &[Any, Any, Int], |mut call| {
        if !matches!(call.ty(0), Type::Date | Type::Timestamp) {
            call.take(0, Number)?;
        }
        quantiles(call, false)
    })
    .optional(1),
    function("collect_list array_agg", &[Any], |call| {
        let ty = Type::list(call.ty(0));
        reduce(call, ty, Reduction::List)
    }),
    function("collect_set", &[Any], |call| {
        let ty = Type::list(call.ty(0));
        reduce(call, ty, Reduction::Set)
    }),
    function("listagg string_agg", &[Text, Text], |mut call| {
        call.default(1, "".into(), Type::Text)?;
        let separator = [call.constant(1)?].text(0).to_owned();
        call.args.truncate(1);
        reduce(call, Type::Text, Reduction::Join(separator))
    })
    .optional(1),
];

pub(super) const WINDOWS: &[Function] = &[
    function("row_number", &[], |call| analyse(call, Type::Int, Analytic::RowNumber)),
    function("rank", &[], |call| analyse(call, Type::Int, Analytic::Rank)),
    function("dense_rank", &[], |call| analyse(call, Type::Int, Analytic::DenseRank)),
    function("percent_rank", &[], |call| analyse(call, Type::Double, Analytic::PercentRank)),
    function("cume_dist", &[], |call| analyse(call, Type::Double, Analytic::CumulativeShare)),
    function("ntile", &[Int], |mut call| {
        let tiles = positive(&mut call, 0)?;
        analyse(call, Type::Int, Analytic::Tile(tiles))
    }),
    function("lag", &[Any, Int, Any], |call| shifted(call, -1)).optional(2),
    function("lead", &[Any, Int, Any], |call| shifted(call, 1)).optional(2),
    function("nth_value", &[Any, Int], |mut call| {
        let position = positive(&mut call, 1)?;
        pick(call, Reduction::Nth(position))
    }),
    function("rand random", &[Long], |call| draw(call, Analytic::Uniform)).optional(1),
    function("randn", &[Long], |call| draw(call, Analytic::Normal)).optional(1),
    function("monotonically_increasing_id", &[], |call| analyse(call, Type::Long, Analytic::RowIndex)),
];

fn reduce(call: Call<'_>, ty: Type, reduction: Reduction) -> Result<Bound> {
    let aggregate = Aggregate { null_on_overflow: call.is_try(), ..Aggregate::new(reduction, call.rules) };
    call.op(ty, Op::Aggregate(aggregate))
}

/// An aggregate that has the type of its first argument.
fn pick(call: Call<'_>, reduction: Reduction) -> Result<Bound> {
    let ty = call.ty(0);
    reduce(call, ty, reduction)
}

fn summable(call: &mut Call<'_>) -> Result<Type> {
    match call.ty(0) {
        Type::Decimal(..) if call.rules != Rules::Frame => {}
        exact if exact.is_integer() || exact.is_interval() => {}
        _ => call.take(0, Double)?,
    }
    Ok(call.ty(0))
}

fn at_end(mut call: Call<'_>, reduction: Reduction) -> Result<Bound> {
    let skips_nulls = call.args.len() > 1 && call.constant(1)? == Value::Boolean(true);
    call.args.truncate(1);
    let ty = call.ty(0);
    let aggregate = Aggregate { skips_nulls, ..Aggregate::new(reduction, call.rules) };
    call.op(ty, Op::Aggregate(aggregate))
}

fn moment(call: Call<'_>, moment: Moment) -> Result<Bound> {
    reduce(call, Type::Double, Reduction::Moment(moment))
}

fn paired(call: Call<'_>, moment: PairMoment) -> Result<Bound> {
    reduce(call, Type::Double, Reduction::Paired(moment))
}

fn quantiles(mut call: Call<'_>, interpolates: bool) -> Result<Bound> {
    let as_list = call.ty(1).item().is_some();
    call.cast(1, &if as_list { Type::list(Type::Double) } else { Type::Double })?;
    let given = call.constant(1)?;
    let values = given.as_list().map_or_else(|| vec![given], |list| list.iter().collect());
    let fraction = |value: Value<'_>| {
        let fraction = value.as_f64().filter(|fraction| (0.0..=1.0).contains(fraction));
        fraction.ok_or_else(|| Error::param("fraction", value, "from 0 to 1"))
    };
    let fractions = values.into_iter().map(fraction).collect::<Result<_>>()?;
    call.args.truncate(1);
    let ty = if as_list { Type::list(call.ty(0)) } else { call.ty(0) };
    reduce(call, ty, Reduction::Quantiles(Quantiles { fractions, as_list, interpolates }))
}

fn analyse(call: Call<'_>, ty: Type, function: Analytic) -> Result<Bound> {
    let windowing = Windowing { function, arguments: call.args.len(), layout: None };
    call.op(ty, Op::Window(windowing.into()))
}

/// Takes a positive constant out of the arguments.
fn positive(call: &mut Call<'_>, position: usize) -> Result<usize> {
    let number = [call.constant(position)?].int(0);
    call.args.remove(position);
    let refusal = || Error::param(&format!("the number given to {}", call.function), number, "positive");
    usize::try_from(number).ok().filter(|&number| number > 0).ok_or_else(refusal)
}

fn shifted(mut call: Call<'_>, direction: i64) -> Result<Bound> {
    call.default(1, 1.into(), Type::Int)?;
    let offset = direction.saturating_mul([call.constant(1)?].int(0));
    call.args.remove(1);
    let ty = if call.ty(0) == Type::Null { call.ty(1) } else { call.ty(0) };
    for position in 0..call.args.len() {
        call.cast(position, &ty)?;
    }
    analyse(call, ty, Analytic::Shift { offset, skips_nulls: false })
}

fn draw(mut call: Call<'_>, function: fn(i64) -> Analytic) -> Result<Bound> {
    use std::hash::{BuildHasher, RandomState};
    let seed = if call.args.is_empty() { RandomState::new().hash_one(0) as i64 } else { [call.constant(0)?].int(0) };
    call.args.clear();
    analyse(call, Type::Double, function(seed))
}
