//! Fields that were once ignored, and those that still are.

use chrono::{Days, Utc};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Reply, TestApp, signing_key};

const ARUN: &str = "arun@uni.example";
const HOST: &str = "rs.city.example";

/// A provider that is open to all, and the id of one of its resources.
async fn exchange() -> (TestApp, Client, String) {
    let app = TestApp::prepare("oauth.signing_keys = ['signing.key']").await;
    app.write("signing.key", signing_key());
    let app = app.started().await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can access *").await;
    let id = asha.id(&format!("{HOST}/lights"));
    (app, asha, id)
}

async fn on_behalf(caller: &Client, of: &str, route: &str, body: Value) -> Reply {
    Reply::to(caller.request(Method::POST, route).header("on-behalf-of", of).json(&body)).await
}

#[tokio::test]
async fn a_field_that_asks_for_nothing_is_ignored_with_a_warning() {
    let (app, asha, id) = exchange().await;
    let notes = json!({"x-trace": "abc", "commit": "3fa77b7", "simulate": false, "if-state": null, "id": 7});
    for route in ["acl/set", "acl/append", "acl/check"] {
        let mut body = notes.clone();
        body["policy"] = "all can access *".into();
        let reply = asha.post(&format!("{route}?lang=en"), body).await.ok();
        let unknown = reply["warnings"].as_array().unwrap().iter().filter(|it| it["code"] == "unknown-key");
        let named =
            Vec::from_iter(unknown.map(|it| it["message"].as_str().unwrap().split(':').next().unwrap()));
        assert_eq!(named, ["lang", "commit", "id", "if-state", "simulate", "x-trace"], "{route}");
    }
    let mut asked = notes.clone();
    asked["request"] = json!({"id": id, "name": "lights", "body": {"dry-run": true, "from": 1}});
    let issued = app.consumer(ARUN).post("token", asked).await.ok();

    // A resource server may send on what the consumer got, and what it was shown itself.
    let server = app.resource_server(HOST);
    let shown = server.introspects(issued["token"].as_str().unwrap()).await.ok();
    let mut again = issued.clone();
    (again["server-token"], again["request"]) = (true.into(), shown["request"].clone());
    again["request"][0]["constraints"] = json!({"rows": 5});
    server.post("token/introspect", again).await.expect(200);
}

#[tokio::test]
async fn a_token_is_never_wider_than_was_asked() {
    let (app, _, id) = exchange().await;
    let arun = app.consumer(ARUN);
    for (body, said) in [
        (json!({"request": {"id": id, "metods": ["GET"]}}), "request: metods: no such key; write methods"),
        (json!({"request": [id, {"id": id, "API": "/a"}]}), "request: API: no such key; write api"),
        (json!({"request": id, "methods": ["GET"]}), "send it in the body, as request.methods"),
        (json!({"request": {"id": id, "token-time": 60}}), "send it in the body, as token-time"),
        (json!({"request": id, "token_time": 60}), "write token-time"),
        (json!({"request": id, "expires-in": 60}), "here it takes existing-token, request, token-time"),
    ] {
        let message = arun.post("token", body).await.error(400);
        assert!(message.contains(said), "{message}");
    }
    let utf16 = json!({"request": id, "ttl": 60}).to_string();
    let utf16 = Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes));
    assert!(arun.post_raw("token", utf16).await.error(400).starts_with("ttl:"));
    let large = json!({"note": "a".repeat(40_000), "request": id, "ttl": 60});
    assert!(arun.post("token", large).await.error(400).starts_with("ttl:"));

    let checked_for_another = json!({"token": arun.gets_token(&id).await, "id": format!("{id}/other")});
    app.resource_server(HOST).post("token/introspect", checked_for_another).await.error(400);
}

#[tokio::test]
async fn oauth_refuses_a_misspelt_entry_and_another_target() {
    let (app, _, id) = exchange().await;
    let ask = async |caller: &Client, fields: &[(&str, &str)]| {
        let form = [&[("grant_type", "client_credentials")], fields].concat();
        Reply::to(caller.request(Method::POST, "/oauth/token").form(&form)).await
    };
    let arun = app.consumer(ARUN);
    for field in ["metods", "actions", "expires_in"] {
        let details = json!([{"type": "iudx", "id": id, field: ["GET"]}]).to_string();
        let refused = ask(&arun, &[("authorization_details", &details)]).await.expect(400);
        assert_eq!(refused.json()["error"], "invalid_authorization_details", "{field}");
    }
    let own = ("resource", "https://RS.city.example:8443/files");
    ask(
        &arun,
        &[
            ("scope", &id),
            own,
            ("audience", HOST),
            ("audience", "my-api"),
            ("resource", "rs.city.example:8443"),
            ("resource", "urn:x:y"),
            ("state", "7"),
            ("dry_run", ""),
        ],
    )
    .await
    .expect(200);
    for other in [("resource", "https://rs.city.example.evil.example/"), ("audience", "rs.port.example")] {
        assert_eq!(
            ask(&arun, &[("scope", &id), own, other]).await.expect(400).json()["error"],
            "invalid_target"
        );
    }
    assert_eq!(
        ask(&arun, &[("scope", &id), ("methods", "GET")]).await.expect(400).json()["error"],
        "invalid_request"
    );
    let anonymous = ask(&app.anonymous(), &[("scope", &id)]).await.expect(401);
    assert_eq!(anonymous.header("www-authenticate"), Some(r#"Basic realm="OAuth", error="invalid_client""#));
}

#[tokio::test]
async fn on_behalf_of_passes_only_where_the_result_is_the_same() {
    let (app, asha, id) = exchange().await;
    let (arun, roads) = (app.consumer(ARUN), "roads@city.example");
    on_behalf(&asha, roads, "acl/set", json!({"policy": "all can not access *"})).await.error(403);
    on_behalf(&asha, "", "acl/set", json!({"policy": "all can not access *"})).await.error(400);
    on_behalf(&asha, roads, "token/revoke", json!({"token-hashes": ["0".repeat(64)]})).await.error(403);
    assert_eq!(on_behalf(&asha, "Asha@city.example", "acl", json!({})).await.ok()["version"], 1);

    let own = json!({"tokens": [arun.gets_token(&id).await]});
    assert_eq!(on_behalf(&arun, roads, "token/revoke", own).await.ok()["num-tokens-revoked"], 1);
    assert_eq!(on_behalf(&arun, roads, "certificate-info", json!({})).await.ok()["id"], ARUN);
}

#[tokio::test]
async fn a_revert_runs_its_cases_and_says_when_nothing_changed() {
    let (_app, asha, _) = exchange().await;
    let unchanged = async |body| {
        let saved = asha.post("acl/revert", body).await.ok();
        let found = saved["warnings"].as_array().unwrap().iter().find(|it| it["code"] == "unchanged");
        found.map(|it| it["message"].as_str().unwrap().to_owned())
    };
    assert!(unchanged(json!({"version": 1})).await.unwrap().ends_with("or set new rules"));
    asha.sets_policy("all can not access *").await;
    asha.sets_policy("# Again\r\nall  can not access *;\n").await;
    assert!(unchanged(json!({})).await.unwrap().ends_with("is version 2, so revert to that"));

    let case = |expect| json!([{"consumer": ARUN, "request": format!("{HOST}/lights"), "expect": expect}]);
    asha.post("acl/revert", json!({"version": 2, "cases": case("deny")})).await.error(400);
    assert_eq!(asha.post("acl", json!({})).await.ok()["version"], 5);
    assert_eq!(unchanged(json!({"version": 2, "cases": case("allow")})).await, None);
}

#[tokio::test]
async fn a_group_is_listed_for_one_consumer() {
    let (_app, asha, _) = exchange().await;
    for (consumer, group) in [(ARUN, "a"), (ARUN, "b"), ("tarun@uni.example", "a")] {
        asha.post("group/add", json!({"consumer": consumer, "group": group, "valid-till": 1}))
            .await
            .expect(200);
    }
    for (body, rows) in [
        (json!({"consumer": "Arun@uni.example"}), 2),
        (json!({"consumer": ARUN, "group": "a"}), 1),
        (json!({"consumer": "arun@"}), 0),
        (json!({"consumer": "*"}), 3),
        (json!({"consumer": "*arun@uni.*", "group": "a"}), 2),
        (json!({"consumer": "%@uni.example"}), 0),
        (json!({"consumer": null, "group": "a"}), 2),
    ] {
        assert_eq!(
            asha.post("group/list", body.clone()).await.ok().as_array().unwrap().len(),
            rows,
            "{body}"
        );
    }
}

#[tokio::test]
async fn a_report_states_its_period() {
    let (_app, asha, _) = exchange().await;
    let report = asha.post("usage", json!({"to": "2026-03-30"})).await.ok();
    assert_eq!([&report["from"], &report["to"]], ["2026-03-01", "2026-03-30"]);
    asha.post("usage", json!({"format": "csv", "cursor": "AA"})).await.error(400);
    let audit = asha.post("audit/tokens", json!({"hours": 48})).await.ok();
    let [from, to] =
        ["from", "to"].map(|end| audit[end].as_str().unwrap().parse::<chrono::DateTime<Utc>>().unwrap());
    assert_eq!(from + Days::new(2), to);
}

#[tokio::test]
async fn a_batch_name_stands_for_one_set_of_records() {
    let (app, asha, id) = exchange().await;
    let (server, at) = (app.resource_server(HOST), Utc::now() - chrono::TimeDelta::minutes(5));
    let record =
        |bytes: Value, at: Option<String>| json!({"consumer": ARUN, "id": id, "bytes": bytes, "at": at});
    let send = async |records: &[Value]| {
        server.post("usage/report", json!({"batch": "09:00", "records": records})).await
    };
    let undated = record(7.into(), None);
    for (bytes, format) in [(json!(52_000), "%FT%TZ"), (json!("52000"), "%F %T+00"), (json!(5.2e4), "%F %T")]
    {
        let dated = record(bytes, Some(at.format(format).to_string()));
        send(&[dated.clone(), undated.clone()]).await.expect(200);
        send(&[undated.clone(), dated]).await.expect(200);
    }
    send(&[undated.clone(), record(52_000.into(), None)]).await.expect(200);
    send(&[undated.clone(), record(52_000.into(), Some(Utc::now().to_rfc3339()))]).await.error(409);
    let all_dated = [7, 52_000].map(|bytes| record(bytes.into(), Some(Utc::now().to_rfc3339())));
    send(&all_dated).await.error(409);
    let message = send(&[undated]).await.error(409);
    assert!(message.contains("\"09:00\""), "{message}");
    assert_eq!(
        asha.post("usage", json!({"role": "provider", "by": []})).await.ok()["rows"][0]["bytes"],
        52_007
    );
}

#[tokio::test]
async fn pasted_json_is_told_what_came_along() {
    let (_app, asha, _) = exchange().await;
    for (body, said) in [
        ("```json\n{\"policy\": \"all can access a\"}\n```", "code fence"),
        ("{\"policy\": \"all can access a\"}\n```", "code fence"),
        ("{\n  // for now\n  \"policy\": \"all can access a\"}", "line 2 has a comment"),
        ("{\"policy\": \"all can access a\" /* all */}", "line 1 has a comment"),
        ("# rules\n{\"policy\": \"all can access a\"}", "line 1 has a comment"),
    ] {
        let message = asha.post_raw("acl/set", body).await.error(400);
        assert!(message.contains(said), "{message}");
    }
}
