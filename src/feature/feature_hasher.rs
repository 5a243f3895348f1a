//! Hashing whole columns into one vector.

use std::fmt::Write;

use crate::error::{Error, Result};
use crate::frame::{DataType, Field, Schema, Value, cast, path};
use crate::murmur;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer, Step};

/// Hashes columns into one sparse vector. A number goes to the slot of its column's name. Text, a boolean or a
/// categorical number adds 1 to the slot of `name=value`. A null adds nothing.
///
/// ```
/// use tindra::prelude::*;
///
/// let homes = frame! { "area" => [72.5], "town" => ["Oslo"] }?;
/// let hashed = FeatureHasher::new().input_cols(["area", "town"]).output_col("features").transform(&homes)?;
/// assert_eq!(hashed.column("features")?.vectors()?.iter().flat_map(|row| row.values()).sum::<f64>(), 73.5);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FeatureHasher {
    params: Params,
}

params! {
    stage FeatureHasher = "org.apache.spark.ml.feature.FeatureHasher";
    all {
        input_cols, reads_column(Takes::TEXT.or(Takes::NUMBER).or(Takes::BOOLEAN));
        output_col;
        /// The number of slots.
        num_features("numFeatures"): usize = 262_144, at_least(1.0);
        /// The numeric inputs whose values are categories.
        categorical_cols("categoricalCols"): [String], reads_column(Takes::TEXT.or(Takes::NUMBER).or(Takes::BOOLEAN));
    }
}

/// How one input is hashed.
#[derive(Clone)]
struct Source {
    /// What stands before a category's text.
    prefix: String,
    /// A quantity has one slot for good.
    slot: Option<usize>,
    /// The type in the fit, where the input has another now: `x=3` and `x=3.0` have different slots.
    read_as: Option<DataType>,
}

#[derive(Clone)]
struct Entry {
    slot: usize,
    input: usize,
    value: f64,
}

impl RowTransformer for FeatureHasher {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let names = self.params.require(Self::INPUT_COLS)?;
        let width = self.get_num_features();
        let categorical = self.get_categorical_cols().unwrap_or_default();
        if let Some(stray) = categorical.iter().find(|name| !names.contains(name)) {
            return Err(Error::param("categoricalCols", format!("{stray:?}"), "among the inputCols"));
        }
        let slot_of = move |text: &str| murmur::slot(murmur::hash(text.as_bytes()), width) as usize;
        let accepted = |kind: &DataType| kind.is_numeric() || matches!(kind, DataType::Text | DataType::Boolean);
        let describe = |name: &String| {
            let given = input.matching(name, accepted, "a number, text or a boolean")?.data_type();
            let fitted = self.params.fitted_type(name).filter(|fitted| accepted(fitted)).unwrap_or(given);
            let unquoted = path::parse(name).map_or_else(|| name.clone(), |path| path.join("."));
            Ok(Source {
                prefix: format!("{unquoted}="),
                slot: (fitted.is_numeric() && !categorical.contains(name)).then(|| slot_of(&unquoted)),
                read_as: (fitted != given).then(|| fitted.clone()),
            })
        };
        let sources = names.iter().map(describe).collect::<Result<Vec<_>>>()?;
        let mut text = String::new();
        let mut entries = Vec::new();
        let step = Step::new(&names, Field::vector(self.get_output_col(), width), move |row, out| {
            entries.clear();
            for (input, source) in sources.iter().enumerate() {
                let value = row.get(input);
                let value = source.read_as.as_ref().and_then(|fitted| cast::exactly(value, fitted)).unwrap_or(value);
                match (value, source.slot) {
                    (Value::Null, _) => {}
                    (_, Some(slot)) => {
                        let number = value.as_f64().or_else(|| cast::exactly(value, &DataType::Float64)?.as_f64());
                        entries.push(Entry { slot, input, value: number.map_or_else(|| row.number(input), Ok)? });
                    }
                    (category, None) => {
                        text.clone_from(&source.prefix);
                        _ = match category {
                            Value::Decimal(number) => number.write_as_java(&mut text),
                            _ => write!(text, "{category}"),
                        };
                        entries.push(Entry { slot: slot_of(&text), input, value: 1.0 });
                    }
                }
            }
            entries.sort_unstable_by_key(|entry| (entry.slot, entry.input));
            out.push_sparse(width);
            for shared in entries.chunk_by(|a, b| a.slot == b.slot) {
                out.push_entry(shared[0].slot, shared.iter().map(|entry| entry.value).sum());
            }
            Ok(())
        });
        Ok(step.into())
    }
}
