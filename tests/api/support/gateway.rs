//! What every shipped gateway is tried with. Its provider is `provider@example.org`.

use std::process::Command;

use reqwest::Method;
use serde_json::{Value, json};

use super::{Client, Reply, TestApp, run};

/// Gives the body of a success. curl sends the target as it is, where reqwest would percent-encode it.
pub async fn fetches_with_curl(app: &TestApp, port: u16, target: &str, token: &str) -> String {
    let mut curl = Command::new("curl");
    curl.args(["-sS", "--fail", "--noproxy", "*", "--max-time", "20", "--cacert"]).arg(app.path("root.pem"));
    curl.args(["-H", &format!("token: {token}"), &format!("https://localhost:{port}{target}")]);
    run(curl, b"").await.ok()
}

/// Checks that a browser on another site may go on to send a token, and that it gets no data yet.
pub async fn answers_a_preflight(browser: &Client, path: &str) {
    let request = browser.request(Method::OPTIONS, path).header("origin", "https://app.example");
    let request = request.header("access-control-request-method", "GET").header("x-consumer", "forged");
    let reply = Reply::to(request.header("access-control-request-headers", "authorization")).await;
    assert!(matches!(reply.status, 200 | 204) && reply.body.is_empty(), "{reply:?}");
    assert_eq!(reply.header("access-control-allow-origin"), Some("*"));
    assert!(reply.header("access-control-allow-headers").unwrap().contains("authorization"));
}

/// Checks the reply under `dead_token_401`, which a page of another site must be able to read too.
#[track_caller]
pub fn tells_of_a_dead_token(reply: Reply) {
    let reply = reply.expect(401);
    assert_eq!(reply.header("www-authenticate"), Some(r#"Bearer realm="auth.test", error="invalid_token""#));
    assert_eq!(reply.header("access-control-allow-origin"), Some("*"));
}

/// By a new access policy, so no rule may cover `resource`.
pub async fn gets_token_with_constraints(app: &TestApp, resource: &str, constraints: Value) -> String {
    let (provider, email) = (app.provider("provider@example.org"), "meera@uni.example");
    let id = provider.id(resource);
    let entry = json!({"userEmail": email, "itemId": id, "itemType": "RESOURCE", "constraints": constraints});
    provider.post("/dx/apd/acl/v1/policies", json!({ "request": [entry] })).await.ok();
    app.consumer(email).gets_token(id).await
}
