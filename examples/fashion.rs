//! A small convolutional network on Fashion-MNIST. Debian's package `dataset-fashion-mnist` has the folder.
//!
//!     cargo run --release --features neural --example fashion -- /usr/share/datasets/fashion-mnist

mod synthetic;

use std::error::Error;
use std::io::Read;
use std::path::Path;
use std::time::Instant;

use tindra::prelude::*;

const SIDE: usize = 28;

/// The bytes of a gzipped IDX file, after its header of a number for each of its `axes`.
fn idx(path: &Path, axes: usize) -> Result<Vec<u8>, Box<dyn Error>> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| flate2::read::GzDecoder::new(file).read_to_end(&mut bytes));
    read.map_err(|fault| format!("{}: {fault}", path.display()))?;
    let values = bytes.strip_prefix(&[0, 0, 8, axes as u8]).and_then(|rest| rest.get(4 * axes..));
    Ok(values.ok_or_else(|| format!("{} is not an IDX file of bytes", path.display()))?.to_vec())
}

fn read(folder: &Path, part: &str) -> Result<DataFrame, Box<dyn Error>> {
    let pixels = idx(&folder.join(format!("{part}-images-idx3-ubyte.gz")), 3)?;
    let labels = idx(&folder.join(format!("{part}-labels-idx1-ubyte.gz")), 1)?;
    Ok(frame! {
        "features" => Vectors::dense(SIDE * SIDE, pixels.into_iter().map(|byte| f64::from(byte) / 255.0).collect())?,
        "label" => labels.into_iter().map(f64::from).collect::<Vec<_>>(),
    }?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = synthetic::FASHION.folder()?;
    let train = read(&folder, "train")?;
    let test = read(&folder, "t10k")?;
    let network = Network::from([
        Layer::input([SIDE, SIDE, 1]),
        Layer::conv2d(16, [5, 5]).activation(Activation::Relu),
        Layer::max_pool(2),
        Layer::conv2d(32, [5, 5]).activation(Activation::Relu),
        Layer::max_pool(2),
        Layer::flatten(),
        Layer::dense(128).activation(Activation::Relu),
        Layer::dense(10),
    ]);
    println!("{}\n", network.summary()?);

    let start = Instant::now();
    let model = NNClassifier::new().network(network).batch_size(64).max_epoch(3).fit(&train)?;
    println!("3 epochs on {} pictures in {:.1} s\n{}", train.len(), start.elapsed().as_secs_f64(), model.history());
    let metrics = MulticlassClassificationEvaluator::new().metrics(&model.transform(&test)?)?;
    println!("Test accuracy: {:.4}", metrics.accuracy());
    Ok(())
}
