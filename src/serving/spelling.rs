//! Messages for those who know a parameter as `handleInvalid`, and not by its Rust method.

use std::collections::HashSet;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use crate::persist::Catalog;

/// The message with each parameter named as in a spec. What is in double quotes is the user's, and stays.
pub fn in_spec_spelling(message: &str) -> String {
    static NAMES: LazyLock<HashSet<&str>> = LazyLock::new(|| {
        let catalog = Catalog::new();
        catalog.classes().filter_map(|class| catalog.params(class).ok()).flat_map(|params| params.names()).collect()
    });
    static WORDS: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r#""(?:[^"\\]|\\.)*"|(^|\s)([a-z][a-z0-9]*(?:_[a-z0-9]+)+)\b(?: \(([A-Za-z0-9]+)\))?( to (?:Keep|Skip)(?: or (?:Keep|Skip))?)?"#;
        Regex::new(pattern).expect("the pattern is valid")
    });
    let respelled = |words: &Captures<'_>| {
        let folded = words.get(2)?.as_str().replace('_', "");
        let name = NAMES.iter().find(|name| name.eq_ignore_ascii_case(&folded))?;
        let beside =
            words.get(3).filter(|beside| beside.as_str() != *name).map(|other| format!(" ({})", other.as_str()));
        let choices = words.get(4).map(|choices| choices.as_str().to_lowercase());
        Some(format!("{}{name}{}{}", &words[1], beside.unwrap_or_default(), choices.unwrap_or_default()))
    };
    WORDS.replace_all(message, |words: &Captures<'_>| respelled(words).unwrap_or_else(|| words[0].into())).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_are_respelled_and_columns_are_not() {
        assert_eq!(in_spec_spelling("max_iter (maxIter) is -1"), "maxIter is -1");
        assert_eq!(
            in_spec_spelling(r#"my_file: "a max_depth" has NaN; set handle_invalid to Keep or Skip"#),
            r#"my_file: "a max_depth" has NaN; set handleInvalid to keep or skip"#
        );
    }
}
