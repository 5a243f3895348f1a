//! `explain` and `export`.

use std::path::PathBuf;

use clap::Args;
use tindra::explain::{Explainer, PermutationImportance};
use tindra::serving::{Inputs, export_xgboost};
use tindra::{AnyStage, Catalog, DataFrame, Error, Result};

use crate::models::{described, write_scored};
use crate::say;
use crate::source::Source;
use crate::target::Target;

#[derive(Args)]
#[command(mut_arg("out", |out| out.required(false)))]
#[command(
    after_help = "With --out, it writes the model's output and the vector column `contributions`: each feature's share of \
the row's score, and then the bias. Without, it prints the leading features of one row."
)]
pub struct Explain {
    /// The folder of a model that Spark or tindra saved, or a file that XGBoost or LightGBM saved
    model: PathBuf,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    target: Option<Target>,
    /// The class whose score is explained [default: the second of two, or else the predicted one]
    #[arg(long, value_name = "INDEX")]
    class: Option<usize>,
    /// The row to print, counted from 0. A table of one row needs none
    #[arg(long, value_name = "N")]
    row: Option<usize>,
    /// How many features to print
    #[arg(long, default_value_t = 10, value_name = "N")]
    top: u16,
    /// Instead, measure how much worse this evaluator's metric gets when each input column is shuffled
    #[arg(long, value_name = "SPEC", conflicts_with_all = ["class", "row"])]
    permutation: Option<PathBuf>,
    /// Draw what is printed, as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

impl Explain {
    pub fn run(self) -> Result<()> {
        let model = Catalog::new().load_any(&self.model)?;
        let inputs = Inputs::of(&model)?;
        let read = || inputs.conform(&self.source.open()?.expecting(&inputs).read()?);
        if let Some(spec) = &self.permutation {
            return self.permute(described(spec)?, model, &read()?);
        }
        let mut explainer = Explainer::new(model.clone())?;
        if let Some(class) = self.class {
            explainer = explainer.class(class);
        }
        if let Some(target) = self.target.as_ref().filter(|_| self.row.is_none()) {
            return write_scored(&model, &self.source, target, move |frame| explainer.transform(frame));
        }
        let frame = read()?;
        if self.row.is_none() && frame.len() != 1 {
            let reason =
                format!("the table has {} rows; choose one with --row, or write them all with --out", frame.len());
            return Err(Error::Unsupported { reason });
        }
        let row = self.row.unwrap_or(0);
        let explanation = explainer.explain_row(&frame, row)?;
        if let Some(target) = &self.target {
            target.write(explainer.transform(&frame.slice(row, 1))?.into())?;
        }
        if let Some(path) = &self.chart {
            tindra::plot::contributions(&explanation).save(path)?;
        }
        say(format!("{explanation:.*}", self.top.into()))
    }

    fn permute(&self, evaluator: AnyStage, model: AnyStage, frame: &DataFrame) -> Result<()> {
        let table = PermutationImportance::new(evaluator).measure(model, frame)?;
        if let Some(path) = &self.chart {
            tindra::plot::permutation_importances(&table)?.save(path)?;
        }
        match &self.target {
            Some(target) => target.write(table.into()),
            None => say(format!("{:#.4}", table.limit(self.top.into()))),
        }
    }
}

#[derive(Args)]
pub struct Export {
    /// The folder of a model of BoostedTreesClassifier or BoostedTreesRegressor, or of a pipeline that holds one
    model: PathBuf,
    /// The file to write, whose name ends in .json
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl Export {
    pub fn run(self) -> Result<()> {
        export_xgboost(&Catalog::new().load_any(&self.model)?, &self.out)
    }
}
