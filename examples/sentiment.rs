//! Tells good reviews from bad: a linear model on TF-IDF, beside one on a pretrained model's vectors.
//!
//! The folder holds English film reviews in `txt_sentoken`, or Chinese takeaway reviews in `waimai_10k.csv`.
//!
//!     tindra pull sentence-transformers/all-MiniLM-L6-v2
//!     tindra pull sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2
//!     cargo run --release --features neural,nlp --example sentiment -- FOLDER

mod synthetic;

use std::path::Path;
use std::time::Instant;

use tindra::prelude::*;

fn films(folder: &Path) -> tindra::Result<DataFrame> {
    let read = |mood: &str, label: f64| {
        DataFrame::read_whole_files(folder.join("txt_sentoken").join(mood))?.with_column("label", lit(label))
    };
    DataFrame::concat(&[read("neg", 0.0)?, read("pos", 1.0)?])
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = synthetic::REVIEWS.folder()?;
    let takeaway = folder.join("waimai_10k.csv");
    let (reviews, words, encoder) = if takeaway.exists() {
        let words = Pipeline::new().stage(ChineseSegmenter::new().input_col("text").output_col("words"));
        (DataFrame::read_csv(takeaway)?.rename("review", "text")?, words, "paraphrase-multilingual-MiniLM-L12-v2")
    } else {
        let words = Pipeline::new()
            .stage(WordTokenizer::new().input_col("text").output_col("forms"))
            .stage(Stemmer::new().input_col("forms").output_col("words"));
        (films(&folder)?, words, "all-MiniLM-L6-v2")
    };
    let [train, test] = reviews.random_split([0.8, 0.2], 42)?;
    println!("{} reviews to learn from, and {} to test on\n", train.len(), test.len());
    let measure = |name: &str, pipeline: Pipeline| -> tindra::Result<()> {
        let start = Instant::now();
        let metrics = MulticlassClassificationEvaluator::new().metrics(&pipeline.fit(&train)?.transform(&test)?)?;
        println!("{name}: accuracy {:.4} in {:.2} s", metrics.accuracy(), start.elapsed().as_secs_f64());
        Ok(())
    };

    let linear = LogisticRegression::new().reg_param(1e-4).standardization(false);
    let tf_idf = words
        .stage(CountVectorizer::new().input_col("words").output_col("counts").binary(true))
        .stage(IDF::new().input_col("counts").output_col("weighted"))
        .stage(Normalizer::new().input_col("weighted").output_col("features"));
    measure("TF-IDF", tf_idf.stage(linear))?;

    let model = synthetic::pretrained(&format!("sentence-transformers/{encoder}"), "sentences");
    let vectors = Pipeline::new().stage(SentenceEncoder::new().model(model).input_col("text").output_col("features"));
    Ok(measure(&format!("Pretrained vectors of {encoder}"), vectors.stage(LogisticRegression::new().reg_param(0.05)))?)
}
