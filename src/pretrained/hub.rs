//! Where Hugging Face's cache keeps a model.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

fn is_plain(part: &str) -> bool {
    part.starts_with(|first: char| first.is_ascii_alphanumeric())
        && part.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
}

/// The cache's folder for a name such as `google-t5/t5-small`. It may not exist yet.
///
/// # Errors
/// If that is not a name, or there is no home folder to keep the cache in.
pub fn cache_folder(name: &str) -> Result<PathBuf> {
    if name.split('/').count() > 2 || !name.split('/').all(is_plain) {
        return Err(Error::param(
            "model",
            format!("{name:?}"),
            "a folder that exists, or a name such as google-t5/t5-small",
        ));
    }
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let caches = || variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let home = || variable("HF_HOME").or_else(|| Some(caches()?.join("huggingface")));
    let cache = variable("HF_HUB_CACHE").or_else(|| Some(home()?.join("hub")));
    let cache = cache.ok_or_else(|| Error::data("there is no home folder; set HF_HOME to where models are kept"))?;
    Ok(cache.join(format!("models--{}", name.replace('/', "--"))))
}

/// The folder of a model's files.
pub(super) fn locate(model: &str) -> Result<PathBuf> {
    if Path::new(model).is_dir() {
        return Ok(model.into());
    }
    let cached = cache_folder(model)?;
    let commit = std::fs::read_to_string(cached.join("refs/main")).unwrap_or_default();
    let snapshot = cached.join("snapshots").join(commit.trim());
    if is_plain(commit.trim()) && snapshot.is_dir() {
        return Ok(snapshot);
    }
    Err(Error::data(format!("the model {model:?} is neither a folder nor downloaded; run `tindra pull {model}`")))
}
