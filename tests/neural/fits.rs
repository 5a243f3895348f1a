//! What a fit does beside its steps.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;
use tindra::Error;
use tindra::prelude::*;

use crate::{assert_near, assert_refused, fixture, quadrants};

fn small() -> NNClassifier {
    let layers = [
        Layer::dense(8).name("body"),
        Layer::batch_norm().activation(Activation::Relu),
        Layer::dropout(0.1),
        Layer::dense(2),
    ];
    NNClassifier::new().network(layers.into()).learning_rate(0.05).batch_size(16).max_epoch(4).validation_fraction(0.2)
}

fn scores(model: &NNClassifierModel) -> DataFrame {
    model.transform(&quadrants(9)).unwrap()
}

fn history(model: &NNClassifierModel, name: &str) -> Vec<f64> {
    model.history().column(name).unwrap().to_vec().unwrap()
}

/// The steps that a fit reports, and its outcome. It is cancelled after the step `stop`.
fn counted(estimator: &NNClassifier, stop: usize) -> (usize, tindra::Result<NNClassifierModel>) {
    let steps = AtomicUsize::new(0);
    let outcome = estimator.fit_observed(&quadrants(80), |progress| {
        steps.fetch_add(1, Ordering::Relaxed);
        if progress.done == stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    (steps.into_inner(), outcome)
}

#[test]
fn it_learns_what_no_line_separates() {
    let model = small().max_epoch(25).fit(&quadrants(200)).unwrap();
    assert!(history(&model, "validationAccuracy")[24] > 0.85, "{}", model.history());
}

#[test]
fn a_fit_that_is_stopped_resumes_to_the_same_model() {
    let whole = small().early_stopping_epochs(3).fit(&quadrants(80)).unwrap();
    for (every, stop, left) in [(0, 10, 8), (3, 10, 7), (2, 8, 8)] {
        let home = tempfile::tempdir().unwrap();
        let saving =
            small().early_stopping_epochs(3).checkpoint_path(home.path().to_str().unwrap()).checkpoint_steps(every);
        assert!(matches!(counted(&saving, stop).1, Err(Error::Cancelled)));
        let (steps, resumed) = counted(&saving, 0);
        let resumed = resumed.unwrap();
        assert_eq!((steps, scores(&resumed), resumed.history()), (left, scores(&whole), whole.history()));
        // Another fit in the same folder starts afresh.
        assert_eq!(counted(&saving.seed(5), 0).0, 16);
    }
}

#[test]
fn a_checkpoint_of_format_1_resumes_and_a_damaged_one_is_refused() {
    let home = tempfile::tempdir().unwrap();
    let saving = small().early_stopping_epochs(3).checkpoint_path(home.path().to_str().unwrap());
    // Its name depends on the rows' bits, so they are whole numbers.
    let points: Vec<[f64; 2]> = (0..80).map(|row| [row % 7 - 3, row % 5 - 2].map(f64::from)).collect();
    let rows =
        frame! { "label" => points.iter().map(|[x, y]| f64::from(x > y)).collect::<Vec<_>>(), "features" => points }
            .unwrap();
    let saved = fixture("checkpoint-1").read_dir().unwrap().next().unwrap().unwrap();
    let mut bytes = std::fs::read(saved.path()).unwrap();
    std::fs::write(home.path().join(saved.file_name()), &bytes).unwrap();
    let first = AtomicUsize::new(usize::MAX);
    let resumed = saving.fit_observed(&rows, |progress| {
        first.fetch_min(progress.done, Ordering::Relaxed);
        ControlFlow::Continue(())
    });
    assert_eq!(first.into_inner(), 9);
    let whole = saving.clone().checkpoint_path("").fit(&rows).unwrap();
    assert_near("the loss", history(&resumed.unwrap(), "loss"), &json!(history(&whole, "loss")), 1e-2);

    let last = bytes.len() - 4;
    bytes[last] ^= 1;
    std::fs::write(home.path().join(saved.file_name()), &bytes).unwrap();
    assert_refused(saving.fit(&rows), &["checksum", "delete this checkpoint"]);
}

#[test]
fn early_stopping_keeps_the_best_epoch() {
    let estimator = small().learning_rate(0.5).max_epoch(200);
    let stopped = estimator.clone().early_stopping_epochs(2).fit(&quadrants(80)).unwrap();
    let losses = history(&stopped, "validationLoss");
    let best = losses.len() - 2;
    assert!(losses.len() < 200 && losses.iter().all(|&loss| loss >= losses[best - 1]), "{losses:?}");
    assert_eq!(scores(&stopped), scores(&estimator.max_epoch(best).fit(&quadrants(80)).unwrap()));
}

#[test]
fn each_schedule_gives_its_rates() {
    let rates = |estimator: NNClassifier| {
        history(&estimator.batch_size(100).learning_rate(0.1).fit(&quadrants(20)).unwrap(), "learningRate")
    };
    let by = |schedule| small().learning_rate_schedule(schedule);
    assert_near("default", rates(small().learning_rate_decay(1.0)), &json!([0.1, 0.05, 0.1 / 3.0, 0.025]), 1e-12);
    assert_near(
        "poly",
        rates(by(LearningRateSchedule::Poly).power(2.0)),
        &json!([0.1, 0.05625, 0.025, 0.00625]),
        1e-12,
    );
    let halving = by(LearningRateSchedule::Exponential).decay_rate(0.25).decay_step(2);
    assert_near("exponential", rates(halving), &json!([0.1, 0.05, 0.025, 0.0125]), 1e-12);
    // With nothing to learn, only the first epoch brings a lower loss.
    let stuck = by(LearningRateSchedule::Plateau).freeze(["body", "batchNorm1", "dense2"]).patience(2).max_epoch(6);
    assert_near("plateau", rates(stuck), &json!([0.1, 0.1, 0.1, 0.01, 0.01, 0.001]), 1e-12);
}

#[test]
fn frozen_layers_keep_the_weights_of_an_earlier_model() {
    let home = tempfile::tempdir().unwrap();
    let earlier = Pipeline::new().stage(small()).fit(&quadrants(80)).unwrap();
    earlier.save(home.path().join("earlier")).unwrap();
    let earlier = earlier.find::<NNClassifierModel>().unwrap();
    let tuning = small().seed(9).initial_model(home.path().join("earlier").to_str().unwrap());
    let tuned = tuning.clone().freeze(["body", "batchNorm1"]).fit(&quadrants(50)).unwrap();
    for name in ["body.weight", "batchNorm1.running_var"] {
        assert_eq!(tuned.weights(name).unwrap(), earlier.weights(name).unwrap());
    }
    assert_ne!(tuned.weights("dense2.weight"), earlier.weights("dense2.weight"));
    assert_refused(tuning.clone().freeze(["bodi"]).fit(&quadrants(50)), &["freeze", "did you mean \"body\""]);
    assert_refused(
        tuning.network([Layer::dense(2).name("body")].into()).fit(&quadrants(50)),
        &["body.weight", "rename"],
    );
}

#[test]
fn dropout_keeps_the_mean_and_its_gradient_follows_its_mask() {
    let rows = frame! { "features" => [[1.0; 4000]], "label" => [1.0] }.unwrap();
    let network = [
        Layer::batch_norm().epsilon(1.0),
        Layer::dropout(0.25),
        Layer::reshape([4000, 1]),
        Layer::global_average_pool(),
    ];
    let step =
        NNEstimator::new().network(network.into()).optim_method(OptimMethod::Sgd).learning_rate(1.0).max_epoch(1);
    // The output is the mean of β, which starts at 0, so each kept slot has the gradient −2 / 4000 / 0.75.
    let model = step.fit(&rows).unwrap();
    let beta = model.weights("batchNorm1.bias").unwrap();
    assert!(beta.iter().all(|&slot| slot == 0.0 || (slot - 2.0 / 3000.0).abs() < 1e-9));
    assert!((beta.sum() - 2.0).abs() < 0.06);
}

#[test]
fn shards_and_parallel_trials_give_the_same_bits_on_any_number_of_threads() {
    let pictures: Vec<Vector> =
        (0..24).map(|row| Vector::dense((0..144).map(|slot| f64::from(row * slot % 7)).collect::<Vec<_>>())).collect();
    let rows = frame! { "features" => Vectors::from_rows(&pictures).unwrap(), "label" => (0..24).map(|row| row % 2).collect::<Vec<_>>() }.unwrap();
    for middle in [Layer::batch_norm(), Layer::max_pool(2)] {
        let layers = [
            Layer::input([12, 12, 1]),
            Layer::conv2d(16, [3, 3]),
            middle,
            Layer::dropout(0.2),
            Layer::global_max_pool(),
            Layer::dense(1),
        ];
        let network = NNClassifier::new().network(layers.into()).max_epoch(1).batch_size(12);
        let grid = ParamGrid::new().add(&network, NNClassifier::LEARNING_RATE, [0.01, 0.1]);
        let tuner = TrainValidationSplit::new()
            .estimator(network)
            .estimator_param_maps(grid)
            .evaluator(BinaryClassificationEvaluator::new());
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| tuner.fit(&rows).unwrap().transform(&rows).unwrap())
        };
        assert_eq!(on(1), on(3));
    }
}

#[test]
fn each_input_may_have_a_column_of_its_own() {
    let rows = frame! { "user" => [0, 1, 2], "item" => [1, 0, 1], "both" => [[0.0, 1.0], [1.0, 0.0], [2.0, 1.0]], "label" => [1.0, 0.0, 0.5] }.unwrap();
    let side = |name: &str| [Layer::input([1]), Layer::embedding(3, 4), Layer::flatten().name(name)];
    let network =
        side("user").into_iter().chain(side("item")).chain([Layer::merge(Merge::Dot, ["user", "item"])]).collect();
    let factors = NNEstimator::new().network(network);
    let apart = factors.clone().features_cols(["user", "item"]).fit(&rows).unwrap();
    assert_eq!(
        apart.transform(&rows).unwrap(),
        factors.features_col("both").fit(&rows).unwrap().transform(&rows).unwrap()
    );
    let unseen = frame! { "user" => [0, 1], "item" => [1, 3] }.unwrap();
    assert_refused(apart.transform(&unseen), &["\"item\" has 3 in row 1", "embedding2", "0 to 2"]);
}

#[test]
fn events_are_framed_records_with_each_epoch() {
    let home = tempfile::tempdir().unwrap();
    let model = small().train_summary(home.path().to_str().unwrap()).fit(&quadrants(40)).unwrap();
    let run = home.path().read_dir().unwrap().next().unwrap().unwrap().path();
    let bytes = std::fs::read(run.join("events.out.tfevents.tindra")).unwrap();
    // The first record is 24 bytes long, and TensorFlow's masked checksum of that length is known.
    assert_eq!(bytes[..12], [24, 0, 0, 0, 0, 0, 0, 0, 0xa3, 0x7f, 0x4b, 0x22]);
    for loss in history(&model, "loss") {
        let value = [&b"\x04Loss\x15"[..], &(loss as f32).to_le_bytes()].concat();
        assert!(bytes.windows(value.len()).any(|window| window == value));
    }
}
