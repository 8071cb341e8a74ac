//! TLS to the mail servers and brokers that a node calls.

use std::sync::Arc;

use tokio_rustls::TlsConnector;

use super::error::{Error, Result};

/// Trusts the system's roots.
pub fn connector() -> Result<TlsConnector> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    Ok(Arc::new(builder.map_err(Error::internal)?.with_root_certificates(roots).with_no_client_auth()).into())
}
