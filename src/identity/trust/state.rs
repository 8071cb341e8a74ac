//! What `Trust` holds, and how it is loaded when a node starts.

use std::sync::Arc;

use arc_swap::ArcSwap;
use chrono::{DateTime, Utc};
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs::Ticketer;
use tokio::sync::Mutex;

use crate::config::Config;
use crate::db::{ChangeLog, Db, FactCache, Mirror};
use crate::identity::caller::Caller;
use crate::identity::credential_ends::CredentialEnds;
use crate::identity::suspensions::Suspensions;
use crate::pki::crl::Crls;
use crate::pki::intermediates::ReadIssuedCas;
use crate::pki::{OwnRevocations, Proxies, RevokedAddresses, Roots, ServerCertificate, tls};
use crate::support::cache::{self, SizedCache};
use crate::support::error::{Error, Result};

const CACHED_CALLER_BYTES: usize = 8 << 20;

/// A handle on the roots, proxies, revocations and suspensions that are in force on this node. Clones share them.
#[derive(Clone)]
pub struct Trust(pub(super) Arc<TrustState>);

pub(super) struct TrustState {
    pub config: Config,
    /// The certificate in use. Its lock is held during a reload, so that two reloads take turns.
    pub server_certificate: Mutex<ServerCertificate>,
    pub serving: ArcSwap<Serving>,
    pub proxies: ArcSwap<Proxies>,
    pub verifier: ArcSwap<Verifier>,
    pub crls: Arc<Crls>,
    pub own_revocations: Mirror<OwnRevocations>,
    pub revoked_addresses: Mirror<RevokedAddresses>,
    pub credential_ends: Mirror<CredentialEnds>,
    pub suspensions: Mirror<Suspensions>,
    pub issued_cas: FactCache<ReadIssuedCas>,
    pub log: ChangeLog,
}

pub(super) struct Serving {
    pub config: Arc<ServerConfig>,
    pub certificate_end: DateTime<Utc>,
    /// The exchange's root that the server's certificate is under, if there is one, as DER.
    pub exchange_root: Option<Vec<u8>>,
}

impl Serving {
    pub fn new(config: Arc<ServerConfig>, certificate: &ServerCertificate, roots: &Roots) -> Self {
        Self { config, certificate_end: certificate.end, exchange_root: certificate.root_among(roots) }
    }
}

/// The roots, and a cache of the callers that were verified against them, by the hash of their chain. A reload replaces
/// both together.
pub(super) struct Verifier {
    pub roots: Roots,
    pub callers: SizedCache<[u8; 32], Arc<Caller>>,
}

impl Verifier {
    pub fn new(roots: Roots) -> Self {
        // Each certificate counts twice, since the caller also keeps the names in it as text.
        let size = |_: &_, caller: &Arc<Caller>| {
            size_of::<Caller>() + caller.chain().map(|der| 2 * der.len()).sum::<usize>()
        };
        Self { roots, callers: cache::sized(CACHED_CALLER_BYTES, size) }
    }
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
        let serving = Serving::new(tls_config, &certificate, &roots);
        let (own_revocations, revoked_addresses, credential_ends, suspensions) = tokio::try_join!(
            Mirror::load(&db, log),
            Mirror::load(&db, log),
            Mirror::load(&db, log),
            Mirror::load(&db, log)
        )?;
        let state = Arc::new(TrustState {
            config: config.clone(),
            proxies: ArcSwap::from_pointee(proxies),
            server_certificate: Mutex::new(certificate),
            serving: ArcSwap::from_pointee(serving),
            crls: Crls::load(&config.trust.crls, &roots, &db).await?.into(),
            verifier: ArcSwap::from_pointee(Verifier::new(roots)),
            own_revocations,
            revoked_addresses,
            credential_ends,
            suspensions,
            issued_cas: FactCache::start(&db, log, ReadIssuedCas),
            log: log.clone(),
        });

        Ok(Self(state))
    }
}
