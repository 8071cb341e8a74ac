//! A node under strain: with cold caches, beyond its capacity, and on a database that is slow.

mod http2;
mod midnight;
mod overload;
mod pace;
mod recovery;
mod restarts;
mod slow_database;

use std::time::Duration;

use serde_json::{Value, json};

use self::http2::{Connection, Reply};
use crate::exchange::{Exchange, HOST, email};
use crate::support::{Party, Subject, root};
use crate::{Options, Part, Report};

/// To the database and back.
const ROUND_TRIP: Duration = Duration::from_millis(4);

const SPARE_LOG_FILES: usize = 30;

pub async fn measure(options: &Options, report: &mut Report) {
    let wants = |part| options.wants(Part::Strain) || options.wants(part);
    if wants(Part::Restart) || wants(Part::Cold) {
        restarts::measure(options, report, wants(Part::Restart), wants(Part::Cold)).await;
    }
    if wants(Part::Midnight) {
        midnight::measure(options, report).await;
    }
    if wants(Part::Overload) {
        overload::measure(options, report).await;
    }
    if wants(Part::SlowDisk) {
        slow_database::slow_disk(options, report).await;
    }
    if wants(Part::Snapshot) {
        slow_database::long_snapshot(options, report).await;
    }
}

/// Gives Postgres spare files for its write-ahead log, as it has after a while in service. Otherwise it makes a new one
/// for each 16 MB, and every commit waits meanwhile, which the benchmark would take for an effect of its event.
async fn recycle_log_files(exchange: &Exchange) {
    for _ in 0..SPARE_LOG_FILES {
        exchange.app.sql("SELECT pg_logical_emit_message(false, '', ''), pg_switch_wal()").await;
    }
    exchange.app.sql("CHECKPOINT").await;
}

fn people(count: usize, class: u8) -> Vec<Party> {
    Vec::from_iter((0..count).map(|number| root().issue(Subject::person(&email(number), class))))
}

async fn resource_server(port: u16, connections: usize) -> Vec<Connection> {
    let server = root().issue(Subject::resource_server(HOST));
    Connection::open_all(port, std::iter::repeat_n(&server, connections)).await
}

/// The body that asks for a token.
fn asking_for(entry: Value) -> String {
    json!({ "request": entry }).to_string()
}

/// The body that introspects the token in a reply.
fn introspecting(granted: &Reply) -> String {
    json!({ "token": serde_json::from_slice::<Value>(&granted.body).unwrap()["token"] }).to_string()
}
