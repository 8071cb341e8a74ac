//! The resources that quotas are on, stored once each under their digest.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sqlx::PgConnection;

use crate::aperture::ResourceSet;
use crate::db::{BatchJob, Batcher, ChangeLog, Db, Epoch, column};
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;
use crate::support::keyed_lock::KeyedMutex;
use crate::work::{Costly, Tenant};

const CACHE_BYTES: usize = 32 << 20;
const SMALL_SET_BYTES: i32 = 16 << 10;

/// A caller that lacks more sets than this reads them by itself, so that it delays no batch.
const MAX_SETS_IN_A_BATCH: usize = 16;

pub type SetDigest = [u8; 32];
pub type LoadedSets = BTreeMap<SetDigest, ResourceSet>;

#[derive(Clone)]
pub struct ResourceSets {
    db: Db,
    known: Arc<Known>,
    stores: Batcher<StoreSets>,
    reads: Batcher<ReadSmallSets>,
    reading: Arc<KeyedMutex<SetDigest>>,
}

/// The sets that this node has stored or read.
struct Known {
    log: ChangeLog,
    /// Each set has the epoch at which it was stored or read. A database that has gone back in time since then may have
    /// lost the row.
    sets: SizedCache<SetDigest, (ResourceSet, Epoch)>,
}

impl ResourceSets {
    pub(super) fn start(db: &Db, log: &ChangeLog) -> Self {
        let sets = cache::sized(CACHE_BYTES, |_, (set, _): &(ResourceSet, _)| set.weight());
        let known = Arc::new(Known { log: log.clone(), sets });
        let stores = Batcher::start(db, StoreSets(known.clone()));
        Self {
            db: db.clone(),
            stores,
            reading: Arc::default(),
            reads: Batcher::start(db, ReadSmallSets(known.clone())),
            known,
        }
    }

    /// Stores the sets that are not stored yet. Call it before a token that names them is stored.
    pub async fn store(&self, sets: Vec<&ResourceSet>) -> Result<()> {
        let Known { log, sets: known } = &*self.known;
        let is_stored = |digest| known.get(&digest).is_some_and(|(_, since)| log.is_unchanged(since, []));
        let new = LoadedSets::from_iter(
            sets.into_iter().filter(|set| !is_stored(set.digest())).map(|set| (set.digest(), set.clone())),
        );
        if new.is_empty() { Ok(()) } else { self.stores.call(new).await }
    }

    /// Gives a set for every digest. One that cannot be read is replaced by `*`, so that its quota counts all use.
    pub async fn load(&self, digests: Vec<SetDigest>) -> Result<LoadedSets> {
        let (mut sets, mut missing) = self.known.cached(digests);
        if (1..=MAX_SETS_IN_A_BATCH).contains(&missing.len()) {
            sets.extend(self.reads.call(missing.clone()).await?);
            missing.retain(|digest| !sets.contains_key(digest));
        }
        if let Some(first) = missing.first() {
            sets.extend(Box::pin(self.read_alone(*first, missing.clone())).await?);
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

    /// Reads sets that no batch can. Callers who lack the same ones take turns, so only the first reads them.
    async fn read_alone(&self, first: SetDigest, digests: Vec<SetDigest>) -> Result<LoadedSets> {
        let turn = self.reading.acquire(first, 1).await?;
        let (db, known) = (self.db.clone(), self.known.clone());
        let read = async move {
            let (_turn, (mut sets, missing)) = (turn, known.cached(digests));
            if !missing.is_empty() {
                sets.extend(known.read(&mut *db.read().await?, &missing, i32::MAX).await?);
            }
            Ok(sets)
        };
        // Many callers may wait for the read, so it belongs to no tenant.
        Tenant::scope(None, Costly::load(read)).await
    }

    /// Like `load`, but leaves out the sets that cannot be read, and the large ones that are not cached.
    pub(super) async fn load_small(
        &self,
        connection: &mut PgConnection,
        digests: Vec<SetDigest>,
    ) -> Result<LoadedSets> {
        let (mut sets, missing) = self.known.cached(digests);
        if !missing.is_empty() {
            sets.extend(self.known.read(connection, &missing, SMALL_SET_BYTES).await?);
        }
        Ok(sets)
    }
}

impl Known {
    /// Gives the sets that are cached, and the digests of the others.
    fn cached(&self, digests: Vec<SetDigest>) -> (LoadedSets, Vec<SetDigest>) {
        let (mut sets, mut missing) = (LoadedSets::new(), Vec::new());
        for digest in BTreeSet::from_iter(digests) {
            match self.sets.get(&digest) {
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
            "SELECT resources FROM resource_sets
             WHERE digest = ANY ($1) AND octet_length(resources) <= $2 AND require_primary(3)",
        );
        let texts: Vec<String> = query.bind(digests).bind(max_bytes).fetch_all(connection).await?;
        let is_heavy = texts.iter().map(String::len).sum::<usize>() > SMALL_SET_BYTES as usize;
        let parse = move || {
            texts.iter().filter_map(|text| ResourceSet::parse(text)).map(|set| (set.digest(), set)).collect()
        };
        // The parsing waits for no tenant's permit, since a connection is held.
        let sets: LoadedSets = Tenant::scope(None, Costly::Deciding.run_if(is_heavy, parse)).await?;
        sets.iter().for_each(|(digest, set)| self.sets.insert(*digest, (set.clone(), since)));
        Ok(sets)
    }
}

struct StoreSets(Arc<Known>);

impl BatchJob for StoreSets {
    type Call = LoadedSets;
    type Answer = ();

    const CONCURRENCY: usize = 2;
    const OUTLIVES_CALLERS: bool = true;

    fn weight(sets: &LoadedSets) -> usize {
        sets.values().map(|set| 1 + set.weight() / 1024).sum()
    }

    async fn run(&self, connection: &mut PgConnection, calls: &[LoadedSets]) -> Result<Vec<()>> {
        let since = self.0.log.epoch();
        // The rows are inserted in the order of their digests, so that two statements cannot deadlock.
        let sets = Vec::from_iter(BTreeMap::from_iter(calls.iter().flatten()).into_values());
        let statement = sqlx::query(
            "INSERT INTO resource_sets (digest, resources) SELECT unnest($1::bytea[]), unnest($2::text[])
             WHERE commit_durably(3) ON CONFLICT DO NOTHING",
        );
        let statement =
            statement.bind(column(&sets, |set| set.digest())).bind(column(&sets, |set| set.to_string()));
        statement.execute(connection).await?;
        sets.into_iter().for_each(|set| self.0.sets.insert(set.digest(), (set.clone(), since)));
        Ok(vec![(); calls.len()])
    }
}

struct ReadSmallSets(Arc<Known>);

impl BatchJob for ReadSmallSets {
    type Call = Vec<SetDigest>;
    /// The large sets are left out, and those that cannot be read.
    type Answer = LoadedSets;

    const CAPACITY: usize = 256;
    const OUTLIVES_CALLERS: bool = true;

    fn weight(digests: &Vec<SetDigest>) -> usize {
        digests.len()
    }

    async fn run(&self, connection: &mut PgConnection, calls: &[Vec<SetDigest>]) -> Result<Vec<LoadedSets>> {
        let sets = self.0.read(connection, &calls.concat(), SMALL_SET_BYTES).await?;
        let of =
            |digests: &Vec<_>| digests.iter().filter_map(|it| Some((*it, sets.get(it)?.clone()))).collect();
        Ok(calls.iter().map(of).collect())
    }
}
