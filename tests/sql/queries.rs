//! What a query offers beside Spark's results: parameters, functions, and errors that show their place.

use tindra::Error;
use tindra::prelude::*;
use tindra::sql::{Query, expr};

use crate::{assert_refused, query};

fn people() -> DataFrame {
    frame! { "name" => ["Ada", "Bo"], "age" => [36, 0] }.unwrap()
}

#[test]
fn a_parameter_is_a_value_and_never_sql() {
    let named = |name: &str| {
        Query::new("SELECT age + ? AS n FROM t WHERE name = :name")
            .table("T", &people())
            .bind("1", 4)
            .bind("name", name)
            .run()
    };
    assert_eq!(named("Ada").unwrap(), frame! { "n" => [40] }.unwrap());
    assert!(named("' OR true --").unwrap().is_empty());
    assert_refused(query("SELECT :absent", &people()), &[":absent", "no value"]);
}

#[test]
fn closures_are_functions() {
    let with = |statement: &str| {
        let query = Query::new(statement).table("t", &people()).function("Shout", |name: String| name + "!");
        query.function_of("mean_of", |[a, b]| (a + b) / 2).run()
    };
    let expected = frame! { "a" => ["Ada!", "Bo!"], "b" => [20.0, 2.0] }.unwrap();
    assert_eq!(with("SELECT shout(name) AS a, mean_of(age, 4) AS b FROM t").unwrap(), expected);
    assert_refused(with("SELECT mean_of(age) FROM t"), &["mean_of", "is 1", "must be 2"]);
}

#[test]
fn text_serves_as_expressions_and_filters() {
    let adults = people().filter_expr("AGE >= 18").unwrap().select_expr(["* EXCEPT (age)", "age DIV 10 AS decade"]);
    assert_eq!(adults.unwrap(), frame! { "name" => ["Ada"], "decade" => [3i64] }.unwrap());
    let total = people().agg([expr("sum(age) + count(*) AS n").unwrap().into()]).unwrap();
    assert_eq!(total, frame! { "n" => [38i64] }.unwrap());
    assert_refused(expr("(SELECT 1)"), &["Query"]);
    assert_refused(expr("1 2"), &["column 3"]);
}

#[test]
fn an_error_points_at_its_place() {
    let refusal = |statement| query(statement, &people());
    assert_refused(refusal("SELECT name,\n  agee FROM t"), &["\"agee\"", "did you mean \"age\"", "line 2, column 3"]);
    assert_refused(refusal("SELECT 'é', lenght(name) FROM t"), &["\"lenght\"", "\"length\"", "column 13"]);
    assert_refused(refusal("SELECT name FROM t WHERE age > > 1"), &["malformed", "column 32"]);
    assert_refused(refusal("SELECT 'open FROM t"), &["not closed", "column 8"]);
    assert_refused(refusal("SELECT size(age) FROM t"), &["\"age\"", "a list", "column 13"]);
    assert_refused(refusal("SELECT 1, 72 / age FROM t"), &["division by zero", "row 1", "column 11"]);
    // It is the first of the rows that are left, which would mislead.
    assert_refused(refusal("SELECT 72 / age FROM t WHERE name = 'Bo'"), &["division by zero; "]);
    assert_refused(refusal("SELECT * FROM tt"), &["no table \"tt\"", "\"t\""]);
    assert_refused(refusal("DROP TABLE t"), &["malformed", "column 1"]);
    assert!(matches!(refusal("SELECT nothing FROM t").unwrap_err().root(), Error::MissingColumn { .. }));
}

#[test]
fn a_repeated_name_gets_a_suffix() {
    let joined = query("SELECT * FROM t a JOIN t b ON a.age = b.age", &people()).unwrap();
    assert_eq!(Vec::from_iter(joined.names()), ["name", "age", "name_right", "age_right"]);
}

#[test]
fn an_equality_in_where_joins_without_crossing() {
    // Crossing these would be refused for its size.
    let statement = "SELECT count(*) AS n FROM range(70000) a, range(70000) b, range(70000) c WHERE a.id = c.id AND c.id = b.id + 1";
    assert_eq!(Query::new(statement).run().unwrap(), frame! { "n" => [69_999i64] }.unwrap());
}

#[test]
fn a_column_that_nothing_reads_is_not_computed() {
    let names = query("SELECT name FROM (SELECT name, 1 / age AS x FROM t)", &people()).unwrap();
    assert_eq!(names, people().select(["name"]).unwrap());
}

#[test]
fn a_query_names_its_tables_and_columns() {
    let joined = Query::new("WITH a AS (SELECT k FROM 'x/y.csv') SELECT count(*), 2 * n FROM a JOIN b USING (k)");
    assert_eq!(joined.tables().unwrap(), ["x/y.csv", "b"]);
    assert!(["k", "n"].iter().all(|name| joined.columns().unwrap().unwrap().contains(&(*name).into())));
    for all in ["SELECT * FROM a", "SELECT hash(*) FROM a", "SELECT x FROM a AS b(x)", "SELECT x FROM a NATURAL JOIN b"]
    {
        assert_eq!(Query::new(all).columns().unwrap(), None, "{all}");
    }
}

#[test]
fn vectors_are_taken_apart_and_measured() {
    let table = frame! { "v" => [[3.0, 4.0]] }.unwrap();
    let items = ["vector_to_array(v)[1] AS a", "vector_norm(v) AS b", "vector_inner_product(v, array(1, 2)) AS c"];
    assert_eq!(table.select_expr(items).unwrap(), frame! { "a" => [4.0], "b" => [5.0], "c" => [11.0] }.unwrap());
    assert_eq!(table.select_expr(["array_to_vector(array(3, 4)) AS v"]).unwrap(), table);
}
