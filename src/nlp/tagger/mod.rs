//! A tag for each word.

mod chain;
mod features;

use std::sync::Arc;

use super::columns::{self, items, lists};
use super::weights::{Learner, Weights, index_classes};
use crate::error::Result;
use crate::feature::columns::{input_words, words, words_field};
use crate::frame::{DataFrame, Schema};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Estimator, Learned, Monitor, Plan, RowTransformer, Stage};
use crate::random::Random;
use crate::spans;

const LEARNING_RATE: f32 = 0.3;
/// The share of a word's features that each visit hides, so that the others learn to tag words that are new.
const DROPOUT: f64 = 0.3;

/// Learns to tag words, with parts of speech or with entity labels such as `B-PER`, `I-PER` and `O`. It is a
/// conditional random field on each word's letters, shape and neighbours.
///
/// Its columns' names are by default those of [`DataFrame::read_conllu`].
///
/// ```
/// use tindra::prelude::*;
///
/// let treebank = frame! {
///     "words" => [["dogs", "chase", "cats"], ["cats", "eat", "fish"]].map(Vec::from),
///     "tags" => [["NOUN", "VERB", "NOUN"], ["NOUN", "VERB", "NOUN"]].map(Vec::from),
/// }?;
/// let tagged = Tagger::new().fit(&treebank)?.transform(&frame! { "words" => [vec!["fish", "chase", "dogs"]] }?)?;
/// assert_eq!(tagged.column("predictedTags")?.read::<Vec<&str>>(0)?, ["NOUN", "VERB", "NOUN"]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("PerceptronApproach", "NerCrfApproach", "PosTagger"))]
pub struct Tagger {
    params: Params,
}

/// A fitted [`Tagger`].
#[derive(Clone, Debug)]
pub struct TaggerModel {
    params: Params,
    field: Arc<RandomField>,
}

params! {
    stage Tagger = "tindra.nlp.Tagger";
    model TaggerModel = "tindra.nlp.TaggerModel";
    all {
        input_col = "words", reads_column(Takes::TEXT_LIST);
        output_col = "predictedTags";
        /// The column of the entities that the tags make, as spans that count words. An empty name means none.
        spans_col;
    }
    fit {
        /// The column of each word's tag.
        label_col = "tags", fit_reads_column(Takes::TEXT_LIST);
        /// The passes over the sentences.
        max_iter = 20, at_least(1.0);
        seed;
    }
}

#[derive(Debug)]
struct RandomField {
    tags: Vec<String>,
    /// The feature `n` is that the tag before is the `n`th.
    weights: Weights,
}

/// The emissions of a sentence's `features`, of which each word has a list, and the transitions.
fn tables<'a>(weights: &Weights, tags: usize, features: impl ExactSizeIterator<Item = &'a [u64]>) -> [Vec<f64>; 2] {
    let mut emissions = vec![0.0; features.len() * tags];
    for (features, emission) in features.zip(emissions.chunks_exact_mut(tags)) {
        weights.score(features, emission);
    }
    let mut transitions = vec![0.0; tags * tags];
    for (from, transition) in (0..).zip(transitions.chunks_exact_mut(tags)) {
        weights.score(&[from], transition);
    }
    [emissions, transitions]
}

impl RandomField {
    fn tables(&self, words: &[&str]) -> [Vec<f64>; 2] {
        tables(&self.weights, self.tags.len(), features::of_sentence(words).chunks_exact(features::COUNT))
    }
}

/// One step on `−ln p(gold)`, whose gradient is the expected counts less the seen ones. It gives the tags that were wrong.
fn learn_sentence(learner: &mut Learner, tags: usize, features: &[Vec<u64>], gold: &[usize]) -> Result<f64> {
    let [emissions, transitions] = tables(&learner.weights, tags, features.iter().map(Vec::as_slice));
    let mut gradient = chain::marginals(&emissions, &transitions, tags);
    let mut wrong = 0.0;
    for ((features, gradient), &tag) in features.iter().zip(gradient.tags.chunks_exact_mut(tags)).zip(gold) {
        gradient[tag] -= 1.0;
        wrong -= gradient[tag];
        learner.step(features, gradient)?;
    }
    for &[from, to] in gold.array_windows() {
        gradient.pairs[from * tags + to] -= 1.0;
    }
    for (from, gradient) in (0..).zip(gradient.pairs.chunks_exact(tags)) {
        learner.step(&[from], gradient)?;
    }
    Ok(wrong)
}

impl Estimator for Tagger {
    type Model = TaggerModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        input_words(&self.params, input)?;
        words(input, &self.get_label_col())?;
        input.extended([words_field(self.get_output_col()), spans::field(self.get_spans_col())])
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let sentences: Vec<Vec<&str>> = lists(frame, &self.get_input_col(), None)?;
        let (tags, gold) = index_classes("tags", &lists(frame, &self.get_label_col(), Some(&sentences))?)?;
        let words: usize = sentences.iter().map(Vec::len).sum();
        let mut learner = Learner::new(tags.len(), LEARNING_RATE);
        let mut random = Random::new(self.get_seed());
        let mut order: Vec<usize> = (0..sentences.len()).collect();
        for pass in 0..self.get_max_iter() {
            random.choose_front(&mut order, sentences.len());
            let mut wrong = 0.0;
            for &row in &order {
                let all = features::of_sentence(&sentences[row]);
                let shown =
                    |features: &[u64]| features.iter().copied().filter(|_| random.uniform() >= DROPOUT).collect();
                let features: Vec<Vec<u64>> = all.chunks_exact(features::COUNT).map(shown).collect();
                wrong += learn_sentence(&mut learner, tags.len(), &features, &gold[row])?;
            }
            monitor.report(pass + 1, self.get_max_iter(), Some(wrong / words as f64))?;
        }
        let field = RandomField { tags, weights: learner.weights };
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), field: field.into() })
    }
}

impl RowTransformer for TaggerModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let source = input_words(&self.params, input)?;
        let field = self.field.clone();
        let tags = columns::step([source], words_field(self.get_output_col()), move |row, out| {
            let [emissions, transitions] = field.tables(&items(row.get(0)));
            let tagged = out.push_list();
            for tag in chain::best_path(&emissions, &transitions, field.tags.len()) {
                tagged.push_text(&field.tags[tag]);
            }
            Ok(())
        });
        let field = self.field.clone();
        let entities = columns::step([source], spans::field(self.get_spans_col()), move |row, out| {
            let count = field.tags.len();
            let words = items(row.get(0));
            let [emissions, transitions] = field.tables(&words);
            let path = chain::best_path(&emissions, &transitions, count);
            let marginals = chain::marginals(&emissions, &transitions, count).tags;
            let found = out.push_list();
            for entity in spans::entities(path.iter().map(|&tag| field.tags[tag].as_str())) {
                let sure = entity.words.clone().map(|word| marginals[word * count + path[word]]).sum::<f64>();
                let text = words[entity.words.clone()].join(" ");
                spans::push(found, entity.words.clone(), &text, entity.label, sure / entity.words.len() as f64);
            }
            Ok(())
        });
        Ok(Plan::from_iter([tags, entities]))
    }
}

impl Stage for TaggerModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let tags: Vec<String> = saved.extra("tags")?;
        let field = RandomField { weights: Weights::read(saved, "tag", tags.len())?, tags };
        Ok(Self { params: saved.params::<Self>()?, field: field.into() })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra("tags", self.field.tags.clone());
        self.field.weights.write(saved, "tag")
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        vec![("tags", Learned::Labels(&self.field.tags))]
    }
}
