//! Reads a provider's memberships for a change, and stores what the change makes of them.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;

use crate::db::{self, Transaction, column, lock_key, named};
use crate::names::ProviderId;
use crate::support::error::Result;

const LOCK_TOPIC: &str = "members";
const MEMBER_LOCK_TOPIC: &str = "member";

#[derive(sqlx::FromRow)]
pub struct StoredMember {
    pub group_name: String,
    pub consumer: String,
    pub valid_till: DateTime<Utc>,
}

/// When one membership ends, before and after a change. `None` means that the consumer is no member.
#[derive(Clone, Serialize, Deserialize)]
pub struct MemberDelta {
    pub group: String,
    pub consumer: String,
    pub before: Option<DateTime<Utc>>,
    pub after: Option<DateTime<Utc>>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct MembersDelta {
    pub rows: Vec<MemberDelta>,
    /// The groups that an apply names for the first time, and those that it omits.
    pub newly_managed: Vec<String>,
    pub no_longer_managed: Vec<String>,
    /// The groups that are to have no other members than it leaves in them.
    #[serde(skip)]
    pub(super) whole_groups: Vec<String>,
}

/// Reads the memberships that are in force at `now`.
#[derive(Clone, Copy)]
pub struct MemberReader<'a> {
    pub provider: &'a ProviderId,
    pub now: DateTime<Utc>,
}

impl MemberReader<'_> {
    pub(super) async fn of_consumers(
        self,
        connection: &mut PgConnection,
        groups: &[String],
        consumers: &[&str],
    ) -> Result<Vec<StoredMember>> {
        let query = sqlx::query_as(
            "SELECT held.group_name, held.consumer, held.valid_till
             FROM (SELECT DISTINCT unnest($2::text[])) named (name), unnest($3::text[]) AS person, LATERAL (
                 SELECT group_name, consumer, valid_till FROM memberships
                 WHERE provider = $1 AND consumer = person AND group_name = name LIMIT 1) held
             WHERE held.valid_till > $4",
        );
        Ok(query
            .bind(self.provider.as_str())
            .bind(groups)
            .bind(consumers)
            .bind(self.now)
            .fetch_all(connection)
            .await?)
    }

    pub(super) async fn of_groups(
        self,
        connection: &mut PgConnection,
        groups: &[String],
    ) -> Result<Vec<StoredMember>> {
        let query = sqlx::query_as(
            "SELECT held.group_name, held.consumer, held.valid_till
             FROM (SELECT DISTINCT unnest($2::text[])) named (name), LATERAL (
                 SELECT group_name, consumer, valid_till FROM memberships
                 WHERE provider = $1 AND group_name = name AND valid_till > $3 ORDER BY group_name, consumer OFFSET 0) held",
        );
        Ok(query.bind(self.provider.as_str()).bind(groups).bind(self.now).fetch_all(connection).await?)
    }

    /// Up to `limit` of them, sorted by group and consumer.
    pub async fn all(self, connection: &mut PgConnection, limit: usize) -> Result<Vec<StoredMember>> {
        let query = sqlx::query_as(
            "SELECT group_name, consumer, valid_till FROM memberships WHERE provider = $1 AND valid_till > $2
             ORDER BY group_name, consumer LIMIT $3",
        );
        Ok(query.bind(self.provider.as_str()).bind(self.now).bind(limit as i64).fetch_all(connection).await?)
    }

    /// The stored names of up to `limit` groups that have members, sorted.
    pub async fn groups(self, connection: &mut PgConnection, limit: usize) -> Result<Vec<String>> {
        let query = sqlx::query_scalar(
            "SELECT DISTINCT group_name FROM memberships WHERE provider = $1 AND valid_till > $2 ORDER BY group_name LIMIT $3",
        );
        Ok(query.bind(self.provider.as_str()).bind(self.now).bind(limit as i64).fetch_all(connection).await?)
    }

    /// The groups that the latest apply of groups named.
    pub async fn managed_groups(self, connection: &mut PgConnection) -> Result<Vec<String>> {
        let query = sqlx::query_scalar("SELECT group_name FROM managed_groups WHERE provider = $1");
        Ok(query.bind(self.provider.as_str()).fetch_all(connection).await?)
    }
}

/// The lock under which a provider's memberships are written. Changes of one consumer each share it, so that they can commit
/// together, and take that consumer's lock beside it.
pub struct MembersLock<'a>(&'a ProviderId);

impl<'a> MembersLock<'a> {
    /// With `consumer`, only that consumer's rows may be written.
    pub async fn acquire(
        transaction: &mut Transaction,
        provider: &'a ProviderId,
        consumer: Option<&str>,
    ) -> Result<Self> {
        match consumer {
            None => db::lock(transaction, LOCK_TOPIC, provider.as_str().as_bytes()).await?,
            Some(consumer) => {
                let both = sqlx::query("SELECT pg_advisory_xact_lock_shared($1), pg_advisory_xact_lock($2)");
                let both = both.bind(lock_key(LOCK_TOPIC, provider.as_str().as_bytes()));
                let own = lock_key(MEMBER_LOCK_TOPIC, format!("{provider} {consumer}").as_bytes());
                both.bind(own).execute(&mut **transaction).await?;
            }
        }
        Ok(Self(provider))
    }
}

/// Gives how many rows were not as the delta says. A node of an older release, and an import, write without the lock, so a
/// row that they replace meanwhile is not deleted, and counts too.
const STORE: &str = "
    WITH asked AS (
        SELECT person, name, was, ends, old.ctid AS place, old.since, old.valid_till
        FROM unnest($consumer::text[], $group::text[], $before::timestamptz[], $after::timestamptz[]) AS asked (person, name, was, ends)
        LEFT JOIN LATERAL (SELECT ctid, since, valid_till FROM memberships
                           WHERE provider = $provider AND consumer = person AND group_name = name LIMIT 1) old ON true
    ), ended AS (
        INSERT INTO past_memberships (provider, consumer, group_name, since, valid_till)
        SELECT $provider, person, name, since, least(valid_till, $now) FROM asked
        WHERE place IS NOT NULL AND (ends IS NULL OR valid_till <= $now)
    ), removed AS (
        DELETE FROM memberships WHERE ctid = ANY (ARRAY(SELECT place FROM asked WHERE ends IS NULL)) RETURNING 1
    ), stored AS (
        INSERT INTO memberships AS old (provider, consumer, group_name, since, valid_till)
        SELECT $provider, person, name, $now, ends FROM asked WHERE ends IS NOT NULL
        ON CONFLICT (provider, consumer, group_name) DO UPDATE
        SET valid_till = excluded.valid_till, since = CASE WHEN old.valid_till > $now THEN old.since ELSE $now END
    )
    SELECT count(*) FILTER (WHERE was IS DISTINCT FROM CASE WHEN valid_till > $read_at THEN valid_till END)
           + count(*) FILTER (WHERE ends IS NULL) - (SELECT count(*) FROM removed)
    FROM asked";

impl MembersDelta {
    /// Stores the delta. Gives false if a membership is not as the delta found it at `read_at`. The transaction must then be
    /// given up.
    pub async fn store(
        &self,
        (lock, connection): (&MembersLock<'_>, &mut PgConnection),
        (read_at, now): (DateTime<Utc>, DateTime<Utc>),
    ) -> Result<bool> {
        let store = named!(
            sqlx::query_scalar,
            STORE,
            provider = lock.0.as_str(),
            consumer = column(&self.rows, |it| it.consumer.as_str()),
            group = column(&self.rows, |it| it.group.as_str()),
            before = column(&self.rows, |it| it.before),
            after = column(&self.rows, |it| it.after),
            now = now,
            read_at = read_at,
        );
        let unexpected: i64 = store.fetch_one(&mut *connection).await?;
        if self.changes_what_is_managed() {
            let mark = sqlx::query(
                "WITH omitted AS (DELETE FROM managed_groups WHERE provider = $1 AND group_name = ANY ($3))
                 INSERT INTO managed_groups (provider, group_name) SELECT $1, unnest($2::text[]) ON CONFLICT DO NOTHING",
            );
            mark.bind(lock.0.as_str())
                .bind(&self.newly_managed)
                .bind(&self.no_longer_managed)
                .execute(connection)
                .await?;
        }
        Ok(unexpected == 0)
    }

    pub fn changes_what_is_managed(&self) -> bool {
        !self.newly_managed.is_empty() || !self.no_longer_managed.is_empty()
    }

    /// The one consumer whose rows it writes, if it writes nothing else.
    pub fn only_consumer(&self) -> Option<&str> {
        let first = &self.rows.first()?.consumer;
        (!self.changes_what_is_managed() && self.rows.iter().all(|it| it.consumer == *first)).then_some(first)
    }

    /// Brings a delta that has waited for reviewers up to `now`: a membership that has run out meanwhile counts as none.
    pub fn advance_to(&mut self, now: DateTime<Utc>) {
        for row in &mut self.rows {
            (row.before, row.after) =
                (row.before.filter(|end| *end > now), row.after.filter(|end| *end > now));
        }
        self.rows.retain(|it| it.before != it.after);
    }
}
