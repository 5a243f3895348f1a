//! Training in one step, fitting on matrices, and the reports on a model.

use tindra::frame::Date;
use tindra::ndarray::array;
use tindra::pipeline::IntoStage;
use tindra::prelude::*;
use tindra::serving::{Assessment, SharedScorer, describe};
use tindra::train::Task;

use crate::assert_says;

const ROWS: usize = 240;

fn each<T>(cell: impl Fn(usize) -> T) -> Vec<T> {
    (0..ROWS).map(cell).collect()
}

fn is_late(row: usize) -> bool {
    row.is_multiple_of(3) ^ row.is_multiple_of(11)
}

/// Every kind of column, some with awkward names. Orders from Oslo are mostly late.
fn orders() -> DataFrame {
    let orders = frame! {
        "order_id" => each(|row| 7 * row as i64 + 1000),
        "token" => each(|row| format!("T-{:x}", row * 7919)),
        "shop" => each(|_| "main"),
        "<b>town" => each(|row| (row % 40 != 1).then_some(["Oslo", "Lima", "Rome"][row % 3])),
        "net.price" => each(|row| (row % 9 != 0).then_some(if row == 5 { f64::INFINITY } else { (row * 37 % 101) as f64 })),
        "gift" => each(|row| (row % 13 != 0).then_some(row % 2 == 0)),
        "day" => each(|row| Date::from_days(19_000 + (row * 31 % 97) as i32)),
        "note" => each(|row| (row % 7 != 0).then(|| format!("{} box number {row}", ["red", "big"][row / 5 % 2]))),
        "features" => each(|row| (row % 4) as i32),
        "late" => each(is_late),
    };
    orders.unwrap()
}

#[test]
fn every_kind_of_column_is_used_or_left_out_and_the_spec_gives_the_model() {
    let trained = Trainer::new("late").budget(3).fit(&orders()).unwrap();
    assert_says(
        &trained,
        &[
            "left out, an id     order_id, token",
            "left out, constant  shop",
            "as dates            day",
            "as words            note",
        ],
    );
    assert_eq!((trained.task(), trained.leaderboard().len(), trained.warnings()), (Task::Classification, 3, &[][..]));
    assert_eq!(trained.importances().column("column").unwrap().read::<&str>(0).unwrap(), "<b>town");
    let (_, accuracy, constant) = trained.assessment().metrics()[0];
    assert!(accuracy > 0.8 && constant < 0.7, "{trained}");
    let html = trained.to_html().unwrap();
    assert!(html.contains("&lt;b&gt;town") && !html.contains("<b>town"));

    let again = Catalog::new().build(&trained.spec().to_string()).unwrap().fit(&orders()).unwrap();
    let new = orders()
        .drop(["late", "order_id"])
        .unwrap()
        .with_column("<b>town", each(|row| ["Oslo", "Atlantis"][row % 2]))
        .unwrap();
    let [ours, refitted] = [trained.model().transform(&new), again.transform(&new)]
        .map(|scored| scored.unwrap().select(["probability", "predictedLabel"]).unwrap());
    assert_eq!(ours, refitted);
    assert!(ours.column("predictedLabel").unwrap().read::<bool>(6).unwrap());
    let answer =
        SharedScorer::new(trained.model().clone()).unwrap().score_json(r#"{"<b>town": "Oslo", "day": "2022-02-03"}"#);
    assert_says(answer.unwrap().unwrap(), &[r#""predictedLabel":true"#]);
}

#[test]
fn for_spark_every_stage_is_sparks_and_rows_with_no_label_are_left_out() {
    let rows = orders()
        .with_column(
            "cost",
            each(|row| (row > 2).then_some(f64::from(is_late(row)) * 5.0 + (row * 13 % 17) as f64 / 4.0)),
        )
        .unwrap();
    let trained = Trainer::new("cost").for_spark(true).budget(2).fit(&rows.drop(["note"]).unwrap()).unwrap();
    assert_eq!(trained.task(), Task::Regression);
    assert_says(&trained.warnings()[0], &["3 rows have no"]);
    assert!(trained.model().stages().iter().all(|stage| stage.params().class().starts_with("org.apache.spark.ml.")));
}

#[test]
fn a_column_that_gives_the_label_away_is_named_and_a_useless_table_refused() {
    let leaky = orders().with_column("refund", each(|row| if is_late(row) { 1.0 + row as f64 } else { 0.0 })).unwrap();
    let trained = Trainer::new("late").budget(1).fit(&leaky).unwrap();
    assert_says(trained.warnings().concat(), &["\"refund\" gives the label away"]);
    for (label, rows, words) in [
        ("lat", orders(), "did you mean \"late\""),
        ("shop", orders(), "one value only"),
        ("token", orders(), "240 different values"),
        ("late", orders().limit(5), "at least 20"),
        ("late", orders().select(["late", "shop"]).unwrap(), "\"shop\" is constant"),
    ] {
        assert_says(Trainer::new(label).fit(&rows).unwrap_err(), &[words]);
    }
}

#[test]
fn matrices_and_labels_of_any_kind_fit_and_predict() {
    let x = array![[0.0f32, 1.0], [1.0, 1.0], [8.0, 0.0], [9.0, 1.0]];
    let tree = DecisionTreeClassifier::new();
    assert_eq!(tree.fit_xy(&x, &array![70usize, 70, 3, 3]).unwrap().predict(x.view()).unwrap(), [70, 70, 3, 3]);
    assert!(tree.fit_xy(&x, [false, false, true, true]).unwrap().predict_one(x.row(3)).unwrap());
    let line = LinearRegression::new().fit_xy(&[[1.0], [2.0], [4.0]][..], vec![3.0, 5.0, 9.0]).unwrap();
    approx::assert_abs_diff_eq!(line.predict_one(vec![10.0]).unwrap(), 21.0, epsilon = 1e-9);
    assert_says(LinearRegression::new().fit_xy(&x, ["a", "b", "c", "d"]).unwrap_err(), &["regressor"]);
    assert_says(tree.fit_xy(vec![vec![1.0], vec![1.0, 2.0]], [0, 1]).unwrap_err(), &["row 1", "2 numbers"]);
    let rows = DataFrame::from_rows([(1, true, vec![2.0, 3.0])]).unwrap();
    assert_eq!(rows.to_matrix(["_3", "_1", "_2"]).unwrap(), array![[2.0, 3.0, 1.0, 1.0]]);
    assert_says(
        DataFrame::from_rows_with_schema([(1, true)], &rows.schema()).unwrap_err(),
        &["2 values for 3 columns"],
    );
}

fn pets() -> DataFrame {
    frame! { "pet" => ["cat", "cat", "cat", "dog", "dog", "cat"], "kilos" => [3.0, 4.0, 5.0, 20.0, 30.0, 25.0] }
        .unwrap()
}

#[test]
fn a_pipeline_names_its_classes_in_predictions_and_reports() {
    let assembled = Pipeline::new().stage(VectorAssembler::new().input_cols(["kilos"]).output_col("features"));
    let names = IndexToString::new().input_col("prediction").output_col("name");
    let tree = DecisionTreeClassifier::new().max_depth(1);
    let indexed = assembled.clone().stage(StringIndexer::new().input_col("pet").output_col("label"));
    let model = indexed.stage(tree.clone()).stage(names.clone()).fit(&pets()).unwrap().into_stage();
    assert_eq!(
        model
            .transform(&frame! { "kilos" => [40.0] }.unwrap())
            .unwrap()
            .column("name")
            .unwrap()
            .read::<&str>(0)
            .unwrap(),
        "dog"
    );
    assert_says(describe(&model).unwrap(), &["classes: 0 = cat, 1 = dog"]);
    assert_says(
        Assessment::of(&model, &pets()).unwrap(),
        &["accuracy        0.8333          0.6667", "dog       0.6667  1.0000  0.8000     2"],
    );
    let numbered = pets().with_column("label", [0, 0, 0, 1, 1, 0]).unwrap();
    assert_says(assembled.stage(tree).stage(names).fit(&numbered).unwrap_err(), &["IndexToString", "no labels"]);
}

#[test]
fn a_nan_is_named_by_its_feature_and_text_is_filled_by_its_mode() {
    let rows = frame! { "x" => [1.0, 2.0, 3.0], "Age" => [Some(1.0), None, None], "label" => [0, 1, 0], "port" => [Some("S"), None, Some("C")] }.unwrap();
    let assembler =
        VectorAssembler::new().input_cols(["x", "Age"]).output_col("features").handle_invalid(HandleInvalid::Keep);
    assert_says(
        Pipeline::new().stage(assembler).stage(LogisticRegression::new()).fit(&rows).unwrap_err(),
        &["slot 1 (\"Age\")", "Imputer"],
    );
    let imputer =
        Imputer::new().input_cols(["port", "Age"]).output_cols(["port", "Age"]).strategy(ImputeStrategy::Mode);
    let saved =
        Catalog::new().load_any_from_files(imputer.fit(&rows).unwrap().into_stage().to_files().unwrap()).unwrap();
    assert_eq!(saved.transform(&rows).unwrap().column("port").unwrap().to_vec::<&str>().unwrap(), ["S", "C", "C"]);
}

#[test]
fn a_grid_may_be_lists_of_values_or_a_random_part_of_one() {
    let spec = r#"{"class": "CrossValidator", "params": {"estimator": {"class": "LinearSVC", "uid": "svm"},
        "estimatorParamMaps": {"svm.regParam": [0.1, 1], "svm.maxIter": [1, 2, 3]}}}"#;
    let tuner = Catalog::new().build(spec).unwrap();
    let grid = tuner.downcast_ref::<CrossValidator>().unwrap().get_estimator_param_maps();
    let listed = |grid: &ParamGrid| grid.candidates().unwrap().iter().map(ToString::to_string).collect::<Vec<_>>();
    assert_eq!(listed(grid)[4], "regParam=1, maxIter=2");
    assert_eq!(listed(&grid.random(99, 1)), listed(grid));
    let few = listed(&grid.random(3, 1));
    assert!(few.len() == 3 && few.iter().all(|candidate| listed(grid).contains(candidate)));
}

#[test]
fn a_recommender_is_measured_on_what_its_users_went_on_to_choose() {
    let train = frame! { "user" => [1, 1, 2, 3], "item" => [10, 20, 10, 30], "rating" => [5, 5, 5, 1] }.unwrap();
    let test = frame! { "user" => [2, 2, 9], "item" => [20, 99, 10] }.unwrap();
    let metrics = ALS::new().rank(2).fit(&train).unwrap().ranking_metrics(&train, &test, 2).unwrap();
    // User 2 gets one of two, and the unknown user none.
    assert_eq!(metrics.recall_at(2), 0.25);
}
