//! Decides a whole token request: all its entries are granted, or none.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

use super::decide::decide;
use super::entry::Entry;
use super::facts::Facts;
use super::provider_facts::{DailyCounts, ProviderFacts};
use super::request::DecisionRequest;
use super::rules::{Basis, EntryDecision, EntryFacts, EntryQuota, Outcome};
use crate::aperture::{Budget, OverBudget};
use crate::names::{Email, ProviderId, ResourceId};
use crate::support::error::{Error, ErrorKind, Result, excerpt};
use crate::support::reason::Reason;

/// Bounds the constraints of all a token's entries together. An access policy on a group of resources has its constraints
/// repeated on each entry that it covers, whenever the token is read.
const MAX_CONSTRAINTS_BYTES: i64 = 8 << 20;

/// Bounds the quotas of all a request's entries together.
const MAX_QUOTAS: usize = 10_000;

/// The decision on a request. It stays right while its facts are unchanged and its counts are below their limits.
pub struct Authorization {
    pub outcome: Result<Grant, Refusal>,
    pub count_limits: Vec<CountLimit>,
}

/// The decision stays right while `DailyCounts::related_total` is less than `below`, for this person and the request's
/// resources at this provider.
pub struct CountLimit {
    pub person: Email,
    pub provider: ProviderId,
    pub below: u64,
    /// How many rows the total had when it was read.
    pub rows: usize,
}

pub enum Refusal {
    /// The provider's rules or access policies refuse it, so another policy might have granted it.
    ByPolicy(Error),
    Other(Error),
}

impl From<Error> for Authorization {
    fn from(error: Error) -> Self {
        Self { outcome: Err(Refusal::Other(error)), count_limits: Vec::new() }
    }
}

/// Proof that every entry of a request is allowed.
pub struct Grant {
    request: Arc<DecisionRequest>,
    expires_at: DateTime<Utc>,
    access_policies: Vec<Option<Uuid>>,
    quotas: Vec<Vec<EntryQuota>>,
    constraints: Vec<(Uuid, i64)>,
    constraints_bytes: i64,
    delegation: Option<Uuid>,
}

impl Grant {
    pub fn request(&self) -> &DecisionRequest {
        &self.request
    }

    pub fn expires_at(&self) -> DateTime<Utc> {
        self.expires_at
    }

    /// For each entry, the access policy that it rests on.
    pub fn access_policies(&self) -> &[Option<Uuid>] {
        &self.access_policies
    }

    /// For each entry, the quotas that it carries.
    pub fn quotas(&self) -> &[Vec<EntryQuota>] {
        &self.quotas
    }

    /// The id of each access policy that an entry rests on, with the hash of its constraints.
    pub fn constraints(&self) -> &[(Uuid, i64)] {
        &self.constraints
    }

    /// The size of the constraints of all entries together.
    pub fn constraints_bytes(&self) -> usize {
        self.constraints_bytes.unsigned_abs() as usize
    }

    pub fn delegation(&self) -> Option<Uuid> {
        self.delegation
    }
}

pub fn authorize(
    request: &Arc<DecisionRequest>,
    facts: &Facts,
    budget: &Budget,
) -> Result<Authorization, OverBudget> {
    let providers = match admit(request, facts) {
        Ok(providers) => providers,
        Err(error) => return Ok(error.into()),
    };
    let (requester, context, now) = (&request.requester, request.context(), request.now.to_utc());
    let (mut decisions, mut count_limits) = (Vec::with_capacity(providers.len()), Vec::new());
    for (entry, known) in request.entries.iter().zip(providers) {
        let entry_facts = EntryFacts {
            delegator_certificate: facts.delegation.as_ref().and_then(|it| it.certificate.as_ref()),
            ..known.for_entry(entry, (&requester.consumer, requester.on_behalf_of.as_ref()), now)
        };
        let decision = decide(entry, &context, &entry_facts, budget)?;
        let people = [
            (Some(&requester.consumer), &known.consumer),
            (requester.on_behalf_of.as_ref(), &known.delegator),
        ];
        for ((email, facts), headroom) in people.into_iter().zip(decision.headroom) {
            if let (Some(email), Some(counts), Some(headroom)) = (email, &facts.counts, headroom) {
                limit_count(&mut count_limits, email, entry, counts, headroom);
            }
        }
        decisions.push(decision);
    }
    let outcome = combine(request, decisions, facts);
    Ok(Authorization { outcome, count_limits })
}

/// Makes the checks that come before any rule. Gives the facts of each entry's provider, in the order of the entries.
fn admit<'a>(request: &DecisionRequest, facts: &'a Facts) -> Result<Vec<&'a ProviderFacts>> {
    let requester = &request.requester;
    if let Some(Entry { id, .. }) =
        request.entries.iter().find(|entry| !requester.caller.may_access(&entry.id))
    {
        let credential = if requester.caller.certificate().is_some() { "certificate" } else { "key" };
        let message = format!("your {credential}'s can-access does not cover {id}; use another {credential}");
        return Err(blame(request, id, Error::forbidden(message)));
    }
    if let (Some(delegator), None) = (&requester.on_behalf_of, &facts.delegation) {
        return Err(Error::forbidden(format!(
            "{delegator} has not made you a consumer's delegate, did so with a certificate that is now revoked, \
             or is suspended; leave out on-behalf-of"
        )));
    }
    if let (Some(delegator), Some(end)) = (&requester.on_behalf_of, delegation_end(facts))
        && end <= request.now
    {
        return Err(Error::forbidden(format!(
            "the certificate or the sign-in with which {delegator} appointed you expired at {end}; \
             ask them to appoint you again with their new one"
        )));
    }
    let is_suspended = |entry: &&Entry| facts.of(entry.id.provider()).is_some_and(|known| known.is_suspended);
    if let Some(Entry { id, .. }) = request.entries.iter().find(is_suspended) {
        let message =
            format!("the provider of {id} is suspended with its resources; ask the exchange's administrator");
        return Err(blame(request, id, Error::forbidden(message)));
    }
    let has_set_anything = |known: &&ProviderFacts| known.policy.is_some() || known.access_policies.is_some();
    let provider_of = |Entry { id, .. }: &Entry| {
        facts.of(id.provider()).filter(has_set_anything).ok_or_else(|| {
            let message = "the provider of this id has set no policy; check the id's domain and SHA-1";
            blame(request, id, Error::bad_input(message))
        })
    };
    request.entries.iter().map(provider_of).collect()
}

/// With `policy.tokens_follow`, this is when the delegation ceases to give tokens.
fn delegation_end(facts: &Facts) -> Option<DateTime<Utc>> {
    facts.delegation.as_ref().filter(|_| facts.tokens_follow())?.certificate_expires_at
}

/// Makes sure that `limits` lets the person's counts at the entry's provider rise by less than `headroom`.
fn limit_count(
    limits: &mut Vec<CountLimit>,
    person: &Email,
    entry: &Entry,
    counts: &DailyCounts,
    headroom: u64,
) {
    let (provider, below) = (entry.id.provider(), counts.related_total.saturating_add(headroom));
    match limits.iter_mut().find(|limit| limit.provider == *provider && limit.person == *person) {
        Some(limit) => limit.below = limit.below.min(below),
        None => limits.push(CountLimit {
            person: person.clone(),
            provider: provider.clone(),
            below,
            rows: counts.related_rows,
        }),
    }
}

/// Makes a grant of the entries' decisions if all of them allow, and otherwise the refusal.
fn combine(
    request: &Arc<DecisionRequest>,
    decisions: Vec<EntryDecision<'_>>,
    facts: &Facts,
) -> Result<Grant, Refusal> {
    let longest =
        request.longest_seconds.map(|seconds| request.now.to_utc() + TimeDelta::seconds(seconds.into()));
    let caller = &request.requester.caller;
    // Only a certificate's token may outlive it, as it always could.
    let credential_end =
        (facts.tokens_follow() || caller.certificate().is_none()).then(|| caller.valid_until());
    let ends = [longest, credential_end, delegation_end(facts)];
    let mut grant = Grant {
        request: request.clone(),
        expires_at: ends.into_iter().flatten().min().unwrap_or(DateTime::<Utc>::MAX_UTC),
        access_policies: Vec::with_capacity(decisions.len()),
        quotas: Vec::with_capacity(decisions.len()),
        constraints: Vec::new(),
        constraints_bytes: 0,
        delegation: facts.delegation.as_ref().map(|it| it.id),
    };
    let mut priced = None;
    for (entry, decision) in request.entries.iter().zip(decisions) {
        match decision.outcome {
            Outcome::Allow { basis, expires_at } => {
                let access_policy = if let Basis::AccessPolicy(policy) = basis { Some(policy) } else { None };
                grant.constraints_bytes +=
                    access_policy.map_or(0, |policy| i64::from(policy.constraints_bytes));
                grant.constraints.extend(access_policy.map(|policy| (policy.id, policy.constraints_hash)));
                grant.access_policies.push(access_policy.map(|policy| policy.id));
                grant.quotas.push(decision.quotas);
                grant.expires_at = grant.expires_at.min(expires_at);
            }
            // Paying would not help if another entry is refused, so a price is reported only if none is.
            Outcome::Priced { .. } => priced = priced.or(Some(&entry.id)),
            Outcome::Conflict { access_policy } => {
                let message = format!(
                    "{} overlaps the narrower access policy {access_policy}, which has other constraints; \
                     ask for ids without *, or for a pattern that leaves its item out",
                    entry.id
                );
                return Err(Refusal::ByPolicy(blame(request, &entry.id, Error::forbidden(message))));
            }
            Outcome::Suspended(party) => {
                let message = format!("the {} is suspended; ask the exchange's administrator", party.name());
                return Err(Refusal::Other(blame(request, &entry.id, Error::forbidden(message))));
            }
            Outcome::Deny { .. } | Outcome::NoMatch => {
                return Err(Refusal::ByPolicy(refused(request, entry, &decision)));
            }
        }
    }
    if let Some(id) = priced {
        let message = format!("{id} has a price, and this server takes no payment; ask its provider");
        return Err(Refusal::ByPolicy(blame(request, id, Error::new(ErrorKind::PaymentRequired, message))));
    }
    if grant.constraints_bytes > MAX_CONSTRAINTS_BYTES {
        return Err(Refusal::Other(Error::bad_input(
            "the constraints on these entries come to more than 8 MiB; ask for fewer ids, or for GROUP/*",
        )));
    }
    if grant.quotas.iter().map(Vec::len).sum::<usize>() > MAX_QUOTAS {
        return Err(Refusal::Other(Error::bad_input(
            "these entries would carry over 10,000 quotas; ask for fewer ids, or for narrower patterns",
        )));
    }
    Ok(grant)
}

/// Words a refusal. It is the same whether a rule forbids or none allows, so that nothing of the policy shows.
fn refused(
    request: &DecisionRequest,
    entry: &Entry,
    EntryDecision { action, .. }: &EntryDecision<'_>,
) -> Error {
    let (id, api, method) = (&entry.id, excerpt(action.api), excerpt(action.method));
    let message = format!(
        "you may not access {id} with api {api} and method {method}; ask for less, or ask its provider for access"
    );
    blame(request, id, Error::forbidden(message))
        .with_input(serde_json::json!({"id": id, "api": api, "method": method}))
}

/// Names the id that a request is refused for, both to the caller and to the route.
fn blame(request: &DecisionRequest, id: &ResourceId, error: Error) -> Error {
    let place =
        request.entries.iter().position(|entry| entry.id == *id).and_then(|place| place.try_into().ok());
    Error { reason: place.map(Reason::EntryRefused), ..error.with_input(id.as_str()) }
}
