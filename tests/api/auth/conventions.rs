use std::io::Read;

use reqwest::{Method, Version};
use serde_json::{Value, json};

use super::Exchange;
use crate::support::{Party, Reply, Signal, Subject, TestApp, eventually, root};

#[tokio::test]
async fn a_body_is_json_however_it_is_labelled() {
    let it = Exchange::open().await;
    for kind in ["text/plain", "application/x-www-form-urlencoded", "application/json; charset=utf-8"] {
        let request = it.asha.request(Method::POST, "/auth/v2/acl/set").header("content-type", kind);
        let reply =
            Reply::to(request.body("\u{feff}{\"policy\": \"all can access a+b\", \"more\": 1}\r\n")).await;
        assert_eq!(reply.expect(200).header("content-type"), Some("application/json"));
    }
    for empty in ["", "null", " {} "] {
        assert_eq!(it.asha.post_raw("acl", empty).await.ok()["policy"], json!(["all can access a+b"]));
    }
}

#[tokio::test]
async fn json_that_could_be_read_two_ways_is_refused() {
    let it = Exchange::open().await;
    let deep = "[".repeat(50_000);
    for (body, said) in [
        (&br#"{"policy": "all can access a", "policy": "all can access b"}"#[..], "twice"),
        (br#"{"policy": "all can access a", "x": {"k": 1, "\u006b": 2}}"#, "twice"),
        (br#"{"policy": "all can access a\u0000"}"#, "NUL"),
        (br#"{"policy": "all can access a", "\u0000": 1}"#, "NUL"),
        (br#"{"policy": "\ud800"}"#, "not usable JSON"),
        (b"{\"policy\": \"\xff\"}", "not usable JSON"),
        (br#"{"policy": "all can access a"} {}"#, "trailing"),
        (br#"["all can access a"]"#, "object"),
        (br#"{"if-version": {"$serde_json::private::RawValue": "1"}}"#, "reserved"),
        (deep.as_bytes(), "not usable JSON"),
        (b"{}", "\"policy\" is missing"),
        (br#"{"policy": 5}"#, "policy: it must be a string"),
    ] {
        let message = it.asha.post_raw("acl/set", body).await.error(400);
        assert!(message.contains(said), "{message}");
    }
    assert_eq!(it.asha.post("acl", json!({})).await.ok()["version"], 1);
}

#[tokio::test]
async fn an_error_shows_the_input_to_blame() {
    let it = Exchange::open().await;
    let reply =
        it.arun.post("token", json!({"request": it.lights(), "token-time": "soon"})).await.expect(400);
    let expected = json!({"message": "token-time: it must be a whole number from 1 to 31536000", "invalid-input": "soon"});
    assert_eq!(reply.json()["error"], expected);
}

#[tokio::test]
async fn wrong_routes_methods_and_callers_are_told_so() {
    let it = Exchange::open().await;
    assert!(it.arun.post("tokens", json!({})).await.error(404).contains("/docs"));
    let reply = it.arun.get("token").await;
    assert_eq!(reply.header("allow"), Some("POST"));
    reply.error(405);
    assert!(it.app.anonymous().asks_for(it.lights()).await.error(401).contains("certificate"));
}

#[tokio::test]
async fn http_2_is_served_too() {
    let it = Exchange::open().await;
    let request = it.arun.tuned(|builder| builder).request(Method::POST, "/auth/v2/token");
    let response = request.json(&json!({"request": it.lights()})).send().await.unwrap();
    assert_eq!((response.status().as_u16(), response.version()), (200, Version::HTTP_2));
}

#[tokio::test]
async fn large_replies_are_gzipped_for_those_who_ask() {
    let rules: Vec<_> = (0..5000).map(|n| format!("all can access r{n}")).collect();
    let it = Exchange::with_policy(&rules.join(";")).await;
    let fetch = async |route, offer| {
        Reply::to(it.asha.request(Method::POST, route).header("accept-encoding", offer)).await
    };
    let mut text = String::new();
    flate2::read::GzDecoder::new(&fetch("acl", "br, GZIP;q=0.5").await.body[..])
        .read_to_string(&mut text)
        .unwrap();
    assert_eq!(text.parse::<Value>().unwrap()["policy"], json!(rules));
    assert_eq!(fetch("acl", "gzip;q=0").await.ok()["policy"], json!(rules));
    assert_eq!(fetch("certificate-info", "gzip").await.ok()["id"], "asha@city.example");
}

#[tokio::test]
async fn only_own_and_listed_origins_may_call() {
    let it = Exchange::at(TestApp::start_with("cors.origins = ['https://App.example/']").await);
    let set_from = async |origin: &str| {
        let request = it.asha.request(Method::POST, "acl/set").header("origin", origin);
        Reply::to(request.json(&json!({"policy": "all can access *"}))).await
    };
    for foreign in
        ["https://app.example.evil.example", "http://app.example", "https://app.example:444", "null", ""]
    {
        assert_eq!(set_from(foreign).await.expect(403).header("access-control-allow-origin"), None);
    }
    it.asha.post("acl", json!({})).await.expect(400);
    for own in ["https://auth.test".to_owned(), format!("https://127.0.0.1:{}", it.app.port)] {
        set_from(&own).await.expect(200);
    }
    let link = it.asha.request(Method::POST, "/auth/v2/console/link").header("origin", "https://app.example");
    Reply::to(link).await.expect(403);
    let preflight =
        it.app.anonymous().request(Method::OPTIONS, "token").header("origin", "https://app.example");
    for reply in [Reply::to(preflight).await.expect(204), set_from("https://app.example").await.expect(200)] {
        assert_eq!(reply.header("access-control-allow-origin"), Some("https://app.example"));
        assert_eq!(reply.header("access-control-allow-credentials"), Some("true"));
    }
    assert_eq!(it.asha.post("acl", json!({})).await.ok()["api-called-from"], "https://app.example");
}

#[tokio::test]
async fn a_client_that_keeps_calling_gets_in_once_its_root_is_trusted() {
    let mut app = TestApp::start().await;
    let new_root = Party::new_root("New root");
    let over_http_1 = app.client(&new_root.issue(Subject::person("asha@city.example", 3)));
    let clients = [over_http_1.tuned(|builder| builder), over_http_1];
    for client in &clients {
        client.post("certificate-info", json!({})).await.expect(401);
    }
    app.write("root.pem", root().pem() + &new_root.pem());
    app.process().signal(Signal::HUP);
    for client in &clients {
        let is_served =
            async || client.try_post("certificate-info", json!({})).await.is_ok_and(|it| it.status == 200);
        eventually("the client is served", is_served).await;
    }
}
