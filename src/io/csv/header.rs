//! Guesses which row names the columns, if any does.

use super::look::{self, Look, is_blank, is_typed};
use super::sample::{SampleRow, usual_width, values};
use crate::frame::parse;

/// The most rows above a header that are taken for its title.
const MOST_TITLES: usize = 100;

/// What the first row is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Header,
    Data,
    /// These two are guesses that the user is told of.
    LikelyHeader,
    LikelyData,
    /// Text above text, of which types tell nothing: see [`among_text`].
    Text,
}

/// A cell of the first row.
#[derive(Clone, Copy)]
struct Top<'a> {
    column: usize,
    cell: &'a str,
}

fn tops(first: &SampleRow) -> impl Iterator<Item = Top<'_>> + Clone {
    first.cells.iter().enumerate().map(|(column, cell)| Top { column, cell }).filter(|top| !is_blank(top.cell))
}

/// What the types of the cells say of the first row.
pub(super) fn judge(rows: &[SampleRow]) -> Verdict {
    let Some((first, below)) = rows.split_first() else { return Verdict::Text };
    let holds_values =
        |column| 2 * values(below, column).filter(|cell| is_typed(cell)).count() > values(below, column).count();
    let (typed, words): (Vec<Top<'_>>, Vec<Top<'_>>) = tops(first).partition(|top| is_typed(top.cell));
    let words_above_values =
        words.iter().filter(|top| parse::float(top.cell).is_none() && holds_values(top.column)).count();
    if typed.is_empty() {
        return if words_above_values > 0 { Verdict::Header } else { Verdict::Text };
    }
    let numbers: Vec<Top<'_>> = typed.iter().copied().filter(|top| Look::of(top.cell).is_number()).collect();
    let series = judge_numbers(first, &numbers, below);
    if words_above_values > 0 {
        // One odd word among numbers that are like those below them is as likely a flaw in the first row of data.
        let is_odd_word = numbers.len() > words_above_values && series == Verdict::Data && !is_ordered(&numbers);
        return if is_odd_word { Verdict::LikelyHeader } else { Verdict::Header };
    }
    let heads_column = |top: &Top<'_>| {
        let mut cells = values(below, top.column);
        match Look::of(top.cell) {
            _ if is_year(top.cell) => !cells.any(is_year),
            Look::Number | Look::CommaNumber | Look::Code | Look::Money => false,
            _ => cells.all(|cell| Look::of(cell).is_number()),
        }
    };
    if !below.is_empty() && typed.iter().all(heads_column) { Verdict::Header } else { series }
}

fn is_year(cell: &str) -> bool {
    parse::integer(cell).is_some_and(|year| (1800..2200).contains(&year))
}

/// The differences between neighbours among some cells, if all are numbers.
fn steps<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Vec<f64>> {
    let numbers: Vec<f64> = cells.map(look::number).collect::<Option<_>>()?;
    Some(numbers.windows(2).map(|pair| pair[1] - pair[0]).collect())
}

fn is_monotonic(steps: &[f64]) -> bool {
    !steps.is_empty() && (steps.iter().all(|&step| step > 0.0) || steps.iter().all(|&step| step < 0.0))
}

fn is_even(steps: &[f64]) -> bool {
    is_monotonic(steps) && steps.iter().all(|step| (step - steps[0]).abs() <= 1e-6 * step.abs())
}

fn is_ordered(numbers: &[Top<'_>]) -> bool {
    steps(numbers.iter().map(|top| top.cell)).is_some_and(|steps| is_monotonic(&steps))
}

/// Whether the `numbers` of the first row name columns, as positions, years, doses and wavelengths do. Such names are
/// in order, and unlike what stands below them.
fn judge_numbers(first: &SampleRow, numbers: &[Top<'_>], below: &[SampleRow]) -> Verdict {
    let Some(second) = below.first().filter(|_| !numbers.is_empty()) else { return Verdict::Data };
    let own_steps = steps(numbers.iter().map(|top| top.cell)).unwrap_or_default();
    let next_steps =
        steps(numbers.iter().map(|top| second.cells.get(top.column).map_or("", String::as_str))).unwrap_or_default();
    let are_whole = numbers.iter().all(|top| parse::integer(top.cell).is_some());
    let above_fractions =
        are_whole && numbers.iter().all(|top| values(below, top.column).any(|cell| parse::integer(cell).is_none()));
    let is_apart = |top: &Top<'_>| {
        let own = look::number(top.cell).unwrap_or(0.0);
        let mut others = values(below, top.column).filter_map(look::number);
        others.clone().all(|other| other < own) || others.all(|other| other > own)
    };
    let all_apart = below.len() > 2 && numbers.iter().all(is_apart);

    // pandas numbers unnamed columns from 0, and leaves the corner above its index empty.
    let is_counted = numbers.iter().zip(0..).all(|(top, position)| top.cell == position.to_string());
    let has_index = first.cells[0].is_empty() && below.iter().all(|row| !row.cells[0].is_empty());
    if is_counted && (has_index || (numbers.len() > 1 && above_fractions)) {
        return Verdict::Header;
    }
    if !is_monotonic(&own_steps) {
        return Verdict::Data;
    }
    let is_regular = numbers.len() > 2 && is_even(&own_steps) && !is_even(&next_steps);
    let are_years = numbers.iter().all(|top| is_year(top.cell));
    let cells_below = || numbers.iter().flat_map(|top| values(below, top.column));
    let few_years_below = 2 * cells_below().filter(|cell| is_year(cell)).count() <= cells_below().count();
    if has_index
        || (are_years && (is_regular || few_years_below))
        || (above_fractions && numbers.len() > 2 && (is_regular || all_apart))
    {
        return Verdict::Header;
    }
    let has_word = numbers.len() < tops(first).count();
    let names_last = |top: Top<'_>| !is_typed(top.cell) && !values(below, top.column).any(|cell| cell == top.cell);
    // Features that pandas numbered, and a label that was added to them.
    let is_labelled = is_counted && tops(first).last().is_some_and(names_last);
    let stands_out = all_apart && !is_monotonic(&next_steps);
    match numbers.len() {
        _ if are_years && own_steps[0].abs() == 1.0 && !cells_below().all(is_year) => Verdict::LikelyHeader,
        3.. if is_labelled => Verdict::LikelyHeader,
        2 if is_labelled && tops(first).any(|top| is_usual_name(top.cell)) => Verdict::LikelyHeader,
        4.. if is_regular || above_fractions || stands_out => Verdict::LikelyHeader,
        3 if is_regular && (all_apart || (is_counted && has_word)) => Verdict::LikelyHeader,
        3 if is_regular || above_fractions || stands_out => Verdict::LikelyData,
        3.. if is_counted => Verdict::LikelyData,
        2 if (above_fractions && all_apart) || (is_counted && has_word && all_apart) => Verdict::LikelyData,
        _ => Verdict::Data,
    }
}

/// Words that name columns far more often than they fill them.
const NAMES: &str = "address answer author body category city class code color colour comment content country date \
                     description email first gender group id item key kind label language last message name note path \
                     product question region review sentence sentiment sex source state status summary tag target text \
                     title town type url user value word";

fn is_usual_name(cell: &str) -> bool {
    let words = || cell.split([' ', '_', '-', '.']);
    let is_known = |word: &str| NAMES.split(' ').any(|name| word.eq_ignore_ascii_case(name));
    words().count() <= 3 && words().next_back().is_some_and(is_known)
}

/// Judges a first row of text above text, by whether its cells are like those below them.
pub(super) fn among_text(rows: &[SampleRow]) -> Verdict {
    let Some((first, below)) = rows.split_first().filter(|(_, below)| !below.is_empty()) else {
        return Verdict::Header;
    };
    let mut recurring = 0;
    let mut unlike = 0;
    for top in tops(first) {
        // A header that is repeated further down is no evidence against itself.
        let others = below.iter().filter(|row| row.cells != first.cells).filter_map(|row| row.cells.get(top.column));
        let cells: Vec<&str> = others.map(String::as_str).filter(|cell| !cell.is_empty()).collect();
        if first.cells.len() == 1 && is_like_phrases(top.cell, &cells) {
            return Verdict::Data;
        }
        if cells.contains(&top.cell) {
            recurring += 1;
        } else if is_usual_name(top.cell) || differs_in_form(top.cell, &cells) {
            unlike += 1;
        }
    }
    match (recurring, unlike) {
        (0, 0) if starts_sorted_list(rows) => Verdict::LikelyData,
        (0, 0) => Verdict::LikelyHeader,
        (0, _) => Verdict::Header,
        _ if unlike >= recurring => Verdict::LikelyHeader,
        _ => Verdict::LikelyData,
    }
}

/// Whether `cell` is too long for a name, is no question, and is mostly made of words that the `cells` below it hold.
fn is_like_phrases(cell: &str, cells: &[&str]) -> bool {
    let words: Vec<&str> = cell.split(' ').collect();
    let below: hashbrown::HashSet<&str> =
        cells.iter().filter(|&&other| other != cell).flat_map(|other| other.split(' ')).collect();
    let recurring = words.iter().filter(|&word| below.contains(word)).count();
    words.len() > 4 && !cell.ends_with(['?', ':']) && 2 * recurring > words.len()
}

/// Whether the first column is in alphabetical order from its very first cell, as a name would seldom leave it.
fn starts_sorted_list(rows: &[SampleRow]) -> bool {
    rows.len() > 8
        && rows.iter().map(|row| row.cells.first().map(|cell| cell.to_lowercase())).is_sorted_by(|a, b| a < b)
}

/// Whether all `cells` share some form that `name` lacks.
fn differs_in_form(name: &str, cells: &[&str]) -> bool {
    let distinct = cells.iter().collect::<hashbrown::HashSet<_>>().len();
    let are_categories = cells.len() >= 8 && 4 * distinct <= cells.len();
    let have_one_length =
        cells.len() >= 4 && cells.iter().all(|cell| cell.len() == cells[0].len() && cell.len() != name.len());
    let forms: [fn(&str) -> bool; 4] = [
        |cell| cell.starts_with(char::is_uppercase),
        |cell| cell.contains(|letter: char| letter.is_ascii_digit()),
        |cell| cell.split(' ').count() > 3,
        |cell| cell.contains(['@', '/', '[', '{']),
    ];
    let lacks_form = cells.len() >= 2 && forms.iter().any(|has| !has(name) && cells.iter().all(|cell| has(cell)));
    let could_be_name = name.len() <= 40 && name.split(' ').count() <= 3;
    could_be_name && (are_categories || have_one_length || lacks_form)
}

/// The number of rows above the table.
pub(super) fn count_titles(rows: &[SampleRow]) -> usize {
    let comments = rows.iter().take_while(|row| row.is_comment()).count();
    let width = usual_width(if comments < rows.len() { &rows[comments..] } else { rows });
    let heads_table = |position: &usize| {
        let row = &rows[*position];
        let above = &rows[..*position];
        let is_title = |title: &SampleRow| {
            let occupied = title.occupied();
            let is_short =
                occupied == 1 || 2 * occupied <= row.occupied() || (row.after_blank && occupied < row.occupied());
            let is_other_width = title.cells.len() != width && title.filled != width;
            is_short || (is_other_width && (title.is_comment() || rows.len() > position + 2))
        };
        let fits = row.filled > 1 && (row.filled == width || row.cells.len().abs_diff(width) <= 1);
        // Only a header that is sure to be one shows that a row of several cells above it is not.
        let is_sure = || match judge(&rows[*position..]) {
            Verdict::Header => true,
            Verdict::Text => above.iter().all(|title| title.filled == 1 || row.after_blank),
            _ => *position == comments && row.filled == width && above.iter().all(|title| title.cells.len() != width),
        };
        fits && above.iter().all(is_title) && is_sure()
    };
    // Above a single column, only the gap tells.
    let has_gap = || {
        width == 1
            && rows.len() > 2
            && rows[1].after_blank
            && !rows[2].after_blank
            && judge(&rows[1..]) == Verdict::Header
    };
    (1..rows.len().min(MOST_TITLES + 1)).find(heads_table).unwrap_or_else(|| has_gap().into())
}

/// Whether the header lacks a name for a first column of row names, as R's `write.table` leaves it. `Some(false)` says
/// that it probably does.
pub(super) fn lacks_index_name(rows: &[SampleRow], separator: &str) -> Option<bool> {
    let (first, below) = rows.split_first()?;
    let is_one_wider = below.iter().all(|row| row.cells.len() == first.cells.len() + 1)
        && below.iter().any(|row| row.filled == row.cells.len());
    let row_names: hashbrown::HashSet<_> = below.iter().map(|row| &row.cells[0]).collect();
    if !is_one_wider || row_names.len() < below.len() || first.cells.iter().any(|cell| is_blank(cell) || is_typed(cell))
    {
        return None;
    }
    let are_quoted = first.starts_quoted && below.iter().all(|row| row.starts_quoted);
    let are_counted = below.len() > 1 && below.iter().zip(1..).all(|(row, number)| row.cells[0] == number.to_string());
    if are_quoted || (are_counted && separator != ",") {
        return Some(true);
    }
    (below.len() > 1 && first.cells.len() > 1 && (are_counted || separator != ",")).then_some(false)
}
