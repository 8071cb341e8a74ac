//! Names certificates by issuer and serial, as revocations do, in a form that can be stored.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use x509_parser::certificate::X509Certificate;

use super::name::{self, NameDigest};
use crate::names::Serial;
use crate::support::error::{Error, Result};

/// The first byte of a stored lineage. Any change to `LineageData`, `IssuerAndSerial` or `IssuerId`
/// needs a new one.
const FORMAT: u8 = 1;

/// A CA, by the digests of its name and of its key. A renewed certificate leaves it the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct IssuerId([NameDigest; 2]);

impl IssuerId {
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_flattened()
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        match bytes.as_chunks() {
            ([name, key], []) => Some(Self([*name, *key])),
            _ => None,
        }
    }

    pub(super) fn name(&self) -> &NameDigest {
        &self.0[0]
    }
}

impl From<IssuerId> for [u8; 32] {
    fn from(id: IssuerId) -> Self {
        id.as_bytes().try_into().unwrap_or_default()
    }
}

impl From<[u8; 32]> for IssuerId {
    fn from(bytes: [u8; 32]) -> Self {
        Self([bytes.first_chunk(), bytes.last_chunk()].map(|digest| digest.copied().unwrap_or_default()))
    }
}

/// A CA with the key that its CRLs are checked against.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Issuer {
    pub id: IssuerId,
    pub key: Arc<[u8]>,
}

impl Issuer {
    pub(super) fn new(name: NameDigest, key: &[u8]) -> Self {
        let key_digest = Sha256::digest(key).first_chunk().copied().unwrap_or_default();
        Self { id: IssuerId([name, key_digest]), key: key.into() }
    }

    /// The CA that holds this certificate: its subject and key, and not the certificate's own issuer.
    pub fn from_ca(certificate: &X509Certificate) -> Self {
        Self::new(name::digest(certificate.subject()), certificate.public_key().raw)
    }
}

/// One certificate of a chain, as its issuer's CRL would name it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IssuerAndSerial {
    pub issuer: IssuerId,
    /// The issuer's key, if the issuer is an intermediate, which another node may never have seen. The keys of roots
    /// are in every node's settings.
    pub issuer_key: Option<Arc<[u8]>>,
    pub serial: Serial,
}

/// All that any node needs to tell whether a certificate, or a CA above it, is revoked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lineage(Arc<LineageData>);

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
struct LineageData {
    root: IssuerId,
    external: bool,
    certificates: Vec<IssuerAndSerial>,
}

impl Lineage {
    pub(super) fn new(root: IssuerId, external: bool, certificates: Vec<IssuerAndSerial>) -> Self {
        Self(Arc::new(LineageData { root, external, certificates }))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        // Writing plain data to memory cannot fail, and `from_bytes` would refuse the empty result.
        postcard::to_extend(&*self.0, vec![FORMAT]).unwrap_or_default()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match bytes.strip_prefix(&[FORMAT]).map(postcard::take_from_bytes) {
            Some(Ok((parts, []))) => Ok(Self(Arc::new(parts))),
            _ => Err(Error::internal("a stored certificate lineage is damaged, or from a newer release")),
        }
    }

    pub(super) fn root(&self) -> &IssuerId {
        &self.0.root
    }

    pub fn is_external(&self) -> bool {
        self.0.external
    }

    pub fn certificates(&self) -> &[IssuerAndSerial] {
        &self.0.certificates
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_stays_readable() {
        let issuer = IssuerId([[7; 16], [9; 16]]);
        let certificate = IssuerAndSerial {
            issuer,
            issuer_key: Some([5, 6].into()),
            serial: Serial::from_bytes(&[0, 200]),
        };
        let lineage = Lineage::new(issuer, true, vec![certificate]);
        let stored = [&[1], issuer.as_bytes(), &[1, 1], issuer.as_bytes(), &[1, 2, 5, 6, 1, 200]].concat();
        assert_eq!(lineage.to_bytes(), stored);
        assert_eq!(Lineage::from_bytes(&stored).unwrap(), lineage);
        for wrong in [&[][..], &stored[..40], &[&[2], &stored[1..]].concat(), &[&stored[..], &[0]].concat()] {
            assert!(Lineage::from_bytes(wrong).is_err());
        }
    }
}
