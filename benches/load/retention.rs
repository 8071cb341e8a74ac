//! Days of tokens come and go: how fast the old ones are deleted, and whether the tables keep their size.

use std::time::Instant;

use crate::exchange::{Exchange, HOST};
use crate::support::eventually;
use crate::{Options, Report, median};

const TOKENS_A_DAY: usize = 100_000;
const DAYS_KEPT: usize = 3;
const DAYS: usize = 12;

/// 100 million a day.
const NEEDED_A_SECOND: f64 = 1e8 / 86_400.0;

/// Of the peak, from the first turnover of all tokens to the last. In between, a vacuum may shorten the table.
const MOST_GROWTH: f64 = 1.1;

pub async fn measure(options: &Options, report: &mut Report) {
    let (mut exchange, tokens) = (Exchange::start().await, options.size(TOKENS_A_DAY));
    let (mut rates, mut sizes) = (Vec::new(), Vec::new());
    for day in 1..=DAYS {
        exchange.app.sql(&one_day(day, tokens)).await;
        if day <= DAYS_KEPT {
            continue;
        }
        let began = Instant::now();
        // The rows stay as they are, and time passes by a shorter period. A node sweeps as it starts.
        exchange.restart_with(&format!("operations.retention_days = {}", DAYS - day + DAYS_KEPT + 1)).await;
        let sweeps = || exchange.app.log().matches("before the retention period").count();
        eventually("the sweep is over", async || sweeps() == day - DAYS_KEPT).await;
        rates.push(tokens as f64 / began.elapsed().as_secs_f64());
        assert_eq!(
            exchange.app.sql("SELECT count(*) FROM token_entries").await,
            (DAYS_KEPT * tokens).to_string()
        );
        // Autovacuum would come many times in a real day.
        exchange.app.sql("VACUUM token_entries, introspected_tokens").await;
        let size =
            "SELECT pg_total_relation_size('token_entries') + pg_total_relation_size('introspected_tokens')";
        sizes.push(exchange.app.sql(size).await.parse::<f64>().unwrap() / f64::from(1 << 20));
    }
    let rate = median(rates.into_iter());
    let figures = format!("{:5.1}x (least 1)  {rate:.0}/s, pauses included", rate / NEEDED_A_SECOND);
    report.row("Deleting old tokens, against 100 million a day", &figures, rate >= NEEDED_A_SECOND);
    let peaks =
        Vec::from_iter(sizes.windows(DAYS_KEPT + 1).map(|days| days.iter().copied().fold(0.0, f64::max)));
    let growth = peaks[peaks.len() - 1] / peaks[0];
    let figures = format!("{growth:5.2}x (most {MOST_GROWTH})  MiB by day: {sizes:.0?}");
    report.row(
        &format!("Growth at {tokens} tokens a day, {DAYS_KEPT} days kept"),
        &figures,
        growth <= MOST_GROWTH,
    );
}

/// Tokens of 1,000 consumers and 20 providers, each introspected. The last day ended a day ago.
fn one_day(day: usize, tokens: usize) -> String {
    let end = format!("now() - interval '{} days'", DAYS - day + 1);
    format!(
        "WITH stored AS (
             INSERT INTO token_entries (issued_at, granted_at, expires_at, position, request_start, opens_part, token_hash,
                                        certificate, consumer, provider, resource, details, ip)
             SELECT at, at, at + '1 hour', 0, 0, true, sha256(('{day} ' || n)::bytea), decode(md5((n % 1000)::text), 'hex'),
                    'reader' || n % 1000 || '@uni.example', 'city.example/' || lpad((n % 20)::text, 40, '0'),
                    '{HOST}/sensor.' || n % 500, '{{\"apis\":[\"/latest\"]}}', '127.0.0.1'
             FROM generate_series(1, {tokens}) n, LATERAL (SELECT {end} - interval '22 hours' * (1.05 - n::float / {tokens})) t (at)
             RETURNING token_hash
         ) INSERT INTO introspected_tokens TABLE stored"
    )
}
