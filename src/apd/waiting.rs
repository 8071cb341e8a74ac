//! How many access requests wait for an answer.

use std::collections::HashMap;

use super::state::Apd;
use crate::names::ProviderId;
use crate::support::error::Result;

impl Apd {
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
