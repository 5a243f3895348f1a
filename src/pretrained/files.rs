//! The files of a pretrained model: from its folder, or from a stage that was saved with them.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::hub;
use crate::error::{Error, Result};
use crate::param::Params;
use crate::persist::held::Content;
use crate::persist::{ModelReader, ModelWriter, ensure};

const WEIGHTS: &str = "model.safetensors";
/// The metadata's key for each file's name and length.
const MANIFEST: &str = "modelFiles";

pub(super) struct Files {
    /// Where to look for one that has not been read yet.
    folder: Option<PathBuf>,
    read: BTreeMap<String, Bytes>,
}

/// The name under which a file is saved.
fn flattened(name: &str) -> String {
    name.replace(['/', '\\'], "--")
}

impl Files {
    pub(super) fn optional(&mut self, name: &str) -> Result<Option<Bytes>> {
        let is_inside = Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        ensure(is_inside, format_args!("the path {name:?} leaves the model's folder"))?;
        if let Some(path) = self.folder.as_ref().map(|folder| folder.join(name))
            && !self.read.contains_key(name)
            && path.is_file()
        {
            self.read.insert(name.into(), std::fs::read(&path).map_err(Error::io(&path))?.into());
        }
        Ok(self.read.get(name).cloned())
    }

    pub(super) fn optional_json<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>> {
        let parse = |bytes: Bytes| serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes));
        self.optional(name)?.map(parse).transpose().map_err(|fault| Error::data(format!("in {name}, {fault}")))
    }

    pub(super) fn json<T: DeserializeOwned>(&mut self, name: &str) -> Result<T> {
        self.optional_json(name)?.ok_or_else(|| Error::data(format!("it has no {name}")))
    }

    /// The name that `config.json` gives the architecture.
    pub(super) fn architecture(&mut self) -> Result<String> {
        let config: Json = self.json("config.json")?;
        let name = config["model_type"].as_str().or(config["architecture"].as_str());
        Ok(name.ok_or_else(|| Error::data("its config.json names no model_type"))?.into())
    }

    /// The safetensors file in the folder `prefix`, which is empty or ends in a slash.
    pub(super) fn weights(&mut self, prefix: &str) -> Result<Bytes> {
        let name = format!("{prefix}{WEIGHTS}");
        self.optional(&name)?.ok_or_else(|| {
            let has = |other: &str| self.folder.as_ref().is_some_and(|folder| folder.join(prefix).join(other).exists());
            Error::data(if has("pytorch_model.bin") {
                "its weights are a pickle, pytorch_model.bin, which is never read; save them as safetensors".into()
            } else if has("model.safetensors.index.json") {
                "its weights are in several files; save them as one".into()
            } else {
                format!("it has no {name}")
            })
        })
    }
}

/// Refuses an architecture by its name.
pub(super) fn unsupported(architecture: &str, supported: &str) -> Error {
    Error::unsupported(format!("its architecture is {architecture:?}, and this stage runs only {supported}"))
}

/// What a stage builds from a model's files.
pub(super) trait Build: Sized {
    fn build(files: &mut Files) -> Result<Self>;
}

/// A model, with the files that it was built from.
pub(super) struct Pretrained<M> {
    files: BTreeMap<String, Bytes>,
    pub(super) model: M,
}

impl<M: Build> Pretrained<M> {
    fn of(mut files: Files) -> Result<Self> {
        Ok(Self { model: M::build(&mut files)?, files: files.read })
    }
}

impl<M: Build> Content for Pretrained<M> {
    const PARAMS: &[&str] = &["model"];

    fn load(params: &Params) -> Result<Self> {
        let name = params.json("model").and_then(Json::as_str).ok_or(Error::MissingParam { name: "model".into() })?;
        let folder = hub::locate(name)?;
        Self::of(Files { folder: Some(folder), read: BTreeMap::new() }).map_err(|fault| match fault {
            Error::Io { .. } => fault,
            other => Error::DamagedModel { path: name.into(), reason: other.to_string() },
        })
    }

    fn read(saved: &ModelReader<'_>, _: &Params) -> Result<Self> {
        let mut read = BTreeMap::new();
        for (name, length) in saved.metadata()[MANIFEST].as_object().into_iter().flatten() {
            let (_, bytes) = saved.file_in("model", |file| file == flattened(name))?;
            ensure(*length == bytes.len(), format_args!("its file {name} has {} bytes, not {length}", bytes.len()))?;
            read.insert(name.clone(), bytes);
        }
        Self::of(Files { folder: None, read })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra(MANIFEST, Json::from_iter(self.files.iter().map(|(name, bytes)| (name.clone(), bytes.len()))));
        self.files.iter().try_for_each(|(name, bytes)| saved.file("model", &flattened(name), bytes))
    }
}
