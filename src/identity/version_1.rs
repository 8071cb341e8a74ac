//! X.509 version 1 leaves, which webpki will not parse.
//!
//! Such a leaf means the same as a version 3 one with no extensions. So webpki is shown a stand-in
//! that differs in the version field alone, and makes every check that it makes on other chains.
//! Only when it asks for the signature over the stand-in are the real bytes put back.

use std::sync::Arc;

use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, SignatureVerificationAlgorithm,
};
use x509_parser::asn1_rs::{Sequence, ToDer};

use super::signature::{ALGORITHMS, Element};

const VERSION_3_FIELD: &[u8] = &[0xa0, 3, 2, 1, 2];

#[derive(Debug)]
pub struct StandIn {
    pub certificate: CertificateDer<'static>,
    body: Vec<u8>,
    signed_body: Vec<u8>,
}

impl StandIn {
    pub fn of(leaf: &[u8]) -> Option<Arc<Self>> {
        let sequence = |parts: [&[u8]; 2]| Sequence::new(parts.concat().into()).to_der_vec().ok();
        let signed = Element::first_of(Element::first_of(leaf)?.content)?;
        let body = sequence([VERSION_3_FIELD, signed.content])?;
        let certificate = sequence([&body, signed.rest])?.into();
        Some(Arc::new(Self { certificate, body, signed_body: signed.whole.to_vec() }))
    }

    pub fn algorithms(self: &Arc<Self>) -> Vec<OverRealBytes> {
        ALGORITHMS.all.iter().map(|&algorithm| OverRealBytes { algorithm, stand_in: self.clone() }).collect()
    }
}

#[derive(Debug)]
pub struct OverRealBytes {
    algorithm: &'static dyn SignatureVerificationAlgorithm,
    stand_in: Arc<StandIn>,
}

impl SignatureVerificationAlgorithm for OverRealBytes {
    fn verify_signature(&self, key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), InvalidSignature> {
        let message = if message == self.stand_in.body { &self.stand_in.signed_body } else { message };
        self.algorithm.verify_signature(key, message, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.signature_alg_id()
    }
}
