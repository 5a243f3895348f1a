//! Sentences, tags, trees, dates and entities for a paragraph.
//!
//! The folder holds a treebank. The tagger and the parser learn from its dev part, and are scored on its test part.
//!
//!     tindra pull dslim/bert-base-NER
//!     cargo run --release --features neural,nlp --example annotate -- FOLDER

mod synthetic;

use tindra::prelude::*;

const PARAGRAPH: &str = "The museum moved to Lisbon on 5 March 2024. It didn't close for long. \
    St. Mary's College and the United Nations have visited it since.";

/// The share of the words for which two columns of lists agree.
fn agreement(frame: &DataFrame, gold: &str, found: &str) -> tindra::Result<f64> {
    let items = |name| {
        frame.column(name).map(|lists| lists.iter().filter_map(|list| list.as_list()).flat_map(|list| list.iter()))
    };
    Ok(items(gold)?.zip(items(found)?).filter(|(gold, found)| gold == found).count() as f64
        / items(gold)?.count() as f64)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = synthetic::TREEBANK.folder()?;
    let train = DataFrame::read_conllu(folder.join("*dev.conllu*"))?;
    let tagger = Tagger::new().fit(&train)?;
    let parser = DependencyParser::new().fit(&train)?.tags_col("predictedTags");
    let scored = parser.transform(&tagger.transform(&DataFrame::read_conllu(folder.join("*test.conllu*"))?)?)?;
    println!("Tag accuracy: {:.4}", agreement(&scored, "tags", "predictedTags")?);
    println!("Unlabelled attachment, on those tags: {:.4}", agreement(&scored, "heads", "predictedHeads")?);

    let paragraph = frame! { "text" => [PARAGRAPH] }?;
    let split = SentenceSplitter::new().input_col("text").output_col("sentences").transform(&paragraph)?;
    let tokenizer =
        WordTokenizer::new().input_col("text").output_col("words").keep_punctuation(true).split_clitics(true);
    for sentence in split.column("sentences")?.read::<Vec<&str>>(0)? {
        let parsed = parser.transform(&tagger.transform(&tokenizer.transform(&frame! { "text" => [sentence] }?)?)?)?;
        let texts = |name| parsed.column(name)?.read::<Vec<&str>>(0);
        let table = frame! {
            "word" => texts("words")?,
            "tag" => texts("predictedTags")?,
            "head" => parsed.column("predictedHeads")?.read::<Vec<i32>>(0)?,
            "relation" => texts("predictedRelations")?,
        }?;
        println!("\n{sentence}\n{table}");
    }

    println!();
    let names = EntityRecognizer::new().model(synthetic::pretrained("dslim/bert-base-NER", "entities"));
    let found = names.aggregation(Aggregation::First).input_col("text").output_col("entities").transform(&paragraph)?;
    let found = DateMatcher::new().input_col("text").output_col("dates").transform(&found)?;
    for name in ["entities", "dates"] {
        for Span { begin, end, text, label, score, .. } in found.column(name)?.read::<Vec<Span>>(0)? {
            println!("{begin:3} to {end:3}  {label:10}  {score:.2}  {text}");
        }
    }
    Ok(())
}
