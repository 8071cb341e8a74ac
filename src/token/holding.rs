//! Reads which entries some consumers held, and from when to when.
//!
//! A plain token's life ends when it is revoked in any way, or when its access policy or delegation ends. A signed token's
//! lasts until its expiry, since a server that checks only signatures goes on accepting it. Where the kind of a token or
//! the time of a revocation is not known, the life also lasts until the expiry.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use sqlx::PgConnection;

use crate::db::{column, named};
use crate::identity::{Provenance, Trust, end_times};
use crate::names::Host;
use crate::pki::revocation_times;
use crate::support::error::Result;
use crate::usage::{HeldFor, Record};

/// These two bound the reply for one consumer, provider and delegator. Past the first, its patterns count as `*`. Past the
/// second, its lives for each id or pattern count as one, without gaps.
const MAX_PATTERNS: i64 = 2000;
const MAX_LIVES: i64 = 200_000;

const NEVER: DateTime<Utc> = DateTime::<Utc>::MAX_UTC;

/// The condition that an entry may cover a record's id.
macro_rules! may_cover {
    () => {
        "(resource = ANY ($resources) OR starts_with(resource, $host || '/') AND strpos(resource, '*') > 0)"
    };
}

/// The statement for the entries that meet `$whose` and `$when`, and were live at some time of their consumer's period.
///
/// A consumer may have held very many tokens that are alike. Those that began between the same two of its records'
/// times count as one, with the latest of their ends, and no record can tell the difference.
///
/// Any row of a token can end it, so each token's rows are read together, once. `OFFSET 0` keeps the planner from reading
/// the index of all providers' entries for its order. An access policy or a delegation that has ended, and has no row to
/// say when, ended before any record's time.
macro_rules! holdings {
    ($whose:literal, $when:literal) => {
        concat!(
            "SELECT consumer, provider, CASE WHEN is_one_of_too_many THEN '*' ELSE resource END AS resource, delegator,
                    by_rule, is_plain, starts, ends,
                    (SELECT lineage FROM consumer_certificates WHERE id = certificate) AS lineage,
                    (SELECT lineage FROM delegations WHERE id = delegation) AS appointing_lineage,
                    CASE WHEN delegation IS NOT NULL AND (SELECT true FROM delegations WHERE id = delegation) IS NULL
                         THEN coalesce((SELECT ended_at FROM ended_delegations WHERE id = delegation), 'epoch')
                    END AS delegation_ended_at
             FROM (SELECT consumer, min(first) AS first, max(last) AS last, array_agg(last ORDER BY last) AS lasts
                   FROM unnest($consumers::text[], $firsts::timestamptz[], $lasts::timestamptz[]) AS times (consumer, first, last)
                   GROUP BY consumer) asked, LATERAL (
                 SELECT provider, resource, delegator, delegation, certificate, by_rule, is_plain, is_pattern,
                        CASE WHEN sum(count(*)) OVER holder > $max_lives::bigint THEN ARRAY[min(since)] ELSE array_agg(since) END AS starts,
                        CASE WHEN sum(count(*)) OVER holder > $max_lives::bigint THEN ARRAY[max(until)] ELSE array_agg(until) END AS ends,
                        is_pattern AND count(*) OVER alike > $max_patterns AS is_one_of_too_many,
                        row_number() OVER (alike ORDER BY max(until) DESC) AS place
                 FROM (SELECT provider, resource, on_behalf_of AS delegator, delegation, certificate,
                              access_policy IS NULL AS by_rule, is_plain, strpos(resource, '*') > 0 AS is_pattern,
                              min(since) AS since, max(until) AS until
                       FROM (SELECT DISTINCT token_hash AS hash FROM (
                                 SELECT token_hash FROM token_entries e
                                 WHERE e.consumer = asked.consumer AND expires_at > first AND ",
            $whose, " AND ", $when, " AND ", may_cover!(),
            "                    OFFSET 0) own) picked, LATERAL (
                           SELECT provider, resource, on_behalf_of, delegation, certificate, access_policy,
                                  is_signed IS FALSE AS is_plain, least(granted_at, stored_at) AS since,
                                  least(expires_at, CASE WHEN NOT is_signed THEN least(
                                      min(revoked_at) FILTER (WHERE revoked) OVER (),
                                      min(part_revoked_at) FILTER (WHERE part_revoked) OVER (PARTITION BY provider),
                                      (SELECT min(noticed_at) FROM rollbacks WHERE revokes_until >= coalesce(stored_at, issued_at)),
                                      CASE WHEN access_policy IS NOT NULL
                                            AND (SELECT deleted_at IS NULL FROM access_policies WHERE id = access_policy) IS NOT TRUE
                                           THEN coalesce((SELECT ended_at FROM ended_access_policies WHERE id = access_policy), 'epoch')
                                      END) END) AS until
                           FROM (SELECT provider, resource, on_behalf_of, delegation, certificate, access_policy, is_signed, issued_at,
                                        granted_at, stored_at, expires_at, revoked, revoked_at, part_revoked, part_revoked_at
                                 FROM token_entries WHERE token_hash = hash OFFSET 0) token) entries
                       WHERE since < last AND until > first AND ",
            $whose, " AND ", may_cover!(),
            "          GROUP BY 1, 2, 3, 4, 5, 6, 7, width_bucket(since, lasts)) lives
                 GROUP BY provider, resource, delegator, delegation, certificate, by_rule, is_plain, is_pattern
                 WINDOW holder AS (PARTITION BY provider, delegator), alike AS (PARTITION BY provider, delegator, is_pattern)) held
             WHERE place <= $max_patterns OR NOT is_pattern"
        )
    };
}

/// The first reads the index of delegates' entries, which skips those that had expired. The second also looks past the
/// period's end, since `granted_at` is the time of a node whose clock may be ahead.
const FOR_DELEGATORS: &str = holdings!("on_behalf_of IS NOT NULL", "least(granted_at, stored_at) < last");
const FOR_THEMSELVES: &str = holdings!(
    "on_behalf_of IS NULL",
    "granted_at BETWEEN first - $granted_within::interval AND last + $granted_within::interval
     AND least(granted_at, stored_at) < last"
);

#[derive(sqlx::FromRow)]
struct StoredHolding {
    consumer: String,
    provider: String,
    resource: String,
    delegator: Option<String>,
    by_rule: bool,
    is_plain: bool,
    starts: Vec<DateTime<Utc>>,
    ends: Vec<DateTime<Utc>>,
    lineage: Option<Vec<u8>>,
    appointing_lineage: Option<Vec<u8>>,
    delegation_ended_at: Option<DateTime<Utc>>,
}

/// The entries that one consumer held for one id or pattern, on the same basis.
pub(super) struct Holding {
    pub consumer: String,
    pub provider: String,
    pub resource: String,
    pub held_for: Option<HeldFor>,
    /// Each start in order, with the latest end of the lives that had begun by then.
    lives: Vec<(DateTime<Utc>, DateTime<Utc>)>,
}

impl Holding {
    /// Reads what may cover the records: with `None` what was held for delegators, and otherwise the consumers' own
    /// entries that were granted so near to the records.
    pub async fn read(
        connection: &mut PgConnection,
        trust: &Trust,
        granted_within: Option<TimeDelta>,
        host: &Host,
        records: &[&Record],
    ) -> Result<Vec<Self>> {
        let query = named!(
            sqlx::query_as,
            if granted_within.is_some() { FOR_THEMSELVES } else { FOR_DELEGATORS },
            consumers = column(records, |it| it.consumer.as_str()),
            firsts = column(records, |it| it.spenders.time().start),
            lasts = column(records, |it| it.spenders.time().end),
            resources = Vec::from_iter(BTreeSet::from_iter(records.iter().map(|it| it.id.resource()))),
            host = host.as_str(),
            max_patterns = MAX_PATTERNS,
            max_lives = MAX_LIVES,
            granted_within = granted_within,
        );
        let found: Vec<StoredHolding> = query.fetch_all(&mut *connection).await?;
        let revoked = revoked_lineages(connection, trust, &found).await?;
        Ok(found.into_iter().map(|stored| Self::new(stored, &revoked)).collect())
    }

    fn new(stored: StoredHolding, revoked: &HashMap<Vec<u8>, DateTime<Utc>>) -> Self {
        let StoredHolding { consumer, provider, resource, by_rule, is_plain, .. } = stored;
        let revoked_at =
            |lineage: Option<Vec<u8>>| lineage.and_then(|it| revoked.get(&it).copied()).unwrap_or(NEVER);
        let delegated_until = stored.delegation_ended_at.unwrap_or(revoked_at(stored.appointing_lineage));
        // What a rule gave outlives its delegation as the delegate's own. What an access policy gave is only ever the
        // delegator's, and ends with the delegation.
        let (until, rests_until) = if by_rule { (delegated_until, NEVER) } else { (NEVER, delegated_until) };
        let held_for =
            stored.delegator.map(|it| HeldFor { delegator: Arc::from(it), until, stays_named: !is_plain });
        let cut_at = if is_plain { rests_until.min(revoked_at(stored.lineage)) } else { NEVER };

        let mut lives = Vec::from_iter(stored.starts.into_iter().zip(stored.ends));
        lives.sort_unstable();
        let mut latest = DateTime::<Utc>::MIN_UTC;
        for (_, end) in &mut lives {
            latest = latest.max(cut_at.min(*end));
            *end = latest;
        }
        Self { consumer, provider, resource, held_for, lives }
    }

    /// The latest end of the lives that began before `time`.
    pub fn latest_end(&self, time: DateTime<Utc>) -> Option<DateTime<Utc>> {
        let begun = self.lives.partition_point(|(start, _)| *start < time);
        Some(self.lives.get(begun.checked_sub(1)?)?.1)
    }
}

/// Gives those of the stored provenances that the own CA has revoked, or whose key or sign-in has ended, each with the time.
/// Nothing records when another CA's revocation, or a change of the settings, came into force here.
async fn revoked_lineages(
    connection: &mut PgConnection,
    trust: &Trust,
    found: &[StoredHolding],
) -> Result<HashMap<Vec<u8>, DateTime<Utc>>> {
    let stored =
        BTreeSet::from_iter(found.iter().flat_map(|it| [&it.lineage, &it.appointing_lineage]).flatten());
    let parsed = stored.into_iter().filter_map(|bytes| Some((bytes, Provenance::from_bytes(bytes).ok()?)));
    let revoked = Vec::from_iter(parsed.filter(|(_, provenance)| trust.is_revoked(provenance)));
    if revoked.is_empty() {
        return Ok(HashMap::new());
    }
    let lineages = Vec::from_iter(revoked.iter().filter_map(|(_, provenance)| provenance.lineage()));
    let mut revocations = revocation_times(connection, &lineages).await?.into_iter();
    let ends = end_times(connection, &Vec::from_iter(revoked.iter().flat_map(|(_, it)| it.ids()))).await?;
    let first_end = |(bytes, provenance): &(&Vec<u8>, Provenance)| {
        let revoked_at = provenance.lineage().and_then(|_| revocations.next().flatten());
        let times = provenance.ids().filter_map(|id| ends.get(&id).copied()).chain(revoked_at);
        Some(((*bytes).clone(), times.min()?))
    };
    Ok(revoked.iter().filter_map(first_end).collect())
}
