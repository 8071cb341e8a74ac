//! A record from before a token's end spends quotas, and one from after it does not.

use chrono::{DateTime, Utc};
use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::delegates::{BOT, DELEGATIONS};
use super::{ARUN, Exchange, HOST, POLICIES};
use crate::support::Reply;

const POLICY: &str = "all can access * for 1 year up to 1 kB a day";

fn hash(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}

impl Exchange {
    /// Reports 1 byte from `before`, 2 from now and 4 without a time, each with these fields. Gives the sum of those
    /// that count toward Arun.
    async fn spent_around(&self, before: DateTime<Utc>, name: &str, fields: Value) -> u64 {
        let counted = format!("SELECT coalesce(sum(bytes), 0) FROM daily_usage WHERE consumer = '{ARUN}'");
        let earlier: u64 = self.app.sql(&counted).await.parse().unwrap();
        let records = [(1, Some(before)), (2, Some(Utc::now())), (4, None)].map(|(bytes, at)| {
            let mut record = self.record(name, fields.clone());
            (record["bytes"], record["at"]) = (json!(bytes), json!(at));
            record
        });
        self.report(&records).await.ok();
        self.app.sql(&counted).await.parse::<u64>().unwrap() - earlier
    }

    async fn signed_token_for_arun(&self, name: &str) -> String {
        let form = [("grant_type", "client_credentials"), ("scope", &self.id(name))];
        let request =
            self.app.consumer(BOT).request(Method::POST, "/oauth/token").header("on-behalf-of", ARUN);
        Reply::to(request.form(&form)).await.ok()["access_token"].as_str().unwrap().into()
    }

    /// Gives the access policy's id.
    async fn grants(&self, name: &str) -> Value {
        let grant = json!({"userEmail": ARUN, "itemId": self.id(name), "itemType": "RESOURCE_GROUP", "quota": "1 kB a day"});
        self.asha.post(POLICIES, json!({ "request": [grant] })).await.ok();
        let newest = "SELECT id FROM access_policies ORDER BY created_at DESC LIMIT 1";
        json!({"id": self.app.sql(newest).await})
    }
}

#[tokio::test]
async fn a_plain_token_counts_until_it_is_revoked_in_any_way() {
    let it = Exchange::with_policy(POLICY).await;
    for way in ["consumer", "provider", "by-hand", "suspension", "rollback"] {
        // The flags are set on the first entry, and the records are for the second.
        let (token, before) = (it.token(&["first", way]).await, Utc::now());
        match way {
            "consumer" => drop(it.arun.post("token/revoke", json!({ "tokens": [token] })).await.ok()),
            "provider" => {
                drop(it.asha.post("token/revoke", json!({"token-hashes": [hash(&token)]})).await.ok())
            }
            "by-hand" => drop(it.app.sql("UPDATE token_entries SET revoked = true WHERE position = 0").await),
            "suspension" => {
                it.app.run(&["admin", "suspend", ARUN]).await.ok();
                it.app.run(&["admin", "resume", ARUN]).await.ok();
            }
            _ => drop(it.app.sql("SELECT record_rollback(now())").await),
        }
        assert_eq!(it.spent_around(before, way, json!({})).await, 1 + 4, "{way}");
    }
    assert_eq!(it.bytes_left(ARUN).await, 1000 - 5 * 5);
}

#[tokio::test]
async fn a_providers_revocation_ends_only_its_own_part() {
    let it = Exchange::with_policy(POLICY).await;
    let meena = it.app.provider("meena@port.example");
    meena.sets_policy(POLICY).await;
    let other = meena.id(&format!("{HOST}/a"));
    let (token, before) = (it.arun.gets_token([it.id("a"), other.clone()]).await, Utc::now());
    it.asha.post("token/revoke", json!({"token-hashes": [hash(&token)]})).await.ok();
    let between = Utc::now();
    assert_eq!(it.spent_around(before, "a", json!({ "id": other })).await, 1 + 2 + 4);
    it.arun.post("token/revoke", json!({ "tokens": [token] })).await.ok();
    assert_eq!(it.spent_around(between, "a", json!({ "id": other })).await, 1 + 4);
    assert_eq!(it.spent_around(between, "a", json!({})).await, 4);
}

#[tokio::test]
async fn a_signed_token_and_one_of_unknown_kind_count_until_their_expiry() {
    let it = Exchange::with_policy(POLICY).await;
    it.appoints_bot().await;
    let (signed, before) = (it.signed_token_for_arun("a").await, Utc::now());
    Reply::to(it.app.consumer(BOT).request(Method::POST, "/oauth/revoke").form(&[("token", &signed)]))
        .await
        .expect(200);
    assert_eq!(it.oauth_introspect(&signed).await["active"], false);
    assert_eq!(it.spent_around(before, "a", json!({ "consumer": BOT })).await, 1 + 2 + 4);

    let (older, before) = (it.token(&["b"]).await, Utc::now());
    it.app.sql("UPDATE token_entries SET is_signed = NULL, stored_at = NULL").await;
    it.arun.post("token/revoke", json!({ "tokens": [older] })).await.ok();
    assert_eq!(it.spent_around(before, "b", json!({})).await, 1 + 2 + 4);
}

#[tokio::test]
async fn a_token_counts_until_its_access_policy_is_deleted_even_once_that_is_removed() {
    let it = Exchange::with_policy("nobody@uni.example can access *").await;
    let policy = it.grants("ward").await;
    let (_, before) = (it.token(&["ward/a"]).await, Utc::now());
    Reply::to(it.asha.request(Method::DELETE, POLICIES).json(&policy)).await.ok();
    let after = Utc::now();
    assert_eq!(it.spent_around(before, "ward/a", json!({})).await, 1 + 4);
    it.app.sql("DELETE FROM access_policies").await;
    assert_eq!(it.spent_around(before, "ward/a", json!({})).await, 1 + 4);
    assert_eq!(it.spent_around(after, "ward/a", json!({})).await, 4);
    it.app.sql("DELETE FROM ended_access_policies").await;
    assert_eq!(it.spent_around(before, "ward/a", json!({})).await, 0);
}

#[tokio::test]
async fn a_former_delegates_later_use_spends_nothing_of_its_delegator() {
    let it = Exchange::with_policy(&format!("{BOT} can access */open*")).await;
    it.grants("ward").await;
    for by_hand in [false, true] {
        let names = ["ward", "open"].map(|name| format!("{name}/{by_hand}"));
        let delegation = it.appoints_bot().await;
        let (_, before) = (it.delegated_token(&names).await, Utc::now());
        match by_hand {
            // A node of the last release runs no more than this.
            true => drop(it.app.sql("DELETE FROM delegations").await),
            false => {
                drop(Reply::to(it.arun.request(Method::DELETE, DELEGATIONS).json(&delegation)).await.ok())
            }
        }
        for (name, named) in names.iter().flat_map(|name| [(name, None), (name, Some(ARUN))]) {
            let fields = json!({"consumer": BOT, "on-behalf-of": named});
            assert_eq!(it.spent_around(before, name, fields).await, 1 + 4, "{name} {named:?}");
        }
    }
}

#[tokio::test]
async fn use_counts_until_the_appointing_certificate_or_the_consumers_own_is_revoked() {
    let policy = format!("{BOT} can access */open; {ARUN} can access */own");
    let it = Exchange::with("ca.certificate = 'ca.pem'\nca.key = 'ca.key'", &policy).await;
    it.grants("ward").await;
    it.appoints_bot().await;
    it.delegated_token(["ward/a", "open"]).await;
    let (_, before) = (it.token(&["own"]).await, Utc::now());
    it.app.run(&["ca", "revoke", "--unrecorded", "--serial", &it.arun.party().serial()]).await.ok();
    for (name, consumer) in [("ward/a", BOT), ("open", BOT), ("own", ARUN)] {
        assert_eq!(it.spent_around(before, name, json!({ "consumer": consumer })).await, 1 + 4, "{name}");
    }
}

#[tokio::test]
async fn a_token_from_a_node_whose_clock_is_ahead_counts_from_when_it_was_stored() {
    let it = Exchange::with_policy(POLICY).await;
    it.appoints_bot().await;
    for (name, lead) in [("a", "10 minutes"), ("b", "2 days")] {
        it.delegated_token([name]).await;
        let (_, before) = (it.token(&[name]).await, Utc::now());
        it.app.sql(&format!("UPDATE token_entries SET granted_at = stored_at + '{lead}'")).await;
        for consumer in [BOT, ARUN] {
            let spent = it.spent_around(before, name, json!({ "consumer": consumer })).await;
            assert_eq!(spent, 1 + 2 + 4, "{consumer}, {lead}");
        }
    }
}
