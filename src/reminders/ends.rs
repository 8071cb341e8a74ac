//! The table `ending_access`: the grants and memberships that are about to end.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use crate::names::Email;
use crate::support::error::Result;

/// How many ends a reminder lists for each side.
const MOST_LISTED: i64 = 50;

/// The SQL condition that no suspension keeps the row's `consumer` from the resources of its `provider`. Most exchanges
/// have no suspension, and then it looks nobody up.
macro_rules! is_usable {
    () => {
        "(NOT EXISTS (SELECT FROM suspensions) OR (NOT is_suspended(consumer) AND NOT EXISTS (
             SELECT FROM suspensions WHERE with_resources AND subject = ANY (coalesce(
                 (SELECT covering_subjects(email) FROM users WHERE handle = provider),
                 ARRAY['@' || split_part(provider, '/', 1)])))))"
    };
}

/// The SQL for the first `$4` rows that meet `$whose`, were found after search `$2`, and end after `$3`.
macro_rules! unheard {
    ($whose:literal) => {
        concat!(
            "SELECT coalesce((SELECT email FROM users WHERE handle = first.provider), provider) AS provider,
                    consumer, is_grant, name, ends_at, total, last_search
             FROM (SELECT provider, consumer, is_grant, name, ends_at,
                          count(*) OVER () AS total, max(search) OVER () AS last_search
                   FROM ending_access WHERE ",
            $whose,
            " AND search > $2 AND ends_at > $3 AND ",
            is_usable!(),
            " ORDER BY ends_at, name, consumer LIMIT $4) first
             ORDER BY ends_at, name, consumer"
        )
    };
}

/// Lists what lasts over a month in all, and ends after `now` but no later than `horizon`.
pub async fn search(connection: &mut PgConnection, now: DateTime<Utc>, horizon: DateTime<Utc>) -> Result<()> {
    let insert = sqlx::query(concat!(
        "INSERT INTO ending_access (provider, consumer, is_grant, name, ends_at, search)
         SELECT provider, consumer, is_grant, name, ends_at,
                1 + greatest(0, (SELECT max(search) FROM ending_access), (SELECT max(last_search) FROM reminded_people))
         FROM (SELECT provider, consumer, false AS is_grant, group_name AS name, valid_till AS ends_at FROM memberships
               WHERE valid_till > $1 AND valid_till <= $2 AND valid_till - since > interval '31 days'
               UNION ALL
               SELECT provider, consumer, true, item_id, expires_at FROM access_policies
               WHERE least(expires_at, deleted_at) > $1 AND least(expires_at, deleted_at) <= $2 AND deleted_at IS NULL
                 AND expires_at - created_at > interval '31 days') due
         WHERE ",
        is_usable!(),
        " ON CONFLICT DO NOTHING"
    ));
    Ok(insert.bind(now).bind(horizon).execute(connection).await.map(drop)?)
}

/// Deletes the ends that lie before `past`, and those whose grant or membership is gone or has another end now.
pub async fn forget_outdated(connection: &mut PgConnection, past: DateTime<Utc>) -> Result<()> {
    // A script that adds a member again each night would otherwise cause a reminder each day.
    let follow = sqlx::query(
        "UPDATE ending_access listed SET ends_at = (
             SELECT valid_till FROM memberships WHERE provider = listed.provider AND consumer = listed.consumer AND group_name = listed.name)
         WHERE NOT is_grant AND (
             SELECT valid_till > listed.ends_at AND valid_till <= listed.ends_at + interval '36 hours' FROM memberships
             WHERE provider = listed.provider AND consumer = listed.consumer AND group_name = listed.name)",
    );
    follow.execute(&mut *connection).await?;
    let delete = sqlx::query(
        "DELETE FROM ending_access listed WHERE ends_at < $1 OR CASE
             WHEN is_grant THEN (SELECT true FROM access_policies
                                 WHERE consumer || ' ' || item_id = listed.consumer || ' ' || listed.name
                                   AND expires_at = listed.ends_at AND deleted_at IS NULL LIMIT 1)
             ELSE (SELECT valid_till = listed.ends_at FROM memberships
                   WHERE provider = listed.provider AND consumer = listed.consumer AND group_name = listed.name)
         END IS NOT TRUE",
    );
    Ok(delete.bind(past).execute(connection).await.map(drop)?)
}

#[derive(sqlx::FromRow)]
pub struct End {
    /// The provider's address, or its id if it has never called.
    pub provider: String,
    pub consumer: String,
    pub is_grant: bool,
    /// The grant's item, or the group's name.
    pub name: String,
    pub ends_at: DateTime<Utc>,
    /// This and `last_search` are of all the ends that were asked for, the unlisted ones too.
    total: i64,
    last_search: i64,
}

/// The ends on one side that a person has not heard of.
pub struct Ends {
    /// The earliest of them.
    pub listed: Vec<End>,
}

impl Ends {
    pub async fn of_consumer(
        connection: &mut PgConnection,
        consumer: &Email,
        after_search: i64,
        now: DateTime<Utc>,
    ) -> Result<Self> {
        let query = sqlx::query_as(unheard!("consumer = $1")).bind(consumer.as_str());
        Ok(Self { listed: query.bind(after_search).bind(now).bind(MOST_LISTED).fetch_all(connection).await? })
    }

    pub async fn of_providers(
        connection: &mut PgConnection,
        providers: &[String],
        after_search: i64,
        now: DateTime<Utc>,
    ) -> Result<Self> {
        if providers.is_empty() {
            return Ok(Self { listed: Vec::new() });
        }
        let query = sqlx::query_as(unheard!("provider = ANY ($1)")).bind(providers);
        Ok(Self { listed: query.bind(after_search).bind(now).bind(MOST_LISTED).fetch_all(connection).await? })
    }

    pub fn total(&self) -> usize {
        self.listed.first().map_or(0, |end| end.total as usize)
    }

    /// The latest search that found one of them.
    pub fn last_search(&self) -> Option<i64> {
        self.listed.first().map(|end| end.last_search)
    }
}
