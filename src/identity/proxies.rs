//! The proxies that end TLS. Each is known by its key, whoever signed that.

use std::path::PathBuf;

use rustls::DistinguishedName;
use rustls::pki_types::CertificateDer;
use sha2::{Digest, Sha256};
use x509_parser::certificate::X509Certificate;

use super::{files, x509};
use crate::support::error::Result;

/// The SHA-256 of a public key.
#[derive(Clone, Copy, PartialEq)]
pub struct ProxyKey([u8; 32]);

impl ProxyKey {
    fn of(certificate: &X509Certificate) -> Self {
        Self(Sha256::digest(certificate.public_key().raw).into())
    }
}

#[derive(Default)]
pub struct Proxies {
    keys: Vec<ProxyKey>,
    /// For the handshake: Go's clients withhold a certificate whose issuer is not named.
    pub issuers: Vec<DistinguishedName>,
}

impl Proxies {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut this = Self::default();
        for path in paths {
            let in_file = files::read_only_certificates(path)?;
            let certificates = in_file.iter().map(|der| x509::parse(der)).collect::<Result<Vec<_>>>()?;
            for certificate in &certificates {
                // A file often holds a whole chain, and a CA's key must not come to speak for every caller.
                let has_signed =
                    |other| !x509::has_key_of(other, certificate) && x509::is_issued_by(other, certificate);
                if certificates.iter().any(has_signed) {
                    let name = x509::describe(certificate);
                    files::warn_once(path.display(), format_args!("{name} is an issuer, and so is no proxy"));
                    continue;
                }
                this.keys.push(ProxyKey::of(certificate));
                this.issuers.push(certificate.issuer().as_raw().to_vec().into());
            }
        }
        Ok(this)
    }

    pub fn key_of(&self, leaf: &CertificateDer) -> Option<ProxyKey> {
        if self.keys.is_empty() {
            return None;
        }
        x509::parse(leaf).ok().map(|leaf| ProxyKey::of(&leaf)).filter(|key| self.include(key))
    }

    pub fn include(&self, key: &ProxyKey) -> bool {
        self.keys.contains(key)
    }
}
