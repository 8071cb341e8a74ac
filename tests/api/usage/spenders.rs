//! Which records spend a quota: those that a token of their time bears out.

use chrono::{SubsecRound, TimeDelta, Utc};
use serde_json::json;

use super::{ARUN, Exchange};
use crate::support::eventually;

const POLICY: &str = "all can access */free; all can access * up to 1 kB a day";

/// Gives every token a life that began and ended so long ago.
async fn backdate(it: &Exchange, began: &str, ended: &str) {
    let times = format!("granted_at = now() - interval '{began}', expires_at = now() - interval '{ended}'");
    it.app.sql(&format!("UPDATE token_entries SET {times}")).await;
}

#[tokio::test]
async fn a_record_that_no_token_bears_out_shows_in_reports_and_spends_nothing() {
    let it = Exchange::with_policy(POLICY).await;
    let token = it.token(&["a"]).await;
    assert_eq!(it.left(&token).await, json!([[1000]]));
    let elsewhere = json!({"consumer": ARUN, "id": it.asha.id("rs2.city.example/a"), "bytes": 500});
    let stranger = it.app.resource_server("rs2.city.example");
    stranger.post("usage/report", json!({"batch": "far", "records": [elsewhere]})).await.ok();
    let records = [
        it.record("a", json!({"bytes": 1})),
        it.record("a", json!({"bytes": 2, "at": Utc::now() - TimeDelta::hours(1)})),
        it.record("b", json!({"bytes": 4})),
        it.record("*", json!({"bytes": 8})),
        it.record("a", json!({"bytes": 16, "consumer": "bot@uni.example", "on-behalf-of": ARUN})),
    ];
    it.report(&records).await.ok();
    // The first reads the counter, and the second adds up the rows as a new counter would.
    assert_eq!(it.left(&token).await, json!([[999]]));
    assert_eq!(it.bytes_left(ARUN).await, 999);
    assert_eq!(it.usage(json!({"by": []})).await.ok()["rows"][0]["bytes"], 531);
}

#[tokio::test]
async fn a_record_belongs_to_the_tokens_of_its_time_or_of_the_last_day() {
    let (it, mut left) = (Exchange::with_policy(POLICY).await, 1000);
    it.token(&["a*"]).await;
    for (began, ended, minutes_ago, spends) in [
        ("3 hours", "2 hours", Some(150), true),
        ("3 hours", "2 hours", None, true),
        ("26 hours", "25 hours", None, false),
        ("3 days", "-1 day", Some(0), true),
        ("300 days", "-1 day", Some(0), true),
    ] {
        backdate(&it, began, ended).await;
        let at = minutes_ago.map(|minutes| Utc::now() - TimeDelta::minutes(minutes));
        it.report(&[it.record("a", json!({"bytes": 1, "at": at}))]).await.ok();
        left -= u32::from(spends);
        assert_eq!(it.bytes_left(ARUN).await, left, "{began} to {ended} ago, at {minutes_ago:?}");
    }
}

#[tokio::test]
async fn a_record_may_be_early_by_less_than_a_second_and_never_late() {
    let it = Exchange::with_policy(POLICY).await;
    it.token(&["a"]).await;
    let start = Utc::now().trunc_subsecs(0) - TimeDelta::minutes(10);
    let life = format!("granted_at = '{start}', expires_at = '{}'", start + TimeDelta::seconds(1));
    it.app.sql(&format!("UPDATE token_entries SET {life}")).await;
    let records =
        [(-120_000, 1), (-1000, 2), (-999, 4), (999, 8), (1000, 16), (4000, 32)].map(|(ms, bytes)| {
            it.record("a", json!({"bytes": bytes, "at": start + TimeDelta::milliseconds(ms)}))
        });
    it.report(&records).await.ok();
    assert_eq!(it.bytes_left(ARUN).await, 1000 - 4 - 8);
}

#[tokio::test]
async fn a_record_between_two_tokens_spends_nothing_whatever_else_its_batch_holds() {
    let it = Exchange::with_policy("all can access * up to 100 kB a day").await;
    it.token(&["a"]).await;
    // Each of 2,000 tokens lives for one second in two.
    let start = Utc::now().trunc_subsecs(0) - TimeDelta::minutes(100);
    it.app
        .sql(&format!(
            "INSERT INTO token_entries (issued_at, granted_at, expires_at, position, request_start, opens_part, token_hash,
                                        certificate, consumer, provider, resource, details)
             SELECT began, began, began + '1 s', 0, 0, true, began::text::bytea, certificate, consumer, provider, resource, ''
             FROM token_entries, generate_series('{start}', timestamptz '{start}' + '3998 s', '2 s') began"
        ))
        .await;
    let record = |at, bytes| it.record("a", json!({"bytes": bytes, "at": at}));
    let mut records = Vec::from_iter((0..4000).map(|n| record(start + TimeDelta::seconds(n), 1 + n % 2)));
    records.extend([record(Utc::now() - TimeDelta::days(6), 0), record(Utc::now(), 7)]);
    it.report(&records).await.ok();
    assert_eq!(it.bytes_left(ARUN).await, 100_000 - 2000 - 7);
}

#[tokio::test]
async fn retention_keeps_an_entry_with_a_quota_while_its_use_may_be_reported() {
    let mut it = Exchange::with("operations.retention_days = 1", POLICY).await;
    it.token(&["old"]).await;
    backdate(&it, "10 days", "9 days").await;
    it.token(&["a"]).await;
    it.token(&["free"]).await;
    it.app
        .sql("UPDATE token_entries SET expires_at = now() - interval '6 days' WHERE expires_at > now()")
        .await;
    it.app.restart().await;
    let kept = async || it.app.sql("SELECT resource FROM token_entries").await == "rs.city.example/a";
    eventually("the others are deleted", kept).await;
}

#[tokio::test]
async fn a_batch_of_many_consumers_reads_only_the_entries_of_each() {
    let it = Exchange::with_policy(POLICY).await;
    it.app
        .sql(&format!(
            "INSERT INTO token_entries (issued_at, granted_at, expires_at, position, request_start, opens_part, token_hash,
                                        certificate, consumer, provider, resource, details)
             SELECT now(), now(), now() + '1 hour', 0, 0, true, n::text::bytea, '', 'c' || n % 5000 || '@uni.example', '{}',
                    'rs.city.example/a', '' FROM generate_series(1, 50000) n",
            it.asha.provider_id()
        ))
        .await;
    let record = |n| it.record("a", json!({"consumer": format!("c{n}@uni.example"), "bytes": 1}));
    // Reading the whole table for each consumer would take minutes.
    let records = Vec::from_iter((0..10_000).map(record));
    tokio::time::timeout(std::time::Duration::from_secs(30), it.report(&records)).await.unwrap().ok();
    assert_eq!(
        [it.bytes_left("c4999@uni.example").await, it.bytes_left("c5000@uni.example").await],
        [999, 1000]
    );
}
