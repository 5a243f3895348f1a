//! The table from class names to stages.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use super::quote_non_finite;
use super::store::Store;
use super::{ModelReader, Spec, steady};
use crate::error::{Error, Result, nearest};
use crate::param::{Class, Params};
use crate::pipeline::{AnyStage, Estimator, Evaluator, Stage, Transformer};

/// Knows how to load and build stages by their class names. [`Catalog::new`] has all the built-in ones.
///
/// To load a pipeline that holds a stage of your own, add that stage and load through the catalog:
/// `Catalog::new().transformer::<Mine>().load::<PipelineModel>(path)`.
#[derive(Clone)]
pub struct Catalog {
    entries: Vec<Entry>,
    /// The short name of each class whose feature is off, with that feature.
    left_out: Vec<(&'static str, &'static str)>,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) class: &'static Class,
    role: &'static str,
    pub(super) read: fn(&ModelReader<'_>) -> Result<AnyStage>,
    pub(super) from_spec: fn(Spec<'_>) -> Result<AnyStage>,
}

/// Classes that Spark saves, or once saved, under another name.
const RENAMED: &[(&str, &str)] =
    &[("OneHotEncoderEstimator", "OneHotEncoder"), ("DistributedLDAModel", "LocalLDAModel")];

impl Catalog {
    pub(crate) fn empty() -> Self {
        Self { entries: Vec::new(), left_out: Vec::new() }
    }

    fn with(mut self, entry: Entry) -> Self {
        self.entries.retain(|old| old.class.name != entry.class.name);
        self.entries.push(entry);
        self
    }

    /// Adds a transformer, in place of any stage that has its class name.
    #[must_use]
    pub fn transformer<T: Transformer + Clone>(self) -> Self {
        self.with(Entry {
            class: T::declared(),
            role: "transformer",
            read: |saved| T::read(saved).map(AnyStage::from_transformer),
            from_spec: |spec| T::from_spec(spec).map(AnyStage::from_transformer),
        })
    }

    /// Adds an estimator and its model.
    #[must_use]
    pub fn estimator<T: Estimator + Clone>(self) -> Self {
        let entry = Entry {
            class: T::declared(),
            role: "estimator",
            read: |saved| T::read(saved).map(AnyStage::from_estimator),
            from_spec: |spec| T::from_spec(spec).map(AnyStage::from_estimator),
        };
        self.with(entry).transformer::<T::Model>()
    }

    /// Adds an evaluator.
    #[must_use]
    pub fn evaluator<T: Evaluator + Clone>(self) -> Self {
        self.with(Entry {
            class: T::declared(),
            role: "evaluator",
            read: |saved| T::read(saved).map(AnyStage::from_evaluator),
            from_spec: |spec| T::from_spec(spec).map(AnyStage::from_evaluator),
        })
    }

    /// Adds an algorithm that is run by a method of its own, and so cannot be part of a pipeline.
    pub(crate) fn standalone<T: Stage + Clone>(self) -> Self {
        self.with(Entry {
            class: T::declared(),
            role: "standalone",
            read: |saved| T::read(saved).map(AnyStage::from_standalone),
            from_spec: |spec| T::from_spec(spec).map(AnyStage::from_standalone),
        })
    }

    /// The full class name of every stage, models included.
    pub fn classes(&self) -> impl ExactSizeIterator<Item = &'static str> {
        self.entries.iter().map(|entry| entry.class.name)
    }

    /// A class's parameters, with their defaults.
    ///
    /// # Errors
    /// [`Error::UnknownClass`], which suggests a class for a misspelt one.
    pub fn params(&self, class: &str) -> Result<Params> {
        Ok(Params::fresh(self.entry(class)?.class))
    }

    /// Whether the class is an `"estimator"`, an `"evaluator"`, a `"transformer"` or `"standalone"`, for bindings.
    #[doc(hidden)]
    pub fn role(&self, class: &str) -> Result<&'static str> {
        Ok(self.entry(class)?.role)
    }

    /// A class goes by its full name, by its short name, or by that under the package of PySpark or of tindra.
    pub(super) fn entry(&self, class: &str) -> Result<Entry> {
        let (package, short) = class.rsplit_once('.').unwrap_or(("", class));
        let short = RENAMED.iter().find(|(old, _)| *old == short).map_or(short, |(_, new)| new);
        let familiar = package.is_empty()
            || ["org.apache.spark.ml", "pyspark.ml", "tindra."].iter().any(|known| package.starts_with(known));
        let exact = self.entries.iter().find(|entry| entry.class.name == class);
        let entry = exact.or_else(|| self.entries.iter().rfind(|entry| familiar && entry.class.short_name() == short));
        entry.copied().ok_or_else(|| {
            if let Some((_, feature)) = self.left_out.iter().find(|(name, _)| familiar && *name == short) {
                return Error::unsupported(format!("{short} needs tindra's feature {feature:?}, which is off"));
            }
            if ["com.johnsnowlabs.", "sparknlp."].iter().any(|known| package.starts_with(known)) {
                let advice = "tindra's feature \"nlp\" has annotators of its own";
                return Error::unsupported(format!(
                    "{short} is a stage of Spark NLP, whose saved models are not read; {advice}"
                ));
            }
            let nearest = nearest(short, self.entries.iter().map(|entry| entry.class.short_name()))
                .filter(|_| package.is_empty());
            Error::UnknownClass { class: class.into(), nearest: nearest.map(String::from) }
        })
    }

    /// Loads the stage saved in a folder, whatever its class.
    ///
    /// The folder may be tindra's, Spark's from either of its interfaces, or an MLflow model's. If a save replaces it
    /// meanwhile, the stage is the old one or the new one. The path may also be a file that XGBoost or LightGBM saved.
    ///
    /// # Errors
    /// If the folder is missing or damaged, is of a later format, or holds a class that the catalog lacks.
    pub fn load_any(&self, path: impl AsRef<Path>) -> Result<AnyStage> {
        let path = path.as_ref();
        steady::read_one_save(path, |store| {
            if matches!(store, Store::Disk) {
                path.metadata().map_err(Error::io(path))?;
            }
            ModelReader::load(store, self, path.into(), 0)
        })
    }

    /// Loads the stage saved in a folder, which must be a `T`.
    ///
    /// # Errors
    /// If the folder cannot be read, is damaged or of a later format, names a class that the catalog lacks, or holds no
    /// `T`.
    pub fn load<T: Stage + Clone>(&self, path: impl AsRef<Path>) -> Result<T> {
        downcast(&self.load_any(&path)?, path.as_ref())
    }

    /// Loads a saved stage from its files in memory, each with its path inside the stage's folder. A single file
    /// that is in no subfolder is taken for XGBoost's or LightGBM's.
    ///
    /// # Errors
    /// If the files are incomplete, damaged or of a later format, or name a class that the catalog lacks.
    pub fn load_any_from_files(
        &self,
        files: impl IntoIterator<Item = (impl AsRef<Path>, impl AsRef<[u8]>)>,
    ) -> Result<AnyStage> {
        let root = PathBuf::from(IN_MEMORY);
        let files =
            files.into_iter().map(|(path, content)| (root.join(path), bytes::Bytes::copy_from_slice(content.as_ref())));
        let files: BTreeMap<PathBuf, bytes::Bytes> = files.collect();
        let alone = files.keys().next().filter(|file| files.len() == 1 && file.parent() == Some(&root));
        let path = alone.unwrap_or(&root).clone();
        ModelReader::load(&Store::Memory(files), self, path, 0)
    }

    /// Like [`load_any_from_files`](Self::load_any_from_files), for a stage that must be a `T`.
    ///
    /// # Errors
    /// As for [`load_any_from_files`](Self::load_any_from_files), and if the stage is not a `T`.
    pub fn load_from_files<T: Stage + Clone>(
        &self,
        files: impl IntoIterator<Item = (impl AsRef<Path>, impl AsRef<[u8]>)>,
    ) -> Result<T> {
        downcast(&self.load_any_from_files(files)?, Path::new(IN_MEMORY))
    }

    /// Builds the stage that a JSON spec describes, with Spark's names for classes and parameters.
    ///
    /// ```
    /// let spec = r#"{"class": "StandardScaler", "params": {"inputCol": "raw", "withMean": true}}"#;
    /// let scaler = tindra::Catalog::new().build(spec)?;
    /// assert!(scaler.is_estimator());
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the text is not JSON, names an unknown class or parameter or a fitted model, or gives a parameter a value of
    /// the wrong type.
    pub fn build(&self, spec: &str) -> Result<AnyStage> {
        let json = serde_json::from_str(&quote_non_finite(spec.trim_start_matches('\u{feff}'))).map_err(Error::spec)?;
        Spec::build(self, &json)
    }
}

const IN_MEMORY: &str = "(memory)";

fn downcast<T: Stage + Clone>(stage: &AnyStage, path: &Path) -> Result<T> {
    let other = || {
        let name = stage.name();
        let wraps_one = |parts: &[AnyStage]| matches!(parts, [best] if best.downcast_ref::<T>().is_some());
        let advice = match stage.as_transformer().ok().and_then(Transformer::parts) {
            Some(parts) if wraps_one(parts) && !stage.learned().is_empty() => {
                format!("load it with {name}::load, and take its best_model")
            }
            _ => format!("load it with {name}::load, or with Catalog::load_any whatever it is"),
        };
        Error::unsupported(format!("{} holds a {name}, not a {}; {advice}", path.display(), T::declared().short_name()))
    };
    stage.downcast_ref().cloned().ok_or_else(other)
}

#[cfg(not(all(feature = "neural", feature = "nlp", feature = "sql")))]
impl Catalog {
    /// Notes the classes of a feature that is off.
    pub(crate) fn leaving_out(mut self, feature: &'static str, classes: &[&'static str]) -> Self {
        self.left_out.extend(classes.iter().map(|&class| (class, feature)));
        self
    }
}

impl fmt::Debug for Catalog {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_list().entries(self.classes()).finish()
    }
}
