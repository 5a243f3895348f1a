//! Tells people apart from a few pictures of each: a pretrained ResNet's features, and logistic regression on top.
//!
//!     tindra pull timm/resnet18.a1_in1k
//!     cargo run --release --features neural --example faces -- FOLDER

mod synthetic;

use tindra::prelude::*;

const PEOPLE: usize = 6;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let pictures = DataFrame::read_images(synthetic::FACES.folder()?)?;
    let commonest = pictures.value_counts("label")?.limit(PEOPLE);
    println!("{commonest}\n");
    let people: Vec<&str> = commonest.column("label")?.to_vec()?;
    let is_common: Vec<bool> = pictures.column("label")?.to_vec()?.iter().map(|label| people.contains(label)).collect();

    // The encoder learns nothing, so it runs once, before the split.
    let encoder = ImageEncoder::new().model(synthetic::pretrained("timm/resnet18.a1_in1k", "timm-resnet"));
    let encoded = encoder.input_col("image").output_col("features").transform(&pictures.filter(is_common)?)?;
    let encoded = StringIndexer::new().input_col("label").output_col("person").fit(&encoded)?.transform(&encoded)?;
    let [train, test] = encoded.random_split([0.7, 0.3], 42)?;
    let model = LogisticRegression::new().label_col("person").reg_param(0.01).fit(&train)?;

    let metrics = MulticlassClassificationEvaluator::new().label_col("person").metrics(&model.transform(&test)?)?;
    let guess = test.filter(col("label").eq(people[0]))?.len() as f64 / test.len() as f64;
    println!("Learned from {} pictures, and tested on {}.", train.len(), test.len());
    println!("Test accuracy: {:.4} (always guessing the commonest person: {guess:.4})", metrics.accuracy());
    Ok(())
}
