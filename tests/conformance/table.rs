//! The table that every case runs on.

use tindra::frame::Attribute;
use tindra::{Column, ColumnBuilder, DataFrame, DataType, Value, frame};

/// Uniform in [0, 1), and the same on every run.
fn noise(row: usize, salt: u64) -> f64 {
    let bits = (row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ salt.wrapping_mul(0xd1b5_4a32_d192_ed03);
    let bits = (bits ^ (bits >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    ((bits ^ (bits >> 32)).wrapping_mul(0x94d0_49bb_1331_11eb) >> 11) as f64 / (1u64 << 53) as f64
}

const WORDS: [&str; 9] = ["the", "goal", "match", "a", "orbit", "moon", "of", "oven", "crème"];

/// Grey pictures, 3 high and 4 wide.
fn images(count: usize) -> Column {
    let mut data = ColumnBuilder::new(DataType::Binary);
    for row in 0..count {
        data.push(Value::Binary(&std::array::from_fn::<u8, 12, _>(|pixel| {
            (256.0 * noise(row, 80 + pixel as u64)) as u8
        })));
    }
    let sizes =
        [("height", 3), ("width", 4), ("nChannels", 1)].map(|(name, size)| Column::new(name, vec![size; count]));
    Column::structs("image", sizes.into_iter().chain([data.finish("data").unwrap()])).unwrap()
}

pub fn rows(count: usize) -> DataFrame {
    fn each<T>(count: usize, make: impl Fn(usize) -> T) -> Vec<T> {
        (0..count).map(make).collect()
    }
    let class = |row: usize| row % 3;
    let point = |row: usize| -> [f64; 4] {
        std::array::from_fn(|slot| match noise(row, slot as u64) {
            draw if draw < 0.2 && slot != class(row) => 0.0,
            _ => 4.0 * noise(row, 10 + slot as u64) - 2.0 + if slot == class(row) { 1.5 } else { 0.0 },
        })
    };
    let counts = |row: usize| -> [f64; 6] {
        std::array::from_fn(|slot| (3.0 * noise(row, 20 + slot as u64)).floor() + f64::from(slot == class(row)))
    };
    let signal = |row: usize| point(row)[0] - 0.5 * point(row)[1] + 3.0 * noise(row, 30) - 1.5;
    let words = |row: usize| {
        each(2 + row % 5, |position| WORDS[(3 * class(row) + (4.0 * noise(row, 40 + position as u64)) as usize) % 9])
    };
    let ids = |row: usize, salt: u64| {
        each(6, |id| id as f64)
            .into_iter()
            .filter(|&id| id as usize == row % 6 || noise(row, salt + id as u64) < 0.4)
            .collect::<Vec<_>>()
    };
    let table = frame! {
        "features" => each(count, point),
        "counts" => each(count, counts),
        "flags" => each(count, |row| counts(row).map(|count| f64::from(count > 0.0))),
        "label" => each(count, |row| f64::from(signal(row) > 0.0)),
        "class" => each(count, |row| class(row) as f64),
        "guess" => each(count, |row| ((class(row) + usize::from(noise(row, 31) < 0.3)) % 3) as f64),
        "shares" => each(count, |row| [0.5 * noise(row, 32), 0.3, 0.7 - 0.5 * noise(row, 32)]),
        "y" => each(count, signal),
        "amount" => each(count, |row| (0.3 * signal(row)).exp()),
        "x" => each(count, |row| (10.0 * point(row)[0]).round() / 10.0),
        "town" => each(count, |row| ["Oslo", "Lima", "Oslo", "Zürich"][row % 4]),
        "text" => each(count, |row| words(row).join(" ")),
        "words" => each(count, words),
        "tags" => each(count, |row| words(row).iter().map(|word| if word.len() > 3 { "B-LONG" } else { "O" }).collect::<Vec<_>>()),
        "heads" => each(count, |row| each(words(row).len(), |position| position as i32)),
        "image" => images(count),
        "basket" => each(count, |row| ids(row, 50).into_iter().map(|id| WORDS[id as usize]).collect::<Vec<_>>()),
        "ranked" => each(count, |row| ids(row, 60)),
        "relevant" => each(count, |row| ids(row, 70)),
        "user" => each(count, |row| (row % 11) as i32),
        "item" => each(count, |row| (row % 7) as i32 * 10),
    };
    let level = Column::new("level", each(count, |row| (row % 4) as f64))
        .with_attribute(Attribute::labelled(["a", "b", "c", "d"].map(String::from)));
    table.unwrap().with_column("level", level.unwrap()).unwrap()
}

/// `table` with each cell of one column written anew by `rewrite(row, cell, out)`.
pub fn rewritten(
    table: &DataFrame,
    name: &str,
    mut rewrite: impl FnMut(usize, Value<'_>, &mut ColumnBuilder),
) -> DataFrame {
    let old = table.column(name).unwrap();
    let mut out = ColumnBuilder::new(old.data_type().clone());
    for (row, cell) in old.iter().enumerate() {
        rewrite(row, cell, &mut out);
    }
    let new = old
        .field()
        .attribute()
        .into_iter()
        .fold(out.finish(name).unwrap(), |new, attribute| new.with_attribute(attribute.clone()).unwrap());
    table.with_column(name, new).unwrap()
}

/// `table` with `map(row, value)` in place of each number of one column, or of the first slot of each of its vectors.
pub fn mapped(table: &DataFrame, name: &str, map: impl Fn(usize, f64) -> f64) -> DataFrame {
    rewritten(table, name, |row, cell, out| match cell.as_vector() {
        Some(vector) => {
            let values = out.push_dense(vector.width());
            values.copy_from_slice(&vector.to_vec());
            values[0] = map(row, values[0]);
        }
        None => out.push_float(map(row, cell.as_f64().unwrap())),
    })
}

pub fn vector_columns(table: &DataFrame) -> Vec<&str> {
    table.columns().iter().filter(|column| *column.data_type() == DataType::Vector).map(Column::name).collect()
}

pub fn sparse(table: &DataFrame) -> DataFrame {
    vector_columns(table).into_iter().fold(table.clone(), |table, name| {
        rewritten(&table, name, |_, cell, out| {
            let vector = cell.as_vector().unwrap();
            out.push_sparse(vector.width());
            for (slot, value) in vector.entries().filter(|&(_, value)| value != 0.0) {
                out.push_entry(slot, value);
            }
        })
    })
}
