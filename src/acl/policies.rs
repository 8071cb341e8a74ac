//! The compiled policies in force.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use sqlx::PgConnection;
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::compile::{Draft, SMALL_POLICY_BYTES};
use crate::aperture::{Options, Policy};
use crate::config::PolicySettings;
use crate::db::{BatchJob, Batcher, ChangeLog, Db, Dependencies, FactCache, FactSource, Key, column};
use crate::names::ProviderId;
use crate::support::cache::{self, SizedCache};
use crate::support::error::{Error, Result};
use crate::support::keyed_lock::KeyedMutex;
use crate::work::{Costly, Tenant};

const COMPILED_BYTES: usize = 256 << 20;

/// How many large policies are loaded at once. It bounds the memory of those that are read but not yet cached.
const LARGE_LOADS_AT_ONCE: usize = 4;

/// The compiled policies, each with its etag.
type Compiled = SizedCache<ProviderId, (Uuid, Arc<Policy>)>;

#[derive(Clone)]
pub struct Policies {
    pub(super) db: Db,
    options: Options,
    /// The etag of each policy in force. It is cached apart from the compiled policy, so that after an invalidation a
    /// small read tells whether that one is still good.
    etags: FactCache<ReadEtags>,
    compiled: Arc<Compiled>,
    small_loads: Batcher<LoadSmallPolicies>,
    large_loads: Arc<Semaphore>,
    loading: Arc<KeyedMutex<ProviderId>>,
}

impl Policies {
    pub fn new(db: Db, log: &ChangeLog, settings: &PolicySettings) -> Self {
        let compiled: Arc<Compiled> =
            Arc::new(cache::sized(COMPILED_BYTES, |_, (_, policy)| policy.weight()));
        Self {
            options: Options { allow_regex: settings.allow_regex },
            etags: FactCache::start(&db, log, ReadEtags),
            small_loads: Batcher::start(&db, LoadSmallPolicies(compiled.clone())),
            large_loads: Semaphore::new(LARGE_LOADS_AT_ONCE).into(),
            compiled,
            loading: Arc::default(),
            db,
        }
    }

    /// What a new policy may use on this server.
    pub fn options(&self) -> Options {
        self.options
    }

    /// The provider's compiled policy, if it has one. It reflects at least the entries of the change log that this node
    /// has applied.
    pub async fn in_force(
        &self,
        provider: &ProviderId,
        dependencies: &mut Dependencies,
    ) -> Result<Option<Arc<Policy>>> {
        let Some(etag) = self.etags.get(provider, dependencies).await? else { return Ok(None) };
        if let Some(policy) = self.cached(provider, etag) {
            return Ok(Some(policy));
        }
        match self.small_loads.call(provider.clone()).await? {
            None => Box::pin(self.load_large(provider, etag)).await,
            small => Ok(small),
        }
    }

    /// Loads a policy that no batch can, once for all who wait for it.
    async fn load_large(&self, provider: &ProviderId, etag: Uuid) -> Result<Option<Arc<Policy>>> {
        let turn = self.loading.acquire(provider.clone(), 1).await?;
        if let Some(policy) = self.cached(provider, etag) {
            return Ok(Some(policy));
        }
        let permit = self.large_loads.clone().acquire_owned().await.map_err(Error::internal)?;
        let (policies, provider) = (self.clone(), provider.clone());
        let load = Costly::load(async move {
            let _held = (turn, permit);
            policies.load(&provider).await
        });
        // All the provider's consumers wait for this load, so it belongs to no tenant and cannot queue behind one
        // consumer's other work.
        Tenant::scope(None, load).await
    }

    fn cached(&self, provider: &ProviderId, etag: Uuid) -> Option<Arc<Policy>> {
        self.compiled.get(provider).filter(|(known, _)| *known == etag).map(|(_, policy)| policy)
    }

    /// The rules of one version, or with `None` of the version in force. They are compiled only if this node has not
    /// cached them. Gives `None` if there is no such version.
    pub async fn draft(&self, provider: &ProviderId, version: Option<i32>) -> Result<Option<Draft>> {
        let query = sqlx::query_as(
            "SELECT source, CASE WHEN v.version = p.version THEN etag END FROM policies p
             JOIN policy_versions v ON (v.provider, v.version) = (p.provider, coalesce($2, p.version)) WHERE p.provider = $1",
        );
        let found: Option<(String, Option<Uuid>)> =
            query.bind(provider.as_str()).bind(version).fetch_optional(&mut *self.db.read().await?).await?;
        let Some((source, etag)) = found else { return Ok(None) };
        match etag.and_then(|etag| self.cached(provider, etag)) {
            Some(policy) => Ok(Some(Draft { source: source.into(), policy })),
            None => Draft::compile_stored(source.into()).await.map(Some),
        }
    }

    /// Caches a policy that was just stored. If its transaction is rolled back, nobody asks for that etag.
    pub fn remember(&self, provider: &ProviderId, etag: Uuid, policy: Arc<Policy>) {
        self.compiled.insert(provider.clone(), (etag, policy));
    }

    async fn load(&self, provider: &ProviderId) -> Result<Option<Arc<Policy>>> {
        let row: Option<(i32, Uuid, Vec<u8>, i32)> = sqlx::query_as(
            "SELECT version, etag, compiled, compiled_format FROM policies WHERE provider = $1",
        )
        .bind(provider.as_str())
        .fetch_optional(&mut *self.db.read().await?)
        .await?;
        let Some((version, etag, compiled, format)) = row else { return Ok(None) };
        let decoded = Costly::Deciding.run_if(compiled.len() > SMALL_POLICY_BYTES, move || {
            (format == Policy::FORMAT).then(|| Policy::from_bytes(&compiled)).flatten().map(Arc::new)
        });
        let policy = match decoded.await? {
            Some(policy) => policy,
            None => self.compile_again(provider, version).await?.policy,
        };
        self.remember(provider, etag, policy.clone());
        Ok(Some(policy))
    }

    /// Compiles a policy whose stored compiled form this release cannot read. The result is not written back, or nodes
    /// of two releases would keep overwriting each other's.
    async fn compile_again(&self, provider: &ProviderId, version: i32) -> Result<Draft> {
        let source = self.source(provider, version).await?.unwrap_or_default();
        Draft::compile_stored(source.into()).await.map_err(|error| {
            Error::forbidden(
                "the provider's stored policy no longer compiles; the provider must set it again",
            )
            .with_cause(format!("{provider}: {error}"))
        })
    }

    pub async fn source(&self, provider: &ProviderId, version: i32) -> Result<Option<String>> {
        let source =
            sqlx::query_scalar("SELECT source FROM policy_versions WHERE provider = $1 AND version = $2");
        let mut connection = self.db.read().await?;
        Ok(source.bind(provider.as_str()).bind(version).fetch_optional(&mut *connection).await?)
    }
}

struct LoadSmallPolicies(Arc<Compiled>);

impl BatchJob for LoadSmallPolicies {
    type Call = ProviderId;
    /// `None` if the policy is large, or its compiled form is another release's.
    type Answer = Option<Arc<Policy>>;

    const CAPACITY: usize = 256;
    const CONCURRENCY: usize = 2;
    const OUTLIVES_CALLERS: bool = true;

    async fn run(&self, connection: &mut PgConnection, ids: &[ProviderId]) -> Result<Vec<Self::Answer>> {
        let rows: Vec<(String, Uuid, Vec<u8>)> = sqlx::query_as(
            "SELECT provider, etag, compiled FROM policies
             WHERE provider = ANY ($1) AND octet_length(compiled) <= $2 AND compiled_format = $3 AND require_primary(3)",
        )
        .bind(Vec::from_iter(BTreeSet::from_iter(ids.iter().map(ProviderId::as_str))))
        .bind(SMALL_POLICY_BYTES as i32)
        .bind(Policy::FORMAT)
        .fetch_all(connection)
        .await?;
        let mut stored =
            HashMap::<_, _>::from_iter(rows.into_iter().map(|(id, etag, bytes)| (id, (etag, bytes))));
        let mut loaded = HashMap::new();
        for provider in ids {
            if let Some((etag, bytes)) = stored.remove(provider.as_str())
                && let Some(policy) = Policy::from_bytes(&bytes).map(Arc::new)
            {
                self.0.insert(provider.clone(), (etag, policy.clone()));
                loaded.insert(provider, policy);
                // This runs on the request threads, so the requests that are ready must not wait for the whole batch.
                tokio::task::yield_now().await;
            }
        }
        Ok(column(ids, |provider| loaded.get(provider).cloned()))
    }
}

struct ReadEtags;

impl BatchJob for ReadEtags {
    type Call = ProviderId;
    /// `None` if the provider has no policy.
    type Answer = Option<Uuid>;

    async fn run(&self, connection: &mut PgConnection, ids: &[Self::Call]) -> Result<Vec<Self::Answer>> {
        let query = sqlx::query_scalar(
            "SELECT (SELECT etag FROM policies WHERE provider = asked.provider)
             FROM unnest($1::text[]) WITH ORDINALITY AS asked (provider, number) WHERE require_primary(3) ORDER BY number",
        );
        Ok(query.bind(column(ids, ProviderId::as_str)).fetch_all(connection).await?)
    }
}

impl FactSource for ReadEtags {
    const CACHE_BYTES: usize = 4 << 20;

    fn keys(provider: &ProviderId, _: &Option<Uuid>) -> impl IntoIterator<Item = Key> {
        [Key::of_words(&["policy", provider.as_str()])]
    }

    fn heap_size(provider: &ProviderId, _: &Option<Uuid>) -> Option<usize> {
        Some(16 + provider.as_str().len())
    }
}
