//! Seeded stand-ins for the data sets that the examples follow, which may not be passed on.

#![allow(dead_code, reason = "each example uses its own")]

mod files;
mod media;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use tindra::Result;
use tindra::prelude::*;
#[allow(unused_imports, reason = "each example uses its own")]
pub use {files::*, media::*};

/// Ratings (`user`, `item`, `rating`) by users 750 to 829 of films 500 to 619, and the films (`item`, `title`).
pub fn ratings() -> Result<(DataFrame, DataFrame)> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let tastes: Vec<[f64; 3]> = (0..830).map(|_| random.random()).collect();
    let mut users = Vec::new();
    let mut items = Vec::new();
    let mut stars = Vec::new();
    for (user, item) in (750..830).flat_map(|user| (500..620).map(move |item| (user, item))) {
        if random.random_bool(0.3) {
            let liking: f64 = tastes[user].iter().zip(tastes[item]).map(|(a, b)| a * b).sum();
            users.push(user as i32);
            items.push(item as i32);
            stars.push((1.0 + 2.5 * liking + random.random::<f64>()).round().min(5.0));
        }
    }
    let titles: Vec<String> = (500..620).map(|item| format!("Film {item}")).collect();
    let films = frame! { "item" => (500..620).collect::<Vec<i32>>(), "title" => titles }?;
    Ok((frame! { "user" => users, "item" => items, "rating" => stars }?, films))
}

/// Web pages: an `alchemy_category`, some numbers of very different scales, and a `label`.
pub fn pages() -> Result<DataFrame> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let draws: Vec<[f64; 5]> = (0..600).map(|_| random.random()).collect();
    let each = |make: fn(&[f64; 5]) -> f64| draws.iter().map(make).collect::<Vec<_>>();
    let topics = ["business", "sports", "health", "recreation"];
    frame! {
        "alchemy_category" => draws.iter().map(|draw| topics[(4.0 * draw[0]) as usize]).collect::<Vec<_>>(),
        "link_ratio" => each(|draw| draw[1]),
        "image_ratio" => each(|draw| 3.0 * draw[2] - 1.0),
        "characters" => each(|draw| (9000.0 * draw[3]).round()),
        "label" => each(|draw| f64::from(draw[0] + draw[1] - 0.5 * draw[2] + 1.5 * draw[4] > 1.5)),
    }
}
