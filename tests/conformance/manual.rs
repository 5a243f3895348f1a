//! The catalog against Spark's list of stages and parameters, and against the manual.

use serde_json::{Value as Json, json};
use tindra::Catalog;

/// Parameters that only a cluster has a use for. They are accepted and saved again, but not listed.
const CLUSTER_ONLY: &str = "aggregationDepth maxBlockSizeInMB cacheNodeIds checkpointInterval maxMemoryInMB blockSize \
    numUserBlocks numItemBlocks intermediateStorageLevel finalStorageLevel keepLastCheckpoint numPartitions \
    maxLocalProjDBSize parallelism KMeans.solver";
/// Parameters that hold other stages, and so have methods of their own.
const NESTED: &str = "classifier estimator evaluator estimatorParamMaps";
const OURS: &str =
    "CountVectorizer.vocabularyOrder CountVectorizer.divideByLength IDF.smooth SQLTransformer.ansi Word2Vec.repeatable";

fn is_in(list: &str, class: &str, name: &str) -> bool {
    list.split_whitespace().any(|entry| entry == name || entry == format!("{class}.{name}"))
}

#[test]
fn parameters_and_defaults_are_sparks() {
    let spark: Json = serde_json::from_str(include_str!("spark_params.json")).unwrap();
    let mut wrong = Vec::new();
    for (class, defaults) in spark.as_object().unwrap() {
        let build =
            |params: Json| Catalog::new().build(&json!({ "class": class, "uid": "UID", "params": params }).to_string());
        let stage = build(json!({})).unwrap();
        let defaults = defaults.as_object().unwrap();
        let ours = stage.params();
        wrong.extend(
            ours.names()
                .filter(|name| !defaults.contains_key(*name) && !is_in(OURS, class, name))
                .map(|name| format!("{class} has {name}")),
        );
        for (name, default) in defaults.iter().filter(|(name, _)| !is_in(NESTED, class, name)) {
            let agrees = match ours.names().any(|own| own == name) {
                true => ours.json(name).unwrap_or(&Json::Null) == default,
                false => {
                    let usable = if default.is_null() { &json!(1) } else { default };
                    is_in(CLUSTER_ONLY, class, name) && build(json!({ name: usable })).is_ok()
                }
            };
            wrong.extend((!agrees).then(|| format!("{class}.{name} is {:?}, and in Spark {default}", ours.json(name))));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
#[cfg(all(feature = "neural", feature = "nlp", feature = "sql"))]
fn the_manual_lists_the_catalog() {
    let manual = include_str!("../../docs/stages.md");
    let table = &manual[..manual.find("\n## ").unwrap()];
    let mut listed: Vec<&str> = table
        .lines()
        .filter(|line| line.starts_with('|'))
        .flat_map(|line| line.split('`').skip(1).step_by(2))
        .collect();
    let classes = Catalog::new().classes().collect::<Vec<_>>();
    let mut stages: Vec<&str> =
        classes.iter().filter_map(|class| class.rsplit('.').next()).filter(|name| !name.ends_with("Model")).collect();
    listed.sort_unstable();
    stages.sort_unstable();
    assert_eq!(listed, stages);
}
