//! A model of boosted trees in XGBoost's own format.

use std::io::Write;
use std::path::Path;

use super::needs::leaves;
use crate::error::{Error, Result};
use crate::io::atomic;
use crate::pipeline::AnyStage;

/// Boosted trees as XGBoost's JSON. Of a pipeline only they are written, and they read the vector that it gives them.
///
/// XGBoost computes in 32 bits. Where that could send a row another way, or the file cannot hold the parameter
/// `missing`, there is a warning.
///
/// # Errors
/// [`Error::Unsupported`] if the model holds no [`BoostedTreesClassificationModel`] or
/// [`BoostedTreesRegressionModel`], or one from LightGBM that XGBoost cannot express.
///
/// [`BoostedTreesClassificationModel`]: crate::classification::BoostedTreesClassificationModel
/// [`BoostedTreesRegressionModel`]: crate::regression::BoostedTreesRegressionModel
pub fn to_xgboost_json(model: &AnyStage) -> Result<String> {
    let stages = leaves(model)?;
    let names = || stages.iter().map(|stage| stage.name()).collect::<Vec<_>>().join(", ");
    let json = stages.iter().rev().find_map(|stage| stage.stage().xgboost_json()).ok_or_else(|| {
        let wanted = "the models of BoostedTreesClassifier and BoostedTreesRegressor";
        Error::unsupported(format!("only {wanted} can be written for XGBoost, but this one has {}", names()))
    })??;
    if stages.len() > 1 {
        log::warn!("of the stages {}, only the boosted trees are written", names());
    }
    Ok(json)
}

/// Writes [`to_xgboost_json`] to a file, in one step.
///
/// # Errors
/// As for [`to_xgboost_json`], and if the name does not end in `.json`, by which XGBoost tells the format, or the file
/// cannot be written.
pub fn export_xgboost(model: &AnyStage, path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    if path.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("json")) {
        return Err(Error::unsupported(format!("{} must end in .json, for XGBoost to read it", path.display())));
    }
    let json = to_xgboost_json(model)?;
    atomic::replace_file(path, |out| out.write_all(json.as_bytes()).map_err(Error::io(path)))
}
