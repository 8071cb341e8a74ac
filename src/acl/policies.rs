//! The compiled policies in force.

use std::sync::Arc;

use sqlx::PgConnection;
use uuid::Uuid;

use super::compile::{Draft, SMALL_POLICY_BYTES};
use crate::aperture::{Options, Policy};
use crate::config::PolicySettings;
use crate::db::{BatchJob, ChangeLog, Db, Dependencies, FactCache, FactSource, Key, column};
use crate::names::ProviderId;
use crate::support::cache::{self, SizedCache};
use crate::support::error::{Error, Result};
use crate::support::keyed_lock::KeyedMutex;
use crate::work::{Costly, Tenant};

const COMPILED_BYTES: usize = 256 << 20;

#[derive(Clone)]
pub struct Policies {
    pub(super) db: Db,
    options: Options,
    /// The etag of each policy in force. It is cached apart from the compiled policy, so that after an invalidation a
    /// small read tells whether that one is still good.
    etags: FactCache<ReadEtags>,
    compiled: Arc<SizedCache<ProviderId, (Uuid, Arc<Policy>)>>,
    loading: Arc<KeyedMutex<ProviderId>>,
}

impl Policies {
    pub fn new(db: Db, log: &ChangeLog, settings: &PolicySettings) -> Self {
        Self {
            options: Options { allow_regex: settings.allow_regex },
            etags: FactCache::start(&db, log, ReadEtags),
            compiled: Arc::new(cache::sized(COMPILED_BYTES, |_, (_, policy)| policy.weight())),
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
        let load_once = async {
            match self.cached(provider, etag) {
                Some(policy) => Ok(Some(policy)),
                None => self.load(provider).await,
            }
        };
        // All the provider's consumers wait for this load, so it belongs to no tenant and cannot queue behind one
        // consumer's other work.
        Box::pin(Tenant::scope(None, self.loading.with_lock(provider, load_once))).await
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
