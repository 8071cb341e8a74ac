//! Every refusal has this API's envelope, and names its cause.

use super::*;

#[tokio::test]
async fn a_wrong_field_is_named() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    let lights = asha.item("lights");
    let request = arun.asks(&asha.item("air")).await.id();
    let refused = |reply: Reply, field: &str| {
        let detail = reply.fails(400);
        assert!(detail.contains(field) && detail.len() < 1500, "{field}: {detail}");
    };

    let items = [
        ("itemId", json!("lights")),
        ("itemId", json!(asha.item("ward/*"))),
        ("itemId", json!(asha.item("a/../b"))),
        ("itemId", json!(asha.item(&"a".repeat(100_000)))),
        ("itemId", json!(uuid::Uuid::new_v4())),
        ("itemId", json!(null)),
        ("itemType", json!("resource")),
        ("colour", json!("red")),
    ];
    let times = [json!("tomorrow"), json!("2020-01-01T00:00:00"), json!("2999-02-30T00:00:00"), json!(4e9)];
    let constraints =
        [json!("all"), json!([]), json!({"a": "x".repeat(300_000)})].map(|value| ("constraints", value));
    let addresses = [json!("nobody"), json!("a@b\r\nBcc: c@d"), json!(7)].map(|value| ("userEmail", value));
    let eleven: serde_json::Map<_, _> = (0..11).map(|n| (n.to_string(), json!(n))).collect();
    let infos =
        [json!({}), json!(eleven), json!({"a": null}), json!("why")].map(|value| ("additionalInfo", value));

    let expiries = times.clone().map(|value| ("expiryTime", value));
    for (field, value) in items.iter().chain(&expiries).chain(&constraints).chain(&addresses) {
        refused(asha.allows_with(ARUN, &lights, json!({ *field: value })).await, field);
    }
    for (field, value) in items.iter().chain(&infos) {
        refused(arun.asks_with(&lights, json!({ *field: value })).await, field);
    }
    let others = [("status", json!("pending")), ("requestId", json!("7")), ("colour", json!("red"))];
    for (field, value) in times.map(|value| ("expiryAt", value)).iter().chain(&constraints).chain(&others) {
        refused(asha.decides_with(&request, json!({ *field: value })).await, field);
    }
    for body in [json!({}), json!({"request": []}), json!({"request": entry(ARUN, &lights)})] {
        refused(asha.post(POLICIES, body).await, "request");
    }
    for path in [POLICIES, REQUESTS, DELEGATIONS] {
        refused(asha.deletes(path, "7").await, "id");
        refused(asha.send(Method::DELETE, path, None).await, "id");
    }
    refused(asha.appoints(ARUN, "admin").await, "role");
    refused(asha.appoints("Asha@city.example", "provider").await, "email");
    refused(arun.acting_for("nobody").get(POLICIES).await, "on-behalf-of");
    assert_eq!(app.sql("SELECT count(*) FROM audit_events").await, "1");
}

#[tokio::test]
async fn objects_come_back_as_they_were_sent() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    let odd = r#"{"purpose": "\u0001 ' \" \\ {a,b} ನಮಸ್ಕಾರ", "n": 12345678901234567890123.50, "deep": [{"a": null}]}"#;
    let odd: Value = serde_json::from_str(odd).unwrap();
    asha.get(POLICIES).await.fails(404);
    let request = arun.asks_with(&asha.item("a"), json!({ "additionalInfo": odd })).await.id();
    asha.decides_with(&request, json!({ "constraints": odd })).await.ok();

    assert_eq!(arun.rows(REQUESTS).await[0]["additionalInfo"], odd);
    assert_eq!(arun.rows(POLICIES).await[0]["constraints"], odd);
    let token = arun.client.gets_token(asha.item("a")).await;
    assert_eq!(app.resource_server(SERVER).introspects(&token).await.ok()["request"][0]["constraints"], odd);
}

#[tokio::test]
async fn refusals_before_any_handler_have_the_envelope_too() {
    let mut app = TestApp::start_with("limits.body_bytes = 2000").await;
    let (asha, _) = asha_and_arun(&app);
    for body in ["{", "[]", "7", r#"{"itemId": "\u0000"}"#, r#"{"itemId": "a", "itemId": "b"}"#] {
        asha.client.post_raw(REQUESTS, body).await.fails(400);
    }
    asha.client.post_raw(REQUESTS, " ".repeat(3000)).await.fails(413);
    asha.get("/dx/apd/acl/v1/nothing").await.fails(404);
    asha.send(Method::PATCH, POLICIES, None).await.fails(405);
    asha.get("/verify").await.fails(405);
    asha.with("origin", "https://other.example").get(POLICIES).await.fails(403);

    app.configure("limits = { requests_per_second = 1, ban_seconds = 0 }");
    app.restart().await;
    let mut replies = futures_util::future::join_all((0..8).map(|_| asha.get(POLICIES))).await;
    let limited = replies.swap_remove(replies.iter().position(|reply| reply.status != 404).unwrap());
    assert!(limited.header("retry-after").is_some());
    limited.fails(429);
}

#[tokio::test]
async fn a_dead_database_is_503() {
    let postgres = crate::support::Postgres::private().await;
    let app = TestApp::prepare_on(Some(postgres.database()), "").started().await;
    let (asha, arun) = asha_and_arun(&app);
    arun.asks(&asha.item("a")).await.ok();
    postgres.kill().await;
    arun.asks(&asha.item("b")).await.fails(503);
    arun.get(REQUESTS).await.fails(503);
}
