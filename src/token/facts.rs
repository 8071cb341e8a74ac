//! Loads what a token request is decided by: from the caches, else in batches.

use crate::acl::{MembershipCache, Policies};
use crate::apd::AccessFacts;
use crate::db::Dependencies;
use crate::decision::{DecisionRequest, Facts, ProviderFacts};
use crate::identity::Trust;
use crate::names::ProviderId;
use crate::support::error::Result;
use crate::usage::{CountId, DailyCountStore, Meter};

/// A commit checks the counts itself, so a first attempt need not read them.
#[derive(Clone, Copy)]
pub enum Counts {
    LowerBound,
    Read,
}

#[derive(Clone)]
pub struct FactLoader {
    pub trust: Trust,
    pub policies: Policies,
    pub memberships: MembershipCache,
    pub access: AccessFacts,
    pub counts: DailyCountStore,
    pub meter: Meter,
}

impl FactLoader {
    pub(super) async fn load(
        &self,
        request: &DecisionRequest,
        counts: Counts,
        dependencies: &mut Dependencies,
    ) -> Result<Facts> {
        let mut facts = Facts::default();
        if let Some(delegator) = &request.requester.on_behalf_of {
            facts.delegation =
                self.access.delegation(delegator, &request.requester.consumer, dependencies).await?;
        }
        for (provider, resources) in &request.resources {
            let known = self.of_provider(request, provider, resources, counts, dependencies).await?;
            facts.providers.push((provider.clone(), known));
        }
        Ok(facts)
    }

    async fn of_provider(
        &self,
        request: &DecisionRequest,
        provider: &ProviderId,
        resources: &str,
        counts: Counts,
        dependencies: &mut Dependencies,
    ) -> Result<ProviderFacts> {
        let requester = &request.requester;
        let policy = self.policies.in_force(provider, dependencies).await?;
        let needs = policy.as_ref().map(|policy| policy.needs()).unwrap_or_default();
        let is_closed = self.trust.is_closed(provider.as_str());
        let mut known = ProviderFacts { is_closed, policy, ..ProviderFacts::default() };

        let people = [
            (Some(&requester.consumer), &mut known.consumer),
            (requester.on_behalf_of.as_ref(), &mut known.delegator),
        ];
        for (person, facts) in people {
            let Some(person) = person else { continue };
            if needs.groups {
                facts.memberships =
                    Some(self.memberships.get(&(provider.clone(), person.clone()), dependencies).await?);
            }
            if needs.tokens_per_day {
                let (day, person) = (request.now.date_naive(), person.clone());
                let id = CountId { day, person, provider: provider.clone(), resources: resources.into() };
                facts.counts = Some(match counts {
                    Counts::LowerBound => self.counts.lower_bound(&id),
                    Counts::Read => Box::pin(self.counts.read(id)).await?,
                });
            }
        }

        if self.access.knows(provider, dependencies).await? {
            let holder = requester.on_behalf_of.as_ref().unwrap_or(&requester.consumer);
            let ids = request.entries.iter().map(|entry| &entry.id).filter(|id| id.provider() == provider);
            let held = self.access.held((provider, holder), ids, request.now.to_utc(), dependencies);
            known.access_policies = Some(held.await?);
        }
        Ok(known)
    }
}
