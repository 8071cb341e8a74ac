//! Two OAuth libraries that know nothing of this server run the clients in docs/examples.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::*;
use crate::support::{KEYS_ON, node_modules_with, require_program, root, run, skip};

/// Runs the client that has a certificate, and then the one that has an API key in each of its two ways.
async fn discovers_gets_verifies_and_revokes(program: &Path, extension: &str, modules: Option<&Path>) {
    let mut app = signing(KEYS_ON).await;
    let issuer = format!("https://127.0.0.1:{}", app.port);
    app.configure(&format!("public_url = '{issuer}'"));
    let app = app.started().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy("all can access *").await;
    app.write("ca.pem", root().pem());
    app.write("consumer.pem", arun.party().pem());
    app.write("consumer.key", arun.party().key_pem());
    modules.into_iter().for_each(|it| std::os::unix::fs::symlink(it, app.path("node_modules")).unwrap());

    let (key, id) = (arun.makes_key(json!({})).await, asha.id("rs.example.org/streetlights"));
    for (name, client_id, method, credential) in [
        ("client", ARUN, "tls_client_auth", "certificate"),
        ("key_client", &key.id, "client_secret_basic", "key"),
        ("key_client", &key.id, "client_secret_post", "key"),
    ] {
        let file = format!("{name}.{extension}");
        std::fs::copy(format!("{}/docs/examples/{file}", env!("CARGO_MANIFEST_DIR")), app.path(&file))
            .unwrap();
        let mut command = Command::new(program);
        command.arg(file).current_dir(app.path("")).env("no_proxy", "*").env("NODE_EXTRA_CA_CERTS", "ca.pem");
        command.env("ISSUER", &issuer).env("RESOURCE", &id).env("METHOD", method);
        command.env("CLIENT_ID", client_id).env("CLIENT_SECRET", &key.secret);
        let claims: Value = serde_json::from_str(&run(command, b"").await.ok()).unwrap();
        assert_eq!(
            json!([claims["sub"], claims["scope"], claims["credential"]]),
            json!([ARUN, id, credential])
        );
        let audit = asha.post("audit/tokens", json!({"hours": 1})).await.ok();
        assert_eq!(audit["as-provider"][0]["revoked"], true, "{method}: {audit}");
    }
}

#[tokio::test]
async fn openid_client_works_by_configuration_alone() {
    let Some(node) = require_program("node") else { return };
    let Some(modules) = node_modules_with("openid-client") else { return };
    discovers_gets_verifies_and_revokes(&node, "mjs", Some(&modules)).await;
}

#[tokio::test]
async fn authlib_works_by_configuration_alone() {
    let Some(python) = require_program("python3") else { return };
    if run(Command::new(&python), b"import authlib, joserfc, requests").await.code != Some(0) {
        return skip("Authlib");
    }
    discovers_gets_verifies_and_revokes(&python, "py", None).await;
}
