//! Mutated files and certificates, through the readers and the verifier.

use chrono::Utc;
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CertifiedIssuer,
    CrlDistributionPoint, CrlIssuingDistributionPoint, CrlScope, CustomExtension, DnType, IsCa, KeyIdMethod,
    KeyPair, RevocationReason, RevokedCertParams, SigningKey,
};
use rustls::pki_types::CertificateDer;
use time::{Duration, OffsetDateTime};

use super::crl::{Crl, CrlQuery};
use super::der::{Element, SEQUENCE, wrap};
use super::files::{self, Contents};
use super::roots::Roots;
use super::{Caller, chain, x509};
use crate::support::fuzz;

type Ca = CertifiedIssuer<'static, KeyPair>;

const PIECES: &[&str] = &[
    "-----BEGIN CERTIFICATE-----\n",
    "-----END CERTIFICATE-----\n",
    "-----BEGIN ",
    "-----",
    "TRUSTED ",
    "X509 CRL",
    "\u{feff}",
    "\0",
    "=",
    "0\x20\x02\x01",
];

/// Ed25519 signs without randomness, so the same seed gives the same inputs.
fn key(seed: u8) -> KeyPair {
    let header = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
    KeyPair::try_from([&header[..], &[seed; 32]].concat()).unwrap()
}

fn point() -> CrlDistributionPoint {
    CrlDistributionPoint { uris: vec!["http://ca.example/crl".into()] }
}

fn params(name: &str, is_ca: IsCa) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.distinguished_name.push(DnType::from_oid(&[1, 3, 6, 1, 5, 5, 7, 2, 2]), "class:1");
    params.is_ca = is_ca;
    params.crl_distribution_points = vec![point()];
    let policies = b"\x30\x06\x30\x04\x06\x02\x2a\x01".to_vec();
    params.custom_extensions = vec![CustomExtension::from_oid_content(&[2, 5, 29, 32], policies)];
    params
}

fn root() -> Ca {
    Ca::self_signed(params("Root", IsCa::Ca(BasicConstraints::Unconstrained)), key(1)).unwrap()
}

fn crl(ca: &Ca) -> Vec<u8> {
    let this_update = OffsetDateTime::UNIX_EPOCH + Duration::days(20_000);
    let params = CertificateRevocationListParams {
        this_update,
        next_update: this_update + Duration::days(50_000),
        crl_number: 7.into(),
        issuing_distribution_point: Some(CrlIssuingDistributionPoint {
            distribution_point: point(),
            scope: Some(CrlScope::CaCertsOnly),
        }),
        revoked_certs: vec![RevokedCertParams {
            serial_number: 9.into(),
            revocation_time: this_update,
            reason_code: Some(RevocationReason::KeyCompromise),
            invalidity_date: None,
        }],
        key_identifier_method: KeyIdMethod::Sha256,
    };
    params.signed_by(ca).unwrap().der().to_vec()
}

fn body(certificate: &[u8]) -> Option<Element<'_>> {
    Element::first_of(Element::first_of(certificate)?.content)
}

/// A certificate with these bytes for its fields.
fn signed(fields: &[u8], ca: &Ca) -> CertificateDer<'static> {
    let body = wrap(SEQUENCE, fields);
    let signature = wrap(0x03, &[vec![0], ca.key().sign(&body).unwrap()].concat());
    wrap(SEQUENCE, &[&body[..], b"\x30\x05\x06\x03\x2b\x65\x70", &signature].concat()).into()
}

#[test]
fn fuzz_certificate_and_crl_files() {
    let root = root();
    let (certificate, crl) = (root.der().to_vec(), crl(&root));
    let pem = |label, der: &[u8]| pem::encode(&pem::Pem::new(label, der)).into_bytes();
    let wide =
        |text: Vec<u8>| [0xff, 0xfe].into_iter().chain(text.into_iter().flat_map(|c| [c, 0])).collect();
    let signed_data = wrap(SEQUENCE, &[wrap(0xa0, &certificate), wrap(0xa1, &crl)].concat());
    let pkcs7 = [b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02", &wrap(0xa0, &signed_data)[..]].concat();
    let uses = b"\x30\x0c\x30\x0a\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x02";
    let mut good: Vec<Vec<u8>> = vec![
        pem("CERTIFICATE", &certificate),
        wide(pem("X509 CRL", &crl)),
        pem("TRUSTED CERTIFICATE", &[&certificate[..], uses].concat()),
        pem("PKCS7", &wrap(SEQUENCE, &pkcs7)),
        [b"\x30\x80", &pkcs7[..], b"\0\0"].concat(),
        key(1).serialize_der(),
        certificate.clone(),
        crl,
    ];
    good.push(good.concat());
    let all = Contents::parse(good.last().unwrap()).unwrap();
    assert_eq!((all.certificates.len(), all.crls.len(), all.keys.len()), (5, 4, 1));

    let root = x509::parse(&certificate).unwrap();
    fuzz::run(&good, PIECES, |input| {
        let Ok(contents) = Contents::parse(input) else { return };
        let _ = files::key(&contents, None);
        for der in &contents.certificates {
            CrlQuery::new(&x509::parse(der).unwrap(), &root);
        }
        for crl in contents.crls.into_iter().filter_map(|der| Crl::parse(der).ok()) {
            let is_believed = crl.reasons_for(&CrlQuery::new(&root, &root), Utc::now()) != 0;
            assert!(!is_believed || body(&crl.der).unwrap().whole == body(&all.crls[0]).unwrap().whole);
        }
    });
}

#[test]
fn fuzz_version_1_and_3_leaves() {
    let root = root();
    let ca = Ca::signed_by(params("CA", IsCa::Ca(BasicConstraints::Constrained(0))), key(2), &root).unwrap();
    let mut roots = Roots::default();
    roots.add(&[x509::parse(root.der()).unwrap()], false).unwrap();
    let admits = |leaf: CertificateDer| {
        let chain = [leaf, ca.der().clone()];
        chain::verify(&chain, &roots, Utc::now()).and_then(|verified| Caller::admit(&verified)).is_ok()
    };
    let leaf = params("rs.example", IsCa::ExplicitNoCa).signed_by(&key(3), &ca).unwrap();
    let fields: Vec<_> = body(leaf.der()).unwrap().children().unwrap().iter().map(|it| it.whole).collect();
    let good = [fields[1..7].concat(), fields.concat()];
    let leaves = good.each_ref().map(|fields| signed(fields, &ca));
    assert!(leaves.iter().cloned().all(admits));

    fuzz::run(&leaves, PIECES, |input| {
        let is_genuine = || good.iter().any(|fields| fields == body(input).unwrap().content);
        assert!(!admits(input.into()) || is_genuine());
    });
    // Signed after the change, so that it reaches the checks behind the signature's.
    fuzz::run(&good, PIECES, |fields| {
        let leaf = signed(fields, &ca);
        let is_sound = || {
            let leaf = x509::parse(&leaf).unwrap();
            x509::is_in_date(&leaf, Utc::now()) && (leaf.version().0 == 2 || leaf.extensions().is_empty())
        };
        assert!(!admits(leaf.clone()) || is_sound());
    });
}
