//! Turns parameters into signed DER.
//!
//! rcgen lays out certificates and CRLs, but it re-encodes names, and cannot hold an attribute
//! twice. Verifiers compare names byte by byte. So rcgen drafts with empty names and no
//! signature, the exact names are put in their places, and signing is a step of its own.

use chrono::{DateTime, Utc};
use rcgen::{
    CertificateParams, CertificateRevocationListParams, KeyIdMethod, KeyPair, PublicKeyData,
    SignatureAlgorithm, SigningKey,
};
use time::OffsetDateTime;
use x509_parser::certificate::X509Certificate;

use crate::pki::der::{SEQUENCE, wrap};
use crate::pki::x509;
use crate::support::error::{Error, Result};

// Positions among the fields of a version 3 TBSCertificate, and of a version 2 TBSCertList.
const CERTIFICATE_ISSUER: usize = 3;
const CERTIFICATE_SUBJECT: usize = 5;
const CRL_ISSUER: usize = 2;

/// A key, with the name and the key identifier under which it signs.
pub struct Signer<'a> {
    pub key: &'a KeyPair,
    pub name: &'a [u8],
    pub key_id: KeyIdMethod,
}

impl Signer<'_> {
    /// The part of a certificate that is signed.
    pub fn draft_certificate(
        &self,
        params: &CertificateParams,
        subject: &[u8],
        key: &impl PublicKeyData,
    ) -> Result<Vec<u8>> {
        let draft = params.signed_by(key, &self.drafter()).map_err(Error::internal)?;
        with_names(draft.der(), &[(CERTIFICATE_ISSUER, self.name), (CERTIFICATE_SUBJECT, subject)])
    }

    /// The part of a revocation list that is signed.
    pub fn draft_crl(&self, params: &CertificateRevocationListParams) -> Result<Vec<u8>> {
        let draft = params.signed_by(&self.drafter()).map_err(Error::internal)?;
        with_names(draft.der(), &[(CRL_ISSUER, self.name)])
    }

    pub fn sign(&self, to_be_signed: &[u8]) -> Result<Vec<u8>> {
        // In both kinds of draft, the first sequence names the signature's algorithm.
        let algorithm = fields(to_be_signed)
            .and_then(|fields| fields.into_iter().find(|field| field.first() == Some(&SEQUENCE)))
            .ok_or_else(|| Error::internal("a draft names no algorithm"))?;
        let signature = self.key.sign(to_be_signed).map_err(Error::internal)?;
        let bits = yasna::construct_der(|writer| writer.write_bitvec_bytes(&signature, signature.len() * 8));
        Ok(wrap(SEQUENCE, &[to_be_signed, &algorithm, &bits].concat()))
    }

    fn drafter(&self) -> rcgen::Issuer<'static, Unsigned<'_>> {
        let mut params = CertificateParams::default();
        params.key_identifier_method = self.key_id.clone();
        rcgen::Issuer::new(params, Unsigned(self.key))
    }
}

/// A key for rcgen to draft with. It has the real public key, but makes empty signatures.
struct Unsigned<'a>(&'a KeyPair);

impl PublicKeyData for Unsigned<'_> {
    fn der_bytes(&self) -> &[u8] {
        self.0.der_bytes()
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        self.0.algorithm()
    }
}

impl SigningKey for Unsigned<'_> {
    fn sign(&self, _: &[u8]) -> Result<Vec<u8>, rcgen::Error> {
        Ok(Vec::new())
    }
}

fn with_names(draft: &[u8], names: &[(usize, &[u8])]) -> Result<Vec<u8>> {
    let body = fields(draft).and_then(|parts| fields(parts.first()?));
    let body = body.ok_or_else(|| Error::internal("a draft is not DER"))?;
    let fields = body.iter().enumerate().map(|(at, field)| {
        names.iter().find(|(place, _)| *place == at).map_or(field.as_slice(), |(_, name)| name)
    });
    Ok(wrap(SEQUENCE, &Vec::from_iter(fields).concat()))
}

/// The members of a DER sequence, each with its own header.
pub fn fields(sequence: &[u8]) -> Option<Vec<Vec<u8>>> {
    yasna::parse_der(sequence, |reader| reader.collect_sequence_of(|field| field.read_der())).ok()
}

pub fn parse(certificate: &[u8]) -> Result<X509Certificate<'_>> {
    x509_parser::parse_x509_certificate(certificate).map(|(_, parsed)| parsed).map_err(Error::internal)
}

pub fn not_after(certificate: &X509Certificate) -> DateTime<Utc> {
    x509::date(certificate.validity().not_after)
}

pub fn time(moment: DateTime<Utc>) -> Result<OffsetDateTime> {
    OffsetDateTime::from_unix_timestamp(moment.timestamp()).map_err(Error::internal)
}
