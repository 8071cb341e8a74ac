//! Decides a request: finds the rules that name its consumer and resource, and applies the first that matches.

use super::budget::{Budget, OverBudget};
use super::evaluate::{GroupTests, Request};
use super::facts::{Action, Context};
use super::index::IndexEntry;
use super::policy::Policy;
use super::quota::Quota;
use super::syntax::{Effect, Rule};
use super::truth::Truth;
use super::wildcard::has_star;

/// What a policy says about one action. Rules are numbered from 1.
///
/// The rule in `Deny` is a `can not`, or else a rule that puts a price on a part of a wildcard that no rule grants.
///
/// `seconds` is the token's lifetime. For a wildcard, it is the shortest lifetime among `rule` and the earlier rules
/// that may grant a part of the wildcard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Allow { rule: usize, seconds: u32 },
    Priced { rule: usize },
    Deny { rule: usize },
    NoMatch,
}

impl Decision {
    /// Returns the number of the rule that decided, if any did.
    pub fn rule(self) -> Option<usize> {
        match self {
            Self::Allow { rule, .. } | Self::Priced { rule } | Self::Deny { rule } => Some(rule),
            Self::NoMatch => None,
        }
    }
}

/// A decision, with the lifetime and quotas that rules impose. These also apply when no rule matches and an access
/// policy allows the request.
pub struct Evaluation<'a> {
    pub decision: Decision,
    /// The shortest lifetime among the rules that may grant a part of a wildcard. A rule may be left out if it could
    /// shorten nothing: its lifetime is at least an hour, and at least that of every granting rule with a pattern.
    pub partial_seconds: Option<u32>,
    /// The quotas of the rule that allows, and of the earlier rules that may grant a part of a wildcard.
    pub quotas: Vec<&'a Quota>,
}

/// A rule's index, and whether its names match the request fully or only partly.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    index: usize,
    name_match: Truth,
}

/// The rules that may decide for one consumer and one resource, in the policy's order.
#[derive(Debug)]
pub struct Candidates<'a> {
    policy: &'a Policy,
    found: Vec<Candidate>,
    is_wildcard: bool,
}

impl Policy {
    /// Finds the rules that may decide for this consumer and resource.
    ///
    /// `consumer` is an e-mail address in lower case. `resource` is `host/name`, with the host in lower case; the name
    /// may contain `*`.
    pub fn candidates(&self, consumer: &str, resource: &str) -> Candidates<'_> {
        let none = |OverBudget| Candidates { policy: self, found: Vec::new(), is_wildcard: false };
        self.candidates_within(consumer, resource, &Budget::unlimited()).unwrap_or_else(none)
    }

    pub(crate) fn candidates_within(
        &self,
        consumer: &str,
        resource: &str,
        budget: &Budget,
    ) -> Result<Candidates<'_>, OverBudget> {
        let is_wildcard = has_star(resource);
        let (mut indices, mut spent) = (Vec::new(), budget.spend(self.by_name.cost_of_a_search()));
        let mut take = |entries: &[IndexEntry]| {
            spent = budget.spend(1 + entries.len());
            indices.extend(entries.iter().filter(|_| spent.is_ok()).map(|entry| entry.index as usize));
        };
        self.by_name.search(consumer, resource, &mut take);
        if is_wildcard {
            self.by_name.limiting_rules(consumer).for_each(take);
        }
        spent?;
        indices.sort_unstable();
        indices.dedup();
        let mut found = Vec::new();
        for (index, rule) in indices.into_iter().filter_map(|index| Some((index, self.rules.get(index)?))) {
            if rule.consumers.matches(consumer, false, budget)? != Truth::TRUE {
                continue;
            }
            let name_match = rule.resources.matches(resource, is_wildcard, budget)?;
            if name_match != Truth::FALSE {
                found.push(Candidate { index, name_match });
            }
            if rule.condition.is_none() && rule.applies(name_match) {
                break;
            }
        }
        Ok(Candidates { policy: self, found, is_wildcard })
    }
}

impl Rule {
    /// Evaluates the whole rule, given `name_match`, which says how far its names match the request.
    fn truth(&self, name_match: Truth, request: &Request) -> Result<Truth, OverBudget> {
        request.budget.spend(1)?;
        Ok(name_match.and(self.condition.as_ref().map_or(Ok(Truth::TRUE), |it| it.truth(request))?))
    }

    /// Whether the rule decides a request for which it has this truth. A `can` must be true, while a `can not` need
    /// only be other than false.
    pub fn applies(&self, truth: Truth) -> bool {
        if self.effect == Effect::Deny { truth != Truth::FALSE } else { truth == Truth::TRUE }
    }
}

impl<'a> Candidates<'a> {
    /// How many rules a decision may try.
    #[doc(hidden)]
    pub fn count(&self) -> usize {
        self.found.len()
    }

    /// Decides the action by the first of these rules that matches it.
    pub fn decide(&self, action: &Action, context: &Context) -> Decision {
        self.evaluate(action, context, &Budget::unlimited()).map_or(Decision::NoMatch, |it| it.decision)
    }

    /// Returns the quotas that a token for this action would carry. A wildcard also gets the quotas of each earlier
    /// rule that may grant a part of it. The list is empty unless the decision is `Allow`.
    pub fn quotas(&self, action: &Action, context: &Context) -> Vec<&'a Quota> {
        match self.evaluate(action, context, &Budget::unlimited()) {
            Ok(Evaluation { decision: Decision::Allow { .. }, quotas, .. }) => quotas,
            _ => Vec::new(),
        }
    }

    pub(crate) fn evaluate(
        &self,
        action: &Action,
        context: &Context,
        budget: &Budget,
    ) -> Result<Evaluation<'a>, OverBudget> {
        let request = Request::new(action, context, self.is_wildcard, budget)?;
        let (mut partly_priced, mut partial_seconds, mut quotas) = (None, None, Vec::new());
        for &Candidate { index, name_match } in &self.found {
            let Some(rule) = self.policy.rules.get(index) else { break };
            let truth = rule.truth(name_match, &request)?;
            let number = index + 1;
            let shortest = |seconds: u32| partial_seconds.map_or(seconds, |partial| seconds.min(partial));
            if !rule.allowances.is_empty() && rule.is_free_grant() && truth.may_hold_in_part() {
                budget.spend(32 * rule.allowances.len())?;
                quotas.extend(self.policy.quotas_of(number));
            }
            // A wildcard must not get better terms than a part of it gets when it is asked for by name.
            let decision = match (&rule.effect, rule.applies(truth), partly_priced) {
                (Effect::Deny, true, _) => Decision::Deny { rule: number },
                (Effect::Charge { .. }, true, _) => Decision::Priced { rule: number },
                (Effect::Allow { .. }, true, Some(rule)) => Decision::Priced { rule },
                (&Effect::Allow { seconds }, true, None) => {
                    Decision::Allow { rule: number, seconds: shortest(seconds) }
                }
                (Effect::Charge { .. }, false, None) if truth.may_hold_in_part() => {
                    partly_priced = Some(number);
                    continue;
                }
                (&Effect::Allow { seconds }, false, _) if truth.may_hold_in_part() => {
                    partial_seconds = Some(shortest(seconds));
                    continue;
                }
                _ => continue,
            };
            return Ok(Evaluation { decision, partial_seconds, quotas });
        }
        // A partly priced wildcard is refused outright. After `NoMatch`, an access policy could give it away free.
        let decision = partly_priced.map_or(Decision::NoMatch, |rule| Decision::Deny { rule });
        Ok(Evaluation { decision, partial_seconds, quotas })
    }

    /// Returns the index of the first candidate before index `end` for which `holds(index, rule, truth)` is true.
    pub(super) fn first_before(
        &self,
        end: usize,
        action: &Action,
        context: &Context,
        budget: &Budget,
        holds: impl Fn(usize, &Rule, Truth) -> bool,
    ) -> Result<Option<usize>, OverBudget> {
        let request = Request::new(action, context, self.is_wildcard, budget)?;
        for &Candidate { index, name_match } in self.found.iter().take_while(|it| it.index < end) {
            let Some(rule) = self.policy.rules.get(index) else { break };
            if holds(index, rule, rule.truth(name_match, &request)?) {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// Returns the number of further tokens today after which a `tokens_per_day` test in these rules may change its
    /// result, or `None` if no such test ever will.
    pub(crate) fn headroom(&self, tokens_per_day: u64, budget: &Budget) -> Result<Option<u64>, OverBudget> {
        let mut next = None::<u64>;
        self.policy.for_each_test(self.indices(), budget, |test| {
            next = next.into_iter().chain(test.next_threshold(tokens_per_day)).min();
        })?;
        Ok(next.map(|next| next - tokens_per_day))
    }

    /// Returns the tests of groups in these rules.
    pub(crate) fn group_tests(&self, budget: &Budget) -> Result<GroupTests<'a>, OverBudget> {
        self.policy.group_tests(self.indices(), budget)
    }

    /// Returns the indices of the candidate rules, in ascending order.
    pub(super) fn indices(&self) -> impl Iterator<Item = usize> {
        self.found.iter().map(|candidate| candidate.index)
    }
}
