//! What a parser sees: of a configuration, to choose a move; and of an arc, to name its relation.
//!
//! The names follow Zhang and Nivre (2011): `s0` is the top of the stack, `b0` the front of the buffer, and `l` and `r`
//! a word's outermost dependants on the left and the right.

use super::transitions::Configuration;
use crate::nlp::weights::{hash, push_features};

/// A word and its tag, as hashes. A place that has no word has zeros.
#[derive(Clone, Copy, Default)]
pub(super) struct Token {
    word: u64,
    tag: u64,
    suffix: u64,
}

/// The tokens of a sentence, and then the root.
pub(super) fn tokens(words: &[&str], tags: &[&str]) -> Vec<Token> {
    let token = |(word, tag): (&&str, &&str)| {
        let word = word.to_lowercase();
        let suffix = word.char_indices().nth_back(1).map_or(&word[..], |(start, _)| &word[start..]);
        Token { word: hash(&word), tag: hash(tag), suffix: hash(suffix) }
    };
    words.iter().zip(tags).map(token).chain([Token { word: 1, tag: 1, suffix: 1 }]).collect()
}

fn distance(a: usize, b: usize) -> u64 {
    match a.abs_diff(b) {
        near @ 0..5 => near as u64,
        5..10 => 5,
        _ => 6,
    }
}

/// The `rank`th of a word's dependants on one side, from the outside.
fn outer(dependants: &[Vec<usize>], word: Option<usize>, rank: usize) -> Option<usize> {
    dependants[word?].iter().nth_back(rank).copied()
}

pub(super) fn of_configuration(tokens: &[Token], parse: &Configuration, out: &mut Vec<u64>) {
    let at = |place: Option<usize>| place.and_then(|place| tokens.get(place)).copied().unwrap_or_default();
    let [top, below, third] = [0, 1, 2].map(|depth| parse.stack.iter().nth_back(depth).copied());
    let front = Some(parse.front);
    let [s0, s1, s2] = [top, below, third].map(at);
    let [b0, b1, b2, b3] = [0, 1, 2, 3].map(|ahead| at(Some(parse.front + ahead)));
    let [s0l, s1l, b0l] = [top, below, front].map(|word| at(outer(&parse.lefts, word, 0)));
    let [s0r, s1r] = [top, below].map(|word| at(outer(&parse.rights, word, 0)));
    let [s0l2, b0l2] = [top, front].map(|word| at(outer(&parse.lefts, word, 1)));
    let s0r2 = at(outer(&parse.rights, top, 1));
    let ahead = top.map_or(0, |top| distance(top, parse.front));
    let behind = top.zip(below).map_or(0, |(top, below)| distance(top, below));
    let valency =
        |dependants: &[Vec<usize>], word: Option<usize>| word.map_or(0, |word| dependants[word].len().min(3) as u64);
    let [s0_lefts, b0_lefts] = [top, front].map(|word| valency(&parse.lefts, word));
    let [s0_rights, s1_rights] = [top, below].map(|word| valency(&parse.rights, word));
    #[rustfmt::skip]
    let templates: &[&[u64]] = &[
        &[],
        &[s0.word], &[s0.tag], &[s0.word, s0.tag], &[s0.suffix, s0.tag],
        &[s1.word], &[s1.tag], &[s1.word, s1.tag], &[s1.suffix, s1.tag],
        &[b0.word], &[b0.tag], &[b0.word, b0.tag], &[b0.suffix, b0.tag],
        &[b1.word], &[b1.tag], &[b2.word], &[s2.tag],
        &[s0.word, b0.word], &[s0.word, b0.tag], &[s0.tag, b0.word], &[s0.tag, b0.tag],
        &[s1.word, s0.word], &[s1.word, s0.tag], &[s1.tag, s0.word], &[s1.tag, s0.tag],
        &[s0.suffix, s0.tag, b0.tag], &[s0.tag, b0.tag, b0.suffix], &[s1.tag, s0.tag, s0.suffix],
        &[b0.tag, b1.tag], &[b0.word, b1.tag], &[b0.tag, b1.word], &[s1.tag, b0.tag],
        &[b0.tag, b1.tag, b2.tag], &[b0.tag, b1.tag, b2.tag, b3.tag], &[s0.tag, b0.tag, b1.tag],
        &[s0.tag, b0.word, b1.tag], &[s0.tag, b0.tag, b1.tag, b2.tag], &[s1.tag, s0.tag, b0.tag],
        &[s1.tag, s0.word, b0.tag], &[s1.tag, s0.tag, b0.word], &[s1.word, s0.tag, b0.tag],
        &[s2.tag, s1.tag, s0.tag], &[s1.tag, s0.tag, b0.tag, b1.tag], &[s2.tag, s1.tag, s0.tag, b0.tag],
        &[s0l.word], &[s0l.tag], &[s0r.word], &[s0r.tag], &[b0l.word], &[b0l.tag], &[s1r.word], &[s1l.word],
        &[s0.tag, s0l.tag, b0.tag], &[s0.tag, s0r.tag, b0.tag], &[s0.tag, b0.tag, b0l.tag], &[s0.tag, b0.tag, b0l.word],
        &[s1.tag, s0.tag, s0l.tag], &[s1.tag, s0.tag, s0l.word], &[s1.word, s0l.word], &[s0.tag, s0l.word, b0.tag],
        &[s1.tag, s0.tag, s0r.tag], &[s1.tag, s1r.tag, s0.tag], &[s1.tag, s1l.tag, s0.tag],
        &[s1.tag, s1l.tag, s0.tag, s0l.tag], &[s0.tag, s0l.tag, b0.tag, b0l.tag], &[s1.tag, s1l.word, b0.tag],
        &[s0.tag, s0l.tag, s0l2.tag], &[s0.tag, s0r.tag, s0r2.tag], &[b0.tag, b0l.tag, b0l2.tag],
        &[s0.tag, b0.tag, ahead], &[s0.word, ahead], &[b0.word, ahead], &[s1.tag, s0.tag, behind], &[s1.word, behind],
        &[s0.tag, s0_lefts], &[s0.tag, s0_rights], &[b0.tag, b0_lefts], &[s1.tag, s1_rights], &[s0.word, s0_rights],
    ];
    out.clear();
    push_features(templates, out);
}

/// The features of each word's arc in a tree.
pub(super) fn of_arcs(tokens: &[Token], heads: &[usize]) -> Vec<Vec<u64>> {
    let mut dependants = vec![Vec::new(); tokens.len()];
    for (word, &head) in heads.iter().enumerate() {
        dependants[head].push(word);
    }
    let at = |place: Option<usize>| place.and_then(|place| tokens.get(place)).copied().unwrap_or_default();
    let of_arc = |(word, &head): (usize, &usize)| {
        let own = tokens[word];
        let above = tokens[head];
        let side = u64::from(word < head);
        let first = at(dependants[word].first().copied());
        let last = at(dependants[word].last().copied());
        let rank = dependants[head].partition_point(|&sibling| sibling < word);
        let before = at(rank.checked_sub(1).map(|rank| dependants[head][rank]));
        let after = at(dependants[head].get(rank + 1).copied());
        #[rustfmt::skip]
        let templates: &[&[u64]] = &[
            &[side], &[own.word], &[own.tag, side], &[own.suffix, own.tag], &[above.word, side], &[above.tag, side],
            &[own.tag, above.tag, side], &[own.word, above.tag, side], &[own.tag, above.word, side],
            &[own.tag, above.tag, side, distance(word, head)], &[own.tag, above.suffix, above.tag, side],
            &[first.word], &[own.tag, first.tag], &[own.tag, above.tag, first.tag], &[own.tag, last.tag],
            &[own.tag, before.tag, side], &[own.tag, after.tag, side], &[own.tag, after.word], &[own.tag, before.word],
        ];
        let mut features = Vec::new();
        push_features(templates, &mut features);
        features
    };
    heads.iter().enumerate().map(of_arc).collect()
}
