//! Explain, test and impact, on policies with quotas.

use serde_json::json;

use super::{ARUN, Exchange, HOST};

const POLICY: &str =
    "all can access */cctv up to 5 calls per day; all can access */air; all can access * up to 1 GB a month";

#[tokio::test]
async fn explain_shows_what_a_token_would_carry_and_counts_nothing() {
    let it = Exchange::with_policy(POLICY).await;
    it.token(&["cctv"]).await;
    it.report(&[it.record("cctv", json!({"calls": 2, "bytes": 7}))]).await.ok();
    let explain = async |name: &str| {
        it.asha.post("acl/explain", json!({"consumer": ARUN, "request": it.id(name)})).await.ok()
    };
    let calls = json!({"limit": 5, "unit": "calls", "per": "day", "left": 3});
    let bytes = json!({"limit": 1_000_000_000, "unit": "bytes", "per": "month", "left": 999_999_993});
    assert_eq!(explain("cctv").await["quotas"], json!([calls]));
    assert_eq!(explain("air").await.get("quotas"), None);
    let wide = explain("*").await;
    assert_eq!(wide["quotas"], json!([calls, bytes]));
    assert!(wide["trace"][0]["reason"].as_str().unwrap().contains("up to 5 calls per day"), "{wide}");
}

#[tokio::test]
async fn a_case_may_expect_quotas() {
    let it = Exchange::with_policy(POLICY).await;
    let case = |name: &str, quota: &str| json!({"name": name, "consumer": ARUN, "request": format!("{HOST}/{name}"), "expect": "allow", "quota": quota});
    let cases = [
        case("cctv", "5 calls a day"),
        case("air", "none"),
        case("*", "1000 MB a month, 5 calls a day"),
        case("bus", "none"),
    ];
    let report = it.asha.post("acl/test", json!({ "cases": cases })).await.ok();
    let failure = &report["failures"][0];
    assert_eq!(json!([report["passed"], failure["name"], failure["expect"]]), json!([3, "bus", "allow"]));
    let refusal = it.asha.post("acl/set", json!({"policy": POLICY, "cases": cases})).await.error(400);
    assert!(refusal.contains("with the quota none") && refusal.contains("up to 1 GB per month"), "{refusal}");
    assert!(
        it.asha
            .post("acl/test", json!({"cases": [case("air", "lots")]}))
            .await
            .error(400)
            .contains("quota: found `lots`")
    );
}

#[tokio::test]
async fn impact_lists_who_would_get_another_quota() {
    let it = Exchange::with_policy(POLICY).await;
    it.token(&["cctv", "air"]).await;
    let changed = async |draft: String| {
        it.asha.post("acl/impact", json!({ "policy": draft })).await.ok()["changed"].take()
    };
    assert_eq!(changed(format!("x can access x; {POLICY}")).await, json!([]));
    let rows = changed(POLICY.replace("5 calls", "6 calls")).await;
    assert_eq!(
        json!([
            rows[0]["id"],
            rows[0]["quotas-before"][0]["limit"],
            rows[0]["quotas-after"][0]["limit"],
            rows[1]
        ]),
        json!([it.id("cctv"), 5, 6, null])
    );
    assert_eq!(changed(POLICY.replace("*/cctv", "*/cctv*")).await[0]["id"], it.id("cctv"));
}
