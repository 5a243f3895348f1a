//! A saved stage of an older layout, restated in memory in the layout that stages read.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::boosters::SavedBooster;
use crate::frame::DataFrame;

/// What is read in place of a folder's own content. Whatever it lacks still comes from the folder.
#[derive(Clone, Default)]
pub(super) struct Converted {
    pub(super) metadata: Json,
    pub(super) tables: BTreeMap<&'static str, DataFrame>,
    pub(super) stages: BTreeMap<String, Converted>,
    pub(super) booster: Option<Arc<SavedBooster>>,
    /// The name of a subfolder that stands for the folder itself.
    pub(super) own_folder_as: Option<&'static str>,
}

impl Converted {
    pub(super) fn unchanged(metadata: Json) -> Self {
        Self { metadata, ..Self::default() }
    }

    /// A stage of this class with default parameters.
    pub(super) fn stage(class: &str) -> Self {
        Self::unchanged(json!({ "class": class, "uid": format!("{class}_rdd"), "paramMap": {} }))
    }

    /// A pipeline model of fewer than ten stages.
    pub(super) fn pipeline(stages: Vec<Self>) -> Self {
        let uids: Vec<Json> = stages.iter().map(|stage| stage.metadata["uid"].clone()).collect();
        let folders =
            uids.iter().enumerate().map(|(place, uid)| format!("stages/{place}_{}", uid.as_str().unwrap_or("")));
        Self { stages: folders.zip(stages).collect(), ..Self::stage("PipelineModel").param("stageUids", uids) }
    }

    pub(super) fn param(mut self, name: &str, value: impl Into<Json>) -> Self {
        self.metadata["paramMap"][name] = value.into();
        self
    }

    pub(super) fn extra(mut self, key: &str, value: impl Into<Json>) -> Self {
        self.metadata[key] = value.into();
        self
    }

    pub(super) fn table(mut self, name: &'static str, table: DataFrame) -> Self {
        self.tables.insert(name, table);
        self
    }
}
