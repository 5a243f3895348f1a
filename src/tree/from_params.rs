//! The settings and the rows that the tree learners take from their shared parameters. The grower knows of neither.

use std::sync::Arc;

use super::boosting::Boosting;
use super::sample::RowSampling;
use super::settings::Settings;
use super::{Bagging, BoostingLoss, Ensemble, FeatureSubset, Impurity};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, DataType, Field, Schema};
use crate::param::{Params, Shared};
use crate::pipeline::{Examples, Monitor, Step};

/// The parameters that a learner lacks take the values of a single tree.
fn settings(params: &Params, features: FeatureSubset) -> Result<Settings> {
    Ok(Settings {
        max_depth: params.require(Shared::MAX_DEPTH)?,
        max_bins: params.require(Shared::MAX_BINS)?,
        min_rows: params.require(Shared::MIN_INSTANCES_PER_NODE)?,
        min_weight_fraction: params.require(Shared::MIN_WEIGHT_FRACTION_PER_NODE)?,
        min_gain: params.require(Shared::MIN_INFO_GAIN)?,
        prune: params.get(Shared::PRUNE_TREE).unwrap_or(true),
        features,
        sampling: RowSampling {
            rate: params.get(Shared::SUBSAMPLING_RATE).unwrap_or(1.0),
            bootstrap: params.get(Shared::BOOTSTRAP).unwrap_or(false),
        },
        seed: params.require(Shared::SEED)?,
    })
}

impl Bagging {
    pub(crate) fn single_tree(params: &Params, impurity: Impurity) -> Result<Self> {
        Ok(Self { settings: settings(params, FeatureSubset::All)?, impurity, trees: 1 })
    }

    pub(crate) fn forest(params: &Params, impurity: Impurity, features: FeatureSubset) -> Result<Self> {
        let trees = params.require(Shared::NUM_TREES)?;
        let features = match features {
            FeatureSubset::Auto if trees > 1 && impurity == Impurity::Variance => FeatureSubset::OneThird,
            FeatureSubset::Auto if trees > 1 => FeatureSubset::Sqrt,
            chosen => chosen,
        };
        Ok(Self { settings: settings(params, features)?, impurity, trees })
    }
}

/// Checks the type of `validationIndicatorCol`, if that is set.
pub(crate) fn check_validation_column(params: &Params, input: &Schema) -> Result<()> {
    if let Some(name) = params.column(Shared::VALIDATION_INDICATOR_COL) {
        input.typed(&name, &DataType::Boolean)?;
    }
    Ok(())
}

/// Boosts on the `examples` of `frame`, without the rows that `validationIndicatorCol` holds out.
pub(crate) fn boost(
    params: &Params,
    frame: &DataFrame,
    examples: &Examples,
    loss: BoostingLoss,
    features: FeatureSubset,
    monitor: Monitor<'_>,
) -> Result<Ensemble> {
    let boosting = Boosting {
        settings: settings(params, features)?,
        loss,
        rounds: params.require(Shared::MAX_ITER)?,
        learning_rate: params.require(Shared::STEP_SIZE)?,
        validation_tol: params.require(Shared::VALIDATION_TOL)?,
    };
    let Some(is_held_out) = held_out(params, frame, examples)? else {
        return boosting.fit(examples, None, monitor);
    };
    boosting.fit(&examples.filter(|row| !is_held_out[row]), Some(&examples.filter(|row| is_held_out[row])), monitor)
}

/// For each row, whether `validationIndicatorCol` holds it out. `None` if that is not set.
pub(super) fn held_out(params: &Params, frame: &DataFrame, examples: &Examples) -> Result<Option<Vec<bool>>> {
    let Some(name) = params.column(Shared::VALIDATION_INDICATOR_COL) else { return Ok(None) };
    let flags: Vec<bool> = frame.column(&name)?.to_vec()?;
    let has_weight = |side: bool| (0..flags.len()).any(|row| flags[row] == side && examples.weight(row) > 0.0);
    if !has_weight(true) || !has_weight(false) {
        let fault = format!("{} of {} rows true", flags.iter().filter(|&&flag| flag).count(), flags.len());
        return Err(Error::value(&name, None, fault, "some rows with weight must be true, and some false"));
    }
    Ok(Some(flags))
}

/// The mean loss on `frame` of the first tree, of the first two, and so on.
pub(crate) fn evaluate_each_iteration(
    params: &Params,
    ensemble: &Ensemble,
    frame: &DataFrame,
    loss: BoostingLoss,
) -> Result<Vec<f64>> {
    Examples::check_scorable(params, frame, ensemble.width())?;
    let examples = Examples::new(params, frame)?;
    if loss == BoostingLoss::Logistic {
        examples.check_classes(2)?;
    }
    Ok(loss.after_each_tree(ensemble, &examples))
}

/// The field of `leafCol`, as far as it is known before a fit.
pub(crate) fn leaf_field(params: &Params, single: bool) -> Field {
    let name = params.get(Shared::LEAF_COL).unwrap_or_default();
    if single { Field::float(name) } else { Field::vector(name, None) }
}

impl Ensemble {
    /// The step that fills `leafCol`.
    pub(crate) fn leaf_step(self: &Arc<Self>, params: &Params, input: &Schema, single: bool) -> Result<Step> {
        let features = input.vector(&params.require(Shared::FEATURES_COL)?)?;
        Ok(self.step_to_leaves(features, leaf_field(params, single), single))
    }
}
