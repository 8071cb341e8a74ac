//! The consumers or the resources of a rule.

use serde::{Deserialize, Serialize};

use super::budget::{Budget, OverBudget};
use super::expression::Expression;
use super::truth::Truth;
use super::wildcard::{covers, covers_resource, has_star, overlaps};

/// Roughly how many bytes the allocator adds to each allocation.
pub const ALLOCATOR_OVERHEAD: usize = 8;

/// One consumer or resource, as a rule names it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Name {
    Exact(Box<str>),
    /// A name in which each `*` matches any text.
    Pattern(Box<str>),
    /// A resource pattern with a capital letter after a `*` and before any `/`, such as `*Ward`. The letter may match
    /// in the host, which ignores case, or in the rest of the resource, which does not.
    MixedCase(Box<str>),
    Regex(Box<Expression>),
}

impl Name {
    /// Makes a name that ignores case, as a consumer's does.
    pub fn caseless(text: &str) -> Self {
        Self::plain(text.to_ascii_lowercase())
    }

    /// Makes a resource's name, and lowers the part that is certain to be the host: all before the first `/` or `*`.
    pub fn resource(mut text: String) -> Self {
        let host_end = text.find(['/', '*']).unwrap_or(text.len());
        if let Some(host) = text.get_mut(..host_end) {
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

    /// Returns the name's text, or `None` for a regular expression.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Exact(text) | Self::Pattern(text) | Self::MixedCase(text) => Some(text),
            Self::Regex(_) => None,
        }
    }

    /// Returns a `*` pattern for what the name may match: its own text, or `*` for a regular expression.
    pub fn as_pattern(&self) -> &str {
        self.text().unwrap_or("*")
    }

    fn is_exact(&self) -> bool {
        matches!(self, Self::Exact(_))
    }

    /// Whether the name matches the text `asked`. If that is a wildcard, the result is true when the name covers all of
    /// it, and `PARTLY` when the two only overlap.
    pub fn matches(&self, asked: &str, is_wildcard: bool, budget: &Budget) -> Result<Truth, OverBudget> {
        let (length, asked_length) = (self.as_pattern().len(), asked.len());
        budget.spend(match self {
            Self::MixedCase(_) => 2 + length + length.min(asked_length) * asked_length / 16,
            _ => 2 + (length + asked_length) / 8,
        })?;
        let (covered, text) = match self {
            Self::Regex(expression) if is_wildcard => return expression.search_wildcard(asked, budget),
            Self::Regex(expression) => return expression.search(asked, budget),
            Self::Exact(text) => (**text == *asked, text),
            Self::Pattern(text) => (covers(text, asked), text),
            Self::MixedCase(text) => (covers_resource(text, asked), text),
        };
        Ok(if !covered && is_wildcard && overlaps(text, asked) { Truth::PARTLY } else { covered.into() })
    }
}

/// A list of names. The exact names come first, sorted, so that a long list can be binary-searched.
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

    /// The approximate size of the list in memory, in bytes.
    pub fn weight(&self) -> usize {
        let weight = |name: &Name| match name {
            Name::Regex(expression) => expression.weight(),
            _ => size_of::<Name>() + name.text().map_or(0, str::len) + ALLOCATOR_OVERHEAD,
        };
        self.0.iter().map(weight).sum()
    }

    /// Returns the exact names, and then the rest: the patterns and regular expressions.
    pub fn split(&self) -> (&[Name], &[Name]) {
        self.0.split_at(self.0.partition_point(Name::is_exact))
    }

    /// Whether one name in the list is certain to match everything that `other` matches.
    pub fn covers(&self, other: &Name) -> bool {
        let (exact, patterns) = self.split();
        let covers_it = |name: &Name| name.text().is_some_and(|text| covers(text, other.as_pattern()));
        (other.is_exact() && exact.binary_search_by(|name| name.text().cmp(&other.text())).is_ok())
            || patterns.iter().any(|name| name == other || covers_it(name))
    }

    /// Whether some text may match a name in each list. `false` is certain, but `true` may be a false positive.
    pub fn may_overlap(&self, other: &Self, budget: &Budget) -> Result<bool, OverBudget> {
        fn as_pattern(name: &Name) -> &str {
            if matches!(name, Name::MixedCase(_)) { "*" } else { name.as_pattern() }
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
                budget.spend(2 + (pattern.as_pattern().len() + name.as_pattern().len()) / 16)?;
                if overlaps(as_pattern(pattern), as_pattern(name)) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Returns true if one name in the list covers `asked`, and `PARTLY` if `asked` is a wildcard that names only
    /// overlap.
    pub fn matches(&self, asked: &str, is_wildcard: bool, budget: &Budget) -> Result<Truth, OverBudget> {
        budget.spend(1 + self.0.len().max(1).ilog2() as usize)?;
        let (exact, patterns) = self.split();
        if !is_wildcard && exact.binary_search_by(|name| name.text().cmp(&Some(asked))).is_ok() {
            return Ok(Truth::TRUE);
        }
        let rest = if is_wildcard { self.all() } else { patterns };
        Truth::any(rest.iter().map(|name| name.matches(asked, is_wildcard, budget)))
    }
}
