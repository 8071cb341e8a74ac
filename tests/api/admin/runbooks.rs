//! What each runbook of docs/guides/runbooks.md does to a serving exchange.

use sha2::{Digest, Sha256};

use super::*;
use crate::support::example;

fn runbook(word: &str) -> &'static str {
    example(include_str!("../../../docs/guides/runbooks.md"), "sh", word)
}

const REPLACE: &str = ">> config.toml\nsed";
const OFFLINE: &str = "openssl verify";
const NEXT: &str = "DX_AUTH_CA__KEY";
const THEFT: &str = "-out server.key";
const REISSUE: &str = "dx-auth ca reissue-server --config config.toml";

impl Exchange {
    async fn paste(&self, word: &str) -> Outcome {
        self.sh(&format!("mkdir -p safe\n{}", runbook(word).replace("/media/safe/", "safe/"))).await
    }

    /// Whether `root` vouches for `file`, by way of the chain in it.
    async fn verifies(&self, file: &str, root: &str) -> bool {
        self.sh(&format!("openssl verify -CAfile {root} -untrusted {file} {file}")).await.code == Some(0)
    }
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
    assert!(exchange.paste(REPLACE).await.ok().contains(&format!("/ca/v1/crl/{old_root}")));
    exchange.restart().await;
    exchange.renew_as("arun", "moved", "ca.pem").await;
    let new_root = exchange.issuer();
    assert!(exchange.verifies("moved.pem", &new_root).await);
    let listed = exchange.json("ca list").await;
    assert_eq!([&listed[0]["issuer"], &listed[1]["issuer"]], [&old_root, &sha256(&exchange.read(&new_root))]);

    // The holder retires the old certificate with the new one.
    exchange.client("moved").post("/ca/v1/revoke", json!({ "serial": serial })).await.expect(200);
    assert_eq!(exchange.admits(["arun", "moved"]).await, [false, true]);
    let crl = exchange.client("moved").get(&format!("/ca/v1/crl/{old_root}")).await.expect(200);
    fs::write(exchange.path("old.crl"), crl.body).unwrap();
    let text = exchange.sh("openssl crl -inform DER -in old.crl -CAfile ca.pem -noout -text").await.ok();
    assert!(text.contains(&serial.to_uppercase()), "{text}");
    exchange.client("moved").get("/ca/v1/crl/00").await.expect(404);

    exchange.run(&format!("ca revoke --serial {serial} --stolen")).await.ok();
    assert_eq!(exchange.admits(["moved"]).await, [false]);
}

#[tokio::test]
async fn the_root_goes_offline() {
    let (mut exchange, serial) = with_arun().await;
    exchange.paste(OFFLINE).await.ok();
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
async fn the_roots_runbooks_follow_each_other_and_lose_no_key() {
    let (mut exchange, _) = with_arun().await;
    let (mut root, mut keys) = (exchange.issuer(), vec![exchange.read("ca.key")]);
    for (step, word) in
        [REPLACE, REPLACE, OFFLINE, NEXT, NEXT, REPLACE, OFFLINE, NEXT].into_iter().enumerate()
    {
        exchange.paste(word).await.ok();
        let issuer = exchange.issuer();
        if word == REPLACE {
            root = issuer.clone();
            assert!(exchange.run("check").await.ok().contains("a CA of ca.previous signed it"), "{step}");
            exchange.sh(REISSUE).await.ok();
        }
        // With no chain: the root itself signed it.
        exchange.sh(&format!("openssl verify -CAfile {root} {issuer}")).await.ok();
        assert!(exchange.verifies("server.pem", &root).await, "{step}");
        keys.push(exchange.read(&issuer.replace(".pem", ".key")));
        exchange.issue(&format!("at-{step}"), ASHA, "--class 3").await;
    }
    assert!(!exchange.run("check").await.ok().contains("reissue-server"));
    let settings = exchange.read("config.toml");
    assert!(exchange.paste(OFFLINE).await.stderr.contains("verification failed"));
    assert_eq!(exchange.read("config.toml"), settings);
    let kept = exchange.sh("find . -name ca.key -exec cat {} +").await.ok();
    assert_eq!(keys.iter().filter(|key| kept.contains(*key)).count(), 9);

    exchange.restart().await;
    assert_eq!(
        exchange.admits(["arun", "at-0", "at-1", "at-2", "at-3", "at-4", "at-5", "at-6", "at-7"]).await,
        [true; 9]
    );
    exchange.renew_as("at-3", "moved", &root).await;
}

#[tokio::test]
async fn a_cas_key_is_stolen() {
    let (mut exchange, _) = with_arun().await;
    exchange.paste(OFFLINE).await.ok();
    exchange.issue("asha", ASHA, "--class 3").await;
    let (server_key, server) = (exchange.read("server.key"), exchange.read("server.pem"));
    exchange.paste(THEFT).await.ok();
    assert_ne!(exchange.read("server.key"), server_key);
    assert!(!exchange.verifies("server.pem", "ca.pem").await);
    assert!(exchange.sh("cat server.pem.*").await.ok().contains(&server));
    assert_eq!(exchange.json("ca list").await[0]["kind"], "web server");

    exchange.restart().await;
    exchange.issue("fresh", ARUN, "--class 2").await;
    exchange.renew_as("fresh", "renewed", &exchange.issuer()).await;
    assert_eq!(exchange.admits(["renewed"]).await, [true]);
    for stem in ["arun", "asha"] {
        let reply = exchange.client(stem).try_post("certificate-info", json!({})).await;
        assert!(!reply.is_ok_and(|reply| reply.status == 200), "{stem}");
    }
}

#[tokio::test]
async fn a_server_certificate_of_a_removed_root_is_pointed_out() {
    let mut exchange = Exchange::new().await;
    let removed = "openssl req -new -key server.key -subj /CN=old -addext subjectAltName=IP:127.0.0.1 |
        openssl x509 -req -copy_extensions copy -CA ca.pem -CAkey ca.key -days 5 -out server.pem
        rm ca.pem ca.key; dx-auth ca init --config config.toml --name New --email ca@example.org";
    exchange.sh(removed).await.ok();
    assert!(exchange.run("check").await.ok().contains("note   tls.certificate: no CA under [ca] signed it"));
    exchange.restart().await;
    eventually("the node warns", async || exchange.read("log").contains("no CA under [ca] signed it")).await;
    exchange.sh(REISSUE).await.ok();
    assert!(!exchange.run("check").await.ok().contains("note   tls.certificate"));
    eventually("it is served", async || exchange.read("log").contains("a new server certificate is in use"))
        .await;
}

#[tokio::test]
async fn revoking_says_what_a_ca_that_left_the_settings_keeps_valid() {
    let (mut exchange, serial) = with_arun().await;
    exchange.paste(REPLACE).await.ok();
    exchange.restart().await;
    exchange.renew_as("arun", "moved", "ca.pem").await;
    exchange
        .sh(r#"sed -i -e '/^\[\[ca.previous/,$d' -e '/^\[trust\]/a roots = ["ca.pem"]' config.toml"#)
        .await
        .ok();
    exchange.restart().await;
    let stays = format!("serial {serial}, so it stays valid; list that CA in ca.previous");
    for (option, admitted) in [("", [true, true]), ("--stolen", [true, false])] {
        assert!(
            exchange.run(&format!("ca revoke --serial {serial} {option}")).await.failure().contains(&stays)
        );
        assert_eq!(exchange.admits(["arun", "moved"]).await, admitted);
    }
    assert!(exchange.run(&format!("ca revoke --email {ARUN}")).await.stderr.contains(&stays));

    // The other way round: the first is in reach, and its renewal is not.
    let renewal = exchange.json("ca list").await[0]["serial"].take();
    exchange.database.as_ref().unwrap().sql("DELETE FROM revoked_certificates").await;
    let revoke = format!(
        "DX_AUTH_CA__CERTIFICATE=ca.pem DX_AUTH_CA__KEY=ca.key dx-auth ca revoke --config config.toml --serial {serial} --stolen"
    );
    assert!(exchange.sh(&revoke).await.failure().contains(renewal.as_str().unwrap()));
    assert_eq!(exchange.admits(["arun"]).await, [false]);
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
