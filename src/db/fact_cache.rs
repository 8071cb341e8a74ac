//! Facts, cached under the change log and read in batches.

use std::hash::Hash;
use std::sync::Arc;

use super::batch::{BatchJob, Batcher};
use super::change_log::ChangeLog;
use super::invalidation::{Dependencies, Epoch, Key};
use super::transaction::Db;
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;

/// A job whose calls name facts, and whose answers are those facts.
pub trait FactSource: BatchJob<Call: Clone + Eq + Hash, Answer: Clone + Sync> {
    const CACHE_BYTES: usize;

    /// For a cache that is sure to fill: growing would hold its table twice for a while.
    const RESERVED_ITEMS: usize = 0;

    const HOT_SHARE: f64 = cache::USUAL_HOT_SHARE;

    /// Whatever changes the fact must log one of these: see `log_changes_of` in the migrations.
    fn keys(id: &Self::Call, fact: &Self::Answer) -> impl IntoIterator<Item = Key>;

    /// About how many bytes the two hold. `None` for a fact that must not be cached.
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

    /// The fact as of the changes that this node has applied, or later. Its keys join `dependencies`.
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

    pub fn cached(&self, id: &S::Call, dependencies: &mut Dependencies) -> Option<S::Answer> {
        let ((fact, since), earlier) = (self.cache.get(id)?, dependencies.keys.len());
        dependencies.add(S::keys(id, &fact));
        self.log.is_unchanged(since, dependencies.keys.iter().skip(earlier).copied()).then_some(fact)
    }

    /// For a change that is not logged. The fact keeps its age, so that it cannot outlive a change that is.
    pub fn amend(&self, id: S::Call, amended: impl FnOnce(S::Answer) -> Option<S::Answer>) {
        if let Some((fact, since)) = self.cache.peek(&id)
            && let Some(fact) = amended(fact)
        {
            let _ = self.cache.replace(id, (fact, since), true);
        }
    }

    /// `since` was taken before the fact was read or written.
    pub fn insert(&self, id: S::Call, fact: S::Answer, since: Epoch) {
        if S::heap_size(&id, &fact).is_some() {
            self.cache.insert(id, (fact, since));
        }
    }
}
