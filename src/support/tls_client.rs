//! TLS to the mail servers and brokers that a node calls.

use std::sync::Arc;

use rustls::{ClientConfig, RootCertStore};

use super::error::{Error, Result};

/// Returns TLS settings that trust the system's roots.
pub async fn config() -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(
        tokio::task::spawn_blocking(rustls_native_certs::load_native_certs).await?.certs,
    );
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    Ok(Arc::new(builder.map_err(Error::internal)?.with_root_certificates(roots).with_no_client_auth()))
}
