//! Stand-ins that are written in the layout of the real files, so that an example reads both in the same way.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// The contents of files, by their paths in a folder.
pub(super) type Files = Vec<(String, Vec<u8>)>;

/// A data set: its name, where the real one is, and how to make a stand-in.
pub struct DataSet {
    pub(super) name: &'static str,
    pub(super) source: &'static str,
    pub(super) make: fn(&mut Random) -> Files,
}

pub const MOVIELENS: DataSet =
    DataSet { name: "ml-100k", source: "files.grouplens.org/datasets/movielens/ml-100k.zip", make: movielens };
pub const BIKES: DataSet = DataSet { name: "bike-sharing", source: "archive.ics.uci.edu/dataset/275", make: bikes };
pub const NEWS: DataSet =
    DataSet { name: "20news", source: "qwone.com/~jason/20Newsgroups/20news-bydate.tar.gz", make: news };
pub const TITANIC: DataSet = DataSet { name: "titanic", source: "kaggle.com/c/titanic/data", make: titanic };
pub const ADULT: DataSet = DataSet { name: "adult", source: "archive.ics.uci.edu/dataset/2", make: adult };
pub const HOUSING: DataSet = DataSet { name: "housing", source: "github.com/ageron/handson-ml2", make: housing };
pub const SMS: DataSet = DataSet { name: "sms-spam", source: "archive.ics.uci.edu/dataset/228", make: sms };
pub const GROCERIES: DataSet =
    DataSet { name: "groceries", source: "the R package arules, as groceries.csv", make: groceries };
pub const SAMPLES: DataSet = DataSet { name: "spark-mllib", source: "the folder data/mllib of Spark", make: samples };
pub const FACES: DataSet =
    DataSet { name: "faces", source: "vis-www.cs.umass.edu/lfw/lfw-a.tgz", make: |_| Vec::new() };

impl DataSet {
    /// The folder that the program was given, or else that of a stand-in.
    pub fn folder(&self) -> Result<PathBuf, Box<dyn Error>> {
        let Self { name, source, make } = *self;
        if let Some(folder) = std::env::args_os().nth(1) {
            return self.unpacked(folder.into());
        }
        println!("No folder was given, so this is a synthetic sample, and the book's figures do not apply.");
        println!("Get the real data from {source}, and give its folder as the argument.\n");
        let folder = Path::new("target/synthetic").join(name);
        let mut random = Random::seed_from_u64(1);
        for (path, content) in make(&mut random) {
            fs::create_dir_all(folder.join(&path).parent().unwrap_or(&folder))?;
            fs::write(folder.join(path), content)?;
        }
        #[cfg(feature = "image")]
        if name == FACES.name {
            faces(&mut random, &folder)?;
        }
        Ok(folder)
    }

    /// A folder that holds nothing but the archive that was downloaded is unpacked under `target`.
    fn unpacked(&self, folder: PathBuf) -> Result<PathBuf, Box<dyn Error>> {
        let entries: Vec<PathBuf> =
            folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        let is_archive = |path: &Path| [".tgz", ".tar.gz"].iter().any(|end| path.to_string_lossy().ends_with(end));
        let [archive] = &entries[..] else { return Ok(folder) };
        if !is_archive(archive) {
            return Ok(folder);
        }
        let target = Path::new("target/unpacked").join(self.name);
        fs::create_dir_all(&target)?;
        let status = std::process::Command::new("tar").arg("-xzf").arg(archive).arg("-C").arg(&target).status()?;
        if status.success() { Ok(target) } else { Err(format!("{} could not be unpacked", archive.display()).into()) }
    }
}

pub(super) fn file(path: &str, header: &str, rows: usize, row: impl FnMut(usize) -> String) -> (String, Vec<u8>) {
    (path.into(), (header.to_owned() + &(1..=rows).map(row).collect::<Vec<_>>().join("\n") + "\n").into())
}

pub(super) fn pick<'a>(random: &mut Random, words: &'a str) -> &'a str {
    // The earlier words are the commoner.
    let words: Vec<&str> = words.split(' ').collect();
    words[(random.random::<f64>().powi(2) * words.len() as f64) as usize]
}

fn movielens(random: &mut Random) -> Files {
    let tastes: Vec<[f64; 3]> = (0..=150).map(|_| random.random()).collect();
    let users = file("u.user", "", 80, |id| {
        let age = random.random_range(14..60);
        let zip = random.random_range(2000..2060);
        format!("{id}|{age}|{}|{}|0{zip}", pick(random, "M F"), pick(random, "student other educator engineer doctor"))
    });
    let films = file("u.item", "", 150, |id| {
        let year = 1998 - random.random_range(0..8i32).pow(2);
        let flags = tastes[id].map(|share| u8::from(share > 0.5));
        let title = format!("{} {}", pick(random, "Last Dark Silent Lost Red"), pick(random, "River Night Road Star"));
        format!("{id}|{title} ({year})|01-Jan-{year}|||{}|{}|{}", flags[0], flags[1], flags[2])
    });
    let ratings = file("u.data", "", 3200, |row| {
        let user = row % 80 + 1;
        let film = (row * 7 + row / 80) % 150 + 1;
        let liking: f64 = tastes[user].iter().zip(tastes[film]).map(|(a, b)| a * b).sum();
        format!(
            "{user}\t{film}\t{}\t{}",
            (1.0 + 2.5 * liking + random.random::<f64>()).round().min(5.0),
            880_000_000 + 977 * row
        )
    });
    vec![users, films, ratings, ("u.genre".into(), "Action|0\nComedy|1\nDrama|2\n".into())]
}

fn bikes(random: &mut Random) -> Files {
    let header = "season,yr,mnth,hr,holiday,weekday,workingday,weathersit,temp,atemp,hum,windspeed,cnt\n";
    vec![file("hour.csv", header, 1500, |row| {
        let month = row / 63 % 12;
        let hour = row % 24;
        let day = row / 24 % 7;
        let [temp, hum, wind] = random.random::<[f64; 3]>();
        let count = 1.0 + (1.2 - (hour as f64 / 3.8).cos()) * (60.0 + 150.0 * temp) * (1.2 - 0.5 * hum);
        let flags = format!("{},{day},{},{}", u8::from(row % 97 == 0), u8::from(day % 6 > 0), 1 + (3.0 * hum) as u8);
        format!(
            "{},{},{},{hour},{flags},{temp:.2},{temp:.2},{hum:.2},{wind:.2},{count:.0}",
            1 + month / 3,
            row / 756,
            month + 1
        )
    })]
}

fn news(random: &mut Random) -> Files {
    let groups = [
        ("rec.sport.hockey", "hockey team playoff goal season puck league"),
        ("talk.politics.misc", "legislation senate congress bill agency vote policy"),
        ("sci.space", "orbit telescope launch moon probe shuttle comet"),
    ];
    let post = |number: usize| {
        let (group, topic) = groups[number % 3];
        let (_, stray) = groups[number / 3 % 3];
        let mut word = |turn: usize| {
            pick(random, ["the of to you we would about x11 in", topic, stray][[0, 0, 0, 1, 2][turn % 5]])
        };
        let text = (0..40).map(&mut word).collect::<Vec<_>>().join(" ");
        (format!("20news-bydate-{}/{group}/{number}", if number < 150 { "train" } else { "test" }), text.into())
    };
    (0..210).map(post).collect()
}

fn titanic(random: &mut Random) -> Files {
    vec![file("train.csv", "Survived,Pclass,Sex,Age,SibSp,Parch,Fare,Embarked\n", 400, |_| {
        let class = random.random_range(1..=3);
        let sex = pick(random, "male female");
        let age = random.random_range(1..70);
        let survived = random.random_bool(if sex == "male" { 0.5 } else { 0.95 } - 0.12 * f64::from(class));
        let age = if random.random_bool(0.2) { String::new() } else { age.to_string() };
        let family = random.random_range(0..3);
        let fare = 90.0 / f64::from(class) * random.random::<f64>();
        format!(
            "{},{class},{sex},{age},{family},{},{fare:.2},{}",
            u8::from(survived),
            family / 2,
            pick(random, "S C Q")
        )
    })]
}

fn housing(random: &mut Random) -> Files {
    let header = "longitude,latitude,housing_median_age,total_rooms,total_bedrooms,population,households,median_income,median_house_value\n";
    vec![file("housing.csv", header, 500, |_| {
        let [east, north, age, rooms, people, income, luck]: [f64; 7] = random.random();
        let value = 5e4 + 3e5 * income + 1e5 * (1.0 - east) * (1.0 - north) + 4e4 * luck;
        let place = format!("{:.2},{:.2},{:.0}", 10.0 * east - 124.0, 32.0 + 9.0 * north, 50.0 * age);
        format!(
            "{place},{:.0},520,{:.0},500,{:.3},{value:.0}",
            1500.0 + 2e3 * rooms,
            900.0 + 1e3 * people,
            1.0 + 9.0 * income
        )
    })]
}

fn sms(random: &mut Random) -> Files {
    vec![file("SMSSpamCollection", "", 400, |row| {
        let (kind, words) = if row % 6 == 0 {
            ("spam", "free you call prize now win text")
        } else {
            ("ham", "you ok see later now home call free")
        };
        format!("{kind}\t{}", (0..6).map(|_| pick(random, words)).collect::<Vec<_>>().join(" "))
    })]
}

fn groceries(random: &mut Random) -> Files {
    vec![file("groceries.csv", "", 500, |_| {
        let mut basket: Vec<&str> =
            (0..4).map(|_| pick(random, "milk bread soda yogurt curd coffee beef onions tea")).collect();
        basket.extend(
            (basket.contains(&"curd") && random.random_bool(0.8)).then_some(["milk", "butter"]).into_iter().flatten(),
        );
        basket.sort_unstable();
        basket.dedup();
        basket.join(",")
    })]
}

fn samples(random: &mut Random) -> Files {
    let points =
        file("kmeans_data.txt", "", 6, |row| vec![format!("{}.{}", 9 * (row / 4), (row - 1) % 3); 3].join(" "));
    let labelled = file("ridge-data/lpsa.data", "", 60, |_| {
        let features = random.random::<[f64; 8]>().map(|share| 3.0 * share - 1.5);
        format!(
            "{:.4},{}",
            2.0 + features[0] + 0.3 * features[4],
            features.map(|value| format!("{value:.4}")).join(" ")
        )
    });
    vec![points, labelled]
}

#[cfg(feature = "image")]
fn faces(random: &mut Random, folder: &Path) -> tindra::Result<()> {
    for number in 0..40 {
        let [across, wide, light, eyes]: [f64; 4] = random.random();
        let shade = |pixel: u32| {
            let x = f64::from(pixel % 50) - 22.0 - 6.0 * across;
            let y = f64::from(pixel / 50) - 25.0;
            let is_dark = (x.abs() - 5.0 - 2.0 * eyes).hypot(y + 5.0) < 2.5 || (x.abs() < 6.0 && (y - 9.0).abs() < 1.5);
            if is_dark || (x / (12.0 + 6.0 * wide)).hypot(y / 21.0) > 1.0 { 90.0 * eyes } else { 130.0 + 120.0 * light }
        };
        let pixels = tindra::Vector::dense((0..2500).map(shade).collect::<Vec<_>>());
        tindra::io::Image::from_vector(pixels.view(), 50, 50)?
            .save(folder.join(format!("person_{}/{number}.png", number / 4)))?;
    }
    Ok(())
}

fn adult(random: &mut Random) -> Files {
    let person = |_| {
        let age = random.random_range(17..80);
        let years = random.random_range(5..17);
        let hours = random.random_range(10..70);
        let job = ["Sales", "Craft-repair", "Exec-managerial", "?"][random.random_range(0..4)];
        let sex = ["Female", "Male"][random.random_range(0..2)];
        let score =
            age.min(45) + 4 * years + hours / 2 + 15 * i32::from(job.starts_with('E')) + random.random_range(0..40);
        let income = if score > 140 { ">50K" } else { "<=50K" };
        format!(
            "{age}, Private, 100000, School, {years}, Divorced, {job}, Unmarried, Other, {sex}, 0, 0, {hours}, Peru, {income}"
        )
    };
    vec![file("adult.data", "", 1500, person)]
}
