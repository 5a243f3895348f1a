//! Every layer, loss and optimizer against PyTorch, as `scripts/record_networks.py` recorded it.

use serde_json::{Value as Json, json};
use tindra::prelude::*;

use crate::{assert_near, fixture, numbers, stage, vectors};

fn safetensors(tensors: &Json) -> Vec<u8> {
    let mut header = json!({});
    let mut data = Vec::new();
    for (name, tensor) in tensors.as_object().unwrap() {
        let start = data.len();
        data.extend(numbers(&tensor["values"]).into_iter().flat_map(|value| (value as f32).to_le_bytes()));
        header[name] = json!({ "dtype": "F32", "shape": tensor["shape"], "data_offsets": [start, data.len()] });
    }
    let header = header.to_string();
    [&(header.len() as u64).to_le_bytes(), header.as_bytes(), &data].concat()
}

fn column(rows: &Json) -> Column {
    let rows = rows.as_array().unwrap();
    match rows[0].is_array() {
        true => {
            Vectors::from_rows(&rows.iter().map(|row| Vector::dense(numbers(row))).collect::<Vec<_>>()).unwrap().into()
        }
        false => rows.iter().flat_map(numbers).collect(),
    }
}

#[test]
fn steps_and_outputs_are_those_of_pytorch() {
    let file = std::fs::File::open(fixture("networks.json.gz")).unwrap();
    let cases: Vec<Json> =
        serde_json::from_reader(std::io::BufReader::new(flate2::read::GzDecoder::new(file))).unwrap();
    let home = tempfile::tempdir().unwrap();
    let first = home.path().join("first.safetensors");
    assert!(cases.len() > 30);
    for mut case in cases {
        std::fs::write(&first, safetensors(&case["before"])).unwrap();
        case["params"]["initialModel"] = json!(first);
        let rows = frame! { "features" => column(&case["features"]), "label" => column(&case["labels"]) }.unwrap();
        let model = stage(case["class"].as_str().unwrap(), case["params"].clone()).fit(&rows).unwrap();
        let classifier = model.downcast_ref::<NNClassifierModel>();
        for (name, tensor) in case["after"].as_object().unwrap() {
            let weights =
                classifier.map_or_else(|| model.downcast_ref::<NNModel>()?.weights(name), |own| own.weights(name));
            let weights = weights.unwrap().mapv(f64::from);
            assert_near(&format!("{}: {name}", case["name"]), weights, &tensor["values"], 2e-6);
        }
        let outputs = vectors(
            &model.transform(&rows).unwrap(),
            if classifier.is_some() { "rawPrediction" } else { "prediction" },
        );
        assert_near(&case["name"].to_string(), outputs, &case["outputs"], 2e-5);
    }
}
