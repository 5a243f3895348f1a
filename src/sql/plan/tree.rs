//! The tree of operations that a query becomes.
//!
//! Every column has a number that is unique in the statement, and keeps it as it passes up the tree. So a condition can
//! be moved down as it is. No operation chooses columns: each is asked for those that are needed of it.

use std::collections::BTreeSet;

use crate::frame::Join;
use crate::frame::expr::{Bound, Type};
use crate::frame::relational::{Comparing, Direction, Grouping};

pub(in crate::sql) type Ids = BTreeSet<usize>;

#[derive(Clone)]
pub(in crate::sql) struct Plan {
    pub(in crate::sql) operation: Operation,
    pub(in crate::sql) inputs: Vec<Plan>,
    /// The columns that it can give.
    pub(in crate::sql) ids: Ids,
    pub(super) depth: usize,
    /// The number of operations and columns in the tree.
    pub(super) size: usize,
}

#[derive(Clone)]
pub(in crate::sql) enum Operation {
    /// A table, whose columns are numbered from `first` on.
    Scan {
        table: usize,
        first: usize,
        width: usize,
    },
    Values {
        rows: usize,
        columns: Vec<(usize, Type, Vec<Bound>)>,
    },
    Range {
        id: usize,
        start: i64,
        step: i64,
        rows: usize,
    },
    /// Adds columns. Each may read those before it.
    Compute(Vec<(usize, Bound)>),
    Filter(Vec<Bound>),
    Group(Grouping),
    Join {
        how: Join,
        conditions: Vec<Bound>,
    },
    Sort {
        keys: Vec<Bound>,
        directions: Vec<Direction>,
        offset: usize,
        limit: Option<usize>,
    },
    /// Each column comes from one of each input.
    Stack {
        columns: Vec<(usize, [usize; 2])>,
        comparing: Option<Comparing>,
    },
    Explode {
        list: Bound,
        outer: bool,
        position: usize,
        item: usize,
    },
    /// Adds to the first input what the rows of the second that meet the conditions say.
    Subquery {
        id: usize,
        answer: Answer,
        conditions: Vec<Bound>,
    },
}

#[derive(Clone)]
pub(in crate::sql) enum Answer {
    /// The value in the one such row.
    Scalar(Bound),
    Exists,
    /// An equality of a value of the first input and one of the second.
    In(Bound),
}

impl Operation {
    pub(in crate::sql) fn bounds(&self) -> Vec<&Bound> {
        match self {
            Self::Scan { .. } | Self::Range { .. } | Self::Stack { .. } => Vec::new(),
            Self::Values { columns, .. } => columns.iter().flat_map(|(_, _, cells)| cells).collect(),
            Self::Compute(columns) => columns.iter().map(|(_, bound)| bound).collect(),
            Self::Group(grouping) => grouping.keys.iter().chain(&grouping.aggregates).map(|(_, bound)| bound).collect(),
            Self::Filter(bounds) | Self::Join { conditions: bounds, .. } | Self::Sort { keys: bounds, .. } => {
                bounds.iter().collect()
            }
            Self::Explode { list, .. } => vec![list],
            Self::Subquery { answer: Answer::Exists, conditions, .. } => conditions.iter().collect(),
            Self::Subquery { answer: Answer::Scalar(own) | Answer::In(own), conditions, .. } => {
                conditions.iter().chain([own]).collect()
            }
        }
    }

    pub(super) fn renumber(&mut self, new: &dyn Fn(usize) -> usize) {
        let bounds: Vec<&mut Bound> = match self {
            Self::Scan { .. } | Self::Range { .. } | Self::Stack { .. } => Vec::new(),
            Self::Values { columns, .. } => columns.iter_mut().flat_map(|(_, _, cells)| cells).collect(),
            Self::Compute(columns) => columns.iter_mut().map(|(_, bound)| bound).collect(),
            Self::Group(grouping) => {
                grouping.keys.iter_mut().chain(&mut grouping.aggregates).map(|(_, bound)| bound).collect()
            }
            Self::Filter(bounds) | Self::Join { conditions: bounds, .. } | Self::Sort { keys: bounds, .. } => {
                bounds.iter_mut().collect()
            }
            Self::Explode { list, .. } => vec![list],
            Self::Subquery { answer: Answer::Exists, conditions, .. } => conditions.iter_mut().collect(),
            Self::Subquery { answer: Answer::Scalar(own) | Answer::In(own), conditions, .. } => {
                conditions.iter_mut().chain([own]).collect()
            }
        };
        for bound in bounds {
            bound.renumber(new);
        }
    }
}

impl Plan {
    pub(super) fn new(operation: Operation, inputs: Vec<Self>) -> Self {
        let first = || inputs[0].ids.iter().copied();
        let ids: Ids = match &operation {
            &Operation::Scan { first, width, .. } => (first..first + width).collect(),
            Operation::Values { columns, .. } => columns.iter().map(|(id, ..)| *id).collect(),
            &Operation::Range { id, .. } => [id].into(),
            Operation::Compute(columns) => first().chain(columns.iter().map(|(id, _)| *id)).collect(),
            Operation::Filter(_) | Operation::Sort { .. } | Operation::Join { how: Join::Semi | Join::Anti, .. } => {
                first().collect()
            }
            Operation::Group(grouping) => grouping.keys.iter().chain(&grouping.aggregates).map(|(id, _)| *id).collect(),
            Operation::Join { .. } => first().chain(inputs[1].ids.iter().copied()).collect(),
            Operation::Stack { columns, .. } => columns.iter().map(|(id, _)| *id).collect(),
            &Operation::Explode { position, item, .. } => first().chain([position, item]).collect(),
            &Operation::Subquery { id, .. } => first().chain([id]).collect(),
        };
        let depth = 1 + inputs.iter().map(|input| input.depth).max().unwrap_or(0);
        let size = 1 + ids.len() + inputs.iter().map(|input| input.size).sum::<usize>();
        Self { operation, inputs, ids, depth, size }
    }

    /// One row of no columns.
    pub(super) fn unit() -> Self {
        Self::new(Operation::Values { rows: 1, columns: Vec::new() }, Vec::new())
    }

    pub(super) fn then(self, operation: Operation) -> Self {
        Self::new(operation, vec![self])
    }

    pub(super) fn computing(self, columns: Vec<(usize, Bound)>) -> Self {
        if columns.is_empty() { self } else { self.then(Operation::Compute(columns)) }
    }

    pub(super) fn crossed(self, other: Self) -> Self {
        Self::new(Operation::Join { how: Join::Inner, conditions: Vec::new() }, vec![self, other])
    }

    pub(super) fn gives_all(&self, bound: &Bound) -> bool {
        bound.inputs().iter().all(|id| self.ids.contains(id))
    }

    /// The rows for which all of these hold, each tested as early as it can be.
    pub(super) fn filtered(mut self, conditions: impl IntoIterator<Item = Bound>) -> Self {
        for condition in conditions.into_iter().flat_map(Bound::conjuncts) {
            self.push(condition);
        }
        self
    }

    fn push(&mut self, condition: Bound) {
        let reaches = |input: usize| {
            !condition.has_window() && self.inputs.get(input).is_some_and(|input| input.gives_all(&condition))
        };
        let below = match &self.operation {
            // A window would see other rows.
            Operation::Compute(columns) if reaches(0) && !columns.iter().any(|(_, bound)| bound.has_window()) => {
                Some(0)
            }
            Operation::Group(grouping) if reaches(0) && !grouping.keys.is_empty() => Some(0),
            Operation::Sort { offset: 0, limit: None, .. } | Operation::Explode { .. } | Operation::Subquery { .. }
                if reaches(0) =>
            {
                Some(0)
            }
            Operation::Join { how: Join::Inner | Join::Left | Join::Semi | Join::Anti, .. } if reaches(0) => Some(0),
            Operation::Join { how: Join::Inner | Join::Right, .. } if reaches(1) => Some(1),
            _ => None,
        };
        let is_movable = !condition.has_window() && self.gives_all(&condition);
        match (below, &mut self.operation) {
            (Some(input), _) => self.inputs[input].push(condition),
            (_, Operation::Filter(conditions) | Operation::Join { how: Join::Inner, conditions })
                if !condition.has_window() =>
            {
                conditions.push(condition)
            }
            (_, Operation::Stack { columns, comparing: None }) if is_movable => {
                for (side, input) in self.inputs.iter_mut().enumerate() {
                    let mut own = condition.clone();
                    own.renumber(&|id| {
                        columns.iter().find(|(own, _)| *own == id).map_or(id, |(_, sources)| sources[side])
                    });
                    input.push(own);
                }
            }
            _ => *self = std::mem::replace(self, Self::unit()).then(Operation::Filter(vec![condition])),
        }
        self.depth = 1 + self.inputs.iter().map(|input| input.depth).max().unwrap_or(0);
    }

    /// A join whose conditions on one side alone are tested before it, where that changes nothing.
    pub(super) fn joined(mut self, mut right: Self, how: Join, condition: Option<Bound>) -> Self {
        let mut conditions = Vec::new();
        for condition in condition.into_iter().flat_map(Bound::conjuncts) {
            match how {
                Join::Inner | Join::Right | Join::Semi if self.gives_all(&condition) => self.push(condition),
                Join::Inner | Join::Left | Join::Semi | Join::Anti if right.gives_all(&condition) => {
                    right.push(condition)
                }
                _ => conditions.push(condition),
            }
        }
        Self::new(Operation::Join { how, conditions }, vec![self, right])
    }

    /// The columns that it reads and that belong to a query around it.
    pub(super) fn outer_ids(&self) -> Ids {
        let is_outer = |id: &usize| !self.ids.contains(id) && self.inputs.iter().all(|input| !input.ids.contains(id));
        let own = self.operation.bounds().into_iter().flat_map(Bound::inputs).filter(is_outer);
        own.chain(self.inputs.iter().flat_map(Self::outer_ids)).collect()
    }
}
