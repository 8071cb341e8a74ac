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
        (&it.arun, "/dx/apd/acl/v1/policies/requests", json!({"itemId": SHORT, "itemType": "RESOURCE"})),
    ] {
        let reply = caller.post(route, body).await.expect(200).text();
        assert!(reply.contains(&it.lights()), "{route}: {reply}");
    }
    for (route, mut body) in
        [("acl/who", json!({})), ("acl/explain", json!({"consumer": "arun@uni.example"}))]
    {
        body["id"] = it.lights().into();
        let by_whole_id = it.asha.post(route, body.clone()).await.ok();
        body["id"] = SHORT.into();
        let by_short_id = it.asha.post(route, body.clone()).await.ok();
        assert_eq!(
            (&by_short_id["decision"], &by_short_id["rules"]),
            (&by_whole_id["decision"], &by_whole_id["rules"])
        );
        body["id"] = "meena@port.example/rs.city.example/lights".into();
        assert!(it.asha.post(route, body).await.error(400).contains("another provider"));
    }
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
