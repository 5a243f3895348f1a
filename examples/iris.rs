//! Tunes a pipeline on Fisher's irises by cross-validation, then saves it, loads it and scores a flower.
//!
//!     cargo run --release --example iris [FILE]

use tindra::pipeline::Outcome;
use tindra::prelude::*;

const MEASURES: [&str; 4] = ["sepal_length", "sepal_width", "petal_length", "petal_width"];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let iris = DataFrame::read_csv(std::env::args().nth(1).unwrap_or("data/iris.csv".into()))?;
    let [train, test] = iris.random_split([0.8, 0.2], 42)?;

    let species = StringIndexer::new().input_col("species").output_col("label").fit(&train)?;
    let logistic = LogisticRegression::new();
    let pipeline = Pipeline::new()
        .stage(species.clone())
        .stage(VectorAssembler::new().input_cols(MEASURES).output_col("features"))
        .stage(logistic.clone())
        .stage(IndexToString::new().input_col("prediction").output_col("guess").labels(species.labels()));
    let grid = ParamGrid::new().add(&logistic, LogisticRegression::REG_PARAM, [0.001, 0.01, 0.1]).add(
        &logistic,
        LogisticRegression::ELASTIC_NET_PARAM,
        [0.0, 0.5],
    );
    let accuracy = MulticlassClassificationEvaluator::new().metric_name(MulticlassMetric::Accuracy);
    let tuned = CrossValidator::new()
        .estimator(pipeline)
        .estimator_param_maps(grid)
        .evaluator(accuracy.clone())
        .num_folds(5)
        .fit(&train)?;
    for (candidate, score) in tuned.candidates().iter().zip(tuned.avg_metrics()) {
        println!("{score:.4}  {candidate}");
    }

    let scored = tuned.transform(&test)?;
    println!("\n{:.3}", scored.select(["species", "guess", "probability"])?.sample(0.25, 1)?);
    println!("\nTest accuracy: {:.4}", accuracy.evaluate(&scored)?);

    #[cfg(feature = "plot")]
    {
        use tindra::plot;
        plot::scatter(&iris, "petal_length", "petal_width", "species")?
            .title("Irises")
            .save("target/charts/iris/petals.svg")?;
        plot::tuning_results(tuned.candidates(), tuned.avg_metrics())?
            .winner(tuned.best_index())
            .x_label("accuracy")
            .save("target/charts/iris/tuning.svg")?;
        plot::confusion_matrix(&accuracy.metrics(&scored)?, species.labels())?
            .save("target/charts/iris/confusion.svg")?;
        println!("The charts are in target/charts/iris.");
    }

    // The folder is in Spark's format: PySpark's `PipelineModel.load` reads it too.
    tuned.best_model::<PipelineModel>()?.save_overwrite("target/tuned-iris-model")?;
    let model = PipelineModel::load("target/tuned-iris-model")?;

    let mut scorer = Scorer::new(&model, &iris.schema(), ["guess"])?;
    for (name, centimetres) in MEASURES.into_iter().zip([6.7, 3.0, 5.8, 2.2]) {
        scorer.set(scorer.input(name)?, centimetres);
    }
    if scorer.run()? == Outcome::Scored {
        println!(
            "The reloaded model takes a flower of 6.7, 3.0, 5.8 and 2.2 cm for {}.",
            scorer.get(scorer.output("guess")?)
        );
    }
    Ok(())
}
