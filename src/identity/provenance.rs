//! How a caller proved its address, in a form that can be stored beside whatever the caller leaves behind.
//!
//! Tokens, delegations, proposals, sessions and keys each keep a provenance, in a column named `lineage`. They end when
//! `Trust::is_revoked` says that it has.

use std::sync::Arc;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::names::Credential;
use crate::pki::{IssuerAndSerial, Lineage};
use crate::support::error::{Error, Result};

/// The first byte of a stored provenance, unless it is a certificate's own, which is stored as its `Lineage`. A node of
/// format 2 cannot read this form, and takes what rests on it for revoked. Any change to `Stored` or `Login` needs a new one.
const FORMAT: u8 = 2;

/// How long a key or a delegation that was made in a sign-in outlasts its holder's latest one. Nobody tells this server of
/// a leaver.
pub const AFTER_SIGN_IN: TimeDelta = TimeDelta::days(90);

/// A person's certificate or sign-in, and the API key that they made with it, if the caller is such a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Provenance {
    source: Source,
    key: Option<Uuid>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Source {
    Certificate(Lineage),
    Login(Arc<Login>),
}

/// A sign-in without a certificate.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Login {
    /// The domain of the person's address.
    pub domain: String,
    pub method: LoginMethod,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LoginMethod {
    /// A mailed link, because `login.mail_domains` covers the domain.
    Mail,
    /// A mailed link, because of the invitation with this id.
    Invitation(Uuid),
    /// `provider` is the id in the settings, and `account` that of the row which ties the address to its `sub`.
    OpenId { provider: String, issuer: String, account: Uuid },
}

#[derive(Serialize, Deserialize)]
struct Stored {
    key: Option<Uuid>,
    source: StoredSource,
}

#[derive(Serialize, Deserialize)]
enum StoredSource {
    Certificate(Vec<u8>),
    Login(Arc<Login>),
}

impl From<Lineage> for Provenance {
    fn from(lineage: Lineage) -> Self {
        Self { source: Source::Certificate(lineage), key: None }
    }
}

impl From<Login> for Provenance {
    fn from(login: Login) -> Self {
        Self { source: Source::Login(login.into()), key: None }
    }
}

impl Provenance {
    /// The provenance of a key that was made with this certificate or sign-in.
    pub(super) fn of_key(&self, id: Uuid) -> Self {
        Self { source: self.source.clone(), key: Some(id) }
    }

    pub fn credential(&self) -> Credential {
        match (self.key, &self.source) {
            (Some(_), _) => Credential::Key,
            (None, Source::Certificate(_)) => Credential::Certificate,
            (None, Source::Login(_)) => Credential::Login,
        }
    }

    pub fn key(&self) -> Option<Uuid> {
        self.key
    }

    /// The certificate that the caller showed, or that made its key.
    pub fn lineage(&self) -> Option<&Lineage> {
        if let Source::Certificate(lineage) = &self.source { Some(lineage) } else { None }
    }

    /// The certificates of that lineage. A sign-in has none.
    pub fn certificates(&self) -> &[IssuerAndSerial] {
        self.lineage().map_or(&[], Lineage::certificates)
    }

    /// Adds to `found` those of its certificates that `is_meant` selects, unless they are there already.
    pub fn add_certificates_to(
        &self,
        found: &mut Vec<IssuerAndSerial>,
        is_meant: impl Fn(&IssuerAndSerial) -> bool,
    ) {
        for certificate in self.certificates() {
            if is_meant(certificate) && !found.contains(certificate) {
                found.push(certificate.clone());
            }
        }
    }

    /// The sign-in that the caller used, or in which its key was made.
    pub fn login(&self) -> Option<&Login> {
        if let Source::Login(login) = &self.source { Some(login) } else { None }
    }

    /// The ids under which `credential_ends` can end it: that of its key, and that of its invitation or OpenID account.
    pub fn ids(&self) -> impl Iterator<Item = Uuid> + use<> {
        let of_login = self.login().and_then(|login| match login.method {
            LoginMethod::Mail => None,
            LoginMethod::Invitation(id) | LoginMethod::OpenId { account: id, .. } => Some(id),
        });
        self.key.into_iter().chain(of_login)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let source = match (&self.source, self.key) {
            (Source::Certificate(lineage), None) => return lineage.to_bytes(),
            (Source::Certificate(lineage), Some(_)) => StoredSource::Certificate(lineage.to_bytes()),
            (Source::Login(login), _) => StoredSource::Login(login.clone()),
        };
        // Writing plain data to memory cannot fail, and `from_bytes` would refuse the empty result.
        postcard::to_extend(&Stored { key: self.key, source }, vec![FORMAT]).unwrap_or_default()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let Some(rest) = bytes.strip_prefix(&[FORMAT]) else {
            return Lineage::from_bytes(bytes).map(Self::from);
        };
        let Ok((Stored { key, source }, [])) = postcard::take_from_bytes(rest) else {
            return Err(Error::internal("the stored provenance of a key or a sign-in is damaged"));
        };
        let source = match source {
            StoredSource::Certificate(lineage) => Source::Certificate(Lineage::from_bytes(&lineage)?),
            StoredSource::Login(login) => Source::Login(login),
        };
        Ok(Self { source, key })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_forms_stay_readable() {
        let (key, other) = (Uuid::from_bytes([3; 16]), Uuid::from_bytes([4; 16]));
        let lineage = [&[1][..], &[7; 32], &[0, 0]].concat();
        let certificate = Provenance::from(Lineage::from_bytes(&lineage).unwrap());
        let login = |method| Provenance::from(Login { domain: "d".into(), method });
        let open_id = LoginMethod::OpenId { provider: "p".into(), issuer: "i".into(), account: other };
        for (provenance, stored) in [
            (certificate.clone(), lineage.clone()),
            (certificate.of_key(key), [&[2, 1, 16][..], &[3; 16], &[0, 35], &lineage].concat()),
            (login(LoginMethod::Mail), vec![2, 0, 1, 1, b'd', 0]),
            (login(LoginMethod::Invitation(other)), [&[2, 0, 1, 1, b'd', 1, 16][..], &[4; 16]].concat()),
            (login(open_id), [&[2, 0, 1, 1, b'd', 2, 1, b'p', 1, b'i', 16][..], &[4; 16]].concat()),
        ] {
            assert_eq!(provenance.to_bytes(), stored);
            assert_eq!(Provenance::from_bytes(&stored).unwrap(), provenance);
            assert!(Provenance::from_bytes(&stored[..stored.len() - 1]).is_err());
            assert!(Provenance::from_bytes(&[&stored[..], &[0]].concat()).is_err());
        }
    }
}
