//! What shows that the person at a browser holds an address.

use super::return_path::ReturnPath;
use crate::identity::provenance::Provenance;
use crate::names::Email;

/// A mailed link that is live, or an OpenID provider's answer that has passed every check. It is not spent yet.
pub struct Proof {
    pub(super) email: Email,
    pub(super) names: (String, String),
    pub(super) return_path: ReturnPath,
    pub(super) evidence: Evidence,
}

pub(super) enum Evidence {
    Link { secret_hash: [u8; 32], provenance: Provenance },
    OpenId { provider: String, issuer: String, subject: String, state: String },
}

impl Proof {
    pub fn email(&self) -> &Email {
        &self.email
    }

    pub fn return_path(&self) -> &ReturnPath {
        &self.return_path
    }
}
