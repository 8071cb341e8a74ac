//! The proxies that end TLS. Each is known by its public key, whoever signed its certificate.

use std::fs;
use std::path::{Path, PathBuf};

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

#[derive(Clone)]
struct Proxy {
    key: ProxyKey,
    issuer: DistinguishedName,
}

/// The proxies of each file, in the order of `proxy.certificates`.
pub struct Proxies(Vec<Vec<Proxy>>);

fn read_file(path: &Path) -> Result<Vec<Proxy>> {
    let in_file = files::read_only_certificates(path)?;
    let certificates = in_file.iter().map(|der| x509::parse(der)).collect::<Result<Vec<_>>>()?;
    let mut proxies = Vec::new();
    for certificate in &certificates {
        // A file often holds a whole chain. Its CAs are skipped, since a proxy's key can speak for every caller.
        let has_signed =
            |other| !x509::has_key_of(other, certificate) && x509::is_issued_by(other, certificate);
        if certificates.iter().any(has_signed) {
            let name = x509::describe(certificate);
            files::warn_once(path.display(), format_args!("{name} is an issuer, and so is no proxy"));
        } else {
            let issuer = certificate.issuer().as_raw().to_vec().into();
            proxies.push(Proxy { key: ProxyKey::of(certificate), issuer });
        }
    }
    Ok(proxies)
}

impl Proxies {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let files = paths.iter().map(|path| read_file(path)).collect::<Result<_>>();
        files.map(Self).map_err(|error| error.context("proxy.certificates"))
    }

    /// Reads the files again. The keys of a file that is gone or empty are withdrawn, and those of a damaged one stay
    /// trusted.
    pub fn reread(&self, paths: &[PathBuf]) -> Self {
        let reread = |(path, earlier): (&PathBuf, &Vec<Proxy>)| {
            read_file(path).unwrap_or_else(|error| {
                if fs::read(path).is_ok_and(|bytes| !bytes.trim_ascii().is_empty()) {
                    tracing::warn!("the old proxy keys stay trusted: {error}");
                    return earlier.clone();
                }
                tracing::warn!("no proxy is trusted from this file any more: {error}");
                Vec::new()
            })
        };
        Self(paths.iter().zip(&self.0).map(reread).collect())
    }

    /// The issuers of the proxies' certificates. The handshake names them, since Go's clients withhold a certificate
    /// whose issuer is not named.
    pub fn issuers(&self) -> impl Iterator<Item = DistinguishedName> {
        self.0.iter().flatten().map(|proxy| proxy.issuer.clone())
    }

    pub fn key_of(&self, leaf: &CertificateDer) -> Option<ProxyKey> {
        if self.0.is_empty() {
            return None;
        }
        x509::parse(leaf).ok().map(|leaf| ProxyKey::of(&leaf)).filter(|key| self.contains(key))
    }

    pub fn contains(&self, key: &ProxyKey) -> bool {
        self.0.iter().flatten().any(|proxy| proxy.key == *key)
    }
}
