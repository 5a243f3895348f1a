//! `SQLTransformer` in pipelines, scorers and saved models.

use tindra::pipeline::{AnyStage, IntoStage, Outcome};
use tindra::prelude::*;
use tindra::serving::{JsonScorer, input_schema};

use crate::assert_refused;
use crate::counting::ALLOCATIONS;

fn sql(statement: &str) -> SQLTransformer {
    SQLTransformer::new().statement(statement)
}

fn homes() -> DataFrame {
    let towns = ["Oslo", "Rome", "Oslo", "Lima"];
    frame! { "town" => towns, "price" => [300.0, 90.0, 500.0, 80.0], "rooms" => [4, 0, 5, 2] }.unwrap()
}

/// A stage as Spark saves it.
fn saved_by(version: &str, statement: &str) -> tindra::Result<AnyStage> {
    let metadata = serde_json::json!({
        "class": "org.apache.spark.ml.feature.SQLTransformer",
        "sparkVersion": version,
        "uid": "sql_1",
        "paramMap": { "statement": statement },
    });
    Catalog::new().load_any_from_files([("metadata/part-00000", metadata.to_string())])
}

fn assert_scores_as_it_transforms(model: &dyn Transformer, rows: &DataFrame) {
    let expected = model.transform(rows).unwrap();
    assert_eq!(model.transform_schema(&rows.schema()).unwrap(), expected.schema());
    let mut scorer = Scorer::new(model, &rows.schema(), expected.names()).unwrap();
    let inputs: Vec<_> = scorer.inputs().map(|(handle, field)| (handle, rows.column(field.name()).unwrap())).collect();
    for is_warm in [false, true] {
        let before = ALLOCATIONS.get();
        let mut scored = 0;
        for row in 0..rows.len() {
            for (handle, column) in &inputs {
                scorer.set(*handle, column.get(row));
            }
            if scorer.run().unwrap() == Outcome::Scored {
                for ((handle, _), column) in scorer.outputs().zip(expected.columns()) {
                    assert_eq!(Some(scorer.get(handle)), column.get(scored), "{model:?}");
                }
                scored += 1;
            }
        }
        assert_eq!(scored, expected.len(), "{model:?}");
        assert!(!is_warm || ALLOCATIONS.get() == before, "{model:?} allocates");
    }
}

#[test]
fn a_row_wise_statement_is_scored_without_allocation() {
    for statement in [
        "SELECT *, price / rooms AS each, CASE WHEN rooms > 4 THEN 1.0 ELSE 0.0 END AS big FROM __THIS__ WHERE rooms > 0",
        "SELECT rooms AS price, price AS rooms, town AS a, town AS b FROM __THIS__",
        "SELECT log(price) AS price, price + 1 AS more, more * 2 AS most FROM __THIS__",
        "WITH a AS (SELECT town, 8 / rooms AS x FROM __THIS__ WHERE rooms > 0) SELECT upper(town) || x AS y FROM a WHERE x < 3",
        "SELECT transform(split(town, 'o'), p -> lpad(p, 4, '*')) AS a, sort_array(array(price, rooms)) AS b FROM __THIS__",
        "SELECT md5(town) AS a, town LIKE '%o' AS b, format_string('%6.1f', price) AS c, try_cast(town AS INT) AS d FROM __THIS__",
        "SELECT string(timestamp(rooms) + INTERVAL 1 DAY) AS a, round(rooms / 7.0, 2) AS b, string(price * 1e9) AS c FROM __THIS__",
    ] {
        assert_scores_as_it_transforms(&sql(statement), &homes());
    }
}

#[test]
fn a_statement_is_fused_with_its_neighbours() {
    // The statement drops `index`, and the stage after it makes another.
    let stages = |statement| {
        Pipeline::new()
            .stage(StringIndexer::new().input_col("town").output_col("index"))
            .stage(sql(statement))
            .stage(VectorAssembler::new().input_cols(["code", "rooms"]).output_col("index"))
            .stage(LinearRegression::new().features_col("index").label_col("price"))
            .fit(&homes())
            .unwrap()
    };
    let fused = stages("SELECT log(price) AS price, index AS code, rooms FROM __THIS__ WHERE rooms > 0");
    let whole = stages("SELECT log(price) AS price, index AS code, rooms FROM __THIS__ WHERE rooms > 0 LIMIT 9");
    let scored = fused.transform(&homes()).unwrap();
    assert_eq!(scored, whole.transform(&homes()).unwrap());
    assert!(scored.column("code").unwrap().field().attribute().is_some());
    assert_scores_as_it_transforms(&fused, &homes());
    assert_refused(
        Scorer::new(&whole, &homes().schema(), ["prediction"]),
        &["stage 1 (SQLTransformer)", "LIMIT", "transform"],
    );
    assert_refused(JsonScorer::new(whole.into_stage()), &["LIMIT"]);
}

#[test]
fn a_scorer_never_reads_past_a_statement_that_it_cannot_run() {
    let model = Pipeline::new()
        .stage(sql("SELECT log(price) AS price, rooms FROM __THIS__"))
        .stage(Binarizer::new().input_col("price").output_col("dear"))
        .fit(&homes());
    assert_refused(
        Scorer::new(&model.unwrap(), &homes().select(["price"]).unwrap().schema(), ["dear"]),
        &["\"rooms\""],
    );
}

#[test]
fn a_loaded_statement_keeps_the_rules_of_its_spark() {
    let statement = "SELECT price / rooms AS each FROM __THIS__";
    assert_refused(
        saved_by("4.0.1", statement).unwrap().transform(&homes()),
        &["SQLTransformer", "division by zero", "row 1"],
    );
    let old = saved_by("2.4.8", statement).unwrap();
    let saved_again = Catalog::new().load_any_from_files(old.to_files().unwrap()).unwrap();
    for stage in [old, saved_again] {
        assert_eq!(stage.transform(&homes()).unwrap().column("each").unwrap().null_count(), 1);
    }
}

#[test]
fn a_saved_statement_is_checked_at_load() {
    assert_refused(saved_by("3.5.0", "SELECT lgo10(x) FROM __THIS__"), &["\"lgo10\"", "\"log10\"", "column 8"]);
    assert_refused(saved_by("3.5.0", "SELECT * FROM __THIS__, 'people.csv'"), &["only __THIS__", "people.csv"]);
    assert_refused(saved_by("3.5.0", "SELECT (SELECT x FROM csv.`people.csv`) FROM __THIS__"), &["only __THIS__"]);
}

#[test]
fn a_guessed_type_does_not_stop_a_later_stage() {
    let assembler = VectorAssembler::new().input_cols(["x"]).output_col("v").into_stage();
    let renaming = saved_by("3.5.0", "SELECT a AS x FROM __THIS__").unwrap();
    let model = PipelineModel::new([renaming, assembler.clone()]).unwrap().into_stage();
    let mut scorer = JsonScorer::with_outputs(model, ["v"]).unwrap();
    assert_eq!(scorer.score(r#"{"a": 2}"#).unwrap(), Some(r#"{"v":[2.0]}"#));
    let grouping = saved_by("3.5.0", "SELECT max(a) AS x FROM __THIS__ GROUP BY b").unwrap();
    let described = tindra::serving::describe(&PipelineModel::new([grouping, assembler]).unwrap().into_stage());
    assert!(described.unwrap().contains("GROUP BY b"));
}

#[test]
fn a_model_known_only_as_a_folder_is_served() {
    let statement = "SELECT upper(TOWN) AS town, price / rooms AS each FROM __THIS__ WHERE size(tags) > 0";
    let loaded = saved_by("3.5.0", statement).unwrap();
    assert_eq!(input_schema(&loaded, ["each"]).unwrap().field("price").unwrap().data_type(), &DataType::Float64);
    let mut scorer = JsonScorer::with_outputs(loaded, ["town", "each"]).unwrap();
    let scored = scorer.score(r#"{"town": "Oslo", "Price": 9, "rooms": 2, "tags": ["x"]}"#).unwrap();
    assert_eq!(scored, Some(r#"{"town":"OSLO","each":4.5}"#));
    assert_eq!(scorer.score(r#"{"town": "Oslo", "price": 9, "rooms": 2, "tags": []}"#).unwrap(), None);
}

#[test]
fn a_row_alone_gives_what_the_columns_give() {
    let rows = frame! {
        "n" => [Some(3i64), Some(0), None, Some(-7), Some(40)],
        "x" => [Some(0.5), Some(f64::NAN), Some(2.0), None, Some(-0.0)],
        "on" => [Some(true), Some(false), Some(true), None, Some(false)],
    }
    .unwrap();
    let statement = "SELECT n * 12 + 6 AS a, try_divide(x, n) AS b, x > n OR NOT `on` AS c, \
        CASE WHEN `on` AND n > 2 THEN -1.5 WHEN x = 0 THEN 2.5 ELSE 0.0 END AS d, \
        CASE WHEN n < 0 THEN n WHEN n > 5 THEN n % 7 END AS e FROM __THIS__ WHERE n IS NULL OR n <> 0";
    let stage = SQLTransformer::new().statement(statement);
    let expected = tindra::sql::Query::new(statement).table("__THIS__", &rows).run().unwrap();
    assert_eq!(expected.len(), 4);
    assert_eq!(Pipeline::new().stage(stage).fit(&rows).unwrap().transform(&rows).unwrap(), expected);
}
