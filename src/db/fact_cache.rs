//! A cache of facts that the change log keeps valid, and whose misses are read in batches.
//!
//! Each fact is stored with the epoch from just before it was read. A hit counts only if none of the fact's keys has
//! changed since. So a change that races with the read cannot leave a stale fact in use: either the read saw the
//! change, or the change gets a later epoch when it is applied.
//!
//! The cache is only as current as this node's view of the log. A caller therefore collects the keys of what it reads
//! in `Dependencies`, and checks them once it has caught up with the log; see `change_log.rs`.

use std::hash::Hash;
use std::sync::Arc;

use super::batch::{BatchJob, Batcher};
use super::change_log::ChangeLog;
use super::invalidation::{Dependencies, Epoch, Key};
use super::transaction::Db;
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;

/// A batch job that loads one kind of fact. Each call is the id of a fact, and its answer is that fact.
pub trait FactSource: BatchJob<Call: Clone + Eq + Hash, Answer: Clone + Sync> {
    const CACHE_BYTES: usize;

    /// How many items to make room for at the start. Set it for a cache that is sure to fill, since a growing table
    /// briefly takes its memory twice.
    const RESERVED_ITEMS: usize = 0;

    /// The share of the cache that is kept for items that are used often.
    const HOT_SHARE: f64 = cache::USUAL_HOT_SHARE;

    /// The fact's keys. Every change of the fact must log one of them: see `log_changes_of` in the migrations.
    fn keys(id: &Self::Call, fact: &Self::Answer) -> impl IntoIterator<Item = Key>;

    /// About how many bytes the id and the fact hold on the heap, or `None` if the fact must not be cached.
    fn heap_size(id: &Self::Call, fact: &Self::Answer) -> Option<usize>;
}

type Cached<S> = SizedCache<<S as BatchJob>::Call, (<S as BatchJob>::Answer, Epoch)>;

pub struct FactCache<S: FactSource> {
    log: ChangeLog,
    source: Batcher<S>,
    cache: Arc<Cached<S>>,
}

impl<S: FactSource> Clone for FactCache<S> {
    fn clone(&self) -> Self {
        Self { log: self.log.clone(), source: self.source.clone(), cache: self.cache.clone() }
    }
}

impl<S: FactSource> FactCache<S> {
    pub fn start(db: &Db, log: &ChangeLog, source: S) -> Self {
        let cache = cache::sized_with(S::CACHE_BYTES, S::HOT_SHARE, |id, (fact, _)| {
            S::heap_size(id, fact).unwrap_or(0)
        });
        cache.reserve(S::RESERVED_ITEMS);
        Self { log: log.clone(), source: Batcher::start(db, source), cache: Arc::new(cache) }
    }

    /// Returns the fact, at least as new as the changes that this node has applied, and adds its keys to
    /// `dependencies`.
    pub async fn get(&self, id: &S::Call, dependencies: &mut Dependencies) -> Result<S::Answer> {
        if let Some(fact) = self.cached(id, dependencies) {
            return Ok(fact);
        }
        let since = self.log.epoch();
        let fact = self.source.call(id.clone()).await?;
        self.insert(id.clone(), fact.clone(), since);
        dependencies.add(S::keys(id, &fact));
        Ok(fact)
    }

    /// Like `get`, but never reads the database. Returns `None` if the fact is not cached, or is out of date.
    pub fn cached(&self, id: &S::Call, dependencies: &mut Dependencies) -> Option<S::Answer> {
        let ((fact, since), earlier) = (self.cache.get(id)?, dependencies.keys.len());
        dependencies.add(S::keys(id, &fact));
        self.log.is_unchanged(since, dependencies.keys.iter().skip(earlier).copied()).then_some(fact)
    }

    /// Updates a cached fact in place, for a change that does not enter the log. The fact keeps its epoch, so any
    /// logged change since it was read still invalidates it.
    pub fn amend(&self, id: S::Call, amended: impl FnOnce(S::Answer) -> Option<S::Answer>) {
        if let Some((fact, since)) = self.cache.peek(&id)
            && let Some(fact) = amended(fact)
        {
            let _ = self.cache.replace(id, (fact, since), true);
        }
    }

    /// Caches a fact. The epoch `since` must have been taken before the fact was read or written.
    pub fn insert(&self, id: S::Call, fact: S::Answer, since: Epoch) {
        if S::heap_size(&id, &fact).is_some() {
            self.cache.insert(id, (fact, since));
        }
    }
}
