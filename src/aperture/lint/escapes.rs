//! Finds rules that a consumer can get around, to be let in by a later rule: with a `+tag`, or by leaving out the body.

use super::finding::{Finding, at_rule, first_test};
use super::satisfy::is_impossible;
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::error::excerpt;
use crate::aperture::name::{Name, Names};
use crate::aperture::policy::Policy;
use crate::aperture::quota::{Allowance, Period};
use crate::aperture::syntax::{Effect, Rule, Test};
use crate::aperture::truth::Truth;
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::has_star;

/// The number of pairs of rules is quadratic, so each of the two searches may take this many steps for a whole policy.
const MAX_STEPS: usize = 20_000_000;
/// What proving something about one test costs.
const PROOF_STEPS: usize = 32;
const MAX_REWRITE_BYTES: usize = 400;

pub struct Escapes<'a> {
    policy: &'a Policy,
    by_tag: Search<'a>,
    by_body: Search<'a>,
}

impl<'a> Escapes<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        // An address with a new tag is in no group, and only a pattern can name it.
        let has_pattern = |rule: &Rule| !rule.consumers.split().1.is_empty();
        let in_no_group = |test: &Test| {
            let is_named = test.variable == Variable::Groups && !test.predicate.values().is_empty();
            is_named.then(|| test.predicate.operator().accepts(std::cmp::Ordering::Less).into())
        };
        let by_tag =
            Search::new(policy, |rule| has_pattern(rule) && may_grant(rule, in_no_group), has_pattern);
        let by_body = Search::new(
            policy,
            |rule| may_grant(rule, |test| is_of_body(test).then_some(Truth::UNKNOWN)),
            |rule| rule.condition.is_none() || (rule.effect == Effect::Deny && body_test(rule).is_some()),
        );
        Self { policy, by_tag, by_body }
    }

    /// Warns if the rule at `index` is a `can not` that someone whom it names passes with a `+tag`.
    pub fn by_tag(&self, index: usize) -> Option<Finding> {
        let rule = self.policy.rules.get(index).filter(|rule| rule.effect == Effect::Deny)?;
        let stops = |_, other: &Rule| {
            other.condition.is_none() || (!other.is_free_grant() && other.condition == rule.condition)
        };
        let budget = &self.by_tag.budget;
        for address in rule.consumers.all().iter().filter_map(Name::text).filter(|it| !it.contains('+')) {
            let Some((local, domain)) = address.split_once('@') else { continue };
            let tagged = format!("{local}+tag@{domain}");
            if matches(&rule.consumers, &tagged, budget).ok()? == Truth::TRUE {
                continue;
            }
            let is_wider = |later: &Rule| Ok(matches(&later.consumers, address, budget)? != Truth::FALSE);
            if let Some((later, _)) = self.by_tag.find(index, &tagged, is_wider, stops).ok()? {
                let names = [address, &tagged, &format!("{local}+*@{domain}")];
                let [address, tagged, all_tags] = names.map(|name| excerpt(Name::caseless(name)));
                let message = format!(
                    "`{tagged}` reaches the same mailbox, but passes this rule, and rule {} lets it in; \
                     write `{address}, {all_tags}`",
                    later + 1
                );
                return Some(at_rule(rule, "tag-escapes", message));
            }
        }
        None
    }

    /// Warns if a request gets better terms than those of the rule at `index` by leaving out its body.
    pub fn by_body(&self, index: usize) -> Option<Finding> {
        let ((at, later), rule) = (self.grant_without_body(index, None)?, self.policy.rules.get(index)?);
        let (test, condition) = (body_test(rule)?, rule.condition.as_ref()?);
        let guard = format!("{} can not access {} if {condition}", rule.consumers, rule.resources);
        let guard = match guard.len() {
            ..=MAX_REWRITE_BYTES => format!("`{guard}`"),
            _ => "a `can not` with the same names and condition".into(),
        };
        let message = format!(
            "a request that leaves out `{}` escapes this rule's {}, since rule {} then allows it; \
             to refuse it, put {guard} right after this rule",
            excerpt(&test.variable),
            escaped_term(rule, later)?,
            at + 1
        );
        Some(Finding { code: "body-escapes", span: test.span, message })
    }

    /// Whether the `can not` at `index` is what keeps a request with no body from escaping the rule at `earlier`.
    pub fn guards(&self, index: usize, earlier: usize) -> bool {
        self.policy.rules.get(index).and_then(body_test).is_some()
            && self.grant_without_body(earlier, Some(index)).is_some()
    }

    /// Returns the rule that gives a request with no body better terms than the rule at `index` has. The rule at
    /// `ignored` is taken to be absent.
    fn grant_without_body(&self, index: usize, ignored: Option<usize>) -> Option<(usize, &'a Rule)> {
        let rule =
            self.policy.rules.get(index).filter(|it| it.effect != Effect::Deny && body_test(it).is_some())?;
        let is_better = |later: &Rule| {
            self.by_body.budget.spend(rule.allowances.len() * later.allowances.len())?;
            Ok(escaped_term(rule, later).is_some())
        };
        // A `can not` that also tests something else may be false for a request that leaves out just this key.
        let key = &body_test(rule)?.variable;
        let stops = |at, other: &Rule| {
            Some(at) != ignored
                && (other.condition == rule.condition
                    || first_test(other, |test| test.variable != *key).is_none())
        };
        let find = |consumer| self.by_body.find(index, consumer, is_better, stops).transpose();
        rule.consumers.all().iter().filter_map(Name::text).find_map(find)?.ok()
    }
}

fn is_of_body(test: &Test) -> bool {
    matches!(test.variable, Variable::Body(_))
}

fn body_test(rule: &Rule) -> Option<&Test> {
    first_test(rule, is_of_body)
}

/// Whether the rule is a free `can` that may hold, if the tests for which `known` gives a truth have that truth.
fn may_grant(rule: &Rule, known: impl Fn(&Test) -> Option<Truth>) -> bool {
    let of_test = |test: &Test| Ok(known(test).unwrap_or(Truth::PARTLY));
    let truth = rule.condition.as_ref().map(|it| it.truth_with(&Budget::unlimited(), &of_test));
    rule.is_free_grant() && truth.is_none_or(|truth| truth.is_ok_and(Truth::may_hold_in_part))
}

/// Names the term of `rule` that the free grant `later` lacks, or has a looser form of.
fn escaped_term(rule: &Rule, later: &Rule) -> Option<&'static str> {
    let is_as_strict = |other: &Allowance, own: &Allowance| {
        let periods_in_own = if (other.per, own.per) == (Period::Day, Period::Month) { 31 } else { 1 };
        other.unit == own.unit && other.limit.saturating_mul(periods_in_own) <= own.limit
    };
    let is_kept = |own: &Allowance| later.allowances.iter().any(|other| is_as_strict(other, own));
    match (&rule.effect, &later.effect) {
        (Effect::Charge { .. }, _) => Some("price"),
        _ if !rule.allowances.iter().all(is_kept) => Some("quota"),
        (Effect::Allow { seconds }, Effect::Allow { seconds: longer }) if seconds < longer => {
            Some("lifetime")
        }
        _ => None,
    }
}

fn matches(names: &Names, text: &str, budget: &Budget) -> Result<Truth, OverBudget> {
    names.matches(text, has_star(text), budget)
}

/// A search for the rule that lets in a request which has got around another.
struct Search<'a> {
    policy: &'a Policy,
    /// The rules that may allow such a request, each with its index, in the policy's order.
    grants: Vec<(usize, &'a Rule)>,
    /// Likewise, the rules that may decide it before one of those does.
    stoppers: Vec<(usize, &'a Rule)>,
    budget: Budget<'static>,
}

impl<'a> Search<'a> {
    fn new(policy: &'a Policy, may_allow: impl Fn(&Rule) -> bool, may_stop: impl Fn(&Rule) -> bool) -> Self {
        let those = |is_it: &dyn Fn(&Rule) -> bool| {
            policy.rules.iter().enumerate().filter(|(_, rule)| is_it(rule)).collect()
        };
        let budget = Budget::new(MAX_STEPS, &|| false);
        Self { policy, grants: those(&may_allow), stoppers: those(&may_stop), budget }
    }

    /// Returns the first grant after `index` that is `wanted`, and that may give `consumer` a resource of the rule at
    /// `index`. A grant does not count if a rule before it `stops` all such requests.
    fn find(
        &self,
        index: usize,
        consumer: &str,
        wanted: impl Fn(&Rule) -> Result<bool, OverBudget>,
        stops: impl Fn(usize, &Rule) -> bool,
    ) -> Result<Option<(usize, &'a Rule)>, OverBudget> {
        let (Some(rule), budget) = (self.policy.rules.get(index), &self.budget) else { return Ok(None) };
        budget.spend(1)?;
        for &(at, later) in self.grants.iter().skip(self.grants.partition_point(|(at, _)| *at <= index)) {
            if matches(&later.consumers, consumer, budget)? == Truth::FALSE || !wanted(later)? {
                continue;
            }
            for resource in rule.resources.all().iter().filter_map(Name::text) {
                if matches(&later.resources, resource, budget)? != Truth::FALSE
                    && !self.is_stopped((at, later), [consumer, resource], &stops)?
                    && self.may_both_hold([index, at])?
                {
                    return Ok(Some((at, later)));
                }
            }
        }
        Ok(None)
    }

    fn is_stopped(
        &self,
        (end, grant): (usize, &Rule),
        [consumer, resource]: [&str; 2],
        stops: impl Fn(usize, &Rule) -> bool,
    ) -> Result<bool, OverBudget> {
        // Names cover what a text and the grant's names have in common if they cover either.
        let covers = |names: &Names, text, granted: &Names| {
            self.budget.spend(granted.all().len() * (1 + names.split().1.len()))?;
            Ok(matches(names, text, &self.budget)? == Truth::TRUE
                || granted.all().iter().all(|name| names.covers(name)))
        };
        for &(at, other) in self.stoppers.iter().take_while(|(at, _)| *at < end) {
            self.budget.spend(self.size(at))?;
            if stops(at, other)
                && covers(&other.consumers, consumer, &grant.consumers)?
                && covers(&other.resources, resource, &grant.resources)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn may_both_hold(&self, indices: [usize; 2]) -> Result<bool, OverBudget> {
        self.budget.spend(PROOF_STEPS * indices.iter().map(|at| self.size(*at)).sum::<usize>())?;
        let conditions = indices.iter().filter_map(|at| self.policy.rules.get(*at)?.condition.as_deref());
        Ok(!is_impossible(&Vec::from_iter(conditions.map(|condition| (condition, true))), |_| true))
    }

    fn size(&self, index: usize) -> usize {
        self.policy.sizes.get(index).copied().unwrap_or(1)
    }
}
