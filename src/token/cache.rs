//! The tokens that a node has issued or read. Large ones are read and kept apart, so that they neither delay nor
//! displace the others.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sqlx::PgConnection;
use uuid::Uuid;

use super::compact::FoundToken;
use super::reader::TokenReader;
use super::secret::{PossibleHashes, TokenHash};
use super::shared_values::{Constraints, ReadConstraints};
use super::stored::StoredToken;
use crate::config::{DEFAULT_TOKEN_CACHE_MIB, LimitSettings};
use crate::db::{BatchJob, Batcher, ChangeLog, Db, Dependencies, Epoch, FactCache, FactSource, Key};
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;
use crate::work::{Costly, Tenant};

const LARGE_TOKENS_BYTES: usize = 32 << 20;

/// The weight of a token that owns no heap memory. It pays for the spare room in the cache's table.
const MIN_WEIGHT: usize = 76;

static MISSES: AtomicU64 = AtomicU64::new(0);

/// How many tokens this process has found in the database, because its cache lacked them.
pub fn token_cache_misses() -> u64 {
    MISSES.load(Relaxed)
}

#[derive(Clone)]
pub struct TokenCache {
    db: Db,
    log: ChangeLog,
    pub(super) reader: TokenReader,
    small: FactCache<TokenReader>,
    large: Arc<SizedCache<TokenHash, (Arc<StoredToken>, Epoch)>>,
    constraints: Batcher<ReadConstraints>,
}

impl TokenCache {
    pub fn start(db: &Db, log: &ChangeLog, reader: TokenReader, limits: &LimitSettings) -> Self {
        let large = cache::sized(LARGE_TOKENS_BYTES, |_, (token, _): &(Arc<StoredToken>, _)| {
            token.heap_size as usize
        });
        let small = FactCache::start_sized(db, log, reader.clone(), (limits.token_cache_mib as usize) << 20);
        let constraints = Batcher::start(db, ReadConstraints(reader.shared.clone()));
        Self { db: db.clone(), log: log.clone(), reader, small, large: large.into(), constraints }
    }

    /// Picks the hash that the token is stored under. For a token that is not stored, it gives the plain hash.
    pub(super) async fn stored_hash(&self, hashes: PossibleHashes) -> Result<TokenHash> {
        let PossibleHashes { plain, salted: Some(salted) } = hashes else { return Ok(hashes.plain) };
        let unused = || self.log.track_dependencies();
        if let Some(hash) = hashes.iter().find(|hash| self.small.cached(hash, &mut unused()).is_some()) {
            return Ok(hash);
        }
        // Both hashes are read at once, so that they share a statement and whichever exists is cached.
        let read = |hash| async move { self.small.get(&hash, &mut unused()).await };
        let (_, imported) = Box::pin(async { tokio::try_join!(read(plain), read(salted)) }).await?;
        Ok(if imported.is_some() { salted } else { plain })
    }

    /// Gives the token, at least as fresh as the changes that this node has applied. Adds the token's change-log keys to
    /// `dependencies`.
    pub(super) async fn get(
        &self,
        hash: &TokenHash,
        dependencies: &mut Dependencies,
    ) -> Result<Option<Arc<StoredToken>>> {
        let consumer = match self.small.get(hash, dependencies).await?.map(FoundToken::expand).transpose() {
            Ok(small) => return Ok(small),
            Err(consumer) => consumer,
        };
        let mut token = self.cached_large(hash);
        if token.is_none() {
            let read = Costly::load(self.clone().read_large(*hash));
            token = Box::pin(Tenant::scope(Some(consumer), read)).await?;
        }
        dependencies.add(token.iter().flat_map(|token| token.keys(hash)));
        Ok(token)
    }

    fn cached_large(&self, hash: &TokenHash) -> Option<Arc<StoredToken>> {
        let (token, since) = self.large.get(hash)?;
        self.log.is_unchanged(since, token.keys(hash)).then_some(token)
    }

    async fn read_large(self, hash: TokenHash) -> Result<Option<Arc<StoredToken>>> {
        // Another request may have read the token while this one waited for its permit.
        if let Some(token) = self.cached_large(&hash) {
            return Ok(Some(token));
        }
        let since = self.log.epoch();
        let token = self.reader.read_large(&mut *self.db.read().await?, hash).await?;
        token.iter().for_each(|token| self.large.insert(hash, (token.clone(), since)));
        Ok(token)
    }

    /// Gives the constraints of these access policies. A policy that does not exist is left out.
    pub(super) async fn constraints(&self, policies: &[(Uuid, i64)]) -> Result<Constraints> {
        let (mut known, missing) = self.reader.shared.cached_constraints(policies.iter().copied());
        if !missing.is_empty() {
            known.extend(self.constraints.call(missing).await?);
        }
        Ok(known)
    }

    pub(super) fn cached_small(
        &self,
        hash: &TokenHash,
        dependencies: &mut Dependencies,
    ) -> Option<Arc<StoredToken>> {
        self.small.cached(hash, dependencies)??.expand().ok()
    }

    /// Caches a new token. `since` must have been taken before the token was stored.
    pub(super) fn insert(&self, hash: TokenHash, token: FoundToken, since: Epoch) {
        self.small.insert(hash, Some(token), since);
    }

    /// Sets the `introspected` flag of a cached compact token. Its readers each get a copy, so they cannot set the flag
    /// in place, as they do for any other token.
    pub(super) fn note_introspected(&self, hash: TokenHash) {
        self.small.amend(hash, |cached| match cached {
            Some(FoundToken::Compact(token)) => Some(Some(FoundToken::Compact(token.introspected()))),
            _ => None,
        });
    }
}

impl BatchJob for TokenReader {
    type Call = TokenHash;
    type Answer = Option<FoundToken>;

    const CAPACITY: usize = 256;

    async fn run(&self, connection: &mut PgConnection, hashes: &[TokenHash]) -> Result<Vec<Self::Answer>> {
        let found = self.read_small(connection, hashes).await?;
        MISSES.fetch_add(found.len() as u64, Relaxed);
        Ok(hashes.iter().map(|hash| found.get(hash).cloned()).collect())
    }
}

impl FactSource for TokenReader {
    const CACHE_BYTES: usize = (DEFAULT_TOKEN_CACHE_MIB as usize) << 20;
    const LEAST_HEAP_SIZE: Option<usize> = Some(MIN_WEIGHT);
    /// Tokens come and go, so recent use counts for more than frequent use.
    const HOT_SHARE: f64 = 0.05;

    fn keys(hash: &TokenHash, found: &Self::Answer) -> impl IntoIterator<Item = Key> {
        let token = if let Some(FoundToken::Small(token)) = found { Some(token) } else { None };
        let alone = token.is_none().then(|| Key::of_hash(&hash.bytes()));
        token.into_iter().flat_map(|token| token.keys(hash)).chain(alone)
    }

    /// A miss is never cached: new tokens do not enter the change log, so nothing would evict it.
    fn heap_size(_: &TokenHash, found: &Self::Answer) -> Option<usize> {
        found.as_ref().map(|found| match found {
            FoundToken::Small(token) => 16 + size_of::<StoredToken>() + token.heap_size as usize,
            FoundToken::Compact(_) | FoundToken::Large(_) => MIN_WEIGHT,
        })
    }
}
