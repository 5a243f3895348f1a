//! A statement is untrusted: past a limit it is refused, and nothing in it makes a panic.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use tindra::prelude::*;

use crate::{assert_refused, query, spark};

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
    let cases = spark::cases(4);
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

/// Every function and operator, on arguments that are drawn from awkward ones. `ROUNDS=500` draws more.
#[test]
fn no_function_panics_on_awkward_arguments() {
    let pool: Vec<&str> = "i; i; l; l; d; f; m; s; s; n; b; day; ts; words; nums; NULL; 0; 1; -1; 2; 38; -2147483648; \
        9223372036854775807; -9223372036854775808; 0.5; 1e308; 99999999999999999999999999999999999999; 127Y; \
        0.00000000000000000000000000000000000001; ''; 'é'; '%5d%s%.3f'; '$[0]'; 'yyyy'; 'year'; 'S0,9.9'; '(a)|'; 'UTC'; \
        date_from_unix_date(i); timestamp_micros(l); INTERVAL 1 MONTH; INTERVAL 106751991 DAYS; ts - day; map(id, s); \
        struct(i, s); array(); array(nums); array_to_vector(array(d, 1)); binary(s); x -> x; (x, y) -> y; x -> x > 1"
        .split("; ")
        .collect();
    let table = tindra::sql::Query::new(spark::cases(4)["tables"]["t"].as_str().unwrap()).run().unwrap();
    let rounds = std::env::var("ROUNDS").map_or(6, |rounds| rounds.parse().unwrap());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(18);
    let mut panicked = Vec::new();
    let mut accepted = 0;
    let operators = ["+", "-", "*", "/", "%", "DIV", "=", "<", "||", "&"];
    for name in tindra::sql::functions().into_iter().chain(operators.repeat(8)) {
        for round in 0..rounds {
            let is_operator = operators.contains(&name);
            let count = if is_operator { 2 } else { [1, 2, 3, 1, 2, 4][round % 6] };
            let args: Vec<&str> = (0..count).map(|_| pool[random.random_range(0..pool.len())]).collect();
            let item =
                if is_operator { args.join(&format!(" {name} ")) } else { format!("{name}({})", args.join(", ")) };
            let statement = format!("SELECT {item} FROM t");
            let query = tindra::sql::Query::new(&statement).table("t", &table).ansi(random.random());
            match catch_unwind(AssertUnwindSafe(|| query.run())) {
                Ok(result) => accepted += usize::from(result.is_ok()),
                Err(_) => panicked.push(statement),
            }
        }
    }
    assert!(panicked.is_empty(), "{panicked:#?}");
    assert!(accepted > 300);
}
