//! Reading one saved stage.

use std::fmt;
use std::path::{Component, Path, PathBuf};

use serde_json::Value as Json;

use super::boosters::{self, SavedBooster};
use super::converted::Converted;
use super::store::Store;
use super::{
    Catalog, EXTRA_PARAMS_KEY, FORMAT, FORMAT_KEY, INPUTS_KEY, MAX_DEPTH, METADATA, Record, ensure, mlflow,
    old_layouts, quote_non_finite, rdd,
};
use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::io::parquet;
use crate::param::{Class, HasParams, ParamType, Params};
use crate::pipeline::AnyStage;

/// A saved stage's folder, as [`Stage::read`](crate::Stage::read) sees it. Any error that `read` returns is reported
/// as damage to that folder.
pub struct ModelReader<'a> {
    store: &'a Store,
    catalog: &'a Catalog,
    folder: PathBuf,
    content: Converted,
    depth: usize,
}

pub(super) fn read_metadata(store: &Store, folder: &Path) -> Result<Json> {
    let metadata = read_json(store, folder)?;
    let has_uid = |class: &str| metadata["uid"].is_string() || class.starts_with(rdd::PACKAGE);
    ensure(metadata["class"].as_str().is_some_and(has_uid), "its metadata names no class or no uid")?;
    Ok(metadata)
}

fn read_json(store: &Store, folder: &Path) -> Result<Json> {
    let mut text = String::new();
    for file in store.parts(&folder.join(METADATA))? {
        text += &store.read_text(&file)?;
    }
    ensure(!text.trim().is_empty(), "it has no metadata, which belongs in metadata/part-00000")?;
    serde_json::from_str(&quote_non_finite(&text))
        .map_err(|fault| Error::data(format!("its metadata is not JSON: {fault}")))
}

impl<'a> ModelReader<'a> {
    pub(super) fn load(store: &'a Store, catalog: &'a Catalog, folder: PathBuf, depth: usize) -> Result<AnyStage> {
        let read = || {
            ensure(depth <= MAX_DEPTH, format!("its stages are nested more than {MAX_DEPTH} deep"))?;
            let mut saved =
                ModelReader { store, catalog, folder: folder.clone(), content: Converted::default(), depth };
            if depth == 0 && store.has_file(&folder) {
                saved.content = boosters::convert_file(store, &folder)?;
                return saved.stage();
            }
            if let Some(inner) = mlflow::spark_folder(store, &folder)? {
                return saved.nested(&inner);
            }
            saved.content.metadata = read_metadata(store, &folder)?;
            let format = saved.metadata()[FORMAT_KEY].as_u64().unwrap_or(0);
            ensure(
                format <= FORMAT,
                format!(
                    "it has {FORMAT_KEY} {format}, and this version of tindra reads up to {FORMAT}; upgrade tindra"
                ),
            )?;
            saved.content = match boosters::convert_stage(&saved)? {
                Some(converted) => converted,
                None if saved.class().starts_with(rdd::PACKAGE) => rdd::convert(&saved)?,
                None => old_layouts::convert(&saved)?,
            };
            saved.stage()
        };
        read().map_err(|error| match error {
            Error::DamagedModel { .. } | Error::UnknownClass { .. } | Error::Io { .. } => error,
            other => Error::DamagedModel { path: folder.clone(), reason: other.to_string() },
        })
    }

    fn stage(&self) -> Result<AnyStage> {
        (self.catalog.entry(self.class())?.read)(self)
    }

    pub(super) fn class(&self) -> &str {
        self.metadata()["class"].as_str().unwrap_or_default()
    }

    /// The saved uid, values and defaults, for the stage `S`.
    ///
    /// # Errors
    /// If the uid is missing or unusable, or a saved parameter is unknown, of the wrong type or out of range.
    pub fn params<S: HasParams>(&self) -> Result<Params> {
        self.params_except::<S>(&[])
    }

    /// Like [`params`](Self::params), leaving out entries that the stage reads by itself.
    pub(crate) fn params_except<S: HasParams>(&self, own: &[&str]) -> Result<Params> {
        self.params_of(S::declared(), own)
    }

    fn params_of(&self, class: &'static Class, own: &[&str]) -> Result<Params> {
        let mut params = Params::with_uid(class, self.metadata()["uid"].as_str().unwrap_or_default())?;
        ensure(self.metadata()["paramMap"].is_object(), "its metadata has no paramMap")?;
        let entries = |key: &str| {
            self.metadata()[key].as_object().into_iter().flatten().filter(|(name, _)| !own.contains(&name.as_str()))
        };
        for (name, value) in entries("defaultParamMap") {
            params.set_default_json(name, value)?;
        }
        for (name, value) in entries("paramMap").chain(entries(EXTRA_PARAMS_KEY)) {
            params.set_saved_json(name, value)?;
        }
        match self.metadata().get(INPUTS_KEY) {
            Some(inputs) => params.restore_fitted(inputs)?,
            None if self.metadata().get(FORMAT_KEY).is_none() => params.record_spark_paths(),
            None => {}
        }
        params.validate().map(|()| params)
    }

    /// An entry of the saved values that is not one of the stage's declared parameters.
    pub(crate) fn param<T: ParamType>(&self, name: &str) -> Result<T> {
        typed(name, self.metadata()["paramMap"].get(name))
    }

    /// A top-level entry of the metadata, as written by [`ModelWriter::extra`](super::ModelWriter::extra).
    ///
    /// # Errors
    /// If the entry is missing or is not a `T`.
    pub fn extra<T: ParamType>(&self, key: &str) -> Result<T> {
        typed(key, self.metadata().get(key))
    }

    /// The whole of the metadata.
    pub(crate) fn metadata(&self) -> &Json {
        &self.content.metadata
    }

    /// The metadata in the folder `name`, where Spark keeps a model of its older interface.
    pub(crate) fn inner_metadata(&self, name: &str) -> Result<Json> {
        read_json(self.store, &self.inside(name)?).map_err(|fault| Error::data(format!("in {name}, {fault}")))
    }

    /// The major and minor version of the Spark that saved the stage.
    pub(crate) fn spark_version(&self) -> Result<(u32, u32)> {
        let text: String = self.extra("sparkVersion")?;
        let mut numbers = text.split(|letter: char| !letter.is_ascii_digit()).map(|digits| digits.parse().ok());
        numbers
            .next()
            .flatten()
            .zip(numbers.next().flatten())
            .ok_or_else(|| Error::data(format!("{text:?} is not a version of Spark")))
    }

    fn inside(&self, name: &str) -> Result<PathBuf> {
        ensure(
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_))),
            format!("the path {name:?} leaves its folder"),
        )?;
        let inside = self.content.own_folder_as.and_then(|alias| Path::new(name).strip_prefix(alias).ok());
        Ok(self.folder.join(inside.unwrap_or(Path::new(name))))
    }

    /// Whether a table or a nested stage of this name was saved.
    pub fn has(&self, name: &str) -> bool {
        let filled = |folder: &Path| self.store.parts(folder).is_ok_and(|parts| !parts.is_empty());
        self.content.tables.contains_key(name)
            || self.inside(name).is_ok_and(|folder| filled(&folder) || filled(&folder.join(METADATA)))
    }

    /// The table in the folder `name`, from all its part files.
    ///
    /// # Errors
    /// If the folder is missing or has no Parquet file, a file cannot be read, or the files' columns differ.
    pub fn table(&self, name: &str) -> Result<DataFrame> {
        if let Some(table) = self.content.tables.get(name) {
            return Ok(table.clone());
        }
        let files = self.store.parts(&self.inside(name)?)?;
        ensure(!files.is_empty(), format!("its folder {name:?} is missing or holds no Parquet file"))?;
        DataFrame::concat(
            &files.iter().map(|file| parquet::decode(self.store.read(file)?, file)).collect::<Result<Vec<_>>>()?,
        )
    }

    /// The part files in the folder `name`, as one text.
    pub(super) fn text(&self, name: &str) -> Result<String> {
        let files = self.store.parts(&self.inside(name)?)?;
        ensure(!files.is_empty(), format!("its folder {name:?} is missing or empty"))?;
        files.iter().map(|file| self.store.read_text(file)).collect()
    }

    /// The name and the content of the first file in the folder `name` that is `wanted`.
    pub(crate) fn file_in(&self, name: &str, wanted: impl Fn(&str) -> bool) -> Result<(String, bytes::Bytes)> {
        for file in self.store.parts(&self.inside(name)?)? {
            if let Some(file_name) = file.file_name().and_then(|name| name.to_str()).filter(|name| wanted(name)) {
                return Ok((file_name.into(), self.store.read(&file)?));
            }
        }
        Err(Error::data(format!("its folder {name:?} is missing, or lacks the model's file")))
    }

    /// The booster that another library saved, if this stage stands for one.
    pub(super) fn converted_booster(&self) -> Option<&SavedBooster> {
        self.content.booster.as_deref()
    }

    /// The major version of the Spark that wrote a table, which must have been read, if its files say.
    pub(super) fn writer_of(&self, name: &str) -> Option<u32> {
        let files = self.store.parts(&self.inside(name).ok()?).ok()?;
        parquet::spark_version(&self.store.read(files.first()?).ok()?)?.split('.').next()?.parse().ok()
    }

    /// The table in the folder `name`, which must have exactly one row.
    ///
    /// # Errors
    /// If the [`table`](Self::table) cannot be read, or has more or fewer rows than one.
    pub fn record(&self, name: &str) -> Result<Record> {
        let table = self.table(name)?;
        ensure(table.len() == 1, format!("its table {name:?} has {} rows, not 1", table.len()))?;
        Ok(Record(table))
    }

    /// The stage in the folder `name`.
    ///
    /// # Errors
    /// If that stage is missing, damaged, nested too deeply, or of a class that the catalog lacks.
    pub fn nested(&self, name: &str) -> Result<AnyStage> {
        match self.content.stages.get(name) {
            Some(content) => ModelReader { folder: self.folder.clone(), content: content.clone(), ..*self }.stage(),
            None => ModelReader::load(self.store, self.catalog, self.inside(name)?, self.depth + 1),
        }
    }
}

fn typed<T: ParamType>(name: &str, json: Option<&Json>) -> Result<T> {
    json.and_then(T::from_json)
        .ok_or_else(|| Error::data(format!("its metadata needs {name:?}, which must be {}", T::expected())))
}

impl fmt::Debug for ModelReader<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ModelReader").field("folder", &self.folder).finish_non_exhaustive()
    }
}
