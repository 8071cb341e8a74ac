//! API keys: making, using and ending them.

mod ending;
mod making;
mod presenting;
mod renewals;
mod signed_in;
mod using;

use chrono::{DateTime, Utc};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{ApiKey, Client, KEYS_ON, Reply, TestApp, at_noon, root, signing_key};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const HOST: &str = "rs.city.example";

/// A node that is the CA and takes keys, with a provider who lets anyone in for a year.
struct Exchange {
    app: TestApp,
    asha: Client,
    arun: Client,
    server: Client,
}

impl Exchange {
    async fn with(settings: &str) -> Self {
        let mut app = TestApp::prepare(KEYS_ON).await;
        app.configure(
            "oauth.signing_keys = ['signing.key']\nca = { certificate = 'root.pem', key = 'root.key' }",
        );
        app.configure(&at_noon());
        app.configure(settings);
        app.write("signing.key", signing_key());
        app.write("root.key", root().key_pem());
        let app = app.started().await;
        let asha = app.provider(ASHA);
        asha.sets_policy("all can access * for 1 year").await;
        Self { asha, arun: app.consumer(ARUN), server: app.resource_server(HOST), app }
    }

    fn id(&self, name: &str) -> String {
        self.asha.id(&format!("{HOST}/{name}"))
    }

    async fn token_by(&self, key: &ApiKey) -> String {
        self.app.with_key(key).gets_token(self.id("air")).await
    }

    /// Whether the key gets a token, and whether `token` is still accepted.
    async fn works(&self, node: &TestApp, key: &ApiKey, token: &str) -> [bool; 2] {
        let asked = node.with_key(key).asks_for(self.id("air")).await;
        assert!([200, 401].contains(&asked.status), "{}: {}", asked.status, asked.text());
        [asked, node.client(self.server.party()).introspects(token).await].map(|reply| reply.status == 200)
    }
}

impl Client {
    async fn keys(&self) -> Vec<Value> {
        self.post("keys", json!({})).await.ok()["keys"].as_array().unwrap().clone()
    }

    async fn posts_form(&self, path: &str, form: &[(&str, &str)]) -> Reply {
        Reply::to(self.request(Method::POST, path).form(form)).await
    }
}

/// The whole days from now to a time in a reply, rounded to the nearest.
fn days_until(time: &Value) -> i64 {
    ((time.as_str().unwrap().parse::<DateTime<Utc>>().unwrap() - Utc::now()).num_hours() + 12) / 24
}
