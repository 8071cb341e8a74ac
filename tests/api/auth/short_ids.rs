//! `ADDRESS/HOST/NAME` stands for a whole id wherever one is taken, and replies give the whole id.

use reqwest::Method;
use serde_json::json;

use super::Exchange;
use crate::support::{Browser, KEYS_ON, Reply, TestApp};

const SHORT: &str = "Asha@City.example/rs.city.example/lights";

#[tokio::test]
async fn every_door_reads_a_short_id() {
    let it = Exchange::at(TestApp::start_with(KEYS_ON).await);
    it.asha.sets_policy("all can not access */cctv; all can access *").await;
    it.arun.asks_for("asha@city.example/rs.city.example/cctv").await.expect(403);
    let key = it.arun.makes_key(json!({"can-access": "asha@city.example/*"})).await;
    let token = it.app.with_key(&key).gets_token(SHORT).await;

    let record = json!({"consumer": "arun@uni.example", "id": SHORT, "bytes": 1});
    it.server.post("usage/report", json!({"batch": "one", "records": [record]})).await.ok();
    for (caller, route, body) in [
        (&it.server, "token/introspect", json!({"token": token, "request": [SHORT]})),
        (&it.asha, "usage", json!({"role": "provider", "by": ["id"], "id": SHORT})),
    ] {
        let reply = caller.post(route, body).await.expect(200).text();
        assert!(reply.contains(&it.lights()), "{route}: {reply}");
    }
    let item = json!({"itemId": SHORT, "itemType": "RESOURCE"});
    it.arun.post("/dx/apd/acl/v1/policies/requests", item).await.ok();
    assert_eq!(
        it.asha.get("/dx/apd/acl/v1/policies/requests").await.ok()["results"][0]["itemId"],
        it.lights()
    );
    let case = |id, expect| json!({"consumer": "arun@uni.example", "request": id, "expect": expect});
    let cases = [case(SHORT, "allow"), case("asha@city.example/rs.city.example/cctv", "deny")];
    assert_eq!(it.asha.post("acl/test", json!({ "cases": cases })).await.ok()["passed"], 2);
    it.asha.post("acl/who", json!({ "id": SHORT })).await.ok();
    let others = json!({"id": "meena@port.example/rs.city.example/lights"});
    assert!(it.asha.post("acl/who", others).await.error(400).contains("another provider"));
    for page in ["tokens", "requests"] {
        let found = Browser::new(it.asha.clone()).opens(&format!("/console/{page}?q={SHORT}")).await;
        assert!(found.expect(200).text().contains("arun@uni.example"), "{page}");
    }

    let by_headers = [("x-resource-id", SHORT), ("x-api", "/"), ("x-original-method", "GET")];
    let by_path = |path| [("x-forwarded-uri", path), ("x-forwarded-method", "GET")];
    for (route, headers) in [
        ("authorize", &by_headers[..]),
        ("forward/asha@city.example", &by_path("/lights")),
        ("forward/asha@city.example/files", &by_path("/files/lights")),
    ] {
        let request = it.server.request(Method::GET, route).header("token", &token);
        Reply::to(headers.iter().fold(request, |request, (name, value)| request.header(*name, *value)))
            .await
            .expect(200);
    }
}
