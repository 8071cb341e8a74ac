//! The resources that quotas are on, stored once each under their digest.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sqlx::PgConnection;

use crate::aperture::ResourceSet;
use crate::db::{ChangeLog, Db, Epoch, column};
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;
use crate::work::{Costly, Tenant};

const CACHE_BYTES: usize = 32 << 20;
const SMALL_SET_BYTES: i32 = 16 << 10;

pub type SetDigest = [u8; 32];
pub type LoadedSets = BTreeMap<SetDigest, ResourceSet>;

#[derive(Clone)]
pub struct ResourceSets {
    db: Db,
    log: ChangeLog,
    /// The sets that this node has stored or read, each with the epoch at which it did. A database that has gone back in
    /// time since then may have lost the row.
    stored: Arc<SizedCache<SetDigest, (ResourceSet, Epoch)>>,
}

impl ResourceSets {
    pub(super) fn new(db: Db, log: ChangeLog) -> Self {
        let stored = cache::sized(CACHE_BYTES, |_, (set, _): &(ResourceSet, _)| set.weight());
        Self { db, log, stored: stored.into() }
    }

    /// Stores the sets that are not stored yet. Call it before a token that names them is stored.
    pub async fn store(&self, sets: Vec<&ResourceSet>) -> Result<()> {
        let is_stored =
            |digest| self.stored.get(&digest).is_some_and(|(_, since)| self.log.is_unchanged(since, []));
        let new = LoadedSets::from_iter(
            sets.into_iter().filter(|set| !is_stored(set.digest())).map(|set| (set.digest(), set.clone())),
        );
        if new.is_empty() { Ok(()) } else { Box::pin(self.insert(new.into_values().collect())).await }
    }

    async fn insert(&self, sets: Vec<ResourceSet>) -> Result<()> {
        let since = self.log.epoch();
        let statement = sqlx::query(
            "INSERT INTO resource_sets (digest, resources) SELECT unnest($1::bytea[]), unnest($2::text[]) ON CONFLICT DO NOTHING",
        );
        let statement =
            statement.bind(column(&sets, ResourceSet::digest)).bind(column(&sets, ResourceSet::to_string));
        self.db.execute(statement).await?;
        sets.into_iter().for_each(|set| self.stored.insert(set.digest(), (set, since)));
        Ok(())
    }

    /// Gives a set for every digest. One that cannot be read is replaced by `*`, so that its quota counts all use.
    pub async fn load(&self, digests: Vec<SetDigest>) -> Result<LoadedSets> {
        let (mut sets, missing) = self.cached(digests);
        if !missing.is_empty() {
            let read = async { self.read(&mut *self.db.read().await?, &missing, i32::MAX).await };
            sets.extend(Box::pin(read).await?);
        }
        for digest in missing {
            sets.entry(digest).or_insert_with(|| {
                tracing::warn!(
                    digest = hex::encode(digest),
                    "a quota's resources cannot be read; all use counts"
                );
                ResourceSet::of_item("*", false)
            });
        }
        Ok(sets)
    }

    /// Like `load`, but leaves out the sets that cannot be read, and the large ones that are not cached.
    pub(super) async fn load_small(
        &self,
        connection: &mut PgConnection,
        digests: Vec<SetDigest>,
    ) -> Result<LoadedSets> {
        let (mut sets, missing) = self.cached(digests);
        if !missing.is_empty() {
            sets.extend(self.read(connection, &missing, SMALL_SET_BYTES).await?);
        }
        Ok(sets)
    }

    /// Gives the sets that are cached, and the digests of the others.
    fn cached(&self, digests: Vec<SetDigest>) -> (LoadedSets, Vec<SetDigest>) {
        let (mut sets, mut missing) = (LoadedSets::new(), Vec::new());
        for digest in BTreeSet::from_iter(digests) {
            match self.stored.get(&digest) {
                Some((set, _)) => drop(sets.insert(digest, set)),
                None => missing.push(digest),
            }
        }
        (sets, missing)
    }

    async fn read(
        &self,
        connection: &mut PgConnection,
        digests: &[SetDigest],
        max_bytes: i32,
    ) -> Result<LoadedSets> {
        let since = self.log.epoch();
        let query = sqlx::query_scalar(
            "SELECT resources FROM resource_sets WHERE digest = ANY ($1) AND octet_length(resources) <= $2",
        );
        let texts: Vec<String> = query.bind(digests).bind(max_bytes).fetch_all(connection).await?;
        let parse = move || {
            texts.iter().filter_map(|text| ResourceSet::parse(text)).map(|set| (set.digest(), set)).collect()
        };
        // The parsing waits for no tenant's permit, since a connection is held.
        let sets: LoadedSets = Tenant::scope(None, Costly::Deciding.run(parse)).await?;
        sets.iter().for_each(|(digest, set)| self.stored.insert(*digest, (set.clone(), since)));
        Ok(sets)
    }
}
