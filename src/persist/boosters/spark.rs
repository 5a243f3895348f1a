//! The stages of `xgboost.spark`, XGBoost4J-Spark and SynapseML, as ours.
//!
//! | Writer | Its booster | An entry that a sparse vector lacks |
//! |---|---|---|
//! | `xgboost.spark` | `model/part-*`: JSON, cut into lines | Zero |
//! | XGBoost4J-Spark 3 | `data/model` | Zero |
//! | XGBoost4J-Spark 2 | `data/XGBoost*Model` | Missing |
//! | SynapseML | `complexParams/lightGBMBooster`: a Java object, whose one long string is the text | Zero |
//!
//! Nothing that they pickled or serialized is ever run. An unfitted stage, which every tuned model holds, becomes our
//! estimator with the parameters that both have.

use serde_json::{Value as Json, json};

use super::Foreign;
use super::files::{is_ours, parse};
use crate::error::{Error, Result};
use crate::param::ParamType;
use crate::persist::converted::Converted;
use crate::persist::{ModelReader, ensure};

#[derive(Clone, Copy, PartialEq)]
enum Writer {
    XgboostPython,
    XgboostJvm,
    Synapse,
}

/// Our name for a parameter, and the others that it goes by.
const NAMES: &[(&str, &[&str])] = &[
    ("alpha", &["reg_alpha", "lambdaL1"]),
    ("colsampleBynode", &["colsample_bynode", "featureFractionByNode"]),
    ("colsampleBytree", &["colsample_bytree", "featureFraction"]),
    ("eta", &["learning_rate", "learningRate"]),
    ("gamma", &["minGainToSplit"]),
    ("growPolicy", &["grow_policy"]),
    ("lambda", &["reg_lambda", "lambdaL2"]),
    ("maxBin", &["max_bin"]),
    ("maxDeltaStep", &["max_delta_step"]),
    ("maxDepth", &["max_depth"]),
    ("maxLeaves", &["max_leaves", "numLeaves"]),
    ("minChildWeight", &["min_child_weight", "minSumHessianInLeaf"]),
    ("numRound", &["n_estimators", "num_round", "numIterations"]),
    ("scalePosWeight", &["scale_pos_weight"]),
    ("subsample", &["baggingFraction"]),
    ("tweedieVariancePower", &["tweedie_variance_power"]),
];

fn our_name(name: &str) -> Option<&'static str> {
    NAMES.iter().find(|(ours, others)| *ours == name || others.contains(&name)).map(|&(ours, _)| ours)
}

/// A stage of one of those libraries, or a tuner whose grid names their parameters. `None` for any other.
pub(in crate::persist) fn convert_stage(saved: &ModelReader<'_>) -> Result<Option<Converted>> {
    let (package, class) = saved.class().rsplit_once('.').unwrap_or_default();
    let writer = match package {
        "xgboost.spark.estimator" | "xgboost.spark.core" | "xgboost.spark" => Writer::XgboostPython,
        "ml.dmlc.xgboost4j.scala.spark" => Writer::XgboostJvm,
        "com.microsoft.azure.synapse.ml.lightgbm" | "com.microsoft.ml.spark.lightgbm" => Writer::Synapse,
        _ => return Ok(with_our_grid(saved.metadata())),
    };
    let theirs = Theirs { saved, writer };
    let is_classifier = class.contains("Classifi");
    let mut stage = if class.ends_with("Model") {
        Foreign { is_classifier, ..theirs.booster()? }.into_stage()
    } else {
        theirs.estimator(is_classifier)
    };
    let of_classifier = ["rawPredictionCol", "probabilityCol", "thresholds"].into_iter().filter(|_| is_classifier);
    for name in ["predictionCol", "labelCol", "weightCol", "missing"].into_iter().chain(of_classifier) {
        if let Some(value) = theirs.get(&[name]) {
            stage = stage.param(name, value.clone());
        }
    }
    stage = match (theirs.get(&["featuresCols", "features_cols"]), theirs.get(&["featuresCol"])) {
        (Some(columns), _) => stage.param("featuresCols", columns.clone()),
        (None, Some(column)) => stage.param("featuresCol", column.clone()),
        (None, None) => stage,
    };
    Ok(Some(stage.extra("uid", saved.metadata()["uid"].clone())))
}

fn with_our_grid(metadata: &Json) -> Option<Converted> {
    metadata["paramMap"].get("estimatorParamMaps")?;
    let mut metadata = metadata.clone();
    let mut is_changed = false;
    let candidates = metadata["paramMap"]["estimatorParamMaps"].as_array_mut()?;
    for entry in candidates.iter_mut().filter_map(Json::as_array_mut).flatten() {
        let parent = entry["parent"].as_str().unwrap_or_default();
        let is_theirs = ["xgb", "SparkXGB", "LightGBM"].iter().any(|start| parent.starts_with(start));
        if let Some(ours) = entry["name"].as_str().and_then(our_name).filter(|_| is_theirs) {
            entry["name"] = ours.into();
            is_changed = true;
        }
    }
    is_changed.then(|| Converted::unchanged(metadata))
}

struct Theirs<'a> {
    saved: &'a ModelReader<'a>,
    writer: Writer,
}

impl Theirs<'_> {
    /// The value or else the default of the first of these parameters that is neither null nor an empty list.
    fn get(&self, names: &[&str]) -> Option<&Json> {
        let maps = ["paramMap", "defaultParamMap"].map(|map| &self.saved.metadata()[map]);
        let values = names.iter().filter_map(|name| maps[0].get(name).or(maps[1].get(name)));
        values.into_iter().find(|value| !value.is_null() && **value != json!([]))
    }

    /// A count, for which anything below 1 is 0.
    fn count(&self, names: &[&str]) -> usize {
        self.get(names).and_then(usize::from_json).unwrap_or(0)
    }

    /// With the rounds that the stage predicts by.
    fn booster(&self) -> Result<Foreign> {
        let column = |names: &[&str]| self.get(names).and_then(Json::as_str).filter(|name| !name.is_empty());
        ensure(
            column(&["base_margin_col", "baseMarginCol"]).is_none(),
            "it starts each row from a column of margins (base_margin_col), which is not supported",
        )?;
        for names in [&["leafPredictionCol"][..], &["pred_contrib_col", "contribPredictionCol", "featuresShapCol"]] {
            if let Some(name) = column(names) {
                log::warn!("the booster's column {name:?} is not made; `explain` gives each feature's contribution");
            }
        }
        match self.writer {
            Writer::XgboostPython => {
                let mut text = self.saved.text("model")?;
                text.retain(|letter| letter != '\n');
                let mut foreign = parse(text.as_bytes())?;
                match self.get(&["iteration_range"]).and_then(Vec::<usize>::from_json).as_deref() {
                    Some(&[first, end]) if end > 0 => foreign.keep_rounds(first, end),
                    _ => foreign.keep_rounds(0, foreign.best_round.map_or(0, |(best, _)| best.saturating_add(1))),
                }
                Ok(foreign)
            }
            Writer::XgboostJvm => {
                let (name, bytes) =
                    self.saved.file_in("data", |name| name == "model" || name.starts_with("XGBoost"))?;
                let mut foreign = parse(&bytes)?;
                foreign.booster.description.absent_is_missing = name != "model";
                foreign.keep_rounds(0, self.count(&["treeLimit"]));
                Ok(foreign)
            }
            Writer::Synapse => {
                let (_, bytes) =
                    self.saved.file_in("complexParams", |name| name == "lightGBMBooster" || name == "model")?;
                let text =
                    java_string(&bytes).ok_or_else(|| Error::data("its Java object holds no whole LightGBM model"))?;
                let mut foreign = parse(text)?;
                let first = self.count(&["startIteration"]);
                let count = self.count(&["numIterations"]);
                foreign.keep_rounds(first, if count == 0 { 0 } else { first + count });
                Ok(foreign)
            }
        }
    }

    fn estimator(&self, is_classifier: bool) -> Converted {
        let mut stage =
            Converted::stage(if is_classifier { "BoostedTreesClassifier" } else { "BoostedTreesRegressor" });
        if self.writer == Writer::Synapse {
            stage = stage.param("growPolicy", "lossguide").param("maxDepth", 0);
        }
        for &(ours, others) in NAMES {
            // LightGBM's `alpha` is a quantile, and its -1 means no limit.
            let value =
                self.get(others).or(self.get(&[ours]).filter(|_| self.writer != Writer::Synapse || ours != "alpha"));
            if let Some(value) = value.filter(|value| value.as_f64().is_none_or(|number| number >= 0.0)) {
                stage = stage.param(ours, value.clone());
            }
        }
        if let Some(objective) =
            self.get(&["objective"]).and_then(Json::as_str).filter(|name| is_ours(name, is_classifier))
        {
            stage = stage.param("objective", objective);
        }
        log::warn!(
            "the unfitted {} is read as tindra's boosted trees, with only the parameters that both have",
            self.saved.class()
        );
        stage
    }
}

/// The string in a Java stream that starts as LightGBM's text does. Before it are a tag and its length: `t` and two
/// bytes, or for a long one `|` and eight.
fn java_string(stream: &[u8]) -> Option<&[u8]> {
    let (before, text) = stream.split_at(memchr::memmem::find(stream, b"tree\n")?);
    let length = match before {
        [.., b'|', 0, 0, 0, 0, a, b, c, d] => u32::from_be_bytes([*a, *b, *c, *d]) as usize,
        [.., b't', a, b] => u16::from_be_bytes([*a, *b]).into(),
        _ => return None,
    };
    text.get(..length)
}
