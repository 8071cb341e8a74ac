//! What resource servers report.

use chrono::{TimeDelta, Utc};
use serde_json::json;

use super::Exchange;

#[tokio::test]
async fn a_bad_record_is_named_and_its_batch_counts_nothing() {
    let it = Exchange::with_policy("all can access *").await;
    let ahead = |minutes| Utc::now() + TimeDelta::minutes(minutes);
    for (fields, status, named) in [
        (json!({"calls": -1}), 400, "records[1].calls"),
        (json!({"bytes": 1.5}), 400, "records[1].bytes"),
        (json!({"bytes": "7 kB"}), 400, "records[1].bytes"),
        (json!({"bytes": (1_u64 << 53) + 1}), 400, "records[1].bytes"),
        (json!({"byts": 1}), 400, "byts"),
        (json!({"at": ahead(6)}), 400, "records[1].at"),
        (json!({"at": ahead(-7 * 24 * 60 - 1)}), 400, "records[1].at"),
        (json!({"at": "yesterday"}), 400, "records[1].at"),
        (json!({"consumer": "nobody"}), 400, "records[1].consumer"),
        (json!({"on-behalf-of": "nobody"}), 400, "records[1].on-behalf-of"),
        (json!({"id": "a/b"}), 400, "records[1].id"),
        (json!({"id": it.asha.id("rs2.city.example/a")}), 403, "records[1].id"),
    ] {
        let records = [it.record("a", json!({"bytes": 1})), it.record("a", fields)];
        let message =
            it.server.post("usage/report", json!({"batch": "one", "records": records})).await.error(status);
        assert!(message.contains(named), "{message}");
    }
    for batch in [json!(""), json!("x".repeat(1025)), json!(7)] {
        assert!(
            it.server
                .post("usage/report", json!({"batch": batch, "records": []}))
                .await
                .error(400)
                .contains("batch")
        );
    }
    it.arun.post("usage/report", json!({"batch": "one", "records": []})).await.expect(403);
    assert_eq!(it.by_name().await, json!({}));

    let records = [it.record("a", json!({"bytes": 1e3, "at": ahead(4)})), it.record("b", json!({}))];
    it.server.post("usage/report", json!({"batch": "one", "records": records})).await.ok();
    assert_eq!(it.by_name().await, json!({"a": [0, 0, 1000]}));
}

#[tokio::test]
async fn a_batch_counts_once_for_its_host_and_outlives_a_crash() {
    let mut it = Exchange::with_policy("all can access *").await;
    let batch = |record| json!({"batch": "7", "records": [record]});
    it.server.post("usage/report", batch(it.record("a", json!({"calls": 2})))).await.ok();
    it.app.restart().await;
    let again = batch(it.record("a", json!({"calls": 2, "at": "2001-01-01T00:00:00Z"})));
    it.server.post("usage/report", again).await.ok();
    let elsewhere = batch(it.record("", json!({"id": it.asha.id("rs2.city.example/a"), "calls": 5})));
    it.app.resource_server("rs2.city.example").post("usage/report", elsewhere).await.ok();
    assert_eq!(
        it.usage(json!({"by": []})).await.ok()["rows"],
        json!([{"tokens": 0, "calls": 7, "bytes": 0}])
    );
}

#[tokio::test]
async fn ten_thousand_records_are_taken_and_sums_stop_at_two_to_the_53rd() {
    let (it, most) = (Exchange::with_policy("all can access * up to 9000 TB per month").await, 1_u64 << 53);
    let token = it.token(&["*"]).await;
    it.server.introspects(&token).await.ok();
    let records =
        Vec::from_iter((0..10_001).map(|n| it.record(&format!("r{}", n % 2000), json!({"bytes": most}))));
    assert!(it.report(&records).await.error(400).contains("10,000"));
    for _ in 0..2 {
        it.report(&records[1..]).await.ok();
    }
    assert_eq!(it.usage(json!({"by": []})).await.ok()["rows"][0]["bytes"], most);
    assert_eq!(it.by_name().await["r7"][2], most);
    it.server.introspects(&token).await.expect(429);
}
