//! The one loader of what decisions rest on. Token requests, explain, test and the check of new grants all load through
//! it, so none can see other facts than the others. `past_facts.rs` adds the same facts as of earlier moments.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;

use crate::acl::{MembershipCache, Policies};
use crate::apd::AccessFacts;
use crate::aperture::Policy;
use crate::db::{ChangeLog, Db, Dependencies};
use crate::decision::{DecisionRequest, Facts, ProviderFacts, Requester};
use crate::identity::Trust;
use crate::names::{Email, ProviderId, ResourceId};
use crate::support::error::Result;
use crate::usage::{CountId, DailyCountStore, Meter};

/// Where the values of `tokens_per_day` come from.
#[derive(Clone, Copy)]
pub enum Counts {
    /// The counts as this node last read them, else zeros. That is enough for a first attempt, since the commit checks
    /// the real ones.
    LowerBound,
    /// The exact counts, read from the database.
    Read,
}

/// Who asks for which ids of one provider.
pub struct Question<'a> {
    pub provider: &'a ProviderId,
    pub consumer: &'a Email,
    pub delegator: Option<&'a Email>,
    /// Lists the ids whose access policies are wanted. It is called only if the holder's are not cached. With `None`, no
    /// access policies are loaded.
    pub ids: Option<&'a (dyn Fn() -> Vec<ResourceId> + Sync)>,
    /// The `HOST/NAME` of each id whose counts are wanted: sorted, and separated by spaces.
    pub resources: &'a str,
    pub now: DateTime<Tz>,
    /// If a case is set in the past, the earliest such time. Access policies that have ended since are then wanted too.
    pub since: Option<DateTime<Utc>>,
}

/// Facts come from the caches, or else in batches.
#[derive(Clone)]
pub struct FactLoader {
    pub db: Db,
    pub log: ChangeLog,
    pub trust: Trust,
    pub policies: Policies,
    pub memberships: MembershipCache,
    pub access: AccessFacts,
    pub counts: DailyCountStore,
    pub meter: Meter,
    /// The setting `policy.tokens_follow`.
    pub tokens_follow: bool,
}

impl FactLoader {
    pub async fn of_request(
        &self,
        request @ &DecisionRequest { now, .. }: &DecisionRequest,
        counts: Counts,
        dependencies: &mut Dependencies,
    ) -> Result<Facts> {
        let (Requester { consumer, on_behalf_of, .. }, mut facts) = (&request.requester, Facts::default());
        if let Some(delegator) = on_behalf_of {
            facts.delegation = self.access.delegation(delegator, consumer, dependencies).await?;
        }
        let delegator = on_behalf_of.as_ref();
        for (provider, resources) in &request.resources {
            let all_ids = || request.entries.iter().map(|entry| &entry.id);
            let ids = || all_ids().filter(|id| id.provider() == provider).cloned().collect();
            let question =
                Question { provider, consumer, delegator, ids: Some(&ids), resources, now, since: None };
            let policy = self.policies.in_force(provider, dependencies).await?;
            let known = self.load(&question, policy, counts, dependencies).await?;
            facts.providers.push((provider.clone(), known));
        }
        Ok(facts)
    }

    /// Loads the facts of one provider, but of groups and counts only what `policy` tests. It may be the policy in force
    /// or a draft.
    pub async fn load(
        &self,
        &Question { provider, consumer, delegator, ids, resources, now, since }: &Question<'_>,
        policy: Option<Arc<Policy>>,
        counts: Counts,
        dependencies: &mut Dependencies,
    ) -> Result<ProviderFacts> {
        let needs = policy.as_ref().map(|policy| policy.needs()).unwrap_or_default();
        let is_suspended = self.trust.has_suspended_resources(provider.as_str());
        let mut known = ProviderFacts {
            is_suspended,
            tokens_follow: self.tokens_follow,
            policy,
            ..ProviderFacts::default()
        };
        for (person, facts) in [(Some(consumer), &mut known.consumer), (delegator, &mut known.delegator)] {
            let Some(person) = person else { continue };
            facts.is_suspended = self.trust.is_suspended(person.as_str());
            if needs.groups {
                facts.memberships =
                    Some(self.memberships.get(&(provider.clone(), person.clone()), dependencies).await?);
            }
            if needs.tokens_per_day {
                let (day, person) = (now.date_naive(), person.clone());
                let id = CountId { day, person, provider: provider.clone(), resources: resources.into() };
                facts.counts = Some(match counts {
                    Counts::LowerBound => self.counts.lower_bound(&id),
                    Counts::Read => Box::pin(self.counts.read(id)).await?,
                });
            }
        }
        if let Some(ids) = ids
            && self.access.has_policies_or_requests(provider, dependencies).await?
        {
            let holder = (provider, delegator.unwrap_or(consumer));
            known.access_policies =
                Some(self.access.held(holder, ids, since, now.to_utc(), dependencies).await?);
        }
        Ok(known)
    }
}
