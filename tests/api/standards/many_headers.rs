//! Gateways pass on all of their callers' headers, so the stated limits must be the only ones.

use reqwest::Method;

use crate::support::{Client, TestApp};

#[tokio::test]
async fn both_versions_of_http_take_2000_headers_in_64_kib() {
    let app = TestApp::start().await;
    let provider = app.provider("asha@city.example");
    provider.sets_policy("all can access *").await;
    let entry = serde_json::json!({"id": provider.id("rs.city.example/*"), "api": "/files", "method": "GET"});
    let token = app.consumer("arun@uni.example").gets_token(entry).await;
    let status = async |gateway: &Client, count: usize, bytes_each: usize| {
        let mut request = gateway.request(Method::GET, &format!("forward/{}/files", provider.provider_id()));
        for number in 0..count {
            request = request.header(format!("x-{number:04}"), "v".repeat(bytes_each - "x-0000: \r\n".len()));
        }
        let request = request.header("x-forwarded-uri", "/files/a").header("x-forwarded-method", "GET");
        request.bearer_auth(&token).send().await.unwrap().status().as_u16()
    };
    let server = app.resource_server("rs.city.example");
    for gateway in [server.tuned(|it| it.http1_only()), server.tuned(|it| it.http2_prior_knowledge())] {
        for (count, bytes_each, expected) in [
            (110, 11, 200),
            (1990, 32, 200),
            (1, 65_000, 200),
            (2001, 11, 431),
            (1990, 33, 431),
            (1, 65_536, 431),
        ] {
            assert_eq!(status(&gateway, count, bytes_each).await, expected, "{count} of {bytes_each} bytes");
        }
    }
}
