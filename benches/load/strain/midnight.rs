//! A node crosses midnight while many accounts make calls under a daily quota.

use std::path::{Path, PathBuf};
use std::time::Duration;

use chrono::{DateTime, DurationRound, TimeDelta, Timelike, Utc};

use super::http2::Connection;
use super::pace::{at_rate, serve_each};
use super::recovery::{self, by_second};
use super::{ROUND_TRIP, asking_for, introspecting, people, recycle_log_files, resource_server};
use crate::exchange::{Exchange, HOST, entry, serve};
use crate::support::{TestDatabase, skip};
use crate::{Options, Report};

/// An account is one consumer's use at one provider.
const CONSUMERS: usize = 1000;
const PROVIDERS: [usize; 2] = [5, 50];

/// Enough streams for every call of five seconds.
const SERVER_CONNECTIONS: usize = 256;

/// How long before its midnight the node starts. That is longer than setting up may take, and shorter than a token lasts.
const TIME_TO_SET_UP: TimeDelta = TimeDelta::minutes(25);

/// A node begins to prepare for the next day ten minutes ahead. Here it gets only this long.
const SECONDS_TO_PREPARE: usize = 60;

/// libfaketime reads its file again within this time.
const TIME_TO_SET_CLOCK: Duration = Duration::from_millis(2500);

pub async fn measure(options: &Options, report: &mut Report) {
    let Some(library) = libfaketime() else { return skip("libfaketime") };
    for providers in PROVIDERS {
        cross_midnight(options, report, &library, providers, SECONDS_TO_PREPARE).await;
    }
    cross_midnight(options, report, &library, PROVIDERS[1], 0).await;
}

fn libfaketime() -> Option<PathBuf> {
    let by_architecture = std::fs::read_dir("/usr/lib").ok()?.flatten().map(|entry| entry.path());
    let folders = by_architecture.chain(["/usr/lib", "/usr/lib64", "/usr/local/lib"].map(PathBuf::from));
    folders.map(|folder| folder.join("faketime/libfaketimeMT.so.1")).find(|library| library.is_file())
}

/// The node's clock skips to `lead` seconds before midnight.
async fn cross_midnight(
    options: &Options,
    report: &mut Report,
    library: &Path,
    providers: usize,
    lead: usize,
) {
    let (mut exchange, relay) = Exchange::start_relayed(TestDatabase::new().await).await;
    // A token with a quota takes several times the memory of a plain one.
    exchange.app.configure("limits.token_cache_mib = 64");
    let midnight = start_before_midnight(&mut exchange, library).await;
    let (port, mut requests) = (exchange.app.port, Vec::new());
    for _ in 0..providers {
        let policy = format!("all can access {HOST}/* for 1 day up to 1000000 calls per day");
        requests.push(asking_for(entry(&exchange.new_provider(&policy).await, 0)));
    }
    let consumers = Connection::open_all(port, &people(options.size(CONSUMERS), 2)).await;
    let accounts = providers * consumers.len();
    let ask = async |n: usize| consumers[n / providers].post("token", requests[n % providers].clone()).await;
    let bodies = Vec::from_iter(serve_each(accounts, ask).await.iter().map(introspecting));
    drop(consumers);
    let server = resource_server(port, SERVER_CONNECTIONS).await;
    let call = async |n: usize| {
        server[n % SERVER_CONNECTIONS].post("token/introspect", bodies[n % accounts].clone()).await
    };
    serve_each(accounts, &call).await;
    let days_with_calls = "SELECT count(DISTINCT day) FROM daily_usage WHERE calls > 0";
    assert_eq!(exchange.app.sql(days_with_calls).await, "1", "midnight came too soon");
    recycle_log_files(&exchange).await;
    relay.set_round_trip(ROUND_TRIP);

    let (before, after) = recovery::seconds_around(options);
    let usual = by_second(at_rate(options.rate.into(), before, &call).await);
    // With no lead, the clock skips the whole time in which the node would prepare.
    let skips_to =
        if lead == 0 { midnight } else { midnight - Duration::from_secs(lead as u64) - TIME_TO_SET_CLOCK };
    set_clock(&exchange, skips_to);
    tokio::time::sleep(TIME_TO_SET_CLOCK).await;
    let seconds = by_second(at_rate(options.rate.into(), lead + after, &call).await);
    let (preparing, later) = seconds.split_at(lead);
    let work = format!("Midnight, with {accounts} accounts under quotas");
    if lead == 0 {
        // Each account's first call is slower, and the rate alone decides how long it takes until all have made one.
        recovery::report_without_target(report, &format!("{work}, unprepared"), &usual, later);
    } else {
        recovery::report(report, &work, &usual, later);
        report.detail(&format!("in the {lead} s before midnight: {}", recovery::each_p99(preparing)));
    }
    assert_eq!(exchange.app.sql(days_with_calls).await, "2", "the node counted no call after midnight");
}

/// Restarts the node with a clock of its own, and gives its next midnight. Its time zone is the one whose midnight is
/// nearest, so that its clock stays within an hour of the database's.
async fn start_before_midnight(exchange: &mut Exchange, library: &Path) -> DateTime<Utc> {
    let midnight = Utc::now().duration_round(TimeDelta::hours(1)).unwrap();
    let hours_behind_utc = (i64::from(midnight.hour()) + 11) % 24 - 11;
    exchange.app.configure(&format!("timezone = 'Etc/GMT{hours_behind_utc:+}'"));
    set_clock(exchange, midnight - TIME_TO_SET_UP);
    let mut command = serve(&exchange.app);
    command.env("LD_PRELOAD", library).env("FAKETIME_TIMESTAMP_FILE", exchange.app.path("clock"));
    command.env("FAKETIME_CACHE_DURATION", "1").env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    exchange.app.restart_as(command).await;
    midnight
}

/// The node's clock runs on from `time`.
fn set_clock(exchange: &Exchange, time: DateTime<Utc>) {
    exchange.app.write("clock", format!("{:+.3}\n", (time - Utc::now()).as_seconds_f64()));
}
