//! Finds a value of one dimension for which some literals are as wanted, or proves that there is none.
//!
//! Each kind of value gives candidates, and the evaluator tries them. The candidates are complete for the literals
//! that the kind can reason about: if any value satisfies those, one of the candidates does.

mod automaton;
mod body;
mod scalars;
mod texts;

use serde_json::Value as Json;

use super::Setting;
use super::atoms::{Dimension, Literal, can_be_wildcard};
use super::witness::{Assigned, Witness};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::has_star;

/// Up to this many literals that cannot go together are searched for a smaller such set.
const WORTH_SHRINKING: usize = 12;

pub enum Answer {
    Found(Assigned),
    Nothing,
    Undecided,
}

type Answered = Result<Answer, OverBudget>;

impl Answer {
    /// For two sets of values that make up the whole.
    fn or(self, other: impl FnOnce() -> Answered) -> Answered {
        match self {
            Self::Found(_) => Ok(self),
            Self::Nothing => other(),
            Self::Undecided => {
                other().map(|other| if matches!(other, Self::Found(_)) { other } else { self })
            }
        }
    }
}

pub struct Search<'s> {
    pub dimension: &'s Dimension,
    /// The other dimensions.
    pub base: Witness,
    /// No wildcard, and nothing unknown.
    pub only_plain: bool,
    pub setting: &'s Setting<'s>,
    pub budget: &'s Budget<'s>,
}

/// Literals, parted by whether the candidates at hand are complete for them.
struct Literals<'l, 'a> {
    exact: Vec<&'l Literal<'a>>,
    others: Vec<&'l Literal<'a>>,
}

impl<'l, 'a> Literals<'l, 'a> {
    fn parted(all: &'l [Literal<'a>], is_exact: impl Fn(&Literal) -> bool) -> Self {
        let (exact, others) = all.iter().partition(|literal| is_exact(literal));
        Self { exact, others }
    }

    fn exact(all: &'l [Literal<'a>]) -> Self {
        Self::parted(all, |_| true)
    }
}

impl Search<'_> {
    /// Also gives the literals that the answer rests on. One joins them only once a value has failed it.
    pub fn satisfy<'a>(&self, literals: &[Literal<'a>]) -> Result<(Answer, Vec<Literal<'a>>), OverBudget> {
        let mut bearing = Vec::new();
        loop {
            let value = match self.search(&bearing)? {
                Answer::Found(value) => value,
                Answer::Nothing => return Ok((Answer::Nothing, self.shrink(bearing)?)),
                // Another literal may settle it.
                Answer::Undecided if bearing.len() < literals.len() => {
                    let answer = self.search(literals)?;
                    let all = literals.to_vec();
                    return Ok(if matches!(answer, Answer::Nothing) {
                        (answer, self.shrink(all)?)
                    } else {
                        (answer, all)
                    });
                }
                Answer::Undecided => return Ok((Answer::Undecided, bearing)),
            };
            // What must hold narrows the search the most.
            let (wanted, unwanted) =
                (literals.iter().filter(|it| it.wanted), literals.iter().filter(|it| !it.wanted));
            match self.with(value.clone()).first_failing(wanted.chain(unwanted), self.budget)? {
                Some(failed) => bearing.push(failed.clone()),
                None => return Ok((Answer::Found(value), bearing)),
            }
        }
    }

    fn shrink<'a>(&self, mut literals: Vec<Literal<'a>>) -> Result<Vec<Literal<'a>>, OverBudget> {
        if (3..=WORTH_SHRINKING).contains(&literals.len()) {
            for at in (0..literals.len()).rev() {
                let left_out = literals.remove(at);
                if !matches!(self.search(&literals)?, Answer::Nothing) {
                    literals.insert(at, left_out);
                }
            }
        }
        Ok(literals)
    }

    fn search(&self, literals: &[Literal]) -> Answered {
        self.budget.spend(20 + 4 * literals.len())?;
        let Dimension::Variable(variable) = self.dimension else {
            return self.text(literals, &Assigned::Text);
        };
        let known = match variable {
            Variable::Api | Variable::Method | Variable::Scope | Variable::Environment => {
                return self.text(literals, &Assigned::Text);
            }
            Variable::Groups => return self.texts(literals),
            Variable::Time => {
                return self.first(
                    scalars::instants(literals, self.setting.now, self.budget)?,
                    &Literals::exact(literals),
                );
            }
            Variable::TokensPerDay => {
                return self
                    .first(scalars::counts(literals).map(Assigned::Count), &Literals::exact(literals));
            }
            Variable::Body(_) => self.body(literals),
            Variable::Country | Variable::Region | Variable::City | Variable::Timezone => {
                self.text(literals, &Assigned::Text)
            }
            Variable::Subject(_) | Variable::Issuer(_) => self.texts(literals),
            Variable::Ip => {
                self.first(scalars::addresses(literals).map(Assigned::Address), &Literals::exact(literals))
            }
            Variable::Class => self.first([2, 3, 4, 5, 1].map(Assigned::Count), &Literals::exact(literals)),
            Variable::Latitude => self.first(scalars::degrees(literals, 90.0), &Literals::exact(literals)),
            Variable::Longitude => self.first(scalars::degrees(literals, 180.0), &Literals::exact(literals)),
        };
        known?.or(|| self.first([Assigned::Unknown], &Literals::exact(literals)))
    }

    /// An attribute that may stand several times, or the groups.
    fn texts(&self, literals: &[Literal]) -> Answered {
        let is_group = *self.dimension == Dimension::Variable(Variable::Groups);
        let none = || self.first([Assigned::Texts(Vec::new())], &Literals::exact(literals));
        let some =
            || self.several(literals, |literals| self.text(literals, &|text| Assigned::Texts(vec![text])));
        if is_group { none()?.or(some) } else { some()?.or(none) }
    }

    /// A list of which a test holds if it holds of any element. `one` finds a list of one.
    fn several(&self, literals: &[Literal], one: impl Fn(&[Literal]) -> Answered) -> Answered {
        let (of_some, mut of_each): (Vec<_>, Vec<_>) =
            literals.iter().cloned().partition(|literal| literal.wanted);
        if of_some.len() < 2 {
            return one(literals);
        }
        let (mut whole, mut is_undecided) = (None, false);
        for literal in of_some {
            of_each.push(literal);
            match (one(&of_each)?, &mut whole) {
                (Answer::Nothing, _) => return Ok(Answer::Nothing),
                (Answer::Undecided, _) => is_undecided = true,
                (Answer::Found(Assigned::Texts(more)), Some(Assigned::Texts(all))) => all.extend(more),
                (
                    Answer::Found(Assigned::Json(Json::Array(more))),
                    Some(Assigned::Json(Json::Array(all))),
                ) => all.extend(more),
                (Answer::Found(first), _) => whole = Some(first),
            }
            of_each.pop();
        }
        let tried = self.first(whole.filter(|_| !is_undecided), &Literals::exact(literals))?;
        Ok(if matches!(tried, Answer::Found(_)) { tried } else { Answer::Undecided })
    }

    /// `Nothing` only if every candidate fails an exact literal.
    fn first(&self, candidates: impl IntoIterator<Item = Assigned>, literals: &Literals) -> Answered {
        let mut answer = Answer::Nothing;
        for value in candidates.into_iter().filter(|value| !self.only_plain || self.is_plain(value)) {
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

    pub fn is_plain(&self, value: &Assigned) -> bool {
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
