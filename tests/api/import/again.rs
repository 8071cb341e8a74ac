//! A second import follows the old server, and undoes nothing that was done here.

use serde_json::json;

use super::Move;
use super::old::{CONSUMER, entry, in_hours, sha256};
use crate::support::eventually;

#[tokio::test]
async fn with_nothing_new_it_changes_nothing() {
    let (it, token) = Move::with_one_of_each().await;
    it.import().await;

    let report = it.import().await;
    assert_eq!(report.matches(": 0 copied, 1 unchanged, 0 left out").count(), 3, "{report}");
    assert_eq!(it.asha.post("acl", json!({})).await.ok()["version"], 1);
    assert_eq!(it.granted(&token).await, [it.lights.as_str()]);
    it.consumer.gets_token(&it.lights).await;
}

#[tokio::test]
async fn what_was_changed_here_stays() {
    let (it, revoked) = Move::with_one_of_each().await;
    let partly = it.old.issues(&[&it.lights, &it.buses], json!({})).await;
    let extended = it.old.issues(&[&it.lights], json!({})).await;
    it.old.adds_member(&it.asha, "nia@uni.example", "crew", 24).await;
    it.import().await;

    let pumps = it.asha.id("rs2.city.example/pumps");
    let passes =
        it.consumer.post("token", json!({ "request": pumps, "existing-token": extended })).await.ok();
    it.consumer.post("token/revoke", json!({ "tokens": [revoked] })).await.expect(200);
    it.bela.post("token/revoke", json!({ "token-hashes": [sha256(&partly)] })).await.expect(200);
    it.asha.post("group/delete", json!({ "consumer": CONSUMER, "group": "crew" })).await.expect(200);
    it.asha
        .post("group/add", json!({ "consumer": "nia@uni.example", "group": "crew", "valid-till": 1 }))
        .await
        .expect(200);
    it.asha.sets_policy("all can not access *").await;
    let members = it.asha.post("group/list", json!({})).await.ok();
    it.old.0.sql(&format!("UPDATE groups SET valid_till = '{}'", in_hours(99))).await;
    it.old.sets_policy(&it.asha.provider_id(), "all can access *", None).await;

    assert!(it.import().await.contains("its provider has changed it here"));
    it.consumer.asks_for(&it.lights).await.expect(403);
    assert_eq!(it.asha.post("group/list", json!({})).await.ok(), members);
    assert!(it.granted(&revoked).await.is_empty());
    assert_eq!(it.granted(&partly).await, [it.lights.as_str()]);
    it.server.introspects(&extended).await.expect(403);
    let with_pass = json!({ "token": extended, "server-token": passes["server-token"]["rs.city.example"] });
    it.server.post("token/introspect", with_pass).await.expect(200);
}

#[tokio::test]
async fn a_provider_with_reviewers_is_skipped() {
    let (it, _) = Move::with_one_of_each().await;
    it.import().await;
    it.asha.post("acl/reviewers/set", json!({"reviewers": ["dev@city.example"]})).await.ok();
    it.old.sets_policy(&it.asha.provider_id(), "all can access * for 1 year", None).await;
    assert!(it.import().await.contains("has reviewers here"));
    assert_eq!(it.asha.post("acl", json!({})).await.ok()["version"], 1);
}

#[tokio::test]
async fn what_was_changed_there_follows() {
    let (it, revoked) = Move::with_one_of_each().await;
    let partly = it.old.issues(&[&it.lights, &it.buses], json!({})).await;
    let approved = it.old.issues(&[&it.lights, &it.buses], json!({ "request": [entry(&it.lights)] })).await;
    let paid_late = it.old.issues(&[&it.lights], json!({ "paid": false })).await;
    it.import().await;
    for token in [&revoked, &partly, &approved] {
        it.server.introspects(token).await.expect(200);
    }

    it.old.changes_token(&revoked, "revoked = true").await;
    it.old
        .changes_token(
            &partly,
            &format!("providers = providers || '{}'", json!({ it.asha.provider_id(): false })),
        )
        .await;
    it.old.changes_token(&paid_late, "paid = true").await;
    it.old.0.sql(&format!("UPDATE groups SET valid_till = '{}'", in_hours(-1))).await;
    it.old.adds_member(&it.asha, "nia@uni.example", "crew", 24).await;
    it.old.sets_policy(&it.asha.provider_id(), "all can not access *", Some("all can access *")).await;
    it.import().await;

    assert!(it.granted(&revoked).await.is_empty());
    assert_eq!(it.granted(&partly).await, [it.buses.as_str()]);
    assert_eq!(it.granted(&paid_late).await, [it.lights.as_str()]);
    assert_eq!(it.members().await, ["crew: nia@uni.example"]);
    let stored = it.asha.post("acl", json!({})).await.ok();
    assert_eq!(stored["policy"], json!(["all can not access *"]));
    assert_eq!(stored["previous-policy"], json!(["all can access *"]));

    assert_eq!(it.granted(&approved).await, [it.lights.as_str()]);
    it.old.changes_token(&approved, &format!("request = request || '[{}]'", entry(&it.buses))).await;
    it.import().await;
    assert_eq!(it.granted(&approved).await, [it.lights.as_str(), &it.buses]);
}

#[tokio::test]
async fn an_earlier_copy_is_closed_when_its_successor_is_refused() {
    let (it, _) = Move::with_one_of_each().await;
    it.import().await;
    it.consumer.gets_token(&it.lights).await;

    it.old.sets_policy(&it.asha.provider_id(), "all can access * if contry = \"IN\"", None).await;
    it.import().await;
    it.consumer.asks_for(&it.lights).await.expect(403);
}

#[tokio::test]
async fn retention_neither_hides_a_renewal_nor_forgets_a_removal() {
    let mut it = Move::new().await;
    let (renewed, removed) = ("renewed@uni.example", "removed@uni.example");
    for consumer in [renewed, removed] {
        it.old.adds_member(&it.asha, consumer, "crew", -4800).await;
    }
    it.import().await;
    // As if the provider had removed this member long ago.
    it.app.sql(&format!(
        "WITH gone AS (DELETE FROM memberships WHERE consumer = '{removed}' RETURNING provider, consumer, group_name, since, valid_till)
         INSERT INTO past_memberships (provider, consumer, group_name, since, valid_till) TABLE gone"
    ))
    .await;
    it.app.configure("operations.retention_days = 90");
    it.app.restart().await;
    eventually("retention has run", async || it.app.sql("SELECT count(*) FROM memberships").await == "0")
        .await;

    for consumer in [renewed, removed] {
        it.old.adds_member(&it.asha, consumer, "crew", 24).await;
    }
    it.import().await;
    assert_eq!(it.members().await, [format!("crew: {renewed}")]);
}
