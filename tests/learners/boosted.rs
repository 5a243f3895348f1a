//! Newton boosting, against its definition.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use tindra::VectorRef;
use tindra::frame::Attribute;
use tindra::pipeline::IntoStage;
use tindra::prelude::*;
use tindra::serving::to_xgboost_json;
use tindra::tree::{Rule, Tree};

use crate::{assert_close, flat};

const CATEGORIES: usize = 5;

/// Slot 0 has categories. Each other slot is 0, NaN, or with the chance `density` one of `levels` numbers.
struct Table {
    rows: Vec<Vec<f64>>,
    labels: Vec<f64>,
}

impl Table {
    fn new(count: usize, width: usize, levels: u32, density: f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(width as u64);
        let mut value = |slot: usize| match slot {
            _ if random.random_bool(0.1 * if slot == 0 { 1.0 } else { density }) => f64::NAN,
            0 => random.random_range(0..CATEGORIES) as f64,
            _ if random.random_bool(density) => f64::from(random.random_range(0..levels)) - 1.5,
            _ => 0.0,
        };
        let rows: Vec<Vec<f64>> = (0..count).map(|_| (0..width).map(&mut value).collect()).collect();
        let effect = |value: f64| if value.is_nan() { 0.7 } else { (2.0 * value).sin() };
        let labels =
            rows.iter().map(|row| row[..4].iter().copied().map(effect).sum::<f64>() + random.random::<f64>()).collect();
        Self { rows, labels }
    }

    fn frame(&self, sparse: bool) -> DataFrame {
        let width = self.rows[0].len();
        let vector = |row: &Vec<f64>| {
            let (slots, values): (Vec<u32>, Vec<f64>) = (0..).zip(row).filter(|&(_, &value)| value != 0.0).unzip();
            if sparse { Vector::sparse(width, slots, values).unwrap() } else { Vector::dense(row.clone()) }
        };
        let vectors = Vectors::from_rows(&self.rows.iter().map(vector).collect::<Vec<_>>()).unwrap();
        let slots =
            (0..width).map(|slot| if slot == 0 { Attribute::nominal(CATEGORIES) } else { Attribute::numeric() });
        let features = Column::from(vectors).with_slots(slots.collect::<Vec<_>>()).unwrap();
        frame! { "features" => features, "label" => self.labels.clone() }.unwrap()
    }
}

/// The first tree of a squared loss with λ = 0 and the L1 penalty 0, with no bins and no histograms.
struct BruteForce<'a> {
    table: &'a Table,
    base: f64,
    missing: f64,
}

impl BruteForce<'_> {
    fn value(&self, row: usize, slot: usize) -> f64 {
        Some(self.table.rows[row][slot]).filter(|&value| value != self.missing).unwrap_or(f64::NAN)
    }

    fn residual(&self, rows: &[usize]) -> f64 {
        rows.iter().map(|&row| self.table.labels[row] - self.base).sum()
    }

    fn sides(&self, rows: &[usize], slot: usize, rule: &Rule, missing_left: bool) -> (Vec<usize>, Vec<usize>) {
        let goes_left = |value: f64| if value.is_nan() { missing_left } else { rule.goes_left(value) };
        rows.iter().partition(|&&row| goes_left(self.value(row, slot)))
    }

    fn best_gain(&self, rows: &[usize]) -> f64 {
        let score = |rows: &[usize]| self.residual(rows).powi(2) / rows.len() as f64;
        let subsets = (0..1 << CATEGORIES)
            .map(|bits| (0, Rule::Among((0..CATEGORIES).filter(|category| bits >> category & 1 == 1).collect())));
        let mut rules: Vec<(usize, Rule)> = subsets.collect();
        for slot in 1..self.table.rows[0].len() {
            let mut values: Vec<f64> =
                rows.iter().map(|&row| self.value(row, slot)).filter(|value| !value.is_nan()).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            rules.extend(values.into_iter().map(|value| (slot, Rule::AtMost(value))));
        }
        let splits = rules
            .iter()
            .flat_map(|(slot, rule)| [false, true].map(|missing_left| self.sides(rows, *slot, rule, missing_left)));
        let allowed = splits.filter(|(left, right)| !left.is_empty() && !right.is_empty());
        allowed.map(|(left, right)| score(&left) + score(&right) - score(rows)).fold(0.0, f64::max)
    }

    fn check(&self, tree: &Tree, index: usize, depth_left: usize, rows: &[usize]) {
        let node = &tree.nodes()[index];
        assert_eq!(node.weight(), rows.len() as f64);
        assert_close(&[node.prediction()], &[0.3 * self.residual(rows) / rows.len() as f64], 1e-6);
        assert_close(&[node.gain()], &[if depth_left > 0 { self.best_gain(rows) } else { 0.0 }], 1e-5);
        if let (Some((slot, rule)), Some([left, right])) = (node.split(), tree.children(index)) {
            let (left_rows, right_rows) = self.sides(rows, slot, rule, node.missing_goes_left().unwrap());
            self.check(tree, left, depth_left - 1, &left_rows);
            self.check(tree, right, depth_left - 1, &right_rows);
        }
    }
}

#[test]
fn every_node_has_the_best_split_that_brute_force_finds() {
    // The shapes take the ways to fill a histogram: by lookup, by stride, staged, from words, and from sparse entries.
    for (count, width, levels, density) in
        [(300, 5, 4, 0.8), (300, 5, 28, 1.0), (600, 19, 240, 1.0), (700, 4, 400, 1.0), (400, 80, 4, 0.04)]
    {
        let table = Table::new(count, width, levels, density);
        for missing in [f64::NAN, 0.0] {
            let learner =
                BoostedTreesRegressor::new().num_round(1).max_depth(3).lambda(0.0).max_bin(512).missing(missing);
            let model = learner.fit(&table.frame(density < 0.5)).unwrap();
            let rows: Vec<usize> = (0..count).collect();
            BruteForce { table: &table, base: model.base_margin(), missing }.check(&model.trees()[0], 0, 3, &rows);
        }
    }
}

#[test]
fn sparse_and_dense_rows_give_the_same_trees_to_the_bit() {
    let table = Table::new(900, 120, 9, 0.03);
    for missing in [f64::NAN, 0.0, -0.5] {
        let learner = BoostedTreesRegressor::new()
            .num_round(4)
            .missing(missing)
            .subsample(0.8)
            .colsample_bytree(0.7)
            .colsample_bynode(0.7);
        let [dense, sparse] = [false, true].map(|sparse| learner.fit(&table.frame(sparse)).unwrap());
        assert_eq!(dense.trees(), sparse.trees());
        assert_eq!(
            flat(&dense.transform(&table.frame(false)).unwrap(), "prediction"),
            flat(&sparse.transform(&table.frame(true)).unwrap(), "prediction")
        );
    }
}

#[test]
fn a_limit_on_leaves_keeps_the_best_splits_or_the_shallowest() {
    let rows = Table::new(800, 6, 30, 1.0).frame(false);
    let first = |learner: BoostedTreesRegressor| learner.num_round(1).fit(&rows).unwrap().trees()[0].clone();
    let gain = |tree: &Tree| tree.nodes().iter().map(|node| node.gain()).sum::<f64>();
    let by_level = first(BoostedTreesRegressor::new().max_depth(0).max_leaves(8));
    let by_gain = first(BoostedTreesRegressor::new().max_depth(0).max_leaves(8).grow_policy(GrowPolicy::Lossguide));
    assert_eq!(by_level, first(BoostedTreesRegressor::new().max_depth(3)));
    assert!(by_gain.nodes().len() == 15 && by_gain.depth() > 3 && gain(&by_gain) > gain(&by_level));
}

#[test]
fn penalties_shrink_and_clip_a_leaf_and_gamma_stops_a_split() {
    // The residuals are -3, -3, 3 and 3, so the right leaf has G = -6 and H = 2.
    let rows = frame! { "features" => [[0.0], [0.0], [1.0], [1.0]], "label" => [0, 0, 6, 6] }.unwrap();
    let stump = BoostedTreesRegressor::new().num_round(1).eta(1.0);
    let right = |learner: BoostedTreesRegressor| {
        learner.fit(&rows).unwrap().trees()[0].leaf(VectorRef::dense(&[1.0])).prediction()
    };
    assert_eq!(right(stump.clone()), 2.0);
    assert_eq!(right(stump.clone().alpha(1.5)), 1.5);
    assert_eq!(right(stump.clone().max_delta_step(0.5)), 0.5);
    assert_eq!([23.9, 24.1].map(|gamma| right(stump.clone().gamma(gamma))), [2.0, 0.0]);
    assert_eq!(right(stump.min_child_weight(2.5)), 0.0);
}

#[test]
fn each_objective_finds_its_own_statistic_of_each_group() {
    use BoostingObjective::*;
    let labels = [1.0, 2.0, 3.0, 4.0, 15.0, 10.0, 20.0, 30.0, 40.0, 150.0];
    let rows = frame! { "features" => (0..10).map(|row| [f64::from(row / 5)]).collect::<Vec<_>>(), "label" => labels }
        .unwrap();
    for (objective, first) in
        [(SquaredError, 5.0), (AbsoluteError, 3.0), (QuantileError, 4.0), (Poisson, 5.0), (Tweedie, 5.0), (Gamma, 5.0)]
    {
        let model = BoostedTreesRegressor::new()
            .objective(objective)
            .quantile_alpha(0.7)
            .min_child_weight(0.0)
            .num_round(200)
            .fit(&rows)
            .unwrap();
        assert_close(&flat(&model.transform(&rows.slice(4, 2)).unwrap(), "prediction"), &[first, 10.0 * first], 1e-5);
    }
}

#[test]
fn probabilities_are_the_classes_weighted_shares() {
    let rows = |labels: [i32; 4]| frame! { "features" => [[1.0]; 4], "label" => labels }.unwrap();
    let shares = |learner: BoostedTreesClassifier, rows: DataFrame| {
        flat(&learner.fit(&rows).unwrap().transform(&rows.limit(1)).unwrap(), "probability")
    };
    assert_close(&shares(BoostedTreesClassifier::new(), rows([0, 1, 2, 2])), &[0.25, 0.25, 0.5], 1e-6);
    assert_close(&shares(BoostedTreesClassifier::new().scale_pos_weight(3.0), rows([0, 0, 0, 1])), &[0.5, 0.5], 1e-6);
}

#[test]
fn predictions_follow_monotone_constraints_under_every_kind_of_leaf() {
    let table = Table::new(700, 4, 12, 1.0);
    let along = |slot: usize, row: &Vec<f64>| {
        let rows = (-2..12).map(|value| [&row[..slot], &[f64::from(value)], &row[slot + 1..]].concat()).collect();
        Table { rows, labels: vec![0.0; 14] }.frame(false)
    };
    for (objective, max_leaves) in [
        (BoostingObjective::SquaredError, 0),
        (BoostingObjective::SquaredError, 20),
        (BoostingObjective::AbsoluteError, 0),
    ] {
        let learner = BoostedTreesRegressor::new().objective(objective).max_leaves(max_leaves).num_round(8);
        let model = learner.monotone_constraints([0.0, 1.0, -1.0]).fit(&table.frame(false)).unwrap();
        assert!(model.feature_importances().iter().all(|&share| share > 0.0));
        for row in &table.rows[..40] {
            assert!(flat(&model.transform(&along(1, row)).unwrap(), "prediction").is_sorted());
            assert!(flat(&model.transform(&along(2, row)).unwrap(), "prediction").iter().rev().is_sorted());
        }
    }
    let refusal = BoostedTreesRegressor::new().monotone_constraints([1.0]).fit(&table.frame(false)).unwrap_err();
    assert!(refusal.to_string().contains("no order"), "{refusal}");
}

#[test]
fn early_stopping_keeps_the_round_with_the_least_held_out_loss() {
    for sparse in [false, true] {
        let table = Table::new(600, if sparse { 60 } else { 8 }, 20, if sparse { 0.05 } else { 1.0 });
        let rows =
            table.frame(sparse).with_column("held", (0..600).map(|row| row % 3 == 0).collect::<Vec<_>>()).unwrap();
        let learner =
            BoostedTreesRegressor::new().validation_indicator_col("held").num_early_stopping_rounds(4).subsample(0.7);
        let model = learner.fit(&rows).unwrap();
        let history = model.validation_history();
        assert_eq!(history.len(), model.trees().len() + 4);
        let rmse =
            RegressionEvaluator::new().evaluate(&model.transform(&rows.filter(col("held")).unwrap()).unwrap()).unwrap();
        assert_close(
            &[history[model.trees().len() - 1], history.iter().copied().fold(f64::MAX, f64::min)],
            &[rmse; 2],
            1e-12,
        );
    }
}

#[test]
fn an_export_sends_every_row_the_same_way() {
    let table = Table::new(500, 6, 30, 0.9);
    let model = BoostedTreesRegressor::new().num_round(5).fit(&table.frame(false)).unwrap().into_stage();
    let exported = Catalog::new().load_any_from_files([("model.json", to_xgboost_json(&model).unwrap())]).unwrap();
    // These values fall on the middles between the training values.
    let shift = |row: &Vec<f64>| row.iter().map(|value| value + 0.5).collect();
    let between = Table { rows: table.rows.iter().map(shift).collect(), labels: table.labels.clone() }.frame(false);
    assert_close(
        &flat(&exported.transform(&between).unwrap(), "prediction"),
        &flat(&model.transform(&between).unwrap(), "prediction"),
        1e-6,
    );
}
