//! Term counts with no vocabulary.

use super::text::Counter;
use crate::error::Result;
use crate::frame::{DataType, Field, Schema, Value, cast};
use crate::murmur;
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter, Spec};
use crate::pipeline::{Plan, RowTransformer, Stage, Step};

/// Counts the terms of a list, each in the slot that its hash names. Terms are text, numbers or booleans.
///
/// One that Spark 2 saved keeps the hash of Spark 2, also when it is saved again.
///
/// ```
/// use tindra::prelude::*;
///
/// let hashing = HashingTF::new().input_col("words").output_col("counts").num_features(100);
/// let counts = hashing.transform(&frame! { "words" => [vec!["c", "e", "c"]] }?)?;
/// assert_eq!(counts.column("counts")?.read::<Vector>(0)?, Vector::sparse(100, [50, 68], [1.0, 2.0])?);
/// assert_eq!(hashing.index_of("c")?, 68);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "HashingVectorizer")]
pub struct HashingTF {
    params: Params,
    spark_2: bool,
}

params! {
    custom HashingTF = "org.apache.spark.ml.feature.HashingTF";
    all {
        input_col, reads_column(Takes::LIST);
        output_col;
        /// The number of slots.
        num_features("numFeatures"): usize = 262_144, at_least(1.0);
        /// Whether every count above 0 becomes 1.
        binary("binary"): bool = false;
    }
}

#[inline(always)]
fn hash_text(term: &str, spark_2: bool) -> u32 {
    if spark_2 { murmur::spark_2_hash(term.as_bytes()) } else { murmur::hash(term.as_bytes()) }
}

/// The hash of the bytes in which the JVM holds a number. `long` says whether an integer has 64 bits.
fn hash_number(term: Value<'_>, long: bool) -> u32 {
    match term {
        Value::Boolean(flag) => murmur::hash(&i32::from(flag).to_le_bytes()),
        Value::Int(number) => murmur::hash(&number.to_le_bytes()[..if long { 8 } else { 4 }]),
        Value::Float32(number) => murmur::hash(&if number.is_nan() { f32::NAN } else { number }.to_le_bytes()),
        Value::Float64(number) => murmur::hash(&if number.is_nan() { f64::NAN } else { number }.to_le_bytes()),
        // Spark refuses decimals. They count as their nearest floats.
        Value::Decimal(number) => murmur::hash(&number.to_f64().to_le_bytes()),
        _ => murmur::SEED,
    }
}

impl HashingTF {
    /// The stage with its default parameters.
    #[must_use]
    pub fn new() -> Self {
        Self { params: Params::new::<Self>(), spark_2: false }
    }

    /// The slot in which a word is counted.
    ///
    /// # Errors
    ///
    /// A parameter is invalid, such as a `numFeatures` of 0.
    #[doc(alias = "indexOf")]
    pub fn index_of(&self, term: &str) -> Result<usize> {
        self.params.validate()?;
        Ok(murmur::slot(hash_text(term, self.spark_2), self.get_num_features()) as usize)
    }
}

impl Default for HashingTF {
    fn default() -> Self {
        Self::new()
    }
}

impl RowTransformer for HashingTF {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let is_term = |item: &DataType| item.is_numeric() || matches!(item, DataType::Text | DataType::Boolean);
        let source = input.matching(
            &self.params.require(Self::INPUT_COL)?,
            |given| given.item().is_some_and(is_term),
            "a list of text or of numbers (Tokenizer makes one)",
        )?;
        let text = source.data_type().item() == Some(&DataType::Text);
        // A number's hash depends on its type, so it is hashed as the type that it had in the fit.
        let fitted = self.params.fitted_type(source.name()).filter(|fitted| fitted.is_number_list());
        let item = fitted.unwrap_or(source.data_type()).item().cloned().unwrap_or(DataType::Text);
        let is_other_type = source.data_type().item() != Some(&item);
        let width = self.get_num_features();
        let binary = self.get_binary();
        let spark_2 = self.spark_2;
        let mut counter = Counter::new(width);
        let step = Step::new([source.name()], Field::vector(self.get_output_col(), width), move |row, out| {
            let terms = row.list(0)?;
            out.push_sparse(width);
            let emit = |slot, count| out.push_entry(slot, if binary { 1.0 } else { count });
            if text {
                let hashes = terms.texts().map(|term| term.map_or(murmur::SEED, |term| hash_text(term, spark_2)));
                counter.count(hashes.map(|hash| murmur::slot(hash, width)), emit);
            } else {
                let as_fitted = |term| if is_other_type { cast::exactly(term, &item).unwrap_or(term) } else { term };
                let hashes = terms.iter().map(|term| hash_number(as_fitted(term), item == DataType::Int64));
                counter.count(hashes.map(|hash| murmur::slot(hash, width)), emit);
            }
            Ok(())
        });
        Ok(step.into())
    }
}

impl Stage for HashingTF {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        Ok(Self { params: saved.params::<Self>()?, spark_2: saved.spark_version()?.0 < 3 })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        // Spark chooses the hash by the version that saved the stage.
        if self.spark_2 {
            saved.extra("sparkVersion", "2.4.0");
        }
        Ok(())
    }

    fn from_spec(spec: Spec<'_>) -> Result<Self> {
        Ok(Self { params: spec.params::<Self>()?, spark_2: false })
    }
}
