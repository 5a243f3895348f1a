//! Each fuzz target, on seeded changes to a sound input. None may panic.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use tindra::io::Format;
use tindra::pipeline::IntoStage;
use tindra::prelude::*;

use crate::fuzz;

fn mutate(run: fn(&[u8]), sound: &[u8]) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    run(sound);
    for _ in 0..150 {
        let mut bytes = sound.to_vec();
        for _ in 0..random.random_range(1..4) {
            let byte = if random.random() { random.random() } else { sound[random.random_range(0..sound.len())] };
            bytes[random.random_range(0..sound.len())] = byte;
        }
        run(&bytes);
    }
}

#[test]
fn no_parser_panics_on_a_damaged_input() {
    mutate(fuzz::csv::run, b"\xfca;b;c\r\n1,5;\"x \"\"y\"\"\";2024-01-31\r\n2;NA;31/01/2024 13:05\r\n");
    mutate(fuzz::libsvm::run, b"# c\n1 1:0.5 7:2e3\n-1 2:1\n");
    mutate(fuzz::json_rows::run, br#"{"town":"Oslo","x":1.5,"features":[1,2,3,4],"words":["a"]}"#);
    mutate(fuzz::json_table::run, br#"|{"a":{"0":1,"1":2.5},"b":{"0":"x","1":[{"c":null}]}}"#);
    mutate(fuzz::url::run, b"postgres://ann:se%40cret@[::1]:5432/shop?sslmode=require");
    #[cfg(feature = "sql")]
    mutate(fuzz::sql::run, include_bytes!("../../fuzz/seeds/statement.sql"));
    let commit = include_bytes!("../../fuzz/seeds/commit.json");
    fuzz::delta::run(commit);
    assert_eq!(DataFrame::read(fuzz::folder().join("delta")).unwrap().len(), 3);
    mutate(fuzz::delta::run, commit);
    #[cfg(feature = "xlsx")]
    {
        let sheet = include_bytes!("../../fuzz/seeds/sheet.xml");
        assert_eq!(DataFrame::read(fuzz::file("t.xlsx", &fuzz::xlsx::workbook(sheet))).unwrap().len(), 2);
        mutate(fuzz::xlsx::run, sheet);
    }
    mutate(|bytes| fuzz::binary::run(Format::Arrow, bytes), include_bytes!("../frame/fixtures/sources/towns.arrows"));
    mutate(|bytes| fuzz::binary::run(Format::Avro, bytes), include_bytes!("../frame/fixtures/sources/towns.avro"));
    mutate(|bytes| fuzz::binary::run(Format::Orc, bytes), include_bytes!("../frame/fixtures/sources/towns.orc"));
    mutate(fuzz::spec::run, br#"{"class":"GBTClassifier","params":{"maxIter":2,"maxDepth":3,"stepSize":0.5}}"#);
    mutate(fuzz::booster::run, include_bytes!("../learners/boosters/dart.json"));
    mutate(fuzz::booster::run, include_bytes!("../learners/boosters/frame.ubj"));
    mutate(fuzz::booster::run, include_bytes!("../learners/boosters/frame.txt"));
    mutate(fuzz::formula::run, b"y ~ (a + b)^2 - a:b + . - 1");
    let checkpoint = include_bytes!("checkpoint-1");
    mutate(fuzz::checkpoint::run, &checkpoint[20..checkpoint.len() - 4]);
    let files = DecisionTreeClassifier::new().fit(&fuzz::TABLE).unwrap().into_stage().to_files().unwrap();
    let files: Vec<Vec<u8>> =
        files.into_iter().map(|(path, content)| [path.as_bytes(), b"\n", &content].concat()).collect();
    mutate(fuzz::model::run, &files.join(&b"<next file>"[..]));
    std::fs::remove_dir_all(fuzz::folder()).unwrap();
}
