//! `tindra sql`.

use std::process::{Command, Output};

use tindra::prelude::*;

#[test]
fn it_reads_files_and_prints_or_writes() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sales.csv"), "Town,Price\nOslo,10\nRome,4\nOslo,20\n").unwrap();
    let run = |words: &[&str]| -> Output {
        Command::new(env!("CARGO_BIN_EXE_tindra")).current_dir(folder.path()).arg("sql").args(words).output().unwrap()
    };
    let statement = "SELECT town, sum(sales.price) AS total FROM 'sales.csv' WHERE price > :least GROUP BY town";
    assert!(run(&[statement, "--param", "least=5", "--out", "towns.parquet"]).status.success());
    let expected = frame! { "town" => ["Oslo"], "total" => [30i64] }.unwrap();
    assert_eq!(DataFrame::read(folder.path().join("towns.parquet")).unwrap(), expected);

    let printed = run(&["SELECT count(*) * 111 FROM 'sales.csv' JOIN 'towns.parquet' USING (town)"]);
    assert!(String::from_utf8_lossy(&printed.stdout).contains("222"));
    assert_eq!(run(&["SELECT count(*) AS n FROM 'sales.csv'", "--out", "-"]).stdout, b"n\n3\n");

    let refused = run(&["SELECT prise FROM 'sales.csv'"]);
    assert_eq!(refused.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("did you mean \"Price\""));
    assert!(run(&["SELECT 1 / 0", "--no-ansi"]).status.success());
}
