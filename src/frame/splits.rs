//! Splits, folds and samples that respect a column: its classes, its groups or its order.

use super::relational::Index;
use super::sample::shares;
use super::{Column, DataFrame, Value, col};
use crate::error::{Error, Result};
use crate::random::{Random, uniform_at};

impl DataFrame {
    /// The rows of each distinct value of a column, in the order in which the values first appear.
    pub(crate) fn rows_by(&self, name: &str) -> Result<Vec<Vec<usize>>> {
        let index = Index::new(std::slice::from_ref(self.column(name)?), self.len());
        Ok(index.groups().into_iter().map(<[usize]>::to_vec).collect())
    }

    /// For each row a place from 0 to 1, such that each class of the column is spread evenly over them.
    fn stratified_places(&self, name: &str, seed: u64) -> Result<Vec<f64>> {
        let mut random = Random::new(seed);
        let mut places = vec![0.0; self.len()];
        for mut rows in self.rows_by(name)? {
            let count = rows.len();
            random.choose_front(&mut rows, count);
            let offset = random.uniform();
            for (rank, row) in rows.into_iter().enumerate() {
                places[row] = (rank as f64 + offset) / count as f64;
            }
        }
        Ok(places)
    }

    /// For each row the middle of its group's span, where these groups fill the span from 0 to 1 in order.
    fn places_of_groups(&self, groups: &[Vec<usize>]) -> Vec<f64> {
        let mut places = vec![0.0; self.len()];
        let mut before = 0;
        for rows in groups {
            for &row in rows {
                places[row] = (before as f64 + 0.5 * rows.len() as f64) / self.len() as f64;
            }
            before += rows.len();
        }
        places
    }

    fn split_at_places<const N: usize>(&self, places: &[f64], weights: [f64; N]) -> Result<[Self; N]> {
        let mut parts = std::array::from_fn(|_| Self::default());
        for (part, share) in parts.iter_mut().zip(shares(weights)?) {
            *part = self.keep_rows(|row| share.contains(&places[row]))?;
        }
        Ok(parts)
    }

    /// Like [`random_split`](Self::random_split), but every class of the column is divided in those proportions, to
    /// within a row.
    ///
    /// ```
    /// # use tindra::prelude::*;
    /// let cases = frame! { "fraud" => (0..100).map(|row| row < 10).collect::<Vec<_>>() }?;
    /// let [_, test] = cases.stratified_split("fraud", [0.8, 0.2], 1)?;
    /// assert_eq!((test.len(), test.filter(col("fraud"))?.len()), (20, 2));
    /// # Ok::<(), tindra::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the column is missing, a weight is negative or not finite, or all are zero.
    #[doc(alias("stratify", "StratifiedShuffleSplit"))]
    pub fn stratified_split<const N: usize>(&self, column: &str, weights: [f64; N], seed: u64) -> Result<[Self; N]> {
        self.split_at_places(&self.stratified_places(column, seed)?, weights)
    }

    /// Like [`random_split`](Self::random_split), but rows with the same value in the column stay together.
    ///
    /// # Errors
    /// As for [`stratified_split`](Self::stratified_split).
    #[doc(alias = "GroupShuffleSplit")]
    pub fn group_split<const N: usize>(&self, column: &str, weights: [f64; N], seed: u64) -> Result<[Self; N]> {
        let mut groups = self.rows_by(column)?;
        let count = groups.len();
        Random::new(seed).choose_front(&mut groups, count);
        self.split_at_places(&self.places_of_groups(&groups), weights)
    }

    /// Divides the rows by the order of a column, the earliest first. Rows with the same value stay together.
    ///
    /// # Errors
    /// As for [`stratified_split`](Self::stratified_split), and if the column has a null or cannot be sorted.
    #[doc(alias = "TimeSeriesSplit")]
    pub fn time_split<const N: usize>(&self, column: &str, weights: [f64; N]) -> Result<[Self; N]> {
        let times = self.column(column)?;
        if let Some(row) = times.iter().position(|time| time.is_null()) {
            return Err(Error::null(column, row));
        }
        let mut groups = self.rows_by(column)?;
        let numbered = Self::new([times.clone().renamed("time")])?.take(groups.iter().map(|rows| rows[0]))?;
        let numbered = numbered.put(Column::from_iter(0..groups.len() as i64).renamed("group"))?;
        let order: Vec<usize> = numbered.sort([col("time").asc()])?.column("group")?.to_vec()?;
        let groups: Vec<_> = order.into_iter().map(|group| std::mem::take(&mut groups[group])).collect();
        self.split_at_places(&self.places_of_groups(&groups), weights)
    }

    /// Each row's fold, for a tuner's `fold_col`, such that every class of the column is spread evenly over the folds.
    ///
    /// # Errors
    /// If the column is missing, or there are fewer than two folds or more than rows.
    #[doc(alias = "StratifiedKFold")]
    pub fn stratified_folds(&self, column: &str, folds: usize, seed: u64) -> Result<Column> {
        check_folds(folds, self.len(), "rows")?;
        let mut random = Random::new(seed);
        let mut fold_of = vec![0; self.len()];
        let mut turns = (0..folds as i32).cycle();
        for mut rows in self.rows_by(column)? {
            let count = rows.len();
            random.choose_front(&mut rows, count);
            for (row, fold) in rows.into_iter().zip(&mut turns) {
                fold_of[row] = fold;
            }
        }
        Ok(Column::new("fold", fold_of))
    }

    /// Each row's fold, such that rows with the same value in the column share one, and the folds are about as large.
    ///
    /// # Errors
    /// If the column is missing, or there are fewer than two folds or more than groups.
    #[doc(alias = "GroupKFold")]
    pub fn group_folds(&self, column: &str, folds: usize, seed: u64) -> Result<Column> {
        let mut groups = self.rows_by(column)?;
        let count = groups.len();
        check_folds(folds, count, "groups")?;
        Random::new(seed).choose_front(&mut groups, count);
        groups.sort_by_key(|rows| std::cmp::Reverse(rows.len()));
        // The largest group that is left joins the smallest fold.
        let mut sizes: std::collections::BTreeSet<(usize, i32)> = (0..folds as i32).map(|fold| (0, fold)).collect();
        let mut fold_of = vec![0; self.len()];
        for rows in groups {
            let (size, fold) = sizes.pop_first().unwrap_or_default();
            sizes.insert((size + rows.len(), fold));
            for row in rows {
                fold_of[row] = fold;
            }
        }
        Ok(Column::new("fold", fold_of))
    }

    /// Keeps each row with the probability that is given for its value in the column. Other values are left out.
    ///
    /// # Errors
    /// If the column is missing, a fraction is not from 0 to 1, or a value is text and the column is not, or the reverse.
    #[doc(alias = "sampleBy")]
    pub fn sample_by<'a>(
        &self,
        column: &str,
        fractions: impl IntoIterator<Item = (impl Into<Value<'a>>, f64)>,
        seed: u64,
    ) -> Result<Self> {
        let values = self.column(column)?;
        let groups = self.rows_by(column)?;
        let mut chances = vec![0.0; self.len()];
        for (key, fraction) in fractions {
            let key: Value<'_> = key.into();
            if !(0.0..=1.0).contains(&fraction) {
                return Err(Error::param("fraction", fraction, "from 0 to 1"));
            }
            if !key.is_null() && key.as_text().is_some() != (*values.data_type() == super::DataType::Text) {
                return Err(values.field().wrong_type(format!("a type that can hold {}", key.quoted())));
            }
            let is_key =
                |value: Value<'_>| value == key || value.as_f64().is_some_and(|number| key.as_f64() == Some(number));
            for &row in groups.iter().filter(|rows| is_key(values.value(rows[0]))).flatten() {
                chances[row] = fraction;
            }
        }
        self.keep_rows(|row| uniform_at(seed, row) < chances[row])
    }

    /// A weight for each row, for `weight_col`, under which every class of the column weighs the same. Their mean is 1.
    ///
    /// # Errors
    /// If the column is missing.
    #[doc(alias("class_weight", "compute_sample_weight"))]
    pub fn balanced_weights(&self, column: &str) -> Result<Column> {
        let classes = self.rows_by(column)?;
        let mut weights = vec![0.0; self.len()];
        for rows in &classes {
            for &row in rows {
                weights[row] = self.len() as f64 / (classes.len() * rows.len()) as f64;
            }
        }
        Ok(Column::new("weight", weights))
    }
}

fn check_folds(folds: usize, most: usize, what: &str) -> Result<()> {
    if (2..=most).contains(&folds) {
        Ok(())
    } else {
        Err(Error::param("folds", folds, format!("from 2 to the number of {what}, {most}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visits() -> DataFrame {
        let each = |read: fn(i32) -> i32| (0..60).map(read).collect::<Vec<_>>();
        crate::frame! { "patient" => each(|row| row % 20), "day" => each(|row| (59 - row) / 6), "ill" => each(|row| i32::from(row < 12)) }.unwrap()
    }

    fn values(frame: &DataFrame, name: &str) -> Vec<i32> {
        frame.column(name).unwrap().to_vec().unwrap()
    }

    #[test]
    fn groups_and_times_stay_on_one_side() {
        let [train, test] = visits().group_split("patient", [3.0, 1.0], 1).unwrap();
        assert_eq!((train.len(), test.len()), (45, 15));
        assert!(values(&test, "patient").iter().all(|patient| !values(&train, "patient").contains(patient)));
        let [past, future] = visits().time_split("day", [0.78, 0.22]).unwrap();
        assert_eq!((past.len(), values(&future, "day")), (48, [[9; 6], [8; 6]].concat()));
    }

    #[test]
    fn folds_share_out_the_classes_or_keep_the_groups() {
        let folded = |folds: Result<Column>| visits().put(folds.unwrap()).unwrap();
        let stratified = folded(visits().stratified_folds("ill", 4, 1));
        let sizes: Vec<i64> =
            stratified.group_by(["ill", "fold"]).count().unwrap().column("count").unwrap().to_vec().unwrap();
        assert_eq!(sizes, [3, 3, 3, 3, 12, 12, 12, 12]);
        let grouped = folded(visits().group_folds("patient", 4, 1));
        assert_eq!(grouped.group_by(["patient", "fold"]).count().unwrap().len(), 20);
        assert!(grouped.rows_by("fold").unwrap().iter().all(|rows| rows.len() == 15));
    }

    #[test]
    fn classes_are_sampled_and_weighted_each_by_itself() {
        assert_eq!(values(&visits().sample_by("ill", [(1, 1.0)], 1).unwrap(), "ill"), [1; 12]);
        assert!(visits().sample_by("ill", [("1", 1.0)], 1).is_err());
        assert_eq!(visits().balanced_weights("ill").unwrap().as_slice::<f64>().unwrap()[11..13], [2.5, 0.625]);
    }
}
