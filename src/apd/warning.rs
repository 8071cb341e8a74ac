//! Says so when a change is made, but may not do what was meant.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::input::PolicyTerms;
use super::item::{Access, ItemType};
use crate::names::{Email, ResourceId};
use crate::support::error::Result;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Warning {
    pub code: &'static str,
    pub message: String,
}

/// Knows a provider's rules, which decide before its access policies.
pub trait GrantCheck: Sync {
    /// About those of one provider's ids that a rule keeps from their consumers.
    fn overridden(
        &self,
        grants: Vec<(Email, ResourceId)>,
        now: DateTime<Utc>,
    ) -> impl Future<Output = Result<Vec<Warning>>> + Send;
}

/// The ids that these would let their consumers ask for. No rule is about a catalogue's item.
pub(super) fn granted_ids(accesses: &[Access]) -> Vec<(Email, ResourceId)> {
    let ids = accesses.iter().flat_map(|Access { consumer, item_id, item_type, .. }| {
        let beneath = (*item_type == ItemType::ResourceGroup).then(|| format!("{item_id}/*"));
        [item_id.clone()]
            .into_iter()
            .chain(beneath)
            .filter_map(|id| consumer.parse().ok().zip(id.parse().ok()))
    });
    ids.collect()
}

/// The AAA server issues the tokens for a catalogue's item, so its calls never come here.
pub(super) fn unenforced_quota(accesses: &[Access], terms: &[PolicyTerms]) -> Option<Warning> {
    let is_unenforced = |(access, terms): &(&Access, &PolicyTerms)| {
        terms.quota.is_some() && ResourceId::parse(&access.item_id).is_err()
    };
    let (Access { item_id, .. }, _) = accesses.iter().zip(terms).find(is_unenforced)?;
    let message = format!(
        "the quota on {item_id} limits nothing, since the AAA server issues the tokens for a catalogue's item; \
         put the limit in constraints, for the resource server to keep"
    );
    Some(Warning { code: "unenforced-quota", message })
}
