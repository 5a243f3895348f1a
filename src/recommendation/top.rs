//! The best items for users, the best users for items, and the most alike of each.
//!
//! The search is exact: every score is computed, as a matrix product in tiles, and each query keeps its best so far.

use std::ops::Range;

use arrow_array::UInt64Array;
use arrow_buffer::OffsetBuffer;

use super::ALSModel;
use super::ratings::{Grouped, Positions, Rating};
use super::side::Side;
use crate::error::{Error, Result, checked_size};
use crate::frame::{Column, DataFrame, DataType, Field, Value, arrow};
use crate::linalg::matrix::{Mat, product_f32};
use crate::metrics::RankingMetrics;
use crate::parallel::{Split, blocks};
use crate::pipeline::guarded;

/// Scores are computed for so many queries by so many candidates at a time, which bounds the memory.
const TILE_QUERIES: usize = 96;
const TILE_CANDIDATES: usize = 512;

#[derive(Clone, Copy)]
struct Scored {
    score: f32,
    position: u32,
}

/// The best candidates so far. Up to twice the wanted number pile up before the worse half is dropped.
#[derive(Clone)]
struct Best {
    kept: Vec<Scored>,
    to_beat: f32,
}

impl Best {
    fn trim(&mut self, wanted: usize) {
        self.kept.sort_unstable_by(|a, b| b.score.total_cmp(&a.score).then(a.position.cmp(&b.position)));
        self.kept.truncate(wanted);
        self.to_beat = self.kept.get(wanted - 1).map_or(f32::NEG_INFINITY, |worst| worst.score);
    }

    /// `scores` are those of the candidates from the position `first` on.
    fn offer(&mut self, scores: &[f32], first: usize, wanted: usize) {
        for (run, scores) in scores.chunks(16).enumerate() {
            // Most runs hold nothing better, and this test of a whole run vectorizes.
            if scores.iter().fold(false, |any, &score| any | (score > self.to_beat)) {
                let better = scores.iter().zip((first + 16 * run) as u32..).filter(|&(&score, _)| score > self.to_beat);
                self.kept.extend(better.map(|(&score, position)| Scored { score, position }));
                if self.kept.len() >= 2 * wanted {
                    self.trim(wanted);
                }
            }
        }
    }
}

/// Puts the candidates that are `rated`, by rising position, out of the running. `scores` are those of `span`.
fn exclude(rated: &[Rating], span: &Range<usize>, scores: &mut [f32]) {
    let first = rated.partition_point(|rating| (rating.other as usize) < span.start);
    for rating in rated[first..].iter().take_while(|rating| (rating.other as usize) < span.end) {
        scores[rating.other as usize - span.start] = f32::NEG_INFINITY;
    }
}

/// For each of the `queries` rows of `from`, its `wanted` best rows of `among` by dot product, best first.
fn best(
    rank: usize,
    from: &[f32],
    queries: &[usize],
    among: &[f32],
    wanted: usize,
    excluded: Option<&Grouped>,
) -> Result<Vec<Vec<Scored>>> {
    let candidates = among.len() / rank;
    let wanted = wanted.min(candidates);
    if checked_size("the recommendations", &[queries.len(), wanted])? == 0 {
        return Ok(vec![Vec::new(); queries.len()]);
    }
    let parts = Split::new(queries.len().div_ceil(TILE_QUERIES), TILE_QUERIES * among.len()).map(|tiles| {
        let mut results = Vec::new();
        let mut scores = vec![0.0; TILE_QUERIES.min(queries.len()) * TILE_CANDIDATES];
        for queries in queries.chunks(TILE_QUERIES).take(tiles.end).skip(tiles.start) {
            let rows: Vec<f32> = queries.iter().flat_map(|query| &from[query * rank..][..rank]).copied().collect();
            let mut bests = vec![Best { kept: Vec::new(), to_beat: f32::NEG_INFINITY }; queries.len()];
            let rated = |&query: &usize| excluded.map_or(Vec::new(), |all| all.of(query, &mut Vec::new()).to_vec());
            let rated: Vec<_> = queries.iter().map(rated).collect();
            for span in blocks(0..candidates, TILE_CANDIDATES) {
                product_f32(
                    &mut scores,
                    Mat::new(&rows, queries.len(), rank),
                    Mat::new(&among[span.start * rank..], span.len(), rank).t(),
                );
                for ((best, scores), rated) in bests.iter_mut().zip(scores.chunks_exact_mut(span.len())).zip(&rated) {
                    exclude(rated, &span, scores);
                    best.offer(scores, span.start, wanted);
                }
            }
            for mut best in bests {
                best.trim(wanted);
                results.push(best.kept);
            }
        }
        results
    });
    Ok(parts.into_iter().flatten().collect())
}

/// One side of the model, with the name of its column.
struct Named<'a> {
    side: &'a Side,
    column: String,
}

impl Named<'_> {
    fn ids(&self, positions: impl Iterator<Item = usize>) -> Result<Column> {
        let positions = UInt64Array::from_iter_values(positions.map(|position| position as u64));
        Ok(self.side.ids.column().take(&positions)?.renamed(&self.column))
    }

    fn table(&self, results: &[Scored], score_name: &str) -> Result<DataFrame> {
        let scores: Column = results.iter().map(|result| result.score).collect();
        DataFrame::new([self.ids(results.iter().map(|result| result.position as usize))?, scores.renamed(score_name)])
    }

    fn position(&self, id: Value<'_>) -> Result<usize> {
        self.side.ids.find(id).ok_or_else(|| {
            Error::value(
                &self.column,
                None,
                format!("no id {}", id.quoted()),
                "only an id that had a rating has factors",
            )
        })
    }

    /// The position of each row's id, if it is known.
    fn positions(&self, frame: &DataFrame) -> Result<Vec<Option<usize>>> {
        self.side.ids.find_rows(&frame.locate(&self.column)?)
    }

    /// The known ids of a frame's column, each once, in the order of the factors.
    fn subset(&self, frame: &DataFrame) -> Result<Vec<usize>> {
        let mut positions: Vec<usize> = self.positions(frame)?.into_iter().flatten().collect();
        positions.sort_unstable();
        positions.dedup();
        Ok(positions)
    }
}

impl ALSModel {
    fn sides(&self, users_first: bool) -> [Named<'_>; 2] {
        let users = Named { side: &self.users, column: self.get_user_col() };
        let items = Named { side: &self.items, column: self.get_item_col() };
        if users_first { [users, items] } else { [items, users] }
    }

    fn nested(
        &self,
        for_users: bool,
        subset: Option<&DataFrame>,
        count: usize,
        excluded: Option<&Grouped>,
    ) -> Result<DataFrame> {
        guarded(self, || {
            let [from, among] = self.sides(for_users);
            let queries = subset.map_or_else(|| Ok((0..from.side.ids.len()).collect()), |frame| from.subset(frame))?;
            let results = best(self.rank, &from.side.factors, &queries, &among.side.factors, count, excluded)?;
            let items = Column::structs("", among.table(&results.concat(), "rating")?.columns().to_vec())?;
            let lists = arrow::list_array(
                OffsetBuffer::from_lengths(results.iter().map(Vec::len)),
                items.array().clone(),
                None,
            );
            let field = Field::new("recommendations", DataType::list(items.data_type().clone()));
            DataFrame::new([from.ids(queries.into_iter())?, Column::from_array(field, lists)])
        })
    }

    /// For each user, the `count` items with the highest predictions: the user's id, and `recommendations`, a list of
    /// structs of the item's id and a `rating`, best first.
    ///
    /// # Errors
    ///
    /// The result would hold over 2^30 recommendations.
    #[doc(alias = "recommendForAllUsers")]
    pub fn recommend_for_all_users(&self, count: usize) -> Result<DataFrame> {
        self.nested(true, None, count, None)
    }

    /// For each item, the `count` users with the highest predictions.
    ///
    /// # Errors
    ///
    /// The result would hold over 2^30 recommendations.
    #[doc(alias = "recommendForAllItems")]
    pub fn recommend_for_all_items(&self, count: usize) -> Result<DataFrame> {
        self.nested(false, None, count, None)
    }

    /// Like [`recommend_for_all_users`](Self::recommend_for_all_users), for the known users in a frame's user column.
    ///
    /// # Errors
    ///
    /// The column is missing, or holds a null or an id of another kind than the model's; or the result would hold over
    /// 2^30 recommendations.
    #[doc(alias = "recommendForUserSubset")]
    pub fn recommend_for_user_subset(&self, users: &DataFrame, count: usize) -> Result<DataFrame> {
        self.nested(true, Some(users), count, None)
    }

    /// Like [`recommend_for_all_items`](Self::recommend_for_all_items), for the known items in a frame's item column.
    ///
    /// # Errors
    ///
    /// The column is missing, or holds a null or an id of another kind than the model's; or the result would hold over
    /// 2^30 recommendations.
    #[doc(alias = "recommendForItemSubset")]
    pub fn recommend_for_item_subset(&self, items: &DataFrame, count: usize) -> Result<DataFrame> {
        self.nested(false, Some(items), count, None)
    }

    /// Like [`recommend_for_user_subset`](Self::recommend_for_user_subset), leaving out for each user the items that
    /// `rated` pairs with them.
    ///
    /// # Errors
    ///
    /// A column is missing, or holds a null or an id of another kind than the model's; or the result would hold over
    /// 2^30 recommendations.
    pub fn recommend_unrated(&self, rated: &DataFrame, count: usize) -> Result<DataFrame> {
        self.recommend_excluding(rated, rated, count)
    }

    /// The same for the users of another frame.
    fn recommend_excluding(&self, wanted: &DataFrame, rated: &DataFrame, count: usize) -> Result<DataFrame> {
        let [users, items] = self.sides(true).map(|side| guarded(self, || side.positions(rated)));
        // Sorted by item, so that each user's group is too.
        let mut pairs: Vec<(u32, u32)> =
            items?.into_iter().zip(users?).filter_map(|(item, user)| Some((item? as u32, user? as u32))).collect();
        pairs.sort_unstable();
        let (items, users): (Vec<u32>, Vec<u32>) = pairs.into_iter().unzip();
        let excluded = Grouped::new(
            users.len(),
            Positions {
                count: self.users.ids.len(),
                read: &|start, out| out.copy_from_slice(&users[start..][..out.len()]),
            },
            Positions {
                count: self.items.ids.len(),
                read: &|start, out| out.copy_from_slice(&items[start..][..out.len()]),
            },
            &|_, out| out.fill(0.0),
        );
        self.nested(true, Some(wanted), count, Some(&excluded))
    }

    /// How well the `count` best items of each user in `test` match that user's items there. What `train` pairs with a user
    /// is not recommended. A user whom the model does not know gets nothing, and scores 0.
    ///
    /// Every row of `test` counts as relevant, so filter out low ratings first.
    ///
    /// # Errors
    ///
    /// A frame lacks the user or the item column, or `test` is empty.
    pub fn ranking_metrics(&self, train: &DataFrame, test: &DataFrame, count: usize) -> Result<RankingMetrics> {
        let [users, items] = self.sides(true).map(|side| guarded(self, || side.positions(test)));
        let users = users?;
        let items = items?;
        let user = self.get_user_col();
        let mut ranked_of = crate::Map::default();
        let flat = self.recommend_excluding(test, train, count)?.explode("recommendations")?;
        let flat = flat
            .clone()
            .put(flat.column("recommendations")?.member(&self.get_item_col())?.renamed(self.get_item_col()))?;
        let [owners, chosen] = self.sides(true).map(|side| side.positions(&flat));
        for (owner, item) in owners?.into_iter().zip(chosen?) {
            ranked_of.entry(owner).or_insert_with(Vec::new).extend(item);
        }
        let groups = test.rows_by(&user)?;
        // An item that the model does not know is relevant all the same, under a number of its own.
        let relevant: Vec<Vec<usize>> = groups
            .iter()
            .map(|rows| rows.iter().map(|&row| items[row].unwrap_or(usize::MAX - row)).collect())
            .collect();
        let ranked: Vec<Vec<usize>> =
            groups.iter().map(|rows| ranked_of.remove(&users[rows[0]]).unwrap_or_default()).collect();
        RankingMetrics::new(&relevant, &ranked)
    }

    /// One user's `count` best items, as a row for each with its id and `rating`.
    ///
    /// # Errors
    ///
    /// The model does not know the user.
    #[doc(alias = "recommendProducts")]
    pub fn recommend_for_user<'a>(&self, user: impl Into<Value<'a>>, count: usize) -> Result<DataFrame> {
        let [users, items] = self.sides(true);
        guarded(self, || {
            items.table(
                &best(
                    self.rank,
                    &users.side.factors,
                    &[users.position(user.into())?],
                    &items.side.factors,
                    count,
                    None,
                )?[0],
                "rating",
            )
        })
    }

    /// The `count` other items whose factors are nearest in angle to an item's, as a row for each with its id and
    /// its cosine as `similarity`.
    ///
    /// # Errors
    ///
    /// The model does not know the item.
    pub fn similar_items<'a>(&self, item: impl Into<Value<'a>>, count: usize) -> Result<DataFrame> {
        guarded(self, || self.similar(&self.sides(false)[0], item.into(), count))
    }

    /// Like [`similar_items`](Self::similar_items), for users.
    ///
    /// # Errors
    ///
    /// The model does not know the user.
    pub fn similar_users<'a>(&self, user: impl Into<Value<'a>>, count: usize) -> Result<DataFrame> {
        guarded(self, || self.similar(&self.sides(true)[0], user.into(), count))
    }

    fn similar(&self, named: &Named<'_>, id: Value<'_>, count: usize) -> Result<DataFrame> {
        let position = named.position(id)?;
        let mut units = named.side.factors.to_vec();
        for row in units.chunks_exact_mut(self.rank) {
            let length = row.iter().map(|value| value * value).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
            for value in row {
                *value /= length;
            }
        }
        let mut results = best(self.rank, &units, &[position], &units, count.saturating_add(1), None)?.remove(0);
        results.retain(|other| other.position as usize != position);
        named.table(&results[..count.min(results.len())], "similarity")
    }
}
