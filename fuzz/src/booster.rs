//! The files of XGBoost and LightGBM. A model that loads is scored, explained, saved and exported.

use tindra::explain::Explainer;
use tindra::{Catalog, frame};

use super::exercise;

pub fn run(bytes: &[u8]) {
    let Ok(model) = Catalog::new().load_any_from_files([("model", bytes)]) else { return };
    let values = [f64::NAN, -1.5, 0.0, 3.0, 1e300, f64::NEG_INFINITY, 5.0];
    let rows: Vec<[f64; 4]> = (0..9).map(|row| std::array::from_fn(|slot| values[(row + 2 * slot) % 7])).collect();
    let rows = frame! { "features" => rows }.unwrap();
    exercise(Explainer::new(model.clone()).unwrap().transform(&rows));
    Catalog::new().load_any_from_files(model.to_files().unwrap()).unwrap();
    if model.transform(&rows).is_ok() {
        drop((tindra::serving::describe(&model), tindra::serving::to_xgboost_json(&model)));
    }
}
