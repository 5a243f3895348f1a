//! One function for each promise. A panic anywhere fails the case.

use std::fs;
use std::path::{Path, PathBuf};

use tindra::pipeline::Outcome;
use tindra::{AnyStage, Catalog, DataFrame, DataType, Error, Result, Schema, Scorer, Value};

use crate::case::{Case, outputs};
use crate::table::{mapped, rewritten, rows, sparse, vector_columns};

fn close(a: Value<'_>, b: Value<'_>, tolerance: f64) -> bool {
    let near = |a: f64, b: f64| a == b || (a.is_nan() && b.is_nan()) || (a - b).abs() <= tolerance * (1.0 + a.abs());
    match (a, b) {
        (Value::Vector(a), Value::Vector(b)) => {
            a.width() == b.width() && a.entries().chain(b.entries()).all(|(slot, _)| near(a.get(slot), b.get(slot)))
        }
        (Value::List(a), Value::List(b)) => {
            a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| close(a, b, tolerance))
        }
        (Value::Struct(a), Value::Struct(b)) => {
            a.iter().zip(b.iter()).all(|(a, b)| a.0 == b.0 && close(a.1, b.1, tolerance))
        }
        _ => a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| near(a, b)),
    }
}

#[track_caller]
pub fn assert_close(a: &DataFrame, b: &DataFrame, tolerance: f64) {
    assert!(a.names().eq(b.names()) && a.len() == b.len(), "{a}\n{b}");
    for (a, b) in a.columns().iter().zip(b.columns()) {
        for (row, (x, y)) in a.iter().zip(b.iter()).enumerate() {
            assert!(close(x, y, tolerance), "{}, row {row}: {x} and {y}", a.name());
        }
    }
}

#[track_caller]
fn assert_names(error: &Error, words: &[&str]) {
    assert!(words.iter().all(|word| error.to_string().contains(word)), "`{error}` should name {words:?}");
}

/// The part of the class name that an estimator shares with its model. A pipeline names the stage at fault instead.
fn stem(case: &Case) -> &'static str {
    match case.class {
        "Pipeline" => "stage",
        "SVMWithSGD" => "SV",
        "NNEstimator" => "NN",
        class => &class[..class.len().min(3)],
    }
}

fn reloaded(stage: &AnyStage) -> AnyStage {
    let home = tempfile::tempdir().unwrap();
    stage.save(home.path().join("stage")).unwrap();
    let loaded = Catalog::new().load_any(home.path().join("stage")).unwrap();
    assert_eq!((loaded.params().uid(), loaded.params().explain()), (stage.params().uid(), stage.params().explain()));
    loaded
}

pub fn survives_saving(case: &Case) {
    let table = rows(60);
    let stage = case.stage();
    assert_eq!(outputs(&reloaded(&stage), &table, &table).unwrap(), outputs(&stage, &table, &table).unwrap());
    if let Some(model) = case.model(&table) {
        let before = model.transform(&table).unwrap();
        let after = reloaded(&model).transform(&table).unwrap();
        assert_eq!((before.schema(), before), (after.schema(), after));
    }
}

fn data_files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| if path.is_dir() { data_files(&path) } else { vec![path] })
        .filter(|path| !path.ends_with("_SUCCESS"))
        .collect()
}

pub fn refuses_damaged_folders(case: &Case) {
    let home = tempfile::tempdir().unwrap();
    let folder = home.path().join("stage");
    case.model(&rows(60)).unwrap_or_else(|| case.stage()).save(&folder).unwrap();
    for file in data_files(&folder) {
        let whole = fs::read(&file).unwrap();
        fs::write(&file, &whole[..whole.len() / 2]).unwrap();
        assert!(
            matches!(Catalog::new().load_any(&folder), Err(Error::DamagedModel { .. })),
            "{} was cut",
            file.display()
        );
        fs::remove_file(&file).unwrap();
        assert!(
            matches!(Catalog::new().load_any(&folder), Err(Error::DamagedModel { .. })),
            "{} was removed",
            file.display()
        );
        fs::write(&file, whole).unwrap();
    }
}

pub fn declares_its_schema(case: &Case) {
    let table = rows(60);
    let Some(model) = case.model(&table) else { return };
    let real = model.transform(&table).unwrap().schema();
    let agrees = |declared: Schema| {
        assert_eq!(declared.fields().len(), real.fields().len(), "{declared}\n{real}");
        for (declared, real) in declared.fields().iter().zip(real.fields()) {
            assert_eq!((declared.name(), declared.data_type()), (real.name(), real.data_type()));
            assert!(declared.width().is_none() || declared.width() == real.width(), "{declared:?} and {real:?}");
        }
    };
    agrees(case.stage().transform_schema(&table.schema()).unwrap());
    agrees(model.transform_schema(&table.schema()).unwrap());
}

pub fn handles_no_rows_and_one_row(case: &Case) {
    let table = rows(60);
    let stage = case.stage();
    if stage.as_transformer().is_err() {
        let error = outputs(&stage, &table.limit(0), &table).unwrap_err();
        assert!(matches!(error.root(), Error::EmptyFrame), "{error}");
    }
    if let Err(error) = outputs(&stage, &table.limit(1), &table.limit(1)) {
        assert_names(&error, &[stem(case)]);
    }
    let Some(model) = case.model(&table) else { return };
    let whole = model.transform(&table).unwrap();
    assert_close(&model.transform(&table.limit(0)).unwrap(), &whole.limit(0), 0.0);
    if whole.len() == table.len() {
        assert_close(&model.transform(&table.slice(7, 1)).unwrap(), &whole.slice(7, 1), 1e-12);
    }
}

pub fn names_a_missing_or_mistyped_column(case: &Case) {
    let table = rows(60);
    let stage = case.stage();
    for name in &case.reads {
        let nested_lists = table.with_column(name, vec![vec![vec![true]]; table.len()]);
        for broken in [table.drop([name]).unwrap(), nested_lists.unwrap()] {
            assert_names(&outputs(&stage, &broken, &broken).unwrap_err(), &[stem(case), name]);
        }
    }
}

fn holds_nan(frame: &DataFrame) -> bool {
    let is_nan = |cell: Value<'_>| {
        cell.as_f64().is_some_and(f64::is_nan)
            || cell.as_vector().is_some_and(|vector| vector.values().iter().any(|x| x.is_nan()))
    };
    frame.columns().iter().any(|column| column.iter().any(is_nan))
}

pub fn handles_null_nan_and_infinity(case: &Case) {
    let table = rows(60);
    let stage = case.stage();
    let model = case.model(&table);
    for (name, poison) in
        case.reads.iter().flat_map(|name| [None, Some(f64::NAN), Some(f64::INFINITY)].map(|poison| (name, poison)))
    {
        let poisoned = rewritten(&table, name, |row, cell, out| match (row, poison, cell) {
            (7, None, _) => out.push_null(),
            (7, Some(poison), Value::Float64(_)) => out.push_float(poison),
            (7, Some(poison), Value::Vector(vector)) => out.push_dense(vector.width()).fill(poison),
            _ => out.push(cell),
        });
        let judge = |outcome: Result<DataFrame>| match outcome {
            Ok(made) => {
                assert!(case.passes_nan || !holds_nan(&made), "{poison:?} in {name} gave NaN in silence:\n{made}")
            }
            Err(error) => assert_names(&error, &[stem(case), "row 7"]),
        };
        judge(outputs(&stage, &poisoned, &table.slice(8, 52)));
        // Whatever becomes of the poisoned row, the others are unharmed.
        if let Some(model) = &model {
            judge(model.transform(&poisoned).and_then(|made| made.slice(8, 52).drop(table.names())));
        }
    }
}

pub fn refuses_another_width(case: &Case) {
    let table = rows(60);
    let Some(model) = case.model(&table) else { return };
    let is_label = |name: &str| model.params().json("labelCol").is_some_and(|label| label == name);
    for name in vector_columns(&table).into_iter().filter(|name| case.reads.contains(name) && !is_label(name)) {
        for width in [1, 9] {
            let outcome = model.transform(&rewritten(&table, name, |_, _, out| out.push_dense(width).fill(1.0)));
            if !case.any_width {
                assert_names(&outcome.unwrap_err(), &[name, &width.to_string()]);
            }
        }
    }
}

pub fn sparse_equals_dense(case: &Case) {
    let dense = rows(120);
    let stage = case.stage();
    let found = outputs(&stage, &sparse(&dense), &sparse(&dense)).unwrap();
    if let Some(tolerance) = case.sparse_tolerance {
        assert_close(&found, &outputs(&stage, &dense, &dense).unwrap(), tolerance);
    }
}

/// Holds an outcome to the `expected` one, for a case that has a `tolerance`. Any other may refuse, but gives no NaN.
#[track_caller]
fn assert_sound(case: &Case, outcome: Result<DataFrame>, tolerance: Option<f64>, expected: &DataFrame) {
    match (outcome, tolerance) {
        (outcome, Some(tolerance)) => assert_close(&outcome.unwrap(), expected, tolerance),
        (Ok(made), None) => assert!(!holds_nan(&made), "NaN in silence:\n{made}"),
        (Err(error), None) => assert_names(&error, &[stem(case)]),
    }
}

/// A constant added to all of a row's raw scores means nothing, and a multinomial model with an L1 penalty has one.
fn with_centred_scores(made: DataFrame) -> DataFrame {
    if !vector_columns(&made).contains(&"rawPrediction") {
        return made;
    }
    rewritten(&made, "rawPrediction", |_, cell, out| {
        let scores = cell.as_vector().unwrap().to_vec();
        let mean = scores.iter().sum::<f64>() / scores.len() as f64;
        for (centred, score) in out.push_dense(scores.len()).iter_mut().zip(&scores) {
            *centred = score - mean;
        }
    })
}

pub fn survives_a_large_offset_in_a_feature(case: &Case) {
    const EPOCH_SECONDS: f64 = 1.7e9;
    if !case.reads.contains(&"features") {
        return;
    }
    let stage = case.stage();
    let run = |table: &DataFrame| outputs(&stage, table, table).map(with_centred_scores);
    let far = mapped(&rows(120), "features", |_, value| value + EPOCH_SECONDS);
    // Moved back, the values keep the rounding of the move, and so their differences.
    let expected = run(&mapped(&far, "features", |_, value| value - EPOCH_SECONDS)).unwrap();
    assert_sound(case, run(&far), case.feature_offset_tolerance, &expected);
    assert_sound(case, run(&sparse(&far)), case.feature_offset_tolerance, &expected);

    // Where some rows lack the time, no one origin is near them all.
    if let Some(tolerance) = case.feature_offset_tolerance {
        let gapped = mapped(&far, "features", |row, value| if row % 5 == 0 { 0.0 } else { value });
        assert_close(&run(&sparse(&gapped)).unwrap(), &run(&gapped).unwrap(), tolerance);
    }
}

pub fn survives_labels_far_from_zero(case: &Case) {
    const OFFSET: f64 = 1e9;
    if !case.reads.contains(&"y") {
        return;
    }
    let stage = case.stage();
    let far = mapped(&rows(120), "y", |_, label| label + OFFSET);
    let near = mapped(&far, "y", |_, label| label - OFFSET);
    let moved_back = outputs(&stage, &far, &far).map(|made| match made.column("prediction") {
        Ok(_) => mapped(&made, "prediction", |_, prediction| prediction - OFFSET),
        Err(_) => made,
    });
    assert_sound(case, moved_back, case.label_offset_tolerance, &outputs(&stage, &near, &near).unwrap());
}

pub fn survives_a_wild_label(case: &Case) {
    if !case.reads.contains(&"y") {
        return;
    }
    let stage = case.stage();
    let table = rows(120);
    let with_outlier = |outlier: f64| {
        outputs(&stage, &mapped(&table, "y", |row, label| if row == 7 { outlier } else { label }), &table)
    };
    let expected = with_outlier(15.0).unwrap();
    for wild in [999_999_999.0, 1e30] {
        assert_sound(case, with_outlier(wild), case.outlier_tolerance, &expected);
    }
}

pub fn a_weight_of_two_is_a_repeated_row(case: &Case) {
    let Some(tolerance) = case.weight_tolerance else { return };
    let table = rows(90);
    let mut weighted = case.stage();
    weighted.set_param("weightCol", "weight").unwrap();
    let weights =
        table.with_column("weight", (0..90).map(|row| if row < 30 { 2.0 } else { 1.0 }).collect::<Vec<_>>()).unwrap();
    let repeated = table.take((0..90).chain(0..30)).unwrap();
    assert_close(
        &outputs(&weighted, &weights, &table).unwrap(),
        &outputs(&case.stage(), &repeated, &table).unwrap(),
        tolerance,
    );
}

pub fn ignores_the_thread_count(case: &Case) {
    static TABLE: std::sync::LazyLock<DataFrame> = std::sync::LazyLock::new(|| rows(5000));
    let table = &*TABLE;
    let stage = case.stage();
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| outputs(&stage, table, &table.limit(600)).unwrap())
    };
    assert_eq!(on(1), on(4));
}

pub fn scorer_equals_transform(case: &Case) {
    let table = rows(300);
    let Some(model) = case.model(&table.limit(100)).filter(|_| case.row_wise) else { return };
    let numbered = table.with_column("row", (0..300).collect::<Vec<i32>>()).unwrap();
    let made = model.transform(&numbered).unwrap();
    let names: Vec<&str> = made.names().filter(|name| table.column(name).is_err()).collect();
    let mut scorer = Scorer::new(model.as_transformer().unwrap(), &numbered.schema(), &names).unwrap();
    let inputs: Vec<_> =
        scorer.inputs().map(|(handle, field)| (handle, numbered.column(field.name()).unwrap())).collect();
    let mut kept = 0;
    for row in 0..numbered.len() {
        for (handle, column) in &inputs {
            scorer.set(*handle, column.get(row).unwrap());
        }
        if scorer.run().unwrap() == Outcome::Scored {
            for (handle, field) in scorer.outputs() {
                let found = scorer.get(handle);
                let expected = made.column(field.name()).unwrap().get(kept).unwrap();
                let tolerance = if *field.data_type() == DataType::Float32 { 1e-6 } else { 1e-12 };
                assert!(close(found, expected, tolerance), "{}, row {row}: {found} and {expected}", field.name());
            }
            kept += 1;
        }
    }
    assert_eq!(kept, made.len());
}
