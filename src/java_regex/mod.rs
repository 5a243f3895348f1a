//! Regular expressions in the dialect of `java.util.regex`, which is Spark's.
//!
//! A pattern is rewritten for `fancy_regex`. Java's `$`, `^` and `\b` take look-around to express, and so the slow
//! backtracking engine. But they differ from the plain assertions only next to a few characters, such as line ends and
//! combining marks. So such a pattern is compiled twice, and the exact form runs only on text that holds one of those.

mod replacement;
mod sets;
mod translate;

use std::ops::Range;

use fancy_regex::{Captures, Regex, RegexBuilder};
pub(crate) use replacement::Replacement;
pub(crate) use translate::OneClass;
use translate::{Assertions, translate};

use crate::error::{Error, Result};

/// The most steps back that one search may take, where a pattern has look-around or back-references.
const MOST_BACKTRACKS: usize = 100_000_000;

/// Why a search gave up.
pub(crate) type GaveUp = fancy_regex::Error;

#[derive(Clone, Debug)]
pub(crate) struct JavaRegex {
    plain: Regex,
    exact: Option<Exact>,
    /// The name of each group from the first on.
    groups: Vec<Option<String>>,
    one_class: Option<OneClass>,
}

#[derive(Clone, Debug)]
struct Exact {
    /// Finds a character next to which the plain assertions would be wrong.
    needed_for: regex::Regex,
    regex: Regex,
}

impl JavaRegex {
    /// # Errors
    /// If the pattern is malformed, or uses a construct that cannot be translated.
    pub(crate) fn new(pattern: &str) -> Result<Self> {
        Self::compile(pattern).map_err(|why| {
            Error::param("pattern", format!("{pattern:?}"), format!("a Java regular expression ({why})"))
        })
    }

    fn compile(pattern: &str) -> Result<Self, String> {
        let build = |pattern: &str| {
            RegexBuilder::new(pattern).backtrack_limit(MOST_BACKTRACKS).build().map_err(|fault| fault.to_string())
        };
        let plain = translate(pattern, Assertions::Plain)?;
        let mut exact = None;
        if !plain.sensitive_to.is_empty() {
            let needed_for = regex::Regex::new(&plain.sensitive_to.spelled()).map_err(|fault| fault.to_string())?;
            exact = Some(Exact { needed_for, regex: build(&translate(pattern, Assertions::Exact)?.pattern)? });
        }
        Ok(Self { plain: build(&plain.pattern)?, exact, groups: plain.groups, one_class: plain.one_class })
    }

    /// The pattern, if it is no more than a set of characters.
    pub(crate) fn one_class(&self) -> Option<&OneClass> {
        self.one_class.as_ref()
    }

    /// The number of groups, without the whole match.
    pub(crate) fn group_count(&self) -> usize {
        self.groups.len()
    }

    fn engine_for(&self, text: &str) -> &Regex {
        match &self.exact {
            Some(exact) if exact.needed_for.is_match(text) => &exact.regex,
            _ => &self.plain,
        }
    }

    pub(crate) fn is_match(&self, text: &str) -> Result<bool, GaveUp> {
        self.engine_for(text).is_match(text)
    }

    /// A group of the first match, where 0 is the whole match.
    pub(crate) fn extract<'t>(&self, text: &'t str, group: usize) -> Result<Option<&'t str>, GaveUp> {
        let groups = self.engine_for(text).captures(text)?;
        Ok(groups.and_then(|groups| groups.get(group)).map(|part| part.as_str()))
    }

    /// Calls `each` with the place of every match, in order.
    pub(crate) fn for_each_match(&self, text: &str, mut each: impl FnMut(Range<usize>)) -> Result<(), GaveUp> {
        let engine = self.engine_for(text);
        let mut from = 0;
        while from <= text.len()
            && let Some(matched) = engine.find_from_pos(text, from)?
        {
            each(matched.range());
            from = resume_after(matched.range(), text);
        }
        Ok(())
    }

    /// Calls `each` with one group of every match, in order. A group that took no part is empty.
    pub(crate) fn for_each_group(&self, text: &str, group: usize, mut each: impl FnMut(&str)) -> Result<(), GaveUp> {
        let engine = self.engine_for(text);
        let mut from = 0;
        while from <= text.len()
            && let Some(groups) = engine.captures_from_pos(text, from)?
            && let Some(matched) = groups.get(0)
        {
            each(groups.get(group).map_or("", |part| part.as_str()));
            from = resume_after(matched.range(), text);
        }
        Ok(())
    }

    /// Appends the text with every match replaced.
    pub(crate) fn replace_all(&self, text: &str, replacement: &Replacement, out: &mut String) -> Result<(), GaveUp> {
        let mut copied = 0;
        let mut replace = |place: Range<usize>, groups: Option<&Captures<'_, str>>| {
            out.push_str(&text[copied..place.start]);
            replacement.expand(groups, out);
            copied = place.end;
        };
        if replacement.reads_groups() {
            let engine = self.engine_for(text);
            let mut from = 0;
            while from <= text.len()
                && let Some(groups) = engine.captures_from_pos(text, from)?
                && let Some(matched) = groups.get(0)
            {
                replace(matched.range(), Some(&groups));
                from = resume_after(matched.range(), text);
            }
        } else {
            self.for_each_match(text, |place| replace(place, None))?;
        }
        out.push_str(&text[copied..]);
        Ok(())
    }
}

/// Where the next search starts. Unlike Rust's iterators, Java finds an empty match right after another match.
fn resume_after(matched: Range<usize>, text: &str) -> usize {
    if matched.is_empty() {
        matched.end + text[matched.end..].chars().next().map_or(1, char::len_utf8)
    } else {
        matched.end
    }
}
