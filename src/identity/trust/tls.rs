//! The TLS settings that a node serves with, and the proxies that may end TLS for it.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rustls::ServerConfig;
use rustls::pki_types::CertificateDer;

use super::state::{Serving, Trust};
use crate::pki::{ProxyKey, ServerCertificate, tls};
use crate::support::error::Result;

impl Trust {
    /// Makes new connections use `certificate`, with the roots and proxies in force. Session tickets stay valid.
    pub(super) fn serve_with(&self, certificate: &ServerCertificate) -> Result<()> {
        let ticketer = self.tls_config().ticketer.clone();
        let roots = &self.0.verifier.load().roots;
        let config = tls::server_config(certificate, roots, &self.0.proxies.load(), ticketer)?;
        self.0.serving.store(Arc::new(Serving::new(config, certificate, roots)));
        Ok(())
    }

    /// The settings for a TLS handshake. Call this for each connection, since a reload replaces them.
    pub fn tls_config(&self) -> Arc<ServerConfig> {
        self.0.serving.load().config.clone()
    }

    /// The key of a finished handshake's first certificate, if it is a proxy's.
    pub fn proxy_key(&self, chain: &[CertificateDer<'_>]) -> Option<ProxyKey> {
        self.0.proxies.load().key_of(chain.first()?)
    }

    /// Whether the key is still a proxy's. A reload may have taken it off the list since the handshake.
    pub fn is_proxy(&self, key: &ProxyKey) -> bool {
        self.0.proxies.load().contains(key)
    }

    /// The option, with a space before it, that a printed command needs to trust this server. It is empty if callers see
    /// a public CA's certificate, which that option would make them refuse. A proxy's is taken to be one.
    pub fn cacert_option(&self) -> &'static str {
        let is_needed =
            self.0.serving.load().exchange_root.is_some() && !self.0.config.proxy.terminates_tls();
        if is_needed { " --cacert ca.pem" } else { "" }
    }

    /// Whether this is the root that a caller needs as `ca.pem`.
    pub fn is_servers_root(&self, der: &[u8]) -> bool {
        self.0.serving.load().exchange_root.as_deref() == Some(der)
    }

    pub fn server_certificate_end(&self) -> DateTime<Utc> {
        self.0.serving.load().certificate_end
    }
}
