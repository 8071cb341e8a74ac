//! A cache of facts that the change log keeps valid, and whose misses are read in batches.
//!
//! Each fact is stored with the epoch from just before it was read. A hit counts only if none of the fact's keys has
//! changed since. So a change that races with the read cannot leave a stale fact in use: either the read saw the
//! change, or the change gets a later epoch when it is applied.
//!
//! A fact that many callers miss at once is read once. The batch itself caches what it reads, so a read is not wasted
//! if its callers have hung up.
//!
//! The cache is only as current as this node's view of the log. A caller therefore collects the keys of what it reads
//! in `Dependencies`, and checks them once it has caught up with the log; see `change_log.rs`.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use sqlx::PgConnection;

use super::batch::{BatchJob, Batcher};
use super::change_log::ChangeLog;
use super::invalidation::{Dependencies, Epoch, Key};
use super::transaction::Db;
use crate::support::cache::{self, SizedCache};
use crate::support::error::{Error, Result};

/// A batch job that loads one kind of fact. Each call is the id of a fact, and its answer is that fact.
pub trait FactSource: BatchJob<Call: Clone + Eq + Hash, Answer: Clone + Sync> {
    const CACHE_BYTES: usize;

    /// If this is given, the cache makes room at the start for as many items of this size as it can hold. Give it for a
    /// cache that is sure to fill, since a growing table briefly takes its memory twice.
    const LEAST_HEAP_SIZE: Option<usize> = None;

    /// The share of the cache that is kept for items that are used often.
    const HOT_SHARE: f64 = cache::USUAL_HOT_SHARE;

    /// The fact's keys. Every change of the fact must log one of them: see `log_changes_of` in the migrations.
    fn keys(id: &Self::Call, fact: &Self::Answer) -> impl IntoIterator<Item = Key>;

    /// About how many bytes the id and the fact hold on the heap, or `None` if the fact must not be cached.
    fn heap_size(id: &Self::Call, fact: &Self::Answer) -> Option<usize>;
}

pub struct FactCache<S: FactSource> {
    loader: Arc<Loader<S>>,
    misses: Batcher<Arc<Loader<S>>>,
}

/// The cache itself, and the batch job that fills it.
struct Loader<S: FactSource> {
    log: ChangeLog,
    source: S,
    cache: SizedCache<S::Call, (S::Answer, Epoch)>,
}

impl<S: FactSource> Clone for FactCache<S> {
    fn clone(&self) -> Self {
        Self { loader: self.loader.clone(), misses: self.misses.clone() }
    }
}

impl<S: FactSource> FactCache<S> {
    pub fn start(db: &Db, log: &ChangeLog, source: S) -> Self {
        Self::start_sized(db, log, source, S::CACHE_BYTES)
    }

    pub fn start_sized(db: &Db, log: &ChangeLog, source: S, bytes: usize) -> Self {
        let cache =
            cache::sized_with(bytes, S::HOT_SHARE, |id, (fact, _)| S::heap_size(id, fact).unwrap_or(0));
        if let Some(heap_size) = S::LEAST_HEAP_SIZE {
            cache::reserve(&cache, heap_size);
        }
        let loader = Arc::new(Loader { log: log.clone(), source, cache });
        Self { misses: Batcher::start(db, loader.clone()), loader }
    }

    /// Returns the fact, at least as new as the changes that this node has applied, and adds its keys to
    /// `dependencies`.
    pub async fn get(&self, id: &S::Call, dependencies: &mut Dependencies) -> Result<S::Answer> {
        if let Some(fact) = self.cached(id, dependencies) {
            return Ok(fact);
        }
        let fact = self.misses.call(id.clone()).await?;
        dependencies.add(S::keys(id, &fact));
        Ok(fact)
    }

    /// Like `get`, but never reads the database. Returns `None` if the fact is not cached, or is out of date.
    pub fn cached(&self, id: &S::Call, dependencies: &mut Dependencies) -> Option<S::Answer> {
        let ((fact, since), earlier) = (self.loader.cache.get(id)?, dependencies.keys.len());
        dependencies.add(S::keys(id, &fact));
        self.loader.log.is_unchanged(since, dependencies.keys.iter().skip(earlier).copied()).then_some(fact)
    }

    /// Updates a cached fact in place, for a change that does not enter the log. The fact keeps its epoch, so any
    /// logged change since it was read still invalidates it.
    pub fn amend(&self, id: S::Call, amended: impl FnOnce(S::Answer) -> Option<S::Answer>) {
        if let Some((fact, since)) = self.loader.cache.peek(&id)
            && let Some(fact) = amended(fact)
        {
            let _ = self.loader.cache.replace(id, (fact, since), true);
        }
    }

    /// Caches a fact. The epoch `since` must have been taken before the fact was read or written.
    pub fn insert(&self, id: S::Call, fact: S::Answer, since: Epoch) {
        self.loader.insert(id, fact, since);
    }
}

impl<S: FactSource> Loader<S> {
    fn insert(&self, id: S::Call, fact: S::Answer, since: Epoch) {
        if S::heap_size(&id, &fact).is_some() {
            self.cache.insert(id, (fact, since));
        }
    }
}

impl<S: FactSource> BatchJob for Arc<Loader<S>> {
    type Call = S::Call;
    type Answer = S::Answer;

    const CAPACITY: usize = S::CAPACITY;
    const CONCURRENCY: usize = S::CONCURRENCY;
    const OUTLIVES_CALLERS: bool = true;

    fn weight(id: &S::Call) -> usize {
        S::weight(id)
    }

    async fn run(&self, connection: &mut PgConnection, ids: &[S::Call]) -> Result<Vec<S::Answer>> {
        let (mut facts, mut missing) = (HashMap::default(), Vec::new());
        for id in HashSet::from_iter(ids) {
            // An earlier batch may have read the fact while this call waited.
            match self.cache.peek(id).filter(|(fact, since)| self.log.is_unchanged(*since, S::keys(id, fact)))
            {
                Some((fact, _)) => drop(facts.insert(id, fact)),
                None => missing.push(id.clone()),
            }
        }
        if !missing.is_empty() {
            let since = self.log.epoch();
            for (id, fact) in missing.iter().zip(self.source.run(connection, &missing).await?) {
                self.insert(id.clone(), fact.clone(), since);
                facts.insert(id, fact);
            }
        }
        let answers = ids.iter().map(|id| facts.get(id).cloned()).collect::<Option<_>>();
        answers.ok_or_else(|| Error::internal("a fact was not read"))
    }
}
