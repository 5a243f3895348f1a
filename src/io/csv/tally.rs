//! Why a column is text, where its owner would expect numbers or dates.

use super::look::{self, Look, is_null_word};
use crate::frame::Value;

/// A cell, and where it is.
#[derive(Clone, Debug)]
pub(super) struct Example {
    /// The number of its file among those of the table.
    pub(super) part: usize,
    pub(super) offset: usize,
    pub(super) text: String,
}

#[derive(Clone, Debug)]
struct Group {
    look: Look,
    count: usize,
    first: Example,
}

/// Counts the cells of a text column by their look.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    groups: Vec<Group>,
    /// Whether there is more than one distinct word.
    words_vary: bool,
    /// Whether some cell is an amount by more than its brackets, which alone may as well hold a year or a note's number.
    has_amount: bool,
    /// Whether the column is so plainly text that counting has stopped.
    pub(super) abandoned: bool,
}

impl Tally {
    pub(super) fn count(&mut self, text: &str, part: usize, offset: usize) {
        let text = text.trim();
        if text.is_empty() || is_null_word(text) || text.eq_ignore_ascii_case("nan") {
            return;
        }
        let look = Look::of(text);
        self.has_amount |= match look {
            Look::Money => {
                text.strip_prefix('(').and_then(|rest| look::number(rest.strip_suffix(')')?.trim())).is_none()
            }
            _ => matches!(look, Look::Number | Look::CommaNumber | Look::Percent),
        };
        match self.groups.iter_mut().find(|group| group.look == look) {
            Some(group) => {
                group.count += 1;
                self.words_vary |= look == Look::Word && group.first.text != text;
            }
            None => self.groups.push(Group { look, count: 1, first: Example { part, offset, text: text.into() } }),
        }
        let words = self.of(&[Look::Word]);
        self.abandoned = look == Look::Code || (self.words_vary && words > 32 + (self.total() - words));
    }

    pub(super) fn merge(&mut self, later: &Self) {
        self.abandoned |= later.abandoned;
        self.words_vary |= later.words_vary;
        self.has_amount |= later.has_amount;
        for more in &later.groups {
            match self.groups.iter_mut().find(|group| group.look == more.look) {
                Some(group) => {
                    group.count += more.count;
                    self.words_vary |= more.look == Look::Word && group.first.text != more.first.text;
                }
                None => self.groups.push(more.clone()),
            }
        }
    }

    fn total(&self) -> usize {
        self.groups.iter().map(|group| group.count).sum()
    }

    fn of(&self, looks: &[Look]) -> usize {
        self.groups.iter().filter(|group| looks.contains(&group.look)).map(|group| group.count).sum()
    }

    fn first(&self, looks: &[Look]) -> Option<&Example> {
        self.groups.iter().find(|group| looks.contains(&group.look)).map(|group| &group.first)
    }

    /// The cell to blame and what to do about it, if the column `name` is mostly values.
    pub(super) fn explain(&self, name: &str) -> Option<(&Example, String)> {
        const NUMBERS: [Look; 4] = [Look::Number, Look::CommaNumber, Look::Money, Look::Percent];
        const DATES: [Look; 2] = [Look::Date, Look::ShortDate];
        let (usual, odd): (&[Look], &[Look]) = if self.of(&NUMBERS) >= self.of(&DATES) {
            (&NUMBERS, &[Look::Word, Look::Date, Look::ShortDate])
        } else {
            (&DATES, &[Look::Word, Look::Number, Look::CommaNumber, Look::Money, Look::Percent])
        };
        let values = self.of(usual);
        let others = self.of(odd);
        let culprit = self.first(odd);
        let is_one_word = !self.words_vary && others == self.of(&[Look::Word]);
        let is_mark = culprit.is_some_and(|cell| !cell.text.contains(char::is_alphanumeric));
        let are_few = (others < values && others <= 3) || 10 * others <= values;
        let has_values = if usual == NUMBERS { self.has_amount } else { values > 0 };
        if self.abandoned || !has_values || !(are_few || (is_one_word && (others <= values || is_mark))) {
            return None;
        }
        let spellings = [
            (Look::Money, "to read amounts of money as numbers, set `currency`"),
            (Look::Percent, "to read percentages as fractions, set `percent`"),
            (Look::ShortDate, "to read years of two digits, set `date_format`, for example to M/d/yy or dd/MM/yy"),
        ];
        let spelled = spellings
            .into_iter()
            .filter(|(look, _)| usual.contains(look))
            .find_map(|(look, advice)| Some((self.first(&[look])?, advice)));
        let (cell, advice) = match (spelled, culprit) {
            (Some(spelled), _) => spelled,
            (None, Some(cell)) if cell.text == name => (
                cell,
                "the header is repeated here; remove it, or give the column's type in `schema` and set `mode` to drop",
            ),
            (None, Some(cell)) => (
                cell,
                "if it means no value, add it to `null_words`; if its row is no data, set `skip_footer` or `skip_lines`, \
                 or give the column's type in `schema` and set `mode` to drop",
            ),
            (None, None) if usual == DATES => {
                (self.first(usual)?, "its dates are spelled in more than one way; set `date_format`")
            }
            (None, None) => (self.first(&[Look::CommaNumber])?, "if its comma sets off decimals, set `decimal_comma`"),
        };
        Some((cell, format!("{name:?} is read as text, because of {}; {advice}", Value::Text(&cell.text).quoted())))
    }
}
