//! The operator's certificate, key and list files.

use p12_keystore::{Certificate, KeyStore, KeyStoreEntry, PrivateKey, PrivateKeyChain};

use super::{Form, der, is_admitted, person};
use crate::support::{Party, Subject, TestApp, root};

const FILES: [&str; 4] = ["root.pem", "server.pem", "server.key", "list.crl"];

const SERVER_AUTH: u8 = 1;
const CLIENT_AUTH: u8 = 2;
const EMAIL_PROTECTION: u8 = 4;

/// `list` is a sequence for a trusted use, and `[0]` for a rejected one.
fn trusted(certificate: &[u8], list: u8, purpose: u8) -> Vec<u8> {
    let uses = der::wrap(der::SEQUENCE, &der::wrap(list, &[6, 8, 0x2b, 6, 1, 5, 5, 7, 3, purpose]));
    der::to_pem("TRUSTED CERTIFICATE", &[certificate, &uses].concat())
}

fn pkcs7(certificates: &[u8], crls: &[u8]) -> Vec<u8> {
    let id = |last| [6, 9, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 7, last];
    let (content, certificates, crls) =
        (der::wrap(der::SEQUENCE, &id(1)), der::wrap(0xa0, certificates), der::wrap(0xa1, crls));
    let signed = [&[2, 1, 1, 0x31, 0][..], &content, &certificates, &crls, &[0x31, 0]].concat();
    der::wrap(der::SEQUENCE, &[&id(2)[..], &der::wrap(0xa0, &der::wrap(der::SEQUENCE, &signed))].concat())
}

fn pkcs12(party: &Party, password: &str) -> Vec<u8> {
    let key = PrivateKey::from_der(&party.key.serialize_der()).unwrap();
    let chain = PrivateKeyChain::new(vec![1], key, [Certificate::from_der(party.certificate.der()).unwrap()]);
    let mut store = KeyStore::new();
    store.add_entry("server", KeyStoreEntry::PrivateKeyChain(chain));
    store.writer(password).encryption_iterations(1).mac_iterations(1).write().unwrap()
}

fn utf_16(pem: &[u8], bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}ಅಂಕಿ もの\r\n{}", str::from_utf8(pem).unwrap()).encode_utf16().flat_map(bytes).collect()
}

#[tokio::test]
async fn every_part_of_a_joined_file_counts() {
    type Part = fn(&str, &[u8], Vec<u8>) -> Vec<u8>;
    let parts: [Part; 9] = [
        |label, der, _| utf_16(&der::to_pem(label, der), u16::to_le_bytes),
        |_, der, _| der.to_vec(),
        |label, der, _| der::to_pem(label, der).trim_ascii().to_vec(),
        |label, der, _| utf_16(&der::to_pem(label, der), u16::to_be_bytes),
        |_, _, bundle| bundle,
        |_, _, bundle| der::to_pem("PKCS7", &bundle),
        |_, _, bundle| [&[der::SEQUENCE, 0x80], &*der::children(&bundle).concat(), &[0, 0]].concat(),
        |label, der, _| {
            if label == "CERTIFICATE" { trusted(der, der::SEQUENCE, CLIENT_AUTH) } else { der.to_vec() }
        },
        |_, der, _| [der, b"\r\n"].concat(),
    ];
    let (mut roots, mut crls, mut people) = (Vec::new(), Vec::new(), Vec::new());
    for (number, part) in parts.iter().enumerate() {
        let ca = Party::new_root(&format!("Root {number}"));
        let (valid, revoked) = (person(&ca), person(&ca));
        let (certificate, crl) = (ca.certificate.der(), der::from_pem(&ca.crl(&[&revoked])));
        roots.extend(part("CERTIFICATE", certificate, pkcs7(certificate, &[])));
        crls.extend(part("X509 CRL", &crl, pkcs7(&[], &crl)));
        people.push((valid, revoked));
    }
    let app = TestApp::prepare("trust.crls = ['list.crl']").await;
    app.write("root.pem", roots);
    app.write("list.crl", crls);
    let app = app.started().await;
    for (number, (valid, revoked)) in people.iter().enumerate() {
        assert!(is_admitted(&app, valid).await && !is_admitted(&app, revoked).await, "part {number}");
    }
}

#[tokio::test]
async fn an_item_of_another_kind_counts_or_is_named() {
    let (app, arun) = (TestApp::prepare("trust.crls = ['list.crl']").await, person(root()));
    let other = Party::new_root("Other");
    let request = String::from_utf8(der::to_pem("CERTIFICATE REQUEST", &[0x30, 0])).unwrap();
    app.write("root.pem", root().pem() + &root().crl(&[&arun]) + &request + &other.key_pem());
    app.write("list.crl", other.pem() + &other.crl(&[]));
    let app = app.started().await;
    assert!(!is_admitted(&app, &arun).await);
    for words in ["CERTIFICATE REQUEST", "root.pem: a private key", "list.crl: only its CRLs are used"] {
        assert!(app.log().contains(words), "{words}: {}", app.log());
    }
}

#[tokio::test]
async fn the_server_runs_on_pkcs_12() {
    let app = TestApp::prepare("tls = { certificate = 'server.p12', key = 'server.p12' }").await;
    app.write("server.p12", pkcs12(&root().issue(Subject::localhost()), ""));
    assert!(is_admitted(&app.started().await, &person(root())).await);
}

#[tokio::test]
async fn every_usual_form_loads() {
    let revoked = person(root());
    let mut app = TestApp::prepare("trust.crls = ['list.crl']").await;
    app.write("list.crl", root().crl(&[&revoked]));
    let originals = FILES.map(|name| std::fs::read_to_string(app.path(name)).unwrap());
    let forms: [Form; 5] = [
        |pem| format!("\u{feff}{pem}").replace('\n', "\r\n").into(),
        |pem| format!("\u{feff}{pem}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |pem| [b"0 UNENCRYPTED, for Z\xfcrich\n", pem.as_bytes(), b"Regards"].concat(),
        |pem| pem.replace('\n', " \n    ").into(),
        der::from_pem,
    ];
    for form in forms {
        for (name, pem) in FILES.iter().zip(&originals) {
            app.write(name, form(pem));
        }
        app.restart().await;
        assert!(is_admitted(&app, &person(root())).await);
        assert!(!is_admitted(&app, &revoked).await);
    }
}

#[tokio::test]
async fn a_bad_file_is_named_with_its_fault() {
    let app = TestApp::prepare("trust.crls = ['list.crl']").await;
    app.write("list.crl", root().crl(&[]));
    let other = root().issue(Subject::localhost());
    let pem = root().pem();
    let cases: [(&str, Option<Vec<u8>>, &str); 21] = [
        ("root.pem", None, "cannot read"),
        ("root.pem", Some("\n".into()), "empty"),
        ("root.pem", Some(pem.as_bytes()[..200].into()), "no END line"),
        ("root.pem", Some(pem.replacen("MII", "M?I", 1).into()), "base64"),
        ("root.pem", Some(root().certificate.der()[..200].into()), "DER at byte 0 is cut short"),
        ("root.pem", Some([pem.as_bytes(), &other.certificate.der()[..200]].concat()), "cut short"),
        ("root.pem", Some([pem.as_bytes(), b"\x1f\x8b\x08\x01"].concat()), "neither text nor whole DER"),
        ("root.pem", Some((pem.replace("-----", "\u{2014}\u{2013}") + &pem).into()), "BEGIN line"),
        ("root.pem", Some(trusted(root().certificate.der(), 0xa0, CLIENT_AUTH)), "marked as rejected"),
        ("root.pem", Some(trusted(root().certificate.der(), der::SEQUENCE, EMAIL_PROTECTION)), "not trusted"),
        (
            "root.pem",
            Some(trusted(root().certificate.der(), der::SEQUENCE, SERVER_AUTH)),
            "marked for servers",
        ),
        ("root.pem", Some(der::to_pem("CERTIFICATE", &root().certificate.der().repeat(2))), "item 1"),
        ("server.key", Some(pkcs12(&other, "hush")), "openssl pkcs12"),
        ("root.pem", Some(other.key_pem().into()), "a private key, but no certificate"),
        ("root.pem", Some(other.pem().into()), "not a CA's certificate"),
        ("server.key", Some(other.key_pem().into()), "does not match"),
        ("server.key", Some(other.key_pem().replace("PRIVATE", "ENCRYPTED PRIVATE").into()), "passphrase"),
        ("server.key", Some(other.certificate.der().to_vec()), "a certificate, but no private key"),
        ("list.crl", None, "cannot read"),
        ("list.crl", Some(pem.clone().into()), "no revocation list"),
        ("list.crl", Some(root().certificate.der().to_vec()), "a certificate, but no revocation list"),
    ];
    for (name, content, fault) in cases {
        let good = std::fs::read(app.path(name)).unwrap();
        match content {
            Some(content) => app.write(name, content),
            None => std::fs::remove_file(app.path(name)).unwrap(),
        }
        let message = app.run(&["serve"]).await.failure();
        assert!(message.contains(name) && message.contains(fault), "{name}, {fault}: {message}");
        app.write(name, good);
    }
}

#[tokio::test]
async fn the_roots_must_be_there_and_of_one_kind_each() {
    let mut app = TestApp::prepare("trust.roots = []").await;
    assert!(app.run(&["serve"]).await.failure().contains("no root is trusted"));

    app.configure("trust = { roots = ['root.pem'], external_roots = ['public.pem'] }");
    app.write("public.pem", Party::new_root("Public").pem() + &root().pem());
    let message = app.run(&["serve"]).await.failure();
    assert!(message.contains("Test exchange root") && message.contains("list it once"), "{message}");
}

#[tokio::test]
async fn what_a_roots_file_revoked_stays_so_when_its_crl_is_gone() {
    let (mut app, revoked) = (TestApp::prepare("").await, person(root()));
    let crl = root().crl(&[&revoked]).replace("X509 CRL", "CERTIFICATE REVOCATION LIST");
    for roots in [root().pem() + &crl, root().pem()] {
        app.write("root.pem", roots);
        app.restart().await;
        app.client(&revoked).post("certificate-info", serde_json::json!({})).await.expect(403);
    }
}

#[tokio::test]
async fn a_der_crl_that_powershell_joined_as_text_is_an_error() {
    let app = TestApp::prepare("trust.crls = ['list.crl']").await;
    let pem = root().crl(&[]);
    let base64: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
    let der = base64::Engine::decode(&base64::prelude::BASE64_STANDARD, base64).unwrap();
    app.write("list.crl", Vec::from_iter(pem.bytes().chain(der).flat_map(|byte| [byte, 0])));
    assert!(app.run(&["serve"]).await.failure().contains("neither text nor whole DER"));
}
