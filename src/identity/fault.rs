//! Why a certificate gets no identity.

use crate::failure::{Failure, Kind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Malformed,
    Untrusted,
    Expired,
    NotYetValid,
    WrongPurpose,
    Revoked,
    OutsideDomain,
    NoClass,
    NoAddress,
    Delegated,
}

/// Each fault's label in logs and metrics, and how it is answered.
const FAULTS: [(Fault, &str, Kind); 10] = [
    (Fault::Malformed, "malformed", Kind::NoIdentity),
    (Fault::Untrusted, "untrusted", Kind::NoIdentity),
    (Fault::Expired, "expired", Kind::NoIdentity),
    (Fault::NotYetValid, "not_yet_valid", Kind::NoIdentity),
    (Fault::WrongPurpose, "wrong_purpose", Kind::NoIdentity),
    (Fault::Revoked, "revoked", Kind::Refused),
    (Fault::OutsideDomain, "outside_domain", Kind::Refused),
    (Fault::NoClass, "no_class", Kind::Refused),
    (Fault::NoAddress, "no_address", Kind::Refused),
    (Fault::Delegated, "delegated", Kind::Refused),
];

impl Fault {
    pub fn saying(self, message: impl Into<String>) -> Failure {
        match FAULTS.iter().find(|(fault, ..)| *fault == self) {
            Some((_, label, kind)) => Failure::new(*kind, message).because(label),
            None => Failure::no_identity(message),
        }
    }
}

pub fn label(failure: &Failure) -> &'static str {
    let mut labels = FAULTS.iter().map(|(_, label, _)| *label);
    labels.find(|label| failure.cause.as_deref() == Some(label)).unwrap_or("other")
}

pub fn malformed() -> Failure {
    Fault::Malformed.saying("your certificate is not well-formed X.509 of version 1 or 3; get a new one")
}

pub fn expired() -> Failure {
    Fault::Expired.saying("your certificate, or that of a CA above it, has expired; get a new one")
}

pub fn not_yet_valid() -> Failure {
    Fault::NotYetValid.saying("your certificate, or that of a CA above it, is not valid yet; try again later")
}
