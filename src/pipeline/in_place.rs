//! Rescales a column in its own memory, where a fit made it and will not read it again.
//!
//! Term frequencies before their IDF weights, or assembled features before their scaling, are as large as the features
//! themselves. A copy would double that.

use super::Plan;
use crate::error::Result;
use crate::frame::{Column, DataFrame, arrow};

impl Plan {
    /// If the plan only rescales a column that `is_spent`, this replaces that column in `frame` by the result, and leaves
    /// the plan empty.
    pub(super) fn run_in_place(&mut self, frame: &mut DataFrame, is_spent: &dyn Fn(&str) -> bool) -> Result<()> {
        let [step] = &self.steps[..] else { return Ok(()) };
        let (Some(factors), [input]) = (&step.factors, &step.inputs[..]) else { return Ok(()) };
        let column = frame.column(input).ok().filter(|column| is_spent(input) && column.null_count() == 0);
        let vectors =
            column.and_then(|column| column.vectors().ok()).filter(|vectors| vectors.width() == factors.len());
        let Some(vectors) = vectors.cloned() else { return Ok(()) };
        // The frame must let go of the values before they can be changed.
        *frame = frame.keep_columns(|name| name != input);
        let array = arrow::vector_array(&vectors.rescaled(factors), None);
        *frame = frame.clone().put(Column::from_array(step.output.clone(), array))?;
        self.steps.clear();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::linalg::{Vector, Vectors};
    use crate::prelude::*;

    #[test]
    fn a_fit_sees_what_transforms_give_and_leaves_the_users_frame_alone() {
        let rows = [[1.0, 0.0, 3.0], [0.0, 2.0, 5.0], [4.0, 0.0, 0.0]].map(Vector::from);
        for sparse in [false, true] {
            let table = || {
                let vectors = Vectors::gather(3, 3, sparse, |row| rows[row].view());
                DataFrame::new([Column::new("given", vectors)]).unwrap()
            };
            let frame = table();
            let scaler = |input: &str, output: &str| StandardScaler::new().input_col(input).output_col(output);
            let pipeline = Pipeline::new()
                .stage(MaxAbsScaler::new().input_col("given").output_col("first"))
                .stage(IDF::new().input_col("first").output_col("second"))
                .stage(scaler("second", "third"))
                .stage(scaler("third", "fourth"));
            let fitted = pipeline.fit(&frame).unwrap().transform(&frame).unwrap();
            assert_eq!(frame, table());
            let third = fitted.drop(["fourth"]).unwrap();
            assert_eq!(scaler("third", "fourth").fit(&third).unwrap().transform(&third).unwrap(), fitted);
            let second = third.drop(["third"]).unwrap();
            assert_eq!(scaler("second", "third").fit(&second).unwrap().transform(&second).unwrap(), third);
        }
    }
}
