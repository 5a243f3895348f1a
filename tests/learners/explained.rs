//! Contributions against the definition of Shapley values, and permutation importance.

use tindra::explain::{Explainer, PermutationImportance};
use tindra::pipeline::IntoStage;
use tindra::prelude::*;
use tindra::tree::Tree;
use tindra::{AnyStage, VectorRef};

use crate::{assert_close, flat};

const WIDTH: usize = 4;

fn rows() -> DataFrame {
    let feature = |row: usize, slot: usize| ((row * (2 * slot + 3) + row * row / (slot + 2)) % 11) as f64;
    let features: Vec<[f64; WIDTH]> = (0..200).map(|row| std::array::from_fn(|slot| feature(row, slot))).collect();
    let y: Vec<f64> = features.iter().map(|x| x[0] * x[1] - 4.0 * x[2] + (x[0] - 5.0).powi(2)).collect();
    let classes =
        |cuts: &[f64]| y.iter().map(|y| cuts.iter().filter(|&cut| y > cut).count() as i32).collect::<Vec<_>>();
    frame! { "features" => features, "y" => y.clone(), "label" => classes(&[10.0]), "kind" => classes(&[0.0, 25.0]) }
        .unwrap()
}

/// The tree's mean prediction where only the slots in the bits of `known` are known.
fn expectation(tree: &Tree, node: usize, row: VectorRef<'_>, known: usize) -> f64 {
    let (Some((slot, rule)), Some(children)) = (tree.nodes()[node].split(), tree.children(node)) else {
        return tree.nodes()[node].prediction();
    };
    if known >> slot & 1 == 1 {
        return expectation(tree, children[usize::from(!rule.goes_left(row.get(slot)))], row, known);
    }
    let of_child = |child: usize| tree.nodes()[child].weight() * expectation(tree, child, row, known);
    children.map(of_child).iter().sum::<f64>() / tree.nodes()[node].weight()
}

#[test]
fn a_forests_contributions_are_the_mean_over_every_order_of_the_features() {
    let model = RandomForestRegressor::new().label_col("y").num_trees(3).max_depth(9).fit(&rows()).unwrap();
    let explained = Explainer::new(model.clone()).unwrap().transform(&rows().limit(20)).unwrap();
    let factorial = |n: u32| f64::from((1..=n).product::<u32>());
    let mut expected = Vec::new();
    for row in explained.column("features").unwrap().vectors().unwrap().iter() {
        let worth = |known: usize| model.trees().iter().map(|tree| expectation(tree, 0, row, known)).sum::<f64>() / 3.0;
        for slot in 0..WIDTH {
            let orders =
                |known: usize| factorial(known.count_ones()) * factorial(WIDTH as u32 - 1 - known.count_ones());
            let others = (0..1 << WIDTH).filter(|known| known >> slot & 1 == 0);
            expected.push(
                others.map(|known| orders(known) * (worth(known | 1 << slot) - worth(known))).sum::<f64>()
                    / factorial(WIDTH as u32),
            );
        }
        expected.push(worth(0));
    }
    assert_close(&flat(&explained, "contributions"), &expected, 1e-11);
}

#[test]
fn contributions_add_up_to_the_score_of_the_class() {
    let fitted = |class: &str, label: &str| -> AnyStage {
        let extra = if class == "OneVsRest" { r#", "classifier": {"class": "LinearSVC"}"# } else { "" };
        let spec = format!(r#"{{"class": "{class}", "params": {{"labelCol": "{label}"{extra}}}}}"#);
        Catalog::new().build(&spec).unwrap().fit(&rows()).unwrap()
    };
    for (class, label, score) in [
        ("DecisionTreeRegressor", "y", "prediction"),
        ("GBTRegressor", "y", "prediction"),
        ("LinearRegression", "y", "prediction"),
        ("GeneralizedLinearRegression", "y", "prediction"),
        ("DecisionTreeClassifier", "kind", "probability"),
        ("RandomForestClassifier", "label", "probability"),
        ("GBTClassifier", "label", "rawPrediction"),
        ("BoostedTreesClassifier", "kind", "rawPrediction"),
        ("LinearSVC", "label", "rawPrediction"),
        ("LogisticRegression", "label", "rawPrediction"),
        ("LogisticRegression", "kind", "rawPrediction"),
        ("OneVsRest", "kind", "rawPrediction"),
    ] {
        let explainer = Explainer::new(fitted(class, label)).unwrap();
        for told in [None, Some(0)].into_iter().take(if label == "y" { 1 } else { 2 }) {
            let explained = told
                .map_or(explainer.clone(), |class| explainer.clone().class(class))
                .transform(&rows().limit(40))
                .unwrap();
            let scores = flat(&explained, score);
            let count = scores.len() / 40;
            let class_of = |predicted: f64| told.unwrap_or(if count > 2 { predicted as usize } else { count - 1 });
            let expected: Vec<f64> = scores
                .chunks(count)
                .zip(flat(&explained, "prediction"))
                .map(|(scores, predicted)| scores[class_of(predicted)])
                .collect();
            let sums: Vec<f64> =
                flat(&explained, "contributions").chunks(WIDTH + 1).map(|terms| terms.iter().sum()).collect();
            assert_close(&sums, &expected, 1e-9);
        }
        assert!(explainer.class(3).transform(&rows()).unwrap_err().to_string().contains("class"));
        assert!(Explainer::new(fitted(class, label)).unwrap().transform(&rows().limit(0)).unwrap().is_empty());
    }
    assert!(Explainer::new(fitted("NaiveBayes", "kind")).unwrap_err().to_string().contains("permutation"));
}

fn pets() -> (AnyStage, DataFrame) {
    let weights: Vec<f64> = (0..60).map(|row| f64::from(row % 3 * 10 + row % 4)).collect();
    let pets = frame! {
        "pet" => (0..60).map(|row| ["cat", "dog", "pig"][row % 3]).collect::<Vec<_>>(),
        "weight" => weights,
        "day" => (0..60).map(|row| row % 5).collect::<Vec<_>>(),
        "unused" => vec![1; 60],
    };
    let pipeline = Pipeline::new()
        .stage(StringIndexer::new().input_col("pet").output_col("label"))
        .stage(VectorAssembler::new().input_cols(["day", "weight"]).output_col("raw"))
        .stage(StandardScaler::new().input_col("raw").output_col("features"))
        .stage(DecisionTreeClassifier::new());
    let pets = pets.unwrap();
    (pipeline.fit(&pets).unwrap().into_stage(), pets)
}

#[test]
fn features_and_classes_keep_their_names_through_a_pipeline() {
    let (model, pets) = pets();
    let explainer = Explainer::new(model).unwrap();
    let explained = explainer.transform(&pets.drop(["pet"]).unwrap()).unwrap();
    let slots = explained.column("contributions").unwrap().field().slots().unwrap();
    assert_eq!(slots.iter().map(|slot| slot.name().unwrap()).collect::<Vec<_>>(), ["day", "weight", "bias"]);
    let text = explainer.explain_row(&pets, 2).unwrap().to_string();
    assert!(text.starts_with("The score of class pig is 1.00000:\n  +0.66667  weight = "), "{text}");
}

#[test]
fn only_the_column_that_a_model_uses_matters_when_it_is_shuffled() {
    let (model, pets) = pets();
    let table = PermutationImportance::new(MulticlassClassificationEvaluator::new()).measure(model, &pets).unwrap();
    assert_eq!(table.column("column").unwrap().to_vec::<&str>().unwrap(), ["weight", "day"]);
    let importances = flat(&table, "importance");
    assert!(importances[0] > 0.5 && importances[1] == 0.0, "{table}");
}
