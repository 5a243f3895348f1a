//! Many classes from a classifier of two.

use super::outputs;
use crate::error::{Error, Result};
use crate::frame::{DataFrame, Field, Schema, path};
use crate::linalg::kernels::arg_max;
use crate::parallel::try_map_each;
use crate::param::{InputColumn, Params};
use crate::persist::{ModelReader, ModelWriter, Spec, ensure};
use crate::pipeline::{
    AnyStage, Attribution, Estimator, Examples, IntoStage, Learned, Monitor, Plan, RowTransformer, Stage, Step,
};

/// Fits one binary classifier for each class against the others, in parallel, and predicts the most confident.
///
/// ```
/// use tindra::prelude::*;
///
/// let rows = frame! { "features" => [[4.0, 0.0], [0.0, 4.0], [-4.0, -4.0]], "label" => [0, 1, 2] }?;
/// let model = OneVsRest::new().classifier(LinearSVC::new()).fit(&rows)?;
/// assert_eq!(model.transform(&rows)?.column("prediction")?.as_slice::<f64>()?, [0.0, 1.0, 2.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "OneVsRestClassifier")]
pub struct OneVsRest {
    params: Params,
    classifier: Option<AnyStage>,
}

/// A fitted [`OneVsRest`].
#[derive(Clone, Debug)]
pub struct OneVsRestModel {
    params: Params,
    classifier: AnyStage,
    models: Vec<AnyStage>,
}

params! {
    custom OneVsRest = "org.apache.spark.ml.classification.OneVsRest";
    model OneVsRestModel = "org.apache.spark.ml.classification.OneVsRestModel";
    all { features_col; prediction_col; raw_prediction_col; }
    fit {
        label_col;
        /// The column of row weights. As in Spark, it is ignored if the classifier takes none.
        weight_col;
    }
    cluster_fit_only { "parallelism" }
}

/// A copy of `stage` that reads `features`, and adds only raw scores, in the column `raw`.
fn rewired(stage: &AnyStage, features: &str, raw: &str) -> Result<AnyStage> {
    let mut copy = stage.clone();
    copy.set_param("featuresCol", features)?;
    copy.set_param("rawPredictionCol", raw)?;
    for unwanted in stage.params().output_params().filter(|&name| name != "rawPredictionCol") {
        copy.set_param(unwanted, "")?;
    }
    Ok(copy)
}

impl OneVsRest {
    /// The stage with its default parameters, and no classifier yet.
    pub fn new() -> Self {
        Self { params: Params::new::<Self>(), classifier: None }
    }

    /// The binary classifier. Its features, label and weight are taken from this stage.
    #[must_use]
    pub fn classifier(self, classifier: impl Estimator + Clone) -> Self {
        Self { classifier: Some(classifier.into_stage()), ..self }
    }

    /// The binary classifier, if it is set.
    pub fn get_classifier(&self) -> Option<&AnyStage> {
        self.classifier.as_ref()
    }

    fn template(&self) -> Result<&AnyStage> {
        let classifier = self.classifier.as_ref().ok_or_else(|| Error::MissingParam { name: "classifier".into() })?;
        let suits = classifier.is_estimator() && classifier.params().names().any(|name| name == "rawPredictionCol");
        if suits {
            Ok(classifier)
        } else {
            Err(Error::param("classifier", classifier.name(), "an unfitted classifier"))
        }
    }

    /// The classifier, set to learn from the column `label`.
    fn learner(&self, label: &str) -> Result<AnyStage> {
        let mut learner = self.template()?.clone();
        learner.set_param("featuresCol", self.get_features_col())?;
        learner.set_param("labelCol", label)?;
        if let Some(weights) =
            self.params.column(Self::WEIGHT_COL).filter(|_| learner.params().names().any(|name| name == "weightCol"))
        {
            learner.set_param("weightCol", weights)?;
        }
        Ok(learner)
    }
}

impl Default for OneVsRest {
    fn default() -> Self {
        Self::new()
    }
}

impl Estimator for OneVsRest {
    type Model = OneVsRestModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        let output = outputs::output_schema(&self.params, input)?;
        rewired(&self.learner(&self.get_label_col())?, &self.get_features_col(), "")?.transform_schema(input)?;
        Ok(output)
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let examples = Examples::unchecked(&self.params, frame)?;
        let classes = examples.count_classes(1 << 16)?;
        let label = format!("{}__label", self.params.uid());
        let learner = self.learner(&label)?;
        let needed = learner.stage().input_columns();
        let outputs = learner.params().outputs();
        let is_output = |name: &str| outputs.iter().any(|output| output.name == name);
        let inputs = frame.keep_columns(|name| {
            !is_output(name) && needed.as_ref().is_none_or(|needed| needed.iter().any(|input| input == name))
        });
        let fit = |class: usize| {
            let flags = crate::Column::from_iter(
                examples.labels.iter().map(|&label| if label == class as f64 { 1.0 } else { 0.0 }),
            );
            learner.fit_monitored(
                &inputs.with_column(&label, flags.with_attribute(crate::frame::Attribute::binary())?)?,
                monitor,
            )
        };
        let models = try_map_each(0..classes, fit)?;
        Ok(OneVsRestModel {
            params: self.params.for_model::<Self::Model>(),
            classifier: self.template()?.clone(),
            models,
        })
    }
}

impl Stage for OneVsRest {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()?, classifier: Some(saved.nested("classifier")?) })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.nested("classifier", self.template()?)
    }

    fn from_spec(mut spec: Spec<'_>) -> Result<Self> {
        Ok(Self {
            classifier: spec.take("classifier").map(|json| spec.nested(&json)).transpose()?,
            params: spec.params::<Self>()?,
        })
    }

    fn nested_mut(&mut self) -> Vec<&mut AnyStage> {
        self.classifier.iter_mut().collect()
    }

    fn input_columns(&self) -> Option<Vec<String>> {
        let own = path::columns_of(self.inputs().iter().map(InputColumn::name));
        Some([own, self.classifier.as_ref()?.stage().input_columns()?].concat())
    }
}

impl OneVsRestModel {
    /// The binary model of each class.
    pub fn models(&self) -> &[AnyStage] {
        &self.models
    }
}

impl RowTransformer for OneVsRestModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let classes = self.models.len();
        let uid = self.params.uid();
        let mut plan = Plan::default();
        let names: Vec<String> = (0..classes).map(|class| format!("{uid}__class{class}")).collect();
        for (model, name) in self.models.iter().zip(&names) {
            let steps = rewired(model, &self.get_features_col(), name)?.as_transformer()?.row_plan(input);
            let steps = steps
                .ok_or_else(|| Error::unsupported(format!("{} does not work a row at a time", model.name())))??;
            plan.extend(steps.into_iter().map(|step| step.hidden(true)));
        }
        let [raw, _, prediction] = outputs::fields(&self.params, Some(classes));
        let hidden = raw.name().is_empty();
        let raw: Field = if hidden { raw.renamed(format!("{uid}__raw")) } else { raw };
        let choose = Step::new([raw.name()], prediction, |row, out| {
            out.push_float(arg_max(row.vector(0)?.values()) as f64);
            Ok(())
        });
        let gather = Step::new(names, raw, move |row, out| {
            for (class, score) in out.push_dense(classes).iter_mut().enumerate() {
                *score = row.vector(class)?.get(1);
            }
            Ok(())
        });
        plan.extend([gather.hidden(hidden), choose]);
        Ok(plan)
    }
}

impl Stage for OneVsRestModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let classes: usize = saved.extra("numClasses")?;
        ensure(classes > 0, "it has no classes")?;
        let models = (0..classes).map(|class| saved.nested(&format!("model_{class}"))).collect::<Result<_>>()?;
        Ok(Self { params: saved.params::<Self>()?, classifier: saved.nested("classifier")?, models })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra("labelMetadata", "{}");
        saved.extra("numClasses", self.models.len());
        saved.nested("classifier", &self.classifier)?;
        for (class, model) in self.models.iter().enumerate() {
            saved.nested(&format!("model_{class}"), model)?;
        }
        Ok(())
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        vec![("class", Learned::Models(&self.models))]
    }

    fn attribution(&self) -> Option<Attribution<'_>> {
        let mut parts = self.models.iter().map(|model| model.stage().attribution()).collect::<Option<Vec<_>>>()?;
        let margins = parts.iter_mut().map(|part| part.margins.pop()).collect::<Option<_>>()?;
        Some(Attribution::new(parts.first()?.takes, margins))
    }
}
