//! The quotas that recent tokens carry.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use sqlx::AssertSqlSafe;

use super::log::AuditLog;
use crate::apd::DelegatorLineage;
use crate::names::{Email, ResourceId, Side};
use crate::support::error::Result;
use crate::usage::CarriedQuota;
use crate::work::Costly;

const ENTRIES_SEARCHED: i64 = 20_000;
const ENTRIES_READ: i64 = 200;
const MAX_QUOTAS_BYTES: i32 = 32 << 10;

pub struct HeldQuota {
    /// Whose use it limits: the token's consumer, or its delegator.
    pub holder: String,
    /// The id that was last granted under the quota.
    pub id: ResourceId,
    pub quota: CarriedQuota,
}

#[derive(sqlx::FromRow)]
struct EntryRow {
    consumer: String,
    on_behalf_of: Option<String>,
    id: String,
    quotas: String,
    has_delegation: bool,
    #[sqlx(flatten)]
    lineage: DelegatorLineage,
}

impl AuditLog {
    /// Lists the quotas that the latest token for each id carries, among the tokens that had not expired by `since`.
    /// The newest come first, and a consumer's own tokens come before its delegates'.
    pub async fn quotas(
        &self,
        side: Side<'_>,
        consumer: Option<&Email>,
        since: DateTime<Utc>,
    ) -> Result<Vec<HeldQuota>> {
        let mut entries = self.entries_with_quotas(side.column(), consumer, since).await?;
        let person = match side {
            Side::Provider(_) => consumer,
            Side::Consumer(person) => {
                entries.extend(
                    self.entries_with_quotas(("on_behalf_of", person.as_str()), consumer, since).await?,
                );
                Some(person)
            }
        };
        let (mut held, mut seen) = (Vec::new(), HashSet::new());
        for EntryRow { consumer, on_behalf_of, id, quotas, has_delegation, lineage } in entries {
            let id = ResourceId::parse(&id)?;
            let is_delegate = has_delegation
                && lineage.is_in_force(&self.trust)
                && on_behalf_of.as_ref().is_some_and(|delegator| !self.trust.is_suspended(delegator));
            for quota in CarriedQuota::from_stored(&quotas).unwrap_or_default() {
                let holder = on_behalf_of.as_ref().filter(|_| quota.is_delegators).unwrap_or(&consumer);
                let concerns = |person: &Email| {
                    person.as_str() == holder || (is_delegate && person.as_str() == consumer)
                };
                let counter = (quota.resources, quota.allowance.unit, quota.allowance.per);
                if person.is_none_or(concerns)
                    && seen.insert((holder.clone(), id.provider().clone(), counter))
                {
                    held.push(HeldQuota { holder: holder.clone(), id: id.clone(), quota });
                }
            }
        }
        Ok(held)
    }

    async fn entries_with_quotas(
        &self,
        (owner, name): (&'static str, &str),
        person: Option<&Email>,
        since: DateTime<Utc>,
    ) -> Result<Vec<EntryRow>> {
        let sql = format!(
            "SELECT consumer, on_behalf_of, provider || '/' || resource AS id, quotas, d.id IS NOT NULL AS has_delegation, lineage
             FROM (SELECT DISTINCT ON (consumer, on_behalf_of, provider, resource)
                          consumer, on_behalf_of, delegation, provider, resource, quotas, granted_at, expires_at FROM (
                       SELECT consumer, on_behalf_of, delegation, provider, resource, quotas, granted_at, expires_at
                       FROM token_entries WHERE {owner} = $1 AND ($2::text IS NULL OR $2 IN (consumer, on_behalf_of))
                       ORDER BY granted_at DESC LIMIT $3) recent
                   ORDER BY consumer, on_behalf_of, provider, resource, granted_at DESC) latest
             LEFT JOIN delegations d ON d.id = delegation
             WHERE expires_at > $4 AND octet_length(quotas) <= $5 ORDER BY granted_at DESC LIMIT $6"
        );
        let query = sqlx::query_as(AssertSqlSafe(sql)).bind(name).bind(person.map(Email::as_str));
        let query = query.bind(ENTRIES_SEARCHED).bind(since).bind(MAX_QUOTAS_BYTES).bind(ENTRIES_READ);
        Costly::query(async { Ok(query.fetch_all(&mut *self.db.read().await?).await?) }).await
    }
}
