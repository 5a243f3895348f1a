//! Frequent sequential patterns, by prefix projection.
//!
//! A pattern grows by one item at a time, which either joins its last itemset or starts a new one. Its *projected
//! database* is the sequences that hold it, each from where its earliest occurrence ends. One scan of that finds every
//! extension with its own projected database, and the frequent ones are grown in parallel. A projection is two indices,
//! so no sequence is copied.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::items::{Budget, Items, is_item, least_count};
use crate::error::{Error, Result};
use crate::frame::{Column, ColumnBuilder, DataFrame, DataType};
use crate::param::Params;
use crate::pipeline::guarded_on;

/// Finds the sequences of itemsets that occur in order, with or without gaps, in many of the rows (Pei and others,
/// 2001).
///
/// As in Spark it is no estimator, since it yields no model.
///
/// ```
/// use tindra::prelude::*;
///
/// let visits = frame! { "sequence" => [vec![vec![1, 2], vec![3]], vec![vec![1], vec![4], vec![3]]] }?;
/// let found = PrefixSpan::new().min_support(1.0).find_frequent_sequential_patterns(&visits)?;
/// assert_eq!(found.column("sequence")?.to_vec::<Vec<Vec<i32>>>()?, [vec![vec![1]], vec![vec![1], vec![3]], vec![vec![3]]]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PrefixSpan {
    params: Params,
}

params! {
    stage PrefixSpan = "org.apache.spark.ml.fpm.PrefixSpan";
    all {
        /// The column of sequences: lists of lists of items.
        sequence_col("sequenceCol"): String = "sequence", reads_column(Takes::LIST);
        /// The least share of the rows in which a pattern must occur.
        min_support("minSupport"): f64 = 0.1, between(0.0, 1.0);
        /// The most items in a pattern.
        max_pattern_length("maxPatternLength"): usize = 10, at_least(1.0);
    }
    cluster { "maxLocalProjDBSize" }
}

/// Itemsets in order, each with rising items.
type Sequence = Vec<Vec<u32>>;

/// A sequence that holds a pattern.
struct Projection {
    row: usize,
    /// The position just past the itemset in which the earliest occurrence ends.
    past: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Extension {
    JoinsLastItemset(u32),
    StartsItemset(u32),
}

struct Pattern {
    sequence: Sequence,
    /// The number of rows in which it occurs.
    count: usize,
}

struct Search {
    sequences: Vec<Sequence>,
    least: usize,
    longest: usize,
    budget: Budget,
}

impl Search {
    /// Every extension of `pattern` by one item, with its projected database.
    fn extensions(&self, pattern: &Sequence, projected: &[Projection]) -> BTreeMap<Extension, Vec<Projection>> {
        let mut extensions = BTreeMap::<Extension, Vec<Projection>>::new();
        for &Projection { row, past } in projected {
            for (position, itemset) in self.sequences[row].iter().enumerate().skip(past.saturating_sub(1)) {
                let mut note = |extension: Extension| {
                    let projections = extensions.entry(extension).or_default();
                    if projections.last().is_none_or(|last| last.row != row) {
                        projections.push(Projection { row, past: position + 1 });
                    }
                };
                if let Some(last) = pattern.last()
                    && last.iter().all(|item| itemset.binary_search(item).is_ok())
                {
                    // Only a greater item may join, so that each itemset is reached in one way.
                    for &item in itemset.iter().filter(|&item| Some(item) > last.last()) {
                        note(Extension::JoinsLastItemset(item));
                    }
                }
                if position >= past {
                    for &item in itemset {
                        note(Extension::StartsItemset(item));
                    }
                }
            }
        }
        extensions
    }

    /// The frequent patterns that begin with `pattern` and are longer.
    fn grow(&self, pattern: &Sequence, projected: &[Projection]) -> Result<Vec<Pattern>> {
        let length = pattern.iter().map(Vec::len).sum::<usize>() + 1;
        let extend = |(extension, projected): (Extension, Vec<Projection>)| {
            self.budget.spend(1, 4 * length)?;
            let mut sequence = pattern.clone();
            match extension {
                Extension::JoinsLastItemset(item) => sequence[pattern.len() - 1].push(item),
                Extension::StartsItemset(item) => sequence.push(vec![item]),
            }
            let longer = if length < self.longest { self.grow(&sequence, &projected)? } else { Vec::new() };
            Ok(std::iter::once(Pattern { sequence, count: projected.len() }).chain(longer).collect())
        };
        let extensions = self.extensions(pattern, projected).into_iter();
        let frequent: Vec<_> = extensions.filter(|(_, projected)| projected.len() >= self.least).collect();
        let extensions_per_task = if projected.len() < 64 { usize::MAX } else { 1 };
        let by_extension: Vec<Vec<Pattern>> =
            frequent.into_par_iter().with_min_len(extensions_per_task).map(extend).collect::<Result<_>>()?;
        Ok(by_extension.into_iter().flatten().collect())
    }
}

impl PrefixSpan {
    /// Each frequent pattern as `sequence`, with the number of rows in which it occurs as `freq`. Null rows are
    /// ignored.
    ///
    /// # Errors
    ///
    /// The column is missing or is not a list of lists, an itemset is null, or the patterns are too many to hold.
    #[doc(alias = "findFrequentSequentialPatterns")]
    pub fn find_frequent_sequential_patterns(&self, frame: &DataFrame) -> Result<DataFrame> {
        guarded_on(self, frame, |frame| {
            let column = frame.column(&self.get_sequence_col())?;
            let item = column.data_type().item().and_then(DataType::item).filter(|item| is_item(item));
            let mut items =
                Items::new(item.ok_or_else(|| column.field().wrong_type("a list of lists of texts or numbers"))?);
            let mut scratch = String::new();
            let mut sequences = Vec::new();
            for (row, sequence) in column.iter().enumerate().filter_map(|(row, value)| Some((row, value.as_list()?))) {
                let number = |itemset: crate::Value<'_>| {
                    let itemset = itemset.as_list().ok_or_else(|| Error::null(column.name(), row))?;
                    Ok(itemset
                        .iter()
                        .map(|item| items.add(item, &mut scratch))
                        .collect::<std::collections::BTreeSet<_>>()
                        .into_iter()
                        .collect())
                };
                sequences.push(sequence.iter().map(number).collect::<Result<Sequence>>()?);
            }
            let least = least_count(self.get_min_support(), sequences.len());
            let everything = (0..sequences.len()).map(|row| Projection { row, past: 0 }).collect::<Vec<_>>();
            let frequent =
                Search { sequences, least, longest: self.get_max_pattern_length(), budget: Budget::default() }
                    .grow(&Vec::new(), &everything)?;

            let mut patterns = ColumnBuilder::new(column.data_type().clone());
            for pattern in &frequent {
                let itemsets = patterns.push_list();
                for itemset in &pattern.sequence {
                    items.push_list(itemset, itemsets);
                }
            }
            DataFrame::new([
                patterns.finish("sequence")?,
                Column::from_iter(frequent.iter().map(|pattern| pattern.count as i64)).renamed("freq"),
            ])
        })
    }
}
