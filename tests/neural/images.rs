//! Pictures, from a folder to a network.

use tindra::prelude::*;
use tindra::{ColumnBuilder, Value};

use crate::pretrained::EXPECTED;
use crate::{assert_near, assert_refused, fixture};

fn pixels(frame: &DataFrame) -> Vec<u8> {
    let data = frame.column("out").unwrap().member("data").unwrap();
    let Some(Value::Binary(bytes)) = data.get(0) else { panic!("{frame}") };
    bytes.to_vec()
}

/// One picture as Spark's image source gives it.
fn picture(height: i32, width: i32, bytes: &[u8]) -> DataFrame {
    let mut data = ColumnBuilder::new(DataType::Binary);
    data.push(Value::Binary(bytes));
    let sizes = [("height", height), ("width", width), ("nChannels", bytes.len() as i32 / height / width)];
    let members = sizes.map(|(name, size)| Column::new(name, [size])).into_iter().chain([data.finish("data").unwrap()]);
    DataFrame::new([Column::structs("image", members).unwrap()]).unwrap()
}

#[test]
fn a_resized_picture_has_the_bytes_that_pillow_gives() {
    let noise = DataFrame::read_images(fixture("models/noise.png")).unwrap();
    let resized =
        ImageResizer::new().input_col("image").output_col("out").height(30).width(5).transform(&noise).unwrap();
    assert_near("pixels", pixels(&resized).into_iter().map(f64::from), &EXPECTED["resized"], 0.0);
}

#[test]
fn crops_and_flips_move_whole_pixels() {
    let grey = picture(2, 4, &[1, 2, 3, 4, 5, 6, 7, 8]);
    let crop = ImageCropper::new().input_col("image").output_col("out").height(1).width(2);
    assert_eq!(pixels(&crop.transform(&grey).unwrap()), [2, 3]);
    assert_eq!(pixels(&crop.clone().top(1).left(2).transform(&grey).unwrap()), [7, 8]);
    assert_refused(crop.left(3).transform(&grey), &["row 0", "4 wide", "needs 1 and 5"]);
    let square = ImageResizer::new().input_col("image").output_col("out").height(2).width(2).keep_aspect(true);
    assert_eq!(pixels(&square.transform(&grey).unwrap()), [2, 3, 6, 7]);
    let flip = ImageFlipper::new().input_col("image").output_col("out");
    assert_eq!(pixels(&flip.transform(&picture(1, 2, &[1, 2, 3, 4, 5, 6])).unwrap()), [4, 5, 6, 1, 2, 3]);
    assert_eq!(
        pixels(&flip.clone().direction(FlipDirection::Vertical).transform(&grey).unwrap()),
        [5, 6, 7, 8, 1, 2, 3, 4]
    );
    assert_refused(flip.transform(&picture(2, 2, &[0; 5])), &["5 bytes", "2 x 2 x 1"]);
}

#[test]
fn a_network_sees_red_green_and_blue_on_the_normalizers_scale() {
    let rows = picture(1, 1, &[255, 51, 0]).with_column("label", [[0.0; 3]]).unwrap();
    let normalizer = ImageNormalizer::new().input_col("image").output_col("features").mean([0.5, 0.0, 0.0]).std([0.5]);
    let passing = NNEstimator::new().network([Layer::input([1, 1, 3]), Layer::flatten()].into());
    let model = Pipeline::new().stage(normalizer).stage(passing).fit(&rows).unwrap();
    let seen = crate::vectors(&model.transform(&rows).unwrap(), "prediction");
    assert_near("values", seen, &serde_json::json!([-1.0, 0.4, 2.0]), 1e-7);
    assert_refused(model.transform(&picture(1, 2, &[0, 0])), &["1 high and 2 wide", "ImageResizer"]);
}

#[test]
fn a_folder_of_pictures_of_any_sizes_trains() {
    let home = tempfile::tempdir().unwrap();
    for (number, (name, level)) in [("dark", 40.0), ("light", 200.0)].into_iter().cycle().take(8).enumerate() {
        let side = 4 + number;
        let values = Vector::dense(vec![level + number as f64; side * side * [1, 3][number / 4]]);
        let file = home.path().join(format!("{name}/{number}.{}", ["png", "jpg"][number / 2 % 2]));
        tindra::io::Image::from_vector(values.view(), side as u32, side as u32).unwrap().save(file).unwrap();
    }
    let pictures = DataFrame::read(home.path()).unwrap();
    let network = [Layer::input([4, 4, 3]), Layer::conv2d(2, [3, 3]), Layer::flatten(), Layer::dense(2)];
    let model = Pipeline::new()
        .stage(StringIndexer::new().input_col("label").output_col("class"))
        .stage(ImageResizer::new().input_col("image").output_col("features").height(4).width(4))
        .stage(NNClassifier::new().network(network.into()).label_col("class").learning_rate(0.05).max_epoch(40))
        .fit(&pictures)
        .unwrap();
    let scored = model.transform(&pictures).unwrap();
    assert_eq!(scored.column("prediction").unwrap().to_vec::<f64>().unwrap(), [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]);
    std::fs::write(home.path().join("dark/broken.png"), "no picture").unwrap();
    assert_refused(
        model.transform(&DataFrame::read_images(home.path()).unwrap()),
        &["ImageResizer", "row 4", "unusable image"],
    );
}
