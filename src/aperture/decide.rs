//! The first rule that matches decides.

use super::budget::{Budget, OverBudget};
use super::evaluate::Request;
use super::facts::{Action, Context};
use super::index::IndexEntry;
use super::policy::Policy;
use super::quota::Quota;
use super::syntax::{Effect, Rule};
use super::truth::Truth;
use super::wildcard::has_star;

/// Rules are numbered from 1. `Deny` names a `can not`, or a rule that puts a price on a part of a
/// wildcard that no rule grants.
///
/// For a wildcard, `seconds` is the least among `rule` and the earlier rules that may grant a part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Allow { rule: usize, seconds: u32 },
    Priced { rule: usize },
    Deny { rule: usize },
    NoMatch,
}

impl Decision {
    pub fn rule(self) -> Option<usize> {
        match self {
            Self::Allow { rule, .. } | Self::Priced { rule } | Self::Deny { rule } => Some(rule),
            Self::NoMatch => None,
        }
    }
}

/// A decision, with what binds even if no rule matches.
pub struct Evaluation<'a> {
    pub decision: Decision,
    /// The shortest lifetime among the rules that may grant a part of a wildcard. Those that no rule with a pattern
    /// outlasts may be left out, unless they are under an hour.
    pub partial_seconds: Option<u32>,
    /// Those of the rule that allows, and of the earlier rules that may grant a part of a wildcard.
    pub quotas: Vec<&'a Quota>,
}

/// A rule, by its place from 0, and how far its names admit the request.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    place: usize,
    named: Truth,
}

/// The rules about one consumer and one resource.
#[derive(Debug)]
pub struct Candidates<'a> {
    policy: &'a Policy,
    found: Vec<Candidate>,
    is_wildcard: bool,
}

impl Policy {
    /// `consumer` is an e-mail address in lower case. `resource` is `host/name`, its host in lower case;
    /// its name may hold `*`.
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
        let (mut places, mut spent) = (Vec::new(), budget.spend(self.index.cost_of_a_search()));
        let mut take = |entries: &[IndexEntry]| {
            spent = budget.spend(1 + entries.len());
            places.extend(entries.iter().filter(|_| spent.is_ok()).map(|entry| entry.rule as usize));
        };
        self.index.covering(consumer, resource, &mut take);
        if is_wildcard {
            self.index.guarding(consumer).for_each(take);
        }
        spent?;
        places.sort_unstable();
        places.dedup();
        let mut found = Vec::new();
        for (place, rule) in places.into_iter().filter_map(|place| Some((place, self.rules.get(place)?))) {
            if rule.consumers.admit(consumer, false, budget)? != Truth::TRUE {
                continue;
            }
            let named = rule.resources.admit(resource, is_wildcard, budget)?;
            if named != Truth::FALSE {
                found.push(Candidate { place, named });
            }
            if rule.condition.is_none() && rule.matches(named) {
                break;
            }
        }
        Ok(Candidates { policy: self, found, is_wildcard })
    }
}

impl Rule {
    /// `named` is how far its names admit the request.
    fn truth(&self, named: Truth, request: &Request) -> Result<Truth, OverBudget> {
        request.budget.spend(1)?;
        Ok(named.and(self.condition.as_ref().map_or(Ok(Truth::TRUE), |it| it.truth(request))?))
    }

    /// `can` must be surely true; `can not` need only be possible.
    pub fn matches(&self, truth: Truth) -> bool {
        if self.effect == Effect::Deny { truth != Truth::FALSE } else { truth == Truth::TRUE }
    }
}

impl<'a> Candidates<'a> {
    /// How many rules a decision may try.
    #[doc(hidden)]
    pub fn count(&self) -> usize {
        self.found.len()
    }

    pub fn decide(&self, action: &Action, context: &Context) -> Decision {
        self.evaluate(action, context, &Budget::unlimited()).map_or(Decision::NoMatch, |it| it.decision)
    }

    /// What a token for this action would carry. A wildcard also gets those of each earlier rule that may grant a
    /// part of it. Empty unless the decision is `Allow`.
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
        for &Candidate { place, named } in &self.found {
            let Some(rule) = self.policy.rules.get(place) else { break };
            let truth = rule.truth(named, &request)?;
            let number = place + 1;
            let shortest = |seconds: u32| partial_seconds.map_or(seconds, |partial| seconds.min(partial));
            if !rule.allowances.is_empty() && rule.is_free_grant() && truth.may_hold_in_part() {
                budget.spend(32 * rule.allowances.len())?;
                quotas.extend(self.policy.quotas_of(number));
            }
            // A wildcard must not get better terms than a part of it gets when it is asked for by name.
            let decision = match (&rule.effect, rule.matches(truth), partly_priced) {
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
        // Nor through an access policy, which may allow whatever no rule matches.
        let decision = partly_priced.map_or(Decision::NoMatch, |rule| Decision::Deny { rule });
        Ok(Evaluation { decision, partial_seconds, quotas })
    }

    /// The place of the first rule before `end` whose truth `holds`.
    pub(super) fn first_before(
        &self,
        end: usize,
        action: &Action,
        context: &Context,
        budget: &Budget,
        holds: impl Fn(usize, &Rule, Truth) -> bool,
    ) -> Result<Option<usize>, OverBudget> {
        let request = Request::new(action, context, self.is_wildcard, budget)?;
        for &Candidate { place, named } in self.found.iter().take_while(|candidate| candidate.place < end) {
            let Some(rule) = self.policy.rules.get(place) else { break };
            if holds(place, rule, rule.truth(named, &request)?) {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    /// After how many more tokens today a test of these rules comes out otherwise. `None` for never.
    pub(crate) fn headroom(&self, tokens_per_day: u64, budget: &Budget) -> Result<Option<u64>, OverBudget> {
        let mut next = None::<u64>;
        for (rule, size) in
            self.places().filter_map(|at| self.policy.rules.get(at).zip(self.policy.sizes.get(at)))
        {
            budget.spend(*size)?;
            rule.for_each_test(|test| {
                next = next.into_iter().chain(test.next_threshold(tokens_per_day)).min()
            });
        }
        Ok(next.map(|next| next - tokens_per_day))
    }

    /// The places, from 0, of the rules whose names admit the request.
    pub(super) fn places(&self) -> impl Iterator<Item = usize> {
        self.found.iter().map(|candidate| candidate.place)
    }
}
