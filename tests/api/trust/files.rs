//! The operator's certificate, key and list files.

use super::{Form, der, is_admitted, person};
use crate::support::{Party, Subject, TestApp, root};

const FILES: [&str; 4] = ["root.pem", "server.pem", "server.key", "list.crl"];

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
    let cases: [(&str, Option<Vec<u8>>, &str); 13] = [
        ("root.pem", None, "cannot read"),
        ("root.pem", Some("\n".into()), "empty"),
        ("root.pem", Some(pem.as_bytes()[..200].into()), "no END line"),
        ("root.pem", Some(pem.replacen("MII", "M?I", 1).into()), "base64"),
        ("root.pem", Some(root().certificate.der()[..200].into()), "no whole certificate"),
        ("root.pem", Some(other.key_pem().into()), "PRIVATE KEY"),
        ("root.pem", Some(other.pem().into()), "not a CA's certificate"),
        ("server.key", Some(other.key_pem().into()), "does not match"),
        ("server.key", Some(other.key_pem().replace("PRIVATE", "ENCRYPTED PRIVATE").into()), "passphrase"),
        ("server.key", Some(other.certificate.der().to_vec()), "not a usable private key"),
        ("list.crl", None, "cannot read"),
        ("list.crl", Some(pem.clone().into()), "no revocation list"),
        ("list.crl", Some(root().certificate.der().to_vec()), "not a revocation list"),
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
