//! The median and 99th percentile of the time to score one row by handle: `cargo bench --bench latency`.
//!
//! Each row is timed alone, from setting its inputs to reading its output, so the figures include one reading of the
//! clock, whose cost is printed too.

mod data;

use std::hint::black_box;
use std::time::Instant;

use tindra::Result;
use tindra::prelude::*;

fn report(name: &str, mut each: impl FnMut(usize)) {
    let time = |turn| {
        let start = Instant::now();
        each(turn);
        start.elapsed()
    };
    let mut times: Vec<_> = (0..220_000).map(time).skip(20_000).collect();
    times.sort();
    println!(
        "{name:32} median {:>9.2?}   99th percentile {:>9.2?}",
        times[times.len() / 2],
        times[times.len() * 99 / 100]
    );
}

fn score(name: &str, model: &dyn Transformer, rows: &DataFrame, output: &str) -> Result<()> {
    score_all(name, model, rows, &[output])
}

fn score_all(name: &str, model: &dyn Transformer, rows: &DataFrame, outputs: &[&str]) -> Result<()> {
    let mut scorer = Scorer::new(model, &rows.schema(), outputs)?;
    let inputs = scorer
        .inputs()
        .map(|(handle, field)| Ok((handle, rows.column(field.name())?.iter().collect())))
        .collect::<Result<Vec<(_, Vec<_>)>>>()?;
    let output = scorer.output(outputs[0])?;
    report(name, |turn| {
        for (handle, values) in &inputs {
            scorer.set(*handle, values[turn % 1024]);
        }
        let _ = black_box((scorer.run().unwrap(), scorer.get(output)));
    });
    Ok(())
}

fn main() -> Result<()> {
    let people = data::people(1024);
    let posts = data::posts(1024, 20);
    let points = data::points(20_000, 28);
    report("the clock alone", |_| ());
    score("census pipeline, 7 stages", &data::census_pipeline().fit(&people)?, &people, "out")?;
    #[cfg(feature = "sql")]
    {
        // Its columns are asked for too, or they would not be computed.
        let statement = "SELECT *, income / age AS a, age * 12 + 6 AS b, (income - 45) * 0.1 AS c, \
            CASE WHEN member AND age > 40 THEN 1.0 ELSE 0.0 END AS d FROM __THIS__";
        let model = Pipeline::new().stage(SQLTransformer::new().statement(statement)).stage(data::census_pipeline());
        score_all("the same, with 4 columns of SQL", &model.fit(&people)?, &people, &["out", "a", "b", "c", "d"])?;
    }
    score("text pipeline, 20 words", &data::text_pipeline().fit(&posts)?, &posts, "prediction")?;
    score(
        "100 GBT trees of depth 6",
        &GBTClassifier::new().max_iter(100).max_depth(6).fit(&points)?,
        &points,
        "prediction",
    )?;
    score("100 Newton trees of depth 6", &BoostedTreesClassifier::new().fit(&points)?, &points, "prediction")
}
