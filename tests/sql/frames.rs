//! Typed expressions, windows, pivots, joins on a condition and set operations, through the frame's own methods.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tindra::frame::{Window, dense_rank, function, rand, record, row_index, row_number};
use tindra::prelude::*;
use tindra::{Field, Schema};

use crate::assert_refused;

fn values<T: for<'a> tindra::frame::FromValue<'a>>(frame: &DataFrame, expr: impl Into<Expr>) -> Vec<T> {
    frame.compute([expr.into()]).unwrap().columns()[0].to_vec().unwrap()
}

#[test]
fn an_expression_has_a_type_without_rows() {
    let schema = Schema::new([Field::new("n", DataType::Int32), Field::new("word", DataType::Text)]).unwrap();
    assert_eq!((col("n") / 2).data_type(&schema).unwrap(), DataType::Float64);
    assert_eq!(col("word").split(" ").data_type(&schema).unwrap(), DataType::list(DataType::Text));
    assert_refused((col("word") * 2).data_type(&schema), &["\"word\"", "a number"]);
    assert_refused(function("uper", [col("word")]).data_type(&schema), &["\"uper\"", "\"upper\""]);
}

#[test]
fn a_null_of_another_type_still_serves() {
    let table = frame! { "n" => [1, 2], "empty" => [None::<&str>, None] }.unwrap();
    assert_eq!(values::<Option<i32>>(&table, col("empty") * col("n")), [None, None]);
    let word = when(col("n").gt(1), "two").otherwise(lit(None::<f64>));
    assert_eq!(values::<Option<String>>(&table, word), [None, Some("two".into())]);
}

#[test]
fn windows() {
    let table = frame! { "key" => ["a", "b", "a", "a"], "day" => [1, 1, 4, 2], "n" => [5, 7, 5, 6] }.unwrap();
    let by_day = || Window::new().partition_by(["key"]).order_by(["day"]);
    assert_eq!(values::<i64>(&table, col("n").sum().over(&by_day())), [5, 7, 16, 11]);
    assert_eq!(values::<i64>(&table, col("n").sum().over(&by_day().range(-1..=0))), [5, 7, 5, 11]);
    assert_eq!(values::<i64>(&table, count().over(&by_day().rows(1..))), [2, 0, 0, 1]);
    assert_eq!(values::<i64>(&table, col("n").count_distinct().over(&by_day())), [1, 1, 2, 2]);
    assert_eq!(values::<Option<i32>>(&table, col("n").lead(1).over(&by_day())), [Some(6), None, None, Some(5)]);
    assert_eq!(values::<i32>(&table, dense_rank().over(&Window::new().order_by(["n"])) * 10), [10, 30, 10, 20]);
    assert_refused(table.compute([row_number()]), &["row_number", "window"]);
    assert_refused(table.compute([row_number().over(&Window::new())]), &["needs an order"]);
    assert_refused(table.compute([col("n").sum().into()]), &["sum(n)", "aggregate"]);
}

#[test]
fn expressions_over_aggregates_read_keys_but_no_other_column() {
    let table = frame! { "key" => [1, 2, 1], "n" => [5, 7, 6] }.unwrap();
    let spread = (col("n").max() - col("n").min() + col("key")).alias("x");
    assert_eq!(table.group_by(["key"]).agg([spread]).unwrap(), frame! { "key" => [1, 2], "x" => [2, 2] }.unwrap());
    assert_refused(table.group_by(["key"]).agg([col("n").max() - col("n")]), &["\"n\"", "aggregate"]);
}

#[test]
fn a_pivot_takes_given_values_and_several_aggregates() {
    let table = frame! { "key" => [1, 2, 1], "kind" => ["x", "y", "x"], "n" => [5, 7, 6] }.unwrap();
    let wide = table.group_by(["key"]).pivot("kind").values(["x"]).agg([count(), col("n").max().alias("top")]);
    let expected = frame! { "key" => [1, 2], "x_count" => [Some(2i64), None], "x_top" => [Some(6), None] };
    assert_eq!(wide.unwrap(), expected.unwrap());
}

#[test]
fn set_operations() {
    let left = frame! { "n" => [Some(1), Some(1), None, Some(2), Some(2)] }.unwrap();
    let right = frame! { "n" => [Some(1), None] }.unwrap();
    let rows = |frame: tindra::Result<DataFrame>| frame.unwrap().columns()[0].to_vec::<Option<i32>>().unwrap();
    assert_eq!(rows(left.except(&right)), [Some(2)]);
    assert_eq!(rows(left.except_all(&right)), [Some(1), Some(2), Some(2)]);
    assert_eq!(rows(left.intersect(&left)), [Some(1), None, Some(2)]);
    assert_eq!(rows(left.intersect_all(&right)), [Some(1), None]);
}

#[test]
fn draws_indices_json_and_zones() {
    let table = frame! { "at" => ["2024-07-01 12:00:00", "2024-01-01 12:00:00"] }.unwrap();
    assert_eq!(values::<f64>(&table, rand(3)), values::<f64>(&table, rand(3)));
    assert_ne!(values::<f64>(&table, rand(3)), values::<f64>(&table, rand(4)));
    assert_eq!(values::<i32>(&table, col("at").utc_to_local("Europe/Oslo").hour()), [14, 13]);
    assert_eq!(values::<i32>(&table, col("at").local_to_utc("-03:00").hour()), [15, 15]);
    let json = || record([row_index().alias("row")]).to_json();
    assert_eq!(values::<String>(&table, json()), [r#"{"row":0}"#, r#"{"row":1}"#]);
    assert_eq!(values::<i32>(&table, json().parse_json("row INT").member("row")), [0, 1]);
}

#[test]
fn large_frames_agree_with_plain_loops_on_any_number_of_threads() {
    let keys: Vec<i64> = (0..100_000).map(|row| row * 7919 % 100_003 % 1000).collect();
    let numbers: Vec<Option<f64>> =
        (0..100_000).map(|row| (row % 97 > 0).then_some(f64::from(row * 31 % 1013))).collect();
    let table =
        frame! { "key" => keys.clone(), "x" => numbers.clone() }.unwrap().with_column("row", row_index()).unwrap();
    let mut sums = vec![0.0; 1000];
    let mut counts = vec![0; 1000];
    let mut positions = Vec::new();
    for (&key, number) in keys.iter().zip(&numbers) {
        sums[key as usize] += number.unwrap_or(0.0);
        counts[key as usize] += 1;
        positions.push(counts[key as usize]);
    }
    let large = numbers.iter().filter(|number| number.is_some_and(|x| x * 2.0 + 1.0 > 900.0)).count();
    for threads in [1, 3] {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            for key in [col("key"), col("key") * 1_000_000_007, col("key").cast(DataType::Text)] {
                let totals =
                    table.with_column("by", key).unwrap().group_by(["by"]).agg([col("key").min(), col("x").sum()]);
                let totals = totals.unwrap().sort(["min(key)"]).unwrap();
                assert_eq!(totals.column("sum(x)").unwrap().as_slice::<f64>().unwrap(), sums);
            }
            let numbered = row_number().over(&Window::new().partition_by(["key"]).order_by(["row"]));
            assert_eq!(values::<i32>(&table, numbered), positions);
            assert_eq!(table.filter((col("x") * 2 + 1).gt(900)).unwrap().len(), large);
            let order = || [col("x").desc(), col("key").asc()];
            assert_eq!(table.top(order(), 300).unwrap(), table.sort(order()).unwrap().limit(300));
        });
    }
}

proptest! {
    #![proptest_config(Config { cases: 32, rng_seed: RngSeed::Fixed(18), failure_persistence: None, ..Config::default() })]

    /// An equality under `| false` is no key, so every pair is tried.
    #[test]
    fn a_hash_join_finds_what_trying_every_pair_finds(
        left in prop::collection::vec(prop::option::of(0..4), 0..8),
        right in prop::collection::vec(prop::option::of(0..4), 0..8),
    ) {
        let side = |keys: Vec<Option<i32>>| frame! { "key" => keys }.unwrap().with_column("row", row_index()).unwrap();
        let left = side(left);
        let right = side(right);
        let equal = || col("key").eq(col("key_right"));
        for how in [Join::Inner, Join::Left, Join::Right, Join::Full, Join::Semi, Join::Anti] {
            for condition in [equal(), equal() & col("row").le(col("row_right"))] {
                let tried = left.join_where(&right, condition.clone() | false, how).unwrap();
                prop_assert_eq!(left.join_where(&right, condition, how).unwrap(), tried);
            }
            let by_keys = left.join_on(&right, [("key", "key")], how).unwrap();
            prop_assert_eq!(left.join_where(&right, equal() | false, how).unwrap(), by_keys);
        }
    }
}
