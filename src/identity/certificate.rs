//! What a caller's verified chain vouches for, beyond what every caller has.

use rustls::pki_types::CertificateDer;
use serde::{Deserialize, Serialize};

use super::claims::{self, Attributes};
use super::constraints;
use crate::aperture::CertificateFacts;
use crate::names::{Fingerprint, Host};
use crate::pki::chain::Verified;
use crate::pki::crl::CrlQuery;
use crate::pki::{CertifiedAddress, IssuerId};
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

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

/// The given name and the surname. If the subject has neither, the `CN` and an empty string.
pub(super) fn names(CertificateFacts { subject, .. }: &CertificateFacts) -> (String, String) {
    let first = |values: &Option<Vec<String>>| values.iter().flatten().next().cloned();
    match (first(&subject.gn), first(&subject.sn)) {
        (None, None) => (first(&subject.cn).unwrap_or_default(), String::new()),
        (given, surname) => (given.unwrap_or_default(), surname.unwrap_or_default()),
    }
}

pub(super) fn class(chain: &Verified, attributes: &Attributes, has_email: bool) -> Result<u8> {
    if attributes.delegated {
        return Err(Rejection::Delegated
            .error("a certificate marked delegated-by is not valid at this server; call with your own"));
    }
    if chain.path.external {
        return Ok(if has_email && !chain.servers_only { 2 } else { 1 });
    }
    match attributes.class {
        None => Err(Rejection::NoClass.error(
            "your certificate does not state one class from 1 to 5; \
             get one with id-qt-unotice=class:N in its subject",
        )),
        Some(2..) if !has_email => Err(Rejection::NoAddress
            .error("your certificate holds no e-mail address; get one with emailAddress in its subject")),
        Some(class) => Ok(class),
    }
}

pub(super) fn host(
    chain: &Verified,
    class: u8,
    sub_ca_may_name: impl Fn(&str, &Host) -> bool,
) -> Result<Option<Host>> {
    let Some(host) = claims::host(&chain.leaf).filter(|_| class == 1 || chain.path.external) else {
        return Ok(None);
    };
    match chain.path.cas.iter().try_for_each(|ca| constraints::check_host(ca, &host, &sub_ca_may_name)) {
        Ok(()) => Ok(Some(host)),
        Err(error) if class == 1 => Err(error),
        Err(_) => Ok(None),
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
