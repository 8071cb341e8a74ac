//! A compiled policy.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::BitOr;

use super::budget::{Budget, OverBudget};
use super::error::Error;
use super::evaluate::GroupTests;
use super::index::NameIndex;
use super::name::ALLOCATOR_OVERHEAD;
use super::parser::{self, Options};
use super::quota::{Quota, ResourceSet};
use super::syntax::{Condition, DEFAULT_SECONDS, Effect, Predicate, Rule, Test};
use super::value::Value;
use super::variable::Variable;

/// Which of the facts that are costly to look up are tested by some rule. The caller need not look up the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    pub groups: bool,
    pub tokens_per_day: bool,
    pub location: bool,
}

impl BitOr for Needs {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            groups: self.groups || other.groups,
            tokens_per_day: self.tokens_per_day || other.tokens_per_day,
            location: self.location || other.location,
        }
    }
}

/// A provider's rules, checked and indexed. `Display` prints source text that parses to an equal policy.
pub struct Policy {
    pub(super) rules: Box<[Rule]>,
    /// The size of each rule, for estimating work: 1, plus 1 for each value or regular expression that it tests.
    pub(super) sizes: Box<[usize]>,
    /// The quotas of each rule that has any, keyed by rule number.
    quotas: BTreeMap<usize, Vec<Quota>>,
    needs: Needs,
    tests_certificate: bool,
    /// The longest lifetime that a rule or an access policy grants.
    longest_seconds: u32,
    pub(super) by_name: NameIndex,
    weight: usize,
}

impl Policy {
    /// The version of the format that `to_bytes` writes. Raise it when that format changes, or the meaning of a source.
    pub(crate) const FORMAT: i32 = 3;

    /// Checks and compiles a policy's source text. The error describes the first problem in it.
    pub fn parse(source: &str, options: Options) -> Result<Self, Error> {
        parser::rules(source, options).map(Self::compile)
    }

    /// A policy with no rules, which stands for that of a provider who has set none.
    pub(crate) fn empty() -> Self {
        Self::compile(Vec::new())
    }

    fn compile(rules: Vec<Rule>) -> Self {
        let mut needs = Needs::default();
        let size_of_rule = |rule: &Rule| {
            let mut size = 1;
            rule.for_each_test(|test| {
                size += test.predicate.values().len().max(1);
                needs.groups |= test.variable == Variable::Groups;
                needs.tokens_per_day |= test.variable == Variable::TokensPerDay;
                needs.location |= test.variable.is_location();
            });
            size
        };
        let sizes = rules.iter().map(size_of_rule).collect();
        let by_name = NameIndex::new(&rules, |_| true);
        let mut weight = size_of::<Self>() + by_name.weight() + rules.iter().map(rule_weight).sum::<usize>();
        let mut quotas = BTreeMap::new();
        for (number, rule) in (1..).zip(&rules).filter(|(_, rule)| !rule.allowances.is_empty()) {
            let resources = ResourceSet::new(rule.resources.clone());
            weight += resources.weight() + 2 * size_of::<Quota>() * (1 + rule.allowances.len());
            quotas.insert(number, Quota::for_allowances(&rule.allowances, &resources));
        }
        let tests_certificate = rules.iter().any(Rule::tests_certificate);
        let longest_seconds = rules.iter().filter_map(Rule::free_seconds).fold(DEFAULT_SECONDS, u32::max);
        Self {
            rules: rules.into(),
            sizes,
            quotas,
            needs,
            tests_certificate,
            longest_seconds,
            by_name,
            weight,
        }
    }

    /// Returns the quotas of the rule with this number, counted from 1.
    pub fn quotas_of(&self, rule: usize) -> &[Quota] {
        self.quotas.get(&rule).map_or(&[], Vec::as_slice)
    }

    #[doc(hidden)]
    pub fn to_bytes(&self) -> Vec<u8> {
        // Writing to memory cannot fail, and `from_bytes` would refuse an empty result.
        postcard::to_stdvec(&self.rules).unwrap_or_default()
    }

    /// Reads what `to_bytes` wrote under the same `FORMAT`.
    #[doc(hidden)]
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (rules, rest): (Vec<Rule>, _) = postcard::take_from_bytes(bytes).ok()?;
        (rest.is_empty() && !rules.is_empty()).then(|| Self::compile(rules))
    }

    /// The approximate size of the policy in memory, in bytes.
    #[doc(hidden)]
    pub fn weight(&self) -> usize {
        self.weight
    }

    #[doc(hidden)]
    pub fn needs(&self) -> Needs {
        self.needs
    }

    pub(crate) fn tests_certificate(&self) -> bool {
        self.tests_certificate
    }

    /// Whether this is a `can` rule that tests a certificate, and has terms that may bind a caller who has none.
    pub(super) fn may_bind_without_certificate(&self, rule: &Rule) -> bool {
        let has_terms = match rule.effect {
            Effect::Allow { seconds } => seconds < self.longest_seconds || !rule.allowances.is_empty(),
            Effect::Charge { .. } => true,
            Effect::Deny => false,
        };
        has_terms && rule.tests_certificate()
    }

    /// Whether joining or leaving this group can change the result of any test, for anyone.
    pub(crate) fn tests_group(&self, group: &str, budget: &Budget) -> Result<bool, OverBudget> {
        let tests = self.group_tests(0..self.rules.len(), budget)?;
        // Someone in no group is tested as if in one with an empty name, and a first or last group changes that.
        Ok(tests.depend_on(group, budget)? || tests.depend_on("", budget)?)
    }

    /// Returns the tests of groups in the rules at these indices.
    pub(super) fn group_tests(
        &self,
        indices: impl Iterator<Item = usize>,
        budget: &Budget,
    ) -> Result<GroupTests<'_>, OverBudget> {
        let mut tests = Vec::new();
        let keep = |test| tests.extend(Some(test).filter(|it: &&Test| it.variable == Variable::Groups));
        self.for_each_test(indices, budget, keep)?;
        Ok(GroupTests(tests))
    }

    /// Visits each test in the rules at these indices.
    pub(super) fn for_each_test<'a>(
        &'a self,
        indices: impl Iterator<Item = usize>,
        budget: &Budget,
        mut visit: impl FnMut(&'a Test),
    ) -> Result<(), OverBudget> {
        for (rule, size) in indices.filter_map(|at| self.rules.get(at).zip(self.sizes.get(at))) {
            budget.spend(*size)?;
            rule.for_each_test(&mut visit);
        }
        Ok(())
    }
}

/// The approximate size of a rule in memory, in bytes.
fn rule_weight(rule: &Rule) -> usize {
    let value = |value: &Value| match value {
        Value::Text(text) | Value::EncodedStar(text) | Value::Number(text) | Value::Untyped { text, .. } => {
            text.len() + ALLOCATOR_OVERHEAD
        }
        _ => 0,
    };
    let names = rule.consumers.weight() + rule.resources.weight();
    let mut weight = size_of::<Rule>() + size_of::<usize>() + names;
    rule.for_each_test(|test| {
        let values = test.predicate.values();
        weight += size_of::<Condition>() + size_of_val(values) + values.iter().map(value).sum::<usize>();
        if let Predicate::Like(expression) = &test.predicate {
            weight += expression.weight();
        }
    });
    weight
}

impl PartialEq for Policy {
    fn eq(&self, other: &Self) -> bool {
        self.rules == other.rules
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Policy").field(&self.rules).finish()
    }
}
