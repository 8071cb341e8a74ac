//! The issuer and its keys.

use std::process::Command;

use sha2::{Digest, Sha256};

use super::*;
use crate::support::{eventually, example, run};

async fn key_ids(app: &TestApp) -> Vec<Value> {
    let published = app.anonymous().get("/oauth/jwks").await.ok();
    let thumbprint = |key: &Value| {
        let members = format!(r#"{{"crv":"P-256","kty":"EC","x":{},"y":{}}}"#, key["x"], key["y"]);
        assert_eq!(
            (key.get("d"), &key["kid"]),
            (None, &BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(members)).into())
        );
        key["kid"].clone()
    };
    published["keys"].as_array().unwrap().iter().map(thumbprint).collect()
}

#[tokio::test]
async fn keys_change_with_no_token_lost_and_a_bad_file_keeps_the_old_ones() {
    let app = signing("oauth.signing_keys = ['signing.key', 'spare.key']").await;
    let mut shell = Command::new("sh");
    shell.current_dir(app.path(""));
    let commands = example(include_str!("../../../docs/guides/runbooks.md"), "sh", "spare.key");
    run(shell, format!("{commands}openssl ecparam -genkey -name prime256v1 -out signing.key").as_bytes())
        .await
        .ok();
    let app = app.started().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy("all can access *").await;
    let (before, old) = (key_ids(&app).await, arun.gets_signed_token(&asha.id(LIGHTS)).await);
    assert_eq!((before.len(), &part_of(&old, 0)["kid"]), (2, &before[0]));
    assert_eq!(part_of(&old, 1)["iss"], format!("https://auth.test:{}", app.port));

    app.write("signing.key", "half a key");
    eventually("the bad file is named", async || app.log().contains("the old signing keys stay in use"))
        .await;
    assert_eq!(key_ids(&app).await, before);

    app.write("signing.key", std::fs::read(app.path("spare.key")).unwrap());
    eventually("the spare key signs", async || key_ids(&app).await == before[1..]).await;
    assert_eq!(part_of(&arun.gets_signed_token(&asha.id(LIGHTS)).await, 0)["kid"], before[1]);
    app.resource_server("rs.city.example").introspects(&old).await.expect(200);
}

#[tokio::test]
async fn without_a_key_the_missing_setting_is_named() {
    let app = TestApp::start().await;
    assert!(
        app.consumer(ARUN).asks_by("scope", "a/b").await.expect(404).text().contains("oauth.signing_keys")
    );
    assert!(key_ids(&app).await.is_empty());
}

#[tokio::test]
async fn a_wrong_setting_stops_the_start_and_is_named() {
    let node = signing("").await;
    node.write("p384.key", KeyPair::generate_for(&rcgen::PKCS_ECDSA_P384_SHA384).unwrap().serialize_pem());
    for (settings, words) in [
        ("oauth.signing_keys = ['signing.key', 'p384.key']", "p384.key: a signing key must be P-256"),
        ("oauth.max_seconds = 0", "oauth.max_seconds"),
        ("public_url = 'http://auth.example.org'", "public_url"),
        ("public_url = 'https://example.org/auth'", "no path"),
        ("proxy.certificates = ['server.pem']", "proxy.certificate_header"),
        ("proxy.certificate_header = 'client cert'", "no header name"),
        ("trust.intermediates = ['server.pem']", "not a CA's certificate"),
    ] {
        let mut app = node.prepare_twin();
        app.configure(settings);
        let said = app.run(&["serve"]).await.failure();
        assert!(said.contains(words), "{settings}: {said}");
    }
}
