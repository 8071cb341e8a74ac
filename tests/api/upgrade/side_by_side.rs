//! The last release's binary and this one, on one database and under load. `.ci/check-upgrade` runs this.

use std::cell::{Cell, OnceCell, RefCell};
use std::process::Command;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;

use super::stories::{Nodes, Story};
use super::{Regulars, awaits_end_of_upgrade, check, oldest_format};
use crate::faults::link::{Link, State};
use crate::support::{Client, Reply, Subject, TestApp, at_noon, eventually};

/// How many clients run stories at once, and how many others get and introspect tokens.
const CLIENTS: usize = 3;
const PAUSE_BETWEEN_TOKENS: Duration = Duration::from_millis(5);

/// Of both the quota and `tokens_per_day`.
const LIMIT: usize = 40;
const SPENT_BEFORE: usize = 10;

async fn start_last_release(app: &mut TestApp) {
    let binary =
        std::env::var_os("DX_AUTH_RELEASED_BIN").expect("DX_AUTH_RELEASED_BIN names the last release");
    let mut serve = Command::new(binary);
    serve.env_clear().current_dir(app.path("")).args(["serve", "--config", "config.toml"]);
    app.restart_as(serve).await;
}

/// Clients that call the old node, and both nodes once the new one serves. Any unexpected reply is a panic.
struct Load<'a> {
    old: &'a TestApp,
    new: OnceCell<&'a TestApp>,
    is_over: Cell<bool>,
    tokens: RefCell<Vec<String>>,
}

impl<'a> Load<'a> {
    /// The nodes swap their parts with each turn.
    fn nodes(&self, turn: usize) -> Nodes<'a> {
        let pair = [self.old, self.new.get().unwrap_or(&self.old)];
        Nodes { first: pair[turn % 2], second: pair[1 - turn % 2] }
    }

    /// Runs the stories that need no command, until the new node serves. Then runs all, in both directions.
    async fn run_stories(&self, client: usize) {
        let stories = Story::ALL.into_iter().filter(|story| !matches!(story, Story::Suspension));
        for story in stories.cycle().skip(client * 3).take_while(|_| self.new.get().is_none()) {
            story.run(self.nodes(0)).await;
        }
        for story in Story::ALL {
            story.run(self.nodes(client)).await;
            story.run(self.nodes(client + 1)).await;
        }
    }

    /// Keeps requests under way at every moment, so that some meet the migrations.
    async fn get_tokens(&self, id: &str, client: usize) {
        let callers = || {
            let (nodes, consumer) = (self.nodes(client), Subject::person("ravi@college.example", 2));
            (nodes.caller(consumer), nodes.caller(Subject::resource_server("rs.city.example")))
        };
        for has_new_node in [false, true] {
            let ([consumer, _], [_, server]) = callers();
            while self.new.get().is_some() == has_new_node && !self.is_over.get() {
                let token = consumer.gets_token(id).await;
                server.introspects(&token).await.expect(200);
                self.tokens.borrow_mut().push(token);
                tokio::time::sleep(PAUSE_BETWEEN_TOKENS).await;
            }
        }
    }
}

/// Makes `LIMIT` requests at each node, all at once, of which just those that are left of the limit may succeed.
async fn assert_limit_is_exact(callers: [Client; 2], refusal: u16, request: impl AsyncFn(&Client) -> Reply) {
    let replies = join_all(callers.iter().cycle().take(2 * LIMIT).map(|caller| request(caller))).await;
    let mut statuses = Vec::from_iter(replies.iter().map(|reply| reply.status));
    statuses.sort_unstable();
    assert_eq!(statuses, [vec![200; LIMIT - SPENT_BEFORE], vec![refusal; LIMIT + SPENT_BEFORE]].concat());
}

/// Each node gives a cursor into each of the provider's lists, which must lead to the same page at both nodes.
async fn assert_cursors_carry_over([at_old, at_new]: &[Client; 2]) {
    let lists = [
        ("acl/history", "versions", json!({"limit": 1})),
        ("acl/proposals", "proposals", json!({"limit": 1})),
        ("audit/tokens", "as-provider", json!({"hours": 1, "limit": 2})),
        ("usage", "rows", json!({"role": "provider", "by": ["id"], "limit": 1})),
    ];
    for ((route, list, body), first) in lists.iter().flat_map(|list| [(list, at_old), (list, at_new)]) {
        let mut body = body.clone();
        body["cursor"] = first.post(route, body.clone()).await.ok()["next-cursor"].take();
        assert!(body["cursor"].is_string(), "{route} has only one page");
        let expected = at_old.post(route, body.clone()).await.ok()[list].take();
        assert!(expected.as_array().is_some_and(|rows| !rows.is_empty()), "{route}: {expected}");
        crate::release::assert_kept(route, &expected, &at_new.post(route, body).await.ok()[list]);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the last release's binary; run .ci/check-upgrade"]
async fn the_last_release_serves_rightly_beside_this_one_and_answers_nothing_once_shut_out() {
    let mut old = TestApp::prepare(&at_noon()).await;
    let mut new = old.prepare_twin();
    let link = Link::to(old.database()).await;
    old.configure(&link.settings());
    start_last_release(&mut old).await;

    let provider = old.provider("priya@town.example");
    let id = |name: &str| provider.id(&format!("rs.city.example/{name}"));
    provider.sets_policy("all can access */open").await;
    let limited = format!(
        "all can access */metered up to {LIMIT} calls per day; all can access */rationed if tokens_per_day < {LIMIT}"
    );
    provider.post("acl/append", json!({ "policy": limited })).await.ok();
    let (consumer, server) = (old.consumer("sara@college.example"), old.resource_server("rs.city.example"));
    let metered = consumer.gets_token(id("metered")).await;
    for _ in 0..SPENT_BEFORE {
        server.introspects(&metered).await.ok();
        consumer.gets_token(id("rationed")).await;
    }

    let load = Load { old: &old, new: OnceCell::new(), is_over: false.into(), tokens: RefCell::default() };
    let upgrade = async {
        eventually("the load is under way", async || load.tokens.borrow().len() > 100).await;
        assert_eq!(old.sql("SELECT to_regclass('compatibility')").await, "", "the old node is too new");
        let new = &mut new;
        new.restart().await;
        load.new.get_or_init(move || new);
        let nodes = load.nodes(0);
        let [consumers, servers] =
            [&consumer, &server].map(|it| [it.clone(), nodes.second.client(it.party())]);
        tokio::join!(
            assert_limit_is_exact(servers, 429, async |server| server.introspects(&metered).await),
            assert_limit_is_exact(consumers, 403, async |consumer| consumer.asks_for(id("rationed")).await),
        );
    };
    let stories = async {
        tokio::join!(upgrade, join_all((0..CLIENTS).map(|client| load.run_stories(client))));
        load.is_over.set(true);
    };
    let open = id("open");
    tokio::join!(stories, join_all((0..CLIENTS).map(|client| load.get_tokens(&open, client))));

    let (new, tokens) = (load.nodes(0).second, load.tokens.take());
    let servers = [server.clone(), new.client(server.party())];
    for some in tokens.chunks(8) {
        let asked = some.iter().flat_map(|token| servers.iter().map(|server| server.introspects(token)));
        join_all(asked).await.into_iter().for_each(|reply| drop(reply.expect(200)));
    }
    provider.post("acl/reviewers/set", json!({"reviewers": ["rita@town.example"]})).await.ok();
    for _ in 0..2 {
        provider.post("acl/append", json!({"policy": "all can access */more"})).await.expect(202);
    }
    assert_cursors_carry_over(&[provider.clone(), new.client(provider.party())]).await;
    let said = check(new).await;
    assert_eq!(said.matches("an older release are connected: dx-auth at ").count(), 1, "{said}");
    assert_eq!(oldest_format(new).await, "2");
    println!("{} tokens were issued under load, and are live at both nodes", tokens.len());

    let (at_new, at_old) = (Regulars::at(new).await, Regulars::at(&old).await);
    link.set(State::Cut);
    awaits_end_of_upgrade(new).await;
    link.set(State::Up);
    // Only once the old node reaches the database again do its refusals prove anything.
    let is_back = async || {
        at_old.all_get(503).await;
        old.log().contains("no longer admits a node of format 2")
    };
    eventually("the old node is told that it is shut out", is_back).await;
    for _ in 0..5 {
        at_old.all_get(503).await;
        at_new.all_get(200).await;
    }
    old.operations("/ready").await.expect(503);
}
