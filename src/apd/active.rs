//! The access policies in force for a person or a resource, without their constraints.

use chrono::{DateTime, Utc};
use serde::Serialize;
use uuid::Uuid;

use super::item::ItemType;
use crate::db::{Db, like_pattern};
use crate::names::{Email, ProviderId, ResourceId};
use crate::support::clock::Timestamp;
use crate::support::error::Result;

#[derive(Serialize, utoipa::ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct AccessPolicySummary {
    #[serde(rename = "policyId")]
    pub id: Uuid,
    pub consumer: String,
    pub item_id: String,
    pub item_type: ItemType,
    #[serde(rename = "expiryAt")]
    pub expires_at: Timestamp,
}

/// A search for active access policies. They must match every field that is given.
#[derive(Clone, Copy, Default)]
pub struct ActivePolicies<'a> {
    pub provider: Option<&'a ProviderId>,
    pub consumer: Option<&'a Email>,
    /// An id that the access policies cover. If it has a `*`, those that may cover a part of it match too.
    pub id: Option<&'a ResourceId>,
}

impl ActivePolicies<'_> {
    /// Those that a member or a delegate of the provider has given to its own mailbox.
    pub async fn self_granted(
        db: &Db,
        provider: &ProviderId,
        member: &Email,
        limit: u32,
        now: DateTime<Utc>,
    ) -> Result<Vec<AccessPolicySummary>> {
        let query = sqlx::query_as(
            "SELECT id, consumer, item_id, item_type, expires_at FROM access_policies
             WHERE provider = $1 AND deleted_at IS NULL AND expires_at > earlier_of_clocks($3)
               AND is_same_mailbox(acted_by, $2) AND is_same_mailbox(consumer, $2)
             ORDER BY consumer, item_id LIMIT $4",
        );
        let query = query.bind(provider.as_str()).bind(member.as_str()).bind(now).bind(i64::from(limit));
        Ok(query.fetch_all(&mut *db.read().await?).await?)
    }

    pub async fn list(
        self,
        db: &Db,
        limit: Option<u32>,
        now: DateTime<Utc>,
    ) -> Result<Vec<AccessPolicySummary>> {
        let query = sqlx::query_as(
            "SELECT id, consumer, item_id, item_type, expires_at FROM access_policies
             WHERE deleted_at IS NULL AND expires_at > earlier_of_clocks($1) AND ($2::text IS NULL OR provider = $2)
               AND ($3::text IS NULL OR consumer = $3)
               AND ($4::text IS NULL OR item_id LIKE $5 OR item_type = 'RESOURCE_GROUP' AND (
                   starts_with($4, item_id || '/') OR strpos($4, '*') > 0 AND starts_with(item_id, split_part($4, '*', 1))))
             ORDER BY consumer, item_id LIMIT $6",
        );
        let id = self.id.map(ResourceId::as_str);
        let query = query.bind(now).bind(self.provider.map(ProviderId::as_str));
        let query = query.bind(self.consumer.map(Email::as_str));
        let query = query.bind(id).bind(id.map(like_pattern)).bind(limit.map(i64::from));
        Ok(query.fetch_all(&mut *db.read().await?).await?)
    }
}
