//! A linear model on features that are present or absent, and known by their hashes. Saved models hold those hashes, so
//! neither the hash nor a learner's features may change.

use crate::Map;
use crate::error::{Result, checked_size};
use crate::persist::{ModelReader, ModelWriter, ensure};
use crate::random::keyed;

/// The most tags or relations.
pub(super) const MAX_CLASSES: usize = 500;

/// FNV-1a.
pub(super) fn hash(text: &str) -> u64 {
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

/// Adds a feature for each template, of its values and its place among them.
pub(super) fn push_features(templates: &[&[u64]], out: &mut Vec<u64>) {
    for (values, number) in templates.iter().zip(0..) {
        out.push(values.iter().fold(number, |feature, &value| keyed(feature, value)));
    }
}

/// The distinct texts of some lists in order, and the lists as indices into them.
pub(super) fn index_classes(what: &str, lists: &[Vec<&str>]) -> Result<(Vec<String>, Vec<Vec<usize>>)> {
    let classes: Vec<&str> =
        lists.iter().flatten().copied().collect::<std::collections::BTreeSet<_>>().into_iter().collect();
    let count = classes.len();
    ensure(
        (1..=MAX_CLASSES).contains(&count),
        format_args!("there are {count} different {what}, and from 1 to {MAX_CLASSES} are needed"),
    )?;
    let indices =
        lists.iter().map(|list| list.iter().map(|class| classes.partition_point(|other| other < class)).collect());
    Ok((classes.iter().map(|&class| class.into()).collect(), indices.collect()))
}

/// A row for each feature, with a weight for each class.
#[derive(Debug)]
pub(super) struct Weights {
    classes: usize,
    rows: Map<u64, usize>,
    values: Vec<f32>,
}

impl Weights {
    /// Writes each class's score. A feature that has no row adds nothing.
    pub(super) fn score(&self, features: &[u64], scores: &mut [f64]) {
        scores.fill(0.0);
        for row in features.iter().filter_map(|feature| self.rows.get(feature)) {
            for (score, &weight) in scores.iter_mut().zip(&self.values[row * self.classes..][..self.classes]) {
                *score += f64::from(weight);
            }
        }
    }

    pub(super) fn read(saved: &ModelReader<'_>, name: &str, classes: usize) -> Result<Self> {
        let features: Vec<i64> = saved.table(&format!("{name}Features"))?.column("hash")?.to_vec()?;
        let values = saved.table(&format!("{name}Weights"))?.column("weight")?.as_slice::<f32>()?.to_vec();
        ensure((1..=MAX_CLASSES).contains(&classes), "it has no classes, or too many")?;
        ensure(values.len() == features.len() * classes, "it does not have a weight for each feature and class")?;
        ensure(values.iter().all(|weight| weight.abs() < 1e6), "a weight is out of range")?;
        Ok(Self { classes, rows: features.into_iter().map(|hash| hash as u64).zip(0..).collect(), values })
    }

    pub(super) fn write(&self, saved: &mut ModelWriter, name: &str) -> Result<()> {
        let mut features = vec![0; self.values.len() / self.classes];
        for (&hash, &row) in &self.rows {
            features[row] = hash as i64;
        }
        saved.table(&format!("{name}Features"), &crate::frame! { "hash" => features }?)?;
        saved.table(&format!("{name}Weights"), &crate::frame! { "weight" => self.values.clone() }?)
    }
}

/// Learns weights by Adagrad (Duchi, Hazan and Singer, 2011), with one step size for each feature:
/// `w ← w − η g / √(1 + Σ ‖g‖²)`.
pub(super) struct Learner {
    pub(super) weights: Weights,
    squares: Vec<f32>,
    rate: f32,
}

impl Learner {
    pub(super) fn new(classes: usize, rate: f32) -> Self {
        Self { weights: Weights { classes, rows: Map::default(), values: Vec::new() }, squares: Vec::new(), rate }
    }

    /// Steps against `gradient`, that of the loss with respect to each class's score.
    pub(super) fn step(&mut self, features: &[u64], gradient: &[f64]) -> Result<()> {
        /// An example that is this nearly right changes nothing, and so brings no new features.
        const NEGLIGIBLE: f32 = 1e-4;
        let Weights { classes, rows, values } = &mut self.weights;
        let square = gradient.iter().map(|g| g * g).sum::<f64>() as f32;
        if square < NEGLIGIBLE {
            return Ok(());
        }
        for &feature in features {
            let row = *rows.entry(feature).or_insert(self.squares.len());
            if row == self.squares.len() {
                if row.is_multiple_of(1 << 16) {
                    checked_size("the weights of so many features and classes", &[row, *classes])?;
                }
                self.squares.push(1.0);
                values.resize(values.len() + *classes, 0.0);
            }
            self.squares[row] += square;
            let step = self.rate / self.squares[row].sqrt();
            for (weight, &g) in values[row * *classes..].iter_mut().zip(gradient) {
                *weight -= step * g as f32;
            }
        }
        Ok(())
    }
}
