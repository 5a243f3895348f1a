//! What a released version saved opens in every later one.
//!
//! `format-N.parquet` holds files: a `path` and its `content` in each row. They are the table `input.parquet`, and for
//! each case a folder `stage`, a folder `model` unless it is an evaluator, and `expected.parquet`. A file that has been
//! released is never written again, so later classes have theirs in `format-N-NAME.parquet`.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use tindra::{AnyStage, Catalog, ColumnBuilder, DataFrame, DataType, Value};

use crate::case::outputs;
use crate::checks::assert_close;
use crate::{cases, table};

fn bundle(version: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/conformance/format-{version}.parquet"))
}

fn unpacked(version: &str) -> tempfile::TempDir {
    let home = tempfile::tempdir().unwrap();
    let files = DataFrame::read(bundle(version)).unwrap();
    for (path, content) in files.columns()[0].iter().zip(files.columns()[1].iter()) {
        let (path, Value::Binary(content)) = (home.path().join(path.as_text().unwrap()), content) else {
            panic!("{path} has no content")
        };
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, content)).unwrap();
    }
    home
}

#[test]
fn every_class_of_format_1_opens_and_gives_what_it_gave() {
    assert_eq!(classes_that_open("1").len(), CLASSES_IN_FORMAT_1);
}

#[test]
fn boosted_trees_of_format_1_open_and_give_what_they_gave() {
    assert_eq!(classes_that_open("1-boosted").len(), 4);
}

#[test]
#[cfg(feature = "sql")]
fn a_statement_of_format_1_opens_and_gives_what_it_gave() {
    assert_eq!(classes_that_open("1-sql").len(), 1);
}

#[test]
#[cfg(feature = "neural")]
fn networks_and_pretrained_models_of_format_1_open_and_give_what_they_gave() {
    assert_eq!((classes_that_open("1-neural").len(), classes_that_open("1-pretrained").len()), (10, 6));
}

#[test]
#[cfg(feature = "nlp")]
fn annotators_of_format_1_open_and_give_what_they_gave() {
    assert_eq!(classes_that_open("1-nlp").len(), 16);
}

fn classes_that_open(version: &str) -> BTreeSet<&'static str> {
    let home = unpacked(version);
    let mut classes = BTreeSet::new();
    let input = DataFrame::read(home.path().join("input.parquet")).unwrap();
    for case in home.path().read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()) {
        println!("{}", case.display());
        let load = |name: &str| case.join(name).exists().then(|| Catalog::new().load_any(case.join(name)).unwrap());
        let stages: Vec<AnyStage> = load("stage").into_iter().chain(load("model")).collect();
        classes.extend(stages.iter().map(AnyStage::name));
        let explained: Vec<String> = stages.iter().map(values).collect();
        assert!(
            explained
                .join("\n")
                .lines()
                .collect::<BTreeSet<_>>()
                .is_superset(&fs::read_to_string(case.join("values.txt")).unwrap().lines().collect())
        );
        if let Ok(expected) = DataFrame::read(case.join("expected.parquet")) {
            assert_close(&outputs(stages.last().unwrap(), &input, &input.limit(12)).unwrap(), &expected, 1e-6);
        } else {
            assert!(
                ["PrefixSpan", "PowerIterationClustering", "VectorSizeHint", "ColumnPruner", "VectorAttributeRewriter"]
                    .contains(&stages[0].name())
            );
        }
    }
    classes
}

const CLASSES_IN_FORMAT_1: usize = 122;

/// A line for each parameter that has a value.
fn values(stage: &AnyStage) -> String {
    let line = |name| Some(format!("{}.{name} = {}\n", stage.name(), stage.params().json(name)?));
    stage.params().names().filter_map(line).collect()
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let mut files = cases::all()[0].stage().to_files().unwrap();
    files[0].1 = String::from_utf8_lossy(&files[0].1).replace("\"tindraFormat\":1", "\"tindraFormat\":2").into();
    let message = Catalog::new().load_any_from_files(files).unwrap_err().to_string();
    assert!(message.contains("tindraFormat 2") && message.contains("upgrade"), "{message}");
}

#[test]
#[ignore = "it records a new fixture: FORMAT=2, or FORMAT=1-name STAGE=Class, with cargo test --test conformance -- --ignored"]
fn record() {
    let target = bundle(&std::env::var("FORMAT").unwrap());
    let wanted = std::env::var("STAGE").unwrap_or_default();
    let input = table::rows(60);
    assert!(!target.exists(), "{} must not be written again", target.display());
    let parquet = |frame: &DataFrame| {
        let home = tempfile::tempdir().unwrap();
        frame.write(home.path().join("t.parquet")).ok().map(|()| fs::read(home.path().join("t.parquet")).unwrap())
    };
    let alone = ["PrefixSpan", "PowerIterationClustering"]
        .map(|class| vec![Catalog::new().build(&format!(r#"{{"class": "{class}"}}"#)).unwrap()]);
    let fitted = |case: &crate::Case| {
        std::iter::once(case.stage()).chain(case.model(&input).filter(|_| case.stage().is_estimator())).collect()
    };
    let mut files = vec![("input.parquet".to_owned(), parquet(&input).unwrap())];
    let mut classes = BTreeSet::new();
    for (number, stages) in cases::all()
        .iter()
        .map(fitted)
        .chain(alone)
        .filter(|stages| stages[0].params().class().contains(&wanted))
        .enumerate()
    {
        let case = format!("{number:03}-{}", stages[0].name());
        for (stage, folder) in stages.iter().zip(["stage", "model"]) {
            classes.insert(stage.params().class());
            files.extend(
                stage
                    .to_files()
                    .unwrap()
                    .into_iter()
                    .map(|(path, content)| (format!("{case}/{folder}/{path}"), content)),
            );
        }
        files.push((format!("{case}/values.txt"), stages.iter().map(values).collect::<String>().into()));
        let expected = outputs(stages.last().unwrap(), &input, &input.limit(12)).ok().and_then(|frame| parquet(&frame));
        files.extend(expected.map(|content| (format!("{case}/expected.parquet"), content)));
    }
    assert_eq!(classes, Catalog::new().classes().filter(|class| class.contains(&wanted)).collect());
    let mut contents = ColumnBuilder::new(DataType::Binary);
    for (_, content) in &files {
        contents.push(Value::Binary(content));
    }
    let paths: Vec<&str> = files.iter().map(|(path, _)| path.as_str()).collect();
    tindra::frame! { "path" => paths, "content" => contents.finish("").unwrap() }.unwrap().write(target).unwrap();
}
