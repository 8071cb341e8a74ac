//! What a caller's verified chain vouches for, beyond what every caller has.

use rustls::pki_types::CertificateDer;

use crate::names::Fingerprint;
use crate::pki::crl::CrlQuery;
use crate::pki::{CertifiedAddress, IssuerId};

#[derive(Debug)]
pub struct ClientCertificate {
    pub(super) serial: String,
    pub(super) fingerprint: Fingerprint,
    pub(super) sha256: [u8; 32],
    pub(super) der: CertificateDer<'static>,
    /// The CAs above the certificate, without the root.
    pub(super) intermediates: Vec<CertificateDer<'static>>,
    pub(super) issuer: IssuerId,
    pub(super) crl_queries: Vec<CrlQuery>,
    /// Each e-mail address of the certificate and of the CAs below the root.
    pub(super) addresses: Vec<CertifiedAddress>,
}

impl ClientCertificate {
    pub fn sha256(&self) -> &[u8; 32] {
        &self.sha256
    }

    pub fn der(&self) -> &CertificateDer<'static> {
        &self.der
    }

    /// The certificate and the CAs below the root. `Trust::identify` makes the same caller from this chain.
    pub fn chain(&self) -> impl Iterator<Item = &CertificateDer<'static>> {
        [&self.der].into_iter().chain(&self.intermediates)
    }

    /// The CA that signed the certificate itself.
    pub fn issuer(&self) -> IssuerId {
        self.issuer
    }
}
