//! What the library says through `log`. A process has one logger, so this is a test program of its own.

use std::cell::RefCell;

use tindra::prelude::*;

thread_local! {
    static HEARD: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

struct Listener;

impl log::Log for Listener {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        HEARD.with_borrow_mut(|heard| heard.push(record.args().to_string()));
    }

    fn flush(&self) {}
}

/// The warnings that `work` gives on this thread.
fn warnings<T>(work: impl FnOnce() -> tindra::Result<T>) -> Vec<String> {
    _ = log::set_logger(&Listener);
    log::set_max_level(log::LevelFilter::Warn);
    work().unwrap();
    HEARD.take()
}

#[test]
fn skipped_rows_are_counted_by_stage() {
    for rows in [20, 100_000] {
        let ages: Vec<Option<f64>> = (0..rows).map(|row| (row % 4 != 0).then_some(30.0)).collect();
        let towns: Vec<Option<&str>> = (0..rows).map(|row| (row % 2 != 0 || row % 4 == 0).then_some("Oslo")).collect();
        let people = frame! { "age" => ages, "town" => towns }.unwrap();
        let pipeline = Pipeline::new()
            .stage(StringIndexer::new().input_col("town").output_col("index").handle_invalid(HandleInvalid::Skip))
            .stage(VectorAssembler::new().input_cols(["age"]).output_col("v").handle_invalid(HandleInvalid::Skip))
            .stage(StandardScaler::new().input_col("v"));
        let quarter = rows / 4;
        let expected = [
            format!("stage 0 (StringIndexerModel) skipped {quarter} of {rows} rows, which leaves {}", 3 * quarter),
            format!(
                "stage 1 (VectorAssembler) skipped {quarter} of {} rows, which leaves {}",
                3 * quarter,
                2 * quarter
            ),
        ];
        assert_eq!(warnings(|| pipeline.fit(&people)), expected);
    }
}

#[test]
fn an_absent_input_is_named() {
    let model = StringIndexerModel::from_labels(["yes"]).input_col("answer").output_col("label");
    assert!(warnings(|| model.transform(&frame! { "answer" => ["yes"] }?)).is_empty());
    let heard = warnings(|| model.transform(&frame! { "Answer" => ["yes"] }?));
    assert_eq!(heard, [r#"StringIndexerModel does nothing for its input "answer", which is absent"#]);
}

#[test]
#[cfg(feature = "nlp")]
fn phrases_and_labels_between_commas_are_told() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join("phrases.txt");
    let heard = |lines: &str| {
        std::fs::write(&path, lines).unwrap();
        let matcher = PhraseMatcher::new().input_col("text").output_col("found").dictionary(path.to_str().unwrap());
        warnings(|| matcher.transform(&frame! { "text" => ["in Oslo"] }?))
    };
    assert!(heard("Oslo,CITY\nRome,CITY\n")[0].contains("only a tab"));
    assert!(heard("Oslo, Norway\tCITY\nRome, Italy\tCITY\n").is_empty());
}
