//! `train`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use tindra::pipeline::{Monitor, Progress};
use tindra::train::{Task, Trainer};
use tindra::{Error, Result, Stage};

use crate::models::check_vacant;
use crate::progress::Bar;
use crate::say;
use crate::source::{ReadOptions, TABLE_HELP};

#[derive(Args)]
pub struct Train {
    #[arg(required = true, value_name = "FILE", help = TABLE_HELP)]
    files: Vec<PathBuf>,
    /// The column to predict
    #[arg(long, value_name = "COLUMN")]
    label: String,
    /// The folder in which to save the model, and its spec as spec.json
    #[arg(long, value_name = "MODEL_DIR")]
    out: PathBuf,
    /// Replace a model that is already there
    #[arg(long)]
    overwrite: bool,
    /// Columns to leave out
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    drop: Vec<String>,
    /// [default: classification for text, booleans, two values and up to ten whole numbers]
    #[arg(long)]
    task: Option<Kind>,
    /// The most candidates to try [default: 8]
    #[arg(long, value_name = "N")]
    budget: Option<usize>,
    /// Keep to stages that Spark loads
    #[arg(long)]
    spark: bool,
    /// Write the metrics and the charts as one page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// The seed of the splits and the fits
    #[arg(long, default_value_t = 0)]
    seed: u32,
    #[command(flatten)]
    options: ReadOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Classification,
    Regression,
}

impl Train {
    pub fn run(self) -> Result<()> {
        check_vacant(&self.out, self.overwrite)?;
        let mut trainer = Trainer::new(&self.label).for_spark(self.spark).seed(self.seed.into());
        trainer = match self.task {
            Some(Kind::Classification) => trainer.task(Task::Classification),
            Some(Kind::Regression) => trainer.task(Task::Regression),
            None => trainer,
        };
        if let Some(budget) = self.budget {
            trainer = trainer.budget(budget);
        }
        let frame = self.options.open(&self.files)?.read()?.drop(&self.drop)?;
        let bar = Bar::new();
        let trained = trainer.fit_monitored(&frame, Monitor::new(&|progress: &Progress<'_>| bar.show(progress)))?;
        drop(bar);
        if self.overwrite { trained.model().save_overwrite(&self.out) } else { trained.model().save(&self.out) }?;
        let spec = self.out.join("spec.json");
        std::fs::write(&spec, format!("{:#}\n", trained.spec()))
            .map_err(|cause| Error::Io { path: spec.clone(), cause })?;
        if let Some(report) = &self.report {
            trained.save_report(report)?;
        }
        say(format!(
            "{trained}\n\nThe model, fitted to all the rows, is in {}. To change it, edit {} and fit that.",
            self.out.display(),
            spec.display()
        ))
    }
}
