//! API keys, and callers that present one.

use base64::prelude::*;
use reqwest::header::{AUTHORIZATION, HeaderMap};
use serde_json::{Value, json};

use super::{Client, TestApp};

pub const KEYS_ON: &str = "keys.enabled = true";

#[derive(Clone, Debug)]
pub struct ApiKey {
    pub id: String,
    pub secret: String,
}

impl ApiKey {
    pub fn of(created: &Value) -> Self {
        let [id, secret] = ["id", "secret"].map(|name| created[name].as_str().unwrap().to_owned());
        Self { id, secret }
    }

    /// The secret without its prefix.
    pub fn random_part(&self) -> &str {
        self.secret.trim_start_matches("dxk_")
    }

    /// The value of its `Authorization` header.
    pub fn basic(&self) -> String {
        format!("Basic {}", BASE64_STANDARD.encode(format!("{}:{}", self.id, self.secret)))
    }
}

impl Client {
    /// `fields` are those of `keys/create` other than the name.
    pub async fn makes_key(&self, mut fields: Value) -> ApiKey {
        fields["name"] = json!("nightly job");
        ApiKey::of(&self.post("keys/create", fields).await.ok())
    }

    /// The same caller, who now sends the key with each request.
    pub fn sending(&self, key: &ApiKey) -> Self {
        let headers = HeaderMap::from_iter([(AUTHORIZATION, key.basic().parse().unwrap())]);
        self.tuned(|builder| builder.http1_only().default_headers(headers))
    }
}

impl TestApp {
    /// A caller with this key, and no certificate.
    pub fn with_key(&self, key: &ApiKey) -> Client {
        self.anonymous().sending(key)
    }
}
