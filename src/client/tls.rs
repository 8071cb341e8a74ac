//! The client's side of TLS: its certificate and key, and the roots that it trusts.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::crypto::aws_lc_rs::sign::any_supported_type;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore};

use crate::pki::files::{holds_encrypted_key, read_certificates, read_key};
use crate::pki::own_chain;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::password::Secret;

const PASSPHRASE_VARIABLE: &str = "DX_AUTH_KEY_PASSPHRASE";

pub type Certificates = Vec<CertificateDer<'static>>;

pub struct Identity {
    /// The key's certificate, and then its issuers.
    pub chain: Certificates,
    key: PrivateKeyDer<'static>,
}

impl Identity {
    /// The two files may be the same one, and the certificates may be in any order.
    pub fn read(certificate: &Path, key_file: &Path, passphrase: Option<&Secret>) -> Result<Self> {
        let (key_name, certificate_name) = (key_file.display(), certificate.display());
        if passphrase.is_none() && holds_encrypted_key(key_file)? {
            return Err(Error::bad_input(format!("{key_name} has a passphrase; set {PASSPHRASE_VARIABLE}")));
        }
        let (key, certificates) = (read_key(key_file, passphrase)?, read_certificates(certificate)?);
        let path = own_chain::build(&key, &certificates, clock::now());
        if path.is_empty() {
            return Err(Error::bad_input(format!(
                "{key_name} is not the key of {certificate_name}; name a pair that belongs together"
            )));
        }
        Ok(Self { chain: path.iter().map(|each| each.as_raw().to_vec().into()).collect(), key })
    }

    /// The passphrase of an encrypted key, which only the environment may give.
    pub fn passphrase() -> Option<Secret> {
        std::env::var(PASSPHRASE_VARIABLE).ok().map(Into::into)
    }
}

pub(super) fn system_roots() -> Certificates {
    rustls_native_certs::load_native_certs().certs
}

/// The certificate is set through a resolver, since rustls' usual check that it matches the key refuses an X.509
/// version 1 certificate.
pub(super) fn config(roots: Certificates, identity: Option<Identity>) -> Result<ClientConfig> {
    let mut trusted = RootCertStore::empty();
    trusted.add_parsable_certificates(roots);
    let builder = ClientConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(Error::internal)?
        .with_root_certificates(trusted);
    let Some(Identity { chain, key }) = identity else { return Ok(builder.with_no_client_auth()) };
    let own = CertifiedKey::new(chain, any_supported_type(&key).map_err(Error::internal)?);
    Ok(builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own))))
}
