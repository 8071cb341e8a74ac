//! A provider's granted and refused requests, oldest first, a bounded page at a time.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::live::live_entries;
use crate::db::{Db, named};
use crate::names::{Email, ProviderId};
use crate::support::error::Result;

const PAGE_ROWS: i64 = 4000;
const PAGE_BYTES: i64 = 4 << 20;

/// One entry of a past request, with the facts that were stored when it was made.
#[derive(sqlx::FromRow)]
pub struct PastEntry {
    pub at: DateTime<Utc>,
    /// Empty if the request was refused.
    pub token_hash: Vec<u8>,
    /// The entry's position in its token, or the id of a refused entry.
    pub place: i64,
    pub request_start: i32,
    pub consumer: String,
    pub on_behalf_of: Option<String>,
    pub resource: String,
    pub details: String,
    pub(super) ip: Option<String>,
    pub(super) location: Option<String>,
    pub(super) certificate_facts: Option<String>,
    /// The facts of the certificate that the delegation, as it stands today, was made with.
    pub(super) delegator_certificate_facts: Option<String>,
    pub access_policy: Option<Uuid>,
    /// The entry's quotas as they are stored. They are read only for a `Window`.
    pub quotas: Option<String>,
}

/// The transactions that had not ended at one moment. The first element is the id from which on none had ended, and the
/// others are the lower ids that were still running.
#[derive(Clone, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct Snapshot(Vec<String>);

/// Picks granted entries by when their transaction ended, so that one window can begin exactly where another stopped.
#[derive(Clone)]
pub struct Window {
    /// The moment whose groups the entries are judged by.
    pub now: DateTime<Utc>,
    /// If given, only the entries are read that these people got, or that were got for them.
    pub people: Option<Vec<String>>,
    /// If given, only the entries that have not expired at this time are read.
    pub unexpired_at: Option<DateTime<Utc>>,
    /// Entries from before this time were all committed long ago, and belong to the first window.
    pub recent_since: DateTime<Utc>,
    /// Reads only entries whose transaction had not ended in this snapshot. `None` for the first window.
    pub after: Option<Snapshot>,
    /// Reads only entries whose transaction had ended in this snapshot. `None` for the last window.
    pub until: Option<Snapshot>,
}

/// The next granted entries that meet `$whose`.
macro_rules! granted {
    ($whose:literal) => { concat!("
        (SELECT granted_at AS at, token_hash, position::bigint AS place, request_start, certificate, consumer, on_behalf_of,
                resource, details, ip, location, access_policy, CASE WHEN $has_window THEN quotas END AS quotas
         FROM token_entries
         WHERE ", $whose, " AND granted_at BETWEEN $at AND $end AND (granted_at, token_hash, position) > ($at, $hash, $place)
           AND ($unexpired_at::timestamptz IS NULL OR expires_at > $unexpired_at)
           AND ($after::text[] IS NULL
                OR granted_at >= $recent_since AND (age(xmin) <= age(($after)[1]::xid) OR xmin::text = ANY ($after)))
           AND ($until::text[] IS NULL
                OR granted_at < $recent_since OR age(xmin) > age(($until)[1]::xid) AND xmin::text <> ALL ($until))
         ORDER BY 1, 2, 3 LIMIT $max_rows)") };
}

/// The entries that `$granted` gives for each `person` of `$people`.
macro_rules! of_each {
    ($granted:expr) => { concat!("
        (SELECT at, token_hash, place, request_start, certificate, consumer, on_behalf_of, resource, details, ip, location,
                access_policy, quotas
         FROM unnest($people::text[]) AS person, LATERAL ", $granted, " own)") };
}

/// Refused entries are read only if there is no window. The page ends once its details come to `$max_bytes`.
macro_rules! page {
    ($granted:expr) => { concat!("WITH page AS (", $granted, "
        UNION ALL
        (SELECT refused_at, ''::bytea, id, 0, certificate, consumer, on_behalf_of, resource, details, ip, location, NULL, NULL
         FROM refused_entries
         WHERE NOT $has_window AND provider = $provider AND refused_at <= $end AND (refused_at, ''::bytea, id) > ($at, $hash, $place)
         ORDER BY 1, 3 LIMIT $max_rows)
        ORDER BY 1, 2, 3 LIMIT $max_rows
    )
    SELECT at, token_hash, place, request_start, consumer, on_behalf_of, resource, details, ip, location, access_policy, quotas,
           (SELECT facts FROM consumer_certificates WHERE id = page.certificate) AS certificate_facts,
           (SELECT certificate_facts FROM delegations
            WHERE (delegator, delegate, role) = (page.on_behalf_of, page.consumer, 'consumer')) AS delegator_certificate_facts
    FROM (SELECT at, token_hash, place, request_start, certificate, consumer, on_behalf_of, resource, details, ip, location,
                 access_policy, quotas, sum(octet_length(details) + coalesce(octet_length(quotas), 0))
                     OVER (ORDER BY at, token_hash, place ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS bytes_before
          FROM page) page
    WHERE coalesce(bytes_before, 0) < $max_bytes ORDER BY at, token_hash, place") };
}

const PAGE: &str = page!(granted!("provider = $provider"));

/// The provider is not compared with `=`, which could send the planner to the index of all its entries.
const PAGE_OF_PEOPLE: &str = page!(concat!(
    of_each!(granted!("consumer = person AND provider IS NOT DISTINCT FROM $provider")),
    " UNION ALL ",
    of_each!(granted!(
        "on_behalf_of = person AND consumer <> ALL ($people) AND provider IS NOT DISTINCT FROM $provider"
    ))
));

/// An entry's time, token hash and place. Entries are read in this order.
pub(super) type Position = (DateTime<Utc>, Vec<u8>, i64);

/// The requests to one provider. Each method holds a connection only while it reads.
#[derive(Clone, Copy)]
pub struct History<'a> {
    pub db: &'a Db,
    pub provider: &'a ProviderId,
}

impl History<'_> {
    pub(super) async fn page(
        self,
        (at, hash, place): &Position,
        end: DateTime<Utc>,
        window: Option<&Window>,
    ) -> Result<Vec<PastEntry>> {
        let people = window.and_then(|window| window.people.as_ref());
        let query = named!(
            sqlx::query_as,
            if people.is_some() { PAGE_OF_PEOPLE } else { PAGE },
            provider = self.provider.as_str(),
            at = at,
            hash = hash,
            place = place,
            end = end,
            max_rows = PAGE_ROWS,
            max_bytes = PAGE_BYTES,
            has_window = window.is_some(),
            unexpired_at = window.and_then(|window| window.unexpired_at),
            recent_since = window.map(|window| window.recent_since),
            after = window.and_then(|window| window.after.as_ref()),
            until = window.and_then(|window| window.until.as_ref()),
            people = people,
        );
        Ok(query.fetch_all(&mut *self.db.read_by_index().await?).await?)
    }

    pub async fn snapshot(self) -> Result<Snapshot> {
        let query = sqlx::query_scalar(
            "SELECT pg_snapshot_xmax(now)::xid::text || ARRAY(SELECT pg_snapshot_xip(now)::xid::text) FROM pg_current_snapshot() now",
        );
        Ok(query.fetch_one(&mut *self.db.read().await?).await?)
    }

    /// When the oldest entry that has not expired was granted.
    pub async fn oldest_unexpired(self, now: DateTime<Utc>) -> Result<Option<DateTime<Utc>>> {
        let query = sqlx::query_scalar(
            "SELECT min(granted_at) FROM token_entries WHERE provider = $1 AND expires_at > $2",
        );
        Ok(query.bind(self.provider.as_str()).bind(now).fetch_one(&mut *self.db.read().await?).await?)
    }

    /// The consumers and delegators of the entries that this person got, or that were got for them, since `since`, and that
    /// have not expired. Each comes with the time of its oldest such entry.
    pub async fn people_in_tokens_of(
        self,
        person: &Email,
        since: DateTime<Utc>,
        now: DateTime<Utc>,
        at_most: usize,
    ) -> Result<Vec<(String, DateTime<Utc>)>> {
        // The provider is not compared with `=`, which could send the planner to the index of all its entries.
        let query = named!(
            sqlx::query_as,
            "SELECT person, min(oldest) FROM (
                 SELECT consumer, on_behalf_of, min(granted_at) AS oldest FROM token_entries
                 WHERE (consumer = $person AND granted_at >= $since OR on_behalf_of = $person AND granted_at >= $since)
                   AND expires_at > $now AND provider IS NOT DISTINCT FROM $provider GROUP BY 1, 2
             ) pairs, unnest(ARRAY[consumer, on_behalf_of]) AS person WHERE person IS NOT NULL GROUP BY 1 LIMIT $at_most",
            person = person.as_str(),
            since = since,
            now = now,
            provider = self.provider.as_str(),
            at_most = at_most as i64,
        );
        Ok(query.fetch_all(&mut *self.db.read_by_index().await?).await?)
    }

    /// Gives the provider's live entries in these tokens. The key is an entry's token hash and place, and the value is
    /// its token's expiry.
    pub async fn live_entries(
        self,
        hashes: Vec<&[u8]>,
        now: DateTime<Utc>,
    ) -> Result<HashMap<(Vec<u8>, i64), DateTime<Utc>>> {
        // The provider is not compared with `=`, which could send the planner to the index of all its entries.
        let query = sqlx::query_as(concat!(
            "SELECT token_hash, position::bigint, expires_at FROM ",
            live_entries!("$1", "token_hash = ANY ($2) AND provider IS NOT DISTINCT FROM $3")
        ));
        let query = query.bind(now).bind(hashes).bind(self.provider.as_str());
        let live = query.fetch_all(&mut *self.db.read_by_index().await?).await?;
        Ok(live.into_iter().map(|(hash, place, expires_at)| ((hash, place), expires_at)).collect())
    }
}

impl PastEntry {
    /// The consumer, and then its delegator if it has one.
    pub fn people(&self) -> impl Iterator<Item = &str> {
        [self.consumer.as_str()].into_iter().chain(self.on_behalf_of.as_deref())
    }

    /// The person whose access policies count.
    pub fn holder(&self) -> &str {
        self.on_behalf_of.as_ref().unwrap_or(&self.consumer)
    }
}
