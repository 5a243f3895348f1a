//! What a caller asks of a table, whatever its format: which columns, and of which types.

use crate::error::{Error, Result};
use crate::frame::{DataFrame, DataType};

/// By default, all columns as they are.
#[derive(Clone, Debug, Default)]
pub(super) struct Request {
    chosen: Option<Chosen>,
    /// Types for the columns that the table turns out to have, where it stores none itself.
    pub(super) expected: Vec<(String, DataType)>,
}

#[derive(Clone, Debug)]
struct Chosen {
    in_order: Vec<String>,
    set: hashbrown::HashSet<String>,
    /// Whether the table may lack some.
    is_lenient: bool,
    /// Whether the set is in lower case, and stands for names in any.
    ignores_case: bool,
}

impl Request {
    pub(super) fn choose(&mut self, in_order: Vec<String>) {
        self.chosen =
            Some(Chosen { set: in_order.iter().cloned().collect(), in_order, is_lenient: false, ignores_case: false });
    }

    /// Chooses those of the `names` that the table has, in its own order.
    pub(super) fn choose_among(&mut self, names: Vec<String>) {
        self.chosen = Some(Chosen {
            set: names.into_iter().collect(),
            in_order: Vec::new(),
            is_lenient: true,
            ignores_case: false,
        });
    }

    /// The same, for names in any case.
    pub(super) fn choose_in_any_case(&mut self, names: impl Iterator<Item = String>) {
        let set = names.map(|name| name.to_lowercase()).collect();
        self.chosen = Some(Chosen { set, in_order: Vec::new(), is_lenient: true, ignores_case: true });
    }

    pub(super) fn wants_all(&self) -> bool {
        self.chosen.is_none()
    }

    pub(super) fn wants(&self, name: &str) -> bool {
        self.chosen.as_ref().is_none_or(|chosen| {
            chosen.set.contains(name) || (chosen.ignores_case && chosen.set.contains(&name.to_lowercase()))
        })
    }

    /// The type of each column that has one: as `declared` in a reader's own options, or else as expected.
    pub(super) fn types<'a>(&'a self, declared: &'a [(String, DataType)]) -> crate::Map<&'a str, &'a DataType> {
        self.expected.iter().chain(declared).map(|(name, data_type)| (name.as_str(), data_type)).collect()
    }

    pub(super) fn type_of(&self, name: &str, declared: &[(String, DataType)]) -> Option<DataType> {
        self.types(declared).get(name).copied().cloned()
    }

    /// Refuses a chosen name that is not among those of the table.
    pub(super) fn check<'a>(&self, available: impl Iterator<Item = &'a str> + Clone) -> Result<()> {
        check_names(self.chosen.iter().flat_map(|chosen| &chosen.in_order), available)
    }

    /// The chosen columns of a frame, in the order in which they were asked for.
    pub(super) fn select(&self, frame: DataFrame) -> Result<DataFrame> {
        let Some(chosen) = &self.chosen else { return Ok(frame) };
        if chosen.is_lenient {
            return Ok(frame.keep_columns(|name| self.wants(name)));
        }
        self.check(frame.names())?;
        let by_name: crate::Map<_, _> = frame.columns().iter().map(|column| (column.name(), column)).collect();
        DataFrame::with_rows(frame.len(), chosen.in_order.iter().map(|name| by_name[name.as_str()].clone()).collect())
    }
}

/// Refuses any of `names` that is not `available`, and suggests the nearest.
pub(super) fn check_names<'n, 'a>(
    names: impl IntoIterator<Item = &'n String>,
    available: impl Iterator<Item = &'a str> + Clone,
) -> Result<()> {
    let mut names = names.into_iter().peekable();
    if names.peek().is_none() {
        return Ok(());
    }
    let known: hashbrown::HashSet<&str> = available.clone().collect();
    match names.find(|name| !known.contains(name.as_str())) {
        Some(name) => {
            Err(Error::MissingColumn { name: name.clone(), available: available.map(String::from).collect() })
        }
        None => Ok(()),
    }
}
