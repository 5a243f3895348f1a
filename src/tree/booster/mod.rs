//! A model of Newton boosting: ours, XGBoost's or LightGBM's.

mod columns;
mod saved;
mod scorer;

pub(crate) use columns::{check_features, with_features};
pub(crate) use scorer::BoosterScorer;
use scorer::Compiled;

use super::cuts::MissingMarker;
use super::layout::Layout;
use super::shapley::{Missing, TreeShap};
use super::{Node, Tree};
use crate::error::{Result, checked_size};
use crate::frame::Attribute;
use crate::linalg::kernels::{sigmoid, softmax};
use crate::param::{Params, Shared};
pub(super) use crate::persist::boosters::Description;
use crate::persist::boosters::Link;
use crate::persist::ensure;
use crate::pipeline::{Attribution, Learned, Margin};

pub(crate) struct Booster {
    description: Description,
    trees: Vec<Tree>,
    /// The margin that each tree adds to.
    outputs: Vec<usize>,
    compiled: Compiled,
}

impl Booster {
    /// Refuses parts that do not fit together.
    pub(super) fn new(description: Description, trees: Vec<Tree>, outputs: Vec<usize>) -> Result<Self> {
        let Description { width, link, base_margins, features, .. } = &description;
        ensure(checked_size("the features", &[*width])? > 0, "it has no features")?;
        ensure(
            features.is_empty() || features.len() == *width,
            format_args!("it names {} of {width} features", features.len()),
        )?;
        ensure(!trees.is_empty(), "it has no trees")?;
        ensure(outputs.iter().all(|&output| output < base_margins.len()), "a tree belongs to no class")?;
        ensure(
            base_margins.iter().all(|margin| margin.is_finite()),
            "its base margin is not finite; the labels may be too large",
        )?;
        ensure(
            !matches!(link, Link::Sigmoid(factor) if !(*factor > 0.0 && factor.is_finite())),
            "the factor of its sigmoid is not above 0",
        )?;
        for node in trees.iter().flat_map(Tree::nodes) {
            ensure(node.prediction.is_finite(), "a leaf's value is not finite; the labels may be too large")?;
            let slot = node.split().map_or(0, |(slot, _)| slot);
            ensure(slot < *width, format_args!("a split tests the feature {slot}, but there are only {width}"))?;
        }
        Layout::check_categories(&trees)?;
        Ok(Self { compiled: Compiled::new(&trees), description, trees, outputs })
    }

    pub(crate) fn trees(&self) -> &[Tree] {
        &self.trees
    }

    pub(crate) fn width(&self) -> usize {
        self.description.width
    }

    /// There is one for each output.
    pub(crate) fn base_margins(&self) -> &[f64] {
        &self.description.base_margins
    }

    pub(crate) fn validation_history(&self) -> &[f64] {
        &self.description.validation_history
    }

    pub(crate) fn link(&self) -> Link {
        self.description.link
    }

    /// Each feature's share of the splits' total gain.
    pub(crate) fn importances(&self) -> Vec<f64> {
        let mut gains = vec![0.0; self.width()];
        for node in self.trees.iter().flat_map(Tree::nodes) {
            if let Some((slot, _)) = node.split() {
                gains[slot] += node.gain;
            }
        }
        let total: f64 = gains.iter().sum();
        gains.into_iter().map(|gain| if total > 0.0 { gain / total } else { 0.0 }).collect()
    }

    pub(crate) fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        let first_tree = move |slots: &[Attribute]| {
            let own = self.named_slots();
            let known = [&own[..], slots].into_iter().find(|slots| slots.len() == self.width());
            self.trees[0].describe_as_first(self.trees.len(), known.unwrap_or_default())
        };
        let mut learned = vec![
            ("base margins", Learned::Numbers(self.base_margins().into())),
            ("importance", Learned::PerFeature(self.importances().into())),
        ];
        if !self.validation_history().is_empty() {
            learned.push(("validation loss", Learned::Numbers(self.validation_history().into())));
        }
        learned.push(("tree", Learned::Described(Box::new(first_tree))));
        learned
    }

    fn missing(&self, params: &Params) -> Missing {
        let marker = MissingMarker(params.get(Shared::MISSING).unwrap_or(f64::NAN) as f32);
        Missing { marker, absent: self.description.absent_is_missing }
    }

    /// `params` are the model's.
    pub(crate) fn attribution<'a>(&'a self, params: &'a Params) -> Attribution<'a> {
        let margin = |(output, &base): (usize, &f64)| -> Box<dyn Margin + 'a> {
            let own = self.trees.iter().zip(&self.outputs).filter(|&(_, &other)| other == output).map(|(tree, _)| tree);
            Box::new(TreeShap::new(own.collect(), |_, leaf: &Node| leaf.prediction, base, Some(self.missing(params))))
        };
        Attribution::new(self.width().into(), self.base_margins().iter().enumerate().map(margin).collect())
            .with_slots(self.named_slots())
            .with_assembly(|input| self.features_in(params, input))
    }
}

impl Link {
    /// Whether it gives more than a half just where the margin is above 0.
    pub(crate) fn divides_at_zero(self) -> bool {
        matches!(self, Self::Sigmoid(_) | Self::Step)
    }

    /// Replaces a row's margins by what they predict.
    #[inline]
    pub(crate) fn apply(self, margins: &mut [f64]) {
        if self == Self::Softmax {
            softmax(margins);
            return;
        }
        for margin in margins {
            *margin = match self {
                Self::Identity | Self::Softmax => *margin,
                Self::Sigmoid(factor) => sigmoid(factor * *margin),
                Self::Exp => margin.exp(),
                Self::Softplus => margin.max(0.0) + (-margin.abs()).exp().ln_1p(),
                Self::SignedSquare => *margin * margin.abs(),
                Self::Step => f64::from(*margin > 0.0),
            };
        }
    }
}

impl std::fmt::Debug for Booster {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} boosted trees over {} features", self.trees.len(), self.width())
    }
}
