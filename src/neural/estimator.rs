//! A network that predicts numbers.

use std::sync::Arc;

use super::fitted::{self, Fitted, network_methods};
use super::graph::Graph;
use super::loss::Loss;
use super::settings::network_params;
use super::{Activation, Criterion, LearningRateSchedule, Network, OptimMethod, fit};
use crate::error::{Error, Result};
use crate::frame::{DataFrame, DataType, Field, Schema};
use crate::linalg::Vectors;
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, ensure};
use crate::pipeline::{Estimator, Learned, Monitor, Plan, RowTransformer, Stage};

/// Fits a [`Network`] to a number, or to a vector of several. The prediction is of the label's kind.
///
/// Neither the features nor the labels are scaled, and a network learns best where both are near 1.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[0.0], [1.0], [2.0]], "label" => [[1.0, 0.0], [3.0, -1.0], [5.0, -2.0]] }?;
/// let line = NNEstimator::new().network(Network::from([Layer::dense(2)])).optim_method(OptimMethod::Sgd);
/// let model = line.learning_rate(0.3).max_epoch(200).fit(&rows)?;
/// assert!((model.weights("dense1.weight").unwrap()[[0, 0]] - 2.0).abs() < 1e-3);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "NNRegressor")]
pub struct NNEstimator {
    params: Params,
}

/// A fitted [`NNEstimator`].
#[derive(Clone, Debug)]
pub struct NNModel {
    params: Params,
    fitted: Arc<Fitted>,
    predicts_vectors: bool,
}

network_params! {
    stage NNEstimator = "tindra.neural.NNEstimator";
    model NNModel = "tindra.neural.NNModel";
    {
        fit {
            /// The column of labels: numbers, or vectors with a slot for each of the last layer's values.
            label_col, fit_reads_column(Takes::NUMBER.or(Takes::VECTOR));
            /// The loss.
            criterion("criterion"): Criterion = Criterion::Mse;
        }
    }
}

network_methods!(NNModel);

impl NNEstimator {
    fn check_output(&self, graph: &Graph, label: &Field) -> Result<()> {
        let name = graph.name_of(graph.nodes.len() - 1);
        let outputs = graph.output().len();
        let labels = if label.data_type().is_numeric() { Some(1) } else { label.width() };
        if let Some(labels) = labels.filter(|&labels| labels != outputs) {
            let column = label.name();
            return Err(Error::data(format!(
                "the last layer, {name:?}, gives {outputs} values, but {column:?} has {labels}"
            )));
        }
        if self.get_criterion() == Criterion::BinaryCrossEntropy && graph.output().activation != Activation::Sigmoid {
            return Err(Error::data(format!(
                "binaryCrossEntropy needs the activation sigmoid on the last layer, {name:?}"
            )));
        }
        Ok(())
    }
}

impl Estimator for NNEstimator {
    type Model = NNModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        let graph = fitted::check_schema(&self.params, input)?;
        let is_label = |given: &DataType| given.is_numeric() || *given == DataType::Vector;
        let label = input.matching(&self.get_label_col(), is_label, "a number or a vector")?;
        graph.map(|graph| self.check_output(&graph, label)).transpose()?;
        let name = self.get_prediction_col();
        input.extended([if label.data_type().is_numeric() {
            Field::float(name)
        } else {
            Field::vector(name, label.width())
        }])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let mut graph = fitted::graph_for(&self.params, frame)?;
        let column = frame.column(&self.get_label_col())?;
        let predicts_vectors = !column.data_type().is_numeric();
        let labels =
            if predicts_vectors { column.vectors()?.clone() } else { Vectors::dense(1, column.numbers()?.to_vec())? };
        labels.check_values(column.name(), |label| (label as f32).is_finite(), "a label must be finite in 32 bits")?;
        let criterion = self.get_criterion();
        let last = graph.nodes.len() - 1;
        let activation = graph.output().activation;
        if criterion == Criterion::BinaryCrossEntropy {
            labels.check_values(column.name(), |label| (0.0..=1.0).contains(&label), "a label must be from 0 to 1")?;
            // The loss is computed from the log-odds, where it cannot saturate.
            graph.nodes[last].activation = Activation::Linear;
        }
        let mut fitted = fit::fit(&self.params, graph, frame, Loss::Regression(criterion, labels), monitor)?;
        fitted.graph.nodes[last].activation = activation;
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), fitted: fitted.into(), predicts_vectors })
    }
}

impl RowTransformer for NNModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let name = self.get_prediction_col();
        let output = if self.predicts_vectors {
            Field::vector(name, self.fitted.graph.output().len())
        } else {
            Field::float(name)
        };
        Ok(self.fitted.step(&self.params, input, output)?.into())
    }
}

impl Stage for NNModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let params = saved.params::<Self>()?;
        let fitted = Fitted::read(saved, &params, |_| Ok(()))?;
        let predicts_vectors = saved.extra("predictsVectors")?;
        ensure(
            predicts_vectors || fitted.graph.output().len() == 1,
            "it predicts one number, but its network gives several",
        )?;
        Ok(Self { params, fitted: fitted.into(), predicts_vectors })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra("predictsVectors", self.predicts_vectors);
        self.fitted.write(saved)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.fitted.learned()
    }
}
