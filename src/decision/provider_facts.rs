//! What is known of one provider, and of the people who ask for its resources.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::entry::Entry;
use super::rules::{EntryFacts, Person};
use crate::aperture::Policy;
use crate::held::{HeldAccessPolicies, Memberships};
use crate::names::Email;

#[derive(Default)]
pub struct ProviderFacts {
    /// Whether the provider is suspended together with its resources.
    pub is_suspended: bool,
    /// The setting `policy.tokens_follow`.
    pub tokens_follow: bool,
    pub policy: Option<Arc<Policy>>,
    /// The delegator's access policies if there is a delegator, and otherwise the consumer's. `None` if the provider has
    /// never had an access policy or an access request.
    pub access_policies: Option<Arc<HeldAccessPolicies>>,
    pub consumer: PersonFacts,
    pub delegator: PersonFacts,
}

impl ProviderFacts {
    /// Puts together what one entry is decided by. Token requests, cases and checks of new grants all call this.
    pub fn for_entry<'a>(
        &'a self,
        entry: &Entry,
        (consumer, delegator): (&'a Email, Option<&'a Email>),
        now: DateTime<Utc>,
    ) -> EntryFacts<'a> {
        let person = |email: &'a Email, facts: &'a PersonFacts| Person {
            email: email.as_str(),
            groups: facts.memberships.as_ref().map(|memberships| memberships.groups_at(now)),
            group_ends: facts.memberships.as_ref().map_or(&[], |memberships| memberships.ends_at(now)),
            is_suspended: facts.is_suspended,
            tokens_per_day: facts.counts.as_ref().map(|counts| counts.of(entry.id.resource())),
        };
        EntryFacts {
            policy: self.policy.as_deref(),
            consumer: person(consumer, &self.consumer),
            delegator: delegator.map(|email| person(email, &self.delegator)),
            delegator_certificate: None,
            access_policies: self.access_policies.as_deref(),
            is_provider_suspended: self.is_suspended,
            follows_memberships_from: self.tokens_follow.then_some(now),
        }
    }
}

/// A field is `None` if no rule of the provider tests it.
#[derive(Default)]
pub struct PersonFacts {
    pub is_suspended: bool,
    pub memberships: Option<Arc<Memberships>>,
    pub counts: Option<Arc<DailyCounts>>,
}

/// `tokens_per_day` for one person and some resources of one provider, as of some earlier moment.
///
/// Counts only rise, so the default, all zeros, is true of some moment too.
#[derive(Default)]
pub struct DailyCounts {
    pub by_resource: BTreeMap<String, u64>,
    /// The sum of all rows that may count toward these resources. No single count rises by more than this sum does.
    pub related_total: u64,
    /// How many rows that sum was made of.
    pub related_rows: usize,
}

impl DailyCounts {
    pub fn of(&self, resource: &str) -> u64 {
        self.by_resource.get(resource).copied().unwrap_or(0)
    }
}
