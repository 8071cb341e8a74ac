//! Cleans up once a day is over: moves its token counts to `daily_usage`, and deletes the quota counters that have ended.

use std::time::Duration;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;

use super::meter::Meter;
use super::spenders::EVIDENCE_KEPT;
use super::{next_day, queued_counts};
use crate::db::{Db, delete_batch, earliest_clock};
use crate::support::clock;
use crate::support::error::Result;
use crate::work::Tasks;

const BETWEEN_BATCHES: Duration = Duration::from_millis(50);
const BETWEEN_SWEEPS: Duration = Duration::from_secs(600);

/// The name of a reported batch is kept at least this long, whatever the retention period.
const BATCHES_KEPT: TimeDelta = TimeDelta::days(30);

impl Meter {
    pub fn start_tasks(&self, timezone: Tz, tasks: &mut Tasks) {
        let db = &self.accounts.db;
        self.buffer.start_task(tasks);
        queued_counts::start_task(db, tasks);
        next_day::start_task(&self.accounts, timezone, tasks);
        tasks.repeat(
            "past_days",
            |_| BETWEEN_SWEEPS,
            self.accounts.clone(),
            move |accounts| {
                accounts
                    .cache
                    .forget_before(clock::without_lead(clock::now()).with_timezone(&timezone).date_naive());
                Box::pin(sweep(&accounts.db, timezone))
            },
        );
    }
}

async fn sweep(db: &Db, timezone: Tz) -> Result<()> {
    while sweep_some(db, timezone).await? > 0 {
        tokio::time::sleep(BETWEEN_BATCHES).await;
    }
    Ok(())
}

/// Moves or deletes a bounded number of rows of each table, and says how many.
async fn sweep_some(db: &Db, timezone: Tz) -> Result<u64> {
    // A day counts as over only once it is over on every node.
    let now = earliest_clock(&mut *db.read().await?, clock::now()).await?;
    let (today, a_day_ago) = (now.with_timezone(&timezone).date_naive(), now - TimeDelta::days(1));
    Ok(move_tokens_before(db, today).await?
        + delete_batch(db, "quota_counters", "last_day < $1", today).await?
        + delete_batch(db, "gateway_rows", "day < $1", today).await?
        + delete_batch(db, "ended_delegations", "ended_at < $1", now - EVIDENCE_KEPT).await?
        + delete_batch(db, "ended_access_policies", "ended_at < $1", now - EVIDENCE_KEPT).await?
        + delete_batch(db, "usage_batches", "host = '' AND received_at < $1", a_day_ago).await?)
}

/// Deletes from `daily_counts` and adds to `daily_usage` in one statement, so that a report sees each token once.
async fn move_tokens_before(db: &Db, day: NaiveDate) -> Result<u64> {
    let statement = sqlx::query(
        "WITH moved AS (
             DELETE FROM daily_counts
             WHERE ctid = ANY (ARRAY(SELECT ctid FROM daily_counts WHERE day < $1 LIMIT 500 FOR UPDATE SKIP LOCKED))
             RETURNING provider, day, consumer, name, resources, tokens, in_lists
         ), added AS (
             INSERT INTO daily_usage AS known (provider, day, consumer, resource, by_delegate, under_quota, tokens)
             SELECT provider, day, consumer, resource COLLATE \"C\", false, false, sum(tokens + in_lists)
             FROM moved, counted_resources(name, resources) AS resource GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4
             ON CONFLICT (provider, day, consumer, resource, by_delegate, under_quota)
             DO UPDATE SET tokens = known.tokens + excluded.tokens
         ) SELECT FROM moved",
    );
    db.execute(statement.bind(day)).await
}

/// Forgets some of the batches that were reported before `cutoff`, and says how many.
pub async fn delete_batches_before(db: &Db, cutoff: DateTime<Utc>, now: DateTime<Utc>) -> Result<u64> {
    delete_batch(db, "usage_batches", "received_at < $1", cutoff.min(now - BATCHES_KEPT)).await
}
