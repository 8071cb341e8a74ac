//! Finds a value of one dimension that satisfies some literals, or proves that there is none.
//!
//! Each type of value has a generator of candidates, and the ordinary evaluator tries them. The candidates are
//! *complete* for the literals that the generator can reason about, which are called *exact*: if any value satisfies
//! those literals, one of the candidates does. So if every candidate fails an exact literal, no value exists. If
//! candidates fail only other literals, such as regular expressions, the answer is undecided.

mod automaton;
mod body;
mod scalars;
mod texts;

use serde_json::Value as Json;

use super::atoms::{Dimension, Literal, can_be_wildcard};
use super::terms::AnalysisOptions;
use super::witness::{Assigned, Witness};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::facts::CONSUMER_CLASSES;
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::has_star;

/// A set of conflicting literals is searched for a smaller such set only if it has at most this many members.
const MAX_SHRINKABLE: usize = 12;

pub enum Answer {
    Found(Assigned),
    Impossible,
    Undecided,
}

type Outcome = Result<Answer, OverBudget>;

impl Answer {
    /// Combines the answers for two sets of values that together hold all values. `other` runs only if `self` found
    /// none.
    fn or(self, other: impl FnOnce() -> Outcome) -> Outcome {
        match self {
            Self::Found(_) => Ok(self),
            Self::Impossible => other(),
            Self::Undecided => {
                other().map(|other| if matches!(other, Self::Found(_)) { other } else { self })
            }
        }
    }
}

/// A search for a value of one dimension.
pub struct Search<'s> {
    pub dimension: &'s Dimension,
    /// A request that supplies the values of the other dimensions.
    pub base: Witness,
    /// Whether to try only concrete values: those that are neither a wildcard nor unknown.
    pub only_concrete: bool,
    pub setting: &'s AnalysisOptions<'s>,
    pub budget: &'s Budget<'s>,
}

/// Literals, split into those for which the candidates being tried are complete, and the others.
struct Literals<'l, 'a> {
    exact: Vec<&'l Literal<'a>>,
    others: Vec<&'l Literal<'a>>,
}

impl<'l, 'a> Literals<'l, 'a> {
    fn split(all: &'l [Literal<'a>], is_exact: impl Fn(&Literal) -> bool) -> Self {
        let (exact, others) = all.iter().partition(|literal| is_exact(literal));
        Self { exact, others }
    }

    fn exact(all: &'l [Literal<'a>]) -> Self {
        Self::split(all, |_| true)
    }
}

impl Search<'_> {
    /// Looks for a value that satisfies all of `literals`. Also returns the *core*: the literals that the answer rests
    /// on. The core starts empty, and a literal is added once a value has failed it, which keeps conflicts small.
    pub fn satisfy<'a>(&self, literals: &[Literal<'a>]) -> Result<(Answer, Vec<Literal<'a>>), OverBudget> {
        let mut core = Vec::new();
        loop {
            let value = match self.search(&core)? {
                Answer::Found(value) => value,
                Answer::Impossible => return Ok((Answer::Impossible, self.shrink(core)?)),
                // A literal outside the core may settle the question, so try all of them together.
                Answer::Undecided if core.len() < literals.len() => {
                    let answer = self.search(literals)?;
                    let all = literals.to_vec();
                    return Ok(if matches!(answer, Answer::Impossible) {
                        (answer, self.shrink(all)?)
                    } else {
                        (answer, all)
                    });
                }
                Answer::Undecided => return Ok((Answer::Undecided, core)),
            };
            // Check the positive literals first, since adding one of them narrows the search the most.
            let (wanted, unwanted) =
                (literals.iter().filter(|it| it.wanted), literals.iter().filter(|it| !it.wanted));
            match self.with(value.clone()).first_failing(wanted.chain(unwanted), self.budget)? {
                Some(failed) => core.push(failed.clone()),
                None => return Ok((Answer::Found(value), core)),
            }
        }
    }

    /// Drops from a set of conflicting literals each one that the conflict does not need.
    fn shrink<'a>(&self, mut literals: Vec<Literal<'a>>) -> Result<Vec<Literal<'a>>, OverBudget> {
        if (3..=MAX_SHRINKABLE).contains(&literals.len()) {
            for at in (0..literals.len()).rev() {
                let left_out = literals.remove(at);
                if !matches!(self.search(&literals)?, Answer::Impossible) {
                    literals.insert(at, left_out);
                }
            }
        }
        Ok(literals)
    }

    fn search(&self, literals: &[Literal]) -> Outcome {
        self.budget.spend(20 + 4 * literals.len())?;
        let Dimension::Variable(variable) = self.dimension else {
            return self.text(literals, &Assigned::Text);
        };
        let known = match variable {
            Variable::Api | Variable::Method | Variable::Scope | Variable::Environment => {
                return self.text(literals, &Assigned::Text);
            }
            Variable::Groups => return self.text_list(literals),
            Variable::Time => {
                return self.pick(
                    scalars::instants(literals, self.setting.now, self.budget)?,
                    &Literals::exact(literals),
                );
            }
            Variable::TokensPerDay => {
                return self.pick(scalars::counts(literals).map(Assigned::Count), &Literals::exact(literals));
            }
            Variable::Body(_) => self.body(literals),
            Variable::Country | Variable::Region | Variable::City | Variable::Timezone => {
                self.text(literals, &Assigned::Text)
            }
            Variable::Subject(_) | Variable::Issuer(_) => self.text_list(literals),
            Variable::Ip => {
                self.pick(scalars::addresses(literals).map(Assigned::Address), &Literals::exact(literals))
            }
            Variable::Class => self.pick(
                CONSUMER_CLASSES.map(|class| Assigned::Count(class.into())),
                &Literals::exact(literals),
            ),
            Variable::Latitude => self.pick(scalars::degrees(literals, 90.0), &Literals::exact(literals)),
            Variable::Longitude => self.pick(scalars::degrees(literals, 180.0), &Literals::exact(literals)),
        };
        known?.or(|| self.pick([Assigned::Unknown], &Literals::exact(literals)))
    }

    /// Searches the lists of texts, for a certificate attribute that may occur several times, or for the groups.
    fn text_list(&self, literals: &[Literal]) -> Outcome {
        let is_group = *self.dimension == Dimension::Variable(Variable::Groups);
        let none = || self.pick([Assigned::Texts(Vec::new())], &Literals::exact(literals));
        let some =
            || self.list(literals, |literals| self.text(literals, &|text| Assigned::Texts(vec![text])));
        if is_group { none()?.or(some) } else { some()?.or(none) }
    }

    /// Searches the lists for which a test holds if it holds for any element. Each positive literal gets an element of
    /// its own, which must also satisfy every negative literal. `one` searches the lists of one element.
    fn list(&self, literals: &[Literal], one: impl Fn(&[Literal]) -> Outcome) -> Outcome {
        let (positive, mut required): (Vec<_>, Vec<_>) =
            literals.iter().cloned().partition(|literal| literal.wanted);
        if positive.len() < 2 {
            return one(literals);
        }
        let (mut whole, mut is_undecided) = (None, false);
        for literal in positive {
            required.push(literal);
            match (one(&required)?, &mut whole) {
                (Answer::Impossible, _) => return Ok(Answer::Impossible),
                (Answer::Undecided, _) => is_undecided = true,
                (Answer::Found(Assigned::Texts(more)), Some(Assigned::Texts(all))) => all.extend(more),
                (
                    Answer::Found(Assigned::Json(Json::Array(more))),
                    Some(Assigned::Json(Json::Array(all))),
                ) => all.extend(more),
                (Answer::Found(first), _) => whole = Some(first),
            }
            required.pop();
        }
        let tried = self.pick(whole.filter(|_| !is_undecided), &Literals::exact(literals))?;
        Ok(if matches!(tried, Answer::Found(_)) { tried } else { Answer::Undecided })
    }

    /// Returns the first candidate that satisfies every literal and is well-formed. The answer is `Impossible` only if
    /// every candidate fails an exact literal.
    fn pick(&self, candidates: impl IntoIterator<Item = Assigned>, literals: &Literals) -> Outcome {
        let mut answer = Answer::Impossible;
        for value in candidates.into_iter().filter(|value| !self.only_concrete || self.is_concrete(value)) {
            self.budget.spend(30)?;
            let witness = self.with(value.clone());
            if witness.first_failing(literals.exact.iter().copied(), self.budget)?.is_some() {
                continue;
            }
            if witness.first_failing(literals.others.iter().copied(), self.budget)?.is_none()
                && self.is_well_formed(&value, &witness)?
            {
                return Ok(Answer::Found(value));
            }
            answer = Answer::Undecided;
        }
        Ok(answer)
    }

    fn is_well_formed(&self, value: &Assigned, witness: &Witness) -> Result<bool, OverBudget> {
        let is_group = |name: &String| !name.is_empty() && name.trim() == name && !name.contains(',');
        match (self.dimension, value) {
            (Dimension::Variable(Variable::Groups), Assigned::Texts(names))
                if !names.iter().all(is_group) =>
            {
                Ok(false)
            }
            (_, Assigned::Text(_) | Assigned::Texts(_)) => {
                self.budget.spend(400).map(|()| (self.setting.is_well_formed)(&witness.to_case()))
            }
            _ => Ok(true),
        }
    }

    /// Returns the base request with this dimension set to `value`.
    fn with(&self, value: Assigned) -> Witness {
        let mut witness = self.base.clone();
        witness.set(self.dimension, value);
        witness
    }

    fn can_be_wildcard(&self) -> bool {
        match self.dimension {
            Dimension::Variable(variable) => can_be_wildcard(variable),
            named => *named == Dimension::Resource,
        }
    }

    pub fn is_concrete(&self, value: &Assigned) -> bool {
        let is_wildcard = |json: &Json| json.as_str().is_some_and(has_star);
        match value {
            Assigned::Unknown => false,
            Assigned::Text(text) => !self.can_be_wildcard() || !has_star(text),
            Assigned::Json(json) => {
                !is_wildcard(json) && !json.as_array().is_some_and(|items| items.iter().any(is_wildcard))
            }
            _ => true,
        }
    }
}
