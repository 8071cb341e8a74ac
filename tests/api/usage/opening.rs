//! The first calls of a day, for which accounts need new counters.

use std::process::Command;

use chrono::{Timelike, Utc};
use futures_util::future::join_all;
use serde_json::json;

use super::{ARUN, Exchange};
use crate::support::{eventually, require_program};

#[tokio::test]
async fn many_first_calls_share_their_statements_and_each_counts_its_own_earlier_use() {
    let it = Exchange::with_policy("all can access * up to 5000 calls per day, 9000 calls per month").await;
    let consumers = Vec::from_iter((0..60).map(|number| it.app.consumer(&format!("c{number}@uni.example"))));
    let tokens = join_all(consumers.iter().map(|consumer| consumer.gets_token(it.id("*")))).await;
    // The last consumer has more rows than a batch adds up.
    let earlier = |number: u64| if number == 59 { 1000 } else { number };
    let records = (0..60).flat_map(|number| {
        let consumer = format!("c{number}@uni.example");
        (0..earlier(number)).map(move |row| (row.to_string(), json!({"consumer": consumer, "calls": 1})))
    });
    let records = Vec::from_iter(records.map(|(name, fields)| it.record(&name, fields)));
    for records in records.chunks(1000) {
        it.report(records).await.expect(200);
    }
    it.app
        .sql(
            "CREATE TABLE creations (number serial PRIMARY KEY);
              CREATE FUNCTION note_creation() RETURNS trigger LANGUAGE plpgsql
                  AS 'BEGIN INSERT INTO creations DEFAULT VALUES; PERFORM pg_sleep(0.1); RETURN NULL; END';
              CREATE TRIGGER note_creation AFTER INSERT ON quota_counters EXECUTE FUNCTION note_creation()",
        )
        .await;

    for (number, left) in (0..).zip(join_all(tokens.iter().map(|token| it.left(token))).await) {
        assert_eq!(left, json!([[4999 - earlier(number), 8999 - earlier(number)]]));
    }
    assert_eq!(it.app.sql("SELECT count(*) < 20 FROM creations").await, "t");
}

#[tokio::test]
async fn the_next_days_counters_are_made_before_midnight_for_the_accounts_in_use() {
    let Some(faketime) = require_program("faketime") else { return };
    let mut it = Exchange::with_policy("all can access * for 1 day up to 2 calls per day").await;
    let now = Utc::now();
    // In this zone it is between 23:00 and midnight.
    let hours_east = (35 - i64::from(now.hour())) % 24 - 12;
    it.app.configure(&format!("timezone = 'Etc/GMT{:+}'", -hours_east));
    let restart_at = async |it: &mut Exchange, minutes_after_eleven: i64| {
        let (serve, mut command) = (it.app.command(&["serve"]), Command::new(&faketime));
        let shift = format!("{:+}m", minutes_after_eleven - i64::from(now.minute()));
        command
            .args(["-m", "--exclude-monotonic", "-f", &shift])
            .arg(serve.get_program())
            .args(serve.get_args());
        it.app.restart_as(command).await;
    };
    let (token, idle) = (it.token(&["a"]).await, it.app.consumer("idle@uni.example"));
    idle.gets_token(it.id("a")).await;

    restart_at(&mut it, 52).await;
    assert_eq!([it.left(&token).await, it.left(&token).await], [json!([[1]]), json!([[0]])]);
    let counters = "SELECT person, calls FROM quota_counters WHERE is_complete ORDER BY first_day";
    let both_days = format!("{ARUN}|2\n{ARUN}|0");
    eventually("tomorrow has its counter", async || it.app.sql(counters).await == both_days).await;
    it.server.introspects(&token).await.expect(429);

    restart_at(&mut it, 61).await;
    assert_eq!(it.left(&token).await, json!([[1]]));
    assert_eq!(it.app.sql(counters).await, format!("{ARUN}|2\n{ARUN}|1"));
}
