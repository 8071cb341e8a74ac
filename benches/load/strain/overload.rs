//! A node is offered twice what it can serve.

use std::path::Path;
use std::process::Command;

use super::http2::{Connection, Outcome, Reply};
use super::pace::{at_rate, percentile, serve_each, served_a_second};
use super::{ROUND_TRIP, asking_for, introspecting, people, resource_server};
use crate::exchange::{Exchange, USUAL_RULES, entry, policy, serve};
use crate::support::{TestDatabase, require_program};
use crate::{Options, Report};

const LEAST_PERCENT: f64 = 70.0;

/// Their streams are eight times as many as the requests that a node takes on at once.
const CONNECTIONS: usize = 256;

/// This many requests in a row go to one connection, so that the client needs few system calls.
const IN_A_ROW: usize = 32;

/// The best rate is the highest that the node reaches with one of these numbers of requests under way.
const AT_ONCE: [usize; 3] = [64, 512, 2048];

/// The first seconds of overload are not measured, since queues are still filling. A wait of 2.5 s takes five to
/// build up.
const FILLING: usize = 7;

#[derive(Clone, Copy)]
enum Work {
    GeneralPool,
    Tokens,
    Introspections,
}

pub async fn measure(options: &Options, report: &mut Report) {
    let Some(taskset) = require_program("taskset") else { return };
    for work in [Work::GeneralPool, Work::Tokens, Work::Introspections] {
        let (mut exchange, relay) = Exchange::start_relayed(TestDatabase::new().await).await;
        let command = on_one_core(&taskset, &serve(&exchange.app));
        exchange.app.restart_as(command).await;
        let (route, connections, bodies) = prepare(&exchange, work).await;
        let ask = async |n: usize| {
            connections[n / IN_A_ROW % CONNECTIONS].post(route, bodies[n % bodies.len()].clone()).await
        };
        serve_each(bodies.len().max(CONNECTIONS), async |n| {
            connections[n % CONNECTIONS].post(route, bodies[n % bodies.len()].clone()).await
        })
        .await;
        relay.set_round_trip(ROUND_TRIP);
        offer_twice_the_best(options, report, route, ask).await;
        report.detail(&format!("the node's memory peaked at {:.0} MiB", exchange.peak_mib()));
    }
}

fn on_one_core(taskset: &Path, serve: &Command) -> Command {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let allowed = status.split("Cpus_allowed_list:").nth(1).unwrap().trim_start();
    let first = allowed.split(|it: char| !it.is_ascii_digit()).next().unwrap();
    let mut command = Command::new(taskset);
    command.args(["--cpu-list", first]).arg(serve.get_program()).args(serve.get_args());
    command
}

/// Gives the route, the callers' connections, and the bodies to send in turn.
async fn prepare(exchange: &Exchange, work: Work) -> (&'static str, Vec<Connection>, Vec<String>) {
    let (port, provider) = (exchange.app.port, exchange.new_provider(&policy(USUAL_RULES)).await);
    let requests = Vec::from_iter((0..500).map(|number| asking_for(entry(&provider, number))));
    let callers = async |class| Connection::open_all(port, &people(CONNECTIONS, class)).await;
    match work {
        Work::GeneralPool => ("acl/reviewers", callers(3).await, vec!["{}".into()]),
        Work::Tokens => ("token", callers(2).await, requests),
        Work::Introspections => {
            let consumers = callers(2).await;
            let ask =
                async |n: usize| consumers[n % CONNECTIONS].post("token", requests[n % 500].clone()).await;
            let bodies = Vec::from_iter(serve_each(2000, ask).await.iter().map(introspecting));
            ("token/introspect", resource_server(port, CONNECTIONS).await, bodies)
        }
    }
}

async fn offer_twice_the_best(
    options: &Options,
    report: &mut Report,
    route: &str,
    ask: impl AsyncFn(usize) -> Reply,
) {
    let mut best = 0.0;
    for at_once in AT_ONCE {
        best = served_a_second(at_once, options.seconds / 2.5, &ask).await.max(best);
    }
    let measured = options.whole_seconds();
    let samples = at_rate(2.0 * best, FILLING + measured, &ask).await;

    // Replies count by when they came, or a queue that empties after the run would add to the rate.
    let window = FILLING as f64..(FILLING + measured) as f64;
    let ended = Vec::from_iter(samples.iter().filter(|it| window.contains(&(it.due + it.ms / 1000.0))));
    let with = |outcome| ended.iter().filter(move |sample| sample.outcome == outcome);
    let rate_of = |outcome| with(outcome).count() as f64 / measured as f64;
    let (useful, percent) = (rate_of(Outcome::Served), 100.0 * rate_of(Outcome::Served) / best);
    let figures =
        format!("{percent:5.1}% (least {LEAST_PERCENT}%)  {useful:.0}/s against {best:.0}/s at best");
    report.row(&format!("Offered twice its best rate: {route}"), &figures, percent > LEAST_PERCENT);

    let latency = |outcome| match [50, 99].map(|percent| percentile(percent, with(outcome).map(|it| it.ms))) {
        [median, _] if median.is_nan() => "none".into(),
        [median, p99] => format!("{:.0}/s, median {median:.0} ms, p99 {p99:.0} ms", rate_of(outcome)),
    };
    report.detail(&format!("200s: {}; 503s: {}", latency(Outcome::Served), latency(Outcome::Unavailable)));
    report.detail(&format!(
        "{:.0}/s failed otherwise, and {:.0}/s found no free stream; the client's own p99 delay was {:.0} ms",
        rate_of(Outcome::Failed),
        rate_of(Outcome::NotSent),
        percentile(99, samples.iter().map(|sample| sample.late_ms))
    ));
}
