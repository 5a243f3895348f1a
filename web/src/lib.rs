//! Loads a saved model from bytes and scores rows of JSON, for `index.html`.
//!
//! The page writes each argument where `input` says, calls a function, and reads its `answer`, which is JSON.

use std::cell::RefCell;

use tindra::serde_json::{Map, Value as Json, json};
use tindra::serving::{Inputs, JsonScorer};
use tindra::{Catalog, DataType, Error, Result};

#[derive(Default)]
struct Page {
    input: Vec<u8>,
    answer: String,
    files: Vec<(String, Vec<u8>)>,
    scorer: Option<JsonScorer>,
}

thread_local! {
    static PAGE: RefCell<Page> = RefCell::default();
}

/// Keeps the answer, or the error as `{"error": ...}`, and gives its length.
fn respond(work: impl FnOnce(&mut Page) -> Result<String>) -> usize {
    PAGE.with_borrow_mut(|page| {
        page.answer = work(page).unwrap_or_else(|error| json!({ "error": error.to_string() }).to_string());
        page.answer.len()
    })
}

/// Room for an argument of this many bytes.
#[unsafe(no_mangle)]
pub extern "C" fn input(length: usize) -> *mut u8 {
    PAGE.with_borrow_mut(|page| {
        page.input = vec![0; length];
        page.input.as_mut_ptr()
    })
}

/// Where the last answer is.
#[unsafe(no_mangle)]
pub extern "C" fn answer() -> *const u8 {
    PAGE.with_borrow(|page| page.answer.as_ptr())
}

/// The argument is a file's path within the model's folder, of this length, and then its content.
#[unsafe(no_mangle)]
pub extern "C" fn add_file(path_length: usize) {
    PAGE.with_borrow_mut(|page| {
        let content = page.input.split_off(path_length.min(page.input.len()));
        page.files.push((String::from_utf8_lossy(&page.input).into_owned(), content));
    });
}

/// Loads the files that were added, and answers with a blank row of the model's inputs.
#[unsafe(no_mangle)]
pub extern "C" fn load() -> usize {
    respond(|page| {
        page.scorer = None;
        let model = Catalog::new().load_any_from_files(std::mem::take(&mut page.files))?;
        let inputs = Inputs::of(&model)?;
        let blanks = inputs.fields().map(|field| match field.data_type() {
            DataType::Text => (field.name().into(), json!("")),
            DataType::Vector => (field.name().into(), json!(vec![0; field.width().unwrap_or(0).min(1000)])),
            other => (field.name().into(), if other.is_numeric() { json!(0) } else { Json::Null }),
        });
        let row: Map<String, Json> = blanks.collect();
        page.scorer = Some(JsonScorer::new(model)?);
        Ok(json!({ "row": row }).to_string())
    })
}

/// The argument is a row. The answer has its outputs, or null if the model skips it.
#[unsafe(no_mangle)]
pub extern "C" fn score() -> usize {
    respond(|page| {
        let scorer = page.scorer.as_mut().ok_or_else(|| Error::custom("choose a model first"))?;
        Ok(format!(r#"{{"outputs":{}}}"#, scorer.score(&String::from_utf8_lossy(&page.input))?.unwrap_or("null")))
    })
}
