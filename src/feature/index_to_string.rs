//! From indices back to labels.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::frame::{Attribute, DataType, Field, Schema};
use crate::param::{Params, Shared};
use crate::pipeline::{AnyStage, IntoStage, Plan, RowTransformer, Step};

/// Turns indices back into labels: those given, or else those in the input's attributes. For a classifier's
/// prediction, the fit of a pipeline finds them in the classifier's label.
///
/// ```
/// use tindra::prelude::*;
///
/// let names = IndexToString::new().input_col("prediction").output_col("name").labels(["cat", "dog"]);
/// let named = names.transform(&frame! { "prediction" => [1.0, 0.0] }?)?;
/// assert_eq!(named.column("name")?.to_vec::<&str>()?, ["dog", "cat"]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct IndexToString {
    params: Params,
}

params! {
    stage IndexToString = "org.apache.spark.ml.feature.IndexToString";
    all {
        input_col, reads_column(Takes::NUMBER);
        output_col;
        /// The label of each index. With none, the input's attributes supply them.
        labels("labels"): [String];
    }
}

impl RowTransformer for IndexToString {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = input.numeric(&self.params.require(Self::INPUT_COL)?)?;
        // Before a pipeline is fitted its attributes have no labels yet, so their absence is a fault of the row.
        let labels: Arc<[String]> = match self.get_labels() {
            Some(labels) if !labels.is_empty() => labels.into(),
            _ => source.attribute().and_then(Attribute::labels).unwrap_or_default().into(),
        };
        let step = Step::new([source.name()], Field::new(self.get_output_col(), DataType::Text), move |row, out| {
            let index = row.number(0)?;
            let label = labels.get(index as usize).filter(|_| index > -1.0).ok_or_else(|| match labels.len() {
                0 => row.refuse(0, format!("the index {index}"), "the column carries no labels, so set labels"),
                count => row.refuse(0, format!("the index {index}"), format!("the labels run from 0 to {}", count - 1)),
            })?;
            out.push_text(label);
            Ok(())
        });
        Ok(step.into())
    }

    fn complete(&self, earlier: &[AnyStage], input: &Schema) -> Result<Option<AnyStage>> {
        let name = self.params.require(Self::INPUT_COL)?;
        let labels_of = |name: &str| input.field(name).ok()?.attribute()?.labels();
        if self.get_labels().is_some_and(|labels| !labels.is_empty()) || labels_of(&name).is_some() {
            return Ok(None);
        }
        let labels = label_behind(&name, earlier).and_then(|label| labels_of(&label)).ok_or_else(|| {
            Error::value(&name, None, "no labels", "set labels, or index the classifier's label with a StringIndexer")
        })?;
        Ok(Some(self.clone().labels(labels).into_stage()))
    }
}

/// The label column of the last of these stages, or of those inside them, whose prediction is this column.
fn label_behind(prediction: &str, stages: &[AnyStage]) -> Option<String> {
    stages.iter().rev().find_map(|stage| match stage.as_transformer().ok()?.parts() {
        Some(parts) => label_behind(prediction, parts),
        None => stage
            .params()
            .column(Shared::PREDICTION_COL)
            .filter(|name| name == prediction)
            .and(stage.params().column(Shared::LABEL_COL)),
    })
}
