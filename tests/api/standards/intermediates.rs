//! Chains of which only the leaf came.

use std::process::Command;

use serde_json::json;

use super::*;
use crate::support::{eventually, root, run};

async fn with_only_its_leaf(app: &TestApp, party: &Party) -> Reply {
    Client::from_pem(app.port, &(party.pem() + &party.key_pem())).post("certificate-info", json!({})).await
}

#[tokio::test]
async fn a_listed_intermediate_completes_a_chain_and_gains_no_trust() {
    let app = TestApp::prepare("trust = { intermediates = ['listed.pem'], crls = ['root.crl'] }").await;
    let (upper, foreign) = (root().issue(Subject::authority("Upper")), Party::new_root("Foreign"));
    let (sub_ca, beneath_foreign) =
        (upper.issue(Subject::sub_ca("uni.example")), foreign.issue(Subject::authority("Lower")));
    let namesakes: String =
        (0..5).map(|_| upper.issue(Subject::sub_ca("uni.example").ending_in(9_000_000)).pem()).collect();
    let same_key = KeyPair::from_pem(&upper.key_pem()).unwrap();
    let superseded = root().issue_for_key(Subject::authority("Upper").ending_in(9000), same_key);
    app.write(
        "listed.pem",
        superseded.pem() + &namesakes + &sub_ca.chain_pem() + &foreign.pem() + &beneath_foreign.pem(),
    );
    app.write("root.crl", root().crl(&[&superseded]));
    let app = app.started().await;

    let arun = sub_ca.issue(Subject::person(ARUN, 2));
    assert_eq!(with_only_its_leaf(&app, &arun).await.ok()["id"], ARUN);
    assert!(
        with_only_its_leaf(&app, &sub_ca.issue(Subject::person(ASHA, 3))).await.error(403).contains("domain")
    );
    for issuer in [&foreign, &beneath_foreign, &upper.issue(Subject::authority("Not listed"))] {
        with_only_its_leaf(&app, &issuer.issue(Subject::person(ARUN, 2))).await.expect(401);
    }
    app.write("root.crl", root().crl(&[&upper]));
    eventually("its revocation holds", async || with_only_its_leaf(&app, &arun).await.status == 403).await;
}

#[tokio::test]
async fn a_sub_ca_completes_chains_as_soon_as_it_is_issued() {
    let app = TestApp::prepare("ca = { certificate = 'root.pem', key = 'root.key' }").await;
    app.write("root.key", root().key_pem());
    let app = app.started().await;
    let openssl = async |line: &str| {
        let mut command = Command::new("openssl");
        command.current_dir(app.path("")).args(line.split_whitespace());
        run(command, b"").await.ok()
    };
    // So that the node holds the list from before.
    with_only_its_leaf(&app, &Party::new_root("Foreign").issue(Subject::person(ARUN, 2))).await.expect(401);

    let new_key = "req -new -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256";
    openssl(&format!("{new_key} -subj /CN=sub-ca -keyout sub.key -out sub.csr")).await;
    let issue = ["ca", "issue", "--csr", "sub.csr", "--email", "iudx.sub.ca@uni.example", "--sub-ca"];
    app.write("sub.pem", app.run(&issue).await.ok());
    let subject =
        format!("-subj /emailAddress={ARUN}/id-qt-unotice=class:2 -addext basicConstraints=CA:FALSE");
    let leaf = openssl(&format!("{new_key} {subject} -CA sub.pem -CAkey sub.key -keyout -")).await;
    let arun = Client::from_pem(app.port, &leaf);
    assert_eq!(arun.post("certificate-info", json!({})).await.ok()["id"], ARUN);

    let serial = openssl("x509 -in sub.pem -noout -serial").await;
    app.run(&["ca", "revoke", "--serial", serial.trim()]).await.ok();
    assert!(arun.post("certificate-info", json!({})).await.error(403).contains("revoked"));
}
