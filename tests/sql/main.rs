//! SQL, `SQLTransformer`, and the operations of the frame that SQL is built on.

#![cfg(feature = "sql")]

#[path = "../support/counting.rs"]
mod counting;
mod frames;
mod limits;
mod manual;
#[cfg(feature = "cli")]
mod program;
mod queries;
mod spark;
mod stage;

use tindra::prelude::*;
use tindra::sql::Query;

fn query(statement: &str, table: &DataFrame) -> tindra::Result<DataFrame> {
    Query::new(statement).table("t", table).run()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: tindra::Result<T>, words: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}
