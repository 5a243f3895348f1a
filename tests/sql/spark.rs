//! Results against those that `scripts/record_sql.py` took from Spark 4 and Spark 3.5.

use serde_json::{Value as Json, json};
use tindra::prelude::*;
use tindra::sql::Query;

/// Where we differ on purpose. The manual gives the reasons.
const DIFFERENT: &[&str] = &[
    // Java 17 spells some floats with more digits than they need.
    "f * i",
    "if(b, f, i)",
    "CAST(d AS FLOAT)",
    "float(i)",
    // Spark takes an emoji for two characters here.
    "mask(s, 'Q', NULL, 'd', '*')",
    "regexp_replace(s, '', '-')",
    "regexp_instr(s, 'b')",
    // Spark 3 raises, to warn that Spark 2 would have read it.
    "to_date('2024-1-5', 'yyyy-MM-dd')",
    // Spark 3 reads empty text as zero here.
    "try_to_number(n, '99.9')",
    // Among the items, Spark makes the unknown result of IN false.
    "SELECT id, shop IN (SELECT shop FROM shops) AS a, town NOT IN (SELECT home FROM shops WHERE goal > 1) AS b, \
     qty IN (SELECT goal FROM shops WHERE goal > 99) AS c FROM sales",
    // Spark 4 refuses these, whose meaning is plain.
    "n + n",
    "hash(map(1, s))",
    "(ts - timestamp('2020-01-01')) / INTERVAL 1 HOUR",
    "(ts - day) / INTERVAL 1 HOUR",
    "SELECT shop, sum(qty) AS qty FROM sales GROUP BY shop HAVING sum(qty) > 5 ORDER BY sum(qty) DESC",
    "SELECT DISTINCT qty + 1 AS q FROM sales ORDER BY qty + 1 DESC",
];

/// Spark's name of a result holds one of these where it shows how Spark has rewritten the expression.
const REWRITTEN: &[&str] = &[
    "lambda",
    "date_add(",
    "date_sub(",
    "struct(",
    "INTERVAL",
    "_interval(",
    "likeany",
    "likeall",
    "ESCAPE",
    "arrays_zip(",
    "raise_error(",
    "assert_true(",
    "entries",
    "array(nums)[0]",
    "(i > 6)",
    "date_format(day, yyyy/MM)",
];

pub fn cases(version: u32) -> Json {
    let file = std::fs::File::open(format!("{}/tests/sql/spark-{version}.json.gz", env!("CARGO_MANIFEST_DIR")));
    serde_json::from_reader(std::io::BufReader::new(flate2::read::GzDecoder::new(file.unwrap()))).unwrap()
}

struct Recorded {
    cases: Json,
    tables: Vec<(String, DataFrame)>,
    ansi: bool,
}

impl Recorded {
    fn of(version: u32) -> Self {
        let cases = cases(version);
        let table = |(name, text): (&String, &Json)| (name.clone(), Query::new(text.as_str().unwrap()).run().unwrap());
        Self { tables: cases["tables"].as_object().unwrap().iter().map(table).collect(), cases, ansi: version >= 4 }
    }

    fn run(&self, text: &str) -> tindra::Result<DataFrame> {
        self.tables.iter().fold(Query::new(text).ansi(self.ansi), |query, (name, table)| query.table(name, table)).run()
    }

    fn cases(&self, kind: &str) -> impl Iterator<Item = (&str, &Json)> {
        let all = self.cases[kind].as_array().unwrap().iter().map(|case| (case["text"].as_str().unwrap(), case));
        all.filter(|(text, _)| !DIFFERENT.contains(text))
    }
}

fn rows(frame: &DataFrame) -> Vec<Json> {
    let cell = |column: &Column, row| column.get(row).filter(|value| !value.is_null()).map(|value| value.to_string());
    (0..frame.len()).map(|row| json!(Vec::from_iter(frame.columns().iter().map(|column| cell(column, row))))).collect()
}

/// Only floats may differ, in their last digits.
fn agree(ours: &Json, theirs: &Json, ty: &Json) -> bool {
    let number = |json: &Json| json.as_str().and_then(|text| text.parse::<f64>().ok());
    let close = |(a, b): (f64, f64)| (a - b).abs() <= 1e-13 * b.abs();
    ours == theirs || (ty == "double" && number(ours).zip(number(theirs)).is_some_and(close))
}

fn expression_fault(recorded: &Recorded, text: &str, case: &Json) -> Option<String> {
    let outline = recorded.run(&format!("SELECT {text} FROM t WHERE false"));
    let Some(expected) = case["values"].as_array() else {
        // Spark 3 lacks some functions, which we then offer all the same.
        return (recorded.ansi && outline.is_ok()).then(|| "it is accepted".into());
    };
    let name = match outline {
        Ok(outline) => outline.columns()[0].name().to_owned(),
        Err(_) if expected.iter().all(|value| value[0].is_null()) && expected.contains(&json!([])) => return None,
        Err(error) => return Some(error.to_string()),
    };
    let ty = rows(&recorded.run(&format!("SELECT typeof({text}) FROM t")).unwrap())[0][0].clone();
    if ty != case["type"] {
        return Some(format!("the type is {ty}, not {}", case["type"]));
    }
    let values = |condition: &str| recorded.run(&format!("SELECT CAST(({text}) AS STRING) FROM t {condition}"));
    let one_by_one = |row| values(&format!("WHERE id = {row}")).map_or(json!([]), |frame| rows(&frame).remove(0));
    let found = values("").map_or_else(|_| (0..expected.len()).map(one_by_one).collect(), |frame| rows(&frame));
    for (row, (ours, theirs)) in found.iter().zip(expected).enumerate() {
        if ours.as_array().map(Vec::len) != theirs.as_array().map(Vec::len) || !agree(&ours[0], &theirs[0], &ty) {
            return Some(format!("row {row} has {ours}, not {theirs}"));
        }
    }
    // Under a cast to text it ran row by row. By itself it may run in blocks.
    if let Ok(whole) = recorded.run(&format!("SELECT {text} FROM t"))
        && !whole.columns()[0].data_type().to_string().contains('<')
        && !["interval", "decimal"].iter().any(|kind| ty.as_str().unwrap().starts_with(kind))
        && rows(&whole) != found
    {
        return Some(format!("in blocks it gives {whole}"));
    }
    let has_own_name = recorded.ansi && !REWRITTEN.iter().any(|part| case["name"].as_str().unwrap().contains(part));
    (has_own_name && name != case["name"]).then(|| format!("the name is {name:?}, not {}", case["name"]))
}

fn query_fault(recorded: &Recorded, text: &str, case: &Json) -> Option<String> {
    let expected = &case["result"];
    let found = match (recorded.run(text), expected.is_null()) {
        (Ok(found), false) => found,
        (Ok(_), true) => return recorded.ansi.then(|| "it is accepted".into()),
        (Err(error), false) => return Some(error.to_string()),
        (Err(_), true) => return None,
    };
    let types = expected["types"].as_array().unwrap();
    let stored = |ty: &Json| ty.as_str().unwrap().replace("tinyint", "int").parse::<DataType>().unwrap();
    if !found.columns().iter().map(|column| column.data_type().clone()).eq(types.iter().map(stored)) {
        return Some(format!("the types are {}, not {types:?}", found.schema()));
    }
    let mut ours = rows(&found);
    let mut theirs = expected["rows"].as_array().unwrap().clone();
    let is_outside_parentheses = |end: &str| end.matches(')').count() == end.matches('(').count();
    let is_ordered = text.rsplit_once("ORDER BY").is_some_and(|(_, end)| is_outside_parentheses(end));
    if !is_ordered {
        ours.sort_by_key(Json::to_string);
        theirs.sort_by_key(Json::to_string);
    }
    let same = |(a, b): (&Json, &Json)| types.iter().enumerate().all(|(column, ty)| agree(&a[column], &b[column], ty));
    if ours.len() != theirs.len() || !ours.iter().zip(&theirs).all(same) {
        return Some(format!("the rows are {}, not {}", json!(ours), json!(theirs)));
    }
    let names = json!(Vec::from_iter(found.names()));
    (recorded.ansi && names != expected["names"]).then(|| format!("the names are {names}, not {}", expected["names"]))
}

fn check(version: u32, kind: &str, fault: fn(&Recorded, &str, &Json) -> Option<String>) {
    let recorded = Recorded::of(version);
    let faulty = |(text, case)| fault(&recorded, text, case).map(|fault| format!("{text}: {fault}"));
    let faults: Vec<String> = recorded.cases(kind).filter_map(faulty).collect();
    assert!(faults.is_empty(), "{} differ:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn expressions_in_spark_4() {
    check(4, "expressions", expression_fault);
}

#[test]
fn expressions_in_spark_3() {
    check(3, "expressions", expression_fault);
}

#[test]
fn queries_in_spark_4() {
    check(4, "queries", query_fault);
}

#[test]
fn queries_in_spark_3() {
    check(3, "queries", query_fault);
}
