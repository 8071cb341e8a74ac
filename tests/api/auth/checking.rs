//! `token/check`: one call that decides a request for data.

use std::process::Command;

use reqwest::Method;
use serde_json::{Value, json};

use super::Exchange;
use crate::support::{
    Process, Reply, TestApp, at_noon, eventually, example, free_port, localized, require_program, root, run,
    signing_key, skip,
};

impl Exchange {
    fn named(&self, name: &str) -> String {
        self.asha.id(&format!("rs.city.example/{name}"))
    }

    /// Checks `GET /query` on one of Asha's resources, with `fields` in place of those.
    async fn check(&self, token: &str, name: &str, fields: Value) -> Reply {
        let mut asked = json!({"token": token, "id": self.named(name), "api": "/query", "method": "GET"});
        asked.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        self.server.post("token/check", asked).await
    }
}

/// `error.reason` of a 403, or else the status.
fn verdict(reply: &Reply) -> String {
    reply.json()["error"]["reason"]
        .as_str()
        .filter(|_| reply.status == 403)
        .map_or(reply.status.to_string(), Into::into)
}

#[tokio::test]
async fn one_entry_must_cover_all_of_the_request() {
    let it = Exchange::open().await;
    let token = it
        .arun
        .gets_token(json!([
            {"id": it.named("ward/*"), "api": "/query", "method": "get"},
            {"id": it.named("ward/7"), "api": "/*/control", "method": "POST", "scope": "write"},
            {"id": it.named("staged"), "environments": ["test bed", "lab*"]},
            {"id": it.named("bound"), "body": {"limit": 5, "of": ["{a}", 9_007_199_254_740_993_u64]}},
        ]))
        .await;
    let writing = |api| json!({"api": api, "method": "POST", "scope": "write"});
    for (name, fields, expected) in [
        ("ward/7", json!({"environment": "any", "body": [1]}), "200"),
        ("ward/7", json!({"id": "ASHA@city.example/RS.city.example/ward/7"}), "200"),
        ("ward/7", json!({"certificate": it.arun.party().pem()}), "200"),
        ("ward/7", json!({"certificate": null}), "200"),
        ("ward/7", writing("/a/control"), "200"),
        ("staged", json!({"environment": "test bed"}), "200"),
        ("staged", json!({"environment": "lab 2"}), "200"),
        ("ward/7", writing("/query"), "insufficient"),
        ("ward/7", json!({"api": "/a/control", "method": "POST"}), "insufficient"),
        ("ward/7", json!({"api": "/*"}), "insufficient"),
        ("ward/7", json!({"method": "*"}), "insufficient"),
        ("ward/7", json!({"scope": "*"}), "insufficient"),
        ("ward/7", json!({"certificate": it.asha.party().pem()}), "insufficient"),
        ("ward/7", json!({"id": "meena@port.example/rs.city.example/ward/7"}), "insufficient"),
        ("Ward/7", json!({}), "insufficient"),
        ("*", json!({}), "insufficient"),
        ("staged", json!({}), "insufficient"),
        ("staged", json!({"environment": "*"}), "insufficient"),
        ("staged", json!({"environment": "live"}), "insufficient"),
        ("bound", json!({}), "insufficient"),
        ("ward/../cctv", json!({}), "400"),
        ("ward/7", writing("/admin?/control"), "400"),
        ("ward/7", writing("/admin#/control"), "400"),
        ("ward/7", json!({"certificate": ""}), "400"),
        ("ward/7", json!({"scopes": ["write"]}), "400"),
        ("ward/7", json!({"token": "nonsense"}), "inactive"),
        ("ward/7", json!({"server-token": "nonsense"}), "inactive"),
    ] {
        assert_eq!(verdict(&it.check(&token, name, fields.clone()).await), expected, "{name} {fields}");
    }

    for (body, expected) in [
        (r#"{"of": ["\u007ba}", 9007199254740993], "limit": 5}"#, "200"),
        (r#"{"limit": 0.50e1, "of": ["{a}", 9007199254740993.0]}"#, "200"),
        (r#"{"limit": 5, "of": ["{a}", 9007199254740992]}"#, "insufficient"),
        (r#"{"limit": "5", "of": ["{a}", 9007199254740993]}"#, "insufficient"),
        (r#"{"limit": 5, "of": [9007199254740993, "{a}"]}"#, "insufficient"),
        (r#"{"limit": 5, "of": ["{a}", 9007199254740993], "all": null}"#, "insufficient"),
        (r#"{"limit": 5}"#, "insufficient"),
        (
            r#"{"limit": {"$serde_json::private::Number": "5"}, "of": ["{a}", 9007199254740993]}"#,
            "insufficient",
        ),
        (r#"{"limit": 500, "limit": 5, "of": ["{a}", 9007199254740993]}"#, "400"),
    ] {
        let id = it.named("bound");
        let asked =
            format!(r#"{{"token": "{token}", "id": "{id}", "api": "/", "method": "PUT", "body": {body}}}"#);
        assert_eq!(verdict(&it.server.post_raw("token/check", asked).await), expected, "{body}");
    }
}

#[tokio::test]
async fn a_server_is_answered_only_for_its_own_live_entries_and_is_never_limited_for_that() {
    let settings = "oauth.signing_keys = ['signing.key']\nlimits = { requests_per_second = 5, body_bytes = 4096, exempt = ['127.0.0.1'] }";
    let mut app = TestApp::prepare(settings).await;
    app.configure("resource_servers.check_address = false");
    app.write("signing.key", signing_key());
    let mut it = Exchange::at(app.started().await);
    it.server = it.server.calling_from("127.0.0.9");
    it.asha.sets_policy("all can access *").await;

    let elsewhere = it.asha.id("rs.port.example/lights");
    let issued = it.arun.asks_for([&it.lights(), &elsewhere]).await.ok();
    let (token, server_tokens) = (issued["token"].as_str().unwrap(), &issued["server-token"]);
    let (ours, theirs) = (&server_tokens["rs.city.example"], &server_tokens["rs.port.example"]);
    it.check(token, "lights", json!({"server-token": ours})).await.ok();
    for _ in 0..12 {
        for (fields, expected) in [
            (json!({}), "inactive"),
            (json!({"server-token": theirs}), "inactive"),
            (json!({"server-token": ours, "id": elsewhere}), "insufficient"),
            (json!({"server-token": ours, "api": "/../a"}), "400"),
            (json!({"server-token": ours, "body": "a".repeat(5000)}), "413"),
        ] {
            assert_eq!(verdict(&it.check(token, "lights", fields).await), expected);
        }
    }

    let form = [("grant_type", "client_credentials"), ("scope", "asha@city.example/rs.city.example/lights")];
    let signed = Reply::to(it.arun.request(Method::POST, "/oauth/token").form(&form)).await.ok();
    assert_eq!(signed["scope"], it.lights());
    let signed = signed["access_token"].as_str().unwrap();
    it.check(signed, "lights", json!({})).await.ok();
    it.arun.post("token/revoke", json!({"tokens": [signed]})).await.ok();
    assert_eq!(verdict(&it.check(signed, "lights", json!({})).await), "inactive");
}

#[tokio::test]
async fn only_the_entry_that_is_used_is_charged_and_shown() {
    let it = Exchange::at(TestApp::start_with(&at_noon()).await);
    it.asha.sets_policy("all can access rs.city.example/air up to 2 calls per day if api = /query").await;
    let terms = json!({"userEmail": "arun@uni.example", "itemId": it.named("ward"), "itemType": "RESOURCE_GROUP",
        "constraints": {"rows": 10}});
    it.asha.post("/dx/apd/acl/v1/policies", json!({"request": [terms]})).await.ok();
    let air = json!({"id": it.named("air"), "api": "/query"});
    let token = it.arun.gets_token(json!([air, air, it.named("ward/*")])).await;

    let mut allowed = it.check(&token, "ward/7", json!({})).await.ok();
    assert!(allowed["expiry"].take().is_string());
    let expected = json!({"consumer": "arun@uni.example", "on-behalf-of": null, "credential": "certificate",
        "expiry": null, "constraints": {"rows": 10}, "quotas": []});
    assert_eq!(allowed, expected);
    it.check(&token, "air", json!({"api": "/other"})).await.expect(403);
    for left in [1, 0] {
        let allowed = it.check(&token, "air", json!({})).await.ok();
        assert_eq!((&allowed["quotas"][0]["left"], &allowed["constraints"]), (&json!(left), &json!({})));
    }
    assert!(it.check(&token, "air", json!({})).await.expect(429).header("retry-after").is_some());

    // An entry whose quota is spent gives way to a later one.
    it.asha.sets_policy("all can access rs.city.example/air").await;
    it.extend(&token, &it.named("air")).await.ok();
    assert_eq!(it.check(&token, "air", json!({})).await.ok()["quotas"], json!([]));

    let asked = json!({"role": "provider", "by": ["id"], "id": "asha@city.example/*"});
    eventually("each call shows under its own id", async || {
        let usage = it.asha.post("usage", asked.clone()).await.ok();
        let called = usage["rows"].as_array().unwrap().iter().filter(|row| row["calls"] != 0);
        json!(Vec::from_iter(called.map(|row| [&row["id"], &row["calls"]])))
            == json!([[it.named("air"), 3], [it.named("ward/7"), 1]])
    })
    .await;
}

#[tokio::test]
async fn the_guides_flask_server_serves_only_what_a_token_covers() {
    let script = include_str!("../../../docs/examples/resource_server.py");
    assert!(script.ends_with(example(
        include_str!("../../../docs/guides/resource-server.md"),
        "python",
        "Flask"
    )));
    let Some(python) = require_program("python3") else { return };
    if run(Command::new(&python), b"import flask, requests").await.code != Some(0) {
        return skip("Flask");
    }
    let (it, port) = (Exchange::with_policy("all can access * if body.limit <= 10").await, free_port());
    let (auth, ids) = (format!("127.0.0.1:{}", it.app.port), "asha@city.example/rs.city.example");
    let replacements = [("localhost:8443", auth.as_str()), ("provider@example.org/rs.example.org", ids)];
    it.app.write("resource_server.py", localized(script, &replacements));
    it.app.write("ca.pem", root().pem());
    it.app.write("resource-server.pem", it.server.party().pem());
    it.app.write("resource-server.key", it.server.party().key_pem());
    let mut command = Command::new(python);
    command.args([
        "-m",
        "flask",
        "--app",
        "resource_server",
        "run",
        "--host",
        "127.0.0.1",
        "--port",
        &port.to_string(),
    ]);
    command.current_dir(it.app.path("")).env("no_proxy", "*");
    let mut flask = Process::spawn(command, &it.app.path("flask.log"));
    flask.listens_on(port).await;

    let token = it.arun.gets_token(json!({"id": it.lights(), "body": {"limit": 5}})).await;
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let post = async |name: &str, token: &str, limit: u32| {
        let request = http.post(format!("http://127.0.0.1:{port}/data/{name}"));
        Reply::to(request.header("token", token).json(&json!({ "limit": limit }))).await
    };
    assert_eq!(post("lights", &token, 5).await.ok(), json!({"name": "lights", "for": "arun@uni.example"}));
    assert_eq!(verdict(&post("lights", &token, 6).await), "insufficient");
    assert_eq!(verdict(&post("cctv", &token, 5).await), "insufficient");
    assert_eq!(verdict(&post("lights", "", 5).await), "inactive");
    let as_bearer = || http.post(format!("http://127.0.0.1:{port}/data/lights")).bearer_auth(&token);
    Reply::to(as_bearer().json(&json!({"limit": 5}))).await.ok();
    Reply::to(as_bearer().body(" ".repeat(100_001))).await.expect(413);
}
