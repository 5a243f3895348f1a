//! The keys of `GROUP BY`, and its grouping sets.
//!
//! For grouping sets, each row is repeated for each set, with nulls for the keys that the set leaves out.

use super::super::read::integer;
use super::super::syntax::Groups;
use super::super::too_large;
use super::scope::{Named, Names, SetKeys, of_one_row};
use super::select::Output;
use super::subqueries::Pending;
use super::tree::{Operation, Plan};
use super::{Planner, long};
use crate::error::{Error, Result};
use crate::frame::Expr;
use crate::frame::expr::{Bound, Node, Type, same_name};
use crate::frame::relational::Grouping;

/// The absent keys of a set are the bits of a long.
const MOST_SET_KEYS: usize = 62;

#[derive(Default)]
pub(super) struct Keys {
    pub(super) grouping: Grouping,
    pub(super) sets: Option<SetKeys>,
    /// For each set, the keys that it leaves out.
    absent: Vec<i64>,
}

impl Planner<'_> {
    pub(super) fn keys(
        &mut self,
        groups: &Groups,
        columns: &[Named],
        outputs: &[Output<'_>],
        pending: &mut Vec<Pending>,
    ) -> Result<Keys> {
        let sets = match groups {
            Groups::All => return Ok(Keys::default()),
            Groups::Keys(keys) => std::slice::from_ref(keys),
            Groups::Sets(sets) => sets,
        };
        let mut bounds: Vec<Bound> = Vec::new();
        let mut members = Vec::new();
        for set in sets {
            let mut places = Vec::new();
            for key in set {
                let bound = of_one_row(self.key(key, columns, outputs, pending)?)?;
                self.spend(bounds.len() / 16)?;
                places.push(bounds.iter().position(|known| known.same_as(&bound)).unwrap_or_else(|| {
                    bounds.push(bound);
                    bounds.len() - 1
                }));
            }
            members.push(places);
        }
        let mut keys = Keys::default();
        if matches!(groups, Groups::Keys(_)) {
            for bound in bounds {
                self.add_key(&mut keys.grouping, bound);
            }
            return Ok(keys);
        }
        if bounds.len() > MOST_SET_KEYS {
            return Err(too_large("the number of keys of grouping sets", bounds.len(), MOST_SET_KEYS));
        }
        let absent =
            |places: &Vec<usize>| (0..bounds.len()).fold(0, |bits, key| 2 * bits + i64::from(!places.contains(&key)));
        keys.absent = members.iter().map(absent).collect();
        keys.grouping.keys = bounds.iter().map(|bound| (self.fresh(), bound.clone())).collect();
        keys.sets = Some(SetKeys { keys: bounds, absent: Bound::input(self.fresh(), Type::Long, "grouping_id()") });
        Ok(keys)
    }

    /// A column that is a key keeps its number.
    pub(super) fn add_key(&mut self, grouping: &mut Grouping, key: Bound) {
        if !grouping.keys.iter().any(|(_, known)| known.same_as(&key)) {
            let id = key.as_input().unwrap_or_else(|| self.fresh());
            grouping.keys.push((id, key));
        }
    }

    /// A key may be the position of an item, or its alias where no column has that name.
    fn key(
        &mut self,
        key: &Expr,
        columns: &[Named],
        outputs: &[Output<'_>],
        pending: &mut Vec<Pending>,
    ) -> Result<Bound> {
        let mut bind = |expr: &Expr| {
            Names { planner: self, layers: [columns, &[]], pending: Some(pending), sets: None }.bind(expr)
        };
        let output = match (integer(key), &*key.node) {
            (Some(position), _) => &outputs[at_position(position, outputs.len())?],
            (_, Node::Name(parts)) if parts.len() == 1 => match bind(key) {
                Err(error) => outputs.iter().find(|output| same_name(output.name(), &parts[0])).ok_or(error)?,
                found => return found,
            },
            _ => return bind(key),
        };
        match output {
            Output::Ready(bound, _) => Ok(bound.clone()),
            Output::Written(expr, _) => bind(expr),
        }
    }

    pub(super) fn grouped(&mut self, mut plan: Plan, keys: Keys) -> Result<Plan> {
        let Keys { mut grouping, sets, absent } = keys;
        if let Some(SetKeys { absent: bits, .. }) = sets {
            for (from_last, (_, key)) in grouping.keys.iter_mut().rev().enumerate() {
                let bit = self.call("&", [bits.clone(), long(1 << from_last)?])?;
                *key = self.call("#case", [self.call("=", [bit, long(0)?])?, key.clone()])?;
            }
            // The number of a set keeps two equal sets apart.
            let number = Bound::input(self.fresh(), Type::Long, "");
            let mut columns = Vec::new();
            for (key, values) in [(bits, absent.clone()), (number, (0..absent.len() as i64).collect())] {
                let id = key.as_input().unwrap_or_default();
                columns.push((id, Type::Long, values.into_iter().map(long).collect::<Result<_>>()?));
                grouping.keys.push((id, key));
            }
            plan = plan.crossed(Plan::new(Operation::Values { rows: absent.len(), columns }, Vec::new()));
        }
        Ok(plan.then(Operation::Group(grouping)))
    }
}

/// The index of the item at a position that counts from 1.
pub(super) fn at_position(position: i64, items: usize) -> Result<usize> {
    let index = usize::try_from(position).ok().filter(|position| (1..=items).contains(position));
    index
        .map(|position| position - 1)
        .ok_or_else(|| Error::param("the position", position, format!("from 1 to {items}")))
}
