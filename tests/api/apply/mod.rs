//! The one path of changes: `access/apply`, changes in place, and reviewers who cover everything.

mod applying;
mod in_place;
mod interruptions;
mod reviewing;
mod round_trips;

use chrono::{TimeDelta, Utc};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Reply, TestApp};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const BELA: &str = "bela@uni.example";
const HOST: &str = "rs.city.example";
const POLICIES: &str = "/dx/apd/acl/v1/policies";
const REQUESTS: &str = "/dx/apd/acl/v1/policies/requests";
const COURSE: &str = "# The course\nall can access rs.city.example/lab if consumer-in-group(cs101)";

fn day(ahead: i64) -> String {
    (Utc::now() + TimeDelta::days(ahead)).date_naive().to_string()
}

fn member(consumer: &str, days: i64) -> Value {
    json!({"consumer": consumer, "until": day(days)})
}

fn grant(consumer: &str, name: &str, more: Value) -> Value {
    with(json!({"consumer": consumer, "id": format!("{HOST}/{name}"), "until": day(100)}), more)
}

fn with(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

/// The sizes of a plan's lists `added`, `changed` and `removed`.
fn sizes(lists: &Value) -> [usize; 3] {
    ["added", "changed", "removed"].map(|name| lists[name].as_array().unwrap().len())
}

fn codes(reply: &Value) -> Vec<&str> {
    reply["warnings"].as_array().unwrap().iter().map(|it| it["code"].as_str().unwrap()).collect()
}

/// A provider, a consumer of its, and its resource server.
struct Cast {
    asha: Client,
    arun: Client,
    server: Client,
}

impl Cast {
    fn of(app: &TestApp, provider: &str) -> Self {
        Self { asha: app.provider(provider), arun: app.consumer(ARUN), server: app.resource_server(HOST) }
    }

    fn id(&self, name: &str) -> String {
        self.asha.id(&format!("{HOST}/{name}"))
    }

    async fn apply(&self, body: Value) -> Reply {
        self.asha.post("access/apply", body).await
    }

    async fn reaches(&self, name: &str) -> bool {
        self.arun.asks_for(self.id(name)).await.status == 200
    }

    async fn token(&self, name: &str) -> String {
        self.arun.gets_token(self.id(name)).await
    }

    async fn is_live(&self, token: &str) -> bool {
        self.server.introspects(token).await.status == 200
    }

    async fn gives(&self, name: &str, more: Value) -> Reply {
        let entry = with(json!({"userEmail": ARUN, "itemId": self.id(name), "itemType": "RESOURCE"}), more);
        self.asha.post(POLICIES, json!({ "request": [entry] })).await
    }

    /// Gives access by hand, and returns the body that names the access policy.
    async fn given(&self, name: &str, more: Value) -> Value {
        self.gives(name, more).await.ok()["results"][0].take()
    }
}

impl Client {
    async fn sends(&self, method: Method, path: &str, body: Value) -> Reply {
        Reply::to(self.request(method, path).body(body.to_string())).await
    }

    /// What `access` gives, without its state.
    async fn access(&self) -> Value {
        let mut access = self.post("access", json!({})).await.ok();
        access.as_object_mut().unwrap().remove("state").unwrap();
        access
    }
}
