//! Stems, by Snowball's algorithms.

use frostem::Algorithm;

use super::columns::replacing_plan;
use crate::error::{Error, Result};
use crate::frame::Schema;
use crate::param::Params;
use crate::pipeline::{Plan, RowTransformer};

/// Replaces each word by its stem.
///
/// ```
/// use tindra::prelude::*;
///
/// let texts = frame! { "text" => ["Running generously"] }?;
/// let stems = Stemmer::new().input_col("text").output_col("stems");
/// assert_eq!(stems.transform(&texts)?.column("stems")?.read::<&str>(0)?, "run generous");
/// assert_eq!(stems.language("porter").transform(&texts)?.column("stems")?.read::<&str>(0)?, "run gener");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("SnowballStemmer", "PorterStemmer"))]
pub struct Stemmer {
    params: Params,
}

params! {
    stage Stemmer = "tindra.nlp.Stemmer";
    all {
        input_col, reads_column(Takes::TEXT.or(Takes::TEXT_LIST));
        output_col;
        /// Snowball's name of an algorithm, such as `german`. `porter` is Porter's original for English, as in Spark NLP.
        language("language"): String = "english";
        /// Whether to put each word in lower case first, which the algorithms expect.
        lowercase("lowercase"): bool = true;
    }
}

impl RowTransformer for Stemmer {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let language = self.get_language();
        let stemmer = frostem::Stemmer::try_from_name(&language.to_lowercase()).map_err(|_| {
            let names: Vec<&str> = Algorithm::all().iter().map(|algorithm| algorithm.name()).collect();
            Error::param("language", format!("{language:?}"), format!("one of {}", names.join(", ")))
        })?;
        let lowercase = self.get_lowercase();
        replacing_plan(&self.params, input, move |word, out| {
            let lowered = (lowercase && word.contains(char::is_uppercase)).then(|| word.to_lowercase());
            out.push_str(&stemmer.stem(lowered.as_deref().unwrap_or(word)));
        })
    }
}
