//! Turns rules into formulas over atoms. An atom is one name, or one test of a variable against one value.

use std::collections::HashMap;
use std::rc::Rc;

use super::terms::{Certificate, RuleId};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::name::{Name, Names};
use crate::aperture::syntax::{Condition, Operator, Predicate, Rule, Test};
use crate::aperture::truth::Truth;
use crate::aperture::value::{Type, Value};
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::has_star;

/// The part of a request that an atom is about. The value of each dimension can be chosen independently, except that a
/// wildcard id makes `tokens_per_day` stand for a range of counts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Dimension {
    Consumer,
    Resource,
    Variable(Variable),
}

pub enum Subject<'a> {
    Name(&'a Name),
    Test(Test),
    /// Whether the id holds a `*`.
    Wildcard,
}

pub struct Atom<'a> {
    /// Identifies the atom. Atoms with the same dimension and text share an id.
    pub id: usize,
    pub dimension: Dimension,
    pub subject: Subject<'a>,
}

/// A yes-or-no statement about a `Truth`. The four claims together tell every `Truth` from every other. A claim holds
/// of `a and b` just when it holds of both, and of `a or b` just when it holds of either, which is what lets a
/// two-valued SAT solver reason about them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Claim {
    /// True for every concrete request that the request stands for.
    Sure,
    /// True for at least one of them.
    TrueInPart,
    /// True or unknown for every one of them.
    NowhereFalse,
    /// True or unknown for at least one of them.
    Possible,
}

impl Claim {
    pub const ALL: [Self; 4] = [Self::Sure, Self::TrueInPart, Self::NowhereFalse, Self::Possible];

    pub fn holds(self, truth: Truth) -> bool {
        match self {
            Self::Sure => truth == Truth::TRUE,
            Self::TrueInPart => truth.may_hold_in_part(),
            Self::NowhereFalse | Self::Possible => !self.dual().holds(!truth),
        }
    }

    /// Returns the dual claim: `self` holds of `not x` exactly when its dual does not hold of `x`.
    pub fn dual(self) -> Self {
        match self {
            Self::Sure => Self::Possible,
            Self::TrueInPart => Self::NowhereFalse,
            Self::NowhereFalse => Self::TrueInPart,
            Self::Possible => Self::Sure,
        }
    }

    pub fn implies(self, other: Self) -> bool {
        self == Self::Sure || other == Self::Possible
    }

    /// Maps claims that are equivalent in this dimension to one of them, so that they share a SAT variable. Claims
    /// coincide in a dimension that is never unknown, or never a wildcard.
    pub fn canonical(self, dimension: &Dimension) -> Self {
        use Variable::{Api, Body, Environment, Groups, Method, Scope, TokensPerDay};
        match (dimension, self) {
            (Dimension::Variable(Body(_)), _) | (_, Self::Sure) => self,
            (Dimension::Consumer | Dimension::Variable(Groups), _) => Self::Sure,
            (
                Dimension::Resource | Dimension::Variable(Api | Method | Scope | Environment | TokensPerDay),
                _,
            ) => {
                if self == Self::NowhereFalse {
                    Self::Sure
                } else {
                    Self::Possible
                }
            }
            (_, Self::TrueInPart) => Self::Sure,
            _ => Self::Possible,
        }
    }
}

/// A requirement that `claim` holds of `atom` or, if `wanted` is false, that it fails. `rule` is where it came from.
#[derive(Clone)]
pub struct Literal<'a> {
    pub atom: Rc<Atom<'a>>,
    pub claim: Claim,
    pub wanted: bool,
    pub rule: RuleId,
}

impl Literal<'_> {
    pub fn test(&self) -> Option<&Test> {
        if let Subject::Test(test) = &self.atom.subject { Some(test) } else { None }
    }

    pub fn value(&self) -> Option<&Value> {
        self.test()?.predicate.values().first()
    }

    pub fn is_regex(&self) -> bool {
        matches!(
            self.atom.subject,
            Subject::Name(Name::Regex(_)) | Subject::Test(Test { predicate: Predicate::Like(_), .. })
        )
    }
}

pub enum Formula<'a> {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    Atom(Rc<Atom<'a>>),
    /// The same truth for every request.
    Constant(Truth),
}

/// Builds the formulas of rules on demand, and caches them and their atoms.
pub struct Formulas<'a> {
    atoms: HashMap<(Dimension, String), Rc<Atom<'a>>>,
    rules: HashMap<RuleId, Rc<Formula<'a>>>,
    pub wildcard: Rc<Atom<'a>>,
    certificate: Certificate,
}

impl<'a> Formulas<'a> {
    pub fn new(certificate: Certificate) -> Self {
        let wildcard = Rc::new(Atom { id: 0, dimension: Dimension::Resource, subject: Subject::Wildcard });
        Self { atoms: HashMap::new(), rules: HashMap::new(), wildcard, certificate }
    }

    /// Returns the rule's formula. It has the same truth as the evaluator finds for the names and condition together.
    pub fn of(&mut self, id: RuleId, rule: &'a Rule, budget: &Budget) -> Result<Rc<Formula<'a>>, OverBudget> {
        if let Some(formula) = self.rules.get(&id) {
            return Ok(formula.clone());
        }
        let mut parts = vec![
            self.names(Dimension::Consumer, &rule.consumers, budget)?,
            self.names(Dimension::Resource, &rule.resources, budget)?,
        ];
        parts.extend(rule.condition.as_ref().map(|it| self.condition(it, budget)).transpose()?);
        Ok(self.rules.entry(id).or_insert(Rc::new(Formula::All(parts))).clone())
    }

    fn atom(
        &mut self,
        dimension: Dimension,
        text: String,
        subject: Subject<'a>,
        budget: &Budget,
    ) -> Result<Formula<'a>, OverBudget> {
        // An atom is charged for its memory, since it is kept until the search ends.
        budget.spend(400 + 2 * text.len())?;
        let id = self.atoms.len() + 1;
        let atom = self
            .atoms
            .entry((dimension.clone(), text))
            .or_insert_with(|| Rc::new(Atom { id, dimension, subject }));
        Ok(Formula::Atom(atom.clone()))
    }

    fn names(
        &mut self,
        dimension: Dimension,
        names: &'a Names,
        budget: &Budget,
    ) -> Result<Formula<'a>, OverBudget> {
        let atom =
            |name: &'a Name| self.atom(dimension.clone(), name.to_string(), Subject::Name(name), budget);
        names.all().iter().map(atom).collect::<Result<_, _>>().map(Formula::Any)
    }

    fn condition(&mut self, condition: &Condition, budget: &Budget) -> Result<Formula<'a>, OverBudget> {
        let mut each = |parts: &[Condition]| {
            parts.iter().map(|part| self.condition(part, budget)).collect::<Result<_, _>>()
        };
        match condition {
            Condition::All(parts) => each(parts).map(Formula::All),
            Condition::Any(parts) => each(parts).map(Formula::Any),
            Condition::Not(inner) => Ok(Formula::Not(self.condition(inner, budget)?.into())),
            Condition::Test(test)
                if self.certificate == Certificate::Absent && test.variable.is_of_certificate() =>
            {
                budget.spend(40).map(|()| Formula::Constant(Truth::PARTLY))
            }
            Condition::Test(test) => self.test(test, budget),
        }
    }

    fn test(&mut self, test: &Test, budget: &Budget) -> Result<Formula<'a>, OverBudget> {
        let Test { variable, kind, span, .. } = test;
        let mut atom = |predicate| {
            let test = Test { variable: variable.clone(), kind: *kind, predicate, span: *span };
            self.atom(Dimension::Variable(variable.clone()), test.to_string(), Subject::Test(test), budget)
        };
        let equal = |value: &Value| Predicate::Compare(Operator::Equal, value.clone());
        let each: Vec<Predicate> = match &test.predicate {
            // `a != b` is rewritten as `not a = b`, unless `b` has a `*` and `a` can be a wildcard. For a wildcard with
            // the very same text as `b`, `=` is true, but `!=` is not false.
            Predicate::Compare(Operator::NotEqual, value)
                if !can_be_wildcard(variable) || !value.text().is_some_and(has_star) =>
            {
                return Ok(Formula::Not(atom(equal(value))?.into()));
            }
            Predicate::Compare(operator, value) => vec![Predicate::Compare(*operator, value.clone())],
            // A group's name is never empty and has no comma, so `match` on groups is the same as `=`.
            Predicate::Match(groups) if *variable == Variable::Groups => {
                groups.iter().filter(|group| group.text() != Some("")).map(equal).collect()
            }
            Predicate::Match(values) if *kind == Type::String || matches!(variable, Variable::Body(_)) => {
                values.iter().map(|value| Predicate::Match([value.clone()].into())).collect()
            }
            Predicate::In(values) | Predicate::Match(values) => values.iter().map(equal).collect(),
            Predicate::Contains(value) => vec![Predicate::Contains(value.clone())],
            Predicate::Like(expression) => vec![Predicate::Like(expression.clone())],
        };
        each.into_iter().map(atom).collect::<Result<_, _>>().map(Formula::Any)
    }
}

pub fn can_be_wildcard(variable: &Variable) -> bool {
    matches!(
        variable,
        Variable::Api | Variable::Method | Variable::Scope | Variable::Environment | Variable::Body(_)
    )
}
