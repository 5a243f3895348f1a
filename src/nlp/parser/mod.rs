//! A dependency tree for each sentence.

mod features;
mod transitions;

use std::sync::Arc;

use self::features::Token;
use self::transitions::{Configuration, MOVES};
use super::columns::{self, items, lists};
use super::weights::{Learner, Weights, index_classes};
use crate::error::{Error, Result};
use crate::feature::columns::{input_words, words, words_field};
use crate::frame::{DataFrame, DataType, Field, Schema};
use crate::linalg::kernels::{arg_max, softmax};
use crate::param::Params;
use crate::persist::{ModelReader, ModelWriter};
use crate::pipeline::{Estimator, Learned, Monitor, Plan, Row, RowTransformer, Stage, Stop};
use crate::random::Random;

const LEARNING_RATE: f32 = 0.15;
/// The share of the features that each visit hides, so that none is relied on alone.
const DROPOUT: f64 = 0.3;
/// The oracle's cost grows with the square of a sentence's length.
const MAX_TRAINING_WORDS: usize = 2000;

/// Learns to find each word's head, and its relation to it, from words and their tags. It is a greedy transition-based
/// parser, so its trees are projective, with one root.
///
/// A head is a word's position from 1, or 0 for the root. The columns' names are by default those of
/// [`DataFrame::read_conllu`].
///
/// ```no_run
/// use tindra::prelude::*;
///
/// let treebank = DataFrame::read_conllu("en_ewt-ud-train.conllu")?;
/// let parser = Pipeline::new().stage(Tagger::new()).stage(DependencyParser::new().tags_col("predictedTags")).fit(&treebank)?;
/// let parsed = parser.transform(&frame! { "words" => [vec!["Dogs", "bark", "."]] }?)?;
/// assert_eq!(parsed.column("predictedHeads")?.read::<Vec<i32>>(0)?, [2, 0, 2]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("DependencyParserApproach", "TypedDependencyParserApproach"))]
pub struct DependencyParser {
    params: Params,
}

/// A fitted [`DependencyParser`].
#[derive(Clone, Debug)]
pub struct DependencyParserModel {
    params: Params,
    moves: Arc<Weights>,
    relations: Option<Arc<Relations>>,
}

params! {
    stage DependencyParser = "tindra.nlp.DependencyParser";
    model DependencyParserModel = "tindra.nlp.DependencyParserModel";
    all {
        input_col = "words", reads_column(Takes::TEXT_LIST);
        /// The column of each word's part of speech.
        tags_col("tagsCol"): String = "tags", reads_column(Takes::TEXT_LIST);
        /// The column of each word's head.
        output_col = "predictedHeads";
        /// The column of each word's relation, if those were learned.
        predicted_relations_col("predictedRelationsCol"): String = "predictedRelations", adds_column();
    }
    fit {
        /// The column of the heads to learn.
        heads_col("headsCol"): String = "heads", fit_reads_column(Takes::NUMBER_LIST);
        /// The column of the relations to learn. An empty name means none.
        relations_col("relationsCol"): String = "relations", fit_reads_column(Takes::TEXT_LIST);
        /// The passes over the sentences.
        max_iter = 15, at_least(1.0);
        seed;
    }
}

#[derive(Debug)]
struct Relations {
    names: Vec<String>,
    weights: Weights,
}

/// Each move's score, which is `−∞` if it is not allowed.
fn move_scores(weights: &Weights, parse: &Configuration, features: &[u64]) -> [f64; 3] {
    let mut scores = [0.0; 3];
    weights.score(features, &mut scores);
    std::array::from_fn(|index| if parse.allows(MOVES[index]) { scores[index] } else { f64::NEG_INFINITY })
}

/// Each word's head, where the root is after the last word.
fn parse(weights: &Weights, tokens: &[Token]) -> Vec<usize> {
    let mut parse = Configuration::new(tokens.len() - 1);
    let mut features = Vec::new();
    while !parse.is_final() {
        features::of_configuration(tokens, &parse, &mut features);
        parse.apply(MOVES[arg_max(&move_scores(weights, &parse, &features))]);
    }
    parse.heads
}

/// Parses a sentence, and steps on `−ln p(a cheapest move)` at each configuration. When it `explores`, it follows its
/// own choices, so that it learns to recover from them. It gives the number of wrong heads.
fn learn_moves(
    learner: &mut Learner,
    tokens: &[Token],
    gold: &[usize],
    explores: bool,
    random: &mut Random,
) -> Result<usize> {
    let mut parse = Configuration::new(gold.len());
    let mut features = Vec::new();
    while !parse.is_final() {
        features::of_configuration(tokens, &parse, &mut features);
        features.retain(|_| random.uniform() >= DROPOUT);
        let costs = MOVES.map(|step| if parse.allows(step) { parse.cost(step, gold) } else { usize::MAX });
        let least = costs.into_iter().fold(usize::MAX, usize::min);
        let mut all = move_scores(&learner.weights, &parse, &features);
        let mut cheapest: [f64; 3] =
            std::array::from_fn(|index| if costs[index] == least { all[index] } else { f64::NEG_INFINITY });
        parse.apply(MOVES[arg_max(if explores { &all } else { &cheapest })]);
        softmax(&mut all);
        softmax(&mut cheapest);
        learner.step(&features, &[0, 1, 2].map(|index| all[index] - cheapest[index]))?;
    }
    Ok(parse.heads.iter().zip(gold).filter(|(found, gold)| found != gold).count())
}

fn learn_relations(
    learner: &mut Learner,
    classes: usize,
    tokens: &[Token],
    heads: &[usize],
    gold: &[usize],
) -> Result<()> {
    let mut gradient = vec![0.0; classes];
    for (features, &relation) in features::of_arcs(tokens, heads).iter().zip(gold) {
        learner.weights.score(features, &mut gradient);
        softmax(&mut gradient);
        gradient[relation] -= 1.0;
        learner.step(features, &gradient)?;
    }
    Ok(())
}

fn heads_field(name: String) -> Field {
    Field::new(name, DataType::list(DataType::Int32))
}

impl DependencyParser {
    /// The heads of each sentence, with the root after its last word.
    fn gold_heads(&self, frame: &DataFrame, sentences: &[Vec<&str>]) -> Result<Vec<Vec<usize>>> {
        let name = self.get_heads_col();
        let of_sentence = |(row, heads): (usize, Vec<i64>)| {
            let count = heads.len();
            if count > MAX_TRAINING_WORDS {
                return Err(Error::value(
                    &name,
                    row,
                    format!("{count} words"),
                    format!("a sentence may have {MAX_TRAINING_WORDS}"),
                ));
            }
            let of_word = |(word, &head): (usize, &i64)| match usize::try_from(head) {
                Ok(0) => Ok(count),
                Ok(head) if head <= count && head != word + 1 => Ok(head - 1),
                _ => Err(Error::value(
                    &name,
                    row,
                    format!("the head {head}"),
                    "a head is 0, or another word's position from 1",
                )),
            };
            heads.iter().enumerate().map(of_word).collect()
        };
        lists(frame, &name, Some(sentences))?.into_iter().enumerate().map(of_sentence).collect()
    }
}

impl Estimator for DependencyParser {
    type Model = DependencyParserModel;

    fn output_schema(&self, input: &Schema) -> Result<Schema> {
        input_words(&self.params, input)?;
        words(input, &self.get_tags_col())?;
        input.matching(&self.get_heads_col(), DataType::is_number_list, "a list of whole numbers")?;
        let relations = self.params.column(Self::RELATIONS_COL).map(|name| words(input, &name)).transpose()?;
        let relations = relations.map(|_| words_field(self.get_predicted_relations_col()));
        input.extended([heads_field(self.get_output_col())].into_iter().chain(relations))
    }

    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let sentences: Vec<Vec<&str>> = lists(frame, &self.get_input_col(), None)?;
        let tags: Vec<Vec<&str>> = lists(frame, &self.get_tags_col(), Some(&sentences))?;
        let heads = self.gold_heads(frame, &sentences)?;
        let indexed = |name: String| index_classes("relations", &lists(frame, &name, Some(&sentences))?);
        let relations = self.params.column(Self::RELATIONS_COL).map(indexed).transpose()?;
        let words: usize = sentences.iter().map(Vec::len).sum();

        let mut moves = Learner::new(MOVES.len(), LEARNING_RATE);
        let mut namer = Learner::new(relations.as_ref().map_or(1, |(names, _)| names.len()), 2.0 * LEARNING_RATE);
        let mut random = Random::new(self.get_seed());
        let mut order: Vec<usize> = (0..sentences.len()).collect();
        for pass in 0..self.get_max_iter() {
            random.choose_front(&mut order, sentences.len());
            let mut wrong = 0;
            for &row in &order {
                let tokens = features::tokens(&sentences[row], &tags[row]);
                wrong += learn_moves(&mut moves, &tokens, &heads[row], pass > 0, &mut random)?;
                if let Some((names, gold)) = &relations {
                    learn_relations(&mut namer, names.len(), &tokens, &heads[row], &gold[row])?;
                }
            }
            monitor.report(pass + 1, self.get_max_iter(), Some(wrong as f64 / words.max(1) as f64))?;
        }
        let relations = relations.map(|(names, _)| Arc::new(Relations { names, weights: namer.weights }));
        Ok(Self::Model { params: self.params.for_model::<Self::Model>(), moves: moves.weights.into(), relations })
    }
}

/// The tokens of a row whose inputs are its words and its tags.
fn tokens_of(row: &Row<'_>) -> Result<Vec<Token>, Stop> {
    let words = items(row.get(0));
    let count = row.list(1)?.len();
    if count != words.len() {
        return Err(row.refuse(
            1,
            format!("{count} tags"),
            format!("one is needed for each of the {} words", words.len()),
        ));
    }
    Ok(features::tokens(&words, &items(row.get(1))))
}

impl RowTransformer for DependencyParserModel {
    fn plan(&self, input: &Schema) -> Result<Plan> {
        let sources = [input_words(&self.params, input)?, words(input, &self.get_tags_col())?];
        let shown = self.params.column(Self::OUTPUT_COL);
        let heads = heads_field(shown.clone().unwrap_or_else(|| format!("{}__heads", self.params.uid())));
        let moves = self.moves.clone();
        let parsing = columns::step(sources, heads.clone(), move |row, out| {
            let heads = parse(&moves, &tokens_of(row)?);
            let numbered = out.push_list();
            for &head in &heads {
                numbered.push(((head + 1) % (heads.len() + 1)) as i64);
            }
            Ok(())
        });
        let naming = self.relations.clone().map(|relations| {
            let output = words_field(self.get_predicted_relations_col());
            columns::step([sources[0], sources[1], &heads], output, move |row, out| {
                let tokens = tokens_of(row)?;
                let numbered = row.list(2)?.iter().filter_map(|head| head.as_i64());
                let heads: Vec<usize> =
                    numbered.map(|head| (head as usize + tokens.len() - 1) % tokens.len()).collect();
                let mut scores = vec![0.0; relations.names.len()];
                let named = out.push_list();
                for features in features::of_arcs(&tokens, &heads) {
                    relations.weights.score(&features, &mut scores);
                    named.push_text(&relations.names[arg_max(&scores)]);
                }
                Ok(())
            })
        });
        Ok([parsing.hidden(shown.is_none())].into_iter().chain(naming).collect())
    }
}

impl Stage for DependencyParserModel {
    fn read(saved: &ModelReader<'_>) -> Result<Self> {
        let names: Vec<String> = saved.extra("relations")?;
        let relations = match names.len() {
            0 => None,
            count => Some(Arc::new(Relations { weights: Weights::read(saved, "relation", count)?, names })),
        };
        Ok(Self {
            params: saved.params::<Self>()?,
            moves: Weights::read(saved, "move", MOVES.len())?.into(),
            relations,
        })
    }

    fn write(&self, saved: &mut ModelWriter) -> Result<()> {
        saved.extra("relations", self.relations.as_ref().map(|relations| relations.names.clone()).unwrap_or_default());
        self.moves.write(saved, "move")?;
        self.relations.as_ref().map_or(Ok(()), |relations| relations.weights.write(saved, "relation"))
    }

    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        self.relations.iter().map(|relations| ("relations", Learned::Labels(&relations.names))).collect()
    }
}
