//! Postgres restarts, or a node starts, under many known consumers.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use super::http2::{Connection, Outcome, Reply};
use super::pace::{at_rate, serve_each};
use super::recovery::{self, by_second};
use super::{ROUND_TRIP, asking_for, introspecting, people, recycle_log_files, resource_server};
use crate::exchange::{Exchange, USUAL_RULES, entry, policy};
use crate::support::{Party, Postgres};
use crate::{Options, Report};

const CONSUMERS: usize = 12_000;

/// Enough streams for every introspection of five seconds.
const SERVER_CONNECTIONS: usize = 128;

/// Consumers who ask for tokens in turn, each on its own connection, and the resource server that introspects them.
struct Callers {
    consumers: Vec<Connection>,
    server: Vec<Connection>,
}

impl Callers {
    async fn connect(port: u16, consumers: &[Party]) -> Self {
        let consumers = Connection::open_all(port, consumers).await;
        Self { consumers, server: resource_server(port, SERVER_CONNECTIONS).await }
    }

    /// Every other request introspects the token that a consumer got half a turn ago, or else its latest one.
    async fn ask(&self, number: usize, request: &str, latest: &RefCell<Vec<String>>) -> Reply {
        let (turn, count) = (number / 2, self.consumers.len());
        if number % 2 == 1 {
            let body = latest.borrow()[(turn + count / 2) % count].clone();
            return self.server[turn % SERVER_CONNECTIONS].post("token/introspect", body).await;
        }
        let reply = self.consumers[turn % count].post("token", request.into()).await;
        if reply.outcome == Outcome::Served {
            latest.borrow_mut()[turn % count] = introspecting(&reply);
        }
        reply
    }
}

pub async fn measure(options: &Options, report: &mut Report, restarts_postgres: bool, restarts_node: bool) {
    let postgres = Postgres::private().await;
    let (mut exchange, relay) = Exchange::start_relayed(postgres.database()).await;
    let request = asking_for(entry(&exchange.new_provider(&policy(USUAL_RULES)).await, 0));
    let (count, rate) = (options.size(CONSUMERS), f64::from(options.rate));
    let consumers = people(count, 2);
    let callers = Callers::connect(exchange.app.port, &consumers).await;
    let granted =
        serve_each(count, async |n| callers.consumers[n].post("token", request.clone()).await).await;
    let latest = RefCell::new(Vec::from_iter(granted.iter().map(introspecting)));
    // Its checkpoint also keeps Postgres from replaying all the setting up when it starts again.
    recycle_log_files(&exchange).await;
    relay.set_round_trip(ROUND_TRIP);

    let run = async |callers: &Callers, seconds| {
        by_second(at_rate(rate, seconds, async |number| callers.ask(number, &request, &latest).await).await)
    };
    let (before, after) = recovery::seconds_around(options);
    let mut usual;
    if restarts_postgres {
        let restart = async {
            tokio::time::sleep(Duration::from_secs(before as u64)).await;
            let killed = Instant::now();
            postgres.kill().await;
            postgres.start_again().await;
            killed.elapsed().as_secs_f64()
        };
        let away;
        (usual, away) = tokio::join!(run(&callers, before + after), restart);
        let later = usual.split_off(before);
        recovery::report(report, &format!("Postgres restarts under {count} consumers"), &usual, &later);
        report.detail(&format!("Postgres was away for {away:.1} s of that"));
    } else {
        usual = run(&callers, before).await;
    }
    if restarts_node {
        drop(callers);
        exchange.restart_with("").await;
        let first = run(&Callers::connect(exchange.app.port, &consumers).await, after).await;
        recovery::report(report, &format!("A cold node under {count} consumers"), &usual, &first);
    }
}
