//! Short uses of each feature, which cross between two nodes and check every answer. Each run has people of its own.

use std::sync::atomic::{AtomicUsize, Ordering};

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Reply, Subject, TestApp, root};

const POLICIES: &str = "/dx/apd/acl/v1/policies";
const REQUESTS: &str = "/dx/apd/acl/v1/policies/requests";
const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

/// Access is given at the first node, and taken away at the second. They may be the same.
#[derive(Clone, Copy)]
pub struct Nodes<'a> {
    pub first: &'a TestApp,
    pub second: &'a TestApp,
}

impl Nodes<'_> {
    /// One caller with one certificate, at the first node and at the second.
    pub fn caller(self, subject: Subject) -> [Client; 2] {
        let party = root().issue(subject);
        [self.first.client(&party), self.second.client(&party)]
    }

    fn new_person(self, class: u8) -> [Client; 2] {
        static PEOPLE: AtomicUsize = AtomicUsize::new(0);
        let email = format!("person{}@town.example", PEOPLE.fetch_add(1, Ordering::Relaxed));
        self.caller(Subject::person(&email, class))
    }
}

#[derive(Clone, Copy)]
pub enum Story {
    Revocation,
    Rules,
    Members,
    Proposal,
    Grant,
    Delegation,
    Console,
    Quota,
    /// This one runs commands of the binary under test, which migrate the database.
    Suspension,
}

impl Story {
    pub const ALL: [Self; 9] = [
        Self::Revocation,
        Self::Rules,
        Self::Members,
        Self::Proposal,
        Self::Grant,
        Self::Delegation,
        Self::Console,
        Self::Quota,
        Self::Suspension,
    ];

    pub async fn run(self, nodes: Nodes<'_>) {
        let cast = Cast::at(nodes);
        match self {
            Self::Revocation => cast.revocation().await,
            Self::Rules => cast.rules().await,
            Self::Members => cast.members().await,
            Self::Proposal => cast.proposal().await,
            Self::Grant => cast.grant().await,
            Self::Delegation => cast.delegation().await,
            Self::Console => cast.console().await,
            Self::Quota => cast.quota().await,
            Self::Suspension => cast.suspension().await,
        }
    }
}

/// Each caller is there twice: at the first node and at the second.
struct Cast<'a> {
    nodes: Nodes<'a>,
    provider: [Client; 2],
    consumer: [Client; 2],
    server: [Client; 2],
    id: String,
}

fn created(reply: Reply) -> Value {
    reply.ok()["results"][0]["id"].take()
}

async fn deletes(client: &Client, path: &str, id: Value) {
    Reply::to(client.request(Method::DELETE, path).json(&json!({ "id": id }))).await.ok();
}

impl<'a> Cast<'a> {
    fn at(nodes: Nodes<'a>) -> Self {
        let provider = nodes.new_person(3);
        Self {
            id: provider[0].id("rs.city.example/lights"),
            consumer: nodes.new_person(2),
            server: nodes.caller(Subject::resource_server("rs.city.example")),
            provider,
            nodes,
        }
    }

    async fn both_answer(&self, tokens: &[String], status: u16) {
        for token in tokens {
            for server in &self.server {
                server.introspects(token).await.expect(status);
            }
        }
    }

    /// Gets a token from each node, and finds that both nodes accept both.
    async fn has_access(&self) -> [String; 2] {
        let tokens =
            [self.consumer[0].gets_token(&self.id).await, self.consumer[1].gets_token(&self.id).await];
        self.both_answer(&tokens, 200).await;
        tokens
    }

    async fn has_lost_access(&self, tokens: &[String]) {
        self.both_answer(tokens, 403).await;
        for consumer in &self.consumer {
            consumer.asks_for(&self.id).await.expect(403);
        }
    }

    async fn both_show(&self, route: &str, body: Value, text: &str) {
        for provider in &self.provider {
            let shown = provider.post(route, body.clone()).await.expect(200).text();
            assert!(shown.contains(text), "{route} lacks {text}: {shown}");
        }
    }

    async fn both_list(&self, path: &str, rows: usize) {
        for provider in &self.provider {
            assert_eq!(provider.get(path).await.ok()["results"].as_array().unwrap().len(), rows, "{path}");
        }
    }

    fn consumer_email(&self) -> String {
        self.consumer[0].party().email()
    }

    async fn revocation(&self) {
        self.provider[0].sets_policy("all can access *").await;
        let [revoked, kept] = self.has_access().await;
        self.consumer[1].post("token/revoke", json!({ "tokens": [revoked] })).await.ok();
        self.both_answer(&[revoked], 403).await;
        self.both_answer(&[kept], 200).await;
        self.both_show("audit/tokens", json!({"hours": 1}), &self.consumer_email()).await;
    }

    async fn rules(&self) {
        self.provider[0].sets_policy("all can access *").await;
        let tokens = self.has_access().await;
        let narrower = json!({"policy": "all can access */buses", "revoke-tokens": true});
        self.provider[1].post("acl/set", narrower).await.ok();
        self.has_lost_access(&tokens).await;
        self.provider[0].post("acl/append", json!({"policy": "all can access */lights"})).await.ok();
        self.has_access().await;
        self.both_answer(&tokens, 403).await;
        self.both_show("acl/history", json!({}), "*/buses").await;
    }

    async fn members(&self) {
        let consumer = self.consumer_email();
        self.provider[0].sets_policy("all can access * if consumer-in-group(crew)").await;
        self.has_lost_access(&[]).await;
        let member = json!({"consumer": consumer, "group": "crew", "valid-till": 48});
        self.provider[0].post("group/add", member).await.ok();
        let tokens = self.has_access().await;
        self.both_show("group/list", json!({}), &consumer).await;
        let removal = json!({"consumer": consumer, "group": "crew", "revoke-tokens": true});
        self.provider[1].post("group/delete", removal).await.ok();
        self.has_lost_access(&tokens).await;
    }

    async fn proposal(&self) {
        let reviewer = self.nodes.new_person(3);
        self.provider[0].sets_policy("all can access */lights").await;
        let tokens = self.has_access().await;
        self.provider[1]
            .post("acl/reviewers/set", json!({"reviewers": [reviewer[0].party().email()]}))
            .await
            .ok();
        let change = json!({"policy": "all can access */buses", "revoke-tokens": true});
        let id = self.provider[0].post("acl/set", change).await.expect(202).json()["proposal"].take();
        self.both_show("acl/proposals", json!({}), "pending").await;
        self.both_answer(&tokens, 200).await;
        reviewer[1].post("acl/approve", json!({ "id": id })).await.ok();
        self.has_lost_access(&tokens).await;
    }

    async fn grant(&self) {
        let mut item = json!({"itemId": self.id, "itemType": "RESOURCE"});
        self.provider[0].sets_policy("all can access */buses").await;
        let request = created(self.consumer[0].post(REQUESTS, item.clone()).await);
        self.both_list(REQUESTS, 1).await;
        let decision = json!({"requestId": request, "status": "rejected"});
        Reply::to(self.provider[1].request(Method::PUT, REQUESTS).json(&decision)).await.ok();
        self.has_lost_access(&[]).await;

        item["userEmail"] = self.consumer_email().into();
        let grant = created(self.provider[0].post(POLICIES, json!({ "request": [item] })).await);
        let tokens = self.has_access().await;
        self.both_list(POLICIES, 1).await;
        deletes(&self.provider[1], POLICIES, grant).await;
        self.has_lost_access(&tokens).await;
    }

    async fn delegation(&self) {
        let (delegate, consumer) = (self.nodes.new_person(2), self.consumer_email());
        let grant = json!({"userEmail": consumer, "itemId": self.id, "itemType": "RESOURCE"});
        self.provider[0].post(POLICIES, json!({ "request": [grant] })).await.ok();
        let appointment = json!({"email": delegate[0].party().email(), "role": "consumer"});
        let delegation = created(self.consumer[0].post(DELEGATIONS, appointment).await);
        let request = delegate[1].request(Method::POST, "token").header("on-behalf-of", &consumer);
        let reply = Reply::to(request.json(&json!({ "request": self.id }))).await.ok();
        let tokens = [reply["token"].as_str().unwrap().to_owned()];
        self.both_answer(&tokens, 200).await;
        deletes(&self.consumer[1], DELEGATIONS, delegation).await;
        self.both_answer(&tokens, 403).await;
    }

    async fn console(&self) {
        self.provider[0].sets_policy("all can access *").await;
        let browsers = [self.nodes.first.anonymous(), self.nodes.second.anonymous()];
        let link = self.provider[0].post("console/link", json!({})).await.ok();
        let (_, path) = link["url"].as_str().unwrap().split_once("/console").unwrap();
        let entered = browsers[1].get(&format!("/console{path}")).await.expect(303);
        let cookie = entered.header("set-cookie").unwrap().split(';').next().unwrap();
        for browser in &browsers {
            for page in ["policy/history", "reviews", "people", "requests", "tokens"] {
                let request = browser.request(Method::GET, &format!("/console/{page}"));
                Reply::to(request.header("cookie", cookie)).await.expect(200);
            }
        }
        browsers[0].get(&format!("/console{path}")).await.expect(401);
    }

    async fn quota(&self) {
        self.provider[0].sets_policy("all can access * up to 4 calls per day, 1 MB per month").await;
        let tokens = self.has_access().await;
        self.both_answer(&tokens, 429).await;
        let record = json!({"consumer": self.consumer_email(), "id": self.id, "bytes": 4321});
        let report = json!({"batch": uuid::Uuid::new_v4().simple().to_string(), "records": [record]});
        // The second node must know that the first has counted this batch.
        for server in &self.server {
            server.post("usage/report", report.clone()).await.ok();
        }
        for provider in &self.provider {
            let usage = provider.post("usage", json!({"role": "provider", "by": []})).await.ok();
            let row = &usage["rows"][0];
            assert_eq!(json!([row["tokens"], row["calls"], row["bytes"]]), json!([2, 4, 4321]));
        }
    }

    async fn suspension(&self) {
        let consumer = self.consumer_email();
        self.provider[0].sets_policy("all can access *").await;
        let tokens = self.has_access().await;
        // The commands take the settings of a node, but do not call it.
        self.nodes.first.run(&["admin", "suspend", &consumer]).await.ok();
        self.has_lost_access(&tokens).await;
        self.nodes.first.run(&["admin", "resume", &consumer]).await.ok();
        self.has_access().await;
    }
}
