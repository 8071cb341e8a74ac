//! A provider's groups of consumers.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::{Stream, stream};
use serde::Serialize;
use utoipa::ToSchema;

use super::lock::PolicyLock;
use crate::db::{Db, delete_batch, like_pattern};
use crate::names::{Email, GroupName, ProviderId};
use crate::support::clock::Timestamp;
use crate::support::error::Result;
use crate::work::{Costly, Tenant};

const ROWS_AT_ONCE: u32 = 2000;

#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct Membership {
    pub consumer: String,
    #[sqlx(rename = "group_name")]
    pub group: String,
    pub valid_till: Timestamp,
    /// True if a member of the provider's team has added its own mailbox.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub self_granted: bool,
}

impl Membership {
    pub fn sort_key(&self) -> [String; 2] {
        [self.group.clone(), self.consumer.clone()]
    }
}

pub struct MemberSearch<'a> {
    pub group: Option<&'a GroupName>,
    /// A whole e-mail address in lower case, in which `*` stands for any text.
    pub consumer: Option<&'a str>,
    /// Part of the consumer's e-mail address or of the group's name, in lower case.
    pub text: &'a str,
    /// The sort key that the page starts after.
    pub after: [String; 2],
    pub limit: u32,
}

#[derive(Clone)]
pub struct Groups {
    db: Db,
}

impl Groups {
    /// Counts a change of members or grants that judged tokens. That alters the provider's `PolicyState`, so a
    /// change that judged tokens by the old ones judges them again.
    pub async fn count_change(lock: &mut PolicyLock<'_>) -> Result<()> {
        let upsert = "INSERT INTO member_removals AS old (provider, removals) VALUES ($1, 1)
                      ON CONFLICT (provider) DO UPDATE SET removals = old.removals + 1";
        sqlx::query(upsert).bind(lock.owner().as_str()).execute(&mut **lock).await?;
        Ok(())
    }

    pub fn new(db: Db) -> Self {
        Self { db }
    }

    /// All memberships in force, a page at a time. No connection is held between pages.
    pub fn list(
        &self,
        provider: ProviderId,
        group: Option<GroupName>,
        consumer: Option<String>,
        now: DateTime<Utc>,
    ) -> impl Stream<Item = Result<Vec<Membership>>> + use<> {
        let (shared, tenant) = (Arc::new((self.clone(), provider, group, consumer)), Tenant::current());
        stream::try_unfold(Some(<[String; 2]>::default()), move |after| {
            let shared = shared.clone();
            Tenant::scope(tenant, async move {
                let ((groups, provider, group, consumer), Some(after)) = (&*shared, after) else {
                    return Ok(None);
                };
                let search = MemberSearch {
                    group: group.as_ref(),
                    consumer: consumer.as_deref(),
                    text: "",
                    after,
                    limit: ROWS_AT_ONCE,
                };
                let page = Costly::query(groups.search(provider, search, now)).await?;
                let next = page.get(ROWS_AT_ONCE as usize - 1).map(Membership::sort_key);
                Ok((!page.is_empty()).then_some((page, next)))
            })
        })
    }

    pub async fn search(
        &self,
        provider: &ProviderId,
        MemberSearch { group, consumer, text, after: [after_group, after_consumer], limit }: MemberSearch<'_>,
        now: DateTime<Utc>,
    ) -> Result<Vec<Membership>> {
        let query = sqlx::query_as(
            "SELECT consumer, group_name, valid_till,
                    valid_till IS NOT DISTINCT FROM (SELECT valid_till FROM self_granted_memberships
                        WHERE (provider, consumer, group_name) = (m.provider, m.consumer, m.group_name)) AS self_granted
             FROM memberships m
             WHERE provider = $1 AND ($2::text[] IS NULL OR group_name = ANY ($2)) AND valid_till > $3
               AND (group_name, consumer) > ($4, $5) AND (strpos(consumer, $6) > 0 OR strpos(group_name, $6) > 0)
               AND ($8::text IS NULL OR consumer LIKE $8)
             ORDER BY group_name, consumer LIMIT $7",
        );
        let query = query.bind(provider.as_str()).bind(group.map(GroupName::stored_forms)).bind(now);
        let query = query
            .bind(after_group)
            .bind(after_consumer)
            .bind(text)
            .bind(i64::from(limit))
            .bind(consumer.map(like_pattern));
        Ok(query.fetch_all(&mut *self.db.read_by_index().await?).await?)
    }

    /// The memberships in force, sorted by group and consumer. `groups` and `consumer` narrow the list if they are
    /// given.
    pub async fn memberships(
        &self,
        provider: &ProviderId,
        groups: Option<&[String]>,
        consumer: Option<&Email>,
        limit: u32,
        now: DateTime<Utc>,
    ) -> Result<Vec<Membership>> {
        let query = sqlx::query_as(
            "SELECT consumer, group_name, valid_till,
                    valid_till IS NOT DISTINCT FROM (SELECT valid_till FROM self_granted_memberships
                        WHERE (provider, consumer, group_name) = (m.provider, m.consumer, m.group_name)) AS self_granted
             FROM memberships m
             WHERE provider = $1 AND ($2::text[] IS NULL OR group_name = ANY ($2)) AND ($3::text IS NULL OR consumer = $3)
               AND valid_till > $4 ORDER BY group_name, consumer LIMIT $5",
        );
        let query = query.bind(provider.as_str()).bind(groups).bind(consumer.map(Email::as_str));
        Ok(query.bind(now).bind(i64::from(limit)).fetch_all(&mut *self.db.read().await?).await?)
    }

    /// Counts the provider's memberships in force.
    pub async fn count(&self, provider: &ProviderId, now: DateTime<Utc>) -> Result<i64> {
        let query =
            sqlx::query_scalar("SELECT count(*) FROM memberships WHERE provider = $1 AND valid_till > $2");
        Ok(query.bind(provider.as_str()).bind(now).fetch_one(&mut *self.db.read().await?).await?)
    }

    /// The name and size of each group that has members, sorted by name, up to `limit` groups.
    pub async fn sizes(
        &self,
        provider: &ProviderId,
        limit: u32,
        now: DateTime<Utc>,
    ) -> Result<Vec<(String, i64)>> {
        let query = sqlx::query_as(
            "SELECT group_name, count(*) FROM memberships WHERE provider = $1 AND valid_till > $2
             GROUP BY group_name ORDER BY group_name LIMIT $3",
        );
        let query = query.bind(provider.as_str()).bind(now).bind(i64::from(limit));
        Ok(query.fetch_all(&mut *self.db.read().await?).await?)
    }

    /// Deletes some of the memberships that expired before `cutoff`, and says how many. It keeps those that show an
    /// imported one to have been changed here, since the next import would otherwise undo that change.
    pub async fn delete_expired(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
        const PAST: &str = "valid_till < $1 AND NOT EXISTS (
            SELECT FROM imported_memberships i WHERE (i.provider, i.consumer, i.group_name)
                = (past_memberships.provider, past_memberships.consumer, past_memberships.group_name))";
        const CURRENT: &str = "valid_till < $1 AND NOT EXISTS (
            SELECT FROM imported_memberships i WHERE i.valid_till <> memberships.valid_till AND (i.provider, i.consumer, i.group_name)
                = (memberships.provider, memberships.consumer, memberships.group_name))";
        Ok(delete_batch(db, "past_memberships", PAST, cutoff).await?
            + delete_batch(db, "memberships", CURRENT, cutoff).await?)
    }
}
