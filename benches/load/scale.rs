//! Ten times the size should cost about ten times at most, never a hundred.

use std::slice;

use serde_json::{Value, json};

use crate::exchange::{Exchange, HOST, USUAL_RULES, entry, policy};
use crate::load::{Load, Until};
use crate::support::{Client, Subject, root};
use crate::{Options, Report, median};

/// Between ten and a hundred, with room for noise and for caches that a larger size outgrows.
const MOST_GROWTH: f64 = 25.0;

/// How many times longer the slowest hundredth of requests may take beside a large compilation.
const MOST_DELAY: f64 = 5.0;

pub async fn measure(options: &Options, report: &mut Report) {
    let mut scale = Scale { options, report };
    scale.grow("Setting a policy: rules", 4000, setting_rules).await;
    scale.grow("Listing groups: members", 2000, listing_members).await;
    scale.grow("A token by group: members", 2000, asking_as_a_member).await;
    scale.grow("A token: entries", 100, asking_for_entries).await;
    scale.grow("An introspection: entries", 100, introspecting_entries).await;
    scale.grow("A token: stored tokens", 50_000, asking_beside_stored).await;
    scale.grow("An audit: its rows", 1000, auditing_rows).await;
    scale.grow("An audit of 100 rows: others' rows", 50_000, auditing_beside_stored).await;
    scale.grow("A token: providers", 200, asking_providers).await;
    scale.beside_a_compilation().await;
}

struct Scale<'a> {
    options: &'a Options,
    report: &'a mut Report,
}

impl Scale<'_> {
    /// Times a lone caller's requests, on a new server for each size.
    async fn grow(&mut self, work: &str, usual: usize, prepare: impl AsyncFn(&Exchange, usize) -> Load) {
        let milliseconds_at = async |size| {
            let exchange = Exchange::start().await;
            let mut load = prepare(&exchange, size).await;
            load.connections = 1;
            let mut rates = Vec::new();
            for _ in 0..self.options.rounds {
                rates.push(load.run(Until::Seconds(self.options.seconds / 5.0)).await.per_second);
            }
            1000.0 / median(rates.into_iter())
        };
        let size = self.options.size(usual);
        let (small, large) = (milliseconds_at(size).await, milliseconds_at(size * 10).await);
        let growth = large / small;
        let figures = format!(
            "{growth:5.1}x (most {MOST_GROWTH})  {small:.2} ms at {size}, {large:.2} ms at {}",
            size * 10
        );
        self.report.row(work, &figures, growth <= MOST_GROWTH);
    }

    async fn beside_a_compilation(&mut self) {
        let exchange = Exchange::start().await;
        let mut tokens = exchange.tokens(USUAL_RULES).await;
        tokens.connections = 4;
        let large = policy(self.options.size(42_500));
        let mebibytes = large.len() as f64 / f64::from(1 << 20);
        let provider = exchange.new_provider(&large).await;
        let mut compiling = as_provider(&exchange, &provider, "acl/set", [json!({ "policy": large })]);
        compiling.connections = 1;

        let until = Until::Seconds(self.options.seconds);
        let alone = tokens.run(until).await.p99_ms;
        let beside = tokio::join!(tokens.run(until), compiling.run(until)).0.p99_ms;
        let figures = format!(
            "{:5.1}x (most {MOST_DELAY})  p99 {alone:.2} ms alone, {beside:.2} ms beside it",
            beside / alone
        );
        let work = format!("Tokens beside a {mebibytes:.1} MiB policy being set");
        self.report.row(&work, &figures, beside / alone <= MOST_DELAY);
    }
}

fn as_provider(
    exchange: &Exchange,
    provider: &Client,
    route: &str,
    bodies: impl IntoIterator<Item = Value>,
) -> Load {
    Load::new(exchange.app.port, route, slice::from_ref(provider.party()), bodies)
}

async fn setting_rules(exchange: &Exchange, rules: usize) -> Load {
    let provider = exchange.new_provider(&policy(1)).await;
    as_provider(exchange, &provider, "acl/set", [json!({ "policy": policy(rules) })])
}

/// Every tenth membership is the first consumer's, each in another group.
async fn provider_with_members(exchange: &Exchange, members: usize) -> Client {
    let provider = exchange.new_provider("all can access * if consumer-in-group(g0)").await;
    let member = |n: usize| {
        let consumer = format!("reader{}@uni.example", n % 10);
        json!({ "consumer": consumer, "group": format!("g{}", n / 10), "valid-till": 24 })
    };
    as_provider(exchange, &provider, "group/add", (0..members).map(member)).run(Until::Sent(members)).await;
    provider
}

async fn listing_members(exchange: &Exchange, members: usize) -> Load {
    as_provider(exchange, &provider_with_members(exchange, members).await, "group/list", [json!({})])
}

async fn asking_as_a_member(exchange: &Exchange, members: usize) -> Load {
    exchange.asking(&provider_with_members(exchange, members).await)
}

async fn request_of(exchange: &Exchange, entries: usize) -> Value {
    let provider = exchange.new_provider(&policy(USUAL_RULES)).await;
    (0..entries).map(|number| entry(&provider, number)).collect()
}

async fn asking_for_entries(exchange: &Exchange, entries: usize) -> Load {
    exchange.asking_for([request_of(exchange, entries).await].into_iter())
}

async fn introspecting_entries(exchange: &Exchange, entries: usize) -> Load {
    let request = request_of(exchange, entries).await;
    let token = exchange.app.client(&exchange.consumers[0]).gets_token(&request).await;
    let server = root().issue(Subject::resource_server(HOST));
    Load::new(
        exchange.app.port,
        "token/introspect",
        &[server],
        [json!({ "token": token, "request": request })],
    )
}

async fn asking_beside_stored(exchange: &Exchange, tokens: usize) -> Load {
    exchange.store_tokens(tokens).await;
    exchange.tokens(USUAL_RULES).await
}

async fn auditing_rows(exchange: &Exchange, rows: usize) -> Load {
    let provider = exchange.new_provider(&policy(USUAL_RULES)).await;
    exchange.asking(&provider).run(Until::Sent(rows)).await;
    as_provider(exchange, &provider, "audit/tokens", [json!({ "hours": 24 })])
}

async fn auditing_beside_stored(exchange: &Exchange, tokens: usize) -> Load {
    exchange.store_tokens(tokens).await;
    auditing_rows(exchange, 100).await
}

async fn asking_providers(exchange: &Exchange, providers: usize) -> Load {
    let mut entries = Vec::new();
    for _ in 0..providers {
        entries.push(entry(&exchange.new_provider(&policy(USUAL_RULES)).await, 0));
    }
    exchange.asking_for(entries.into_iter())
}
