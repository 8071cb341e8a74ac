//! What a caller's verified chain vouches for, beyond what every caller has.

use rustls::pki_types::CertificateDer;
use serde::{Deserialize, Serialize};

use crate::names::Fingerprint;
use crate::pki::crl::CrlQuery;
use crate::pki::{CertifiedAddress, IssuerId};
use crate::support::error::{Error, Result};

/// The first byte of stored `ChainChecks`. Any change to them, to `CrlQuery` or to `CertifiedAddress` needs a new one.
const FORMAT: u8 = 1;

#[derive(Debug)]
pub struct ClientCertificate {
    pub(super) serial: String,
    pub(super) fingerprint: Fingerprint,
    pub(super) sha256: [u8; 32],
    pub(super) der: CertificateDer<'static>,
    /// The CAs above the certificate, without the root.
    pub(super) intermediates: Vec<CertificateDer<'static>>,
    pub(super) issuer: IssuerId,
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

/// What `trust.require_crls` and `ca revoke --email` ask of a chain. A key keeps those of the certificate that made it, so
/// that it is no way around either.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct ChainChecks {
    pub crl_queries: Vec<CrlQuery>,
    /// Each e-mail address of the certificate and of the CAs below the root.
    pub addresses: Vec<CertifiedAddress>,
}

impl ChainChecks {
    pub fn to_bytes(&self) -> Vec<u8> {
        // Writing plain data to memory cannot fail, and `from_bytes` would refuse the empty result.
        postcard::to_extend(self, vec![FORMAT]).unwrap_or_default()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match bytes.strip_prefix(&[FORMAT]).map(postcard::take_from_bytes) {
            Some(Ok((checks, []))) => Ok(checks),
            _ => Err(Error::internal(
                "what a key keeps of its maker's chain is damaged, or from a newer release",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_checks_stay_readable() {
        let query = [&[7; 32][..], &[2, 5, 6], b"\x02CA", &[1, 0, 1], &[8; 16], &[0x80, 0xff, 1]].concat();
        let address = [&b"\x03a@b"[..], &[7; 32], b"\x020a\x142027-01-02T03:04:05Z"].concat();
        let stored = [&[1, 1][..], &query, &[1], &address].concat();
        assert_eq!(ChainChecks::from_bytes(&stored).unwrap().to_bytes(), stored);
        assert!(ChainChecks::from_bytes(&stored[..stored.len() - 1]).is_err());
    }
}
