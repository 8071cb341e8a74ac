//! Finds the certificate of one of our own keys, and its issuers, among others in any order.

use chrono::{DateTime, Utc};
use rustls::crypto::aws_lc_rs::sign::any_supported_type;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_parser::certificate::X509Certificate;

use super::name;
use super::x509::{has_key_of, is_in_date, is_issued_by, parse};
use crate::support::error::{Error, Result};

pub fn certificates_of<'a>(key: &PrivateKeyDer, known: &'a [CertificateDer]) -> Vec<X509Certificate<'a>> {
    let Ok(key) = any_supported_type(key) else { return Vec::new() };
    let Some(public) = key.public_key() else { return Vec::new() };
    known.iter().filter_map(|der| parse(der).ok()).filter(|each| *each.public_key().raw == *public).collect()
}

/// Finds the own certificates when there is no key to match. `known` must be one chain, and the result is the
/// certificates at its bottom, which all have one key.
pub fn lowest_certificates<'a>(known: &'a [CertificateDer]) -> Result<Vec<X509Certificate<'a>>> {
    let all: Vec<_> = known.iter().filter_map(|der| parse(der).ok()).collect();
    let is_above_another =
        |ca: &X509Certificate| all.iter().any(|it| !has_key_of(it, ca) && is_issued_by(it, ca));
    let lowest = Vec::from_iter(all.iter().filter(|each| !is_above_another(each)).cloned());
    match lowest.first() {
        Some(first) if lowest.iter().all(|each| has_key_of(each, first)) => Ok(lowest),
        _ => Err(Error::bad_input(
            "it holds several CAs, and no key says which is meant; keep one, with its chain",
        )),
    }
}

/// The chain from the key's certificate up to the root, as far as `known` holds it. Empty if the key has no
/// certificate.
pub fn build<'a>(
    key: &PrivateKeyDer,
    known: &'a [CertificateDer],
    now: DateTime<Utc>,
) -> Vec<X509Certificate<'a>> {
    let all: Vec<_> = known.iter().filter_map(|der| parse(der).ok()).collect();
    let (mut chain, mut candidates) = (Vec::new(), certificates_of(key, known));
    while let Some(next) = best(&candidates, now) {
        chain.push(next.clone());
        let is_new = |ca: &&X509Certificate| !chain.iter().any(|below| has_key_of(ca, below));
        candidates = all.iter().filter(is_new).filter(|ca| is_issued_by(&next, ca)).cloned().collect();
    }
    chain
}

/// The first candidate that is in date (or else the first of all), or a renewal of it that lasts longer.
fn best<'a>(candidates: &[X509Certificate<'a>], now: DateTime<Utc>) -> Option<X509Certificate<'a>> {
    let names = |each: &X509Certificate| (name::digest(each.subject()), name::digest(each.issuer()));
    let first = candidates.iter().find(|each| is_in_date(each, now)).or(candidates.first())?;
    let renewals = candidates.iter().rev().filter(|each| names(each) == names(first));
    renewals.max_by_key(|each| (is_in_date(each, now), each.validity().not_after)).cloned()
}
