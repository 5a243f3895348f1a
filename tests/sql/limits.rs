//! A statement is untrusted: past a limit it is refused, and nothing in it makes a panic.

use tindra::prelude::*;

use crate::{assert_refused, query};

fn run(statement: &str) -> tindra::Result<DataFrame> {
    query(statement, &frame! { "n" => [1, 2], "s" => ["a", "b"] }.unwrap())
}

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn long_and_deep_statements_run_within_the_limits() {
    assert_eq!(
        run(&format!("SELECT n{} AS n FROM t", " + 1".repeat(390))).unwrap(),
        frame! { "n" => [391, 392] }.unwrap()
    );
    assert_eq!(
        run(&nested("SELECT n + 1 AS n FROM (", "SELECT n FROM t", ")", 50)).unwrap(),
        frame! { "n" => [51, 52] }.unwrap()
    );
    assert_eq!(run(&format!("SELECT {} FROM t", nested("upper(", "s", ")", 100))).unwrap().len(), 2);
    assert_eq!(run(&vec!["SELECT n FROM t"; 150].join(" UNION ALL ")).unwrap().len(), 300);
    assert_eq!(run(&format!("SELECT n FROM t WHERE n IN (2{})", ", -5".repeat(5000))).unwrap().len(), 1);
}

#[test]
fn statements_past_the_limits_are_refused() {
    let doubling: String =
        (1..40).map(|n| format!(", t{n} AS (SELECT * FROM t{0} UNION ALL SELECT * FROM t{0})", n - 1)).collect();
    let chained: String = (1..400).map(|n| format!(", t{n} AS (SELECT * FROM t{})", n - 1)).collect();
    let statements = [
        format!("SELECT '{}'", "x".repeat(1 << 20)),
        format!("SELECT n{} FROM t", " + 1".repeat(500)),
        format!("SELECT n{} FROM t", " + 1".repeat(100_000)),
        format!("SELECT {} FROM t", nested("(", "n", ")", 500)),
        format!("SELECT {} FROM t", nested("(", "n", " BETWEEN 1 AND 2)", 40)),
        format!("SELECT {} FROM t", nested("CASE WHEN ", "", "", 60)).replace("FROM t", &nested("(", "", "", 3000)),
        vec!["SELECT n FROM t"; 1000].join(" UNION "),
        format!("WITH t0 AS (SELECT * FROM t){doubling} SELECT * FROM t39"),
        format!("WITH t0 AS (SELECT * FROM t){chained} SELECT * FROM t399"),
        format!("SELECT count(*) FROM t GROUP BY CUBE(n{})", ", n".repeat(30)),
        "SELECT repeat(s, 2000000000) FROM t".into(),
        "SELECT sequence(n, 2000000000) FROM t".into(),
        "SELECT * FROM range(9000000000000)".into(),
    ];
    for statement in statements {
        assert_refused(run(&statement), &["limit"]);
    }
}

/// Every recorded statement, with one of its words left out or replaced by one from elsewhere in it.
#[test]
fn no_damaged_statement_panics() {
    let file = std::fs::File::open(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sql/spark-4.json.gz")).unwrap();
    let cases: serde_json::Value =
        serde_json::from_reader(std::io::BufReader::new(flate2::read::GzDecoder::new(file))).unwrap();
    let table = |name: &str| tindra::sql::Query::new(cases["tables"][name].as_str().unwrap()).run().unwrap();
    let [sales, shops] = ["sales", "shops"].map(table);
    let mut refused = 0;
    for case in cases["queries"].as_array().unwrap() {
        let words: Vec<&str> = case["text"].as_str().unwrap().split_inclusive([' ', '(', ')']).collect();
        for position in (0..words.len()).step_by(3) {
            for other in ["", words[position * 7 % words.len()]] {
                let damaged = [&words[..position], &[other], &words[position + 1..]].concat().concat();
                let query = tindra::sql::Query::new(damaged).table("sales", &sales).table("shops", &shops);
                refused += usize::from(query.run().is_err());
            }
        }
    }
    assert!(refused > 1000);
}
