//! One row's contributions, by name.

use std::fmt;

use crate::frame::{Attribute, Value};
use crate::linalg::VectorRef;

/// Why one row got its score. It prints the leading ten features, or as many as its precision: `{:.3}`.
#[derive(Clone, Debug)]
pub struct Explanation {
    class: Option<String>,
    bias: f64,
    terms: Vec<Term>,
}

#[derive(Clone, Debug)]
struct Term {
    name: String,
    value: f64,
    /// The category that the value stands for.
    label: Option<String>,
    contribution: f64,
}

impl Explanation {
    /// `contributions` end in the bias.
    pub(super) fn new(
        class: Option<String>,
        features: VectorRef<'_>,
        contributions: VectorRef<'_>,
        slot: impl Fn(usize) -> Attribute,
    ) -> Self {
        let term = |(place, contribution): (usize, f64)| {
            let attribute = slot(place);
            let value = features.get(place);
            let label =
                attribute.labels().and_then(|labels| labels.get(value as usize).filter(|_| value >= 0.0).cloned());
            Term { name: attribute.name().unwrap_or_default().into(), value, label, contribution }
        };
        let of_features = contributions.entries().filter(|&(slot, term)| slot < features.width() && term != 0.0);
        let mut terms: Vec<Term> = of_features.map(term).collect();
        terms.sort_by(|a, b| b.contribution.abs().total_cmp(&a.contribution.abs()));
        Self { class, bias: contributions.get(features.width()), terms }
    }

    /// The class whose score this is, by its label where the pipeline knows that. A regressor has none.
    pub fn class(&self) -> Option<&str> {
        self.class.as_deref()
    }

    /// The score before any feature is known: the trees' mean over their training rows, or the intercept.
    pub fn bias(&self) -> f64 {
        self.bias
    }

    /// The bias plus all the contributions.
    pub fn score(&self) -> f64 {
        self.bias + self.terms.iter().map(|term| term.contribution).sum::<f64>()
    }

    /// The name, the value and the contribution of each feature that has one, the largest in size first.
    pub fn terms(&self) -> impl ExactSizeIterator<Item = (&str, f64, f64)> {
        self.terms.iter().map(|term| (term.name.as_str(), term.value, term.contribution))
    }

    /// The `count` leading features as `name = value`, and then the others together, each with its contribution.
    pub(crate) fn leading(&self, count: usize) -> Vec<(String, f64)> {
        let (leading, others) = self.terms.split_at(count.min(self.terms.len()));
        let line = |term: &Term| {
            let value = match &term.label {
                _ if term.value.is_nan() => "missing".into(),
                Some(label) => label.clone(),
                None => Value::Float32(term.value as f32).to_string().trim_end_matches(".0").into(),
            };
            (format!("{} = {value}", term.name), term.contribution)
        };
        let rest = (format!("{} more", others.len()), others.iter().map(|term| term.contribution).sum());
        leading.iter().map(line).chain((!others.is_empty()).then_some(rest)).collect()
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = self.leading(out.precision().unwrap_or(10));
        lines.push(("bias".into(), self.bias));
        // The largest number shows five digits.
        let largest = lines.iter().fold(0.0, |top: f64, (_, number)| top.max(number.abs()));
        let decimals = (4.0 - largest.log10().floor()).clamp(0.0, 12.0) as usize;
        let width = format!("{largest:+.decimals$}").len();
        let of_class = self.class.as_ref().map(|class| format!(" of class {class}")).unwrap_or_default();
        write!(out, "The score{of_class} is {:.decimals$}:", self.score())?;
        for (name, number) in lines {
            // A line break in a name or a label would pass for a line of ours.
            write!(out, "\n  {number:+width$.decimals$}  {}", name.replace(char::is_control, " "))?;
        }
        Ok(())
    }
}
