//! Boosted trees: the course's pipeline on Iris, and then incomes from the census, with one prediction explained.
//!
//!     cargo run --release --features plot --example boosting -- FOLDER

mod synthetic;

use tindra::explain::{Explainer, PermutationImportance};
#[cfg(feature = "plot")]
use tindra::plot;
use tindra::prelude::*;

const COLUMNS: [&str; 15] = [
    "age",
    "workclass",
    "fnlwgt",
    "education",
    "education_num",
    "marital_status",
    "occupation",
    "relationship",
    "race",
    "sex",
    "capital_gain",
    "capital_loss",
    "hours_per_week",
    "native_country",
    "income",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    iris()?;
    let people = CsvReader::new()
        .header(false)
        .names(COLUMNS)
        .null_words(["?"])
        .read(synthetic::ADULT.folder()?.join("adult.data"))?;
    let incomplete = people.len() - people.drop_nulls()?.len();
    println!("Adult has {} rows, and {incomplete} of them lack a value.", people.len());

    // A null gets an index of its own here, which a tree can put on either side.
    let is_text = |name: &&str| people.column(name).is_ok_and(|column| *column.data_type() == DataType::Text);
    let (texts, numbers): (Vec<&str>, Vec<&str>) = COLUMNS[..14].iter().copied().partition(is_text);
    let indices: Vec<String> = texts.iter().map(|name| format!("{name}_index")).collect();
    let trees = BoostedTreesClassifier::new()
        .features_cols(numbers.into_iter().chain(indices.iter().map(String::as_str)))
        .eta(0.1)
        .num_round(500)
        .validation_indicator_col("held_out")
        .num_early_stopping_rounds(20);
    let [train, test] = people.random_split([0.8, 0.2], 123)?;
    let train = train.with_column("held_out", (0..train.len()).map(|row| row % 10 == 0).collect::<Vec<_>>())?;
    let model = Pipeline::new()
        .stage(StringIndexer::new().input_col("income").output_col("label"))
        .stage(StringIndexer::new().input_cols(texts).output_cols(&indices).handle_invalid(HandleInvalid::Keep))
        .stage(trees)
        .fit(&train)?;
    let area = BinaryClassificationEvaluator::new();
    println!("Early stopping kept {} trees.", model.find::<BoostedTreesClassificationModel>()?.trees().len());
    println!("Test area under ROC: {:.4}\n", area.evaluate(&model.transform(&test)?)?);

    let explanation = Explainer::new(model.clone())?.explain_row(&test, 0)?;
    let importances = PermutationImportance::new(area).repeats(2).measure(model, &test)?;
    println!("{explanation:.6}\n\nThe area that is lost when a column is shuffled:\n{:.4}", importances.limit(5));
    #[cfg(feature = "plot")]
    {
        plot::contributions(&explanation).save("target/charts/boosting/contributions.svg")?;
        plot::permutation_importances(&importances)?.save("target/charts/boosting/permutation.svg")?;
        println!("\nThe charts are in target/charts/boosting.");
    }
    Ok(())
}

fn iris() -> tindra::Result<()> {
    let flowers = DataFrame::read_csv(concat!(env!("CARGO_MANIFEST_DIR"), "/data/iris.csv"))?;
    let [train, test] = flowers.random_split([0.8, 0.2], 123)?;
    let species = StringIndexer::new().input_col("species").output_col("label").fit(&train)?;
    let model = Pipeline::new()
        .stage(VectorAssembler::new().input_cols(flowers.names().take(4)).output_col("features"))
        .stage(species.clone())
        .stage(BoostedTreesClassifier::new().eta(0.1).max_depth(2).objective(BoostingObjective::Softprob))
        .stage(IndexToString::new().input_col("prediction").output_col("predicted").labels(species.labels()))
        .fit(&train)?;
    let accuracy = MulticlassClassificationEvaluator::new().metrics(&model.transform(&test)?)?.accuracy();
    println!("Iris: test accuracy {accuracy:.4} (the book prints no score)\n");
    Ok(())
}
