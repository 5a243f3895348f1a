//! Stand-ins for the data of networks and annotators, and for pretrained models.

use std::io::Write;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Random;

use super::files::{DataSet, Files, file, pick};

pub const FASHION: DataSet =
    DataSet { name: "fashion", source: "github.com/zalandoresearch/fashion-mnist", make: fashion };
pub const PIMA: DataSet = DataSet { name: "pima", source: "github.com/jbrownlee/Datasets", make: pima };
pub const COSMETICS: DataSet =
    DataSet { name: "cosmetics", source: "github.com/caichenccb/python-sklean", make: cosmetics };
pub const REVIEWS: DataSet =
    DataSet { name: "reviews", source: "cs.cornell.edu/people/pabo/movie-review-data", make: reviews };
pub const TREEBANK: DataSet =
    DataSet { name: "treebank", source: "github.com/UniversalDependencies/UD_English-EWT", make: treebank };

/// The model `name`. If it has not been downloaded and the data is synthetic too, it is a tiny one with random weights.
#[cfg(feature = "neural")]
pub fn pretrained(name: &str, stand_in: &str) -> String {
    let is_downloaded = tindra::pretrained::cache_folder(name).is_ok_and(|folder| folder.join("refs/main").exists());
    let stand_in = format!("{}/tests/neural/models/{stand_in}", env!("CARGO_MANIFEST_DIR"));
    if is_downloaded || std::env::args_os().len() > 1 || !std::path::Path::new(&stand_in).exists() {
        return name.into();
    }
    println!("A model with random weights stands in, so its results mean nothing. Run: tindra pull {name}\n");
    stand_in
}

/// Each class has a bright stripe of its own.
fn fashion(random: &mut Random) -> Files {
    let mut files = Vec::new();
    for (part, count) in [("train", 40), ("t10k", 20)] {
        let labels: Vec<u8> = (0..count).map(|row| (row % 10) as u8).collect();
        let pixels =
            labels.iter().flat_map(|&label| (0..28 * 28).map(move |pixel| pixel / 28 / 3 == usize::from(label)));
        let pixels: Vec<u8> = pixels.map(|is_lit| random.random_range(0..55) + 200 * u8::from(is_lit)).collect();
        for (name, header, values) in
            [("images-idx3", vec![0x803, count, 28, 28], pixels), ("labels-idx1", vec![0x801, count], labels)]
        {
            let header: Vec<u8> = header.into_iter().flat_map(u32::to_be_bytes).collect();
            let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            let packed = packed.write_all(&[header, values].concat()).and_then(|()| packed.finish());
            files.push((format!("{part}-{name}-ubyte.gz"), packed.expect("memory takes any write")));
        }
    }
    files
}

fn pima(random: &mut Random) -> Files {
    vec![file("pima-indians-diabetes.csv", "", 200, |_| {
        let measures = [10, 200, 120, 60, 400, 50, 2, 60].map(|most| random.random_range(0..=most));
        let is_ill = measures[1] + 2 * measures[5] + random.random_range(0..80) > 220;
        format!("{},{}", measures.map(|measure| measure.to_string()).join(","), u8::from(is_ill))
    })]
}

fn cosmetics(random: &mut Random) -> Files {
    vec![file("cosmetics.csv", "update_time,id,title,price,sale_count,comment_count,店名\n", 200, |row| {
        let title = format!(
            "{}{}{}ml",
            pick(random, "补水保湿 男士控油 持久"),
            pick(random, "面霜 洗面奶 面膜 口红 礼盒"),
            10 * (row % 9 + 1)
        );
        let sales = random.random_range(0..40i32).pow(2) / 300 * 100;
        let counts = if row % 12 == 0 { ",".into() } else { format!("{sales},{}", sales / 10) };
        format!(
            "2016/11/{},A{row},{title},{},{counts},{}",
            5 + row % 10,
            random.random_range(20..400),
            pick(random, "甲店 乙店 丙店")
        )
    })]
}

fn reviews(random: &mut Random) -> Files {
    let review = |number: usize| {
        let (folder, words) =
            [("neg", "the film is dull slow a mess fine"), ("pos", "the film is fine moving a joy slow")][number % 2];
        let text: Vec<&str> = (0..20).map(|_| pick(random, words)).collect();
        (format!("txt_sentoken/{folder}/{number}.txt"), text.join(" ").into())
    };
    (0..60).map(review).collect()
}

fn treebank(random: &mut Random) -> Files {
    let grammar = [
        ("The A This", "DET", 2, "det"),
        ("library museum team town", "NOUN", 3, "nsubj"),
        ("opened moved visited", "VERB", 0, "root"),
        ("in to on", "ADP", 5, "case"),
        ("Lisbon March Canada", "PROPN", 3, "obl"),
        (". !", "PUNCT", 3, "punct"),
    ];
    let mut sentence = |_| {
        let line = |(id, (words, tag, head, relation)): (usize, _)| {
            format!("{id}\t{}\t_\t{tag}\t_\t_\t{head}\t{relation}\t_\t_\n", pick(random, words))
        };
        (1..).zip(grammar).map(line).collect()
    };
    vec![file("ud-dev.conllu", "", 30, &mut sentence), file("ud-test.conllu", "", 10, &mut sentence)]
}
