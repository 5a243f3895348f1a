//! `fit`, `transform` and `evaluate`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use serde_json::json;
use tindra::cluster::Spark;
use tindra::pipeline::{Monitor, Progress};
use tindra::serving::{Assessment, Inputs, tuning_scores};
use tindra::{AnyStage, Catalog, DataFrame, Error, Result};

use crate::cluster::{Cluster, location};
use crate::progress::Bar;
use crate::source::{Opened, Source};
use crate::target::Target;
use crate::{needs, say, skips};

#[derive(Args)]
#[command(after_help = r#"A spec uses Spark's class and parameter names:

  {"class": "Pipeline", "params": {"stages": [
    {"class": "StringIndexer", "params": {"inputCol": "species", "outputCol": "label"}},
    {"class": "VectorAssembler", "params": {"inputCols": ["petal_length", "petal_width"], "outputCol": "features"}},
    {"class": "LogisticRegression", "params": {"regParam": 0.01}}
  ]}}"#)]
pub struct Fit {
    /// A JSON spec, or the folder of a saved, unfitted estimator
    spec: PathBuf,
    #[command(flatten)]
    source: Source,
    /// The folder in which to save the model
    #[arg(long, value_name = "MODEL_DIR")]
    out: PathBuf,
    /// Replace a model that is already there
    #[arg(long)]
    overwrite: bool,
    /// Keep this share of the rows out of the fit, and print the model's metrics on them
    #[arg(long, alias = "holdout", value_name = "SHARE", conflicts_with = "master")]
    hold_out: Option<f64>,
    /// Print the row count and the timings as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    cluster: Cluster,
}

impl Fit {
    pub fn run(self) -> Result<()> {
        let estimator = described(&self.spec)?;
        if let Some(share) = self.hold_out.filter(|share| !(*share > 0.0 && *share < 1.0)) {
            return Err(Error::InvalidParam {
                name: "--hold-out".into(),
                value: share.to_string(),
                expected: "between 0 and 1".into(),
            });
        }
        let spark = self.cluster.spark()?;
        let local = if spark.is_some() { Spark::local_path(location(&self.out)?) } else { Some(&*self.out) };
        local.map_or(Ok(()), |out| check_vacant(out, self.overwrite))?;
        if let Some(spark) = spark {
            let (model, fit_seconds) = timed(|| spark.fit(estimator.clone(), self.source.table()?))?;
            let ((), save_seconds) = timed(|| spark.save(&model, location(&self.out)?, self.overwrite))?;
            return say(match self.json {
                true => json!({ "fit_seconds": fit_seconds, "save_seconds": save_seconds }).to_string(),
                false => format!(
                    "Spark fitted {} in {fit_seconds:.1} s; it is saved in {}",
                    estimator.name(),
                    self.out.display()
                ),
            });
        }
        let table = self.source.open()?;
        let fit = |table: &Opened<'_>| {
            let (frame, read_seconds) = timed(|| table.read())?;
            let (frame, held_out) = match self.hold_out {
                Some(share) => frame.random_split([1.0 - share, share], 0).map(|[train, test]| (train, Some(test)))?,
                None => (frame, None),
            };
            let bar = Bar::new();
            let (model, fit_seconds) =
                timed(|| estimator.fit_monitored(&frame, Monitor::new(&|progress: &Progress<'_>| bar.show(progress))))?;
            Ok(Fitted { model, rows: frame.len(), held_out, read_seconds, fit_seconds })
        };
        let fitted: Result<Fitted> = match needs::columns_to_fit(&estimator).filter(|columns| !columns.is_empty()) {
            // Only the whole table shows what a name may have meant.
            Some(columns) => fit(&table.clone().among(columns)).or_else(|error: Error| match error.root() {
                Error::MissingColumn { .. } => fit(&table),
                _ => Err(error),
            }),
            None => fit(&table),
        };
        let Fitted { model, rows, held_out, read_seconds, fit_seconds } = fitted?;
        let ((), save_seconds) =
            timed(|| if self.overwrite { model.save_overwrite(&self.out) } else { model.save(&self.out) })?;
        let assessment = held_out.map(|rows| Assessment::of(&model, &rows)).transpose();
        if self.json {
            let mut report = json!({ "rows": rows, "read_seconds": read_seconds, "fit_seconds": fit_seconds, "save_seconds": save_seconds });
            for (name, value, _) in assessment?.iter().flat_map(Assessment::metrics) {
                report["held_out"][name] = json!(value);
            }
            return say(report);
        }
        let name = estimator.name();
        say(format!("Read {rows} rows, fitted {name} in {fit_seconds:.3} s, and saved it in {}", self.out.display()))?;
        tuning_scores(&model).map_or(Ok(()), |scores| say(format!("\n{scores}")))?;
        assessment?.map_or(Ok(()), |metrics| say(format!("\nOn {} held-out rows:\n{metrics}", metrics.rows())))
    }
}

/// Saving checks this too, but only after a fit that may be long.
pub fn check_vacant(out: &Path, overwrite: bool) -> Result<()> {
    if !overwrite && out.read_dir().map_or(out.exists(), |mut entries| entries.next().is_some()) {
        let advice = "choose another --out, or pass --overwrite to replace a model".into();
        return Err(Error::AlreadyExists { path: out.into(), advice });
    }
    Ok(())
}

struct Fitted {
    model: AnyStage,
    /// Those of the table, of which stages may have skipped some.
    rows: usize,
    held_out: Option<DataFrame>,
    read_seconds: f64,
    fit_seconds: f64,
}

#[derive(Args)]
#[command(mut_arg("columns", |columns| columns.help("Write only these columns").help_heading(None::<&str>)))]
pub struct Transform {
    /// The folder of a model that Spark or tindra saved, or a file that XGBoost or LightGBM saved
    #[arg(value_name = "MODEL_DIR")]
    model: PathBuf,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    cluster: Cluster,
}

impl Transform {
    pub fn run(mut self) -> Result<()> {
        if let Some(spark) = self.cluster.spark()? {
            return spark.transform(spark.load(location(&self.model)?)?, self.source.table()?, self.target.table()?);
        }
        let model = Catalog::new().load_any(&self.model)?;
        let columns = self.source.take_columns();
        write_scored(&model.clone(), &self.source, &self.target, move |frame| {
            let scored = model.transform(frame)?;
            columns.as_ref().map_or_else(|| Ok(scored.clone()), |columns| scored.select(columns))
        })
    }
}

/// Writes what `score`, which runs `model`, makes of a table. It goes in batches if the model allows.
pub fn write_scored(
    model: &AnyStage,
    source: &Source,
    target: &Target,
    score: impl Fn(&DataFrame) -> Result<DataFrame> + Send + Sync + 'static,
) -> Result<()> {
    let is_row_wise = needs::is_row_wise(model)?;
    let inputs = Inputs::of(model)?;
    let table = source.open()?.expecting(&inputs);
    let batches = if is_row_wise { table.batches()? } else { table.read()?.into() };
    target.write(batches.map_with_offset(move |offset, frame| {
        skips::begin_batch(offset, frame.len());
        score(&inputs.conform(&frame)?)
    }))?;
    skips::report();
    Ok(())
}

#[derive(Args)]
#[command(after_help = r#"For example: {"class": "RegressionEvaluator", "params": {"metricName": "mae"}}"#)]
pub struct Evaluate {
    /// A saved model, for a full report; or an evaluator, as a JSON spec or a saved folder
    #[arg(value_name = "MODEL_OR_SPEC")]
    spec: PathBuf,
    #[command(flatten)]
    source: Source,
}

impl Evaluate {
    pub fn run(self) -> Result<()> {
        // A file that is no spec may be XGBoost's or LightGBM's.
        let stage = described(&self.spec).or_else(|fault| Catalog::new().load_any(&self.spec).map_err(|_| fault))?;
        if stage.as_transformer().is_err() {
            return say(format!("{:?}", stage.as_evaluator()?.evaluate(&self.source.open()?.read()?)?));
        }
        let inputs = Inputs::of(&stage)?;
        let metrics = Assessment::of(&stage, &inputs.conform(&self.source.open()?.expecting(&inputs).read()?)?)?;
        say(format!("On {} rows:\n{metrics}", metrics.rows()))
    }
}

pub fn described(path: &Path) -> Result<AnyStage> {
    if path.is_dir() {
        return Catalog::new().load_any(path);
    }
    let bytes = std::fs::read(path).map_err(|cause| Error::Io { path: path.into(), cause })?;
    // A byte-order mark overrides UTF-8, as Windows editors expect.
    match encoding_rs::UTF_8.decode(&bytes) {
        (spec, _, false) => Catalog::new().build(&spec),
        _ => Err(Error::Parse { path: path.into(), line: None, reason: "a spec must be saved as UTF-8".into() }),
    }
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}
