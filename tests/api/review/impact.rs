use serde_json::{Value, json};

use crate::support::{Client, Subject, TestApp, eventually};

async fn impact_of(provider: &Client, draft: &str) -> Value {
    provider.post("acl/impact", json!({ "policy": draft })).await.ok()
}

/// Each row as `[consumer, requests, rule before, rule after]`.
fn rows(list: &Value) -> Value {
    let row = |row: &Value| json!([row["consumer"], row["requests"], row["rule-before"], row["rule-after"]]);
    list.as_array().unwrap().iter().map(row).collect()
}

#[tokio::test]
async fn gains_losses_and_changed_lives_are_told_apart() {
    let app = TestApp::start().await;
    let (asha, other) = (app.provider("asha@city.example"), app.provider("other@city.example"));
    let [a, b, c] = ["a@uni.example", "b@uni.example", "c@firm.example"].map(|address| app.consumer(address));
    asha.sets_policy("*@uni.example can access *").await;
    other.sets_policy("all can access *").await;
    for consumer in [&a, &a, &b] {
        consumer.gets_token(asha.id("rs/air")).await;
    }
    a.gets_token(other.id("rs/air")).await;
    c.asks_for(asha.id("rs/air")).await.expect(403);

    let draft = "a@uni.example can not access *; all can access * for 1 day";
    eventually("the refusal is kept", async || impact_of(&asha, draft).await["replayed"] == 4).await;
    let impact = impact_of(&asha, draft).await;
    assert_eq!(rows(&impact["lost"]), json!([["a@uni.example", 2, 1, 1]]));
    assert_eq!(rows(&impact["changed"]), json!([["b@uni.example", 1, 1, 2]]));
    assert_eq!(rows(&impact["gained"]), json!([["c@firm.example", 1, null, 2]]));
    assert_eq!(impact["gained"][0]["id"], asha.id("rs/air"));
}

#[tokio::test]
async fn each_request_is_replayed_with_the_facts_of_its_moment() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");
    let arun = app.caller(Subject::person("arun@uni.example", 2).with("ou", "Physics"));
    let membership = json!({"consumer": "arun@uni.example", "group": "staff", "valid-till": 1});
    let asks = async |api: &str| {
        let entry = |name| json!({"id": asha.id(name), "api": api});
        arun.gets_token([entry("rs/a"), entry("rs/b")]).await
    };
    asha.sets_policy("all can access *").await;
    asks("/before").await;
    asha.post("group/add", membership.clone()).await.ok();
    asks("/during").await;
    asha.post("group/delete", membership).await.ok();
    asks("/after").await;
    arun.gets_token(asha.id("rs/*")).await;

    for (condition, lost) in [
        ("consumer-in-group(staff) and api = /during", 2),
        ("consumer-in-group(staff) and api != /during", 0),
        // The wildcard too, which stands for every api and every lower count.
        ("tokens_per_day = 2 and api = /after", 3),
        ("tokens_per_day = 3", 1),
        ("cert.ou != Physics or ip != 127.0.0.1", 0),
    ] {
        let impact =
            impact_of(&asha, &format!("all can not access * if {condition}; all can access *")).await;
        let requests = impact["lost"].as_array().unwrap().iter().map(|row| row["requests"].as_u64().unwrap());
        assert_eq!(requests.sum::<u64>(), lost, "{condition}: {impact}");
    }
}

#[tokio::test]
async fn a_long_history_is_replayed_whole_and_a_full_list_says_so() {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider("asha@city.example"), app.consumer("arun@uni.example"));
    asha.sets_policy("all can access *").await;
    for token in 0..11 {
        arun.gets_token((0..950).map(|n| asha.id(&format!("rs/{token}.{n}"))).collect::<Vec<_>>()).await;
    }
    let impact = impact_of(&asha, "all can not access *").await;
    assert_eq!(
        json!([impact["replayed"], impact["lost"].as_array().unwrap().len(), impact["unlisted"]]),
        json!([10_450, 10_000, 450])
    );

    app.sql(
        "UPDATE token_entries SET granted_at = granted_at - interval '3 hours' WHERE resource LIKE 'rs/0.%'",
    )
    .await;
    let recent = asha.post("acl/impact", json!({"policy": "all can access *", "hours": "2"})).await.ok();
    assert_eq!(recent["replayed"], 9500);
}

#[tokio::test]
async fn access_policies_count_in_explanations_and_replays() {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider("asha@city.example"), app.consumer("arun@uni.example"));
    let grant =
        json!({"userEmail": "arun@uni.example", "itemId": asha.id("rs/air"), "itemType": "RESOURCE_GROUP"});
    let policy = asha.post("/dx/apd/acl/v1/policies", json!({ "request": [grant] })).await.ok()["results"][0]
        ["id"]
        .clone();

    let said =
        asha.post("acl/explain", json!({"consumer": "arun@uni.example", "request": "rs/air/7"})).await.ok();
    assert_eq!(json!([said["rule"], said["expires-in"], said["access-policy"]]), json!([null, 3600, policy]));
    arun.gets_token(asha.id("rs/air/7")).await;

    assert_eq!(impact_of(&asha, "all can access rs/other").await["lost"], json!([]));
    assert_eq!(
        rows(&impact_of(&asha, "all can not access *").await["lost"]),
        json!([["arun@uni.example", 1, null, 1]])
    );
}

#[tokio::test]
async fn refusals_at_many_providers_are_stored_together_and_each_provider_keeps_its_latest() {
    let app = TestApp::start().await;
    let provider = |n| format!("p{n}.example/{}", "0".repeat(40));
    app.provider("asha@city.example").sets_policy("all can not access *").await;
    app.sql(
        "WITH copies AS (
             INSERT INTO policy_versions (provider, version, source, action, changed_at)
             SELECT 'p' || n || '.example/' || repeat('0', 40), version, source, action, changed_at
             FROM policy_versions, generate_series(1, 300) n RETURNING provider
         ) INSERT INTO policies (provider, version, compiled, compiled_format)
           SELECT copies.provider, version, compiled, compiled_format FROM copies, policies;
         INSERT INTO refused_entries (provider, refused_at, certificate, consumer, resource, details)
         SELECT 'p' || n || '.example/' || repeat('0', 40), now(), '', 'a@uni.example', 'rs/old', ''
         FROM (VALUES (1, 10000), (2, 10000), (3, 9998)) sizes (n, size), generate_series(1, size)",
    )
    .await;
    let ids = Vec::from_iter((1..=300).map(|n| format!("{}/rs/new", provider(n))));
    app.consumer("a@uni.example").asks_for(ids).await.expect(403);

    // Rows that one transaction wrote share their `xmin`.
    let new = "SELECT count(*), count(DISTINCT xmin::text) FROM refused_entries WHERE resource = 'rs/new'";
    eventually("the refusals are kept", async || app.sql(new).await.starts_with("300|")).await;
    assert_eq!(app.sql(new).await, "300|1");
    let kept = "SELECT count(*) FROM refused_entries GROUP BY provider HAVING count(*) > 1 ORDER BY provider";
    assert_eq!(app.sql(kept).await, "10000\n10000\n9999");
}
