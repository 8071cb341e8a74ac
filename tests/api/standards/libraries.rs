//! Two OAuth libraries that know nothing of this server run the clients in docs/examples.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::*;
use crate::support::{require_program, root, run, skip};

async fn discovers_gets_verifies_and_revokes(
    program: &Path,
    file: &str,
    source: &str,
    modules: Option<&Path>,
) {
    let mut app = signing("").await;
    let issuer = format!("https://127.0.0.1:{}", app.port);
    app.configure(&format!("public_url = '{issuer}'"));
    let app = app.started().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy("all can access *").await;
    app.write("ca.pem", root().pem());
    app.write("consumer.pem", arun.party().pem());
    app.write("consumer.key", arun.party().key_pem());
    app.write(file, source);
    modules.into_iter().for_each(|it| std::os::unix::fs::symlink(it, app.path("node_modules")).unwrap());

    let (mut command, id) = (Command::new(program), asha.id("rs.example.org/streetlights"));
    command.arg(file).current_dir(app.path("")).env("no_proxy", "*");
    command.env("ISSUER", issuer).env("CLIENT_ID", ARUN).env("RESOURCE", &id);
    let claims: Value = serde_json::from_str(&run(command, b"").await.ok()).unwrap();
    assert_eq!((&claims["sub"], &claims["scope"]), (&json!(ARUN), &json!(id)));
    let audit = asha.post("audit/tokens", json!({"hours": 1})).await.ok();
    assert_eq!(audit["as-provider"][0]["revoked"], true, "{audit}");
}

#[tokio::test]
async fn openid_client_works_by_configuration_alone() {
    let Some(node) = require_program("node") else { return };
    let path = std::env::var_os("NODE_PATH").unwrap_or_default();
    let Some(modules) = std::env::split_paths(&path).find(|it| it.join("openid-client").exists()) else {
        return skip("openid-client, in a folder of NODE_PATH,");
    };
    let source = include_str!("../../../docs/examples/client.mjs");
    discovers_gets_verifies_and_revokes(&node, "client.mjs", source, Some(&modules)).await;
}

#[tokio::test]
async fn authlib_works_by_configuration_alone() {
    let Some(python) = require_program("python3") else { return };
    if run(Command::new(&python), b"import authlib, joserfc, requests").await.code != Some(0) {
        return skip("Authlib");
    }
    let source = include_str!("../../../docs/examples/client.py");
    discovers_gets_verifies_and_revokes(&python, "client.py", source, None).await;
}
