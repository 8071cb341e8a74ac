//! The console: over plain HTTP as a browser would call it, and in a real browser.

mod access;
mod browser;
pub mod chromium;
mod keys;
mod pages;
mod reviews;
mod sessions;
mod team;
mod usage;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Reply};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const LIGHTS: &str = "rs.city.example/lights";

impl Client {
    async fn gets_link(&self) -> String {
        self.post("console/link", json!({})).await.ok()["url"].as_str().unwrap().to_owned()
    }

    /// Sends a form, as from one of the console's pages.
    async fn submits(&self, path: &str, form: &[(&str, &str)]) -> Reply {
        Reply::to(self.request(Method::POST, path).header("sec-fetch-site", "same-origin").form(form)).await
    }

    async fn reads(&self, path: &str) -> String {
        self.get(path).await.expect(200).text()
    }

    /// Gives the request's id.
    async fn requests_access(&self, item: &str, purpose: &str) -> String {
        let request = json!({"itemId": item, "itemType": "RESOURCE", "additionalInfo": {"purpose": purpose}});
        let done = self.post("/dx/apd/acl/v1/policies/requests", request).await.ok();
        done["results"][0]["id"].as_str().unwrap().to_owned()
    }

    async fn policy_in_force(&self) -> Value {
        self.post("acl", json!({})).await.ok()
    }
}
