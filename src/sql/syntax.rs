//! A statement as it was read. It holds just what can be run, and no name in it is resolved.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::frame::expr::{Place, Rules, Type, functions, same_name};
use crate::frame::relational::{Comparing, Direction};
use crate::frame::{Expr, Join};

/// The name of a stage's input.
pub(crate) const THIS: &str = "__THIS__";

pub(super) type At = Option<Arc<Place>>;

pub(crate) struct Statement {
    pub(super) query: Query,
    pub(super) rules: Rules,
    /// What `Node::Outside` refers to.
    pub(super) outside: Vec<Outside>,
    /// The tables that no `WITH` defines.
    pub(super) tables: Vec<(String, At)>,
    /// Every word in it, unless it also reads columns that it does not name.
    pub(super) names: Option<Vec<String>>,
    /// The functions that are not built in.
    pub(super) unknown_functions: Vec<(String, At)>,
    /// The first thing in it that needs other rows, such as "a join".
    pub(crate) needs_other_rows: Option<&'static str>,
}

pub(super) enum Outside {
    Scalar(Query),
    Exists(Query),
    /// The arguments are what is looked for.
    In(Query),
    Parameter(String),
    /// `grouping` and `grouping_id`, of their arguments.
    Grouping(Type),
}

pub(super) struct Query {
    pub(super) definitions: Vec<(Alias, Query)>,
    pub(super) body: Body,
    pub(super) order: Vec<(Expr, Direction)>,
    pub(super) limit: Option<Expr>,
    pub(super) offset: Option<Expr>,
}

pub(super) enum Body {
    Select(Box<Select>),
    Query(Box<Query>),
    /// A union, unless it compares its sides.
    Set {
        sides: Box<[Body; 2]>,
        comparing: Option<Comparing>,
        distinct: bool,
    },
    Values(Vec<Vec<Expr>>),
}

#[derive(Default)]
pub(super) struct Select {
    pub(super) distinct: bool,
    pub(super) items: Vec<Item>,
    pub(super) from: Vec<Relation>,
    pub(super) views: Vec<(Generator, Alias)>,
    pub(super) filter: Option<Expr>,
    pub(super) groups: Option<Groups>,
    pub(super) having: Option<Expr>,
    pub(super) qualify: Option<Expr>,
}

pub(super) enum Groups {
    /// By every item that holds no aggregate.
    All,
    Keys(Vec<Expr>),
    Sets(Vec<Vec<Expr>>),
}

pub(super) enum Item {
    /// Every column of the table or member of the struct that `of` names, or of all tables.
    Star {
        of: Vec<String>,
        except: Vec<String>,
        at: At,
    },
    Value(Expr, String),
    Generator(Generator, Vec<String>),
}

/// `explode` and its kin, which make a row of each item of a list or a map.
pub(super) struct Generator {
    pub(super) list: Expr,
    /// Whether a row without items stays, with nulls.
    pub(super) outer: bool,
    pub(super) with_position: bool,
    /// Whether each member of an item becomes a column.
    pub(super) spreads: bool,
}

#[derive(Clone, Default)]
pub(super) struct Alias {
    pub(super) name: String,
    pub(super) columns: Vec<String>,
}

pub(super) struct Relation {
    pub(super) source: Source,
    pub(super) alias: Option<Alias>,
}

pub(super) enum Source {
    Table(String, At),
    Query(Box<Query>),
    Range(Vec<Expr>),
    Generator(Generator),
    Join { sides: Box<[Relation; 2]>, how: Join, on: Constraint },
    Pivot { input: Box<Relation>, aggregates: Vec<Expr>, pivoted: Expr, values: Vec<Expr> },
    Unpivot { input: Box<Relation>, name: String, value: String, columns: Vec<Expr>, keeps_nulls: bool },
}

pub(super) enum Constraint {
    None,
    On(Expr),
    Using(Vec<String>),
    Natural,
}

impl Query {
    pub(super) fn of(body: Body) -> Self {
        Self { definitions: Vec::new(), body, order: Vec::new(), limit: None, offset: None }
    }
}

impl Statement {
    /// Refuses a function that is neither built in nor `known`.
    pub(crate) fn check_functions(&self, known: impl Fn(&str) -> bool) -> Result<()> {
        let check = |(name, at): &(String, At)| {
            functions::find(name).map(drop).map_err(|error| Place::blame(at.as_deref(), error))
        };
        self.unknown_functions.iter().filter(|(name, _)| !known(name)).try_for_each(check)
    }

    /// Refuses what the statement of a stage may not name: any table but its input, and parameters.
    pub(crate) fn check_for_stage(&self) -> Result<()> {
        self.check_functions(|_| false)?;
        if let Some((name, at)) = self.tables.iter().find(|(name, _)| !same_name(name, THIS)) {
            let reason = format!("a stage's statement reads only {THIS}, and not {name:?}");
            return Err(Place::blame(at.as_deref(), Error::unsupported(reason)));
        }
        match self.outside.iter().any(|outside| matches!(outside, Outside::Parameter(_))) {
            true => Err(Error::unsupported("a stage's statement takes no parameters")),
            false => Ok(()),
        }
    }
}
