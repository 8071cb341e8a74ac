//! Signed DER documents, and signatures under a bare public key.

use std::sync::LazyLock;

use rustls::crypto::{WebPkiSupportedAlgorithms, aws_lc_rs};
use rustls::pki_types::{SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer};
use webpki::RawPublicKeyEntity;
use x509_parser::public_key::PublicKey;
use x509_parser::x509::SubjectPublicKeyInfo;

use super::der::Element;

/// The signature algorithms that are accepted. None of them takes SHA-1, or RSA below 2,048 bits.
pub static ALGORITHMS: LazyLock<WebPkiSupportedAlgorithms> =
    LazyLock::new(|| aws_lc_rs::default_provider().signature_verification_algorithms);

const MIN_RSA_BITS: usize = 2048;

/// Whether any of `ALGORITHMS` takes this key.
pub fn is_strong(key: &SubjectPublicKeyInfo) -> bool {
    let kind = Element::first_of(key.raw).and_then(|info| Element::first_of(info.content));
    kind.is_some_and(|kind| ALGORITHMS.all.iter().any(|known| *known.public_key_alg_id() == *kind.content))
        && !is_short_rsa(key)
}

pub fn is_short_rsa(key: &SubjectPublicKeyInfo) -> bool {
    matches!(key.parsed(), Ok(PublicKey::RSA(key)) if key.key_size() < MIN_RSA_BITS)
}

/// Whether `der`, a certificate or a revocation list, bears the signature of `key`.
pub fn is_signed_by(der: &[u8], key: &[u8]) -> bool {
    let check = || {
        let body = Element::first_of(Element::first_of(der)?.content)?;
        let algorithm = Element::first_of(body.rest)?;
        let signature = Element::first_of(algorithm.rest)?.content.strip_prefix(&[0])?;
        let named = ALGORITHMS.all.iter().filter(|known| *known.signature_alg_id() == *algorithm.content);
        Some(verifies(named.copied(), key, body.whole, signature))
    };
    check().unwrap_or(false)
}

/// Whether the signature is valid by one of `algorithms`. `key` is a whole SubjectPublicKeyInfo.
pub fn verifies<'a>(
    mut algorithms: impl Iterator<Item = &'a dyn SignatureVerificationAlgorithm>,
    key: &[u8],
    message: &[u8],
    signature: &[u8],
) -> bool {
    RawPublicKeyEntity::try_from(&SubjectPublicKeyInfoDer::from(key)).is_ok_and(|key| {
        algorithms.any(|algorithm| key.verify_signature(algorithm, message, signature).is_ok())
    })
}
