//! A consumer's groups with a provider, as decisions need them.

use std::slice;
use std::sync::Arc;

use sqlx::PgConnection;

use crate::db::{BatchJob, ChangeLog, Db, Dependencies, FactCache, FactSource, Key, column};
use crate::held::Memberships;
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, Result};
use crate::work::Costly;

/// The most groups of one provider that a consumer can be in and still get a decision.
const MAX_GROUPS: u32 = 100_000;
const MAX_GROUPS_IN_A_BATCH: u32 = 256;

#[derive(Clone)]
pub struct MembershipCache {
    db: Db,
    log: ChangeLog,
    cache: FactCache<ReadMemberships>,
}

impl MembershipCache {
    pub fn start(db: &Db, log: &ChangeLog) -> Self {
        Self { db: db.clone(), log: log.clone(), cache: FactCache::start(db, log, ReadMemberships) }
    }

    /// The consumer's memberships. They reflect at least the entries of the change log that this node has applied.
    pub async fn get(
        &self,
        id: &(ProviderId, Email),
        dependencies: &mut Dependencies,
    ) -> Result<Arc<Memberships>> {
        match self.cache.get(id, dependencies).await? {
            Some(memberships) => Ok(memberships),
            None => Box::pin(Costly::load(self.clone().read_unbatched(id.clone()))).await,
        }
    }

    async fn read_unbatched(self, id: (ProviderId, Email)) -> Result<Arc<Memberships>> {
        let since = self.log.epoch();
        let found =
            read(&mut *self.db.read().await?, slice::from_ref(&id), MAX_GROUPS).await?.pop().flatten();
        let found = found.ok_or_else(|| {
            Error::bad_input(format!("{} is in over 100,000 groups; the provider must remove some", id.1))
        })?;
        self.cache.insert(id, Some(found.clone()), since);
        Ok(found)
    }
}

/// The memberships of each pair in `ids`, in the same order. A consumer in more than `limit` groups gets `None`.
async fn read(
    connection: &mut PgConnection,
    ids: &[(ProviderId, Email)],
    limit: u32,
) -> Result<Vec<Option<Arc<Memberships>>>> {
    let found: Vec<Memberships> = sqlx::query_as(
        "SELECT held.groups, held.valid_till
         FROM unnest($1::text[], $2::text[]) WITH ORDINALITY AS asked (provider, consumer, number), LATERAL (
             SELECT coalesce(array_agg(group_name ORDER BY valid_till DESC, group_name), '{}') AS groups,
                    coalesce(array_agg(valid_till ORDER BY valid_till DESC), '{}') AS valid_till
             FROM (SELECT group_name, valid_till FROM memberships
                   WHERE provider = asked.provider AND consumer = asked.consumer LIMIT $3) limited
         ) held
         WHERE require_primary(3) ORDER BY number",
    )
    .bind(column(ids, |(provider, _)| provider.as_str()))
    .bind(column(ids, |(_, consumer)| consumer.as_str()))
    .bind(i64::from(limit) + 1)
    .fetch_all(connection)
    .await?;
    Ok(found.into_iter().map(|found| (found.groups.len() <= limit as usize).then(|| found.into())).collect())
}

struct ReadMemberships;

impl BatchJob for ReadMemberships {
    type Call = (ProviderId, Email);
    /// `None` if the consumer has too many groups for a shared batch. They are then read by a query of their own.
    type Answer = Option<Arc<Memberships>>;

    const CAPACITY: usize = 128;
    const CONCURRENCY: usize = 2;

    async fn run(&self, connection: &mut PgConnection, ids: &[Self::Call]) -> Result<Vec<Self::Answer>> {
        read(connection, ids, MAX_GROUPS_IN_A_BATCH).await
    }
}

impl FactSource for ReadMemberships {
    const CACHE_BYTES: usize = 16 << 20;

    fn keys((provider, consumer): &Self::Call, _: &Self::Answer) -> impl IntoIterator<Item = Key> {
        [Key::of_words(&["groups", provider.as_str(), consumer.as_str()])]
    }

    fn heap_size((provider, consumer): &Self::Call, held: &Self::Answer) -> Option<usize> {
        let groups: usize = held.iter().flat_map(|held| &held.groups).map(|name| 48 + name.len()).sum();
        Some(96 + provider.as_str().len() + consumer.as_str().len() + groups)
    }
}
