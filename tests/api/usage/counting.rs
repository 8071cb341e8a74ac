//! What counts as a token or a call, and under which id.

use serde_json::json;

use super::Exchange;
use crate::support::eventually;

#[tokio::test]
async fn each_id_of_a_request_or_a_reply_counts_once_and_a_refusal_not_at_all() {
    let it = Exchange::with_policy("all can not access */secret; all can access *").await;
    let entries = json!([{"id": it.id("a"), "api": "/one"}, {"id": it.id("a"), "api": "/two"}, it.id("b")]);
    let (several, wide) = (it.arun.gets_token(entries).await, it.token(&["ward/*.csv", "b"]).await);
    it.arun.asks_for(it.id("secret")).await.expect(403);
    it.arun.post("token", json!({"request": it.id("c"), "existing-token": wide})).await.ok();

    it.server.introspects(&several).await.ok();
    assert_eq!(it.oauth_introspect(&several).await["active"], true);
    it.server
        .post("token/introspect", json!({"token": several, "request": [it.id("b"), it.id("b")]}))
        .await
        .ok();
    it.server.post("token/introspect", json!({"token": several, "request": [it.id("c")]})).await.expect(403);
    it.authorize(&wide, "cctv").await.expect(403);
    it.authorize(&wide, "ward/7.csv").await.expect(200);
    it.awaits_calls(6).await;
    assert_eq!(
        it.by_name().await,
        json!({"a": [1, 2, 0], "b": [2, 3, 0], "c": [1, 0, 0], "ward/*.csv": [1, 0, 0], "ward/7.csv": [0, 1, 0]})
    );
}

#[tokio::test]
async fn an_ordinary_call_waits_for_no_count_and_none_is_lost_or_doubled_when_counting_fails() {
    let mut it = Exchange::with_policy("all can access *").await;
    let token = it.token(&["a"]).await;
    it.app.sql("ALTER TABLE daily_usage RENAME TO away").await;
    for _ in 0..3 {
        it.server.introspects(&token).await.ok();
    }
    eventually("a write has failed", async || it.app.log().contains("could not be counted")).await;
    it.app.sql("ALTER TABLE away RENAME TO daily_usage").await;
    it.server.introspects(&token).await.ok();
    assert!(it.app.stop().await.success());
    assert_eq!(it.app.sql("SELECT sum(calls) FROM daily_usage").await, "4");
}

#[tokio::test]
async fn past_days_keep_their_counts_beyond_retention() {
    let mut it = Exchange::with("operations.retention_days = 1", "all can access *").await;
    let token = it.token(&["a", "b"]).await;
    it.token(&["a", "ward/*"]).await;
    it.token(&["a"]).await;
    it.server.introspects(&token).await.ok();
    it.awaits_calls(2).await;
    let before = it.by_name().await;
    assert_eq!(before, json!({"a": [3, 1, 0], "b": [1, 1, 0], "ward/*": [1, 0, 0]}));

    it.app.sql("UPDATE daily_counts SET day = day - 9; UPDATE daily_usage SET day = day - 9").await;
    it.app.sql("UPDATE token_entries SET expires_at = now() - interval '9 days'").await;
    it.app.restart().await;
    let old = "SELECT (SELECT count(*) FROM daily_counts) + (SELECT count(*) FROM token_entries)";
    eventually("the old rows are gone", async || it.app.sql(old).await == "0").await;
    assert_eq!(it.by_name().await, before);
}

#[tokio::test]
async fn past_a_hundred_thousand_named_ids_a_call_counts_under_the_tokens_pattern() {
    let it =
        Exchange::with_policy("all can access */metered/* up to 100 calls a day; all can access *").await;
    let (free, metered) = (it.token(&["free/*.csv"]).await, it.token(&["metered/*"]).await);
    it.authorize(&metered, "metered/1").await.expect(200);
    it.app.sql("UPDATE gateway_rows SET asked = 99999").await;
    it.authorize(&free, "free/1.csv").await.expect(200);
    it.awaits_calls(2).await;
    for (token, name) in
        [(&free, "free/1.csv"), (&free, "free/2.csv"), (&metered, "metered/1"), (&metered, "metered/2")]
    {
        it.authorize(token, name).await.expect(200);
    }
    it.awaits_calls(6).await;
    assert_eq!(
        it.by_name().await,
        json!({"free/*.csv": [1, 1, 0], "free/1.csv": [0, 2, 0], "metered/*": [1, 1, 0], "metered/1": [0, 2, 0]})
    );
}
