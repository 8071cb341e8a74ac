//! Plain HTTP for the operator's network: health, readiness and metrics.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use axum::http::header::CONTENT_TYPE;
use axum::http::{Method, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::app::App;
use crate::support::{clock, stderr_queue};
use crate::{db, token, work};

/// A scrape must not wait long for a database that is away.
const OUTBOX_TIMEOUT: Duration = Duration::from_secs(1);

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// `draining` is cancelled once the node has been told to stop.
pub async fn answer_operator(app: App, draining: CancellationToken, request: Request<Incoming>) -> Response {
    match (request.uri().path(), matches!(*request.method(), Method::GET | Method::HEAD)) {
        ("/health", true) => "ok\n".into_response(),
        ("/ready", true) if draining.is_cancelled() => {
            (StatusCode::SERVICE_UNAVAILABLE, "this node is stopping; send requests to another\n")
                .into_response()
        }
        ("/ready", true) => match app.log.sync().await {
            Ok(()) => "ready\n".into_response(),
            Err(error) => (StatusCode::SERVICE_UNAVAILABLE, error.message + "\n").into_response(),
        },
        ("/metrics", true) => {
            let mut text = String::new();
            match prometheus_client::encoding::text::encode(&mut text, &measure(&app).await) {
                Ok(()) => ([(CONTENT_TYPE, OPEN_METRICS)], text).into_response(),
                Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
            }
        }
        _ => (StatusCode::NOT_FOUND, "GET /health, /ready or /metrics\n").into_response(),
    }
}

async fn measure(app: &App) -> Registry {
    let depth =
        timeout(OUTBOX_TIMEOUT, app.outbox.depth()).await.ok().and_then(Result::ok).unwrap_or_default();
    let (now, crls, (open, idle)) = (clock::now(), app.trust.crl_states(), app.db.pool_state());
    let mut registry = app.metrics.registry();
    let mut gauges = |name: &str, help: &str, label: &'static str, values: Vec<(&str, f64)>| {
        let family = Family::<[(&'static str, String); 1], Gauge<f64, AtomicU64>>::default();
        for (key, value) in values {
            // The encoder writes a label's value as it is.
            family.get_or_create(&[(label, key.replace(['"', '\\', '\n'], "_"))]).set(value);
        }
        registry.register(name, help, family);
    };
    let ages =
        crls.iter().filter_map(|crl| Some((crl.source.as_str(), (now - crl.issued_at?).as_seconds_f64())));
    gauges("revocation_list_age_seconds", "Time since the CRL in force was issued", "source", ages.collect());
    let stale = crls.iter().map(|crl| (crl.source.as_str(), f64::from(u8::from(!crl.healthy))));
    let help = "1 if the CRL is out of date, or was last unusable";
    gauges("revocation_list_stale", help, "source", stale.collect());
    let waiting = depth.into_iter().map(|(kind, rows)| (kind, rows as f64));
    gauges("outbox_depth", "Mail and audit events that wait to be sent", "kind", waiting.collect());
    let pool = vec![("idle", idle as f64), ("busy", open.saturating_sub(idle) as f64)];
    gauges("pool_connections", "Pooled database connections", "state", pool);
    let successes = work::last_successes();
    let times = successes.iter().map(|(task, at)| (task.as_str(), at.timestamp_millis() as f64 / 1000.0));
    let help = "When a background task last ended a round without an error, or 0 if it has not yet";
    gauges("task_last_success_timestamp_seconds", help, "task", times.collect());
    let days_left = (app.trust.server_certificate_end() - now).as_seconds_f64() / 86_400.0;
    let help = "Until the server's certificate expires";
    registry.register("server_certificate_days_left", help, ConstGauge::new(days_left));
    let help = "Statements that failed because the database cannot write to its full disk";
    registry.register("database_disk_full_write_errors", help, ConstCounter::new(db::refused_writes()));
    let help = "Attempts to open a database connection that failed";
    registry.register("database_connection_failures", help, ConstCounter::new(app.db.connection_failures()));
    let help = "Tokens that were read from the database, since the cache lacked them";
    registry.register("token_cache_misses", help, ConstCounter::new(token::token_cache_misses()));
    let help = "1 once the nodes of older releases are shut out, and 0 while they are admitted";
    registry.register("upgrade_finished", help, ConstGauge::new(i64::from(app.db.is_upgraded())));
    let help = "Lines of the log that standard error did not take";
    registry.register("log_lines_dropped", help, ConstCounter::new(stderr_queue::dropped_lines()));
    registry
}
