//! The lines of the file that the parameter `dictionary` names.

use crate::error::{Error, Result};
use crate::frame::DataFrame;
use crate::param::Params;
use crate::persist::held::Content;
use crate::persist::{ModelReader, ModelWriter};

/// It has no lines where the parameter is not set.
pub(super) struct Dictionary {
    path: String,
    lines: Vec<String>,
}

fn path_in(params: &Params) -> String {
    params.json("dictionary").and_then(|path| path.as_str()).unwrap_or_default().into()
}

impl Dictionary {
    /// Hands each line that is not blank to `take`, whose error says what is wrong with it.
    pub(super) fn parse<'a>(&'a self, mut take: impl FnMut(&'a str) -> Result<(), String>) -> Result<()> {
        for (index, line) in self.lines.iter().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
            take(line.trim()).map_err(|fault| Error::parse(self.path.as_ref(), index + 1, fault))?;
        }
        Ok(())
    }

    /// Warns if it looks like a spreadsheet's export, where a tab should stand between the columns.
    pub(super) fn warn_unless_tabbed(&self) {
        let lines = || self.lines.iter().filter(|line| !line.trim().is_empty());
        let is_in_each = |separator: &char| lines().all(|line| line.contains(*separator) && !line.contains('\t'));
        if let Some(separator) = [',', ';'].into_iter().find(is_in_each).filter(|_| lines().count() > 1) {
            let path = &self.path;
            log::warn!("{path}: each line has a {separator:?}, which is read as text; only a tab separates columns");
        }
    }
}

/// A field without the spaces around it, or the quotes that a spreadsheet adds.
pub(super) fn unquoted(field: &str) -> &str {
    let field = field.trim();
    field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(field)
}

impl Content for Dictionary {
    const PARAMS: &[&str] = &["dictionary"];

    fn load(params: &Params) -> Result<Self> {
        let path = path_in(params);
        let lines =
            if path.is_empty() { Vec::new() } else { DataFrame::read_text(&path)?.column("value")?.to_vec()? };
        Ok(Self { path, lines })
    }

    fn read(saved: &ModelReader<'_>, params: &Params) -> Result<Self> {
        let path = path_in(params);
        let lines = if path.is_empty() { Vec::new() } else { saved.table("data")?.column("line")?.to_vec()? };
        Ok(Self { path, lines })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        if self.path.is_empty() {
            Ok(())
        } else {
            saved.table("data", &crate::frame! { "line" => self.lines.clone() }?)
        }
    }
}
