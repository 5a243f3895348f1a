//! `score` and `inspect`.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use tindra::serving::{JsonScorer, describe, in_spec_spelling};
use tindra::{Catalog, Error, Result};

use crate::say;

/// A longer line is answered with an error, and never held in memory.
const LONGEST_LINE: usize = 64 << 20;

#[derive(Args)]
#[command(after_help = r#"Each line of input is answered by one line of output, in order:

  {"prediction": 1.0, ...}   the outputs
  {"skipped": true}          a stage left the row out
  {"error": "..."}           the line was refused; later lines are still scored

A vector is an array. A sparse one of over 32 slots is {"size": n, "indices": [...], "values": [...]}."#)]
pub struct Score {
    /// The folder of a model that Spark or tindra saved, or a file that XGBoost or LightGBM saved
    #[arg(value_name = "MODEL_DIR")]
    model: PathBuf,
    /// The columns to write; one that the model does not make is copied from the input. The default is what the last
    /// predictor and the stages after it make
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    columns: Option<Vec<String>>,
}

impl Score {
    pub fn run(self) -> Result<()> {
        let model = Catalog::new().load_any(&self.model)?;
        let scorer = match self.columns {
            Some(columns) => JsonScorer::with_outputs(model, columns),
            None => JsonScorer::new(model),
        };
        answer_lines(scorer?).map_err(|cause| Error::Io { path: "standard input or output".into(), cause })
    }
}

fn answer_lines(mut scorer: JsonScorer) -> io::Result<()> {
    let mut input = BufReader::with_capacity(1 << 16, io::stdin().lock());
    let mut output = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut line = Vec::new();
    loop {
        // The next read may wait, so whoever is waiting for an answer gets it now.
        if !input.buffer().contains(&b'\n') {
            output.flush()?;
        }
        line.clear();
        if (&mut input).take(LONGEST_LINE as u64).read_until(b'\n', &mut line)? == 0 {
            return output.flush();
        }
        let answer = if line.len() == LONGEST_LINE && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            Err(format!("the line is longer than {LONGEST_LINE} bytes"))
        } else {
            let text = std::str::from_utf8(&line).map_err(|_| "the line is not UTF-8".to_owned());
            text.and_then(|text| {
                scorer.score(text.trim_start_matches('\u{feff}')).map_err(|error| in_spec_spelling(&error.to_string()))
            })
        };
        match answer {
            Ok(scored) => writeln!(output, "{}", scored.unwrap_or(r#"{"skipped":true}"#)),
            Err(message) => writeln!(output, "{}", json!({ "error": message })),
        }?;
    }
}

#[derive(Args)]
pub struct Inspect {
    /// The folder of a model that Spark or tindra saved, or a file that XGBoost or LightGBM saved
    #[arg(value_name = "MODEL_DIR")]
    model: PathBuf,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        say(describe(&Catalog::new().load_any(&self.model)?)?.trim_end())
    }
}
