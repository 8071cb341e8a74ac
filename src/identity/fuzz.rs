//! Feeds mutated client certificates to the chain verifier and to `Caller::admit`.

use chrono::Utc;
use rcgen::{BasicConstraints, IsCa, SigningKey};
use rustls::pki_types::CertificateDer;

use super::caller::Caller;
use crate::pki::der::{SEQUENCE, wrap};
use crate::pki::fuzz::{Ca, PIECES, body, key, params, root};
use crate::pki::{Roots, chain, x509};
use crate::support::fuzz;

/// A certificate that `ca` has signed, with `fields` as the content of its signed part.
fn signed(fields: &[u8], ca: &Ca) -> CertificateDer<'static> {
    let body = wrap(SEQUENCE, fields);
    let signature = wrap(0x03, &[vec![0], ca.key().sign(&body).unwrap()].concat());
    wrap(SEQUENCE, &[&body[..], b"\x30\x05\x06\x03\x2b\x65\x70", &signature].concat()).into()
}

#[test]
fn fuzz_version_1_and_3_leaves() {
    let root = root();
    let ca = Ca::signed_by(params("CA", IsCa::Ca(BasicConstraints::Constrained(0))), key(2), &root).unwrap();
    let mut roots = Roots::default();
    roots.add(&[x509::parse(root.der()).unwrap()], false).unwrap();
    let admits = |leaf: CertificateDer| {
        let chain = [leaf, ca.der().clone()];
        chain::verify(&chain, &roots, Utc::now())
            .and_then(|verified| Caller::admit(&verified, |_, _| true))
            .is_ok()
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
    // These leaves are signed after the mutation, so that they reach the checks that come after the signature's.
    fuzz::run(&good, PIECES, |fields| {
        let leaf = signed(fields, &ca);
        let is_sound = || {
            let leaf = x509::parse(&leaf).unwrap();
            x509::is_in_date(&leaf, Utc::now()) && (leaf.version().0 == 2 || leaf.extensions().is_empty())
        };
        assert!(!admits(leaf.clone()) || is_sound());
    });
}
