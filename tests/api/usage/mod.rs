//! Accounting: counts, records, reports and quotas.

mod counting;
mod delegates;
mod ended;
mod opening;
mod queued;
mod quotas;
mod records;
mod reports;
mod reviewing;
mod spenders;

use std::sync::atomic::{AtomicUsize, Ordering};

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Reply, TestApp, at_noon, eventually, root, signing_key};

const HOST: &str = "rs.city.example";
const ARUN: &str = "arun@uni.example";
const POLICIES: &str = "/dx/apd/acl/v1/policies";

/// A provider, a consumer and a resource server at one node, where no day ends soon.
struct Exchange {
    app: TestApp,
    asha: Client,
    arun: Client,
    server: Client,
}

impl Exchange {
    async fn with_policy(policy: &str) -> Self {
        Self::with("", policy).await
    }

    async fn with(settings: &str, policy: &str) -> Self {
        let mut app = TestApp::prepare(&format!("{}\noauth.signing_keys = ['signing.key']", at_noon())).await;
        app.configure(settings);
        app.write("signing.key", signing_key());
        app.write("ca.pem", root().pem());
        app.write("ca.key", root().key_pem());
        app.write("list.pem", root().crl(&[]));
        let app = app.started().await;
        let asha = app.provider("asha@city.example");
        asha.sets_policy(policy).await;
        Self { asha, arun: app.consumer(ARUN), server: app.resource_server(HOST), app }
    }

    fn id(&self, name: &str) -> String {
        self.asha.id(&format!("{HOST}/{name}"))
    }

    async fn token(&self, names: &[&str]) -> String {
        self.arun.gets_token(Vec::from_iter(names.iter().map(|name| self.id(name)))).await
    }

    async fn authorize(&self, token: &str, name: &str) -> Reply {
        let request =
            self.server.request(Method::GET, "authorize").header("token", token).header("x-api", "/");
        Reply::to(request.header("x-resource-id", self.id(name)).header("x-original-method", "GET")).await
    }

    async fn oauth_introspect(&self, token: &str) -> Value {
        Reply::to(self.server.request(Method::POST, "/oauth/introspect").form(&[("token", token)])).await.ok()
    }

    /// For each entry that an introspection shows, what is left of each quota.
    async fn left(&self, token: &str) -> Value {
        let reply = self.server.introspects(token).await.ok();
        let left = |entry: &Value| {
            Value::from_iter(entry["quotas"].as_array().into_iter().flatten().map(|it| it["left"].clone()))
        };
        reply["request"].as_array().unwrap().iter().map(left).collect()
    }

    /// What explain says is left of a consumer's first quota on `a`.
    async fn bytes_left(&self, consumer: &str) -> Value {
        let case = json!({"consumer": consumer, "request": self.id("a")});
        self.asha.post("acl/explain", case).await.ok()["quotas"][0]["left"].take()
    }

    /// Arun's, unless `fields` say otherwise.
    fn record(&self, name: &str, mut fields: Value) -> Value {
        let given = fields.as_object_mut().unwrap();
        given.entry("consumer").or_insert(ARUN.into());
        given.entry("id").or_insert(self.id(name).into());
        fields
    }

    /// In a batch with a new name.
    async fn report(&self, records: &[Value]) -> Reply {
        static BATCHES: AtomicUsize = AtomicUsize::new(0);
        let batch = BATCHES.fetch_add(1, Ordering::Relaxed).to_string();
        self.server.post("usage/report", json!({"batch": batch, "records": records})).await
    }

    /// The provider's.
    async fn usage(&self, mut query: Value) -> Reply {
        query["role"] = "provider".into();
        self.asha.post("usage", query).await
    }

    /// Tokens, calls and bytes, by the name that follows the host.
    async fn by_name(&self) -> Value {
        let (rows, start) = (self.usage(json!({"by": ["id"]})).await.ok()["rows"].take(), self.id(""));
        let row = |it: &Value| {
            (it["id"].as_str().unwrap().replace(&start, ""), json!([it["tokens"], it["calls"], it["bytes"]]))
        };
        rows.as_array().unwrap().iter().map(row).collect()
    }

    /// Waits until the provider's report has that many calls, or more.
    async fn awaits_calls(&self, calls: u64) {
        let total = async || self.usage(json!({"by": []})).await.ok()["rows"][0]["calls"].as_u64();
        eventually("the calls are counted", async || total().await >= Some(calls)).await;
    }
}
