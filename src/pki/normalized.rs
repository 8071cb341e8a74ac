//! Rewrites certificates into a form that webpki can check.
//!
//! webpki will not parse version 1, compares names byte by byte, and knows nothing of policies. So it gets normalized
//! copies: of version 3, with digests for names, and without the extensions that `policies` checks. It makes all its
//! checks on those copies, and only a signature is verified over the original bytes.
//!
//! A version 1 certificate means the same as one of version 3 with no extensions, so it is never a CA.

use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, SignatureVerificationAlgorithm,
};
use sha2::{Digest, Sha256};
use x509_parser::certificate::X509Certificate;
use x509_parser::x509::X509Name;

use super::der::{Element, INTEGER, OCTET_STRING, SEQUENCE, wrap};
use super::signature::ALGORITHMS;
use super::{name, policies};

const VERSION: u8 = 0xa0;
const EXTENSIONS: u8 = 0xa3;
const VERSION_3_FIELD: &[u8] = &[VERSION, 3, INTEGER, 1, 2];

#[derive(Debug)]
pub struct Normalized {
    pub certificate: CertificateDer<'static>,
    body: Vec<u8>,
    original_body: Vec<u8>,
}

impl Normalized {
    pub fn of(original: &X509Certificate) -> Option<Self> {
        let signed = Element::first_of(Element::first_of(original.as_raw())?.content)?;
        let fields = signed.children().filter(|_| signed.tag == SEQUENCE)?;
        let (version, fields) = match &fields[..] {
            [version, fields @ ..] if version.tag == VERSION => (version.whole, fields),
            fields @ [_, _, _, _, _, _] => (VERSION_3_FIELD, fields),
            _ => return None,
        };
        let [_serial, algorithm, _issuer, validity, _subject, key, optional @ ..] = fields else {
            return None;
        };
        // The serial is a digest of the original, so two different originals never get the same copy, and none can
        // borrow the signature of another.
        let serial = wrap(INTEGER, &Sha256::digest(signed.whole));
        let [issuer, subject] =
            [original.issuer(), original.subject()].map(|name| wrap(SEQUENCE, &name_of(name)));
        let mut body =
            [version, &serial, algorithm.whole, &issuer, validity.whole, &subject, key.whole].concat();
        for field in optional {
            let kept = if field.tag == EXTENSIONS { &without_policies(field)? } else { field.whole };
            body.extend_from_slice(kept);
        }
        let body = wrap(SEQUENCE, &body);
        let certificate = wrap(SEQUENCE, &[&body[..], signed.rest].concat()).into();
        Some(Self { certificate, body, original_body: signed.whole.to_vec() })
    }
}

/// The content of a name in a normalized certificate, and in a trust anchor.
pub fn name_of(name: &X509Name) -> Vec<u8> {
    wrap(OCTET_STRING, &name::digest(name))
}

fn without_policies(field: &Element) -> Option<Vec<u8>> {
    let [extensions] = field.children()?[..] else { return None };
    let mut kept = Vec::new();
    for extension in extensions.children()? {
        let id = Element::first_of(extension.content)?.content;
        if !policies::EXTENSIONS.iter().any(|known| known.as_bytes() == id) {
            kept.extend_from_slice(extension.whole);
        }
    }
    Some(wrap(EXTENSIONS, &wrap(extensions.tag, &kept)))
}

/// A signature algorithm that, when webpki hands it the body of a normalized certificate, verifies the original body.
#[derive(Debug)]
pub struct VerifyOriginal<'a> {
    algorithm: &'static dyn SignatureVerificationAlgorithm,
    certificates: &'a [&'a Normalized],
}

impl<'a> VerifyOriginal<'a> {
    pub fn all(certificates: &'a [&'a Normalized]) -> Vec<Self> {
        ALGORITHMS.all.iter().map(|&algorithm| Self { algorithm, certificates }).collect()
    }
}

impl SignatureVerificationAlgorithm for VerifyOriginal<'_> {
    fn verify_signature(&self, key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), InvalidSignature> {
        let normalized =
            self.certificates.iter().find(|each| each.body == message).ok_or(InvalidSignature)?;
        self.algorithm.verify_signature(key, &normalized.original_body, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.signature_alg_id()
    }
}
