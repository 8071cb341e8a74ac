//! All that the server trusts at this moment, and the questions that it answers with that.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use chrono::{DateTime, Utc};
use futures_util::FutureExt;
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs::Ticketer;
use rustls::pki_types::CertificateDer;
use sha2::{Digest, Sha256};
use tokio::sync::Mutex;
use tokio::task::spawn_blocking;

use super::crl::Crls;
use super::intermediates::{self, ReadIssuedCas};
use super::own_revocations::OwnRevocations;
use super::proxies::Proxies;
use crate::support::reason::Rejection;
use crate::work::Tasks;

use super::roots::Roots;
use super::suspensions::{Suspensions, suspended_error};
use super::tls::{self, ServerCertificate};
use super::{Caller, CrlState, Lineage, ProxyKey, chain, name, x509};
use crate::config::Config;
use crate::db::{ChangeLog, Db, FactCache, Key};
use crate::names::{Email, Serial};
use crate::support::cache::{self, SizedCache};
use crate::support::error::{Error, ErrorKind, Result};

const CACHED_CALLER_BYTES: usize = 8 << 20;

const REFRESH_INTERVAL: Duration = Duration::from_millis(200);
const REFRESH_TIMEOUT: Duration = Duration::from_secs(10);

/// Who calls.
#[derive(Clone, Debug)]
pub enum Peer {
    Anonymous,
    Rejected(Error),
    Known(Arc<Caller>),
}

impl Peer {
    /// Why it was rejected, as one of a few labels.
    pub fn cause(&self) -> Option<&'static str> {
        match self {
            Self::Rejected(error) => Some(error.rejection().map_or("other", Rejection::label)),
            Self::Anonymous | Self::Known(_) => None,
        }
    }
}

#[derive(Clone)]
pub struct Trust(Arc<TrustState>);

struct TrustState {
    config: Config,
    /// Held while the files are read again.
    server_certificate: Mutex<ServerCertificate>,
    serving: ArcSwap<Serving>,
    proxies: ArcSwap<Proxies>,
    verifier: ArcSwap<Verifier>,
    crls: Arc<Crls>,
    own_revocations: OwnRevocations,
    suspensions: Suspensions,
    issued_cas: FactCache<ReadIssuedCas>,
    log: ChangeLog,
}

struct Serving {
    config: Arc<ServerConfig>,
    certificate_end: DateTime<Utc>,
}

/// Roots, and the chains that were verified against them, by their hash.
struct Verifier {
    roots: Roots,
    callers: SizedCache<[u8; 32], Arc<Caller>>,
}

impl Verifier {
    fn new(roots: Roots) -> Self {
        // The names in a certificate are kept once more, as text.
        let size = |_: &_, caller: &Arc<Caller>| {
            size_of::<Caller>() + caller.chain().map(|der| 2 * der.len()).sum::<usize>()
        };
        Self { roots, callers: cache::sized(CACHED_CALLER_BYTES, size) }
    }
}

fn hash_of(chain: &[CertificateDer]) -> [u8; 32] {
    let mut hash = Sha256::new();
    for certificate in chain {
        hash.update(certificate.len().to_be_bytes());
        hash.update(certificate);
    }
    hash.finalize().into()
}

impl Trust {
    pub async fn load(config: &Config, db: Db, log: &ChangeLog) -> Result<Self> {
        let (certificate, roots) = (ServerCertificate::read(&config.tls)?, Roots::read(config)?);
        let proxies = Proxies::read(&config.proxy.certificates)?;
        if certificate.end < Utc::now() {
            tracing::warn!("the server's certificate expired on {}; renew it", certificate.end);
        }
        let ticketer = Ticketer::new().map_err(Error::internal)?;
        let tls_config = tls::server_config(&certificate, &roots, &proxies, ticketer)?;
        let serving = Serving { config: tls_config, certificate_end: certificate.end };
        let state = Arc::new(TrustState {
            config: config.clone(),
            proxies: ArcSwap::from_pointee(proxies),
            server_certificate: Mutex::new(certificate),
            serving: ArcSwap::from_pointee(serving),
            crls: Crls::load(&config.trust.crls, &roots, &db).await?.into(),
            verifier: ArcSwap::from_pointee(Verifier::new(roots)),
            own_revocations: OwnRevocations::load(db.clone(), log.clone()).await?,
            suspensions: Suspensions::load(db.clone(), log.clone()).await?,
            issued_cas: FactCache::start(&db, log, ReadIssuedCas),
            log: log.clone(),
        });

        Ok(Self(state))
    }

    /// Keeps the revocations, the suspensions, the CRLs and the server's certificate fresh.
    pub fn start_tasks(&self, tasks: &mut Tasks) {
        // A node with no callers must also hold each revocation and suspension, in case the database loses it.
        tasks.repeat(
            "revocations",
            |_| REFRESH_INTERVAL,
            self.clone(),
            |trust| {
                let refresh = tokio::time::timeout(REFRESH_TIMEOUT, trust.refresh_revocations());
                async { refresh.await.map_err(Error::database_unavailable)?.map(drop) }.boxed()
            },
        );
        let period = Duration::from_secs(self.0.config.trust.refresh_seconds);
        tasks.repeat(
            "server_certificate",
            move |_| period,
            self.clone(),
            |trust| {
                let context = |error: Error| error.context("the old server certificate stays in use");
                trust.reload_server_certificate().map(move |outcome| outcome.map_err(context)).boxed()
            },
        );
        self.0.crls.start_tasks(tasks, period);
    }

    /// Reads the server's certificate, the roots and the CRLs again. What is bad stays as it was.
    pub async fn reload(&self) {
        if let Err(error) = self.reload_roots().await {
            tracing::warn!("the old roots stay in force: {error}");
        }
        if let Err(error) = self.reload_server_certificate().await {
            tracing::warn!("the old server certificate stays in use: {error}");
        }
        self.0.crls.refresh().await;
    }

    async fn reload_roots(&self) -> Result<()> {
        let certificate = self.0.server_certificate.lock().await;
        let state = self.0.clone();
        spawn_blocking(move || {
            // First, so that no bad root keeps a proxy trusted.
            state.proxies.store(Arc::new(state.proxies.load().reread(&state.config.proxy.certificates)));
            let roots = Roots::read(&state.config)?;
            state.crls.use_roots(&roots)?;
            state.verifier.store(Arc::new(Verifier::new(roots)));
            Ok::<_, Error>(())
        })
        .await??;
        self.serve_with(&certificate)
    }

    async fn reload_server_certificate(&self) -> Result<()> {
        let mut in_use = self.0.server_certificate.lock().await;
        let files = self.0.config.tls.clone();
        let read = spawn_blocking(move || ServerCertificate::read(&files)).await??;
        if read.is_same_as(&in_use) {
            return Ok(());
        }
        if read.end < Utc::now().min(in_use.end) {
            let file = self.0.config.tls.certificate.display();
            return Err(Error::bad_input(format!("{file} expired on {}; renew it", read.end)));
        }
        self.serve_with(&read)?;
        tracing::info!(until = %read.end, "a new server certificate is in use");
        *in_use = read;
        Ok(())
    }

    fn serve_with(&self, certificate: &ServerCertificate) -> Result<()> {
        let ticketer = self.tls_config().ticketer.clone();
        let config =
            tls::server_config(certificate, &self.0.verifier.load().roots, &self.0.proxies.load(), ticketer)?;
        self.0.serving.store(Arc::new(Serving { config, certificate_end: certificate.end }));
        Ok(())
    }

    /// Ask for each connection: a reload replaces it.
    pub fn tls_config(&self) -> Arc<ServerConfig> {
        self.0.serving.load().config.clone()
    }

    /// The key of a finished handshake's first certificate, if it is a proxy's.
    pub fn proxy_key(&self, chain: &[CertificateDer<'_>]) -> Option<ProxyKey> {
        self.0.proxies.load().key_of(chain.first()?)
    }

    /// A reload may have taken it off the list.
    pub fn is_proxy(&self, key: &ProxyKey) -> bool {
        self.0.proxies.load().include(key)
    }

    /// The holder of a chain that was verified before. One that is revoked is verified again, since another
    /// certificate of its CA may complete it by now.
    pub fn recognize(&self, chain: &[CertificateDer<'_>], now: DateTime<Utc>) -> Option<Arc<Caller>> {
        self.0
            .verifier
            .load()
            .callers
            .get(&hash_of(chain))
            .filter(|caller| caller.check_dates(now).is_ok() && !self.is_listed(caller.lineage()))
    }

    /// Verifies a chain. A handshake, here or at a proxy, has proven the key of its first certificate.
    pub async fn identify(&self, chain: &[CertificateDer<'_>], now: DateTime<Utc>) -> Peer {
        let [leaf, ..] = chain else { return Peer::Anonymous };
        match self.verify(chain, now).await.and_then(|caller| self.check(&caller, now).map(|()| caller)) {
            Ok(caller) => Peer::Known(caller),
            Err(error) if error.kind == ErrorKind::Unavailable => Peer::Rejected(error),
            Err(error) => {
                let leaf = x509::parse(leaf).ok();
                tracing::warn!(
                    cause = error.rejection().map_or("other", Rejection::label),
                    subject = leaf.as_ref().map(|leaf| display(name::describe(leaf.subject()))),
                    issuer = leaf.as_ref().map(|leaf| display(name::describe(leaf.issuer()))),
                    "a client certificate is rejected: {}",
                    error.message
                );
                Peer::Rejected(error)
            }
        }
    }

    async fn verify(&self, chain: &[CertificateDer<'_>], now: DateTime<Utc>) -> Result<Arc<Caller>> {
        if let Some(caller) = self.recognize(chain, now) {
            return Ok(caller);
        }
        let verifier = self.0.verifier.load_full();
        let admit = |chain: &[CertificateDer]| {
            let verified = chain::verify(chain, &verifier.roots, now)?;
            self.0.crls.learn_issuers(&verified.certificates);
            Caller::admit(&verified).map(Arc::new)
        };
        let caller = match admit(chain) {
            // A CA that the caller did not send, or a renewal of one that it did, may mend the chain.
            Err(error) if matches!(error.rejection(), Some(Rejection::Untrusted | Rejection::Expired)) => {
                self.0.log.sync().await?;
                let issued = self.0.issued_cas.get(&(), &mut self.0.log.track_dependencies()).await?;
                let completed =
                    intermediates::complete(chain, &[&verifier.roots.listed_intermediates, &issued]);
                if completed.len() > chain.len() { admit(&completed) } else { Err(error) }
            }
            admitted => admitted,
        }?;
        verifier.callers.insert(hash_of(chain), caller.clone());
        Ok(caller)
    }

    /// Whether a certificate is valid, by the revocations that this node has loaded.
    pub fn check(&self, caller: &Caller, now: DateTime<Utc>) -> Result<()> {
        caller.check_dates(now)?;
        let verifier = self.0.verifier.load();
        if !verifier.roots.vouch_for(caller.lineage()) {
            return Err(Rejection::Untrusted.error(
                "this server no longer trusts your certificate's root as it did; connect again, \
                 or get a certificate from the exchange's CA",
            ));
        }
        // Asked first, so that no CRL counts as present whose entries were not looked at.
        let required = match self.0.config.trust.require_crls {
            true => self.0.crls.require(caller.crl_queries(), &verifier.roots.own_ca, now),
            false => Ok(()),
        };
        if self.is_listed(caller.lineage()) {
            return Err(Rejection::Revoked
                .error("your certificate, or that of a CA above it, has been revoked; get a new one"));
        }
        required
    }

    /// Also true once its root is no longer trusted.
    pub fn is_revoked(&self, lineage: &Lineage) -> bool {
        !self.0.verifier.load().roots.vouch_for(lineage) || self.is_listed(lineage)
    }

    fn is_listed(&self, lineage: &Lineage) -> bool {
        let TrustState { own_revocations, crls, .. } = &*self.0;
        lineage.certificates().iter().any(|each| own_revocations.revokes(each) || crls.revokes(each))
    }

    /// Under any issuer: for imported tokens, which do not record theirs.
    pub fn is_serial_revoked(&self, serial: &Serial) -> bool {
        self.0.own_revocations.has_serial(serial) || self.0.crls.has_serial(serial)
    }

    /// By the suspensions that this node has loaded. `address` is in lower case.
    pub fn is_suspended(&self, address: &str) -> bool {
        self.0.suspensions.cover(address)
    }

    pub fn has_suspensions(&self) -> bool {
        !self.0.suspensions.are_none()
    }

    /// Whether a provider, named as its items name it, is suspended with its resources.
    pub fn has_suspended_resources(&self, provider: &str) -> bool {
        self.0.suspensions.close(provider)
    }

    pub fn check_not_suspended(&self, email: &Email) -> Result<()> {
        if self.is_suspended(email.as_str()) { Err(suspended_error(email)) } else { Ok(()) }
    }

    /// Loads the own CA's revocations and the suspensions, as of the changes that this node has applied.
    /// A change to either logs the key that it gives.
    async fn refresh_revocations(&self) -> Result<Key> {
        self.0.suspensions.refresh().await?;
        self.0.own_revocations.refresh().await
    }

    /// Learns of every revocation and suspension, on any node, from before this call.
    pub async fn sync_revocations(&self) -> Result<()> {
        self.0.log.sync().await?;
        self.refresh_revocations().await.map(drop)
    }

    /// Checks a certificate and its holder, as of the changes that this node has applied. Gives the key that this rests on.
    pub async fn admit(&self, caller: &Caller, now: DateTime<Utc>) -> Result<Key> {
        let key = self.refresh_revocations().await?;
        self.check(caller, now)?;
        if let Some(email) = caller.email().filter(|email| self.is_suspended(email.as_str())) {
            // Unlike a revocation, it may just have been lifted. For that reason `check` leaves it out.
            Box::pin(self.sync_revocations()).await?;
            self.check_not_suspended(email)?;
        }
        Ok(key)
    }

    /// As `admit`, as of a moment after this call began.
    pub async fn authenticate(&self, caller: &Caller, now: DateTime<Utc>) -> Result<()> {
        self.0.log.sync().await?;
        self.admit(caller, now).await.map(drop)
    }

    pub fn crl_states(&self) -> Vec<CrlState> {
        self.0.crls.states()
    }

    pub fn server_certificate_end(&self) -> DateTime<Utc> {
        self.0.serving.load().certificate_end
    }
}
