//! Rates as ratios within one run, and memory.

use std::time::Duration;

use base64::prelude::*;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;

use crate::exchange::{Exchange, HOST, USUAL_RULES, policy};
use crate::load::{CONNECTIONS, Figures, Load, Until};
use crate::support::{
    Process, Subject, TestApp, TestDatabase, free_port, require_program, root, start_nginx,
};
use crate::{Options, Part, Report, median};

/// How many live tokens are introspected in turn.
const LIVE_TOKENS: usize = 2000;

/// About as many as a node caches by default.
const MANY_LIVE_TOKENS: usize = 100_000;

const NEW_TOKENS: usize = 30_000;

struct Comparer<'a> {
    options: &'a Options,
    report: &'a mut Report,
}

impl Comparer<'_> {
    /// The two sides take turns, so that a slow moment of the machine falls on both.
    async fn compare(&mut self, work: &str, load: &Load, base: &Load, least_percent: f64) {
        let mut pairs = Vec::new();
        for _ in 0..self.options.rounds {
            let until = Until::Seconds(self.options.seconds);
            pairs.push((load.run(until).await, base.run(until).await));
        }
        self.report_ratio(work, &pairs, least_percent);
    }

    fn report_ratio(&mut self, work: &str, pairs: &[(Figures, Figures)], least_percent: f64) {
        let percent = median(pairs.iter().map(|(ours, base)| 100.0 * ours.per_second / base.per_second));
        let rate = median(pairs.iter().map(|(ours, _)| ours.per_second));
        let base = median(pairs.iter().map(|(_, base)| base.per_second));
        let p99 = median(pairs.iter().map(|(ours, _)| ours.p99_ms));
        let figures = format!(
            "{percent:5.1}% (least {least_percent}%)  {rate:.0}/s against {base:.0}/s, p99 {p99:.1} ms"
        );
        self.report.row(work, &figures, percent >= least_percent);
    }
}

pub async fn measure(options: &Options, report: &mut Report) {
    let mut comparer = Comparer { options, report };
    let mut exchange = Exchange::start().await;
    let tokens = exchange.tokens(USUAL_RULES).await;
    let introspections = exchange.introspections(options.size(LIVE_TOKENS)).await;

    let beside_nginx = [
        (Part::Introspect, "Introspections, against nginx", introspections.clone(), 70.0),
        (Part::Token, "Tokens, against nginx", tokens.clone(), 40.0),
        (Part::Handshake, "Tokens on new connections, against nginx", tokens.reconnecting(), 130.0),
    ];
    for (_, work, load, least) in beside_nginx.iter().filter(|row| options.wants(row.0)) {
        let (_nginx, port) = ceiling(&exchange.app).await;
        comparer.compare(work, load, &load.at(port), *least).await;
    }
    if options.wants(Part::Check) {
        let checks = exchange.checks(options.size(LIVE_TOKENS)).await;
        comparer.compare("Checks, against introspections", &checks, &introspections, 85.0).await;
    }
    if options.wants(Part::Rules) {
        let rules = options.size(10_000);
        let work = format!("Tokens at {rules} rules, against {USUAL_RULES}");
        comparer.compare(&work, &exchange.tokens(rules).await, &tokens, 90.0).await;
    }
    if options.wants(Part::Policies) {
        for (work, load, least) in [
            ("Tokens by a group, against plain", exchange.tokens_by_group().await, 85.0),
            ("Tokens by an access policy, against plain", exchange.tokens_by_access_policy().await, 80.0),
            ("Tokens under tokens_per_day, against plain", exchange.tokens_under_a_daily_limit().await, 60.0),
            ("Refusals, against plain tokens", exchange.refusals().await, 100.0),
        ] {
            comparer.compare(work, &load, &tokens, least).await;
        }
    }
    if options.wants(Part::Signed) {
        comparer
            .compare("Signed tokens, against plain", &exchange.signed_tokens().await, &tokens, 60.0)
            .await;
    }
    if options.wants(Part::Keys) {
        // No key would meet the usual rule, which demands a certificate.
        let provider = exchange.new_provider(&policy(USUAL_RULES).replace(" and cert.class >= 2", "")).await;
        let (plain, holder) = (exchange.asking(&provider), exchange.app.client(&exchange.consumers[0]));
        let by_key = plain.by_key(&holder.makes_key(json!({})).await);
        comparer.compare("Tokens by an API key, against plain", &by_key, &plain, 85.0).await;
    }
    if options.wants(Part::Proxy) {
        let server = root().issue(Subject::resource_server(HOST));
        let pem = utf8_percent_encode(&server.pem(), NON_ALPHANUMERIC).to_string();
        for (form, value) in [("Base64", BASE64_STANDARD.encode(server.certificate.der())), ("PEM", pem)] {
            let headers = format!("client-cert: {value}\r\nx-forwarded-for: 127.0.0.1");
            let work = format!("Forwarded introspections ({form}), against direct");
            comparer
                .compare(&work, &introspections.forwarded(&exchange.proxy, &headers), &introspections, 70.0)
                .await;
        }
    }
    if options.wants(Part::Quota) {
        let metered = exchange.introspections_of(4, "up to 1000000000 calls per day").await;
        comparer.compare("Calls under a quota, against plain tokens", &metered, &tokens, 80.0).await;
        let mut spent = exchange.introspections_of(4, "up to 0 calls per day").await;
        spent.status = "429";
        comparer.compare("Calls past their quota, against plain tokens", &spent, &tokens, 80.0).await;
        let consumers = options.size(CONNECTIONS);
        let (many, few) =
            (exchange.introspections_of(consumers, "").await, exchange.introspections_of(1, "").await);
        many.run(Until::Sent(500 * consumers)).await;
        comparer
            .compare(&format!("Calls counted in {} rows, against 500", 500 * consumers), &many, &few, 70.0)
            .await;
    }
    if options.wants(Part::Churn) {
        churn(&mut comparer).await;
    }
    if options.wants(Part::Far) {
        far_database(&mut comparer, &tokens, &introspections).await;
    }
    if options.wants(Part::Stored) {
        stored(&mut comparer).await;
    }
    if options.wants(Part::Memory) && cfg!(target_os = "linux") {
        for load in [&tokens, &introspections] {
            load.run(Until::Seconds(options.seconds)).await;
        }
        let mut report_peak = |work: &str, most: f64| {
            let peak = exchange.peak_mib();
            report.row(work, &format!("{peak:5.1} MiB (most {most})"), peak <= most);
        };
        report_peak("Memory under load", 64.0);
        let idle = introspections.idle_connections(options.size(10_000)).await;
        report_peak(&format!("Memory with {} idle connections", idle.len()), 160.0);
    }
}

async fn churn(comparer: &mut Comparer<'_>) {
    let (options, exchange) = (comparer.options, Exchange::start().await);
    let ((_nginx, nginx_port), other) = (ceiling(&exchange.app).await, exchange.another_node().await);
    let count = options.size(NEW_TOKENS);
    for (work, port, least) in [
        ("First introspections, against nginx", exchange.app.port, 40.0),
        ("The same, at another node", other.port, 20.0),
    ] {
        let mut pairs = Vec::new();
        for _ in 0..options.rounds {
            let load = exchange.introspections(count).await;
            let base = load.at(nginx_port).run(Until::Seconds(options.seconds)).await;
            pairs.push((load.at(port).run(Until::Sent(count)).await, base));
        }
        comparer.report_ratio(work, &pairs, least);
    }
    let mut roomy = Exchange::start().await;
    roomy.restart_with("limits.token_cache_mib = 64").await;
    for (exchange, count, cache, least) in [
        (&exchange, MANY_LIVE_TOKENS, "", 60.0),
        (&exchange, 3 * MANY_LIVE_TOKENS, "", 25.0),
        (&roomy, 3 * MANY_LIVE_TOKENS, " in 64 MiB", 55.0),
    ] {
        let count = options.size(count);
        let load = exchange.introspections(count).await;
        // Once round, since a token's first introspection also commits a mark.
        load.run(Until::Sent(count)).await;
        let (work, base) =
            (format!("{count} live{cache}, 20 revoked a second, to nginx"), load.at(nginx_port));
        tokio::select! {
            () = comparer.compare(&work, &load, &base, least) => {}
            () = exchange.keep_revoking() => {}
        }
    }
}

async fn far_database(comparer: &mut Comparer<'_>, near_tokens: &Load, near_introspections: &Load) {
    let (exchange, relay) = Exchange::start_relayed(TestDatabase::new().await).await;
    relay.set_round_trip(Duration::from_millis(1));
    let tokens = exchange.tokens(USUAL_RULES).await;
    let introspections = exchange.introspections(comparer.options.size(LIVE_TOKENS)).await;
    let (by_access_policy, limited) =
        (exchange.tokens_by_access_policy().await, exchange.tokens_under_a_daily_limit().await);
    for (work, load, base, least) in [
        ("Far database: introspections, against near", &introspections, near_introspections, 50.0),
        ("Far database: tokens, against near", &tokens, near_tokens, 70.0),
        ("There, by an access policy, against plain", &by_access_policy, &tokens, 70.0),
        ("There, under tokens_per_day, against plain", &limited, &tokens, 50.0),
    ] {
        comparer.compare(work, load, base, least).await;
    }
}

async fn stored(comparer: &mut Comparer<'_>) {
    let (count, live) = (comparer.options.size(1_000_000), comparer.options.size(LIVE_TOKENS));
    let (full, empty) = (Exchange::start().await, Exchange::start().await);
    full.store_tokens(count).await;
    let (load, base) = (full.introspections(live).await, empty.introspections(live).await);
    comparer.compare(&format!("Introspections at {count} stored tokens"), &load, &base, 85.0).await;
    let (load, base) = (full.tokens(USUAL_RULES).await, empty.tokens(USUAL_RULES).await);
    comparer.compare(&format!("Tokens at {count} stored tokens"), &load, &base, 85.0).await;
}

/// nginx with the server's own certificate and root, answering a constant.
async fn ceiling(app: &TestApp) -> (Process, u16) {
    let (program, port) = (require_program("nginx").expect("nginx; on Debian, nginx-light"), free_port());
    let site = format!(
        r#"server {{
            listen 127.0.0.1:{port} ssl reuseport; keepalive_requests 1000000000;
            ssl_protocols TLSv1.3; ssl_certificate server.pem; ssl_certificate_key server.key;
            ssl_verify_client on; ssl_client_certificate root.pem;
            default_type application/json; return 200 '{{"success":true}}';
        }}"#
    );
    (start_nginx(&program, &app.path(""), port, &site).await, port)
}
