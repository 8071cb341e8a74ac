//! Callers who act for a provider.

use reqwest::header::HeaderMap;
use serde_json::json;

use super::Client;

impl Client {
    /// The same certificate, which now names this provider with each request.
    pub fn on_behalf_of(&self, provider: &str) -> Self {
        let headers = HeaderMap::from_iter([("on-behalf-of".parse().unwrap(), provider.parse().unwrap())]);
        self.tuned(|builder| builder.http1_only().default_headers(headers))
    }

    pub async fn adds_member(&self, email: &str, role: &str) {
        self.post("team/add", json!({"email": email, "role": role})).await.ok();
    }

    pub async fn removes_member(&self, email: &str) {
        self.post("team/remove", json!({ "email": email })).await.ok();
    }
}
