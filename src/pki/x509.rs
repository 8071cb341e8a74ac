//! Parses certificates, and reads their dates and what they allow a CA.

use chrono::{DateTime, Utc};
use x509_parser::asn1_rs::FromDer;
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::KeyUsage;
use x509_parser::time::ASN1Time;

use super::{name, rejection, signature};
use crate::support::error::Result;

pub fn parse(der: &[u8]) -> Result<X509Certificate<'_>> {
    match X509Certificate::from_der(der) {
        Ok(([], certificate)) => Ok(certificate),
        _ => Err(rejection::malformed()),
    }
}

pub fn date(time: ASN1Time) -> DateTime<Utc> {
    DateTime::from_timestamp(time.timestamp(), 0).unwrap_or_default()
}

pub fn is_in_date(certificate: &X509Certificate, now: DateTime<Utc>) -> bool {
    (date(certificate.validity().not_before)..=date(certificate.validity().not_after)).contains(&now)
}

pub fn is_self_issued(certificate: &X509Certificate) -> bool {
    name::digest(certificate.subject()) == name::digest(certificate.issuer())
}

pub fn is_issued_by(certificate: &X509Certificate, ca: &X509Certificate) -> bool {
    name::digest(certificate.issuer()) == name::digest(ca.subject())
        && signature::is_signed_by(certificate.as_raw(), ca.public_key().raw)
}

pub fn has_key_of(one: &X509Certificate, other: &X509Certificate) -> bool {
    one.public_key().raw == other.public_key().raw
}

/// The certificate's subject, as text for a message.
pub fn describe(certificate: &X509Certificate) -> String {
    name::describe(certificate.subject())
}

/// Whether the key usage extension is absent, or has the bit that `is_set` tests. False if it cannot be read.
pub fn key_usage_allows(certificate: &X509Certificate, is_set: fn(&KeyUsage) -> bool) -> bool {
    certificate.key_usage().is_ok_and(|usage| usage.is_none_or(|usage| is_set(usage.value)))
}

pub fn may_sign_certificates(ca: &X509Certificate) -> bool {
    key_usage_allows(ca, KeyUsage::key_cert_sign)
}

/// How many CAs may stand below `ca`, if it sets a limit.
pub fn path_length(ca: &X509Certificate) -> Option<usize> {
    Some(ca.basic_constraints().ok()??.value.path_len_constraint? as usize)
}
