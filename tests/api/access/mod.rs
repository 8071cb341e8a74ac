//! Access requests, access policies and delegations, with their mail and audit events.

mod bad_input;
mod caps;
mod concurrency;
mod delegates;
mod doubles;
mod events;
mod jwt_callers;
mod large_tables;
mod lists;
mod mail;
mod notes;
mod outside_faults;
mod rabbitmq;
mod reminders;
mod terms;
pub mod tls_front;
mod tokens;
mod verify;
mod warnings;
mod workflow;

use chrono::{TimeDelta, Utc};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Reply, TestApp};

const POLICIES: &str = "/dx/apd/acl/v1/policies";
const REQUESTS: &str = "/dx/apd/acl/v1/policies/requests";
const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const SERVER: &str = "rs.city.example";

/// A caller of this API, and the headers that it always sends.
#[derive(Clone)]
struct User {
    client: Client,
    headers: Vec<(&'static str, String)>,
}

impl From<Client> for User {
    fn from(client: Client) -> Self {
        Self { client, headers: Vec::new() }
    }
}

impl User {
    fn with(&self, header: &'static str, value: &str) -> Self {
        let mut user = self.clone();
        user.headers.push((header, value.into()));
        user
    }

    fn acting_for(&self, delegator: &str) -> Self {
        self.with("on-behalf-of", delegator)
    }

    /// The id of this provider's resource on `SERVER`.
    fn item(&self, name: &str) -> String {
        self.client.id(&format!("{SERVER}/{name}"))
    }

    async fn send(&self, method: Method, path: &str, body: Option<Value>) -> Reply {
        let mut request = self.client.request(method, path);
        for (name, value) in &self.headers {
            request = request.header(*name, value);
        }
        Reply::to(request.body(body.map(|body| body.to_string()).unwrap_or_default())).await
    }

    async fn get(&self, path: &str) -> Reply {
        self.send(Method::GET, path, None).await
    }

    async fn post(&self, path: &str, body: Value) -> Reply {
        self.send(Method::POST, path, Some(body)).await
    }

    async fn deletes(&self, path: &str, id: &str) -> Reply {
        self.send(Method::DELETE, path, Some(json!({ "id": id }))).await
    }

    async fn rows(&self, path: &str) -> Vec<Value> {
        self.get(path).await.ok()["results"].as_array().unwrap().clone()
    }

    /// One field of every row.
    async fn column(&self, path: &str, field: &str) -> Vec<String> {
        self.rows(path).await.iter().map(|row| row[field].as_str().unwrap().to_owned()).collect()
    }

    async fn asks(&self, item: &str) -> Reply {
        self.asks_with(item, json!({})).await
    }

    async fn asks_with(&self, item: &str, more: Value) -> Reply {
        self.post(REQUESTS, merged(json!({"itemId": item, "itemType": "RESOURCE"}), more)).await
    }

    async fn decides(&self, request: &str, status: &str) -> Reply {
        self.decides_with(request, json!({ "status": status })).await
    }

    async fn decides_with(&self, request: &str, more: Value) -> Reply {
        let body = merged(json!({"requestId": request, "status": "granted"}), more);
        self.send(Method::PUT, REQUESTS, Some(body)).await
    }

    async fn allows(&self, consumer: &str, item: &str) -> Reply {
        self.allows_with(consumer, item, json!({})).await
    }

    async fn allows_with(&self, consumer: &str, item: &str, more: Value) -> Reply {
        self.post(POLICIES, json!({"request": [merged(entry(consumer, item), more)]})).await
    }

    async fn appoints(&self, delegate: &str, role: &str) -> Reply {
        self.post(DELEGATIONS, json!({"email": delegate, "role": role})).await
    }

    async fn asks_for_token(&self, request: impl serde::Serialize) -> Reply {
        self.post("token", json!({ "request": request })).await
    }
}

/// The usual two: a provider and a consumer.
fn asha_and_arun(app: &TestApp) -> (User, User) {
    (app.provider(ASHA).into(), app.consumer(ARUN).into())
}

fn entry(consumer: &str, item: &str) -> Value {
    json!({"userEmail": consumer, "itemId": item, "itemType": "RESOURCE"})
}

fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

fn from_now(span: TimeDelta) -> String {
    (Utc::now() + span).format("%FT%T").to_string()
}

trait Envelope {
    /// The id of the one thing that the call created.
    fn id(self) -> String;

    /// The `detail` of a failure with this status, whose `type` and `title` must fit it.
    fn fails(self, status: u16) -> String;
}

impl Envelope for Reply {
    #[track_caller]
    fn id(self) -> String {
        self.ok()["results"][0]["id"].as_str().unwrap().to_owned()
    }

    #[track_caller]
    fn fails(self, status: u16) -> String {
        let (kind, title) = match status {
            400 => ("badRequest", "Bad Request"),
            401 => ("invalidAuthorizationToken", "Not Authorized"),
            403 => ("forbidden", "Forbidden"),
            404 => ("resourceNotFound", "Not Found"),
            405 => ("methodNotAllowed", "Method Not Allowed"),
            409 => ("conflict", "Conflict"),
            413 => ("payloadTooLarge", "Payload Too Large"),
            429 => ("tooManyRequests", "Too Many Requests"),
            503 => ("serviceUnavailable", "Service Unavailable"),
            _ => panic!("this API has no status {status}"),
        };
        assert_eq!(self.header("content-type"), Some("application/json"));
        let body = self.expect(status).json();
        let detail = body["detail"].as_str().expect("a detail").to_owned();
        assert_eq!(body, json!({"type": format!("urn:dx:acl:{kind}"), "title": title, "detail": detail}));
        detail
    }
}
