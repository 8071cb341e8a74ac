//! A provider's granted and refused requests, oldest first, a bounded page at a time.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Range;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::counts::ReplayedCounts;
use super::groups::PastGroups;
use crate::apd::{HeldAccessPolicies, When};
use crate::aperture::{Budget, Context, OverBudget, Policy};
use crate::db::Db;
use crate::decision::{Entry, EntryFacts, EntryQuota, Outcome, Person, decide};
use crate::names::ProviderId;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::token::has_basis;

const PAGE_ROWS: i64 = 4000;
const PAGE_BYTES: i64 = 4 << 20;

/// One entry of a request, with the facts of its moment.
#[derive(sqlx::FromRow)]
pub struct PastEntry {
    pub at: DateTime<Utc>,
    /// Empty if the request was refused.
    pub token_hash: Vec<u8>,
    pub place: i64,
    pub request_start: i32,
    pub consumer: String,
    pub on_behalf_of: Option<String>,
    pub resource: String,
    pub details: String,
    pub ip: Option<String>,
    pub location: Option<String>,
    pub certificate_facts: Option<String>,
    /// Of the delegation as it is now.
    pub delegator_certificate_facts: Option<String>,
    /// These three are read only from `Source::Granted`. Whether it has not expired, and what it rests on stands.
    #[sqlx(default)]
    pub is_in_force: bool,
    #[sqlx(default)]
    pub access_policy: Option<Uuid>,
    #[sqlx(default)]
    pub quotas: Option<String>,
}

/// Entries, with what bears on them of their people's groups and access policies.
#[derive(Default)]
pub struct Page {
    pub entries: VecDeque<PastEntry>,
    pub groups: HashMap<String, PastGroups>,
    pub access_policies: HashMap<String, HeldAccessPolicies>,
    pub read_at: DateTime<Utc>,
}

pub enum Source {
    /// With the groups of each request's moment.
    GrantedAndRefused,
    /// With the groups of now.
    Granted(Granted),
}

#[derive(Clone)]
pub struct Granted {
    pub live_at: DateTime<Utc>,
    pub with_expired: bool,
    /// Rows from this time on are taken by the transaction that stored them: ended in one snapshot, and not in an earlier.
    pub recent_since: DateTime<Utc>,
    pub ended_from: Option<Vec<String>>,
    pub ended_before: Option<Vec<String>>,
}

/// Adds the certificates' facts to `page`, and cuts it at `$7` bytes.
macro_rules! with_facts {
    () => {
        "SELECT page.*,
           (SELECT facts FROM consumer_certificates WHERE id = page.certificate) AS certificate_facts,
           (SELECT certificate_facts FROM delegations
            WHERE (delegator, delegate, role) = (page.on_behalf_of, page.consumer, 'consumer')) AS delegator_certificate_facts
         FROM (SELECT *, sum(bytes) OVER (ORDER BY at, token_hash, place) - bytes AS before FROM page) page
         WHERE before < $7
         ORDER BY at, token_hash, place"
    };
}

const GRANTED: &str = concat!(
    "WITH page AS (
         SELECT granted_at AS at, token_hash, position::bigint AS place, request_start, certificate, consumer, on_behalf_of,
                resource, details, ip, location, octet_length(details) + coalesce(octet_length(quotas), 0) AS bytes,
                access_policy, quotas, expires_at > $8 AND ", has_basis!(), " AS is_in_force
         FROM token_entries e
         WHERE provider = $1 AND granted_at BETWEEN $2 AND $5 AND (granted_at, token_hash, position) > ($2, $3, $4)
           AND ($9 OR expires_at > $8)
           AND ($11::text[] IS NULL OR granted_at >= $10 AND (age(xmin) <= age(($11)[1]::xid) OR xmin::text = ANY ($11)))
           AND ($12::text[] IS NULL OR granted_at < $10 OR age(xmin) > age(($12)[1]::xid) AND xmin::text <> ALL ($12))
         ORDER BY 1, 2, 3 LIMIT $6
     ) ", with_facts!()
);

const GRANTED_AND_REFUSED: &str = concat!("
    WITH page AS (
        (SELECT granted_at AS at, token_hash, position::bigint AS place, request_start,
                certificate, consumer, on_behalf_of, resource, details, ip, location, octet_length(details) AS bytes
         FROM token_entries
         WHERE provider = $1 AND granted_at BETWEEN $2 AND $5 AND (granted_at, token_hash, position) > ($2, $3, $4)
         ORDER BY 1, 2, 3 LIMIT $6)
        UNION ALL
        (SELECT refused_at, ''::bytea, id, 0, certificate, consumer, on_behalf_of, resource, details, ip, location,
                octet_length(details)
         FROM refused_entries
         WHERE provider = $1 AND refused_at <= $5 AND (refused_at, ''::bytea, id) > ($2, $3, $4)
         ORDER BY 1, 3 LIMIT $6)
        ORDER BY 1, 2, 3 LIMIT $6
    ) ", with_facts!());

pub struct Pages<'a> {
    db: &'a Db,
    provider: &'a ProviderId,
    /// The last row that was read.
    after: (DateTime<Utc>, Vec<u8>, i64),
    until: DateTime<Utc>,
    with_groups: bool,
    with_access_policies: bool,
    source: Source,
}

impl<'a> Pages<'a> {
    pub fn new(
        db: &'a Db,
        provider: &'a ProviderId,
        period: Range<DateTime<Utc>>,
        with_groups: bool,
        with_access_policies: bool,
    ) -> Self {
        let after = (period.start, Vec::new(), -1);
        Self {
            db,
            provider,
            after,
            until: period.end,
            with_groups,
            with_access_policies,
            source: Source::GrantedAndRefused,
        }
    }

    pub fn of(self, source: Source) -> Self {
        Self { source, ..self }
    }

    /// Holds a connection only while it reads.
    pub async fn next(&mut self) -> Result<Option<Page>> {
        let (at, token_hash, place) = &self.after;
        let query = sqlx::query_as(if matches!(self.source, Source::Granted(_)) {
            GRANTED
        } else {
            GRANTED_AND_REFUSED
        })
        .bind(self.provider.as_str())
        .bind(at)
        .bind(token_hash)
        .bind(place)
        .bind(self.until)
        .bind(PAGE_ROWS)
        .bind(PAGE_BYTES);
        let query = match &self.source {
            Source::Granted(Granted { live_at, with_expired, recent_since, ended_from, ended_before }) => {
                query.bind(live_at).bind(with_expired).bind(recent_since).bind(ended_from).bind(ended_before)
            }
            Source::GrantedAndRefused => query,
        };
        let mut entries: Vec<PastEntry> = query.fetch_all(&mut *self.db.by_index().await?).await?;
        while let Some((first, last)) = entries.first().zip(entries.last()) {
            if let Some(facts) = self.facts(&entries, first.at..last.at).await? {
                self.after = (last.at, last.token_hash.clone(), last.place);
                return Ok(Some(Page { entries: entries.into(), ..facts }));
            }
            if entries.len() == 1 {
                let message = format!(
                    "{} had too many groups or access policies to replay; send fewer hours to acl/impact, or leave out revoke-tokens",
                    first.consumer
                );
                return Err(Error::bad_input(message));
            }
            entries.truncate(entries.len() / 2);
        }
        Ok(None)
    }

    /// `None` if they are too many to hold at once.
    async fn facts(&self, entries: &[PastEntry], period: Range<DateTime<Utc>>) -> Result<Option<Page>> {
        let mut page = Page { read_at: clock::now(), ..Page::default() };
        if self.with_groups {
            let people = Vec::from_iter(BTreeSet::from_iter(entries.iter().flat_map(PastEntry::people)));
            let period = if matches!(self.source, Source::Granted(_)) {
                page.read_at..page.read_at
            } else {
                period.clone()
            };
            let Some(groups) = PastGroups::read(self.db, self.provider, &people, &period).await? else {
                return Ok(None);
            };
            page.groups = groups;
        }
        if self.with_access_policies {
            let asked = BTreeSet::from_iter(entries.iter().map(|past| (past.holder(), &past.resource)));
            let ids = Vec::from_iter(
                asked.iter().map(|(holder, resource)| (*holder, format!("{}/{resource}", self.provider))),
            );
            let ids = Vec::from_iter(ids.iter().map(|(holder, id)| (*holder, id.as_str())));
            let Some(held) = HeldAccessPolicies::read(self.db, ids, When::During(period)).await? else {
                return Ok(None);
            };
            page.access_policies = held;
        }
        Ok(Some(page))
    }
}

impl Page {
    /// With the facts of its request, and the groups as they were last advanced.
    pub fn decide(
        &self,
        past: &PastEntry,
        entry: &Entry,
        policy: Option<&Policy>,
        counts: Option<&ReplayedCounts>,
        timezone: Tz,
        budget: &Budget,
    ) -> Result<Terms, OverBudget> {
        let context = Context {
            now: past.at.with_timezone(&timezone),
            ip: past.ip.as_ref().and_then(|ip| ip.parse().ok()),
            location: &known(past.location.as_deref()),
            certificate: &known(past.certificate_facts.as_deref()),
            groups: None,
            tokens_per_day: None,
        };
        let person = |email| {
            let count = counts.map(|counts| counts.of(email, &past.resource, budget)).transpose()?;
            let groups = self.groups.get(email).map_or(&[][..], |groups| &groups.current);
            Ok(Person { email, groups: Some(groups), tokens_per_day: count })
        };
        let appointing = past.delegator_certificate_facts.as_deref().map(|json| known(Some(json)));
        let facts = EntryFacts {
            policy,
            consumer: person(&past.consumer)?,
            delegator: past.on_behalf_of.as_deref().map(person).transpose()?,
            delegator_certificate: appointing.as_ref(),
            access_policies: self.access_policies.get(past.holder()),
        };
        decide(entry, &context, &facts, budget).map(|decision| (decision.outcome, decision.quotas))
    }
}

pub type Terms = (Outcome, Vec<EntryQuota>);

/// Stored facts; what was not stored is unknown.
fn known<T: DeserializeOwned + Default>(json: Option<&str>) -> T {
    json.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default()
}

impl PastEntry {
    /// The consumer, and its delegator.
    pub fn people(&self) -> impl Iterator<Item = &str> {
        [self.consumer.as_str()].into_iter().chain(self.on_behalf_of.as_deref())
    }

    /// Whose access policies count.
    pub fn holder(&self) -> &str {
        self.on_behalf_of.as_ref().unwrap_or(&self.consumer)
    }
}
