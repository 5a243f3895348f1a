//! The bodies of the fuzz targets. The main tests compile them too, and run each briefly.

pub mod binary;
pub mod booster;
pub mod checkpoint;
pub mod csv;
pub mod delta;
pub mod formula;
pub mod json_rows;
pub mod json_table;
pub mod libsvm;
pub mod model;
pub mod spec;
#[cfg(feature = "sql")]
pub mod sql;
pub mod url;
#[cfg(feature = "xlsx")]
pub mod xlsx;

use std::path::PathBuf;
use std::sync::LazyLock;

use tindra::{DataFrame, Value};

/// A file with this content, in a folder of this process's own.
pub fn file(name: &str, content: &[u8]) -> PathBuf {
    std::fs::create_dir_all(folder()).and_then(|()| std::fs::write(folder().join(name), content)).unwrap();
    folder().join(name)
}

pub fn folder() -> PathBuf {
    std::env::temp_dir().join(format!("tindra-fuzz-{}", std::process::id()))
}

/// The fuzzer's hook aborts at any panic, even at one in a decoder that the library catches. Others still end the run.
pub fn allow_caught_panics() {
    std::panic::set_hook(Box::new(|panic| eprintln!("{panic}")));
}

/// The table on which the models of the conformance suite were fitted.
pub static TABLE: LazyLock<DataFrame> = LazyLock::new(|| {
    let files =
        DataFrame::read(file("files.parquet", include_bytes!("../../tests/conformance/format-1.parquet"))).unwrap();
    let Some(Value::Binary(table)) = files.columns()[1].get(0) else { panic!("the table is the first file") };
    DataFrame::read(file("table.parquet", table)).unwrap().limit(12)
});

/// Uses a frame in the ways that would show it to be unsound.
pub fn exercise(frame: tindra::Result<DataFrame>) {
    match frame {
        Ok(frame) => drop((frame.to_string(), frame.take((0..frame.len()).rev()).unwrap())),
        Err(error) => drop(error.to_string()),
    }
}
