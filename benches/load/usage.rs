//! A month's report over a million rows, and over ten million: its time, and the server's memory.

use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::{Value, json};

use crate::exchange::{ABOUT_OTHERS, Exchange, HOST};
use crate::support::Client;
use crate::{Options, Report, median};

const DAYS: usize = 30;
const RESOURCES: usize = 50;

/// A day that is not over, so its tokens stay in `daily_counts` however long this runs.
const TODAY: &str = "2999-01-01";

/// What the server's peak may grow by, whatever the size of a report.
const MOST_MIB: f64 = 32.0;

const WORK: [&str; 6] = [
    "A month's report, first page: usage rows",
    "A month's report, all pages: usage rows",
    "A month's report by day: usage rows",
    "A month as CSV, by day too: usage rows",
    "Today's tokens, a page of 10: usage rows",
    "Today's tokens, all pages: usage rows",
];

pub async fn measure(options: &Options, report: &mut Report) {
    let rows = options.size(1_000_000);
    let [(small, small_mib), (large, large_mib)] =
        [at_size(options, rows).await, at_size(options, 10 * rows).await];
    for (place, work) in WORK.into_iter().enumerate() {
        report.growth(work, rows, [small[place], large[place]]);
    }
    let figures =
        format!("{large_mib:5.1} MiB (most {MOST_MIB})  at {}, {small_mib:.1} MiB at {rows}", 10 * rows);
    report.row("Memory that those reports add", &figures, small_mib.max(large_mib) <= MOST_MIB);
}

/// The milliseconds of each piece of `WORK`, and the MiB that they add to the server's peak.
async fn at_size(options: &Options, rows: usize) -> ([f64; 6], f64) {
    let mut exchange = Exchange::start().await;
    let provider = exchange.new_provider(ABOUT_OTHERS).await;
    let pairs = rows.div_ceil(DAYS);
    let fill = format!(
        "INSERT INTO daily_usage
         SELECT 1, n, 1000 * n::bigint, date '2021-01-01' + day, false, false, 'reader' || n / {RESOURCES} || '@uni.example',
                '{}', '{HOST}/sensor.' || n % {RESOURCES}
         FROM generate_series(0, {DAYS} - 1) day, generate_series(0, {pairs} - 1) n",
        provider.provider_id()
    );
    exchange.app.sql(&fill).await;
    // One more day's, and as many of another provider.
    let fill_today = format!(
        "INSERT INTO daily_counts
         SELECT '{TODAY}', 1, 0, 'reader' || n / {RESOURCES} || '@uni.example', provider, resource, resource
         FROM unnest(ARRAY['{}', 'other.example/' || repeat('0', 40)]) provider, generate_series(0, {pairs} - 1) n,
              concat('{HOST}/sensor.', n % {RESOURCES}) resource",
        provider.provider_id()
    );
    exchange.app.sql(&fill_today).await;
    exchange.app.sql("VACUUM ANALYZE daily_usage, daily_counts").await;
    let (before, month) =
        (exchange.peak_mib(), json!({"role": "provider", "from": "2021-01-01", "to": "2021-01-31"}));
    let with = |fields: Value| {
        let mut query = month.clone();
        query.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        query
    };
    let time = async |rounds: u8, expected: usize, fields: Value, pages: usize| {
        let mut times = Vec::new();
        for _ in 0..rounds {
            let began = Instant::now();
            assert_eq!(count_rows(&provider, with(fields.clone()), pages).await, expected);
            times.push(began.elapsed().as_secs_f64() * 1000.0);
        }
        median(times.into_iter())
    };
    let times = [
        time(options.rounds, pairs.min(10_000), json!({}), 1).await,
        time(options.rounds, pairs, json!({}), usize::MAX).await,
        time(options.rounds, DAYS, json!({"by": ["day"]}), 1).await,
        time(1, DAYS * pairs, json!({"by": ["day", "consumer", "id"], "format": "csv"}), 1).await,
        time(options.rounds, pairs.min(10), json!({"from": TODAY, "to": TODAY, "limit": 10}), 1).await,
        time(options.rounds, pairs, json!({"from": TODAY, "to": TODAY}), usize::MAX).await,
    ];
    (times, exchange.peak_mib() - before)
}

async fn count_rows(provider: &Client, mut query: Value, pages: usize) -> usize {
    let mut rows = 0;
    if query["format"] == "csv" {
        let request = provider.request(Method::POST, "usage").json(&query).timeout(Duration::from_secs(3600));
        let mut reply = request.send().await.unwrap();
        while let Some(chunk) = reply.chunk().await.unwrap() {
            rows += chunk.iter().filter(|byte| **byte == b'\n').count();
        }
        return rows - 1;
    }
    for _ in 0..pages {
        let mut page = provider.post("usage", query.clone()).await.ok();
        rows += page["rows"].as_array().unwrap().len();
        query["cursor"] = page["next-cursor"].take();
        if query["cursor"].is_null() {
            break;
        }
    }
    rows
}
