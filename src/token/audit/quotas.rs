//! The quotas that recent tokens carry.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use sqlx::AssertSqlSafe;

use super::log::AuditLog;
use crate::names::{Email, ResourceId, Side};
use crate::support::error::Result;
use crate::support::tenant;
use crate::usage::CarriedQuota;

const ENTRIES_SEARCHED: i64 = 20_000;
const ENTRIES_READ: i64 = 200;
const MAX_QUOTAS_BYTES: i32 = 32 << 10;

pub struct HeldQuota {
    /// Whose use it limits: the token's consumer, or its delegator.
    pub holder: String,
    /// The latest that was granted under it.
    pub id: ResourceId,
    pub quota: CarriedQuota,
}

impl AuditLog {
    /// As the latest token for each id has them, of the tokens that had not expired by `since`. Newest first.
    pub async fn quotas(
        &self,
        side: Side<'_>,
        consumer: Option<&Email>,
        since: DateTime<Utc>,
    ) -> Result<Vec<HeldQuota>> {
        let (owner, name) = side.column();
        let sql = format!(
            "SELECT consumer, on_behalf_of, provider || '/' || resource, quotas FROM (
                 SELECT DISTINCT ON (consumer, on_behalf_of, provider, resource) * FROM (
                     SELECT consumer, on_behalf_of, provider, resource, quotas, granted_at, expires_at FROM token_entries
                     WHERE {owner} = $1 AND ($2::text IS NULL OR consumer = $2) ORDER BY granted_at DESC LIMIT $3) recent
                 ORDER BY consumer, on_behalf_of, provider, resource, granted_at DESC) latest
             WHERE expires_at > $4 AND octet_length(quotas) <= $5 ORDER BY granted_at DESC LIMIT $6"
        );
        let query = sqlx::query_as(AssertSqlSafe(sql)).bind(name).bind(consumer.map(Email::as_str));
        let query = query.bind(ENTRIES_SEARCHED).bind(since).bind(MAX_QUOTAS_BYTES).bind(ENTRIES_READ);
        let read = async { Ok(query.fetch_all(&mut *self.db.read().await?).await?) };
        let entries: Vec<(String, Option<String>, String, String)> = tenant::one_at_a_time(read).await?;
        let (mut held, mut seen) = (Vec::new(), HashSet::new());
        for (consumer, delegator, id, quotas) in entries {
            let id = ResourceId::parse(&id)?;
            for quota in CarriedQuota::from_stored(&quotas).unwrap_or_default() {
                let holder = delegator.as_ref().filter(|_| quota.is_delegators).unwrap_or(&consumer).clone();
                let counter = (quota.resources, quota.allowance.unit, quota.allowance.per);
                if seen.insert((holder.clone(), id.provider().clone(), counter)) {
                    held.push(HeldQuota { holder, id: id.clone(), quota });
                }
            }
        }
        Ok(held)
    }
}
