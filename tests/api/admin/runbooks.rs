//! The runbooks of docs/administration.md, pasted.

use sha2::{Digest, Sha256};

use super::*;
use crate::support::{example, localized};

fn runbook(word: &str) -> &'static str {
    example(include_str!("../../../docs/administration.md"), "sh", word)
}

/// Serving, with the files of the consumer `arun`.
async fn with_arun() -> (Exchange, String) {
    let mut exchange = Exchange::new().await;
    let serial = exchange.issue("arun", ARUN, "--class 2").await;
    exchange.restart().await;
    (exchange, serial)
}

fn sha256(pem: &str) -> String {
    hex::encode(Sha256::digest(pem::parse(pem).unwrap().contents()))
}

#[tokio::test]
async fn someone_leaves() {
    let (exchange, _) = with_arun().await;
    exchange.renew_as("arun", "renewed", "ca.pem").await;
    let tagged = exchange.issue("tagged", "arun+lab@uni.example", "--class 2").await;
    exchange.issue("asha", ASHA, "--class 3").await;
    exchange.client("asha").sets_policy(&format!("all can access rs/air; {ARUN} can access *")).await;

    let said = exchange.sh(runbook("Left on")).await.ok();
    assert_eq!(exchange.admits(["arun", "renewed", "tagged", "asha"]).await, [false, false, false, true]);
    assert!(
        said.contains(&format!("still valid:\n  {tagged}"))
            && said.contains(&format!("{ASHA}, in rules [2]")),
        "{said}"
    );
    exchange.run(&format!("admin resume {ARUN}")).await.ok();
    assert_eq!(exchange.admits(["arun", "renewed", "tagged"]).await, [false, false, true]);

    let user = exchange.sh("id -un").await.ok();
    let events = format!(
        "SELECT event->>'api' FROM audit_events WHERE event->>'osUser' = '{}' ORDER BY happened_at",
        user.trim()
    );
    let commands = exchange.database.as_ref().unwrap().sql(&events).await;
    assert!(commands.ends_with("ca issue\nadmin suspend\nca revoke\nadmin resume"), "{commands}");
}

#[tokio::test]
async fn a_key_is_stolen() {
    let (exchange, serial) = with_arun().await;
    exchange.issue("laptop", ARUN, "--class 2").await;
    exchange.renew_as("arun", "child", "ca.pem").await;
    exchange.renew_as("child", "grandchild", "ca.pem").await;
    let said = exchange.run(&format!("ca revoke --serial {serial}")).await.ok();
    assert!(said.contains("--stolen") && said.matches(ARUN).count() == 2, "{said}");
    assert_eq!(exchange.admits(["arun", "child", "grandchild"]).await, [false, true, true]);

    exchange.sh(runbook("--stolen")).await.ok();
    assert_eq!(
        exchange.admits(["child", "grandchild", "laptop", "arun-new"]).await,
        [false, false, true, true]
    );
}

#[tokio::test]
async fn the_root_is_replaced() {
    let (mut exchange, serial) = with_arun().await;
    let old_root = sha256(&exchange.read("ca.pem"));
    assert!(exchange.sh(runbook("old-ca.pem")).await.ok().contains(&format!("/ca/v1/crl/{old_root}")));
    exchange.restart().await;
    exchange.renew_as("arun", "moved", "roots.pem").await;
    exchange.sh("openssl verify -CAfile ca.pem moved.pem").await.ok();
    let listed = exchange.json("ca list").await;
    assert_eq!([&listed[0]["issuer"], &listed[1]["issuer"]], [&old_root, &sha256(&exchange.read("ca.pem"))]);

    // The holder retires the old certificate with the new one.
    exchange.client("moved").post("/ca/v1/revoke", json!({ "serial": serial })).await.expect(200);
    assert_eq!(exchange.admits(["arun", "moved"]).await, [false, true]);
    let crl = exchange.client("moved").get(&format!("/ca/v1/crl/{old_root}")).await.expect(200);
    fs::write(exchange.path("old.crl"), crl.body).unwrap();
    let text = exchange.sh("openssl crl -inform DER -in old.crl -CAfile old-ca.pem -noout -text").await.ok();
    assert!(text.contains(&serial.to_uppercase()), "{text}");
    exchange.client("moved").get("/ca/v1/crl/00").await.expect(404);

    exchange.run(&format!("ca revoke --serial {serial} --stolen")).await.ok();
    assert_eq!(exchange.admits(["moved"]).await, [false]);
}

#[tokio::test]
async fn the_root_goes_offline() {
    let (mut exchange, serial) = with_arun().await;
    exchange.sh(&localized(runbook("--intermediate"), &[("/media/safe/", "bin/")])).await.ok();
    // A node that has not been restarted still reads its roots again.
    exchange.node.as_ref().unwrap().signal(Signal::HUP);
    exchange.issue("asha", ASHA, "--class 3").await;
    assert_eq!(exchange.admits(["arun", "asha"]).await, [true, true]);
    assert!(!exchange.read("log").contains("old roots stay"));

    exchange.restart().await;
    exchange.renew_as("arun", "moved", "ca.pem").await;
    exchange.issue("office", "iudx.sub.ca@uni.example", "--sub-ca").await;
    exchange.sh("for it in moved office; do openssl verify -x509_strict -CAfile ca.pem -untrusted $it.pem $it.pem; done").await.ok();
    exchange.run(&format!("ca revoke --serial {serial}")).await.ok();
    assert_eq!(exchange.admits(["arun", "moved", "asha"]).await, [false, true, true]);
    let crl = exchange.client("asha").get(&format!("/ca/v1/crl/{}", sha256(&exchange.read("ca.pem")))).await;
    assert!(crl.error(404).contains("offline"));
}

#[tokio::test]
async fn the_embedded_database_is_restored_and_upgraded_with_no_node_and_no_sql() {
    let mut exchange = Exchange::on(None).await;
    exchange.issue("asha", ASHA, "--class 3").await;
    exchange.restart().await;
    exchange.client("asha").sets_policy("all can access rs/air").await;
    let said = exchange.sh(runbook("dx-auth backup")).await.ok();
    assert!(["ca.key", "server.key", "signing.key"].iter().all(|key| said.contains(key)), "{said}");
    exchange.client("asha").sets_policy("all can access rs/water").await;
    assert!(exchange.sh(runbook("dx-auth restore")).await.failure().contains("stop every node"));

    exchange.stop().await;
    assert!(exchange.sh(runbook("dx-auth restore")).await.ok().contains(ASHA));
    exchange.sh(&format!("cp bin/dx-auth dx-auth-new\n{}", runbook("dx-auth-new"))).await.ok();
    // As for a move to a newer Postgres.
    fs::rename(exchange.path("data/postgres"), exchange.path("old-postgres")).unwrap();
    let restored = exchange.run("restore before-upgrade.backup").await;
    assert!(restored.stderr.contains("are lost"), "{restored:?}");
    restored.ok();
    exchange.restart().await;
    assert_eq!(
        exchange.client("asha").post("acl", json!({})).await.ok()["policy"],
        json!(["all can access rs/air"])
    );
}
