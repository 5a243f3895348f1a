//! The parameters that both estimators of networks have.

use super::{LearningRateSchedule, Network, OptimMethod};
use crate::param::Params;

/// `params!`, with those parameters added to the stage's own.
macro_rules! network_params {
    ($kind:ident $stage:ident = $class:literal; $(model $model:ident = $model_class:literal;)? { $($own:tt)* }) => {
        params! {
            $kind $stage = $class;
            $(model $model = $model_class;)?
            $($own)*
            all {
                /// The column of vectors or images. A vector is cut among the network's inputs, in their order.
                features_col, reads_column(Takes::VECTOR.or(Takes::IMAGE));
                /// Columns to read in place of `featuresCol`: a vector, a number or an image for each input.
                features_cols, reads_column(Takes::VECTOR.or(Takes::IMAGE).or(Takes::NUMBER));
                prediction_col;
            }
            fit {
                /// The layers.
                network("network"): Network;
                weight_col;
                seed;
                /// The rows that each step learns from.
                batch_size("batchSize"): usize = 32, at_least(1.0);
                /// The most passes over the rows.
                max_epoch("maxEpoch"): usize = 20, between(1.0, 1e5);
                /// The optimizer.
                optim_method("optimMethod"): OptimMethod = OptimMethod::Adam;
                /// The size of the first step.
                learning_rate("learningRate"): f64 = 0.001, above(0.0);
                /// How that size falls.
                learning_rate_schedule("learningRateSchedule"): LearningRateSchedule = LearningRateSchedule::Default;
                /// The decay of the default schedule.
                learning_rate_decay("learningRateDecay"): f64 = 0.0, at_least(0.0);
                /// The exponent of the polynomial schedule.
                power("power"): f64 = 1.0, at_least(0.0);
                /// What the exponential schedule multiplies the rate by, over each `decayStep` steps.
                decay_rate("decayRate"): f64 = 0.9, above_up_to(0.0, 1.0);
                /// The steps over which it does so.
                decay_step("decayStep"): usize = 1000, at_least(1.0);
                /// What the plateau schedule multiplies the rate by.
                factor("factor"): f64 = 0.1, above_up_to(0.0, 1.0);
                /// The epochs with no lower loss that make a plateau.
                patience("patience"): usize = 10, at_least(1.0);
                /// The momentum of SGD.
                momentum("momentum"): f64 = 0.0, from_below(0.0, 1.0);
                /// Whether that momentum is Nesterov's.
                nesterov("nesterov"): bool = false;
                /// The decay of Adam's mean of the gradient.
                beta1("beta1"): f64 = 0.9, from_below(0.0, 1.0);
                /// The decay of Adam's mean of its square.
                beta2("beta2"): f64 = 0.999, from_below(0.0, 1.0);
                /// What Adam and Adagrad add to their divisor.
                epsilon("epsilon"): f64 = 1e-8, at_least(1e-15);
                /// The penalty on the sum of the weights' sizes. Biases and batch normalization bear none.
                l1("l1"): f64 = 0.0, at_least(0.0);
                /// The penalty on half the sum of their squares.
                l2("l2"): f64 = 0.0, at_least(0.0);
                /// A longer gradient is scaled down to this length.
                gradient_clipping_by_l2_norm("gradientClippingByL2Norm"): f64, above(0.0);
                /// The least and the greatest value of each part of the gradient.
                constant_gradient_clipping("constantGradientClipping"): [f64], finite();
                /// A boolean column that marks the rows held out for validation.
                validation_indicator_col;
                /// Without that column, the share of the rows to hold out at random.
                validation_fraction("validationFraction"): f64 = 0.0, from_below(0.0, 1.0);
                /// The fit stops after so many epochs with no lower held-out loss, and keeps the best. 0 means never.
                early_stopping_epochs("earlyStoppingEpochs"): usize = 0;
                /// The names of the layers that keep their first weights.
                freeze("freeze"): [String];
            }
            fit_only {
                /// A saved model with one network in it, or a safetensors file. Layers of the same names start from it.
                initial_model("initialModel"): String;
                /// A folder in which the fit saves its state after each epoch. The same fit, run again, resumes from it.
                checkpoint_path("checkpointPath"): String;
                /// It also saves after every so many steps. 0 means never.
                checkpoint_steps("checkpointSteps"): usize = 0;
                /// A folder in which to write each epoch's loss and accuracy for TensorBoard.
                train_summary("trainSummary"): String;
            }
        }
    };
}
pub(super) use network_params;

/// The keys of those parameters, for the code that serves both estimators.
pub(super) struct Settings {
    params: Params,
}

network_params! { custom Settings = ""; {} }
