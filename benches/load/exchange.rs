//! A server on a database of its own, and the loads that can be put on it.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

use crate::far::Relay;
use crate::load::{CONNECTIONS, Load, Until};
use crate::support::{Client, Party, Subject, TestApp, TestDatabase, root, signing_key};

pub const HOST: &str = "rs.city.example";

pub const USUAL_RULES: usize = 20;

pub const POLICIES: &str = "/dx/apd/acl/v1/policies";

pub const ABOUT_OTHERS: &str = "*@firm.example can access *";

pub struct Exchange {
    pub app: TestApp,
    pub consumers: Vec<Party>,
    pub proxy: Party,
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

/// For the first consumer, on `r0`, `r1` and so on.
pub fn access_policies(provider: &Client, count: usize) -> Value {
    let policy = |n| json!({"userEmail": email(0), "itemId": provider.id(&format!("{HOST}/r{n}")), "itemType": "RESOURCE"});
    json!({ "request": Vec::from_iter((0..count).map(policy)) })
}

/// The command that runs the measured binary as this node.
pub fn serve(app: &TestApp) -> Command {
    let mut serve = Command::new(crate::binary());
    serve.args(app.command(&["serve"]).get_args());
    serve
}

async fn restart(app: &mut TestApp) {
    app.restart_as(serve(app)).await;
}

pub fn email(consumer: usize) -> String {
    format!("reader{consumer}@uni.example")
}

impl Exchange {
    pub async fn start() -> Self {
        Self::start_on(TestDatabase::new().await, "").await
    }

    /// The node reaches its database through the relay, which can put it far away.
    pub async fn start_relayed(database: Arc<TestDatabase>) -> (Self, Relay) {
        let relay = Relay::to(&database.url);
        (Self::start_on(database, &relay.setting()).await, relay)
    }

    async fn start_on(database: Arc<TestDatabase>, settings: &str) -> Self {
        let mut app = TestApp::prepare_on(
            Some(database),
            "trust.refresh_seconds = 60
             ca = { certificate = 'root.pem', key = 'root.key' }
             keys.enabled = true
             oauth.signing_keys = ['signing.key']
             proxy = { certificates = ['proxy.pem'], certificate_header = 'client-cert' }",
        );
        app.configure(settings);
        app.write("root.key", root().key_pem());
        app.write("signing.key", signing_key());
        let proxy = root().issue(Subject::named("ingress"));
        app.write("proxy.pem", proxy.pem());
        restart(&mut app).await;
        let consumer = |n| root().issue(Subject::person(&email(n), 2));
        Self { app, proxy, consumers: (0..CONNECTIONS).map(consumer).collect() }
    }

    pub async fn another_node(&self) -> TestApp {
        let mut twin = self.app.prepare_twin();
        restart(&mut twin).await;
        twin
    }

    pub async fn restart_with(&mut self, settings: &str) {
        self.app.configure(settings);
        restart(&mut self.app).await;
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

    pub async fn signed_tokens(&self) -> Load {
        let provider = self.new_provider(&policy(USUAL_RULES)).await;
        let form = |number| {
            let mut detail = entry(&provider, number);
            detail["type"] = "iudx".into();
            let fields = [
                ("grant_type", "client_credentials"),
                ("authorization_details", &json!([detail]).to_string()),
            ];
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish().into()
        };
        Load::new(self.app.port, "POST /oauth/token", &self.consumers, (0..500).map(form))
    }

    pub async fn tokens_by_group(&self) -> Load {
        let provider =
            self.new_provider(&format!("all can access {HOST}/* if consumer-in-group(staff)")).await;
        for consumer in (0..CONNECTIONS).map(email) {
            provider
                .post("group/add", json!({"consumer": consumer, "group": "staff", "valid-till": 24}))
                .await
                .ok();
        }
        self.asking(&provider)
    }

    pub async fn tokens_by_access_policy(&self) -> Load {
        let provider = self.new_provider(ABOUT_OTHERS).await;
        let ward = provider.id(&format!("{HOST}/ward"));
        let policy = |n| json!({"userEmail": email(n), "itemId": ward, "itemType": "RESOURCE_GROUP"});
        let policies: Vec<_> = (0..CONNECTIONS).map(policy).collect();
        provider.post(POLICIES, json!({ "request": policies })).await.ok();
        self.asking_for((0..500).map(|number| format!("{ward}/{number}").into()))
    }

    pub async fn tokens_under_a_daily_limit(&self) -> Load {
        self.asking(&self.new_provider(&format!("all can access {HOST}/* if tokens_per_day < 1000000")).await)
    }

    pub async fn refusals(&self) -> Load {
        let mut load = self.asking(&self.new_provider(ABOUT_OTHERS).await);
        load.status = "403";
        load
    }

    /// Gets and revokes twenty tokens a second.
    pub async fn keep_revoking(&self) {
        let provider = self.new_provider(&policy(USUAL_RULES)).await;
        let consumer = self.app.client(&self.consumers[0]);
        let mut ticks = tokio::time::interval(Duration::from_millis(50));
        loop {
            ticks.tick().await;
            let token = consumer.gets_token(entry(&provider, 0)).await;
            consumer.post("token/revoke", json!({ "tokens": [token] })).await.ok();
        }
    }

    pub async fn introspections(&self, tokens: usize) -> Load {
        let provider = self.new_provider(&policy(USUAL_RULES)).await;
        let consumer = self.app.client(&self.consumers[0]);
        let body =
            async |number| json!({ "token": consumer.gets_token(entry(&provider, number % 2000)).await });
        self.introspecting(stream::iter(0..tokens).map(body).buffer_unordered(64).collect().await)
    }

    /// As `introspections`, with each token checked for its own id and api.
    pub async fn checks(&self, tokens: usize) -> Load {
        let provider = self.new_provider(&policy(USUAL_RULES)).await;
        let consumer = self.app.client(&self.consumers[0]);
        let body = async |number| {
            let entry = entry(&provider, number % 2000);
            json!({ "token": consumer.gets_token(&entry).await, "id": entry["id"], "api": entry["api"], "method": "GET" })
        };
        let bodies: Vec<Value> = stream::iter(0..tokens).map(body).buffer_unordered(64).collect().await;
        Load::new(self.app.port, "token/check", &[root().issue(Subject::resource_server(HOST))], bodies)
    }

    /// A token for each of 500 ids and that many consumers, under a rule with `terms` such as a quota.
    pub async fn introspections_of(&self, consumers: usize, terms: &str) -> Load {
        let provider =
            self.new_provider(&policy(USUAL_RULES).replace("for 1 day", &format!("for 1 day {terms}"))).await;
        let clients = Vec::from_iter(self.consumers[..consumers].iter().map(|party| self.app.client(party)));
        let body = async |n: usize| json!({ "token": clients[n % consumers].gets_token(entry(&provider, n / consumers)).await });
        self.introspecting(stream::iter(0..500 * consumers).map(body).buffer_unordered(64).collect().await)
    }

    fn introspecting(&self, bodies: Vec<Value>) -> Load {
        Load::new(self.app.port, "token/introspect", &[root().issue(Subject::resource_server(HOST))], bodies)
    }

    /// The consumer and the group are SQL, which may use `n`.
    pub async fn add_members(&self, provider: &Client, consumer: &str, group: &str, count: usize) {
        let provider = provider.provider_id();
        let rows = format!(
            "'{provider}', {consumer}, {group}, now(), now() + '1 day' FROM generate_series(1, {count}) n"
        );
        self.app.sql(&format!("INSERT INTO memberships SELECT {rows}")).await;
    }

    /// A token of the first consumer, for single resources.
    pub async fn large_token(&self, provider: &Client, entries: usize) -> String {
        let (consumer, mut token) = (self.app.client(&self.consumers[0]), Value::Null);
        for numbers in Vec::from_iter(0..entries).chunks(1000) {
            let request = Vec::from_iter(numbers.iter().map(|number| entry(provider, *number)));
            token = consumer.post("token", json!({"request": request, "existing-token": token})).await.ok()["token"].take();
        }
        token.as_str().unwrap().into()
    }

    /// Tokens of 32 entries, each of which carries 250 KB of constraints.
    pub async fn provider_with_large_constraints(&self, tokens: usize) -> Client {
        let provider = self.new_provider(ABOUT_OTHERS).await;
        let (ward, constraints) = (provider.id(&format!("{HOST}/ward")), json!({"a": "x".repeat(250_000)}));
        let policy = json!({"userEmail": email(0), "itemId": ward, "itemType": "RESOURCE_GROUP", "constraints": constraints});
        provider.post(POLICIES, json!({ "request": [policy] })).await.ok();
        let consumer = self.app.client(&self.consumers[0]);
        for _ in 0..tokens {
            consumer.gets_token(Vec::from_iter((0..32).map(|n| format!("{ward}/{n}")))).await;
        }
        provider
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
