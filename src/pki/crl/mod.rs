//! The revocation lists of `trust.crls`.

mod check;
mod fetch;
mod ordering;
mod parsed;
mod scope;
mod store;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use chrono::{DateTime, Utc};
use futures_util::future::{join_all, try_join_all};
use parking_lot::Mutex;
use quick_cache::sync::Cache;

pub use self::check::check_crl_sources;
pub(super) use self::parsed::Crl;
use self::scope::ALL_REASONS;
pub use self::scope::CrlQuery;
use self::store::Store;
use super::files;
use super::lineage::{Issuer, IssuerAndSerial, IssuerId};
use super::name::NameDigest;
use super::roots::Roots;
use crate::config::CrlSource;
use crate::db::Db;
use crate::names::Serial;
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;
use crate::work::Tasks;

const MAX_LEARNT_ISSUERS: usize = 2048;
const SAVE_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Debug)]
pub struct CrlState {
    pub source: String,
    /// When the newest CRL in force from this source was issued.
    pub issued_at: Option<DateTime<Utc>>,
    /// False while the source cannot be read, or offers a CRL that is stale, older or forged.
    pub healthy: bool,
}

pub struct Crls {
    sources: Vec<Source>,
    by_issuer: ArcSwap<HashMap<NameDigest, Vec<Arc<Crl>>>>,
    publishing: Mutex<()>,
    configured_issuers: ArcSwap<Vec<Issuer>>,
    /// Intermediates from clients' verified chains.
    learnt_issuers: Cache<IssuerId, Issuer>,
    client: ArcSwapOption<reqwest::Client>,
}

struct Source {
    location: CrlSource,
    label: String,
    holds_roots: bool,
    in_force: ArcSwap<Vec<Arc<Crl>>>,
    error: Mutex<Option<String>>,
    /// The copy in the database. Its lock is held throughout a refresh, so that two refreshes of one source take turns.
    store: tokio::sync::Mutex<Store>,
}

impl Crls {
    pub async fn load(locations: &[CrlSource], roots: &Roots, db: &Db) -> Result<Self> {
        let mut sources: Vec<Source> = Vec::new();
        let among_roots: Vec<_> = roots.crl_files.iter().cloned().map(CrlSource::File).collect();
        let plain: Vec<_> = roots.plain_files.iter().cloned().map(CrlSource::File).collect();
        for location in locations.iter().chain(&among_roots).chain(&plain) {
            if sources.iter().all(|source| source.location != *location) {
                let (store, crls) = Store::open(db.clone(), fetch::key(location)).await?;
                // A file of roots that holds no CRL is still a source if a genuine CRL from it is stored: what it once
                // revoked stays revoked.
                let is_source = locations.contains(location) || among_roots.contains(location);
                if !is_source && crls.iter().all(|crl| crl.seems_forged()) {
                    continue;
                }
                sources.push(Source {
                    location: location.clone(),
                    label: fetch::label(location),
                    holds_roots: among_roots.contains(location),
                    in_force: ArcSwap::from_pointee(crls),
                    error: Mutex::default(),
                    store: store.into(),
                });
            }
        }
        let this = Self {
            sources,
            by_issuer: ArcSwap::default(),
            publishing: Mutex::default(),
            configured_issuers: ArcSwap::default(),
            learnt_issuers: Cache::new(MAX_LEARNT_ISSUERS),
            client: ArcSwapOption::empty(),
        };
        this.use_roots(roots)?;
        try_join_all(this.sources.iter().map(|source| this.start(source))).await?;
        Ok(this)
    }

    /// Reads a source for the first time. A file that cannot be read, and has never given a CRL, stops the node from
    /// starting, for the operator to fix. A URL does not: it may be down for a while, or be this very server.
    async fn start(&self, source: &Source) -> Result<()> {
        let is_file = matches!(source.location, CrlSource::File(_));
        let offered = match self.read(source).await {
            Err(error) if is_file && source.newest_issue().is_none() => Err(error.context(&source.label))?,
            offered => offered,
        };
        self.apply(source, offered, &mut *source.store.lock().await).await;
        Ok(())
    }

    /// Call before the roots come into use, so that their CRLs count from the first request.
    pub fn use_roots(&self, roots: &Roots) -> Result<()> {
        if self.sources.iter().any(|source| matches!(source.location, CrlSource::Url(_))) {
            self.client.store(Some(Arc::new(fetch::client(roots)?)));
        }
        for file in &roots.crl_files {
            if self.sources.iter().all(|source| source.location != CrlSource::File(file.clone())) {
                files::warn_once(file.display(), "it now holds a CRL, which counts only after a restart");
            }
        }
        self.configured_issuers.store(Arc::new(roots.issuers.clone()));
        self.find_signers(&self.in_force());
        Ok(())
    }

    /// Learns the keys of the intermediates in a verified chain.
    pub fn learn_issuers(&self, certificates: &[IssuerAndSerial]) {
        for IssuerAndSerial { issuer, issuer_key, .. } in certificates {
            if let Some(key) = issuer_key {
                self.learnt_issuers.insert(*issuer, Issuer { id: *issuer, key: key.clone() });
            }
        }
    }

    pub async fn refresh(&self) {
        join_all(self.sources.iter().map(|source| self.refresh_one(source))).await;
    }

    /// Each source has a task of its own, so that a silent one delays no other. What is wrong with a source shows in its
    /// `CrlState`, and does not fail the task.
    pub fn start_tasks(self: &Arc<Self>, tasks: &mut Tasks, period: Duration) {
        // The pause comes at the start of each round, since the sources have just been read.
        let no_pause = |_| Duration::ZERO;
        for (index, Source { label, .. }) in self.sources.iter().enumerate() {
            tasks.repeat(&format!("crl {label}"), no_pause, self.clone(), move |crls| {
                Box::pin(async move {
                    tokio::time::sleep(period).await;
                    join_all(crls.sources.get(index).map(|source| crls.refresh_one(source))).await;
                    Ok(())
                })
            });
        }
    }

    async fn refresh_one(&self, source: &Source) {
        let mut store = source.store.lock().await;
        self.apply(source, self.read(source).await, &mut store).await;
    }

    async fn read(&self, source: &Source) -> Result<Vec<Arc<Crl>>> {
        let bytes = fetch::read(&source.location, self.client.load_full().as_deref()).await?;
        let (held, issuers) = (source.in_force.load_full(), self.known_issuers());
        let parse = move |der: Vec<u8>| {
            let crl = match held.iter().find(|crl| crl.der == der) {
                Some(unchanged) => unchanged.clone(),
                None => Arc::new(Crl::parse(der)?),
            };
            crl.find_signer(&issuers);
            Ok(crl)
        };
        let (label, holds_roots) = (source.label.clone(), source.holds_roots);
        tokio::task::spawn_blocking(move || {
            let (crls, others) = files::split_crls(&bytes)?;
            if let Some(others) = others.filter(|_| !holds_roots) {
                files::warn_once(label, format_args!("only its CRLs are used, but it also holds {others}"));
            }
            crls.into_iter().map(parse).collect()
        })
        .await?
    }

    async fn apply(&self, source: &Source, offered: Result<Vec<Arc<Crl>>>, store: &mut Store) {
        let held = source.in_force.load_full();
        self.find_signers(&held);
        let error = match offered {
            Ok(offered) => {
                let (in_force, error) = ordering::merge(&held, &offered, &self.in_force(), Utc::now());
                source.in_force.store(Arc::new(in_force));
                error
            }
            Err(error) => Some(error.to_string()),
        };
        self.publish();
        source.report(error);
        source.report_unknown_issuers();
        let saved = tokio::time::timeout(SAVE_TIMEOUT, store.save(&source.in_force.load_full())).await;
        if let Err(error) = saved.unwrap_or_else(|late| Err(Error::database_unavailable(late))) {
            let source = &source.label;
            tracing::warn!(source, "a revocation list is in force, but not yet stored: {error}");
        }
    }

    fn publish(&self) {
        let _guard = self.publishing.lock();
        let mut by_issuer: HashMap<_, Vec<_>> = HashMap::new();
        for crl in self.in_force() {
            by_issuer.entry(crl.issuer_name).or_default().push(crl);
        }
        self.by_issuer.store(Arc::new(by_issuer));
    }

    fn in_force(&self) -> Vec<Arc<Crl>> {
        self.sources.iter().flat_map(|source| source.in_force.load().to_vec()).collect()
    }

    fn known_issuers(&self) -> Vec<Issuer> {
        let mut issuers = self.configured_issuers.load().to_vec();
        issuers.extend(self.learnt_issuers.iter().map(|(_, issuer)| issuer));
        issuers.extend(self.in_force().iter().filter_map(|crl| crl.signer().cloned()));
        issuers
    }

    fn find_signers(&self, crls: &[Arc<Crl>]) {
        let issuers = self.known_issuers();
        crls.iter().for_each(|crl| crl.find_signer(&issuers));
    }

    pub fn revokes(&self, certificate: &IssuerAndSerial) -> bool {
        let by_issuer = self.by_issuer.load();
        let crls = by_issuer.get(certificate.issuer.name());
        crls.is_some_and(|crls| crls.iter().any(|crl| crl.revokes(certificate)))
    }

    /// Fails unless current CRLs cover each certificate for every reason. The own CA needs none.
    pub fn require(&self, queries: &[CrlQuery], own_ca: &[IssuerId], now: DateTime<Utc>) -> Result<()> {
        let by_issuer = self.by_issuer.load();
        for query in queries.iter().filter(|query| !own_ca.contains(&query.issuer.id)) {
            let crls = by_issuer.get(query.issuer.id.name()).into_iter().flatten();
            if crls.fold(0, |reasons, crl| reasons | crl.reasons_for(query, now)) != ALL_REASONS {
                return Err(Rejection::NoCrl.error(format!(
                    "this server has no current, valid CRL of {} that covers your chain, and requires one; \
                     ask its operator to check trust.crls, then connect again",
                    query.issuer_text
                )));
            }
        }
        Ok(())
    }

    /// Whether any CRL lists this serial. With no issuer to check against, a CRL counts unless it seems forged.
    pub fn has_serial(&self, serial: &Serial) -> bool {
        let by_issuer = self.by_issuer.load();
        by_issuer.values().flatten().any(|crl| crl.serials.contains(serial) && !crl.seems_forged())
    }

    pub fn states(&self) -> Vec<CrlState> {
        let state = |source: &Source| CrlState {
            source: source.label.clone(),
            issued_at: source.newest_issue(),
            healthy: source.error.lock().is_none(),
        };
        self.sources.iter().map(state).collect()
    }
}

impl Source {
    /// When the newest CRL in force was issued, leaving out those that seem forged.
    fn newest_issue(&self) -> Option<DateTime<Utc>> {
        self.in_force.load().iter().filter(|crl| !crl.seems_forged()).map(|crl| crl.issued_at).max()
    }

    /// Warns of CRLs whose signer is unknown. That is not an error, since a sub-CA is unknown until its first caller
    /// comes.
    fn report_unknown_issuers(&self) {
        for crl in self.in_force.load().iter().filter(|crl| crl.signer().is_none()) {
            let message = format_args!(
                "the CRL of {} applies to no known CA, so it revokes nothing unless a caller's chain \
                 brings that CA; check trust.crls",
                crl.issuer_text
            );
            files::warn_once(&self.label, message);
        }
    }

    /// Records the source's error, and logs it only if it has changed. The metrics show how long an error lasts.
    fn report(&self, error: Option<String>) {
        let (mut last, source) = (self.error.lock(), &self.label);
        match &error {
            _ if *last == error => {}
            Some(error) => {
                tracing::warn!(source, "revocation list: {error}; what was revoked stays revoked")
            }
            None => tracing::info!(source, "the revocation list is in order again"),
        }
        *last = error;
    }
}
