//! Scoring rows that may have missing values.
//!
//! A row is first rewritten as *inputs*: one for each slot that the trees test, and each way in which they treat its
//! missing values. Under a threshold, a missing value becomes minus infinity if it goes left, and otherwise stays NaN,
//! which goes right. The walks then need no test for it.

use std::hint::select_unpredictable;
use std::sync::Arc;

use super::Booster;
use crate::linalg::VectorRef;
use crate::param::Params;
use crate::persist::boosters::MissingRoute;
use crate::tree::cuts::MissingMarker;
use crate::tree::layout::{ABREAST, Layout};
use crate::tree::model::Branch;
use crate::tree::ranked::RankedSet;
use crate::tree::shapley::Missing;
use crate::tree::{Rule, Tree};

/// The inputs of a block of rows are about so many values, so that they stay in the first cache beside a tree.
const BLOCK_VALUES: usize = 3000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Input {
    slot: usize,
    is_category: bool,
    route: MissingRoute,
}

impl Input {
    fn of(branch: &Branch) -> Self {
        let is_category = !matches!(branch.rule, Rule::AtMost(_));
        let route = branch.missing.unwrap_or(MissingRoute { goes_left: false, includes_zero: false });
        // A set of categories knows itself where NaN goes.
        Self {
            slot: branch.slot,
            is_category,
            route: MissingRoute { goes_left: route.goes_left && !is_category, ..route },
        }
    }

    #[inline(always)]
    fn read(self, value: f64, marker: MissingMarker) -> f64 {
        // No set has a category as large as this.
        const UNKNOWN: u32 = 1 << 31;
        let present = match self.is_category {
            true => f64::from(if value >= 0.0 { (value as u32).min(UNKNOWN) } else { UNKNOWN }),
            false => value,
        };
        let stand_in = if self.route.goes_left { f64::NEG_INFINITY } else { f64::NAN };
        let is_missing = marker.marks(value) | self.route.applies_to(value);
        f64::from_bits(select_unpredictable(is_missing, stand_in.to_bits(), present.to_bits()))
    }
}

pub(super) struct Compiled {
    /// By rising slot. There is at least one.
    inputs: Vec<Input>,
    /// The slots that have inputs; and for each, and once more, the place of its first.
    slots: RankedSet,
    starts: Vec<usize>,
    layout: Layout,
    /// Each hop's value.
    values: Vec<f64>,
}

impl Compiled {
    pub(super) fn new(trees: &[Tree]) -> Self {
        let branches = trees.iter().flat_map(Tree::nodes).filter_map(|node| node.branch.as_ref());
        let mut inputs: Vec<Input> = branches.map(Input::of).collect();
        if inputs.is_empty() {
            inputs.push(Input {
                slot: 0,
                is_category: false,
                route: MissingRoute { goes_left: false, includes_zero: false },
            });
        }
        inputs.sort_unstable();
        inputs.dedup();
        inputs.shrink_to_fit();
        let slots = RankedSet::new(inputs[inputs.len() - 1].slot + 1, inputs.iter().map(|input| input.slot));
        let is_start =
            |&place: &usize| place == 0 || place == inputs.len() || inputs[place - 1].slot != inputs[place].slot;
        let starts = (0..=inputs.len()).filter(is_start).collect();
        let (layout, orders) = Layout::new(trees, |branch| inputs.partition_point(|input| *input < Input::of(branch)));
        let nodes =
            trees.iter().zip(&orders).flat_map(|(tree, order)| order.iter().map(|&node| &tree.nodes()[node as usize]));
        Self { values: nodes.map(|node| node.prediction).collect(), inputs, slots, starts, layout }
    }

    /// Calls `each` with the place of every input that a sparse row stores, and its value.
    #[inline(always)]
    fn for_stored(&self, row: VectorRef<'_>, mut each: impl FnMut(usize, f64)) {
        let last_slot = self.inputs[self.inputs.len() - 1].slot;
        for (slot, value) in row.entries().take_while(|&(slot, _)| slot <= last_slot) {
            let Some(rank) = self.slots.rank(slot) else { continue };
            for place in self.starts[rank]..self.starts[rank + 1] {
                each(place, value);
            }
        }
    }
}

/// A booster, with one thread's buffers.
#[derive(Clone)]
pub(crate) struct BoosterScorer {
    booster: Arc<Booster>,
    missing: Missing,
    dense: Vec<f64>,
    /// Between rows, the inputs of a sparse row that stores nothing.
    sparse: Vec<f64>,
}

impl BoosterScorer {
    /// `params` are the model's.
    pub(crate) fn new(booster: &Arc<Booster>, params: &Params) -> Self {
        Self { booster: booster.clone(), missing: booster.missing(params), dense: Vec::new(), sparse: Vec::new() }
    }

    pub(crate) fn booster(&self) -> &Booster {
        &self.booster
    }

    /// Writes the margins of a row that has the booster's width.
    pub(crate) fn margins(&mut self, row: VectorRef<'_>, margins: &mut [f64]) {
        let booster = &*self.booster;
        let compiled = &booster.compiled;
        let Missing { marker, absent } = self.missing;
        if row.indices().is_none() {
            self.dense.clear();
            self.dense.extend(compiled.inputs.iter().map(|input| input.read(row.values()[input.slot], marker)));
            return booster.margins_of_inputs(&self.dense, margins);
        }
        let of_absent = |place: usize| compiled.inputs[place].read(if absent { f64::NAN } else { 0.0 }, marker);
        let inputs = &mut self.sparse;
        inputs.extend((inputs.len()..compiled.inputs.len()).map(of_absent));
        compiled.for_stored(row, |place, value| inputs[place] = compiled.inputs[place].read(value, marker));
        booster.margins_of_inputs(inputs, margins);
        compiled.for_stored(row, |place, _| inputs[place] = of_absent(place));
    }

    /// The same for dense rows, a block of rows and then a tree at a time.
    pub(crate) fn margins_of_rows(&mut self, rows: &[f64], margins: &mut [f64]) {
        let booster = &*self.booster;
        let Compiled { inputs, layout, values, .. } = &booster.compiled;
        let width = booster.width();
        let outputs = booster.base_margins().len();
        let block = (BLOCK_VALUES / inputs.len()).next_multiple_of(ABREAST).max(4 * ABREAST);
        for (rows, margins) in rows.chunks(block * width).zip(margins.chunks_mut(block * outputs)) {
            self.dense.clear();
            for (row, margins) in rows.chunks_exact(width).zip(margins.chunks_exact_mut(outputs)) {
                self.dense.extend(inputs.iter().map(|input| input.read(row[input.slot], self.missing.marker)));
                margins.copy_from_slice(booster.base_margins());
            }
            let count = margins.len() / outputs / ABREAST * ABREAST;
            let (abreast, others) = self.dense.split_at(count * inputs.len());
            for (tree, &output) in booster.outputs.iter().enumerate() {
                for group in 0..count / ABREAST {
                    let leaves = layout
                        .leaves_of_rows(tree, &abreast[group * ABREAST * inputs.len()..][..ABREAST * inputs.len()]);
                    for (walk, leaf) in leaves.into_iter().enumerate() {
                        margins[(group * ABREAST + walk) * outputs + output] += values[leaf as usize];
                    }
                }
            }
            for (row, margins) in others.chunks_exact(inputs.len()).zip(margins.chunks_exact_mut(outputs).skip(count)) {
                booster.margins_of_inputs(row, margins);
            }
        }
    }
}

impl Booster {
    fn margins_of_inputs(&self, inputs: &[f64], margins: &mut [f64]) {
        let Compiled { layout, values, .. } = &self.compiled;
        margins.copy_from_slice(self.base_margins());
        if let [margin] = margins {
            let mut sum = *margin;
            layout.visit_dense(inputs, |_, leaf| sum += values[leaf]);
            *margin = sum;
        } else {
            layout.visit_dense(inputs, |tree, leaf| margins[self.outputs[tree]] += values[leaf]);
        }
    }
}
