//! The syntax tree of a policy. Every name and value in it has been checked and normalized.

use std::cmp::Ordering;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::expression::Expression;
use super::name::Names;
use super::quota::Allowance;
use super::value::{Type, Value};
use super::variable::Variable;

/// The token lifetime that a rule grants when it has no `for` clause.
pub const DEFAULT_SECONDS: u32 = 3600;

/// A range of bytes in the source. All spans compare equal, so that rules which differ only in layout are equal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl PartialEq for Span {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub consumers: Names,
    pub resources: Names,
    pub effect: Effect,
    pub allowances: Box<[Allowance]>,
    pub condition: Option<Box<Condition>>,
    pub span: Span,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Effect {
    Allow { seconds: u32 },
    Charge { seconds: u32, rupees: Box<str> },
    Deny,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Condition {
    Any(Box<[Condition]>),
    All(Box<[Condition]>),
    Not(Box<Condition>),
    Test(Test),
}

impl Rule {
    pub fn for_each_test<'a>(&'a self, mut visit: impl FnMut(&'a Test)) {
        if let Some(condition) = &self.condition {
            condition.for_each_test(&mut visit);
        }
    }

    pub fn tests_certificate(&self) -> bool {
        let mut found = false;
        self.for_each_test(|test| found |= test.variable.is_of_certificate());
        found
    }

    /// Whether this is a `can` rule with no price.
    pub fn is_free_grant(&self) -> bool {
        matches!(self.effect, Effect::Allow { .. })
    }

    /// Returns the lifetime that the rule grants, or `None` if it refuses or has a price.
    pub fn free_seconds(&self) -> Option<u32> {
        if let Effect::Allow { seconds } = self.effect { Some(seconds) } else { None }
    }
}

impl Condition {
    pub fn for_each_test<'a>(&'a self, visit: &mut impl FnMut(&'a Test)) {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().for_each(|part| part.for_each_test(visit)),
            Self::Not(inner) => inner.for_each_test(visit),
            Self::Test(test) => visit(test),
        }
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Test {
    pub variable: Variable,
    pub kind: Type,
    pub predicate: Predicate,
    pub span: Span,
}

impl Test {
    /// Whether the test's operator is `=` or `in`.
    pub fn is_membership(&self) -> bool {
        matches!(self.predicate, Predicate::Compare(Operator::Equal, _) | Predicate::In(_))
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Predicate {
    Compare(Operator, Value),
    In(Box<[Value]>),
    Match(Box<[Value]>),
    Contains(Value),
    Like(Box<Expression>),
}

impl Predicate {
    /// The operator with which each of the predicate's values is compared: `=` for all but `Compare`.
    pub fn operator(&self) -> Operator {
        if let Self::Compare(operator, _) = self { *operator } else { Operator::Equal }
    }

    pub fn values(&self) -> &[Value] {
        match self {
            Self::Compare(_, value) | Self::Contains(value) => std::slice::from_ref(value),
            Self::In(values) | Self::Match(values) => values,
            Self::Like(_) => &[],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    Greater,
    AtMost,
    AtLeast,
}

impl Operator {
    /// The order in which the parser tries the operators: `<=` must come before `<`, which is its prefix.
    pub const ALL: [Self; 6] =
        [Self::NotEqual, Self::AtMost, Self::AtLeast, Self::Equal, Self::Less, Self::Greater];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::Greater => ">",
            Self::AtMost => "<=",
            Self::AtLeast => ">=",
        }
    }

    /// Whether the comparison holds when its left side is in this order to its right side.
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::Greater => order.is_gt(),
            Self::AtMost => order.is_le(),
            Self::AtLeast => order.is_ge(),
        }
    }

    pub fn needs_order(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual)
    }
}
