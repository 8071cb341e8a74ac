//! A TLS client that sends any chain with any key, and counts its full handshakes.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rustls::client::{ResolvesClientCert, Resumption};
use rustls::crypto::aws_lc_rs;
use rustls::sign::CertifiedKey;
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, RootCertStore, SignatureScheme, SupportedProtocolVersion};

use crate::support::{Client, Party, TestApp, root};

pub static TLS_VERSIONS: [&SupportedProtocolVersion; 2] = [&TLS12, &TLS13];

#[derive(Debug)]
pub struct Holder {
    key: Arc<CertifiedKey>,
    full_handshakes: AtomicUsize,
}

impl Holder {
    pub fn new(chain: impl IntoIterator<Item = Vec<u8>>, owner_of_key: &Party) -> Arc<Self> {
        let key = owner_of_key.key.serialize_der().try_into().unwrap();
        let key = aws_lc_rs::sign::any_supported_type(&key).unwrap();
        let key = Arc::new(CertifiedKey::new(chain.into_iter().map(Into::into).collect(), key));
        Arc::new(Self { key, full_handshakes: AtomicUsize::new(0) })
    }

    /// With the key of the first.
    pub fn sending(chain: &[&Party]) -> Arc<Self> {
        Self::new(chain.iter().map(|party| party.certificate.der().to_vec()), chain[0])
    }

    /// Keeps its connection. If that is lost, a full handshake follows.
    pub fn staying(self: &Arc<Self>, app: &TestApp, version: &'static SupportedProtocolVersion) -> Client {
        let mut config = self.config(version);
        config.resumption = Resumption::disabled();
        app.anonymous().tuned(|builder| builder.tls_backend_preconfigured(config))
    }

    /// Connects for each request, and resumes its session if it can.
    pub fn resuming(self: &Arc<Self>, app: &TestApp, version: &'static SupportedProtocolVersion) -> Client {
        let config = self.config(version);
        app.anonymous().tuned(|builder| builder.tls_backend_preconfigured(config).pool_max_idle_per_host(0))
    }

    pub fn full_handshakes(&self) -> usize {
        self.full_handshakes.load(Ordering::SeqCst)
    }

    fn config(self: &Arc<Self>, version: &'static SupportedProtocolVersion) -> ClientConfig {
        let mut roots = RootCertStore::empty();
        roots.add(root().certificate.der().clone()).unwrap();
        ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_protocol_versions(&[version])
            .unwrap()
            .with_root_certificates(roots)
            .with_client_cert_resolver(self.clone())
    }
}

impl ResolvesClientCert for Holder {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.full_handshakes.fetch_add(1, Ordering::SeqCst);
        Some(self.key.clone())
    }

    fn has_certs(&self) -> bool {
        true
    }
}
