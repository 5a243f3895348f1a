//! The statements of SQLTransformer, under both sets of rules, on a frame and on one row.

use tindra::prelude::*;

use super::exercise;

pub fn run(bytes: &[u8]) {
    let Ok(statement) = str::from_utf8(bytes) else { return };
    let rows = frame! {
        "i" => [Some(7), Some(i32::MIN), None],
        "l" => [0, i64::MAX, -1],
        "d" => [2.5, f64::NAN, -1e300],
        "s" => [Some("a ß,😀"), Some(""), None],
        "b" => [true, false, true],
        "nums" => vec![vec![3, 1], vec![], vec![0]],
        "v" => [[1.0, 0.0]; 3],
    };
    let items = [
        "*",
        "date'2024-02-29' AS day",
        "timestamp(i) AS ts",
        "CAST(i AS DECIMAL(20, 3)) AS m",
        "split(s, ' ') AS words",
    ];
    let rows = rows.and_then(|rows| rows.select_expr(items)).unwrap();
    for ansi in [true, false] {
        let stage = SQLTransformer::new().statement(statement).ansi(ansi);
        let Ok(schema) = stage.transform_schema(&rows.schema()) else { continue };
        let result = stage.transform(&rows);
        if let Ok(result) = &result {
            assert!(
                result
                    .columns()
                    .iter()
                    .map(Column::data_type)
                    .eq(schema.fields().iter().map(|field| field.data_type()))
            );
        }
        exercise(result);
        if let Ok(mut scorer) = Scorer::new(&stage, &rows.schema(), schema.fields().iter().map(|field| field.name())) {
            for column in rows.columns() {
                scorer.set(scorer.input(column.name()).unwrap(), column.get(1));
            }
            drop(scorer.run());
        }
    }
}
