//! The caps on what a provider stores. The tables are filled by SQL, with no trigger, to just below each.

use reqwest::Method;

use super::*;
use crate::support::Reply;

const POLICIES: &str = "/dx/apd/acl/v1/policies";

/// Without its indexes, a table takes a million rows several times as fast.
async fn fill(app: &TestApp, table: &str, indexes: &str, rows: &str) {
    app.sql(&format!(
        "DROP INDEX {indexes}; ALTER TABLE {table} DISABLE TRIGGER USER; INSERT INTO {table} {rows};
         ALTER TABLE {table} ENABLE TRIGGER USER"
    ))
    .await;
}

#[tokio::test]
async fn members_stop_at_a_million_and_can_still_be_shortened_and_removed() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    let rows = format!(
        "SELECT '{}', n, 'g', now(), now() + sign(n - 1000000.5) * interval '1 day' FROM generate_series(1000000, 1999999) n",
        asha.provider_id()
    );
    fill(&app, "memberships", "memberships_by_group", &rows).await;
    let member = |consumer| json!({"consumer": consumer, "group": "g", "valid-till": 1});
    asha.post("group/add", member(ARUN)).await.ok();
    assert!(asha.post("group/add", member(REVIEWERS[0])).await.error(400).contains("group/delete"));
    asha.post("group/add", member(ARUN)).await.ok();
    app.provider("ravi@town.example").post("group/add", member(ARUN)).await.ok();
    asha.post("group/delete", json!({"consumer": ARUN, "group": "g"})).await.ok();
    asha.post("group/add", member(REVIEWERS[0])).await.ok();
}

#[tokio::test]
async fn access_policies_stop_at_a_million_and_can_still_be_deleted_and_refused() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    let rows = format!(
        "(id, provider, consumer, item_id, item_type, server, constraints, expires_at, created_at, updated_at)
         SELECT lpad(n::text, 32, '0')::uuid, '{}', 'c', n, 'RESOURCE', 'rs', '{{}}', now() + '1 day', now(), now()
         FROM generate_series(1, 999999) n",
        asha.provider_id()
    );
    let indexes = ["in_force", "by_item", "by_provider", "by_consumer", "by_end"]
        .map(|it| format!("access_policies_{it}"));
    fill(&app, "access_policies", &indexes.join(", "), &rows).await;
    let item = |name: &str| json!({"itemId": asha.id(&format!("{HOST}/{name}")), "itemType": "RESOURCE"});
    let grants = async |names: &[&str]| {
        let mut entries = Vec::from_iter(names.iter().map(|name| item(name)));
        entries.iter_mut().for_each(|entry| entry["userEmail"] = ARUN.into());
        asha.post(POLICIES, json!({ "request": entries })).await
    };
    assert!(grants(&["a", "b"]).await.expect(400).text().contains("delete some"));
    let last = grants(&["a"]).await.ok()["results"][0].take();

    let requests = format!("{POLICIES}/requests");
    let asked = app.consumer(ARUN).post(&requests, item("b")).await.ok()["results"][0]["id"].take();
    for (status, answer) in [("granted", 400), ("rejected", 200)] {
        let decision = json!({"requestId": asked, "status": status});
        Reply::to(asha.request(Method::PUT, &requests).json(&decision)).await.expect(answer);
    }
    Reply::to(asha.request(Method::DELETE, POLICIES).json(&last)).await.ok();
    grants(&["b"]).await.ok();
}

#[tokio::test]
async fn past_a_gibibyte_of_versions_only_narrower_rules_are_taken_until_old_ones_are_deleted() {
    let mut app = TestApp::start().await;
    let asha = app.provider(ASHA);
    asha.sets_policy("all can access */air, */cctv").await;
    // A copy of a compressed value stays compressed, so these rows take little room.
    app.sql(
        "INSERT INTO policy_versions (provider, version, source, action, changed_at)
         SELECT provider, 2, repeat('#', 1 << 20), action, changed_at FROM policy_versions;
         INSERT INTO policy_versions (provider, version, source, action, changed_at)
         SELECT provider, n, source, action, changed_at
         FROM policy_versions, generate_series(3, 1026) n WHERE version = CASE WHEN n = 1026 THEN 1 ELSE 2 END;
         UPDATE policies SET version = 1026",
    )
    .await;
    app.restart().await;
    for (route, policy) in [("acl/append", "all can access *"), ("acl/set", "all can access */cctv, */air")] {
        assert!(
            asha.post(route, json!({ "policy": policy })).await.error(400).contains("operator"),
            "{route}"
        );
    }
    asha.sets_policy("all can access */air").await;
    asha.post("acl/revert", json!({})).await.expect(400);

    app.sql("DELETE FROM policy_versions WHERE version < 1026").await;
    asha.post("acl/revert", json!({})).await.ok();
    let history = asha.post("acl/history", json!({})).await.ok();
    assert_eq!((history["versions"].as_array().unwrap().len(), history.get("next-cursor")), (3, None));
}
