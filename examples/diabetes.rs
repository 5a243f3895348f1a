//! The course's dense network on the Pima diabetes data, beside logistic regression.
//!
//!     cargo run --release --features neural --example diabetes -- FOLDER

mod synthetic;

use tindra::prelude::*;

const MEASURES: [&str; 8] = ["pregnancies", "glucose", "pressure", "skin", "insulin", "bmi", "pedigree", "age"];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let reader = CsvReader::new().header(false).names(MEASURES.into_iter().chain(["label"]));
    let patients = reader.read(synthetic::PIMA.folder()?.join("pima-indians-diabetes.csv"))?;
    let [train, test] = patients.random_split([0.8, 0.2], 42)?;
    let scaled = Pipeline::new()
        .stage(VectorAssembler::new().input_cols(MEASURES).output_col("measures"))
        .stage(StandardScaler::new().input_col("measures").output_col("features").with_mean(true));

    // The course stops after two epochs. Here a fifth of the training rows tell when to stop.
    let hidden = |units| Layer::dense(units).activation(Activation::Relu);
    let network =
        Network::from([Layer::input([8]), hidden(12), hidden(8), Layer::dense(2).activation(Activation::LogSoftmax)]);
    let network = NNClassifier::new()
        .network(network)
        .batch_size(6)
        .max_epoch(100)
        .validation_fraction(0.2)
        .early_stopping_epochs(10);
    let neural = scaled.clone().stage(network).fit(&train)?;
    let fitted = neural.find::<NNClassifierModel>()?;
    println!("{}\n\nIt ran for {} epochs on {} rows.", fitted.summary(), fitted.history().len(), train.len());

    let logistic = scaled.stage(LogisticRegression::new()).fit(&train)?;
    for (name, model) in [("Network", neural), ("Logistic regression", logistic)] {
        let scored = model.transform(&test)?;
        let accuracy = MulticlassClassificationEvaluator::new().metrics(&scored)?.accuracy();
        let area = BinaryClassificationEvaluator::new().evaluate(&scored)?;
        println!("{name}: test accuracy {accuracy:.4}, area under ROC {area:.4}");
    }
    Ok(())
}
