//! Times one spec on one table, for `benches/peers`, and prints a JSON object.
//!
//!     timer SPEC TRAIN TEST SCORED [--runs=N] [--share=FRACTION] [--memory] [--transform] [--explain] [--fitted]
//!           [--column=NAME]
//!
//! It writes the test rows' scores to `SCORED`. Times are the best of the runs, on data that is in memory. With
//! `--fitted`, `SPEC` is a model.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::time::Instant;

use serde_json::json;
use tindra::explain::Explainer;
use tindra::prelude::*;

/// Counting slows allocation down, so it is on only with `--memory`.
static COUNTING: AtomicBool = AtomicBool::new(false);
static LIVE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

struct Measured;

fn count(change: isize) {
    if COUNTING.load(Relaxed) {
        PEAK.fetch_max(LIVE.fetch_add(change, Relaxed) + change, Relaxed);
    }
}

#[allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each call passes its caller's promises on to the system's allocator"
)]
unsafe impl GlobalAlloc for Measured {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Measured = Measured;

fn best<T>(runs: usize, work: impl Fn() -> tindra::Result<T>) -> tindra::Result<(f64, T)> {
    let mut least = f64::INFINITY;
    let mut run = 0;
    loop {
        let start = Instant::now();
        let made = black_box(work()?);
        least = least.min(start.elapsed().as_secs_f64());
        run += 1;
        if run >= runs {
            return Ok((least, made));
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (flags, paths): (Vec<String>, Vec<String>) = std::env::args().skip(1).partition(|word| word.starts_with("--"));
    let flag = |name: &str| flags.iter().find_map(|flag| flag.strip_prefix(name));
    let [spec, train, test, scored] = &paths[..] else {
        println!("This is the helper of benches/peers/race.py.");
        return Ok(());
    };
    let runs = flag("--runs=").map_or(Ok(1), str::parse)?;
    let share = flag("--share=").map_or(Ok(1.0), str::parse)?;
    COUNTING.store(flag("--memory").is_some(), Relaxed);
    let estimator = match flag("--fitted") {
        Some(_) => Catalog::new().load_any(spec)?,
        None => Catalog::new().build(&std::fs::read_to_string(spec)?)?,
    };
    let mut train = DataFrame::read(train)?;
    if share < 1.0 {
        train = train.sample(share, 1)?;
    }
    let frame_bytes = LIVE.load(Relaxed);
    PEAK.store(frame_bytes, Relaxed);
    let (fit, model) = best(runs, || estimator.fit(&train))?;
    let mut report = json!({ "fit": fit, "frame": frame_bytes, "peak": PEAK.load(Relaxed), "model": LIVE.load(Relaxed) - frame_bytes });
    let test = DataFrame::read(test)?;
    if flag("--transform").is_some() {
        report["transform"] = match model.downcast_ref::<ALSModel>() {
            Some(factors) => best(runs, || factors.recommend_for_all_users(10))?.0,
            None => best(runs, || model.transform(&train))?.0,
        }
        .into();
    }
    if flag("--explain").is_some() {
        let explainer = Explainer::new(model.clone())?;
        report["explain"] = best(runs, || explainer.transform(&test))?.0.into();
    }
    let all = model.transform(&test)?;
    let wanted = flag("--column=").map_or(vec!["prediction", "topicDistribution", "out"], |name| vec![name]);
    all.select(all.names().filter(|name| wanted.contains(name)))?.write(scored)?;
    println!("{report}");
    Ok(())
}
