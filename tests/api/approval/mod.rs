//! Proving a change, approving it, and ending the tokens that it forbids.

mod comparing;
mod proposals;
mod tokens;

use serde_json::{Value, json};

use crate::support::{Client, TestApp};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const HOST: &str = "rs.city.example";
const REVIEWERS: [&str; 3] = ["dev@city.example", "esha@city.example", "farid@city.example"];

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
