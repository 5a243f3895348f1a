//! The value of California's houses in 1990: a random forest, tuned by cross-validation, saved and loaded.
//!
//!     cargo run --release --features plot --example california_housing -- FOLDER

mod synthetic;

#[cfg(feature = "plot")]
use tindra::plot;
use tindra::prelude::*;

const FEATURES: [&str; 7] = [
    "rooms_per_house",
    "people_per_house",
    "bedrooms_per_room",
    "housing_median_age",
    "median_income",
    "longitude",
    "latitude",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let districts = DataFrame::read_csv(synthetic::HOUSING.folder()?.join("housing.csv"))?
        .rename("median_house_value", "label")?
        .with_column("rooms_per_house", col("total_rooms") / col("households"))?
        .with_column("people_per_house", col("population") / col("households"))?
        .with_column("bedroom_share", col("total_bedrooms") / col("total_rooms"))?;
    let [train, test] = districts.random_split([0.8, 0.2], 1234)?;

    let forest = RandomForestRegressor::new().max_bins(100);
    let pipeline = Pipeline::new()
        .stage(Imputer::new().input_col("bedroom_share").output_col("bedrooms_per_room"))
        .stage(VectorAssembler::new().input_cols(FEATURES).output_col("features"))
        .stage(forest.clone());
    let grid = ParamGrid::new().add(&forest, RandomForestRegressor::MAX_DEPTH, [5, 10, 15]).add(
        &forest,
        RandomForestRegressor::NUM_TREES,
        [10, 30],
    );
    let rmse = RegressionEvaluator::new();
    let tuned =
        CrossValidator::new().estimator(pipeline).estimator_param_maps(grid).evaluator(rmse.clone()).fit(&train)?;
    for (candidate, score) in tuned.candidates().iter().zip(tuned.avg_metrics()) {
        println!("{score:.0}  {candidate}");
    }

    tuned.best_model::<PipelineModel>()?.save_overwrite("target/california-model")?;
    let model = PipelineModel::load("target/california-model")?;
    let scored = model.transform(&test)?;
    let metrics = rmse.metrics(&scored)?;
    println!(
        "\nTest RMSE: {:.0}, R squared: {:.4} (the book prints no score)",
        metrics.root_mean_squared_error(),
        metrics.r2()
    );

    #[cfg(feature = "plot")]
    {
        let importances = model.find::<RandomForestRegressionModel>()?.feature_importances();
        plot::feature_importances(&importances, scored.column("features")?.field())?
            .save("target/charts/california_housing/importances.svg")?;
        plot::tuning_results(tuned.candidates(), tuned.avg_metrics())?
            .winner(tuned.best_index())
            .x_label("RMSE")
            .save("target/charts/california_housing/tuning.svg")?;
        plot::scatter(&scored, "label", "prediction", None)?
            .x_label("value")
            .title("Held-out districts")
            .save("target/charts/california_housing/fit.svg")?;
        println!("\nThe charts are in target/charts/california_housing.");
    }
    Ok(())
}
