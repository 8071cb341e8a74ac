//! A database whose disk is slow to sync, and one that keeps old rows for a long snapshot.

use std::time::{Duration, Instant};

use serde_json::json;

use super::http2::Connection;
use super::pace::{Sample, at_rate, percentile, serve_each, served_a_second};
use super::{ROUND_TRIP, asking_for, introspecting, people, resource_server};
use crate::exchange::{Exchange, HOST, USUAL_RULES, email, entry, policy};
use crate::support::TestDatabase;
use crate::{Options, Report};

const SYNC_MS: f64 = 10.0;
const MOST_DELAY: f64 = 2.5;
const TOKENS_A_SECOND: f64 = 20.0;
const PROVIDERS: usize = 32;

/// How many changes the one provider has under way, beside the consumer's tokens.
const CHANGES_AT_ONCE: usize = 4;

const CALLS: usize = 30_000;
const CALLS_MEASURED: usize = 500;
const LONGEST_CALLING: Duration = Duration::from_secs(45);

pub async fn slow_disk(options: &Options, report: &mut Report) {
    let (mut exchange, relay) = Exchange::start_relayed(TestDatabase::new().await).await;
    let request = asking_for(entry(&exchange.new_provider(&policy(USUAL_RULES)).await, 0));
    let name = exchange.app.sql("SELECT current_database()").await;
    for setting in [format!("commit_delay = {}", SYNC_MS * 1000.0), "commit_siblings = 0".into()] {
        exchange.app.sql(&format!("ALTER DATABASE {name} SET {setting}")).await;
    }
    exchange.restart_with("").await;
    let consumer = Connection::open_all(exchange.app.port, &exchange.consumers[..1]).await.remove(0);
    let providers = Connection::open_all(exchange.app.port, &people(PROVIDERS, 3)).await;
    let ask = async |_| consumer.post("token", request.clone()).await;
    let add_member = async |provider: usize, group: &str, member| {
        let body = json!({"consumer": email(member), "group": group, "valid-till": 1});
        providers[provider].post("group/add", body.to_string()).await
    };
    serve_each(1, &ask).await;
    serve_each(PROVIDERS, async |n| add_member(n, "first", n).await).await;

    let seconds = options.whole_seconds() as f64;
    let median_ms = async || {
        percentile(50, at_rate(TOKENS_A_SECOND, seconds as usize, &ask).await.iter().map(Sample::latency_ms))
    };
    // Round trips add to both sides of the ratio, so a far database alone could hide a wait for another's sync.
    for (place, round_trip) in [("near", Duration::ZERO), ("far", ROUND_TRIP)] {
        relay.set_round_trip(round_trip);
        let alone = median_ms().await;
        let changing = served_a_second(CHANGES_AT_ONCE, seconds, async |n| add_member(0, place, n).await);
        let (beside, changes) = tokio::join!(median_ms(), changing);
        let delay = beside / alone;
        let figures = format!(
            "{delay:5.1}x (most {MOST_DELAY})  {alone:.1} ms alone, {beside:.1} ms beside {changes:.0} changes/s"
        );
        let work = format!("Slow disk, {place}: a token beside another's changes");
        report.row(&work, &figures, delay < MOST_DELAY && changes > 0.0);

        // Changes that each wait for a sync of their own cannot reach this rate.
        let (least, group) = (1000.0 / SYNC_MS, format!("all-{place}"));
        let rate =
            served_a_second(PROVIDERS, seconds, async |n| add_member(n % PROVIDERS, &group, n).await).await;
        let figures = format!("{rate:5.0}/s (least {least})");
        report.row(
            &format!("Slow disk, {place}: changes of {PROVIDERS} providers together"),
            &figures,
            rate > least,
        );
    }
}

/// The database is near, and the calls come one at a time: each statement leaves one old version of the counter, and
/// tens of thousands of round trips to a far database would take minutes.
pub async fn long_snapshot(options: &Options, report: &mut Report) {
    let exchange = Exchange::start().await;
    let consumer = Connection::open_all(exchange.app.port, &exchange.consumers[..1]).await.remove(0);
    let server = resource_server(exchange.app.port, 1).await.remove(0);
    // Gives how many calls it made in a new account, and the median milliseconds of the last ones.
    let call_many = async |most: usize| {
        let policy = format!("all can access {HOST}/* for 1 day up to 1000000 calls per day");
        let request = asking_for(entry(&exchange.new_provider(&policy).await, 0));
        let body = introspecting(&consumer.post("token", request).await);
        let (began, mut times) = (Instant::now(), Vec::new());
        while times.len() < most && began.elapsed() < LONGEST_CALLING {
            let sent = Instant::now();
            serve_each(1, async |_| server.post("token/introspect", body.clone()).await).await;
            times.push(sent.elapsed().as_secs_f64() * 1000.0);
        }
        (times.len(), percentile(50, times.into_iter().rev().take(CALLS_MEASURED)))
    };
    let (_, without) = call_many(options.size(CALLS)).await;
    let snapshot =
        "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SELECT count(*) FROM daily_usage";
    let _open = exchange.app.database().hold(snapshot).await;
    let (calls, with) = call_many(options.size(CALLS)).await;
    let figures =
        format!("{:5.1}x  {without:.2} ms without, {with:.2} ms after {calls} calls", with / without);
    report.figure("A call under a quota, with a long snapshot open", &figures);
}
