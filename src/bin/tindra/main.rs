//! The `tindra` program.

mod cluster;
mod database;
mod explain;
mod models;
mod needs;
mod progress;
#[cfg(feature = "neural")]
mod pull;
mod serving;
mod skips;
mod source;
#[cfg(feature = "sql")]
mod sql;
mod stages;
mod tables;
mod target;
mod train;
mod warnings;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::sync::Mutex;

use clap::{CommandFactory, Parser, Subcommand};
use tindra::{Error, Result};

/// Fits, runs and measures Spark MLlib pipelines, with no JVM.
///
/// Models are folders in Spark's own format. The exit status is 0 on success, and 1 on a refusal, whose reason is on
/// standard error. RAYON_NUM_THREADS sets the number of threads.
#[derive(Parser)]
#[command(version)]
struct Program {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Find a good model for a table, and save it: no spec is needed
    Train(train::Train),
    /// Fit the estimator that a JSON spec describes, and save the model
    Fit(models::Fit),
    /// Run a saved model on a table, and write the table with the model's columns added
    Transform(models::Transform),
    /// Print a model's metrics on a labelled table, or the one that an evaluator's spec gives on a table of predictions
    Evaluate(models::Evaluate),
    /// Score JSON Lines from standard input with a saved model, and write one JSON object for each line
    Score(serving::Score),
    /// Print a saved model's stages, their parameters, the columns that it needs and what it learned
    Inspect(serving::Inspect),
    /// Give each feature's share of a row's score, or each input column's importance
    Explain(explain::Explain),
    /// Write a model of boosted trees as XGBoost's JSON
    Export(explain::Export),
    /// List the classes that a spec can name, or one class's parameters
    Stages(stages::Stages),
    /// Print how a table was read, its schema, its first rows and a summary
    Show(tables::Show),
    /// Write a table in another format
    Convert(tables::Convert),
    /// Run a query of Spark SQL on tables, and print or write its result
    #[cfg(feature = "sql")]
    Sql(sql::Sql),
    /// Download a pretrained model from Hugging Face, for the stages that take its name
    Pull {
        /// Such as sentence-transformers/all-MiniLM-L6-v2
        name: String,
    },
    /// Print the script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
}

/// Writes a line to standard output. Unlike `println!`, it does not panic when the reader has gone.
fn say(line: impl std::fmt::Display) -> Result<()> {
    writeln!(std::io::stdout(), "{line}").map_err(|cause| Error::Io { path: "standard output".into(), cause })
}

fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "note: {text}");
}

fn main() -> ExitCode {
    let program = match Program::try_parse() {
        Ok(program) => program,
        Err(message) => {
            let plain = message.to_string();
            let _ = match database::without_passwords(&plain) {
                hidden if hidden != plain => write!(std::io::stderr(), "{hidden}"),
                _ => message.print(),
            };
            return ExitCode::from(u8::from(message.use_stderr()));
        }
    };
    warnings::show();
    // The library turns a decoder's panic on a damaged file into an error, which is then all that should be shown.
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    std::panic::set_hook(Box::new(|panic| _ = LAST_PANIC.lock().map(|mut last| *last = panic.to_string())));
    let (message, status) = match std::panic::catch_unwind(|| run(program.command)) {
        Ok(Ok(())) => return ExitCode::SUCCESS,
        Ok(Err(Error::Io { cause, .. })) if cause.kind() == ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
        Ok(Err(Error::Cancelled)) => ("interrupted".into(), 130),
        Ok(Err(Error::Parse { path, line, reason })) => {
            (Error::Parse { path, line, reason: warnings::name_flags(&reason) }.to_string(), 1)
        }
        Ok(Err(error @ Error::Database { .. })) => (error.to_string().replace("`if_exists`", "--if-exists"), 1),
        Ok(Err(error)) => (tindra::serving::in_spec_spelling(&error.to_string()), 1),
        Err(_) => (format!("a bug in tindra: {}", LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default()), 101),
    };
    let _ = writeln!(std::io::stderr(), "error: {}", database::without_passwords(&message));
    ExitCode::from(status)
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Train(command) => command.run(),
        Command::Stages(command) => command.run(),
        Command::Fit(command) => command.run(),
        Command::Transform(command) => command.run(),
        Command::Evaluate(command) => command.run(),
        Command::Score(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Show(command) => command.run(),
        Command::Convert(command) => command.run(),
        #[cfg(feature = "sql")]
        Command::Sql(command) => command.run(),
        #[cfg(feature = "neural")]
        Command::Pull { name } => pull::run(&name),
        #[cfg(not(feature = "neural"))]
        Command::Pull { name } => {
            Err(Error::Unsupported { reason: format!("{name} needs tindra's feature \"neural\", which is off") })
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Program::command(), "tindra", &mut script);
            say(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
