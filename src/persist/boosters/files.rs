//! A file that XGBoost or LightGBM saved, as one of our stages. Its content tells which it is, and not its name.

use std::path::Path;
use std::sync::Arc;

use memchr::memmem;

use super::{Foreign, lightgbm, xgboost};
use crate::error::{Error, Result};
use crate::persist::converted::Converted;
use crate::persist::store::Store;

/// So many bytes tell a file's format.
const HEAD: usize = 512;

enum Format {
    Xgboost,
    Lightgbm,
}

fn format_of(bytes: &[u8]) -> Result<Format> {
    let head = &bytes[..bytes.len().min(HEAD)];
    let has = |word: &str| memmem::find(head, word.as_bytes()).is_some();
    let reason = match head {
        _ if head.starts_with(b"tree\n") || head.starts_with(b"tree\r\n") => return Ok(Format::Lightgbm),
        [b'{' | b'[', ..] if has("\"nodeid\"") || has("\"num_tree_per_iteration\"") => {
            "it is a dump of trees, which lacks part of the model; use save_model instead"
        }
        [b'{', ..] if has("\"class\"") && !has("learner") => "it is a spec, and not a fitted model; fit it first",
        [b'{', ..] => return Ok(Format::Xgboost),
        [0x80, 2..=5, ..] => "it is a Python pickle, which is never run; load it in Python and use save_model",
        _ if head.starts_with(b"binf")
            || head.starts_with(b"bs64")
            || (head.contains(&0) && ["gbtree", "gblinear", "dart"].into_iter().any(has)) =>
        {
            "it is in XGBoost's old binary format, which is not supported; load it in XGBoost 2 and save it as JSON"
        }
        _ => "it is neither XGBoost's JSON or UBJSON nor LightGBM's text; other models are folders",
    };
    Err(Error::data(reason))
}

fn content_of(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii_start()
}

pub(super) fn parse(bytes: &[u8]) -> Result<Foreign> {
    let bytes = content_of(bytes);
    match format_of(bytes)? {
        Format::Xgboost => xgboost::read(bytes),
        Format::Lightgbm => lightgbm::read(&String::from_utf8_lossy(bytes)),
    }
}

pub(in crate::persist) fn convert_file(store: &Store, file: &Path) -> Result<Converted> {
    // A large table, given by mistake, is refused without being read.
    format_of(content_of(&store.read_start(file, HEAD)?))?;
    let mut foreign = parse(&store.read(file)?)?;
    if let Some((best, true)) = foreign.best_round {
        foreign.keep_rounds(0, best.saturating_add(1));
    }
    Ok(foreign.into_stage())
}

impl Foreign {
    /// A model of ours, with default columns.
    pub(super) fn into_stage(self) -> Converted {
        let class = if self.is_classifier { "BoostedTreesClassificationModel" } else { "BoostedTreesRegressionModel" };
        let mut stage =
            Converted::stage(class).extra("uid", format!("{class}_loaded")).param("numRound", self.rounds().max(1));
        if let Some(objective) = self.objective.as_deref().filter(|name| is_ours(name, self.is_classifier)) {
            stage = stage.param("objective", objective);
        }
        Converted { booster: Some(Arc::new(self.booster)), ..stage }
    }
}

/// Whether our classifier or regressor can be given this objective.
pub(super) fn is_ours(objective: &str, is_classifier: bool) -> bool {
    if is_classifier { super::CLASSIFIER_OBJECTIVES } else { super::REGRESSOR_OBJECTIVES }.contains(&objective)
}
