//! Reads a provider's active access policies for a change, and stores what the change makes of them.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use uuid::Uuid;

use super::item::Access;
use super::notes::ProviderNotes;
use super::party::Handle;
use super::terms::GrantTerms;
use crate::db::{Locked, column, named};
use crate::support::error::{Error, Result};

/// The most bytes of constraints that one read takes.
const MAX_CONSTRAINTS_BYTES: i64 = 64 << 20;

/// An active access policy.
#[derive(Clone, sqlx::FromRow)]
pub struct StoredGrant {
    pub id: Uuid,
    #[sqlx(flatten)]
    pub access: Access,
    #[sqlx(flatten)]
    pub terms: GrantTerms,
    /// Whether an apply has named it, so that one which omits it ends it.
    pub managed: bool,
}

/// One access policy before and after a change. It is new without `before`, and ends without `after`.
#[derive(Clone, Serialize, Deserialize)]
pub struct GrantDelta {
    pub id: Uuid,
    pub access: Access,
    pub before: Option<GrantTerms>,
    pub after: Option<GrantTerms>,
    /// Whether an apply had named it before.
    pub(super) was_managed: bool,
    /// These two are stored with a new access policy.
    pub notes: ProviderNotes,
    pub additional_info: Option<String>,
}

/// The SQL for the rows `found` that `$from` gives. Once their constraints pass `$most_bytes`, the others' are empty.
macro_rules! stored_grants {
    ($from:expr) => {
        concat!(
            "SELECT id, consumer, item_id, server, item_type, expires_at, quota, managed,
                    CASE WHEN sum(constraints_bytes) OVER (ROWS UNBOUNDED PRECEDING) <= $most_bytes
                         THEN constraints::text ELSE '' END AS constraints FROM ",
            $from
        )
    };
}

macro_rules! select_active {
    () => {
        "SELECT id, consumer, item_id, server, item_type, expires_at, quota, managed, constraints, constraints_bytes
         FROM access_policies WHERE "
    };
}

/// Reads the access policies of `owner` that are active at `now`.
#[derive(Clone, Copy)]
pub struct GrantReader<'a> {
    pub owner: &'a Handle,
    pub now: DateTime<Utc>,
}

impl GrantReader<'_> {
    /// Those that these consumers hold on these items.
    pub async fn on(self, connection: &mut PgConnection, keys: &[(&str, &str)]) -> Result<Vec<StoredGrant>> {
        let query = named!(
            sqlx::query_as,
            stored_grants!(concat!(
                "unnest($keys::text[]) AS asked, LATERAL (",
                select_active!(),
                "consumer || ' ' || item_id = asked
                     AND provider IS NOT DISTINCT FROM $owner AND deleted_at IS NULL AND expires_at > $now
                 ORDER BY expires_at DESC LIMIT 1) found"
            )),
            most_bytes = MAX_CONSTRAINTS_BYTES,
            keys = column(keys, |(consumer, item)| format!("{consumer} {item}")),
            owner = self.owner,
            now = self.now,
        );
        whole(query.fetch_all(connection).await?)
    }

    /// Up to `limit` of those that these consumers hold. The owner must be a certificate's holder, whose items start with its id.
    pub async fn of_consumers(
        self,
        connection: &mut PgConnection,
        consumers: &[&str],
        limit: usize,
    ) -> Result<Vec<StoredGrant>> {
        // '0' follows '/', so the range is the provider's items.
        let query = named!(
            sqlx::query_as,
            stored_grants!(concat!(
                "unnest($consumers::text[]) AS asked, LATERAL (",
                select_active!(),
                "consumer || ' ' || item_id > asked || ' ' || $owner || '/'
                     AND consumer || ' ' || item_id < asked || ' ' || $owner || '0'
                     AND deleted_at IS NULL AND expires_at > $now
                 ORDER BY consumer || ' ' || item_id LIMIT $limit) found LIMIT $limit"
            )),
            most_bytes = MAX_CONSTRAINTS_BYTES,
            consumers = consumers,
            owner = self.owner,
            now = self.now,
            limit = limit as i64,
        );
        whole(query.fetch_all(connection).await?)
    }

    /// Up to `limit` of them, sorted by consumer and item. With `managed`, only those that are so, or are not.
    pub async fn all(
        self,
        connection: &mut PgConnection,
        managed: Option<bool>,
        limit: usize,
    ) -> Result<Vec<StoredGrant>> {
        // With `deleted_at IS NULL`, stale statistics could send this to the index of all providers' policies in force.
        let query = named!(
            sqlx::query_as,
            stored_grants!(concat!(
                "(",
                select_active!(),
                "provider = $owner AND (deleted_at IS NULL) IS TRUE AND expires_at > $now AND (managed <> $managed) IS NOT TRUE
                 ORDER BY consumer, item_id LIMIT $limit) found"
            )),
            most_bytes = MAX_CONSTRAINTS_BYTES,
            owner = self.owner,
            now = self.now,
            managed = managed,
            limit = limit as i64,
        );
        whole(query.fetch_all(connection).await?)
    }

    /// The terms of the latest access policy on this key, active or not.
    pub(super) async fn last_terms(
        self,
        connection: &mut PgConnection,
        (consumer, item): (&str, &str),
    ) -> Result<Option<GrantTerms>> {
        let query = sqlx::query_as(
            "SELECT item_type, expires_at, constraints::text, quota FROM access_policies
             WHERE consumer || ' ' || item_id = $1 AND provider IS NOT DISTINCT FROM $2 ORDER BY created_at DESC LIMIT 1",
        );
        Ok(query.bind(format!("{consumer} {item}")).bind(self.owner).fetch_optional(connection).await?)
    }

    pub async fn count(self, connection: &mut PgConnection) -> Result<i64> {
        let query = sqlx::query_scalar(
            "SELECT count(*) FILTER (WHERE deleted_at IS NULL AND expires_at > $2) FROM access_policies WHERE provider = $1",
        );
        Ok(query.bind(self.owner).bind(self.now).fetch_one(connection).await?)
    }
}

fn whole(grants: Vec<StoredGrant>) -> Result<Vec<StoredGrant>> {
    if grants.last().is_some_and(|grant| grant.terms.constraints.is_empty()) {
        return Err(Error::bad_input(
            "the constraints of these grants take over 64 MiB, which is too much for one call; shorten some, or delete them",
        ));
    }
    Ok(grants)
}

impl GrantDelta {
    pub(super) fn new(access: Access, before: Option<&StoredGrant>, after: Option<GrantTerms>) -> Self {
        let was_managed = before.is_some_and(|it| it.managed);
        let (id, before) = (before.map_or_else(Uuid::new_v4, |it| it.id), before.map(|it| it.terms.clone()));
        Self {
            id,
            access,
            before,
            after,
            was_managed,
            notes: ProviderNotes::default(),
            additional_info: None,
        }
    }

    pub fn key(&self) -> (&str, &str) {
        self.access.key()
    }

    /// Whether the access policy stays, but tokens that it gave may have more than it gives now.
    pub fn tightens(&self) -> bool {
        self.before.as_ref().zip(self.after.as_ref()).is_some_and(|(before, after)| before.exceed(after))
    }

    /// Stores the changes, and marks the new ones among `managed` as such. Gives false, and stores nothing, unless each access
    /// policy is as `before` says at the time `read_at`.
    pub async fn store_all(
        lock: &mut Locked<'_, Handle>,
        deltas: &[Self],
        managed: &[Uuid],
        acted_by: Option<&str>,
        (read_at, now): (DateTime<Utc>, DateTime<Utc>),
    ) -> Result<bool> {
        let reader = GrantReader { owner: lock.owner(), now: read_at };
        let found = reader.on(lock, &column(deltas, Self::key)).await?;
        let mut found = column(&found, |it| (it.id, &it.terms));
        let mut expected = Vec::from_iter(deltas.iter().filter_map(|it| Some((it.id, it.before.as_ref()?))));
        found.sort_by_key(|(id, _)| *id);
        expected.sort_by_key(|(id, _)| *id);
        if found != expected {
            return Ok(false);
        }
        let ended = Vec::from_iter(deltas.iter().filter(|it| it.after.is_none()).map(|it| it.id));
        if !ended.is_empty() {
            let end = sqlx::query(
                "UPDATE access_policies SET deleted_at = $2, updated_at = $2, acted_by = $3 WHERE id = ANY ($1)",
            );
            end.bind(ended).bind(now).bind(acted_by).execute(&mut **lock).await?;
        }
        let staying = Vec::from_iter(deltas.iter().filter_map(|it| Some((it, it.after.as_ref()?))));
        if !staying.is_empty() {
            upsert(lock, &staying, &managed.iter().collect(), acted_by, now).await?;
        }
        Ok(true)
    }
}

async fn upsert(
    lock: &mut Locked<'_, Handle>,
    rows: &[(&GrantDelta, &GrantTerms)],
    managed: &HashSet<&Uuid>,
    acted_by: Option<&str>,
    now: DateTime<Utc>,
) -> Result<()> {
    let upsert = named!(
        sqlx::query,
        "INSERT INTO access_policies (provider, created_at, updated_at, acted_by, id, consumer, item_id, item_type, server,
                                      expires_at, constraints, quota, additional_info, provider_comment, feedback_to_consumer,
                                      managed)
         SELECT $provider, $now, $now, $acted_by, unnest($id::uuid[]), unnest($consumer::text[]), unnest($item_id::text[]),
                unnest($item_type::text[]), unnest($server::text[]), unnest($expires_at::timestamptz[]),
                unnest($constraints::text[]::json[]), unnest($quota::text[]), unnest($additional_info::text[]),
                unnest($comment::text[]), unnest($feedback::text[]), unnest($managed::boolean[])
         ON CONFLICT (id) DO UPDATE
         SET updated_at = excluded.updated_at, acted_by = excluded.acted_by, item_type = excluded.item_type,
             expires_at = excluded.expires_at, constraints = excluded.constraints, quota = excluded.quota",
        provider = lock.owner(),
        now = now,
        acted_by = acted_by,
        managed = column(rows, |(delta, _)| managed.contains(&delta.id)),
        id = column(rows, |(delta, _)| delta.id),
        consumer = column(rows, |(delta, _)| delta.access.consumer.as_str()),
        item_id = column(rows, |(delta, _)| delta.access.item_id.as_str()),
        item_type = column(rows, |(_, terms)| terms.item_type.as_str()),
        server = column(rows, |(delta, _)| delta.access.server.as_str()),
        expires_at = column(rows, |(_, terms)| terms.expires_at),
        constraints = column(rows, |(_, terms)| terms.constraints.as_str()),
        quota = column(rows, |(_, terms)| terms.quota.as_deref()),
        additional_info = column(rows, |(delta, _)| delta.additional_info.as_deref()),
        comment = column(rows, |(delta, _)| delta.notes.provider_comment.as_deref()),
        feedback = column(rows, |(delta, _)| delta.notes.feedback_to_consumer.as_deref()),
    );
    Ok(upsert.execute(&mut **lock).await.map(drop)?)
}

/// Marks these access policies as named by an apply.
pub(super) async fn manage_grants(lock: &mut Locked<'_, Handle>, ids: &[Uuid]) -> Result<()> {
    let update = sqlx::query("UPDATE access_policies SET managed = true WHERE id = ANY ($1) AND NOT managed");
    Ok(update.bind(ids).execute(&mut **lock).await.map(drop)?)
}
