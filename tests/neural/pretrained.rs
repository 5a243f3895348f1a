//! Tiny models against the `transformers` package, as `scripts/record_pretrained.py` recorded it.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use serde_json::{Value as Json, json};
use tindra::prelude::*;
use tindra::{AnyStage, Result};

use crate::{assert_near, assert_refused, fixture, stage, vectors};

pub static EXPECTED: LazyLock<Json> =
    LazyLock::new(|| serde_json::from_str(include_str!("models/expected.json")).unwrap());

/// The recorded texts, and then a null.
fn texts() -> DataFrame {
    let texts = EXPECTED["texts"].as_array().unwrap().iter().map(Json::as_str).chain([None]);
    frame! { "text" => texts.collect::<Vec<_>>() }.unwrap()
}

fn on_text(class: &str, model: &Path, mut params: Json) -> AnyStage {
    for (name, value) in [("model", json!(model)), ("inputCol", json!("text")), ("outputCol", json!("out"))] {
        params[name] = value;
    }
    stage(class, params)
}

fn run(class: &str, model: &str, params: Json) -> DataFrame {
    let made = on_text(class, &fixture("models").join(model), params).transform(&texts()).unwrap();
    assert!(made.columns().iter().all(|column| column.get(4).unwrap().is_null()), "{made}");
    made.limit(4)
}

#[test]
fn sentences_follow_the_models_pooling_length_and_normalization() {
    assert_near(
        "vectors",
        vectors(&run("SentenceEncoder", "sentences", json!({})), "out"),
        &EXPECTED["sentences"],
        1e-5,
    );
}

#[test]
fn each_piece_has_its_state_and_its_place() {
    let made = run("TokenEncoder", "sentences", json!({"spansCol": "pieces"}));
    let states: Vec<Vec<f64>> = made.column("out").unwrap().read(2).unwrap();
    let pieces: Vec<Span> = made.column("pieces").unwrap().read(2).unwrap();
    assert_eq!(pieces.len(), states.len());
    assert_near("states", states.concat(), &EXPECTED["states"], 2e-5);
    let north = pieces.iter().find(|piece| piece.label == "北").unwrap();
    assert_eq!((north.begin, north.end, &*pieces[3].text, &*pieces[3].label), (23, 24, "è", "##e"));
}

#[test]
fn classifiers_give_the_same_labels_and_scores() {
    for model in ["moods", "distilled-moods"] {
        let made = run("TextClassifier", model, json!({}));
        for (row, expected) in EXPECTED[model].as_array().unwrap().iter().enumerate() {
            assert_eq!(made.column("out").unwrap().read::<&str>(row).unwrap(), expected["label"]);
            let best = vectors(&made.slice(row, 1), "probability").into_iter().reduce(f64::max);
            assert_near(model, best, &expected["score"], 1e-5);
        }
    }
}

#[test]
fn entities_have_the_same_spans_under_each_aggregation() {
    for (aggregation, rows) in EXPECTED["entities"].as_object().unwrap() {
        let made = run("EntityRecognizer", "entities", json!({ "aggregation": aggregation }));
        for (row, expected) in rows.as_array().unwrap().iter().enumerate() {
            let spans: Vec<Span> = made.column("out").unwrap().read(row).unwrap();
            assert_eq!(spans.len(), expected.as_array().unwrap().len(), "{aggregation}: {spans:?} and {expected}");
            for (span, expected) in spans.iter().zip(expected.as_array().unwrap()) {
                assert_eq!([json!(span.begin), json!(span.end), json!(span.label)], expected.as_array().unwrap()[..3]);
                assert_near(aggregation, [span.score], &expected[3], 1e-4);
            }
        }
    }
}

#[test]
fn greedy_text_is_the_same() {
    for model in ["t5", "gated-t5"] {
        let made = run("TextGenerator", model, json!({"prefix": "say: ", "maxNewTokens": 20}));
        assert_eq!(json!(made.column("out").unwrap().to_vec::<&str>().unwrap()), EXPECTED[model]);
    }
}

#[test]
fn a_picture_is_prepared_and_encoded_as_each_package_does() {
    let noise = DataFrame::read_images(fixture("models/noise.png")).unwrap();
    for model in ["resnet", "timm-resnet"] {
        let encoder = ImageEncoder::new().model(fixture("models").join(model).to_str().unwrap()).input_col("image");
        assert_near(
            model,
            vectors(&encoder.output_col("out").transform(&noise).unwrap(), "out"),
            &EXPECTED[model],
            1e-5,
        );
    }
}

/// A copy of a model, in which `change` has been made to one file.
fn altered(model: &str, file: &str, change: impl FnOnce(String) -> String) -> tempfile::TempDir {
    let home = tempfile::tempdir().unwrap();
    for entry in fixture("models").join(model).read_dir().unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), home.path().join(entry.file_name())).unwrap();
    }
    fs::write(home.path().join(file), change(fs::read_to_string(home.path().join(file)).unwrap_or_default())).unwrap();
    home
}

#[test]
fn a_saved_stage_is_whole_without_its_folder() {
    let home = altered("moods", "README.md", |_| String::new());
    let classifier = on_text("TextClassifier", home.path(), json!({}));
    let files = classifier.to_files().unwrap();
    drop(home);
    let loaded = Catalog::new().load_any_from_files(files).unwrap();
    assert_eq!(loaded.transform(&texts()).unwrap().limit(4), run("TextClassifier", "moods", json!({})));
}

#[test]
fn what_cannot_be_run_is_refused_by_name() {
    let encode = |model: &Path| on_text("SentenceEncoder", model, json!({})).transform(&texts());
    let with = |file: &str, old: &str, new: &str| encode(altered("moods", file, |text| text.replace(old, new)).path());
    assert_refused(with("config.json", "\"bert\"", "\"mpnet\""), &["mpnet", "distilbert"]);
    assert_refused(
        with("config.json", "\"hidden_size\": 12", "\"hidden_size\": 4000000000"),
        &["word_embeddings", "shape"],
    );
    assert_refused(
        with("config.json", "\"num_hidden_layers\": 2", "\"num_hidden_layers\": 999999999"),
        &["encoder.layer.2"],
    );
    assert_refused(with("vocab.txt", "[PAD]", &"x\n".repeat(99)), &["more pieces than its weights"]);
    assert_refused(
        with("modules.json", "", r#"[{"path": "../x", "type": "Pooling"}]"#),
        &["leaves the model's folder"],
    );
    assert_refused(encode("nobody/nothing".as_ref()), &["tindra pull nobody/nothing"]);
    assert_refused(encode("../../nowhere".as_ref()), &["model", "a folder that exists"]);
    let pickled = altered("moods", "pytorch_model.bin", |_| String::new());
    fs::remove_file(pickled.path().join("model.safetensors")).unwrap();
    assert_refused(encode(pickled.path()), &["pickle", "safetensors"]);
    let moods = fixture("models/moods");
    assert_refused(
        on_text("EntityRecognizer", &moods, json!({})).transform(&texts()),
        &["BertForSequenceClassification"],
    );
    assert_refused(on_text("TextGenerator", &moods, json!({})).transform(&texts()), &["\"bert\"", "t5"]);
    assert_refused(on_text("TokenEncoder", &moods, json!({"maxLength": 49})).transform(&texts()), &["maxLength", "48"]);
}

#[test]
#[ignore = "it needs a download: tindra pull sentence-transformers/all-MiniLM-L6-v2"]
fn minilm_itself_gives_the_same_vector() {
    let encoder = on_text("SentenceEncoder", "sentence-transformers/all-MiniLM-L6-v2".as_ref(), json!({}));
    let vector = vectors(&encoder.transform(&texts().slice(2, 1)).unwrap(), "out");
    assert_near("MiniLM", vector.into_iter().take(16), &EXPECTED["minilm"], 1e-5);
}
