//! The auth API: its conventions, policies, groups, tokens and limits.

mod audit;
mod bounds;
mod change_log;
mod checking;
mod conventions;
mod counts;
mod directory;
mod extending;
mod gateways;
mod geoip;
mod groups;
mod introspecting;
mod issuing;
mod limits;
mod liveness;
mod old_clients;
mod policies;
mod races;
mod revoking;
mod short_ids;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{Client, Reply, TestApp};

const LIGHTS: &str = "rs.city.example/lights";

/// A provider, a consumer and a resource server at one node.
struct Exchange {
    app: TestApp,
    asha: Client,
    arun: Client,
    server: Client,
}

impl Exchange {
    async fn open() -> Self {
        Self::with_policy("all can access *").await
    }

    async fn with_policy(policy: &str) -> Self {
        let exchange = Self::at(TestApp::start().await);
        exchange.asha.sets_policy(policy).await;
        exchange
    }

    fn at(app: TestApp) -> Self {
        Self {
            asha: app.provider("asha@city.example"),
            arun: app.consumer("arun@uni.example"),
            server: app.resource_server("rs.city.example"),
            app,
        }
    }

    /// Another provider, open to all.
    async fn second_provider(&self) -> Client {
        let meena = self.app.provider("meena@port.example");
        meena.sets_policy("all can access *").await;
        meena
    }

    fn lights(&self) -> String {
        self.asha.id(LIGHTS)
    }

    async fn ask(&self) -> Reply {
        self.arun.asks_for(self.lights()).await
    }

    async fn token(&self) -> String {
        self.arun.gets_token(self.lights()).await
    }

    async fn extend(&self, token: &str, id: &str) -> Reply {
        self.arun.post("token", json!({"request": id, "existing-token": token})).await
    }

    async fn ids_in(&self, token: &str) -> Vec<String> {
        texts(&self.server.introspects(token).await.ok()["request"], "id")
    }

    /// Moves every token so far into the past, in place of waiting.
    async fn age_tokens(&self, interval: &str) {
        let earlier = ["issued_at", "granted_at", "expires_at"]
            .map(|at| format!("{at} = {at} - interval '{interval}'"));
        self.app.sql(&format!("UPDATE token_entries SET {}", earlier.join(", "))).await;
    }
}

/// One text field of each row.
fn texts(rows: &Value, field: &str) -> Vec<String> {
    rows.as_array().unwrap().iter().map(|row| row[field].as_str().unwrap().to_owned()).collect()
}

fn hash(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}
