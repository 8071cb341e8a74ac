//! Checks a certificate request, and takes its public key.

use aws_lc_rs::signature::{ECDSA_P256_SHA512_ASN1, ECDSA_P384_SHA512_ASN1, UnparsedPublicKey};
use rcgen::PublicKeyData;
use x509_parser::asn1_rs::{Any, BitString, FromDer};
use x509_parser::error::X509Error;
use x509_parser::oid_registry::{
    OID_EC_P256, OID_KEY_TYPE_EC_PUBLIC_KEY, OID_NIST_EC_P384, OID_NIST_HASH_SHA256, OID_NIST_HASH_SHA384,
    OID_NIST_HASH_SHA512, OID_PKCS1_RSAENCRYPTION, OID_PKCS1_RSASSAPSS, OID_SIG_ECDSA_WITH_SHA512,
    OID_SIG_ED25519,
};
use x509_parser::signature_algorithm::RsaSsaPssParams;
use x509_parser::x509::{AlgorithmIdentifier, SubjectPublicKeyInfo};

use crate::ca::der;
use crate::support::error::{Error, Result};

const RSA_BITS: std::ops::RangeInclusive<usize> = 2048..=8192;

/// The largest certificate request that is read. It is far more than a real one needs.
pub(super) const MAX_REQUEST_BYTES: usize = 64 << 10;

/// A key of a kind that callers may use, whose owner is known to hold the private half.
#[derive(Clone, Debug)]
pub struct PublicKey(rcgen::SubjectPublicKeyInfo);

impl PublicKey {
    pub fn of(pair: &rcgen::KeyPair) -> Result<Self> {
        rcgen::SubjectPublicKeyInfo::from_der(&pair.subject_public_key_info())
            .map(Self)
            .map_err(Error::internal)
    }

    pub(super) fn verified(request: &[u8]) -> Result<Self> {
        let parts = CsrParts::of(request).ok_or_else(damaged)?;
        let (_, key) = SubjectPublicKeyInfo::from_der(&parts.key).map_err(|_| damaged())?;
        let (_, algorithm) = AlgorithmIdentifier::from_der(&parts.algorithm).map_err(|_| damaged())?;
        let (_, signature) = BitString::from_der(&parts.signature).map_err(|_| damaged())?;
        check_strength(&key)?;
        verify(&key, &algorithm, &signature, &parts.signed)
            .map_err(|error| bad_signature(&algorithm, &error))?;
        rcgen::SubjectPublicKeyInfo::from_der(&parts.key).map(Self).map_err(|_| damaged())
    }

    pub(in crate::ca) fn info(&self) -> &rcgen::SubjectPublicKeyInfo {
        &self.0
    }
}

pub(super) fn leading_der(bytes: &[u8]) -> Option<&[u8]> {
    let (rest, _) = Any::from_der(bytes).ok()?;
    bytes.strip_suffix(rest).filter(|document| document.len() <= MAX_REQUEST_BYTES)
}

/// The parts of a request that are used. Its name and attributes are never read, so odd ones cannot make it fail.
pub(super) struct CsrParts {
    signed: Vec<u8>,
    key: Vec<u8>,
    algorithm: Vec<u8>,
    signature: Vec<u8>,
}

impl CsrParts {
    pub(super) fn of(request: &[u8]) -> Option<Self> {
        let [signed, algorithm, signature] = der::fields(leading_der(request)?)?.try_into().ok()?;
        match der::fields(&signed)?.as_slice() {
            [version, _, key] | [version, _, key, _] if **version == [2, 1, 0] => {
                Some(Self { key: key.clone(), signed, algorithm, signature })
            }
            _ => None,
        }
    }
}

fn bad_signature(algorithm: &AlgorithmIdentifier, error: &X509Error) -> Error {
    Error::bad_input(if algorithm.algorithm == OID_PKCS1_RSASSAPSS && is_usual_pss(algorithm) != Some(true) {
        "the request is signed with RSA-PSS, with a salt length or hash that cannot be checked; \
         make it again without PSS, or with -sha256 -sigopt rsa_pss_saltlen:digest"
    } else if *error == X509Error::SignatureUnsupportedAlgorithm {
        "the request's signature is of a kind that cannot be checked; make it again with SHA-256"
    } else {
        "the request's signature does not hold; make the request again, and send it unchanged"
    })
}

/// aws-lc-rs checks PSS only with one SHA-2 hash throughout, and a salt as long as its output.
fn is_usual_pss(algorithm: &AlgorithmIdentifier) -> Option<bool> {
    let parameters = RsaSsaPssParams::try_from(algorithm.parameters.as_ref()?).ok()?;
    let used = (parameters.hash_algorithm_oid().clone(), parameters.salt_length());
    let usual = [(OID_NIST_HASH_SHA256, 32), (OID_NIST_HASH_SHA384, 48), (OID_NIST_HASH_SHA512, 64)];
    Some(usual.contains(&used) && parameters.mask_gen_algorithm().ok()?.hash == used.0)
}

fn verify(
    key: &SubjectPublicKeyInfo,
    algorithm: &AlgorithmIdentifier,
    signature: &BitString,
    signed: &[u8],
) -> Result<(), X509Error> {
    if algorithm.algorithm != OID_SIG_ECDSA_WITH_SHA512 {
        return x509_parser::verify::verify_signature(key, algorithm, signature, signed);
    }
    // `openssl req -sha512` signs with ECDSA and SHA-512, which x509-parser does not know.
    let holds = |scheme| {
        UnparsedPublicKey::new(scheme, &key.subject_public_key.data).verify(signed, &signature.data).is_ok()
    };
    let verified = holds(&ECDSA_P256_SHA512_ASN1) || holds(&ECDSA_P384_SHA512_ASN1);
    verified.then_some(()).ok_or(X509Error::SignatureVerificationError)
}

fn check_strength(key: &SubjectPublicKeyInfo) -> Result<()> {
    const UNCOMPRESSED_POINT: u8 = 4;
    let kind = &key.algorithm.algorithm;
    if *kind == OID_PKCS1_RSASSAPSS {
        return Err(Error::bad_input(
            "the request's key is for RSA-PSS only, which this server's TLS does not take; \
             make a plain RSA key, with -newkey rsa:2048",
        ));
    }
    let curve = key.algorithm.parameters.as_ref().and_then(|parameters| parameters.as_oid().ok());
    let usable = match key.parsed() {
        Ok(x509_parser::public_key::PublicKey::RSA(rsa)) => {
            *kind == OID_PKCS1_RSAENCRYPTION && RSA_BITS.contains(&bit_length(rsa.modulus))
        }
        _ if *kind == OID_KEY_TYPE_EC_PUBLIC_KEY => {
            curve.is_some_and(|curve| curve == OID_EC_P256 || curve == OID_NIST_EC_P384)
                && key.subject_public_key.data.first() == Some(&UNCOMPRESSED_POINT)
        }
        _ => *kind == OID_SIG_ED25519,
    };
    usable.then_some(()).ok_or_else(|| {
        Error::bad_input(
            "the request's key is too weak, or of a kind that is not taken; \
             make a new key: RSA of 2,048 to 8,192 bits, P-256, P-384 or Ed25519",
        )
    })
}

fn bit_length(number: &[u8]) -> usize {
    let mut digits = number.iter().skip_while(|digit| **digit == 0);
    digits.next().map_or(0, |first| digits.count() * 8 + 8 - first.leading_zeros() as usize)
}

pub(super) fn damaged() -> Error {
    Error::bad_input("the certificate request (CSR) is damaged or cut short; send the file as it was made")
}
