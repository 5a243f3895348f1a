//! The parameter values to try.

use std::collections::BTreeSet;
use std::fmt;

use serde_json::Value as Json;

use crate::error::{Error, Result};
use crate::param::{HasParams, Param, ParamType};
use crate::pipeline::AnyStage;
use crate::random::Random;

const MOST_CANDIDATES: u128 = 1 << 20;

/// Every combination of some values for each of some parameters. The parameter added last changes fastest.
///
/// A stage is known by its uid, which its clones share, so it may be nested anywhere in the estimator.
///
/// ```
/// use tindra::prelude::*;
///
/// let lr = LogisticRegression::new();
/// let grid = ParamGrid::new()
///     .add(&lr, LogisticRegression::REG_PARAM, [0.1, 0.01])
///     .add(&lr, LogisticRegression::MAX_ITER, [5, 50]);
/// assert_eq!(grid.candidates()?[1].to_string(), "regParam=0.1, maxIter=50");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[doc(alias("ParamGridBuilder", "ParameterGrid"))]
pub struct ParamGrid {
    /// A candidate is one choice from each.
    axes: Vec<Vec<Candidate>>,
}

/// One combination of parameter values.
#[derive(Clone, Debug, Default)]
pub struct Candidate(pub(super) Vec<Setting>);

#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub(super) uid: String,
    pub(super) name: String,
    pub(super) value: Choice,
}

#[derive(Clone, Debug)]
pub(super) enum Choice {
    Value(Json),
    /// Spark lets a grid choose among whole stages. Such a grid is loaded and saved, but not searched.
    Stage(AnyStage),
}

impl ParamGrid {
    /// The grid whose one candidate changes nothing.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Tries each of `values` for a parameter of `stage`, in place of any given for it before.
    #[must_use]
    pub fn add<S: HasParams, T: ParamType>(
        mut self,
        stage: &S,
        key: Param<S, T>,
        values: impl IntoIterator<Item = T>,
    ) -> Self {
        let uid = stage.params().uid();
        let name = key.name();
        let sets_only_this = |candidate: &Candidate| matches!(&candidate.0[..], [only] if only.is(uid, name));
        self.axes.retain(|axis| axis.is_empty() || !axis.iter().all(sets_only_this));
        let setting = |value: T| Setting { uid: uid.into(), name: name.into(), value: Choice::Value(value.to_json()) };
        self.axes.push(values.into_iter().map(|value| Candidate(vec![setting(value)])).collect());
        self
    }

    /// The grid of all combinations of these settings, of which each list is for one parameter.
    pub(super) fn of_axes(axes: Vec<Vec<Setting>>) -> Self {
        Self {
            axes: axes
                .into_iter()
                .map(|axis| axis.into_iter().map(|setting| Candidate(vec![setting])).collect())
                .collect(),
        }
    }

    /// A random search: `count` different combinations, or all if there are no more. The grid may be of any size.
    #[must_use]
    #[doc(alias("RandomizedSearchCV", "ParameterSampler"))]
    pub fn random(&self, count: usize, seed: u64) -> Self {
        let size = self.axes.iter().fold(1usize, |size, axis| size.saturating_mul(axis.len()));
        let mut random = Random::new(seed);
        let mut chosen = BTreeSet::new();
        // One more than the limit is enough for `candidates` to refuse.
        while chosen.len() < count.min(size).min(MOST_CANDIDATES as usize + 1) {
            chosen.insert(self.axes.iter().map(|axis| random.below(axis.len())).collect::<Vec<_>>());
        }
        let candidate = |places: Vec<usize>| {
            Candidate(self.axes.iter().zip(places).flat_map(|(axis, place)| axis[place].0.clone()).collect())
        };
        chosen.into_iter().map(candidate).collect()
    }

    /// The combinations in order.
    ///
    /// # Errors
    ///
    /// There are none, or more than 2^20.
    pub fn candidates(&self) -> Result<Vec<Candidate>> {
        let size = self.axes.iter().fold(1u128, |size, axis| size.saturating_mul(axis.len() as u128));
        if size == 0 {
            return Err(Error::param("estimatorParamMaps", "empty", "at least one value for each parameter"));
        }
        if size > MOST_CANDIDATES {
            return Err(Error::TooLarge { what: "the number of candidates".into(), size, limit: MOST_CANDIDATES });
        }
        Ok(self.axes.iter().fold(vec![Candidate::default()], |so_far, axis| {
            let extended = |start: &Candidate| {
                axis.iter().map(|more| Candidate([&start.0[..], &more.0].concat())).collect::<Vec<_>>()
            };
            so_far.iter().flat_map(extended).collect()
        }))
    }
}

/// Exactly these candidates, such as those of several grids, or a random few of one.
impl FromIterator<Candidate> for ParamGrid {
    fn from_iter<I: IntoIterator<Item = Candidate>>(candidates: I) -> Self {
        Self { axes: vec![candidates.into_iter().collect()] }
    }
}

impl Setting {
    fn is(&self, uid: &str, name: &str) -> bool {
        self.uid == uid && self.name == name
    }

    /// Sets the value wherever `stage` holds the stage that it is for, and returns whether it does.
    pub(super) fn apply(&self, stage: &mut AnyStage) -> Result<bool> {
        match &self.value {
            Choice::Value(value) => stage.set_nested_param(&self.uid, &self.name, value),
            Choice::Stage(_) => Err(Error::unsupported(format!(
                "the grid chooses among whole stages for {:?}; tune each of them by itself",
                self.name
            ))),
        }
    }
}

impl Candidate {
    /// The value that the candidate gives to a parameter of `stage`, if it gives one.
    pub fn get<S: HasParams, T: ParamType>(&self, stage: &S, key: Param<S, T>) -> Option<T> {
        match &self.0.iter().rfind(|setting| setting.is(stage.params().uid(), key.name()))?.value {
            Choice::Value(value) => T::from_json(value),
            Choice::Stage(_) => None,
        }
    }

    /// A copy of `estimator` with these values.
    pub(super) fn applied(&self, estimator: &AnyStage) -> Result<AnyStage> {
        let mut estimator = estimator.clone();
        for setting in &self.0 {
            if !setting.apply(&mut estimator)? {
                return Err(Error::spec(format!(
                    "the grid sets {:?} on the stage {:?}, which is not in the estimator; build the grid from the \
                     stage that the estimator holds, or from a clone of it",
                    setting.name, setting.uid
                )));
            }
        }
        Ok(estimator)
    }
}

impl fmt::Display for Candidate {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |setting: &Setting| match &setting.value {
            Choice::Value(Json::String(text)) => format!("{}={text}", setting.name),
            Choice::Value(value) => format!("{}={value}", setting.name),
            Choice::Stage(stage) => format!("{}={}", setting.name, stage.name()),
        };
        out.pad(&self.0.iter().map(text).collect::<Vec<_>>().join(", "))
    }
}
