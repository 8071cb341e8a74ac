//! The consumers or the resources of a rule.

use serde::{Deserialize, Serialize};

use super::budget::{Budget, OverBudget};
use super::expression::Expression;
use super::truth::Truth;
use super::wildcard::{covers, covers_resource, has_star, overlaps};

/// What an allocator adds to each block, about.
pub const BLOCK_BYTES: usize = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Name {
    Exact(Box<str>),
    Pattern(Box<str>),
    /// A pattern with capitals that may fall on the host, which ignores case, or on the name.
    MixedCase(Box<str>),
    Regex(Box<Expression>),
}

impl Name {
    pub fn caseless(text: &str) -> Self {
        Self::plain(text.to_ascii_lowercase())
    }

    pub fn resource(mut text: String) -> Self {
        let surely_host = text.find(['/', '*']).unwrap_or(text.len());
        if let Some(host) = text.get_mut(..surely_host) {
            host.make_ascii_lowercase();
        }
        if text.bytes().take_while(|&byte| byte != b'/').any(|byte| byte.is_ascii_uppercase()) {
            Self::MixedCase(text.into())
        } else {
            Self::plain(text)
        }
    }

    fn plain(text: String) -> Self {
        if has_star(&text) { Self::Pattern(text.into()) } else { Self::Exact(text.into()) }
    }

    /// `None` for a regular expression.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Exact(text) | Self::Pattern(text) | Self::MixedCase(text) => Some(text),
            Self::Regex(_) => None,
        }
    }

    /// A pattern for what it may match.
    pub fn widest(&self) -> &str {
        self.text().unwrap_or("*")
    }

    fn is_exact(&self) -> bool {
        matches!(self, Self::Exact(_))
    }

    pub fn admits(&self, asked: &str, is_wildcard: bool, budget: &Budget) -> Result<Truth, OverBudget> {
        let (length, asked_length) = (self.widest().len(), asked.len());
        budget.spend(match self {
            Self::MixedCase(_) => 2 + length + length.min(asked_length) * asked_length / 16,
            _ => 2 + (length + asked_length) / 8,
        })?;
        let (covered, text) = match self {
            Self::Regex(expression) if is_wildcard => return expression.finds_in_all(asked, budget),
            Self::Regex(expression) => return expression.finds(asked, budget),
            Self::Exact(text) => (**text == *asked, text),
            Self::Pattern(text) => (covers(text, asked), text),
            Self::MixedCase(text) => (covers_resource(text, asked), text),
        };
        Ok(if !covered && is_wildcard && overlaps(text, asked) { Truth::PARTLY } else { covered.into() })
    }
}

/// Exact names stand first, sorted, so that a long list is searched and not read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Names(Box<[Name]>);

impl Names {
    pub fn new(mut names: Vec<Name>) -> Self {
        names.sort_by(|a, b| (!a.is_exact(), a.text()).cmp(&(!b.is_exact(), b.text())));
        names.dedup();
        Self(names.into())
    }

    pub fn all(&self) -> &[Name] {
        &self.0
    }

    /// About their bytes in memory.
    pub fn weight(&self) -> usize {
        let weight = |name: &Name| match name {
            Name::Regex(expression) => expression.weight(),
            _ => size_of::<Name>() + name.text().map_or(0, str::len) + BLOCK_BYTES,
        };
        self.0.iter().map(weight).sum()
    }

    /// The exact names, and the others.
    pub fn split(&self) -> (&[Name], &[Name]) {
        self.0.split_at(self.0.partition_point(Name::is_exact))
    }

    /// Whether one of these surely matches all that `other` does.
    pub fn include(&self, other: &Name) -> bool {
        let (exact, patterns) = self.split();
        let covers_it = |name: &Name| name.text().is_some_and(|text| covers(text, other.widest()));
        (other.is_exact() && exact.binary_search_by(|name| name.text().cmp(&other.text())).is_ok())
            || patterns.iter().any(|name| name == other || covers_it(name))
    }

    /// False only if no text can match one of each.
    pub fn may_overlap(&self, other: &Self, budget: &Budget) -> Result<bool, OverBudget> {
        fn widest(name: &Name) -> &str {
            if matches!(name, Name::MixedCase(_)) { "*" } else { name.widest() }
        }
        let ((exact, patterns), (their_exact, their_patterns)) = (self.split(), other.split());
        let (few, many) =
            if exact.len() < their_exact.len() { (exact, their_exact) } else { (their_exact, exact) };
        budget.spend(1 + few.len() * (1 + many.len().max(1).ilog2() as usize))?;
        if few.iter().any(|name| many.binary_search_by(|known| known.text().cmp(&name.text())).is_ok()) {
            return Ok(true);
        }
        for (patterns, names) in [(patterns, other.all()), (their_patterns, exact)] {
            for (pattern, name) in
                patterns.iter().flat_map(|pattern| names.iter().map(move |name| (pattern, name)))
            {
                budget.spend(2 + (pattern.widest().len() + name.widest().len()) / 16)?;
                if overlaps(widest(pattern), widest(name)) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// True if one name covers `asked`; partly so if one only overlaps it.
    pub fn admit(&self, asked: &str, is_wildcard: bool, budget: &Budget) -> Result<Truth, OverBudget> {
        budget.spend(1 + self.0.len().max(1).ilog2() as usize)?;
        let (exact, patterns) = self.split();
        if !is_wildcard && exact.binary_search_by(|name| name.text().cmp(&Some(asked))).is_ok() {
            return Ok(Truth::TRUE);
        }
        let rest = if is_wildcard { self.all() } else { patterns };
        Truth::any(rest.iter().map(|name| name.admits(asked, is_wildcard, budget)))
    }
}
