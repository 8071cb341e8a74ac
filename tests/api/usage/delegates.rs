//! A delegate's use, and its delegator's quotas.

use reqwest::Method;
use serde_json::json;

use super::{ARUN, Exchange, POLICIES};
use crate::support::Reply;

const BOT: &str = "bot@uni.example";

/// Arun has an access policy with a quota. Gives his own token for `ward/a`, and his delegate's.
async fn with_a_delegate() -> (Exchange, String, String) {
    let it = Exchange::with_policy("nobody@uni.example can access *").await;
    let grant = json!({"userEmail": ARUN, "itemId": it.id("ward"), "itemType": "RESOURCE_GROUP", "quota": "9 calls a day, 1 kB a day"});
    it.asha.post(POLICIES, json!({ "request": [grant] })).await.ok();
    it.arun.post("/dx/apd/acl/v1/delegations", json!({"email": BOT, "role": "consumer"})).await.ok();
    let request = it.app.consumer(BOT).request(Method::POST, "token").header("on-behalf-of", ARUN);
    let delegated = Reply::to(request.json(&json!({"request": it.id("ward/a")}))).await.ok()["token"].take();
    let own = it.token(&["ward/a"]).await;
    (it, own, delegated.as_str().unwrap().into())
}

#[tokio::test]
async fn a_delegates_call_names_its_delegator_takes_from_its_quota_and_is_reported_once() {
    let (it, own, delegated) = with_a_delegate().await;
    let reply = it.server.introspects(&delegated).await.ok();
    assert_eq!(
        [&reply["consumer"], &reply["on-behalf-of"], &reply["request"][0]["on-behalf-of"]],
        [BOT, ARUN, ARUN]
    );
    assert_eq!(it.oauth_introspect(&delegated).await["on-behalf-of"], ARUN);
    it.authorize(&delegated, "ward/a").await.expect(200);
    assert_eq!(it.left(&own).await, json!([[5, 1000]]));
    let rows = it.usage(json!({"by": ["consumer"]})).await.ok()["rows"].take();
    assert_eq!([&rows[0]["calls"], &rows[1]["calls"]], [1, 3]);
}

#[tokio::test]
async fn a_record_counts_for_the_delegator_that_it_names_or_that_a_live_token_has() {
    let (it, own, delegated) = with_a_delegate().await;
    let reports = async |name, bytes: u32, delegator: Option<&str>| {
        it.report(&[it.record(name, json!({"consumer": BOT, "bytes": bytes, "on-behalf-of": delegator}))])
            .await
            .ok();
        it.left(&own).await[0][1].take()
    };
    assert_eq!(reports("ward/a", 1, None).await, 999);
    assert_eq!(reports("ward/b", 2, None).await, 999);
    assert_eq!(reports("ward/a", 4, Some("bela@uni.example")).await, 999);
    it.app.consumer(BOT).post("token/revoke", json!({ "tokens": [delegated] })).await.ok();
    assert_eq!(reports("ward/a", 8, None).await, 999);
    assert_eq!(reports("ward/b", 16, Some(ARUN)).await, 983);
}
