//! The prediction column of a regressor.

use std::sync::Arc;

use crate::error::Result;
use crate::frame::{Field, Schema};
use crate::linalg::VectorRef;
use crate::optim::LinearMap;
use crate::param::{Params, Shared};
use crate::pipeline::{Examples, Step, Width};
use crate::tree::Ensemble;

/// A regressor's [`output_schema`](crate::Estimator::output_schema).
pub(super) fn output_schema(params: &Params, input: &Schema) -> Result<Schema> {
    Examples::check_schema(params, input)?;
    input.extended([Field::float(params.require(Shared::PREDICTION_COL)?)])
}

/// The step that puts `predict(features)` in the column `output`.
pub(super) fn step(
    params: &Params,
    input: &Schema,
    width: impl Into<Width>,
    output: &str,
    mut predict: impl FnMut(VectorRef<'_>) -> f64 + Clone + Send + Sync + 'static,
) -> Result<Step> {
    let width = width.into();
    let features = width.expect(input.vector(&params.require(Shared::FEATURES_COL)?)?)?;
    Ok(Step::new([features.name()], Field::float(output), move |row, out| {
        out.push_float(predict(width.read(row)?));
        Ok(())
    }))
}

/// Gives a step of [`step`] a kernel for dense rows, which writes their predictions over zeros.
pub(super) fn with_dense(
    step: Step,
    width: usize,
    mut predict: impl FnMut(&[f64], &mut [f64]) + Clone + Send + Sync + 'static,
) -> Step {
    let mut predictions = Vec::new();
    step.with_block(width, move |rows, out| {
        predictions.clear();
        predictions.resize(rows.len() / width, 0.0);
        predict(rows, &mut predictions);
        for &prediction in &predictions {
            out.push_float(prediction);
        }
        true
    })
}

/// The step that puts a linear model's margin in the column `output`.
pub(super) fn linear_step(params: &Params, input: &Schema, output: &str, map: &Arc<LinearMap>) -> Result<Step> {
    let by_row = map.clone();
    let by_block = map.clone();
    let width = map.coefficients.len();
    let step =
        step(params, input, width, output, move |features| features.dot(&by_row.coefficients) + by_row.intercepts[0])?;
    Ok(with_dense(step, width, move |rows, out| by_block.apply_dense(rows, out)))
}

/// The step that puts the trees' prediction in `predictionCol`.
pub(super) fn tree_step(params: &Params, input: &Schema, ensemble: &Arc<Ensemble>) -> Result<Step> {
    let by_row = ensemble.clone();
    let by_block = ensemble.clone();
    let width = ensemble.width();
    let output = params.require(Shared::PREDICTION_COL)?;
    let step = step(params, input, ensemble.takes(), &output, move |features| by_row.predict(features))?;
    Ok(with_dense(step, width, move |rows, out| by_block.add_dense_scores(rows, out)))
}
