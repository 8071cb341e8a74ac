//! All that decisions need to know of access policies and delegations.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use sqlx::postgres::PgRow;
use sqlx::{FromRow, PgConnection, Row};

use super::consumer_delegation::{ConsumerDelegation, DelegatorLineage};
use super::held::{When, held_columns};
use crate::db::{BatchJob, ChangeLog, Db, Dependencies, FactCache, FactSource, Key, column};
use crate::held::{Held, HeldAccessPolicies};
use crate::identity::Trust;
use crate::names::{Email, ProviderId, ResourceId};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::work::Costly;

/// If a consumer holds more access policies than this from one provider, they are not cached, but looked up for each
/// request.
const MAX_CACHED: u16 = 256;

/// A look-up is costly work if its ids have more path segments than this in all. Each segment takes one search of an
/// index.
const MAX_LIGHT_SEGMENTS: usize = 64;

#[derive(Clone)]
pub struct AccessFacts {
    db: Db,
    trust: Trust,
    providers: FactCache<ReadProviders>,
    held: FactCache<ReadHeld>,
    delegations: FactCache<ReadDelegations>,
}

/// Each fact reflects at least the entries of the change log that this node has applied.
impl AccessFacts {
    pub fn start(db: &Db, log: &ChangeLog, trust: Trust) -> Self {
        Self {
            db: db.clone(),
            trust,
            providers: FactCache::start(db, log, ReadProviders),
            held: FactCache::start(db, log, ReadHeld),
            delegations: FactCache::start(db, log, ReadDelegations),
        }
    }

    /// Whether the provider has any access policy or request, in whatever state.
    pub async fn has_policies_or_requests(
        &self,
        provider: &ProviderId,
        dependencies: &mut Dependencies,
    ) -> Result<bool> {
        self.providers.get(provider, dependencies).await
    }

    /// The delegation by which `delegate` acts as the consumer `delegator`, unless its certificate is revoked
    /// or the delegator suspended.
    pub async fn delegation(
        &self,
        delegator: &Email,
        delegate: &Email,
        dependencies: &mut Dependencies,
    ) -> Result<Option<Arc<ConsumerDelegation>>> {
        let found = self.delegations.get(&(delegator.clone(), delegate.clone()), dependencies).await?;
        Ok(found.filter(|found| {
            found.lineage.is_in_force(&self.trust) && !self.trust.is_suspended(delegator.as_str())
        }))
    }

    /// The consumer's access policies that may cover or overlap `ids`, and perhaps others. All the ids must be the
    /// provider's. Those that expired before `since`, or without it before `now`, may be left out.
    pub async fn held(
        &self,
        (provider, consumer): (&ProviderId, &Email),
        ids: impl Fn() -> Vec<ResourceId>,
        since: Option<DateTime<Utc>>,
        now: DateTime<Utc>,
        dependencies: &mut Dependencies,
    ) -> Result<Arc<HeldAccessPolicies>> {
        match self.held.get(&(provider.clone(), consumer.clone()), dependencies).await? {
            Some(all) if since.is_none() => Ok(all),
            _ => Box::pin(self.look_up(consumer, ids(), since.unwrap_or(now))).await.map(Arc::new),
        }
    }

    async fn look_up(
        &self,
        consumer: &Email,
        ids: Vec<ResourceId>,
        from: DateTime<Utc>,
    ) -> Result<HeldAccessPolicies> {
        let parts: usize = ids.iter().map(|id| id.resource().split('/').count()).sum();
        let is_heavy = parts > MAX_LIGHT_SEGMENTS || ids.iter().any(ResourceId::has_wildcard);
        let (db, consumer) = (self.db.clone(), consumer.clone());
        let read = async move {
            let asked = Vec::from_iter(ids.iter().map(|id| (consumer.as_str(), id.as_str())));
            let too_many = "over 50,000 access policies lie within these ids; ask for narrower patterns";
            let found = HeldAccessPolicies::read(&db, asked, When::ActiveAfter(from)).await?;
            Ok(found.ok_or_else(|| Error::bad_input(too_many))?.into_values().next().unwrap_or_default())
        };
        if is_heavy { Costly::query_in_background(read).await } else { read.await }
    }
}

struct ReadProviders;

impl BatchJob for ReadProviders {
    type Call = ProviderId;
    type Answer = bool;

    async fn run(&self, connection: &mut PgConnection, providers: &[ProviderId]) -> Result<Vec<bool>> {
        let query = sqlx::query_scalar(
            "SELECT (SELECT true FROM access_policies WHERE provider = asked ORDER BY updated_at LIMIT 1) IS TRUE
                 OR (SELECT true FROM access_requests WHERE provider = asked ORDER BY updated_at LIMIT 1) IS TRUE
             FROM unnest($1::text[]) WITH ORDINALITY AS providers (asked, number) WHERE require_primary(3) ORDER BY number",
        );
        Ok(query.bind(column(providers, ProviderId::as_str)).fetch_all(connection).await?)
    }
}

impl FactSource for ReadProviders {
    const CACHE_BYTES: usize = 4 << 20;

    /// The answer `true` depends on no key of the change log. Otherwise each new access policy or request would make
    /// the token requests of all the provider's consumers start over.
    fn keys(provider: &ProviderId, is_known: &bool) -> impl IntoIterator<Item = Key> {
        (!is_known).then(|| Key::of_words(&["provider", provider.as_str()]))
    }

    fn heap_size(provider: &ProviderId, _: &bool) -> Option<usize> {
        Some(16 + provider.as_str().len())
    }
}

struct ReadHeld;

impl BatchJob for ReadHeld {
    type Call = (ProviderId, Email);
    /// `None` if the consumer holds over `MAX_CACHED` access policies.
    type Answer = Option<Arc<HeldAccessPolicies>>;

    const CAPACITY: usize = 64;
    const CONCURRENCY: usize = 2;

    async fn run(&self, connection: &mut PgConnection, ids: &[Self::Call]) -> Result<Vec<Self::Answer>> {
        // '0' follows '/', so the range is the provider's items.
        let rows: Vec<Held> = sqlx::query_as(concat!(
            "SELECT number, ",
            held_columns!(names),
            " FROM unnest($1::text[]) WITH ORDINALITY AS asked (start, number), LATERAL (
                 SELECT ",
            held_columns!(expressions),
            " FROM access_policies
                 WHERE consumer || ' ' || item_id > start || '/' AND consumer || ' ' || item_id < start || '0'
                     AND deleted_at IS NULL AND expires_at > $2
                 ORDER BY consumer || ' ' || item_id LIMIT $3
             ) held
             WHERE require_primary(3) ORDER BY number",
        ))
        .bind(column(ids, |(provider, consumer)| format!("{consumer} {provider}")))
        // This time only leaves out policies that have already expired. A decision compares the rest with its own time.
        .bind(clock::now())
        .bind(i64::from(MAX_CACHED) + 1)
        .fetch_all(connection)
        .await?;
        let mut rows = rows.into_iter().peekable();
        let answer = |number| {
            let held = Vec::from_iter(std::iter::from_fn(|| rows.next_if(|row| row.number == number)));
            (held.len() <= MAX_CACHED.into()).then(|| Arc::new(HeldAccessPolicies::new(held)))
        };
        Ok((1..).take(ids.len()).map(answer).collect())
    }
}

impl FactSource for ReadHeld {
    const CACHE_BYTES: usize = 16 << 20;

    fn keys((provider, consumer): &Self::Call, _: &Self::Answer) -> impl IntoIterator<Item = Key> {
        [Key::of_words(&["access", provider.as_str(), consumer.as_str()])]
    }

    fn heap_size((provider, consumer): &Self::Call, held: &Self::Answer) -> Option<usize> {
        let policies = held.as_ref().map_or(0, |held| held.heap_size());
        Some(96 + provider.as_str().len() + consumer.as_str().len() + policies)
    }
}

struct ReadDelegations;

impl BatchJob for ReadDelegations {
    /// The delegator and the delegate.
    type Call = (Email, Email);
    type Answer = Option<Arc<ConsumerDelegation>>;

    const CAPACITY: usize = 128;

    async fn run(&self, connection: &mut PgConnection, ids: &[Self::Call]) -> Result<Vec<Self::Answer>> {
        let query = sqlx::query(
            "SELECT id, lineage, certificate_facts, certificate_expires_at
             FROM unnest($1::text[], $2::text[]) WITH ORDINALITY AS asked (delegator, delegate, number)
             LEFT JOIN LATERAL (SELECT id, lineage, certificate_facts, certificate_expires_at FROM delegations
                                WHERE (delegator, delegate, role) = (asked.delegator, asked.delegate, 'consumer') LIMIT 1) found ON true
             WHERE require_primary(3) ORDER BY number",
        );
        let query = query.bind(column(ids, |id| id.0.as_str())).bind(column(ids, |id| id.1.as_str()));
        let appointment = |row: &PgRow| {
            let Some(id) = row.try_get("id")? else { return Ok(None) };
            let certificate = row.try_get::<Option<&str>, _>("certificate_facts")?;
            // If the stored facts cannot be read, rules treat them as unknown.
            let certificate = certificate.map(|json| serde_json::from_str(json).unwrap_or_default());
            Ok(Some(Arc::new(ConsumerDelegation {
                id,
                lineage: DelegatorLineage::from_row(row)?,
                certificate,
                certificate_expires_at: row.try_get("certificate_expires_at")?,
            })))
        };
        query.fetch_all(connection).await?.iter().map(appointment).collect()
    }
}

impl FactSource for ReadDelegations {
    const CACHE_BYTES: usize = 8 << 20;

    fn keys((delegator, delegate): &Self::Call, _: &Self::Answer) -> impl IntoIterator<Item = Key> {
        [Key::of_words(&["delegation", delegator.as_str(), delegate.as_str()])]
    }

    fn heap_size((delegator, delegate): &Self::Call, found: &Self::Answer) -> Option<usize> {
        Some(32 + delegator.as_str().len() + delegate.as_str().len() + found.as_ref().map_or(0, |_| 2048))
    }
}
