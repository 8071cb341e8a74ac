//! One certificate revocation list.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use chrono::{DateTime, TimeDelta, Utc};
use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use x509_parser::asn1_rs::{FromDer, Oid, oid};
use x509_parser::extensions::{GeneralName, SubjectAlternativeName, X509Extension};
use x509_parser::num_bigint::BigUint;
use x509_parser::oid_registry::{
    OID_X509_EXT_DELTA_CRL_INDICATOR, OID_X509_EXT_ISSUER, OID_X509_EXT_ISSUER_DISTRIBUTION_POINT,
};
use x509_parser::revocation_list::CertificateRevocationList;
use x509_parser::x509::ReasonCode;

use super::scope::{CrlQuery, Scope};
use crate::names::Serial;
use crate::pki::lineage::{Issuer, IssuerAndSerial, IssuerId};
use crate::pki::name::{self, NameDigest};
use crate::pki::signature;
use crate::pki::x509::date;
use crate::support::error::{Error, Result};

/// How far an issuer's clock may run ahead.
const CLOCK_SKEW: TimeDelta = TimeDelta::minutes(15);

/// How many keys, of CAs with the issuer's name, a CRL remembers having tried.
const MAX_SIGNATURE_CHECKS: usize = 64;

/// The extensions that may be critical. Those of a CRL are its number, delta indicator, distribution point, and its
/// issuer's key and other names. Those of an entry are its reason, invalidity date and issuer.
const KNOWN_EXTENSIONS: [Oid<'static>; 8] = [
    oid!(2.5.29.20),
    oid!(2.5.29.27),
    oid!(2.5.29.28),
    oid!(2.5.29.35),
    oid!(2.5.29.18),
    oid!(2.5.29.21),
    oid!(2.5.29.24),
    oid!(2.5.29.29),
];

pub struct Crl {
    pub der: Vec<u8>,
    pub digest: [u8; 32],
    pub issuer_name: NameDigest,
    pub issuer_text: String,
    pub issued_at: DateTime<Utc>,
    pub next_update: Option<DateTime<Utc>>,
    pub number: Option<BigUint>,
    /// The issuing distribution point: which of its issuer's certificates the CRL is about.
    pub distribution_point: Option<Vec<u8>>,
    /// For a delta CRL, the number of the full CRL that it adds to.
    pub base: Option<Vec<u8>>,
    pub serials: HashSet<Serial>,
    /// `None` if a critical extension is not understood: then only the entries can be believed.
    scope: Option<Scope>,
    signer: OnceLock<Issuer>,
    signature_checks: Mutex<HashMap<IssuerId, bool>>,
}

impl Crl {
    pub fn parse(der: Vec<u8>) -> Result<Self> {
        let Ok(([], crl)) = CertificateRevocationList::from_der(&der) else {
            return Err(Error::bad_input("not a revocation list, or a damaged one; get a fresh copy"));
        };
        let extension = |oid| crl.tbs_cert_list.find_extension(&oid).map(|found| found.value.to_vec());
        let distribution_point = extension(OID_X509_EXT_ISSUER_DISTRIBUTION_POINT);
        let of_entries = crl.iter_revoked_certificates().flat_map(|entry| entry.extensions());
        let is_known = |each: &X509Extension| !each.critical || KNOWN_EXTENSIONS.contains(&each.oid);
        let is_understood = of_entries.chain(crl.extensions()).all(is_known);
        Ok(Self {
            digest: Sha256::digest(&der).into(),
            issuer_name: name::digest(crl.issuer()),
            issuer_text: name::describe(crl.issuer()),
            issued_at: date(crl.last_update()),
            next_update: crl.next_update().map(date),
            number: crl.crl_number().cloned(),
            scope: Scope::parse(distribution_point.as_deref(), crl.issuer()).filter(|_| is_understood),
            distribution_point,
            base: extension(OID_X509_EXT_DELTA_CRL_INDICATOR),
            serials: own_serials(&crl),
            signer: OnceLock::new(),
            signature_checks: Mutex::default(),
            der,
        })
    }

    /// Looks among `issuers` for the CA that signed the CRL, unless that is known already, and remembers it.
    pub fn find_signer(&self, issuers: &[Issuer]) {
        if self.signer().is_none() {
            issuers.iter().any(|issuer| self.is_signed_by(issuer));
        }
    }

    /// The CA whose signature the CRL is known to bear.
    pub fn signer(&self) -> Option<&Issuer> {
        self.signer.get()
    }

    /// Whether `issuer` signed the CRL. The result is remembered for each key, and a match becomes the CRL's `signer`.
    pub fn is_signed_by(&self, issuer: &Issuer) -> bool {
        if *issuer.id.name() != self.issuer_name {
            return false;
        }
        let mut signature_checks = self.signature_checks.lock();
        if signature_checks.len() > MAX_SIGNATURE_CHECKS {
            signature_checks.clear();
        }
        let holds = *signature_checks
            .entry(issuer.id)
            .or_insert_with(|| signature::is_signed_by(&self.der, &issuer.key));
        if holds {
            self.signer.get_or_init(|| issuer.clone());
        }
        holds
    }

    /// Whether the CRL bears a trusted CA's name, but not that CA's signature.
    pub fn seems_forged(&self) -> bool {
        self.signer().is_none() && !self.signature_checks.lock().is_empty()
    }

    pub fn revokes(&self, certificate: &IssuerAndSerial) -> bool {
        let IssuerAndSerial { issuer, issuer_key, serial } = certificate;
        self.serials.contains(serial)
            && (self.signer().is_some_and(|signer| signer.id == *issuer)
                || issuer_key.clone().is_some_and(|key| self.is_signed_by(&Issuer { id: *issuer, key })))
    }

    /// The reasons for which the certificate would be on this CRL, had it been revoked.
    pub fn reasons_for(&self, query: &CrlQuery, now: DateTime<Utc>) -> u16 {
        let counts = self.base.is_none()
            && self.is_current(now)
            && (self.signer().is_some_and(|signer| signer.id == query.issuer.id)
                || self.is_signed_by(&query.issuer));
        self.scope.as_ref().filter(|_| counts).map_or(0, |scope| scope.reasons_for(query))
    }

    /// Whether the CRL is understood and in date, so that a certificate's absence from it means that it is not revoked.
    pub fn is_current(&self, now: DateTime<Utc>) -> bool {
        self.is_understood() && !self.is_out_of_date(now) && !self.is_postdated(now)
    }

    pub fn is_understood(&self) -> bool {
        self.scope.is_some()
    }

    pub fn is_postdated(&self, now: DateTime<Utc>) -> bool {
        self.issued_at > now + CLOCK_SKEW
    }

    pub fn is_out_of_date(&self, now: DateTime<Utc>) -> bool {
        self.next_update.is_some_and(|due| due < now)
    }
}

/// The serials that the CRL's own issuer has revoked. It leaves out an indirect CRL's entries for other issuers, and a
/// delta CRL's `removeFromCRL` entries.
fn own_serials(crl: &CertificateRevocationList) -> HashSet<Serial> {
    let own_name = name::digest(crl.issuer());
    let mut is_own = true;
    let mut serials = HashSet::new();
    for entry in crl.iter_revoked_certificates() {
        // An entry's issuer holds for the entries after it too (RFC 5280, 5.3.3).
        if let Some(issuer) = entry.find_extension(&OID_X509_EXT_ISSUER) {
            is_own = may_name(issuer, &own_name);
        }
        if is_own && entry.reason_code().is_none_or(|(_, reason)| reason != ReasonCode::RemoveFromCRL) {
            serials.insert(Serial::from_bytes(entry.raw_serial()));
        }
    }
    serials
}

fn may_name(certificate_issuer: &X509Extension, ca: &NameDigest) -> bool {
    let Ok((_, names)) = SubjectAlternativeName::from_der(certificate_issuer.value) else { return true };
    let is_ca =
        |name: &GeneralName| matches!(name, GeneralName::DirectoryName(name) if name::digest(name) == *ca);
    names.general_names.iter().any(is_ca)
}
