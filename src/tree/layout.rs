//! Trees laid out for scoring.
//!
//! Each tree's nodes are stored breadth first as [`Hop`]s, with siblings side by side. A step down is then
//! `left + (value > threshold)`, with no branch to mispredict. A leaf steps to itself, so every walk can take the same
//! number of steps, and several walks advance together. A split on categories looks up a bit instead.

use std::hint::select_unpredictable;

use super::model::Branch;
use super::{Node, Rule, Tree};
use crate::error::{Result, checked_size};
use crate::linalg::VectorRef;

/// So many walks proceed together, each hiding the others' waits for memory.
pub(super) const ABREAST: usize = 8;

/// A node. A leaf has the threshold NaN, which sends every value right, and a `left` one below its own place. A split
/// on categories has that threshold too.
#[derive(Clone, Copy, Debug)]
struct Hop {
    threshold: f64,
    /// Where a row holds the value to test.
    input: u32,
    left: u32,
}

/// Which categories of a hop go left. Its first bit is for a value that is no category, the next `span` are for the
/// categories from 0, and the last, which is clear, is for all later ones.
#[derive(Clone, Copy, Debug, Default)]
struct CategorySet {
    first_bit: usize,
    span: u32,
    /// The whole numbers below this are categories.
    levels: u32,
}

/// Trees that one row walks together. A short team repeats its last.
struct Team {
    roots: [u32; ABREAST],
    len: usize,
    depth: usize,
}

pub(super) struct Layout {
    hops: Vec<Hop>,
    roots: Vec<u32>,
    depths: Vec<usize>,
    /// The trees, [`ABREAST`] at a time.
    teams: Vec<Team>,
    /// One more than the largest input of a hop.
    inputs: usize,
    /// One for each hop, or none if no hop tests categories. The default set has only the clear bit 0.
    sets: Vec<CategorySet>,
    bits: Vec<u8>,
}

impl Layout {
    /// Refuses trees whose categories have such large numbers that their bits should not be allocated.
    pub(super) fn check_categories(trees: &[Tree]) -> Result<()> {
        let splits = trees.iter().flat_map(Tree::nodes).filter_map(Node::split);
        let spans = splits.filter_map(|(_, rule)| rule.categories()?.last().copied());
        checked_size("the trees' sets of categories", &[spans.fold(0, usize::saturating_add)]).map(drop)
    }

    /// `input_of` says where a row holds the value that a branch tests. There, a missing value must be NaN, or under a
    /// threshold, one that takes the right way. Beside the layout come, for each tree, the nodes of its hops.
    pub(super) fn new(trees: &[Tree], input_of: impl Fn(&Branch) -> usize) -> (Self, Vec<Vec<u32>>) {
        let mut layout = Self {
            hops: Vec::with_capacity(trees.iter().map(|tree| tree.nodes().len()).sum()),
            roots: Vec::new(),
            depths: trees.iter().map(Tree::depth).collect(),
            teams: Vec::new(),
            inputs: 1,
            sets: Vec::new(),
            bits: vec![0],
        };
        let orders = trees.iter().map(|tree| layout.push_tree(tree, &input_of)).collect();
        if !layout.sets.is_empty() {
            layout.sets.resize(layout.hops.len(), CategorySet::default());
        }
        let team = |(roots, depths): (&[u32], &[usize])| Team {
            roots: std::array::from_fn(|walk| roots[walk.min(roots.len() - 1)]),
            len: roots.len(),
            depth: depths.iter().copied().fold(0, usize::max),
        };
        layout.teams = layout.roots.chunks(ABREAST).zip(layout.depths.chunks(ABREAST)).map(team).collect();
        (layout, orders)
    }

    fn push_tree(&mut self, tree: &Tree, input_of: &impl Fn(&Branch) -> usize) -> Vec<u32> {
        let root = self.hops.len();
        self.roots.push(root as u32);
        // The queue of a breadth-first walk, which is never shortened: a node's place in it is its hop's.
        let mut order = Vec::with_capacity(tree.nodes().len());
        order.push(0);
        while let Some(&index) = order.get(self.hops.len() - root) {
            let Some(branch) = &tree.nodes()[index as usize].branch else {
                self.hops.push(Hop { threshold: f64::NAN, input: 0, left: (self.hops.len() as u32).wrapping_sub(1) });
                continue;
            };
            let threshold = match &branch.rule {
                Rule::AtMost(threshold) => *threshold,
                Rule::OneOf { categories, levels } => self.push_set(branch, categories, *levels),
                Rule::Among(categories) => self.push_set(branch, categories, usize::MAX),
            };
            let input = input_of(branch);
            self.inputs = self.inputs.max(input + 1);
            self.hops.push(Hop { threshold, input: input as u32, left: (root + order.len()) as u32 });
            order.extend([index + 1, index + 1 + branch.left_len as u32]);
        }
        order
    }

    /// Gives the next hop its set, and returns its threshold.
    fn push_set(&mut self, branch: &Branch, categories: &[usize], levels: usize) -> f64 {
        let first_bit = 8 * self.bits.len();
        let span = categories.last().map_or(0, |last| last + 1);
        self.bits.resize(self.bits.len() + (span + 2).div_ceil(8), 0);
        let of_others = branch.goes_left(f64::NAN).then_some(first_bit);
        for bit in categories.iter().map(|category| first_bit + 1 + category).chain(of_others) {
            self.bits[bit / 8] |= 1 << (bit % 8);
        }
        self.sets.resize(self.hops.len(), CategorySet::default());
        self.sets.push(CategorySet { first_bit, span: span as u32, levels: levels.try_into().unwrap_or(u32::MAX) });
        f64::NAN
    }

    /// The number of hops.
    pub(super) fn len(&self) -> usize {
        self.hops.len()
    }

    #[inline(always)]
    fn is_in_set(&self, hop: usize, value: f64) -> bool {
        let CategorySet { first_bit, span, levels } = self.sets[hop];
        let category = value as u32;
        let is_category = (category < levels) & (f64::from(category) == value);
        let bit = first_bit + select_unpredictable(is_category, 1 + category.min(span) as usize, 0);
        self.bits[bit / 8] >> (bit % 8) & 1 == 1
    }

    /// Takes each walk from a root `depth` steps down. `value(walk, input)` is only asked for inputs below `inputs`.
    #[inline(always)]
    fn descend(&self, walks: [u32; ABREAST], depth: usize, value: impl Fn(usize, usize) -> f64) -> [u32; ABREAST] {
        if self.sets.is_empty() {
            self.descend_with::<false>(walks, depth, value)
        } else {
            self.descend_with::<true>(walks, depth, value)
        }
    }

    #[inline(always)]
    fn descend_with<const HAS_SETS: bool>(
        &self,
        mut walks: [u32; ABREAST],
        depth: usize,
        value: impl Fn(usize, usize) -> f64,
    ) -> [u32; ABREAST] {
        let step = |walks: &mut [u32; ABREAST]| {
            for walk in 0..ABREAST {
                let place = walks[walk] as usize;
                // SAFETY: a walk starts at a root, and each step leads to a child or to the hop itself.
                let hop = unsafe { self.hops.get_unchecked(place) };
                let value = value(walk, hop.input as usize);
                let goes_left = (value <= hop.threshold) | (HAS_SETS && self.is_in_set(place, value));
                walks[walk] = hop.left.wrapping_add(u32::from(!goes_left));
            }
        };
        // Few paths of a deep tree are as long as its longest. In a shallow one the test for the end would not pay.
        const UNTESTED: usize = 8;
        for _ in 0..depth.min(UNTESTED) {
            step(&mut walks);
        }
        for _ in UNTESTED..depth {
            let before = walks;
            step(&mut walks);
            if (0..ABREAST).fold(0, |moved, walk| moved | (walks[walk] ^ before[walk])) == 0 {
                break;
            }
        }
        walks
    }

    /// Calls `each` with every tree in order, and the hop of the leaf that a row reaches there.
    #[inline(always)]
    fn visit(&self, value: impl Fn(bool, usize) -> f64, mut each: impl FnMut(usize, usize)) {
        for (number, team) in self.teams.iter().enumerate() {
            let leaves = self.descend(team.roots, team.depth, |walk, input| value(walk < team.len, input));
            for (walk, leaf) in leaves.into_iter().enumerate().filter(|&(walk, _)| walk < team.len) {
                each(number * ABREAST + walk, leaf as usize);
            }
        }
    }

    /// As [`visit`](Self::visit). The row must hold every input.
    #[inline(always)]
    pub(super) fn visit_dense(&self, row: &[f64], each: impl FnMut(usize, usize)) {
        assert!(row.len() >= self.inputs);
        // SAFETY: every input is below `inputs`.
        self.visit(|_, input| unsafe { *row.get_unchecked(input) }, each);
    }

    #[inline(always)]
    pub(super) fn visit_sparse(&self, row: VectorRef<'_>, mut each: impl FnMut(usize)) {
        self.visit(|is_wanted, input| if is_wanted { row.get(input) } else { 0.0 }, |_, leaf| each(leaf));
    }

    /// The hops of the leaves that [`ABREAST`] dense rows reach in one tree. Each must hold every input.
    #[inline(always)]
    pub(super) fn leaves_of_rows(&self, tree: usize, rows: &[f64]) -> [u32; ABREAST] {
        let width = rows.len() / ABREAST;
        assert!(width >= self.inputs);
        // SAFETY: every input is below `inputs`, and every walk below `ABREAST`.
        let value = |walk: usize, input: usize| unsafe { *rows.get_unchecked(walk * width + input) };
        self.descend([self.roots[tree]; ABREAST], self.depths[tree], value)
    }
}
