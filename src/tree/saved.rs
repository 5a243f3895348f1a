//! Trees as Spark's tables of nodes.

use std::collections::BTreeMap;

use serde_json::json;

use super::layout::Layout;
use super::model::Branch;
use super::{Ensemble, Impurity, LeafValue, Node, Rule, Tree};
use crate::error::{Error, Result, checked_size};
use crate::frame::{Column, DataFrame};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, ensure, metadata_of};
use crate::pipeline::Width;

/// Spark grows no deeper than 30.
const MOST_DEPTH: usize = 64;
/// The `numFeatures` of trees from Spark's RDD interface.
const UNKNOWN_WIDTH: i32 = -1;

fn node_columns(trees: &[Tree]) -> Result<Vec<Column>> {
    fn each<T: crate::frame::Element>(trees: &[Tree], name: &str, read: impl Fn(&Tree, usize, &Node) -> T) -> Column {
        let read = &read;
        trees
            .iter()
            .flat_map(|tree| tree.nodes().iter().enumerate().map(move |(index, node)| read(tree, index, node)))
            .collect::<Column>()
            .renamed(name)
    }
    let child = |side: usize| {
        move |tree: &Tree, index: usize, _: &Node| tree.children(index).map_or(-1, |children| children[side] as i32)
    };
    let split = [
        each(trees, "featureIndex", |_, _, node| node.split().map_or(-1, |(slot, _)| slot as i32)),
        each(trees, "leftCategoriesOrThreshold", |_, _, node| match node.split() {
            Some((_, Rule::AtMost(threshold))) => vec![*threshold],
            Some((_, rule)) => rule.categories().unwrap_or_default().iter().map(|&level| level as f64).collect(),
            None => Vec::new(),
        }),
        each(trees, "numCategories", |_, _, node| {
            if let Some((_, Rule::OneOf { levels, .. })) = node.split() { *levels as i32 } else { -1 }
        }),
    ];
    Ok(vec![
        each(trees, "id", |_, index, _| index as i32),
        each(trees, "prediction", |_, _, node| node.prediction),
        each(trees, "impurity", |_, _, node| node.impurity),
        each(trees, "impurityStats", |_, _, node| node.stats.clone()),
        each(trees, "rawCount", |_, _, node| node.rows as i64),
        each(trees, "gain", |_, _, node| if node.branch.is_some() { node.gain } else { -1.0 }),
        each(trees, "leftChild", child(0)),
        each(trees, "rightChild", child(1)),
        Column::structs("split", split)?,
    ])
}

/// The saved nodes of all the trees, as a struct column, and what they must fit.
struct Table {
    columns: BTreeMap<&'static str, Column>,
    /// The number of features, if it was saved.
    width: Option<usize>,
    classes: Option<usize>,
    measure: Impurity,
}

impl Table {
    fn new(nodes: &Column, width: Option<usize>, classes: Option<usize>, measure: Impurity) -> Result<Self> {
        let mut columns = BTreeMap::new();
        let split = nodes.member("split")?;
        for name in ["id", "prediction", "impurity", "impurityStats", "gain", "leftChild", "rightChild"] {
            columns.insert(name, nodes.member(name)?);
        }
        for name in ["featureIndex", "leftCategoriesOrThreshold", "numCategories"] {
            columns.insert(name, split.member(name)?);
        }
        // Spark 2 did not count the rows.
        columns.extend(nodes.member("rawCount").map(|counts| ("rawCount", counts)));
        Ok(Self { columns, width, classes, measure })
    }

    fn get<'a, T: crate::frame::FromValue<'a>>(&'a self, name: &str, row: usize) -> Result<T> {
        self.columns[name].read(row)
    }

    fn ensemble(&self, trees: Vec<Tree>, weights: Vec<f64>, leaf_value: LeafValue) -> Result<Ensemble> {
        Layout::check_categories(&trees)?;
        Ok(match self.width {
            Some(width) => Ensemble::new(trees, weights, width, leaf_value),
            None => Ensemble::of_unknown_width(trees, weights, leaf_value),
        })
    }

    /// The tree that these rows of the table make, in whatever order they were saved.
    fn tree(&self, rows: &[usize]) -> Result<Tree> {
        let mut unvisited = BTreeMap::new();
        for &row in rows {
            let id: i64 = self.get("id", row)?;
            ensure(unvisited.insert(id, row).is_none(), format!("a tree has two nodes with the id {id}"))?;
        }
        let mut nodes = Vec::new();
        self.visit(0, 0, &mut unvisited, &mut nodes)?;
        ensure(unvisited.is_empty(), format!("{} nodes of a tree cannot be reached from its root", unvisited.len()))?;
        Ok(Tree::new(nodes))
    }

    fn visit(&self, id: i64, depth: usize, unvisited: &mut BTreeMap<i64, usize>, nodes: &mut Vec<Node>) -> Result<()> {
        ensure(depth <= MOST_DEPTH, format_args!("a tree is more than {MOST_DEPTH} deep"))?;
        let row = unvisited
            .remove(&id)
            .ok_or_else(|| Error::data(format!("the node {id} of a tree is missing, or is part of a cycle")))?;
        let stats: Vec<f64> = self.get("impurityStats", row)?;
        let expected = self.classes.unwrap_or(3);
        ensure(stats.len() == expected, format_args!("the node {id} has {} statistics, not {expected}", stats.len()))?;
        // Spark saves -1 as the impurity of a leaf that it could not split, so that comes from the statistics.
        let mut node = Node { prediction: self.get("prediction", row)?, ..Node::of_stats(self.measure, stats, 0) };
        node.rows = if self.columns.contains_key("rawCount") {
            self.get::<i64>("rawCount", row)?.max(0) as u64
        } else {
            node.weight as u64
        };
        let index = nodes.len();
        nodes.push(node);

        let left: i64 = self.get("leftChild", row)?;
        let right: i64 = self.get("rightChild", row)?;
        if left == -1 && right == -1 {
            return Ok(());
        }
        let slot: usize = self.get("featureIndex", row)?;
        let width = self.width.map_or_else(|| checked_size("the features", &[slot.saturating_add(1)]), Ok)?;
        ensure(slot < width, format_args!("the node {id} tests the feature {slot}, but there are only {width}"))?;
        let rule = match (
            self.get::<i64>("numCategories", row)?,
            &self.get::<Vec<f64>>("leftCategoriesOrThreshold", row)?[..],
        ) {
            (-1, &[threshold]) => Rule::AtMost(threshold),
            (levels @ 0.., _) => {
                let mut categories: Vec<usize> = self.get("leftCategoriesOrThreshold", row)?;
                categories.sort_unstable();
                ensure(
                    categories.iter().all(|&level| level < levels as usize),
                    format_args!("the node {id} names a category past its {levels}"),
                )?;
                Rule::OneOf { categories, levels: levels as usize }
            }
            _ => return Err(Error::data(format!("the node {id} needs exactly one threshold"))),
        };
        self.visit(left, depth + 1, unvisited, nodes)?;
        nodes[index].gain = self.get("gain", row)?;
        nodes[index].branch = Some(Branch { slot, rule, left_len: nodes.len() - index - 1, missing: None });
        self.visit(right, depth + 1, unvisited, nodes)
    }
}

impl Ensemble {
    fn write_shape(&self, saved: &mut ModelWriter) {
        match self.takes() {
            Width::Exactly(width) => saved.extra("numFeatures", width),
            Width::AtLeast(_) => saved.extra("numFeatures", UNKNOWN_WIDTH),
        }
        if let Some(classes) = self.leaf_value().classes() {
            saved.extra("numClasses", classes);
        }
    }

    fn read_table(saved: &ModelReader<'_>, nodes: &Column, leaf_value: LeafValue) -> Result<Table> {
        ensure(leaf_value.classes() != Some(0), "it has no classes")?;
        let measure = match leaf_value.classes() {
            None => Impurity::Variance,
            Some(_) if saved.param("impurity").is_ok_and(|chosen: Impurity| chosen == Impurity::Entropy) => {
                Impurity::Entropy
            }
            Some(_) => Impurity::Gini,
        };
        let is_known = saved.metadata()["numFeatures"] != UNKNOWN_WIDTH;
        let width = is_known.then(|| checked_size("the features", &[saved.extra("numFeatures")?])).transpose()?;
        Table::new(nodes, width, leaf_value.classes(), measure)
    }

    pub(crate) fn write_single(&self, saved: &mut ModelWriter) -> Result<()> {
        self.write_shape(saved);
        saved.table("data", &DataFrame::new(node_columns(self.trees())?)?)
    }

    pub(crate) fn read_single(saved: &ModelReader<'_>, leaf_value: LeafValue) -> Result<Self> {
        let nodes = Column::structs("data", saved.table("data")?.columns().to_vec())?;
        let table = Self::read_table(saved, &nodes, leaf_value)?;
        table.ensemble(vec![table.tree(&(0..nodes.len()).collect::<Vec<_>>())?], vec![1.0], leaf_value)
    }

    /// `params` are the ensemble's. Spark wants each tree to have metadata of its own.
    pub(crate) fn write(&self, params: &Params, saved: &mut ModelWriter) -> Result<()> {
        let count = self.trees().len();
        self.write_shape(saved);
        saved.extra("numTrees", count);
        let mut metadata = metadata_of(params);
        metadata["class"] = json!(match self.leaf_value().classes() {
            Some(_) => "org.apache.spark.ml.classification.DecisionTreeClassificationModel",
            None => "org.apache.spark.ml.regression.DecisionTreeRegressionModel",
        });
        metadata["paramMap"] = json!({ "impurity": params.json("impurity") });
        metadata["defaultParamMap"] = json!({});
        let described = (0..count).map(|tree| {
            metadata["uid"] = json!(format!("{}_{tree}", params.uid()));
            metadata.to_string()
        });
        let about = crate::frame! {
            "treeID" => (0..count as i32).collect::<Column>(),
            "metadata" => described.collect::<Column>(),
            "weights" => self.weights(),
        };
        saved.table("treesMetadata", &about?)?;
        let owners: Column = self
            .trees()
            .iter()
            .zip(0i32..)
            .flat_map(|(tree, id)| std::iter::repeat_n(id, tree.nodes().len()))
            .collect();
        saved.table(
            "data",
            &DataFrame::new([owners.renamed("treeID"), Column::structs("nodeData", node_columns(self.trees())?)?])?,
        )
    }

    pub(crate) fn read(saved: &ModelReader<'_>, leaf_value: LeafValue) -> Result<Self> {
        let about = saved.table("treesMetadata")?;
        let data = saved.table("data")?;
        // The names of these columns changed within Spark 4.
        let [ids, _, weights] = about.columns() else {
            return Err(Error::data("treesMetadata must have three columns"));
        };
        let weights: BTreeMap<i64, f64> = ids.to_vec()?.into_iter().zip(weights.to_vec()?).collect();
        let mut members = BTreeMap::<i64, Vec<usize>>::new();
        for (row, tree) in data.column("treeID")?.to_vec()?.into_iter().enumerate() {
            members.entry(tree).or_default().push(row);
        }
        let count: usize = saved.extra("numTrees")?;
        let complete = count > 0 && weights.len() == count && members.keys().eq(weights.keys());
        ensure(
            complete,
            format!(
                "it should have {count} trees, but describes {} and has nodes for {}",
                weights.len(),
                members.len()
            ),
        )?;
        let table = Self::read_table(saved, data.column("nodeData")?, leaf_value)?;
        let trees = members.values().map(|rows| table.tree(rows)).collect::<Result<_>>()?;
        table.ensemble(trees, weights.into_values().collect(), leaf_value)
    }
}
