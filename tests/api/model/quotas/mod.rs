//! Random calls, reports and policies under quotas, on two nodes that are killed now and then. Every answer, and
//! every `left`, must be the model's.

mod records;
mod world;

use std::collections::BTreeMap;

use futures_util::{FutureExt, StreamExt, stream};
use rand::prelude::*;
use reqwest::Method;
use serde_json::{Value, json};

use self::world::{Quota, Rule, Token, World};
use super::setting;
use super::world::matches;
use crate::support::{Client, Reply, Subject, TestApp, at_noon, root};

const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";
const OPERATIONS: usize = 150;
const PEOPLE: usize = 3;
const CALLS_IN_A_RUSH: usize = 40;
const NAMES: [&str; 3] = ["cctv", "ward/1", "ward/2"];
const PATTERNS: [&str; 5] = ["cctv", "ward/1", "ward/2", "ward/*", "*"];

#[tokio::test]
async fn two_nodes_give_never_one_call_too_many_and_none_too_few() {
    let app = TestApp::start_with(&at_noon()).await;
    let mut nodes = [app.twin().await, app];
    let (first, mut refusals, mut late_reports) = (setting("MODEL_FIRST_SEED", 0), 0, 0);
    for seed in first..first + setting("MODEL_SEEDS", 6) {
        eprintln!("seed {seed}");
        let mut run = Run::new(&mut nodes, seed).await;
        for step in 0..OPERATIONS {
            match (run.below(100), run.world.tokens.len()) {
                (0..5, _) => run.set_policy().await,
                (5..20, _) | (_, 0) => run.get_token().await,
                _ if step % 50 == 25 => run.rush(true).await,
                (20..25, _) => run.rush(false).await,
                (25..40, _) => run.report(step).await,
                (40..45, _) => run.end_token().await,
                (45..48, _) => run.replace_delegation().await,
                (48..65, _) => run.authorize().await,
                _ => run.introspect().await,
            }
        }
        run.compare_reports().await;
        refusals += run.refusals;
        late_reports += run.late_reports;
    }
    assert!(refusals > 0, "a run that spends no quota proves nothing");
    assert!(late_reports > 0, "no delegate's use was reported late");
}

struct Run<'a> {
    nodes: &'a mut [TestApp; 2],
    random: StdRng,
    world: World,
    provider: [Client; 2],
    people: Vec<[Client; 2]>,
    server: [Client; 2],
    /// The id of each delegate's delegation.
    delegations: BTreeMap<usize, Value>,
    refusals: usize,
    /// How many records spent a delegator's quota through a token that had ended.
    late_reports: usize,
}

impl<'a> Run<'a> {
    /// Each person is the delegate of the first.
    async fn new(nodes: &'a mut [TestApp; 2], seed: u64) -> Self {
        let clients = |subject| {
            let party = root().issue(subject);
            nodes.each_ref().map(|node| node.client(&party))
        };
        let mut run = Self {
            random: StdRng::seed_from_u64(seed),
            world: World::default(),
            provider: clients(Subject::person(&format!("officer.{seed}@city.example"), 3)),
            people: (0..PEOPLE)
                .map(|n| clients(Subject::person(&format!("reader{n}.{seed}@uni.example"), 2)))
                .collect(),
            server: clients(Subject::resource_server("rs.city.example")),
            delegations: BTreeMap::new(),
            refusals: 0,
            late_reports: 0,
            nodes,
        };
        for delegate in 1..PEOPLE {
            run.appoint(delegate).await;
        }
        run.set_policy().await;
        run
    }

    fn below(&mut self, end: usize) -> usize {
        self.random.random_range(0..end)
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    fn email(&self, person: usize) -> String {
        self.people[person][0].party().email()
    }

    fn id(&self, resource: &str) -> String {
        self.provider[0].id(&format!("rs.city.example/{resource}"))
    }

    fn any_server(&mut self) -> Client {
        self.pick(&self.server.clone())
    }

    fn recent_token(&mut self) -> Token {
        let tokens = self.world.tokens.len();
        let place = tokens - 1 - self.below(tokens.min(5));
        self.world.tokens[place].clone()
    }

    /// The last rule covers all. Limits lie a little above what was used, so that they are reached.
    async fn set_policy(&mut self) {
        self.world.rules.clear();
        for after in (0..=self.below(4)).rev() {
            let (consumer, resource) = match after {
                0 => (None, "*"),
                _ => (self.pick(&[None, None, Some(0), Some(1)]), self.pick(&PATTERNS)),
            };
            let (unit, per) =
                (self.pick(&["calls", "calls", "calls", "bytes"]), self.pick(&["day", "month"]));
            let unlimited = (self.below(PEOPLE), Quota { resource, limit: u64::MAX, unit, per });
            let limit = u64::MAX - self.world.left(&unlimited) + self.below(30) as u64;
            self.world.rules.push(Rule { consumer, quota: Quota { limit, ..unlimited.1 } });
        }
        let text = |Rule { consumer, quota: Quota { resource, limit, unit, per } }: &Rule| {
            let (consumer, unit) =
                (consumer.map_or("all".into(), |it| self.email(it)), unit.replace("bytes", "B"));
            format!("{consumer} can access rs.city.example/{resource} up to {limit} {unit} per {per}")
        };
        let policy = Vec::from_iter(self.world.rules.iter().map(text)).join(";\n");
        self.pick(&self.provider.clone()).sets_policy(&policy).await;
    }

    async fn get_token(&mut self) {
        let consumer = self.below(PEOPLE);
        let people = if consumer > 0 && self.below(3) == 0 { vec![consumer, 0] } else { vec![consumer] };
        let count = self.pick(&[1, 1, 2, 3]);
        let resources = Vec::from_iter(PATTERNS.sample(&mut self.random, count).copied());
        let body = json!({"request": Vec::from_iter(resources.iter().map(|it| self.id(it)))});
        let request = self.pick(&self.people[consumer].clone()).request(Method::POST, "token").json(&body);
        let request =
            people[1..].iter().fold(request, |request, it| request.header("on-behalf-of", self.email(*it)));
        let text = Reply::to(request).await.ok()["token"].as_str().unwrap().to_owned();
        let entry =
            |resource| (resource, people.iter().flat_map(|it| self.world.quotas(*it, resource)).collect());
        let entries = resources.into_iter().map(entry).collect();
        self.world.tokens.push(Token { text, people, is_former_delegates: false, entries });
    }

    /// For all the token's entries, or with a request that names some.
    async fn introspect(&mut self) {
        let token = self.recent_token();
        let all = Vec::from_iter(0..token.entries.len());
        let named = Vec::from_iter(all.iter().copied().filter(|_| self.below(4) == 0));
        let request = Vec::from_iter(named.iter().rev().map(|&entry| self.id(token.entries[entry].0)));
        let body = json!({"token": token.text, "request": request});
        let reply = self.any_server().post("token/introspect", body).await;

        let mut after = self.world.clone();
        let holding = Vec::from_iter(all.into_iter().filter(|&entry| {
            match named.is_empty() || named.contains(&entry) {
                true => after.charge(&token, entry, token.entries[entry].0),
                false => self.world.holds(&token, entry),
            }
        }));
        if holding.is_empty() || named.iter().any(|entry| !holding.contains(entry)) {
            self.refusals += 1;
            assert!(reply.expect(429).header("retry-after").is_some());
            return;
        }
        self.world = after;
        let expected =
            holding.iter().map(|&it| json!([self.id(token.entries[it].0), self.world.shown(&token, it)]));
        let reply = reply.ok();
        let shown =
            reply["request"].as_array().unwrap().iter().map(|entry| json!([entry["id"], entry["quotas"]]));
        assert_eq!(Vec::from_iter(shown), Vec::from_iter(expected), "{token:?} {named:?}");
    }

    fn gateway_check(&mut self, token: &Token, name: &str) -> reqwest::RequestBuilder {
        let request = self.any_server().request(Method::GET, "authorize").header("token", &token.text);
        request.header("x-resource-id", self.id(name)).header("x-api", "/").header("x-original-method", "GET")
    }

    /// By the first entry that covers the name and holds.
    fn expect_check(&mut self, token: &Token, name: &'static str) -> bool {
        (0..token.entries.len())
            .any(|entry| matches(token.entries[entry].0, name) && self.world.charge(token, entry, name))
    }

    async fn authorize(&mut self) {
        let (token, name) = (self.recent_token(), self.pick(&NAMES));
        let reply = Reply::to(self.gateway_check(&token, name)).await;
        let is_covered = token.entries.iter().any(|(resource, _)| matches(resource, name));
        let is_allowed = self.expect_check(&token, name);
        let reply = reply.expect(if is_allowed { 200 } else { 403 });
        assert_eq!(reply.header("retry-after").is_some(), is_covered && !is_allowed);
    }

    /// Many like checks at once, on both nodes. Only those that a killed node left unanswered may count or not.
    async fn rush(&mut self, kills_a_node: bool) {
        let token = self.recent_token();
        let name = NAMES.into_iter().find(|name| matches(token.entries[0].0, name)).unwrap();
        let (counted_before, victim, when) = (self.counted_calls().await, self.below(2), self.below(8));
        let checks = Vec::from_iter((0..CALLS_IN_A_RUSH).map(|_| self.gateway_check(&token, name)));
        let mut replies = stream::iter(checks).map(|check| Reply::try_to(check).boxed()).buffer_unordered(16);
        let mut statuses = Vec::new();
        while let Some(reply) = replies.next().await {
            statuses.push(reply.ok().map(|reply| reply.status));
            if kills_a_node && statuses.len() == when + 1 {
                self.nodes[victim].kill();
            }
        }
        if kills_a_node {
            self.nodes[victim].restart().await;
        }
        let count = |status| statuses.iter().filter(|it| **it == status).count();
        let (allowed, refused, unanswered) = (count(Some(200)), count(Some(403)), count(None));
        assert_eq!(
            allowed + refused + if kills_a_node { unanswered } else { 0 },
            CALLS_IN_A_RUSH,
            "{statuses:?}"
        );
        let counted = (self.counted_calls().await - counted_before) as usize;
        assert!((allowed..=allowed + unanswered).contains(&counted), "{counted} counted of {statuses:?}");
        assert!(
            (0..counted).all(|_| self.expect_check(&token, name)),
            "{counted} calls are too many for {token:?}"
        );
        assert!(
            refused == 0 || !self.expect_check(&token, name),
            "{counted} calls are too few for {token:?}"
        );
    }

    async fn usage(&self, by: Value) -> Value {
        self.provider[0].post("usage", json!({"role": "provider", "by": by})).await.ok()["rows"].take()
    }

    async fn counted_calls(&self) -> u64 {
        self.usage(json!([])).await[0]["calls"].as_u64().unwrap()
    }

    async fn compare_reports(&self) {
        let rows = self.usage(json!(["consumer", "id"])).await;
        for (person, resource) in (0..PEOPLE).flat_map(|person| PATTERNS.map(|resource| (person, resource))) {
            let uses =
                || self.world.uses.iter().filter(|it| (it.people[0], it.resource) == (person, resource));
            let names_it = |token: &&Token| {
                !token.is_former_delegates
                    && token.people.contains(&person)
                    && token.entries.iter().any(|it| it.0 == resource)
            };
            let all = self.world.tokens.iter().chain(self.world.ended.iter().map(|(token, _)| token));
            let tokens = all.filter(names_it).count() as u64;
            let expected = [tokens, uses().map(|it| it.calls).sum(), uses().map(|it| it.bytes).sum()];
            let is_it =
                |row: &&Value| row["consumer"] == self.email(person) && row["id"] == self.id(resource);
            let row = rows.as_array().unwrap().iter().find(is_it);
            let found =
                ["tokens", "calls", "bytes"].map(|field| row.map_or(0, |row| row[field].as_u64().unwrap()));
            assert_eq!(found, expected, "person {person}, {resource}");
        }
    }
}
