//! Regular expressions.

use std::sync::Arc;

use super::columns::{Found, drop_overlaps, matching_plan};
use crate::error::{Error, Result};
use crate::frame::Schema;
use crate::java_regex::JavaRegex;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// Finds the matches of regular expressions, in Java's syntax, and gives their [spans](super::Span) in order.
///
/// ```
/// use tindra::prelude::*;
///
/// let sizes = PatternMatcher::new().patterns([r"\d+ ?(ml|g)"]).labels(["size"]).input_col("title").output_col("sizes");
/// let spans: Vec<Span> = sizes.transform(&frame! { "title" => ["面霜50g"] }?)?.column("sizes")?.read(0)?;
/// assert_eq!((spans[0].begin, &*spans[0].text), (2, "50g"));
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "RegexMatcher")]
pub struct PatternMatcher {
    params: Params,
}

params! {
    stage PatternMatcher = "tindra.nlp.PatternMatcher";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        /// The regular expressions.
        patterns("patterns"): [String];
        /// A label for each of them, or one for all. By default a pattern is its own label.
        labels("labels"): [String];
        /// Whether the matches of different patterns may overlap. Otherwise the first and then the longest is kept.
        overlapping("overlapping"): bool = true;
    }
}

/// The label of each thing that a matcher looks for.
pub(super) fn labels_of(sought: &[String], given: Option<Vec<String>>) -> Result<Vec<String>> {
    match given {
        None => Ok(sought.to_vec()),
        Some(labels) if labels.len() == sought.len() => Ok(labels),
        Some(labels) if labels.len() == 1 => Ok(vec![labels[0].clone(); sought.len()]),
        Some(labels) => {
            Err(Error::param("labels", format!("{} long", labels.len()), format!("1 or {} long", sought.len())))
        }
    }
}

impl RowTransformer for PatternMatcher {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let patterns = self.params.require(Self::PATTERNS)?;
        let labels: Arc<[String]> = labels_of(&patterns, self.get_labels())?.into();
        let patterns: Arc<[JavaRegex]> =
            patterns.iter().map(|pattern| JavaRegex::new(pattern)).collect::<Result<_>>()?;
        let overlapping = self.get_overlapping();
        matching_plan(&self.params, input, move |text, found: Found<'_>| {
            let mut matches = Vec::new();
            for (number, pattern) in patterns.iter().enumerate() {
                let add =
                    |bytes: std::ops::Range<usize>| matches.extend((!bytes.is_empty()).then_some((bytes, number)));
                pattern.for_each_match(text, add).map_err(|fault| fault.to_string())?;
            }
            matches.sort_by_key(|(bytes, _)| bytes.start);
            if !overlapping {
                drop_overlaps(&mut matches);
            }
            for (bytes, number) in matches {
                found(bytes, &labels[number], 1.0);
            }
            Ok(())
        })
    }
}
