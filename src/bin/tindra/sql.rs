//! `sql`.

use std::path::{Path, PathBuf};

use clap::Args;
use tindra::sql::Query;
use tindra::{DataFrame, Error, Result};

use crate::say;
use crate::source::ReadOptions;
use crate::target::Target;

#[derive(Args)]
#[command(mut_arg("out", |out| out.required(false)))]
pub struct Sql {
    /// A SELECT statement of Spark SQL. A table is a path in quotes, as in FROM 'sales.csv', and may be anything that
    /// `show` reads. Without --out, the result is printed
    #[arg(value_name = "STATEMENT")]
    statement: String,
    /// Gives :NAME in the statement a value, as text
    #[arg(long = "param", value_parser = named_value, value_name = "NAME=VALUE")]
    parameters: Vec<(String, String)>,
    /// Follow Spark 3, where a bad cast or a division by zero gives null
    #[arg(long)]
    no_ansi: bool,
    #[command(flatten)]
    target: Option<Target>,
    #[command(flatten)]
    options: ReadOptions,
}

fn named_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("give a name, = and a value")
}

impl Sql {
    pub fn run(self) -> Result<()> {
        let mut query = Query::new(&self.statement).ansi(!self.no_ansi);
        for (name, value) in &self.parameters {
            query = query.bind(name, value.clone());
        }
        let run = |wanted: Option<&[String]>| {
            let add = |query: Query, name: &String| self.read(name, wanted).map(|frame| query.table(name, &frame));
            query.tables()?.iter().try_fold(query.clone(), add)?.run()
        };
        // Only a file can be read twice.
        let are_files = query.tables()?.iter().all(|name| Path::new(name).is_file() || Path::new(name).is_dir());
        let result = match query.columns()?.filter(|_| are_files) {
            // Only the whole table shows what a name may have meant.
            Some(wanted) => run(Some(&wanted)).or_else(|error| match error.root() {
                Error::MissingColumn { .. } => run(None),
                _ => Err(error),
            }),
            None => run(None),
        }?;
        match &self.target {
            Some(target) => target.write(result.into()),
            None => say(format!("{result:#}")),
        }
    }

    fn read(&self, name: &str, wanted: Option<&[String]>) -> Result<DataFrame> {
        let table = self.options.open(&[PathBuf::from(name)])?;
        let narrow = wanted.map(|wanted| table.clone().among_any_case(wanted).read()).transpose()?;
        narrow.filter(|frame| !frame.columns().is_empty()).map_or_else(|| table.read(), Ok)
    }
}
