//! What the database knows that bears on a token request.

use std::sync::Arc;

use super::provider_facts::ProviderFacts;
use crate::apd::ConsumerDelegation;
use crate::names::ProviderId;

#[derive(Default)]
pub struct Facts {
    /// One for each provider of the request's ids, sorted.
    pub providers: Vec<(ProviderId, ProviderFacts)>,
    /// The delegation by which the consumer acts for the delegator that it names.
    pub delegation: Option<Arc<ConsumerDelegation>>,
}

impl Facts {
    pub fn of(&self, provider: &ProviderId) -> Option<&ProviderFacts> {
        let found = self.providers.binary_search_by(|(known, _)| known.cmp(provider)).ok()?;
        self.providers.get(found).map(|(_, facts)| facts)
    }

    /// The setting `policy.tokens_follow`.
    pub fn tokens_follow(&self) -> bool {
        self.providers.iter().any(|(_, known)| known.tokens_follow)
    }

    /// Gives the providers whose rules test `tokens_per_day`.
    pub fn limiting_providers(&self) -> Vec<ProviderId> {
        let limiting = self.providers.iter().filter(|(_, facts)| facts.consumer.counts.is_some());
        limiting.map(|(provider, _)| provider.clone()).collect()
    }
}
