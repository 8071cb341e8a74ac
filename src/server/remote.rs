//! The other end of a connection: one caller, or a proxy that carries many.

use std::borrow::Cow;
use std::net::IpAddr;
use std::num::NonZero;
use std::sync::Arc;

use axum::http::HeaderMap;
use quick_cache::sync::Cache;
use rustls::pki_types::CertificateDer;

use super::connection_info::ConnectionInfo;
use super::forwarded;
use super::metrics::Metrics;
use super::rate_limit::RateLimits;
use crate::config::ProxySettings;
use crate::identity::{Peer, Trust};
use crate::pki::ProxyKey;
use crate::support::clock;
use crate::support::error::{Error, Result};

const PROXY_ADDRESSES: usize = 4096;

#[derive(Clone)]
pub(super) enum Remote {
    Caller(Arc<ConnectionInfo>),
    Proxy(ProxyKey, IpAddr),
}

/// Works out who is at the other end of a connection, and whose request a proxy forwards.
pub(super) struct RemoteIdentifier {
    pub trust: Trust,
    proxy: ProxySettings,
    limits: Arc<RateLimits>,
    metrics: Arc<Metrics>,
    /// The IP addresses from which a proxy has connected, each with the key that it proved.
    proxy_addresses: Cache<IpAddr, ProxyKey>,
}

impl RemoteIdentifier {
    pub fn new(trust: Trust, proxy: ProxySettings, limits: Arc<RateLimits>, metrics: Arc<Metrics>) -> Self {
        Self { trust, proxy, limits, metrics, proxy_addresses: Cache::new(PROXY_ADDRESSES) }
    }

    pub(super) fn sends_proxy_header(&self, peer: IpAddr) -> bool {
        self.proxy.sends_proxy_header(peer)
    }

    /// Counts a new connection toward its IP address's limit, and tells whether it may go on. A trusted proxy's
    /// connections are not limited, since they carry the requests of all its callers.
    pub(super) fn admits_connection(&self, ip: IpAddr) -> bool {
        self.proxy_addresses.get(&ip).is_some_and(|key| self.trust.is_proxy(&key))
            || self.limits.count_connection(ip).is_ok()
    }

    /// Tells a proxy from a direct caller. `chain` must come from a finished handshake, which has proven its key.
    pub(super) async fn identify(&self, chain: &[CertificateDer<'_>], ip: IpAddr) -> Remote {
        if let Some(key) = self.trust.proxy_key(chain) {
            self.proxy_addresses.insert(ip, key);
            return Remote::Proxy(key, ip);
        }
        let peer = self.verify(chain).await;
        Remote::Caller(Arc::new(ConnectionInfo { peer, ip, is_forwarded: false, presents_key: false }))
    }

    /// The caller of one request, as far as it is known, and whether the request may go on.
    pub(super) async fn caller_of<'a>(
        &self,
        remote: &'a Remote,
        headers: &HeaderMap,
    ) -> (Cow<'a, Arc<ConnectionInfo>>, Result<()>) {
        let (key, mut ip) = match remote {
            Remote::Caller(info) => return (Cow::Borrowed(info), Ok(())),
            Remote::Proxy(key, ip) => (key, *ip),
        };
        let (peer, admitted) = match self.forwarded_caller(key, headers, &mut ip).await {
            Ok(peer) => (peer, Ok(())),
            Err(error) => (Peer::Anonymous, Err(error)),
        };
        (Cow::Owned(Arc::new(ConnectionInfo { peer, ip, is_forwarded: true, presents_key: false })), admitted)
    }

    /// The caller that a proxy names in a request's headers. `ip` starts as the proxy's address, and is set to the
    /// caller's as soon as that is read, so that it is right even if this fails later.
    async fn forwarded_caller(&self, key: &ProxyKey, headers: &HeaderMap, ip: &mut IpAddr) -> Result<Peer> {
        let Some(header) = self.proxy.certificate_header.as_ref().filter(|_| self.trust.is_proxy(key)) else {
            return Err(Error::unauthenticated(
                "this proxy's key is no longer in proxy.certificates; its operator must list it, or give it another",
            ));
        };
        *ip = forwarded::address(headers, self.proxy.hops.map_or(1, NonZero::get))?;
        let chain = forwarded::chain(headers, &header.0)?;
        if chain.is_empty() {
            return Ok(Peer::Anonymous);
        }
        // As on a caller's own connection, the route checks for a revocation.
        if let Some(caller) = self.trust.recognize(&chain, clock::now()) {
            return Ok(Peer::Known(caller));
        }
        // Verifying a chain costs as much as a new connection, so it counts toward the same limit.
        self.limits.count_connection(*ip)?;
        Ok(Box::pin(self.verify(&chain)).await)
    }

    async fn verify(&self, chain: &[CertificateDer<'_>]) -> Peer {
        let peer = self.trust.identify(chain, clock::now()).await;
        peer.cause().into_iter().for_each(|cause| self.metrics.count_handshake_failure(cause));
        peer
    }
}
