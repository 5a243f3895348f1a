//! Saving one stage.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::{Value as Json, json};

use super::reader::read_metadata;
use super::{EXTRA_PARAMS_KEY, FORMAT, FORMAT_KEY, INPUTS_KEY, METADATA, steady};
use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::io::spark_schema::Package;
use crate::io::{atomic, parquet};
use crate::param::Params;
use crate::pipeline::{AnyStage, Stage};

/// The version of Spark whose layouts we write. Spark's readers choose a layout by it.
const SPARK_VERSION: &str = "4.0.0";

/// The folder that a stage is being saved to, as [`Stage::write`] sees it.
#[derive(Debug)]
pub struct ModelWriter {
    folder: PathBuf,
    /// Where the whole model will end up, for messages.
    target: PathBuf,
    metadata: Json,
    /// The files so far, if they are kept in memory instead of being written.
    memory: Option<Arc<Mutex<Files>>>,
}

type Files = Vec<(String, Vec<u8>)>;

pub(crate) fn to_files(stage: &dyn Stage) -> Result<Files> {
    let memory = Arc::<Mutex<Files>>::default();
    ModelWriter::write_stage(stage, PathBuf::new(), Path::new("(memory)"), Some(memory.clone()))?;
    Ok(std::mem::take(&mut memory.lock().unwrap_or_else(PoisonError::into_inner)))
}

pub(crate) fn save(stage: &dyn Stage, path: &Path, overwrite: bool) -> Result<()> {
    // Another save may be replacing the folder right now.
    let refusal = steady::read_one_save(path, |store| {
        Ok(match (atomic::is_vacant(path), overwrite) {
            (true, _) => None,
            _ if read_metadata(store, path).is_err() => Some("it is not a saved model, so it will not be replaced"),
            (false, false) => Some("choose another path, or ask to overwrite it"),
            (false, true) => None,
        })
    })?;
    if let Some(advice) = refusal {
        return Err(Error::AlreadyExists { path: path.into(), advice: advice.into() });
    }
    atomic::replace_folder(path, METADATA, |draft| ModelWriter::write_stage(stage, draft.into(), path, None))
}

/// The metadata of a stage, before the stage adds to it.
pub(crate) fn metadata_of(params: &Params) -> Json {
    let maps = params.saved_maps();
    let mut metadata = json!({
        "class": params.class(),
        "timestamp": crate::clock::since_epoch().map_or(0, |elapsed| elapsed.as_millis() as u64),
        "sparkVersion": SPARK_VERSION,
        "uid": params.uid(),
        "paramMap": maps.values,
        "defaultParamMap": maps.defaults,
        FORMAT_KEY: FORMAT,
    });
    if !maps.extras.is_empty() {
        metadata[EXTRA_PARAMS_KEY] = maps.extras.into();
    }
    metadata
}

impl ModelWriter {
    fn write_stage(stage: &dyn Stage, folder: PathBuf, target: &Path, memory: Option<Arc<Mutex<Files>>>) -> Result<()> {
        stage.params().validate().map_err(|error| error.in_stage(stage.params().name(), None))?;
        let mut writer = Self { folder, target: target.into(), metadata: metadata_of(stage.params()), memory };
        if let Some(inputs) = stage.params().fitted_json() {
            writer.extra(INPUTS_KEY, inputs);
        }
        stage.write(&mut writer)?;
        writer.inner_metadata("", &writer.metadata)
    }

    /// Saves metadata in the folder `name`.
    pub(crate) fn inner_metadata(&self, name: &str, metadata: &Json) -> Result<()> {
        self.part(Path::new(name).join(METADATA), "part-00000", |out| {
            writeln!(out, "{}", super::spark_text(metadata)).map_err(Error::io(&self.target))
        })
    }

    fn part(
        &self,
        folder: impl AsRef<Path>,
        file: &str,
        write: impl FnOnce(&mut (dyn Write + Send)) -> Result<()>,
    ) -> Result<()> {
        let folder = self.folder.join(folder);
        if let Some(memory) = &self.memory {
            let path = folder.join(file);
            let mut bytes = Vec::new();
            write(&mut bytes)?;
            let path = path.iter().map(|name| name.to_string_lossy()).collect::<Vec<_>>().join("/");
            memory.lock().unwrap_or_else(PoisonError::into_inner).push((path, bytes));
            return Ok(());
        }
        fs::create_dir_all(&folder).map_err(Error::io(&self.target))?;
        atomic::create_file(&folder.join(file), &self.target, |out| write(out))?;
        fs::write(folder.join("_SUCCESS"), []).map_err(Error::io(&self.target))
    }

    /// Saves a table in the folder `name`, which by Spark's custom is `data`.
    ///
    /// # Errors
    /// If the table cannot be encoded as Parquet, or its file cannot be written.
    pub fn table(&mut self, name: &str, table: &DataFrame) -> Result<()> {
        self.table_for(Package::Ml, name, table)
    }

    /// The same, with vectors and matrices marked as those of `package`.
    pub(crate) fn table_for(&mut self, package: Package, name: &str, table: &DataFrame) -> Result<()> {
        self.part(name, "part-00000.snappy.parquet", |out| parquet::encode(table, package, out, &self.target))
    }

    /// Saves a file in the folder `name`.
    #[cfg(any(feature = "neural", feature = "nlp"))]
    pub(crate) fn file(&mut self, name: &str, file: &str, content: &[u8]) -> Result<()> {
        self.part(name, file, |out| out.write_all(content).map_err(Error::io(&self.target)))
    }

    /// Saves another stage in the folder `name`.
    ///
    /// # Errors
    /// If that stage's [`write`](crate::Stage::write) fails, or its files cannot be written.
    pub fn nested(&mut self, name: &str, stage: &AnyStage) -> Result<()> {
        Self::write_stage(stage.stage(), self.folder.join(name), &self.target, self.memory.clone())
    }

    /// Adds a top-level entry to the metadata.
    pub fn extra(&mut self, key: &str, value: impl Into<Json>) {
        self.metadata[key] = value.into();
    }

    /// Adds an entry to the saved values that is not one of the stage's declared parameters.
    pub(crate) fn param(&mut self, name: &str, value: Json) {
        self.metadata["paramMap"][name] = value;
    }

    /// Saves the stage under a class name that Spark lacks, because Spark would load it and then give other results.
    pub(crate) fn hide_from_spark(&mut self) {
        let class = self.metadata["class"].as_str().unwrap_or_default().replace("org.apache.spark.ml.", "tindra.");
        self.metadata["class"] = class.into();
    }
}
