//! Ten times the size should cost about ten times at most, never a hundred.

use std::slice;
use std::time::Instant;

use serde_json::{Value, json};

use crate::exchange::{ABOUT_OTHERS, Exchange, HOST, POLICIES, USUAL_RULES, access_policies, entry, policy};
use crate::load::{Load, Until};
use crate::support::{Client, Reply, Subject, root};
use crate::{Options, Report, median};

pub async fn measure(options: &Options, report: &mut Report) {
    let mut scale = Scale { options, report };
    scale.grow("Setting a policy: rules", 4000, setting_rules).await;
    scale.grow("Listing groups: members", 10_000, listing_members).await;
    scale.grow("A token by group: members", 2000, asking_as_a_member).await;
    scale.grow("A token: entries", 100, asking_for_entries).await;
    scale.grow("An introspection: entries", 100, introspecting_entries).await;
    scale.grow("A token: stored tokens", 50_000, asking_beside_stored).await;
    scale.grow("An audit: its rows", 1000, auditing_rows).await;
    scale.grow("An audit of 100 rows: others' rows", 50_000, auditing_beside_stored).await;
    scale.grow("A token: providers", 200, asking_providers).await;
    scale.grow("A token: values of its body, 10 apis", 3000, asking_with_a_body).await;
    scale.grow("An audit page: tokens with 8 MB of constraints", 3, auditing_constraints).await;
    scale.grow("Impact: access policies and tokens", 2000, replaying_access_policies).await;
    scale.grow("The first page of a list: its rows", 2000, listing_access_policies).await;
    scale.grow_by("Adding an entry to a token: entries", 900, large_token, add_an_entry).await;
    scale.grow_by("A request: pending ones, queued mails", 90, pending_requests, ask_and_withdraw).await;
    scale.grow_by("Revoking a token: stored tokens", 10_000, stored_tokens, revoke_a_token).await;
    scale
        .grow_by("Revoking a certificate: revoked ones", 10_000, revoked_certificates, revoke_a_certificate)
        .await;
    scale.grow_by("ca list: certificates", 10_000, revoked_certificates, list_certificates).await;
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
        let times = [milliseconds_at(size).await, milliseconds_at(size * 10).await];
        self.report.growth(work, size, times);
    }

    /// For work that is no single request. `prepare` gives what `once` needs.
    async fn grow_by<T>(
        &mut self,
        work: &str,
        usual: usize,
        prepare: impl AsyncFn(&Exchange, usize) -> T,
        once: impl AsyncFn(&Exchange, &T),
    ) {
        let milliseconds_at = async |size| {
            let exchange = Exchange::start().await;
            let (prepared, mut times) = (prepare(&exchange, size).await, Vec::new());
            for _ in 0..3 * self.options.rounds {
                let began = Instant::now();
                once(&exchange, &prepared).await;
                times.push(began.elapsed().as_secs_f64() * 1000.0);
            }
            median(times.into_iter())
        };
        let size = self.options.size(usual);
        let times = [milliseconds_at(size).await, milliseconds_at(size * 10).await];
        self.report.growth(work, size, times);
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
    exchange
        .add_members(&provider, "'reader' || n % 10 || '@uni.example'", "'g' || (n - 1) / 10", members)
        .await;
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

async fn asking_with_a_body(exchange: &Exchange, values: usize) -> Load {
    let provider = exchange.new_provider("all can access * if not body.wards contains 7").await;
    let (id, apis) = (provider.id(&format!("{HOST}/a")), Vec::from_iter((0..10).map(|n| format!("/{n}"))));
    exchange.asking_for([json!({"id": id, "apis": apis, "body": {"wards": vec![1; values]}})].into_iter())
}

async fn auditing_constraints(exchange: &Exchange, tokens: usize) -> Load {
    as_provider(
        exchange,
        &exchange.provider_with_large_constraints(tokens).await,
        "audit/tokens",
        [json!({"hours": 1})],
    )
}

async fn provider_with_access_policies(exchange: &Exchange, count: usize) -> Client {
    let provider = exchange.new_provider(ABOUT_OTHERS).await;
    provider.post(POLICIES, access_policies(&provider, count)).await.ok();
    provider
}

/// One token for each policy.
async fn replaying_access_policies(exchange: &Exchange, count: usize) -> Load {
    let provider = provider_with_access_policies(exchange, count).await;
    let requests = (0..count).map(|n| json!({ "request": provider.id(&format!("{HOST}/r{n}")) }));
    Load::new(exchange.app.port, "token", &exchange.consumers[..1], requests).run(Until::Sent(count)).await;
    as_provider(exchange, &provider, "acl/impact", [json!({ "policy": ABOUT_OTHERS })])
}

async fn listing_access_policies(exchange: &Exchange, count: usize) -> Load {
    let provider = provider_with_access_policies(exchange, count).await;
    as_provider(exchange, &provider, &format!("GET {POLICIES}?limit=25"), [json!({})])
}

/// A consumer, and the body of its next request.
type Call = (Client, Value);

async fn large_token(exchange: &Exchange, entries: usize) -> Call {
    let provider = exchange.new_provider(&policy(USUAL_RULES)).await;
    let body = json!({"request": entry(&provider, 0), "existing-token": exchange.large_token(&provider, entries).await});
    (exchange.app.client(&exchange.consumers[0]), body)
}

async fn add_an_entry(_: &Exchange, (consumer, body): &Call) {
    consumer.post("token", body.clone()).await.ok();
}

async fn pending_requests(exchange: &Exchange, count: usize) -> Call {
    let (provider, consumer) =
        (exchange.new_provider(ABOUT_OTHERS).await, exchange.app.client(&exchange.consumers[0]));
    let request = |n| json!({"itemId": provider.id(&format!("{HOST}/r{n}")), "itemType": "RESOURCE"});
    for n in 0..count {
        consumer.post(&format!("{POLICIES}/requests"), request(n)).await.ok();
    }
    (consumer, request(count))
}

async fn ask_and_withdraw(_: &Exchange, (consumer, body): &Call) {
    let path = format!("{POLICIES}/requests");
    let asked = consumer.post(&path, body.clone()).await.ok();
    Reply::to(consumer.request(reqwest::Method::DELETE, &path).json(&asked["results"][0])).await.ok();
}

async fn stored_tokens(exchange: &Exchange, count: usize) -> Call {
    exchange.store_tokens(count).await;
    (
        exchange.app.client(&exchange.consumers[0]),
        entry(&exchange.new_provider(&policy(USUAL_RULES)).await, 0),
    )
}

async fn revoke_a_token(_: &Exchange, (consumer, request): &Call) {
    consumer.post("token/revoke", json!({ "tokens": [consumer.gets_token(request).await] })).await.ok();
}

async fn revoked_certificates(exchange: &Exchange, count: usize) -> Client {
    let other = exchange.app.client(&exchange.consumers[0]);
    revoke_a_certificate(exchange, &other).await;
    exchange.app.sql(&format!(
        "INSERT INTO ca_certificates SELECT issuer, 'aa' || lpad(n::text, 8, '0'), email, role, origin, recorded_at,
                                            not_after, to_be_signed FROM ca_certificates, generate_series(1, {count}) n;
         INSERT INTO revoked_certificates SELECT issuer, serial, now() FROM ca_certificates ON CONFLICT DO NOTHING"
    )).await;
    other
}

/// Until the node has taken it in, which another's request waits for.
async fn revoke_a_certificate(exchange: &Exchange, other: &Client) {
    let holder = exchange.app.consumer("leaver@uni.example");
    holder.post("/ca/v1/revoke", json!({ "serial": holder.party().serial() })).await.ok();
    other.post("certificate-info", json!({})).await.ok();
}

async fn list_certificates(exchange: &Exchange, _: &Client) {
    let mut list = std::process::Command::new(crate::binary());
    list.args(exchange.app.command(&["ca", "list"]).get_args());
    crate::support::run(list, b"").await.ok();
}
