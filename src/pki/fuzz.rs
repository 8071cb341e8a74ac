//! Feeds mutated certificate and CRL files to the readers. `identity`'s fuzz test uses the same certificates.

use chrono::Utc;
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CertifiedIssuer,
    CrlDistributionPoint, CrlIssuingDistributionPoint, CrlScope, CustomExtension, DnType, IsCa, KeyIdMethod,
    KeyPair, RevocationReason, RevokedCertParams,
};
use time::{Duration, OffsetDateTime};

use super::crl::{Crl, CrlQuery};
use super::der::{Element, SEQUENCE, wrap};
use super::files::{self, Contents};
use super::x509;
use crate::support::fuzz;

pub type Ca = CertifiedIssuer<'static, KeyPair>;

pub const PIECES: &[&str] = &[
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
pub fn key(seed: u8) -> KeyPair {
    let header = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
    KeyPair::try_from([&header[..], &[seed; 32]].concat()).unwrap()
}

fn point() -> CrlDistributionPoint {
    CrlDistributionPoint { uris: vec!["http://ca.example/crl".into()] }
}

pub fn params(name: &str, is_ca: IsCa) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.distinguished_name.push(DnType::from_oid(&[1, 3, 6, 1, 5, 5, 7, 2, 2]), "class:1");
    params.is_ca = is_ca;
    params.crl_distribution_points = vec![point()];
    let policies = b"\x30\x06\x30\x04\x06\x02\x2a\x01".to_vec();
    params.custom_extensions = vec![CustomExtension::from_oid_content(&[2, 5, 29, 32], policies)];
    params
}

pub fn root() -> Ca {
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

pub fn body(certificate: &[u8]) -> Option<Element<'_>> {
    Element::first_of(Element::first_of(certificate)?.content)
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
