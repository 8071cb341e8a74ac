//! Which access requests wait for an answer.

use std::collections::HashMap;

use super::item::ItemType;
use super::state::Apd;
use crate::names::{Email, ProviderId, ResourceId};
use crate::support::error::Result;

/// The items of one consumer's pending requests, by their ids.
pub struct PendingItems(HashMap<String, ItemType>);

impl PendingItems {
    /// Whether one of them is the id itself, or a group above it.
    pub fn include(&self, id: &ResourceId) -> bool {
        let id = id.as_str();
        let mut above = id.match_indices('/').filter_map(|(end, _)| id.get(..end));
        self.0.contains_key(id) || above.any(|group| self.0.get(group) == Some(&ItemType::ResourceGroup))
    }
}

impl Apd {
    pub async fn pending_items(&self, consumer: &Email) -> Result<PendingItems> {
        let query = sqlx::query_as(
            "SELECT item_id, item_type FROM access_requests WHERE consumer = $1 AND status IS NOT DISTINCT FROM 'PENDING'",
        );
        let items = query.bind(consumer.as_str()).fetch_all(&mut *self.db.read().await?).await?;
        Ok(PendingItems(items.into_iter().collect()))
    }

    /// The number of pending requests of each of these providers that has any, by its id.
    pub async fn count_pending(&self, providers: &[&ProviderId]) -> Result<HashMap<String, i64>> {
        // The condition is written as in the index of pending requests, which is small beside a provider's whole history.
        let query = sqlx::query_as(
            "SELECT provider, count(*) FROM access_requests
             WHERE provider = ANY ($1) AND status IS NOT DISTINCT FROM 'PENDING' GROUP BY provider",
        );
        let query = query.bind(Vec::from_iter(providers.iter().map(|provider| provider.as_str())));
        Ok(query.fetch_all(&mut *self.db.read().await?).await?.into_iter().collect())
    }
}
