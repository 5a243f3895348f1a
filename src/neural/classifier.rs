//! A network that tells classes apart.

use std::sync::Arc;

use super::fitted::{self, Fitted, network_methods};
use super::graph::{Graph, spelled};
use super::loss::Loss;
use super::settings::network_params;
use super::{Activation, LearningRateSchedule, Network, OptimMethod, fit};
use crate::classification::outputs::{self, Decision, Scores};
use crate::error::{Error, Result};
use crate::frame::{Attribute, DataFrame, Field, Schema};
use crate::linalg::VectorRef;
use crate::linalg::kernels::softmax;
use crate::param::{Params, Shared};
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Estimator, Learned, Monitor, Plan, RowTransformer, Stage};

/// Fits a [`Network`] to classes, by minimizing the cross-entropy.
///
/// The last layer has a unit for each class, or a single one for two. Its values are the raw scores; a softmax or a
/// sigmoid on it is taken for the one that turns them into probabilities, and may be left out.
///
/// ```
/// use tindra::prelude::*;
///
/// let xor = frame! { "features" => [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]], "label" => [0, 1, 1, 0] }?;
/// let network = Network::from([Layer::dense(16).activation(Activation::Tanh), Layer::dense(2)]);
/// let model = NNClassifier::new().network(network).learning_rate(0.05).max_epoch(100).fit(&xor)?;
/// assert_eq!(model.transform(&xor)?.column("prediction")?.as_slice::<f64>()?, [0.0, 1.0, 1.0, 0.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NNClassifier {
    params: Params,
}

/// A fitted [`NNClassifier`].
#[derive(Clone, Debug)]
pub struct NNClassifierModel {
    params: Params,
    fitted: Arc<Fitted>,
}

network_params! {
    stage NNClassifier = "tindra.neural.NNClassifier";
    model NNClassifierModel = "tindra.neural.NNClassifierModel";
    {
        all { raw_prediction_col; probability_col; thresholds; }
        fit { label_col; }
    }
}

network_methods!(NNClassifierModel);

/// Takes off the activation that makes probabilities, so that the graph gives their logits.
fn expose_logits(graph: &mut Graph) -> Result<()> {
    let last = graph.nodes.len() - 1;
    if graph.output().shape.len() > 1 {
        let shape = spelled(&graph.output().shape);
        let advice = "a classifier needs one score for each class, so flatten or pool it";
        return Err(Error::data(format!("the last layer, {:?}, gives {shape}; {advice}", graph.name_of(last))));
    }
    if matches!(graph.output().activation, Activation::Softmax | Activation::LogSoftmax | Activation::Sigmoid) {
        graph.nodes[last].activation = Activation::Linear;
    }
    Ok(())
}

/// The raw scores, from the last layer's values.
#[derive(Clone)]
struct Logits {
    units: usize,
}

impl Scores for Logits {
    fn width(&self) -> usize {
        self.units
    }

    fn classes(&self) -> usize {
        self.units.max(2)
    }

    fn raw(&mut self, logits: VectorRef<'_>, raw: &mut [f64]) -> Result<(), &'static str> {
        match *logits.values() {
            [log_odds] => raw.copy_from_slice(&[-log_odds, log_odds]),
            _ => raw.copy_from_slice(logits.values()),
        }
        Ok(())
    }

    fn probabilities(&self, raw: &mut [f64]) {
        if self.units == 1 { outputs::from_log_odds(raw[1], raw) } else { _ = softmax(raw) }
    }
}

impl Estimator for NNClassifier {
    type Model = NNClassifierModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        let graph = fitted::check_schema(&self.params, input)?;
        let declared = input.numeric(&self.get_label_col())?.attribute().and_then(Attribute::levels);
        if let Some(mut graph) = graph {
            expose_logits(&mut graph)?;
            let units = graph.output().len();
            Decision::new(&self.params, Logits { units }.classes())?;
            if let Some(declared) = declared.filter(|&declared| declared > Logits { units }.classes()) {
                let name = graph.name_of(graph.nodes.len() - 1);
                return Err(Error::data(format!(
                    "the label has {declared} classes, so the layer {name:?} needs as many units, not {units}"
                )));
            }
        }
        input.extended(outputs::fields(&self.params, None))
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let mut graph = fitted::graph_for(&self.params, frame)?;
        expose_logits(&mut graph)?;
        let classes = Logits { units: graph.output().len() }.classes();
        let advice = format!("the last layer's units allow the whole numbers from 0 to {}", classes - 1);
        let is_class = |label: f64| label < classes as f64 && f64::from(label as u32) == label;
        let labels = frame.column(&self.get_label_col())?.numbers_where(is_class, &advice)?;
        let loss = Loss::CrossEntropy(labels.iter().map(|&label| label as u32).collect());
        let fitted = fit::fit(&self.params, graph, frame, loss, monitor)?.into();
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), fitted })
    }
}

impl RowTransformer for NNClassifierModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let units = self.fitted.graph.output().len();
        let logits = Field::vector(format!("{}__logits", self.params.uid()), units);
        let mut plan = Plan::from(self.fitted.step(&self.params, input, logits.clone())?.hidden(true));
        let mut reading_logits = self.params.clone();
        reading_logits.set(Shared::FEATURES_COL, &logits.name().to_owned());
        plan.extend(outputs::plan(&reading_logits, &Schema::new([logits])?, Logits { units })?);
        Ok(plan)
    }
}

impl Stage for NNClassifierModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let params = saved.params::<Self>()?;
        Ok(Self { fitted: Fitted::read(saved, &params, expose_logits)?.into(), params })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        self.fitted.write(saved)
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.fitted.learned()
    }
}
