//! The arc-hybrid system (Kuhlmann, Gómez-Rodríguez and Satta, 2011), with its dynamic oracle (Goldberg and Nivre, 2013).
//!
//! Words count from 0, and the root stands after the last. Each is shifted once, and is given its head as it is popped.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Move {
    Shift,
    /// The top of the stack depends on the front of the buffer.
    Left,
    /// It depends on the word below it.
    Right,
}

pub(super) const MOVES: [Move; 3] = [Move::Shift, Move::Left, Move::Right];

pub(super) struct Configuration {
    pub(super) stack: Vec<usize>,
    /// The first word of the buffer.
    pub(super) front: usize,
    /// The head of each word that has been popped.
    pub(super) heads: Vec<usize>,
    /// Each word's dependants on either side so far, the nearest first.
    pub(super) lefts: Vec<Vec<usize>>,
    pub(super) rights: Vec<Vec<usize>>,
}

impl Configuration {
    pub(super) fn new(words: usize) -> Self {
        let none = vec![Vec::new(); words + 1];
        Self { stack: Vec::new(), front: 0, heads: vec![words; words], lefts: none.clone(), rights: none }
    }

    pub(super) fn is_final(&self) -> bool {
        self.stack.is_empty() && self.front == self.heads.len()
    }

    pub(super) fn allows(&self, step: Move) -> bool {
        let has_words = self.front < self.heads.len();
        match step {
            Move::Shift => has_words,
            // Only one word depends on the root.
            Move::Left => self.stack.len() == 1 || (has_words && !self.stack.is_empty()),
            Move::Right => self.stack.len() > 1,
        }
    }

    pub(super) fn apply(&mut self, step: Move) {
        match (step, &self.stack[..]) {
            (Move::Left, &[.., top]) => {
                self.heads[top] = self.front;
                self.lefts[self.front].push(top);
                self.stack.pop();
            }
            (Move::Right, &[.., below, top]) => {
                self.heads[top] = below;
                self.rights[below].push(top);
                self.stack.pop();
            }
            _ => {
                self.stack.push(self.front);
                self.front += 1;
            }
        }
    }

    /// How many arcs of the `gold` tree a move that is allowed would put out of reach.
    pub(super) fn cost(&self, step: Move, gold: &[usize]) -> usize {
        let Some((&top, rest)) = self.stack.split_last() else { return 0 };
        let orphans = || gold[self.front..].iter().filter(|&&head| head == top).count();
        match step {
            Move::Shift => {
                let dependants = self.stack.iter().filter(|&&word| gold[word] == self.front).count();
                dependants + usize::from(rest.contains(&gold[self.front]))
            }
            Move::Left => orphans() + usize::from(gold[top] > self.front || rest.last() == Some(&gold[top])),
            Move::Right => orphans() + usize::from(gold[top] >= self.front),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheapest_moves_rebuild_a_projective_tree() {
        let gold = [1, 2, 6, 4, 2, 2];
        let mut parse = Configuration::new(gold.len());
        while !parse.is_final() {
            let allowed = MOVES.into_iter().filter(|&step| parse.allows(step));
            let step = allowed.min_by_key(|&step| parse.cost(step, &gold)).unwrap();
            assert_eq!(parse.cost(step, &gold), 0);
            parse.apply(step);
        }
        assert_eq!(parse.heads, gold);
    }
}
