//! A server on a database of its own, and the loads that can be put on it.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

use crate::load::{CONNECTIONS, Load, Until};
use crate::support::{Client, Party, Subject, TestApp, root};

pub const HOST: &str = "rs.city.example";

pub const USUAL_RULES: usize = 20;

pub struct Exchange {
    pub app: TestApp,
    pub consumers: Vec<Party>,
}

/// Only the last rule is about the consumers, so a search from the top would try them all.
pub fn policy(rules: usize) -> String {
    let others =
        (1..rules).map(|n| format!("u{n}@firm.example can access {HOST}/r{n} if api = '/latest';\n"));
    let last =
        format!("*@uni.example can access {HOST}/sensor.* for 1 day if api = '/latest' and cert.class >= 2");
    others.chain([last]).collect()
}

pub fn entry(provider: &Client, number: usize) -> Value {
    json!({ "id": provider.id(&format!("{HOST}/sensor.{number}")), "api": "/latest" })
}

impl Exchange {
    pub async fn start() -> Self {
        let mut app = TestApp::prepare("trust.refresh_seconds = 60").await;
        let mut serve = Command::new(crate::binary());
        serve.args(app.command(&["serve"]).get_args());
        app.restart_as(serve).await;
        let consumer = |n| root().issue(Subject::person(&format!("reader{n}@uni.example"), 2));
        Self { app, consumers: (0..CONNECTIONS).map(consumer).collect() }
    }

    pub async fn new_provider(&self, policy: &str) -> Client {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let provider =
            self.app.provider(&format!("officer{}@city.example", COUNT.fetch_add(1, Ordering::Relaxed)));
        provider.sets_policy(policy).await;
        provider
    }

    pub fn asking_for(&self, requests: impl Iterator<Item = Value>) -> Load {
        Load::new(
            self.app.port,
            "token",
            &self.consumers,
            requests.map(|request| json!({ "request": request })),
        )
    }

    pub fn asking(&self, provider: &Client) -> Load {
        self.asking_for((0..500).map(|number| entry(provider, number)))
    }

    pub async fn tokens(&self, rules: usize) -> Load {
        self.asking(&self.new_provider(&policy(rules)).await)
    }

    pub async fn introspections(&self, tokens: usize) -> Load {
        let provider = self.new_provider(&policy(USUAL_RULES)).await;
        let consumer = self.app.client(&self.consumers[0]);
        let body = async |number| json!({ "token": consumer.gets_token(entry(&provider, number)).await });
        let bodies: Vec<_> = stream::iter(0..tokens).map(body).buffer_unordered(64).collect().await;
        Load::new(self.app.port, "token/introspect", &[root().issue(Subject::resource_server(HOST))], bodies)
    }

    pub async fn store_tokens(&self, count: usize) {
        self.tokens(USUAL_RULES).await.run(Until::Sent(count)).await;
    }

    /// The most that it has held. Linux only.
    pub fn peak_mib(&mut self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.app.process().pid())).unwrap();
        let kib = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next());
        kib.unwrap().parse::<f64>().unwrap() / 1024.0
    }
}
