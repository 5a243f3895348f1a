//! Our own form: the description in the metadata, and a table with a row for each node.

use super::{MissingRoute, SavedBooster, SavedNode, SavedSplit, SavedTree, Test};
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, Element};
use crate::param::ParamType;
use crate::persist::{ModelReader, ModelWriter, ensure};

const DESCRIPTION: &str = "booster";
const HISTORY: &str = "validationHistory";

impl SavedBooster {
    pub(crate) fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra(DESCRIPTION, serde_json::to_value(&self.description).map_err(Error::custom)?);
        saved.extra(HISTORY, self.description.validation_history.to_json());
        saved.extra("numTrees", self.trees.len());
        let child = |side: usize| move |_, split: &SavedSplit| split.children[side] as i32;
        let columns = [
            self.column("treeID", |tree, _| tree as i32),
            self.column("output", |tree, _| self.trees[tree].output as i32),
            self.column("value", |_, node| node.value),
            self.column("cover", |_, node| node.cover),
            self.split_column("featureIndex", |_, split| split.slot as i32),
            self.split_column("leftChild", child(0)),
            self.split_column("rightChild", child(1)),
            self.split_column("gain", |_, split| split.gain),
            self.split_column("missingGoesLeft", |_, split| split.missing.goes_left),
            self.split_column("zeroIsMissing", |_, split| split.missing.includes_zero),
            self.column("threshold", |_, node| match node.split.as_ref()?.test {
                Test::AtMost(threshold) => Some(threshold),
                Test::Among(_) => None,
            }),
            self.column("leftCategories", |_, node| match &node.split.as_ref()?.test {
                Test::Among(categories) => Some(categories.iter().map(|&category| category as i64).collect::<Vec<_>>()),
                Test::AtMost(_) => None,
            }),
        ];
        saved.table("data", &DataFrame::new(columns)?)
    }

    fn column<T: Element>(&self, name: &str, read: impl Fn(usize, &SavedNode) -> T) -> Column {
        let nodes =
            self.trees.iter().enumerate().flat_map(|(number, tree)| tree.nodes.iter().map(move |node| (number, node)));
        nodes.map(|(tree, node)| read(tree, node)).collect::<Column>().renamed(name)
    }

    /// A column that is null at the leaves.
    fn split_column<T>(&self, name: &str, read: impl Fn(usize, &SavedSplit) -> T) -> Column
    where
        Option<T>: Element,
    {
        self.column(name, |tree, node| node.split.as_ref().map(|split| read(tree, split)))
    }

    pub(crate) fn read(saved: &ModelReader<'_>) -> Result<Self> {
        if let Some(booster) = saved.converted_booster() {
            return Ok(booster.clone());
        }
        let description = serde_json::from_value(saved.metadata()[DESCRIPTION].clone())
            .map_err(|fault| Error::data(format!("{DESCRIPTION:?} in its metadata is malformed: {fault}")))?;
        let mut booster = Self { description, trees: Vec::new() };
        booster.description.validation_history = saved.extra(HISTORY)?;
        let table = saved.table("data")?;
        let column = |name: &str| table.column(name);
        let numbers = |name: &str| column(name)?.to_vec::<Option<f64>>();
        let places = |name: &str| column(name)?.to_vec::<Option<usize>>();
        let flags = |name: &str| column(name)?.to_vec::<Option<bool>>();
        let owners: Vec<usize> = column("treeID")?.to_vec()?;
        let outputs: Vec<usize> = column("output")?.to_vec()?;
        let values: Vec<f64> = column("value")?.to_vec()?;
        let covers: Vec<f64> = column("cover")?.to_vec()?;
        let slots = places("featureIndex")?;
        let children = [places("leftChild")?, places("rightChild")?];
        let gains = numbers("gain")?;
        let missing_left = flags("missingGoesLeft")?;
        let zero_missing = flags("zeroIsMissing")?;
        let thresholds = numbers("threshold")?;
        let mut categories: Vec<Option<Vec<usize>>> = column("leftCategories")?.to_vec()?;
        for row in 0..table.len() {
            let mut split = |slot: usize| {
                Some(SavedSplit {
                    slot,
                    test: thresholds[row].map(Test::AtMost).or(categories[row].take().map(Test::Among))?,
                    missing: MissingRoute { goes_left: missing_left[row]?, includes_zero: zero_missing[row]? },
                    children: [children[0][row]?, children[1][row]?],
                    gain: gains[row]?,
                })
            };
            let incomplete = || Error::data(format!("the split in row {row} of its table is incomplete"));
            let split = slots[row].map(|slot| split(slot).ok_or_else(incomplete)).transpose()?;
            if owners[row] == booster.trees.len() {
                booster.trees.push(SavedTree { output: outputs[row], nodes: Vec::new() });
            }
            ensure(booster.trees.len().checked_sub(1) == Some(owners[row]), "its trees are out of order")?;
            booster.trees[owners[row]].nodes.push(SavedNode { value: values[row], cover: covers[row], split });
        }
        let count: usize = saved.extra("numTrees")?;
        ensure(booster.trees.len() == count, format!("it should have {count} trees, but has {}", booster.trees.len()))?;
        Ok(booster)
    }
}
