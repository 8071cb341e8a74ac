//! One tenant's latency, beside the most costly requests of another.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::compare::pigeonholes;
use crate::exchange::{ABOUT_OTHERS, Exchange, HOST, POLICIES, USUAL_RULES, access_policies, entry, policy};
use crate::load::{Load, Until};
use crate::support::{Party, Subject, root};
use crate::{Options, Report, median};

/// How many times longer the slowest hundredth of requests may take.
pub const MOST_DELAY: f64 = 3.0;

/// For introspections, and as many for tokens.
const QUIET_CONNECTIONS: usize = 2;
const COSTLY_CONNECTIONS: usize = 6;

/// The light requests whose latency is watched while costly ones run.
pub struct Bystanders {
    introspections: Load,
    tokens: Load,
}

impl Bystanders {
    pub async fn start(exchange: &Exchange, options: &Options) -> Self {
        let mut introspections = exchange.introspections(options.size(2000)).await;
        let mut tokens = exchange.tokens(USUAL_RULES).await;
        introspections.run(Until::Sent(2000)).await;
        (introspections.connections, tokens.connections) = (QUIET_CONNECTIONS, QUIET_CONNECTIONS);
        Self { introspections, tokens }
    }

    /// The p99 of introspections and that of tokens, in milliseconds.
    pub async fn p99s(&self, seconds: f64) -> [f64; 2] {
        let (introspections, tokens) = tokio::join!(
            self.introspections.run(Until::Seconds(seconds)),
            self.tokens.run(Until::Seconds(seconds))
        );
        [introspections.p99_ms, tokens.p99_ms]
    }
}

/// A request that is sent over and over.
#[derive(Clone)]
struct Costly {
    work: &'static str,
    caller: Party,
    route: String,
    body: Value,
    status: &'static str,
}

pub async fn measure(options: &Options, report: &mut Report) {
    let mut exchange = Exchange::start().await;
    let all = costly_requests(&exchange, options).await;
    exchange.consumers.remove(0);
    let bystanders = Bystanders::start(&exchange, options).await;
    for costly in all {
        let mut rounds = Vec::new();
        for _ in 0..options.rounds {
            // Long enough for several of the costly requests, which a busy node spaces out.
            let beside = costly.beside(exchange.app.port, bystanders.p99s(2.0 * options.seconds));
            rounds.push((bystanders.p99s(options.seconds / 2.0).await, beside.await));
        }
        let [(introspections, first), (tokens, second)] = [0, 1].map(|load| {
            let delay = median(rounds.iter().map(|(quiet, beside)| beside[load] / quiet[load]));
            (delay, format!("{delay:.1}x of {:.1} ms", median(rounds.iter().map(|(quiet, _)| quiet[load]))))
        });
        let figures = format!("p99 (most {MOST_DELAY}x): introspections {first}, tokens {second}");
        report.row(&format!("Beside {}", costly.work), &figures, introspections.max(tokens) <= MOST_DELAY);
    }
    if cfg!(target_os = "linux") {
        let peak = exchange.peak_mib();
        report.row("Memory after all those", &format!("{peak:5.1} MiB (most 512)"), peak <= 512.0);
    }
}

impl Costly {
    async fn beside<T>(&self, port: u16, work: impl Future<Output = T>) -> T {
        let (Self { caller, route, body, status, .. }, (stop, stopped)) =
            (self.clone(), oneshot::channel::<()>());
        let (ready, is_ready) = oneshot::channel();
        let sender = std::thread::spawn(move || {
            // A real neighbour's client has a machine of its own. On Linux this lowers one thread.
            if cfg!(target_os = "linux") {
                rustix::process::setpriority_process(None, 19).unwrap();
            }
            let mut load = Load::new(port, &route, &[caller], [body]);
            (load.connections, load.status) = (COSTLY_CONNECTIONS, status);
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
                load.idle_connections(1).await;
                ready.send(()).unwrap();
                tokio::select! {
                    _ = load.run(Until::Seconds(600.0)) => {}
                    _ = stopped => {}
                }
            });
        });
        is_ready.await.unwrap();
        tokio::time::sleep(Duration::from_millis(300)).await;
        let result = work.await;
        drop(stop);
        sender.join().unwrap();
        // What cannot be cancelled must not fall into the next quiet run.
        tokio::time::sleep(Duration::from_millis(700)).await;
        result
    }
}

async fn costly_requests(exchange: &Exchange, options: &Options) -> Vec<Costly> {
    let (consumer, size) = (&exchange.consumers[0], |full| options.size(full));
    let apis = |count| Vec::from_iter((0..count).map(|n| format!("/{n}")));
    let rules =
        "all can access */wards if body.wards contains 7; all can access */groups if consumer-in-group(none)";
    let deciding = exchange.new_provider(rules).await;
    exchange.add_members(&deciding, &format!("'{}'", consumer.email()), "'g' || n", 10_000).await;
    exchange.add_members(&deciding, "'u' || n || '@uni.example'", "'all'", size(100_000)).await;
    let wards = json!({"id": deciding.id(&format!("{HOST}/wards")), "apis": apis(1000), "body": {"wards": vec![1; 30_000]}});
    let groups = json!({"id": deciding.id(&format!("{HOST}/groups")), "apis": apis(10_000)});

    let plain = exchange.new_provider(&policy(USUAL_RULES)).await;
    let token = exchange.large_token(&plain, size(10_000)).await;
    let entries = Vec::from_iter((0..1000).map(|number| entry(&plain, number)));
    let (setting, audited) =
        (exchange.new_provider(ABOUT_OTHERS).await, exchange.provider_with_large_constraints(8).await);
    let granting = exchange.new_provider(ABOUT_OTHERS).await;
    let grants = access_policies(&granting, size(20_000));
    granting.post(POLICIES, grants.clone()).await.ok();
    let server = root().issue(Subject::resource_server(HOST));

    let costly = |work, caller: &Party, route: &str, body, status| Costly {
        work,
        caller: caller.clone(),
        route: route.into(),
        body,
        status,
    };
    vec![
        costly(
            "comparisons that take the whole budget",
            granting.party(),
            "acl/compare",
            json!({"policy": pigeonholes()}),
            "200",
        ),
        costly("a body that takes the whole budget", consumer, "token", json!({ "request": wards }), "400"),
        costly("10,000 groups and 10,000 apis", consumer, "token", json!({ "request": groups }), "400"),
        costly("a body of 749,000 values", consumer, "token", json!({ "request": vec![0; 749_000] }), "400"),
        costly("tokens of 1,000 entries", consumer, "token", json!({ "request": entries }), "200"),
        costly(
            "introspections of 10,000 entries",
            &server,
            "token/introspect",
            json!({ "token": token }),
            "200",
        ),
        costly(
            "a policy of 3 MiB being set",
            setting.party(),
            "acl/set",
            json!({ "policy": policy(size(42_500)) }),
            "200",
        ),
        costly("audit pages of 16 MB", audited.party(), "audit/tokens", json!({"hours": 1}), "200"),
        costly("audit pages of many entries", plain.party(), "audit/tokens", json!({"hours": 1}), "200"),
        costly(
            "replays of all those entries",
            plain.party(),
            "acl/impact",
            json!({ "policy": ABOUT_OTHERS }),
            "200",
        ),
        costly("lists of 110,000 members", deciding.party(), "group/list", json!({}), "200"),
        costly(
            "batches of 20,000 access policies",
            granting.party(),
            &format!("POST {POLICIES}"),
            grants,
            "409",
        ),
        costly(
            "lists of 10,000 access policies",
            granting.party(),
            &format!("GET {POLICIES}"),
            json!({}),
            "200",
        ),
    ]
}
