//! Why a certificate gets no identity.

use crate::support::error::{Error, ErrorKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    Malformed,
    Untrusted,
    Expired,
    NotYetValid,
    WrongPurpose,
    Revoked,
    Suspended,
    NoCrl,
    OutsideDomain,
    NoClass,
    NoAddress,
    Delegated,
}

/// Each rejection's label in logs and metrics, and how it is answered.
const REJECTIONS: [(Rejection, &str, ErrorKind); 12] = [
    (Rejection::Malformed, "malformed", ErrorKind::Unauthenticated),
    (Rejection::Untrusted, "untrusted", ErrorKind::Unauthenticated),
    (Rejection::Expired, "expired", ErrorKind::Unauthenticated),
    (Rejection::NotYetValid, "not_yet_valid", ErrorKind::Unauthenticated),
    (Rejection::WrongPurpose, "wrong_purpose", ErrorKind::Unauthenticated),
    (Rejection::Revoked, "revoked", ErrorKind::Forbidden),
    (Rejection::Suspended, "suspended", ErrorKind::Forbidden),
    (Rejection::NoCrl, "no_crl", ErrorKind::Forbidden),
    (Rejection::OutsideDomain, "outside_domain", ErrorKind::Forbidden),
    (Rejection::NoClass, "no_class", ErrorKind::Forbidden),
    (Rejection::NoAddress, "no_address", ErrorKind::Forbidden),
    (Rejection::Delegated, "delegated", ErrorKind::Forbidden),
];

impl Rejection {
    pub fn error(self, message: impl Into<String>) -> Error {
        match REJECTIONS.iter().find(|(rejection, ..)| *rejection == self) {
            Some((_, label, kind)) => Error::new(*kind, message).with_cause(label),
            None => Error::unauthenticated(message),
        }
    }
}

pub fn label(error: &Error) -> &'static str {
    let mut labels = REJECTIONS.iter().map(|(_, label, _)| *label);
    labels.find(|label| error.cause.as_deref() == Some(label)).unwrap_or("other")
}

/// Whether a CA that was not sent, or a renewal of one that was, might mend the chain.
pub fn may_lack_an_issuer(error: &Error) -> bool {
    matches!(label(error), "untrusted" | "expired")
}

pub fn malformed() -> Error {
    Rejection::Malformed.error("your certificate is not well-formed X.509 of version 1 or 3; get a new one")
}

pub fn expired() -> Error {
    Rejection::Expired.error("your certificate, or that of a CA above it, has expired; get a new one")
}

pub fn not_yet_valid() -> Error {
    Rejection::NotYetValid
        .error("your certificate, or that of a CA above it, is not valid yet; try again later")
}
