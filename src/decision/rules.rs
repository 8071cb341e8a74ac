//! What one entry is given: the provider's rules first, then an access policy.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

use super::entry::{Details, Entry};
use crate::aperture::{
    Action, Allowance, Budget, Candidates, CertificateFacts, Context, Decision, Evaluation, OverBudget,
    Policy, Quota,
};
use crate::held::{ActiveAccessPolicy, HeldAccessPolicies};

/// The lifetime of a token that an access policy allows.
const ACCESS_POLICY_SECONDS: u32 = 3600;

/// A consumer or a delegator, as rules see it. A field that is `None` is unknown to the rules.
#[derive(Clone, Copy)]
pub struct Person<'a> {
    pub email: &'a str,
    pub groups: Option<&'a [String]>,
    /// When the membership of each of `groups` ends, the latest first. It is empty if that is not known.
    pub group_ends: &'a [DateTime<Utc>],
    pub is_suspended: bool,
    pub tokens_per_day: Option<u64>,
}

#[derive(Clone, Copy)]
pub struct EntryFacts<'a> {
    /// `None` if the provider has set no rules.
    pub policy: Option<&'a Policy>,
    pub consumer: Person<'a>,
    pub delegator: Option<Person<'a>>,
    /// The certificate that the delegator appointed the consumer with, if that is known. After a sign-in it is
    /// `CertificateFacts::absent()`.
    pub delegator_certificate: Option<&'a CertificateFacts>,
    /// The delegator's access policies if there is a delegator, and otherwise the consumer's.
    pub access_policies: Option<&'a HeldAccessPolicies>,
    /// Whether the provider is suspended together with its resources.
    pub is_provider_suspended: bool,
    /// If no token may outlast a membership that it rests on, the moment from which the memberships' time left is counted.
    pub follows_memberships_from: Option<DateTime<Utc>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Outcome {
    Allow {
        basis: Basis,
        expires_at: DateTime<Utc>,
    },
    Priced {
        rule: usize,
    },
    Deny {
        rule: usize,
    },
    /// An access policy covers the entry's pattern, but this narrower one puts other constraints on some ids within it.
    Conflict {
        access_policy: Uuid,
    },
    NoMatch,
    /// A suspension refuses the entry, whatever the rules say.
    Suspended(Party),
}

#[derive(Clone, Copy, Debug)]
pub enum Party {
    Consumer,
    Delegator,
    Provider,
}

impl Party {
    pub fn name(self) -> &'static str {
        match self {
            Self::Consumer => "consumer",
            Self::Delegator => "delegator",
            Self::Provider => "provider",
        }
    }
}

/// What allowed an entry.
#[derive(Clone, Copy, Debug)]
pub enum Basis {
    /// Of the rules that allowed a combination of the entry, the one that gave the shortest lifetime.
    Rule(usize),
    AccessPolicy(ActiveAccessPolicy),
}

impl Basis {
    pub fn access_policy(self) -> Option<Uuid> {
        if let Self::AccessPolicy(policy) = self { Some(policy.id) } else { None }
    }

    /// Whether this can keep alive an entry that was given by `own_access_policy`, or with `None` by a rule. Any other
    /// access policy cannot, since the entry would lack its constraints, and outlive it and its delegation.
    pub fn can_uphold(self, own_access_policy: Option<Uuid>) -> bool {
        self.access_policy().is_none_or(|id| Some(id) == own_access_policy)
    }
}

impl Outcome {
    pub fn rule(self) -> Option<usize> {
        match self {
            Self::Allow { basis: Basis::Rule(rule), .. } | Self::Priced { rule } | Self::Deny { rule } => {
                Some(rule)
            }
            Self::Allow { .. } | Self::Conflict { .. } | Self::NoMatch | Self::Suspended(_) => None,
        }
    }

    /// Gives the seconds from `now` until the entry expires, if it is allowed.
    pub fn lifetime(self, now: DateTime<Utc>) -> Option<u32> {
        let Self::Allow { expires_at, .. } = self else { return None };
        Some((expires_at - now).num_seconds().try_into().unwrap_or(0))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct EntryQuota {
    pub quota: Quota,
    /// Whether it limits the delegator's use, and not the consumer's own.
    pub is_delegators: bool,
}

impl EntryQuota {
    /// Whether an entry that carries this quota needs `required` no more.
    pub fn meets(&self, required: &Self) -> bool {
        self.is_delegators == required.is_delegators && self.quota.is_as_strict_as(&required.quota)
    }
}

#[derive(Clone, Debug)]
pub struct EntryDecision<'a> {
    /// The worst outcome among the entry's combinations of api, method, scope and environment.
    pub outcome: Outcome,
    /// The first combination that had this outcome.
    pub action: Action<'a>,
    /// For the consumer, then the delegator: after how many more tokens today the outcome may
    /// differ. `None` for never.
    pub headroom: [Option<u64>; 2],
    /// If the entry is allowed, the quotas of every rule and access policy that may grant any of it. Each comes once.
    pub quotas: Vec<EntryQuota>,
}

/// Decides one entry by the rules and access policies, as if its people stayed in their groups for ever.
pub(super) fn decide_by_rules<'a>(
    entry: &'a Entry,
    context: &Context<'_>,
    facts: &EntryFacts<'_>,
    budget: &Budget,
) -> Result<EntryDecision<'a>, OverBudget> {
    let (mut rules, mut headroom, mut quotas) = (ByRules::default(), [None; 2], Quotas::default());
    // A delegate must not get what its delegator would not, whichever of the two certificates a rule tests.
    let appointing = facts.delegator_certificate.filter(|theirs| *theirs != context.certificate);
    let people = [(facts.consumer, false)].into_iter().chain(facts.delegator.map(|person| (person, true)));
    for ((person, is_delegator), slot) in people.zip(&mut headroom) {
        let find = |policy| Policy::candidates_within(policy, person.email, entry.id.resource(), budget);
        let candidates = facts.policy.map(find).transpose()?;
        for certificate in [context.certificate].into_iter().chain(appointing.filter(|_| is_delegator)) {
            let Person { groups, tokens_per_day, .. } = person;
            let context = Context { groups, tokens_per_day, certificate, ..*context };
            let limit = |quota: &Quota| quotas.add(quota, is_delegator);
            let found = ByRules::of(candidates.as_ref(), &entry.details, &context, limit, budget)?;
            rules = if is_delegator { rules.restricted_by(found) } else { found };
        }
        if let (Some(candidates), Some(count)) = (candidates, person.tokens_per_day) {
            *slot = candidates.headroom(count, budget)?;
        }
    }
    let now = context.now.to_utc();
    let (outcome, action) = rules.outcome(entry, facts.access_policies, now, budget)?;
    if let (Outcome::Allow { basis: Basis::AccessPolicy(_), .. }, Some(held)) =
        (outcome, facts.access_policies)
    {
        for quota in held.quotas(&entry.id, now, budget)? {
            quotas.add(&quota, facts.delegator.is_some());
        }
    }
    let quotas = if matches!(outcome, Outcome::Allow { .. }) { quotas.in_order } else { Vec::new() };
    Ok(EntryDecision { outcome, action, headroom, quotas })
}

#[derive(Default)]
struct Quotas {
    in_order: Vec<EntryQuota>,
    seen: BTreeSet<(Allowance, [u8; 32], bool)>,
}

impl Quotas {
    fn add(&mut self, quota: &Quota, is_delegators: bool) {
        if self.seen.insert((quota.allowance, quota.resources.digest(), is_delegators)) {
            self.in_order.push(EntryQuota { quota: quota.clone(), is_delegators });
        }
    }
}

/// What the rules say of all an entry's combinations. Each outcome comes with the first combination that had it, except
/// `allowed`, which has the one with the shortest lifetime.
#[derive(Default)]
struct ByRules<'a> {
    denied: Option<(usize, Action<'a>)>,
    priced: Option<(usize, Action<'a>)>,
    unmatched: Option<Action<'a>>,
    allowed: Option<(usize, Action<'a>)>,
    /// The shortest lifetime among the rules that may grant any of the entry.
    seconds: Option<u32>,
}

impl<'a> ByRules<'a> {
    fn of(
        candidates: Option<&Candidates<'_>>,
        details: &'a Details,
        context: &Context<'_>,
        mut limit: impl FnMut(&Quota),
        budget: &Budget,
    ) -> Result<Self, OverBudget> {
        let mut found = Self::default();
        let Some(candidates) = candidates else {
            return Ok(Self { unmatched: details.actions().next(), ..found });
        };
        for action in details.actions() {
            let Evaluation { decision, partial_seconds, quotas } =
                candidates.evaluate(&action, context, budget)?;
            quotas.into_iter().for_each(&mut limit);
            match decision {
                Decision::Deny { rule } => return Ok(Self { denied: Some((rule, action)), ..found }),
                Decision::Priced { rule } => found.priced = found.priced.or(Some((rule, action))),
                Decision::NoMatch => {
                    found.unmatched = found.unmatched.or(Some(action));
                    found.seconds = shorter(found.seconds, partial_seconds);
                }
                Decision::Allow { rule, seconds } => {
                    if found.seconds.is_none_or(|least| seconds < least) {
                        (found.allowed, found.seconds) = (Some((rule, action)), Some(seconds));
                    }
                }
            }
        }
        Ok(found)
    }

    /// Adds what the rules say of the delegator. That can deny, set a price or shorten the lifetime, but never allow.
    fn restricted_by(self, delegator: Self) -> Self {
        Self {
            denied: delegator.denied.or(self.denied),
            priced: self.priced.or(delegator.priced),
            seconds: shorter(self.seconds, delegator.seconds),
            ..self
        }
    }

    fn outcome(
        self,
        entry: &Entry,
        access_policies: Option<&HeldAccessPolicies>,
        now: DateTime<Utc>,
        budget: &Budget,
    ) -> Result<(Outcome, Action<'a>), OverBudget> {
        let after = |seconds: u32| now + TimeDelta::seconds(seconds.into());
        Ok(match self {
            Self { denied: Some((rule, action)), .. } => (Outcome::Deny { rule }, action),
            Self { priced: Some((rule, action)), .. } => (Outcome::Priced { rule }, action),
            Self { unmatched: Some(action), seconds, .. } => {
                let covering = access_policies.and_then(|held| Some((held, held.covering(&entry.id, now)?)));
                let Some((held, policy)) = covering else { return Ok((Outcome::NoMatch, action)) };
                let seconds = seconds.unwrap_or(u32::MAX).min(ACCESS_POLICY_SECONDS);
                let (basis, expires_at) =
                    (Basis::AccessPolicy(policy), after(seconds).min(policy.expires_at));
                match held.conflicting(&entry.id, &policy, now, budget)? {
                    Some(access_policy) => (Outcome::Conflict { access_policy }, action),
                    None => (Outcome::Allow { basis, expires_at }, action),
                }
            }
            Self { allowed: Some((rule, action)), seconds: Some(seconds), .. } => {
                (Outcome::Allow { basis: Basis::Rule(rule), expires_at: after(seconds) }, action)
            }
            _ => (Outcome::NoMatch, Action { api: "", method: "", scope: "", environment: "", body: None }),
        })
    }
}

fn shorter(one: Option<u32>, other: Option<u32>) -> Option<u32> {
    one.into_iter().chain(other).min()
}
