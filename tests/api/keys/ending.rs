//! The ways in which a key ends, with its tokens.

use super::*;
use crate::support::{Party, Subject, eventually};

#[tokio::test]
async fn a_key_and_its_tokens_end_together_on_every_node_and_for_good() {
    let it = Exchange::with("").await;
    let twin = it.app.twin().await;
    for way in ["deleted", "by-hand", "suspended", "revoked", "address", "address-of-ca"] {
        let email = format!("{way}@lab.example");
        // No certificate here is on the CA's record.
        let ca = if way == "address-of-ca" { &root().issue(Subject::sub_ca("lab.example")) } else { root() };
        let maker = it.app.client(&ca.issue(Subject::person(&email, 2)));
        let (key, unused) = (maker.makes_key(json!({})).await, maker.makes_key(json!({})).await);
        let token = twin.with_key(&key).gets_token(it.id("air")).await;
        for node in [&it.app, &twin] {
            assert_eq!(it.works(node, &key, &token).await, [true; 2], "{way}");
        }
        let run = async |words: &[&str]| drop(it.app.run(words).await.ok());
        match way {
            "deleted" => drop(maker.post("keys/delete", json!({"id": key.id})).await.ok()),
            "by-hand" => drop(it.app.sql(&format!("DELETE FROM api_keys WHERE id = '{}'", key.id)).await),
            "suspended" => {
                run(&["admin", "suspend", &email]).await;
                run(&["admin", "resume", &email]).await;
            }
            "revoked" => it.app.revokes(maker.party()).await,
            "address" => run(&["ca", "revoke", "--email", &email]).await,
            _ => run(&["ca", "revoke", "--email", "iudx.sub.ca@lab.example"]).await,
        }
        for node in [&twin, &it.app] {
            assert_eq!(it.works(node, &key, &token).await, [false; 2], "{way}");
        }
        let row = it.asha.post("audit/tokens", json!({"hours": 1})).await.ok()["as-provider"][0].take();
        assert_eq!(json!([row["consumer"], row["revoked"]]), json!([email, true]));
        let spares_others = ["deleted", "by-hand"].contains(&way);
        // Only a node knows that a CA above a certificate is revoked.
        if way != "address-of-ca" {
            let shown: Value = it.app.run(&["admin", "show", &email, "--json"]).await.ok().parse().unwrap();
            assert_eq!(shown["live-tokens"], 0, "{way}");
            assert_eq!(shown["keys"].as_array().unwrap().len(), usize::from(spares_others), "{way}");
        }
        twin.with_key(&unused).asks_for(it.id("air")).await.expect(if spares_others { 200 } else { 401 });
    }
}

#[tokio::test]
async fn a_key_is_no_way_around_a_crl_or_the_settings() {
    let mut it = Exchange::with("").await;
    let national = Party::new_root("National root");
    let holder = national.issue(Subject::named("Arun").with("email", ARUN));
    it.app.write("national.pem", national.pem());
    it.app.write("list.crl", national.crl(&[]));
    it.app.configure("trust.external_roots = ['national.pem']");
    it.app.restart().await;
    let key = it.app.client(&holder).makes_key(json!({})).await;
    let token = it.token_by(&key).await;
    let node_with = async |settings: &str| {
        let mut node = it.app.prepare_twin();
        node.configure(settings);
        node.started().await
    };

    let strict = node_with("trust.require_crls = true").await;
    assert!(strict.with_key(&key).asks_for(it.id("air")).await.error(403).contains("no current, valid CRL"));
    assert_eq!(it.works(&node_with("trust.external_roots = []").await, &key, &token).await, [false; 2]);
    let off = node_with("keys.enabled = false").await;
    assert_eq!(it.works(&off, &key, &token).await, [false; 2]);
    off.client(it.arun.party()).post("keys/create", json!({"name": "job"})).await.expect(404);
    assert!(!off.anonymous().get("/.well-known/openid-configuration").await.text().contains("client_secret"));

    let listing = node_with("trust = { require_crls = true, crls = ['list.crl'] }").await;
    assert_eq!(it.works(&listing, &key, &token).await, [true; 2]);
    listing.write("list.crl", national.crl(&[&holder]));
    eventually("the CRL ends both", async || it.works(&listing, &key, &token).await == [false; 2]).await;
}

#[tokio::test]
async fn a_deleted_key_stays_so_after_a_rollback_and_a_restore_ends_every_key() {
    let mut it = Exchange::with("").await;
    let (deleted, kept) = (it.arun.makes_key(json!({})).await, it.arun.makes_key(json!({})).await);
    it.app.run(&["backup", "backup"]).await.ok();
    it.app.sql("CREATE TABLE earlier AS TABLE api_keys").await;
    it.arun.post("keys/delete", json!({"id": deleted.id})).await.ok();
    it.app
        .sql(
            "BEGIN; SET LOCAL session_replication_role = replica;
             INSERT INTO api_keys SELECT * FROM earlier ON CONFLICT DO NOTHING; DROP TABLE earlier; DELETE FROM credential_ends;
             UPDATE change_log SET id = DEFAULT WHERE id = (SELECT id FROM latest_change); COMMIT",
        )
        .await;
    let token = it.token_by(&kept).await;
    assert_eq!(it.works(&it.app, &deleted, &token).await, [false, true]);
    assert_eq!(it.works(&it.app.twin().await, &deleted, &token).await, [false, true]);
    assert_eq!(it.arun.keys().await.len(), 1);

    it.app.stop().await;
    let restore = async || it.app.run(&["restore", "backup"]).await;
    eventually("no node is connected", async || restore().await.stdout.contains("API keys have ended")).await;
    it.app.restart().await;
    for key in [&deleted, &kept] {
        assert_eq!(it.works(&it.app, key, &token).await, [false; 2]);
    }
    assert!(it.app.consumer(ARUN).keys().await.is_empty());
}

#[tokio::test]
async fn an_expired_key_is_refused_and_forgotten_once_nothing_rests_on_it() {
    let mut it = Exchange::with("").await;
    let mut keys = Vec::new();
    for _ in 0..3 {
        keys.push(it.arun.makes_key(json!({})).await);
    }
    let [expired, recent, old] = &keys[..] else { panic!("not three keys") };
    it.token_by(expired).await;
    for key in [recent, old] {
        it.arun.post("keys/delete", json!({"id": key.id})).await.ok();
    }
    it.app
        .sql(&format!(
            "UPDATE api_keys SET expires_at = now() - interval '2 hours';
             UPDATE credential_ends SET keep_until = now() - interval '2 hours' WHERE id = '{0}';
             UPDATE api_key_history SET keep_until = now() - interval '2 hours' WHERE id = '{0}'",
            old.id
        ))
        .await;
    assert!(it.arun.keys().await.is_empty());
    assert!(it.app.with_key(expired).asks_for(it.id("air")).await.error(401).contains("has ended"));
    it.app.restart().await;
    let left = "SELECT (SELECT count(*) FROM api_keys) || ' ' || (SELECT count(*) FROM api_key_history) || ' ' || string_agg(id, ' ')
                FROM credential_ends";
    eventually("they are swept", async || it.app.sql(left).await == format!("0 2 {}", recent.id)).await;
}

#[tokio::test]
async fn a_deleted_keys_proposal_stays_stale_when_the_key_is_forgotten() {
    let mut it = Exchange::with("").await;
    it.asha.sets_policy("all can not access *").await;
    it.asha.post("acl/reviewers/set", json!({ "reviewers": [ARUN] })).await.ok();
    let key = it.asha.makes_key(json!({"provider": ASHA, "role": "editor"})).await;
    let proposed = it.app.with_key(&key).post("acl/set", json!({"policy": "all can access *"})).await;
    let proposal = json!({"id": proposed.expect(202).json()["proposal"]});
    it.asha.post("keys/delete", json!({"id": key.id})).await.ok();
    it.app.sql("UPDATE credential_ends SET keep_until = now() - interval '2 hours'").await;
    it.app.restart().await;
    eventually("it is forgotten", async || it.app.sql("SELECT count(*) FROM credential_ends").await == "0")
        .await;
    it.app.consumer(ARUN).post("acl/approve", proposal).await.expect(409);
}

#[tokio::test]
async fn reported_use_spends_a_quota_only_until_the_key_ends() {
    let it = Exchange::with("").await;
    it.asha.sets_policy("all can access * up to 1 kB a day").await;
    let key = it.arun.makes_key(json!({})).await;
    it.token_by(&key).await;
    let before = Utc::now();
    it.arun.post("keys/delete", json!({"id": key.id})).await.ok();
    let after = Utc::now() + chrono::TimeDelta::seconds(5);
    let records = [(1, before), (2, after)]
        .map(|(bytes, at)| json!({"consumer": ARUN, "id": it.id("air"), "bytes": bytes, "at": at}));
    it.server.post("usage/report", json!({"batch": "1", "records": records})).await.ok();
    assert_eq!(
        it.app.sql("SELECT sum(bytes) || ' ' || sum(bytes_without_token) FROM daily_usage").await,
        "1 2"
    );
}
