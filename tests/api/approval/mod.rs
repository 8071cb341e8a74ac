//! Proving a change, approving it, and ending the tokens that it forbids.

mod caps;
mod comparing;
mod following;
mod lapses;
mod proposals;
mod routine_members;
mod tokens;

use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::{Client, TestApp, eventually};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const HOST: &str = "rs.city.example";
const REVIEWERS: [&str; 3] = ["dev@city.example", "esha@city.example", "farid@city.example"];

async fn live(app: &TestApp, tokens: &[String]) -> Vec<bool> {
    let server = app.resource_server(HOST);
    join_all(tokens.iter().map(async |token| server.introspects(token).await.status == 200)).await
}

/// Returns once this many statements wait for a lock.
async fn blocked(app: &TestApp, statements: u8) {
    let waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    eventually("the requests wait for a lock", async || app.sql(waiting).await == statements.to_string())
        .await;
}

impl Client {
    async fn names_reviewers(&self, required: u8) {
        self.post("acl/reviewers/set", json!({"reviewers": REVIEWERS, "required": required})).await.ok();
    }

    /// Gives the body that names the proposal.
    async fn proposes(&self, route: &str, body: Value) -> Value {
        let reply = self.post(route, body).await.expect(202).json();
        assert_eq!((&reply["success"], &reply["state"]), (&json!(false), &json!("pending")));
        json!({"id": reply["proposal"]})
    }

    /// Of each proposal, newest first.
    async fn sees(&self, field: &str) -> Value {
        let page = self.post("acl/proposals", json!({})).await.ok();
        page["proposals"].as_array().unwrap().iter().map(|proposal| proposal[field].clone()).collect()
    }

    async fn version(&self) -> Value {
        self.post("acl", json!({})).await.ok()["version"].take()
    }
}
