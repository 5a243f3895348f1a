//! The files of a folder.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use crate::error::{Error, Result};

/// The files under `path` at any depth, in the order of their names, or `path` itself if it is no folder. Names that
/// start with `.` or `_` are left out, as Spark's `_SUCCESS` and checksums are.
pub(crate) fn all_files(path: &Path) -> Result<Vec<PathBuf>> {
    let mut walk = Walk { enters_any_folder: true, ..Walk::default() };
    walk.visit(path)?;
    if walk.files.is_empty() { Err(no_data_file(path)) } else { Ok(walk.files) }
}

/// The files that Spark would read as the table at `path`: those in it and in its `key=value` folders, and of those
/// only the ones that a streaming job has committed, if one wrote it.
pub(super) fn table_files(path: &Path) -> Result<Vec<PathBuf>> {
    refuse_other_tables(path)?;
    let mut walk = Walk::default();
    walk.visit(path)?;
    if let Some(committed) = committed_names(path)? {
        walk.files.retain(|file| file.file_name().is_some_and(|name| committed.contains(&*name.to_string_lossy())));
        if walk.files.len() < committed.len() {
            return Err(Error::parse(path, None, "files that _spark_metadata lists are missing"));
        }
    }
    let advice = || format!("to read subfolders, give a pattern such as {}", path.join("*").display());
    match walk.passed_over.first() {
        None if walk.files.is_empty() => return Err(no_data_file(path)),
        None => {}
        Some(_) if walk.files.is_empty() => {
            return Err(Error::parse(path, None, format!("the folder holds no data file of its own; {}", advice())));
        }
        Some(first) => log::warn!("{} is left out, as it is no key=value folder; {}", first.display(), advice()),
    }
    Ok(walk.files)
}

fn no_data_file(path: &Path) -> Error {
    Error::parse(path, None, "the folder holds no data file")
}

/// Whether Spark would pass over a file or a folder of this name.
pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('=')) || name.ends_with("._COPYING_")
}

/// The names in a folder, in order.
pub(super) fn names(folder: &Path) -> Result<Vec<OsString>> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<OsString> = entries.map_err(Error::io(folder))?;
    names.sort();
    Ok(names)
}

#[derive(Default)]
struct Walk {
    enters_any_folder: bool,
    /// The real paths of the folders that hold the one being visited.
    above: Vec<PathBuf>,
    files: Vec<PathBuf>,
    passed_over: Vec<PathBuf>,
}

impl Walk {
    fn visit(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            self.files.push(path.into());
            return Ok(());
        }
        let real = path.canonicalize().map_err(Error::io(path))?;
        if self.above.contains(&real) {
            return Err(Error::parse(path, None, "the link leads back to a folder that holds it"));
        }
        self.above.push(real);
        for name in names(path)? {
            let entry = path.join(&name);
            let name = name.to_string_lossy();
            if is_hidden(&name) {
                continue;
            }
            if self.enters_any_folder || name.contains('=') || !entry.is_dir() {
                self.visit(&entry)?;
            } else {
                self.passed_over.push(entry);
            }
        }
        self.above.pop();
        Ok(())
    }
}

/// These tables keep old versions of rows among their files, so that reading the files would be a misread.
fn refuse_other_tables(folder: &Path) -> Result<()> {
    let metadata = names(&folder.join("metadata")).unwrap_or_default();
    let kind = if folder.join(".hoodie").is_dir() {
        "Hudi"
    } else if metadata.iter().any(|name| name.to_string_lossy().ends_with(".metadata.json")) {
        "Iceberg"
    } else {
        return Ok(());
    };
    Err(Error::parse(folder, None, format!("the folder is an Apache {kind} table; export it as Parquet or Delta")))
}

/// The names of the files in the log of Spark's streaming file sink, if there is one. Its entries are numbered, and one
/// that ends in `.compact` stands for all before it. Only names are compared, as the folder may have been moved, and
/// Spark makes each unique.
fn committed_names(folder: &Path) -> Result<Option<HashSet<String>>> {
    let log = folder.join("_spark_metadata");
    if !log.is_dir() {
        return Ok(None);
    }
    let mut entries = Vec::new();
    for name in names(&log)? {
        let text = name.to_string_lossy();
        if let Ok(number) = text.trim_end_matches(".compact").parse::<u64>() {
            entries.push((number, log.join(&name)));
        }
    }
    entries.sort();
    let last_compact = entries.iter().rposition(|(_, path)| path.extension().is_some());
    let mut committed = HashSet::new();
    for (_, path) in &entries[last_compact.unwrap_or(0)..] {
        let content = std::fs::read_to_string(path).map_err(Error::io(path))?;
        // The first line is the log's version.
        for (index, line) in content.lines().enumerate().skip(1).filter(|(_, line)| !line.trim().is_empty()) {
            let entry: serde_json::Value = serde_json::from_str(line).unwrap_or_default();
            let uri = entry["path"].as_str().ok_or_else(|| Error::parse(path, index + 1, "the entry names no file"))?;
            let name = percent_decode_str(uri.rsplit('/').next().unwrap_or(uri)).decode_utf8_lossy().into_owned();
            if entry["action"] == "delete" {
                committed.remove(&name);
            } else {
                committed.insert(name);
            }
        }
    }
    Ok(Some(committed))
}
